"""Follows a branch of periodic orbits by pseudo-arclength, with a mesh that adapts on the way."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from scipy.optimize import brentq

from hivdash.solvers.arclength import Branch
from hivdash.solvers.collocation import corrected
from hivdash.solvers.orbits import Field, Orbit

TOLERANCE = 1e-4  # for a polynomial's last coefficient; periods and extremes come out far more exact
_MOST_EXCESS = 60  # of a new orbit's error over that, before its mesh is adapted


class Step(NamedTuple):
    orbit: Orbit
    tangent: Orbit


def along_q(orbit: Orbit) -> Orbit:
    """The normal that holds the parameter where it is."""
    return Orbit(orbit.edges, 0 * orbit.y, 0.0, 1.0)


def outwards(orbit: Orbit) -> Orbit:
    """The normal that holds the amplitude, and leaves the parameter free."""
    return Orbit(orbit.edges, orbit.swing / orbit.amplitude, 0.0, 0.0)


def resolved(field: Field, guess: Orbit, normal: Callable[[Orbit], Orbit], tolerance: float) -> Step | None:
    """An orbit from a guess, on a mesh that meets the tolerance."""
    for _ in range(6):
        guess = guess.on(guess.better_mesh(tolerance))
        if not (found := corrected(field, guess, normal(guess), 14)):
            return None
        guess = found[0]
        if guess.errors(tolerance).max() < 3:
            return Step(*found)
    return None


def _advanced(field: Field, step: Step, length: float) -> Step | None:
    found = corrected(field, step.orbit.moved(step.tangent, length), step.tangent)
    return Step(*found) if found else None


def located(field: Field, step: Step, after: Step, test: Callable[[Step], float], closeness: float) -> Step:
    """The orbit between two at which a test changes sign, or the nearest to it that can be found."""
    reach = after.orbit.on(step.orbit.edges).moved(step.orbit, -1).dot(step.tangent)
    ends, best = {0.0: test(step), reach: test(after)}, after

    def value(length: float) -> float:
        nonlocal best
        if length in ends:
            return ends[length]
        if not (found := _advanced(field, step, length)):
            return 0.0  # which ends the search
        best = found
        return 0.0 if abs(size := test(found)) < closeness else size

    if ends[0.0] * ends[reach] < 0:
        brentq(value, 0.0, reach, xtol=1e-300, maxiter=16, disp=False)
    return best


class _Orbits(Branch[Step]):
    GROWTH, SHARPEST_TURN = 1.8, 0.93

    def __init__(self, field: Field, most_q: Callable[[float], float]) -> None:
        self.field, self.most_q = field, most_q

    def turn(self, step: Step, after: Step) -> float:
        return after.tangent.dot(step.tangent)

    def prepared(self, step: Step) -> Step:
        edges, excess = step.orbit.better_mesh(TOLERANCE), step.orbit.errors(TOLERANCE).max()
        is_too_coarse, is_too_fine = excess > 1.5, len(edges) < 0.7 * len(step.orbit.edges)
        return Step(step.orbit.on(edges), step.tangent.on(edges)) if is_too_coarse or is_too_fine else step

    def lengths(self, step: Step) -> tuple[float, float]:
        size, shrinking = step.orbit.amplitude, -step.tangent.dot(outwards(step.orbit))
        longest = min(0.2 * max(size, 0.4), self.most_q(step.orbit.q) / (abs(step.tangent.q) + 1e-300))
        if shrinking > 0:  # never through the equilibrium
            longest = min(longest, 0.6 * size / shrinking)
        return 1e-5 * size, longest

    def advanced(self, step: Step, length: float) -> Step | None:
        after = _advanced(self.field, step, length)
        return after if after and after.orbit.errors(TOLERANCE).max() <= _MOST_EXCESS else None


def following(field: Field, step: Step, most_q: Callable[[float], float]) -> Iterator[tuple[Step, Step]]:
    """Each orbit with the next, until one cannot be found. `most_q` limits the change of the parameter."""
    size = step.orbit.amplitude
    return _Orbits(field, most_q).followed(step, max(0.5 * size, 0.02) if size < 0.1 else 0.05 * size)


def turned(step: Step) -> Step:
    return Step(step.orbit, step.tangent.times(-1))
