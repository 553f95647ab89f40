"""What a script's variables can hold, as it is read. A single number is a formula."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hivdash.formats.imports.scripts.quantities import Quantity, Rank, behind, constant_of, count_on
from hivdash.models.formulas.expression import ONE, ZERO, Expr, number

# A formula, a string, None, a slice, a function, or one of the classes here.
Value: TypeAlias = Any
Key: TypeAlias = str | float
Entry: TypeAlias = tuple[Key, Value]  # the key is "" where there is none

MOST_CELLS = 1700  # enough for a matrix over 40 groups
NOTHING = object()  # no value at all, as of a variable that is not yet set
MISUSE = (TypeError, ValueError, LookupError, ArithmeticError, AttributeError)  # as a script's odd arguments cause
NO_SUCH_ELEMENT = "an element that does not exist"
FROM_A_RUN = "the result of an earlier run"


@dataclass(frozen=True)
class Unknown:
    """The result of a construct that cannot be followed. All that is computed from it is unknown too."""

    line: int
    what: str


class Unfollowed(Exception):
    def __init__(self, cause: str | Unknown) -> None:
        self.cause = cause

    def at(self, line: int) -> Unknown:
        return self.cause if isinstance(self.cause, Unknown) else Unknown(line, self.cause)


class Missing:
    """A constant that the script does not give. It may turn out to be a number, a vector or a structure."""

    def __init__(self, label: str, line: int, cause: str = "", rank: Rank = Rank.ASSIGNED) -> None:
        self.label, self.path, self.line, self.cause = label, label, line, cause
        self.is_undefined = False  # a name that nothing sets, unlike an argument or a part
        self.parts: dict[Key, Value] = {}
        self.quantity = Quantity("open", line, cause=cause)
        self.quantity.claim(rank, label, line)

    def part(self, key: Key) -> Value:
        if key not in self.parts:
            label = key if isinstance(key, str) else f"{self.label}_{key:g}"
            rank = Rank.ASSIGNED if isinstance(key, str) and not self.cause else Rank.PLACE
            part = self.parts[key] = Missing(label, self.line, self.cause, rank)
            part.path = f"{self.path}.{key}" if isinstance(key, str) else self.path
        return self.parts[key]

    def with_part(self, key: Key, value: Value) -> "Missing":
        changed = copy(self)
        changed.parts = self.parts | {key: value}
        return changed

    def unfollowed(self, use: str) -> Unfollowed:
        if self.cause:
            return Unfollowed(Unknown(self.line, self.cause))
        return Unfollowed(f"{use} of {self.path} (not set in the script)")


@dataclass(eq=False)
class Array:
    """A vector or matrix. Its cells are objects, so that NumPy does the indexing and broadcasting."""

    cells: np.ndarray
    names: Sequence[Key] = ()
    is_mask: bool = False  # of truths, which choose elements where numbers would count them


@dataclass(eq=False)
class Listing:
    """A list, tuple, cell array, dictionary, structure or object."""

    entries: tuple[Entry, ...]
    is_record: bool = False
    members: dict[str, Value] = field(default_factory=dict)  # of its class

    @property
    def names(self) -> list[Key]:
        return [key for key, _ in self.entries]

    @property
    def values(self) -> list[Value]:
        return [value for _, value in self.entries]

    def get(self, key: Key) -> Value:
        return next((value for its_key, value in self.entries if its_key == key), NOTHING)

    def entries_with(self, key: Key, value: Value) -> tuple[Entry, ...]:
        place = self.names.index(key) if key in self.names else len(self.entries)
        return (*self.entries[:place], (key, value), *self.entries[place + 1 :])


class Several(Listing):
    """The results of one of MATLAB's functions. Where one value is wanted, it is the first."""


class Grid(NamedTuple):
    """Evenly spaced numbers that are too many for an array, such as the times of a run."""

    first: float
    last: float
    size: int


def truth(holds: bool | Expr) -> Array:
    return Array(cells_from([holds if isinstance(holds, Expr) else ONE if holds else ZERO]).reshape(()), is_mask=True)


def listed(values: Iterable[Value]) -> Listing:
    return Listing(tuple(("", each) for each in values))


