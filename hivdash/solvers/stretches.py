"""Takes a run from stop to stop. The stops are the times at which the rates jump, and the horizon.

Every integrator starts afresh on each stretch between two stops, and reads the rates just inside it, so that it
never sees a jump at either end.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

State = TypeVar("State")
INSIDE = 1e-12  # as a share of the time: far above rounding, and far below any tolerance
BESIDE = 10 * INSIDE  # a chart has a sample on each side of a jump, this far off
_AFTER_ZERO = 1e-300


def just_after(time: Any) -> Any:
    return time + INSIDE * time + _AFTER_ZERO


def just_before(time: Any) -> Any:
    return time * (1 - INSIDE)


class Stretch(NamedTuple):
    """The ends are numbers, or arrays with one for each version of a system."""

    number: int  # counted from 0
    begin: Any
    end: Any

    @property
    def length(self) -> Any:
        return self.end - self.begin

    @property
    def interior(self) -> tuple[Any, Any]:
        """The earliest and the latest time at which to read the rates."""
        return just_after(self.begin), just_before(self.end)

    def clock(self) -> Callable[[Any], np.ndarray]:
        """Turns shares of the stretch, from 0 to 1, into times at which to read the rates."""
        begin, length, (earliest, latest) = self.begin, self.length, self.interior
        return lambda shares: np.minimum(np.maximum(begin + length * shares, earliest), latest)


def from_stop_to_stop(
    stops: Iterable[Any], start: State, cross: Callable[[Stretch, State], State | None]
) -> State | None:
    """The state at the last stop. `cross` gives that at the end of one stretch, or None to end the run early."""
    state = start
    for number, (begin, end) in enumerate(pairwise(stops)):
        if (after := cross(Stretch(number, begin, end), state)) is None:
            return None
        state = after
    return state
