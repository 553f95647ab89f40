"""Control the step length of pseudo-arclength continuation, for branches of equilibria and of periodic orbits.

From a point y with unit tangent v, a step of length h predicts y + h·v and corrects that guess onto the branch,
within the plane through it that is normal to v. Since the parameter is one of the unknowns, the method passes folds.
A step that fails or turns sharply is halved, and the one after a nearly straight step is longer.

Source: Allgower and Georg, "Numerical Continuation Methods: An Introduction", 1990.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Generic, TypeVar

Point = TypeVar("Point")  # a point of the branch, with its tangent
NEARLY_STRAIGHT = 0.985  # the cosine of 10°; after a sharper turn, a longer step would be rash


class Branch(ABC, Generic[Point]):
    """A branch of solutions. A subclass says how to take one step, and `follow` chooses the steps' lengths."""

    GROWTH: ClassVar[float]  # multiplies the length after a nearly straight step
    MIN_TURN_COSINE: ClassVar[float]  # a step that turns more sharply is taken again, half as long

    @abstractmethod
    def advance(self, point: Point, length: float) -> Point | None:
        """Predict along the tangent and correct onto the branch. Return None if the correction fails."""

    @abstractmethod
    def turn_cosine(self, point: Point, next_point: Point) -> float:
        """Return the cosine of the angle between the tangents at two points."""

    @abstractmethod
    def length_limits(self, point: Point) -> tuple[float, float]:
        """Return the step length below which to give up, and the longest one to try."""

    def prepare(self, point: Point) -> Point:
        """Return the same point in the form that best suits the next step, for example on a better mesh."""
        return point

    def follow(self, point: Point, length: float) -> Iterator[tuple[Point, Point]]:
        """Yield the two ends of each step, starting with a step of `length`, until even the shortest step fails."""
        while True:
            point = self.prepare(point)
            shortest, longest = self.length_limits(point)
            if length < shortest:
                return
            length = min(length, longest)
            next_point = self.advance(point, length)
            if next_point is None:
                length /= 2
                continue
            cosine = self.turn_cosine(point, next_point)
            if cosine < self.MIN_TURN_COSINE:
                length /= 2
                continue
            yield point, next_point
            point = next_point
            if cosine >= NEARLY_STRAIGHT:
                length *= self.GROWTH
