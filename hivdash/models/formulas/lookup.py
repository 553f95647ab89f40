"""The numerical functions of a table whose points are all numbers. Each finds its place among them by bisection."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array


class Lookup:
    """A function that is straight between its points if it `is_linear`, and otherwise holds each value until the next.

    It keeps its first and last values beyond the ends. `points` are listed as key, value, key, value …, with the keys
    rising. Arguments are numbers or arrays.
    """

    def __init__(self, is_linear: bool, points: Sequence[float] | np.ndarray) -> None:
        self.is_linear = is_linear
        self.keys = np.array(points[::2])
        self._values = np.array(points[1::2])
        self._least = self._values.min()
        # The slope before the first key, and then that after each key.
        self.slopes = np.zeros(len(self.keys) + 1)
        if is_linear:
            with np.errstate(all="ignore"):
                self.slopes[1:-1] = np.diff(self._values) / np.diff(self.keys)

    def __call__(self, x: Any) -> Any:
        if self.is_linear:
            # Rounding can take NumPy's line just outside the values, which would matter where the least is 0.
            return np.maximum(np.interp(x, self.keys, self._values), self._least)
        return self._values[self.keys[1:].searchsorted(x, "right")]

    def on_floats(self) -> Callable[[float], float]:
        """Return the same function for single numbers, on which it is several times quicker."""
        keys, values = self.keys.tolist(), self._values.tolist()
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

        return interpolated if self.is_linear else held

    def slope(self, x: Any) -> Any:
        """Return the derivative. At a key it is that on the right."""
        return self.slopes[self.keys.searchsorted(x, "right")]

    def bounds(self, low: Any, high: Any) -> tuple[Any, Any]:
        """Return the least and the greatest value over each interval from `low` to `high`."""
        low, high = np.broadcast_arrays(low, high)
        # The keys inside each interval have the positions from `first` up to `beyond`.
        first = self.keys.searchsorted(low, "right")
        beyond = self.keys.searchsorted(high, "right")
        ranges = np.stack([first, beyond], axis=-1).ravel()
        padded = np.append(self._values, 0.0)  # so that every position is valid

        def extreme(better: np.ufunc) -> Any:
            at_ends = better(self(low), self(high))
            at_keys = better.reduceat(padded, ranges)[::2].reshape(low.shape)
            return np.where(first < beyond, better(at_ends, at_keys), at_ends)

        return extreme(np.minimum), extreme(np.maximum)


class WeightedLookups:
    """Holds lookups of one kind, whose weighted sum is again a lookup. The weights are known when a run begins."""

    def __init__(self, lookups: Sequence[Lookup]) -> None:
        self.is_linear = lookups[0].is_linear
        self.keys = np.unique(np.concatenate([lookup.keys for lookup in lookups]))
        self._values = csr_array(np.transpose([lookup(self.keys) for lookup in lookups]))  # [key, lookup]

    def _with_numbers(self, weights: Sequence[float]) -> Lookup:
        return Lookup(self.is_linear, np.column_stack([self.keys, self._values @ np.array(weights)]).ravel())

    def on_floats(self) -> Callable[..., Callable[[float], float]]:
        """Return a function that takes the weights, and returns their sum as a function of single numbers."""
        return lambda *weights: self._with_numbers(weights).on_floats()

    def __call__(self, *weights: Any) -> Callable[[Any], Any]:
        """Return the sum as a function of arrays. A weight may be an array too, with an entry for each point."""
        if not any(isinstance(weight, np.ndarray) and weight.ndim for weight in weights):
            return self._with_numbers(weights)
        values = self._values @ np.array(np.broadcast_arrays(*weights))  # [key, point]
        points = np.arange(values.shape[1])
        numbers = np.arange(len(self.keys), dtype=float)

        def held(x: Any) -> Any:
            return values[self.keys[1:].searchsorted(x, "right"), points]

        def interpolated(x: Any) -> Any:
            before = self.keys[1:-1].searchsorted(x, "right")
            share = np.interp(x, self.keys, numbers) - before
            return (1 - share) * values[before, points] + share * values[before + 1, points]

        return interpolated if self.is_linear else held
