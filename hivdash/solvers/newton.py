"""The outer loop of Newton's method, x ← x − J(x)⁻¹·F(x), for iterations that succeed or fail as a whole.

The caller supplies the step, because it knows the structure of its Jacobian and what accuracy it needs. This loop
counts the steps, checks the time limit, and turns each kind of failure into None.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from hivdash.deadline import check_deadline

Point = TypeVar("Point")


class Diverged(Exception):
    """A step raises this to give up the iteration."""


def newton(
    step: Callable[[Point], tuple[Point, bool]], start: Point, most_steps: int, must_converge: bool = True
) -> Point | None:
    """Iterate from `start`, and return the first point that has converged.

    `step(point)` returns the next point, and whether that one has converged. Return None if it raises `Diverged` or
    meets a singular matrix. After `most_steps`, return None if the iteration `must_converge`, and else the last point.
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
