"""Limits the work of one walk through a script. A step is one node of the tree, or a few cells of an array."""

from collections.abc import Callable

from hivdash.deadline import check_deadline
from hivdash.errors import ModelError
from hivdash.formats.imports.scripts.naming import Namer

CELLS_IN_A_STEP = 4
_STEPS_OF_A_LOOP = 30_000
_STEPS_WITH_LOOPS = 150_000  # after these, loops and recursion are no longer followed
_MOST_STEPS = 400_000  # after these, the script is refused


class Budget:
    """Counts the steps of a walk. Those within a rate function do not count against the loops round its solver."""

    def __init__(self, namer: Namer) -> None:
        self._namer = namer
        self.steps = 0
        self.steps_outside_rates = 0

    @property
    def allows_recursion(self) -> bool:
        """Return whether a function that calls itself may still be followed."""
        return self.steps < _STEPS_WITH_LOOPS

    def spend(self, steps: int, line: int) -> None:
        """Count some steps that were taken on a line, and refuse the script if it has taken too many."""
        self.steps += steps
        if not self._namer.states:
            self.steps_outside_rates += steps
        check_deadline()
        if self.steps > _MOST_STEPS:
            raise ModelError(line, "the script takes too many steps to follow by this line; keep only its model")

    def for_loop(self) -> Callable[[], bool]:
        """Return a function that tells whether a loop that begins now has used up its share."""
        if self._namer.states:
            limit = self.steps + _STEPS_OF_A_LOOP
            return lambda: self.steps > limit
        limit = min(self.steps_outside_rates + _STEPS_OF_A_LOOP, _STEPS_WITH_LOOPS)
        return lambda: self.steps_outside_rates > limit
