"""The states of a periodic model once a period, in the long run, as one parameter changes.

Each value starts from where the one before it ended. So the diagram follows one attractor for as long as it lasts,
and does not show others that exist beside it. The period doubles where a cycle's Floquet multiplier passes −1.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.diagrams.arguments import varied_range
from hivdash.analysis.equilibria.sources import r0_values
from hivdash.analysis.long_run import forced
from hivdash.analysis.stepping.period_map import MapCycle, PeriodMap
from hivdash.display import Displayed
from hivdash.errors import SettingError, TimeLimitError, WorkLimitError
from hivdash.immutable import FrozenMapping
from hivdash.models.in_time.periods import period_of
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.numbers import is_whole
from hivdash.solvers.newton import Diverged

USUAL_VALUES = 41
_MOST_VALUES = 400
_MOST_PERIODS = 96  # for which each value is followed
_SHOWN_PERIODS = 32  # of a run that reaches no cycle
_PREDICTING_CYCLES = 4
_BOLDEST_PREDICTION = 0.5  # in the logarithm of a state; a greater change is not trusted
_NUDGE = 1.05  # the factor on the infected that moves a run off a cycle which has lost its stability


class Column(NamedTuple):
    """The long run at one value of the parameter. It holds only plain data, so that a job can carry it as JSON."""

    value: float
    periods: int | None  # after which the cycle closes; None if the run has not settled, and 0 if infection dies out
    states: list[list[float]]  # one for each period; none if there is no common period here, or the run stops
    doubling: tuple[float, int] | None = None  # since the column before: where, and the shorter cycle's periods


@dataclass(frozen=True)
class Doubling(Displayed):
    """A period doubling.

    Attributes
    ----------
    value
        The parameter's value.
    periods
        The number of periods of the shorter cycle, which has a multiplier of −1 here.
    """

    value: float
    periods: int


@dataclass(frozen=True)
class Stroboscopic(Displayed):
    """The long run of a periodic model against one parameter, as `stroboscopic` returns it.

    Attributes
    ----------
    range
        The `parameter` that varies, with its `low` and `high` value.
    values
        The parameter's values.
    periods
        For each value, the number of periods after which its cycle closes. It is 0 if infection dies out, and None if
        no cycle was found.
    samples
        For each state by name, and then for each value, that state once a period. There are no samples at a value
        where the model does not repeat or its run stops.
    doublings
        The period doublings that were found between the values.
    """

    range: ParameterRange
    values: tuple[float, ...]
    periods: tuple[int | None, ...]
    samples: Mapping[str, tuple[tuple[float, ...], ...]]
    doublings: tuple[Doubling, ...]


def _cycle_near(
    period_map: PeriodMap, state: np.ndarray, periods: int, similar: MapCycle | None = None
) -> MapCycle | None:
    return period_map.cycle(state, periods, forced.members_of(period_map.scenario), similar=similar)


def _follow_from(period_map: PeriodMap, state: np.ndarray) -> forced.Course:
    """Run from a state, period by period, until it shows where it leads."""
    scenario = period_map.scenario

    @cache
    def is_r0_below_1() -> bool:
        return bool(scenario.model.infected and r0_values(scenario, [scenario.values])[0] < 1)

    return forced.follow_periods(period_map, state, is_r0_below_1, _MOST_PERIODS)


@np.errstate(all="ignore")
def _predicted_state(known: dict[float, MapCycle], value: float) -> tuple[np.ndarray, MapCycle]:
    """Return a guess at a cycle's state from the nearest few on its branch, and the nearest of them.

    The guess is the polynomial through their logarithms.
    """
    nearest = sorted(known, key=lambda other: abs(other - value))[:_PREDICTING_CYCLES]
    guess = np.ones_like(known[nearest[0]].state)
    for node in nearest:
        guess *= known[node].state ** math.prod((value - other) / (node - other) for other in nearest if other != node)
    cycle = known[nearest[0]]
    return np.where(np.abs(np.log(guess / cycle.state)) < _BOLDEST_PREDICTION, guess, cycle.state), cycle


def _column_without_cycle(value: float, course: forced.Course, doubling: tuple[float, int] | None) -> Column:
    if course.ending in ("dies out", "ends"):
        return Column(value, 0, course.states[-1:].tolist(), doubling)
    if course.ending == "stops":
        return Column(value, None, [], doubling)
    return Column(value, None, course.states[-_SHOWN_PERIODS:].tolist(), doubling)


class Sweep:
    """Computes the columns of a diagram, each from the one before."""

    def __init__(self, scenario: Scenario, span: ParameterRange) -> None:
        Capability.STROBOSCOPIC.check(scenario)
        self.scenario = scenario.final
        self.span = span
        self._branch: dict[float, MapCycle] = {}  # the cycles so far on the present branch, by value; they save time

    def _map_at(self, value: float) -> PeriodMap | None:
        """Return the map over one period at a value of the parameter, or None if the model does not repeat there."""
        values = self.span.put(self.scenario.values, value)
        period = period_of(self.scenario.model, values)
        scenario = replace(self.scenario, values=values, start=self.scenario.start_at(values))
        return forced.period_map_of(scenario, period) if period else None

    def _continued(self, period_map: PeriodMap, value: float, state: np.ndarray, periods: int) -> MapCycle | None:
        """Return the cycle that continues the present branch, which passes near a state, and add it to the branch."""
        cycle = None
        if self._branch:
            guess, similar = _predicted_state(self._branch, value)
            cycle = _cycle_near(period_map, guess, periods, similar)
        # Near a fold a prediction can lead to the unstable side, where a multiplier is above 1.
        if not cycle or cycle.multipliers.real.max(initial=0) >= 1:
            cycle = _cycle_near(period_map, state, periods)
        if cycle:
            self._branch[value] = cycle
        return cycle

    def _corrected_doubling(self, value: float, slope: float) -> float:
        """Return a doubling's value after one step of Newton's method, given the slope of its multiplier."""
        period_map = self._map_at(value)
        assert period_map, "a cycle has been found at this value"
        try:
            multipliers = period_map.accurate_multipliers(self._branch[value], forced.members_of(period_map.scenario))
        except Diverged:
            return value
        return float(value - (multipliers.real.min() + 1) / slope)

    def _doubling_between(self, stable: float, unstable: float, cycle: MapCycle) -> tuple[float, int] | None:
        """Return where a multiplier of the present branch passes −1, and its periods; or None if none does."""

        def distance_from_doubling(value: float) -> float:
            continued = self._branch.get(value)
            if not continued and (period_map := self._map_at(value)):
                continued = self._continued(period_map, value, cycle.state, cycle.periods)
            if not continued:
                raise ValueError
            return continued.multipliers.real.min() + 1

        try:
            value = brentq(distance_from_doubling, stable, unstable, xtol=1e-3 * abs(unstable - stable))
        except ValueError:  # the cycle is lost, or its multiplier does not pass −1
            return None
        slope = (distance_from_doubling(unstable) - distance_from_doubling(stable)) / (unstable - stable)
        return self._corrected_doubling(value, slope), cycle.periods

    def _column(self, period_map: PeriodMap, value: float, before: Column | None) -> Column:
        """Continue the cycle of the column before if it is still stable, and otherwise run until another shows."""
        infection = self.scenario.model.infection
        if before and (not before.states or before.periods == 0):
            before = None  # nothing is left to go on from
        state = np.array(before.states[-1] if before else period_map.scenario.start)

        doubling = None
        if not (before and before.value in self._branch):
            self._branch = {}
        cycle = self._continued(period_map, value, state, before.periods) if before and before.periods else None
        if before and cycle and cycle.largest_multiplier >= 1:
            doubling = self._doubling_between(before.value, value, cycle)
            cycle = None
        if cycle:
            cycle = forced.with_least_period(period_map, cycle)
        if not cycle:
            if before:
                state[infection.infectious_subsystem or [infection.focus]] *= _NUDGE
            course = _follow_from(period_map, state)
            if not course.cycle:
                self._branch = {}
                return _column_without_cycle(value, course, doubling)
            cycle = course.cycle

        if self._branch.get(value) is not cycle:
            self._branch = {value: cycle}
        has_period_halved = before is not None and before.periods == 2 * cycle.periods
        if before and has_period_halved and not doubling:
            doubling = self._doubling_between(value, before.value, cycle)
        return Column(value, cycle.periods, cycle.visited.tolist(), doubling)

    def column(self, value: float, before: Column | None) -> Column:
        """Return the column at one value. It is blank if the model does not repeat there, or takes too much work."""
        blank = Column(value, None, [])
        try:
            period_map = self._map_at(value)
            return self._column(period_map, value, before) if period_map else blank
        except TimeLimitError:
            raise
        except WorkLimitError:
            return blank


def stroboscopic(
    scenario: Scenario,
    vary: str | None = None,
    low: float | None = None,
    high: float | None = None,
    points: int = USUAL_VALUES,
    *,
    parameter: str | None = None,
) -> Stroboscopic:
    """Return a periodic model's states once a period in the long run, and its period doublings, against a parameter.

    Name the parameter as `parameter` or as `vary`, but not as both. It takes `points` values from `low` to `high`, by
    default over its slider. Each value starts where the one before it ended, so other cycles may exist beside those
    that are found.
    """
    if not (is_whole(points) and 2 <= points <= _MOST_VALUES):
        raise SettingError("points", f"must be a whole number from 2 to {_MOST_VALUES}")
    span = varied_range(scenario.final, vary, parameter, low, high)
    sweep = Sweep(scenario, span)
    columns: list[Column] = []
    for value in span.spaced(points).tolist():
        columns.append(sweep.column(value, columns[-1] if columns else None))

    model = scenario.model
    samples = {
        model.state_names[i]: tuple(tuple(state[i] for state in column.states) for column in columns)
        for i in model.equations.non_accumulators
    }
    return Stroboscopic(
        range=span,
        values=tuple(column.value for column in columns),
        periods=tuple(column.periods for column in columns),
        samples=FrozenMapping(samples),
        doublings=tuple(Doubling(*column.doubling) for column in columns if column.doubling),
    )
