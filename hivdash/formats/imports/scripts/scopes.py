"""Variables, and the journal by which both sides of an `if` can be walked and then joined."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Entry,
    Listing,
    Missing,
    Unfollowed,
    Unknown,
    Unsized,
    Value,
    cells_from,
    check_nested_size,
    open_quantities,
    scalar,
    single,
    why_size_is_unknown,
)
from hivdash.models.formulas.expression import Expr
from hivdash.models.formulas.logic import whether

Holder: TypeAlias = dict[Any, Value] | np.ndarray


class Promise:
    """An argument of an R function, which is computed when it is first used."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute: Callable[[], Value] | None = compute
        self._value: Value = NOTHING

    def value(self) -> Value:
        """Return the argument's value, which is computed only once."""
        if self._compute:
            compute = self._compute
            self._compute = None
            self._value = compute()
        return self._value


def forced(value: Value) -> Value:
    """Return a variable's value, and compute it now if it is a promise."""
    return value.value() if isinstance(value, Promise) else value


@dataclass(eq=False)
class Scope:
    """The variables of a file, or of one call of a function."""

    parent: "Scope | None" = None
    variables: dict[str, Value] = field(default_factory=dict)
    elsewhere: dict[str, "Scope"] = field(default_factory=dict)  # where each name that is declared global lives
    # The conditions under which "return", "break" and "continue" have been reached, and the function's "result".
    exits: dict[str, Value] = field(default_factory=dict)
    left_out: set[str] = field(default_factory=set)  # the parameters that its call gave no argument
    is_class: bool = False  # its functions do not see its variables
    shares_variables: bool = False  # it sets its parent's, as a nested function does in MATLAB

    def outwards(self) -> Iterator["Scope"]:
        """Yield this scope, and then each that encloses it."""
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    def homes_of(self, name: str) -> Iterator["Scope"]:
        """Yield the visible scopes that have a variable of this name, from the innermost outwards."""
        for scope in self.outwards():
            home = scope.elsewhere.get(name, scope)
            if name in home.variables:
                yield home

    def values_of(self, name: str) -> Iterator[Value]:
        """Yield the values of the variables of this name, from the innermost outwards."""
        return (forced(home.variables[name]) for home in self.homes_of(name))

    def get(self, name: str) -> Value:
        """Return the value that a name has here, or NOTHING if it has none."""
        return next(self.values_of(name), NOTHING)

    def home_of(self, name: str) -> "Scope":
        """Return the scope in which a plain assignment to this name sets its variable."""
        if self.shares_variables and name not in self.variables and self.parent and name in self.parent.variables:
            return self.parent
        return self.elsewhere.get(name, self)

    def outer_home_of(self, name: str) -> "Scope":
        """Return the nearest enclosing scope that has a variable of this name, or else the outermost scope."""
        scopes = list(self.outwards())
        return next((scope for scope in scopes[1:] if name in scope.variables), scopes[-1])


class Change(NamedTuple):
    """A value for one key of a dictionary, or for all the cells of an array."""

    holder: Holder
    key: Any
    value: Value


Changes: TypeAlias = dict[tuple[int, Any], Change]  # by the holder's identity and the key


def read(holder: Holder, key: Any) -> Value:
    """Return a dictionary's value for a key, or a copy of a whole array."""
    return holder.copy() if isinstance(holder, np.ndarray) else holder.get(key, NOTHING)


def _put(holder: Holder, key: Any, value: Value) -> None:
    if value is NOTHING and isinstance(holder, dict):
        holder.pop(key, None)
    else:
        holder[key] = value


class Journal:
    """Makes every change to a variable, a list or an array, so that the changes of a trial can be undone."""

    def __init__(self) -> None:
        self._old_values: list[Changes] = []  # for each trial under way, from the outermost

    def write(self, holder: Holder, key: Any, value: Value) -> None:
        """Set a value, and remember the old one if this is a trial's first change to it."""
        slot = (id(holder), key)
        if self._old_values and slot not in self._old_values[-1]:
            self._old_values[-1][slot] = Change(holder, key, read(holder, key))
        _put(holder, key, value)

    def set_entries(self, listing: Listing, entries: Iterable[Entry]) -> None:
        """Replace the entries of a list in place."""
        self.write(vars(listing), "entries", tuple(entries))

    def set_cells(self, cells: np.ndarray, key: Any, value: Value) -> None:
        """Set some cells of an array in place. A slice shares its cells, so the whole array behind it is remembered."""
        owner = cells if cells.base is None else cells.base
        self.write(owner, ..., owner)
        cells[key] = value

    def trial(self, work: Callable[[], Value]) -> tuple[Value, Changes]:
        """Do some work, undo its changes, and return its result together with those changes."""
        old_values: Changes = {}
        self._old_values.append(old_values)
        try:
            result = work()
            changes = {slot: old._replace(value=read(old.holder, old.key)) for slot, old in old_values.items()}
            return result, changes
        finally:
            for old in self._old_values.pop().values():
                _put(*old)


