"""The map of long-run outcomes over two parameters."""

import itertools
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from hivdash.analysis.diagrams.breakdown_map import USUAL_RUNS, Plane
from hivdash.analysis.diagrams.regime_map import OUTCOMES, RegimeMap, regime_map
from hivdash.analysis.equilibria.sources import source_for
from hivdash.errors import InputError
from hivdash.figures.axes import range_axis
from hivdash.figures.traces import Trace, broken, line, markers
from hivdash.models.model import Model
from hivdash.models.parameter_range import Range
from hivdash.models.support import Capability
from hivdash.numbers import percent
from hivdash.solvers.contours import Loop, enclosed, joined
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import Node, el, parameter_choices, row, select, sentence, switch
from hivdash.web.components.questions import population_question
from hivdash.web.state.view import View
from hivdash.web.tabs.stability import r0_colours

_BREAKS = "breaks down"
_COLOURS = dict(
    zip(OUTCOMES, ("--dies-out", "--endemic", "--waves", "--two-outcomes", "--grid", "--endemic"), strict=True)
)
_COLOURS[_BREAKS] = "--breaks-down"


def _edges(span: Range, centres: np.ndarray) -> list[float]:
    between = np.sqrt(centres[1:] * centres[:-1]) if span.logarithmic else (centres[1:] + centres[:-1]) / 2
    return [span.low, *between.tolist(), span.high]


def _size(model: Model) -> int:
    """Cells a side: fewer where each takes a longer search."""
    if source_for(model).is_exact:
        return 60
    effort = len(model.equations.non_accumulators) * (
        1 + 3 * len(model.equations.delays) * (len(model.equations.non_accumulators) > 2)
    )
    return 48 if effort <= 6 else 32 if effort <= 12 else 20 if effort <= 24 else 12


class _Paused(Exception):
    """This step's time is up."""


def _breakdown(plane: Plane, answers: list[bool]) -> tuple[Loop, ...] | None:
    """Goes on from the runs whose `answers` are known, and adds to those. None if it has not finished."""
    known = iter(list(answers))
    turns = jobs.within_one_step(itertools.count())  # one for each new run

    def breaks_at(x: float, y: float) -> bool:
        if (answer := next(known, None)) is None:
            if next(turns, None) is None:
                raise _Paused
            answers.append(answer := plane.breaks_at(x, y))
        return bool(answer)

    try:
        return plane.breakdown(breaks_at)
    except _Paused:
        return None


def _colouring(view: View, found: RegimeMap) -> str:
    """The one that was chosen, if there is such a figure."""
    is_known = {"prevalence": view.model.roles.reading.size is not None, "r0": (found.r0 > 0).any()}
    return view.options.map_colour if is_known.get(view.options.map_colour) else "outcome"


def _for_the_csv(values: np.ndarray) -> list[list[Any]]:
    return np.where(np.isnan(values), "", values.astype(object)).tolist()


def _cells(view: View, found: RegimeMap, names: np.ndarray) -> Trace:
    """For the pointer and the CSV; they are not seen when the map is coloured by outcome."""
    cells: Trace = {"type": "heatmap", "x": _edges(found.x_range, found.x), "y": _edges(found.y_range, found.y)}
    cells |= {"text": names.tolist(), "centres": [found.x.tolist(), found.y.tolist()], "showlegend": False}
    percents = (100 * found.prevalence).round(6)
    cells |= {"z": np.nan_to_num(percents).tolist(), "prevalence": _for_the_csv(percents)}
    if _colouring(view, found) == "r0":
        return cells | r0_colours.colours(found) | {"customdata": _for_the_csv(found.r0.round(6))}
    if _colouring(view, found) == "outcome":
        return cells | {"name": "Outcome", "opacity": 0, "showscale": False, "hovertemplate": "%{text}<extra></extra>"}
    cells |= {"name": "Endemic prevalence, %", "zmin": 0, "colorscale": [[0, "--card"], [1, "--heat"]]}
    cells |= {"colorbar": {"title": {"text": "Endemic prevalence, %", "side": "right"}, "thickness": 12}}
    cells["z"] = [[None if np.isnan(cell) else cell for cell in line_] for line_ in percents.tolist()]  # blank, not 0%
    return cells | {"hovertemplate": "%{text}, %{z:.3g}%<extra></extra>", "hoverongaps": False}


def _filled(name: str, loops: tuple[Loop, ...], layer: str) -> dict[str, Any]:
    path = "".join("M" + "L".join(f"{x:.7g},{y:.7g}" for x, y in loop) + "Z" for loop in loops)
    return {"type": "path", "path": path, "layer": layer, "fillcolor": _COLOURS[name], "line": {"width": 0}}


