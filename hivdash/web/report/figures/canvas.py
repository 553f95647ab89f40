"""Draw a chart's traces, shapes and annotations on one panel of a picture."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from hivdash.figures.traces import Trace, as_array
from hivdash.numbers import readable
from hivdash.web.report.figures import monochrome
from hivdash.web.report.figures.picture import (
    BLACK,
    LINE_HEIGHT,
    Label,
    Mark,
    Series,
    Stroke,
    Style,
    text_width,
    unbroken_pieces,
)
from hivdash.web.report.figures.scales import Scale, numeric_scale
from hivdash.web.report.figures.thinning import thinned
from hivdash.web.report.phrasing import from_chart

_GAP = np.full((1, 2), np.nan)
_NO_POINTS = np.empty((0, 2))
_THIN_LINE = Style(Stroke(BLACK, 0.5))
_FARTHEST = 3000.0  # points from a panel's corner; TeX cannot reach much farther
_MARK_SPACING = 42.0  # points along a curve
_MOST_MARKS_ON_A_PIECE = 12
_GOLDEN_SECTION = 0.618  # staggers the marks of different curves, so that they do not coincide
_BAR_SHARE = 0.76  # of the room for one category
_ARROW_POINTS_PER_PIXEL = 0.5
_SHIFT_POINTS_PER_PIXEL = 0.7
_HEAT_CLASSES = 6
_HEAT_LIGHTNESS = (0.97, 0.4)  # of a heatmap's lowest and highest class
_NUMBER = r"-?[\d.]+(?:e[-+]?\d+)?"


def _joined(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """Return the points of some pieces in one array, with a row of NaN between each piece and the next."""
    return np.concatenate([_NO_POINTS, *(part for piece in pieces for part in (piece, _GAP))])[:-1]


def _rectangle(left: float, right: float, bottom: float, top: float) -> np.ndarray:
    return np.array([(left, bottom), (right, bottom), (right, top), (left, top)], float)


def _spaced_along(piece: np.ndarray, phase: float) -> np.ndarray:
    """Return a few evenly spaced places along a curve. The first is at the share `phase` of one spacing."""
    distances = np.r_[0, np.hypot(*np.diff(piece, axis=0).T).cumsum()]
    count = int(np.clip(distances[-1] / _MARK_SPACING, 1, _MOST_MARKS_ON_A_PIECE))
    wanted = (np.arange(count) + phase) * distances[-1] / count
    return np.column_stack([np.interp(wanted, distances, coordinate) for coordinate in piece.T])


def _class_names(quantity: str, limits: list[float]) -> list[str]:
    """Return the legend's entries for the classes into which some limits divide a quantity."""
    if not limits:
        return [quantity]
    texts = list(map(readable, limits))
    between = [f"{low} to {high}" for low, high in pairwise(texts)]
    return [f"{quantity}: below {texts[0]}", *between, f"{texts[-1]} or more"]


