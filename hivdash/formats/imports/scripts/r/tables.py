"""R's matrices, arrays and data frames. A data frame is a list of columns that have one length."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hivdash.formats.imports.scripts import arrays
from hivdash.formats.imports.scripts.arrays import Library, diagonal_matrix, reduced, whole_numbers
from hivdash.formats.imports.scripts.functions import constructor
from hivdash.formats.imports.scripts.positions import ALL
from hivdash.formats.imports.scripts.r.vectors import (
    all_entries,
    as_vector,
    combined,
    is_frame,
    is_matrix,
    is_na,
    length_of,
)
from hivdash.formats.imports.scripts.sizes import first_unsized
from hivdash.formats.imports.scripts.texts import whole_number_text
from hivdash.formats.imports.scripts.values import (
    DATA_FRAME,
    NOT_AVAILABLE,
    NOTHING,
    Array,
    Entry,
    Grid,
    Key,
    Listing,
    Missing,
    Unfollowed,
    Unknown,
    Value,
    amount,
    cells_of,
    check_shape,
    check_size,
    is_mask,
    require_known_size,
    unusable,
    vector,
    whole,
    whole_cells,
    why_size_is_unknown,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr, number

TIBBLE = "tbl_df"


def as_array(x: Value) -> Array:
    """Return a number or vector as an array with at least one axis, and a data frame as a matrix."""
    if is_frame(x):
        is_logical = all(map(is_mask, x.values))
        return Array(whole_cells(x), is_mask=is_logical, dimnames=_dimnames([x.row_names, x.names]))
    if isinstance(x, Listing):
        raise unusable(x, "a vector or matrix")
    cells = np.atleast_1d(whole_cells(x))
    return replace(x, cells=cells) if isinstance(x, Array) else Array(cells)


def as_matrix(x: Value) -> Array:
    """Return a value as a matrix, in which a vector is one column."""
    array = as_array(x)
    if array.cells.ndim == 2:
        return array
    return Array(array.cells.reshape(-1, 1, order="F"), is_mask=array.is_mask, dimnames=_dimnames([array.names, ()]))


def _dimnames(names: Sequence[Sequence[Key]]) -> Sequence[Sequence[Key]]:
    """Return the names along each axis as an array keeps them, which is not at all if there are none."""
    return tuple(each if any(each) else () for each in names) if any(map(any, names)) else ()


def axis_names(x: Array) -> Sequence[Sequence[Key]]:
    """Return the names along each axis of an array, with an empty sequence for an axis that has none."""
    return x.dimnames or [x.names] + [()] * (x.cells.ndim - 1)


def _labels(names: Value) -> list[Key]:
    """Return the strings in a vector of names."""
    return [whole_number_text(each) for _, each in all_entries(names)]


def with_dimnames(x: Array, dimnames: Value) -> Array:
    """Return an array with a list of names for its axes."""
    names = [_labels(each) for _, each in all_entries(dimnames)]
    return replace(x, dimnames=_dimnames(names + [[]] * (x.cells.ndim - len(names))))


def with_axis_names(axis: int, x: Value, names: Value) -> Value:
    """Return a matrix or data frame with new names for its rows (axis 0) or its columns (axis 1)."""
    if is_frame(x) and axis == 0:
        return replace(x, row_names=_labels(names))
    if is_frame(x):
        return replace(x, entries=tuple(zip(_labels(names), x.values, strict=True)))
    all_names = list(axis_names(as_array(x)))
    all_names[axis] = _labels(names)
    return replace(x, dimnames=_dimnames(all_names))


def row_names(frame: Listing) -> Sequence[Key]:
    """Return the names of a data frame's rows, which are their numbers unless it has others."""
    return frame.row_names or [str(row + 1) for row in range(_shape(frame)[0])]


def _names_on_axis(axis: int, x: Value) -> Value:
    """Return the names of the rows (axis 0) or columns (axis 1) of a table, or NULL."""
    require_known_size(x)
    if is_frame(x):
        return vector(x.names if axis else row_names(x))
    return vector(x.dimnames[axis]) if is_matrix(x) and x.dimnames and x.dimnames[axis] else None


def _shape(x: Value) -> tuple[int, ...]:
    """Return the sizes of the axes of a matrix or data frame. A plain vector has no axes."""
    require_known_size(x)
    if is_frame(x):
        return max(map(length_of, x.values), default=0), len(x.entries)
    return x.cells.shape if is_matrix(x) else ()


