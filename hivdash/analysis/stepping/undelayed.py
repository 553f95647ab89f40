"""Solves an undelayed scenario: in which variables, to which tolerances, and what to try if that fails."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.integrate import LSODA, OdeSolver, Radau

from hivdash.analysis.stepping.attempt import FOLLOWER_FLOOR, Attempt, Sampled
from hivdash.analysis.stepping.hybrid import Times, drive
from hivdash.analysis.stepping.legs import UndelayedLegs
from hivdash.errors import InputError, TimeLimitError, WorkLimitError
from hivdash.models.coordinates import Coordinates
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.scenario import Scenario
from hivdash.solvers.ode import Integrator

_SPREADER_FLOOR = 1e-280
_DEEP = 1e-12  # of a peak; errors grow with each decade that is not solved as a logarithm


def _plans(
    scenario: Scenario, size: float, is_tame: bool
) -> Iterator[tuple[Coordinates, np.ndarray, type[OdeSolver] | None]]:
    """Variables, absolute tolerances and method, from the quickest to the most forgiving."""
    model, switching = scenario.model, scenario.model.switching
    compiled = switching.compiled if switching else model.compiled
    floor = 1e-14 * min(1.0, scenario.t_end)
    relaxed = np.array([floor * (size if state.person else min(size, 1.0)) for state in model.states])
    # In stiff problems this can be too much to ask of a state that only follows.
    strict = relaxed.copy()
    strict[compiled.fading.followers] = FOLLOWER_FLOOR
    strict[compiled.fading.spreaders] = _SPREADER_FLOOR
    if model.dynamics.is_large and not switching:
        yield compiled.plain, strict, None  # half the operations, and as exact unless it has a deep trough
    yield compiled.logarithmic, strict, None
    if model.equations.may_turn_negative or switching:
        yield compiled.logarithmic, strict, LSODA
    yield compiled.logarithmic, relaxed, None
    if not is_tame:
        yield compiled.logarithmic, relaxed, LSODA
        yield compiled.plain, relaxed, LSODA
    yield compiled.logarithmic, relaxed, Radau


def _has_deep_trough(scenario: Scenario, found: Sampled) -> bool:
    totals = (found.states[:, group].sum(1) for group in scenario.model.compiled.fading.groups)
    return any(total.min() < _DEEP * total.max() for total in totals)


def _solved(
    scenario: Scenario, integrator: Integrator, times: Times, tolerance: float, size: float, is_tame: bool
) -> Sampled:
    landings = breakpoints_of(scenario, times.wanted[0])
    for coordinates, floors, method in _plans(scenario, size, is_tame):
        plan = scenario, integrator, coordinates, floors, tolerance, method
        if scenario.model.switching:
            found = drive(scenario, UndelayedLegs(*plan, keeps_steps=times.is_for_a_chart), times, landings)
        else:
            found = Attempt(*plan).run(times.wanted, landings)
        is_a_shortcut = method is None and coordinates is scenario.model.compiled.plain
        if found and not (is_a_shortcut and _has_deep_trough(scenario, found)):
            return found
    raise WorkLimitError("the solver cannot keep its accuracy here; shorten t_end or use less extreme rates")


def check_start(scenario: Scenario) -> None:
    rates = scenario.model.compiled.rhs(scenario.start, scenario.values, 0.0)
    for name, rate in zip(scenario.model.state_names, rates, strict=True):
        if not math.isfinite(rate):
            raise InputError(f"the rate of {name} has no value at the start; look for a division by a value that is 0")


def size_at_start(scenario: Scenario) -> float:
    return sum(scenario.start[i] for i in scenario.model.roles.hosts) or 1.0


def integrate_ode(scenario: Scenario, times: Times, tolerance: float, known_size: float | None = None) -> Sampled:
    """The states at `times`, which rise from that of the start.

    Absolute tolerances follow the population's size. A model with a `known_size` cannot run away.
    """
    model, integrator = scenario.model, Integrator()
    size = known_size or size_at_start(scenario)
    found = _solved(scenario, integrator, times, tolerance, size, is_tame=bool(known_size))
    if known_size:
        return found
    # That size misleads where a state or all are far smaller.
    peaks, total = found.states.max(0), found.states[:, model.roles.hosts].sum(1).min()
    if (smallest := min(peaks[list(scenario.reached)].min(initial=size), total or size)) < 1e-6 * size:
        try:
            return _solved(scenario, integrator, times, tolerance, max(smallest, 1e-40 * size), is_tame=False)
        except TimeLimitError:
            raise
        except WorkLimitError:
            pass
    return found
