"""A script's interpolated data, as our tables."""

from collections.abc import Callable
from dataclasses import dataclass

from hivdash.formats.imports.operations import OPERATORS, plus, times
from hivdash.formats.imports.scripts.quantities import constant_of, written_out
from hivdash.formats.imports.scripts.values import Unfollowed, Value, amount, scalar, whole_cells
from hivdash.models.formulas import shorthand
from hivdash.models.formulas.expression import Expr, conditional, node, number

EXTRAPOLATED = "extrapolated"
_KINDS = {"linear": "table", "constant": "steps", "previous": "steps", "zero": "steps"}
_MOST_POINTS = 500


def _points(vector: Value) -> list[Expr]:
    """Those without names of their own are data, and get no sliders."""
    cells = whole_cells(vector)
    if not 0 < cells.size <= _MOST_POINTS or cells.size != max(cells.shape, default=1):
        raise Unfollowed(f"a table that is not one row of at most {_MOST_POINTS} points")
    return [written_out(scalar(each), lambda quantity: quantity.is_named) for each in cells.flat]


def _line(x: Expr, first: tuple[Expr, Expr], second: tuple[Expr, Expr]) -> Expr:
    less = OPERATORS["-"]
    slope = OPERATORS["/"](less(second[1], first[1]), less(second[0], first[0]))
    return plus(first[1], times(slope, less(x, first[0])))


def interpolated(x: Value, keys: Value, heights: Value, kind: str, below: Value = None, above: Value = None) -> Expr:
    """Beyond the ends it is `below` and `above`: a value, EXTRAPOLATED, or None for the nearest point's height."""
    if kind not in _KINDS:
        raise Unfollowed(f"interpolation of the kind “{kind}”")
    x, points = scalar(x), list(zip(_points(keys), _points(heights), strict=True))
    places = [amount(key) if (known := constant_of(key)) is None else known for key, _ in points]
    if len(set(places)) < len(places):
        raise Unfollowed("a table that has the same time twice")
    points = [points[i] for i in sorted(range(len(points)), key=places.__getitem__)]
    args = [x, *(each for point in points for each in point)]
    found = node(_KINDS[kind], args) if constant_of(x) is None else shorthand.written_out(_KINDS[kind], args)
    for beyond, sign, nearest in ((below, "<", points[:2]), (above, ">", points[:-3:-1])):
        if beyond is not None and (beyond != EXTRAPOLATED or kind == "linear"):
            outside = _line(x, *nearest) if beyond == EXTRAPOLATED else scalar(beyond)
            found = conditional(x, sign, nearest[0][0], outside, found)
    return found


@dataclass(frozen=True)
class Interpolator:
    """A function made from data, as by approxfun(). Its value takes its name."""

    at: Callable[[Value], Value]

    def __call__(self, x: Value) -> Value:
        return self.at(x)


def element_in_time(position: Expr, vector: Value, first_position: int) -> Expr:
    """As in rates[floor(t) + 1]."""
    heights = _points(vector)
    return node("steps", [position, *(x for i, each in enumerate(heights, first_position) for x in (number(i), each))])
