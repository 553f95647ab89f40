"""Builds Plotly figures as plain dicts, which is far quicker than `plotly.graph_objects`.

Colours are names of CSS variables, so that the browser can switch theme without asking the server.
"""

import base64
import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from hivdash.models.declaration import State
from hivdash.models.parameter_range import Range
from hivdash.numbers import readable
from hivdash.web.components.markup import Node, chart_text, el, rich
from hivdash.web.state.view import View

Trace = dict[str, Any]
MOST_POINTS = 3000
# For families of curves: each differs from the next in both colour and dash.
SERIES = [(f"--series-{i % 5}", dash) for i, dash in enumerate(("solid", "dash", "dot", "dashdot") * 2)]
KIND_COLOURS = {"disease-free": "--susceptible", "endemic": "--infected", "empty": "--muted", "steady": "--aware"}
_CHANGE_DASHES = ("solid", "dash", "dashdot")
_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def pack(values: Any, compact: bool = False) -> dict[str, str]:
    """An array in Plotly's binary form. `compact` halves it, where seven digits are enough."""
    array = np.asarray(values, "<f4" if compact else "<f8")
    return {"dtype": "f4" if compact else "f8", "bdata": base64.b64encode(array.tobytes()).decode()}


def unpack(packed: dict[str, str]) -> np.ndarray:
    return np.frombuffer(base64.b64decode(packed["bdata"]), "<" + packed["dtype"])


def outline(*curves: np.ndarray) -> np.ndarray | slice:
    """Which samples to draw: all, or each curve's extremes in each stretch, so that no wave is lost."""
    count = len(curves[0])
    if count <= MOST_POINTS:
        return slice(None)
    size = math.ceil(count / (MOST_POINTS / 4))
    begins = np.arange(0, count, size)
    blocks = [np.pad(curve, (0, -count % size), "edge").reshape(-1, size) for curve in curves]
    extremes = [begins + pick(block, 1) for block in blocks for pick in (np.argmin, np.argmax)]
    return np.unique(np.minimum(np.concatenate([[0, count - 1], *extremes]), count - 1))


def broken(pieces: Sequence[Sequence[Any]]) -> tuple[np.ndarray, np.ndarray]:
    """Several curves as one, with gaps between them."""
    x, y = (np.concatenate([(), *(part for piece in pieces for part in (piece[i], (np.nan,)))]) for i in (0, 1))
    return x, y


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", width: float = 2.2, **more: Any) -> Trace:
    """A curve. Arrays are packed; an `x` of None stands for the chart's shared one."""
    x, y = (pack(values) if isinstance(values, np.ndarray) else values for values in (x, y))
    return {
        "x": x,
        "y": y,
        "name": name,
        "mode": "lines",
        "line": {"color": colour, "dash": dash, "width": width},
        **more,
    }


def markers(x: Any, y: Any, name: str, colour: str, symbol: str, size: float = 11, **more: Any) -> Trace:
    marker = {
        "color": colour,
        "symbol": symbol,
        "size": size,
        "line": {"color": colour, "width": 2 * ("open" in symbol)},
    }
    return {"x": list(x), "y": list(y), "name": name, "mode": "markers", "marker": marker, "cliponaxis": False, **more}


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


def time_axis(view: View, t_end: float, **more: Any) -> dict[str, Any]:
    units = view.units
    title = with_unit("Time", units.time_name.replace("time units", ""), "{} ({})")
    more |= {} if units.first_year is None else {"hoverformat": ".2~f"}
    return axis(title if units.first_year is None else "Year", range=[units.clock(0.0), units.clock(t_end)], **more)


def data_axis(time_unit: str, t: Sequence[float]) -> dict[str, Any]:
    """For a series' own times, which are calendar years if they have no unit."""
    if time_unit:
        return axis(with_unit("Time", time_unit.removeprefix("model"), "{} ({})"))
    return axis("Year", hoverformat=".2~f", **({"tickformat": "d"} if t[-1] - t[0] > 6 else {}))


def pack_times(view: View, t: np.ndarray) -> dict[str, str]:
    """A calendar year uses up four of a compact number's digits."""
    return pack(view.units.clock(t), view.units.first_year is None or view.scenario.t_end * view.units.years > 20)


def change_marks(view: View, axes: Sequence[dict[str, Any]], are_listed: bool = False) -> list[Trace]:
    """An upright line at each timed change, in each panel. They are curves, so that they move as quickly."""
    data, changes = [], [each for each in view.scenario.changes if each.time < view.scenario.t_end]
    for parameter, dash in zip(dict.fromkeys(sorted(each.parameter for each in changes)), cycle(_CHANGE_DASHES)):
        times = [view.units.clock(each.time) for each in changes if each.parameter == parameter]
        label = chart_text(f"{view.model.symbols[parameter]} changes")
        for place, each in enumerate(axes):
            ends = [10.0**end if each.get("type") == "log" else end for end in each["range"]]
            x, y = [end for time in times for end in (time, time, None)], [*ends, None] * len(times)
            look = {"legendgroup": label, "showlegend": are_listed and not place, "hoverinfo": "skip"}
            data.append(line(x, y, label, "--ink", dash, 1, **look, **on_panel(place)))
    return data


def with_unit(title: str, unit: str, form: str = "{}, {}") -> str:
    return form.format(title, unit) if unit else title


def range_axis(span: Range) -> dict[str, Any]:
    title = with_unit(span.parameter.title, span.parameter.unit)
    if span.logarithmic:
        ends = [math.log10(span.low), math.log10(span.high)]
        steps = (1, 3) if ends[1] - ends[0] < 3.5 else (1,)
        powers = range(math.floor(ends[0]), math.ceil(ends[1]) + 1, math.ceil((ends[1] - ends[0]) / 6))
        ticks = [step * 10.0**power for power in powers for step in steps]
        return axis(title, type="log", range=ends, tickvals=ticks, ticktext=list(map(readable, ticks)))
    return axis(title, range=[span.low, span.high])


def state_title(view: View, state: State) -> str:
    return with_unit(state.title, view.unit_of(state).removesuffix(" of capacity"))


def stacked(axes: Sequence[dict[str, Any]], shares: Sequence[float] | None = None) -> dict[str, Any]:
    """Layout entries for panels one above another; the first is on top. `on_panel` places a trace."""
    shares = shares or [1] * len(axes)
    layout, top, gap = {}, 1.0, 0.06
    for i, (entry, share) in enumerate(zip(axes, shares, strict=True)):
        bottom = top - share / sum(shares) * (1 - gap * (len(axes) - 1))
        layout[f"yaxis{i + 1 if i else ''}"] = entry | {"domain": [max(0.0, bottom), top]}
        top = bottom - gap
    return layout


def on_panel(index: int) -> dict[str, Any]:
    return {"yaxis": f"y{index + 1}"} if index else {}


def chart(
    name: str,
    title: str,
    summary: str,
    data: list[Trace],
    layout: dict[str, Any],
    *tools: Any,
    size: str = "",
    **props: Any,
) -> Node:
    """A chart in its card. The legend lists every trace that does not set `showlegend` to false.

    `summary` says in words what the chart shows. Other props: `caption`, `x`, `click` and `heading`.
    """
    panels = sum(key.startswith("yaxis") for key in layout)
    if panels > 1:
        layout["xaxis"] = layout["xaxis"] | {"anchor": f"y{panels}"}
    props.setdefault("heading", rich(title))
    props["caption"] = props.get("caption") and rich(props["caption"])
    return el(
        "Chart", *tools, name=name, key=name, title=title, summary=summary, data=data, layout=layout, size=size, **props
    )
