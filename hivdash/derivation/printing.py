"""Gives a formula the shape that a paper prints: no brackets around a product, and signs in front."""

import re
from collections import Counter

from hivdash.derivation.content import Item, Line, Matrix
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet, length
from hivdash.formats.notation import Text
from hivdash.models.formulas.expression import ONE, Expr, node, number, subexpressions, terms_of_sum

_LONGEST = 1000  # symbols
_POWERS = {"2": "²", "3": "³"}
_MOST_TERMS_BRACKETED = 3  # a longer sum can wrap only without its brackets


def _negated(formula: Expr) -> Expr:
    return formula.args[0] if formula.op == "neg" else node("neg", [formula])


def _raised(base: Expr, exponent: int) -> Expr:
    return base if exponent == 1 else node("pow", [base, number(exponent)])


def _flat_product(formula: Expr) -> Expr:
    """Turn nested products, quotients and signs into one fraction, with numbers first and equal factors as powers."""
    exponents = Counter[Expr]()
    is_negative = False
    waiting = [(formula, 1)]
    while waiting:
        factor, exponent = waiting.pop(0)
        if factor.op == "neg":
            is_negative = not is_negative
        if factor.op in ("mul", "neg", "inv"):
            inner_exponent = -exponent if factor.op == "inv" else exponent
            waiting[:0] = [(arg, inner_exponent) for arg in factor.args]
        elif factor is not ONE:
            exponents[factor] += exponent
    numerator = [_raised(factor, n) for factor, n in exponents.items() if n > 0] or [ONE]
    numerator.sort(key=lambda factor: factor.op != "number")
    denominator = [_raised(factor, -n) for factor, n in exponents.items() if n < 0]
    factors = [*numerator, *(node("inv", [factor]) for factor in denominator)]
    product = node("mul", factors) if len(factors) > 1 else factors[0]
    return _negated(product) if is_negative else product


def _is_negated_sum(formula: Expr) -> bool:
    return formula.op == "neg" and formula.args[0].op == "add"


def _normalised(part: Expr) -> Expr:
    """Normalise one node, whose arguments are already normalised."""
    if part.op == "number" and part.value < 0:
        return _negated(number(-part.value))
    if _is_negated_sum(part) and all(term.op == "neg" for term in part.args[0].args):
        return node("add", map(_negated, part.args[0].args))
    if part.op == "add":
        return node("add", [term for arg in part.args for term in terms_of_sum(arg)])
    if part.op in ("mul", "neg", "inv"):
        return _flat_product(part)
    return part


def printable(formula: Expr) -> Expr:
    """Return an equal formula in the shape that a paper prints. Raise `TooLong` if nobody could read it."""
    if length(formula) > _LONGEST:
        raise TooLong
    normalised: dict[Expr, Expr] = {}
    for part in subexpressions([formula]):
        arguments = [normalised[arg] for arg in part.args]
        normalised[part] = _normalised(node(part.op, arguments) if arguments else part)
    return normalised[formula]


def in_a_sentence(sheet: Sheet, formula: Expr) -> str:
    """Return a short formula as text that can stand within a sentence, such as β·Λ/(μ + γ)."""
    text = Text(lambda label: sheet.symbols.get(label, label), times="·")(printable(formula))
    return re.sub(r"\^([23])(?![\d.])", lambda match: _POWERS[match[1]], text).replace("-", "−")


def as_printed(item: Item) -> Item:
    """Return an item of a step with its formulas made `printable`."""
    if isinstance(item, Line):
        right = printable(item.right)
        if _is_negated_sum(right) and len(right.args[0].args) > _MOST_TERMS_BRACKETED:
            terms = map(_negated, right.args[0].args)
            right = node("add", sorted(terms, key=lambda term: term.op == "neg"))
        return item._replace(right=right)
    if isinstance(item, Matrix):
        return item._replace(rows=[[printable(entry) for entry in row] for row in item.rows])
    return item
