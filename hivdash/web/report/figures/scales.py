"""The axes of a printed figure: their ranges, their lengths and their ticks."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hivdash.numbers import readable
from hivdash.web.report.phrasing import from_chart, power_of_ten, with_powers_of_ten

_MOST_TICKS = 8
_SLACK = 1e-6  # in steps; a tick that lies beyond an end only by rounding is kept
_PADDING = 0.05  # of the data's extent, at each end of an axis that has no range of its own
_LONGEST_CATEGORY = 36  # characters
_PLAIN_SIZES = (1e-4, 1e7)  # Ticks of other sizes are written with a power of ten.


class Scale(NamedTuple):
    """An axis. On a logarithmic one, `low` and `high` are the exponents of its ends, as in Plotly."""

    title: str
    low: float
    high: float
    is_logarithmic: bool
    ticks: list[tuple[float, str]]  # values and their labels
    length: float = 1.0  # in points

    def positions(self, values: Any) -> np.ndarray:
        """Return the distances of values from the lower end, in points. A value that has no place gets NaN."""
        values = np.asarray(values, float)
        if self.is_logarithmic:
            values = np.log10(np.where(values > 0, values, np.nan))
        return self.length * ((values - self.low) / (self.high - self.low))

    def values(self, positions: Any) -> np.ndarray:
        """Return the values at some distances from the lower end, which undoes `positions`."""
        values = self.low + (self.high - self.low) * (np.asarray(positions, float) / self.length)
        return 10.0**values if self.is_logarithmic else values


def _round_numbers(low: float, high: float, most: int) -> np.ndarray:
    """Return evenly spaced round numbers between two ends, with at most `most` steps between them."""
    least_step = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least_step * (1 - _SLACK))
    ticks = step * np.arange(math.ceil(low / step - _SLACK), math.floor(high / step + _SLACK) + 1)
    return ticks if len(ticks) > 1 else _round_numbers(low, high, most + 1)


def _linear_ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    ticks = _round_numbers(low, high, most).tolist()
    size = max(abs(low), abs(high))
    if _PLAIN_SIZES[0] <= size < _PLAIN_SIZES[1]:
        decimals = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + _SLACK))
        if not decimals:
            return [(tick, readable(tick)) for tick in ticks]
        return [(tick, f"{tick:.{decimals}f}".replace("-", "−") if tick else "0") for tick in ticks]
    labels = [np.format_float_scientific(tick, 8, trim="-").replace("-", "−") if tick else "0" for tick in ticks]
    return list(zip(ticks, map(with_powers_of_ten, labels), strict=True))


def _logarithmic_ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    exponents = range(math.ceil(low - _SLACK), math.floor(high + _SLACK) + 1, math.ceil((high - low) / most))
    if len(exponents) < 2:
        return _linear_ticks(10.0**low, 10.0**high, most)
    return [(10.0**exponent, power_of_ten(exponent)) for exponent in exponents]


def _ends(axis: Mapping[str, Any], values: np.ndarray) -> tuple[float, float]:
    """Return the ends of an axis: its own if it has any, and otherwise some that enclose the values."""
    if "range" in axis:
        low, high = map(float, axis["range"])
    else:
        if axis.get("type") == "log":
            values = np.log10(values[values > 0])
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
        padding = _PADDING * (high - low)
        low, high = low - padding, high + padding
    if high > low:
        return low, high
    half_width = abs(low) / 2 or 1.0
    return low - half_width, low + half_width


def numeric_scale(axis: Mapping[str, Any], values: np.ndarray, most_ticks: int) -> Scale:
    """Return the scale for one of a chart's axes, on which these values are drawn."""
    low, high = _ends(axis, values)
    is_logarithmic = axis.get("type") == "log"
    most_ticks = min(most_ticks, _MOST_TICKS)
    scale = Scale(from_chart(axis.get("title", {}).get("text", "")), low, high, is_logarithmic, [])
    own_ticks = zip(axis.get("tickvals", ()), axis.get("ticktext", ()), strict=False)
    ticks = [(value, from_chart(text)) for value, text in own_ticks if -_SLACK <= scale.positions(value) <= 1 + _SLACK]
    if len(ticks) > 1:
        return scale._replace(ticks=ticks)
    choose_ticks = _logarithmic_ticks if is_logarithmic else _linear_ticks
    return scale._replace(ticks=choose_ticks(low, high, most_ticks))


def category_scale(categories: list[str]) -> Scale:
    """Return an axis that has the names of some categories at 0, 1, 2 and so on."""
    labels = [textwrap.shorten(from_chart(name), _LONGEST_CATEGORY, placeholder="…") for name in categories]
    return Scale("", -0.6, len(categories) - 0.4, False, list(enumerate(labels)))
