"""The solution of a delay equation so far, as one Chebyshev series for each step.

Within a step, x runs from −1 to 1, and the states are Σ cₖ·Tₖ(x) for k from 0 to `DEGREE`. A `series` holds the
coefficients c in the shape [k, state].
"""

import numpy as np

from hivdash.deadline import check_deadline

DEGREE = 14
_ORDERS = np.arange(DEGREE + 1)
_FIRST_CAPACITY = 256  # steps; the arrays double whenever they are full
_MAX_TIMES_AT_ONCE = 2000  # each time needs a copy of its step's series


def chebyshev_basis(x: np.ndarray) -> np.ndarray:
    """Return Tₖ(x) as [point, k]. Points outside [−1, 1] are moved to the nearer end."""
    return np.cos(np.arccos(np.minimum(np.maximum(x, -1.0), 1.0))[:, None] * _ORDERS)


class History:
    """A piecewise polynomial that grows step by step. Before time 0 it equals `start`, for twice the longest delay."""

    def __init__(self, start: np.ndarray, delay: float) -> None:
        self._begins = np.zeros(_FIRST_CAPACITY)
        self._widths = np.ones(_FIRST_CAPACITY)
        self._series = np.zeros((_FIRST_CAPACITY, DEGREE + 1, len(start)))
        self._begins[0] = -2 * delay
        self._widths[0] = 2 * delay
        self._series[0, 0] = start
        self._count = 1

    @property
    def step_times(self) -> np.ndarray:
        """The times at which the steps begin."""
        return self._begins[1 : self._count]

    def append(self, begin: float, width: float, series: np.ndarray) -> None:
        """Record a step. If the previous one reaches beyond `begin`, this one replaces it from there on."""
        if self._count == len(self._begins):
            self._begins = np.concatenate([self._begins, self._begins])
            self._widths = np.concatenate([self._widths, self._widths])
            self._series = np.concatenate([self._series, self._series])
        self._begins[self._count] = begin
        self._widths[self._count] = width
        self._series[self._count] = series
        self._count += 1

    def size_since(self, time: float) -> np.ndarray:
        """Estimate the largest size of each state since a time, from its mean level in each step."""
        first = self._begins[: self._count].searchsorted(time) - 1
        return np.abs(self._series[first : self._count, 0]).max(0)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """Return the states at some times, as [time, state]."""
        if len(times) > _MAX_TIMES_AT_ONCE:
            check_deadline()
            chunks = np.array_split(times, len(times) // _MAX_TIMES_AT_ONCE + 1)
            return np.concatenate([self(chunk) for chunk in chunks])
        step = self._begins[: self._count].searchsorted(times) - 1
        x = 2 * (times - self._begins[step]) / self._widths[step] - 1
        return (chebyshev_basis(x)[:, None, :] @ self._series.take(step, 0))[:, 0]
