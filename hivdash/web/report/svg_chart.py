"""Draws a report's figure as SVG, so that the page needs no script."""

import math
from typing import NamedTuple

import numpy as np

from hivdash.figures.labels import SUBSCRIPT
from hivdash.numbers import readable
from hivdash.web.components.markup import Node, el, svg_spans
from hivdash.web.report.figures import Figure

# The size of the whole picture, and the edges of its plotting area, in pixels with y downwards.
_WIDTH, _HEIGHT = 640, 290
_LEFT, _RIGHT, _TOP, _BOTTOM = 96, 620, 30, 242
_MOST_TICKS = 6
_SLACK = 1e-6  # in steps; a value that passes a tick only by rounding does not add another


def _ticks(values: np.ndarray) -> np.ndarray:
    """Return evenly spaced round numbers, of which the first and the last enclose the values."""
    low, high = float(values.min()), float(values.max())
    least_step = 1.0
    if low or high:
        least_step = max(high - low, 1e-3 * abs(high), 1e-300) / _MOST_TICKS
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least_step)
    first = math.floor(low / step + _SLACK)
    last = max(math.ceil(high / step - _SLACK), first + 1)
    return step * np.arange(first, last + 1)


class _Axis(NamedTuple):
    ticks: np.ndarray
    pixel_ends: tuple[int, int]  # of the first tick and the last

    def pixels(self, values: np.ndarray) -> np.ndarray:
        """Return the positions of values along this axis."""
        return np.interp(values, self.ticks[[0, -1]], self.pixel_ends)


def _label(text: str, x: float, y: float, anchor: str = "middle", **props: object) -> Node:
    spans = svg_spans(SUBSCRIPT.split(text))
    return el("text", spans, x=round(x, 1), y=round(y, 1), textAnchor=anchor, **props)


def _grid_and_labels(figure: Figure, x_axis: _Axis, y_axis: _Axis) -> list[Node]:
    x_pixels = x_axis.pixels(x_axis.ticks)
    y_pixels = y_axis.pixels(y_axis.ticks)
    return [
        *(el("path.grid", d=f"M{_LEFT} {y:.1f}H{_RIGHT}") for y in y_pixels),
        *(_label(readable(tick, 6), _LEFT - 8, y + 4, "end") for tick, y in zip(y_axis.ticks, y_pixels, strict=True)),
        *(_label(f"{tick:g}", x, _BOTTOM + 18) for tick, x in zip(x_axis.ticks, x_pixels, strict=True)),
        _label(figure.x_label, (_LEFT + _RIGHT) / 2, _HEIGHT - 8),
        _label(figure.y_label, -(_TOP + _BOTTOM) / 2, 14, transform="rotate(-90)"),
    ]


def chart(figure: Figure) -> Node:
    """Return a figure as an SVG element, with its legend along the top and zero on its y axis."""
    x_axis = _Axis(_ticks(np.concatenate([curve.x for curve in figure.curves])), (_LEFT, _RIGHT))
    y_axis = _Axis(_ticks(np.concatenate([[0], *(curve.y for curve in figure.curves)])), (_BOTTOM, _TOP))
    elements = _grid_and_labels(figure, x_axis, y_axis)
    legend_places = max(len(figure.curves), 4)
    for index, curve in enumerate(figure.curves):
        pixels = zip(x_axis.pixels(curve.x), y_axis.pixels(curve.y), strict=True)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in pixels)
        stroke = f"#{curve.colour}"
        elements.append(
            el("polyline", points=points, stroke=stroke, strokeDasharray="6 4" if curve.is_dashed else None)
        )
        if curve.label:
            left = _LEFT + index * (_RIGHT - _LEFT) / legend_places
            elements.append(el("polyline", points=f"{left:.0f},12 {left + 18:.0f},12", stroke=stroke))
            elements.append(_label(curve.label, left + 22, 16, "start"))
    return el("svg.chart", elements, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=figure.caption)