class Canvas:
    """Collects the series, labels and legend entries of one panel.

    `most_points` limits each curve. "Places" are in points from the panel's lower left corner, as [place, 2].
    """

    def __init__(self, x_scale: Scale, y_scale: Scale, styles: monochrome.Styles, most_points: int) -> None:
        self.series: list[Series] = []
        self.labels: list[Label] = []
        self.entries: list[tuple[str, Style]] = []
        self._x_scale = x_scale
        self._y_scale = y_scale
        self._size = np.array([x_scale.length, y_scale.length])
        self._styles = styles
        self._most_points = most_points
        self._previous_curve = _NO_POINTS  # to which the next may be filled
        self._marked_curve_count = 0
        self._region_count = 0

    def _places(self, points: np.ndarray) -> np.ndarray:
        places = np.column_stack([self._x_scale.positions(points[:, 0]), self._y_scale.positions(points[:, 1])])
        return places.clip(-_FARTHEST, _FARTHEST)

    def _add(self, places: np.ndarray, style: Style) -> None:
        if style.mark:  # Marks may overlap the frame, so they are not clipped, and those outside it must go.
            places = places[((places > -0.5) & (places < self._size + 0.5)).all(1)]
        if np.isfinite(places).all(1).any():
            points = np.column_stack([self._x_scale.values(places[:, 0]), self._y_scale.values(places[:, 1])])
            self.series.append(Series(points, style))

    def _add_outline(self, places: np.ndarray, style: Style) -> None:
        self._add(_joined(thinned(unbroken_pieces(places), self._most_points)), style)

    def _add_entry(self, trace: Trace, style: Style) -> None:
        if trace.get("showlegend", True) and trace.get("name"):
            self.entries.append((from_chart(trace["name"]), style))

    def add_zero_lines(self, x_axis: Mapping[str, Any], y_axis: Mapping[str, Any]) -> None:
        """Draw a line through 0 for each axis that asks for one."""
        x, y = self._places(np.zeros((1, 2)))[0]
        if x_axis.get("zeroline"):
            self._add(np.array([(x, 0), (x, self._size[1])]), _THIN_LINE)
        if y_axis.get("zeroline"):
            self._add(np.array([(0, y), (self._size[0], y)]), _THIN_LINE)

    # Traces

    def add_scatter(self, trace: Trace) -> None:
        """Draw a curve, a band or separate points, with any error bars."""
        points = np.column_stack([as_array(trace["x"]), as_array(trace["y"])])
        places = self._places(points)
        self._add_error_bars(trace, points)
        if trace.get("marker", {}).get("symbol") == "arrow":
            self._add_arrowheads(places, trace["marker"])
        elif trace.get("mode") == "markers":
            style = self._styles.of_points(trace)
            self._add(places, style)
            self._add_entry(trace, style)
        else:
            self._add_curve(trace, places)

    def _add_curve(self, trace: Trace, places: np.ndarray) -> None:
        style = self._styles.of_curve(trace)
        if trace.get("fill") == "tonexty":
            fill = monochrome.band_fill(trace["fillcolor"])
            outline = np.concatenate([self._previous_curve, places[::-1]])
            in_front = self.series
            self.series = []  # A band is opaque, so it goes behind all that has been drawn.
            self._add_outline(outline[np.isfinite(outline).all(1)], Style(fill=fill))
            self.series += in_front
            is_edge_plain = not (style.stroke and style.stroke.dashes)
            self._add_entry(trace, Style(fill=fill) if is_edge_plain else style)
        else:
            self._add_entry(trace, style)
        if style.stroke:
            self._add_outline(places, Style(style.stroke))
        if style.mark:
            self._marked_curve_count += 1
            phase = 0.15 + 0.7 * (self._marked_curve_count * _GOLDEN_SECTION % 1)
            is_inside = ((places >= 0) & (places <= self._size)).all(1, keepdims=True)
            visible_pieces = unbroken_pieces(np.where(is_inside, places, np.nan))
            self._add(_joined([_spaced_along(piece, phase) for piece in visible_pieces]), Style(mark=style.mark))
        self._previous_curve = places

    def _add_arrowheads(self, places: np.ndarray, marker: Mapping[str, Any]) -> None:
        """Draw an arrowhead at every second place, pointing away from the place before it."""
        length = _ARROW_POINTS_PER_PIXEL * max(marker["size"], default=0)
        triangles = []
        for tail, tip in places.reshape(-1, 2, 2):
            if distance := np.hypot(*(tip - tail)):
                along = length * (tip - tail) / distance
                across = 0.35 * np.array([-along[1], along[0]])
                triangles.append(np.array([tip, tip - along + across, tip - along - across]))
        stroke = monochrome.stroke_of({"color": marker["color"]})
        assert stroke
        self._add(_joined(triangles), Style(fill=stroke.colour))

    def _add_error_bars(self, trace: Trace, points: np.ndarray) -> None:
        for key, direction in (("error_x", (1, 0)), ("error_y", (0, 1))):
            if errors := trace.get(key):
                lower_ends = points - np.outer(as_array(errors["arrayminus"]), direction)
                upper_ends = points + np.outer(as_array(errors["array"]), direction)
                bars = np.stack([lower_ends, upper_ends], 1)
                self._add(self._places(_joined(list(bars))), Style(Stroke(BLACK, 0.7)))

    def add_bars(self, traces: list[Trace], categories: list[str]) -> None:
        """Draw all the bars of the panel. Those of several traces stand side by side."""
        for position, trace in enumerate(traces):
            is_horizontal = trace.get("orientation") == "h"
            if is_horizontal:
                lengths = as_array(trace["x"])
                centres = np.array([categories.index(name) for name in trace["y"]], float)
            else:
                lengths, centres = as_array(trace["y"]), as_array(trace["x"])
            spacing = np.abs(np.diff(centres)).min() if len(centres) > 1 else 1.0
            thickness = _BAR_SHARE * spacing / len(traces)
            centres = centres + thickness * (position - (len(traces) - 1) / 2)
            order = slice(None, None, -1 if is_horizontal else 1)  # turns (centre, length) into (x, y)
            bars = [
                _rectangle(centre - thickness / 2, centre + thickness / 2, 0, length)[:, order]
                for centre, length in zip(centres, lengths, strict=True)
            ]
            colours = np.broadcast_to(trace["marker"]["color"], len(bars))
            is_hatched = bool(trace["marker"].get("pattern", {}).get("shape"))
            for colour in dict.fromkeys(colours.tolist()):
                style = monochrome.bar_style(colour, is_hatched)
                in_colour = [bar for bar, its_colour in zip(bars, colours, strict=True) if its_colour == colour]
                self._add(self._places(_joined(in_colour)), style)
                self._add_entry(trace, style)
            self._add_error_bars(trace, np.column_stack([centres, lengths])[:, order])

    def add_heatmap(self, trace: Trace) -> None:
        """Draw a heatmap in a few classes of its value, which the legend lists. Its x and y are the cells' edges."""
        heights = np.array(trace["z"], float)
        scale = numeric_scale({}, np.r_[heights.ravel(), trace.get("zmin", np.nan)], _HEAT_CLASSES)
        limits = [value for value, _ in scale.ticks if np.nanmin(heights, initial=np.inf) < value]
        classes = np.where(np.isnan(heights), -1, np.digitize(heights, limits))
        rectangles: dict[int, list[np.ndarray]] = {}
        for row, row_classes in enumerate(classes.tolist()):
            column = 0
            for level, cells in groupby(row_classes):
                end = column + len(list(cells))
                rectangle = _rectangle(trace["x"][column], trace["x"][end], trace["y"][row], trace["y"][row + 1])
                rectangles.setdefault(level, []).append(rectangle)
                column = end
        names = _class_names(from_chart(trace["name"]), limits)
        lightness = np.linspace(*_HEAT_LIGHTNESS, len(limits) + 1)
        for level in sorted(rectangles.keys() - {-1}):
            style = Style(fill=monochrome.tint(trace["colorscale"][-1][1], lightness[level]))
            self._add(self._places(_joined(rectangles[level])), style)
            self.entries.append((names[level], style))

    # Shapes and annotations

    def _place_of(self, item: Mapping[str, Any], x: float, y: float, is_exponent: bool = False) -> np.ndarray:
        """Return the place of a shape's or an annotation's point. An annotation gives exponents on a log axis."""
        place = []
        for value, reference, scale in ((x, "xref", self._x_scale), (y, "yref", self._y_scale)):
            if item.get(reference, "").endswith(("paper", "domain")):
                place.append(value * scale.length)
            else:
                place.append(float(scale.positions(10.0**value if is_exponent and scale.is_logarithmic else value)))
        return np.clip(place, -_FARTHEST, _FARTHEST)

    def add_shape(self, shape: Mapping[str, Any]) -> None:
        """Draw a line, a rectangle or a region. A path that is sized in pixels stands for a ring around its anchor."""
        if shape.get("xsizemode") == "pixel":
            ring = Mark("circle", False, BLACK, 3.5)
            self._add(self._place_of(shape, shape["xanchor"], shape["yanchor"])[None], Style(mark=ring))
            return
        if shape["type"] == "path":
            loops = [np.array(re.findall(_NUMBER, loop), float).reshape(-1, 2) for loop in shape["path"].split("Z")]
            places = self._places(_joined(loops))
        else:
            places = np.array([self._place_of(shape, shape[f"x{end}"], shape[f"y{end}"]) for end in (0, 1)])
        if shape["type"] == "line":
            self._add(places, Style(monochrome.stroke_of(shape["line"])))
            return
        if shape["type"] == "rect":
            places = _rectangle(*places.T.ravel())
        self._add_outline(places, monochrome.region_style(shape["fillcolor"], self._region_count))
        self._region_count += 1

    def add_annotation(self, annotation: Mapping[str, Any]) -> None:
        """Add a label. It is moved as far as is needed to keep it inside the panel."""
        text = from_chart(annotation["text"])
        half_size = np.array([text_width(text), LINE_HEIGHT]) / 2
        place = self._place_of(annotation, annotation["x"], annotation["y"], is_exponent=True)
        place += _SHIFT_POINTS_PER_PIXEL * np.array([annotation.get("xshift", 0), annotation.get("yshift", 0)])
        place[0] += {"left": 1, "right": -1}.get(annotation.get("xanchor", ""), 0) * half_size[0]
        x, y = np.minimum(np.maximum(place, half_size + 1), self._size - half_size - 1)
        if np.isfinite(x + y):
            x, y = float(self._x_scale.values(x)), float(self._y_scale.values(y))
            self.labels.append(Label(text, x, y, "bgcolor" in annotation))
