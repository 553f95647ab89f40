"""NumPy's functions that build, reshape and reduce arrays. NumPy itself moves the cells, so views are views."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hivdash.formats.imports.scripts import arrays
from hivdash.formats.imports.scripts.arrays import Library, diagonal_matrix, elementwise, filled, reduced, whole_numbers
from hivdash.formats.imports.scripts.python.containers import as_tuple, counted, is_sequence, iterated, part_of_array
from hivdash.formats.imports.scripts.python.dtypes import BOOL, FLOAT, converted, named_type
from hivdash.formats.imports.scripts.quantities import signed_product
from hivdash.formats.imports.scripts.sizes import first_unsized
from hivdash.formats.imports.scripts.values import (
    Array,
    Grid,
    Listing,
    Missing,
    Unfollowed,
    Value,
    amount,
    cells_of,
    check_nested_size,
    check_shape,
    check_size,
    evenly,
    is_mask,
    listed,
    mark_as_numbers,
    require_known_size,
    text_of,
    whole,
    whole_cells,
    why_size_is_unknown,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr, number


def shape_of(value: Value) -> tuple[int, ...]:
    """Return the shape of an array, or of the array that a list would make."""
    return (value.size,) if isinstance(value, Grid) else sized(value).cells.shape


def holds_truths(value: Value) -> bool:
    """Return whether a value is a truth, or an array or a nested list of them."""
    if not is_sequence(value):
        return is_mask(value)
    check_nested_size(value)
    return bool(value.entries) and all(map(holds_truths, value.values))


def as_array(a: Value, dtype: Value = None) -> Value:
    """Return a value as an array, without a copy if it is one of the right type already."""
    if isinstance(a, Missing | Grid):
        if dtype is not None and named_type(dtype) != FLOAT:
            require_known_size(a)
            raise Unfollowed("a change of type in a long vector")
        return a
    array = a if type(a) is Array else Array(cells_of(a), is_mask=holds_truths(a))
    if isinstance(a, Listing):
        require_known_size(a)
        if all(map(why_size_is_unknown, a.values)):
            array.unsized = first_unsized((each, 1) for each in a.values)
        else:  # the rows of an array have one length
            mark_as_numbers(array.cells.flat)
    if dtype is None or named_type(dtype) == array.dtype or (named_type(dtype) == BOOL and array.is_mask):
        return array
    if named_type(dtype) == FLOAT and not array.is_mask and not array.dtype and array is a:
        return array  # an array whose type is not known is most likely one of floats
    return replace(converted(array, named_type(dtype)), unsized=array.unsized)


def sized(a: Value) -> Array:
    """Return a value as an array, for a use that depends on its size."""
    array = as_array(a)
    whole_cells(array)
    return array


def rearranged(a: Value, rearrange: Callable[[np.ndarray], np.ndarray]) -> Value:
    """Return an array's elements in another order or shape."""
    array = sized(a)
    return part_of_array(array, rearrange(array.cells))


def _array(object: Value, dtype: Value = None, *, copy: Value = ONE) -> Value:
    """Return the result of np.array(), which is a copy unless `copy` is off."""
    array = as_array(object, dtype)
    if array is object and isinstance(array, Array) and copy is not None and amount(copy):
        return replace(array, cells=array.cells.copy("K"))
    return array


def _full(shape: Value, fill_value: Value, dtype: Value = None) -> Array:
    """Return an array that holds one value, or one row, throughout."""
    cells = filled(whole_numbers(shape).ravel().tolist(), ZERO).cells
    if cells.size > 1 and not (isinstance(fill_value, Missing) and not fill_value.cause):
        require_known_size(fill_value)
    cells[...] = cells_of(fill_value)
    array = Array(cells, is_mask=holds_truths(fill_value))
    return array if dtype is None else converted(array, named_type(dtype))


def _constant(cell: Expr, shape: Value, dtype: Value = None) -> Array:
    """Return an array of zeros or ones, which are floats unless another type is given."""
    return _full(shape, cell, FLOAT if dtype is None else dtype)


