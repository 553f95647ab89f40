"""Prepare one series for a fit: the points to follow, those held out, their periods, and their errors."""

from typing import Any, NamedTuple

import numpy as np

from hivdash.errors import InputError, SettingError
from hivdash.fitting import noise
from hivdash.fitting.choices import Choices
from hivdash.fitting.clock import Clock
from hivdash.fitting.measures import RATES, SHARES, is_accumulated, is_own, measures
from hivdash.fitting.periods import PERIODS, periods_of, usual_gap
from hivdash.models.model import Model
from hivdash.tables.values import Series
from hivdash.wording.units import YEARS_IN

MAX_OBSERVATIONS = 1001
_FIRST_INCREASES = 5  # so many increases show how many periods the first total is worth
_FORTNIGHT = 0.04  # years; nobody gives a yearly rate for a shorter period


class Points(NamedTuple):
    """The values of a series, exact and censored alike, in the order of their times.

    Attributes:
        t: The times as the data show them.
        value: The values, or the bounds of censored ones.
        side: Whether each true value is below, exactly at or above that number; see `noise.py`.
        low, high: The published 95% bounds, or NaN.
        begins, ends: The period of each value in the clock's even time. They are equal unless it is a period's total.
    """

    t: np.ndarray
    value: np.ndarray
    side: np.ndarray
    low: np.ndarray
    high: np.ndarray
    begins: np.ndarray
    ends: np.ndarray

    def where(self, chosen: np.ndarray | slice) -> "Points":
        """Return the points that a mask, some indices or a slice chooses."""
        return Points(*(column[chosen] for column in self))

    @property
    def exact(self) -> "Points":
        """The points that are not censored."""
        return self.where(self.side == noise.EXACT)


def _numbers(values: Any, count: int) -> np.ndarray:
    """Return a column as floats, with NaN for None. An empty column becomes `count` times NaN."""
    try:
        return np.array([np.nan if x is None else x for x in values] if len(values) else [np.nan] * count, float)
    except (TypeError, ValueError):
        raise InputError("a series' years and values must be numbers") from None


