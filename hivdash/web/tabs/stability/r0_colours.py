"""Colour the map of outcomes by R₀, and draw its contours."""

from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from hivdash.analysis.diagrams.regime_map import RegimeMap
from hivdash.figures.traces import Trace, joined_with_gaps, line
from hivdash.numbers import readable, rounded
from hivdash.solvers.contours import Partition, Point, by_bisection, joined

_MOST_CONTOURS = 9
_FAINTEST_R0 = 0.05  # All values below this get one colour, unless the whole map is that low.
_LEAST_LOG_EXTENT = 0.01  # The colour scale always reaches this far to each side of log₁₀ R₀ = 0.
_BISECTIONS = 8  # to place a contour between two cells
# The round values within one decade, from the finest choice to the coarsest.
_ROUND_MANTISSAS = ((1, 1.1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


def _contour_levels(r0: np.ndarray) -> list[float]:
    """Return a few round values within the range that most of the map covers."""
    low, high = np.percentile(r0[r0 > 0], [3, 99])
    low = max(low, min(_FAINTEST_R0, high / 100))
    for mantissas in _ROUND_MANTISSAS:
        candidates = [rounded(mantissa * 10.0**power) for power in range(-9, 12) for mantissa in mantissas]
        levels = [level for level in candidates if low <= level <= high]
        if len(levels) <= _MOST_CONTOURS:
            break
    return levels


def colours(regimes: RegimeMap) -> Trace:
    """Return the heatmap's properties that colour it by R₀, on a logarithmic scale whose hue changes at 1."""
    faintest = min(_FAINTEST_R0, np.nanmax(regimes.r0) / 100)
    logarithms = np.log10(regimes.r0.clip(faintest))
    low = min(np.nanmin(logarithms), -_LEAST_LOG_EXTENT)
    high = max(np.nanmax(logarithms), _LEAST_LOG_EXTENT)
    levels = _contour_levels(regimes.r0)
    return {
        "name": "R₀",
        "z": [[None if np.isnan(cell) else round(cell, 4) for cell in row] for row in logarithms.tolist()],
        "zmin": low,
        "zmax": high,
        "colorscale": [[0, "--cold"], [low / (low - high), "--card"], [1, "--heat"]],
        "colorbar": {
            "title": {"text": "R₀", "side": "right"},
            "thickness": 12,
            "tickvals": np.log10(levels).tolist(),
            "ticktext": [readable(level) for level in levels],
        },
        "hovertemplate": "%{text}, R₀ = %{customdata:.3g}<extra></extra>",
    }


def _axis_coordinates(regimes: RegimeMap, points: np.ndarray) -> np.ndarray:
    """Return points of shape [point, 2] with the logarithm taken along each logarithmic axis."""
    x, y = points.T
    return np.column_stack(
        [np.log10(x) if regimes.x_range.logarithmic else x, np.log10(y) if regimes.y_range.logarithmic else y]
    )


def contours(regimes: RegimeMap) -> tuple[Trace, list[dict[str, Any]]]:
    """Return the contours of R₀ as one trace, and an annotation that labels each level.

    They are interpolated between the cells. The level 1 is left out, because the map has that curve exactly.
    """
    x, y = _axis_coordinates(regimes, np.column_stack([regimes.x, regimes.y])).T
    interpolated_r0 = RegularGridInterpolator((x, y), regimes.r0.T, bounds_error=False, fill_value=None)

    def is_above(level: float, points: np.ndarray) -> np.ndarray:
        return interpolated_r0(_axis_coordinates(regimes, points)) > level

    curves: list[list[Point]] = []
    labels: list[dict[str, Any]] = []
    for level in _contour_levels(regimes.r0):
        if level == 1:
            continue
        locate_edge = by_bisection(partial(is_above, level), _BISECTIONS)
        pieces = joined(Partition(regimes.x, regimes.y, regimes.r0 > level, locate_edge).edge_of(True))
        if not pieces:
            continue
        curves += pieces
        longest = sorted(pieces, key=len)[-1]
        fifths = 3 if len(labels) % 2 else 2  # Neighbouring labels are staggered, so that they do not overlap.
        label_x, label_y = _axis_coordinates(regimes, np.array(longest))[len(longest) * fifths // 5].tolist()
        labels.append({"text": readable(level), "x": label_x, "y": label_y, "showarrow": False, "bgcolor": "--card"})
    all_curves = joined_with_gaps([tuple(zip(*curve, strict=True)) for curve in curves])
    return line(*all_curves, "Contours of R₀", "--ink", "solid", 0.8, hoverinfo="skip"), labels
