"""R0 as the map's colour, with contours."""

from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from hivdash.analysis.diagrams.regime_map import RegimeMap
from hivdash.figures.traces import Trace, broken, line
from hivdash.numbers import readable, rounded
from hivdash.solvers.contours import Partition, Point, by_bisection, joined

_MOST_CONTOURS = 9
_FAINTEST_R0 = 0.05  # below that, all values get one colour


def _r0_levels(r0: np.ndarray) -> list[float]:
    """A few round values within the map's own."""
    low, high = np.percentile(r0[r0 > 0], [3, 99])
    low = max(low, min(_FAINTEST_R0, high / 100))
    for steps in ((1, 1.1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        levels = [x for power in range(-9, 12) for step in steps if low <= (x := rounded(step * 10.0**power)) <= high]
        if len(levels) <= _MOST_CONTOURS:
            break
    return levels


def colours(found: RegimeMap) -> Trace:
    """On a logarithmic scale that changes its hue at 1."""
    logarithms = np.log10(found.r0.clip(min(_FAINTEST_R0, np.nanmax(found.r0) / 100)))
    low, high = min(np.nanmin(logarithms), -0.01), max(np.nanmax(logarithms), 0.01)
    levels = _r0_levels(found.r0)
    bar = {"title": {"text": "R₀", "side": "right"}, "thickness": 12}
    return {
        "name": "R₀",
        "z": [[None if np.isnan(x) else round(x, 4) for x in row] for row in logarithms.tolist()],
        "zmin": low,
        "zmax": high,
        "colorscale": [[0, "--cold"], [low / (low - high), "--card"], [1, "--heat"]],
        "colorbar": bar | {"tickvals": np.log10(levels).tolist(), "ticktext": list(map(readable, levels))},
        "hovertemplate": "%{text}, R₀ = %{customdata:.3g}<extra></extra>",
    }


def contours(found: RegimeMap) -> tuple[Trace, list[dict[str, Any]]]:
    """Of R0, with their labels. They are interpolated between the cells, unlike the curve at 1."""
    spans = found.x_range, found.y_range

    def on_axes(points: np.ndarray) -> np.ndarray:
        return np.column_stack(
            [np.log10(x) if span.logarithmic else x for x, span in zip(points.T, spans, strict=True)]
        )

    x, y = on_axes(np.column_stack([found.x, found.y])).T
    between = RegularGridInterpolator((x, y), found.r0.T, bounds_error=False, fill_value=None)

    def is_above(level: float, points: np.ndarray) -> np.ndarray:
        return between(on_axes(points)) > level

    curves, labels = list[list[Point]](), list[dict[str, Any]]()
    for level in (each for each in _r0_levels(found.r0) if each != 1):
        edge = Partition(found.x, found.y, found.r0 > level, by_bisection(partial(is_above, level), 8))
        curves += (pieces := joined(edge.edge_of(True)))
        for longest in sorted(pieces, key=len)[-1:]:
            across, up = on_axes(np.array(longest))[len(longest) * (2 + len(labels) % 2) // 5].tolist()
            labels.append({"text": readable(level), "x": across, "y": up, "showarrow": False, "bgcolor": "--card"})
    drawn = broken([tuple(zip(*curve, strict=True)) for curve in curves])
    return line(*drawn, "Contours of R₀", "--ink", "solid", 0.8, hoverinfo="skip"), labels
