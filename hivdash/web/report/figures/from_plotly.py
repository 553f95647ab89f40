"""Make a picture from one of the page's charts: settle its axes and its sizes, and draw each panel."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hivdash.figures.traces import Trace, as_array
from hivdash.web.report.figures.canvas import Canvas
from hivdash.web.report.figures.monochrome import Styles, group_of
from hivdash.web.report.figures.picture import (
    LINE_HEIGHT,
    WIDTH,
    Legend,
    Panel,
    Picture,
    Style,
    text_width,
)
from hivdash.web.report.figures.scales import Scale, category_scale, numeric_scale

Layout = Mapping[str, Any]

_MOST_POINTS = 12_000  # of all the curves in a picture
# These sizes are in points.
_HEIGHT_ALONE = 140.0
_HEIGHT_OF_A_MAP = 195.0
_HEIGHT_IN_A_STACK = 82.0  # on average
_LEAST_HEIGHT = 56.0
_HEIGHT_OF_A_CATEGORY = 15.0
_PANEL_GAP = 9.0
_LEAST_LEFT_MARGIN = 56.0
_RIGHT_MARGIN = 18.0
_BOTTOM_MARGIN = 32.0
_ROOM_FOR_A_TICK = 22.0  # along a vertical axis


def _axis_names(layout: Layout) -> list[str]:
    """Return the names by which traces refer to the vertical axes, from the top panel down."""
    return ["y", *(key.replace("axis", "") for key in layout if key.startswith("yaxis") and key != "yaxis")]


def _axis(layout: Layout, name: str) -> Layout:
    return layout.get(f"{name[0]}axis{name[1:]}", {})


def _coordinates(traces: list[Trace], key: str) -> np.ndarray:
    return np.concatenate([(), *(as_array(trace[key]) for trace in traces)])


def _categories(traces: list[Trace]) -> list[str]:
    """Return the names of the horizontal bars among some traces, from the bottom up."""
    return list(dict.fromkeys(name for trace in traces if trace.get("orientation") == "h" for name in trace["y"]))


def _panel_height(axis: Layout, traces: list[Trace], panel_count: int) -> float:
    if categories := _categories(traces):
        return max(_HEIGHT_OF_A_CATEGORY * len(categories), _LEAST_HEIGHT)
    if any(trace.get("type") == "heatmap" for trace in traces):
        return _HEIGHT_OF_A_MAP
    if panel_count == 1:
        return _HEIGHT_ALONE
    bottom, top = axis["domain"]
    return round(max(_HEIGHT_IN_A_STACK * panel_count * (top - bottom), _LEAST_HEIGHT))


def _y_scale(axis: Layout, traces: list[Trace], panel_count: int) -> Scale:
    """Return a panel's vertical scale, with its title in lines that are no longer than the panel is high."""
    height = _panel_height(axis, traces, panel_count)
    if categories := _categories(traces):
        return category_scale(categories)._replace(length=height)
    scale = numeric_scale(axis, _coordinates(traces, "y"), int(height / _ROOM_FOR_A_TICK) + 1)
    most_characters = int((height + 2 * _PANEL_GAP) / text_width("x"))
    lines = [line for part in scale.title.split("\n") for line in textwrap.wrap(part, most_characters)]
    return scale._replace(title="\n".join(lines), length=height)


def _left_margin(y_scales: list[Scale]) -> float:
    widest_tick = max(text_width(label) for scale in y_scales for _, label in scale.ticks)
    title_lines = max(len(scale.title.splitlines()) for scale in y_scales)
    return round(max(widest_tick + LINE_HEIGHT * title_lines + 12, _LEAST_LEFT_MARGIN))


def _x_scale(axis: Layout, traces: list[Trace], length: float) -> Scale:
    """Return the horizontal scale, with as many ticks as have room for their labels."""
    scale = numeric_scale(axis, _coordinates(traces, "x"), most_ticks=8)
    room_needed = sum(text_width(label) + 4 for _, label in scale.ticks)
    stride = int(room_needed // length) + 1
    return scale._replace(length=length, ticks=scale.ticks[::stride])


def _legend(entries: list[tuple[str, Style]], width: float) -> Legend:
    """Return a legend with as few rows as its width allows."""
    for rows in range(1, len(entries)):
        legend = Legend(entries, math.ceil(len(entries) / rows))
        if sum(legend.column_widths) <= width + _RIGHT_MARGIN:
            return legend
    return Legend(entries, 1)


def _is_on(item: Mapping[str, Any], axis_name: str) -> bool:
    """Return whether a shape or an annotation belongs to a panel. One that refers to no panel goes in the first."""
    reference = item.get("yref", "y").removesuffix(" domain")
    return reference.replace("paper", "y") == axis_name


def _draw(canvas: Canvas, traces: list[Trace], shapes: Sequence[Layout]) -> None:
    """Draw the traces and shapes of a panel in Plotly's order: a shape may lie below or above the heatmap or curves."""

    def add_shapes(layer: str) -> None:
        for shape in shapes:
            if shape.get("layer", "above") == layer:
                canvas.add_shape(shape)

    add_shapes("below")
    for trace in traces:
        if trace.get("type") == "heatmap" and trace.get("opacity") != 0:
            canvas.add_heatmap(trace)
    add_shapes("between")
    canvas.add_bars([trace for trace in traces if trace.get("type") == "bar"], _categories(traces))
    for trace in traces:
        if trace.get("type", "scatter") == "scatter":
            canvas.add_scatter(trace)
    add_shapes("above")


def picture_of(chart: Mapping[str, Any], extra_shapes: Sequence[Layout] = ()) -> Picture:
    """Return the picture of a chart, given the props of its node and any shapes that its job's placeholder adds."""
    layout = chart["layout"]
    traces = [trace | {"x": chart["x"]} if trace["x"] is None else trace for trace in chart["data"]]
    traces_by_axis: dict[str, list[Trace]] = {name: [] for name in _axis_names(layout)}
    for trace in traces:
        traces_by_axis[trace.get("yaxis", "y")].append(trace)
    y_scales = [_y_scale(_axis(layout, name), on_axis, len(traces_by_axis)) for name, on_axis in traces_by_axis.items()]
    left = _left_margin(y_scales)
    x_scale = _x_scale(_axis(layout, "x"), traces, WIDTH - left - _RIGHT_MARGIN)
    styles = Styles({group_of(trace) for trace in traces if trace.get("showlegend", True)})
    most_points = _MOST_POINTS // max(sum(len(as_array(trace["x"])) > 100 for trace in traces), 2)

    panels = []
    bottom = 0.0
    for (name, own_traces), y_scale in zip(traces_by_axis.items(), y_scales, strict=True):
        styles.begin_panel()
        canvas = Canvas(x_scale, y_scale, styles, most_points)
        shapes = [shape for shape in (*layout.get("shapes", ()), *extra_shapes) if _is_on(shape, name)]
        _draw(canvas, own_traces, shapes)
        canvas.add_zero_lines(_axis(layout, "x"), _axis(layout, name))
        for annotation in layout.get("annotations", ()):
            if _is_on(annotation, name):
                canvas.add_annotation(annotation)
        legend = _legend(canvas.entries, x_scale.length)
        top = bottom + _PANEL_GAP + legend.height
        panels.append(Panel(y_scale, top, canvas.series, canvas.labels, legend))
        bottom = top + y_scale.length
    return Picture(x_scale, panels, left, bottom + _BOTTOM_MARGIN)
