"""Rounding and remainders, where a rounding error in the last digit can change the result by a whole unit.

A constant that lies so near a boundary is settled as the script is read, by the rule of its own language.
"""

import math
import sys
from collections.abc import Callable

from hivdash.formats.imports.operations import OPERATORS, plus, times
from hivdash.formats.imports.scripts.quantities import constant_of, dependencies_of, fix_as_number, written_out
from hivdash.formats.imports.scripts.values import Unfollowed, amount, as_the_script_computes, is_nearly_whole, whole
from hivdash.models.formulas.expression import ONE, ZERO, Expr, call, conditional, inv, neg, number, subexpressions
from hivdash.models.formulas.logic import compared, whether

_CAN_STAY = ("floor", "ceil", "if", "min", "max", "table", "steps")
_HALF = number(0.5)


def _can_stay(x: Expr) -> bool:
    """Return whether a formula is built so that it can stay at one value for a while."""
    return any(each.op in _CAN_STAY for each in subexpressions([written_out(x)]))


def _settled(result: Expr, rule: Callable[..., float], *operands: Expr) -> Expr:
    """Return a formula, or the number that the language's rule gives if the formula's own value is another."""
    if len(operands) == 2 and operands[1] is ZERO:
        raise Unfollowed("a division by 0")
    ours = constant_of(result)
    if ours is None or any(constant_of(each) is None for each in operands):
        return result
    theirs = rule(*map(as_the_script_computes, operands))
    if is_nearly_whole(ours - theirs) and round(ours - theirs) == 0:
        return result
    fix_as_number(result)
    return number(theirs)


def floor(x: Expr) -> Expr:
    """Round downwards."""
    return _settled(call("floor", x), math.floor, x)


def ceiling(x: Expr) -> Expr:
    """Round upwards."""
    return _settled(call("ceil", x), math.ceil, x)


def truncated(x: Expr) -> Expr:
    """Round towards 0."""
    known = constant_of(x)
    if known is not None and known >= 0:
        return floor(x)
    return whether(compared(x, "<", ZERO), ceiling(x), floor(x))


def quotient(a: Expr, b: Expr) -> Expr:
    """Divide and round downwards, as Python's // and R's %/% do."""
    return _settled(OPERATORS["%/%"](a, b), float.__floordiv__, a, b)


def remainder(a: Expr, b: Expr) -> Expr:
    """Return the remainder that has the sign of the divisor."""
    return _settled(OPERATORS["%%"](a, b), float.__mod__, a, b)


def rounded(rule: Callable[[float, int], float], x: Expr, digits: Expr = ZERO) -> Expr:
    """Round to some digits. `rule` is the language's own function, which decides a value halfway between two."""
    if abs(whole(digits)) > sys.float_info.max_10_exp:  # the scale would overflow, and no float has such digits
        return x if whole(digits) > 0 else ZERO
    scale = number(10.0 ** whole(digits))
    scaled = times(x, scale)
    known = constant_of(scaled)
    if known is not None and is_nearly_whole(known + 0.5):
        return number(rule(amount(x), whole(digits)))
    nearest = call("floor", plus(scaled, _HALF))
    if known is None and _can_stay(x):  # otherwise it is halfway for an instant at most
        if rule(0.5, 0):  # halves go away from 0
            nearest = whether(compared(x, "<", ZERO), neg(call("floor", plus(neg(scaled), _HALF))), nearest)
        else:  # halves go to the even number
            nearest = plus(nearest, neg(compared(OPERATORS["%%"](scaled, number(2)), "==", _HALF)))
    return times(nearest, inv(scale))


def heaviside(x: Expr, at_zero: Expr) -> Expr:
    """Return the unit step. Its value at 0 is left out where x only passes through 0, as t − 10 does."""
    can_stay = _can_stay(x) or any(each.role == "state" for each in dependencies_of([x]))
    if constant_of(at_zero) == 0:
        return compared(x, ">", ZERO)
    if constant_of(at_zero) == 1 or not (can_stay or constant_of(x) is not None):
        return compared(x, ">=", ZERO)
    return conditional(x, ">", ZERO, ONE, conditional(x, "<", ZERO, ZERO, at_zero))
