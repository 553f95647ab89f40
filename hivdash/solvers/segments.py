"""Divide a run into segments at its breakpoints, which are the times at which the rates are discontinuous.

An integrator starts afresh on each segment, and reads the rates just inside it, so that it never sees the
discontinuity at either end. Times are never negative. They may be numbers, or arrays with an entry for each member of
an ensemble.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

State = TypeVar("State")

# The rates are read this share of the time away from a breakpoint: far above rounding, and far below any tolerance.
INSIDE = 1e-12
BESIDE = 10 * INSIDE  # a chart has a sample on each side of a breakpoint, this share of the time away
_AFTER_ZERO = 1e-300


def just_after(time: Any) -> Any:
    """Return the time at which to read the rates that hold after a breakpoint."""
    return time + INSIDE * time + _AFTER_ZERO


def just_before(time: Any) -> Any:
    """Return the time at which to read the rates that hold before a breakpoint."""
    return time * (1 - INSIDE)


def spans_breakpoint(times: np.ndarray) -> np.ndarray:
    """Return, for each gap between a chart's samples, whether its ends are only the two sides of a breakpoint."""
    return np.diff(times) < 3 * BESIDE * times[1:]


class Segment(NamedTuple):
    """The segment of a run between two successive breakpoints."""

    number: int  # counted from 0
    begin: Any
    end: Any

    @property
    def length(self) -> Any:
        """The duration of the segment."""
        return self.end - self.begin

    @property
    def interior(self) -> tuple[Any, Any]:
        """The earliest and the latest time at which to read the rates."""
        return just_after(self.begin), just_before(self.end)

    def clock(self) -> Callable[[Any], np.ndarray]:
        """Return a function that turns shares of the segment, from 0 to 1, into times at which to read the rates."""
        begin = self.begin
        length = self.length
        earliest, latest = self.interior
        return lambda shares: np.minimum(np.maximum(begin + length * shares, earliest), latest)


def across_segments(
    stops: Iterable[Any], start: State, cross: Callable[[Segment, State], State | None]
) -> State | None:
    """Carry a state across the segments between `stops`, and return it at the last one.

    `stops` holds the first time, the breakpoints and the last time. `cross(segment, state)` returns the state at the
    end of one segment. If it returns None, the run ends there and the result is None.
    """
    state = start
    for number, (begin, end) in enumerate(pairwise(stops)):
        state_at_end = cross(Segment(number, begin, end), state)
        if state_at_end is None:
            return None
        state = state_at_end
    return state
