"""Solve a scenario without delays: choose its variables and tolerances, and what to try next if those fail.

The methods are SciPy's LSODA (Petzold, "Automatic Selection of Methods for Solving Stiff and Nonstiff Systems of
Ordinary Differential Equations", 1983) and, as a last resort, its Radau.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.integrate import LSODA, Radau

from hivdash.analysis.stepping.attempt import FOLLOWER_FLOOR, Attempt, Strategy
from hivdash.analysis.stepping.hybrid import solve_hybrid
from hivdash.analysis.stepping.ode_segments import OdeSegmentSolver
from hivdash.analysis.stepping.samples import Samples, Times
from hivdash.errors import InputError, TimeLimitError, WorkLimitError
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.solvers.ode import Integrator

_USUAL_FLOOR = 1e-14  # the absolute tolerance of an ordinary state, as a share of the population
_SPREADER_FLOOR = 1e-280  # that of a state which transmits, and so decides when an infection returns
_DEEP_TROUGH = 1e-12  # of a peak; errors grow with each decade that is not solved as a logarithm
# A run is solved again, with smaller absolute tolerances, if the peak of some state or the least population is below
# the first share of the starting population. The size that sets those tolerances is at least the second share.
_FAR_SMALLER = 1e-6
_SMALLEST_SIZE = 1e-40


def _may_need_watching(model: Model) -> bool:
    """Return whether a run that fails in LSODA's own loop is first tried again with the same steps, one by one."""
    return bool(model.equations.may_turn_negative or model.switching)


def _strategies(scenario: Scenario, size: float, is_bounded: bool) -> Iterator[Strategy]:
    """Yield the ways to solve a run, from the quickest to the most forgiving."""
    model = scenario.model
    compiled = model.switching.compiled if model.switching else model.compiled
    floor = _USUAL_FLOOR * min(1.0, scenario.t_end)
    relaxed = np.array([floor * (size if state.person else min(size, 1.0)) for state in model.states])
    # States that can fade towards 0 (see `models.fading`) get far smaller absolute tolerances. In stiff problems these
    # can be too much to ask, so the later strategies go back to the relaxed ones.
    strict = relaxed.copy()
    strict[compiled.fading.followers] = FOLLOWER_FLOOR
    strict[compiled.fading.spreaders] = _SPREADER_FLOOR

    if model.dynamics.is_large and not model.switching:
        yield Strategy(compiled.plain, strict, None)  # half the operations, and as exact unless it has a deep trough
    yield Strategy(compiled.logarithmic, strict, None)
    if _may_need_watching(model):
        yield Strategy(compiled.logarithmic, strict, LSODA)
    yield Strategy(compiled.logarithmic, relaxed, None)
    if not is_bounded:
        yield Strategy(compiled.logarithmic, relaxed, LSODA)
        yield Strategy(compiled.plain, relaxed, LSODA)
    yield Strategy(compiled.logarithmic, relaxed, Radau)


def _has_deep_trough(scenario: Scenario, samples: Samples) -> bool:
    totals = (samples.states[:, group].sum(1) for group in scenario.model.compiled.fading.groups)
    return any(total.min() < _DEEP_TROUGH * total.max() for total in totals)


def _first_success(
    scenario: Scenario, integrator: Integrator, times: Times, tolerance: float, size: float, is_bounded: bool
) -> Samples:
    """Try each strategy in turn, and return the samples of the first that succeeds."""
    breakpoints = breakpoints_of(scenario, times.wanted[0])
    for strategy in _strategies(scenario, size, is_bounded):
        if scenario.model.switching:
            solver = OdeSegmentSolver(scenario, integrator, strategy, tolerance, keeps_steps=times.is_for_a_chart)
            samples = solve_hybrid(scenario, solver, times, breakpoints)
        else:
            samples = Attempt(scenario, integrator, strategy, tolerance).run(times.wanted, breakpoints)
        is_shortcut = strategy.method is None and strategy.coordinates is scenario.model.compiled.plain
        if samples and not (is_shortcut and _has_deep_trough(scenario, samples)):
            return samples
    raise WorkLimitError("the solver cannot keep its accuracy here; shorten t_end or use less extreme rates")


def check_start(scenario: Scenario) -> None:
    """Raise an `InputError` if some state's rate has no value at the start."""
    rates = scenario.model.compiled.rhs(scenario.start, scenario.values, 0.0)
    for name, rate in zip(scenario.model.state_names, rates, strict=True):
        if not math.isfinite(rate):
            raise InputError(f"the rate of {name} has no value at the start; look for a division by a value that is 0")


def size_at_start(scenario: Scenario) -> float:
    """Return the number of hosts at the start, or 1 if there are none."""
    return sum(scenario.start[i] for i in scenario.model.roles.hosts) or 1.0


def integrate_ode(scenario: Scenario, times: Times, tolerance: float, known_size: float | None = None) -> Samples:
    """Return the states at `times`, which rise from that of the start.

    Absolute tolerances follow the population's size. A `known_size` promises that the run stays bounded and near that
    size. Otherwise the size at the start is taken, and the run is repeated if that turns out far too large.
    """
    integrator = Integrator(is_patient=_may_need_watching(scenario.model))
    size = known_size or size_at_start(scenario)
    samples = _first_success(scenario, integrator, times, tolerance, size, is_bounded=bool(known_size))
    if known_size:
        return samples

    lowest_peak = samples.states.max(0)[list(scenario.reached)].min(initial=size)
    lowest_population = samples.states[:, scenario.model.roles.hosts].sum(1).min()
    smallest = min(lowest_peak, lowest_population or size)
    if not smallest < _FAR_SMALLER * size:
        return samples
    smaller_size = max(smallest, _SMALLEST_SIZE * size)
    try:
        return _first_success(scenario, integrator, times, tolerance, smaller_size, is_bounded=False)
    except TimeLimitError:
        raise
    except WorkLimitError:
        return samples
