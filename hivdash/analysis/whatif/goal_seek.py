"""Finds the value of one parameter that reaches a target, or says why there is none."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from scipy.optimize import brentq

from hivdash.analysis.diagrams.branches import threshold
from hivdash.analysis.equilibria.sources import endemic_prevalences, r0_values, source_at, source_for
from hivdash.analysis.equilibria.steady_states import endemic_state
from hivdash.display import Displayed
from hivdash.errors import SettingError
from hivdash.models.in_time.periods import period_of
from hivdash.models.parameter_range import Range
from hivdash.models.scenario import Scenario
from hivdash.models.sizes import check_size
from hivdash.numbers import is_number, percent, readable

_WIDENING, _PERIODIC_GRID = 1000, 7
_A_LITTLE_MORE = 1 + math.pi / 1000
_ALL_BUT_FREE = 1e-7  # of the population; at the threshold, rounding can leave an endemic state this small


@dataclass(frozen=True)
class Goal(Displayed):
    values: tuple[float, ...]  # every solution, the nearest to the current value first
    message: str

    @property
    def value(self) -> float | None:
        return self.values[0] if self.values else None


def _reach(scenario: Scenario, name: str) -> Range:
    """The parameter's limits, or else the part of them in which the search can be trusted."""
    knob, usual = scenario.model.parameter(name), Range.of(scenario, name)
    if source_for(scenario.model).is_exact:
        return Range.of(scenario, name, knob.minimum, knob.maximum)
    if period_of(scenario.model, scenario.values):  # each R0 takes runs, and a gap cannot be 0
        return usual
    # A slider that begins at 0 may be a share, which means nothing beyond its end.
    low, high = (0.0, usual.high * _WIDENING) if knob.slider[0] > 0 else (usual.low, usual.high)
    return Range.of(scenario, name, max(low, knob.minimum), min(high, knob.maximum))


def _periodic_thresholds(scenario: Scenario, span: Range) -> list[float]:
    def excess(value: float) -> float:
        return r0_values(scenario, [span.put(scenario.values, value)])[0] - 1

    known = [(value, size) for value in span.spaced(_PERIODIC_GRID).tolist() if not math.isnan(size := excess(value))]
    found = []
    for (a, here), (b, there) in pairwise(known):
        with suppress(ValueError):  # R0 has no value somewhere between
            found += [brentq(excess, a, b, xtol=1e-300, rtol=1e-9)] if here * there < 0 else []
    return found


def goal_seek(scenario: Scenario, parameter: str, prevalence: float | None = None) -> Goal:
    """Bring R0 to 1, or the endemic prevalence to a share between 0 and 1, within the parameter's limits.

    The result has a `value`, which can be None, all the `values` that reach the goal, and a `message`.
    """
    scenario = scenario.final
    model, span = scenario.model, _reach(scenario, parameter)
    is_exact = source_for(model).is_exact
    knob, current = span.parameter, scenario.value_of(parameter)
    if prevalence is not None and not (is_number(prevalence) and 0 <= prevalence < 1):
        raise SettingError("prevalence", "must be a share from 0 up to, but not including, 1")
    check_size("a search for a prevalence" if prevalence else "a search for R₀ = 1", model)
    if prevalence and model.infected and not model.has_prevalence:
        return Goal((), "There is no prevalence to aim at, because the size of the population is not known.")

    def levels_at(values: Sequence[float]) -> list[float]:
        rows = [span.put(scenario.values, value) for value in values]
        # Reaching 0 is taken to mean reaching R0 = 1.
        return (endemic_prevalences if prevalence else r0_values)(scenario, rows)

    is_periodic = period_of(model, scenario.values) is not None
    if prevalence and is_periodic:
        return Goal((), "The rates repeat, so there is no steady prevalence to aim at; aim at R₀ = 1.")
    thresholds = _periodic_thresholds(scenario, span) if is_periodic else threshold(scenario, span)
    least = span.low or (1e-20 if is_exact else 1e-12 * span.high)
    spread = Range(knob, span.position, least, span.high).spaced(400 if is_exact else 2 if is_periodic else 80)
    grid = sorted({span.low, current, *thresholds, *spread.tolist()})
    known = [(value, level) for value, level in zip(grid, levels_at(grid), strict=True) if not math.isnan(level)]
    what, show = ("the endemic prevalence", percent) if prevalence else ("R₀", readable)
    if not model.infected or not known:
        return Goal((), f"This model has no {'isolated endemic state' if prevalence else 'R₀'} to aim at.")
    if is_periodic and not thresholds and not period_of(model, span.put(scenario.values, current * _A_LITTLE_MORE)):
        return Goal((), f"At most values of {knob.symbol} the rates and events have no common period, and so no R₀.")
    lowest, highest = (pick(level for _, level in known) for pick in (min, max))
    if highest - lowest <= 1e-12 * highest:
        reason = f"{knob.title} cannot move {what}: it stays at {show(lowest)}."
        if not prevalence:
            reason += f" R₀ counts the infections from the very first case, and {knob.symbol} has no part in those."
        return Goal((), reason)

    found, jumps, most = thresholds, False, 500 if is_exact else 16
    if prevalence:
        crossings = [
            brentq(
                lambda x: max(0.0, *levels_at([x])) - prevalence,
                a,
                b,
                xtol=1e-300,
                rtol=1e-12,
                maxiter=most,
                disp=False,
            )
            for (a, here), (b, there) in pairwise(known)
            if (here > prevalence) != (there > prevalence)
        ]
        levels = levels_at(crossings)
        found = [x for x, level in zip(crossings, levels, strict=True) if abs(level - prevalence) <= 1e-4 * prevalence]
        jumps = bool(crossings)
    target = show(prevalence or 1)
    if not found:
        course = "jumps past that" if jumps else f"stays between {show(lowest)} and {show(highest)}"
        return Goal(
            (),
            f"No value of {knob.symbol} brings {what} to {target}. From {knob.symbol} = {readable(span.low)} to "
            f"{readable(span.high)} it {course}.",
        )
    found = sorted(found, key=lambda value: abs(value - current))
    values = " or ".join(readable(value, 4) for value in found)
    message = f"{knob.symbol} = {values} brings {what} to {target}; it is {readable(current, 4)} now."
    if not prevalence and not is_exact:
        (there,) = source_at(scenario, [row := span.put(scenario.values, found[0])]).steady_states()
        state = endemic_state(model, row, there)
        if state and sum(state[i] for i in model.cases) > _ALL_BUT_FREE * model.compiled.population(state, row):
            message += " An endemic state remains there, so that alone need not end the infection."
    return Goal(tuple(found), message)
