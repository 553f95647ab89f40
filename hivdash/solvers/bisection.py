"""Locate where a yes-or-no answer changes, by bisection of many brackets at once.

SciPy's root finders serve wherever a function is continuous. This is for labels, counts and step functions.
"""

from collections.abc import Callable

import numpy as np


def bisect(
    is_like_low: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray, halvings: int
) -> tuple[np.ndarray, np.ndarray]:
    """Halve each bracket `halvings` times, and return the new `low` and `high`.

    The ends have the shape [bracket] or [bracket, coordinate]. `is_like_low` takes the midpoints in the same shape,
    and says for each whether the answer there is the same as at its bracket's `low` end.
    """
    if not len(low):
        return low, high
    for _ in range(halvings):
        middle = (low + high) / 2
        moves_low = is_like_low(middle).reshape(-1, *[1] * (low.ndim - 1))
        low = np.where(moves_low, middle, low)
        high = np.where(moves_low, high, middle)
    return low, high
