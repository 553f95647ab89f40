"""Bounds a formula over intervals of time, by interval arithmetic (Moore, "Interval Analysis", 1966).

Each operation turns bounds on its arguments into bounds on its result. The true range always lies within those, up to
rounding, but it may be much narrower. Arrays have one entry for each interval.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from hivdash.models.formulas.expression import TABLES, TIME, Expr, lookup_of

Bounds = tuple[Any, Any]  # the least and the greatest, each a number or an array
_INCREASING: dict[str, Any] = {
    "exp": np.exp,
    "tanh": np.tanh,
    "atan": np.arctan,
    "floor": np.floor,
    "step": lambda x: 1.0 * (x >= 0),
    "log": lambda x: np.log(np.maximum(x, 0)),
    "sqrt": lambda x: np.sqrt(np.maximum(x, 0)),
}


def _extremes(candidates: Sequence[Any]) -> Bounds:
    return reduce(np.fmin, candidates), reduce(np.fmax, candidates)


def _product(a: Bounds, b: Bounds) -> Bounds:
    return _extremes([x * y for x in a for y in b])


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    # Apart from the ends of its intervals, a power has an extreme only where its base is 0.
    nearest_zero = np.clip(0.0, *base)
    low, high = _extremes([np.power(x, y) for x in (*base, nearest_zero) for y in exponent])
    has_pole = (base[0] < 0) & (base[1] >= 0) & (exponent[0] < 0)
    return np.where(has_pole, -np.inf, low), high


def _wave(function: np.ufunc, peak: float, angles: Bounds) -> Bounds:
    """Bound the sine or the cosine, which has a maximum at the angle `peak`."""

    def passes(angle: float) -> Any:
        return np.floor((angles[1] - angle) / (2 * np.pi)) > np.floor((angles[0] - angle) / (2 * np.pi))

    low, high = _extremes([function(end) for end in angles])
    return np.where(passes(peak + np.pi), -1.0, low), np.where(passes(peak), 1.0, high)


def _choice(test: Bounds, then: Bounds, otherwise: Bounds) -> Bounds:
    """Take the bounds of one branch where the test is certain, and those of both elsewhere."""
    is_always, is_possible = test[0] > 0, test[1] > 0
    either = _extremes([*then, *otherwise])
    low = np.where(is_always, then[0], np.where(is_possible, either[0], otherwise[0]))
    high = np.where(is_always, then[1], np.where(is_possible, either[1], otherwise[1]))
    return low, high


def _bounds_of_operation(op: str, args: list[Bounds]) -> Bounds:
    lows, highs = zip(*args, strict=True)
    low, high = args[0]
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
        case "min":
            return np.minimum(*lows), np.minimum(*highs)
        case "max":
            return np.maximum(*lows), np.maximum(*highs)
        case "sin":
            return _wave(np.sin, np.pi / 2, args[0])
        case "cos":
            return _wave(np.cos, 0.0, args[0])
        case "if":
            return _choice(*args)
    return _INCREASING[op](low), _INCREASING[op](high)


def _bounds_of(part: Expr, known: Mapping[Expr, Bounds]) -> Bounds:
    if part.op in TABLES:
        return lookup_of(part).bounds(*known[part.args[0]])
    return _bounds_of_operation(part.op, [known[arg] for arg in part.args])


class Bounder:
    """A function that bounds one formula in the time and the parameters, over intervals from `begins` to `ends`.

    `order` holds the formula's subexpressions, and ends with the formula itself. `values` are the parameters'.
    """

    def __init__(self, order: Sequence[Expr], values: Mapping[Expr, float]) -> None:
        self._formula = order[-1]
        self._constants: dict[Expr, Bounds] = {}
        self._varying: list[Expr] = []
        with np.errstate(all="ignore"):
            for part in order:
                if part is TIME:
                    continue
                if not part.args:
                    value = np.float64(values[part] if part.op == "name" else part.value)
                    self._constants[part] = value, value
                elif all(arg in self._constants for arg in part.args):
                    self._constants[part] = _bounds_of(part, self._constants)
                else:
                    self._varying.append(part)

    @np.errstate(all="ignore")
    def __call__(self, begins: np.ndarray, ends: np.ndarray) -> Bounds:
        bounds = self._constants | {TIME: (begins, ends)}
        for part in self._varying:
            bounds[part] = _bounds_of(part, bounds)
        return bounds[self._formula]
