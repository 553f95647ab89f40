"""Variables, and the journal by which both sides of an `if` can be walked and then joined."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Listing,
    Missing,
    Unfollowed,
    Unknown,
    Unsized,
    Value,
    cells_from,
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
            compute, self._compute = self._compute, None
            self._value = compute()
        return self._value


def forced(value: Value) -> Value:
    """Return a variable's value, and compute it now if it is a promise."""
    return value.value() if isinstance(value, Promise) else value


@dataclass(eq=False)
class Scope:
    parent: "Scope | None" = None
    variables: dict[str, Value] = field(default_factory=dict)
    elsewhere: dict[str, "Scope"] = field(default_factory=dict)  # where each name that is declared global lives
    exits: dict[str, Value] = field(default_factory=dict)  # whether it has returned, and with what; so for loops
    left_out: set[str] = field(default_factory=set)  # the parameters that its call gave no argument
    is_class: bool = False  # its functions do not see its variables
    shares_variables: bool = False  # it sets its parent's, as a nested function does in MATLAB

    def outwards(self) -> Iterator["Scope"]:
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    def values_of(self, name: str) -> Iterator[Value]:
        """From the innermost outwards."""
        homes = (each.elsewhere.get(name, each) for each in self.outwards())
        return (forced(home.variables[name]) for home in homes if name in home.variables)

    def get(self, name: str) -> Value:
        return next(self.values_of(name), NOTHING)

    def home_of(self, name: str) -> "Scope":
        if self.shares_variables and name not in self.variables and self.parent and name in self.parent.variables:
            return self.parent
        return self.elsewhere.get(name, self)


class Change(NamedTuple):
    holder: Holder
    key: Any
    value: Value


Changes: TypeAlias = dict[tuple[int, Any], Change]  # by the holder's identity and the key


def read(holder: Holder, key: Any) -> Value:
    return holder.copy() if isinstance(holder, np.ndarray) else holder.get(key, NOTHING)


def _put(holder: Holder, key: Any, value: Value) -> None:
    if value is NOTHING and isinstance(holder, dict):
        holder.pop(key, None)
    else:
        holder[key] = value


class Journal:
    """Every change to a variable, a list or an array goes through this."""

    def __init__(self) -> None:
        self._before: list[Changes] = []  # for each trial under way

    def write(self, holder: Holder, key: Any, value: Value) -> None:
        if self._before and (id(holder), key) not in self._before[-1]:
            self._before[-1][id(holder), key] = Change(holder, key, read(holder, key))
        _put(holder, key, value)

    def set_entries(self, listing: Listing, entries: Any) -> None:
        self.write(vars(listing), "entries", tuple(entries))

    def set_cells(self, cells: np.ndarray, key: Any, value: Value) -> None:
        """A slice of an array shares its cells, so it is the whole array that is kept."""
        owner = cells if cells.base is None else cells.base
        self.write(owner, ..., owner)
        cells[key] = value

    def trial(self, work: Callable[[], Value]) -> tuple[Value, Changes]:
        """The work's result and its changes, which are then undone."""
        before: Changes = {}
        self._before.append(before)
        try:
            result = work()
            return result, {slot: each._replace(value=read(each.holder, each.key)) for slot, each in before.items()}
        finally:
            for each in self._before.pop().values():
                _put(*each)


def _joined_entries(test: Expr | Unknown, first: Any, second: Any, line: int) -> Any:
    keys, other_keys = ([key for key, _ in each] for each in (first, second))
    if keys == other_keys:
        return tuple((key, joined(test, a, b, line)) for (key, a), (_, b) in zip(first, second, strict=True))
    if "" in keys or "" in other_keys:
        unknown = test if isinstance(test, Unknown) else Unknown(line, "a list whose length depends on a condition")
        return tuple((key, unknown) for key in max(keys, other_keys, key=len))
    a, b = dict(first), dict(second)
    return tuple((key, joined(test, a.get(key, NOTHING), b.get(key, NOTHING), line)) for key in a | b)


def joined(test: Expr | Unknown, first: Value, second: Value, line: int) -> Value:
    """The value that is `first` where the test holds. A side with none would fail, so the script cannot take it."""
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
        entries = _joined_entries(test, first.entries, second.entries, line)
        return replace(first, entries=entries, unsized=first.unsized or second.unsized)
    if isinstance(first, Array) and isinstance(second, Array) and first.cells.shape == second.cells.shape:
        cells = joined(test, first.cells, second.cells, line)
        return Array(
            cells,
            names=first.names or second.names,
            is_mask=first.is_mask and second.is_mask,
            dimnames=first.dimnames or second.dimnames,
            dtype=first.dtype if first.dtype == second.dtype else "",
            unsized=first.unsized or second.unsized,
        )
    if isinstance(test, Unknown):
        return test
    try:
        if isinstance(single(first), Expr | Missing | Unknown) or isinstance(single(second), Unknown):
            return whether(test, scalar(first), scalar(second))
    except Unfollowed as error:
        if isinstance(error.cause, Unknown):
            return error.cause
    return why_size_is_unknown(first) or why_size_is_unknown(second) or _why_undecided(test, line)


def _why_undecided(test: Expr, line: int) -> Unknown:
    """Say why two values of different kinds cannot be joined. A test of a missing value is the deeper cause."""
    for each in open_quantities(test):
        if each.cause:
            return Unknown(each.line, each.cause)
        return Unknown(line, f"a choice by {each.best.label} (not set in the script)")
    return Unknown(line, "a choice between values of different kinds or sizes")
