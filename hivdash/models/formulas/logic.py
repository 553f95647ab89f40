"""Conditions as formulas. Each is a tree of choices that ends in 1 for true and 0 for false."""

from hivdash.models.formulas.expression import ONE, ZERO, Expr, choice, conditional

_DEEPEST_TEST = 12  # a deeper tree is compared with 0, and not copied


def _with_leaves(test: Expr, then: Expr, otherwise: Expr, depth: int) -> Expr | None:
    """Copy a tree of choices with new formulas for true and false. Return None if the test is no such tree."""
    if test.op == "number":
        return then if test.value else otherwise
    if test.op != "if" or depth == 0:
        return None
    step, *branches = test.args
    first, second = (_with_leaves(branch, then, otherwise, depth - 1) for branch in branches)
    if first is None or second is None:
        return None
    return choice(step, first, second)


def whether(test: Expr, then: Expr = ONE, otherwise: Expr = ZERO) -> Expr:
    """Return the formula that is `then` where the test is not 0, and `otherwise` where it is 0."""
    return _with_leaves(test, then, otherwise, _DEEPEST_TEST) or conditional(test, "!=", ZERO, then, otherwise)


def compared(left: Expr, sign: str, right: Expr) -> Expr:
    """Return the condition that a comparison holds."""
    return conditional(left, sign, right, ONE, ZERO)


def both(first: Expr, second: Expr) -> Expr:
    """Return the condition that two conditions hold."""
    return whether(first, whether(second))


def either(first: Expr, second: Expr) -> Expr:
    """Return the condition that at least one of two conditions holds."""
    return whether(first, ONE, whether(second))


def negated(test: Expr) -> Expr:
    """Return the condition that a condition does not hold."""
    return whether(test, ZERO, ONE)
