"""MATLAB's own functions, as far as models use them. Every array has at least two dimensions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hivdash.formats.imports.scripts import arrays, gaps, rounding
from hivdash.formats.imports.scripts.arrays import (
    Library,
    diagonal_matrix,
    dimensions,
    elementwise,
    filled,
    reduced,
    whole_numbers,
)
from hivdash.formats.imports.scripts.functions import constructor
from hivdash.formats.imports.scripts.interpolation import EXTRAPOLATED, UNDEFINED, interpolated, is_ascending
from hivdash.formats.imports.scripts.matlab.parser import DoubleQuoted
from hivdash.formats.imports.scripts.positions import ALL
from hivdash.formats.imports.scripts.quantities import constant_of, fix_as_number
from hivdash.formats.imports.scripts.sizes import first_unsized
from hivdash.formats.imports.scripts.texts import formatted, whole_number_text
from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Entry,
    Grid,
    Listing,
    Missing,
    Several,
    Unfollowed,
    Unknown,
    Value,
    amount,
    cells_from,
    cells_of,
    check_shape,
    check_size,
    checked_text,
    evenly,
    is_mask,
    is_nearly_whole,
    listed,
    single,
    stepped,
    text_of,
    truth,
    unusable,
    whole,
    whole_cells,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr, number

COLUMN, MATRIX = "column", "matrix"  # the shapes of a cell array that is not one row
_SAME = "exp log log2 log10 log1p expm1 sqrt sin cos tan sinh cosh tanh abs floor ceil atan asin acos sign"
_SIGNS = "+ - < <= > >= & | !x -x +x"
_OTHER_NAMES = {".*": "*", "./": "/", ".^": "^", "power": "^", "fix": "trunc"}
_OTHER_NAMES |= {"and": "&", "or": "|", "not": "!x", "times": "*", "double": "+x", "real": "+x"}
_HALF = number(0.5)
_MOST_RESULTS = 40


def _by_leading_axes(*operands: np.ndarray) -> Sequence[np.ndarray]:
    """Expand arrays to one shape. MATLAB lines their axes up from the first, where NumPy does from the last."""
    axes = max(each.ndim for each in operands)
    return arrays.broadcast(*(each.reshape(each.shape + (1,) * (axes - each.ndim)) for each in operands))


_SHARED = arrays.arithmetic(_by_leading_axes)


class _ColumnGrid(Grid):
    """A long evenly spaced vector that has been transposed."""


def matrix_of(value: Value) -> np.ndarray:
    """Return the cells of a number, vector or matrix, with at least two axes."""
    if isinstance(value, Listing | str):
        raise unusable(value, "numbers")
    return np.atleast_2d(whole_cells(value))


def _two_dimensional(value: Value) -> Value:
    """Return a vector as one row."""
    return Array(np.atleast_2d(value.cells)) if isinstance(value, Array) else value


def trimmed(cells: np.ndarray) -> np.ndarray:
    """Drop the axes of length 1 at the end, after the first two."""
    while cells.ndim > 2 and cells.shape[-1] == 1:
        cells = cells[..., 0]
    return cells


def shape_of(value: Value) -> tuple[int, ...]:
    """Return the result of size()."""
    if isinstance(value, DoubleQuoted):
        raise Unfollowed("the size of a string in double quotes, on which MATLAB and Octave differ")
    if isinstance(value, str):
        return (1, len(value)) if value else (0, 0)
    if isinstance(value, Grid):
        return (value.size, 1) if isinstance(value, _ColumnGrid) else (1, value.size)
    if not isinstance(value, Listing):
        return matrix_of(value).shape
    if MATRIX in value.classes:
        raise Unfollowed("the size of a cell array with rows and columns")
    if value.is_record or not value.entries:
        return (1, 1) if value.is_record else (0, 0)
    return (len(value.entries), 1) if COLUMN in value.classes else (1, len(value.entries))


def _concatenated(entries: Sequence[Entry], axis: int) -> Value:
    """Join values side by side (axis 1) or one below the other (axis 0)."""
    values = [value for _, value in entries]
    if len(values) == 1 and not isinstance(values[0], Expr):
        return values[0]
    texts = [each for each in values if not isinstance(each, Array) or each.cells.size]  # without any []
    if texts and (axis == 1 or len(texts) == 1) and all(type(each) is str for each in texts):
        return checked_text("".join(texts))
    for each in values:
        if isinstance(each, Listing | str):
            raise unusable(each, "numbers")
    blocks = [np.atleast_2d(cells_from([each]) if isinstance(each, Unknown) else cells_of(each)) for each in values]
    check_size(sum(each.size for each in blocks))
    if not any(each.size for each in blocks):
        return filled([0, 0], ZERO)
    cells = np.concatenate([each for each in blocks if each.size], axis)
    # In rows of equal length, each unknown part must be one number.
    unsized = first_unsized(zip(values, (x.size for x in blocks), strict=True)) if 1 in cells.shape else None
    return Array(cells, is_mask=all(map(is_mask, values)), unsized=unsized)


def _colon(first: Value, second: Value, last: Value = None) -> Value:
    """Return first:last, or first:step:last."""
    step, last = (ONE, second) if last is None else (second, last)
    return _two_dimensional(stepped(amount(first), amount(last), amount(step)))


def _linspace(first: Value, last: Value, size: Value = None) -> Value:
    """Return evenly spaced numbers, which are 100 by default. A single one is the last."""
    count = 100 if size is None else whole(size)
    return _two_dimensional(evenly(amount(last if count == 1 else first), amount(last), count))


def _axis(cells: np.ndarray, dimension: Value) -> int:
    """Return the axis along which a function works, which by default is the first that is not of length 1."""
    if dimension is None:
        return next((axis for axis, size in enumerate(cells.shape) if size != 1), 0)
    if isinstance(dimension, str):
        raise Unfollowed(f"the option “{dimension[:20]}”")
    return range(cells.ndim)[whole(dimension) - 1]


def _reduced(kind: str, x: Value, dimension: Value = None) -> Value:
    """Reduce an array along one dimension, or along 'all'."""
    if isinstance(x, Grid) and dimension is None:
        return reduced(kind, x)
    cells = matrix_of(x)
    if not cells.size and (dimension is not None or kind == "mean"):
        raise Unfollowed("a summary of an empty matrix, on which MATLAB and Octave differ")
    if dimension == "all" or (dimension is None and (cells.shape == (0, 0) or cells.size == max(cells.shape))):
        result = reduced(kind, Array(cells))
    else:
        axis = _axis(cells, dimension)
        result = Array(trimmed(np.expand_dims(cells_of(reduced(kind, Array(cells), axis)), axis)))
    gives_truths = kind in ("any", "all") or (kind.startswith(("min", "max")) and is_mask(x))
    return Array(cells_of(result), is_mask=True) if gives_truths else result


def _extreme(kind: str, x: Value, other: Value = None, dimension: Value = None) -> Value:
    """Return the result of min() or max(), which skip NaN. Its position, the second result, is not followed."""
    if other is not None and dimension is None:
        result = _SHARED[f"{kind} of numbers"](x, other)
        return Array(cells_of(result), is_mask=True) if is_mask(x) and is_mask(other) else result
    if other is not None and cells_of(other).size:
        raise Unfollowed(f"{kind}() of two arrays with an option")
    return Several((("", _reduced(f"{kind} of numbers", x, dimension)),))


def _accumulated(kind: str, x: Value, dimension: Value = None) -> Array:
    """Return the running sums or products along one dimension."""
    cells = matrix_of(x)
    return Array(arrays.accumulated(kind, cells, _axis(cells, dimension)))


def _dot(a: Value, b: Value) -> Value:
    """Return the scalar product of two vectors, or of each pair of columns of two matrices."""
    left, right = matrix_of(a), matrix_of(b)
    if 1 in left.shape and 1 in right.shape:
        return arrays.matrix_product(Array(left.ravel()), Array(right.ravel()))
    return _reduced("sum", _SHARED["*"](a, b))


def _size(x: Value, dimension: Value = None) -> Value:
    """Return the sizes of all the dimensions as one row, or the size of one."""
    sizes = list(map(number, shape_of(x)))
    if dimension is None:
        return Array(cells_from(sizes).reshape(1, -1))
    return sizes[whole(dimension) - 1] if whole(dimension) <= len(sizes) else ONE


def _reshape(x: Value, *sizes: Value) -> Array:
    """Return an array in a new shape, in which one size may be []."""
    wanted = [int(size) for each in sizes for size in (whole_numbers(each).ravel() if cells_of(each).size else [-1])]
    return Array(trimmed(matrix_of(x).reshape(wanted, order="F").copy()), is_mask=is_mask(x))


def _repmat(x: Value, *sizes: Value) -> Array:
    """Repeat an array. A value that the script leaves unset is taken to be one number."""
    cells = matrix_of(x.quantity if isinstance(x, Missing) else x)
    counts = dimensions(sizes)
    check_size(cells.size * math.prod(counts))
    counts += [1] * (cells.ndim - len(counts))
    return Array(np.tile(cells.reshape(cells.shape + (1,) * (len(counts) - cells.ndim)), counts), is_mask=is_mask(x))


def _eye(*sizes: Value) -> Array:
    """Return a matrix with ones on its diagonal."""
    shape = dimensions(sizes)
    check_shape(shape)
    return diagonal_matrix([ONE] * min(shape), shape)


def _diag(x: Value) -> Array:
    """Return the matrix that has a vector on its diagonal, or the diagonal of a matrix as a column."""
    cells = matrix_of(x)
    if 1 in cells.shape or not cells.size:
        return replace(diagonal_matrix(list(cells.flat)), is_mask=is_mask(x))
    return Array(cells.diagonal().reshape(-1, 1).copy(), is_mask=is_mask(x))


def _transposed(x: Value) -> Value:
    """Return the result of '."""
    if isinstance(x, Array):
        return replace(x, cells=x.cells.T.copy())
    if isinstance(x, Grid):
        return Grid(*x) if isinstance(x, _ColumnGrid) else _ColumnGrid(*x)
    if isinstance(x, Listing) and not x.is_record:
        return replace(x, classes=(COLUMN,) if shape_of(x)[0] == 1 else ())
    if isinstance(x, str):
        raise unusable(x, "numbers")
    return x