def _constant_like(cell: Expr, a: Value, dtype: Value = None) -> Array:
    """Return an array of zeros or ones with the shape and the type of another."""
    array = replace(filled(shape_of(a), cell), is_mask=holds_truths(a), dtype=getattr(a, "dtype", ""))
    return array if dtype is None else converted(array, named_type(dtype))


def _identity(n: Value, *, dtype: Value = FLOAT) -> Array:
    """Return an identity matrix."""
    check_size(whole(n) ** 2)
    return converted(diagonal_matrix([ONE] * whole(n)), named_type(dtype))


def _diag(v: Value) -> Value:
    """Return a view of the diagonal of a matrix, or the matrix that has a vector on its diagonal."""
    array = sized(v)
    if array.cells.ndim == 1:
        return part_of_array(array, diagonal_matrix(list(array.cells)).cells)
    diagonal = array.cells.diagonal()
    diagonal.flags.writeable = True  # so that its cells can be named
    return part_of_array(array, diagonal)


def _arange(start: Value, stop: Value = None, step: Value = ONE, dtype: Value = None) -> Value:
    """Return evenly spaced numbers that stop short of a bound."""
    if dtype is not None and named_type(dtype) != FLOAT and (amount(start) % 1 or amount(step) % 1):
        raise Unfollowed("arange() of whole numbers with a fractional start or step")
    numbers = counted(start, stop, step)
    return numbers if dtype is None or isinstance(numbers, Grid) else converted(numbers, named_type(dtype))


def _linspace(start: Value, stop: Value, num: Value = None, endpoint: Value = ONE) -> Value:
    """Return a given number of evenly spaced floats."""
    first = amount(start)
    last = amount(stop)
    size = 50 if num is None else whole(num)
    numbers = evenly(first, last if amount(endpoint) else last - (last - first) / size, size)
    return numbers if isinstance(numbers, Grid) else replace(numbers, dtype=FLOAT)


def _joined(join: Callable[..., np.ndarray], parts: Value, **options: int | None) -> Array:
    """Join some arrays with one of NumPy's own functions."""
    blocks = iterated(parts)
    if unsized := first_unsized((each, 1) for each in blocks):
        raise Unfollowed(unsized.cause)
    cells = list(map(cells_of, blocks))
    check_size(sum(each.size for each in cells))
    return Array(join(cells, **options), is_mask=all(map(holds_truths, blocks)))


def _axis(axis: Value) -> int | None:
    """Return the number of an axis, or None for all of them."""
    return None if axis is None else whole(axis)


def _reduced(kind: str, a: Value, axis: Value = None, *, keepdims: Value = ZERO) -> Value:
    """Reduce an array along one axis or all of them."""
    result = reduced(kind, a if isinstance(a, Grid) else sized(a), _axis(axis))
    if amount(keepdims):
        axes = tuple(range(len(shape_of(a)))) if axis is None else whole(axis)
        result = Array(np.expand_dims(cells_of(result), axes))
    if kind in ("any", "all") or (kind in ("min", "max") and holds_truths(a)):
        return Array(cells_of(result), is_mask=True)
    return result


def _cumsum(a: Value, axis: Value = None) -> Array:
    """Return the running sums along an axis, or through the whole array row by row."""
    cells = sized(a).cells
    return Array(arrays.accumulated("sum", cells.ravel() if axis is None else cells, _axis(axis) or 0))


def _order(order: Value) -> str:
    """Return the order in which cells are counted: "C" by rows, or "F" by columns."""
    if text_of(order) not in ("C", "F"):
        raise Unfollowed(f"the order “{text_of(order)[:5]}”")
    return text_of(order)


def _reshape(a: Value, *shape: Value, order: Value = "C") -> Value:
    """Return an array in a new shape, as a view where NumPy can make one."""
    sizes = [size for each in shape for size in whole_numbers(each).ravel()]
    return rearranged(a, lambda cells: cells.reshape(sizes, order=_order(order)))  # type: ignore[call-overload]


