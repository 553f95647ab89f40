"""The operators and functions of other languages, in terms of ours. A truth is 1 or 0."""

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

PI, _HALF = number(math.pi), number(0.5)
_MOST_TERMS = 100


def inexpressible(line: int, what: str) -> ModelError:
    return ModelError(line, f"{what} cannot be written in hivdash; remove it from the file, or rewrite it")


def _call(function: str, *args: Expr) -> Expr:
    return node(function, args)


def _opened(x: Expr, op: str) -> list[Expr]:
    """A long one stays whole, or functions that call each other twice would double it each time."""
    return list(x.args) if x.op == op and len(x.args) < _MOST_TERMS else [x]


def plus(*terms: Expr) -> Expr:
    flat = [each for term in terms for each in _opened(term, "add")]
    is_sum = sum(each is not ZERO for each in flat) > 1
    return add(*(node("neg", [neg(x)]) if is_sum and x.op == "number" and x.value < 0 else x for x in flat))


def times(*factors: Expr) -> Expr:
    flat: list[Expr] = []
    for factor in factors:
        bare = factor.args[0] if factor.op == "neg" else factor
        flat += [node("neg", [ONE])] * (bare is not factor) + _opened(bare, "mul")
    return mul(*flat)


def _compared(sign: str, left: Expr, right: Expr) -> Expr:
    return compared(left, sign, right)


def _arcsine(x: Expr) -> Expr:
    """By the half angle, which has a value at 1 too."""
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
_OF_ONE: dict[str, Callable[[Expr], Expr]] = {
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
    match function, len(args):
        case ("min" | "max", count) if count:
            return reduce(partial(_call, function), args)
        case "log", 2:
            return mul(_call("log", args[0]), inv(_call("log", args[1])))
        case "mod", 2:
            return _call("mod", *args)
        case "ifelse", 3:
            return whether(*args)
        case _, 1 if function in _OF_ONE:
            return _OF_ONE[function](args[0])
    if function in (*_OF_ONE, "min", "max", "ifelse"):
        raise ModelError(line, f"{function} cannot take {len(args)} values")
    raise inexpressible(line, f"the function {quoted(function)}")
