"""Bounded least squares from several seeded starts, and what can be said of the estimates."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from scipy import stats
from scipy.optimize import least_squares

from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.fitting.problem import COUNTS, FitProblem, is_scalable, resized
from hivdash.fitting.tables.series import Series
from hivdash.immutable import HoldsArrays
from hivdash.models.scenario import Scenario
from hivdash.numbers import checked_seed

if TYPE_CHECKING:
    import pandas as pd

STARTS = 8
_SCOUTS = 160
_FIRST_ITERATIONS, _LAST_ITERATIONS = 18, 150
_TWINS = 0.9995  # the correlation at which two estimates count as one


@dataclass(frozen=True)
class Estimate:
    """`interval` is a 95% one from the linearised fit. It is None where `note` says why there is none."""

    label: str
    value: float
    interval: tuple[float, float] | None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Fit(HoldsArrays, Displayed):
    scenario: Scenario  # its time 0 is the first year of the data
    years_per_unit: float
    people_per_unit: float
    estimates: Mapping[str, Estimate]
    t: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    curve: tuple[np.ndarray, np.ndarray]  # smooth, for drawing
    rmse: float
    aicc: float  # infinite if the series is too short for it

    @property
    def residuals(self) -> np.ndarray:
        return self.observed - self.fitted


def starting_points(problem: FitProblem, seed: int) -> list[np.ndarray]:
    """The current values, and the most promising points of a Latin hypercube over the usual ranges."""
    low, high = np.log([unknown.usual for unknown in problem.unknowns]).T
    scouts = stats.qmc.scale(stats.qmc.LatinHypercube(len(low), rng=checked_seed(seed)).random(_SCOUTS), low, high)
    current = (low + high) / 2
    current[: len(problem.free)] = np.log([max(problem.base.value_of(name), 1e-300) for name in problem.free])
    points = np.vstack([current, scouts])
    if problem.measure not in COUNTS:  # then the first value all but gives the starting share
        first = max(problem.observed[0], 1e-3 * problem.observed.max())
        points[:, len(problem.free)] = math.log(first / (100 if problem.measure == "percent" else 1))
    points = np.clip(points, problem.low, problem.high)
    misfits = []
    for point in points:
        curve = problem.curve(point, problem.t, 1e-4)
        if curve is not None and curve.any() and problem.unknowns[-1].name == "population":
            # Counts are proportional to the population, so its best value needs no search.
            factor = max(curve @ problem.observed, 1e-300) / max(curve @ curve, 1e-300)
            best = np.clip(point[-1] + math.log(factor), problem.low[-1], problem.high[-1])
            curve, point[-1] = curve * math.exp(best - point[-1]), best
        misfits.append(math.inf if curve is None else float(np.abs(curve - problem.observed).sum()))
    return [points[0], *points[1:][np.argsort(misfits[1:])[: STARTS - 1]]]


def _jacobian(problem: FitProblem, logs: np.ndarray, step: float, tolerance: float) -> np.ndarray:
    shifts = step * np.eye(len(logs))
    columns = [problem.residuals(logs + s, tolerance) - problem.residuals(logs - s, tolerance) for s in shifts]
    return np.column_stack(columns) / (2 * step)


def descend(problem: FitProblem, logs: np.ndarray, final: bool = False) -> tuple[float, np.ndarray]:
    """The misfit and the point reached: after a few iterations, or with `final` when they stop helping."""
    # SciPy's difference steps are relative, so the unknowns are moved to between 1 and 2.
    width = problem.high - problem.low
    result = least_squares(
        lambda x: problem.residuals(problem.low + (x - 1) * width, 1e-8 if final else 1e-6),
        np.clip(1 + (logs - problem.low) / width, 1, 2),
        bounds=(1, 2),
        diff_step=1e-5 if final else 1e-4,
        ftol=1e-5 if final else 1e-3,
        max_nfev=_LAST_ITERATIONS if final else _FIRST_ITERATIONS,
    )
    return float(result.cost), problem.low + (result.x - 1) * width


def _estimates(problem: FitProblem, logs: np.ndarray, variance: float, people: float) -> dict[str, Estimate]:
    unknowns, model, count = problem.unknowns, problem.base.model, len(logs)
    margin = 2e-3 * (problem.high - problem.low)
    bound = np.where(logs < problem.low + margin, -1, np.where(logs > problem.high - margin, 1, 0))
    jacobian = _jacobian(problem, logs, 1e-3, 1e-11)
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths < 1e-7
    unit = jacobian / np.where(idle, np.inf, lengths)
    _, singular, directions = np.linalg.svd(unit, full_matrices=False)
    spread = directions.T / np.maximum(singular, 1e-9)
    correlation = spread @ spread.T / np.outer(*[np.linalg.norm(spread, axis=1)] * 2)
    spread *= math.sqrt(variance) / np.maximum(lengths, 1e-300)[:, None].clip(1e-7)
    # Parameters that count people are reported for the real population, which may itself be an estimate.
    powers = np.zeros(count)
    powers[: len(problem.free)] = [model.parameter(name).people_power for name in problem.free]
    if unknowns[-1].name == "population":
        spread += np.outer(powers, spread[-1])
    reach = stats.t.ppf(0.975, len(problem.t) - count) * np.linalg.norm(spread, axis=1)

    estimates = {}
    for i, unknown in enumerate(unknowns):
        value, notes = float(math.exp(logs[i]) * people ** powers[i]), []
        same = [j for j in range(count) if j != i and abs(unit[:, i] @ unit[:, j]) > 1 - 1e-8]
        twins = same or [j for j in range(count) if j != i and abs(correlation[i, j]) > _TWINS]
        vague = reach[i] > math.log(100) or bool(same)
        if bound[i]:
            notes.append(f"sits on its {'upper' if bound[i] > 0 else 'lower'} bound")
        if idle[i]:
            notes.append("has no effect on this series")
        elif twins:
            names = " or ".join(unknowns[j].label for j in twins)
            notes.append(f"{'cannot' if vague else 'can hardly'} be told apart from {names}")
        elif vague:
            notes.append("is not pinned down by these data")
        known = not (bound[i] or idle[i] or vague)
        interval = (value * math.exp(-reach[i]), value * math.exp(reach[i])) if known else None
        estimates[unknown.name] = Estimate(unknown.label, value, interval, "; ".join(notes))
    return estimates


def conclude(problem: FitProblem, logs: np.ndarray) -> Fit:
    """The result at the point where the search ended."""
    years = np.linspace(problem.t[0], problem.t[-1], 240)
    fitted, smooth = problem.curve(logs, problem.t), problem.curve(logs, years)
    if fitted is None or smooth is None:
        raise InputError("the model could not be run over these years from any start; free other parameters")
    n, candidate = len(problem.t), problem.candidate(logs)
    squares = max(float(((fitted - problem.observed) ** 2).sum()), 1e-300)
    variance = squares / (n - len(logs)) / problem.observed.max() ** 2
    k = len(logs) + 1  # the variance is estimated too
    aicc = n * math.log(squares / n) + 2 * k + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
    # A model that says how takes on the real population's size; the others keep a factor.
    absorbed = candidate.people if is_scalable(candidate.scenario.model) else 1.0
    return Fit(
        resized(candidate.scenario, absorbed),
        candidate.years,
        candidate.people / absorbed,
        _estimates(problem, logs, variance, absorbed),
        problem.t,
        problem.observed,
        fitted,
        (years, smooth),
        math.sqrt(squares / n),
        aicc,
    )


def advance(problem: FitProblem, tried: list[tuple[float, np.ndarray]], waiting: list[np.ndarray]) -> bool:
    """Do one stage of the search: the next start, or else the best one to its end. True when finished."""
    if waiting:
        tried.append(descend(problem, waiting.pop(0)))
        return False
    tried[:] = [descend(problem, min(tried, key=lambda each: each[0])[1], final=True)]
    return True


def fit(
    scenario: Scenario,
    series: "Series | pd.DataFrame | IO[Any]",
    measure: str,
    free: str | Sequence[str] | None = None,
    *,
    population: float | None = None,
    lifetime: float | None = None,
    seed: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit the `free` parameters and the initial infected share; the rest stay as in the scenario.

    `measure` is "percent", "fraction", "people", "infections" or "deaths". Counts need a `population`,
    and dimensionless models the years in a `lifetime`; whichever is left out is fitted too.
    """
    problem = FitProblem(scenario, series, measure, free, population, lifetime)
    tried: list[tuple[float, np.ndarray]] = []
    waiting = starting_points(problem, seed)
    while not advance(problem, tried, waiting):
        if progress:
            progress(len(tried) / (STARTS + 1))
    return conclude(problem, tried[0][1])


def ranked(fits: Sequence[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda each: (each.aicc, each.rmse))
