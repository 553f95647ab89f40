"""Find where the waves at the end of a run are heading.

Waves can take thousands of periods to settle. But a small push away from their centre, or pull towards it, makes the
last wave an exact cycle of

    y′ = f(y) + q·(y − centre)/period.

That cycle is followed, as q changes, in the direction in which the waves drift. It leads to q = 0, which is a true
cycle; or it shrinks into the centre; or it leaves the non-negative region.
"""

from dataclasses import replace
from itertools import islice
from typing import Literal, NamedTuple

from hivdash.analysis.cycles.last_wave import SLOW_CHANGE, Wave, guess_cycle, is_growing, repeating_waves
from hivdash.analysis.cycles.vector_field import CycleField, PeriodicOrbit
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.solvers.collocation import multipliers
from hivdash.solvers.orbit_branches import (
    TOLERANCE,
    BranchPoint,
    along_q,
    follow_branch,
    locate_sign_change,
    outwards,
    resolve_orbit,
    turned,
)
from hivdash.solvers.orbits import Orbit

_FINE_TOLERANCE = 3e-6  # for the cycles that are reported
# The run's wave may differ from the pushed cycle by these shares of its amplitude and its period.
_SAME_SHAPE = 0.05
_SAME_PERIOD = 0.03
_ON_THE_CYCLE = 0.01  # the share of its amplitude by which a wave may miss the true cycle
_VANISHED = 0.01  # the amplitude below which a cycle has shrunk into its centre
_VANISHED_AT_UNSTABLE_CENTRE = 2e-4  # smaller, since waves cannot end at an unstable centre
_CHANGE_OF_PUSH = 0.02  # in one step
_MOST_STEPS = 60
_MOST_WAVES_TRIED = 4

DestinationKind = Literal["cycle", "centre", "breakdown"]


class Destination(NamedTuple):
    """Where a run's waves lead."""

    kind: DestinationKind
    cycles: tuple[PeriodicOrbit, ...] = ()  # the one reached, then any unstable one between it and a stable centre
    centre: Equilibrium | None = None


class _DriftEnd(NamedTuple):
    kind: DestinationKind
    point: BranchPoint


def _true_cycle(field: CycleField, near: Orbit) -> PeriodicOrbit | None:
    """Return the cycle without a push that lies near an orbit, if there is one with no negative state."""
    point = resolve_orbit(field, replace(near, q=0.0), along_q, _FINE_TOLERANCE)
    if point and field.margin(point.orbit) > 0:
        return field.describe(point.orbit)
    return None


def _drift(field: CycleField, start: BranchPoint, vanished: float = _VANISHED) -> _DriftEnd | None:
    """Follow the pushed cycles until the push changes sign, they vanish or they turn negative."""
    steps = follow_branch(field, start, lambda q: max(_CHANGE_OF_PUSH, abs(q)))
    for before, after in islice(steps, _MOST_STEPS):
        if start.orbit.q * after.orbit.q <= 0:
            return _DriftEnd("cycle", locate_sign_change(field, before, after, lambda point: point.orbit.q, 1e-9))
        if field.margin(after.orbit) < 0:
            return _DriftEnd("breakdown", after)
        if after.orbit.amplitude < min(vanished, before.orbit.amplitude):
            return _DriftEnd("centre", after)
    return None


def _heading(point: BranchPoint, to_larger_cycles: bool) -> BranchPoint:
    """Return a point of the branch with its tangent towards larger cycles, or towards smaller ones."""
    is_heading_out = point.tangent.dot(outwards(point.orbit)) > 0
    return point if is_heading_out == to_larger_cycles else turned(point)


def _separating_cycle(field: CycleField, stable: BranchPoint) -> PeriodicOrbit | None:
    """Return the unstable cycle between a stable cycle and its stable centre, if it can be found."""
    first_step = next(follow_branch(field, _heading(stable, to_larger_cycles=False), lambda _: _CHANGE_OF_PUSH), None)
    if not first_step:
        return None
    _, just_inside = first_step
    end = _drift(field, just_inside)
    if not end or end.kind != "cycle":
        return None
    cycle = _true_cycle(field, end.point.orbit)
    return cycle if cycle and not cycle.stable else None


def _pushed_cycle(field: CycleField, guess: Orbit, delay: float) -> BranchPoint | None:
    """Return the exact cycle that a wave lies along, if a small push makes one."""
    point = resolve_orbit(field, guess, outwards, TOLERANCE)
    if not point:
        return None
    is_push_small = abs(point.orbit.q) <= SLOW_CHANGE * (1 + delay * field.push)
    misfit = point.orbit.on(guess.edges).moved(guess, -1)
    has_same_shape = (misfit.weights * misfit.y**2).sum() <= (_SAME_SHAPE * guess.amplitude) ** 2
    has_same_period = abs(misfit.log_period) <= _SAME_PERIOD
    return point if is_push_small and has_same_shape and has_same_period else None


def _destination_from(analysis: Analysis, run: Trajectory, wave: Wave) -> Destination | None:
    field, guess, centre = guess_cycle(analysis, run, wave)
    start = _pushed_cycle(field, guess, run.scenario.delay)
    floquet_multipliers = multipliers(field, start.orbit) if start else None
    if not start or not floquet_multipliers:
        return None
    # The run must be drawn to that cycle from every side but the slow one.
    slow_multiplier, *others = floquet_multipliers
    if others and abs(others[0]) >= 1:
        return None

    has_stable_centre = centre is not None and centre.verdict == "stable"
    end: _DriftEnd | None = _DriftEnd("cycle", start)
    is_on_true_cycle = abs(start.orbit.q) <= _ON_THE_CYCLE * guess.amplitude * abs(start.tangent.q)
    if not is_on_true_cycle:
        # With the push, the waves would stand still; so without it they must be going the other way.
        should_grow = start.orbit.q < 0
        if slow_multiplier.imag or is_growing(run, wave) != should_grow:
            return None
        vanished = _VANISHED if has_stable_centre else _VANISHED_AT_UNSTABLE_CENTRE
        end = _drift(field, _heading(start, to_larger_cycles=should_grow), vanished)
    if not end:
        return None
    if end.kind != "cycle":
        return Destination(end.kind, centre=centre)

    cycle = _true_cycle(field, end.point.orbit)
    if not (cycle and cycle.stable):
        return None
    separating = _separating_cycle(field, end.point) if has_stable_centre else None
    return Destination("cycle", (cycle, separating) if separating else (cycle,), centre)


def destination_of_waves(analysis: Analysis, run: Trajectory) -> Destination | None:
    """Return where a run's waves lead, or None if it ends in none that all but repeat, or that cannot be shown."""
    for wave in islice(repeating_waves(run), _MOST_WAVES_TRIED):
        if destination := _destination_from(analysis, run, wave):
            return destination
    return None
