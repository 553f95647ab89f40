"""Integrate y′ = f(t, y) with SciPy's solvers, within a limit of work.

There are two ways. `Integrator.quick` leaves the whole run to LSODA's compiled loop. `Integrator.stepwise` takes the
steps of any SciPy solver one by one, which is slower, but lets the caller look into each step and stop the run.

LSODA is described in Petzold, "Automatic selection of methods for solving stiff and nonstiff systems of ordinary
differential equations", 1983.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, OdeSolution, OdeSolver, odeint

from hivdash.deadline import check_deadline, effort
from hivdash.errors import WorkLimitError

MAX_EVALUATIONS = 400_000
_EVALUATIONS_BETWEEN_CHECKS = 2048
_CHECK_SCHEDULE = (False,) * (_EVALUATIONS_BETWEEN_CHECKS - 1) + (True,)
# Steps are held back by stability, not accuracy, if an evaluation advances this share of the fastest time scale.
_STIFF_PACE = 0.15
_LONGEST_CRAWL = MAX_EVALUATIONS / 2
# One step in `stepwise` takes about as long as this many evaluations in `quick`.
_RADAU_STEP_COST = 100
_OTHER_STEP_COST = 12

# A failure is reported by the result. Catching the warnings for each call would not be thread-safe.
warnings.filterwarnings("ignore", category=ODEintWarning, module=__name__)
warnings.filterwarnings("ignore", message="lsoda: ", category=UserWarning)

Rates = Callable[[float, np.ndarray], list[float]]
# Takes a step's dense output and its two ends. Returns the time at which to stop the run, or None to go on.
Watch = Callable[[Callable[..., np.ndarray], float, float], float | None]


class Solution(NamedTuple):
    """The states of one run at some times."""

    t: np.ndarray  # the times asked for, or those up to the stop if the watch stopped the run
    states: np.ndarray  # [time, state]
    steps: np.ndarray  # the number of steps between each two times
    stopped: bool = False


class Abandoned(Exception):
    """The rates raise this to give up one attempt at a run."""


@cache
def _success_message() -> str:
    """Learn odeint's words for success from an easy run, since it reports failure only by a warning and in words."""
    return odeint(lambda state, time: 0.0, 0.0, [0.0, 1.0], full_output=True)[1]["message"]


def lsoda(
    rates: Callable[[float, np.ndarray], Any], start: np.ndarray, times: np.ndarray, **options: Any
) -> Solution | None:
    """Integrate by LSODA, passing `options` on to `odeint`. Return None if the run fails or is abandoned."""
    try:
        with np.errstate(all="ignore"):
            states, report = odeint(rates, start, times, tfirst=True, mxstep=10**8, full_output=True, **options)
    except Abandoned:
        return None
    if report["message"] != _success_message():
        return None
    steps = report["nst"]  # cumulative, until the next line
    steps[1:] -= steps[:-1].copy()
    return Solution(times, states, steps)


