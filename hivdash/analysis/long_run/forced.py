"""Where a start leads when the rates repeat, judged by its states once a period."""

from typing import Literal, NamedTuple

import numpy as np

from hivdash.analysis.cycles.vector_field import PeriodicOrbit, extremes_by_name
from hivdash.analysis.equilibria.conservation import Conservation
from hivdash.analysis.stepping.period_map import MapCycle, PeriodMap
from hivdash.models.in_time.periods import Period
from hivdash.models.scenario import Scenario

_TOLERANCE = 1e-8
_FIRST_PERIODS, _PERIODS_AT_ONCE = 16, 64
_PERIODS_OF_DISORDER = 250  # after which irregular waves are not followed further
_LONGEST_CYCLE = 16  # in periods
_NEAR = 0.05  # in logarithms: for a cycle to be sought, and for the run to count as having reached it
_SAME = 1e-5
_GONE, _STILL = 1e-8, 1e-8  # of the population
_IRREGULAR_SPREAD = 0.1
_NEUTRAL = 1.001  # a multiplier up to this is 1, as far as its differences can tell
_SAMPLES_IN_A_PERIOD = 200


class Course(NamedTuple):
    ending: Literal["cycles", "dies out", "ends", "stops", "irregular", "undecided"]
    strobes: np.ndarray  # the states at each period
    cycle: MapCycle | None = None


def period_map(scenario: Scenario, period: Period) -> PeriodMap:
    conserved = Conservation(scenario, [scenario.values])
    return PeriodMap(scenario, period, conserved.full(conserved.laws))


def members_of(scenario: Scenario) -> list[int]:
    return [i for i in scenario.model.equations.non_accumulators if scenario.reached[i]]


def _distance(first: np.ndarray, second: np.ndarray, among: list[int]) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(np.log(first[among] / second[among])), posinf=np.inf).max(initial=0))


def _fading(strobes: np.ndarray, size: float) -> np.ndarray:
    """For each state, whether it is all but gone and still falling."""
    late = strobes[-_FIRST_PERIODS // 2 :]
    return (late[-1] < _GONE * size) & (np.diff(late, axis=0) <= 0).all(0)


def shortest(mapping: PeriodMap, cycle: MapCycle) -> MapCycle | None:
    """A cycle of one period also closes after two."""
    members = members_of(mapping.scenario)
    states = mapping.run(cycle.state, np.arange(cycle.periods + 1.0)).states
    periods = next((k for k in range(1, cycle.periods) if _distance(states[k], cycle.state, members) < _SAME), None)
    return cycle if periods is None else mapping.cycle(cycle.state, periods, members)


def _reached_cycle(mapping: PeriodMap, strobes: np.ndarray, is_fading: np.ndarray) -> MapCycle | None:
    """A stable one, to which the run has come near and is still coming nearer."""
    members = members_of(mapping.scenario)
    present = [i for i in members if not is_fading[i]]
    lengths = range(1, min(_LONGEST_CYCLE, (len(strobes) - 1) // 4) + 1)
    gaps = {k: max(_distance(strobes[-n], strobes[-n - k], present) for n in range(1, k + 2)) for k in lengths}
    first = next((k for k, gap in gaps.items() if gap < _NEAR), None)
    if first is None:
        return None
    best = min(gaps, key=lambda k: gaps[k] + _SAME * k)
    for periods in dict.fromkeys([first, best] if gaps[best] < gaps[first] / 10 else [first]):
        cycle = mapping.cycle(np.where(is_fading, 0, strobes[-1]), periods, members)
        if not (cycle := cycle and shortest(mapping, cycle)) or cycle.largest_multiplier >= 1:
            continue
        distances = [_distance(each, cycle.state, present) for each in strobes[:: -cycle.periods][:16]]
        recent, earlier = max(distances[: len(distances) // 2]), max(distances[len(distances) // 2 :])
        if distances[0] < _NEAR and recent <= max(earlier, _SAME):
            return cycle
    return None


def _is_irregular(strobes: np.ndarray, focus: int) -> bool:
    """Whether the swings from period to period are large, and neither fade nor drift."""
    with np.errstate(all="ignore"):
        earlier, later = np.array_split(np.log(strobes[len(strobes) // 2 :, focus]), 2)
        swings = [np.abs(np.diff(part, 2)).mean() for part in (earlier, later)]
    return bool(min(swings) > _IRREGULAR_SPREAD and swings[1] > swings[0] / 2)


def course_of(
    mapping: PeriodMap, state: np.ndarray, r0: float | None, most_periods: int, susceptible_run_out: bool = False
) -> Course:
    """Follow a state from period to period, until it shows where it leads.

    If the `susceptible_run_out` even without infection, an infection that has faded cannot return.
    """
    model, strobes = mapping.scenario.model, state[None]
    spreading = [i for i in model.infection.infectious_subsystem if mapping.scenario.reached[i]]
    while len(strobes) <= most_periods:
        count = min(max(len(strobes) - 1, _FIRST_PERIODS), _PERIODS_AT_ONCE)
        run = mapping.run(strobes[-1], np.arange(count + 1.0), _TOLERANCE)
        strobes = np.vstack([strobes, run.states[1:]])
        if run.stopped_by is not None:
            return Course("stops", strobes)
        size = model.compiled.population(strobes[-1].tolist(), mapping.scenario.values) or 1.0
        is_fading = _fading(strobes, size)
        if spreading and is_fading[spreading].all():
            if susceptible_run_out:
                return Course("ends", strobes)
            if r0 is not None and r0 < 1:
                return Course("dies out", strobes)
            is_still = (np.abs(strobes[-1] - strobes[-2])[model.equations.non_accumulators] < _STILL * size).all()
            cycle = (
                mapping.cycle(np.where(is_fading, 0, strobes[-1]), 1, members_of(mapping.scenario))
                if is_still
                else None
            )
            if cycle and cycle.largest_multiplier < _NEUTRAL:  # nothing refills the susceptible
                return Course("ends", strobes)
            if not strobes[-1, spreading].any():  # a trough below the range of floats, from which it would return
                return Course("undecided", strobes)
        elif cycle := _reached_cycle(mapping, strobes, is_fading):
            return Course("cycles", strobes, cycle)
        if len(strobes) > _PERIODS_OF_DISORDER and _is_irregular(strobes, model.infection.focus):
            break
    return Course("irregular" if _is_irregular(strobes, model.infection.focus) else "undecided", strobes)


def orbit_of(mapping: PeriodMap, cycle: MapCycle) -> PeriodicOrbit:
    model, turns = mapping.scenario.model, np.linspace(0, cycle.periods, _SAMPLES_IN_A_PERIOD * cycle.periods + 1)
    run = mapping.run(cycle.state, turns, is_for_a_chart=True)
    states = np.where(np.isin(range(len(model.states)), model.equations.non_accumulators), run.states, np.nan)
    low, high = extremes_by_name(model, run.states.min(0), run.states.max(0), states)
    return PeriodicOrbit(
        cycle.periods * mapping.period.length, low, high, cycle.largest_multiplier, run.t - run.t[0], states
    )
