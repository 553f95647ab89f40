"""Follows a branch of periodic orbits by pseudo-arclength, with a mesh that adapts on the way."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hivdash.solvers.orbits import Field, Orbit, corrected

TOLERANCE = 1e-4  # for a polynomial's last coefficient; periods and extremes come out far more exact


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
        if not (found := corrected(field, guess, normal(guess), 14)):
            return None
        edges, excess = found[0].better_mesh(tolerance)
        if excess < 3:
            return Step(*found)
        guess = found[0].on(edges)
    return None


def _advanced(field: Field, step: Step, length: float) -> Step | None:
    found = corrected(field, step.orbit.moved(step.tangent, length), step.tangent)
    return Step(*found) if found else None


def located(field: Field, step: Step, after: Step, test: Callable[[Step], float], closeness: float) -> Step:
    """The orbit between two at which a test changes sign, by the Illinois method."""
    reach = after.orbit.on(step.orbit.edges).moved(step.orbit, -1).dot(step.tangent)
    (a, at_a), (b, at_b), best = (0.0, test(step)), (reach, test(after)), after
    for _ in range(12):
        length = b - at_b * (b - a) / (at_b - at_a)
        if not (found := _advanced(field, step, length)):
            break
        best, value = found, test(found)
        if abs(value) < closeness:
            break
        a, at_a, b, at_b = (b, at_b, length, value) if value * at_b < 0 else (a, at_a / 2, length, value)
    return best


def following(field: Field, step: Step, most_q: Callable[[float], float]) -> Iterator[tuple[Step, Step]]:
    """Each orbit with the next, until one cannot be found. `most_q` limits the change of the parameter."""
    length = max(0.5 * step.orbit.amplitude, 0.02) if step.orbit.amplitude < 0.1 else 0.05 * step.orbit.amplitude
    while length > 1e-5 * step.orbit.amplitude:
        edges, excess = step.orbit.better_mesh(TOLERANCE)
        if excess > 1.5 or len(edges) < 0.7 * len(step.orbit.edges):
            step = Step(step.orbit.on(edges), step.tangent.on(edges))
        size, shrinking = step.orbit.amplitude, -step.tangent.dot(outwards(step.orbit))
        length = min(length, 0.2 * max(size, 0.4), most_q(step.orbit.q) / (abs(step.tangent.q) + 1e-300))
        length = min(length, 0.6 * size / shrinking) if shrinking > 0 else length  # never through the equilibrium
        after = _advanced(field, step, length)
        if not after or (turn := after.tangent.dot(step.tangent)) < 0.93 or after.orbit.better_mesh(TOLERANCE)[1] > 60:
            length /= 2
            continue
        yield step, after
        step, length = after, length * (1.8 if turn > 0.985 else 1)


def turned(step: Step) -> Step:
    tangent = step.tangent
    return Step(step.orbit, replace(tangent, y=np.negative(tangent.y), log_period=-tangent.log_period, q=-tangent.q))
