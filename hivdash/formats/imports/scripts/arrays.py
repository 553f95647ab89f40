"""Arithmetic on formulas and on arrays of them, as the three languages have it in common."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.formats.imports.operations import OPERATORS, applied, plus, times
from hivdash.formats.imports.scripts.quantities import constant_of, signed_product
from hivdash.formats.imports.scripts.values import (
    Array,
    Grid,
    Unfollowed,
    Unknown,
    Value,
    amount,
    cells_from,
    cells_of,
    check_size,
    from_cells,
    is_hidden,
    scalar,
    whole,
    whole_cells,
)
from hivdash.models.declaration import LARGEST_VALUE
from hivdash.models.formulas.expression import COMPARISONS, ONE, ZERO, Expr, call, inv, neg, number
from hivdash.models.formulas.logic import both, compared, either, negated, whether

Library: TypeAlias = dict[str, Callable[..., Value]]
Aligner: TypeAlias = Callable[..., Sequence[np.ndarray]]

INFINITY = number(LARGEST_VALUE)  # our text has none, and scripts use it for “never” and “no limit”
_OF_ONE = "exp log log2 log10 log1p expm1 sqrt sin cos tan sinh cosh tanh abs floor ceil atan asin acos sign"
_LOGIC = {"&": both, "|": either, "!x": negated}
_MOST_PRODUCTS = 5000


def broadcast(*arrays: np.ndarray) -> Sequence[np.ndarray]:
    check_size(math.prod(np.broadcast_shapes(*(each.shape for each in arrays))))
    return np.broadcast_arrays(*arrays)


def _in_a_cell(function: Callable[..., Expr], cells: Sequence[Value]) -> Value:
    """An unknown cell spoils no other."""
    if unknown := next((each for each in cells if isinstance(each, Unknown)), None):
        return unknown
    if function in (_EQUAL, _UNEQUAL) and all(isinstance(each, str) for each in cells):
        return number((cells[0] == cells[1]) == (function is _EQUAL))
    return function(*map(scalar, cells))


def elementwise(
    function: Callable[..., Expr], aligned: Aligner = broadcast, gives_truths: bool = False
) -> Callable[..., Value]:
    def on_arrays(*values: Value) -> Value:
        if not gives_truths and all(isinstance(each, Expr) for each in values):
            return function(*values)
        arrays = aligned(*map(cells_of, values))
        for each in values:
            if is_hidden(each) and arrays[0].size > 1:  # it may well be a vector too
                raise each.unfollowed("this use")
        cells = cells_from([_in_a_cell(function, each) for each in zip(*(x.flat for x in arrays), strict=True)])
        names = next((x.names for x in values if isinstance(x, Array) and len(x.names) == cells.size), ())
        is_bare = not arrays[0].ndim and not gives_truths
        return cells.item() if is_bare else Array(cells.reshape(arrays[0].shape), names, gives_truths)

    return on_arrays


def _comparison(sign: str) -> Callable[[Expr, Expr], Expr]:
    return lambda left, right: compared(left, sign, right)


_COMPARERS = {sign: _comparison(sign) for sign in COMPARISONS}
_EQUAL, _UNEQUAL = _COMPARERS["=="], _COMPARERS["!="]


def _sum_of_two(sign: str, left: Expr, right: Expr) -> Expr:
    """Whole numbers are added at once, since they are mostly a loop's counts."""
    if left.op == right.op == "number" and left.value % 1 == right.value % 1 == 0:
        return number(left.value + right.value if sign == "+" else left.value - right.value)
    return OPERATORS[sign](left, right)


def _also_on_grids(
    on_numbers: Callable[[float, float], float], on_arrays: Callable[..., Value]
) -> Callable[..., Value]:
    def either_kind(left: Value, right: Value) -> Value:
        if isinstance(left, Grid):
            return Grid(on_numbers(left.first, amount(right)), on_numbers(left.last, amount(right)), left.size)
        if isinstance(right, Grid) and on_numbers is not operator.truediv:
            return Grid(on_numbers(amount(left), right.first), on_numbers(amount(left), right.last), right.size)
        return on_arrays(left, right)

    return either_kind


def truncated(x: Expr) -> Expr:
    known = constant_of(x)
    return (
        call("floor", x)
        if known is not None and known >= 0
        else whether(compared(x, "<", ZERO), call("ceil", x), call("floor", x))
    )


def rounded(x: Expr, digits: Expr = ZERO, halves_to_even: bool = True) -> Expr:
    """A value that lies just between two is settled now, by the language's own rule."""
    scale = number(10 ** whole(digits))
    scaled = times(x, scale)
    if (known := constant_of(scaled)) is not None and known % 1 == 0.5:
        away_from_zero = known + math.copysign(0.5, amount(scaled))
        return number((round(known) if halves_to_even else away_from_zero) / scale.value)
    return times(call("floor", plus(scaled, number(0.5))), inv(scale))


