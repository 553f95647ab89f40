"""Bounded least squares from many seeded starts, and then the profiles. It goes in short stages that can be saved."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from hivdash.errors import InputError
from hivdash.fitting import profiles
from hivdash.fitting.allowed import AllowedSets
from hivdash.fitting.choices import Choices
from hivdash.fitting.implied import r0_of
from hivdash.fitting.measures import COUNTS, SHARES
from hivdash.fitting.problem import FitProblem
from hivdash.fitting.profiles import Profiles
from hivdash.fitting.results import Fit, conclude, reported
from hivdash.fitting.uncertainty import allowance
from hivdash.fitting.unknowns import POPULATION, REPORTING, SHARE
from hivdash.models.scenario import Scenario
from hivdash.numbers import checked_seed
from hivdash.solvers.least_squares import FIRST_DAMPING, Descent, linearised

Moment: TypeAlias = float | str | datetime.date
_SCOUTS = 500
# For each stage: how many of the best points go on, and the gain below which one rests.
_STAGES = (*[(16, 1e-3)] * 2, *[(8, 1e-4)] * 2, *[(3, 1e-5)] * 6)
_STEPS_IN_A_STAGE, _BAND_TIMES = 9, 12
_FIRST_PROFILE = len(_STAGES) + 1  # after one stage in which the errors' scales settle
_TIED, _APART = 1e-4, 0.2  # as a share of the sum of squares; in sides of the cube
_MIRROR = (
    "Quite other values fit just as well, as when two parts of a model can swap roles. The intervals leave them out."
)
_MOST_TURNS, _SETTLED = 8, 0.01


def _starting_points(problem: FitProblem, seed: int) -> np.ndarray:
    """The current values, and the most promising points of a Latin hypercube over the usual ranges."""
    low, high = (problem.point_of([each.usual[end] for each in problem.unknowns]) for end in (0, 1))
    scouts = low + (high - low) * stats.qmc.LatinHypercube(len(low), rng=checked_seed(seed)).random(_SCOUTS)
    values = problem.values_at(np.vstack([(low + high) / 2, scouts]))
    values[0, : len(problem.free)] = [each.now for each in problem.unknowns[: len(problem.free)]]
    for each in (each for each in problem.data if each.measure in SHARES):  # its first value all but gives the share
        if (place := problem.place_of(SHARE)) is not None and not problem.lead and each.reporting:
            values[:, place] = max(each.fitted.value[0], 1e-3 * each.size) / SHARES[each.measure] / each.reporting
    curves, runs = problem.curves(points := problem.point_of(values), problem.sampling, 1e-4, insist=False)
    if (place := problem.place_of(POPULATION)) is not None:
        # Counts are proportional to the population, so a good value for it needs no search.
        pairs = [pair for pair in zip(problem.data, curves, strict=True) if pair[0].measure in COUNTS]
        logs = [np.log(each.fitted.value.sum() / (curve.sum(1) + 1e-200)) for each, curve in pairs]
        factors = np.exp(np.nan_to_num(np.mean(logs, 0)))
        values[:, place] *= factors
        curves = [
            c * factors[:, None] ** (each.measure in COUNTS) for each, c in zip(problem.data, curves, strict=True)
        ]
        points = problem.point_of(values)
    for each, curve in zip(problem.data, curves, strict=True):
        if (place := problem.place_of(problem.name_for(REPORTING, each))) is not None:  # and so for what is reported
            suited = np.nan_to_num(values[:, place] * each.fitted.value.sum() / (curve.sum(1) + 1e-200)).clip(1e-5, 1)
            curve *= (suited / values[:, place])[:, None]
            values[:, place] = suited
            points = problem.point_of(values)
    misfits = np.abs(problem.misfits(curves, runs)).sum(1)
    return points[[0, *(1 + np.argsort(misfits[1:])[: _STAGES[0][0] - 1])]]


def _directions(problem: FitProblem, best: np.ndarray) -> np.ndarray:
    """Those in which each estimate, R0 and some points of each curve change most quickly."""
    count = max(3, _BAND_TIMES // len(problem.data))

    def quantities(points: np.ndarray) -> np.ndarray:
        curves = [
            curve[:, np.linspace(0, curve.shape[1] - 1, count).round().astype(int)] / each.size
            for each, curve in zip(problem.data, problem.curves(points, problem.sampling)[0], strict=True)
        ]
        return np.column_stack([np.log(reported(problem, points)), np.log(r0_of(problem, points) + 1e-300), *curves])

    return linearised(quantities, best[None])[1][0]


class Search:
    """`state` is plain data, and a search that is given it again goes on from there."""

    def __init__(
        self, problem: FitProblem, seed: int, state: Mapping[str, Any] | None = None, profiled: bool = True
    ) -> None:
        self.problem, self._seed, self._profiled = problem, seed, profiled
        self.state: dict[str, Any] = dict(state or {"stage": 0})
        problem.set_scales(self.state.get("scales", problem.scales))

    @property
    def progress(self) -> float:
        return self.state["stage"] / (_FIRST_PROFILE + (profiles.ROUNDS + 1) * self._profiled)

    def _refit_scales(self, best: np.ndarray) -> float:
        """Gives the largest change among them, as a logarithm."""
        problem, before = self.problem, self.problem.scales
        problem.refit_scales(problem.means_at(best))
        self.state |= {"scales": problem.scales, "least": float((problem.residuals(best[None]) ** 2).sum())}
        return float(np.abs(np.log(problem.scales) - np.log(before)).max())

    def _descend(self) -> None:
        state, (count, least_gain) = self.state, _STAGES[self.state["stage"]]
        points = np.array(state["points"] if state["stage"] else _starting_points(self.problem, self._seed), float)
        damping = np.array(state.get("damping", [FIRST_DAMPING] * len(points)), float).clip(0, FIRST_DAMPING)
        descent = Descent(self.problem.residuals, points[:count].copy(), damping[:count])
        is_moving = all(descent.step(least_gain) for _ in range(_STEPS_IN_A_STAGE))
        if not np.isfinite(costs := descent.costs).any():
            raise InputError("the model could not be run over these years from any start; free other parameters")
        order = np.argsort(costs)
        # Those that were set aside may yet show that other values fit as well.
        state["points"] = [*descent.points[order].tolist(), *points[count:].tolist()]
        state["damping"] = descent.damping[order].tolist()
        has_stalled = costs.min() > state.get("least", np.inf) * (1 - 1e-4)
        state["least"] = float(costs.min())
        if self.problem.fits_scales:
            self._refit_scales(descent.points[order[0]])
        if count == _STAGES[-1][0] and (has_stalled or not is_moving):
            state["stage"] = len(_STAGES) - 1

    def _prefer_the_familiar(self) -> None:
        """Of points that fit equally, as when two phases swap their names, the nearest to the sliders is best."""
        problem, points = self.problem, np.array(self.state["points"], float)
        costs, count = (problem.residuals(points) ** 2).sum(1), len(problem.free)
        now = problem.point_of([each.now or 1 for each in problem.unknowns])[:count]
        distances = np.where(costs <= costs[0] * (1 + _TIED), np.abs(points[:, :count] - now).sum(1), np.inf)
        if distances.min() < distances[0] - _APART:
            self.state["points"].insert(0, self.state["points"].pop(int(distances.argmin())))

    def _settle(self) -> None:
        """The errors' scales and the best point are fitted in turn, until neither moves the other."""
        self._prefer_the_familiar()
        for _ in range(_MOST_TURNS * self.problem.fits_scales):
            descent = Descent(self.problem.residuals, np.array(self.state["points"][:1], float), np.array([1e-6]))
            all(descent.step(_STAGES[-1][1]) for _ in range(_STEPS_IN_A_STAGE))
            self.state["points"][0] = descent.points[0].tolist()
            if self._refit_scales(descent.points[0]) < _SETTLED:
                return

    def _profile(self) -> None:
        state, problem, points = self.state, self.problem, np.array(self.state["points"], float)
        best, least = points[0], float(state["least"])
        if "profiles" in state:
            found = Profiles(**{name: np.array(each, float) for name, each in state["profiles"].items()})
        else:
            slopes = linearised(problem.residuals, best[None])[1][0]
            state["room"] = allowance(problem, best, slopes)
            found = Profiles.begun(best, slopes, state["room"], _directions(problem, best))
            costs, halfway = ((problem.residuals(each) ** 2).sum(1) for each in (points, (points + best) / 2))
            # An equal fit beyond a ridge is the same answer under other names, and not a wider interval.
            are_mirrors = (costs <= least * (1 + _TIED)) & ~(halfway < least + state["room"])
            state["has_mirror"] = bool(are_mirrors.any())
            is_beside_a_mirror = (np.abs(points[:, None] - points[are_mirrors]).sum(2) < _APART).any(1)
            found.found = np.vstack([best, points[(costs < least + state["room"]) & ~is_beside_a_mirror]])
        found.advance(problem, best, least, float(state["room"]))
        state["profiles"] = {name: each.tolist() for name, each in asdict(found).items()}
        if not len(found.targets):
            state["stage"] = _FIRST_PROFILE + profiles.ROUNDS - 1

    def _trace(self) -> None:
        state = self.state
        best, within = np.array(state["points"][0], float), np.array(state["profiles"]["found"], float)
        state["traces"] = profiles.traced(
            self.problem, best, within, float(state["least"]), float(state["room"])
        ).tolist()

    def advance(self) -> bool:
        """One stage. False if there was none left."""
        if self.progress >= 1:
            return False
        self.problem.suit_tolerance(float(self.state.get("least", np.inf)))
        stages = [self._descend] * len(_STAGES) + [self._settle] + [self._profile] * profiles.ROUNDS + [self._trace]
        stages[self.state["stage"]]()
        self.state["stage"] += 1
        return True

    def result(self) -> Fit:
        best = np.array(self.state["points"][0], float)
        if not self._profiled:
            return conclude(self.problem, best, None, None)
        traces = np.array(self.state["traces"], float).reshape(-1, len(best) + 2)
        within = np.vstack([self.state["profiles"]["found"], traces[traces[:, -1] <= 1, 1:-1]])
        axes = profiles.axis_ends(self.problem, best, float(self.state["least"]), float(self.state["room"]))
        found = conclude(self.problem, best, within, traces)
        found = replace(found, allowed=AllowedSets.of(self.problem, best, axes, within))
        return replace(found, warnings=(*found.warnings, _MIRROR)) if self.state["has_mirror"] else found


