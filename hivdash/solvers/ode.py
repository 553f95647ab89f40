"""Integrates ordinary differential equations within a limit of work: quickly, or step by step with a watch."""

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
_CHECK_EVERY = 2048
_CHECKS = (False,) * (_CHECK_EVERY - 1) + (True,)

# A failure is reported by the result. Catching the warnings per call would not be thread-safe.
warnings.filterwarnings("ignore", category=ODEintWarning, module=__name__)
warnings.filterwarnings("ignore", message="lsoda: ", category=UserWarning)

Rates = Callable[[float, np.ndarray], list[float]]
# Given the states within a step and its two ends: the time at which to stop, if any.
Watch = Callable[[Callable[..., np.ndarray], float, float], float | None]


class Solution(NamedTuple):
    t: np.ndarray  # the times asked for, unless the watch stopped the run
    states: np.ndarray
    steps: np.ndarray  # between each two times
    stopped: bool = False


class Abandoned(Exception):
    """Raised within the rates, to give up one attempt."""


@cache
def _success() -> str:
    """odeint tells of failure only by a warning and in words, so its words for success are learnt from an easy run."""
    return odeint(lambda state, time: 0.0, 0.0, [0.0, 1.0], full_output=True)[1]["message"]


def lsoda(
    rates: Callable[[float, np.ndarray], Any], start: np.ndarray, times: np.ndarray, **options: Any
) -> Solution | None:
    """None if the run fails or is abandoned. `options` are odeint's."""
    try:
        with np.errstate(all="ignore"):
            states, report = odeint(rates, start, times, tfirst=True, mxstep=10**8, full_output=True, **options)
    except Abandoned:
        return None
    if report["message"] != _success():
        return None
    steps = report["nst"]
    steps[1:] -= steps[:-1].copy()
    return Solution(times, states, steps)


class Integrator:
    """One run's attempts, which share a limit of work. Before each, set `rates` and `jacobian`."""

    rates: Rates
    jacobian: Callable[[float, np.ndarray], np.ndarray]

    def __init__(self) -> None:
        self.checks: Iterator[bool] = itertools.cycle(_CHECKS)  # the rates call `check_pace` when this yields true
        self._evaluations = 0
        self._end = self._reached = 0.0
        self._patience = MAX_EVALUATIONS / 20  # the longest crawl worth finishing
        self._checked_at: float | None = None  # the time at the last check, if no stiff step came since

    def slopes(self, time: float, state: np.ndarray) -> np.ndarray:
        self._checked_at = None
        matrix = self.jacobian(time, state)
        return matrix if (finite := np.isfinite(matrix)).all() else np.where(finite, matrix, 0.0)

    def _count(self, evaluations: int) -> None:
        self._evaluations += evaluations
        check_deadline()
        if self._evaluations > MAX_EVALUATIONS * effort():
            raise WorkLimitError(
                f"the solver reached its limit of {MAX_EVALUATIONS} evaluations; "
                "shorten t_end or use less extreme rates"
            )

    def check_pace(self, time: float, state: np.ndarray) -> None:
        """LSODA can fail to notice that a problem is stiff, as happens once the fast state has died away."""
        self._count(_CHECK_EVERY)
        earlier, self._reached = self._reached, time
        if abs(time - earlier) < 1e-12 * time:  # at a singularity
            raise Abandoned
        if (before := self._checked_at) is not None:
            fastest = -self.slopes(time, state).diagonal().min()
            pace = (time - before) / _CHECK_EVERY
            if fastest * pace > 0.15 and self._end - time > pace * self._patience:
                self._patience = MAX_EVALUATIONS / 2  # the last resort is slow too
                raise Abandoned
        self._checked_at = time

    def quick(
        self, start: np.ndarray, times: np.ndarray, rtol: np.ndarray, atol: np.ndarray, stops: np.ndarray | None = None
    ) -> Solution | None:
        """`stops` are those of the times that no step may pass."""
        self._checked_at, self._end, self._reached = None, times[-1], -1.0
        found = lsoda(self.rates, start, times, Dfun=self.slopes, rtol=rtol, atol=atol, tcrit=stops)
        return found if found and np.isfinite(found.states).all() else None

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
        """With `keeps_steps`, the end of every second step joins the times."""
        edges, pieces, stop = [times[0]], [], None
        self._checked_at, self._end, self._reached = None, times[-1], -1.0
        # A step here takes about as long as so many evaluations in `quick`.
        cost = 100 if method.__name__ == "Radau" else 12
        try:
            with np.errstate(all="ignore"):
                solver = method(self.rates, times[0], start, times[-1], jac=self.slopes, rtol=rtol.max(), atol=atol)
                while solver.status == "running" and stop is None:
                    self._count(cost)
                    self._checked_at = None if cost == 100 else self._checked_at
                    solver.step()
                    if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t == edges[-1]:
                        return None
                    pieces.append(solver.dense_output())
                    stop = watch(pieces[-1], edges[-1], solver.t)
                    edges.append(solver.t)
        except WorkLimitError:
            raise
        except (Abandoned, ValueError):  # the latter when its linear algebra meets an overflow
            return None
        times = np.union1d(times, edges[:-1:2]) if keeps_steps else times
        times = times if stop is None else np.append(times[times < stop], stop)
        return Solution(
            times, OdeSolution(edges, pieces)(times).T, np.diff(np.searchsorted(edges, times)), stop is not None
        )
