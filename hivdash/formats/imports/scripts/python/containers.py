"""Python's lists, tuples, sets, dictionaries and strings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hivdash.formats.imports.scripts.arrays import Library
from hivdash.formats.imports.scripts.functions import constructor
from hivdash.formats.imports.scripts.scopes import Journal
from hivdash.formats.imports.scripts.texts import whole_number_text
from hivdash.formats.imports.scripts.values import (
    MOST_NESTED,
    NOTHING,
    Array,
    Entry,
    Grid,
    Key,
    Listing,
    Unfollowed,
    Value,
    amount,
    check_size,
    checked_text,
    is_hidden,
    key_of,
    listed,
    require_known_size,
    stepped,
    truth,
    unusable,
    whole,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr, number

TUPLE, SET = "tuple", "set"


class Range(Array):
    """The result of range(), which NumPy takes as an array but Python's own operators do not."""


def as_tuple(values: Sequence[Value]) -> Listing:
    """Return a tuple of some values."""
    return replace(listed(values), classes=(TUPLE,))


def is_sequence(value: Value) -> bool:
    """Return whether a value is a list or a tuple."""
    return isinstance(value, Listing) and not value.is_record and SET not in value.classes


def key_value(key: Key) -> Value:
    """Return a dictionary's key as a value."""
    return key if isinstance(key, str) else number(key)


def part_of_array(array: Array, cells: Value) -> Value:
    """Return a row, a slice or one element of an array, which keeps the array's type."""
    if isinstance(cells, np.ndarray) and cells.ndim:
        return Array(cells, is_mask=array.is_mask, dtype=array.dtype)
    cell = cells.item() if isinstance(cells, np.ndarray) else cells
    return truth(cell) if array.is_mask and isinstance(cell, Expr) else cell


def iterated(value: Value) -> list[Value]:
    """Return the elements that a loop over a value goes through."""
    if isinstance(value, Listing):
        require_known_size(value)
        if SET in value.classes:
            raise Unfollowed("the order of a set")
        return list(map(key_value, value.names)) if value.is_record else value.values
    if isinstance(value, str):
        return list(value)
    if not isinstance(value, Array) or not value.cells.ndim:
        if isinstance(value, Expr):
            require_known_size(value)
        raise unusable(value, "a list")
    return [part_of_array(value, each) for each in value.cells]


@constructor
def dictionary(entries: Sequence[Entry]) -> Listing:
    """Build a dictionary from named arguments, other dictionaries and lists of pairs."""
    items: dict[Key, Value] = {}
    for key, value in entries:
        if key != "":
            items[key] = value
        elif isinstance(value, Listing) and value.is_record:
            require_known_size(value)
            items.update(value.entries)
        else:
            items.update((key_of(name), each) for name, each in map(iterated, iterated(value)))
    return Listing(tuple(items.items()), is_record=True)


def counted(first: Value, bound: Value = None, step: Value = ONE) -> Value:
    """Return the numbers of range() or arange(), which stop short of the bound."""
    if bound is None:
        first, bound = ZERO, first
    return stepped(amount(first), amount(bound), amount(step), reaches_bound=False)


def _range(*bounds: Value) -> Value:
    """Return the result of range()."""
    numbers = counted(*bounds)
    return numbers if isinstance(numbers, Grid) else Range(numbers.cells)


def copied(x: Value) -> Value:
    """Return a shallow copy of a list, dictionary, object or array."""
    if isinstance(x, Listing):
        return replace(x)
    return replace(x, cells=x.cells.copy()) if isinstance(x, Array) else x


def _deep_copy(x: Value) -> Value:
    """Copy a value and all that it holds. As in Python, a part that occurs several times is copied only once."""
    copies: dict[Array | Listing, Value] = {}
    element_count = 0

    def copy_of(part: Value) -> Value:
        nonlocal element_count
        if not isinstance(part, Array | Listing):
            return part
        if part not in copies:
            element_count += part.cells.size if isinstance(part, Array) else len(part.entries)
            if element_count > MOST_NESTED:
                raise Unfollowed(f"a deep copy of more than {MOST_NESTED} values")
            copies[part] = copied(part)
            if isinstance(part, Listing):
                copies[part].entries = tuple((key, copy_of(each)) for key, each in part.entries)
        return copies[part]

    return copy_of(x)


