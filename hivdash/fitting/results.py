"""A finished fit: its curves, its estimates, what they imply, and what to beware of."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.fitting.doubts import Doubts
from hivdash.fitting.implied import r0_of, time_to_aids
from hivdash.fitting.measures import SHARES, prevalence
from hivdash.fitting.observed import Observed
from hivdash.fitting.problem import FitProblem, headcount, is_scalable, usual_size
from hivdash.fitting.unknowns import POPULATION
from hivdash.immutable import FrozenMapping, HoldsArrays
from hivdash.models.scenario import Scenario
from hivdash.numbers import rounded
from hivdash.solvers.least_squares import linearised

_TWINS = 0.9995  # the correlation at which two estimates count as one
_VAGUE = 100  # the ratio of an interval's ends at which it says nothing
_ON_BOUND = 2e-3
_EXACT = 1e-9


@dataclass(frozen=True)
class Estimate:
    """`interval` is a 95% one, by profile likelihood. It is None where `note` says why there is none."""

    label: str
    value: float
    interval: tuple[float, float] | None
    note: str = ""


class HeldOut(NamedTuple):
    """The root mean square error on the years that were not fitted, and that of repeating the last fitted value."""

    t: tuple[float, ...]
    observed: tuple[float, ...]
    predicted: tuple[float, ...]
    rmse: float
    carried_forward_rmse: float


@dataclass(frozen=True, eq=False)
class FittedSeries(HoldsArrays, Displayed):
    t: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    curve: tuple[np.ndarray, np.ndarray]  # smooth, for drawing
    band: tuple[np.ndarray, np.ndarray] | None  # 95%, at the curve's times
    rmse: float
    inside: float | None  # the share of the points with published bounds where the curve is within them
    held_out: HeldOut | None
    factor: float = field(default=1.0, repr=False)  # from the model's yearly figure to the series'


@dataclass(frozen=True, eq=False)
class Fit(HoldsArrays, Displayed):
    """`t`, `observed`, `fitted`, `curve` and `rmse` are those of the first series."""

    scenario: Scenario  # its time 0 is `first_year`
    years_per_unit: float
    people_per_unit: float
    estimates: Mapping[str, Estimate]
    t: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    curve: tuple[np.ndarray, np.ndarray]
    rmse: float
    aicc: float  # infinite if the series is too short for it
    series: Mapping[str, FittedSeries] = field(default_factory=FrozenMapping)  # by measure
    implied: Mapping[str, Estimate] = field(default_factory=FrozenMapping)  # years_to_aids, prevalence and r0
    warnings: tuple[str, ...] = ()
    first_year: float | None = None  # None where the data are not by the calendar
    doubts: Doubts = field(default_factory=Doubts, repr=False)

    @property
    def residuals(self) -> np.ndarray:
        return self.observed - self.fitted


def reported(problem: FitProblem, points: np.ndarray) -> np.ndarray:
    """The unknowns' values, with those that count people taken to the real population."""
    model, values = problem.model, problem.values_at(points)
    if not (problem.is_counted and is_scalable(model)):
        return values
    found = problem.candidates(points)
    factors = headcount(model, found.start, found.values) / usual_size(model)
    return values * factors[:, None] ** [each.people_power for each in problem.unknowns]


def _rmse(gaps: np.ndarray) -> float:
    return float(np.sqrt(np.mean(gaps**2)))


def _fitted_series(data: Observed, times: np.ndarray, curve: np.ndarray, others: np.ndarray | None) -> FittedSeries:
    count, modelled, held_out = data.count, curve[times.searchsorted(data.t)], None
    if count < len(data.t):
        later, last = data.value[count:], data.value[data.t == data.t[count - 1]].mean()
        t, observed, predicted = (tuple(each[count:].tolist()) for each in (data.t, data.value, modelled))
        held_out = HeldOut(t, observed, predicted, _rmse(modelled[count:] - later), _rmse(last - later))
    value, fitted, low, high = (each[:count] for each in (data.value, modelled, data.low, data.high))
    bounded = np.isfinite(low) & np.isfinite(high)
    inside = float(((low <= fitted) & (fitted <= high))[bounded].mean()) if bounded.any() else None
    band = None if others is None else (np.fmin(np.fmin.reduce(others), curve), np.fmax(np.fmax.reduce(others), curve))
    return FittedSeries(
        data.t[:count], value, fitted, (times, curve), band, _rmse(fitted - value), inside, held_out, data.factor
    )


