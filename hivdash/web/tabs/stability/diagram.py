"""The bifurcation diagram."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from hivdash.analysis.cycles.hopf_branches import MOST_BRANCHES, CycleBranch, arrival
from hivdash.analysis.diagrams.bifurcation import Diagram, bifurcation
from hivdash.analysis.equilibria.stability import Equilibrium
from hivdash.figures.axes import range_axis, size_axis
from hivdash.figures.traces import KIND_COLOURS, Trace, broken, line, markers
from hivdash.numbers import readable
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import Node, el, figure, note, rich, table
from hivdash.web.state.view import View
from hivdash.web.tabs.stability import r0_axis
from hivdash.web.tabs.stability.diagram_place import key_to_now

_BRANCH_SECONDS = 8
_CYCLE_DASHES = {"stable": "solid", "unstable": "dash", "stability unknown": "dot"}
_POINT_SYMBOLS = {"transcritical": "square", "fold": "diamond", "hopf": "star"}


def _height(view: View, equilibrium: Equilibrium) -> float:
    return equilibrium.state[view.options.vary_state] * view.units.people


def _stretches(kinds: Sequence[Any]) -> Iterator[tuple[Any, slice]]:
    """Given the kind of each step between samples: each run of one kind, as a slice of the samples."""
    for kind, group in groupby(range(len(kinds)), kinds.__getitem__):
        indices = list(group)
        yield kind, slice(indices[0], indices[-1] + 2)


def _branch_lines(view: View, diagram: Diagram) -> list[Trace]:
    data, pieces = [], defaultdict(list)
    for branch in diagram.branches:
        heights = [_height(view, each) for each in branch.equilibria]
        # A stretch between two samples is unstable if either end is; the other is then a bifurcation.
        stretches = ["unstable" in (a.verdict, b.verdict) for a, b in pairwise(branch.equilibria)]
        for unstable, part in _stretches(stretches):
            pieces[branch.kind, unstable].append((branch.values[part], heights[part]))
    for (kind, unstable), found in sorted(pieces.items()):
        label = f"{kind.capitalize()}, {'unstable' if unstable else 'stable'}"
        data.append(line(*broken(found), label, KIND_COLOURS[kind], "dash" if unstable else "solid"))
    for type_, symbol in _POINT_SYMBOLS.items():
        if points := [point for point in diagram.points if point.type == type_]:
            heights = [_height(view, point.equilibrium) for point in points]
            data.append(markers([point.value for point in points], heights, type_.capitalize(), "--ink", symbol))
    return data


def _drawn(view: View, branch: CycleBranch, diagram: Diagram, visited: list[float]) -> dict[str, Any]:
    """What the chart needs of a branch, as it travels in a job's carry. It begins, and may end, at a Hopf point."""
    name, people = view.options.vary_state, view.units.people
    rows = [
        [value, cycle.low[name] * people, cycle.high[name] * people, cycle.period * view.units.time, cycle.multiplier]
        for value, cycle in zip(branch.values, branch.cycles, strict=True)
    ]
    for place, value in zip((0, -1), visited if rows else (), strict=False):
        point = next(each for each in diagram.points if each.value == value)
        height, period = _height(view, point.equilibrium), math.tau / point.omega * view.units.time
        rows.insert(place and len(rows), [value, height, height, period, rows[place][4]])
    return {"visited": visited, "rows": rows, "folds": branch.folds, "ending": branch.ending}


def _cycle_lines(branches: list[dict[str, Any]]) -> list[Trace]:
    pieces, data, folds = defaultdict[str, list[Any]](list), [], []
    for branch in branches:
        rows = np.array(branch["rows"], float).reshape(-1, 5)
        folds += [row for row in rows if np.isclose(row[0], branch["folds"], 1e-12, 0).any()]
        # A fold's own multiplier is 1, so between two cycles the one that is farther from that decides.
        sizes = [max(pair, key=lambda size: abs(size - 1)) for pair in pairwise(rows[:, 4])]
        kinds = ["stable" if size < 1 else "unstable" if size >= 1 else "stability unknown" for size in sizes]
        for kind, part in _stretches(kinds):
            pieces[kind] += [(rows[part, 0], rows[part, end]) for end in (1, 2)]
    for kind, found in sorted(pieces.items()):
        data.append(line(*broken(found), f"Cycle, {kind}", "--cycle", _CYCLE_DASHES[kind], 1.8))
    if folds:
        data.append(
            markers([row[0] for row in folds], [row[2] for row in folds], "Fold of cycles", "--cycle", "diamond", 9)
        )
    return data


