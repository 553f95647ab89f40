"""Where the waves at the end of a run are heading.

Waves can take thousands of periods to settle. But a small push away from their centre, or pull towards it, makes
the last wave an exact cycle. That cycle is followed, as the push changes, in the direction in which the waves
drift: to where no push is needed, which is a true cycle; or to the centre; or out of the non-negative region.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from hivdash.analysis.cycles.vector_field import LEAST_LOGARITHM, CycleField, PeriodicOrbit
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, full_state
from hivdash.analysis.runs.trajectory import Trajectory, highest
from hivdash.solvers.orbit_branches import TOLERANCE, Step, along_q, following, located, outwards, resolved, turned
from hivdash.solvers.orbits import Orbit, multipliers, phases_of

_MOST_TURNS = 8  # peaks in one period
_SLOW = 0.12  # the most by which the amplitude may change in a period, and with it the push
_FINE = 3e-6
_End = Literal["cycle", "centre", "breakdown"]


class Course(NamedTuple):
    to: _End
    cycles: tuple[PeriodicOrbit, ...] = ()  # the one reached, then any that parts it from a stable centre
    centre: Equilibrium | None = None


def _repeats(run: Trajectory) -> Iterator[tuple[float, float]]:
    """The last stretches, shortest first, that look like the ones before them."""
    model = run.scenario.model
    late = run.t >= run.t[-1] / 3
    t, states = run.t[late], run.states[late][:, model.live]
    if len(t) < 20:
        return
    recent = states[len(t) * 2 // 3 :]
    swings = np.ptp(recent, axis=0) / (recent.max(0) + 1e-300)
    lead = (
        model.live.index(model.focus) if swings[model.live.index(model.focus)] > swings.max() / 100 else swings.argmax()
    )
    above = states[:, lead] - (recent[:, lead].max() + recent[:, lead].min()) / 2
    ups = np.flatnonzero((above[:-1] < 0) & (above[1:] >= 0))[-2 * _MOST_TURNS - 1 :]
    shares = (above[ups] / (above[ups] - above[ups + 1]))[:, None]
    table = np.column_stack([t, states])
    crossings = table[ups] + shares * (table[ups + 1] - table[ups])
    for turns in range(1, (len(ups) - 1) // 2 + 1 if swings.max() > 1e-5 else 0):
        first, middle, last = crossings[[-1 - 2 * turns, -1 - turns, -1]]
        period, ranges = last[0] - middle[0], np.ptp(states[t >= first[0]], axis=0) + 1e-6 * recent.max(0) + 1e-300
        if abs(middle[0] - first[0] - period) < 0.05 * period and (np.abs(last - middle)[1:] < _SLOW * ranges).all():
            yield middle[0], last[0]


def _last_wave(
    analysis: Analysis, run: Trajectory, begin: float, end: float
) -> tuple[CycleField, Orbit, Equilibrium | None]:
    scenario, model = analysis.scenario, analysis.scenario.model
    members = [i for i in model.live if scenario.reached[i]]
    window = slice(max(run.t.searchsorted(begin) - 3, 0), run.t.searchsorted(end) + 3)
    t, states = run.t[window], run.states[window]
    x, equations = states[:, members], model.equations
    alone = [group[0] for group in equations.vanishing_groups if len(group) == 1 and not equations.delays]
    steady = (x.min(0) > 1e-20 * x.max(0)) | (np.isin(members, equations.spreading) & x.all(0))
    # A state that is dying out has no cycle of its own to take the logarithm of.
    fading = (np.diff(x, axis=0) <= 0).all(0) & (x.max(0) < 1e-6 * run.states[:, members].max(0))
    logged = (steady | np.isin(members, alone)) & ~np.isin(members, equations.at_risk) & ~fading
    scale = np.where(fading, run.states[:, members].max(0), x.mean(0))
    final = scenario.final
    field = CycleField(final, members, logged, scale, lambda _: final.values, math.tau / (end - begin))
    y = field.variables(states)
    for k in np.flatnonzero(logged & (y.min(0) <= LEAST_LOGARITHM)):
        # The trough is below the smallest float, so its depth comes from the rate.
        rebuilt, known = cumulative_trapezoid(field.rates(y[None], 0.0)[:, k], t, initial=0), y[:, k] > LEAST_LOGARITHM
        y[:, k] = rebuilt + np.interp(t, t[known], (y[:, k] - rebuilt)[known]) if known.any() else y[:, k]

    inside = (np.concatenate([[begin], t[(t > begin) & (t < end)], [end]]) - begin) / (end - begin)
    edges = np.interp(np.linspace(0, len(inside) - 1, min(max(len(inside) // 3, 12), 150)), range(len(inside)), inside)
    curve = CubicSpline(t, y)
    phases = phases_of(edges)
    gap = curve(end) - curve(begin)
    orbit = Orbit(
        edges, curve(begin + phases * (end - begin)) - (phases[:, None] - 0.5) * gap, math.log(end - begin), 0.0
    )
    mean = (orbit.y - orbit.swing)[0]
    rests = [(each, field.variables(np.array(full_state(model, each)))) for each in analysis.equilibria]
    low = orbit.extremes()[0]
    rests = [
        pair for pair in rests if any(z.imag for z in pair[0].eigenvalues) and (pair[1] >= low - orbit.amplitude).all()
    ]
    centre, field.centre = min(rests, key=lambda pair: np.abs(pair[1] - mean).max(), default=(None, mean))
    field.push = 1 / (end - begin)
    return field, orbit, centre


def _true_cycle(field: CycleField, near: Orbit) -> PeriodicOrbit | None:
    found = resolved(field, replace(near, q=0.0), along_q, _FINE)
    return field.described(found.orbit) if found and field.margin(found.orbit) > 0 else None


def _drift(field: CycleField, start: Step, least: float = 0.01) -> tuple[_End, Step] | None:
    """Follow the pushed cycles until the push changes sign, they vanish or they turn negative."""
    for step, after in islice(following(field, start, lambda q: max(0.02, abs(q))), 60):
        if start.orbit.q * after.orbit.q <= 0:
            return "cycle", located(field, step, after, lambda each: each.orbit.q, 1e-9)
        if field.margin(after.orbit) < 0:
            return "breakdown", after
        if after.orbit.amplitude < min(least, step.orbit.amplitude):
            return "centre", after
    return None


def _heading(step: Step, out: bool) -> Step:
    return step if (step.tangent.dot(outwards(step.orbit)) > 0) == out else turned(step)


def _parting(field: CycleField, reached: Step) -> tuple[PeriodicOrbit, ...]:
    """The unstable cycle between a stable one and its stable centre."""
    _, first = next(following(field, _heading(reached, out=False), lambda _: 0.02), (None, None))
    found = _drift(field, first) if first else None
    cycle = _true_cycle(field, found[1].orbit) if found and found[0] == "cycle" else None
    return (cycle,) if cycle and not cycle.stable else ()


def _is_growing(run: Trajectory, begin: float, end: float) -> bool:
    """Whether the last wave is larger than one some time before."""

    def size(shift: float) -> float:
        window = slice(max(run.t.searchsorted(begin - shift) - 3, 0), run.t.searchsorted(end - shift) + 3)
        curves = run.states[window][:, run.scenario.model.live].T
        swings = [highest(run.t[window], curve)[1] + highest(run.t[window], -curve)[1] for curve in curves]
        return float((swings / (run.states[:, run.scenario.model.live].max(0) + 1e-300)).sum())

    return size(0) > size((end - begin) * max(1, int(0.2 * end / (end - begin))))


def _course_from(analysis: Analysis, run: Trajectory, begin: float, end: float) -> Course | None:
    field, wave, centre = _last_wave(analysis, run, begin, end)
    if not (start := resolved(field, wave, outwards, TOLERANCE)) or abs(start.orbit.q) > _SLOW * (
        1 + run.scenario.delay * field.push
    ):
        return None
    # The run must lie along that cycle, and be drawn to it from every side but the slow one.
    misfit = start.orbit.on(wave.edges).moved(wave, -1)
    if (misfit.weights * misfit.y**2).sum() > (0.05 * wave.amplitude) ** 2 or abs(misfit.log_period) > 0.03:
        return None
    if not (others := multipliers(field, start.orbit)) or (len(others) > 1 and abs(others[1]) >= 1):
        return None
    found: tuple[_End, Step] | None = "cycle", start
    if abs(start.orbit.q) > 0.01 * wave.amplitude * abs(start.tangent.q):  # not yet on the true cycle
        # With the push, the waves would stand still; so without it they must be going the other way.
        if others[0].imag or _is_growing(run, begin, end) != (start.orbit.q < 0):
            return None
        least = 0.01 if centre and centre.verdict == "stable" else 2e-4  # otherwise there is a cycle, however small
        found = _drift(field, _heading(start, start.orbit.q < 0), least)
    if not found:
        return None
    if found[0] != "cycle":
        return Course(found[0], centre=centre)
    if not ((cycle := _true_cycle(field, found[1].orbit)) and cycle.stable):
        return None
    inner = _parting(field, found[1]) if centre and centre.verdict == "stable" else ()
    return Course("cycle", (cycle, *inner), centre)


def course_of(analysis: Analysis, run: Trajectory) -> Course | None:
    """None if the run does not end in waves that all but repeat, or it cannot be shown where they lead."""
    courses = (_course_from(analysis, run, *stretch) for stretch in islice(_repeats(run), 4))
    return next(filter(None, courses), None)