def _size_of_axis(axis: int, x: Value) -> Value:
    """Return the number of rows (axis 0) or columns (axis 1), or NULL for a plain vector."""
    return number(_shape(x)[axis]) if _shape(x) else None


def _array(data: Value = NOTHING, dim: Value = None, dimnames: Value = None) -> Array:
    """Fill an array down its first axis, and repeat the data as often as needed. Without data it holds NA."""
    flat = _data(data)
    shape = [flat.cells.size] if dim is None else whole_numbers(dim).ravel().tolist()
    check_shape(shape)
    if not flat.cells.size:
        raise Unfollowed("an array made from an empty vector")
    cells = np.resize(flat.cells, math.prod(shape)).reshape(shape, order="F")
    array = with_dimnames(Array(cells, is_mask=flat.is_mask), dimnames)
    if len(shape) == 1:
        return replace(array, names=axis_names(array)[0], dimnames=())
    return array


def _data(data: Value) -> Array:
    """Return the vector with which an array is filled."""
    if data is NOTHING or data is ALL:  # as in matrix(, 2, 2)
        return vector([Unknown(0, NOT_AVAILABLE)])
    if isinstance(data, Listing):
        raise unusable(data, "numbers")
    return as_vector(all_entries(data))


def _matrix(
    data: Value = NOTHING, nrow: Value = None, ncol: Value = None, byrow: Value = ZERO, dimnames: Value = None
) -> Array:
    """Fill a matrix by columns or by rows. A size that is left out follows from the length of the data."""
    has_shape = nrow is not None and ncol is not None
    if isinstance(data, Array) and has_shape and data.cells.size == whole(nrow) * whole(ncol):
        data = replace(data, unsized=None)  # each unknown part must then be one number
    size = _data(data).cells.size
    rows = math.ceil(size / (1 if ncol is None else whole(ncol))) if nrow is None else whole(nrow)
    columns = math.ceil(size / rows) if ncol is None else whole(ncol)
    if amount(byrow):
        return with_dimnames(transposed(_array(data, vector([number(columns), number(rows)]))), dimnames)
    return _array(data, vector([number(rows), number(columns)]), dimnames)


def with_shape(x: Value, dim: Value) -> Array:
    """Return a vector's elements in a new shape, as after dim(x) <- …"""
    return _array(as_array(x), dim)


def transposed(x: Value) -> Array:
    """Transpose a matrix or data frame. A vector becomes one row."""
    matrix = as_matrix(x)
    return Array(matrix.cells.T.copy(), is_mask=matrix.is_mask, dimnames=matrix.dimnames[::-1])


def _bound(entries: Sequence[Entry], as_columns: bool) -> Array:
    """Stack vectors and matrices as rbind() does, or as cbind() does if `as_columns` is set."""
    parts: list[tuple[Key, Array]] = []
    for key, value in entries:
        if isinstance(value, Listing) or key == "deparse.level":
            raise Unfollowed("rbind() or cbind() of a list, of a data frame or with an option")
        if value is not None and as_array(value).cells.size:
            parts.append((key, transposed(value) if as_columns and is_matrix(value) else as_array(value)))
    widths = [part.cells.shape[1] for _, part in parts if is_matrix(part)]
    width = widths[0] if widths else max(part.cells.size for _, part in parts)
    check_size(sum(max(part.cells.size, width) for _, part in parts))
    rows: list[np.ndarray] = []
    labels: list[Key] = []
    for key, part in parts:
        if is_matrix(part):
            rows += list(part.cells)
            labels += axis_names(part)[0] or [""] * len(part.cells)
        else:
            rows.append(np.resize(part.cells, width))
            labels.append(key)
    headings = [axis_names(part)[-1] for _, part in parts]
    heading = next((each for each in headings if len(each) == width), ())
    is_logical = all(part.is_mask for _, part in parts)
    stack = Array(np.vstack(rows), is_mask=is_logical, dimnames=_dimnames([labels, heading]))
    return transposed(stack) if as_columns else stack


def _product(x: Value, y: Value) -> Array:
    """Multiply matrices. A vector is taken as a row or as a column, whichever fits."""
    left, right = as_array(x), as_array(y)
    if not is_matrix(left):
        inner = len(right.cells)
        left = transposed(left) if left.cells.size == inner else as_matrix(left)
        left.dimnames = ()
    if not is_matrix(right):
        right = as_matrix(right) if right.cells.size == left.cells.shape[1] else transposed(right)
        right.dimnames = ()
    names = [axis_names(left)[0], axis_names(right)[1]]
    return Array(cells_of(arrays.matrix_product(left, right)), dimnames=_dimnames(names))