class Integrator:
    """Makes the attempts at one run, which share a limit of work. Set `rates` and `jacobian` before each.

    LSODA's loop cannot be watched from outside, so the rates must call `check_pace` whenever `next(checks)` is true.
    The integrator should be patient if the caller's next attempt would only crawl in the same way.
    """

    rates: Rates
    jacobian: Callable[[float, np.ndarray], np.ndarray]

    def __init__(self, is_patient: bool = False) -> None:
        self.checks: Iterator[bool] = itertools.cycle(_CHECK_SCHEDULE)
        self._evaluations = 0
        self._end = 0.0
        self._time_reached = 0.0  # at the last check
        self._nonstiff_since: float | None = None  # the time of the last check, unless a stiff step has come since
        # A crawl that needs no more evaluations than this is worth finishing.
        self._max_crawl = _LONGEST_CRAWL if is_patient else MAX_EVALUATIONS / 20

    def begin_attempt(self, end: float) -> None:
        """Start to measure the pace afresh, for a solve that ends at this time."""
        self._end = end
        self._time_reached = -1.0
        self._nonstiff_since = None

    def finite_jacobian(self, time: float, state: np.ndarray) -> np.ndarray:
        """Return the Jacobian with 0 for any entry that is not finite. A solver asks for it only for stiff steps."""
        self._nonstiff_since = None
        matrix = self.jacobian(time, state)
        is_finite = np.isfinite(matrix)
        return matrix if is_finite.all() else np.where(is_finite, matrix, 0.0)

    def _count_work(self, evaluations: int) -> None:
        self._evaluations += evaluations
        check_deadline()
        if self._evaluations > MAX_EVALUATIONS * effort():
            raise WorkLimitError(
                f"the solver reached its limit of {MAX_EVALUATIONS} evaluations; "
                "shorten t_end or use less extreme rates"
            )

    def check_pace(self, time: float, state: np.ndarray) -> None:
        """Count the work since the last check, and abandon the attempt if it has stalled or is crawling.

        LSODA crawls when it fails to notice that a problem is stiff, as happens once the fast state has died away.
        """
        self._count_work(_EVALUATIONS_BETWEEN_CHECKS)
        progress = abs(time - self._time_reached)
        self._time_reached = time
        if progress < 1e-12 * time:  # it is at a singularity
            raise Abandoned
        if self._nonstiff_since is not None:
            time_per_evaluation = (time - self._nonstiff_since) / _EVALUATIONS_BETWEEN_CHECKS
            fastest_decay = -self.finite_jacobian(time, state).diagonal().min()
            is_stiff = fastest_decay * time_per_evaluation > _STIFF_PACE
            if is_stiff and self._end - time > time_per_evaluation * self._max_crawl:
                self._max_crawl = _LONGEST_CRAWL  # the caller's last resort is slow too
                raise Abandoned
        self._nonstiff_since = time

    def quick(
        self, start: np.ndarray, times: np.ndarray, rtol: np.ndarray, atol: np.ndarray, stops: np.ndarray | None = None
    ) -> Solution | None:
        """Integrate in LSODA's own loop. Return None if the run fails, is abandoned or does not stay finite.

        `stops` are those of the `times` that no step may pass.
        """
        self.begin_attempt(times[-1])
        solution = lsoda(self.rates, start, times, Dfun=self.finite_jacobian, rtol=rtol, atol=atol, tcrit=stops)
        if solution is None or not np.isfinite(solution.states).all():
            return None
        return solution

    def stepwise(
        self,
        method: type[OdeSolver],
        start: np.ndarray,
        times: np.ndarray,
        rtol: np.ndarray,
        atol: np.ndarray,
        watch: Watch,
        keeps_steps: bool = False,
    ) -> Solution | None:
        """Integrate step by step until the last time, or until `watch` stops the run. Return None if it fails.

        With `keeps_steps`, the end of every second step is added to the times of the solution.
        """
        self.begin_attempt(times[-1])
        is_radau = method.__name__ == "Radau"
        step_ends = [times[0]]
        interpolants = []
        stop = None
        try:
            with np.errstate(all="ignore"):
                solver = method(
                    self.rates, times[0], start, times[-1], jac=self.finite_jacobian, rtol=rtol.max(), atol=atol
                )
                while solver.status == "running" and stop is None:
                    self._count_work(_RADAU_STEP_COST if is_radau else _OTHER_STEP_COST)
                    if is_radau:  # all its steps are stiff ones, although it seldom renews its Jacobian
                        self._nonstiff_since = None
                    solver.step()
                    if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t == step_ends[-1]:
                        return None
                    interpolants.append(solver.dense_output())
                    stop = watch(interpolants[-1], step_ends[-1], solver.t)
                    step_ends.append(solver.t)
        except WorkLimitError:  # it is a ValueError too, but must reach the user
            raise
        except (Abandoned, ValueError):  # SciPy raises the latter when its linear algebra meets an overflow
            return None

        if keeps_steps:
            times = np.union1d(times, step_ends[:-1:2])
        if stop is not None:
            times = np.append(times[times < stop], stop)
        states = OdeSolution(step_ends, interpolants)(times).T
        return Solution(times, states, np.diff(np.searchsorted(step_ends, times)), stop is not None)
