"""Compute the slopes of a cubic spline as SciPy's `CubicSpline` does, whose set-up takes longer than the spline itself.

With the widths hᵢ and chord slopes dᵢ of the intervals, a continuous second derivative requires of the slopes s that
hᵢ·sᵢ₋₁ + 2(hᵢ₋₁ + hᵢ)·sᵢ + hᵢ₋₁·sᵢ₊₁ = 3(hᵢ·dᵢ₋₁ + hᵢ₋₁·dᵢ). The ends are "not-a-knot": the first two pieces are one
cubic, and so are the last two.

Source: de Boor, "A Practical Guide to Splines", 1978.
"""

import numpy as np
from scipy.linalg.lapack import dgtsv


def spline_slopes(t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the spline's derivative at each of the increasing times `t`. Like `y`, it has the shape [time, ...]."""
    widths = np.diff(t)
    chords = np.diff(y.reshape(len(t), -1), axis=0) / widths[:, None]
    if len(t) < 4:  # the spline is a line or a parabola
        half_curvature = (chords[-1] - chords[0]) / (t[-1] - t[0])
        return (chords[0] + np.outer(2 * t - t[0] - t[1], half_curvature)).reshape(y.shape)
    first_span = widths[0] + widths[1]
    last_span = widths[-2] + widths[-1]

    first_side = ((widths[0] + 2 * first_span) * widths[1] * chords[0] + widths[0] ** 2 * chords[1]) / first_span
    inner_sides = 3 * (widths[1:, None] * chords[:-1] + widths[:-1, None] * chords[1:])
    last_side = ((widths[-1] + 2 * last_span) * widths[-2] * chords[-1] + widths[-1] ** 2 * chords[-2]) / last_span
    right_sides = np.vstack([first_side, inner_sides, last_side])

    subdiagonal = np.append(widths[1:], last_span)
    diagonal = np.concatenate([widths[1:2], 2 * (widths[:-1] + widths[1:]), widths[-2:-1]])
    superdiagonal = np.append(first_span, widths[:-1])
    return dgtsv(subdiagonal, diagonal, superdiagonal, right_sides)[3].reshape(y.shape)
