"""Follow a branch of periodic orbits as the parameter q changes, with a mesh that adapts on the way.

The method is pseudo-arclength continuation (see `arclength`), and each orbit is corrected by `collocation`. Tangents
and normals have the same parts as an orbit, so they are `Orbit`s too.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from scipy.optimize import brentq

from hivdash.solvers.arclength import Branch
from hivdash.solvers.collocation import correct_orbit
from hivdash.solvers.orbits import Field, Orbit

TOLERANCE = 1e-4  # for a polynomial's last coefficient; periods and extremes come out far more exact
# These three limits are on an orbit's largest error, as a multiple of the tolerance.
_RESOLVED_ERROR = 3  # below this, a mesh is good enough for a first orbit
_REMESH_ERROR = 1.5  # above this, the mesh is adapted before the next step
_REJECTED_ERROR = 60  # above this, a step has outrun its mesh and is taken again
_MAX_MESHES = 6  # that are tried for a first orbit
_ITERATIONS_FROM_A_GUESS = 14


class BranchPoint(NamedTuple):
    """A point on a branch: an orbit, and the unit tangent of the branch there."""

    orbit: Orbit
    tangent: Orbit


def along_q(orbit: Orbit) -> Orbit:
    """Return the normal with which a correction keeps the parameter fixed."""
    return Orbit(orbit.edges, 0 * orbit.y, 0.0, 1.0)


def outwards(orbit: Orbit) -> Orbit:
    """Return the normal with which a correction keeps the amplitude fixed, and leaves the parameter free."""
    return Orbit(orbit.edges, orbit.swing / orbit.amplitude, 0.0, 0.0)


def turned(step: BranchPoint) -> BranchPoint:
    """Return the same point, heading the other way along the branch."""
    return BranchPoint(step.orbit, step.tangent.times(-1))


def resolve_orbit(field: Field, guess: Orbit, normal: Callable[[Orbit], Orbit], tolerance: float) -> BranchPoint | None:
    """Correct a guess and adapt its mesh in turn, until it meets the tolerance. Return None if either fails.

    `normal` is `along_q` or `outwards`, and says what stays fixed.
    """
    for _ in range(_MAX_MESHES):
        guess = guess.on(guess.better_mesh(tolerance))
        solution = correct_orbit(field, guess, normal(guess), _ITERATIONS_FROM_A_GUESS)
        if solution is None:
            return None
        guess, tangent = solution
        if guess.errors(tolerance).max() < _RESOLVED_ERROR:
            return BranchPoint(guess, tangent)
    return None


def _predict_and_correct(field: Field, point: BranchPoint, length: float) -> BranchPoint | None:
    solution = correct_orbit(field, point.orbit.moved(point.tangent, length), point.tangent)
    return BranchPoint(*solution) if solution else None


def locate_sign_change(
    field: Field, step: BranchPoint, after: BranchPoint, test: Callable[[BranchPoint], float], closeness: float
) -> BranchPoint:
    """Return the point between `step` and `after` at which `test` is within `closeness` of 0, by Brent's method.

    If the search fails, return the last point that it reached. If the test does not change sign, return `after`.
    """
    distance = after.orbit.on(step.orbit.edges).moved(step.orbit, -1).dot(step.tangent)
    values_at_ends = {0.0: test(step), distance: test(after)}
    latest = after

    def test_at(length: float) -> float:
        """Evaluate the test at some length along the tangent. A value of exactly 0 ends the search."""
        nonlocal latest
        if length in values_at_ends:
            return values_at_ends[length]
        point = _predict_and_correct(field, step, length)
        if point is None:
            return 0.0
        latest = point
        value = test(point)
        return 0.0 if abs(value) < closeness else value

    if values_at_ends[0.0] * values_at_ends[distance] < 0:
        brentq(test_at, 0.0, distance, xtol=1e-300, maxiter=16, disp=False)
    return latest


class _OrbitBranch(Branch[BranchPoint]):
    """A branch of periodic orbits. `max_q_change(q)` limits the change of the parameter in one step."""

    GROWTH = 1.8
    MIN_TURN_COSINE = 0.93

    def __init__(self, field: Field, max_q_change: Callable[[float], float]) -> None:
        self.field = field
        self.max_q_change = max_q_change

    def turn_cosine(self, point: BranchPoint, next_point: BranchPoint) -> float:
        """Return the inner product of the two unit tangents."""
        return next_point.tangent.dot(point.tangent)

    def prepare(self, point: BranchPoint) -> BranchPoint:
        """Move the point to a new mesh, if its own is too coarse or needlessly fine."""
        edges = point.orbit.better_mesh(TOLERANCE)
        is_too_coarse = point.orbit.errors(TOLERANCE).max() > _REMESH_ERROR
        is_too_fine = len(edges) < 0.7 * len(point.orbit.edges)
        if is_too_coarse or is_too_fine:
            return BranchPoint(point.orbit.on(edges), point.tangent.on(edges))
        return point

    def length_limits(self, point: BranchPoint) -> tuple[float, float]:
        """Limit the step by the orbit's amplitude and by the change of the parameter."""
        orbit, tangent = point
        longest = min(0.2 * max(orbit.amplitude, 0.4), self.max_q_change(orbit.q) / (abs(tangent.q) + 1e-300))
        shrinking_rate = -tangent.dot(outwards(orbit))
        if shrinking_rate > 0:  # a step must never pass through the equilibrium at the orbit's centre
            longest = min(longest, 0.6 * orbit.amplitude / shrinking_rate)
        return 1e-5 * orbit.amplitude, longest

    def advance(self, point: BranchPoint, length: float) -> BranchPoint | None:
        """Take one step on the present mesh, and refuse it if that mesh cannot resolve the new orbit."""
        next_point = _predict_and_correct(self.field, point, length)
        if next_point and next_point.orbit.errors(TOLERANCE).max() <= _REJECTED_ERROR:
            return next_point
        return None


def follow_branch(
    field: Field, step: BranchPoint, most_q: Callable[[float], float]
) -> Iterator[tuple[BranchPoint, BranchPoint]]:
    """Yield the two ends of each step along the branch, until no further orbit can be found.

    `most_q(q)` is the largest change of the parameter that one step may make.
    """
    amplitude = step.orbit.amplitude
    first_length = max(0.5 * amplitude, 0.02) if amplitude < 0.1 else 0.05 * amplitude
    return _OrbitBranch(field, most_q).follow(step, first_length)
