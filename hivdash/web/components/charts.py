"""A chart in its card, and the parts of a chart that depend on the view's units, timed changes and events."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from hivdash.dates import date_ticks, moment_text
from hivdash.figures.axes import axis
from hivdash.figures.labels import chart_text, literal, with_unit
from hivdash.figures.traces import Trace, line, markers, on_panel, pack
from hivdash.models.quantities import State
from hivdash.web.components.markup import Node, capitalised, el, rich
from hivdash.web.state.view import View

_CHANGE_DASHES = ("solid", "dash", "dashdot")
_EVENT_SYMBOLS = ("triangle-down", "triangle-down-open", "diamond", "diamond-open")
_LONGEST_EVENT_LABEL = 40  # characters that fit in the legend
_MANY_EVENTS = 80  # From this many, the marks are smaller so that they do not overlap.
_FEW_YEARS = 20  # Over so short a span, calendar years need double precision.


def time_axis(view: View, t_end: float, **more: Any) -> dict[str, Any]:
    """Return an axis from time 0 to `t_end`, labelled with calendar years, dates or plain times."""
    units = view.units
    more["range"] = [units.clock(0.0), units.clock(t_end)]
    if units.shows_years:
        return axis("Year", hoverformat=".2~f", **more)
    ticks = date_ticks(units.day(0), units.day(t_end)) if units.is_dated else []
    if len(ticks) > 1:
        first_day = units.day(0)
        days_per_unit = units.day(1) - first_day
        positions = [units.clock((day - first_day) / days_per_unit) for day, _ in ticks]
        # With this, a chart's CSV gives the date beside each time.
        more["dated"] = {"unit": units.time_name, "days": days_per_unit, "first": moment_text(first_day)}
        return axis("Date", tickvals=positions, ticktext=[label for _, label in ticks], **more)
    return axis(with_unit("Time", units.time_name.replace("time units", ""), "{} ({})"), **more)


def pack_times(view: View, t: np.ndarray) -> dict[str, str]:
    """Return times as the time axis shows them, packed in single precision where that is enough.

    A calendar year uses up four of the seven digits that single precision has.
    """
    is_compact = not view.units.shows_years or view.scenario.t_end * view.units.years > _FEW_YEARS
    return pack(view.units.clock(t), is_compact)


def axis_ends(layout_axis: dict[str, Any]) -> list[float]:
    """Return the values at the two ends of an axis. Plotly gives the range of a logarithmic one as exponents."""
    if layout_axis.get("type") == "log":
        return [10.0**exponent for exponent in layout_axis["range"]]
    return list(layout_axis["range"])


def upright_lines(positions: Sequence[float], y_axis: dict[str, Any]) -> tuple[list[float | None], list[float | None]]:
    """Return the x and y of one trace that draws a line from the bottom to the top of a panel at each position."""
    x: list[float | None] = []
    y: list[float | None] = []
    for position in positions:
        x += [position, position, None]
        y += [*axis_ends(y_axis), None]
    return x, y


def change_marks(view: View, y_axes: Sequence[dict[str, Any]], in_legend: bool = False) -> list[Trace]:
    """Return an upright line at each timed change, in each panel.

    They are traces and not shapes of the layout, so that they move as quickly as the curves.
    """
    changes = [change for change in view.scenario.changes if change.time < view.scenario.t_end]
    parameters = sorted({change.parameter for change in changes})
    traces = []
    for parameter, dash in zip(parameters, cycle(_CHANGE_DASHES)):
        times = [view.units.clock(change.time) for change in changes if change.parameter == parameter]
        label = chart_text(f"{view.model.notation.symbols[parameter]} changes")
        for panel, y_axis in enumerate(y_axes):
            x, y = upright_lines(times, y_axis)
            style = {"legendgroup": label, "showlegend": in_legend and panel == 0, "hoverinfo": "skip", "guide": True}
            traces.append(line(x, y, label, "--ink", dash, 1, **style, **on_panel(panel)))
    return traces


def event_marks(view: View, events: Sequence[tuple[float, str]], y_axis: dict[str, Any]) -> list[Trace]:
    """Return a small mark at the top of a panel for each event of a run. Many lines would hide the curves.

    Each event is its time and its occasion, such as "every 2". Each occasion gets its own symbol if there are enough.
    """
    occasions = list(dict.fromkeys(occasion for _, occasion in events))
    has_enough_symbols = len(occasions) <= len(_EVENT_SYMBOLS)
    legend_entries = [[occasion] for occasion in occasions] if has_enough_symbols else [occasions]
    top = axis_ends(y_axis)[1]
    traces: list[Trace] = []
    for entry, symbol in zip(legend_entries, _EVENT_SYMBOLS, strict=False):
        times = [view.units.clock(time) for time, occasion in events if occasion in entry]
        label = literal(capitalised(entry[0])) if has_enough_symbols else "Events"
        if len(label) > _LONGEST_EVENT_LABEL:
            label = f"Event {len(traces) + 1}"
        size = 8 if len(times) < _MANY_EVENTS else 4
        traces.append(markers(times, [top] * len(times), label, "--ink", symbol, size, hoverinfo="skip", guide=True))
    return traces


def state_title(view: View, state: State) -> str:
    """Return the title of an axis that shows a state, with its unit."""
    return with_unit(state.title, view.link.unit_of(state).removesuffix(" of capacity"))


def cases_title(view: View) -> str:
    """Return the title of an axis that shows the number of cases, with its unit."""
    return with_unit(capitalised(view.words.cases), view.units.people_name, "{} ({})")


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
    """Return a chart in its card, with the controls in `tools` beside its title.

    `summary` says in words what the chart shows, and `size` holds the card's CSS classes. The further props are
    `caption`, `heading`, `x` (the times of traces that have none), `click` (the settings that a click sets) and
    `unmarked` (if the marks of its job do not suit its axes).

    The legend lists every trace that does not set `showlegend` to false. A trace that sets `guide` only marks a time;
    its heights mean nothing, so the chart's CSV leaves it out. Where a trace's name is the legend's for a whole group,
    `meta` gives it its own name in the CSV.
    """
    panel_count = sum(key.startswith("yaxis") for key in layout)
    if panel_count > 1:
        layout["xaxis"] = layout["xaxis"] | {"anchor": f"y{panel_count}"}  # below the lowest panel
    props.setdefault("heading", rich(title))
    if props.get("caption"):
        props["caption"] = rich(props["caption"])
    return el(
        "Chart", *tools, name=name, key=name, title=title, summary=summary, data=data, layout=layout, size=size, **props
    )
