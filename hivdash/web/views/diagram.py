"""The bifurcation diagram."""

import time
from collections import defaultdict
from itertools import groupby, pairwise

from hivdash.analysis.bifurcation import Diagram, bifurcation
from hivdash.analysis.cycles import Cycle, cycle_values, limit_cycle
from hivdash.analysis.stability import Equilibrium
from hivdash.numbers import readable
from hivdash.web import charts, jobs
from hivdash.web.charts import KIND_COLOURS, Trace, line, markers, range_axis
from hivdash.web.markup import Node, box, el, parameter_choices, row, select
from hivdash.web.names import link_name
from hivdash.web.view import View

_POINT_SYMBOLS = {"transcritical": "square", "fold": "diamond", "hopf": "star"}


def _height(view: View, equilibrium: Equilibrium) -> float:
    return equilibrium.state[view["vary.state"]] * view.units.people


def _branch_lines(view: View, diagram: Diagram) -> list[Trace]:
    data, pieces = [], defaultdict(list)
    for branch in diagram.branches:
        heights = [_height(view, each) for each in branch.equilibria]
        # A stretch between two samples is unstable if either end is; the other is then a bifurcation.
        stretches = ["unstable" in (a.verdict, b.verdict) for a, b in pairwise(branch.equilibria)]
        for unstable, group in groupby(range(len(stretches)), stretches.__getitem__):
            indices = list(group)
            part = slice(indices[0], indices[-1] + 2)
            pieces[branch.kind, unstable].append((branch.values[part], heights[part]))
    for (kind, unstable), found in sorted(pieces.items()):
        label = f"{kind.capitalize()}, {'unstable' if unstable else 'stable'}"
        data.append(line(*charts.broken(found), label, KIND_COLOURS[kind], "dash" if unstable else "solid"))
    for type_, symbol in _POINT_SYMBOLS.items():
        if points := [point for point in diagram.points if point.type == type_]:
            heights = [_height(view, point.equilibrium) for point in points]
            data.append(markers([point.value for point in points], heights, type_.capitalize(), "--ink", symbol))
    return data


def _cycle_marks(view: View, cycles: dict[float, Cycle], floor: float) -> list[Trace]:
    data = []
    if settled := [(value, end) for value, c in cycles.items() if c.status == "settled" for end in (c.low, c.high)]:
        heights = [(end or 0) * view.units.people for _, end in settled]
        data.append(markers([value for value, _ in settled], heights, "Waves: min and max", "--aids", "circle", 7))
    for status, symbol in (("not settled", "triangle-up-open"), ("leaves the region", "x")):
        if values := [value for value, cycle in cycles.items() if cycle.status == status]:
            data.append(markers(values, [floor] * len(values), f"Run: {status}", "--muted", symbol, 8))
    return data


def _points_text(diagram: Diagram) -> str:
    parts, found = [], defaultdict(list)
    for point in diagram.points:
        rest = point.equilibrium
        is_threshold = point.type == "transcritical" and (rest.kind, rest.verdict) == ("disease-free", "marginal")
        found["R₀ = 1" if is_threshold else point.type.capitalize()].append(readable(point.value, 7))
    for label, values in found.items():
        more = f" and {len(values) - 5} more" * (len(values) > 5)
        parts.append(f"{label} at {diagram.range.parameter.symbol} = {', '.join(values[:5])}{more}")
    return "; ".join(parts) or "No change of stability here"


def _diagram_chart(view: View, diagram: Diagram, cycles: dict[float, Cycle]) -> Node:
    state, symbol = view.state(view["vary.state"]), diagram.range.parameter.symbol
    heights = [each.state[state.name] for branch in diagram.branches for each in branch.equilibria]
    most = view.units.people * max(heights + [cycle.high or 0 for cycle in cycles.values()]) * 1.05
    data = _branch_lines(view, diagram) + _cycle_marks(view, cycles, 0.04 * charts.round_up(most))
    data.append(line([None], [None], "Now", "--ink", "dot", 1.2))
    summary = _points_text(diagram)
    layout = {"xaxis": range_axis(diagram.range), "yaxis": charts.size_axis(charts.state_title(view, state), most)}
    click = {"x": link_name(view.model, view["vary"])}
    caption = f"{summary}. Click to set {symbol}."
    return charts.chart(
        "diagram", "Bifurcation diagram", f"{summary}.", data, layout, size="main", click=click, caption=caption
    )


def job(request: jobs.Request) -> jobs.Step:
    """First the branches, then the cycles a few at a time."""
    view, begun = request.view, time.monotonic()
    diagram = bifurcation(view.scenario, view["vary"], view["from"], view["to"])
    shows_focus = view["vary.state"] == view.model.state_names[view.model.focus]
    values, cycles = (
        cycle_values(diagram) * (shows_focus and bool(view.model.closed_form)),
        [Cycle(*each) for each in request.carry or []],
    )
    while request.carry is not None and len(cycles) < len(values):
        cycles.append(limit_cycle(view.scenario.change({view.model.setting_of(view["vary"]): values[len(cycles)]})))
        if time.monotonic() - begun > jobs.STEP_SECONDS:
            break
    carry = [[cycle.status, cycle.low, cycle.high] for cycle in cycles] if len(cycles) < len(values) else None
    chart = _diagram_chart(view, diagram, dict(zip(values, cycles, strict=False)))
    return jobs.Step(chart, carry, (1 + len(cycles)) / (1 + len(values)))


def place(view: View) -> list[Node]:
    span, now = view.diagram_range, view.scenario.value_of(view["vary"])
    mark = {
        "type": "line",
        "x0": now,
        "x1": now,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"color": "--ink", "width": 1.2, "dash": "dot"},
    }
    controls = row(
        select(view, "vary", "Diagram against", parameter_choices(view), clears=["from", "to"]),
        box(view, "from", "from", placeholder=f"{span.low:g}"),
        box(view, "to", "to", placeholder=f"{span.high:g}"),
        select(view, "vary.state", "showing", {name: view.state(name).title for name in view.model.live_names}),
    )
    marks = [mark] if span.low <= now <= span.high else []
    result = jobs.placeholder(
        "diagram",
        "Following the branches",
        (jobs.held(view, span), view.units, view["vary.state"]),
        marks=marks,
        tall=True,
    )
    return [el("div.wide", controls, key="controls"), result]
