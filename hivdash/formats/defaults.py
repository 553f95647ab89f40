"""What a model gets where its text is silent: sliders and the main parameters."""

from collections.abc import Collection, Mapping, Sequence

from hivdash.models.formulas.expression import ONE, Expr, subexpressions
from hivdash.models.groups import SCALE
from hivdash.numbers import rounded


def fractions(formulas: Sequence[Expr]) -> set[str]:
    """The names that are taken from 1 somewhere, as in 1 − p."""
    sums = [x.args for x in subexpressions(formulas) if x.op == "add" and ONE in x.args]
    taken = [term.args[0] for terms in sums for term in terms if term.op == "neg"]
    entries = [x.args[1] for x in taken if x.op == "mul" and len(x.args) == 2 and str(x.args[0].value).endswith(SCALE)]
    return {x.value for x in (*taken, *entries) if x.op == "name"}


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
