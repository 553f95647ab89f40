"""Draws a model's states and flows as SVG."""

import math
import re

from hivdash.models.declaration import Flow, Model
from hivdash.web.markup import Node, el

Point = tuple[float, float]
_HALF_WIDTH, _HALF_HEIGHT = 50, 24
_COLUMNS, _ROWS = (118, 340, 520), (90, 240)


def _places(model: Model) -> dict[str, Point]:
    """The course of infection runs along the top row; awareness and media sit below."""
    places: dict[str, Point] = {}
    top = iter(_COLUMNS)
    for state in model.states:
        below = {"aware": _COLUMNS[0], "media": _COLUMNS[2]}.get(state.role)
        places[state.name] = (below, _ROWS[1]) if below else (next(top), _ROWS[0])
    return places


def _text(text: str, x: float, y: float, anchor: str = "middle", kind: str = "rate") -> Node:
    parts = re.split(r"_([A-Za-z])", text)
    spans = [el("tspan", part, baselineShift="-22%", fontSize="75%") if i % 2 else part for i, part in enumerate(parts)]
    return el(f"text.{kind}", spans, x=x, y=y, textAnchor=anchor)


def _rate_text(model: Model, flow: Flow) -> str:
    text = re.sub(r"[A-Za-z]\w*", lambda word: model.symbols.get(word[0], word[0]), flow.rate.replace("*", "\u2009"))
    return text.replace("-", "−")


def _ends(model: Model, flow: Flow, places: dict[str, Point]) -> tuple[Point, Point]:
    if flow.source is None:
        x, y = places[flow.target or ""]
        return (x - _HALF_WIDTH - (60 if y == _ROWS[0] else 110), y), (x - _HALF_WIDTH, y)
    x, y = places[flow.source]
    if flow.target is None:
        outward = -1 if y == _ROWS[0] else 1
        return (x, y + outward * _HALF_HEIGHT), (x, y + outward * (_HALF_HEIGHT + 44))
    x2, y2 = places[flow.target]
    dx, dy = x2 - x, y2 - y
    inside = min(_HALF_WIDTH / abs(dx) if dx else math.inf, _HALF_HEIGHT / abs(dy) if dy else math.inf)
    # Two flows between the same states run side by side.
    aside = math.copysign(10, dy) * any((f.source, f.target) == (flow.target, flow.source) for f in model.flows)
    return (x + inside * dx + aside, y + inside * dy), (x2 - inside * dx + aside, y2 - inside * dy)


def _arrow(model: Model, flow: Flow, places: dict[str, Point]) -> Node:
    (x1, y1), (x2, y2) = _ends(model, flow, places)
    x, y, text = (x1 + x2) / 2, (y1 + y2) / 2, _rate_text(model, flow)
    if y1 == y2:
        label = _text(text, x, y - 10 if len(text) < 16 else y - _HALF_HEIGHT - 8)  # a long one clears the boxes
    else:
        left = x1 == x2 and y2 < y1 and flow.target is not None
        label = _text(text, x - 7 if left else x + 8, y + (5 if x1 == x2 else 18), "end" if left else "start")
    lag = _text("one delay ago", x, y + 18, kind="name") if flow.lagged else None
    return el("g", el("title", flow.name), el("line", x1=x1, y1=y1, x2=x2, y2=y2, markerEnd="url(#tip)"), label, lag)


def flow_diagram(model: Model) -> Node:
    places, boxes = _places(model), []
    for state in model.states:
        (x, y), size = places[state.name], {"width": 2 * _HALF_WIDTH, "height": 2 * _HALF_HEIGHT, "rx": 8}
        frame = el("rect", x=x - _HALF_WIDTH, y=y - _HALF_HEIGHT, style={"stroke": f"var(--{state.role})"}, **size)
        name = state.label.rpartition(", ")[2] if state.lives_with_hiv else state.label.replace(",", "").split()[0]
        boxes.append(el("g", frame, _text(state.symbol, x, y - 3, kind="state"), _text(name, x, y + 17, kind="name")))
    tip = el(
        "marker",
        el("path", d="M0 0L8 4L0 8z"),
        id="tip",
        viewBox="0 0 8 8",
        refX=8,
        refY=4,
        markerWidth=6,
        markerHeight=6,
        orient="auto",
    )
    height = max(y for _, y in places.values()) + (78 if any(y == _ROWS[1] for _, y in places.values()) else 40)
    described = "; ".join(f"{f.name} from {f.source or 'outside'} to {f.target or 'outside'}" for f in model.flows)
    arrows = [_arrow(model, flow, places) for flow in model.flows]
    return el(
        "svg.flows",
        el("defs", tip),
        arrows,
        boxes,
        viewBox=f"0 10 620 {height}",
        role="img",
        aria_label=f"Flows: {described}.",
    )