def _cells(x: Value) -> Value:
    """Return the result of num2cell()."""
    if isinstance(x, Missing):
        return x
    cells = matrix_of(x)
    cell_array = listed(truth(each) if is_mask(x) else each for each in cells.ravel("F"))
    if len(cells) > 1:
        cell_array.classes = (COLUMN if cells.size == len(cells) else MATRIX,)
    return cell_array


def _interp1(x: Value, v: Value, at: Value, kind: Value = "linear", beyond: Value = UNDEFINED) -> Value:
    """Interpolate a table. Beyond its ends the result is NaN, unless a value or 'extrap' is given."""
    if beyond == "extrap" and kind != "linear":
        raise Unfollowed(f"extrapolation of the kind “{text_of(kind)}”")
    if kind == "previous" and not is_ascending(x):
        raise Unfollowed("interpolation of the kind “previous” with times that are not in order")
    outside = EXTRAPOLATED if beyond == "extrap" else beyond
    return elementwise(lambda each: interpolated(each, x, v, text_of(kind), outside, outside))(at)


def _is_empty(x: Value) -> Array:
    """Return whether a value has no elements."""
    return truth(not x if isinstance(x, str) else not callable(x) and 0 in shape_of(x))


def _is_field(x: Value, name: Value) -> Array:
    """Return whether a structure has a field."""
    if not isinstance(x, Listing):
        raise unusable(x, "a structure")
    return truth(x.get(text_of(name)) is not NOTHING)


