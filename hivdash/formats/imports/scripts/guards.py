"""Finds the tests that only protect a script from an empty population or a state below 0.

They change no run of ours, where a state that turns negative ends the run. Left in, they would hide the flows.
"""

from collections.abc import Sequence

from hivdash.formats.imports.scripts.quantities import Quantity, constant_of, varies, written_out
from hivdash.models.formulas.expression import Expr, comparison, rebuilt, subexpressions

_NEARLY_NONE = 1e-6  # a bound up to this, as in N > 1e-9, stands for 0
# A sum of states counts as a population if it starts with this share of everyone. The infected alone seldom do.
_LEAST_SHARE = 0.2


def _is_state(formula: Expr) -> bool:
    return isinstance(formula, Quantity) and formula.role == "state"


def _is_population(formula: Expr, states: Sequence[Quantity]) -> bool:
    """Return whether a formula is a sum of states that holds a good share of everyone at the start."""
    total = written_out(formula) if varies(formula) else formula
    members = [state for state in states if state in total.args]
    if total.op != "add" or len(members) < len(total.args):
        return False
    if any(state.start is None for state in states):
        return states[0] in members  # the first state is usually the susceptible
    everyone = sum(state.start or 0 for state in states)
    return everyone > 0 and sum(member.start or 0 for member in members) >= _LEAST_SHARE * everyone


def _is_nearly_none(formula: Expr) -> bool:
    value = constant_of(formula)
    return value is not None and 0 <= value <= _NEARLY_NONE


def _unguarded(formula: Expr, states: Sequence[Quantity]) -> Expr:
    """Return the usual side of a guard such as max(S, 0) or if(N > 0, I/N, 0), and any other formula as it is."""
    if formula.op == "if":
        left, sign, right = comparison(formula)
    elif formula.op == "max":
        left = formula.args[0]
        sign = ">="
        right = formula.args[1]
    else:
        return formula
    then, otherwise = formula.args[-2:]
    is_left_guarded = _is_nearly_none(right)
    guarded, bound = (left, right) if is_left_guarded else (right, left)
    if not _is_nearly_none(bound):
        return formula
    usually_holds = sign != "==" and (sign in (">=", ">")) == is_left_guarded
    usual, rare = (then, otherwise) if usually_holds else (otherwise, then)
    is_clamp = _is_state(guarded) and usual is guarded and constant_of(bound) == constant_of(rare) == 0
    return usual if is_clamp or _is_population(guarded, states) else formula


def without_guards(formula: Expr, states: Sequence[Quantity]) -> Expr:
    """Return a formula with each guard in it replaced by the side that is usually taken."""
    plain: dict[Expr, Expr] = {}
    for part in subexpressions([formula]):
        plain[part] = _unguarded(rebuilt(part, [plain[argument] for argument in part.args]), states)
    return plain[formula]