def _joined_entries(
    test: Expr | Unknown, first: tuple[Entry, ...], second: tuple[Entry, ...], line: int
) -> tuple[Entry, ...]:
    """Join the entries of two lists, by position if their keys agree and otherwise by name."""
    first_keys = [key for key, _ in first]
    second_keys = [key for key, _ in second]
    if first_keys == second_keys:
        return tuple((key, joined(test, a, b, line)) for (key, a), (_, b) in zip(first, second, strict=True))
    if "" in first_keys or "" in second_keys:
        unknown = test if isinstance(test, Unknown) else Unknown(line, "a list whose length depends on a condition")
        return tuple((key, unknown) for key in max(first_keys, second_keys, key=len))
    first_values = dict(first)
    second_values = dict(second)
    return tuple(
        (key, joined(test, first_values.get(key, NOTHING), second_values.get(key, NOTHING), line))
        for key in first_values | second_values
    )


def _joined_arrays(test: Expr | Unknown, first: Array, second: Array, line: int) -> Array:
    return Array(
        joined(test, first.cells, second.cells, line),
        names=first.names or second.names,
        is_mask=first.is_mask and second.is_mask,
        dimnames=first.dimnames or second.dimnames,
        dtype=first.dtype if first.dtype == second.dtype else "",
        unsized=first.unsized or second.unsized,
    )


def _joined_numbers(test: Expr, first: Value, second: Value, line: int) -> Expr | Unknown:
    """Return the choice between two numbers, or the reason why these values are not two numbers."""
    try:
        if isinstance(single(first), Expr | Missing | Unknown) or isinstance(single(second), Unknown):
            return whether(test, scalar(first), scalar(second))
    except Unfollowed as error:
        if isinstance(error.cause, Unknown):
            return error.cause
    return why_size_is_unknown(first) or why_size_is_unknown(second) or _why_undecided(test, line)


def joined(test: Expr | Unknown, first: Value, second: Value, line: int) -> Value:
    """Return the value that is `first` where a test holds, and `second` elsewhere.

    If one side has no value at all, the other is returned, since the script would fail if it used the missing one.
    """
    if first is second or second is NOTHING or (isinstance(first, str) and first == second):
        return first
    if first is NOTHING:
        return second
    if isinstance(first, Unsized) or isinstance(second, Unsized):
        return first or second
    if isinstance(first, np.ndarray):
        cells = [joined(test, a, b, line) for a, b in zip(first.flat, second.flat, strict=True)]
        return cells_from(cells).reshape(first.shape)
    if type(first) is type(second) is tuple:
        return _joined_entries(test, first, second, line)
    if isinstance(first, Listing) and isinstance(second, Listing):
        try:
            check_nested_size(first)
        except Unfollowed as error:
            return error.at(line)
        entries = _joined_entries(test, first.entries, second.entries, line)
        return replace(first, entries=entries, unsized=first.unsized or second.unsized)
    if isinstance(first, Array) and isinstance(second, Array) and first.cells.shape == second.cells.shape:
        return _joined_arrays(test, first, second, line)
    return test if isinstance(test, Unknown) else _joined_numbers(test, first, second, line)


def _why_undecided(test: Expr, line: int) -> Unknown:
    """Say why two values of different kinds cannot be joined. A test of a missing value is the deeper cause."""
    missing = next(iter(open_quantities(test)), None)
    if missing is None:
        return Unknown(line, "a choice between values of different kinds or sizes")
    if missing.cause:
        return Unknown(missing.line, missing.cause)
    return Unknown(line, f"a choice by {missing.best.label} (whose value is not known)")
