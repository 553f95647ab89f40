"""Where the waves at the end of a run are heading.

Waves can take thousands of periods to settle. But a small push away from their centre, or pull towards it, makes
the last wave an exact cycle. That cycle is followed, as the push changes, in the direction in which the waves
drift: to where no push is needed, which is a true cycle; or to the centre; or out of the non-negative region.
"""

from dataclasses import replace
from itertools import islice
from typing import Literal, NamedTuple

from hivdash.analysis.cycles.last_wave import SLOW_CHANGE, Wave, guessed_cycle, is_growing, repeating_waves
from hivdash.analysis.cycles.vector_field import CycleField, PeriodicOrbit
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.solvers.collocation import multipliers
from hivdash.solvers.orbit_branches import TOLERANCE, Step, along_q, following, located, outwards, resolved, turned
from hivdash.solvers.orbits import Orbit

_FINE_TOLERANCE = 3e-6  # for the cycles that are reported
_SAME_SHAPE, _SAME_PERIOD = 0.05, 0.03  # by which the run's wave may differ from the cycle
_ON_THE_CYCLE = 0.01  # the share of its amplitude by which a wave may miss the true cycle
_VANISHED = 0.01  # an amplitude
_VANISHED_AT_UNSTABLE_CENTRE = 2e-4  # round which there is a cycle, however small
_CHANGE_OF_PUSH = 0.02  # in one step
_MOST_STEPS, _MOST_WAVES_TRIED = 60, 4
_End = Literal["cycle", "centre", "breakdown"]


class Course(NamedTuple):
    to: _End
    cycles: tuple[PeriodicOrbit, ...] = ()  # the one reached, then any that parts it from a stable centre
    centre: Equilibrium | None = None


def _true_cycle(field: CycleField, near: Orbit) -> PeriodicOrbit | None:
    found = resolved(field, replace(near, q=0.0), along_q, _FINE_TOLERANCE)
    return field.described(found.orbit) if found and field.margin(found.orbit) > 0 else None


def _drift(field: CycleField, start: Step, vanished: float = _VANISHED) -> tuple[_End, Step] | None:
    """Follow the pushed cycles until the push changes sign, they vanish or they turn negative."""
    for step, after in islice(following(field, start, lambda q: max(_CHANGE_OF_PUSH, abs(q))), _MOST_STEPS):
        if start.orbit.q * after.orbit.q <= 0:
            return "cycle", located(field, step, after, lambda each: each.orbit.q, 1e-9)
        if field.margin(after.orbit) < 0:
            return "breakdown", after
        if after.orbit.amplitude < min(vanished, step.orbit.amplitude):
            return "centre", after
    return None


def _heading(step: Step, out: bool) -> Step:
    return step if (step.tangent.dot(outwards(step.orbit)) > 0) == out else turned(step)


def _parting(field: CycleField, reached: Step) -> tuple[PeriodicOrbit, ...]:
    """The unstable cycle between a stable one and its stable centre."""
    _, first = next(following(field, _heading(reached, out=False), lambda _: _CHANGE_OF_PUSH), (None, None))
    found = _drift(field, first) if first else None
    cycle = _true_cycle(field, found[1].orbit) if found and found[0] == "cycle" else None
    return (cycle,) if cycle and not cycle.stable else ()


def _pushed_cycle(field: CycleField, guess: Orbit, delay: float) -> Step | None:
    """The exact cycle that a wave lies along, if a small push makes one."""
    if not (found := resolved(field, guess, outwards, TOLERANCE)):
        return None
    is_push_small = abs(found.orbit.q) <= SLOW_CHANGE * (1 + delay * field.push)
    misfit = found.orbit.on(guess.edges).moved(guess, -1)
    has_same_shape = (misfit.weights * misfit.y**2).sum() <= (_SAME_SHAPE * guess.amplitude) ** 2
    has_same_period = abs(misfit.log_period) <= _SAME_PERIOD
    return found if is_push_small and has_same_shape and has_same_period else None


def _course_from(analysis: Analysis, run: Trajectory, wave: Wave) -> Course | None:
    field, guess, centre = guessed_cycle(analysis, run, wave)
    if not (start := _pushed_cycle(field, guess, run.scenario.delay)):
        return None
    if not (found_multipliers := multipliers(field, start.orbit)):
        return None
    # The run must be drawn to that cycle from every side but the slow one.
    slow, *others = found_multipliers
    if others and abs(others[0]) >= 1:
        return None

    has_stable_centre = centre is not None and centre.verdict == "stable"
    end: _End = "cycle"
    reached = start
    is_on_true_cycle = abs(start.orbit.q) <= _ON_THE_CYCLE * guess.amplitude * abs(start.tangent.q)
    if not is_on_true_cycle:
        # With the push, the waves would stand still; so without it they must be going the other way.
        should_grow = start.orbit.q < 0
        if slow.imag or is_growing(run, wave) != should_grow:
            return None
        vanished = _VANISHED if has_stable_centre else _VANISHED_AT_UNSTABLE_CENTRE
        if not (found := _drift(field, _heading(start, out=should_grow), vanished)):
            return None
        end, reached = found
    if end != "cycle":
        return Course(end, centre=centre)
    cycle = _true_cycle(field, reached.orbit)
    if not (cycle and cycle.stable):
        return None
    return Course("cycle", (cycle, *(_parting(field, reached) if has_stable_centre else ())), centre)


def course_of(analysis: Analysis, run: Trajectory) -> Course | None:
    """None if the run does not end in waves that all but repeat, or it cannot be shown where they lead."""
    courses = (_course_from(analysis, run, wave) for wave in islice(repeating_waves(run), _MOST_WAVES_TRIED))
    return next(filter(None, courses), None)
