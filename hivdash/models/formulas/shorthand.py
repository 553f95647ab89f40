"""Tables, `mod` and `ceil`, in terms of the operations that the mathematics knows."""

from collections.abc import Sequence

from hivdash.models.formulas.expression import TABLES, Expr, add, call, conditional, inv, mul, neg, number

SHORTHAND = (*TABLES, "mod", "ceil")


def _less(a: Expr, b: Expr) -> Expr:
    return number(a.value - b.value) if a.op == b.op == "number" else add(a, neg(b))


def _line(x: Expr, keys: Sequence[Expr], values: Sequence[Expr]) -> Expr:
    """As a weighted mean of its two ends, so that rounding cannot take it below both."""
    if values[0] is values[1]:
        return values[0]
    weighted = add(mul(values[0], _less(keys[1], x)), mul(values[1], _less(x, keys[0])))
    return mul(weighted, inv(_less(keys[1], keys[0])))


def _chosen(x: Expr, keys: Sequence[Expr], pieces: Sequence[Expr]) -> Expr:
    """The piece for x, where the keys part the pieces. Halving keeps the formula shallow."""
    if not keys:
        return pieces[0]
    middle = len(keys) // 2
    below = _chosen(x, keys[:middle], pieces[: middle + 1])
    return conditional(x, ">=", keys[middle], _chosen(x, keys[middle + 1 :], pieces[middle + 1 :]), below)


def written_out(function: str, args: Sequence[Expr]) -> Expr:
    x, keys, values = args[0], args[1::2], args[2::2]
    if function == "ceil":
        return neg(call("floor", neg(x)))
    if function == "mod":
        return add(x, neg(mul(args[1], call("floor", mul(x, inv(args[1]))))))
    if function == "steps":
        return _chosen(x, keys[1:], values)
    lines = [_line(x, keys[i : i + 2], values[i : i + 2]) for i in range(len(keys) - 1)]
    return _chosen(x, keys, [values[0], *lines, values[-1]])
