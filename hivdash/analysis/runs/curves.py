"""Find the maximum and the integral of a curve that is known only at the samples of a run.

Both interpolate between samples, which is accurate only where the curve is smooth. A run's curves have corners and
jumps at its breakpoints: timed changes, events and switches. The samples of a chart mark each breakpoint with a pair
of times that all but coincide, one on each side. The curve is cut there, and each segment is treated by itself.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from hivdash.solvers.segments import spans_breakpoint
from hivdash.solvers.splines import spline_slopes

# The solver's tolerance for a chart. It gives 1e-5 of each curve's peak on every reference run, at half the cost.
CHART_TOLERANCE = 1e-7
_FITTED_SAMPLES = 5  # a peak is placed by the quartic through this many samples
_SHARES = np.linspace(0, 1, 400)  # of the interval around the highest sample, at which that quartic is read
_POWERS_OF_SHARES = _SHARES[:, None] ** np.arange(_FITTED_SAMPLES)


class _Peak(NamedTuple):
    time: float
    value: float


def _segment_starts(t: np.ndarray) -> np.ndarray:
    """Return the position of the first sample after each breakpoint."""
    return np.flatnonzero(spans_breakpoint(t)) + 1


def _breakpoint_time(t: np.ndarray, start: int) -> float:
    """Return the time of the breakpoint before the sample at `start`, without the digits that part its pair."""
    return float(f"{(t[start - 1] + t[start]) / 2:.11g}")


def _smooth_peak(t: np.ndarray, curve: np.ndarray, top: int) -> _Peak:
    """Return the maximum of one segment between the neighbours of the sample at `top`."""
    count = min(_FITTED_SAMPLES, len(t))
    if count < 3:
        return _Peak(float(t[top]), float(curve[top]))
    first = min(max(top - count // 2, 0), len(t) - count)
    fitted = slice(first, first + count)
    begin = t[max(top - 1, 0)]
    width = t[min(top + 1, len(t) - 1)] - begin
    vandermonde = ((t[fitted] - begin) / width)[:, None] ** np.arange(count)
    coefficients = dgesv(vandermonde, curve[fitted])[2]
    heights = _POWERS_OF_SHARES[:, :count] @ coefficients
    best = int(heights.argmax())
    return _Peak(float(begin + width * _SHARES[best]), float(heights[best]))


def _peak_among_segments(t: np.ndarray, curve: np.ndarray, top: int, starts: np.ndarray) -> _Peak:
    """Return the maximum of a curve with breakpoints, whose highest sample is at `top`."""
    # If that sample is one of a pair, the peak can lie on either side of the breakpoint.
    candidates = [top]
    if top in starts:
        candidates.append(top - 1)
    if top + 1 in starts:
        candidates.append(top + 1)
    edges = np.concatenate([[0], starts, [len(t)]])
    peaks = []
    for sample in candidates:
        number = starts.searchsorted(sample, "right")
        segment = slice(edges[number], edges[number + 1])
        peaks.append(_smooth_peak(t[segment], curve[segment], sample - segment.start))
    peak = max(peaks, key=lambda candidate: candidate.value)

    # A switch can hold a curve at one level, or an event turn it back there many times. The first arrival counts.
    corner_heights = np.maximum(curve[starts - 1], curve[starts])
    is_as_high = corner_heights >= peak.value - CHART_TOLERANCE * abs(peak.value)
    if not is_as_high.any():
        return peak
    corner = int(is_as_high.argmax())
    return _Peak(_breakpoint_time(t, starts[corner]), float(corner_heights[corner]))


def find_peak(t: np.ndarray, curve: np.ndarray, noise: float = CHART_TOLERANCE) -> tuple[float, float]:
    """Return the time and the value of a curve's maximum, which may lie between samples or at a breakpoint.

    Relative differences below `noise` may be the solver's. A curve that levels off to within that is highest at its
    end, so that rounding does not invent a peak.
    """
    top = int(curve.argmax())
    if curve[-1] >= curve[top] * (1 - noise) > curve[0]:
        return float(t[-1]), float(curve[-1])
    if not 1 < top < len(t) - 2:
        return float(t[top]), float(curve[top])
    starts = _segment_starts(t)
    time, value = _peak_among_segments(t, curve, top, starts) if len(starts) else _smooth_peak(t, curve, top)
    return time, value


def _areas_under_spline(t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the area under a cubic spline between each two times: the trapezoid, corrected by the end slopes."""
    if len(t) < 2:
        return y[:0]
    slopes = spline_slopes(t, y)
    widths = np.diff(t).reshape(-1, *[1] * (y.ndim - 1))
    return widths * ((y[:-1] + y[1:]) / 2 + widths * (slopes[:-1] - slopes[1:]) / 12)


def running_integral(t: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return the integral of a rate from the first time up to each time. Both have the shape [time, ...]."""
    rate = np.asarray(rate)
    areas = []
    for begin, end in pairwise([0, *_segment_starts(t), len(t)]):
        areas.append(0 * rate[begin : begin + 1])  # nothing is gained across a breakpoint
        areas.append(_areas_under_spline(t[begin:end], rate[begin:end]))
    return np.concatenate(areas).cumsum(0)
