"""Solve one scenario at given times, or at times that are dense enough to draw it.

A chart's samples begin as a fixed grid. They become denser wherever the solver takes many steps, since the curves
move quickly there, and each breakpoint gets a sample on both sides. Scenarios here have no timed changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.sources import source_for, steady_states_of
from hivdash.analysis.stepping.delay_segments import SAMPLES_PER_DELAY_STEP, DelaySegmentSolver, delay_problem
from hivdash.analysis.stepping.hybrid import solve_hybrid
from hivdash.analysis.stepping.samples import Samples, Times
from hivdash.analysis.stepping.undelayed import check_start, integrate_ode, size_at_start
from hivdash.deadline import check_deadline
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.solvers.dde import DelaySolution, History, integrate_dde
from hivdash.solvers.segments import BESIDE, spans_breakpoint

TOLERANCE = 1e-10
# Shares of the horizon. They are finer at first, where a start far from equilibrium moves quickly.
GRID = np.concatenate([[0], np.geomspace(1e-5, 2e-3, 12, endpoint=False), np.linspace(0.016, 1, 260) ** 1.5])
STEPS_PER_SAMPLE = 2  # the density that refinement aims at
TOO_MANY_STEPS = 12  # between two samples; with more, the run is solved again on finer times
_RESTART_STEPS = 50  # the tiny steps with which the solver starts again after a breakpoint
_MOST_SPARE_SAMPLES = 40
_LEAP = 0.05  # a state that moves by this share of all the states between two samples has been missed on its way
_MOST_REFINEMENTS = 5
_CLEARANCE = 1e-7  # a sample within this share of a breakpoint's time gives way to the breakpoint's own pair


class SolvedRun(NamedTuple):
    """The samples of a run, and its history if it has delays."""

    samples: Samples
    history: History | None = None


def subdivided(times: np.ndarray, parts: np.ndarray | int) -> np.ndarray:
    """Return the times with each gap cut into equal parts. `parts` is one count for all gaps, or one for each."""
    counts = np.maximum(np.broadcast_to(parts, len(times) - 1), 1)
    positions = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(positions[-1] + 1), positions, times)


def spare_samples(t_end: float, model: Model) -> int:
    """Return how many samples to take for each of the grid's. They are cheap, and save solving a long run twice."""
    return min(int(1.5 * t_end / model.dynamics.t_end), _MOST_SPARE_SAMPLES)


def known_size(scenario: Scenario) -> float | None:
    """Return the smaller of the population at the start and without infection, or None without a closed form."""
    if not source_for(scenario.model).is_exact:
        return None
    return min(size_at_start(scenario), sum(steady_states_of(scenario).states[0]))


def with_pairs_at(breakpoints: np.ndarray, times: np.ndarray, t_end: float) -> np.ndarray:
    """Return a run's times with a sample on each side of every breakpoint, and a few within every segment."""
    if not len(breakpoints):
        return times
    times = np.union1d(times, subdivided(np.array([0, *breakpoints, t_end]), 4))
    following = np.minimum(breakpoints.searchsorted(times * (1 - _CLEARANCE)), len(breakpoints) - 1)
    is_clear = np.abs(times - breakpoints[following]) > _CLEARANCE * times
    is_clear[[0, -1]] = True
    return np.union1d(times[is_clear], np.outer(breakpoints, [1 - BESIDE, 1 + BESIDE]))


def _with_breakpoints(scenario: Scenario, times: np.ndarray) -> np.ndarray:
    return with_pairs_at(np.array(breakpoints_of(scenario)), times, scenario.t_end)


def _is_too_coarse(samples: Samples) -> bool:
    """Return whether some gap took too many steps, other than the tiny ones at time 0 and after a breakpoint."""
    if samples.steps.max(initial=0) <= TOO_MANY_STEPS:
        return False
    follows_breakpoint = spans_breakpoint(samples.t)[1:-1]
    steps = samples.steps[2:] - np.where(follows_breakpoint, _RESTART_STEPS, 0)
    return steps.max(initial=0) > TOO_MANY_STEPS