def _cycle_table(view: View, diagram: Diagram, branches: list[dict[str, Any]]) -> Node:
    symbol, points = diagram.range.parameter.symbol, {point.value: point for point in diagram.points}
    endings, rows = [], []
    for branch in branches:
        born = points[branch["visited"][0]]
        opening = f"From the {born.criticality or ''} Hopf point at {symbol} = {readable(born.value, 5)}"
        folds = ", ".join(readable(float(fold), 5) for fold in branch["folds"][:4])
        last = f" at {symbol} = {readable(float(branch['rows'][-1][0]), 5)}" if branch["rows"] else ""
        endings.append(
            el(
                "li",
                rich(f"{opening}, the branch {f'folds at {folds}, and ' * bool(folds)}ends{last}: {branch['ending']}."),
            )
        )
        rows += [
            [readable(float(row[0]), 6), *map(figure, row[1:])]
            for row in branch["rows"][1 : -1 if len(branch["visited"]) > 1 else None]
        ]
    state = view.model.notation.symbols[view.options.vary_state]
    header = [
        rich(symbol),
        rich(f"Lowest {state}"),
        rich(f"Highest {state}"),
        f"Period, {view.units.time_name}",
        "Multiplier",
    ]
    meaning = note("A cycle is stable if its largest Floquet multiplier, other than the 1 that all have, is below 1.")
    listed = el("details", el("summary", "Periods and multipliers"), table("Cycles", header, rows, meaning))
    return el("div.stack.endings", el("ul.note", endings), listed)


def _points_text(diagram: Diagram) -> str:
    parts, found = [], defaultdict(list)
    for point in diagram.points:
        rest = point.equilibrium
        is_threshold = point.type == "transcritical" and (rest.kind, rest.verdict) == ("disease-free", "marginal")
        label = f"{point.criticality} Hopf" if point.criticality else point.type
        found["R₀ = 1" if is_threshold else label[0].upper() + label[1:]].append(readable(point.value, 7))
    for label, values in found.items():
        more = f" and {len(values) - 5} more" * (len(values) > 5)
        parts.append(f"{label} at {diagram.range.parameter.symbol} = {', '.join(values[:5])}{more}")
    return "; ".join(parts) or "No change of stability here"


def _marked_points(data: list[Trace]) -> list[list[float]]:
    """Return the value and the height of each bifurcation point that is drawn, to which a click nearby snaps."""
    marked = (trace for trace in data if trace.get("mode") == "markers")
    return [[x, y] for trace in marked for x, y in zip(trace["x"], trace["y"], strict=True)]


def _diagram_chart(view: View, diagram: Diagram, cycles: list[dict[str, Any]], *keys: Trace) -> Node:
    state, symbol = view.link.state(view.options.vary_state), diagram.range.parameter.symbol
    heights = [each.state[state.name] for branch in diagram.branches for each in branch.equilibria]
    most = max([view.units.people * max(heights), *(row[2] for each in cycles for row in each["rows"])]) * 1.05
    data = _branch_lines(view, diagram) + _cycle_lines(cycles)
    summary = _points_text(diagram)
    layout = {"xaxis": range_axis(diagram.range), "yaxis": size_axis(charts.state_title(view, state), most)}
    click = {"x": view.link.final_name(view.options.vary), "snaps": _marked_points(data)}
    props: dict[str, Any] = {"click": click, "caption": f"{summary}. Click to set {symbol}."}
    if view.options.vary_axis == "r0" and (moved := r0_axis.moved(diagram, data, "to" not in view.options.given)):
        data, layout["xaxis"], highest = moved
        props = {"caption": f"R₀ moves with {symbol}. {summary}.{r0_axis.backward_note(diagram)}"}
        layout["yaxis"] = size_axis(charts.state_title(view, state), 1.05 * highest)
    elif view.options.vary_axis == "r0":
        keys = ()
        props["caption"] = f"R₀ does not rise or fall steadily with {symbol}, so it cannot be the axis. {summary}."
        props["unmarked"] = True
    return charts.chart("diagram", "Bifurcation diagram", f"{summary}.", [*data, *keys], layout, size="main", **props)


def whole_chart(view: View, diagram: Diagram) -> Node:
    """With all its cycles at once."""
    ends = [[branch.hopf, arrival(branch, diagram.hopf_points)] for branch in diagram.cycles]
    visited = [[value for value in pair if value is not None] for pair in ends]
    return _diagram_chart(
        view, diagram, [_drawn(view, each, diagram, at) for each, at in zip(diagram.cycles, visited, strict=True)]
    )


def job(request: jobs.Request) -> jobs.Step:
    """First the equilibria, and then one branch of cycles a step."""
    view, cycles = request.view, request.carry or []
    diagram = bifurcation(view.scenario, view.options.vary, view.options.vary_from, view.options.vary_to)
    visited = {value for each in cycles for value in each["visited"]}
    if request.carry is not None and (found := diagram.next_cycles(visited, _BRANCH_SECONDS)):
        cycles = [*cycles, _drawn(view, found[0], diagram, found[1])]
        visited.update(found[1])
    count = len(diagram.hopf_points[:MOST_BRANCHES])
    content = el(
        "div.stack",
        _diagram_chart(view, diagram, cycles, key_to_now()),
        _cycle_table(view, diagram, cycles) if cycles else None,
    )
    is_done = all(point.value in visited for point in diagram.hopf_points[:count])
    return jobs.Step(content, None if is_done else cycles, (1 + len(visited)) / (1 + count))
