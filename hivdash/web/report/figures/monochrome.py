"""Choose the printed style of each trace, so that a black and white copy loses nothing.

The page's colours are kept for those who read on a screen, but never tell two series apart by themselves. A trace
keeps its dashes, which may have a meaning such as "unstable". If it would then look like an earlier series of its
panel, a curve gets marks along its length, and points get another shape.
"""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from hivdash.figures.traces import Trace
from hivdash.web.report.figures.picture import BLACK, Mark, Stroke, Style
from hivdash.web.report.theme import light_colours

_POINTS_PER_PIXEL = 0.55  # for the widths of lines and the sizes of marks
_DASHES = {
    "dot": (1.2, 1.6),
    "dash": (4.0, 2.2),
    "longdash": (9.0, 3.0),
    "dashdot": (4.5, 1.8, 1.0, 1.8),
    "longdashdot": (9.0, 1.8, 1.0, 1.8, 1.0, 1.8),
}
_SHAPES = ("circle", "square", "triangle", "diamond", "triangle-down", "x", "star")
_SHAPES_ON_CURVES = [(shape, is_filled) for is_filled in (False, True) for shape in _SHAPES[:4]]
_RADIUS_ON_CURVES = 2.2
_LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114])  # of red, green and blue in the grey that a printer makes
# Lightness runs from 0 for black to 1 for white.
_LIGHTEST_LINE = 0.45
_PALE_LINE = 0.68
_BAR_LIGHTNESS = 0.62
_BAND_LIGHTNESS = 0.87
_REGION_LIGHTNESS = (0.97, 0.84, 0.71, 0.58, 0.45, 0.32)
_WEIGHT_LIMITS = (0.85, 1.7)  # points; lines on different sides of one of these can be told apart by their width
_LEAST_OPACITY = 0.5  # A fainter trace is meant to stay in the background.


def _channels(colour: str) -> np.ndarray:
    """Return the red, green and blue of a chart's colour, from 0 to 1. An unknown colour is black."""
    colour = light_colours().get(colour, colour)
    if colour.startswith("rgb"):
        return np.array(re.findall(r"[\d.]+", colour)[:3], float) / 255
    digits = colour[1:7] if re.fullmatch("#[0-9a-fA-F]{6,8}", colour) else BLACK
    return np.array(list(bytes.fromhex(digits))) / 255


def _printed(colour: str, darkest: float = 0.0, lightest: float = _LIGHTEST_LINE) -> str:
    """Return a colour in hexadecimal, mixed with white or black so that its lightness is within two limits."""
    channels = _channels(colour)
    lightness = channels @ _LUMA_WEIGHTS
    if lightness > lightest:
        channels = channels * lightest / lightness
    elif lightness < darkest:
        channels = 1 - (1 - channels) * (1 - darkest) / (1 - lightness)
    return bytes(np.round(255 * channels).astype(np.uint8)).hex().upper()


def tint(colour: str, lightness: float) -> str:
    """Return a chart's colour in hexadecimal, at a given lightness."""
    return _printed(colour, lightness, lightness)


def band_fill(colour: str) -> str:
    """Return the fill of a band, through which lines can be seen clearly."""
    return tint(colour, _BAND_LIGHTNESS)


def region_style(colour: str, position: int) -> Style:
    """Return the style of one of a chart's regions. Each is darker than the one before."""
    return Style(fill=tint(colour, _REGION_LIGHTNESS[position % len(_REGION_LIGHTNESS)]))


def bar_style(colour: str, is_hatched: bool) -> Style:
    """Return the style of some bars, which are light enough to show an error bar."""
    outline = Stroke(BLACK, 0.4)
    if is_hatched:
        return Style(outline, fill=tint(colour, 0.95), is_hatched=True)
    return Style(outline, fill=tint(colour, _BAR_LIGHTNESS))


def stroke_of(line: Mapping[str, Any], opacity: float = 1.0) -> Stroke | None:
    """Return the stroke for a trace's or a shape's `line`, or None if it has no width."""
    width = _POINTS_PER_PIXEL * line.get("width", 2)
    if not width:
        return None
    colour = line.get("color", "--ink")
    is_pale = colour == "--faint" or opacity < _LEAST_OPACITY
    printed = tint(colour, _PALE_LINE) if is_pale else _printed(colour)
    stretch = 1.5 if width > _WEIGHT_LIMITS[-1] else 1.0  # Short dashes would run together in a heavy line.
    dashes = tuple(round(stretch * length, 1) for length in _DASHES.get(line.get("dash", ""), ()))
    return Stroke(printed, round(width, 2), dashes)


def mark_of(marker: Mapping[str, Any]) -> Mark:
    """Return the mark for a trace's `marker`."""
    symbol = marker.get("symbol", "circle")
    shape = symbol.removesuffix("-open").removesuffix("-up")
    radius = _POINTS_PER_PIXEL * marker.get("size", 6) / 2
    colour = _printed(marker.get("color", "--ink"))
    return Mark(shape if shape in _SHAPES else "circle", not symbol.endswith("-open"), colour, round(radius, 2))


def group_of(trace: Trace) -> str:
    """Return what a trace has in common with the others that one entry of the legend stands for."""
    return trace.get("legendgroup") or trace.get("name", "")


class Styles:
    """Gives a chart's traces their styles, and keeps those in a panel's legend distinct without their colours."""

    def __init__(self, groups_in_legend: set[str]) -> None:
        self._groups_in_legend = groups_in_legend
        self._ranks: dict[tuple[Hashable, str], int] = {}  # by look and group, since a group may be in several panels
        self._ranks_in_panel: dict[Hashable, set[int]] = {}  # by look

    def begin_panel(self) -> None:
        """Go on to another panel, in which the plainest styles are free again."""
        self._ranks_in_panel = {}

    def _earlier_lookalikes(self, look: Hashable, trace: Trace) -> int:
        """Record how a trace looks without its colour, and return how many other groups looked so before its own."""
        group = group_of(trace)
        if group not in self._groups_in_legend:
            return 0
        taken = self._ranks_in_panel.setdefault(look, set())
        rank = self._ranks.setdefault((look, group), max(taken, default=-1) + 1)
        taken.add(rank)
        return rank

    def of_curve(self, trace: Trace) -> Style:
        """Return the style of a curve. It has a mark if its stroke alone would not identify it."""
        stroke = stroke_of(trace.get("line", {}), trace.get("opacity", 1.0))
        if not stroke or trace.get("fill"):
            return Style(stroke)
        is_pale = _channels(f"#{stroke.colour}") @ _LUMA_WEIGHTS > (_LIGHTEST_LINE + _PALE_LINE) / 2
        look = (stroke.dashes, int(np.searchsorted(_WEIGHT_LIMITS, stroke.width)), bool(is_pale))
        rank = self._earlier_lookalikes(look, trace)
        if not rank:
            return Style(stroke)
        shape, is_filled = _SHAPES_ON_CURVES[(rank - 1) % len(_SHAPES_ON_CURVES)]
        return Style(stroke, Mark(shape, is_filled, stroke.colour, _RADIUS_ON_CURVES))

    def of_points(self, trace: Trace) -> Style:
        """Return the style of separate points, in their own shape unless the panel has used it already."""
        mark = mark_of(trace.get("marker", {}))
        for shape in (mark.shape, *_SHAPES):
            if not self._earlier_lookalikes((shape, mark.is_filled), trace):
                return Style(mark=mark._replace(shape=shape))
        return Style(mark=mark)
