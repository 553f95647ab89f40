"""Draw a picture as SVG, so that the report needs no script. Within a panel, y runs up from its lower left corner."""

import math

import numpy as np

from hivdash.figures.labels import SUBSCRIPT
from hivdash.web.components.markup import Node, el, svg_spans
from hivdash.web.report.figures.picture import (
    FONT_SIZE,
    LINE_HEIGHT,
    SAMPLE_WIDTH,
    SWATCH_OUTLINE,
    WHITE,
    WIDTH,
    Legend,
    Mark,
    Panel,
    Picture,
    Style,
    text_width,
)
from hivdash.web.report.figures.scales import Scale

_TICK_LENGTH = 3
_TO_BASELINE = 0.35 * FONT_SIZE  # from the middle of a line of text


def _polygon(corners: int, radii: tuple[float, ...] = (1.0,), turn: float = 0.0) -> np.ndarray:
    """Return the corners of a regular polygon or a star. The first is at the top, unless it is turned."""
    angles = math.tau * (np.arange(corners) / corners + turn)
    return np.resize(radii, corners)[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])


_OUTLINES = {
    "square": _polygon(4, (1.25,), turn=1 / 8),
    "diamond": _polygon(4, (1.3, 1.0)),
    "triangle": _polygon(3, (1.3,)),
    "triangle-down": _polygon(3, (1.3,), turn=1 / 2),
    "star": _polygon(10, (1.4, 0.6)),
    "x": _polygon(8, (1.3, 0.1), turn=1 / 8),
}


def _text(text: str, x: float, y: float, anchor: str = "middle", **props: object) -> Node:
    """Return a text whose middle is at the height y."""
    spans = svg_spans(SUBSCRIPT.split(text))
    return el("text", spans, x=round(x, 1), y=round(_TO_BASELINE - y, 1), textAnchor=anchor, **props)


def _path(pieces: list[np.ndarray], is_closed: bool) -> str:
    ending = "Z" if is_closed else ""
    return "".join("M" + " ".join(f"{x:.2f},{-y:.2f}" for x, y in piece) + ending for piece in pieces)


def _marks(places: np.ndarray, mark: Mark) -> Node:
    paint = {"stroke": f"#{mark.colour}", "strokeWidth": 0.7, "fill": f"#{mark.colour if mark.is_filled else WHITE}"}
    if mark.shape == "circle":
        return el("g", [el("circle", cx=f"{x:.2f}", cy=f"{-y:.2f}", r=mark.radius) for x, y in places], **paint)
    return el("path", d=_path([place + mark.radius * _OUTLINES[mark.shape] for place in places], True), **paint)


def _lines_and_areas(pieces: list[np.ndarray], style: Style, name: str) -> list[Node]:
    """Return the paths for a stroke and a fill. `name` begins the ids of the picture's definitions."""
    props: dict[str, object] = {"d": _path(pieces, is_closed=bool(style.fill))}
    if style.stroke:
        colour, width, dashes = style.stroke
        props |= {"stroke": f"#{colour}", "strokeWidth": width, "strokeDasharray": " ".join(map(str, dashes)) or None}
    paths = [el("path", fill=f"#{style.fill}" if style.fill else "none", **props)]
    if style.is_hatched:
        paths.append(el("path", fill=f"url(#{name}-hatching)", **props))
    return paths


def _legend(legend: Legend, panel_height: float, name: str) -> list[Node]:
    lefts = np.cumsum([0, *legend.column_widths]).tolist()
    elements = []
    for position, (text, style) in enumerate(legend.entries):
        row, column = divmod(position, legend.columns)
        x, y = lefts[column], panel_height + legend.height - LINE_HEIGHT * (row + 0.5)
        right = x + SAMPLE_WIDTH - 4
        if style.fill:
            swatch = np.array([(x, y - 3.5), (right, y - 3.5), (right, y + 3.5), (x, y + 3.5)])
            elements += _lines_and_areas([swatch], style._replace(stroke=SWATCH_OUTLINE), name)
        elif style.stroke:
            elements += _lines_and_areas([np.array([(x, y), (right, y)])], style, name)
        if style.mark:
            elements.append(_marks(np.array([((x + right) / 2, y)]), style.mark))
        elements.append(_text(text, x + SAMPLE_WIDTH, y, "start"))
    return elements


