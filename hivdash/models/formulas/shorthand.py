"""Writes tables, `mod` and `ceil` in terms of simpler operations, so that no other code needs to know them."""

from collections.abc import Sequence

from hivdash.models.formulas.expression import TABLES, Expr, add, call, conditional, inv, mul, neg, number

SHORTHAND = (*TABLES, "mod", "ceil")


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