def _chart(view: View, found: RegimeMap, breakdown: tuple[Loop, ...] | None) -> Node:
    names = np.where(enclosed(breakdown or (), found.x, found.y), _BREAKS, np.array(OUTCOMES)[found.outcome])
    by_outcome, by_r0 = (_colouring(view, found) == each for each in ("outcome", "r0"))
    shapes = [_filled(name, loops, "below") for name, loops in found.regions.items() if by_outcome]
    shapes += [_filled(_BREAKS, breakdown, "below" if by_outcome else "between")] if breakdown else []
    data, labels = [_cells(view, found, names)], list[dict[str, Any]]()
    if by_r0:
        contours, labels = r0_colours.contours(found)
        data.append(contours)
    for name, segments, dash in (
        ("R₀ = 1", found.threshold_curve, "solid"),
        ("Hopf: waves begin", found.hopf_curve, "dot"),
        ("Fold: an endemic state appears", found.fold_curve, "dash"),
    ):
        if segments:
            pieces = [tuple(zip(*curve, strict=True)) for curve in joined(segments)]
            data.append(line(*broken(pieces), name, "--ink", dash, 2, hoverinfo="skip"))
    data.append(markers([None], [None], "Now", "--ink", "circle-open"))
    for name in () if by_r0 else np.unique(names):
        row_, column = _deepest(names == name)
        place = {
            "xref": "x domain",
            "yref": "y domain",
            "x": column / (len(found.x) - 1),
            "y": row_ / (len(found.y) - 1),
        }
        labels.append({"text": f"<b>{name}</b>", "showarrow": False, "bgcolor": "--card", **place})
    axes = {"xaxis": range_axis(found.x_range), "yaxis": range_axis(found.y_range)}
    layout = {name: axis | {"showgrid": False} for name, axis in axes.items()} | {
        "annotations": labels,
        "shapes": shapes,
    }
    summary = "; ".join(f"{name}: {percent((names == name).mean())} of the map" for name in np.unique(names))
    caption = "Click to set both sliders. The regions come from the equilibria's stability"
    if breakdown is None:
        caption += "; where this start breaks down is still being worked out."
    else:
        caption += ", and “breaks down” from long runs of this start." if breakdown else "."
    caption += " There is no R₀ on this map to colour it by." * (view.options.map_colour == "r0" and not by_r0)
    click = {axis: view.link.final_name(view.options.value(f"map.{axis}")) for axis in "xy"}
    return charts.chart("map", "Map of outcomes", summary, data, layout, size="main", click=click, caption=caption)


def job(request: jobs.Request) -> jobs.Step:
    """First the equilibria's regions. Where a run can break down, its region follows in further steps."""
    view, answers = request.view, request.carry
    if view.options.map_x == view.options.map_y:
        raise InputError("the map needs two different parameters")
    plane = Plane(
        view.scenario.final, *(Range.of(view.scenario.final, view.options.value(name)) for name in ("map.x", "map.y"))
    )
    breakdown: tuple[Loop, ...] | None
    if answers is None:
        breakdown = None if plane.can_break else ()
    elif (breakdown := _breakdown(plane, answers)) is None:
        return jobs.Step(None, answers, min(len(answers) / USUAL_RUNS, 0.95))
    found = regime_map(view.scenario.final, view.options.map_x, view.options.map_y, _size(view.model))
    return jobs.Step(_chart(view, found, breakdown), [] if breakdown is None else None, 0.05)


def _deepest(inside: np.ndarray) -> tuple[int, int]:
    """The cell of a region that is farthest from its edge, which is where its label fits."""
    depth = distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    deepest = np.argwhere(depth == depth.max())
    row_, column = deepest[len(deepest) // 2]
    return int(row_), int(column)


def place(view: View) -> Node:
    if reason := Capability.REGIME_MAP.refusal(view.scenario):
        return el("p.note.wide", sentence(reason), key="map")
    spans = [Range.of(view.scenario.final, view.options.value(name)) for name in ("map.x", "map.y")]
    x, y = (view.scenario.final.values[span.position] for span in spans)
    mark = {"name": "Now", "type": "path", "xsizemode": "pixel", "ysizemode": "pixel", "xanchor": x, "yanchor": y}
    # A path, because Plotly flattens its own circle on a logarithmic axis.
    mark["path"] = "M-7,0C-7,9.3 7,9.3 7,0C7,-9.3 -7,-9.3 -7,0Z"
    mark |= {"line": {"color": "--ink", "width": 2.5}, "fillcolor": "--card"}
    controls = row(
        select(view, "map.x", "Map across", parameter_choices(view)),
        select(view, "map.y", "and up", parameter_choices(view)),
        switch(
            "map.colour",
            "Colour by",
            {"outcome": "Outcome", "prevalence": "Prevalence", "r0": "R₀"},
            view.options.map_colour,
        ),
    )
    result = jobs.placeholder(
        "map",
        "Mapping outcomes",
        (
            jobs.held(view, *spans),
            view.options.map_colour,
            view.model.equations.may_turn_negative and view.scenario.start,
        ),
        marks=[mark],
        tall=True,
    )
    asking = population_question(view) if view.options.map_colour == "prevalence" else None
    return el("div.stack.wide", controls, asking, result, key="map")
