"""Run a scenario forward in time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from hivdash.analysis.runs.happenings import why_stopped
from hivdash.analysis.runs.sampling import GRID, TOLERANCE, chart_times, sample_delay_solution, solve
from hivdash.analysis.runs.trajectory import Trajectory, solve_trajectory, trajectory_of
from hivdash.analysis.stepping.delay_segments import delay_problem
from hivdash.analysis.stepping.samples import Times
from hivdash.analysis.stepping.undelayed import check_start
from hivdash.errors import SettingError
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.models.valid_range import ValidRange
from hivdash.solvers.dde import integrate_dde

__all__ = ["GRID", "MAX_POINTS", "TOLERANCE", "simulate", "simulate_at", "simulate_states", "simulate_to_horizons"]

MAX_POINTS = 100_001
_TOLERANCES = ValidRange(1e-15, 1, name="tolerance")


def _listed_times(points: Any, scenario: Scenario) -> np.ndarray:
    """Return the times that a caller listed, or raise a `SettingError` that says what is wrong with them."""
    try:
        are_numbers = np.asarray(points).dtype.kind in "iuf"
    except ValueError:  # rows of different lengths
        are_numbers = False
    times = np.array(points, float) if are_numbers else np.empty(0)
    if times.ndim != 1 or not 1 <= len(times) <= MAX_POINTS:
        raise SettingError("points", f"must be a whole number, or a list of 1 to {MAX_POINTS} times")
    if not (np.isfinite(times).all() and times[0] >= 0 and (np.diff(times) > 0).all()):
        raise SettingError("points", "the times must be finite, from 0 on, and rising; sort them and drop repeats")
    if times[-1] > scenario.t_end:
        scenario.model.settings["t_end"].check(float(times[-1]), "points")
    return times


def _even_times(count: float, scenario: Scenario) -> np.ndarray:
    if not 2 <= count <= MAX_POINTS or count % 1:
        raise SettingError("points", f"must be a whole number from 2 to {MAX_POINTS}")
    return np.linspace(0, scenario.t_end, int(count))


def simulate(
    scenario: Scenario, points: int | Sequence[float] | np.ndarray | None = None, *, tolerance: float = TOLERANCE
) -> Trajectory:
    """Run a scenario to its horizon, or until a state turns negative or grows without bound.

    `points` is a number of evenly spaced samples, or the times themselves, which may pass the horizon. Without it the
    samples are as dense as the curves need. `tolerance` is the solver's relative tolerance.

    In the result, `run.t` holds the times, and `run[name]` a state or an output. If the run stopped early, its
    `status` is "stopped", with `stopped_at` and a `message`.
    """
    Capability.SIMULATION.check(scenario)
    _TOLERANCES.check(tolerance)
    if points is None:
        return solve_trajectory(scenario, chart_times(scenario), tolerance)
    times = _even_times(float(points), scenario) if isinstance(points, Real) else _listed_times(points, scenario)
    return simulate_at(scenario, times, tolerance)


def simulate_at(scenario: Scenario, times: np.ndarray, tolerance: float) -> Trajectory:
    """Return a run that is sampled at `times`, which rise from 0 or later. The last one becomes the horizon."""
    if times[-1] != scenario.t_end and times[-1] > 0:
        scenario = replace(scenario, t_end=float(times[-1]))
    if times[0] == 0 < times[-1]:
        return solve_trajectory(scenario, Times(times.copy()), tolerance)

    # The solver needs both ends of the run, so solve with them and then drop them.
    run = solve_trajectory(scenario, Times(np.union1d(times, [0, scenario.t_end])), tolerance)
    is_kept = np.isin(run.t, times if run.stopped_at is None else [*times, run.stopped_at])
    return replace(
        run,
        t=run.t[is_kept],
        states=run.states[is_kept],
        new_infections=run.new_infections[is_kept],
        past=None if run.past is None else run.past[:, is_kept],
        settings=None if run.settings is None else run.settings[:, is_kept],
    )


def simulate_states(scenario: Scenario, points: int) -> tuple[np.ndarray, np.ndarray, str]:
    """Return evenly spaced times, the states as [time, state], and why the run stopped if it did.

    For many points this takes less memory than `simulate`.
    """
    scenario = unrolled(scenario)
    samples = solve(scenario, Times(np.linspace(0, scenario.t_end, points)), TOLERANCE).samples
    return samples.t, samples.states, why_stopped(scenario, samples)


def simulate_to_horizons(scenario: Scenario, horizons: Iterable[float], tolerance: float) -> Iterator[Trajectory]:
    """Yield a run to each of some rising horizons. Delayed runs are slow, so each goes on from the last if it can."""
    solution = None
    for horizon in horizons:
        longer = replace(scenario, t_end=horizon)
        plain = unrolled(longer)
        if not plain.delay or plain.model.switching:
            yield simulate(longer, tolerance=tolerance)
            continue
        check_start(plain)
        solution = integrate_dde(delay_problem(plain, breakpoints_of(plain)), tolerance, solution)
        run = trajectory_of(plain, sample_delay_solution(plain, solution, chart_times(plain)))
        yield replace(run, scenario=longer)
