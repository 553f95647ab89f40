"""Draw the map of long-run outcomes over two parameters. Arrays over its cells have the shape [y, x].

A run *breaks down* if a state turns negative. That depends on the start, so it is found apart from the outcomes.
"""

from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from hivdash.analysis.diagrams.regime_map import OUTCOMES, RegimeMap
from hivdash.figures.axes import range_axis
from hivdash.figures.traces import Trace, joined_with_gaps, line, markers
from hivdash.models.parameter_range import ParameterRange
from hivdash.numbers import percent
from hivdash.solvers.contours import Loop, enclosed, joined
from hivdash.web.components import charts
from hivdash.web.components.markup import Node
from hivdash.web.state.view import View
from hivdash.web.tabs.stability import r0_colours

_BREAKS_DOWN = "breaks down"
# CSS variables, in the order of `OUTCOMES`.
_OUTCOME_COLOURS = ("--dies-out", "--endemic", "--waves", "--two-outcomes", "--grid", "--endemic")
_REGION_COLOURS = {**dict(zip(OUTCOMES, _OUTCOME_COLOURS, strict=True)), _BREAKS_DOWN: "--breaks-down"}


def _colouring(view: View, regimes: RegimeMap) -> str:
    """Return the quantity that colours the map: the chosen one if the model has it, and otherwise "outcome"."""
    chosen = view.options.map_colour
    if chosen == "prevalence" and view.model.roles.reading.size is not None:
        return chosen
    if chosen == "r0" and (regimes.r0 > 0).any():
        return chosen
    return "outcome"


def _cell_edges(parameter_range: ParameterRange, centres: np.ndarray) -> list[float]:
    before, after = centres[:-1], centres[1:]
    midpoints = np.sqrt(before * after) if parameter_range.logarithmic else (before + after) / 2
    return [parameter_range.low, *midpoints.tolist(), parameter_range.high]


def _for_csv(values: np.ndarray) -> list[list[Any]]:
    """Return the cells' values as lists, with an empty text for each that is unknown."""
    return np.where(np.isnan(values), "", values.astype(object)).tolist()


def _heatmap(regimes: RegimeMap, outcomes: np.ndarray, colouring: str) -> Trace:
    """Return the trace of the cells. In a map coloured by outcome it is invisible, and serves the pointer and CSV."""
    percents = (100 * regimes.prevalence).round(6)
    # Plotly does not know "centres" and "prevalence". They are for the CSV; see assets/scripts/charts/rows.js.
    cells: Trace = {
        "type": "heatmap",
        "x": _cell_edges(regimes.x_range, regimes.x),
        "y": _cell_edges(regimes.y_range, regimes.y),
        "text": outcomes.tolist(),
        "centres": [regimes.x.tolist(), regimes.y.tolist()],
        "showlegend": False,
        "prevalence": _for_csv(percents),
    }
    if colouring == "r0":
        return cells | r0_colours.colours(regimes) | {"customdata": _for_csv(regimes.r0.round(6))}
    if colouring == "outcome":
        return cells | {
            "name": "Outcome",
            "z": np.nan_to_num(percents).tolist(),
            "opacity": 0,
            "showscale": False,
            "hovertemplate": "%{text}<extra></extra>",
        }
    return cells | {
        "name": "Endemic prevalence, %",
        "z": [[None if np.isnan(cell) else cell for cell in row] for row in percents.tolist()],  # blank, and not 0%
        "zmin": 0,
        "colorscale": [[0, "--card"], [1, "--heat"]],
        "colorbar": {"title": {"text": "Endemic prevalence, %", "side": "right"}, "thickness": 12},
        "hovertemplate": "%{text}, %{z:.3g}%<extra></extra>",
        "hoverongaps": False,
    }


def _filled_region(outcome: str, loops: tuple[Loop, ...], layer: str) -> dict[str, Any]:
    """Return the shape that fills the inside of some loops, as an SVG path."""
    path = "".join("M" + "L".join(f"{x:.7g},{y:.7g}" for x, y in loop) + "Z" for loop in loops)
    return {"type": "path", "path": path, "layer": layer, "fillcolor": _REGION_COLOURS[outcome], "line": {"width": 0}}


