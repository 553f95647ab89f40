"""One series beside the fitted model: its curve, its bands and its residuals."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import stats

from hivdash.display import Displayed
from hivdash.fitting.noise import EXACT, Z_95
from hivdash.fitting.observed import Observed, Points
from hivdash.fitting.problem import FitProblem
from hivdash.immutable import HoldsArrays

Band = tuple[np.ndarray, np.ndarray]
_DRAWN = 240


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
    curve: tuple[np.ndarray, np.ndarray]  # for drawing; smooth, unless the values are counts by period
    band: Band | None  # 95% for the mean, at the curve's times
    rmse: float
    inside: float | None  # the share of the points with published bounds where the curve is within them
    held_out: HeldOut | None
    factor: float = field(default=1.0, repr=False)  # from the model's yearly figure to the series'
    prediction: Band | None = None  # 95% for a new observation, at the curve's times
    errors: str = "normal"
    label: str = field(default="", repr=False)
    by_increases: bool = field(default=False, repr=False)
    # The times and data minus model, in standard deviations, for what was fitted: values, or a total's increases.
    standardised: tuple[np.ndarray, np.ndarray] | None = field(default=None, repr=False)
    # The data as the model's own curve would meet them: at its times, and counts as rates in mid-period.
    in_model_time: tuple[np.ndarray, np.ndarray] | None = field(default=None, repr=False)


def drawn_times(problem: FitProblem, data: Observed, lead: float) -> Points | np.ndarray:
    if data.period:
        return data.points
    first = problem.first - (0 if data.measure == "cumulative" else lead)
    known = np.unique([first, *data.points.ends])
    last = max(float(each.points.ends[-1]) for each in problem.data)
    return np.union1d(known, [x for x in np.linspace(first, last, _DRAWN) if np.abs(known - x).min() > 1e-9])


def _rmse(gaps: np.ndarray) -> float:
    return float(np.sqrt(np.mean(gaps**2)))


def _held_out(data: Observed, modelled: np.ndarray) -> HeldOut | None:
    points, fitted = data.points, data.fitted.where(data.fitted.side == EXACT)
    if not (is_later := (points.t > data.fitted.t[-1]) & (points.side == EXACT)).any():
        return None
    later, last = points.value[is_later], fitted.value[fitted.t == fitted.t[-1]].mean()
    t, observed, predicted = (tuple(each[is_later].tolist()) for each in (points.t, points.value, modelled))
    return HeldOut(t, observed, predicted, _rmse(modelled[is_later] - later), _rmse(last - later))


def _prediction(problem: FitProblem, data: Observed, times: np.ndarray, curve: np.ndarray, band: Band) -> Band:
    """The scatter of an observation and the doubt about its mean add as squares."""
    spare = problem.size - len(problem.unknowns)
    widening = stats.t.ppf(0.975, spare) / Z_95 * np.sqrt(problem.size / spare) if data.noise.NAME != "poisson" else 1
    if data.by_increases:  # a total keeps the errors of all its increases
        ends = np.unique(data.points.ends)
        variances = data.noise.spread(np.diff(np.interp(ends, times, curve), prepend=0).clip(0)) ** 2
        reach = Z_95 * widening * np.sqrt(np.interp(times, ends, np.cumsum(variances)))
        low, high = curve - reach, curve + reach
    else:
        low, high = data.noise.limits(curve, widening)
    low, high = curve - np.hypot(curve - low, curve - band[0]), curve + np.hypot(high - curve, band[1] - curve)
    return low.clip(0) if data.points.value.min() >= 0 else low, high


def at_points(data: Observed, drawn: Points | np.ndarray, curve: np.ndarray) -> np.ndarray:
    return curve if isinstance(drawn, Points) else curve[drawn.searchsorted(data.points.ends)]


def fitted_series(
    problem: FitProblem, place: int, best: np.ndarray, drawn: Points | np.ndarray, curves: np.ndarray
) -> FittedSeries:
    """The first of the `curves` is the best, and any others are within the intervals."""
    data, curve, found = problem.data[place], curves[0], problem.candidates(best[None])
    modelled, exact = at_points(data, drawn, curve), data.fitted.where(data.fitted.side == EXACT)
    means = modelled[: len(data.fitted.t)]
    fitted, bounded = means[data.fitted.side == EXACT], np.isfinite(exact.low) & np.isfinite(exact.high)
    inside = float(((exact.low <= fitted) & (fitted <= exact.high))[bounded].mean()) if bounded.any() else None
    band = (np.fmin.reduce(curves), np.fmax.reduce(curves)) if len(curves) > 1 else None
    times = drawn.ends if isinstance(drawn, Points) else drawn
    is_exact, shown = ~data.noise.is_censored, data.points.where(data.points.side == EXACT)
    middles = (shown.begins + shown.ends) / 2 - problem.first + found.lead[0]
    per_usual_period = data.period / (shown.ends - shown.begins) if data.period else 1
    return FittedSeries(
        exact.t,
        exact.value,
        fitted,
        (drawn.t if isinstance(drawn, Points) else problem.clock.shown(drawn), curve),
        band,
        _rmse(fitted - exact.value),
        inside,
        _held_out(data, modelled),
        float(found.reported[place][0]) * (data.period * problem.clock.years or 1),
        band and _prediction(problem, data, times, curve, band),
        data.noise.NAME,
        data.label,
        data.by_increases,
        (data.compared_times[is_exact], data.noise.standardised(data.compared(means))[is_exact]),
        (middles * problem.clock.years / found.scales.years[0], shown.value * per_usual_period),
    )
