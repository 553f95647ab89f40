"""Runs a scenario forward in time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from hivdash.analysis.equilibria.sources import source_for, steady_states_of
from hivdash.analysis.runs.trajectory import EXPLODES, Trajectory
from hivdash.analysis.stepping.along import along, past_at_rest
from hivdash.analysis.stepping.attempt import Sampled
from hivdash.analysis.stepping.hybrid import Times, drive
from hivdash.analysis.stepping.legs import DelayedLegs, delay_problem
from hivdash.analysis.stepping.undelayed import check_start, integrate_ode, size_at_start
from hivdash.deadline import check_deadline
from hivdash.errors import SettingError
from hivdash.models.formulas.expression import evaluate, subexpressions
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.models.valid_range import ValidRange
from hivdash.solvers.dde import DelaySolution, History, integrate_dde
from hivdash.solvers.stretches import BESIDE

MAX_POINTS = 100_001
TOLERANCE = 1e-10
# Finer at first, where starts far from equilibrium move quickly.
GRID = np.concatenate([[0], np.geomspace(1e-5, 2e-3, 12, endpoint=False), np.linspace(0.016, 1, 260) ** 1.5])
STEPS_PER_SAMPLE, TOO_MANY_STEPS, _RESTART_STEPS = 2, 12, 50
_TOLERANCES = ValidRange(1e-15, 1, name="tolerance")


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

    `run.t` holds the times, and `run[name]` a state or an output. A run also has `prevalence`, `new_infections`,
    `disease_deaths`, `effective_r`, `peak`, `events` and `cumulative(rate)`. If it stopped early, its `status` is
    "stopped", with `stopped_at` and a `message`.
    """
    Capability.SIMULATION.check(scenario)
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
    past, settings = (None if each is None else each[:, kept] for each in (run.past, run.settings))
    t, states, incidence = run.t[kept], run.states[kept], run.new_infections[kept]
    return replace(run, t=t, states=states, new_infections=incidence, past=past, settings=settings)


def subdivided(times: np.ndarray, parts: np.ndarray) -> np.ndarray:
    position = np.append(0, np.cumsum(np.maximum(parts, 1)))
    return np.interp(np.arange(position[-1] + 1), position, times)


def _with_jumps(scenario: Scenario, times: np.ndarray) -> np.ndarray:
    """The times, and one on each side of every jump in the rates."""
    if not (landings := breakpoints_of(scenario)):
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
    return integrate_ode(scenario, Times(times), tolerance, known_size(scenario))


def _is_wide(times: np.ndarray) -> np.ndarray:
    """For each gap between samples, whether it is more than the two sides of a jump."""
    return np.diff(times) > 1e-9 * times[1:]


def _is_too_coarse(found: Sampled) -> bool:
    """After a jump the solver starts again with tiny steps, as it does at time 0."""
    if found.steps.max(initial=0) <= TOO_MANY_STEPS:
        return False
    return (found.steps[2:] - _RESTART_STEPS * ~_is_wide(found.t)[1:-1]).max(initial=0) > TOO_MANY_STEPS


