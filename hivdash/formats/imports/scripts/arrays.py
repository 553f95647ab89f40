"""Arithmetic on formulas and on arrays of them, as the three languages have it in common."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.formats.imports.operations import OPERATORS, applied, plus, times
from hivdash.formats.imports.scripts import gaps, rounding
from hivdash.formats.imports.scripts.quantities import signed_product
from hivdash.formats.imports.scripts.values import (
    Array,
    Grid,
    Unfollowed,
    Unknown,
    UnknownNumber,
    Unsized,
    Value,
    amount,
    cells_from,
    cells_of,
    check_shape,
    from_cells,
    is_mask,
    scalar,
    single,
    whole,
    whole_cells,
    why_size_is_unknown,
)
from hivdash.models.formulas.expression import COMPARISONS, ONE, ZERO, Expr, call, inv, neg, number
from hivdash.models.formulas.logic import both, either, negated, whether
from hivdash.models.quantities import LARGEST_VALUE

Library: TypeAlias = dict[str, Callable[..., Value]]
Aligner: TypeAlias = Callable[..., Sequence[np.ndarray]]

INFINITY = number(LARGEST_VALUE)  # our text has none, and scripts use it for “never” and “no limit”
_OF_ONE = "exp log log2 log10 log1p expm1 sqrt sin cos tan sinh cosh tanh abs atan asin acos sign"
_LOGIC = {"&": both, "|": either, "!x": negated}
_MOST_PRODUCTS = 5000  # terms in all the results of one matrix product or running sum


def broadcast(*arrays: np.ndarray) -> Sequence[np.ndarray]:
    """Expand some arrays to one shape, by NumPy's rules."""
    check_shape(np.broadcast_shapes(*(each.shape for each in arrays)))
    return np.broadcast_arrays(*arrays)


def _in_a_cell(function: Callable[..., Value], cells: Sequence[Value]) -> Value:
    """Apply a function to one set of paired cells. An unknown cell spoils only its own result."""
    for cell in cells:
        if isinstance(cell, Unknown):
            return cell
    if function in (_EQUAL, _UNEQUAL) and all(isinstance(each, str) for each in cells):
        return number((cells[0] == cells[1]) == (function is _EQUAL))
    return function(*map(scalar, cells))


def _check_sizes(values: Sequence[Value], size: int) -> None:
    """Refuse to pair the elements of a vector with a value whose own length is unknown."""
    if size <= 1:
        return
    vectors = [each for each in values if isinstance(each, Array) and each.cells.size > 1]
    for each in values:
        is_the_only_vector = len(vectors) == 1 and each is vectors[0]
        if not is_the_only_vector and (cause := why_size_is_unknown(each)):
            raise Unfollowed(cause)


def _labelled(result: Array, operands: Sequence[Value]) -> Array:
    """Give a result the names of the first operand that has its shape and has any."""
    for each in operands:
        if isinstance(each, Array) and each.cells.shape == result.cells.shape:
            result.names = result.names or each.names
            result.dimnames = result.dimnames or each.dimnames
            result.unsized = result.unsized or each.unsized
    return result


def _with_unknown_size(result: Value, operands: Sequence[Value]) -> Value:
    """Keep the doubt about an operand's size where the result no longer mentions that operand, as in 0*x."""
    is_bare_number = isinstance(cell := single(result), Expr) and cell.op == "number"
    if not is_bare_number and not any(getattr(each, "unsized", None) for each in operands):
        return result
    cause = next(filter(None, map(why_size_is_unknown, operands)), None)
    if cause is None or why_size_is_unknown(result):
        return result
    return Array(cells_of(result), is_mask=is_mask(result), unsized=Unsized(0, cause))


def elementwise(
    function: Callable[..., Value], aligned: Aligner = broadcast, gives_truths: bool = False
) -> Callable[..., Value]:
    """Extend a function of single formulas to arrays, whose elements `aligned` pairs up."""

    def on_arrays(*values: Value) -> Value:
        """Apply the function to each set of paired elements."""
        if not gives_truths and all(isinstance(each, Expr) for each in values):
            return _with_unknown_size(function(*values), values)
        arrays = aligned(*map(cells_of, values))
        _check_sizes(values, arrays[0].size)
        cells = cells_from([_in_a_cell(function, each) for each in zip(*(x.flat for x in arrays), strict=True)])
        if cells.size == 1 and isinstance(cells[0], UnknownNumber):
            cells[0] = next(filter(None, map(why_size_is_unknown, values)), cells[0])
        if not arrays[0].ndim and not gives_truths:
            return _with_unknown_size(cells.item(), values)
        result = _labelled(Array(cells.reshape(arrays[0].shape), is_mask=gives_truths), values)
        return _with_unknown_size(result, values)

    return on_arrays


