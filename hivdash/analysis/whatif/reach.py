"""Choose the range of a parameter in which goal seek looks, which goes far beyond its slider."""

import math

from scipy.optimize import brentq

from hivdash.analysis.equilibria.sources import source_for
from hivdash.models.formulas.expression import ONE, Expr, evaluate, names_in, subexpressions
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario

_WIDENING = 1000
_SAMPLED_TIMES = 60  # at which a factor that changes in time is checked
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples never fall into step with a season


def _complements(scenario: Scenario, name: str) -> list[Expr]:
    """Return the factors such as 1 − p, 1 − εc or 1 + a·cos(t) that depend on a parameter, and on no state."""
    model = scenario.model
    formulas = [
        *model.equations.in_rates_and_events,
        *map(model.equations.inline_at_start, model.dynamics.starts.values()),
    ]
    allowed = {*model.parameter_names, "t"}
    sums = [node for node in subexpressions(formulas) if node.op == "add" and ONE in node.args]
    return [factor for factor in sums if name in names_in(factor) and names_in(factor) <= allowed]


def _greatest_meaningful(scenario: Scenario, span: ParameterRange, most: float) -> float:
    """Return the value between the end of `span` and `most` at which a factor such as 1 − p would turn negative."""
    complements = _complements(scenario, span.parameter.name)
    times = [0.0]
    if "t" in names_in(*complements):
        times = [scenario.t_end * (k * _GOLDEN_RATIO % 1) for k in range(_SAMPLED_TIMES)]

    def factors_at(value: float) -> list[float]:
        """Return each factor at each time."""
        named = dict(zip(scenario.model.parameter_names, span.put(scenario.values, value), strict=True))
        return [size for time in times for size in evaluate(complements, named | {"t": time})]

    is_share = [size >= 0 for size in factors_at(scenario.values[span.position])]

    def least_factor(value: float) -> float:
        """Return the least of the factors that are not negative at the present value."""
        kept = (
            size for size, is_kept in zip(factors_at(value), is_share, strict=True) if is_kept and not math.isnan(size)
        )
        return min(kept, default=1.0)

    if least_factor(span.high) <= 0:
        return span.high
    return most if least_factor(most) >= 0 else brentq(least_factor, span.high, most)


def reach(scenario: Scenario, name: str) -> ParameterRange:
    """Return a parameter's limits if the model has a closed form, and otherwise the part that a search can cover.

    That is from 0 to a thousand times the slider's end, or to where a share such as the p of 1 − p loses its meaning.
    """
    parameter = scenario.model.parameter(name)
    slider = ParameterRange.of(scenario, name)
    if source_for(scenario.model).is_exact:
        return ParameterRange.of(scenario, name, parameter.minimum, parameter.maximum)
    low = max(min(_WIDENING * slider.low, 0.0), parameter.minimum)
    high = min(max(_WIDENING * slider.high, slider.high), parameter.maximum)
    return ParameterRange.of(scenario, name, low, _greatest_meaningful(scenario, slider, high))
