"""R's functions that build, name and rearrange vectors and lists."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from hivdash.formats.imports.operations import OPERATORS
from hivdash.formats.imports.scripts import gaps
from hivdash.formats.imports.scripts.arrays import Library, accumulated, filled, fixed_mask, whole_numbers
from hivdash.formats.imports.scripts.functions import constructor
from hivdash.formats.imports.scripts.scopes import Scope, forced
from hivdash.formats.imports.scripts.sizes import first_unsized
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
    UnknownNumber,
    Value,
    amount,
    cells_from,
    check_nested_size,
    check_size,
    evenly,
    is_hidden,
    is_mask,
    is_undefined,
    key_of,
    listed,
    mark_as_numbers,
    open_quantities,
    require_known_size,
    scalar,
    single,
    stepped,
    text_of,
    truth,
    unusable,
    vector,
    whole,
    whole_cells,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr, number


def entries_of(value: Value) -> list[Entry]:
    """Return the elements of a vector, list or environment, each with its name. An unknown value counts as one."""
    if isinstance(value, Listing):
        return list(value.entries)
    if isinstance(value, Array):
        cells = list(value.cells.ravel("F"))
        if value.is_mask:
            cells = [truth(each) if isinstance(each, Expr) else each for each in cells]
        return list(zip(value.names or [""] * len(cells), cells, strict=True))
    if isinstance(value, Scope):
        return [(name, forced(each)) for name, each in value.variables.items()]
    if isinstance(value, Grid | slice):
        raise unusable(value, "a vector")
    return [] if value is None else [("", value)]


def all_entries(value: Value) -> list[Entry]:
    """Return the named elements of a value, for a use that depends on how many there are."""
    require_known_size(value)
    return entries_of(value)


def as_vector(entries: Sequence[Entry]) -> Array:
    """Return the vector of some named single values. It is logical if they all are."""
    result = vector([single(value) for _, value in entries], [key for key, _ in entries])
    result.is_mask = bool(entries) and all(is_mask(value) for _, value in entries)
    return result


def like(model: Value, entries: Sequence[Entry]) -> Value:
    """Return some entries as a list if `model` is one, and otherwise as a vector."""
    if isinstance(model, Listing):
        return Listing(tuple(entries))
    return None if model is None else replace(as_vector(entries), is_mask=is_mask(model))


def is_frame(value: Value) -> bool:
    """Return whether a value is a data frame."""
    return isinstance(value, Listing) and DATA_FRAME in value.classes


def is_matrix(value: Value) -> bool:
    """Return whether a value is an array with two or more axes."""
    return isinstance(value, Array) and value.cells.ndim > 1


def is_na(cell: Value) -> Expr:
    """Return the condition under which one element is NA."""
    causes = [cell.what] if isinstance(cell, Unknown) else [each.cause for each in open_quantities(cell)]
    if NOT_AVAILABLE in causes:
        return ONE
    if isinstance(cell, Unknown):
        raise Unfollowed(cell)
    return ZERO if isinstance(cell, str) else gaps.nan_condition(scalar(cell))


def _flattened(entries: Sequence[Entry]) -> list[Entry]:
    """Join values into one list of elements, named as by c(): a.x for a = c(x = 1), a1 and a2 for a = 1:2."""
    elements: list[Entry] = []
    for key, value in entries:
        inner = entries_of(value)
        for place, (name, each) in enumerate(inner, 1):
            if key and name:
                elements.append((f"{key}.{name}", each))
            elif key and len(inner) > 1:
                elements.append((f"{key}{place}", each))
            else:
                elements.append((key or name, each))
        check_size(len(elements))
    return elements


@constructor
def combined(entries: Sequence[Entry]) -> Value:
    """Join values as c() does. An unknown value may be a vector even if it has a name, as in c(beta = fit$par)."""
    entries = [(key, value) for key, value in entries if value is not None]
    if not entries:
        return None
    if any(key in ("recursive", "use.names") for key, _ in entries):
        raise Unfollowed("an option of c()")
    key, first = entries[0]
    if len(entries) == 1 and (isinstance(first, Grid) or (is_hidden(first) and not key)):
        return first
    result: Array | Listing
    if any(isinstance(value, Listing) or callable(value) for _, value in entries):
        result = Listing(tuple(_flattened(entries)))
    else:
        result = replace(as_vector(_flattened(entries)), is_mask=all(is_mask(value) for _, value in entries))
    result.unsized = first_unsized((value, len(entries_of(value))) for _, value in entries)
    return result


def unlisted(x: Value, *, use_names: Value = ONE) -> Value:
    """Flatten a list, and the lists inside it, into one vector."""
    if not isinstance(x, Listing):
        return x
    check_nested_size(x)
    flat = combined([(key, unlisted(each)) for key, each in x.entries])
    if isinstance(flat, Array):
        return replace(flat, names=flat.names if amount(use_names) else (), unsized=x.unsized or flat.unsized)
    return flat


def as_plain_vector(x: Value) -> Value:
    """Drop the names and the axes of a vector or matrix. A list stays as it is."""
    if isinstance(x, Array):
        return Array(x.cells.flatten("F"), is_mask=x.is_mask, unsized=x.unsized)
    return Listing(x.entries) if is_frame(x) else x


def as_numbers(x: Value) -> Value:
    """Return the numbers in a vector, matrix or list, without names, as as.numeric() does."""
    if x is None:
        return vector([])
    plain = as_plain_vector(unlisted(x))
    cells = plain.cells if isinstance(plain, Array) else [plain]
    for cell in cells:
        if isinstance(cell, str):
            raise unusable(cell, "a number")
    return replace(plain, is_mask=False) if isinstance(plain, Array) else plain


def _without_names(obj: Value) -> Value:
    """Drop the names of a vector, matrix or list, which keeps its shape."""
    if isinstance(obj, Listing):
        return replace(obj, entries=listed(obj.values).entries, row_names=())
    return replace(obj, names=(), dimnames=()) if isinstance(obj, Array) else obj


def with_names(object: Value, nm: Value) -> Value:
    """Return a vector or list with new names. An unknown vector is taken to have as many elements as names."""
    if nm is None:
        return replace(object, names=()) if isinstance(object, Array) else _without_names(object)
    names = [text_of(each) for _, each in all_entries(nm)]
    if isinstance(object, Missing):
        values = [object.part(place + 1) for place in range(len(names))]
        mark_as_numbers(values)
    elif isinstance(object, Unknown):
        values = [UnknownNumber(object.line, object.what)] * len(names)
    else:
        values = [each for _, each in entries_of(object)]
    if len(values) != len(names) or is_matrix(object):
        require_known_size(object)
        raise Unfollowed("names that do not match the elements one for one")
    entries = tuple(zip(names, values, strict=True))
    return replace(object, entries=entries, unsized=None) if isinstance(object, Listing) else as_vector(entries)


def names_of(x: Value) -> Value:
    """Return the names of a vector or list, or NULL if it has none."""
    names: list[Key] = [key for key, _ in all_entries(x)]
    if is_frame(x) and not all(names):
        raise Unfollowed("the name that R makes up for a column")
    return Array(cells_from(names)) if any(names) else None


def length_of(x: Value) -> int:
    """Return the number of elements of a vector or list."""
    return x.size if isinstance(x, Grid) else len(all_entries(x))


def _colon(first: Value, last: Value) -> Value:
    """Count from one number to another in steps of 1, upwards or downwards."""
    return stepped(amount(first), amount(last), 1 if amount(last) >= amount(first) else -1)


def _seq(
    from_: Value = None, to: Value = None, by: Value = None, length_out: Value = None, along_with: Value = NOTHING
) -> Value:
    """Return evenly spaced numbers. What is left out follows from the rest, and otherwise is 1."""
    if along_with is not NOTHING:
        length_out = number(length_of(along_with))
    if length_out is None:
        if to is None and by is None:
            is_a_bound = length_of(from_) == 1 and not isinstance(from_, Listing)
            return _colon(ONE, from_) if is_a_bound else stepped(1, length_of(from_), 1)
        first, last = (ONE if each is None else each for each in (from_, to))
        return _colon(first, last) if by is None else stepped(amount(first), amount(last), amount(by))
    size = math.ceil(amount(length_out))
    if from_ is not None and to is not None:
        return evenly(amount(from_), amount(to), size)
    width = (size - 1) * (1 if by is None else amount(by))
    if to is not None:
        return evenly(amount(to) - width, amount(to), size)
    start = 1 if from_ is None else amount(from_)
    return evenly(start, start + width, size)


def _rep(x: Value, times: Value = ONE, length_out: Value = None, each: Value = ONE) -> Value:
    """Repeat the elements of a vector or list. A value that the script leaves unset is taken to be one number."""
    entries = entries_of(x) if isinstance(x, Missing) and not x.cause else all_entries(x)
    counts = whole_numbers(times).ravel("F")
    check_size(len(entries) * whole(each))
    order = np.repeat(np.arange(len(entries)), whole(each))
    if length_out is not None:
        check_size(whole(length_out))
        order = np.resize(order, whole(length_out))
    else:
        check_size(order.size * int(counts.max()))
        order = np.tile(order, counts[0]) if counts.size == 1 else np.repeat(order, counts)
    return like(x, [entries[place] for place in order])


def _empty_vector(mode: Value = "logical", length: Value = ZERO) -> Value:
    """Return a vector of zeros or FALSE, or a list of NULL."""
    zeros = filled([whole(length)], ZERO)
    if text_of(mode) == "list":
        return listed([None] * whole(length))
    if text_of(mode) not in ("logical", "numeric", "double", "integer"):
        raise Unfollowed(f"a vector of the mode “{text_of(mode)}”")
    return replace(zeros, is_mask=text_of(mode) == "logical")


def _sorted(x: Value, decreasing: Value = ZERO) -> Value:
    """Sort a vector of constants, which keep their names."""
    if isinstance(x, Grid) and x.first <= x.last and not amount(decreasing):
        return x
    return like(x, sorted(all_entries(x), key=lambda entry: amount(entry[1]), reverse=bool(amount(decreasing))))


def _unique(x: Value) -> Value:
    """Keep the first of equal constants in a vector."""
    if isinstance(x, Grid) and x.first != x.last:
        return x
    if is_matrix(x) or is_frame(x):
        raise Unfollowed("unique() of a table")
    firsts: dict[Key, Value] = {}
    for _, each in all_entries(x):
        firsts.setdefault(key_of(each), each)
    return like(x, listed(firsts.values()).entries)


def _reversed(x: Value) -> Value:
    """Reverse a vector, a list or the columns of a data frame."""
    entries = all_entries(x)[::-1]
    return replace(x, entries=tuple(entries)) if isinstance(x, Listing) else like(x, entries)


def _which(x: Value) -> Array:
    """Return the positions at which a logical vector is TRUE."""
    require_known_size(x)
    holds = fixed_mask(x).ravel("F")
    return as_vector([(key, number(place + 1)) for place, (key, _) in enumerate(entries_of(x)) if holds[place]])


def _accumulated(kind: str, x: Value) -> Array:
    """Return the running sums or products of a vector, or of a matrix down its columns in turn."""
    if is_frame(x):
        raise unusable(x, "a vector")
    flat = as_vector(all_entries(x))
    return Array(accumulated(kind, flat.cells), flat.names)


def _differences(x: Value) -> Value:
    """Return the differences between successive elements of a vector."""
    if x is None:
        return None
    if is_matrix(x):
        raise Unfollowed("diff() of a matrix")
    pairs = pairwise(all_entries(x))
    return as_vector([(key, OPERATORS["-"](scalar(later), scalar(earlier))) for (_, earlier), (key, later) in pairs])


def _modified(x: Listing, val: Value) -> Listing:
    """Return a list with the named entries of another put in. NULL removes an entry."""
    check_nested_size(val)
    for key, value in all_entries(val):
        if value is None:
            x = replace(x, entries=tuple(entry for entry in x.entries if entry[0] != key))
        elif key:
            is_nested = isinstance(value, Listing) and isinstance(x.get(key), Listing)
            x = replace(x, entries=x.entries_with(key, _modified(x.get(key), value) if is_nested else value))
    return x


def _as_list(x: Value) -> Value:
    """Return the elements of a vector as a list."""
    if isinstance(x, Missing | Unknown):
        return x
    return Listing(tuple(entries_of(x)), unsized=first_unsized([(x, 0)]))


def _is_null(x: Value) -> Array:
    """Return whether a value is NULL, as an entry that a list lacks is."""
    if is_hidden(x) and not isinstance(x, UnknownNumber):
        raise unusable(x, "a value")
    return truth(x is None or is_undefined(x))


def _cleaned_times(times: Value, eventtimes: Value) -> Value:
    """Leave out the output times that fall on an event. A long vector, of which only the ends count, is kept."""
    if isinstance(times, Grid):
        return times
    events = [amount(each) for each in whole_cells(eventtimes).flat]
    return vector([x for x in whole_cells(times).flat if not np.isclose(amount(x), events, 1e-14, 0).any()])


def functions() -> Library:
    """Return the functions of this module under their names in R."""
    return {
        "c": combined,
        "list": constructor(lambda entries: Listing(tuple(entries))),
        **dict.fromkeys(("as.numeric", "as.double"), as_numbers),
        "as.vector": as_plain_vector,
        "unname": _without_names,
        **dict.fromkeys(("numeric", "double", "integer"), lambda length=ZERO: _empty_vector("numeric", length)),
        "logical": lambda length=ZERO: _empty_vector("logical", length),
        "vector": _empty_vector,
        **dict.fromkeys(("seq", "seq.int"), _seq),
        ":": _colon,
        "seq_len": lambda length_out: stepped(1, whole(length_out), 1),
        "seq_along": lambda along_with: stepped(1, length_of(along_with), 1),
        "as.list": _as_list,
        "unlist": unlisted,
        "setNames": with_names,
        "names": names_of,
        "modifyList": _modified,
        "length": lambda x: number(length_of(x)),
        "rep": _rep,
        "sort": _sorted,
        "unique": _unique,
        "rev": _reversed,
        "which": _which,
        "cumsum": partial(_accumulated, "sum"),
        "cumprod": partial(_accumulated, "prod"),
        "diff": _differences,
        "is.null": _is_null,
        "cleanEventTimes": _cleaned_times,
    }
