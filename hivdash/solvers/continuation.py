"""Follow a curve F(y) = 0 through its folds, by pseudo-arclength continuation.

F has n equations in n + 1 unknowns, of which the last is the parameter. A `System` takes points as [point, n + 1],
and returns F as [point, n] and its Jacobian as [point, n, n + 1]. The step lengths here assume that the unknowns are
of order 1, as logarithms are. The method and its source are described in `arclength`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hivdash.errors import WorkLimitError
from hivdash.solvers.arclength import NEARLY_STRAIGHT, Branch
from hivdash.solvers.newton import Diverged, newton

System = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
PointAndTangent = tuple[np.ndarray, np.ndarray]  # for several points, each array has a row for each

MAX_STEPS = 3000
_FIRST_STEP = 0.05
_LONGEST_STEP = 0.4
_SHORTEST_STEP = 1e-7
_MIN_STEPS_ACROSS_RANGE = 12
_MAX_NEWTON_ITERATIONS = 8
_MAX_NEWTON_STEP = 2  # a longer one is taken for divergence
_MAX_CORRECTION = 0.2  # as a share of the step; a larger one may have jumped to another curve
_MAX_JACOBIAN_ENTRIES = 100_000  # over all the points that are corrected together
_MAX_DISTANCE = 150  # from the first point; beyond it, a curve is running off to infinity


def _correct_all(system: System, guesses: np.ndarray, normals: np.ndarray) -> PointAndTangent | None:
    """Correct each guess onto the curve, within the plane through it that has the given normal.

    Return the points and their unit tangents, which point to the normals' side. Return None if any guess fails.
    """
    # One solve with the bordered Jacobian gives both Newton's step (column 0) and the tangent (column 1).
    right_sides = np.zeros((*guesses.shape, 2))
    right_sides[:, -1, 1] = 1.0
    has_converged = np.zeros(len(guesses), bool)

    def newton_step(current: PointAndTangent) -> tuple[PointAndTangent, bool]:
        points, _ = current
        residuals, jacobians = system(points)
        right_sides[:, :-1, 0] = -residuals
        # Beside a branch point, further steps at the level of rounding could lead away.
        right_sides[has_converged, :, 0] = 0.0
        solutions = np.linalg.solve(np.concatenate([jacobians, normals[:, None]], 1), right_sides)
        steps, tangents = solutions[..., 0], solutions[..., 1]
        step_sizes = np.abs(steps).max(1)
        if not step_sizes.max() < _MAX_NEWTON_STEP:
            raise Diverged
        is_at_rounding = np.abs(residuals).max(1, initial=0) < 1e-14
        has_converged[:] = step_sizes < np.where(is_at_rounding, 1e-5, 1e-8)
        return (points + steps, tangents), bool(has_converged.all())

    solution = newton(newton_step, (guesses, normals), _MAX_NEWTON_ITERATIONS)
    if solution is None:
        return None
    points, tangents = solution
    return points, tangents / np.sqrt((tangents**2).sum(1, keepdims=True))


def _correct(system: System, guess: np.ndarray, normal: np.ndarray) -> PointAndTangent | None:
    """Correct one guess onto the curve, as `_correct_all` does."""
    solution = _correct_all(system, guess[None], normal[None])
    if solution is None:
        return None
    points, tangents = solution
    return points[0], tangents[0]


class Curve:
    """A traced curve, which can be evaluated anywhere between its `points`.

    A *position* counts the points from 0, so 2.5 lies on the curve halfway between the third and the fourth.
    """

    def __init__(self, system: System, points: list[np.ndarray]) -> None:
        self.system = system
        self.points = np.array(points)
        self._cache: dict[float, PointAndTangent] = {}

    def prepare(self, positions: Sequence[float]) -> None:
        """Compute and keep the points at many positions together, which is far quicker than one by one."""
        missing = np.array([position for position in positions if position not in self._cache], float)
        chunk_size = _MAX_JACOBIAN_ENTRIES // self.points.shape[1] ** 2 + 1
        for first in range(0, len(missing), chunk_size):
            chunk = missing[first : first + chunk_size]
            before = np.minimum(chunk.astype(int), len(self.points) - 2)
            chords = self.points[before + 1] - self.points[before]
            guesses = self.points[before] + (chunk - before)[:, None] * chords
            solution = _correct_all(self.system, guesses, chords)
            if solution is None:
                raise WorkLimitError("a branch of equilibria was lost between two of its points; choose another range")
            for position, point, tangent in zip(chunk.tolist(), *solution, strict=True):
                self._cache[position] = point, tangent

    def at(self, position: float) -> PointAndTangent:
        """Return the point at a position, and the unit tangent there."""
        if position not in self._cache:
            self.prepare([position])
        return self._cache[position]

    def contains(self, y: np.ndarray) -> bool:
        """Return whether the point y lies on this curve."""
        chords = np.diff(self.points, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        shares = ((y - self.points[:-1]) * chords).sum(1) / lengths**2
        projections = self.points[:-1] + shares[:, None] * chords
        is_near = (np.abs(shares - 0.5) < 0.6) & (np.linalg.norm(projections - y, axis=1) < 0.1 * lengths + 1e-6)
        for chord in np.flatnonzero(is_near):
            solution = _correct(self.system, projections[chord], chords[chord])
            if solution is not None and np.abs(solution[0] - y).max() < 1e-5:
                return True
        return False


class _CurvePoint(NamedTuple):
    y: np.ndarray
    tangent: np.ndarray
    step_length: float = 0.0  # of the step that led here
    is_at_end: bool = False  # of the parameter's range


class _CurveBranch(Branch[_CurvePoint]):
    """The part of a curve on which the parameter lies between `low` and `high`."""

    GROWTH = 1.6
    MIN_TURN_COSINE = NEARLY_STRAIGHT

    def __init__(self, system: System, low: float, high: float) -> None:
        self.system = system
        self.low = low
        self.high = high

    def turn_cosine(self, point: _CurvePoint, next_point: _CurvePoint) -> float:
        """Return the product of the two unit tangents."""
        return float(next_point.tangent @ point.tangent)

    def length_limits(self, point: _CurvePoint) -> tuple[float, float]:
        """Limit the step so that the parameter's range takes at least a dozen."""
        max_parameter_change = (self.high - self.low) / _MIN_STEPS_ACROSS_RANGE
        return _SHORTEST_STEP, min(_LONGEST_STEP, max_parameter_change / max(abs(point.tangent[-1]), 1e-300))

    def advance(self, point: _CurvePoint, length: float) -> _CurvePoint | None:
        """Take one step. If it would leave the parameter's range, end it on the edge instead."""
        y = point.y
        guess = y + length * point.tangent
        solution: PointAndTangent | None = guess, point.tangent  # outside the range, the system may have no value
        if self.low <= guess[-1] <= self.high:
            solution = _correct(self.system, guess, point.tangent)
        if solution is None:
            return None
        reached = solution[0]
        leaves_range = not self.low <= reached[-1] <= self.high
        if leaves_range:
            edge = min(max(reached[-1], self.low), self.high)
            share_inside = (edge - y[-1]) / (reached[-1] - y[-1])
            if share_inside < 1e-9:
                return point._replace(is_at_end=True)
            guess = y + share_inside * (reached - y)
            along_parameter = np.eye(len(y))[-1] * np.sign(reached[-1] - y[-1])
            solution = _correct(self.system, guess, along_parameter)
        if solution is None or np.linalg.norm(solution[0] - guess) > _MAX_CORRECTION * length:
            return None
        return _CurvePoint(*solution, length, leaves_range)


