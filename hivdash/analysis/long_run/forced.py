"""Find where a start leads when the rates repeat, from its states once a period.

Those states xₙ, in an array of the shape [period, state], follow xₙ₊₁ = P(xₙ) for the map P in `period_map`. Where they
nearly repeat after k periods, Newton's method seeks the cycle. It counts if it is stable and the run is closing in on
it. Distances are between logarithms, so that a trough counts as much as a peak.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from hivdash.analysis.cycles.vector_field import PeriodicOrbit, extremes_by_name
from hivdash.analysis.equilibria.conservation import Conservation
from hivdash.analysis.stepping.period_map import MapCycle, PeriodMap
from hivdash.models.in_time.periods import Period
from hivdash.models.scenario import Scenario

_TOLERANCE = 1e-8
# Between two looks the run doubles in length, by a number of periods within these limits.
_FEWEST_PERIODS_AT_ONCE = 16
_MOST_PERIODS_AT_ONCE = 64
_PERIODS_OF_DISORDER = 250  # after which irregular waves are not followed further
_LONGEST_CYCLE = 16  # in periods
_TURNS_TO_JUDGE = 16  # of a cycle, over which the run must be closing in
_NEAR = 0.05  # the distance at which a cycle is sought, and at which the run counts as having reached it
_SAME = 1e-5  # the distance below which two states are one
# Shares of the population: below which a state is gone, and by which it may change in a period while it is still.
_GONE = 1e-8
_STILL = 1e-8
_IRREGULAR_SWING = 0.1  # the least mean second difference of the logarithms
_NEUTRAL_MULTIPLIER = 1.001  # a multiplier up to this is 1, as far as its differences can tell
_SAMPLES_PER_PERIOD = 200

Ending = Literal["cycles", "dies out", "ends", "stops", "irregular", "undecided"]


class Course(NamedTuple):
    """Where a start has led, period by period."""

    ending: Ending
    states: np.ndarray  # [period, state]
    cycle: MapCycle | None = None


def period_map_of(scenario: Scenario, period: Period) -> PeriodMap:
    """Return the map over one period for a scenario without timed changes, with the totals that it conserves."""
    conservation = Conservation(scenario, [scenario.values])
    return PeriodMap(scenario, period, conservation.with_accumulators(conservation.laws))


def members_of(scenario: Scenario) -> list[int]:
    """Return the positions of the states that must return in a cycle: those that are reached and do not only count."""
    return [i for i in scenario.model.equations.non_accumulators if scenario.reached[i]]


@np.errstate(all="ignore")
def _distance(first: np.ndarray, second: np.ndarray, among: list[int]) -> float:
    """Return the largest difference between the logarithms of some states, in one row or many. Two zeros are equal."""
    differences = np.abs(np.log(first[..., among] / second[..., among]))
    return float(np.fmax.reduce(differences, axis=None, initial=0))


def with_least_period(period_map: PeriodMap, cycle: MapCycle) -> MapCycle | None:
    """Return a cycle with the fewest periods after which it closes. A cycle of one period also closes after two."""
    members = members_of(period_map.scenario)
    for periods in range(1, cycle.periods):
        if _distance(cycle.visited[periods - 1], cycle.state, members) < _SAME:
            return period_map.cycle(cycle.state, periods, members)
    return cycle


def _likely_periods(states: np.ndarray, among: list[int]) -> list[int]:
    """Return the fewest periods after which the last states nearly repeat, and then any number that fits far better."""
    misfits = {}
    for periods in range(1, min(_LONGEST_CYCLE, (len(states) - 1) // 4) + 1):
        misfits[periods] = _distance(states[-periods - 1 :], states[-2 * periods - 1 : -periods], among)
    fewest = next((periods for periods, misfit in misfits.items() if misfit < _NEAR), None)
    if fewest is None:
        return []
    best = min(misfits, key=lambda periods: misfits[periods] + _SAME * periods)
    return [fewest, best] if misfits[best] < misfits[fewest] / 10 else [fewest]


def _is_closing_in(states: np.ndarray, cycle: MapCycle, among: list[int]) -> bool:
    latest_first = states[:: -cycle.periods][:_TURNS_TO_JUDGE]
    distances = [_distance(state, cycle.state, among) for state in latest_first]
    half = len(distances) // 2
    return distances[0] < _NEAR and max(distances[:half]) <= max(*distances[half:], _SAME)


def _reached_cycle(period_map: PeriodMap, states: np.ndarray, is_fading: np.ndarray) -> MapCycle | None:
    """Return a stable cycle to which the run has come near and is still coming nearer, if there is one."""
    members = members_of(period_map.scenario)
    present = [i for i in members if not is_fading[i]]
    for periods in _likely_periods(states, present):
        cycle = period_map.cycle(np.where(is_fading, 0, states[-1]), periods, members)
        if cycle:
            cycle = with_least_period(period_map, cycle)
        if cycle and cycle.largest_multiplier < 1 and _is_closing_in(states, cycle, present):
            return cycle
    return None


@np.errstate(all="ignore")
def _is_irregular(states: np.ndarray, focus: int) -> bool:
    """Return whether one state's swings from period to period are large, and neither fade nor drift."""
    quarters = np.array_split(np.log(states[len(states) // 2 :, focus]), 2)
    earlier, later = (np.abs(np.diff(quarter, 2)).mean() for quarter in quarters)
    return bool(min(earlier, later) > _IRREGULAR_SWING and later > earlier / 2)


def _are_fading(states: np.ndarray, population: float) -> np.ndarray:
    """Return, for each state, whether it is all but gone and still falling."""
    late = states[-_FEWEST_PERIODS_AT_ONCE // 2 :]
    return (late[-1] < _GONE * population) & (np.diff(late, axis=0) <= 0).all(0)


def _has_outbreak_ended(period_map: PeriodMap, states: np.ndarray, is_fading: np.ndarray, population: float) -> bool:
    """Return whether the run rests where nothing refills the susceptible, and a few cases would not grow."""
    scenario = period_map.scenario
    last_change = np.abs(states[-1] - states[-2])[scenario.model.equations.non_accumulators]
    if not (last_change < _STILL * population).all():
        return False
    cycle = period_map.cycle(np.where(is_fading, 0, states[-1]), 1, members_of(scenario))
    return cycle is not None and cycle.largest_multiplier < _NEUTRAL_MULTIPLIER


def follow_periods(
    period_map: PeriodMap,
    state: np.ndarray,
    is_r0_below_1: Callable[[], bool],
    most_periods: int,
    susceptible_run_out: bool = False,
) -> Course:
    """Follow a state from period to period, until it shows where it leads.

    If the `susceptible_run_out` even without infection, an infection that has faded cannot return.
    """
    scenario = period_map.scenario
    model = scenario.model
    infection = [i for i in model.infection.infectious_subsystem if scenario.reached[i]]
    states = state[None]
    while len(states) <= most_periods:
        count = min(max(len(states) - 1, _FEWEST_PERIODS_AT_ONCE), _MOST_PERIODS_AT_ONCE)
        samples = period_map.run(states[-1], np.arange(count + 1.0), _TOLERANCE)
        states = np.vstack([states, samples.states[1:]])
        if samples.stopped_by is not None:
            return Course("stops", states)

        population = model.compiled.population(states[-1].tolist(), scenario.values) or 1.0
        is_fading = _are_fading(states, population)
        if infection and is_fading[infection].all():
            if susceptible_run_out:
                return Course("ends", states)
            if is_r0_below_1():
                return Course("dies out", states)
            if _has_outbreak_ended(period_map, states, is_fading, population):
                return Course("ends", states)
            if not states[-1, infection].any():  # a trough below the range of floats, from which it would return
                return Course("undecided", states)
        elif cycle := _reached_cycle(period_map, states, is_fading):
            return Course("cycles", states, cycle)
        if len(states) > _PERIODS_OF_DISORDER and _is_irregular(states, model.infection.focus):
            break
    return Course("irregular" if _is_irregular(states, model.infection.focus) else "undecided", states)


def orbit_of(period_map: PeriodMap, cycle: MapCycle) -> PeriodicOrbit:
    """Return a cycle of the map as a curve in time."""
    model = period_map.scenario.model
    phases = np.linspace(0, cycle.periods, _SAMPLES_PER_PERIOD * cycle.periods + 1)
    samples = period_map.run(cycle.state, phases, is_for_a_chart=True)
    does_repeat = np.isin(range(len(model.states)), model.equations.non_accumulators)
    states = np.where(does_repeat, samples.states, np.nan)
    low, high = extremes_by_name(model, samples.states.min(0), samples.states.max(0), states)
    period = cycle.periods * period_map.period.length
    return PeriodicOrbit(period, low, high, cycle.largest_multiplier, samples.t - samples.t[0], states)
