"""Finds the tests that only protect a script from an empty population or a state below 0.

They change no run of ours, where a state that turns negative ends the run. Left in, they would hide the flows.
"""

from collections.abc import Sequence

from hivdash.formats.imports.scripts.quantities import Quantity, constant_of, varies, written_out
from hivdash.models.formulas.expression import Expr, comparison, rebuilt, subexpressions

_NEARLY_NONE = 1e-6
# A sum of states counts as a population if it starts with this share of everyone. The infected alone seldom do.
_LEAST_SHARE = 0.2


def _is_state(x: Expr) -> bool:
    return isinstance(x, Quantity) and x.role == "state"


def _is_population(x: Expr, states: Sequence[Quantity]) -> bool:
    total = written_out(x) if varies(x) else x
    members = [each for each in states if each in total.args]
    if total.op != "add" or len(members) < len(total.args):
        return False
    if any(each.start is None for each in states):
        return states[0] in members
    return sum(each.start or 0 for each in members) >= _LEAST_SHARE * sum(each.start or 0 for each in states) > 0


def _is_nearly_none(x: Expr) -> bool:
    value = constant_of(x)
    return value is not None and 0 <= value <= _NEARLY_NONE


def _unguarded(x: Expr, states: Sequence[Quantity]) -> Expr:
    if x.op not in ("max", "if"):
        return x
    left, sign, right = comparison(x) if x.op == "if" else (x.args[0], ">=", x.args[1])
    then, otherwise = x.args[-2:]
    is_left_guarded = _is_nearly_none(right)
    guarded, bound = (left, right) if is_left_guarded else (right, left)
    if not _is_nearly_none(bound):
        return x
    holds_as_a_rule = sign != "==" and (sign in (">=", ">")) == is_left_guarded
    usual, rare = (then, otherwise) if holds_as_a_rule else (otherwise, then)
    is_clamp = _is_state(guarded) and usual is guarded and constant_of(bound) == constant_of(rare) == 0
    return usual if is_clamp or _is_population(guarded, states) else x


def without_guards(formula: Expr, states: Sequence[Quantity]) -> Expr:
    new: dict[Expr, Expr] = {}
    for x in subexpressions([formula]):
        new[x] = _unguarded(rebuilt(x, [new[arg] for arg in x.args]), states)
    return new[formula]
