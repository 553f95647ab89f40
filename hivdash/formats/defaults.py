"""What a model gets where its text is silent: roles, the population, sliders and the main parameters."""

from collections.abc import Collection, Mapping, Sequence

from hivdash.models.declaration import Flow
from hivdash.models.equations import Inliner
from hivdash.models.formulas.expression import ONE, Expr, names_in, parts
from hivdash.numbers import rounded


def summed_states(formula: Expr, states: Collection[str]) -> list[str]:
    """The states in a plain sum of them, such as N's; none for any other formula."""
    order = parts([formula])
    is_sum = len(order) > 2 and all(x.op == "add" or x.value in states for x in order)
    return [state for state in states if state in names_in(formula)] if is_sum else []


def products(flows: Sequence[Flow], infected: Collection[str], states: Collection[str], inline: Inliner) -> list[str]:
    """The states that cases produce and that nobody enters or leaves for another, such as a virus or campaigns."""
    linked = {end for flow in flows if None not in flow.route for end in flow.route}
    found = []
    for state in states if linked else ():
        order = parts([inline(flow.rate) for flow in flows if flow.target == state])
        needs = {x.value for x in order if x.op == "name" and x.value in states}
        if state not in linked and needs and needs <= set(infected) - {state} and all(x.op != "past" for x in order):
            found.append(state)
    return found


def fractions(formulas: Sequence[Expr]) -> set[str]:
    """The names that are taken from 1 somewhere, as in 1 − p."""
    sums = [x.args for x in parts(formulas) if x.op == "add" and ONE in x.args]
    return {term.args[0].value for terms in sums for term in terms if term.op == "neg" and term.args[0].op == "name"}


def parameter_slider(value: float, is_fraction: bool, is_delay: bool) -> tuple[float, float]:
    if value < 0:
        return rounded(3 * value), rounded(-value)
    if value == 0 or (is_fraction and value <= 1):
        return 0.0, 1.0
    return (0.0, rounded(5 * value)) if is_delay else (rounded(value / 10, 2), rounded(value * 10, 2))


def start_slider(value: float, total: float, is_infected: bool) -> tuple[float, float]:
    most = rounded(max(2 * value, total) or 1.0, 2)
    return (rounded(min(value or most, most / 1e4), 1), most) if is_infected else (0.0, most)


def key_parameters(
    parameters: Sequence[str], ranged: Collection[str], delays: Collection[str], rates: Mapping[str, set[str]]
) -> tuple[str, ...]:
    """Up to three: those with a range of their own, a delay, then one that infects and one that ends infection.

    `rates` holds the names in the flows that are "infecting", "removing" and "other".
    """
    kinds = (delays, rates["infecting"] - rates["other"], rates["removing"] - rates["infecting"] - rates["other"])
    firsts = [next((name for name in parameters if name in kind), None) for kind in kinds]
    order = [*(name for name in parameters if name in ranged), *firsts, *parameters]
    return tuple(name for name in dict.fromkeys(order) if name)[:3]