def _shapes(regimes: RegimeMap, breakdown: tuple[Loop, ...] | None, colouring: str) -> list[dict[str, Any]]:
    shapes = []
    if colouring == "outcome":
        shapes += [_filled_region(outcome, loops, "below") for outcome, loops in regimes.regions.items()]
    if breakdown:  # It must cover a visible heatmap, but not the curves.
        shapes.append(_filled_region(_BREAKS_DOWN, breakdown, "below" if colouring == "outcome" else "between"))
    return shapes


def _bifurcation_curves(regimes: RegimeMap) -> list[Trace]:
    traces = []
    for name, segments, dash in (
        ("R₀ = 1", regimes.threshold_curve, "solid"),
        ("Hopf: waves begin", regimes.hopf_curve, "dot"),
        ("Fold: an endemic state appears", regimes.fold_curve, "dash"),
    ):
        if segments:
            pieces = [tuple(zip(*curve, strict=True)) for curve in joined(segments)]
            traces.append(line(*joined_with_gaps(pieces), name, "--ink", dash, 2, hoverinfo="skip"))
    return traces


def _region_label(outcome: str, is_inside: np.ndarray) -> dict[str, Any]:
    """Return a region's label, at the cell that is farthest from the region's edge."""
    depth = distance_transform_edt(np.pad(is_inside, 1))[1:-1, 1:-1]
    deepest = np.argwhere(depth == depth.max())
    row, column = deepest[len(deepest) // 2].tolist()
    row_count, column_count = is_inside.shape
    position = {"xref": "x domain", "yref": "y domain", "x": column / (column_count - 1), "y": row / (row_count - 1)}
    return {"text": f"<b>{outcome}</b>", "showarrow": False, "bgcolor": "--card", **position}


def _caption(view: View, breakdown: tuple[Loop, ...] | None, colouring: str) -> str:
    caption = "Click to set both sliders. The regions come from the equilibria's stability"
    if breakdown is None:
        caption += "; where this start breaks down is still being worked out."
    elif breakdown:
        caption += ", and “breaks down” from long runs of this start."
    else:
        caption += "."
    if view.options.map_colour == "r0" and colouring != "r0":
        caption += " There is no R₀ on this map to colour it by."
    return caption


def map_chart(view: View, regimes: RegimeMap, breakdown: tuple[Loop, ...] | None) -> Node:
    """Return the map. `breakdown` outlines the region where runs break down, and is None until that is known."""
    colouring = _colouring(view, regimes)
    breaks_down = enclosed(breakdown or (), regimes.x, regimes.y)
    outcomes = np.where(breaks_down, _BREAKS_DOWN, np.array(OUTCOMES)[regimes.outcome])
    regions = {outcome: outcomes == outcome for outcome in np.unique(outcomes)}

    traces = [_heatmap(regimes, outcomes, colouring)]
    if colouring == "r0":
        contours, labels = r0_colours.contours(regimes)
        traces.append(contours)
    else:
        labels = [_region_label(outcome, is_inside) for outcome, is_inside in regions.items()]
    traces += _bifurcation_curves(regimes)
    traces.append(markers([None], [None], "Now", "--ink", "circle-open"))  # legend entry for the present values
    layout = {
        "xaxis": range_axis(regimes.x_range) | {"showgrid": False},
        "yaxis": range_axis(regimes.y_range) | {"showgrid": False},
        "annotations": labels,
        "shapes": _shapes(regimes, breakdown, colouring),
    }
    summary = "; ".join(f"{outcome}: {percent(is_inside.mean())} of the map" for outcome, is_inside in regions.items())
    click = {"x": view.link.final_name(view.options.map_x), "y": view.link.final_name(view.options.map_y)}
    caption = _caption(view, breakdown, colouring)
    return charts.chart("map", "Map of outcomes", summary, traces, layout, size="main", click=click, caption=caption)