def _twins(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which unknowns have no effect, which pairs have the same, and which nearly so."""
    lengths = np.linalg.norm(slopes, axis=0)
    idle = lengths < 1e-5 * lengths.max()
    unit = slopes / np.where(idle, np.inf, lengths)
    _, singular, directions = np.linalg.svd(unit, full_matrices=False)
    spread = directions.T / np.maximum(singular, 1e-9)
    correlation = spread @ spread.T / np.outer(*[np.linalg.norm(spread, axis=1)] * 2)
    others = ~np.eye(len(lengths), dtype=bool) & ~idle
    return idle, others & (np.abs(unit.T @ unit) > 1 - 1e-6), others & (np.abs(correlation) > _TWINS)


def _estimates(problem: FitProblem, best: np.ndarray, within: np.ndarray | None) -> dict[str, Estimate]:
    values, estimates = reported(problem, best[None])[0].tolist(), {}
    if within is None:
        return {each.name: Estimate(each.label, x, None) for each, x in zip(problem.unknowns, values, strict=True)}
    spans = reported(problem, within)
    slopes = linearised(lambda points: problem.misfits(*problem.curves(points, problem.times, 1e-10)), best[None])[1][0]
    idle, same, alike = _twins(slopes)
    for i, unknown in enumerate(problem.unknowns):
        low, high, notes = float(spans[:, i].min()), float(spans[:, i].max()), []
        sits, reaches = (np.array([x.min() < _ON_BOUND, x.max() > 1 - _ON_BOUND]) for x in (best[i], within[:, i]))
        vague = high > _VAGUE * low or same[i].any() or reaches.all()
        if sits.any() or (reaches.any() and not vague):
            side = "upper" if (sits if sits.any() else reaches)[1] else "lower"
            how = f"{'sits on' if sits.any() else 'could be on'} its {side} bound"
            notes.append(how + f" ({unknown.reason})" * bool(unknown.reason))
        if idle[i]:
            notes.append("has no effect on this series")
        elif len(twins := np.flatnonzero(same[i] if same[i].any() else alike[i])):
            names = " or ".join(problem.unknowns[j].label for j in twins)
            notes.append(f"{'cannot' if vague else 'can hardly'} be told apart from {names}")
        elif vague:
            notes.append("is not pinned down by these data")
        interval = None if sits.any() or idle[i] or vague else (low, high)
        name = unknown.name + " " * (unknown.name in estimates)  # a parameter may be called share or population
        estimates[name] = Estimate(unknown.label, values[i], interval, "; ".join(notes))
    return estimates


def _implied(problem: FitProblem, points: np.ndarray, peaks: np.ndarray) -> dict[str, Estimate]:
    """The first of the `points` is the best, and any others are within the intervals."""
    times = [time_to_aids(scenario) or math.nan for scenario, _, _ in map(problem.scenario_at, points)]
    quantities = {
        "years_to_aids": ("Years from infection to AIDS", times * problem.candidates(points).scales.years),
        "prevalence": ("Highest prevalence, %", 100 * peaks),
        "r0": ("R₀ at the start", r0_of(problem, points)),
    }
    return {
        name: Estimate(label, float(x[0]), (float(np.nanmin(x)), float(np.nanmax(x))) if len(x) > 1 else None)
        for name, (label, x) in quantities.items()
        if np.isfinite(x[0])
    }


def _doubts(problem: FitProblem, estimates: Mapping[str, Estimate], r0: Estimate | None) -> Doubts:
    place, (low, high) = problem.place_of(POPULATION), (r0 and r0.interval) or (1, 1)
    return Doubts(
        0.0 if place is None else rounded(list(estimates.values())[place].value, 3),
        any(each.measure in SHARES or "100k" in each.measure for each in problem.data),
        tuple(name for name, each in estimates.items() if each.note.startswith("sits on")),
        tuple(name for name, each in estimates.items() if re.search("not pinned|cannot|no effect", each.note)),
        (rounded(low, 3), rounded(high, 3)) if low < 1 < high or high > 3 * low else (),
    )


def conclude(problem: FitProblem, best: np.ndarray, within: np.ndarray | None) -> Fit:
    """`within` holds the points that the profiles found to fit about as well as the `best`, if they were sought."""
    known = np.unique([problem.origin, *(x for each in problem.data for x in each.t)])
    times = np.union1d(known, [x for x in np.linspace(known[0], known[-1], 240) if np.abs(known - x).min() > 1e-6])
    curves, runs = problem.curves(best[None], times, _EXACT)
    if np.isnan(runs.states).any():
        raise InputError("the fitted model breaks down within these years; fit them all, or free other parameters")
    others, more = ([None] * len(curves), runs) if within is None else problem.curves(within, times, 1e-6)
    series = {
        each.measure: _fitted_series(each, times, curve[0], band)
        for each, curve, band in zip(problem.data, curves, others, strict=True)
    }
    points = best[None] if within is None else np.vstack([best, within])
    peaks = np.concatenate([np.fmax.reduce(prevalence(problem.solved.model, each)) for each in (runs, more)])[
        : len(points)
    ]
    squares = sum(float((each.residuals(series[each.measure].fitted[None]) ** 2).sum()) for each in problem.data)
    squares = max(squares * (1 if problem.data[0].is_weighted else problem.data[0].size ** 2), 1e-300)
    n, k = problem.size, len(best) + 1  # the variance is estimated too
    aicc = n * math.log(squares / n) + 2 * k + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
    first, (scenario, years, people) = next(iter(series.values())), problem.scenario_at(best)
    estimates = _estimates(problem, best, within)
    implied = _implied(problem, points, peaks if problem.model.has_prevalence else peaks * np.nan)
    doubts, peak = _doubts(problem, estimates, implied.get("r0")), implied.get("prevalence")
    warnings = doubts.warnings(
        scenario,
        years * (problem.time_unit != "model" or not problem.model.dimensionless),
        peak.value / 100 if peak else None,
    )
    first_year = None if problem.time_unit else problem.origin
    return Fit(
        scenario, years, people, estimates, first.t, first.observed, first.fitted, first.curve, first.rmse, aicc,
        FrozenMapping(series), FrozenMapping(implied), tuple(warnings), first_year, doubts,
    )  # fmt: skip