def _finer(found: Sampled) -> np.ndarray:
    return subdivided(found.t, _is_wide(found.t) * -(-found.steps // STEPS_PER_SAMPLE))


def spare_samples(t_end: float, model: Model) -> int:
    """For each of the grid's. They are cheap, and usually save a long run from being solved twice."""
    return min(int(1.5 * t_end / model.dynamics.t_end), 40)


def _resolved(scenario: Scenario, grid: np.ndarray, tolerance: float) -> Sampled:
    """Samples on the grid, and more wherever the solver's many steps show that the curves move fast."""
    spare = spare_samples(scenario.t_end, scenario.model)
    grid = _with_jumps(scenario, grid)
    times = subdivided(grid, np.where(_is_wide(grid), spare, 1)) if spare > 1 else grid
    found = _integrated(scenario, times, tolerance)
    if found.stopped_by is not None:
        return found
    if _is_too_coarse(found):
        found = _integrated(scenario, _finer(found), tolerance)
    if len(found.t) == len(grid) or found.stopped_by is not None:
        return found
    needed = np.isin(found.t, grid)
    needed[1:] |= np.diff(found.steps.cumsum() // STEPS_PER_SAMPLE, prepend=0) > 0
    return found._replace(t=found.t[needed], states=found.states[needed])


def _resolved_with_events(scenario: Scenario, grid: np.ndarray, tolerance: float) -> Sampled:
    found = integrate_ode(scenario, Times(grid, is_for_a_chart=True), tolerance)
    if found.stopped_by is not None or not _is_too_coarse(found):
        return found
    return integrate_ode(scenario, Times(_finer(found), is_for_a_chart=True), tolerance)


def _events(scenario: Scenario, found: Sampled) -> tuple[tuple[float, str], ...]:
    """Those that the run stopped for, and those that have become rates in time."""
    model = scenario.model
    fired = [(time, model.equations.events[place].occasion) for time, place in found.events]
    as_rates = model.time_dependence.events_as_rates
    times = evaluate([time for time, _ in as_rates], dict(zip(model.parameter_names, scenario.values, strict=True)))
    passed = [(time, occasion) for time, (_, occasion) in zip(times, as_rates, strict=True) if 0 <= time <= found.t[-1]]
    return tuple(sorted(dict.fromkeys([*fired, *passed]), key=lambda each: each[0]))


def _why_stopped(scenario: Scenario, found: Sampled) -> str:
    if (i := found.stopped_by) is None:
        return ""
    time, states = found.t[-1], found.states
    model, name = scenario.model, scenario.model.state_names[i]
    opening = f"The run stops at t = {time:.4g}, where {name}"
    if states[-1, i] > 1e6 * max(scenario.start) and states[-1, i] == states[:, i].max():
        return f"{opening} {EXPLODES}"
    drains = [model.equations.inline(flow.rate) for flow in model.dynamics.flows if flow.source == name]
    setting = [model.equations.events[place] for at, place in found.events if at >= time * (1 - 3 * BESIDE)]
    if event := next((each for each in setting if name in each.targets), None):
        reason = f"the event “{event.occasion}” takes more than there is"
    elif scenario.delay and any(x.op == "past" for x in subexpressions(drains)):
        reason = "the model removes people at the rate of one delay ago, even when they are no longer there"
    else:
        reason = "the model goes on taking from it when it is empty"
    return f"{opening} turns negative: {reason}."


def _from_history(scenario: Scenario, solution: DelaySolution, times: np.ndarray, refine: bool) -> Sampled:
    history, end = solution.run.history, solution.end
    if refine:
        edges = np.unique(np.append(history.step_times, end))
        parts = np.maximum(np.ceil(np.diff(edges) * len(GRID) / (end or 1)), 12).astype(int)
        times = _with_jumps(scenario, subdivided(edges, parts))
    if solution.stopped_by is not None:
        times = np.append(times[times < end], end)
    # The solver stopped at the first true negative value, so anything below 0 is rounding.
    return Sampled(times, np.maximum(history(times), 0.0), np.empty(0, int), solution.stopped_by)


def _delayed(scenario: Scenario, times: np.ndarray, tolerance: float, refine: bool) -> tuple[Sampled, History]:
    landings = breakpoints_of(scenario)
    if scenario.model.switching:
        legs = DelayedLegs(scenario, tolerance, refine)
        found = drive(scenario, legs, Times(times, refine), landings)
        assert found, "this solver raises an error where it fails"
        return found, legs.history
    solution = integrate_dde(delay_problem(scenario, landings), tolerance)
    return _from_history(scenario, solution, times, refine), solution.run.history


def _solved(scenario: Scenario, times: np.ndarray, tolerance: float, refine: bool) -> tuple[Sampled, History | None]:
    """For a scenario without timed changes. A delayed run also gives its history."""
    check_deadline()
    check_start(scenario)
    if scenario.delay > 0:
        return _delayed(scenario, times, tolerance, refine)
    if refine and scenario.model.switching:
        return _resolved_with_events(scenario, times, tolerance), None
    return (_resolved if refine else _integrated)(scenario, times, tolerance), None


def states_alone(scenario: Scenario, points: int) -> tuple[np.ndarray, np.ndarray, str]:
    """Evenly spaced times, the states, and why the run stopped if it did. Many points then take the least memory."""
    scenario = unrolled(scenario)
    found, _ = _solved(scenario, np.linspace(0, scenario.t_end, points), TOLERANCE, refine=False)
    return found.t, found.states, _why_stopped(scenario, found)


def _run(scenario: Scenario, times: np.ndarray, tolerance: float, refine: bool) -> Trajectory:
    if scenario.changes:
        return replace(_run(unrolled(scenario), times, tolerance, refine), scenario=scenario)
    run = _trajectory(scenario, *_solved(scenario, times, tolerance, refine))
    if not refine and (scenario.model.switching or scenario.model.equations.is_timed):
        return replace(run, _may_miss_breakpoints=True)
    return run


def ever_longer(scenario: Scenario, horizons: Iterable[float], tolerance: float) -> Iterator[Trajectory]:
    """A run to each of some rising horizons. Delayed runs are slow, so each goes on from the last if it can."""
    solution = None
    for longer in (replace(scenario, t_end=horizon) for horizon in horizons):
        plain = unrolled(longer)
        if not plain.delay or plain.model.switching:
            yield simulate(longer, tolerance=tolerance)
            continue
        check_start(plain)
        solution = integrate_dde(delay_problem(plain, breakpoints_of(plain)), tolerance, solution)
        found = _from_history(plain, solution, plain.t_end * GRID, refine=True)
        yield replace(_trajectory(plain, found, solution.run.history), scenario=longer)


def _trajectory(scenario: Scenario, found: Sampled, history: History | None) -> Trajectory:
    times, states, past = found.t, found.states, None
    if history:
        delays = scenario.model.compiled.delays(scenario.values)
        past = np.vstack([np.maximum(history(times - delay).T, 0.0) for delay in delays])
    lagged = past_at_rest(scenario, states) if past is None else past
    incidence = along(scenario, lambda compiled: compiled.incidence_vectorised, times, states, lagged, found.settings)
    incidence[~np.isfinite(incidence)] = 0.0  # 0/0, once the population has gone
    stopped_at = None if found.stopped_by is None else float(times[-1])
    events = _events(scenario, found) if scenario.model.dynamics.events else ()
    return Trajectory(
        scenario, times, states, incidence, stopped_at, _why_stopped(scenario, found), past, events, found.settings
    )
