"""One series as a fit sees it: the points to follow, those held out, their periods, and how far off each may be."""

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
_FIRST_INCREASES = 5
_FORTNIGHT = 0.04  # years; nobody gives a yearly rate for a shorter period


class Points(NamedTuple):
    """Exact and censored values alike, in the order of their times."""

    t: np.ndarray
    value: np.ndarray
    side: np.ndarray
    low: np.ndarray
    high: np.ndarray
    begins: np.ndarray  # by the clock's even time; the same as `ends`, unless the value is a period's total
    ends: np.ndarray

    def where(self, chosen: np.ndarray | slice) -> "Points":
        return Points(*(each[chosen] for each in self))


def _numbers(values: Any, count: int) -> np.ndarray:
    try:
        return np.array([np.nan if x is None else x for x in values] if len(values) else [np.nan] * count, float)
    except (TypeError, ValueError):
        raise InputError("a series' years and values must be numbers") from None


def _points(series: Series, clock: Clock) -> Points:
    t, value, low, high = (_numbers(each, len(series.t)) for each in (series.t, series.value, series.low, series.high))
    if t.shape != value.shape or not np.isfinite([t, value]).all() or (np.diff(t) < 0).any():
        raise InputError("a series needs one finite value for each year, with the years in rising order")
    if low.shape != t.shape or high.shape != t.shape or (low > value).any() or (high < value).any():
        raise InputError("a series' low and high need one entry for each value, which lies between them")
    rows = [(*each, True)[:3] for each in series.censored]
    times, bounds, are_below = (_numbers(each, 0) for each in (list(zip(*rows, strict=True)) or [()] * 3))
    if not np.isfinite([times, bounds]).all():
        raise InputError("each of a series' censored values needs a time and a bound")
    sides, none = np.where(are_below == 1, noise.BELOW, noise.ABOVE), np.full(len(times), np.nan)
    columns = [np.append(a, b) for a, b in ((t, times), (value, bounds), (0 * t, sides), (low, none), (high, none))]
    if not 3 <= len(columns[0]) <= MAX_OBSERVATIONS:
        raise InputError(f"a fit needs 3 to {MAX_OBSERVATIONS} values, and this series has {len(columns[0])}")
    return Points(*columns, *[clock.even(columns[0])] * 2).where(np.argsort(columns[0], kind="stable"))


def _rising(totals: np.ndarray) -> np.ndarray:
    """The places of the running totals that no later revision has taken back."""
    return np.flatnonzero(totals <= np.minimum.accumulate(totals[::-1])[::-1])


def needs_per_period(model: Model, series: Series) -> bool:
    """In a model that runs for years, a monthly or quarterly figure may be a count, or a yearly rate."""
    return not series.time_unit and model.presentation.time_unit not in YEARS_IN and _FORTNIGHT < series.period < 1


def is_by_increases(model: Model, measure: str, chosen: bool | None) -> bool:
    return is_accumulated(model, measure) and (measure == "cumulative" if chosen is None else chosen)


def usual_errors(by_increases: bool, are_whole: bool, is_listed: bool) -> str:
    if by_increases:
        return noise.NegativeBinomial.NAME if are_whole else noise.Normal.NAME
    return noise.Relative.NAME if is_listed else noise.Normal.NAME