def _censored(series: Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the times, bounds and sides of the censored values. One that names no side is below its bound."""
    rows = [(*entry, True)[:3] for entry in series.censored]
    columns = list(zip(*rows, strict=True)) or [(), (), ()]
    times, bounds, is_below = (_numbers(column, 0) for column in columns)
    if not np.isfinite([times, bounds]).all():
        raise InputError("each of a series' censored values needs a time and a bound")
    return times, bounds, np.where(is_below == 1, noise.BELOW, noise.ABOVE)


def _points(series: Series, clock: Clock) -> Points:
    """Check a series, which a caller may have built by hand, and merge its exact and censored values."""
    t, value, low, high = (_numbers(x, len(series.t)) for x in (series.t, series.value, series.low, series.high))
    if t.shape != value.shape or not np.isfinite([t, value]).all() or (np.diff(t) < 0).any():
        raise InputError("a series needs one finite value for each year, with the years in rising order")
    if low.shape != t.shape or high.shape != t.shape or (low > value).any() or (high < value).any():
        raise InputError("a series' low and high need one entry for each value, which lies between them")
    censored_times, bounds, sides = _censored(series)
    times = np.append(t, censored_times)
    if not 3 <= len(times) <= MAX_OBSERVATIONS:
        raise InputError(f"a fit needs 3 to {MAX_OBSERVATIONS} values, and this series has {len(times)}")
    missing = np.full(len(bounds), np.nan)
    even_times = clock.even(times)
    points = Points(
        t=times,
        value=np.append(value, bounds),
        side=np.append(np.zeros_like(t), sides),
        low=np.append(low, missing),
        high=np.append(high, missing),
        begins=even_times,
        ends=even_times,
    )
    return points.where(np.argsort(times, kind="stable"))


def _rising(totals: np.ndarray) -> np.ndarray:
    """Return the indices of the running totals that no later revision has taken back."""
    return np.flatnonzero(totals <= np.minimum.accumulate(totals[::-1])[::-1])


def needs_per_period(model: Model, series: Series) -> bool:
    """Tell whether a series' monthly or quarterly figures could be either counts or yearly rates."""
    return not series.time_unit and model.presentation.time_unit not in YEARS_IN and _FORTNIGHT < series.period < 1


def is_by_increases(model: Model, measure: str, chosen: bool | None) -> bool:
    """Tell whether a running total is fitted by its increases, as "cumulative" is unless `chosen` says no."""
    return is_accumulated(model, measure) and (measure == "cumulative" if chosen is None else chosen)


def usual_errors(by_increases: bool, are_whole: bool, is_listed: bool) -> str:
    """Return the name of the default errors. A series that `is_listed` in a dict has relative ones."""
    if by_increases:
        return noise.NegativeBinomial.NAME if are_whole else noise.Normal.NAME
    return noise.Relative.NAME if is_listed else noise.Normal.NAME


class Observed:
    """One series as a fit sees it.

    Attributes:
        points: Its points from the first time to fit onwards.
        fitted: Those of them that are fitted. The rest are held out.
        period: The usual length of a period if the values are counts by period, and otherwise 0.
        reporting: The share of the cases that it reports, or None if that is to be fitted.
        largest: The largest absolute value that is fitted.
        noise: The likelihood of its values, or of their increases.
        count: How many values that likelihood compares.
        notes: Sentences on how the data were taken.
    """

    def __init__(
        self, model: Model, measure: str, named: dict[str, Series], clock: Clock, choices: Choices, is_listed: bool
    ) -> None:
        self.measure = measure
        self.label = measures(model)[measure]
        self.series = named[measure]
        self.notes: list[str] = []
        self.reporting = choices.reporting_of(measure, named)
        self.period = 0.0
        points = _points(self.series, clock)
        first, last = choices.span(clock)
        greatest_possible = SHARES.get(measure, 1e30 if is_own(measure) else 1e11)
        if points.value.max() > greatest_possible:
            raise SettingError("measure", f"the series reaches {points.value.max():g}, so it cannot be “{self.label}”")
        if measure in RATES and self._are_counts(model, clock, choices, usual_gap(points.ends)):
            self.label = self.label.replace(" a year", "")
            points = self._with_periods(points, clock, choices.periods)
        self.is_accumulated = is_accumulated(model, measure)
        self.by_increases = is_by_increases(model, measure, choices.increases)
        self.points = points.where((points.t >= first) & ((points.side == noise.EXACT) | (not self.by_increases)))
        self.fitted = self.points.where(self.points.t <= last)
        self._check()
        self.largest = float(np.abs(self.fitted.value).max())
        self.noise = self._noise(choices.errors_of(measure, named), is_listed)
        self.count = len(self.noise.value)
        if self.is_fitted_as_total and choices.correlated:
            self.notes.append(f"“{self.label}” is a running total, whose errors add up. The intervals allow for that.")

    @property
    def is_fitted_as_total(self) -> bool:
        """Whether it is a running total that is fitted as it stands, so that its errors add up."""
        return self.is_accumulated and not self.by_increases

    def _are_counts(self, model: Model, clock: Clock, choices: Choices, gap: float) -> bool:
        """Tell whether each value is its period's count, and not a yearly rate at its time as HIV estimates are."""
        years = gap * clock.years if clock.unit else self.series.period
        is_slow_model = clock.model_years == 1
        if choices.per_period is False or (years >= 1 and is_slow_model and not choices.periods):
            return False
        if choices.per_period or choices.periods or not is_slow_model:
            return True
        if needs_per_period(model, self.series):
            raise SettingError("per_period", "say whether each value is its own period's count or a yearly rate")
        return clock.years < 1 or not clock.unit

    def _with_periods(self, points: Points, clock: Clock, chosen: str | None) -> Points:
        """Return the counts with their periods, less any whose period is not known, and set the usual period."""
        is_by_calendar = not clock.unit and not self.series.is_by_day
        self.period = self.series.period if is_by_calendar else usual_gap(points.ends)
        # Years and months that are missing are missing, not counted with the next.
        periods = periods_of(points.ends, points.value, self.period, chosen or ("own" if is_by_calendar else None))
        if periods.is_guessed:
            self.notes.append(
                f"The times of “{self.label}” are uneven. Each count is taken to cover {PERIODS[periods.kind]}."
            )
        points = points._replace(begins=periods.begins, ends=periods.ends)
        is_known = np.isfinite(periods.ends - periods.begins)
        if not is_known.all():
            self.notes.append(
                f"The count at {self.series.when(points.t[~is_known][0])} is left out: its period is not known."
            )
        self.period = float(np.median((periods.ends - periods.begins)[is_known]))
        return points.where(is_known)

    def _check(self) -> None:
        """Refuse a series that leaves too little to fit."""
        t = self.fitted.t
        exact_values = self.fitted.exact.value
        count = len(exact_values)
        if count < 3 or t[-1] == t[0]:
            if len(t) < len(self.series.t):
                raise SettingError(
                    "years", f"leave {count} values of “{self.label}”, and a fit needs 3 at two or more times"
                )
            raise InputError(f"a fit needs 3 exact values at two or more times, and this series has {count}")
        if not exact_values.any() or (self.fitted.value.min() < 0 and not is_own(self.measure)):
            raise InputError("the values must not be negative, or all 0")

    def _noise(self, errors: str | None, is_listed: bool) -> noise.Noise:
        """Choose which values are compared with the model, and return their likelihood."""
        value, side = self.fitted.value, self.fitted.side
        low, high = self.fitted.low, self.fitted.high
        self._compared = np.arange(len(value))
        name = errors or usual_errors(self.by_increases, not (value % 1).any(), is_listed)
        if self.by_increases:
            value, side = self._increases(name)
        if value.min() < 0 and name != noise.Normal.NAME:
            raise InputError("the values must not be negative, unless their errors are normal")
        if name == noise.Relative.NAME and not self.by_increases and (not errors or np.isfinite([low, high]).any()):
            return noise.published_errors(value, side, low, high)
        likelihood = noise.ERRORS[name](value, side)
        if self.by_increases and isinstance(likelihood, noise.NegativeBinomial):
            gaps = np.diff(self.compared_times)
            # The first total covers a time that is not known, so it is judged by the increases that follow.
            periods_in_first = value[0] / max(value[1 : 1 + _FIRST_INCREASES].mean(), 1)
            likelihood.periods = np.append(max(periods_in_first, 1), gaps / np.median(gaps))
        return likelihood

    def _increases(self, errors: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the increases of a running total and their sides. Only normal errors allow it to fall."""
        totals = self.fitted.value
        is_last_at_its_time = np.append(np.diff(self.fitted.t) > 0, True)
        self._compared = np.flatnonzero(is_last_at_its_time)
        if errors != noise.Normal.NAME:
            self._compared = self._compared[_rising(totals[self._compared])]
        if len(self._compared) < 3:
            raise InputError(f"“{self.label}” should be a running total, but it hardly ever rises")
        self.notes.append(f"“{self.label}” is a running total, so its increases are fitted.")
        if revised_count := is_last_at_its_time.sum() - len(self._compared):
            self.notes.append(f"{revised_count} of its totals are passed over, because a later one is lower.")
        return self.compared(totals), np.zeros(len(self._compared))

    @property
    def compared_times(self) -> np.ndarray:
        """The times of the values or increases that the likelihood compares."""
        return self.fitted.t[self._compared]

    def compared(self, values: np.ndarray) -> np.ndarray:
        """Return what the likelihood compares, from values whose last axis is the fitted times."""
        return np.diff(values[..., self._compared], prepend=0) if self.by_increases else values

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Return the deviance residuals of the model's values, whose last axis is the fitted times."""
        return self.noise.residuals(self.compared(values))