def is_same(left: Value, right: Value) -> bool:
    """Return the result of `is`, for None, truths and strings."""
    for each in (left, right):
        if is_hidden(each):
            raise unusable(each, "a value")
    if left is None or right is None:
        return left is right
    return isinstance(left, Array) == isinstance(right, Array) and key_of(left) == key_of(right)


def _length(x: Value) -> Expr:
    """Return the result of len()."""
    if isinstance(x, Listing) and x.is_record:
        require_known_size(x)
        return number(len(x.entries))
    return number(x.size if isinstance(x, Grid) else len(iterated(x)))


def _text(x: Value) -> str:
    """Return the result of str() for a string or a count, such as a loop's variable."""
    if not isinstance(x, str) and getattr(x, "op", "") != "number":
        raise Unfollowed("a string made from a value other than a count")
    return whole_number_text(x)


class Methods:
    """The methods of one list or dictionary. Those that change it do so through the journal."""

    def __init__(self, listing: Listing, journal: Journal) -> None:
        self._listing = listing
        self._journal = journal

    def extend(self, more: Value) -> None:
        """Add the elements of another list."""
        check_size(len(self._listing.entries) + len(iterated(more)))
        self._journal.set_entries(self._listing, self._listing.entries + listed(iterated(more)).entries)

    def update(self, entries: Sequence[Entry]) -> None:
        """Set some entries of a dictionary."""
        self._journal.set_entries(self._listing, dictionary([("", self._listing), *entries]).entries)

    def get(self, key: Value, default: Value = None) -> Value:
        """Return an entry of a dictionary, or a default."""
        if (entry := self._listing.get(key_of(key))) is not NOTHING:
            return entry
        require_known_size(self._listing)
        return default

    def items(self) -> Listing:
        """Return the keys of a dictionary, each with its value."""
        pairs = zip(iterated(self._listing), self._listing.values, strict=True)
        return listed(map(as_tuple, pairs))

    def named(self, name: str) -> Value:
        """Return the method of a name, or None if it is not followed."""
        methods: Library = {
            "append": lambda x: self.extend(listed([x])),
            "extend": self.extend,
            "copy": lambda: copied(self._listing),
            "update": constructor(lambda entries: self.update(entries)),
            "get": self.get,
            "keys": lambda: listed(iterated(self._listing)),
            "values": lambda: listed(pair.values[1] for pair in self.items().values),
            "items": self.items,
            "index": lambda x: number(list(map(key_of, iterated(self._listing))).index(key_of(x))),
        }
        return methods.get(name)


def functions() -> Library:
    """Return the functions of this module under their names in Python."""
    return {
        "[]": constructor(lambda entries: Listing(tuple(entries))),
        **dict.fromkeys(("dict", "SimpleNamespace", "OrderedDict"), dictionary),
        "list": lambda x=None: listed([] if x is None else iterated(x)),
        "tuple": lambda x=None: as_tuple([] if x is None else iterated(x)),
        "vars": lambda x: x,
        "slice": lambda *ends: slice(*(None if each is None else whole(each) for each in ends)),
        "len": _length,
        "zip": lambda *lists, strict=None: listed(map(as_tuple, zip(*map(iterated, lists), strict=False))),
        "enumerate": lambda x, start=ZERO: listed(
            as_tuple([number(place), each]) for place, each in enumerate(iterated(x), whole(start))
        ),
        "reversed": lambda x: listed(iterated(x)[::-1]),
        **dict.fromkeys(("range", "xrange"), _range),
        "copy": lambda x: copied(x),
        "deepcopy": _deep_copy,
        "is": lambda a, b: truth(is_same(a, b)),
        "is not": lambda a, b: truth(not is_same(a, b)),
        "str": _text,
        "f-string": lambda *pieces: checked_text("".join(map(_text, pieces))),
    }
