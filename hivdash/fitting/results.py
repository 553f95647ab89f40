"""A finished fit: its curves, its estimates, what they imply, and what to beware of."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.fitting.allowed import AllowedSets
from hivdash.fitting.curves import FittedSeries, at_points, drawn_times, fitted_series
from hivdash.fitting.doubts import Doubts
from hivdash.fitting.implied import r0_of, time_to_aids
from hivdash.fitting.measures import SHARES, prevalence
from hivdash.fitting.noise import NegativeBinomial, Normal, Poisson
from hivdash.fitting.observed import Observed
from hivdash.fitting.problem import FitProblem, headcount, is_scalable, usual_size
from hivdash.fitting.profiles import ON_BOUND
from hivdash.fitting.unknowns import ORIGIN, POPULATION
from hivdash.immutable import FrozenMapping, HoldsArrays
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable, rounded
from hivdash.solvers.least_squares import linearised

_TWINS = 0.9995  # the correlation at which two estimates count as one
_VAGUE = 100  # the ratio of an interval's ends at which it says nothing
_EXACT = 1e-9
_DROPPED = 1 + math.log(2 * math.pi)  # for each value, so that least squares has its usual AICc: n·log(RSS/n) + …
_OVERDISPERSED = 1e-3  # the chance below which Poisson errors cannot explain the scatter


@dataclass(frozen=True)
class Estimate:
    """`interval` is a 95% one, by profile likelihood. It is None where `note` says why there is none."""

    label: str
    value: float
    interval: tuple[float, float] | None
    note: str = ""


class Profile(NamedTuple):
    """How much worse the fit is with one unknown held at each value. The 95% interval is where `rise` is under 1."""

    values: tuple[float, ...]
    rise: tuple[float, ...]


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
    notes: tuple[str, ...] = ()  # how the data were taken
    origin: float = 0.0  # the data's time at the model's time 0
    log_likelihood: float = math.nan
    profiles: Mapping[str, Profile] = field(default_factory=FrozenMapping, repr=False)  # by unknown
    allowed: AllowedSets = field(default_factory=AllowedSets, repr=False)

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


def _shown(problem: FitProblem, points: np.ndarray) -> np.ndarray:
    """The origin is sought as a lead before the data, and shown as one of their times."""
    values = reported(problem, points)
    if (place := problem.place_of(ORIGIN)) is not None:
        values[:, place] = problem.clock.shown(problem.first - values[:, place])
    return values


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
    values, estimates = _shown(problem, best[None])[0].tolist(), {}
    if within is None:
        return {each.name: Estimate(each.label, x, None) for each, x in zip(problem.unknowns, values, strict=True)}
    spans, shown = reported(problem, within), _shown(problem, within)
    slopes = linearised(lambda points: problem.misfits(*problem.curves(points, problem.sampling, 1e-10)), best[None])[
        1
    ][0]
    idle, same, alike = _twins(slopes)
    for i, unknown in enumerate(problem.unknowns):
        low, high, notes = float(spans[:, i].min()), float(spans[:, i].max()), []
        sits, reaches = (np.array([x.min() < ON_BOUND, x.max() > 1 - ON_BOUND]) for x in (best[i], within[:, i]))
        is_a_time = i == problem.place_of(ORIGIN)  # whose lead may well run down to nothing
        vague = (high > _VAGUE * low and not is_a_time) or same[i].any() or reaches.all()
        if sits.any() or (reaches.any() and not vague):
            is_far_end = (sits if sits.any() else reaches)[1]
            side = "upper" if is_far_end != is_a_time else "lower"
            how = f"{'sits on' if sits.any() else 'could be on'} its {side} bound"
            notes.append(how + f" ({unknown.reason})" * bool(unknown.reason))
        if idle[i]:
            notes.append("has no effect on this series")
        elif len(twins := np.flatnonzero(same[i] if same[i].any() else alike[i])):
            names = " or ".join(problem.unknowns[j].label for j in twins)
            notes.append(f"{'cannot' if vague else 'can hardly'} be told apart from {names}")
        elif vague:
            notes.append("is not pinned down by these data")
        interval = None if sits.any() or idle[i] or vague else (float(shown[:, i].min()), float(shown[:, i].max()))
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


def _dispersion(problem: FitProblem, data: Observed, mean: np.ndarray, has_interval: bool) -> Estimate:
    """Its interval holds the other unknowns at their best, on which it hardly depends."""
    noise, label = data.noise, "Dispersion k" + f" of “{data.label}”" * (len(problem.data) > 1)
    best, ends = math.log(noise.scale), np.log(NegativeBinomial.SCALES)
    limit = noise.deviance_at(best, mean) + stats.chi2.ppf(0.95, 1)

    def excess(log_scale: float) -> float:
        return noise.deviance_at(log_scale, mean) - limit

    if excess(ends[1]) <= 0:
        return Estimate(label, noise.scale, None, "could be infinite, so Poisson errors would do")
    if excess(ends[0]) <= 0:
        return Estimate(label, noise.scale, None, "could be on its lower bound")
    low, high = (math.exp(optimize.brentq(excess, best, end)) for end in ends)
    return Estimate(label, noise.scale, (low, high) if has_interval else None)


def _about_errors(problem: FitProblem, series: Mapping[str, FittedSeries]) -> Iterator[str]:
    for data in problem.data:
        residuals = (series[data.measure].standardised or (0, np.zeros(0)))[1]
        is_widened = data.is_accumulated and not data.by_increases and problem.is_correlated
        if data.noise.NAME == Poisson.NAME and not is_widened and (spare := len(residuals) - len(problem.unknowns)) > 0:
            if stats.chi2.sf(residuals @ residuals, spare) < _OVERDISPERSED:
                times = readable(float(residuals @ residuals) / spare, 2)
                yield (
                    f"“{data.label}” has {times} times the variance that Poisson errors allow, "
                    "so the intervals may be too narrow. Try negative binomial errors."
                )
        elif data.period and data.noise.NAME == Normal.NAME and not (data.fitted.value % 1).any():
            yield (
                f"Normal errors give small and large counts of “{data.label}” the same scatter, "
                "so the intervals may be too narrow. Try negative binomial errors."
            )


def _log_likelihood(problem: FitProblem, means: list[np.ndarray]) -> tuple[float, int]:
    """With the errors' scales at their best, and how many of those there are."""
    pairs = [(each.noise, each.compared(mean)) for each, mean in zip(problem.data, means, strict=True)]
    count = sum(bool(noise.SCALES) for noise, _ in pairs)
    if problem.shares_a_scale:
        squares = sum(float((noise.residuals(mean) ** 2).sum()) for noise, mean in pairs)
        problem.set_scales([math.sqrt(max(squares, 1e-200) / problem.size)] * len(pairs))
        count = 1
    return sum(noise.log_likelihood(mean) for noise, mean in pairs), count


