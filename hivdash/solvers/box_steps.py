"""Take a Newton step within bounds: minimise g·d + d·H·d/2 subject to low ≤ d ≤ high.

The gradient g, the step d and the bounds have the shape [unknown], and the Hessian H is [unknown, unknown].

Source: Bertsekas, "Projected Newton methods for optimization problems with simple constraints", 1982.
"""

import numpy as np
from scipy.linalg.lapack import dposv

_MAX_ITERATIONS = 40
_BACKTRACKING_SHARES = 0.4 ** np.arange(22)  # the shares of a Newton step that the line search tries, in turn
_MIN_RELATIVE_GAIN = 1e-6


def convex(matrix: np.ndarray) -> np.ndarray:
    """Return a symmetric matrix with its negative eigenvalues mirrored, so that a Newton step always goes downhill."""
    is_positive_definite = dposv(matrix, np.zeros(len(matrix)))[2] == 0
    if is_positive_definite:
        return matrix
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    smallest_allowed = 1e-12 * np.abs(eigenvalues).max() + 1e-300
    return (eigenvectors * np.maximum(np.abs(eigenvalues), smallest_allowed)) @ eigenvectors.T


def box_step(gradient: np.ndarray, matrix: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the step d that minimises the quadratic between the bounds, and the decrease that it achieves.

    The Hessian `matrix` must be positive definite (see `convex`), and the bounds must enclose 0.
    """
    step = np.zeros_like(gradient)
    value = 0.0
    for _ in range(_MAX_ITERATIONS):
        slope = gradient + matrix @ step
        is_held_at_bound = ((step <= low) & (slope >= 0)) | ((step >= high) & (slope <= 0))
        is_free = ~is_held_at_bound
        if not is_free.any():
            break
        direction = np.zeros_like(step)
        direction[is_free] = -dposv(matrix[np.ix_(is_free, is_free)], slope[is_free])[1]
        for share in _BACKTRACKING_SHARES:
            trial = np.clip(step + share * direction, low, high)
            trial_value = float(trial @ (gradient + matrix @ trial / 2))
            if trial_value < value:
                break
        else:  # nothing along this direction is lower
            break
        gain = value - trial_value
        step = trial
        value = trial_value
        if gain <= -_MIN_RELATIVE_GAIN * value:
            break
    return step, -value
