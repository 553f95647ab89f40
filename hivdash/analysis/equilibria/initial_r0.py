"""R0 with the rates held as they are at time 0, before any change in time.

The functions here give None where the rates never change, so that the usual R0 serves, and NaN where there is no R0.
"""

import math
from collections.abc import Sequence

from hivdash.analysis.equilibria.reproduction import r0_at
from hivdash.analysis.equilibria.sources import r0_values
from hivdash.analysis.equilibria.steady_states import ROUNDING, SteadyStates, kind_of
from hivdash.models.in_time.unrolling import held_at_start
from hivdash.models.scenario import Scenario


def initial_r0_of_each(scenarios: Sequence[Scenario]) -> Sequence[float | None]:
    """Return the initial R0 of scenarios that differ only in their values."""
    first = scenarios[0]
    if not (first.changes or first.model.equations.is_timed):
        return [None] * len(scenarios)
    return r0_values(held_at_start(first), [scenario.values for scenario in scenarios])


def _is_at_rest(scenario: Scenario, state: list[float]) -> bool:
    model = scenario.model
    rates = model.compiled.rhs(state, scenario.values)
    loss_rates = model.compiled.loss_rates(state, scenario.values)
    return all(abs(rates[i]) <= ROUNDING * loss_rates[i] * state[i] for i in model.equations.non_accumulators)


def initial_r0(scenario: Scenario, final: SteadyStates) -> float | None:
    """Return one scenario's initial R0, given its equilibria at the `final` rates.

    Changes seldom move the disease-free state, and then it need not be sought again.
    """
    model = scenario.model
    state = final.disease_free
    is_only_one = sum(kind_of(model, equilibrium) == "disease-free" for equilibrium in final.states) == 1
    has_plain_timed_rates = model.equations.is_timed and not (model.dynamics.events or model.equations.delays)
    if state and is_only_one and has_plain_timed_rates and final.basis is None:
        at_start = held_at_start(scenario)
        if _is_at_rest(at_start, state):
            (r0,) = r0_at(at_start.model, [at_start.values], [state])
            return math.nan if r0 is None else r0
    return initial_r0_of_each([scenario])[0]