def _equal(sign: str, left: Value, right: Value) -> Value:
    """Return the result of == or ~=, which compare text in single quotes letter by letter."""
    if type(left) is type(right) is str and (len(left) == len(right) or 1 in (len(left), len(right))):
        left, right = (Array(cells_from([number(ord(x)) for x in each]).reshape(1, -1)) for each in (left, right))
    return _SHARED[sign](left, right)


def _is_one_of(subject: Value, options: Value) -> Value:
    """Return whether a case of a switch matches."""
    matches = truth(False)
    candidates = options.values if isinstance(options, Listing) else [options]
    for each in candidates:
        if isinstance(subject, str) == isinstance(each, str) or isinstance(subject, Missing | Unknown):
            matches = _SHARED["|"](matches, _SHARED["=="](subject, each))
    return matches


@constructor
def _structure(entries: Sequence[Entry]) -> Listing:
    """Build a structure from names and values in turn."""
    unnamed = [value for key, value in entries if not key]
    fields = [*zip(map(text_of, unnamed[::2]), unnamed[1::2], strict=True), *(each for each in entries if each[0])]
    if any(isinstance(value, Listing) and not value.is_record for _, value in fields):
        raise Unfollowed("an array of structures")
    return Listing(tuple(dict(fields).items()), is_record=True)


def _is_single(value: Value) -> bool:
    """Return whether a value is not known to have several elements."""
    return not isinstance(single(value), Array)


def _product(left: Value, right: Value) -> Value:
    """Return the result of *, which is a product of matrices unless one side is a number."""
    if _is_single(left) or _is_single(right):
        return _SHARED["*"](left, right)
    return arrays.matrix_product(left, right)


