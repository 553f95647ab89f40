"""Axes, and panels of them one above another."""

import math
from collections.abc import Sequence
from typing import Any

from hivdash.figures.labels import chart_text, with_unit
from hivdash.models.parameter_range import Range
from hivdash.numbers import readable

_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def round_up(value: float) -> float:
    """A round number just above a value, so that axes hold still during small moves."""
    if not 1e-300 < value < 1e300:
        return 1.0
    power = 10.0 ** math.floor(math.log10(value * 1.03))
    return power * next(step for step in _ROUND if step * power >= value * 1.0299)


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": chart_text(title), "standoff": 8}, **more}


def size_axis(title: str, most: float, lowest: float = 0.0, **more: Any) -> dict[str, Any]:
    """A linear axis from just below 0, so that curves at 0 stay visible."""
    top = round_up(most) if most or not lowest else -0.025 * lowest
    return axis(title, range=[min(-0.025 * top, -round_up(-lowest) if lowest else 0), top], **more)


def log_axis(title: str, least: float, most: float, **more: Any) -> dict[str, Any]:
    top = math.ceil(2 * math.log10(most) + 0.1) / 2
    bottom = min(math.floor(math.log10(least)), math.floor(top - 1.5))
    decades = math.ceil((top - bottom) / 3.5)
    return axis(title, type="log", range=[bottom, top], dtick=decades, **more)


def range_axis(span: Range) -> dict[str, Any]:
    title = with_unit(span.parameter.title, span.parameter.unit)
    if span.logarithmic:
        ends = [math.log10(span.low), math.log10(span.high)]
        steps = (1, 3) if ends[1] - ends[0] < 3.5 else (1,)
        powers = range(math.floor(ends[0]), math.ceil(ends[1]) + 1, math.ceil((ends[1] - ends[0]) / 6))
        ticks = [step * 10.0**power for power in powers for step in steps]
        return axis(title, type="log", range=ends, tickvals=ticks, ticktext=list(map(readable, ticks)))
    return axis(title, range=[span.low, span.high])


def stacked(axes: Sequence[dict[str, Any]], shares: Sequence[float] | None = None) -> dict[str, Any]:
    """Layout entries for panels one above another; the first is on top. `on_panel` places a trace."""
    shares = shares or [1] * len(axes)
    layout, top, gap = {}, 1.0, 0.06
    for i, (entry, share) in enumerate(zip(axes, shares, strict=True)):
        bottom = top - share / sum(shares) * (1 - gap * (len(axes) - 1))
        layout[f"yaxis{i + 1 if i else ''}"] = entry | {"domain": [max(0.0, bottom), top]}
        top = bottom - gap
    return layout