def check_size(size: float) -> None:
    if size > MOST_CELLS:
        raise Unfollowed(f"an array of more than {MOST_CELLS} numbers")


def cells_from(values: Sequence[Value]) -> np.ndarray:
    check_size(len(values))
    return np.fromiter(values, dtype=object, count=len(values))


def vector(values: Sequence[Value], names: Sequence[Key] = ()) -> Array:
    return Array(cells_from(values), names if any(names) else ())


def is_hidden(value: Value) -> bool:
    """Whether the script gives a value, but in a way that is not followed."""
    return isinstance(value, Unknown) or (isinstance(value, Missing) and bool(value.cause))


def is_undefined(value: Value) -> bool:
    return isinstance(value, Missing) and value.is_undefined


def is_mask(value: Value) -> bool:
    return isinstance(value, Array) and value.is_mask


def unusable(value: Value, wanted: str) -> Unfollowed:
    """Why a value cannot serve as what is wanted."""
    if isinstance(value, Unknown):
        return Unfollowed(value)
    if isinstance(value, Missing):
        return value.unfollowed("this use")
    kinds = {Array: "a vector", Listing: "a list", Grid: "a long vector", str: "a string", type(None): "no value"}
    found = "a number" if isinstance(value, Expr) else kinds.get(type(value), "a function")
    return Unfollowed(f"{found} in the place of {wanted}")


def cells_of(value: Value) -> np.ndarray:
    if isinstance(value, Array):
        return value.cells
    if isinstance(value, Expr | Missing | str):
        return cells_from([value]).reshape(())
    if isinstance(value, Listing) and not value.is_record:
        rows = [
            cells_from([each]).reshape(()) if isinstance(each, Unknown) else cells_of(each) for each in value.values
        ]
        check_size(sum(each.size for each in rows))
        if all(each.size == 1 for each in rows) and len({each.shape for each in rows}) > 1:
            rows = [each.reshape(()) for each in rows]
        return np.stack(rows) if rows else cells_from([])
    raise unusable(value, "numbers")


def whole_cells(value: Value) -> np.ndarray:
    """For a use that depends on the size, which a missing value does not have."""
    if isinstance(value, Missing):
        raise value.unfollowed("the size")
    return cells_of(value)


def from_cells(cells: Any) -> Value:
    """NumPy gives a single cell bare, or in an array without dimensions."""
    if not isinstance(cells, np.ndarray):
        return cells
    return Array(cells) if cells.ndim else cells.item()


def single(value: Value) -> Value:
    return value.cells.item() if isinstance(value, Array) and value.cells.size == 1 else value


def scalar(value: Value) -> Expr:
    value = single(value)
    if isinstance(value, Missing):
        return value.quantity
    if not isinstance(value, Expr):
        raise unusable(value, "a number")
    return value


def amount(value: Value) -> float:
    """A number that is needed as the script is read, such as a size."""
    formula = scalar(value)
    if (found := constant_of(formula)) is None:
        for each in behind([formula]):
            if each.role == "open":
                unset = f"a size or position from {each.best.label} (not set in the script)"
                raise Unfollowed(Unknown(each.line, each.cause) if each.cause else unset)
        raise Unfollowed("a size or position that changes in time")
    count_on(formula)
    return found


def whole(value: Value) -> int:
    return int(round(amount(value), 9))


def text_of(value: Value) -> str:
    if not isinstance(found := single(value), str):
        raise unusable(value, "a string")
    return found


def key_of(value: Value) -> Key:
    return found if isinstance(found := single(value), str) else amount(value)


def evenly(first: float, last: float, size: int) -> Array | Grid:
    if size > MOST_CELLS:
        return Grid(first, last, size)
    return vector([number(float(f"{each:.15g}")) for each in np.linspace(first, last, max(size, 0))])


def stepped(first: float, bound: float, step: float, reaches_bound: bool = True) -> Array | Grid:
    steps = (bound - first) / step
    size = int(np.floor(steps + 1e-10)) + 1 if reaches_bound else int(np.ceil(steps))
    return evenly(first, first + (size - 1) * step, size)
