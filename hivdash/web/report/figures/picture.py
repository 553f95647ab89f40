"""A figure as it is printed, in terms that both SVG and pgfplots can draw.

Positions within a panel are in the units of the data. Sizes are in points (1/72 inch). Texts are plain, with
subscripts written as in Y_H, and colours are six hexadecimal digits.
"""

import math
from typing import NamedTuple

import numpy as np

from hivdash.web.report.figures.scales import Scale

WIDTH = 430.0  # of every picture
FONT_SIZE = 9.0
LINE_HEIGHT = 11.5
SAMPLE_WIDTH = 26.0  # of the sample of a line in a legend
BLACK = "000000"
WHITE = "FFFFFF"


def text_width(text: str) -> float:
    """Return a generous estimate of the width of a line of text, since the font is not known here."""
    return 0.56 * FONT_SIZE * len(text.replace("_", ""))


class Stroke(NamedTuple):
    """The style of a line. `dashes` holds the lengths of its dashes and gaps in turn, and is empty if it is solid."""

    colour: str
    width: float
    dashes: tuple[float, ...] = ()


SWATCH_OUTLINE = Stroke(BLACK, 0.4)  # of the sample of a fill in a legend


class Mark(NamedTuple):
    """The style of a point. Its shape is a circle, square, diamond, triangle, triangle-down, star or x."""

    shape: str
    is_filled: bool
    colour: str
    radius: float


class Style(NamedTuple):
    """A style says how a series looks, both in its panel and in the legend."""

    stroke: Stroke | None = None
    mark: Mark | None = None
    fill: str | None = None
    is_hatched: bool = False


class Series(NamedTuple):
    """A series of points is joined if its style has a stroke, and encloses an area if that has a fill.

    A row of NaN separates two pieces. A style that has a mark has neither a stroke nor a fill, except in a legend.
    """

    points: np.ndarray  # [point, x or y]
    style: Style

    @property
    def pieces(self) -> list[np.ndarray]:
        """The unbroken runs of points."""
        return unbroken_pieces(self.points)


def unbroken_pieces(points: np.ndarray) -> list[np.ndarray]:
    """Split points of shape [point, 2] at those that are not finite, which are dropped."""
    is_finite = np.isfinite(points).all(1)
    ends = np.flatnonzero(np.diff(np.r_[False, is_finite, False])).reshape(-1, 2)
    return [points[first:after_last] for first, after_last in ends]


class Label(NamedTuple):
    """A text within a panel, which is centred on a point."""

    text: str
    x: float
    y: float
    has_background: bool = False


class Legend(NamedTuple):
    """The key above a panel. Its entries fill one row after another."""

    entries: list[tuple[str, Style]]
    columns: int

    @property
    def column_widths(self) -> list[float]:
        """The room that each column needs, with a gap after it."""
        widths = [SAMPLE_WIDTH + text_width(text) + 6 for text, _ in self.entries]
        return [max(widths[column :: self.columns], default=0) for column in range(self.columns)]

    @property
    def height(self) -> float:
        """The room that the legend needs, with a gap below it."""
        rows = math.ceil(len(self.entries) / self.columns)
        return rows * LINE_HEIGHT + 4 if rows else 0.0


class Panel(NamedTuple):
    """One plotting area. Its `top` is measured downwards from the top of the picture."""

    y_scale: Scale
    top: float
    series: list[Series]  # from the back to the front
    labels: list[Label]
    legend: Legend


class Picture(NamedTuple):
    """A picture is a stack of panels that share the horizontal axis. `left` is the margin for the vertical ones."""

    x_scale: Scale
    panels: list[Panel]
    left: float
    height: float
