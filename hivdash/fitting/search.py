"""Bounded least squares from many seeded starts, and then the profiles. It goes in short stages that can be saved."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import stats

from hivdash.errors import InputError
from hivdash.fitting import profiles
from hivdash.fitting.implied import r0_of
from hivdash.fitting.measures import COUNTS, SHARES
from hivdash.fitting.problem import Choices, FitProblem
from hivdash.fitting.profiles import Profiles
from hivdash.fitting.results import Fit, conclude, reported
from hivdash.fitting.unknowns import POPULATION, SHARE
from hivdash.models.scenario import Scenario
from hivdash.numbers import checked_seed
from hivdash.solvers.least_squares import FIRST_DAMPING, Descent, linearised

_SCOUTS = 500
# For each stage: how many of the best points go on, and the gain below which one rests.
_STAGES = (*[(16, 1e-3)] * 2, *[(8, 1e-4)] * 2, *[(3, 1e-5)] * 6)
_STEPS_IN_A_STAGE, _BAND_TIMES = 9, 12


def _starting_points(problem: FitProblem, seed: int) -> np.ndarray:
    """The current values, and the most promising points of a Latin hypercube over the usual ranges."""
    low, high = (problem.point_of([each.usual[end] for each in problem.unknowns]) for end in (0, 1))
    scouts = low + (high - low) * stats.qmc.LatinHypercube(len(low), rng=checked_seed(seed)).random(_SCOUTS)
    values = problem.values_at(np.vstack([(low + high) / 2, scouts]))
    values[0, : len(problem.free)] = [each.now for each in problem.unknowns[: len(problem.free)]]
    for each in (each for each in problem.data if each.measure in SHARES):  # its first value all but gives the share
        values[:, problem.place_of(SHARE)] = max(each.value[0], 1e-3 * each.size) / SHARES[each.measure]
    curves, runs = problem.curves(points := problem.point_of(values), problem.times, 1e-4, insist=False)
    if (place := problem.place_of(POPULATION)) is not None:
        # Counts are proportional to the population, so a good value for it needs no search.
        pairs = [pair for pair in zip(problem.data, problem.at_data(curves), strict=True) if pair[0].measure in COUNTS]
        logs = [np.log(each.value[: each.count].sum() / (curve.sum(1) + 1e-200)) for each, curve in pairs]
        factors = np.exp(np.nan_to_num(np.mean(logs, 0)))
        values[:, place] *= factors
        curves = [
            c * factors[:, None] ** (each.measure in COUNTS) for each, c in zip(problem.data, curves, strict=True)
        ]
        points = problem.point_of(values)
    misfits = np.abs(problem.misfits(curves, runs)).sum(1)
    return points[[0, *(1 + np.argsort(misfits[1:])[: _STAGES[0][0] - 1])]]


def _directions(problem: FitProblem, best: np.ndarray) -> np.ndarray:
    """Those in which each estimate, R0 and some points of each curve change most quickly."""
    picked = np.linspace(0, len(problem.times) - 1, max(3, _BAND_TIMES // len(problem.data))).round().astype(int)

    def quantities(points: np.ndarray) -> np.ndarray:
        curves = [
            curve[:, picked] / each.size
            for each, curve in zip(problem.data, problem.curves(points, problem.times)[0], strict=True)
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

    @property
    def progress(self) -> float:
        return self.state["stage"] / (len(_STAGES) + profiles.ROUNDS * self._profiled)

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
        has_stalled = count == _STAGES[-1][0] and costs.min() > state.get("least", np.inf) * (1 - 1e-4)
        state |= {"least": float(costs.min()), "room": profiles.allowance(self.problem, descent.misfits[order[0]])}
        if has_stalled or (count == _STAGES[-1][0] and not is_moving):
            state["stage"] = len(_STAGES) - 1

    def _profile(self) -> None:
        state, problem, points = self.state, self.problem, np.array(self.state["points"], float)
        best, least, room = points[0], float(state["least"]), float(state["room"])
        if "profiles" in state:
            found = Profiles(**{name: np.array(each, float) for name, each in state["profiles"].items()})
        else:
            found = Profiles.begun(
                best, linearised(problem.residuals, best[None])[1][0], room, _directions(problem, best)
            )
            found.found = np.vstack([best, points[(problem.residuals(points) ** 2).sum(1) < least + room]])
        found.advance(problem, best, least, room)
        state["profiles"] = {name: each.tolist() for name, each in asdict(found).items()}
        if not len(found.targets):
            state["stage"] = len(_STAGES) + profiles.ROUNDS - 1

    def advance(self) -> bool:
        """One stage. False if there was none left."""
        if self.progress >= 1:
            return False
        self.problem.suit_tolerance(float(self.state.get("least", np.inf)))
        self._descend() if self.state["stage"] < len(_STAGES) else self._profile()
        self.state["stage"] += 1
        return True

    def result(self) -> Fit:
        best = np.array(self.state["points"][0], float)
        return conclude(
            self.problem, best, np.array(self.state["profiles"]["found"], float) if self._profiled else None
        )


def fit(
    scenario: Scenario,
    series: Any,
    measure: str | None = None,
    free: str | Sequence[str] | None = None,
    *,
    population: float | None = None,
    lifetime: float | None = None,
    years: tuple[float | None, float | None] | None = None,
    widen: str | Sequence[str] = (),
    per_period: bool | None = None,
    seed: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit the `free` parameters and the initial infected share; the rest stay as in the scenario.

    `measure` is "percent", "people", "infections", "deaths" or another that docs/fitting.md lists. Several
    series come as a dict by measure, and are weighted by their bounds. Counts need a `population`, and
    dimensionless models the years in a `lifetime`; whichever is left out is fitted too.

    `years` are the first and last to fit; later ones are held out. Parameters stay in their plausible ranges,
    except those to `widen`. For monthly or quarterly counts, `per_period` says whether each is its period's own.
    """
    search = Search(
        FitProblem(scenario, series, measure, Choices(free, population, lifetime, years, widen, per_period)), seed
    )
    while search.advance():
        if progress:
            progress(search.progress)
    return search.result()


def ranked(fits: Sequence[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda each: (each.aicc, each.rmse))