def _trace(
    system: System, first: np.ndarray, tangent: np.ndarray, low: float, high: float
) -> tuple[list[np.ndarray], bool]:
    """Return the points that follow `first` in the direction of `tangent`, and whether they close a loop."""
    points: list[np.ndarray] = []
    for point, next_point in _CurveBranch(system, low, high).follow(_CurvePoint(first, tangent), _FIRST_STEP):
        if next_point.y is point.y:  # it was on the edge of the range already
            break
        if len(points) > 3 and Curve(system, [point.y, next_point.y]).contains(first):
            return [*points, first], True
        points.append(next_point.y)
        # The parameter stands still where the other unknowns run off towards ±∞.
        parameter_speed = max(abs(point.tangent[-1]), abs(next_point.tangent[-1]))
        is_asymptote = next_point.step_length > _LONGEST_STEP / 2 and parameter_speed < 1e-8
        if next_point.is_at_end or is_asymptote or np.abs(next_point.y - first).max() > _MAX_DISTANCE:
            break
        if len(points) == MAX_STEPS:
            raise WorkLimitError(f"a branch of equilibria needs more than {MAX_STEPS} steps; choose a narrower range")
    return points, False


def curve_through(system: System, y: np.ndarray, low: float, high: float) -> Curve | None:
    """Trace the curve through the solution y in both directions, while the parameter is between `low` and `high`.

    A closed curve ends with its first point. Return None if not even one step can be taken.
    """
    jacobian = system(y[None])[1][0]
    if not np.isfinite(jacobian).all():
        return None
    tangent = np.linalg.svd(jacobian)[2][-1]  # spans the null space
    if tangent[-1] < 0:
        tangent = -tangent
    ahead, is_closed = _trace(system, y, tangent, low, high)
    behind = [] if is_closed else _trace(system, y, -tangent, low, high)[0]
    if not ahead and not behind:
        return None
    return Curve(system, [*behind[::-1], y, *ahead])
