"""The numerical functions of a table whose points are all numbers. Each finds its place among them by bisection."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


class Lookup:
    """A function that is straight between its points if it `is_linear`, and otherwise holds each value until the next.

    It keeps its first and last values beyond the ends. `points` are listed as key, value, key, value …, with the keys
    rising. Arguments are numbers or arrays.
    """

    def __init__(self, is_linear: bool, points: Sequence[float]) -> None:
        self._is_linear = is_linear
        self._keys = np.array(points[::2])
        self._values = np.array(points[1::2])
        # The slope before the first key, and then that after each key.
        self.slopes = np.zeros(len(self._keys) + 1)
        if is_linear:
            with np.errstate(all="ignore"):
                self.slopes[1:-1] = np.diff(self._values) / np.diff(self._keys)

    def __call__(self, x: Any) -> Any:
        if self._is_linear:
            # Rounding can take NumPy's line just outside the values, which would matter where the least is 0.
            return np.maximum(np.interp(x, self._keys, self._values), self._values.min())
        return self._values[self._keys[1:].searchsorted(x, "right")]

    def on_floats(self) -> Callable[[float], float]:
        """Return the same function for single numbers, on which it is several times quicker."""
        keys, values = self._keys.tolist(), self._values.tolist()
        first_key, last_key = keys[0], keys[-1]
        later_keys = keys[1:]
        pieces = list(zip(keys, later_keys, values, values[1:], strict=False))

        def held(x: float) -> float:
            return values[bisect_right(later_keys, x)]

        def interpolated(x: float) -> float:
            if first_key < x < last_key:
                begin, end, first, last = pieces[bisect_right(later_keys, x)]
                return first + (last - first) * ((x - begin) / (end - begin))
            if x <= first_key:
                return values[0]
            return values[-1] if x >= last_key else x  # the remaining case is NaN

        return interpolated if self._is_linear else held

    def slope(self, x: Any) -> Any:
        """Return the derivative. At a key it is that on the right."""
        return self.slopes[self._keys.searchsorted(x, "right")]

    def bounds(self, low: Any, high: Any) -> tuple[Any, Any]:
        """Return the least and the greatest value over each interval from `low` to `high`."""
        low, high = np.broadcast_arrays(low, high)
        # The keys inside each interval have the positions from `first` up to `beyond`.
        first = self._keys.searchsorted(low, "right")
        beyond = self._keys.searchsorted(high, "right")
        ranges = np.stack([first, beyond], axis=-1).ravel()
        padded = np.append(self._values, 0.0)  # so that every position is valid

        def extreme(better: np.ufunc) -> Any:
            at_ends = better(self(low), self(high))
            at_keys = better.reduceat(padded, ranges)[::2].reshape(low.shape)
            return np.where(first < beyond, better(at_ends, at_keys), at_ends)

        return extreme(np.minimum), extreme(np.maximum)
