"""Runs a scenario forward in time."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from hivdash.analysis.equilibria.sources import source_for, steady_states_of
from hivdash.analysis.runs.trajectory import BESIDE, EXPLODES, Trajectory, past_at_rest
from hivdash.analysis.stepping.undelayed import LARGEST_STATE, Sampled, check_start, integrate_ode, size_at_start
from hivdash.deadline import check_deadline
from hivdash.errors import SettingError
from hivdash.models.declaration import Parameter
from hivdash.models.formulas.expression import parts
from hivdash.models.in_time.forcing import landing_times
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Scenario
from hivdash.solvers.dde import DelayProblem, History, integrate_dde

MAX_POINTS = 100_001
TOLERANCE = 1e-10
# Finer at first, where starts far from equilibrium move quickly.
GRID = np.concatenate([[0], np.geomspace(1e-5, 2e-3, 12, endpoint=False), np.linspace(0.016, 1, 260) ** 1.5])
STEPS_PER_SAMPLE, TOO_MANY_STEPS, _RESTART_STEPS = 2, 12, 50
_TOLERANCES = Parameter("tolerance", "", "", "", "", TOLERANCE, (0, 0), minimum=1e-15, maximum=1)


def _checked_times(points: Any, scenario: Scenario) -> np.ndarray:
    try:
        times = np.array(points, float) if np.asarray(points).dtype.kind in "iuf" else np.empty(0)
    except ValueError:
        times = np.empty(0)
    if times.ndim != 1 or not 1 <= len(times) <= MAX_POINTS:
        raise SettingError("points", f"must be a whole number, or a list of 1 to {MAX_POINTS} times")
    if not (np.isfinite(times).all() and times[0] >= 0 and (np.diff(times) > 0).all()):
        raise SettingError("points", "the times must be finite, from 0 on, and rising; sort them and drop repeats")
    if times[-1] > scenario.t_end:
        scenario.model.settings["t_end"].check(float(times[-1]), "points")
    return times


def simulate(
    scenario: Scenario, points: int | Sequence[float] | np.ndarray | None = None, *, tolerance: float = TOLERANCE
) -> Trajectory:
    """Run a scenario to its horizon, or until a state turns negative or grows without bound.

    `points` is a number of evenly spaced samples, or the times themselves, which may pass the horizon.
    Without it the samples are as dense as the curves need.
    """
    _TOLERANCES.check(tolerance)
    if points is None:
        return _run(scenario, scenario.t_end * GRID, tolerance, refine=True)
    if not isinstance(points, Real):
        return simulate_at(scenario, _checked_times(points, scenario), tolerance)
    if not 2 <= float(points) <= MAX_POINTS or float(points) % 1:
        raise SettingError("points", f"must be a whole number from 2 to {MAX_POINTS}")
    return simulate_at(scenario, np.linspace(0, scenario.t_end, int(float(points))), tolerance)


def simulate_at(scenario: Scenario, times: np.ndarray, tolerance: float) -> Trajectory:
    """Sample a run at `times`, which rise from 0 or later."""
    if times[-1] != scenario.t_end and times[-1] > 0:
        scenario = replace(scenario, t_end=float(times[-1]))
    if times[0] == 0 < times[-1]:
        return _run(scenario, times.copy(), tolerance, refine=False)
    run = _run(scenario, np.union1d(times, [0, scenario.t_end]), tolerance, refine=False)
    kept = np.isin(run.t, times if run.stopped_at is None else [*times, run.stopped_at])
    past = None if run.past is None else run.past[:, kept]
    return replace(run, t=run.t[kept], states=run.states[kept], new_infections=run.new_infections[kept], past=past)


def subdivided(times: np.ndarray, parts: np.ndarray) -> np.ndarray:
    position = np.append(0, np.cumsum(np.maximum(parts, 1)))
    return np.interp(np.arange(position[-1] + 1), position, times)


def _with_jumps(scenario: Scenario, times: np.ndarray) -> np.ndarray:
    """The times, and one on each side of every jump in the rates."""
    if not (landings := landing_times(scenario)):
        return times
    edges = np.array([0, *landings, scenario.t_end])
    inside = subdivided(edges, np.full(len(edges) - 1, 4))
    times = np.union1d(times, inside)
    nearest = np.minimum(np.searchsorted(landings, times * (1 - 1e-7)), len(landings) - 1)
    clear = np.abs(times - np.array(landings)[nearest]) > 1e-7 * times
    clear[[0, -1]] = True
    return np.union1d(times[clear], np.outer(landings, [1 - BESIDE, 1 + BESIDE]))


def known_size(scenario: Scenario) -> float | None:
    """Of a model with exact equilibria: its population at the start, or without infection if that is less."""
    if not source_for(scenario.model).is_exact:
        return None
    return min(size_at_start(scenario), sum(steady_states_of(scenario).states[0]))


def _integrated(scenario: Scenario, times: np.ndarray, tolerance: float) -> Sampled:
    return integrate_ode(scenario, times, tolerance, known_size(scenario))


def _resolved(scenario: Scenario, grid: np.ndarray, tolerance: float) -> Sampled:
    """Samples on the grid, and more wherever the solver's many steps show that the curves move fast."""
    # Spare samples are cheap, and usually save a long run from being solved twice.
    spare = min(int(1.5 * scenario.t_end / scenario.model.t_end), 40)
    grid = _with_jumps(scenario, grid)
    times = subdivided(grid, np.where(np.diff(grid) > 1e-9 * grid[1:], spare, 1)) if spare > 1 else grid
    found = _integrated(scenario, times, tolerance)
    if found.stopped_by is not None:
        return found
    wide = np.diff(times) > 1e-9 * times[1:]
    # After a jump the solver starts again with tiny steps, as it does at time 0.
    if (found.steps[2:] - _RESTART_STEPS * ~wide[1:-1]).max() > TOO_MANY_STEPS:
        found = _integrated(scenario, subdivided(times, wide * -(-found.steps // STEPS_PER_SAMPLE)), tolerance)
    if len(found.t) == len(grid) or found.stopped_by is not None:
        return found
    needed = np.isin(found.t, grid)
    needed[1:] |= np.diff(found.steps.cumsum() // STEPS_PER_SAMPLE, prepend=0) > 0
    return found._replace(t=found.t[needed], states=found.states[needed])


def _why_stopped(scenario: Scenario, time: float, states: np.ndarray, i: int) -> str:
    model, name = scenario.model, scenario.model.state_names[i]
    opening = f"The run stops at t = {time:.4g}, where {name}"
    if states[-1, i] > 1e6 * max(scenario.start) and states[-1, i] == states[:, i].max():
        return f"{opening} {EXPLODES}"
    drains = [model.equations.inline(flow.rate) for flow in model.flows if flow.source == name]
    if scenario.delay and any(x.op == "past" for x in parts(drains)):
        reason = "the model removes people at the rate of one delay ago, even when they are no longer there"
    else:
        reason = "the model goes on taking from it when it is empty"
    return f"{opening} turns negative: {reason}."


def delayed_history(scenario: Scenario, tolerance: float) -> tuple[History, float, int | None]:
    """A delayed run as a function of time, where it ends, and the state that stopped it if one did."""
    scenario = unrolled(scenario)
    compiled, values = scenario.model.compiled, np.array(scenario.values)
    problem = DelayProblem(
        scenario.start,
        compiled.delays(scenario.values),
        scenario.t_end,
        lambda states, past, times: compiled.delayed_rhs_along(states, past, values, times),
        lambda state, past, time: compiled.split_jacobian(state, past, scenario.values, time),
        compiled.is_linear_in_present,
        landing_times(scenario),
        scenario.model.equations.at_risk,
        LARGEST_STATE,
    )
    solution = integrate_dde(problem, tolerance)
    return solution.history, solution.end, solution.stopped_by


def _solved(scenario: Scenario, times: np.ndarray, tolerance: float, refine: bool) -> tuple[Sampled, History | None]:
    """For a scenario without timed changes. A delayed run also gives its history."""
    check_deadline()
    check_start(scenario)
    if not scenario.delay > 0:
        return (_resolved if refine else _integrated)(scenario, times, tolerance), None
    history, end, stopped_by = delayed_history(scenario, tolerance)
    if refine:
        edges = np.unique(np.append(history.step_times, end))
        parts = np.maximum(np.ceil(np.diff(edges) * len(GRID) / (end or 1)), 12).astype(int)
        times = _with_jumps(scenario, subdivided(edges, parts))
    if stopped_by is not None:
        times = np.append(times[times < end], end)
    # The solver stopped at the first true negative value, so anything below 0 is rounding.
    return Sampled(times, np.maximum(history(times), 0.0), np.empty(0, int), stopped_by), history


def states_alone(scenario: Scenario, points: int) -> tuple[np.ndarray, np.ndarray, str]:
    """Evenly spaced times, the states, and why the run stopped if it did. Many points then take the least memory."""
    scenario = unrolled(scenario)
    (t, states, _, stopped_by), _ = _solved(scenario, np.linspace(0, scenario.t_end, points), TOLERANCE, refine=False)
    return t, states, "" if stopped_by is None else _why_stopped(scenario, t[-1], states, stopped_by)


def _run(scenario: Scenario, times: np.ndarray, tolerance: float, refine: bool) -> Trajectory:
    if scenario.changes:
        return replace(_run(unrolled(scenario), times, tolerance, refine), scenario=scenario)
    (times, states, _, stopped_by), history = _solved(scenario, times, tolerance, refine)
    past = None
    if history:
        delays = scenario.model.compiled.delays(scenario.values)
        past = np.vstack([np.maximum(history(times - delay).T, 0.0) for delay in delays])
    lagged = past_at_rest(scenario, states) if past is None else past
    incidence = scenario.model.compiled.incidence_along(states.T, lagged, scenario.values, times)
    incidence[~np.isfinite(incidence)] = 0.0  # 0/0, once the population has gone
    if stopped_by is None:
        return Trajectory(scenario, times, states, incidence, past=past)
    end = float(times[-1])
    return Trajectory(scenario, times, states, incidence, end, _why_stopped(scenario, end, states, stopped_by), past)
