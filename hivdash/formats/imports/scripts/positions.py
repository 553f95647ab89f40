"""Elements by position, as R and MATLAB have them: counted from 1, and down the columns first."""

from collections.abc import Sequence

import numpy as np

from hivdash.formats.imports.scripts.arrays import filled, fixed_mask, masked, whole_numbers
from hivdash.formats.imports.scripts.interpolation import element_in_time
from hivdash.formats.imports.scripts.quantities import varies
from hivdash.formats.imports.scripts.values import (
    Array,
    Grid,
    Key,
    Missing,
    Unfollowed,
    Value,
    cells_from,
    cells_of,
    is_mask,
    key_of,
    single,
    whole,
    whole_cells,
)
from hivdash.models.formulas.expression import Expr, number

ALL = slice(None)


def changes_in_time(key: Value) -> bool:
    cells = key.cells.flat if isinstance(key, Array) else [key]
    return any(isinstance(each, Expr) and varies(each) for each in cells)


def part_of(base: Missing, key: Value, first_position: int) -> Value:
    if isinstance(key, slice) and key.stop is not None and key.stop > 0:
        return Array(cells_from([base.part(i) for i in range(key.stop)[key]]))
    if isinstance(key, slice) or changes_in_time(key):
        raise base.unfollowed("this part")
    keys = list(map(key_of, cells_of(key).flat))
    if any(not isinstance(each, str) and each < first_position for each in keys):
        raise base.unfollowed("the size")
    parts = list(map(base.part, keys))
    return parts[0] if len(parts) == 1 else Array(cells_from(parts).reshape(cells_of(key).shape))


def end_of(grid: Grid, position: int) -> Expr:
    """`position` counts from 0."""
    if position not in (0, -1, grid.size - 1):
        raise Unfollowed("an element in the middle of a long vector")
    return number(grid.last if position else grid.first)


def places(key: Value, size: int, names: Sequence[Key] = ()) -> np.ndarray:
    """Counted from 0. They may lie beyond the size, as may a new name's."""
    if key is ALL:
        return np.arange(size)
    if isinstance(key, Array) and key.is_mask:
        return np.flatnonzero(np.resize(fixed_mask(key).ravel("F"), max(size, key.cells.size)))
    cells = whole_cells(key).ravel("F")
    if cells.size and all(isinstance(each, str) for each in cells):
        new = [each for each in cells if each not in names]
        return np.array([size + new.index(each) if each in new else list(names).index(each) for each in cells])
    counted = whole_numbers(Array(cells))
    if counted.size and (counted < 0).all():
        return np.setdiff1d(np.arange(size), -counted - 1)
    if (counted < 1).any():
        raise IndexError
    return counted - 1


def selected(base: Value, keys: Sequence[Value]) -> np.ndarray:
    """A vector for one key, and otherwise an array with a dimension for each."""
    if isinstance(base, Grid) and len(keys) == 1:
        return cells_from([end_of(base, whole(keys[0]) - 1)])
    cells = whole_cells(base)
    if len(keys) > 1:
        return cells[np.ix_(*(places(key, size) for key, size in zip(keys, cells.shape, strict=True)))]
    if changes_in_time(key := keys[0]) and not is_mask(key) and isinstance(single(key), Expr):
        return cells_from([element_in_time(single(key), base, 1)])
    return cells.ravel("F")[places(key, cells.size, getattr(base, "names", ()))]


def _grown(cells: np.ndarray, shape: Sequence[int], blank: Value) -> np.ndarray:
    found = filled(shape, blank).cells
    found[tuple(map(slice, cells.shape))] = cells
    return found


def with_selected(base: Array, keys: Sequence[Value], value: Value, blank: Value) -> np.ndarray:
    """A copy with new elements. It grows to hold them, with `blank` in any gaps."""
    cells = base.cells
    if len(keys) == 1 and is_mask(keys[0]) and changes_in_time(keys[0]):
        return masked(cells, keys[0].cells, value)
    new = cells_from([value]) if not isinstance(value, Array) else value.cells.ravel("F")
    if len(keys) > 1:
        chosen = [places(key, size) for key, size in zip(keys, cells.shape, strict=True)]
        shape = [max(size, each.max(initial=-1) + 1) for size, each in zip(cells.shape, chosen, strict=True)]
        found = _grown(cells, shape, blank)
        found[np.ix_(*chosen)] = new if new.size == 1 else new.reshape(list(map(len, chosen)), order="F")
        return found
    where = places(keys[0], cells.size, base.names)
    flat = _grown(cells.ravel("F"), [max(cells.size, where.max(initial=-1) + 1)], blank)
    flat[where] = new
    if flat.size == cells.size or cells.ndim == 1:
        return flat.reshape(cells.shape, order="F") if cells.ndim > 1 else flat
    if min(cells.shape) > 1:
        raise IndexError
    return flat.reshape((-1, 1) if cells.shape[0] > 1 else (1, -1))
