"""Newton steps within bounds."""

import numpy as np
from scipy.linalg.lapack import dposv


def convex(matrix: np.ndarray) -> np.ndarray:
    """A symmetric matrix with any negative curvature mirrored, so that a step goes downhill along it."""
    if dposv(matrix, np.zeros(len(matrix)))[2] == 0:
        return matrix
    sizes, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(np.abs(sizes), 1e-12 * np.abs(sizes).max() + 1e-300)) @ axes.T


def box_step(gradient: np.ndarray, matrix: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, float]:
    """The minimum of g·d + d·H·d/2 between bounds, by projected Newton steps, and how far it lies below 0."""
    step, value = np.zeros_like(gradient), 0.0
    for _ in range(40):
        slope = gradient + matrix @ step
        free = ~(((step <= low) & (slope >= 0)) | ((step >= high) & (slope <= 0)))
        if not free.any():
            break
        direction = np.zeros_like(step)
        direction[free] = -dposv(matrix[np.ix_(free, free)], slope[free])[1]
        for share in 0.4 ** np.arange(22):
            trial = np.clip(step + share * direction, low, high)
            if (lower := float(trial @ (gradient + matrix @ trial / 2))) < value:
                break
        else:
            break
        step, value, gain = trial, lower, value - lower
        if gain <= -1e-6 * value:
            break
    return step, -value
