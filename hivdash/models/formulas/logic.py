"""Conditions. Each is a tree of choices that ends in 1 for true and 0 for false."""

from hivdash.models.formulas.expression import ONE, ZERO, Expr, choice, conditional

_DEEPEST_TEST = 12


def _branched(test: Expr, then: Expr, otherwise: Expr, depth: int) -> Expr | None:
    if test.op == "number":
        return then if test.value else otherwise
    if test.op != "if" or not depth:
        return None
    yes, no = (_branched(each, then, otherwise, depth - 1) for each in test.args[1:])
    return yes and no and choice(test.args[0], yes, no)


def whether(test: Expr, then: Expr = ONE, otherwise: Expr = ZERO) -> Expr:
    return _branched(test, then, otherwise, _DEEPEST_TEST) or conditional(test, "!=", ZERO, then, otherwise)


def compared(left: Expr, sign: str, right: Expr) -> Expr:
    return conditional(left, sign, right, ONE, ZERO)


def both(first: Expr, second: Expr) -> Expr:
    return whether(first, whether(second))


def either(first: Expr, second: Expr) -> Expr:
    return whether(first, ONE, whether(second))


def negated(test: Expr) -> Expr:
    return whether(test, ZERO, ONE)
