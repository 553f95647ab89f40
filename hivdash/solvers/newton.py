"""The loop of Newton's method. Each caller knows how to take a step for its own equations, and when to be content."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from hivdash.deadline import check_deadline

Point = TypeVar("Point")


class Diverged(Exception):
    """Raised within a step, to give up."""


def newton(
    step: Callable[[Point], tuple[Point, bool]], start: Point, most_steps: int, must_converge: bool = True
) -> Point | None:
    """`step` gives the next point, and whether that one is good enough. None if no such point is reached.

    Unless it `must_converge`, the point after `most_steps` will do.
    """
    check_deadline()
    point = start
    try:
        for _ in range(most_steps):
            point, has_converged = step(point)
            if has_converged:
                return point
    except (Diverged, np.linalg.LinAlgError):
        return None
    return None if must_converge else point