def _profiles(problem: FitProblem, best: np.ndarray, traces: np.ndarray, names: list[str]) -> dict[str, Profile]:
    found = {}
    for place, name in enumerate(names[: len(best)]):
        own = traces[traces[:, 0] == place]
        values, rise = _shown(problem, np.vstack([best, own[:, 1:-1]]))[:, place], np.append(0, own[:, -1].clip(0))
        values, firsts = np.unique(values, return_index=True)
        found[name] = Profile(tuple(values.tolist()), tuple(rise[firsts].tolist()))
    return found


def conclude(problem: FitProblem, best: np.ndarray, within: np.ndarray | None, traces: np.ndarray | None) -> Fit:
    """`within` holds the points that the profiles found to fit about as well as the `best`, if they were sought."""
    lead = float(problem.candidates(best[None]).lead[0])
    drawn = [drawn_times(problem, each, lead) for each in problem.data]
    curves, runs = problem.curves(best[None], sampling := problem.sampling_of(drawn), _EXACT)
    if np.isnan(runs.states).any():
        raise InputError("the fitted model breaks down within these years; fit them all, or free other parameters")
    points, peaks = best[None], np.fmax.reduce(prevalence(problem.solved.model, runs))
    if within is not None:
        others, more = problem.curves(within, sampling, 1e-6)
        curves = [np.vstack(each) for each in zip(curves, others, strict=True)]
        points, peaks = (
            np.vstack([best, within]),
            np.append(peaks, np.fmax.reduce(prevalence(problem.solved.model, more))),
        )
    estimates, searched_scales = _estimates(problem, best, within), problem.scales
    implied = _implied(problem, points, peaks if problem.model.roles.has_prevalence else peaks * np.nan)
    doubts, peak = _doubts(problem, estimates, implied.get("r0")), implied.get("prevalence")
    means = [
        at_points(x, its, curve[0])[: len(x.fitted.t)]
        for x, its, curve in zip(problem.data, drawn, curves, strict=True)
    ]
    log_likelihood, scale_count = _log_likelihood(problem, means)
    series = {x.measure: fitted_series(problem, i, best, drawn[i], curves[i]) for i, x in enumerate(problem.data)}
    for each, mean in zip(problem.data, means, strict=True):
        if each.noise.NAME == NegativeBinomial.NAME:
            estimates[problem.name_for("dispersion", each)] = _dispersion(
                problem, each, each.compared(mean), within is not None
            )
    problem.set_scales(searched_scales)
    n, k = problem.size, len(best) + scale_count
    aicc = -2 * log_likelihood - n * _DROPPED + 2 * k + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
    first, (scenario, years, people) = next(iter(series.values())), problem.scenario_at(best)
    has_years = problem.clock.unit != "model" or not problem.model.presentation.dimensionless
    warnings = doubts.warnings(scenario, years * has_years, peak.value / 100 if peak else None)
    origin = float(problem.clock.shown(problem.first - lead))
    return Fit(
        scenario,
        years,
        people,
        estimates,
        first.t,
        first.observed,
        first.fitted,
        first.curve,
        first.rmse,
        aicc,
        series=FrozenMapping(series),
        implied=FrozenMapping(implied),
        warnings=(*warnings, *_about_errors(problem, series)),
        first_year=None if problem.clock.unit else origin,
        doubts=doubts,
        notes=tuple(note for each in problem.data for note in each.notes),
        origin=origin,
        log_likelihood=log_likelihood,
        profiles=FrozenMapping({} if traces is None else _profiles(problem, best, traces, list(estimates))),
    )
