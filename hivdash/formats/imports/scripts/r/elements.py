"""R's rules for reading and replacing elements with [, [[ and $."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hivdash.formats.imports.scripts.arrays import whole_numbers
from hivdash.formats.imports.scripts.positions import (
    ALL,
    changes_in_time,
    check_positions,
    places,
    places_on_axes,
    selected,
    with_selected,
)
from hivdash.formats.imports.scripts.r.tables import TIBBLE, as_array, as_column, axis_names, row_names
from hivdash.formats.imports.scripts.r.vectors import all_entries, is_frame, is_matrix, length_of
from hivdash.formats.imports.scripts.values import (
    Array,
    Grid,
    Key,
    Listing,
    Unfollowed,
    Value,
    cells_of,
    check_size,
    is_mask,
    key_of,
    truth,
    unusable,
    vector,
    whole,
)
from hivdash.models.formulas.expression import Expr, number

KEEP_AXES = object()  # as a last key, it stands for drop = FALSE


def _picked(names: Sequence[Key], positions: np.ndarray) -> list[Key]:
    """Return the names at some positions, or none if there are no names."""
    return [names[each] for each in positions] if names else []


def _linear(base: Value, keys: Sequence[Value]) -> Sequence[Value]:
    """Turn a matrix of subscripts, as in M[cbind(i, j)], into positions down the columns."""
    is_by_matrix = len(keys) == 1 and is_matrix(base) and is_matrix(keys[0]) and not is_mask(keys[0])
    if is_by_matrix and keys[0].cells.shape[1:] == (base.cells.ndim,):
        positions = np.ravel_multi_index(tuple(whole_numbers(keys[0]).T - 1), base.cells.shape, order="F")
        return [vector([number(each + 1) for each in positions])]
    return keys


def _bare(cell: Value, base: Value) -> Value:
    """Return one element without a name. It stays logical if its vector is."""
    return truth(cell) if is_mask(base) and isinstance(cell, Expr) else cell


def _from_matrix(base: Value, keys: Sequence[Value], drops: bool) -> Value:
    """Select with one key for each axis, and drop the axes of length 1 unless told not to."""
    cells = selected(base, keys)
    names = list(map(_picked, axis_names(base), places_on_axes(base, keys)))
    if drops and cells.size == 1:
        labels = [each for each in names if each]
        return Array(cells.ravel(), labels[0], base.is_mask) if len(labels) == 1 else _bare(cells.item(), base)
    if drops:
        names = [each for each, size in zip(names, cells.shape, strict=True) if size != 1]
        cells = cells.squeeze()
    if cells.ndim == 1:
        return Array(cells, names[0], base.is_mask)
    return Array(cells, is_mask=base.is_mask, dimnames=names if any(names) else ())


def from_array(base: Value, brackets: str, keys: Sequence[Value]) -> Value:
    """Select from a vector or an array."""
    drops = keys[-1] is not KEEP_AXES
    keys = _linear(base, keys if drops else keys[:-1])
    if brackets != "[":
        return _bare(selected(base, keys).item(), base)
    if len(keys) > 1:
        return _from_matrix(base, keys, drops)
    cells = selected(base, keys)
    names = getattr(base, "names", ())
    if names and not changes_in_time(keys[0]):
        return Array(cells, _picked(names, places(keys[0], len(names), names)), is_mask(base))
    return _bare(cells.item(), base) if cells.size == 1 else Array(cells, is_mask=is_mask(base))


def _from_frame(frame: Listing, brackets: str, rows: Value, columns: Value, drops: bool) -> Value:
    """Select rows and columns of a data frame. A single column comes as a vector, except from a tibble."""
    chosen = [frame.entries[each] for each in places(columns, len(frame.entries), frame.names)]
    labels = frame.row_names
    if rows is not ALL:
        positions = places(rows, len(row_names(frame)), row_names(frame))
        key = vector([number(each + 1) for each in positions])
        chosen = [(name, Array(selected(column, [key]), is_mask=is_mask(column))) for name, column in chosen]
        labels = () if TIBBLE in frame.classes else _picked(row_names(frame), positions)
    if len(chosen) == 1 and drops and (brackets == "[[" or TIBBLE not in frame.classes):
        return chosen[0][1]
    return replace(frame, entries=tuple(chosen), row_names=labels)


def from_listing(base: Listing, brackets: str, keys: Sequence[Value]) -> Value:
    """Select from a list or a data frame. Return NOTHING for a name that it lacks."""
    drops = keys[-1] is not KEEP_AXES
    keys = keys if drops else keys[:-1]
    if len(keys) == 2 and is_frame(base):
        return _from_frame(base, brackets, keys[0], keys[1], drops)
    (key,) = keys
    check_positions(base, key)
    if brackets == "[" and is_frame(base) and is_matrix(key):
        return from_array(as_array(base), brackets, keys)
    if brackets == "[":
        entries = tuple(base.entries[each] for each in places(key, len(base.entries), base.names))
        return replace(base, entries=entries) if is_frame(base) else Listing(entries)
    if not isinstance(name := key_of(key), str):
        return base.values[places(number(name), len(base.entries)).item()]
    longer = [each for each in base.names if brackets == "." and str(each).startswith(name)]
    return base.get(longer[0] if len(longer) == 1 else name)


def _with_entry(base: Listing, key: Key, value: Value) -> Listing:
    """Return a list with one entry replaced or added. NULL removes the entry."""
    if isinstance(key, str):
        place = base.names.index(key) if key in base.names else len(base.entries)
    else:
        place = whole(number(key)) - 1
    if place < 0:
        raise IndexError
    entries = list(base.entries)
    if value is None:
        del entries[place : place + 1]
        return replace(base, entries=tuple(entries))
    if is_frame(base) and base.entries:
        value = as_column(value, max(map(length_of, base.values)))
    check_size(place)
    entries += [("", None)] * (place + 1 - len(entries))
    entries[place] = (key if isinstance(key, str) else entries[place][0], value)
    return replace(base, entries=tuple(entries))


def _with_cells_of_frame(frame: Listing, rows: Value, columns: Value, value: Value, blank: Value) -> Listing:
    """Return a data frame with new values in some rows of some of its columns."""
    size = len(row_names(frame))
    positions = places(rows, size, row_names(frame))
    chosen = places(columns, len(frame.entries), frame.names)
    if positions.max(initial=0) >= size or chosen.max(initial=0) >= len(frame.entries):
        raise Unfollowed("an assignment that enlarges a data frame")
    key = vector([number(each + 1) for each in positions])
    entries = list(frame.entries)
    if isinstance(value, Listing):
        parts = value.values
    else:
        cells = np.resize(as_array(value).cells.ravel("F"), (len(chosen), len(positions)))
        parts = [Array(each, is_mask=is_mask(value)) for each in cells]
    for column, part in zip(chosen, parts, strict=True):
        name, old = entries[column]
        entries[column] = (name, in_array(old, [key], part, blank))
    return replace(frame, entries=tuple(entries))


def in_listing(base: Value, brackets: str, keys: Sequence[Value], value: Value, blank: Value) -> Listing:
    """Return a list or data frame after an assignment to some of its entries. A vector becomes a list."""
    listing = base if isinstance(base, Listing) else Listing(tuple(all_entries(base)))
    if len(keys) == 2 and is_frame(listing):
        return _with_cells_of_frame(listing, keys[0], keys[1], value, blank)
    (key,) = keys
    check_positions(listing, key)
    if brackets != "[":
        return _with_entry(listing, key_of(key), value)
    targets: list[Key] = [float(each + 1) for each in places(key, len(listing.entries), listing.names)]
    if key is not ALL and all(isinstance(each, str) for each in cells_of(key).flat):
        targets = list(cells_of(key).flat)
    if len(targets) == 1 and not isinstance(value, Listing) and (is_frame(listing) or length_of(value) <= 1):
        return _with_entry(listing, targets[0], value)
    values = [each for _, each in all_entries(value)]
    if any(each is None for each in values) or (is_frame(listing) and not isinstance(value, Listing)):
        raise Unfollowed("this assignment to several entries of a list")
    for place, target in enumerate(targets):
        listing = _with_entry(listing, target, values[place % len(values)])
    return listing


def in_array(base: Value, keys: Sequence[Value], value: Value, blank: Value) -> Array:
    """Return a vector or an array after an assignment to some of its elements. `blank` fills any gaps."""
    if isinstance(base, Grid) or value is None:
        raise unusable(base if isinstance(base, Grid) else value, "elements")
    array = replace(base, cells=np.atleast_1d(base.cells)) if isinstance(base, Array) else as_array(base)
    keys = _linear(array, keys)
    if len(keys) == 1 and is_mask(keys[0]) and keys[0].cells.size > array.cells.size:
        raise Unfollowed("a mask that is longer than its vector")
    cells = with_selected(array, keys, value, blank)
    is_logical = is_mask(value) and (array.is_mask or not array.cells.size)
    if cells.shape == array.cells.shape:
        return replace(array, cells=cells, is_mask=is_logical)
    names = list(array.names or [""] * array.cells.size)
    if keys[0] is not ALL:
        names += dict.fromkeys(each for each in cells_of(keys[0]).flat if isinstance(each, str) and each not in names)
    names += [""] * (cells.size - len(names))
    return Array(cells.ravel("F"), names if any(names) else (), is_logical)
