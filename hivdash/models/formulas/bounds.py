"""Bounds a formula over intervals of time, by interval arithmetic. The true range always lies within the bounds."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from hivdash.models.formulas.expression import TIME, Expr

Bounds = tuple[Any, Any]  # the least and the greatest, each a number or an array
_RISING: dict[str, Any] = {"exp": np.exp, "tanh": np.tanh, "atan": np.arctan, "floor": np.floor}
_RISING["step"] = lambda x: 1.0 * (x >= 0)
_RISING |= {"log": lambda x: np.log(np.maximum(x, 0)), "sqrt": lambda x: np.sqrt(np.maximum(x, 0))}


def _extremes(candidates: Sequence[Any]) -> Bounds:
    return reduce(np.fmin, candidates), reduce(np.fmax, candidates)


def _product(a: Bounds, b: Bounds) -> Bounds:
    return _extremes([x * y for x in a for y in b])


def _spans_zero(x: Bounds) -> Any:
    return (x[0] <= 0) & (x[1] >= 0)


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    # Within the corners, a power has an extreme only where its base is 0.
    nearest_zero = np.clip(0.0, *base)
    low, high = _extremes([np.power(x, y) for x in (*base, nearest_zero) for y in exponent])
    has_pole = _spans_zero(base) & (exponent[0] < 0) & (base[0] < 0)
    return np.where(has_pole, -np.inf, low), high


def _cosine(x: Bounds, shift: float) -> Bounds:
    def reaches(angle: float) -> Any:
        return np.floor((x[1] - angle) / (2 * np.pi)) > np.floor((x[0] - angle) / (2 * np.pi))

    low, high = _extremes([(np.sin if shift else np.cos)(end) for end in x])
    return np.where(reaches(shift + np.pi), -1.0, low), np.where(reaches(shift), 1.0, high)


def _bounded(op: str, args: list[Bounds]) -> Bounds:
    (low, high), lows, highs = args[0], [each[0] for each in args], [each[1] for each in args]
    match op:
        case "add":
            return sum(lows), sum(highs)
        case "neg":
            return -high, -low
        case "mul":
            return reduce(_product, args)
        case "inv":
            has_pole = (low < 0) & (high >= 0)
            return np.where(has_pole, -np.inf, 1 / high), np.where(has_pole, np.inf, 1 / low)
        case "pow":
            return _power(*args)
        case "abs":
            return np.abs(np.clip(0.0, low, high)), np.maximum(-low, high)
        case "min" | "max":
            pick = np.minimum if op == "min" else np.maximum
            return pick(*lows), pick(*highs)
        case "sin" | "cos":
            return _cosine(args[0], np.pi / 2 * (op == "sin"))
        case "if":
            both = _extremes([*args[1], *args[2]])
            ends = zip(args[1], args[2], both, strict=True)
            least, most = [np.where(low > 0, then, np.where(high > 0, any_, other)) for then, other, any_ in ends]
            return least, most
    return _RISING[op](low), _RISING[op](high)


class Bounder:
    """For a formula in time and parameters. `order` holds its parts, and ends with it."""

    def __init__(self, order: Sequence[Expr], values: Mapping[Expr, float]) -> None:
        self._result, self._fixed, self._moving = order[-1], dict[Expr, Bounds](), list[Expr]()
        with np.errstate(all="ignore"):
            for x in order:
                if not x.args and x is not TIME:
                    self._fixed[x] = (np.float64(values[x] if x.op == "name" else x.value),) * 2
                elif x.args and all(arg in self._fixed for arg in x.args):
                    self._fixed[x] = _bounded(x.op, [self._fixed[arg] for arg in x.args])
                elif x.args:
                    self._moving.append(x)

    @np.errstate(all="ignore")
    def __call__(self, begins: np.ndarray, ends: np.ndarray) -> Bounds:
        found = self._fixed | {TIME: (begins, ends)}
        for x in self._moving:
            found[x] = _bounded(x.op, [found[arg] for arg in x.args])
        return found[self._result]
