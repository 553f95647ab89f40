"""Finds the value of one parameter that reaches a target, or says why there is none."""

from dataclasses import dataclass
from itertools import pairwise

from scipy.optimize import brentq

from hivdash.analysis.bifurcation import threshold
from hivdash.analysis.ranges import Range
from hivdash.analysis.stability import endemic_state, prevalence_at
from hivdash.errors import SettingError
from hivdash.numbers import percent, readable
from hivdash.scenarios import Scenario


@dataclass(frozen=True)
class Goal:
    values: tuple[float, ...]  # every solution, the nearest to the current value first
    message: str

    @property
    def value(self) -> float | None:
        return self.values[0] if self.values else None


def goal_seek(scenario: Scenario, parameter: str, prevalence: float | None = None) -> Goal:
    """Bring R0 to 1, or the endemic prevalence to a share between 0 and 1, within the parameter's limits."""
    model = scenario.model
    knob, current = model.parameter(parameter), scenario[parameter]
    span = Range.of(scenario, parameter, knob.minimum, knob.maximum)
    if prevalence is not None and not 0 <= prevalence < 1:
        raise SettingError("prevalence", "must be a share from 0 up to, but not including, 1")

    def level(value: float) -> float:
        values = span.put(scenario.values, value)
        if not prevalence:  # reaching 0 is the same as reaching R0 = 1
            return float(model.compiled.r0(values))
        state = endemic_state(model, values)
        return prevalence_at(model, state) if state else 0.0

    thresholds = threshold(scenario, span)
    small = Range(knob, span.position, knob.minimum or 1e-20, knob.maximum)
    grid = sorted({knob.minimum, current, *thresholds, *small.spaced(400).tolist()})
    levels = [level(value) for value in grid]
    what, show = ("the endemic prevalence", percent) if prevalence else ("R₀", readable)
    if max(levels) - min(levels) <= 1e-12 * max(levels):
        reason = f"{knob.label} ({knob.symbol}) cannot move {what}: it stays at {show(levels[0])}."
        if not prevalence and not model.equations.r0.has(model.equations.symbols[parameter]):
            reason += f" R₀ counts the infections from the very first case, and {knob.symbol} has no part in those."
        return Goal((), reason)

    found = thresholds
    if prevalence:
        found = [
            brentq(lambda value: level(value) - prevalence, a, b, xtol=1e-300, maxiter=500)
            for (a, here), (b, there) in pairwise(zip(grid, levels, strict=True))
            if (here > prevalence) != (there > prevalence)
        ]
    target = show(prevalence or 1)
    if not found:
        return Goal(
            (),
            f"No value of {knob.symbol} brings {what} to {target}. From {knob.symbol} = {readable(knob.minimum)} to "
            f"{readable(knob.maximum)} it stays between {show(min(levels))} and {show(max(levels))}.",
        )
    found = sorted(found, key=lambda value: abs(value - current))
    values = " or ".join(readable(value, 4) for value in found)
    return Goal(tuple(found), f"{knob.symbol} = {values} brings {what} to {target}; it is {readable(current, 4)} now.")
