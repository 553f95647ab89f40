"""Draws a report's figure as SVG, so that the page needs no script."""

import math

import numpy as np

from hivdash.figures.labels import SUBSCRIPT
from hivdash.numbers import readable
from hivdash.web.components.markup import Node, el, svg_spans
from hivdash.web.report.figures import Figure

_WIDTH, _HEIGHT = 640, 290
_LEFT, _RIGHT, _TOP, _BOTTOM = 96, 620, 30, 242
_MOST_TICKS = 6


def _ticks(values: np.ndarray) -> np.ndarray:
    """Round numbers, of which the first and the last enclose the values."""
    low, high = float(values.min()), float(values.max())
    least_step = max(high - low, 1e-3 * abs(high), 1e-300) / _MOST_TICKS if high or low else 1
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(each * decade for each in (1, 2, 5, 10) if each * decade >= least_step)
    first = math.floor(low / step + 1e-6)
    return step * np.arange(first, max(math.ceil(high / step - 1e-6), first + 1) + 1)


def _label(text: str, x: float, y: float, anchor: str = "middle", **props: object) -> Node:
    spans = svg_spans(SUBSCRIPT.split(text))
    return el("text", spans, x=round(x, 1), y=round(y, 1), textAnchor=anchor, **props)


def chart(figure: Figure) -> Node:
    across = _ticks(np.concatenate([each.x for each in figure.curves]))
    up = _ticks(np.concatenate([[0], *(each.y for each in figure.curves)]))

    def x_of(values: np.ndarray) -> np.ndarray:
        return np.interp(values, across[[0, -1]], (_LEFT, _RIGHT))

    def y_of(values: np.ndarray) -> np.ndarray:
        return np.interp(values, up[[0, -1]], (_BOTTOM, _TOP))

    drawn = [el("path.grid", d=f"M{_LEFT} {y:.1f}H{_RIGHT}") for y in y_of(up)]
    drawn += [_label(readable(tick, 6), _LEFT - 8, y + 4, "end") for tick, y in zip(up, y_of(up), strict=True)]
    drawn += [_label(f"{tick:g}", x, _BOTTOM + 18) for tick, x in zip(across, x_of(across), strict=True)]
    drawn.append(_label(figure.x_label, (_LEFT + _RIGHT) / 2, _HEIGHT - 8))
    drawn.append(_label(figure.y_label, -(_TOP + _BOTTOM) / 2, 14, transform="rotate(-90)"))
    for place, curve in enumerate(figure.curves):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(x_of(curve.x), y_of(curve.y), strict=True))
        dashes = "6 4" if curve.is_dashed else None
        drawn.append(el("polyline", points=points, stroke=f"#{curve.colour}", strokeDasharray=dashes))
        if curve.label:
            left = _LEFT + place * (_RIGHT - _LEFT) / max(len(figure.curves), 4)
            drawn.append(el("polyline", points=f"{left:.0f},12 {left + 18:.0f},12", stroke=f"#{curve.colour}"))
            drawn.append(_label(curve.label, left + 22, 16, "start"))
    return el("svg.chart", drawn, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=figure.caption)