def _of_numbers(sign: str, left: Value, right: Value) -> Value:
    """Return the result of / or ^, where it needs no linear algebra."""
    if not _is_single(right) or (sign == "^" and not _is_single(left)):
        raise Unfollowed(f"“{sign}” on a matrix")
    return _SHARED[sign](left, right)


def _away_from_zero(value: float, digits: int) -> float:
    """Round as MATLAB does, which takes a half away from 0."""
    return math.copysign(math.floor(abs(value) * 10.0**digits + 0.5), value) / 10.0**digits


def _remainder(sign: str, a: Expr, b: Expr) -> Expr:
    """Return mod() or rem(). A quotient within rounding of a whole number leaves none, and mod(a, 0) is a."""
    dividend, divisor = constant_of(a), constant_of(b)
    if divisor == 0 and sign == "mod":
        fix_as_number(b)
        return a
    if dividend is not None and divisor and divisor % 1 and is_nearly_whole(dividend / divisor):
        fix_as_number(a)
        fix_as_number(b)
        return ZERO
    if sign == "mod":
        return rounding.remainder(a, b)
    return _SHARED["-"](a, _SHARED["*"](b, rounding.truncated(_SHARED["/"](a, b))))


def _sprintf(template: Value, *values: Value) -> str:
    """Fill a template that has one placeholder for each value, and no escapes."""
    if "\\" in text_of(template):
        raise Unfollowed("a format with a backslash")
    if template.count("%s") != sum(isinstance(each, str) for each in values):
        raise Unfollowed("a format that turns a number into a letter or a letter into a number")
    return formatted(text_of(template), values)


def _arrays() -> Library:
    """Return the functions that build and measure arrays."""
    return {
        "horzcat": constructor(partial(_concatenated, axis=1)),
        "vertcat": constructor(partial(_concatenated, axis=0)),
        "{}": constructor(lambda entries: Listing(tuple(entries))),
        "struct": _structure,
        ":": _colon,
        "linspace": _linspace,
        "zeros": lambda *sizes: filled(dimensions(sizes), ZERO),
        "ones": lambda *sizes: filled(dimensions(sizes), ONE),
        "true": lambda *sizes: replace(filled(dimensions(sizes), ONE), is_mask=True) if sizes else truth(True),
        "false": lambda *sizes: replace(filled(dimensions(sizes), ZERO), is_mask=True) if sizes else truth(False),
        "eye": _eye,
        "diag": _diag,
        "transpose": _transposed,
        "reshape": _reshape,
        "repmat": _repmat,
        "size": _size,
        "numel": lambda x: number(math.prod(shape_of(x))),
        "length": lambda x: number(max(shape_of(x)) if min(shape_of(x)) else 0),
        "isempty": _is_empty,
        "isfield": _is_field,
        "cumsum": partial(_accumulated, "sum"),
        "cumprod": partial(_accumulated, "prod"),
        "dot": _dot,
        "num2cell": _cells,
        "deal": lambda *values: Several(listed(values * _MOST_RESULTS if len(values) == 1 else values).entries),
    }


def functions() -> Library:
    """Return the functions that need no scope, under their names in MATLAB."""
    return {
        **{kind: partial(_reduced, kind) for kind in arrays.REDUCTIONS},
        **{name: _SHARED[name] for name in (*_SAME.split(), *_SIGNS.split())},
        **{name: _SHARED[ours] for name, ours in _OTHER_NAMES.items()},
        **_arrays(),
        "==": partial(_equal, "=="),
        **dict.fromkeys(("~=", "!="), partial(_equal, "!=")),
        "*": _product,
        "/": partial(_of_numbers, "/"),
        "^": partial(_of_numbers, "^"),
        "min": partial(_extreme, "min"),
        "max": partial(_extreme, "max"),
        "all": lambda *operands: _reduced("all", *operands) if operands else ALL,
        "round": elementwise(partial(rounding.rounded, _away_from_zero)),
        "mod": elementwise(partial(_remainder, "mod"), _by_leading_axes),
        "rem": elementwise(partial(_remainder, "rem"), _by_leading_axes),
        "heaviside": elementwise(lambda x: rounding.heaviside(x, _HALF)),
        "isnan": elementwise(gaps.nan_condition, gives_truths=True),
        "interp1": _interp1,
        "case": _is_one_of,
        "strcmp": lambda a, b: truth(text_of(a) == text_of(b)),
        "strcmpi": lambda a, b: truth(text_of(a).lower() == text_of(b).lower()),
        "sprintf": _sprintf,
        "num2str": whole_number_text,
        "error": lambda *_: NOTHING,
    }
