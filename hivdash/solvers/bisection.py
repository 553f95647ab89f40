"""Locates many changes of a yes-or-no answer at once.

SciPy's root finders serve wherever a function is continuous. These answers are labels, counts and steps.
"""

from collections.abc import Callable

import numpy as np


def bisect(
    is_like_low: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray, halvings: int
) -> tuple[np.ndarray, np.ndarray]:
    """The narrowed brackets. Each row of `low` and `high` is a number or a point, and gets one answer."""
    for _ in range(halvings if len(low) else 0):
        middle = (low + high) / 2
        same = is_like_low(middle).reshape(-1, *[1] * (low.ndim - 1))
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low, high
