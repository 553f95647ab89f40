"""Find the waves at the end of a run, and make the last one a first guess at a cycle.

Waves are timed by a Poincaré section: the moments at which one state rises through the middle of its range. A *wave*
lies between two such crossings, with one or more peaks in it, and *repeats* if the one before was much the same.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from hivdash.analysis.cycles.vector_field import LEAST_LOGARITHM, CycleField
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, full_state
from hivdash.analysis.runs.curves import find_peak
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.solvers.orbits import Orbit, phases_of

SLOW_CHANGE = 0.12  # the most by which a wave may differ from the one before, as a share of its swing
_SAME_PERIOD = 0.05
_MOST_PEAKS = 8  # in one period
_FEWEST_SAMPLES = 20
_LEAST_SWING = 1e-5  # of a state's height; anything less is the solver's noise
_EXTRA_SAMPLES = 3  # on each side of a wave, for the spline through it
_DEEPEST_PLAIN_TROUGH = 1e-20  # of the peak; below it, only the states that spread have relative accuracy
_FADED = 1e-6  # of a state's peak in the whole run
# The mesh of the guess.
_FEWEST_EDGES = 12
_MOST_EDGES = 150
_SAMPLES_PER_INTERVAL = 3


class Wave(NamedTuple):
    """One period of a run's waves."""

    begin: float
    end: float

    @property
    def period(self) -> float:
        """The wave's duration."""
        return self.end - self.begin

    def rows(self, run: Trajectory) -> slice:
        """Return the run's samples that cover the wave, with a few more on each side."""
        first = max(run.t.searchsorted(self.begin) - _EXTRA_SAMPLES, 0)
        return slice(first, run.t.searchsorted(self.end) + _EXTRA_SAMPLES)


class CycleGuess(NamedTuple):
    """A wave as a closed orbit, with the equations that can make it exact."""

    field: CycleField  # with a push away from the wave's centre
    orbit: Orbit
    centre: Equilibrium | None  # the equilibrium that the wave winds round, if there is one