_COMPARERS = {sign: partial(gaps.compared, sign) for sign in COMPARISONS}
_EQUAL, _UNEQUAL = _COMPARERS["=="], _COMPARERS["!="]


def _sum_of_two(sign: str, left: Expr, right: Expr) -> Expr:
    """Add or subtract two formulas. Whole numbers are added at once, since they are mostly a loop's counts."""
    if left.op == right.op == "number" and left.value % 1 == right.value % 1 == 0:
        return number(left.value + right.value if sign == "+" else left.value - right.value)
    return OPERATORS[sign](left, right)


def _also_on_grids(
    on_numbers: Callable[[float, float], float], on_arrays: Callable[..., Value]
) -> Callable[..., Value]:
    """Extend an operator to a `Grid` and a constant, wherever the result is evenly spaced again."""

    def either_kind(left: Value, right: Value) -> Value:
        if isinstance(left, Grid):
            return left._replace(first=on_numbers(left.first, amount(right)), last=on_numbers(left.last, amount(right)))
        if isinstance(right, Grid) and on_numbers is not operator.truediv:
            return right._replace(
                first=on_numbers(amount(left), right.first), last=on_numbers(amount(left), right.last)
            )
        return on_arrays(left, right)

    return either_kind


def _logistic(x: Expr) -> Expr:
    return inv(plus(ONE, call("exp", neg(x))))


def _applied(function: str, *operands: Expr) -> Expr:
    """Apply one of the functions that all three languages have. Only a logarithm may have a base."""
    allowed_counts = (1, 2) if function == "log" else (1,)
    if function in _OF_ONE.split() and len(operands) not in allowed_counts:
        raise TypeError
    return applied(function, operands, 0)


def arithmetic(aligned: Aligner = broadcast) -> Library:
    """Return the elementwise functions under names of our own, from which each language's library takes its own.

    `aligned` is the language's rule for pairing the elements of arrays that differ in shape.
    """
    of_formulas: Library = {
        **{name: partial(_applied, name) for name in (*_OF_ONE.split(), "min", "max")},
        "+": partial(_sum_of_two, "+"),
        "-": partial(_sum_of_two, "-"),
        "*": signed_product,
        "/": OPERATORS["/"],
        "^": OPERATORS["^"],
        "-x": neg,
        "+x": lambda x: x,
        "%%": rounding.remainder,
        "%/%": rounding.quotient,
        "floor": rounding.floor,
        "ceil": rounding.ceiling,
        "trunc": rounding.truncated,
        "min of numbers": partial(gaps.extreme, "min"),
        "max of numbers": partial(gaps.extreme, "max"),
        "where": lambda test, then, otherwise: whether(test, then, otherwise),
        "logistic": _logistic,
    }
    library = {name: elementwise(function, aligned) for name, function in of_formulas.items()}
    for sign, test in (_COMPARERS | _LOGIC).items():
        library[sign] = elementwise(test, aligned, gives_truths=True)  # type: ignore[arg-type]
    for sign, on_numbers in {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}.items():
        library[sign] = _also_on_grids(on_numbers, library[sign])
    return library


_REDUCERS: dict[str, Callable[[Sequence[Expr]], Expr]] = {
    "sum": lambda terms: plus(*terms),
    "prod": lambda factors: times(*factors),
    "mean": lambda terms: times(plus(*terms), inv(number(len(terms)))),
    "min": lambda values: reduce(partial(call, "min"), values),
    "max": lambda values: reduce(partial(call, "max"), values),
    "min of numbers": lambda values: reduce(partial(gaps.extreme, "min"), values),
    "max of numbers": lambda values: reduce(partial(gaps.extreme, "max"), values),
    "any": lambda tests: reduce(either, tests, ZERO),
    "all": lambda tests: reduce(both, tests, ONE),
}
REDUCTIONS = ("sum", "prod", "mean", "min", "max", "any", "all")