def _logistic(x: Expr) -> Expr:
    return inv(plus(ONE, call("exp", neg(x))))


def _applied(function: str, *args: Expr) -> Expr:
    if function in _OF_ONE.split() and len(args) != 1 + (function == "log" and len(args) == 2):
        raise TypeError
    return applied(function, args, 0)


def arithmetic(aligned: Aligner = broadcast) -> Library:
    """Under names of our own, from which each language's library takes its functions."""
    plain: Library = {name: partial(_applied, name) for name in (*_OF_ONE.split(), "min", "max")}
    plain |= {sign: OPERATORS[sign] for sign in ("/", "^", "%%", "%/%")} | {"*": signed_product}
    plain |= {"+": partial(_sum_of_two, "+"), "-": partial(_sum_of_two, "-"), "-x": neg, "+x": plus}
    plain |= {"where": whether, "trunc": truncated, "round": rounded, "logistic": _logistic}
    found = {name: elementwise(function, aligned) for name, function in plain.items()}
    for sign, test in (_COMPARERS | _LOGIC).items():
        found[sign] = elementwise(test, aligned, gives_truths=True)  # type: ignore[arg-type]
    for sign, on_numbers in zip("+-*/", (operator.add, operator.sub, operator.mul, operator.truediv), strict=True):
        found[sign] = _also_on_grids(on_numbers, found[sign])
    return found


_REDUCERS: dict[str, Callable[[Sequence[Expr]], Expr]] = {
    "sum": lambda terms: plus(*terms),
    "prod": lambda factors: times(*factors),
    "mean": lambda terms: times(plus(*terms), inv(number(len(terms)))),
    "min": lambda values: reduce(partial(call, "min"), values),
    "max": lambda values: reduce(partial(call, "max"), values),
    "any": lambda tests: reduce(either, tests, ZERO),
    "all": lambda tests: reduce(both, tests, ONE),
}
REDUCTIONS = tuple(_REDUCERS)


def reduced(kind: str, value: Value, axis: int | None = None) -> Value:
    if isinstance(value, Grid) and kind in ("min", "max"):
        return number((min if kind == "min" else max)(value.first, value.last))
    cells = whole_cells(value)
    if axis is None:
        return _REDUCERS[kind](list(map(scalar, cells.flat)))
    moved = np.moveaxis(cells, axis, -1)
    rows = [_REDUCERS[kind](list(map(scalar, row))) for row in moved.reshape(-1, moved.shape[-1])]
    return from_cells(cells_from(rows).reshape(moved.shape[:-1]))


def running_sum(value: Value) -> Array:
    cells = whole_cells(value)
    if cells.size != max(cells.shape, default=1) or cells.size**2 > _MOST_PRODUCTS:
        raise Unfollowed("a running sum of a matrix or a long vector")
    terms = list(map(scalar, cells.flat))
    return Array(cells_from([plus(*terms[: i + 1]) for i in range(len(terms))]).reshape(cells.shape))


def matrix_product(left: Value, right: Value) -> Value:
    """A vector is a row on the left, and a column on the right."""
    check_deadline()
    a, b = whole_cells(left), whole_cells(right)
    rows, columns = np.atleast_2d(a), np.atleast_2d(b.T)
    if rows.shape[1] != columns.shape[1] or rows.size * len(columns) > _MOST_PRODUCTS:
        raise Unfollowed(f"a product of matrices whose sizes are {a.shape} and {b.shape}")
    cells = [
        plus(*(times(scalar(x), scalar(y)) for x, y in zip(row, column, strict=True)))
        for row in rows
        for column in columns
    ]
    return from_cells(cells_from(cells).reshape(a.shape[:-1] + b.shape[1:]))


def filled(shape: Sequence[int], cell: Value) -> Array:
    check_size(math.prod(shape))
    return Array(cells_from([cell] * math.prod(shape)).reshape(shape))


def diagonal(value: Value) -> Array:
    """The matrix with a vector on its diagonal, or the diagonal of a matrix."""
    cells = whole_cells(value)
    if cells.ndim == 2 and min(cells.shape) > 1:
        return Array(cells.diagonal().copy())
    found = filled([cells.size] * 2, ZERO)
    np.fill_diagonal(found.cells, cells.ravel())
    return found


def masked(cells: np.ndarray, mask: np.ndarray, value: Value) -> np.ndarray:
    """As after x[x < 0] = 0, where the mask may change in time."""
    if mask.size != cells.size:
        raise Unfollowed("a mask of another size than its vector")
    return cells_of(elementwise(whether)(Array(mask.reshape(cells.shape)), scalar(value), Array(cells)))


def fixed_mask(mask: Array) -> np.ndarray:
    return np.array([bool(amount(each)) for each in mask.cells.flat], dtype=bool).reshape(mask.cells.shape)


def whole_numbers(value: Value) -> np.ndarray:
    cells = whole_cells(value)
    return np.array(list(map(whole, cells.flat)), dtype=int).reshape(cells.shape)
