"""Chooses the sliders and the key parameters of a model whose text does not give them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from hivdash.models.formulas.expression import ONE, Expr, subexpressions
from hivdash.models.groups import SCALE
from hivdash.numbers import rounded

_MOST_KEY_PARAMETERS = 3


class NamesInFlows(NamedTuple):
    """The names that occur in the rates of each kind of flow."""

    infecting: set[str]  # flows into the infected states
    removing: set[str]  # flows out of an infected state
    other: set[str]


def fractions(formulas: Sequence[Expr]) -> set[str]:
    """Return the names that are subtracted from 1 somewhere, as in 1 − p, and so are likely to be fractions."""
    sums_with_one = [part for part in subexpressions(formulas) if part.op == "add" and ONE in part.args]
    subtracted = [term.args[0] for total in sums_with_one for term in total.args if term.op == "neg"]
    names = set()
    for term in subtracted:
        # An entry of a vector stands in a formula as the product of the vector's scale and the entry.
        is_scaled_entry = term.op == "mul" and len(term.args) == 2 and str(term.args[0].value).endswith(SCALE)
        fraction = term.args[1] if is_scaled_entry else term
        if fraction.op == "name":
            names.add(fraction.value)
    return names


def parameter_slider(value: float, is_fraction: bool, is_delay: bool) -> tuple[float, float]:
    """Return the ends of a parameter's slider. Most go from a tenth of the value to ten times the value."""
    if value < 0:
        return rounded(3 * value), rounded(-value)
    if value == 0 or (is_fraction and value <= 1):
        return 0.0, 1.0
    if is_delay:
        return 0.0, rounded(5 * value)
    return rounded(value / 10, 2), rounded(value * 10, 2)


def start_slider(value: float, population: float, is_infected: bool) -> tuple[float, float]:
    """Return the ends of the slider for a state's start. An infected state's begins above 0, to be logarithmic."""
    high = rounded(max(2 * value, population) or 1.0, 2)
    if not is_infected:
        return 0.0, high
    return rounded(min(value or high, high / 1e4), 1), high


def key_parameters(
    parameters: Sequence[str], with_own_range: Collection[str], delays: Collection[str], flows: NamesInFlows
) -> tuple[str, ...]:
    """Choose up to three parameters for the first screen.

    Those with a range of their own come first. Then come a delay, a parameter that infects, and one that ends
    infection. Any places that are left go to the first parameters of the text.
    """
    chosen = [name for name in parameters if name in with_own_range]
    for kind in (delays, flows.infecting - flows.other, flows.removing - flows.infecting - flows.other):
        of_this_kind = [name for name in parameters if name in kind]
        chosen += of_this_kind[:1]
    return tuple(dict.fromkeys([*chosen, *parameters]))[:_MOST_KEY_PARAMETERS]
