"""The states of a periodic model once a period, in the long run, as one parameter changes.

Each value starts from where the one before it ended. So the diagram follows one attractor for as long as it lasts,
and does not show others that exist beside it.
"""

from collections.abc import Mapping
from contextlib import suppress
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
from hivdash.models.parameter_range import Range
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.numbers import is_whole

USUAL_VALUES, _MOST_VALUES = 41, 400
_MOST_PERIODS, _SHOWN_PERIODS = 96, 32
_NUDGE = 1.05  # off a cycle that has lost its stability


class Column(NamedTuple):
    value: float
    periods: int | None  # after which the cycle closes; None if the run has not settled, and 0 if infection dies out
    states: list[list[float]]  # none if there is no common period here, or the run stops
    doubling: tuple[float, int] | None = None  # since the column before: where, and the shorter cycle's periods


@dataclass(frozen=True)
class Doubling(Displayed):
    value: float
    periods: int  # of the cycle that has a multiplier of −1 here


@dataclass(frozen=True)
class Stroboscopic(Displayed):
    """For each of the `values`, the `periods` of its cycle as in `Column`, and each state's `samples`."""

    range: Range
    values: tuple[float, ...]
    periods: tuple[int | None, ...]
    samples: Mapping[str, tuple[tuple[float, ...], ...]]
    doublings: tuple[Doubling, ...]


def _continued(mapping: PeriodMap, state: np.ndarray, periods: int) -> MapCycle | None:
    return mapping.cycle(state, periods, forced.members_of(mapping.scenario))


class Sweep:
    def __init__(self, scenario: Scenario, span: Range) -> None:
        Capability.STROBOSCOPIC.check(scenario)
        self.scenario, self.span = scenario.final, span

    def _map_at(self, value: float) -> PeriodMap | None:
        values = self.span.put(self.scenario.values, value)
        period = period_of(self.scenario.model, values)
        scenario = replace(self.scenario, values=values, start=self.scenario.start_at(values))
        return period and forced.period_map(scenario, period)

    def _doubling(self, stable: float, unstable: float, cycle: MapCycle) -> tuple[float, int] | None:
        """Where a cycle's multiplier passes −1, between two values."""

        def excess(value: float) -> float:
            mapping = self._map_at(value)
            if not (found := mapping and _continued(mapping, cycle.state, cycle.periods)):
                raise ValueError
            return found.multipliers.real.min() + 1

        with suppress(ValueError):  # the cycle is lost, or its multiplier does not pass −1
            return brentq(excess, stable, unstable, xtol=1e-3 * abs(unstable - stable)), cycle.periods
        return None

    def _column(self, mapping: PeriodMap, value: float, before: Column | None) -> Column:
        model, doubling = self.scenario.model, None
        is_alive = before is not None and bool(before.states) and before.periods != 0
        state = np.array(before.states[-1] if before and is_alive else mapping.scenario.start)
        cycle = _continued(mapping, state, before.periods) if before and before.periods else None
        if before and cycle and cycle.largest_multiplier >= 1:
            doubling, cycle = self._doubling(before.value, value, cycle), None
        if not (cycle := cycle and forced.shortest(mapping, cycle)):
            state[model.infection.infectious_subsystem or [model.infection.focus]] *= _NUDGE if is_alive else 1
            r0 = r0_values(mapping.scenario, [mapping.scenario.values])[0] if model.infected else np.nan
            course = forced.course_of(mapping, state, None if np.isnan(r0) else r0, _MOST_PERIODS)
            if course.ending in ("dies out", "ends"):
                return Column(value, 0, course.strobes[-1:].tolist(), doubling)
            if not (cycle := course.cycle):
                return Column(
                    value, None, [] if course.ending == "stops" else course.strobes[-_SHOWN_PERIODS:].tolist(), doubling
                )
        if before and not doubling and before.periods == 2 * cycle.periods:
            doubling = self._doubling(value, before.value, cycle)
        states = mapping.run(cycle.state, np.arange(cycle.periods + 1.0)).states[1:]
        return Column(value, cycle.periods, states.tolist(), doubling)

    def column(self, value: float, before: Column | None) -> Column:
        try:
            return self._column(mapping, value, before) if (mapping := self._map_at(value)) else Column(value, None, [])
        except TimeLimitError:
            raise
        except WorkLimitError:
            return Column(value, None, [])


def stroboscopic(
    scenario: Scenario,
    vary: str | None = None,
    low: float | None = None,
    high: float | None = None,
    points: int = USUAL_VALUES,
    *,
    parameter: str | None = None,
) -> Stroboscopic:
    """A periodic model's states once a period, at `points` values from `low` to `high`, and its period doublings.

    The result has the `values`, the `samples` of each state, the `doublings`, and the `periods` of each cycle. Those
    are 0 if infection dies out, and None if no cycle was found.
    """
    if not (is_whole(points) and 2 <= points <= _MOST_VALUES):
        raise SettingError("points", f"must be a whole number from 2 to {_MOST_VALUES}")
    span = varied_range(scenario.final, vary, parameter, low, high)
    sweep, columns, model = Sweep(scenario, span), list[Column](), scenario.model
    for value in span.spaced(points).tolist():
        columns.append(sweep.column(value, columns[-1] if columns else None))
    samples = {
        model.state_names[i]: tuple(tuple(state[i] for state in x.states) for x in columns)
        for i in model.equations.non_accumulators
    }
    doublings = tuple(Doubling(*each.doubling) for each in columns if each.doubling)
    values, periods = tuple(each.value for each in columns), tuple(each.periods for each in columns)
    return Stroboscopic(span, values, periods, FrozenMapping(samples), doublings)
