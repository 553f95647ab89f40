"""Gives a formula the shape that a paper prints: no brackets around a product, and signs in front."""

from collections import Counter

from hivdash.derivation.content import Item, Line, Matrix
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import length
from hivdash.models.formulas.expression import ONE, Expr, node, number, subexpressions

_LONGEST = 1000  # symbols
_MOST_TERMS_BRACKETED = 3  # a longer sum can wrap only without its brackets


def _negated(x: Expr) -> Expr:
    return x.args[0] if x.op == "neg" else node("neg", [x])


def _product(x: Expr) -> Expr:
    powers, is_negative, waiting = Counter[Expr](), False, [(x, 1)]
    while waiting:
        factor, times = waiting.pop(0)
        is_negative ^= factor.op == "neg"
        if factor.op in ("mul", "neg", "inv"):
            waiting[:0] = [(arg, -times if factor.op == "inv" else times) for arg in factor.args]
        elif factor is not ONE:
            powers[factor] += times
    above, below = (
        [f if n * side == 1 else node("pow", [f, number(n * side)]) for f, n in powers.items() if n * side > 0]
        for side in (1, -1)
    )
    factors = [*(sorted(above, key=lambda f: f.op != "number") or [ONE]), *(node("inv", [f]) for f in below)]
    product = node("mul", factors) if len(factors) > 1 else factors[0]
    return _negated(product) if is_negative else product


def _shaped(x: Expr) -> Expr:
    """Its parts have their shape already."""
    if x.op == "number" and x.value < 0:
        return _negated(number(-x.value))
    if x.op == "neg" and x.args[0].op == "add" and all(term.op == "neg" for term in x.args[0].args):
        return node("add", map(_negated, x.args[0].args))
    if x.op == "add":
        return node("add", [term for arg in x.args for term in (arg.args if arg.op == "add" else [arg])])
    return _product(x) if x.op in ("mul", "neg", "inv") else x


def printable(formula: Expr) -> Expr:
    if length(formula) > _LONGEST:
        raise TooLong
    new: dict[Expr, Expr] = {}
    for x in subexpressions([formula]):
        new[x] = _shaped(node(x.op, [new[arg] for arg in x.args]) if x.args else x)
    return new[formula]


def as_printed(item: Item) -> Item:
    if isinstance(item, Line):
        right = printable(item.right)
        if right.op == "neg" and len(right.args[0].args) > _MOST_TERMS_BRACKETED and right.args[0].op == "add":
            right = node("add", sorted(map(_negated, right.args[0].args), key=lambda term: term.op == "neg"))
        return item._replace(right=right)
    if isinstance(item, Matrix):
        return item._replace(rows=[list(map(printable, row)) for row in item.rows])
    return item