def _upward_crossings(t: np.ndarray, states: np.ndarray, column: int, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the last times at which one state rises through a level, and all the states then as [time, state]."""
    excess = states[:, column] - level
    before = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))[-2 * _MOST_PEAKS - 1 :]
    shares = excess[before] / (excess[before] - excess[before + 1])
    times = t[before] + shares * (t[before + 1] - t[before])
    return times, states[before] + shares[:, None] * (states[before + 1] - states[before])


def repeating_waves(run: Trajectory) -> Iterator[Wave]:
    """Yield the waves at the end of a run that look like the ones before them, with the fewest peaks first."""
    model = run.scenario.model
    is_late = run.t >= run.t[-1] / 3
    t = run.t[is_late]
    states = run.states[is_late][:, model.equations.non_accumulators]
    if len(t) < _FEWEST_SAMPLES:
        return
    recent = states[len(t) * 2 // 3 :]
    swings = np.ptp(recent, axis=0) / (recent.max(0) + 1e-300)
    if not swings.max() > _LEAST_SWING:
        return

    # The model's main state times the waves, unless it hardly takes part in them.
    focus = model.equations.non_accumulators.index(model.infection.focus)
    timer = focus if swings[focus] > swings.max() / 100 else int(swings.argmax())
    middle_level = (recent[:, timer].max() + recent[:, timer].min()) / 2
    times, crossed_states = _upward_crossings(t, states, timer, middle_level)
    for peaks in range(1, (len(times) - 1) // 2 + 1):
        wave = Wave(times[-1 - peaks], times[-1])
        earlier = Wave(times[-1 - 2 * peaks], wave.begin)
        ranges = np.ptp(states[t >= earlier.begin], axis=0) + 1e-6 * recent.max(0) + 1e-300
        has_same_period = abs(earlier.period - wave.period) < _SAME_PERIOD * wave.period
        returns_to_same_state = (np.abs(crossed_states[-1] - crossed_states[-1 - peaks]) < SLOW_CHANGE * ranges).all()
        if has_same_period and returns_to_same_state:
            yield wave


def is_growing(run: Trajectory, wave: Wave) -> bool:
    """Return whether a wave is larger than the one about a fifth of the run before it."""
    positions = run.scenario.model.equations.non_accumulators
    peaks = run.states[:, positions].max(0) + 1e-300

    def size(of_wave: Wave) -> float:
        rows = of_wave.rows(run)
        t = run.t[rows]
        swings = [find_peak(t, curve)[1] + find_peak(t, -curve)[1] for curve in run.states[rows][:, positions].T]
        return float((swings / peaks).sum())

    shift = wave.period * max(1, int(0.2 * wave.end / wave.period))
    return size(wave) > size(Wave(wave.begin - shift, wave.end - shift))


def _field_for(analysis: Analysis, run: Trajectory, wave: Wave) -> CycleField:
    """Choose which states are solved as logarithms, and the scale of the others."""
    scenario = analysis.scenario
    equations = scenario.model.equations
    fading = scenario.model.compiled.fading
    members = [i for i in equations.non_accumulators if scenario.reached[i]]
    in_wave = run.states[wave.rows(run)][:, members]
    peaks = run.states[:, members].max(0)

    has_shallow_trough = in_wave.min(0) > _DEEPEST_PLAIN_TROUGH * in_wave.max(0)
    has_accurate_trough = np.isin(members, fading.spreaders) & in_wave.all(0)
    # The rate of a state that vanishes alone gives its logarithm even where the state itself has underflowed.
    vanishing_alone = [group[0] for group in fading.groups if len(group) == 1 and not equations.delays]
    has_logarithm = has_shallow_trough | has_accurate_trough | np.isin(members, vanishing_alone)
    # A state that is dying out has no cycle of its own to take the logarithm of.
    is_dying_out = (np.diff(in_wave, axis=0) <= 0).all(0) & (in_wave.max(0) < _FADED * peaks)
    is_logarithm = has_logarithm & ~np.isin(members, equations.may_turn_negative) & ~is_dying_out

    scale = np.where(is_dying_out, peaks, in_wave.mean(0))
    values = scenario.final.values
    return CycleField(scenario.final, members, is_logarithm, scale, lambda _: values, math.tau / wave.period)


def _rebuild_troughs(field: CycleField, t: np.ndarray, y: np.ndarray) -> None:
    """Where a trough is below the smallest float, replace its logarithms in `y` by the integral of their rate."""
    for k in np.flatnonzero(field.is_logarithm & (y.min(0) <= LEAST_LOGARITHM)):
        is_known = y[:, k] > LEAST_LOGARITHM
        if is_known.any():
            integral = cumulative_trapezoid(field.rates(y[None], 0.0)[:, k], t, initial=0)
            offsets = y[:, k] - integral
            y[:, k] = integral + np.interp(t, t[is_known], offsets[is_known])


def _closed_orbit(t: np.ndarray, y: np.ndarray, wave: Wave) -> Orbit:
    """Return the wave on a mesh that is dense where the run's samples are, tilted so that its two ends meet."""
    within = t[(t > wave.begin) & (t < wave.end)]
    sampled_phases = (np.concatenate([[wave.begin], within, [wave.end]]) - wave.begin) / wave.period
    sample_count = len(sampled_phases)
    edge_count = min(max(sample_count // _SAMPLES_PER_INTERVAL, _FEWEST_EDGES), _MOST_EDGES)
    edges = np.interp(np.linspace(0, sample_count - 1, edge_count), range(sample_count), sampled_phases)
    phases = phases_of(edges)
    spline = CubicSpline(t, y)
    tilt = (phases[:, None] - 0.5) * (spline(wave.end) - spline(wave.begin))
    return Orbit(edges, spline(wave.begin + phases * wave.period) - tilt, math.log(wave.period), 0.0)


def _centre_of(analysis: Analysis, field: CycleField, orbit: Orbit) -> tuple[Equilibrium | None, np.ndarray]:
    """Return the equilibrium that the orbit winds round, and its variables; or else None and the orbit's mean."""
    mean = (orbit.y - orbit.swing)[0]
    lowest, _ = orbit.extremes()
    candidates = []
    for equilibrium in analysis.equilibria:
        variables = field.variables(np.array(full_state(field.model, equilibrium)))
        has_waves = any(root.imag for root in equilibrium.eigenvalues)
        is_within_reach = (variables >= lowest - orbit.amplitude).all()
        if has_waves and is_within_reach:
            candidates.append((equilibrium, variables))
    return min(candidates, key=lambda candidate: np.abs(candidate[1] - mean).max(), default=(None, mean))


def guess_cycle(analysis: Analysis, run: Trajectory, wave: Wave) -> CycleGuess:
    """Return one of a run's waves as a first guess at a cycle."""
    field = _field_for(analysis, run, wave)
    rows = wave.rows(run)
    t = run.t[rows]
    y = field.variables(run.states[rows])
    _rebuild_troughs(field, t, y)
    orbit = _closed_orbit(t, y, wave)
    centre, field.centre = _centre_of(analysis, field, orbit)
    field.push = 1 / wave.period
    return CycleGuess(field, orbit, centre)
