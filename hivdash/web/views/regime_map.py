"""The map of long-run outcomes over two parameters."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from hivdash.analysis.ranges import Range
from hivdash.analysis.regimes import OUTCOMES, regime_map
from hivdash.errors import InputError
from hivdash.numbers import percent
from hivdash.web import charts, jobs
from hivdash.web.charts import line, markers, range_axis
from hivdash.web.markup import Node, el, parameter_choices, row, select, switch
from hivdash.web.view import View

_REGIME_COLOURS = ("--dies-out", "--endemic", "--waves")


def _edges(span: Range, centres: np.ndarray) -> list[float]:
    between = np.sqrt(centres[1:] * centres[:-1]) if span.logarithmic else (centres[1:] + centres[:-1]) / 2
    return [span.low, *between.tolist(), span.high]


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    if view["map.x"] == view["map.y"]:
        raise InputError("the map needs two different parameters")
    found = regime_map(view.scenario, view["map.x"], view["map.y"])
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
        steps = [[(i + end) / 3, colour] for i, colour in enumerate(_REGIME_COLOURS) for end in (0, 1)]
        cells |= {"z": found.outcome.tolist(), "name": "Outcome", "zmin": -0.5, "zmax": 2.5, "colorscale": steps}
        cells |= {"showscale": False, "hovertemplate": "%{text}<extra></extra>"}
    data, labels = [cells], []
    for name, segments, dash in (
        ("R₀ = 1", found.threshold_curve, "solid"),
        ("Hopf: waves begin", found.hopf_curve, "dot"),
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
    summary = "; ".join(f"{name}: {percent((found.outcome == i).mean())} of the map" for i, name in enumerate(OUTCOMES))
    caption = "Click to set both sliders."
    if view.model.delay:
        caption += " The map classifies equilibria; a run may still break down on its way."
    click = {"x": view["map.x"], "y": view["map.y"]}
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
    x, y = (view.scenario[span.parameter.name] for span in spans)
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
