"""Integrates the undelayed models, keeping infected states accurate however small they get.

An epidemic can sink to 1e-50 people and return, and when it returns depends on that number. So the
transmitting state is integrated as its logarithm, and the other infected states to relative accuracy.
"""

import itertools
import math
import warnings

import numpy as np
from scipy.integrate import ODEintWarning, OdeSolution, Radau, odeint

from hivdash.analysis.deadline import check_deadline
from hivdash.errors import WorkLimitError
from hivdash.scenarios import Scenario

MAX_EVALUATIONS = 400_000
_INFECTED_FLOOR = 1e-120
_CHECK_EVERY = 2048
_CHECKS = (False,) * (_CHECK_EVERY - 1) + (True,)

# A failure becomes a WorkLimitError below. Catching the warnings per call would not be thread-safe.
warnings.filterwarnings("ignore", category=ODEintWarning, module=__name__)

Solution = tuple[np.ndarray, np.ndarray]


class _Crawling(Exception):
    """LSODA has not noticed that the problem is stiff, as happens once the fast state has died away."""


class _Problem:
    def __init__(self, scenario: Scenario) -> None:
        bind, self.jacobian = scenario.model.compiled.logarithmic
        self.values = (*scenario.values, float(scenario.is_seeded))
        self.rhs = bind(self.values, itertools.cycle(_CHECKS), self._check_pace)
        self.evaluations = 0
        self.t_end = scenario.t_end
        self.patience = MAX_EVALUATIONS / 20  # the longest crawl worth finishing
        self.checked_at: float | None = None  # the time at the last check, if no stiff step came since

    def slopes(self, _time: float, state: np.ndarray) -> np.ndarray:
        self.checked_at = None
        try:
            return np.array(self.jacobian(state.tolist(), self.values), dtype=float)
        except ArithmeticError:
            return np.zeros((len(state), len(state)))

    def _count(self, evaluations: int) -> None:
        self.evaluations += evaluations
        check_deadline()
        if self.evaluations > MAX_EVALUATIONS:
            raise WorkLimitError(
                f"the solver reached its limit of {MAX_EVALUATIONS} evaluations; "
                "shorten t_end or use less extreme rates"
            )

    def _check_pace(self, time: float, state: np.ndarray) -> None:
        self._count(_CHECK_EVERY)
        if (before := self.checked_at) is not None:
            fastest = -self.slopes(time, state).diagonal().min()
            pace = (time - before) / _CHECK_EVERY
            if fastest * pace > 0.15 and self.t_end - time > pace * self.patience:
                raise _Crawling
        self.checked_at = time

    def lsoda(self, start: np.ndarray, times: np.ndarray, rtol: list[float], atol: list[float]) -> Solution | None:
        self.checked_at = None
        try:
            states, report = odeint(
                self.rhs,
                start,
                times,
                Dfun=self.slopes,
                tfirst=True,
                mxstep=10**8,
                full_output=True,
                rtol=rtol,
                atol=atol,
            )
        except _Crawling:
            self.patience = MAX_EVALUATIONS / 2  # the last resort is slow too
            return None
        return (states, report["nst"]) if report["message"] == "Integration successful." else None

    def radau(self, start: np.ndarray, times: np.ndarray, rtol: list[float], atol: list[float]) -> Solution | None:
        solver = Radau(self.rhs, times[0], start, times[-1], jac=self.slopes, rtol=max(rtol), atol=atol)
        edges, pieces = [times[0]], []
        while solver.status == "running":
            self._count(100)  # a step here takes about as long as that many evaluations in LSODA
            self.checked_at = None
            try:
                with np.errstate(all="ignore"):
                    solver.step()
            except ValueError:  # its linear algebra met an overflow
                return None
            if solver.status == "failed":
                return None
            edges.append(solver.t)
            pieces.append(solver.dense_output())
        return OdeSolution(edges, pieces)(times).T, np.searchsorted(edges, times[1:])


def integrate_ode(scenario: Scenario, times: np.ndarray, tolerance: float) -> Solution:
    """The states at `times`, which rise from 0, and the number of solver steps between each two."""
    model, i, problem = scenario.model, scenario.model.transmitting, _Problem(scenario)
    start = np.array(scenario.start)
    start[i] = math.log(start[i]) if scenario.is_seeded else 0.0

    # Relative accuracy cannot start from exactly 0, so a short Taylor step goes first.
    slope, matrix = np.array(problem.rhs(0, start)), problem.slopes(0, start)
    first = min(1e-4 / max(np.abs(matrix).max(), abs(slope[i])), times[1] / 2)
    times = times.copy()
    times[0] = first
    start += first * (slope + first / 2 * (matrix @ slope))

    people = min(sum(scenario.start[j] for j in model.people), sum(model.compiled.disease_free(scenario.values)))
    floor = 1e-14 * min(1.0, scenario.t_end)
    relaxed = [floor if state.role == "media" else floor * people for state in model.states]
    # In stiff problems this can be too much to ask of an infected state that only follows.
    strict = [_INFECTED_FLOOR if j in model.infected else size for j, size in enumerate(relaxed)]
    relative = [tolerance] * len(start)
    relative[i], strict[i], relaxed[i] = 1e-13, tolerance, tolerance
    for method, absolute in ((problem.lsoda, strict), (problem.lsoda, relaxed), (problem.radau, relaxed)):
        solution = method(start, times, relative, absolute)
        if solution is not None and np.isfinite(solution[0]).all():
            states, steps = solution
            transmitting = np.exp(states[:, i]) if scenario.is_seeded else 0.0
            states[states < 10 * np.array(absolute)] = 0.0  # noise, which a log scale would magnify
            states[:, i] = transmitting
            for follower in model.infected[1:]:
                if start[follower] == 0:  # still, after the Taylor step: nothing feeds it
                    states[:, follower] = 0.0
            states[0] = scenario.start
            steps[1:] -= steps[:-1].copy()
            return states, steps
    raise WorkLimitError("the solver cannot keep its accuracy here; shorten t_end or use less extreme rates")