def _diag(x: Value = ONE, nrow: Value = None, ncol: Value = None) -> Array:
    """Return the diagonal of a matrix, a matrix with a given diagonal, or an identity matrix of a given size."""
    if is_matrix(x):
        rows, columns = (list(each[: min(x.cells.shape)]) for each in axis_names(x))
        return Array(x.cells.diagonal().copy(), rows if rows == columns else (), x.is_mask)
    entries = as_array(x)
    if nrow is None and ncol is not None:
        raise Unfollowed("diag() with ncol but without nrow")
    if nrow is None and entries.cells.size == 1:
        return _diag(ONE, x)
    size = entries.cells.size if nrow is None else whole(nrow)
    shape = [size, size if ncol is None else whole(ncol)]
    check_shape(shape)
    matrix = diagonal_matrix(list(np.resize(entries.cells, min(shape))), shape)
    return replace(matrix, is_mask=entries.is_mask)


def with_diagonal(x: Value, value: Value) -> Array:
    """Return a matrix with a new diagonal, as after diag(x) <- …"""
    cells = x.cells.copy()
    for place, each in enumerate(np.resize(as_array(value).cells, min(cells.shape))):
        cells[place, place] = each
    return replace(x, cells=cells, is_mask=x.is_mask and is_mask(value))


def _margins(kind: str, axis: int, x: Value, na_rm: Value = ZERO) -> Array:
    """Reduce a matrix or data frame along one axis."""
    matrix = as_array(x)
    if amount(na_rm) and any(is_na(each) is not ZERO for each in matrix.cells.flat):
        raise Unfollowed("row or column totals that leave out NA")
    if matrix.cells.ndim != 2:
        raise Unfollowed("the row or column totals of something other than a matrix")
    return Array(cells_of(reduced(kind, matrix, axis)), axis_names(matrix)[1 - axis])


def as_column(value: Value, rows: int) -> Value:
    """Return a vector as a data frame's column, repeated to its number of rows. An unknown one stays as it is."""
    if isinstance(value, Grid | Missing) or why_size_is_unknown(value):
        return value
    column = as_array(value)
    if column.cells.ndim > 1:
        raise Unfollowed("a matrix as one column of a data frame")
    check_size(rows)
    return Array(np.resize(column.cells, rows), is_mask=column.is_mask)


def _columns(key: Key, value: Value) -> list[Entry]:
    """Return the columns that one argument of data.frame() gives."""
    if is_matrix(value):
        names = axis_names(value)[1] or [""] * value.cells.shape[1]
        columns = [(name, Array(each, is_mask=value.is_mask)) for name, each in zip(names, value.cells.T, strict=True)]
    elif isinstance(value, Listing):
        columns = list(value.entries)
    else:
        return [] if value is None else [(key, value)]
    return [(f"{key}.{name}" if key and name and len(columns) > 1 else name or "", each) for name, each in columns]


def _own_row_names(value: Value) -> Sequence[Key]:
    """Return the names that an argument of data.frame() offers for its rows."""
    if isinstance(value, Listing):
        return value.row_names
    return axis_names(value)[0] if isinstance(value, Array) else ()


def _has_strings(column: Value) -> bool:
    return isinstance(column, Array) and any(isinstance(cell, str) for cell in column.cells.flat)


def _row_names_of_frame(arguments: Sequence[Entry], options: Mapping[Key, Value], rows: int) -> Sequence[Key]:
    """Return the row names that data.frame() is given, or else the first full set that an argument offers."""
    if "row.names" not in options:
        offered = (_own_row_names(value) for _, value in arguments)
        return next((names for names in offered if len(set(names)) == rows and all(names)), ())
    labels = _labels(options["row.names"])
    if labels and (len(labels) != rows or rows == 1):
        raise Unfollowed("row names that are taken from a column")
    return labels


@constructor
def data_frame(entries: Sequence[Entry]) -> Listing:
    """Build a data frame from vectors, matrices and lists, as data.frame() does."""
    option_names = ("row.names", "stringsAsFactors", "check.names")
    options: dict[Key, Value] = {key: value for key, value in entries if key in option_names}
    arguments = [(key, value) for key, value in entries if key not in options]
    columns = [column for key, value in arguments for column in _columns(key, value)]
    if any(_has_strings(column) for _, column in columns) and amount(options.get("stringsAsFactors", ZERO)):
        raise Unfollowed("a column of factors")
    known = [column for _, column in columns if not isinstance(column, Missing) and not why_size_is_unknown(column)]
    rows = max(map(length_of, known), default=0)
    labels = _row_names_of_frame(arguments, options, rows)
    filled = [(key, as_column(each, rows)) for key, each in columns]
    if rows == 1 and (unsized := first_unsized((each, 0) for _, each in columns)):  # it decides the number of rows
        filled = [(key, replace(each, unsized=unsized) if isinstance(each, Array) else each) for key, each in filled]
    return Listing(tuple(filled), classes=(DATA_FRAME,), row_names=labels)


