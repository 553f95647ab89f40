"""Build the axes of a chart, and stack several of them as panels."""

import math
from collections.abc import Sequence
from typing import Any

from hivdash.figures.labels import chart_text, with_unit
from hivdash.models.parameter_range import ParameterRange
from hivdash.numbers import readable

_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_MARGIN_AT_ZERO = 0.025  # as a share of an axis
_PANEL_GAP = 0.06  # as a share of the chart's height


def round_up(value: float) -> float:
    """Return a round number at least 3% above a value, so that axes hold still during small moves."""
    if not 1e-300 < value < 1e300:
        return 1.0
    power = 10.0 ** math.floor(math.log10(value * 1.03))
    return power * next(step for step in _ROUND_NUMBERS if step * power >= value * 1.0299)


def axis(title: str, **more: Any) -> dict[str, Any]:
    """Return the layout of an axis with a title, and any further settings of Plotly's."""
    return {"title": {"text": chart_text(title), "standoff": 8}, **more}


def size_axis(title: str, most: float, lowest: float = 0.0, **more: Any) -> dict[str, Any]:
    """Return a linear axis from `lowest` to `most` that goes a little past 0, so that curves at 0 stay visible."""
    is_all_negative = lowest and not most
    top = -_MARGIN_AT_ZERO * lowest if is_all_negative else round_up(most)
    bottom = -_MARGIN_AT_ZERO * top
    if lowest:
        bottom = min(bottom, -round_up(-lowest))
    return axis(title, range=[bottom, top], **more)


def log_axis(title: str, least: float, most: float, **more: Any) -> dict[str, Any]:
    """Return a logarithmic axis that covers two values and at least one and a half decades, with few ticks."""
    top = math.ceil(2 * math.log10(most) + 0.1) / 2
    bottom = min(math.floor(math.log10(least)), math.floor(top - 1.5))
    decades_per_tick = math.ceil((top - bottom) / 3.5)
    return axis(title, type="log", range=[bottom, top], dtick=decades_per_tick, **more)


def range_axis(span: ParameterRange) -> dict[str, Any]:
    """Return the axis of a parameter's range. A short logarithmic one has ticks at 3 as well as at 1 in each decade."""
    title = with_unit(span.parameter.title, span.parameter.unit)
    if not span.logarithmic:
        return axis(title, range=[span.low, span.high])
    low, high = math.log10(span.low), math.log10(span.high)
    multiples = (1, 3) if high - low < 3.5 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 6))
    ticks = [multiple * 10.0**power for power in powers for multiple in multiples]
    return axis(title, type="log", range=[low, high], tickvals=ticks, ticktext=list(map(readable, ticks)))


def stacked(axes: Sequence[dict[str, Any]], shares: Sequence[float] | None = None) -> dict[str, Any]:
    """Return the layout of panels from the top down, with heights in proportion to `shares`. See `on_panel`."""
    shares = shares or [1] * len(axes)
    usable_height = 1 - _PANEL_GAP * (len(axes) - 1)
    layout = {}
    top = 1.0
    for index, (panel_axis, share) in enumerate(zip(axes, shares, strict=True)):
        bottom = top - share / sum(shares) * usable_height
        key = f"yaxis{index + 1}" if index else "yaxis"
        layout[key] = panel_axis | {"domain": [max(0.0, bottom), top]}
        top = bottom - _PANEL_GAP
    return layout