def _ravel(a: Value, order: Value = "C") -> Value:
    """Return an array as a vector, which is a view where NumPy can make one."""
    return rearranged(a, lambda cells: cells.ravel(_order(order)))  # type: ignore[arg-type]


def _tile(A: Value, reps: Value) -> Value:
    """Repeat a whole array."""
    check_size(sized(A).cells.size * math.prod(whole_numbers(reps).ravel().tolist()))
    return rearranged(A, lambda cells: np.tile(cells, whole_numbers(reps)))


def _repeat(a: Value, repeats: Value, axis: Value = None) -> Value:
    """Repeat each element of an array."""
    check_shape((*sized(a).cells.shape, whole_numbers(repeats).max()))
    return rearranged(a, lambda cells: np.repeat(cells, whole_numbers(repeats), _axis(axis)))


def _split(ary: Value, indices_or_sections: Value) -> Listing:
    """Cut an array into views, of equal length or at given positions."""
    array = sized(ary)
    cuts = whole_numbers(indices_or_sections)
    check_size(cuts.max())
    return listed(part_of_array(array, each) for each in np.split(array.cells, cuts.tolist()))


def _to_list(a: Value) -> Value:
    """Return an array as nested lists."""
    return listed(map(_to_list, iterated(a))) if isinstance(a, Array) and a.cells.ndim else a


def _matrix_product(a: Value, b: Value) -> Value:
    """Multiply two matrices or vectors."""
    left, right = sized(a), sized(b)
    if left.is_mask and right.is_mask:
        raise Unfollowed("a product of two arrays of truths")
    return arrays.matrix_product(left, right)


def _dot(a: Value, b: Value) -> Value:
    """Return the result of np.dot(), which also multiplies by a single number."""
    if shape_of(a) and shape_of(b):
        return _matrix_product(a, b)
    return elementwise(signed_product)(a, b)


def functions() -> Library:
    """Return the functions of this module under their names in NumPy."""
    return {
        "array": _array,
        "asarray": as_array,
        "numpy.copy": lambda a: _array(a),
        "astype": lambda a, dtype: converted(sized(a), named_type(dtype)),
        "arange": _arange,
        "linspace": _linspace,
        **dict.fromkeys(("zeros", "empty"), partial(_constant, ZERO)),
        **dict.fromkeys(("zeros_like", "empty_like"), partial(_constant_like, ZERO)),
        "ones": partial(_constant, ONE),
        "ones_like": partial(_constant_like, ONE),
        "full": _full,
        **dict.fromkeys(("eye", "identity"), _identity),
        "diag": _diag,
        "concatenate": lambda parts, axis=ZERO: _joined(np.concatenate, parts, axis=_axis(axis)),
        "stack": lambda parts, axis=ZERO: _joined(np.stack, parts, axis=whole(axis)),
        "hstack": lambda parts: _joined(np.hstack, parts),
        "vstack": lambda parts: _joined(np.vstack, parts),
        "append": lambda arr, values, axis=None: _joined(np.concatenate, listed([arr, values]), axis=_axis(axis)),
        "split": _split,
        "reshape": _reshape,
        "ravel": _ravel,
        "flatten": lambda a, order="C": _array(_ravel(a, order)),
        "transpose": lambda a: rearranged(a, np.transpose),
        "squeeze": lambda a: rearranged(a, np.squeeze),
        "atleast_1d": lambda a: rearranged(a, np.atleast_1d),
        "tile": _tile,
        "repeat": _repeat,
        "roll": lambda a, shift, axis=None: rearranged(a, lambda cells: np.roll(cells, whole(shift), _axis(axis))),
        "tolist": _to_list,
        "size": lambda a: number(math.prod(shape_of(a))),
        "shape": lambda a: as_tuple(list(map(number, shape_of(a)))),
        "cumsum": _cumsum,
        **dict.fromkeys(("@", "matmul"), _matrix_product),
        "dot": _dot,
        **{f"numpy.{kind}": partial(_reduced, kind) for kind in arrays.REDUCTIONS},
        "mean": partial(_reduced, "mean"),
    }