def reduced(kind: str, value: Value, axis: int | None = None) -> Value:
    """Reduce an array along one axis, or over all its elements. "max of numbers" is a maximum that skips NaN."""
    if isinstance(value, Grid) and kind.startswith(("min", "max")):
        return number((min if kind.startswith("min") else max)(value.first, value.last))
    cells = whole_cells(value)
    if axis is None:
        return _REDUCERS[kind](list(map(scalar, cells.flat)))
    moved = np.moveaxis(cells, axis, -1)
    rows = moved.reshape(math.prod(moved.shape[:-1]), moved.shape[-1])
    results = [_REDUCERS[kind](list(map(scalar, row))) for row in rows]
    return from_cells(cells_from(results).reshape(moved.shape[:-1]))


def accumulated(kind: str, cells: np.ndarray, axis: int = 0) -> np.ndarray:
    """Return the running sums or products along one axis."""
    if cells.size * cells.shape[axis] > _MOST_PRODUCTS:
        raise Unfollowed("a running sum or product of so many numbers")
    moved = np.moveaxis(cells, axis, -1)
    results = np.empty(moved.shape, dtype=object)
    for *row, last in np.ndindex(moved.shape):
        results[(*row, last)] = _REDUCERS[kind](list(map(scalar, moved[tuple(row)][: last + 1])))
    return np.moveaxis(results, -1, axis).copy()


def matrix_product(left: Value, right: Value) -> Value:
    """Multiply two matrices. A vector is taken as a row on the left, and as a column on the right."""
    check_deadline()
    a, b = whole_cells(left), whole_cells(right)
    rows, columns = np.atleast_2d(a), np.atleast_2d(b.T)
    if max(a.ndim, b.ndim) > 2 or rows.shape[1] != columns.shape[1] or rows.size * len(columns) > _MOST_PRODUCTS:
        raise Unfollowed(f"a product of matrices whose sizes are {a.shape} and {b.shape}")
    check_shape((len(rows), len(columns)))
    cells = [
        plus(*(times(scalar(x), scalar(y)) for x, y in zip(row, column, strict=True)))
        for row in rows
        for column in columns
    ]
    return from_cells(cells_from(cells).reshape(a.shape[:-1] + b.shape[1:]))


def filled(shape: Sequence[int], cell: Value) -> Array:
    """Return an array of some shape with one value in every cell."""
    check_shape(shape)
    return Array(cells_from([cell] * math.prod(shape)).reshape(shape))


def dimensions(sizes: Sequence[Value]) -> list[int]:
    """Return the shape that the arguments of MATLAB's zeros() and its kin ask for."""
    shape = [max(int(size), 0) for each in sizes for size in whole_numbers(each).flat]
    while len(shape) > 2 and shape[-1] == 1:
        shape.pop()
    if len(shape) == 1:  # zeros(n) is square
        return shape * 2
    return shape or [1, 1]


def diagonal_matrix(entries: Sequence[Value], shape: Sequence[int] = ()) -> Array:
    """Return a matrix with these entries on its diagonal. It is square unless a shape is given."""
    matrix = filled(shape or [len(entries)] * 2, ZERO)
    for place, each in enumerate(entries):
        matrix.cells[place, place] = each
    return matrix


def masked(cells: np.ndarray, mask: np.ndarray, value: Value) -> np.ndarray:
    """Return the cells after an assignment such as x[x < 0] = 0, whose mask may change in time."""
    if mask.size != cells.size:
        raise Unfollowed("a mask of another size than its vector")
    return cells_of(elementwise(whether)(Array(mask.reshape(cells.shape)), scalar(value), Array(cells)))


def fixed_mask(mask: Array) -> np.ndarray:
    """Return a mask, which must be constant, as NumPy's booleans."""
    return np.array([bool(amount(each)) for each in mask.cells.flat], dtype=bool).reshape(mask.cells.shape)


def whole_numbers(value: Value) -> np.ndarray:
    """Return some sizes or positions, which must be constant, as NumPy's integers."""
    cells = whole_cells(value)
    return np.array(list(map(whole, cells.flat)), dtype=int).reshape(cells.shape)