def leaps(t: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Return whether a transient lies within each gap between samples, as when an epidemic is over in a moment.

    Totals such as the number of infections are integrals over the samples, and would leave it out. `states` has the
    shape [time, state].
    """
    sizes = states.sum(1)
    moves = np.abs(np.diff(states, axis=0)).max(1, initial=0)
    return (moves > _LEAP * np.maximum(sizes[:-1], sizes[1:])) & ~spans_breakpoint(t)


def _refined(samples: Samples, solve_at: Callable[[np.ndarray], Samples]) -> Samples:
    """Solve a run again on finer times: once if it is too coarse to draw, and as often as it has a leap."""
    for refinements in range(_MOST_REFINEMENTS):
        is_too_coarse = not refinements and _is_too_coarse(samples)
        if samples.stopped_by is not None:
            break
        has_leap = (leaps(samples.t, samples.states) & (samples.steps > TOO_MANY_STEPS)).any()
        if not (is_too_coarse or has_leap):
            break
        samples = solve_at(_finer_times(samples))
    return samples


def _finer_times(samples: Samples) -> np.ndarray:
    parts = np.ceil(samples.steps / STEPS_PER_SAMPLE).astype(int)
    return subdivided(samples.t, np.where(spans_breakpoint(samples.t), 1, parts))


def _undelayed_at(scenario: Scenario, times: np.ndarray, tolerance: float) -> Samples:
    return integrate_ode(scenario, Times(times), tolerance, known_size(scenario))


def _undelayed_for_chart(scenario: Scenario, grid: np.ndarray, tolerance: float) -> Samples:
    grid = _with_breakpoints(scenario, grid)
    spare = spare_samples(scenario.t_end, scenario.model)
    times = subdivided(grid, np.where(spans_breakpoint(grid), 1, spare)) if spare > 1 else grid
    samples = _undelayed_at(scenario, times, tolerance)
    samples = _refined(samples, lambda finer: _undelayed_at(scenario, finer, tolerance))
    if samples.stopped_by is not None or len(samples.t) == len(grid):
        return samples
    # Of the samples beyond the grid, keep only one for every few of the solver's steps.
    is_needed = np.isin(samples.t, grid)
    is_needed[1:] |= np.diff(samples.steps.cumsum() // STEPS_PER_SAMPLE, prepend=0) > 0
    return samples._replace(t=samples.t[is_needed], states=samples.states[is_needed])


def _hybrid_for_chart(scenario: Scenario, grid: np.ndarray, tolerance: float) -> Samples:
    def solve_at(times: np.ndarray) -> Samples:
        return integrate_ode(scenario, Times(times, is_for_a_chart=True), tolerance)

    return _refined(solve_at(grid), solve_at)


def sample_delay_solution(scenario: Scenario, solution: DelaySolution, times: Times) -> SolvedRun:
    """Read the states from a delayed run's history. A chart's times follow the solver's steps instead of `times`."""
    history = solution.run.history
    t = times.wanted
    if times.is_for_a_chart:
        edges = np.unique(np.append(history.step_times, solution.end))
        as_dense_as_grid = np.ceil(np.diff(edges) * len(GRID) / (solution.end or 1))
        parts = np.maximum(as_dense_as_grid, SAMPLES_PER_DELAY_STEP).astype(int)
        t = _with_breakpoints(scenario, subdivided(edges, parts))
    if solution.stopped_by is not None:
        t = np.append(t[t < solution.end], solution.end)
    # The solver stopped at the first true negative value, so anything below 0 is rounding.
    states = np.maximum(history(t), 0.0)
    return SolvedRun(Samples(t, states, np.empty(0, int), solution.stopped_by), history)


def _delayed(scenario: Scenario, times: Times, tolerance: float) -> SolvedRun:
    breakpoints = breakpoints_of(scenario)
    if not scenario.model.switching:
        return sample_delay_solution(scenario, integrate_dde(delay_problem(scenario, breakpoints), tolerance), times)
    solver = DelaySegmentSolver(scenario, tolerance, times.is_for_a_chart)
    samples = solve_hybrid(scenario, solver, times, breakpoints)
    assert samples, "this solver raises an error where it fails"
    return SolvedRun(samples, solver.history)


def chart_times(scenario: Scenario) -> Times:
    """Return the times from which the samples of a chart are refined."""
    return Times(scenario.t_end * GRID, is_for_a_chart=True)


def solve(scenario: Scenario, times: Times, tolerance: float) -> SolvedRun:
    """Run a scenario with the solver that it needs. The `times` rise from 0 to its horizon."""
    check_deadline()
    check_start(scenario)
    if scenario.delay > 0:
        return _delayed(scenario, times, tolerance)
    if not times.is_for_a_chart:
        return SolvedRun(_undelayed_at(scenario, times.wanted, tolerance))
    if scenario.model.switching:
        return SolvedRun(_hybrid_for_chart(scenario, times.wanted, tolerance))
    return SolvedRun(_undelayed_for_chart(scenario, times.wanted, tolerance))
