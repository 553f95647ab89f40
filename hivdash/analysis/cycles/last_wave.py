"""Finds the waves at the end of a run, and makes the last one a first guess at a cycle."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from hivdash.analysis.cycles.vector_field import LEAST_LOGARITHM, CycleField
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, full_state
from hivdash.analysis.runs.trajectory import Trajectory, highest
from hivdash.solvers.orbits import Orbit, phases_of

SLOW_CHANGE = 0.12  # the most by which a wave may differ from the one before, as a share of its swing
_SAME_PERIOD = 0.05
_MOST_PEAKS = 8  # in one period
_FEWEST_SAMPLES = 20
_LEAST_SWING = 1e-5  # of a state's height; anything less is the solver's noise
_MARGIN = 3  # samples on each side of a wave, for the spline through it
_DEEPEST_PLAIN_TROUGH = 1e-20  # of the peak; below it, only the states that spread have relative accuracy
_FADED = 1e-6  # of a state's peak in the whole run
_FEWEST_INTERVALS, _MOST_INTERVALS, _SAMPLES_AN_INTERVAL = 12, 150, 3


class Wave(NamedTuple):
    begin: float
    end: float

    @property
    def period(self) -> float:
        return self.end - self.begin

    def samples(self, run: Trajectory) -> slice:
        return slice(max(run.t.searchsorted(self.begin) - _MARGIN, 0), run.t.searchsorted(self.end) + _MARGIN)


def _upward_crossings(t: np.ndarray, states: np.ndarray, column: int, level: float) -> np.ndarray:
    """The last times at which a state rises through a level, each followed by all the states then."""
    above = states[:, column] - level
    before = np.flatnonzero((above[:-1] < 0) & (above[1:] >= 0))[-2 * _MOST_PEAKS - 1 :]
    shares = above[before] / (above[before] - above[before + 1])
    table = np.column_stack([t, states])
    return table[before] + shares[:, None] * (table[before + 1] - table[before])


def repeating_waves(run: Trajectory) -> Iterator[Wave]:
    """The last stretches, shortest first, that look like the ones before them."""
    model, is_late = run.scenario.model, run.t >= run.t[-1] / 3
    t, states = run.t[is_late], run.states[is_late][:, model.equations.non_accumulators]
    if len(t) < _FEWEST_SAMPLES:
        return
    recent = states[len(t) * 2 // 3 :]
    swings = np.ptp(recent, axis=0) / (recent.max(0) + 1e-300)
    if not swings.max() > _LEAST_SWING:
        return
    focus = model.equations.non_accumulators.index(model.infection.focus)
    timer = focus if swings[focus] > swings.max() / 100 else int(swings.argmax())
    crossings = _upward_crossings(t, states, timer, (recent[:, timer].max() + recent[:, timer].min()) / 2)
    for peaks in range(1, (len(crossings) - 1) // 2 + 1):
        first, middle, last = crossings[[-1 - 2 * peaks, -1 - peaks, -1]]
        earlier, wave = Wave(first[0], middle[0]), Wave(middle[0], last[0])
        ranges = np.ptp(states[t >= earlier.begin], axis=0) + 1e-6 * recent.max(0) + 1e-300
        has_same_period = abs(earlier.period - wave.period) < _SAME_PERIOD * wave.period
        returns_to_same_state = (np.abs(last - middle)[1:] < SLOW_CHANGE * ranges).all()
        if has_same_period and returns_to_same_state:
            yield wave


def is_growing(run: Trajectory, wave: Wave) -> bool:
    """Whether a wave is larger than one about a fifth of the run before."""
    live = run.scenario.model.equations.non_accumulators
    peaks = run.states[:, live].max(0) + 1e-300

    def size(shift: float) -> float:
        samples = Wave(wave.begin - shift, wave.end - shift).samples(run)
        t, curves = run.t[samples], run.states[samples][:, live].T
        swings = [highest(t, curve)[1] + highest(t, -curve)[1] for curve in curves]
        return float((swings / peaks).sum())

    periods_back = max(1, int(0.2 * wave.end / wave.period))
    return size(0) > size(wave.period * periods_back)


def _field_for(analysis: Analysis, run: Trajectory, wave: Wave) -> CycleField:
    """Chooses which states are solved as logarithms, and the scale of the others."""
    scenario, equations = analysis.scenario, analysis.scenario.model.equations
    members = [i for i in scenario.model.equations.non_accumulators if scenario.reached[i]]
    x, peaks = run.states[wave.samples(run)][:, members], run.states[:, members].max(0)

    fading = scenario.model.compiled.fading
    stays_positive = (x.min(0) > _DEEPEST_PLAIN_TROUGH * x.max(0)) | (np.isin(members, fading.spreaders) & x.all(0))
    # The rate of such a state gives its logarithm even where the state itself has underflowed.
    vanishing_alone = [group[0] for group in fading.groups if len(group) == 1 and not equations.delays]
    # A state that is dying out has no cycle of its own to take the logarithm of.
    is_fading = (np.diff(x, axis=0) <= 0).all(0) & (x.max(0) < _FADED * peaks)
    may_turn_negative = np.isin(members, equations.may_turn_negative)
    logged = (stays_positive | np.isin(members, vanishing_alone)) & ~may_turn_negative & ~is_fading

    values, scale = scenario.final.values, np.where(is_fading, peaks, x.mean(0))
    return CycleField(scenario.final, members, logged, scale, lambda _: values, math.tau / wave.period)


def _rebuild_troughs(field: CycleField, t: np.ndarray, y: np.ndarray) -> None:
    """Where a trough is below the smallest float, its depth comes from integrating the rate."""
    for k in np.flatnonzero(field.logged & (y.min(0) <= LEAST_LOGARITHM)):
        if (is_known := y[:, k] > LEAST_LOGARITHM).any():
            integral = cumulative_trapezoid(field.rates(y[None], 0.0)[:, k], t, initial=0)
            offsets = y[:, k] - integral
            y[:, k] = integral + np.interp(t, t[is_known], offsets[is_known])


def _closed_orbit(t: np.ndarray, y: np.ndarray, wave: Wave) -> Orbit:
    """On a mesh that is dense where the run's samples are, and tilted so that its two ends meet."""
    within = t[(t > wave.begin) & (t < wave.end)]
    sampled = (np.concatenate([[wave.begin], within, [wave.end]]) - wave.begin) / wave.period
    count = min(max(len(sampled) // _SAMPLES_AN_INTERVAL, _FEWEST_INTERVALS), _MOST_INTERVALS)
    edges = np.interp(np.linspace(0, len(sampled) - 1, count), range(len(sampled)), sampled)
    curve, phases = CubicSpline(t, y), phases_of(edges)
    tilt = (phases[:, None] - 0.5) * (curve(wave.end) - curve(wave.begin))
    return Orbit(edges, curve(wave.begin + phases * wave.period) - tilt, math.log(wave.period), 0.0)


def _centre_of(analysis: Analysis, field: CycleField, orbit: Orbit) -> tuple[Equilibrium | None, np.ndarray]:
    """The equilibrium that the orbit winds round, and its variables. Without one, the orbit's mean."""
    mean, lowest = (orbit.y - orbit.swing)[0], orbit.extremes()[0]
    centres = []
    for each in analysis.equilibria:
        place = field.variables(np.array(full_state(field.model, each)))
        has_waves, is_within_reach = any(z.imag for z in each.eigenvalues), (place >= lowest - orbit.amplitude).all()
        if has_waves and is_within_reach:
            centres.append((each, place))
    return min(centres, key=lambda centre: np.abs(centre[1] - mean).max(), default=(None, mean))


def guessed_cycle(analysis: Analysis, run: Trajectory, wave: Wave) -> tuple[CycleField, Orbit, Equilibrium | None]:
    """The equations with a push from the wave's centre, the wave as a closed orbit, and that centre."""
    field, samples = _field_for(analysis, run, wave), wave.samples(run)
    t, y = run.t[samples], field.variables(run.states[samples])
    _rebuild_troughs(field, t, y)
    orbit = _closed_orbit(t, y, wave)
    centre, field.centre = _centre_of(analysis, field, orbit)
    field.push = 1 / wave.period
    return field, orbit, centre
