"""R0 as the axis of the bifurcation diagram, in place of the parameter that moves it."""

from typing import Any

import numpy as np

from hivdash.analysis.diagrams.bifurcation import Diagram
from hivdash.figures.axes import axis
from hivdash.figures.traces import Trace, pack, unpack
from hivdash.numbers import beside

_ROUNDING = 1e-9
_ROOM = 2.5  # times the R0 of the last point, where a backward bifurcation would be lost on a longer axis


def _numbers(values: Any) -> np.ndarray:
    return unpack(values) if isinstance(values, dict) else np.array(values, float)


def _folds_below_one(diagram: Diagram) -> np.ndarray:
    folds = diagram.r0_at([point.value for point in diagram.points if point.type == "fold"])
    return folds[folds < 1]


def _is_steady(r0: np.ndarray) -> bool:
    """Whether it only rises or only falls, so that each R0 belongs to one value of the parameter."""
    steps, noise = np.diff(r0) * np.sign(r0[-1] - r0[0]), _ROUNDING * r0.max()
    return bool(abs(r0[-1] - r0[0]) > noise and steps.min() > -noise)


def moved(diagram: Diagram, data: list[Trace], may_zoom: bool) -> tuple[list[Trace], dict[str, Any], float] | None:
    """The same curves, their axis, and their greatest height along it. None if R0 cannot be the axis."""
    drawn = [_numbers(each["x"]) for each in data]
    values = np.unique(np.concatenate([[diagram.range.low, diagram.range.high], *drawn]))
    values = values[np.isfinite(values)]
    r0 = diagram.r0_at(values.tolist())
    if (is_known := np.isfinite(r0)).mean() < 0.9 or not _is_steady(r0[is_known]):
        return None
    across = [np.interp(x, values[is_known], r0[is_known], np.nan, np.nan) for x in drawn]
    low, high = float(np.nanmin(r0)), float(np.nanmax(r0))
    if may_zoom and len(_folds_below_one(diagram)):
        high = min(high, _ROOM * float(np.nanmax([1, *diagram.r0_at([point.value for point in diagram.points])])))
    heights = np.concatenate(
        [[0.0], *(_numbers(each["y"])[x <= 1.1 * high] for each, x in zip(data, across, strict=True))]
    )
    traces = [each | {"x": pack(x)} for each, x in zip(data, across, strict=True)]
    return traces, axis("R₀", range=[low, high]), float(heights.max())


def backward_note(diagram: Diagram) -> str:
    folds = _folds_below_one(diagram)
    return f" An endemic state exists down to R₀ = {beside(float(folds.min()), 1)}." if len(folds) else ""