def _stacked_frames(frames: Sequence[Value]) -> Listing:
    """Put data frames that have the same columns below each other. The columns are matched by name."""
    if not all(is_frame(each) and sorted(each.names) == sorted(frames[0].names) for each in frames):
        raise Unfollowed("rbind() of a data frame and something that does not have the same columns")
    if any(each.row_names for each in frames):
        raise Unfollowed("rbind() of data frames whose rows have names")
    return data_frame([(name, combined([("", each.get(name)) for each in frames])) for name in frames[0].names])


def _bound_tables(entries: Sequence[Entry], as_columns: bool) -> Value:
    """Return the result of rbind() or cbind(), which is a data frame if any argument is one."""
    if not any(is_frame(value) for _, value in entries):
        return _bound(entries, as_columns)
    if as_columns:
        return data_frame(entries)
    return _stacked_frames([value for _, value in entries if value is not None])


def as_frame(x: Value) -> Value:
    """Turn a matrix or a list into a data frame. A matrix's columns are called V1, V2 and so on if unnamed."""
    if is_matrix(x) and not axis_names(x)[1]:
        x = with_axis_names(1, x, vector([f"V{column + 1}" for column in range(x.cells.shape[1])]))
    return x if isinstance(x, Missing | Unknown) else data_frame([("", x)])


@constructor
def _as_data_frame(entries: Sequence[Entry]) -> Value:
    """Return the result of as.data.frame(), which names the column of a vector after its variable."""
    ((name, x),) = entries
    return data_frame([(name, x)]) if isinstance(x, Array | Expr) and not is_matrix(x) else as_frame(x)


def outer_grids(X: Value, Y: Value) -> tuple[Array, Array]:
    """Return the two matrices whose elements outer() pairs up: X down the rows and Y across the columns."""
    first, second = as_array(X), as_array(Y)
    shape = first.cells.shape + second.cells.shape
    check_shape(shape)
    names = _dimnames([*axis_names(first), *axis_names(second)])
    down = first.cells.reshape(first.cells.shape + (1,) * second.cells.ndim)
    return Array(np.broadcast_to(down, shape).copy(), dimnames=names), Array(
        np.broadcast_to(second.cells, shape).copy()
    )


def simplified(results: Listing) -> Value:
    """Turn a list of results into a vector or a matrix if they all have one length, as sapply() does."""
    lengths = {length_of(each) if not isinstance(each, Missing) or each.cause else 1 for each in results.values}
    if len(lengths) != 1 or lengths == {0}:
        return results
    if any(isinstance(each, Listing) for each in results.values):
        raise Unfollowed("a sapply() whose function returns lists")
    if lengths == {1}:
        return combined(results.entries)
    return _bound([(key, as_vector(all_entries(each))) for key, each in results.entries], as_columns=True)


def functions() -> Library:
    """Return the functions of this module under their names in R."""
    return {
        "matrix": _matrix,
        "array": _array,
        "as.matrix": lambda x: x if isinstance(x, Missing | Unknown) else as_matrix(x),
        "data.frame": data_frame,
        "tibble": constructor(lambda entries: replace(data_frame(entries), classes=(TIBBLE, DATA_FRAME), row_names=())),
        "as.data.frame": _as_data_frame,
        "rbind": constructor(partial(_bound_tables, as_columns=False)),
        "cbind": constructor(partial(_bound_tables, as_columns=True)),
        "t": transposed,
        "diag": _diag,
        "%*%": _product,
        "dim": lambda x: vector(list(map(number, _shape(x)))) if _shape(x) else None,
        "nrow": partial(_size_of_axis, 0),
        "ncol": partial(_size_of_axis, 1),
        "rownames": partial(_names_on_axis, 0),
        "colnames": partial(_names_on_axis, 1),
        "rowSums": partial(_margins, "sum", 1),
        "colSums": partial(_margins, "sum", 0),
        "rowMeans": partial(_margins, "mean", 1),
        "colMeans": partial(_margins, "mean", 0),
    }
