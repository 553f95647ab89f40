"""The map of long-run outcomes over two parameters."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from hivdash.analysis.ranges import Range
from hivdash.analysis.regimes import OUTCOMES, regime_map
from hivdash.errors import InputError
from hivdash.models.declaration import Model
from hivdash.numbers import percent
from hivdash.web import charts, jobs
from hivdash.web.charts import line, markers, range_axis
from hivdash.web.markup import Node, el, parameter_choices, row, select, switch
from hivdash.web.names import link_name
from hivdash.web.view import View

_REGIME_COLOURS = ("--dies-out", "--endemic", "--waves", "--two-outcomes", "--grid", "--endemic")


def _edges(span: Range, centres: np.ndarray) -> list[float]:
    between = np.sqrt(centres[1:] * centres[:-1]) if span.logarithmic else (centres[1:] + centres[:-1]) / 2
    return [span.low, *between.tolist(), span.high]


def _size(model: Model) -> int:
    """Cells a side: fewer where each takes a longer search."""
    if model.closed_form:
        return 60
    effort = len(model.live) * (1 + 3 * len(model.equations.delays) * (len(model.live) > 2))
    return 48 if effort <= 6 else 32 if effort <= 12 else 20 if effort <= 24 else 12


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    if view["map.x"] == view["map.y"]:
        raise InputError("the map needs two different parameters")
    found = regime_map(view.scenario, view["map.x"], view["map.y"], _size(view.model))
    cells = {
        "type": "heatmap",
        "x": _edges(found.x_range, found.x),
        "y": _edges(found.y_range, found.y),
        "showlegend": False,
    }
    cells |= {"text": np.array(OUTCOMES)[found.outcome].tolist(), "centres": [found.x.tolist(), found.y.tolist()]}
    cells["prevalence"] = (100 * found.prevalence).round(6).tolist()  # with `centres`, for the CSV
    if view["map.colour"] == "prevalence":
        cells |= {"z": cells["prevalence"], "name": "Endemic prevalence, %", "zmin": 0}
        cells |= {"colorscale": [[0, "--card"], [1, "--heat"]], "hovertemplate": "%{text}, %{z:.3g}%<extra></extra>"}
        cells |= {"colorbar": {"title": {"text": "Endemic prevalence, %", "side": "right"}, "thickness": 12}}
    else:
        steps = [[(i + end) / len(OUTCOMES), colour] for i, colour in enumerate(_REGIME_COLOURS) for end in (0, 1)]
        cells |= {
            "z": found.outcome.tolist(),
            "name": "Outcome",
            "zmin": -0.5,
            "zmax": len(OUTCOMES) - 0.5,
            "colorscale": steps,
        }
        cells |= {"showscale": False, "hovertemplate": "%{text}<extra></extra>"}
    data, labels = [cells], []
    for name, segments, dash in (
        ("R₀ = 1", found.threshold_curve, "solid"),
        ("Hopf: waves begin", found.hopf_curve, "dot"),
        ("Fold: an endemic state appears", found.fold_curve, "dash"),
    ):
        if segments:
            pieces = [tuple(zip(*segment, strict=True)) for segment in segments]
            data.append(line(*charts.broken(pieces), name, "--ink", dash, 2, hoverinfo="skip"))
    data.append(markers([None], [None], "Now", "--ink", "circle-open"))
    for index, outcome in enumerate(OUTCOMES):
        if (inside := found.outcome == index).any():
            row_, column = _deepest(inside)
            place = {
                "xref": "x domain",
                "yref": "y domain",
                "x": column / (len(found.x) - 1),
                "y": row_ / (len(found.y) - 1),
            }
            labels.append({"text": f"<b>{outcome}</b>", "showarrow": False, "bgcolor": "--card", **place})
    layout = {"xaxis": range_axis(found.x_range), "yaxis": range_axis(found.y_range), "annotations": labels}
    summary = "; ".join(
        f"{OUTCOMES[i]}: {percent((found.outcome == i).mean())} of the map" for i in np.unique(found.outcome)
    )
    caption = "Click to set both sliders."
    if view.model.equations.delays:
        caption += " The map classifies equilibria; a run may still break down on its way."
    click = {axis: link_name(view.model, view[f"map.{axis}"]) for axis in "xy"}
    return jobs.Step(
        charts.chart("map", "Map of outcomes", summary, data, layout, size="main", click=click, caption=caption)
    )


def _deepest(inside: np.ndarray) -> tuple[int, int]:
    """The cell of a region that is farthest from its edge, which is where its label fits."""
    depth = distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    deepest = np.argwhere(depth == depth.max())
    row_, column = deepest[len(deepest) // 2]
    return int(row_), int(column)


def place(view: View) -> Node:
    spans = [Range.of(view.scenario, view[name]) for name in ("map.x", "map.y")]
    x, y = (view.scenario.values[span.position] for span in spans)
    mark = {"type": "circle", "xsizemode": "pixel", "ysizemode": "pixel", "xanchor": x, "yanchor": y}
    mark |= {"x0": -7, "x1": 7, "y0": -7, "y1": 7, "line": {"color": "--ink", "width": 2.5}, "fillcolor": "--card"}
    controls = row(
        select(view, "map.x", "Map across", parameter_choices(view)),
        select(view, "map.y", "and up", parameter_choices(view)),
        switch("map.colour", "Colour by", {"outcome": "Outcome", "prevalence": "Prevalence"}, view["map.colour"]),
    )
    result = jobs.placeholder(
        "map", "Mapping outcomes", (jobs.held(view, *spans), view["map.colour"]), marks=[mark], tall=True
    )
    return el("div.stack.wide", controls, result, key="map")
