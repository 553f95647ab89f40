"""Find the state at which R0 is taken in a closed population, which has no single disease-free state."""

import math
from collections.abc import Sequence

from hivdash.models.formulas.expression import evaluate, subexpressions
from hivdash.models.model import Model
from hivdash.models.scenario import Values


def are_first_cases_extra(model: Model, values: Values, start: Sequence[float]) -> bool:
    """Return whether the first cases come on top of a constant population N, as with the start S = N and I = 1.

    The uninfected then make up N already, so those cases must not be added back to the susceptible.
    """
    equations = model.equations
    denominator = model.roles.reading.denominator
    if denominator is not None:
        named_values = dict(zip(model.parameter_names, values, strict=True))
        sizes = evaluate([equations.inline_at_start(denominator)], named_values)
    else:  # N may be written as a number
        infection_rate = equations.rate(model.infection.flows)
        divisors = [part.args[0] for part in subexpressions([infection_rate]) if part.op == "inv"]
        sizes = [divisor.value for divisor in divisors if divisor.op == "number"]
    uninfected = sum(start[i] for i in model.roles.hosts if i not in model.infected)
    return any(math.isclose(uninfected, size, rel_tol=1e-12) for size in sizes)


def before_first_cases(model: Model, values: Values, start: Sequence[float]) -> list[float]:
    """Return the start as it was before anyone was infected.

    Each first case goes back to the susceptible class that it came from, so the textbook SIR model has R0 = β/γ.
    Where there are several such classes, the cases are shared out in proportion to their sizes. The immune stay so.
    """
    state = [0.0 if i in model.infected else level for i, level in enumerate(start)]
    if are_first_cases_extra(model, values, start):
        return state
    for infected, origins in model.roles.reading.origins.items():
        (position,) = model.dynamics.positions([infected])
        classes = model.dynamics.positions(origins)
        total = sum(start[i] for i in classes)
        for i in classes:
            share = start[i] / total if total else 1 / len(classes)
            state[i] += share * start[position]
    return state
