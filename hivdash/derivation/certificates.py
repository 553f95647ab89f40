"""Proves the sign of a formula, by showing that the terms of each factor have one sign once it is multiplied out.

A polynomial whose coefficients are all positive cannot be negative while its variables are not. A variable x that also
has an upper bound b is first written as b/(1 + y). Its slack y can then be any number from 0 up, and the same argument
applies. The method never proves a false sign, but it misses some true ones, such as that of x² − x + 1.
"""

from collections.abc import Mapping

from hivdash.derivation.rational import Algebra, Polynomial, TooLong
from hivdash.derivation.sheet import Sheet
from hivdash.models.formulas import signs
from hivdash.models.formulas.expression import (
    ONE,
    Expr,
    add,
    factors_of_product,
    inv,
    mul,
    name,
    subexpressions,
    substitute,
)


def proportions(sheet: Sheet) -> list[Expr]:
    """Return the parameters that the rates subtract from 1, as in 1 − p or 1 − εp, and that now lie in [0, 1]."""
    subtracted: set[Expr] = set()
    for part in subexpressions(sheet.model.equations.rhs):
        if part.op == "add" and len(part.args) == 2 and ONE in part.args:
            for term in part.args:
                if term.op == "neg":
                    subtracted.update(factors_of_product(term.args[0]))
    parameters = map(name, sheet.model.parameter_names)
    return [parameter for parameter in parameters if parameter in subtracted and 0 <= sheet.present(parameter) <= 1]


def _negative_parameters(sheet: Sheet) -> list[Expr]:
    """Return the parameters that are now negative. No proof takes a sign for granted for those."""
    return [parameter for parameter in map(name, sheet.model.parameter_names) if sheet.present(parameter) < 0]


def assumptions(sheet: Sheet, is_strict: bool = False) -> str:
    """Return the sentence that says what every proof of a sign takes for granted. A strict sign needs 1 − p > 0."""
    sentence = "The parameters"
    if negative := _negative_parameters(sheet):
        sentence += f" other than {sheet.listed(negative)}"
    sentence += " are taken to be positive"
    if listed := ", ".join(sheet.symbols[parameter.value] for parameter in proportions(sheet)):
        sentence += f", with {listed} {'below' if is_strict else 'at most'} 1"
    return f"{sentence}."


def _sign_of_factor(sheet: Sheet, algebra: Algebra, factor: Polynomial, slacks: set[Expr]) -> int | None:
    """Return the sign that all terms of a polynomial share, or None if they differ or a symbol may be negative."""
    symbols = algebra.symbols_in(factor)
    nonnegative = signs.nonnegative_subexpressions(subexpressions(symbols), _negative_parameters(sheet)) | slacks
    if not symbols <= nonnegative:
        return None
    term_signs = {1 if coefficient > 0 else -1 for coefficient in factor.values()}
    return term_signs.pop() if len(term_signs) == 1 else None


def sign_of(sheet: Sheet, formula: Expr, bounds: Mapping[Expr, Expr] = {}) -> int | None:
    """Return 1 if a formula is never negative, −1 if it is never positive, 0 if it is 0, and None if that is not shown.

    The proof holds under the `assumptions`, wherever no state is negative or above its entry in `bounds`.
    """
    slacks = {symbol: name(f"slack of {symbol.value}") for symbol in (*bounds, *proportions(sheet))}
    fractions = {symbol: inv(add(ONE, slack)) for symbol, slack in slacks.items()}
    # The states go first, because their bounds and the abbreviations may contain proportions.
    (formula,) = substitute([formula], {state: mul(bound, fractions[state]) for state, bound in bounds.items()})
    formula = sheet.expanded(formula)
    (formula,) = substitute([formula], {symbol: fractions[symbol] for symbol in slacks if symbol not in bounds})
    algebra = sheet.algebra()
    try:
        value = algebra.read(formula)
    except TooLong:
        return None
    if not value:
        return 0
    sign = 1 if value.coefficient > 0 else -1
    for factor, exponent in value.factors.items():
        if exponent % 2 == 0:
            continue
        factor_sign = _sign_of_factor(sheet, algebra, factor, set(slacks.values()))
        if factor_sign is None:
            return None
        sign *= factor_sign
    return sign


def is_never_negative(sheet: Sheet, formula: Expr, bounds: Mapping[Expr, Expr] = {}) -> bool:
    """Return whether `sign_of` proves that a formula is at least 0."""
    return sign_of(sheet, formula, bounds) in (0, 1)


def is_never_positive(sheet: Sheet, formula: Expr, bounds: Mapping[Expr, Expr] = {}) -> bool:
    """Return whether `sign_of` proves that a formula is at most 0."""
    return sign_of(sheet, formula, bounds) in (0, -1)
