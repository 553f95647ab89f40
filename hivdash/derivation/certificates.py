"""Proves the sign of a formula, by showing that its terms all have that sign once it is multiplied out."""

from collections.abc import Mapping

from hivdash.derivation.rational import Algebra, Polynomial, TooLong
from hivdash.derivation.sheet import Sheet
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import ONE, Expr, add, inv, mul, name, subexpressions, substitute


def shares(sheet: Sheet) -> list[Expr]:
    """The parameters that are taken from 1, as in 1 − p or 1 − εp, and are now at most 1."""
    sums = (
        x.args
        for x in subexpressions(sheet.model.equations.rhs)
        if x.op == "add" and len(x.args) == 2 and ONE in x.args
    )
    taken = [term.args[0] for terms in sums for term in terms if term.op == "neg"]
    factors = {x for each in taken for x in (each.args if each.op == "mul" else [each])}
    return [x for x in map(name, sheet.model.parameter_names) if x in factors and 0 <= sheet.present(x) <= 1]


def assumptions(sheet: Sheet) -> str:
    """What every proof of a sign takes for granted."""
    listed = ", ".join(sheet.symbols[each.value] for each in shares(sheet))
    return "The parameters are taken to be positive" + f", with {listed} at most 1" * bool(listed) + "."


def _sign_of_factor(sheet: Sheet, algebra: Algebra, factor: Polynomial, slack: set[Expr]) -> int | None:
    held = algebra.symbols_in(factor)
    unsure = {x for x in sheet.model.equations.signed if sheet.present(x) < 0}
    if not held <= signs.nonnegative_subexpressions(subexpressions(held), unsure) | slack:
        return None
    found = {1 if each > 0 else -1 for each in factor.values()}
    return found.pop() if len(found) == 1 else None


def sign_of(sheet: Sheet, formula: Expr, bounds: Mapping[Expr, Expr] = {}) -> int | None:
    """1 if it is never negative, −1 if never positive, 0 if it is 0, and None if that is not shown.

    No state is negative, and some have `bounds`. Writing x as bound/(1 + y) leaves y free to be any positive number.
    """
    slack = {x: name(f"slack of {x.value}") for x in (*bounds, *shares(sheet))}
    within = {x: mul(bound, inv(add(ONE, slack[x]))) for x, bound in bounds.items()}
    formula = sheet.expanded(substitute([formula], within)[0])
    (formula,) = substitute([formula], {x: inv(add(ONE, y)) for x, y in slack.items() if x not in bounds})
    try:
        value = (algebra := sheet.algebra()).read(formula)
    except TooLong:
        return None
    found = (value.size > 0) - (value.size < 0)
    for factor, times in value.factors.items():
        if times % 2:
            if (sign := _sign_of_factor(sheet, algebra, factor, set(slack.values()))) is None:
                return None
            found *= sign
    return found
