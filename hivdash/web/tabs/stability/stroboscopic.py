"""The stroboscopic diagram of a periodic model."""

from hivdash.analysis.diagrams.stroboscopic import USUAL_VALUES, Column, Sweep
from hivdash.figures.axes import log_axis, range_axis, size_axis
from hivdash.figures.traces import Trace, line, markers
from hivdash.numbers import readable
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import Node, el, note
from hivdash.web.state.view import View
from hivdash.web.tabs.stability.diagram_place import key_to_now

_WIDE_RANGE = 50  # between the highest and the lowest point, for a log scale
_LOOKS = {
    "Stable cycle": ("--infected", "circle", 7),
    "No cycle found": ("--cycle", "circle", 3),
    "Dies out": ("--susceptible", "diamond-open", 7),
}


def _kind(column: Column) -> str:
    return "No cycle found" if column.periods is None else "Stable cycle" if column.periods else "Dies out"


def _doublings_text(view: View, columns: list[Column]) -> str:
    symbol, found = view.link.diagram_range.parameter.symbol, [each.doubling for each in columns if each.doubling]
    if not found:
        return "No period doubling was found"
    return f"The period doubles at {symbol} = {', '.join(readable(value, 3) for value, _ in found[:5])}"


def _points(view: View, columns: list[Column]) -> dict[str, list[tuple[float, float]]]:
    places, found = view.model.dynamics.members(view.options.vary_state), dict[str, list[tuple[float, float]]]()
    for column in columns:
        is_gone = column.periods == 0 and places[0] in view.model.infected
        heights = [0.0 if is_gone else sum(state[i] for i in places) * view.units.people for state in column.states]
        found.setdefault(_kind(column), []).extend((column.value, height) for height in heights)
    return {kind: points for kind, points in found.items() if points}


def _chart(view: View, columns: list[Column], is_whole: bool) -> Node:
    span, points = view.link.diagram_range, _points(view, columns)
    heights = [height for each in points.values() for _, height in each if height > 0]
    least, most, title = (
        min(heights, default=0),
        max(heights, default=0),
        charts.state_title(view, view.link.state(view.options.vary_state)),
    )
    is_log = most > _WIDE_RANGE * least
    side = log_axis(title, least, most) if is_log else size_axis(title, 1.05 * most)
    ends = [10.0**end if is_log else end for end in side["range"]]
    data: list[Trace] = [
        markers([x for x, _ in each], [max(y, ends[0]) for _, y in each], kind, *_LOOKS[kind])
        for kind, each in points.items()
    ]
    if doublings := [each.doubling[0] for each in columns if each.doubling]:
        x = [end for value in doublings for end in (value, value, None)]
        data.append(line(x, [*ends, None] * len(doublings), "Period doubling", "--aware", "dash", 1.2))
    summary = _doublings_text(view, columns) + ("." if is_whole else " so far.")
    return charts.chart(
        "stroboscopic",
        "Stroboscopic diagram",
        summary,
        [*data, key_to_now()],
        {"xaxis": range_axis(span), "yaxis": side},
        size="main",
        click={"x": view.link.final_name(view.options.vary), "snaps": [[value, None] for value in doublings]},
        caption=f"{summary} Click to set {span.parameter.symbol}.",
    )


def _explanation(columns: list[Column]) -> Node:
    blank = sum(not each.states for each in columns)
    return note(
        "Each point is the state at the start of a period, in the long run: two points mean a cycle of two periods.",
        "Each value starts where the one on its left ended, so other cycles may exist beside those drawn.",
        f"At {blank} of the values the model does not repeat, or its run stops." if blank else "",
    )


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    sweep, columns = Sweep(view.scenario, view.link.diagram_range), [Column(*each) for each in request.carry or []]
    values = view.link.diagram_range.spaced(USUAL_VALUES).tolist()
    for value in jobs.within_one_step(values[len(columns) :]):
        columns.append(sweep.column(value, columns[-1] if columns else None))
    is_whole = len(columns) >= USUAL_VALUES
    content = el("div.stack", _chart(view, columns, is_whole), _explanation(columns))
    return jobs.Step(content, None if is_whole else list(map(list, columns)), len(columns) / USUAL_VALUES)
