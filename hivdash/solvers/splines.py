"""The slopes of SciPy's `CubicSpline`, whose checks and set-up take longer than the spline itself."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgtsv


def spline_slopes(t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """At each of the rising times. The first two pieces are one cubic, and so are the last two."""
    if len(t) < 4:
        return CubicSpline(t, y)(t, 1)
    widths = np.diff(t)
    chords = np.diff(y.reshape(len(t), -1), axis=0) / widths[:, None]
    left, right = widths[0] + widths[1], widths[-2] + widths[-1]
    first = ((widths[0] + 2 * left) * widths[1] * chords[0] + widths[0] ** 2 * chords[1]) / left
    last = ((widths[-1] + 2 * right) * widths[-2] * chords[-1] + widths[-1] ** 2 * chords[-2]) / right
    inner = 3 * (widths[1:, None] * chords[:-1] + widths[:-1, None] * chords[1:])
    below, above = np.append(widths[1:], right), np.append(left, widths[:-1])
    diagonal = np.concatenate([widths[1:2], 2 * (widths[:-1] + widths[1:]), widths[-2:-1]])
    return dgtsv(below, diagonal, above, np.vstack([first, inner, last]))[3].reshape(y.shape)