def fit(
    scenario: Scenario,
    series: Any,
    measure: str | None = None,
    free: str | Sequence[str] | None = None,
    *,
    population: float | None = None,
    lifetime: float | None = None,
    years: tuple[Moment | None, Moment | None] | None = None,
    widen: str | Sequence[str] = (),
    per_period: bool | None = None,
    errors: str | Mapping[str, str] | None = None,
    reporting: float | str | Mapping[str, float | str] | None = None,
    origin: Moment | None = None,
    periods: str | None = None,
    increases: bool | None = None,
    correlated: bool = True,
    seed: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit the `free` parameters and the initial infected share; the rest stay as in the scenario.

    `measure` is "percent", "people", "infections", "deaths" or another that docs/fitting.md lists. Several
    series come as a dict by measure, and are weighted by their bounds. Counts need a `population`, and
    dimensionless models the years in a `lifetime`; whichever is left out is fitted too.

    `errors` are "normal", "relative", "log", "poisson" or "negative binomial", or a dict of them by measure.
    `reporting` is the share of cases that the data hold, and `origin` the date or time at which the model starts;
    either can be "fit". Intervals are widened for errors that run together, unless `correlated` is False.

    A count by the day or week is compared with the model's total over its period. For months or quarters,
    `per_period` says whether the values are such counts. `periods` is "own", "before" or "after": whether a count
    covers its own day or week, the time since the last one, or the time until the next. `increases` says whether
    a running total is fitted by its increases, as "cumulative" is by default.

    `years` are the first and last to fit; later ones are held out. Parameters stay in their plausible ranges,
    except those to `widen`.

    The result has `estimates`, `profiles`, `warnings`, `notes`, `rmse`, `aicc`, `log_likelihood`, `origin`, what the
    fit has `implied`, and the fitted `scenario`. Its `series[measure]` has `fitted`, `band`, `prediction`, `inside` and
    `held_out`.
    """
    choices = Choices(
        free, population, lifetime, years, widen, per_period, errors, reporting, origin, periods, increases, correlated
    )
    search = Search(FitProblem(scenario, series, measure, choices), seed)
    while search.advance():
        if progress:
            progress(search.progress)
    return search.result()


def ranked(fits: Sequence[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda each: (each.aicc, each.rmse))
