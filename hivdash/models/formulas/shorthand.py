"""Writes tables, `mod` and `ceil` in terms of simpler operations, and long tables in terms of lookups."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

from hivdash.models.formulas.expression import (
    ONE,
    TABLES,
    TIME,
    ZERO,
    Expr,
    add,
    call,
    conditional,
    dependents,
    evaluate,
    inv,
    mul,
    neg,
    node,
    number,
    slope_in_time,
    subexpressions,
)

SHORTHAND = (*TABLES, "mod", "ceil")
_FEWEST_LOOKUP_POINTS = 13  # a shorter table is quick enough when it is written out
_POINTS_PER_FORMULA = 8  # each distinct formula among the values costs a lookup, so they must be this rare


def _difference(a: Expr, b: Expr) -> Expr:
    return number(a.value - b.value) if a.op == b.op == "number" else add(a, neg(b))


def _interpolated(x: Expr, keys: Sequence[Expr], values: Sequence[Expr]) -> Expr:
    """Return the line through two points as a weighted mean of their values, which rounding cannot take below both."""
    if values[0] is values[1]:
        return values[0]
    weighted = add(mul(values[0], _difference(keys[1], x)), mul(values[1], _difference(x, keys[0])))
    return mul(weighted, inv(_difference(keys[1], keys[0])))


def _piecewise(x: Expr, keys: Sequence[Expr], pieces: Sequence[Expr]) -> Expr:
    """Return the function that changes from one piece to the next at each key. Bisection keeps the formula shallow."""
    if not keys:
        return pieces[0]
    middle = len(keys) // 2
    below = _piecewise(x, keys[:middle], pieces[: middle + 1])
    above = _piecewise(x, keys[middle + 1 :], pieces[middle + 1 :])
    return conditional(x, ">=", keys[middle], above, below)


def written_out(function: str, args: Sequence[Expr]) -> Expr:
    """Return the formula for a call of one of the `SHORTHAND` functions.

    `table` interpolates linearly between its points, and `steps` holds each value until the next key. Both keep their
    first and last values beyond the ends.
    """
    x = args[0]
    if function == "ceil":
        return neg(call("floor", neg(x)))
    if function == "mod":
        divisor = args[1]
        return add(x, neg(mul(divisor, call("floor", mul(x, inv(divisor))))))
    keys, values = args[1::2], args[2::2]
    if function == "steps":
        return _piecewise(x, keys[1:], values)
    lines = [_interpolated(x, keys[i : i + 2], values[i : i + 2]) for i in range(len(keys) - 1)]
    return _piecewise(x, keys, [values[0], *lines, values[-1]])


def _with_numbers_computed(points: Sequence[Expr]) -> list[Expr]:
    """Return the points with each formula that holds no name, such as −1/3, replaced by its value if it has one."""
    order = subexpressions(points)
    with_names = dependents(order, [part for part in order if part.op == "name"])
    constants = [point for point in points if point.args and point not in with_names]
    values = zip(constants, evaluate(constants, {}), strict=True)
    computed = {constant: number(value) for constant, value in values if math.isfinite(value)}
    return [computed.get(point, point) for point in points]


def _lookup(function: str, x: Expr, keys: Sequence[Expr], values: Sequence[Expr]) -> Expr:
    """Return a table of numbers as one node, without the points that lie within a stretch of equal values."""
    padded = [values[0], *values, values[-1]]
    points = []
    for key, before, value, after in zip(keys, padded, values, padded[2:], strict=False):
        if not (before is value is after):
            points += [key, value]
    return node(function, [x, *points]) if points else values[0]


def as_lookups(function: str, args: Sequence[Expr], constants: Collection[Expr]) -> Expr | None:
    """Return a long table in time as a formula in tables of numbers alone, or None if it must be `written_out`.

    Its keys must be numbers, and it must be read along a straight line in time, so that its breakpoints are known
    before a run. `constants` are the names that do not change during one. A table is linear in its values, so each
    value that is a formula becomes a factor of its own table of zeros and ones.
    """
    if len(args) // 2 < _FEWEST_LOOKUP_POINTS:
        return None
    x = args[0]
    if any(part.op == "name" and part is not TIME and part not in constants for part in subexpressions(args)):
        return None
    if slope_in_time(x) in (None, ZERO):
        return None
    points = _with_numbers_computed(args[1:])
    keys, values = points[::2], points[1::2]
    if any(key.op != "number" for key in keys) or any(a.value >= b.value for a, b in pairwise(keys)):
        return None
    formulas = list(dict.fromkeys(value for value in values if value.op != "number"))
    if len(formulas) * _POINTS_PER_FORMULA > len(keys) or TIME in subexpressions(formulas):
        return None
    terms = [_lookup(function, x, keys, [value if value.op == "number" else ZERO for value in values])]
    for formula in formulas:
        terms.append(mul(formula, _lookup(function, x, keys, [ONE if value is formula else ZERO for value in values])))
    return add(*terms)