class Observed:
    def __init__(
        self, model: Model, measure: str, named: dict[str, Series], clock: Clock, choices: Choices, is_listed: bool
    ) -> None:
        """A series that `is_listed` in a dict has relative errors, unless others are chosen."""
        self.measure, self.label, self.series = measure, measures(model)[measure], named[measure]
        self.notes: list[str] = []
        self.reporting = choices.reporting_of(measure, named)
        self.period = 0.0  # the usual length of the counts' periods, if the values are such counts
        points, (first, last) = _points(self.series, clock), choices.span(clock)
        if points.value.max() > SHARES.get(measure, 1e30 if is_own(measure) else 1e11):
            raise SettingError("measure", f"the series reaches {points.value.max():g}, so it cannot be “{self.label}”")
        if measure in RATES and self._are_counts(model, clock, choices, usual_gap(points.ends)):
            self.label = self.label.replace(" a year", "")
            points = self._with_periods(points, clock, choices.periods)
        self.is_accumulated = is_accumulated(model, measure)
        self.by_increases = is_by_increases(model, measure, choices.increases)
        self.points = points.where((points.t >= first) & ((points.side == noise.EXACT) | (not self.by_increases)))
        self.fitted = self.points.where(self.points.t <= last)  # the rest are held out
        self._check()
        self.size = float(np.abs(self.fitted.value).max())
        self.noise = self._noise(choices.errors_of(measure, named), is_listed)
        self.count = len(self.noise.value)
        if self.is_accumulated and not self.by_increases and choices.correlated:
            self.notes.append(f"“{self.label}” is a running total, whose errors add up. The intervals allow for that.")

    def _are_counts(self, model: Model, clock: Clock, choices: Choices, gap: float) -> bool:
        """Otherwise each is a yearly rate at its time, as the estimates for HIV are."""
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
        is_by_calendar = not clock.unit and not self.series.is_by_day
        self.period = self.series.period if is_by_calendar else usual_gap(points.ends)
        # Years and months that are missing are missing, not counted with the next.
        found = periods_of(points.ends, points.value, self.period, chosen or ("own" if is_by_calendar else None))
        if found.is_guessed:
            self.notes.append(
                f"The times of “{self.label}” are uneven. Each count is taken to cover {PERIODS[found.kind]}."
            )
        points = points._replace(begins=found.begins, ends=found.ends)
        is_known = np.isfinite(found.ends - found.begins)
        if not is_known.all():
            self.notes.append(
                f"The count at {self.series.when(points.t[~is_known][0])} is left out: its period is not known."
            )
        self.period = float(np.median((found.ends - found.begins)[is_known]))
        return points.where(is_known)

    def _check(self) -> None:
        t, value, exact = self.fitted.t, self.fitted.value, self.fitted.side == noise.EXACT
        if exact.sum() < 3 or t[-1] == t[0]:
            reason = f"leave {exact.sum()} values of “{self.label}”, and a fit needs 3 at two or more times"
            raise (
                SettingError("years", reason)
                if len(t) < len(self.series.t)
                else InputError(f"a fit needs 3 exact values at two or more times, and this series has {exact.sum()}")
            )
        if not value[exact].any() or (value.min() < 0 and not is_own(self.measure)):
            raise InputError("the values must not be negative, or all 0")

    def _noise(self, errors: str | None, is_listed: bool) -> noise.Noise:
        value, side, low, high = self.fitted[1:5]
        self._compared = np.arange(len(value))
        name = errors or usual_errors(self.by_increases, not (value % 1).any(), is_listed)
        if self.by_increases:
            value, side = self._increases(name)
        if value.min() < 0 and name != noise.Normal.NAME:
            raise InputError("the values must not be negative, unless their errors are normal")
        if name == noise.Relative.NAME and not self.by_increases and (not errors or np.isfinite([low, high]).any()):
            return noise.Published(value, side, low, high)
        found = noise.ERRORS[name](value, side)
        if self.by_increases and isinstance(found, noise.NegativeBinomial):
            gaps = np.diff(self.compared_times)
            # The first total covers a time that is not known, so it is judged by the increases that follow.
            before = value[0] / max(value[1 : 1 + _FIRST_INCREASES].mean(), 1)
            found.periods = np.append(max(before, 1), gaps / np.median(gaps))
        return found

    def _increases(self, errors: str) -> tuple[np.ndarray, np.ndarray]:
        totals = self.fitted.value
        is_last_at_its_time = np.append(np.diff(self.fitted.t) > 0, True)
        self._compared = np.flatnonzero(is_last_at_its_time)
        if errors != noise.Normal.NAME:
            self._compared = self._compared[_rising(totals[self._compared])]
        if len(self._compared) < 3:
            raise InputError(f"“{self.label}” should be a running total, but it hardly ever rises")
        self.notes.append(f"“{self.label}” is a running total, so its increases are fitted.")
        if revised := is_last_at_its_time.sum() - len(self._compared):
            self.notes.append(f"{revised} of its totals are passed over, because a later one is lower.")
        return self.compared(totals), np.zeros(len(self._compared))

    @property
    def compared_times(self) -> np.ndarray:
        return self.fitted.t[self._compared]

    def compared(self, values: np.ndarray) -> np.ndarray:
        """What the likelihood sees of rows of values at the fitted times."""
        return np.diff(values[..., self._compared], prepend=0) if self.by_increases else values

    def residuals(self, values: np.ndarray) -> np.ndarray:
        return self.noise.residuals(self.compared(values))
