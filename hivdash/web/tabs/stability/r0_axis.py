"""Redraw a bifurcation diagram against R₀, in place of the parameter that moves it."""

from typing import Any, NamedTuple

import numpy as np

from hivdash.analysis.diagrams.bifurcation import Diagram
from hivdash.figures.axes import axis
from hivdash.figures.traces import Trace, as_array, pack
from hivdash.numbers import beside

_ROUNDING = 1e-9  # Relative differences in R₀ below this are not a rise or a fall.
_LEAST_KNOWN_SHARE = 0.9  # of the drawn values, at which R₀ must exist
# A backward bifurcation would be lost on a long axis, so the axis then ends at this multiple of the last point's R₀.
_ZOOM = 2.5
_OVERHANG = 1.1  # Samples a little beyond the axis count for its height, since their lines reach into it.


class Redrawn(NamedTuple):
    """A diagram's traces against R₀, with their axis and their greatest height along it."""

    traces: list[Trace]
    x_axis: dict[str, Any]
    height: float


def _folds_below_one(diagram: Diagram) -> np.ndarray:
    """Return R₀ at each fold where it is below 1, which is the sign of a backward bifurcation."""
    r0 = diagram.r0_at([point.value for point in diagram.points if point.type == "fold"])
    return r0[r0 < 1]


def _is_monotonic(r0: np.ndarray) -> bool:
    """Return whether R₀ only rises or only falls, so that each R₀ belongs to one value of the parameter."""
    change = r0[-1] - r0[0]
    noise = _ROUNDING * r0.max()
    return bool(abs(change) > noise and (np.diff(r0) * np.sign(change)).min() > -noise)


def against_r0(diagram: Diagram, traces: list[Trace], may_zoom: bool) -> Redrawn | None:
    """Return the same traces against R₀, or None if R₀ is too often unknown or is not monotonic.

    With `may_zoom`, the axis is shortened to show a backward bifurcation.
    """
    values_by_trace = [as_array(trace["x"]) for trace in traces]
    values = np.unique(np.concatenate([[diagram.range.low, diagram.range.high], *values_by_trace]))
    values = values[np.isfinite(values)]
    r0 = diagram.r0_at(values.tolist())
    is_known = np.isfinite(r0)
    if is_known.mean() < _LEAST_KNOWN_SHARE or not _is_monotonic(r0[is_known]):
        return None

    low, high = float(np.nanmin(r0)), float(np.nanmax(r0))
    if may_zoom and len(_folds_below_one(diagram)):
        r0_at_points = diagram.r0_at([point.value for point in diagram.points])
        high = min(high, _ZOOM * float(np.nanmax([1, *r0_at_points])))
    redrawn = []
    heights = [np.zeros(1)]
    for trace, trace_values in zip(traces, values_by_trace, strict=True):
        trace_r0 = np.interp(trace_values, values[is_known], r0[is_known], left=np.nan, right=np.nan)
        redrawn.append(trace | {"x": pack(trace_r0)})
        heights.append(as_array(trace["y"])[trace_r0 <= _OVERHANG * high])
    return Redrawn(redrawn, axis("R₀", range=[low, high]), float(np.concatenate(heights).max()))


def backward_note(diagram: Diagram) -> str:
    """Return a sentence to append, on how far below R₀ = 1 an endemic state exists, or "" if none does."""
    r0 = _folds_below_one(diagram)
    if not len(r0):
        return ""
    return f" An endemic state exists down to R₀ = {beside(float(r0.min()), 1)}."
