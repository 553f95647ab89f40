"""Follows a curve F(y) = 0 by pseudo-arclength, through folds. The last variable is the parameter."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hivdash.errors import WorkLimitError
from hivdash.solvers.arclength import STRAIGHT, Branch
from hivdash.solvers.newton import Diverged, newton

# Takes a row for each point. Gives F at each, and its Jacobian with one more column than rows.
System = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
OnCurve = tuple[np.ndarray, np.ndarray]  # a point and its tangent, or a row for each of several
MAX_STEPS = 3000
_FIRST, _LONGEST, _SHORTEST = 0.05, 0.4, 1e-7  # of a step
_FEWEST_STEPS = 12  # across the parameter's range
_LARGEST_CORRECTION = 0.2  # as a share of the step; a larger one may have jumped to another curve
_MOST_NUMBERS = 100_000  # in the Jacobians of the points that are corrected together
_FARTHEST = 150  # from the first point, beyond which a curve is running off to infinity


def _each_corrected(system: System, guesses: np.ndarray, normals: np.ndarray) -> OnCurve | None:
    """The curve's point in the plane through each guess, and its tangent on the side of that plane's normal."""
    right, has_converged = np.zeros((*guesses.shape, 2)), np.zeros(len(guesses), bool)
    right[:, -1, 1] = 1.0

    def improved(current: OnCurve) -> tuple[OnCurve, bool]:
        residuals, jacobians = system(current[0])
        right[:, :-1, 0] = -residuals
        right[has_converged, :, 0] = 0.0  # beside a branching, steps at the level of rounding could lead away
        solved = np.linalg.solve(np.concatenate([jacobians, normals[:, None]], 1), right)
        steps, tangents = solved[..., 0], solved[..., 1]
        if not (sizes := np.abs(steps).max(1)).max() < 2:
            raise Diverged
        is_at_rounding = np.abs(residuals).max(1, initial=0) < 1e-14
        has_converged[:] = sizes < np.where(is_at_rounding, 1e-5, 1e-8)
        return (current[0] + steps, tangents), bool(has_converged.all())

    found = newton(improved, (guesses, normals), 8)
    return found and (found[0], found[1] / np.sqrt((found[1] ** 2).sum(1, keepdims=True)))


def corrected(system: System, guess: np.ndarray, normal: np.ndarray) -> OnCurve | None:
    found = _each_corrected(system, guess[None], normal[None])
    return found and (found[0][0], found[1][0])


class Curve:
    """Points in order. A position counts them from 0, and may lie between two."""

    def __init__(self, system: System, points: list[np.ndarray]) -> None:
        self.system, self.points = system, np.array(points)
        self._known: dict[float, OnCurve] = {}

    def prepare(self, positions: Sequence[float]) -> None:
        """Finds many points together, which is far quicker than one by one."""
        wanted = np.array([each for each in positions if each not in self._known], float)
        at_once = _MOST_NUMBERS // self.points.shape[1] ** 2 + 1
        for some in (wanted[first : first + at_once] for first in range(0, len(wanted), at_once)):
            before = np.minimum(some.astype(int), len(self.points) - 2)
            chords = self.points[before + 1] - self.points[before]
            found = _each_corrected(self.system, self.points[before] + (some - before)[:, None] * chords, chords)
            if not found:
                raise WorkLimitError("a branch of equilibria was lost between two of its points; choose another range")
            self._known.update(zip(some.tolist(), zip(*found, strict=True), strict=True))

    def at(self, position: float) -> OnCurve:
        if position not in self._known:
            self.prepare([position])
        return self._known[position]

    def holds(self, y: np.ndarray) -> bool:
        chords = np.diff(self.points, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        shares = ((y - self.points[:-1]) * chords).sum(1) / lengths**2
        feet = self.points[:-1] + shares[:, None] * chords
        near = (np.abs(shares - 0.5) < 0.6) & (np.linalg.norm(feet - y, axis=1) < 0.1 * lengths + 1e-6)
        found = (corrected(self.system, feet[i], chords[i]) for i in np.flatnonzero(near))
        return any(each is not None and np.abs(each[0] - y).max() < 1e-5 for each in found)


class _Step(NamedTuple):
    y: np.ndarray
    tangent: np.ndarray
    length: float = 0.0  # of the step that led here
    is_at_end: bool = False  # of the parameter's range


class _Equilibria(Branch[_Step]):
    GROWTH, SHARPEST_TURN = 1.6, STRAIGHT

    def __init__(self, system: System, low: float, high: float) -> None:
        self.system, self.low, self.high = system, low, high

    def turn(self, step: _Step, after: _Step) -> float:
        return float(after.tangent @ step.tangent)

    def lengths(self, step: _Step) -> tuple[float, float]:
        across = (self.high - self.low) / _FEWEST_STEPS
        return _SHORTEST, min(_LONGEST, across / max(abs(step.tangent[-1]), 1e-300))

    def advanced(self, step: _Step, length: float) -> _Step | None:
        y, low, high = step.y, self.low, self.high
        guess = y + length * step.tangent
        found = corrected(self.system, guess, step.tangent) if low <= guess[-1] <= high else (guess, step.tangent)
        leaves = found is not None and not low <= found[0][-1] <= high
        if found and leaves:  # so it ends on the edge of the range instead
            beyond = found[0]
            share = (min(max(beyond[-1], low), high) - y[-1]) / (beyond[-1] - y[-1])
            if share < 1e-9:
                return step._replace(is_at_end=True)
            guess = y + share * (beyond - y)
            found = corrected(self.system, guess, np.eye(len(y))[-1] * np.sign(beyond[-1] - y[-1]))
        if not found or np.linalg.norm(found[0] - guess) > _LARGEST_CORRECTION * length:
            return None
        return _Step(found[0], found[1], length, leaves)


def _trace(
    system: System, first: np.ndarray, tangent: np.ndarray, low: float, high: float
) -> tuple[list[np.ndarray], bool]:
    """The points after the `first`, and whether they came round to it again."""
    points: list[np.ndarray] = []
    for step, after in _Equilibria(system, low, high).followed(_Step(first, tangent), _FIRST):
        if after.y is step.y:  # it was on the edge already
            break
        if len(points) > 3 and Curve(system, [step.y, after.y]).holds(first):
            return [*points, first], True
        points.append(after.y)
        # The parameter stands still where the other variables run off towards ±∞.
        stands = after.length > _LONGEST / 2 and max(abs(step.tangent[-1]), abs(after.tangent[-1])) < 1e-8
        if after.is_at_end or stands or np.abs(after.y - first).max() > _FARTHEST:
            break
        if len(points) == MAX_STEPS:
            raise WorkLimitError(f"a branch of equilibria needs more than {MAX_STEPS} steps; choose a narrower range")
    return points, False


def curve_through(system: System, y: np.ndarray, low: float, high: float) -> Curve | None:
    """The whole curve through a point, as far as the parameter stays between `low` and `high`."""
    jacobian = system(y[None])[1][0]
    if not np.isfinite(jacobian).all():
        return None
    tangent = np.linalg.svd(jacobian)[2][-1]
    tangent = -tangent if tangent[-1] < 0 else tangent
    ahead, closed = _trace(system, y, tangent, low, high)
    behind = [] if closed else _trace(system, y, -tangent, low, high)[0]
    return Curve(system, [*behind[::-1], y, *ahead]) if ahead or behind else None
