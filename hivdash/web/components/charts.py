"""A chart in its card, and the parts of one that follow the view's units and timed changes."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from hivdash.dates import date_ticks, moment_text
from hivdash.figures.axes import axis
from hivdash.figures.labels import chart_text, literal, with_unit
from hivdash.figures.traces import Trace, line, markers, on_panel, pack
from hivdash.models.quantities import State
from hivdash.web.components.markup import Node, el, rich
from hivdash.web.state.view import View

_CHANGE_DASHES = ("solid", "dash", "dashdot")
_EVENT_SYMBOLS = ("triangle-down", "triangle-down-open", "diamond", "diamond-open")
_LONGEST_OCCASION, _MANY_EVENTS = 40, 80


def time_axis(view: View, t_end: float, **more: Any) -> dict[str, Any]:
    units = view.units
    more["range"] = [units.clock(0.0), units.clock(t_end)]
    if units.shows_years:
        return axis("Year", hoverformat=".2~f", **more)
    if units.is_dated and len(ticks := date_ticks(units.day(0), units.day(t_end))) > 1:
        places = [units.clock((day - units.day(0)) / (units.day(1) - units.day(0))) for day, _ in ticks]
        # With this, a chart's CSV gives the date beside each time.
        days = units.day(1) - units.day(0)
        more["dated"] = {"unit": units.time_name, "days": days, "first": moment_text(units.day(0))}
        return axis("Date", tickvals=places, ticktext=[label for _, label in ticks], **more)
    return axis(with_unit("Time", units.time_name.replace("time units", ""), "{} ({})"), **more)


def pack_times(view: View, t: np.ndarray) -> dict[str, str]:
    """A calendar year uses up four of a compact number's digits."""
    return pack(view.units.clock(t), not view.units.shows_years or view.scenario.t_end * view.units.years > 20)


def change_marks(view: View, axes: Sequence[dict[str, Any]], are_listed: bool = False) -> list[Trace]:
    """An upright line at each timed change, in each panel. They are curves, so that they move as quickly."""
    data, changes = [], [each for each in view.scenario.changes if each.time < view.scenario.t_end]
    for parameter, dash in zip(dict.fromkeys(sorted(each.parameter for each in changes)), cycle(_CHANGE_DASHES)):
        times = [view.units.clock(each.time) for each in changes if each.parameter == parameter]
        label = chart_text(f"{view.model.notation.symbols[parameter]} changes")
        for place, each in enumerate(axes):
            ends = [10.0**end if each.get("type") == "log" else end for end in each["range"]]
            x, y = [end for time in times for end in (time, time, None)], [*ends, None] * len(times)
            look = {"legendgroup": label, "showlegend": are_listed and not place, "hoverinfo": "skip", "guide": True}
            data.append(line(x, y, label, "--ink", dash, 1, **look, **on_panel(place)))
    return data


def event_marks(view: View, events: Sequence[tuple[float, str]], side: dict[str, Any]) -> list[Trace]:
    """A small mark at the top of a panel for each event of a run. Lines would hide curves with many."""
    occasions, top = list(dict.fromkeys(occasion for _, occasion in events)), side["range"][1]
    groups = [[each] for each in occasions] if len(occasions) <= len(_EVENT_SYMBOLS) else [occasions]
    data: list[Trace] = []
    for group, symbol in zip(groups, _EVENT_SYMBOLS, strict=False):
        times = [view.units.clock(time) for time, occasion in events if occasion in group]
        label = literal(group[0].capitalize()[0] + group[0][1:]) if len(group) == 1 else "Events"
        label = label if len(label) <= _LONGEST_OCCASION else f"Event {len(data) + 1}"
        heights = [10.0**top if side.get("type") == "log" else top] * len(times)
        size = 8 if len(times) < _MANY_EVENTS else 4
        data.append(markers(times, heights, label, "--ink", symbol, size, hoverinfo="skip", guide=True))
    return data


def state_title(view: View, state: State) -> str:
    return with_unit(state.title, view.link.unit_of(state).removesuffix(" of capacity"))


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

    A trace that sets `guide` only marks a time. Its heights mean nothing, so the chart's CSV leaves it out. Where a
    trace's name is the legend's for a whole group, `meta` gives it its own name in the CSV.

    `summary` says in words what the chart shows. Other props: `caption`, `x`, `click`, `heading`, and `unmarked`
    where its job's marks do not suit its axes.
    """
    panels = sum(key.startswith("yaxis") for key in layout)
    if panels > 1:
        layout["xaxis"] = layout["xaxis"] | {"anchor": f"y{panels}"}
    props.setdefault("heading", rich(title))
    props["caption"] = props.get("caption") and rich(props["caption"])
    return el(
        "Chart", *tools, name=name, key=name, title=title, summary=summary, data=data, layout=layout, size=size, **props
    )
