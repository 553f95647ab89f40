"""Elements by position, as R and MATLAB have them: counted from 1, and down the columns first."""

import math
from collections.abc import Sequence

import numpy as np

from hivdash.formats.imports.scripts.arrays import filled, fixed_mask, masked, whole_numbers
from hivdash.formats.imports.scripts.interpolation import element_in_time
from hivdash.formats.imports.scripts.quantities import varies
from hivdash.formats.imports.scripts.values import (
    Array,
    Grid,
    Key,
    Listing,
    Missing,
    Unfollowed,
    UnknownNumber,
    Value,
    cells_from,
    cells_of,
    check_size,
    is_mask,
    key_of,
    single,
    unusable,
    whole,
    whole_cells,
    why_size_is_unknown,
)
from hivdash.models.formulas.expression import Expr, number

ALL = slice(None)  # the key that selects a whole axis


def changes_in_time(key: Value) -> bool:
    """Return whether a number, or any cell of an array, depends on the time or on a state."""
    cells = key.cells.flat if isinstance(key, Array) else [key]
    return any(isinstance(each, Expr) and varies(each) for each in cells)


def part_of(base: Missing, key: Value, first_position: int) -> Value:
    """Return the fields or elements of a missing value that one key selects."""
    if isinstance(key, slice) and key.stop is not None and key.stop > 0 and (key.start or 0) >= 0:
        check_size(key.stop)
        return Array(cells_from([base.part(i) for i in range(key.stop)[key]]))
    if isinstance(key, slice) or is_mask(key) or changes_in_time(key):
        raise base.unfollowed("this part")
    keys = list(map(key_of, cells_of(key).flat))
    if any(not isinstance(each, str) and each < first_position for each in keys):
        raise base.unfollowed("the size")
    parts = list(map(base.part, keys))
    return parts[0] if len(parts) == 1 else Array(cells_from(parts).reshape(cells_of(key).shape))


def element_of_grid(grid: Grid, position: int) -> Expr:
    """Return one element of an evenly spaced vector. The position counts from 0, or from the end if negative."""
    share = range(grid.size)[position] / (grid.size - 1)
    return number(grid.last if share == 1 else float(f"{grid.first + share * (grid.last - grid.first):.15g}"))


def places(key: Value, size: int, names: Sequence[Key] = ()) -> np.ndarray:
    """Return the positions, counted from 0, that a key selects on an axis with some size and names.

    They may lie beyond the size, as that of a new name does.
    """
    if key is ALL:
        return np.arange(size)
    if key is None:
        return np.arange(0)
    if isinstance(key, Array) and key.is_mask:
        return np.flatnonzero(np.resize(fixed_mask(key).ravel("F"), max(size, key.cells.size)))
    cells = whole_cells(key).ravel("F")
    if cells.size and all(isinstance(each, str) for each in cells):
        new = list(dict.fromkeys(each for each in cells if each not in names))
        return np.array([size + new.index(each) if each in new else list(names).index(each) for each in cells])
    counted = whole_numbers(Array(cells))
    counted = counted[counted != 0]  # R skips a position of 0
    if counted.size and (counted < 0).all():
        return np.setdiff1d(np.arange(size), -counted - 1)
    if (counted < 1).any():
        raise IndexError
    return counted - 1


def check_positions(base: Array | Listing, key: Value) -> None:
    """Refuse a position that lies after a part of unknown length, or that depends on the whole length."""
    if not base.unsized or isinstance(single(key), str):
        return
    if key is ALL or is_mask(key) or changes_in_time(key):
        raise Unfollowed(base.unsized.cause)
    for each in cells_of(key).flat:
        if not isinstance(each, str) and not 0 < whole(each) <= base.unsized.position + 1:
            raise Unfollowed(base.unsized.cause)


def places_on_axes(base: Value, keys: Sequence[Value]) -> list[np.ndarray]:
    """Return the positions, counted from 0, that one key for each axis selects."""
    shape = whole_cells(base).shape
    names = getattr(base, "dimnames", ()) or [()] * len(shape)
    return [places(*each) for each in zip(keys, shape, names, strict=True)]


def selected(base: Value, keys: Sequence[Value]) -> np.ndarray:
    """Return the selected cells: a vector for one key, and otherwise an array with an axis for each key."""
    if len(keys) > 1:
        chosen = places_on_axes(base, keys)
        check_size(math.prod(map(len, chosen)))
        return whole_cells(base)[np.ix_(*chosen)]
    (key,) = keys
    if isinstance(base, Grid):
        if key is ALL or is_mask(key) or (whole_numbers(key) < 1).any():
            raise unusable(base, "a vector")
        return cells_from([element_of_grid(base, each - 1) for each in whole_numbers(key).ravel("F")])
    if changes_in_time(key) and not is_mask(key) and isinstance(single(key), Expr):
        return cells_from([element_in_time(single(key), base, 1)])
    if isinstance(base, Array):
        check_positions(base, key)
    cells = base.cells if isinstance(base, Array) else whole_cells(base)
    return cells.ravel("F")[places(key, cells.size, getattr(base, "names", ()))]


def _grown(cells: np.ndarray, shape: Sequence[int], blank: Value) -> np.ndarray:
    """Return a copy of some cells in a larger shape, with `blank` in the new ones."""
    grown = filled(shape, blank).cells
    grown[tuple(map(slice, cells.shape))] = cells
    return grown


def _new_cells(value: Value, count: int) -> np.ndarray:
    """Return the cells that an assignment writes to `count` positions. Too few of them are repeated, as in R."""
    if count > 1 and (cause := why_size_is_unknown(value)):
        value = UnknownNumber(cause.line, cause.what)  # each element is then unknown by itself
    if isinstance(value, Grid):
        raise unusable(value, "elements")
    cells = value.cells.ravel("F") if isinstance(value, Array) else cells_from([value])
    if count and not cells.size:
        raise Unfollowed("the deletion of elements")
    return np.resize(cells, count)


def with_selected(base: Array, keys: Sequence[Value], value: Value, blank: Value) -> np.ndarray:
    """Return a copy of an array's cells with new elements. It grows to hold them, with `blank` in any gaps."""
    cells = base.cells
    check_positions(base, keys[0])
    if len(keys) == 1 and is_mask(keys[0]) and changes_in_time(keys[0]):
        return masked(cells, keys[0].cells, value)
    if len(keys) > 1:
        chosen = places_on_axes(base, keys)
        counts = list(map(len, chosen))
        check_size(math.prod(counts))
        shape = [max(size, each.max(initial=-1) + 1) for size, each in zip(cells.shape, chosen, strict=True)]
        grown = _grown(cells, shape, blank)
        grown[np.ix_(*chosen)] = _new_cells(value, math.prod(counts)).reshape(counts, order="F")
        return grown
    where = places(keys[0], cells.size, base.names)
    flat = _grown(cells.ravel("F"), [max(cells.size, where.max(initial=-1) + 1)], blank)
    flat[where] = _new_cells(value, where.size)
    if flat.size == cells.size or cells.ndim == 1:
        return flat.reshape(cells.shape, order="F") if cells.ndim > 1 else flat
    if min(cells.shape) > 1:
        raise IndexError
    return flat.reshape((-1, 1) if cells.shape[0] > 1 else (1, -1))