def _placed_ticks(scale: Scale) -> list[tuple[float, str]]:
    return [(float(scale.positions(value)), label) for value, label in scale.ticks]


def _axes(picture: Picture, panel: Panel) -> list[Node]:
    """Return a panel's frame, ticks and titles. Only the lowest panel labels the horizontal axis."""
    width, height = picture.x_scale.length, panel.y_scale.length
    x_ticks, y_ticks = _placed_ticks(picture.x_scale), _placed_ticks(panel.y_scale)
    frame = f"M0,0H{width:g}V{-height:g}H0Z"
    frame += "".join(f"M{x:.2f},0v{_TICK_LENGTH}" for x, _ in x_ticks)
    frame += "".join(f"M0,{-y:.2f}h{-_TICK_LENGTH}" for y, _ in y_ticks)
    elements = [el("path.frame", d=frame), *(_text(label, -_TICK_LENGTH - 2, y, "end") for y, label in y_ticks)]
    beyond_ticks = max(text_width(label) for each in picture.panels for _, label in each.y_scale.ticks) + 11
    for number, line in enumerate(reversed(panel.y_scale.title.splitlines())):
        elements.append(_text(line, height / 2, beyond_ticks + LINE_HEIGHT * (number + 0.5), transform="rotate(-90)"))
    if panel is picture.panels[-1]:
        elements += [_text(label, x, -10) for x, label in x_ticks]
        elements.append(_text(picture.x_scale.title, width / 2, -24))
    return elements


def _panel(picture: Picture, number: int, name: str) -> Node:
    panel = picture.panels[number]
    x_scale, y_scale = picture.x_scale, panel.y_scale

    def places(points: np.ndarray) -> np.ndarray:
        return np.column_stack([x_scale.positions(points[:, 0]), y_scale.positions(points[:, 1])])

    clipped = []
    in_front = []
    for series in panel.series:
        if series.style.mark:
            in_front.append(_marks(places(series.points), series.style.mark))
        else:
            clipped += _lines_and_areas(list(map(places, series.pieces)), series.style, name)
    for label in panel.labels:
        x, y = places(np.array([(label.x, label.y)]))[0].tolist()
        if label.has_background:
            width = text_width(label.text) + 2
            in_front.append(el("rect.backing", x=f"{x - width / 2:.1f}", y=f"{-y - 5:.1f}", width=width, height=10))
        in_front.append(_text(label.text, x, y))
    clip_id = f"{name}-panel-{number + 1}"
    return el(
        "g",
        el("clipPath", el("rect", y=-y_scale.length, width=x_scale.length, height=y_scale.length), id=clip_id),
        el("g", clipped, clipPath=f"url(#{clip_id})"),
        _axes(picture, panel),
        in_front,
        _legend(panel.legend, y_scale.length, name),
        transform=f"translate({picture.left:g},{panel.top + y_scale.length:g})",
    )


def svg(picture: Picture, name: str, description: str) -> Node:
    """Return a picture as an SVG element. `name` must differ from those of the document's other pictures."""
    stripe = el("path", d="M-1,1l2,-2M0,4l4,-4M3,5l2,-2", stroke="black", strokeWidth=0.5)
    hatching = el("pattern", stripe, id=f"{name}-hatching", width=4, height=4, patternUnits="userSpaceOnUse")
    panels = [_panel(picture, number, name) for number in range(len(picture.panels))]
    frame = f"0 0 {WIDTH:g} {picture.height:g}"
    return el("svg.chart", el("defs", hatching), panels, viewBox=frame, role="img", aria_label=description)
