"""Writes tables, `mod` and `ceil` in terms of simpler operations, and long tables in terms of lookups."""

import math
from collections.abc import Collection, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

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
    subexpressions,
)

SHORTHAND = (*TABLES, "mod", "ceil")
_FEWEST_LOOKUP_POINTS = 13  # a shorter table is quick enough when it is written out
_POINTS_PER_STRETCH = 8  # a table whose keys change their form more often than this is written out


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


class _Key(NamedTuple):
    """A table's key, written as offset + scale·position."""

    offset: Expr
    scale: Expr
    position: float


def _parts_of_key(key: Expr) -> _Key:
    if key.op == "number":
        return _Key(ZERO, ONE, key.value)
    if key.op == "mul" and sum(factor.op == "number" for factor in key.args) == 1:
        position = next(factor.value for factor in key.args if factor.op == "number")
        return _Key(ZERO, mul(*(factor for factor in key.args if factor.op != "number")), position)
    if key.op == "add":
        terms = list(map(_parts_of_key, key.args))
        counted = [i for i, term in enumerate(terms) if term.offset is ZERO]
        if len(counted) == 1:
            (i,) = counted
            return terms[i]._replace(offset=add(*key.args[:i], *key.args[i + 1 :]))
    return _Key(key, ONE, 0.0)


def _segment(function: str, x: Expr, keys: Sequence[_Key], values: Sequence[Expr]) -> Expr:
    """Return a table whose keys share their offset and their scale.

    A table is linear in its values, so each value that is a formula becomes a factor of its own table of zeros and
    ones. Generated code joins those into one table again; see `python_source`.
    """
    position = mul(add(x, neg(keys[0].offset)), inv(keys[0].scale))
    positions = [number(key.position) for key in keys]
    terms = [_lookup(function, position, positions, [value if value.op == "number" else ZERO for value in values])]
    for formula in dict.fromkeys(value for value in values if value.op != "number"):
        weights = [ONE if value is formula else ZERO for value in values]
        terms.append(mul(formula, _lookup(function, position, positions, weights)))
    return add(*terms)


def as_lookups(function: str, args: Sequence[Expr], constants: Collection[Expr]) -> Expr | None:
    """Return a long table in time as a formula in tables of numbers alone, or None if it must be `written_out`.

    It must be read at a formula in the time and the `constants`, which are the names that do not change during a run,
    so that its breakpoints are known beforehand. Each stretch of keys of one form, such as lag + 1, lag + 2 and so on,
    is a table of its own.
    """
    if len(args) // 2 < _FEWEST_LOOKUP_POINTS:
        return None
    x = args[0]
    if any(part.op == "name" and part is not TIME and part not in constants for part in subexpressions(args)):
        return None
    if TIME not in subexpressions([x]) or TIME in subexpressions(args[1:]):
        return None
    points = _with_numbers_computed(args[1:])
    keys, values = points[::2], points[1::2]
    stretches = [list(run) for _, run in groupby(map(_parts_of_key, keys), lambda key: (key.offset, key.scale))]
    if (len(stretches) - 1) * _POINTS_PER_STRETCH > len(keys):
        return None
    if any(a.position >= b.position for stretch in stretches for a, b in pairwise(stretch)):
        return None

    pieces: list[Expr] = []
    changes: list[Expr] = []  # the keys at which one piece gives way to the next
    first = 0
    for stretch in stretches:
        if first and function == "table":
            gap = slice(first - 1, first + 1)
            changes.append(keys[first - 1])
            pieces.append(_interpolated(x, keys[gap], values[gap]))
        if first:
            changes.append(keys[first])
        pieces.append(_segment(function, x, stretch, values[first : first + len(stretch)]))
        first += len(stretch)
    return _piecewise(x, changes, pieces)
