"""One series as a fit sees it: the points to follow, those held out, and how far off each may be."""

from typing import Any

import numpy as np

from hivdash.errors import InputError, SettingError
from hivdash.fitting.measures import RATES, SHARES, is_own
from hivdash.tables.values import Series

MAX_OBSERVATIONS = 1001
_NORMAL = 1.96  # published bounds are taken as 95% ones
# As logarithms: the least spread, since figures are rounded, and that of a series without bounds.
_LEAST_SPREAD, _USUAL_SPREAD = 0.025, 0.1


def _numbers(values: Any, count: int) -> np.ndarray:
    try:
        return np.array([np.nan if x is None else x for x in values] if len(values) else [np.nan] * count, float)
    except (TypeError, ValueError):
        raise InputError("a series' years and values must be numbers") from None


class Observed:
    def __init__(
        self,
        measure: str,
        label: str,
        series: Series,
        years: tuple[float, float],
        per_period: bool | None,
        is_weighted: bool,
    ) -> None:
        self.measure, self.label, self.is_weighted = measure, label, is_weighted
        count = len(series.t)
        t, value, low, high = (_numbers(each, count) for each in (series.t, series.value, series.low, series.high))
        self._check(t, value, low, high)
        self.factor = 1.0  # from the model's yearly figure to the series'
        if series.period < 1 and measure in RATES:
            if per_period is None:
                raise SettingError("per_period", "say whether each value is its own period's count or a yearly rate")
            self.factor = series.period if per_period else 1.0
        kept = t >= years[0]
        self.t, self.value, self.low, self.high = t[kept], value[kept], low[kept], high[kept]
        self.count = int((self.t <= years[1]).sum())  # the first so many are fitted, and the rest held out
        if self.count < 3 or self.t[self.count - 1] == self.t[0]:
            raise SettingError(
                "years", f"leave {self.count} values of “{label}”, and a fit needs 3 at two or more times"
            )
        self.size = float(np.abs(self.value[: self.count]).max())
        if not self.size:
            raise InputError("the values must not be negative, or all 0")
        self.has_bounds = is_weighted and bool(np.isfinite([self.low, self.high]).any())
        # So that 0, and what is all but 0 beside the rest, has a logarithm.
        self._offset = self.size * (1e-4 if self.has_bounds and self.value.min() > 0 else 0.02)
        self._spreads = [self._spread(each) for each in (self.low, self.high)]

    def _check(self, t: np.ndarray, value: np.ndarray, *bounds: np.ndarray) -> None:
        if t.shape != value.shape or not np.isfinite([t, value]).all() or (np.diff(t) < 0).any():
            raise InputError("a series needs one finite value for each year, with the years in rising order")
        if not 3 <= len(t) <= MAX_OBSERVATIONS:
            raise InputError(f"a fit needs 3 to {MAX_OBSERVATIONS} values, and this series has {len(t)}")
        if any(each.shape != t.shape for each in bounds) or (bounds[0] > value).any() or (bounds[1] < value).any():
            raise InputError("a series' low and high need one entry for each value, which lies between them")
        if value.min() < 0 and (self.is_weighted or not is_own(self.measure)):
            raise InputError("the values must not be negative, or all 0")
        if value.max() > SHARES.get(self.measure, 1e30 if is_own(self.measure) else 1e11):
            raise SettingError("measure", f"the series reaches {value.max():g}, so it cannot be “{self.label}”")

    def _logarithm(self, values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(values, 0) + self._offset)

    def _spread(self, bound: np.ndarray) -> np.ndarray:
        spread = (np.abs(self._logarithm(bound) - self._logarithm(self.value)) / _NORMAL)[: self.count]
        usual = np.median(spread[known]) if (known := np.isfinite(spread)).any() else _USUAL_SPREAD
        return np.maximum(np.where(known, spread, usual), _LEAST_SPREAD)

    def residuals(self, curves: np.ndarray) -> np.ndarray:
        """For rows of the model's values at this series' times."""
        curves, value = curves[:, : self.count], self.value[: self.count]
        if not self.is_weighted:
            return (curves - value) / self.size
        gaps = self._logarithm(curves) - self._logarithm(value)
        return gaps / np.where(gaps < 0, *self._spreads)
