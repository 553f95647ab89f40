"""The states of a periodic model once a period, in the long run, as one parameter changes.

Each value starts from where the one before it ended. So the diagram follows one attractor for as long as it lasts,
and does not show others that exist beside it. The period doubles where a cycle's Floquet multiplier passes −1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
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

USUAL_VALUES = 41
_MOST_VALUES = 400
_MOST_PERIODS = 96  # for which each value is followed
_SHOWN_PERIODS = 32  # of a run that reaches no cycle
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


def _cycle_near(period_map: PeriodMap, state: np.ndarray, periods: int) -> MapCycle | None:
    return period_map.cycle(state, periods, forced.members_of(period_map.scenario))


def _follow_from(period_map: PeriodMap, state: np.ndarray) -> forced.Course:
    """Run from a state, period by period, until it shows where it leads."""
    scenario = period_map.scenario
    r0 = r0_values(scenario, [scenario.values])[0] if scenario.model.infected else np.nan
    return forced.follow_periods(period_map, state, None if np.isnan(r0) else r0, _MOST_PERIODS)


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

    def _map_at(self, value: float) -> PeriodMap | None:
        """Return the map over one period at a value of the parameter, or None if the model does not repeat there."""
        values = self.span.put(self.scenario.values, value)
        period = period_of(self.scenario.model, values)
        scenario = replace(self.scenario, values=values, start=self.scenario.start_at(values))
        return forced.period_map_of(scenario, period) if period else None

    def _doubling_between(self, stable: float, unstable: float, cycle: MapCycle) -> tuple[float, int] | None:
        """Return the value at which a cycle's multiplier passes −1, and its periods; or None if it does not."""

        def distance_from_doubling(value: float) -> float:
            period_map = self._map_at(value)
            continued = _cycle_near(period_map, cycle.state, cycle.periods) if period_map else None
            if not continued:
                raise ValueError
            return continued.multipliers.real.min() + 1

        try:
            return brentq(distance_from_doubling, stable, unstable, xtol=1e-3 * abs(unstable - stable)), cycle.periods
        except ValueError:  # the cycle is lost, or its multiplier does not pass −1
            return None

    def _column(self, period_map: PeriodMap, value: float, before: Column | None) -> Column:
        """Continue the cycle of the column before if it is still stable, and otherwise run until another shows."""
        infection = self.scenario.model.infection
        if before and (not before.states or before.periods == 0):
            before = None  # nothing is left to go on from
        state = np.array(before.states[-1] if before else period_map.scenario.start)

        doubling = None
        cycle = _cycle_near(period_map, state, before.periods) if before and before.periods else None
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
                return _column_without_cycle(value, course, doubling)
            cycle = course.cycle

        has_period_halved = before is not None and before.periods == 2 * cycle.periods
        if before and has_period_halved and not doubling:
            doubling = self._doubling_between(value, before.value, cycle)
        states = period_map.run(cycle.state, np.arange(cycle.periods + 1.0)).states[1:]
        return Column(value, cycle.periods, states.tolist(), doubling)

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
