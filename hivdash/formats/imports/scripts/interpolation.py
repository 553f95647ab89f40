"""A script's interpolated data, as our tables."""

from collections.abc import Callable
from dataclasses import dataclass

from hivdash.formats.imports.operations import OPERATORS, plus, times
from hivdash.formats.imports.scripts.gaps import with_gap
from hivdash.formats.imports.scripts.quantities import constant_of, written_out
from hivdash.formats.imports.scripts.values import Grid, Unfollowed, Value, amount, scalar, vector, whole_cells
from hivdash.models.formulas import shorthand
from hivdash.models.formulas.expression import ZERO, Expr, conditional, node, number
from hivdash.models.formulas.logic import compared, either

EXTRAPOLATED, UNDEFINED = "extrapolated", "undefined"
_KINDS = {"linear": "table", "constant": "steps", "previous": "steps", "zero": "steps"}
_MOST_POINTS = 500


def _points(column: Value) -> list[Expr]:
    """Return one column of a table. Numbers without names of their own are data, and get no sliders."""
    if isinstance(column, Grid):
        raise Unfollowed(f"a table of more than {_MOST_POINTS} points")
    cells = whole_cells(column)
    if not 0 < cells.size <= _MOST_POINTS or cells.size != max(cells.shape, default=1):
        raise Unfollowed(f"a table that is not one row of at most {_MOST_POINTS} points")
    return [written_out(scalar(each), lambda quantity: quantity.is_named) for each in cells.flat]


def is_ascending(column: Value) -> bool:
    """Return whether the constants in one column of a table are in ascending order."""
    if isinstance(column, Grid):
        return column.first <= column.last
    constants = [value for each in whole_cells(column).flat if (value := constant_of(scalar(each))) is not None]
    return constants == sorted(constants)


def _line(x: Expr, first: tuple[Expr, Expr], second: tuple[Expr, Expr]) -> Expr:
    less = OPERATORS["-"]
    slope = OPERATORS["/"](less(second[1], first[1]), less(second[0], first[0]))
    return plus(first[1], times(slope, less(x, first[0])))


def _ends_if_straight(keys: Value, heights: Value) -> tuple[Value, Value]:
    """Shorten a long table whose two columns are both evenly spaced, and so lie on one line, to its ends."""
    if isinstance(keys, Grid) and isinstance(heights, Grid) and keys.size == heights.size:
        return vector([number(keys.first), number(keys.last)]), vector([number(heights.first), number(heights.last)])
    return keys, heights


def interpolated(x: Value, keys: Value, heights: Value, kind: str, below: Value = None, above: Value = None) -> Expr:
    """Return the height of a table at x.

    `below` and `above` say what it is beyond the ends: a value, EXTRAPOLATED, UNDEFINED for NaN or NA, or None for
    the height of the nearest point.
    """
    if kind not in _KINDS:
        raise Unfollowed(f"interpolation of the kind “{kind}”")
    if kind == "linear":
        keys, heights = _ends_if_straight(keys, heights)
    x = scalar(x)
    points = list(zip(_points(keys), _points(heights), strict=True))
    places = [amount(key) if (known := constant_of(key)) is None else known for key, _ in points]
    if len(set(places)) < len(places):
        raise Unfollowed("a table that has the same time twice")
    points = [points[i] for i in sorted(range(len(points)), key=places.__getitem__)]
    args = [x, *(each for point in points for each in point)]
    height = node(_KINDS[kind], args) if constant_of(x) is None else shorthand.written_out(_KINDS[kind], args)
    is_undefined = ZERO
    for beyond, sign, nearest in ((below, "<", points[:2]), (above, ">", points[:-3:-1])):
        if beyond == UNDEFINED:
            is_undefined = either(is_undefined, compared(x, sign, nearest[0][0]))
        elif beyond is not None and (beyond != EXTRAPOLATED or kind == "linear"):
            outside = _line(x, *nearest) if beyond == EXTRAPOLATED else scalar(beyond)
            height = conditional(x, sign, nearest[0][0], outside, height)
    return with_gap(height, is_undefined)


@dataclass(frozen=True)
class Interpolator:
    """A function made from data, as by approxfun(). Its value takes its name."""

    at: Callable[[Value], Value]

    def __call__(self, x: Value) -> Value:
        return self.at(x)


def _may_be_negative(position: Expr) -> bool:
    """Return whether a position that changes in time is computed with a subtraction or a negative number."""
    waiting = [written_out(position)]
    seen = set()
    while waiting:
        part = waiting.pop()
        if part.op == "neg" or (part.op == "number" and part.value < 0) or part.op in ("sin", "cos", "log"):
            return True
        if part not in seen and part.op not in ("mod", "abs"):
            seen.add(part)
            waiting += part.args[1:] if part.op == "if" else part.args
    return False


def element_in_time(position: Expr, elements: Value, first_position: int) -> Expr:
    """Return the element at a position that changes in time, as in rates[floor(t) + 1]."""
    heights = _points(elements)
    if first_position == 0 and _may_be_negative(position):  # Python then counts from the end
        position = conditional(position, "<", ZERO, plus(position, number(len(heights))), position)
    elif written_out(position).op == "neg":
        raise Unfollowed("a negative position that changes in time")
    return node("steps", [position, *(x for i, each in enumerate(heights, first_position) for x in (number(i), each))])
