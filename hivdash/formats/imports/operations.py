"""Expresses the operators and functions of other languages in terms of ours. True is 1, and false is 0."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

from hivdash.errors import ModelError, quoted
from hivdash.models.formulas.expression import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    add,
    conditional,
    inv,
    mul,
    neg,
    node,
    number,
    power,
)
from hivdash.models.formulas.logic import both, compared, either, negated, whether

PI = number(math.pi)
_HALF = number(0.5)
_MOST_TERMS = 100


def inexpressible(line: int, what: str) -> ModelError:
    """Return the error for something in a file that our language cannot say."""
    return ModelError(line, f"{what} cannot be written in hivdash; remove it from the file, or rewrite it")


def _call(function: str, *args: Expr) -> Expr:
    return node(function, args)


def _operands(x: Expr, op: str) -> list[Expr]:
    """Return the operands of x if its operation is `op`, and otherwise x alone.

    A long sum or product stays whole, or functions that call each other twice would double it each time.
    """
    return list(x.args) if x.op == op and len(x.args) < _MOST_TERMS else [x]


def plus(*terms: Expr) -> Expr:
    """Return a sum with any inner sums flattened, and with negative numbers written as subtractions."""
    flat = [operand for term in terms for operand in _operands(term, "add")]
    if sum(term is not ZERO for term in flat) > 1:
        flat = [node("neg", [neg(term)]) if term.op == "number" and term.value < 0 else term for term in flat]
    return add(*flat)


def times(*factors: Expr) -> Expr:
    """Return a product with any inner products flattened, and with the signs of its factors taken out."""
    flat: list[Expr] = []
    for factor in factors:
        if factor.op == "neg":
            flat += [node("neg", [ONE]), *_operands(factor.args[0], "mul")]
        else:
            flat += _operands(factor, "mul")
    return mul(*flat)


def _compared(sign: str, left: Expr, right: Expr) -> Expr:
    return compared(left, sign, right)


def _arcsine(x: Expr) -> Expr:
    """Return arcsin x = 2·atan(x/(1 + √(1 − x²))). This half-angle form has a value at x = 1 too."""
    cosine = _call("sqrt", add(ONE, neg(power(x, number(2)))))
    return mul(number(2), _call("atan", times(x, inv(add(ONE, cosine)))))


OPERATORS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "+": plus,
    "-": lambda a, b: plus(a, neg(b)),
    "*": times,
    "/": lambda a, b: times(a, inv(b)),
    "%%": partial(_call, "mod"),
    "%/%": lambda a, b: _call("floor", times(a, inv(b))),
    **dict.fromkeys(("^", "**"), power),
    **{sign: partial(_compared, sign) for sign in COMPARISONS},
    **dict.fromkeys(("&", "&&"), both),
    **dict.fromkeys(("|", "||"), either),
}
_UNARY: dict[str, Callable[[Expr], Expr]] = {
    **{
        same: partial(_call, same)
        for same in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "floor", "ceil", "atan")
    },
    "flr": partial(_call, "floor"),
    "ceiling": partial(_call, "ceil"),
    "arctan": partial(_call, "atan"),
    "ln": partial(_call, "log"),
    "heav": partial(_call, "step"),
    "log10": lambda x: mul(_call("log", x), inv(_call("log", number(10)))),
    "log2": lambda x: mul(_call("log", x), inv(_call("log", number(2)))),
    "log1p": lambda x: _call("log", plus(ONE, x)),
    "expm1": lambda x: add(_call("exp", x), neg(ONE)),
    "tan": lambda x: mul(_call("sin", x), inv(_call("cos", x))),
    "sinh": lambda x: mul(_HALF, add(_call("exp", x), neg(_call("exp", neg(x))))),
    "cosh": lambda x: mul(_HALF, add(_call("exp", x), _call("exp", neg(x)))),
    "sign": lambda x: conditional(x, ">", ZERO, ONE, conditional(x, "<", ZERO, number(-1), ZERO)),
    "not": negated,
    **dict.fromkeys(("asin", "arcsin"), _arcsine),
    **dict.fromkeys(("acos", "arccos"), lambda x: plus(times(_HALF, PI), neg(_arcsine(x)))),
    "sec": lambda x: inv(_call("cos", x)),
    "csc": lambda x: inv(_call("sin", x)),
    "cot": lambda x: mul(_call("cos", x), inv(_call("sin", x))),
}


def applied(function: str, args: Sequence[Expr], line: int) -> Expr:
    """Return our formula for a call of another language's function, or raise `ModelError` if there is none."""
    match function, len(args):
        case ("min" | "max", count) if count:
            return reduce(partial(_call, function), args)
        case "log", 2:
            return mul(_call("log", args[0]), inv(_call("log", args[1])))
        case "mod", 2:
            return _call("mod", *args)
        case "ifelse", 3:
            return whether(*args)
        case _, 1 if function in _UNARY:
            return _UNARY[function](args[0])
    if function in (*_UNARY, "min", "max", "ifelse"):
        raise ModelError(line, f"{function} cannot take {len(args)} values")
    raise inexpressible(line, f"the function {quoted(function)}")
