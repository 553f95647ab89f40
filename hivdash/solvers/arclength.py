"""Pseudo-arclength continuation: the choice of steps along a branch, be it of equilibria or of periodic orbits."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Generic, TypeVar

Step = TypeVar("Step")  # a point of the branch with its tangent
STRAIGHT = 0.985  # the cosine of a turn of 10°, below which a longer step would be rash


class Branch(ABC, Generic[Step]):
    GROWTH: ClassVar[float]  # of the step's length, after a straight one
    SHARPEST_TURN: ClassVar[float]  # as a cosine; a step that turns more is taken again, half as long

    @abstractmethod
    def advanced(self, step: Step, length: float) -> Step | None:
        """Predicts along the tangent and corrects onto the branch. None if that fails."""

    @abstractmethod
    def turn(self, step: Step, after: Step) -> float:
        """The cosine of the angle between two tangents."""

    @abstractmethod
    def lengths(self, step: Step) -> tuple[float, float]:
        """The length below which to give up, and the longest to try."""

    def prepared(self, step: Step) -> Step:
        """The same step, in the form that suits going on from it."""
        return step

    def followed(self, step: Step, length: float) -> Iterator[tuple[Step, Step]]:
        """Each step with the next, until one cannot be found."""
        while True:
            step = self.prepared(step)
            shortest, longest = self.lengths(step)
            if length < shortest:
                return
            length = min(length, longest)
            after = self.advanced(step, length)
            if after is None or (turn := self.turn(step, after)) < self.SHARPEST_TURN:
                length /= 2
                continue
            yield step, after
            step = after
            if turn >= STRAIGHT:
                length *= self.GROWTH
