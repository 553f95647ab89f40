"""The values that a script's variables can hold while it is read.

One number is a formula (`Expr`). A vector or matrix is an `Array` of them, or a `Grid` if it is long and evenly
spaced. A list or structure is a `Listing`. Strings, slices, functions and None stand for themselves.

Two kinds of value have no contents. An `Unknown` is the result of a construct that cannot be followed, and spoils all
that is computed from it. A `Missing` is a constant that the script does not give, and for which the user can be asked.
An `Unknown` becomes a `Missing` when it is assigned outside the rates.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from hivdash.formats.imports.scripts.quantities import (
    Quantity,
    Rank,
    constant_of,
    dependencies_of,
    fix_as_number,
    open_sources,
    quantities_in,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr, evaluate, number, rebuilt, subexpressions

# A formula, a string, None, a slice, a function, or one of the classes here.
Value: TypeAlias = Any
Key: TypeAlias = str | float
Entry: TypeAlias = tuple[Key, Value]  # the key is "" where there is none

MOST_CELLS = 1700  # enough for a matrix over 40 groups
MOST_NESTED = 10_000  # values in a list, at all depths together
NOTHING = object()  # no value at all, as of a variable that is not yet set
MISUSE = (TypeError, ValueError, LookupError, ArithmeticError, AttributeError)  # as a script's odd arguments cause
NO_SUCH_ELEMENT = "an element that does not exist"
FROM_A_RUN = "the result of an earlier run"
NOT_AVAILABLE = "NA"  # the cause of R's missing value
DATA_FRAME = "data.frame"
LONGEST_TEXT = 1000
ROUNDING_ERROR = 1e-9  # a value this near to a whole number may be meant as that number
# The results of `as_the_script_computes`, kept because a loop's counter rests on all its earlier values.
_EXACT_VALUES: WeakKeyDictionary[Quantity, float] = WeakKeyDictionary()


@dataclass(frozen=True)
class Unknown:
    """The result of a construct that cannot be followed. All that is computed from it is unknown too."""

    line: int
    what: str


class UnknownNumber(Unknown):
    """An unknown value that is certain to be one number, such as the mean of some data."""


class Unfollowed(Exception):
    """Raised for a construct that cannot be followed. The walker turns it into an `Unknown`.

    `cause` is either a phrase that fits “the model depends on …”, or the unknown value that is to blame.
    """

    def __init__(self, cause: str | Unknown) -> None:
        # Whatever could not be computed from an unknown number may have any size.
        self.cause = Unknown(cause.line, cause.what) if isinstance(cause, UnknownNumber) else cause

    def at(self, line: int) -> Unknown:
        """Return the cause as an unknown value, which is put on this line unless it has a line already."""
        return self.cause if isinstance(self.cause, Unknown) else Unknown(line, self.cause)


def is_result_a_vector(cause: str) -> bool:
    """Return whether a value was hidden by one of Python's functions whose result is a plain vector of numbers."""
    return bool(re.search(r"\b(eigvals|minimize|curve_fit|least_squares|fsolve|fmin|differential_evolution)\(", cause))


class OpenQuantity(Quantity):
    """A missing value as it stands in a formula. It may be a vector, unless it is known to be one number."""

    is_number = False


class Missing:
    """A constant that the script does not give. It may turn out to be a number, a vector or a structure."""

    def __init__(self, label: str, line: int, cause: str = "", rank: Rank = Rank.ASSIGNED) -> None:
        self.label = label
        self.path = label  # as a message names it, such as p.beta
        self.line = line
        self.cause = cause  # the construct that hides it, or "" if the script simply does not set it
        self.is_undefined = False  # a name that nothing sets, unlike an argument or a part
        self.parts: dict[Key, Value] = {}
        self.quantity = OpenQuantity("open", line, cause=cause)
        self.quantity.claim(rank, label, line)

    def part(self, key: Key) -> Value:
        """Return a field or an element, which is a missing value of its own unless the script has set it."""
        if key in self.parts:
            return self.parts[key]
        if isinstance(key, str):
            part = Missing(key, self.line, self.cause, Rank.PLACE if self.cause else Rank.ASSIGNED)
            part.path = f"{self.path}.{key}"
        else:
            part = Missing(f"{self.label}_{key:g}", self.line, self.cause, Rank.PLACE)
            part.path = self.path
            part.quantity.is_number = is_result_a_vector(self.cause)
        self.parts[key] = part
        return part

    def with_part(self, key: Key, value: Value) -> "Missing":
        """Return a copy in which one field or element is set."""
        changed = copy(self)
        changed.parts = self.parts | {key: value}
        return changed

    def unfollowed(self, use: str) -> Unfollowed:
        """Return the error for a use, such as “the size”, that needs this value's contents."""
        if self.cause:
            return Unfollowed(Unknown(self.line, self.cause))
        return Unfollowed(f"{use} of {self.path} (whose value is not known)")


class Unsized(NamedTuple):
    """The first part of a vector or list whose length is unknown. The positions of later elements are unknown too."""

    position: int  # counted from 0
    cause: Unknown


@dataclass(eq=False)
class Array:
    """A vector or matrix. Its cells are objects, so that NumPy does the indexing and broadcasting."""

    cells: np.ndarray
    names: Sequence[Key] = ()
    is_mask: bool = False  # of truths, which choose elements where numbers would count them
    dimnames: Sequence[Sequence[Key]] = ()  # the names along each axis of an R matrix, if any axis has names
    dtype: str = ""  # NumPy's "int" or "float", where that is known
    unsized: Unsized | None = None

    def __post_init__(self) -> None:
        if not self.cells.size:  # NumPy makes an empty array of any shape at no cost, but its rows cost time later
            check_shape(self.cells.shape)


@dataclass(eq=False)
class Listing:
    """A list, tuple, cell array, dictionary, structure or object."""

    entries: tuple[Entry, ...]
    is_record: bool = False
    members: Mapping[str, Value] = field(default_factory=dict)  # of its class
    classes: tuple[str, ...] = ()  # such as R's "data.frame" or Python's "tuple"
    row_names: Sequence[Key] = ()  # of a data frame
    unsized: Unsized | None = None

    @property
    def names(self) -> list[Key]:
        """Return the key of each entry, which is an empty string for an entry that has none."""
        return [key for key, _ in self.entries]

    @property
    def values(self) -> list[Value]:
        """Return the value of each entry."""
        return [value for _, value in self.entries]

    def get(self, key: Key) -> Value:
        """Return the value of the first entry with this key, or NOTHING if there is none."""
        return next((value for its_key, value in self.entries if its_key == key), NOTHING)

    def entries_with(self, key: Key, value: Value) -> tuple[Entry, ...]:
        """Return the entries with the value for one key replaced, or added at the end."""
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
    """Return a single truth value, which is a mask without axes."""
    if not isinstance(holds, Expr):
        holds = ONE if holds else ZERO
    return Array(cells_from([holds]).reshape(()), is_mask=True)


def listed(values: Iterable[Value]) -> Listing:
    """Return a list of some values that have no names."""
    return Listing(tuple(("", each) for each in values))


def check_size(size: float) -> None:
    """Refuse an array that would have too many cells to hold."""
    if size > MOST_CELLS:
        raise Unfollowed(f"an array of more than {MOST_CELLS} numbers")


def check_shape(shape: Sequence[int]) -> None:
    """Refuse an array that would have too many cells, or an empty one with too many rows to go through."""
    if min(shape, default=0) < 0:
        raise ValueError("a size cannot be negative")
    sizes = [int(size) for size in shape]  # NumPy's own integers would overflow in the product
    check_size(math.prod(sizes))
    if math.prod(size for size in sizes if size) > MOST_CELLS:
        raise Unfollowed(f"an empty array of more than {MOST_CELLS} rows or columns")


def check_nested_size(value: Value) -> None:
    """Refuse a list that would be too large if each list inside it were written out wherever it occurs."""
    count = 0
    waiting = [value]
    while waiting:
        part = waiting.pop()
        if isinstance(part, Listing):
            count += len(part.entries)
            waiting += part.values
        if count > MOST_NESTED:
            raise Unfollowed(f"nested lists of more than {MOST_NESTED} values")


def checked_text(text: str) -> str:
    """Return a string that a script has built, unless it is too long to keep."""
    if len(text) > LONGEST_TEXT:
        raise Unfollowed(f"a string of more than {LONGEST_TEXT} characters")
    return text


def cells_from(values: Sequence[Value]) -> np.ndarray:
    """Return a NumPy vector that holds some values as objects."""
    check_size(len(values))
    return np.fromiter(values, dtype=object, count=len(values))


def vector(values: Sequence[Value], names: Sequence[Key] = ()) -> Array:
    """Return a vector of some values, with their names if any has one."""
    return Array(cells_from(values), names if any(names) else ())


def is_hidden(value: Value) -> bool:
    """Return whether the script gives a value, but in a way that is not followed."""
    return isinstance(value, Unknown) or (isinstance(value, Missing) and bool(value.cause))


def is_undefined(value: Value) -> bool:
    """Return whether a value is that of a name which nothing sets."""
    return isinstance(value, Missing) and value.is_undefined


def is_mask(value: Value) -> bool:
    """Return whether a value is a truth value or an array of them."""
    return isinstance(value, Array) and value.is_mask


def open_quantities(value: Value) -> list[OpenQuantity]:
    """Return the missing values from which a single value is computed."""
    value = single(value)
    if isinstance(value, Missing):
        return [value.quantity]
    if not isinstance(value, Expr):
        return []
    sources = [source for source in open_sources(value) if isinstance(source, OpenQuantity)]
    return sorted(sources, key=lambda source: source.serial)


def why_size_is_unknown(value: Value) -> Unknown | None:
    """Return the construct that hides the size of a value, or None if the size is known.

    The size of 2*x is unknown if x comes from a function that is not followed, although 2*x is held as one formula.
    """
    if isinstance(value, Array | Listing) and value.unsized:
        return value.unsized.cause
    unknown = single(value)
    if isinstance(unknown, Unknown):
        return None if isinstance(unknown, UnknownNumber) or unknown.what == NOT_AVAILABLE else unknown
    for source in open_quantities(value):
        if source.cause not in ("", NOT_AVAILABLE) and not source.is_number:
            return Unknown(source.line, source.cause)
    return None


def require_known_size(value: Value) -> None:
    """Refuse a value that may be a vector of unknown length."""
    if isinstance(value, Missing) and not value.cause:
        raise value.unfollowed("the size")
    if cause := why_size_is_unknown(value):
        raise Unfollowed(cause)


def mark_as_numbers(cells: Iterable[Value]) -> None:
    """Record that these values stand where the language allows only a single number."""
    for cell in cells:
        for source in open_quantities(cell):
            source.is_number = True


def unusable(value: Value, wanted: str) -> Unfollowed:
    """Return the error that says why a value cannot serve as what is wanted, such as “a number”."""
    if isinstance(value, Unknown):
        return Unfollowed(value)
    if isinstance(value, Missing):
        return value.unfollowed("this use")
    if isinstance(value, Grid):
        return Unfollowed(f"this use of a vector of more than {MOST_CELLS} numbers")
    kinds = {Expr: "a number", Array: "a vector", Listing: "a list", str: "a string", slice: "an empty argument"}
    for kind, name in kinds.items():
        if isinstance(value, kind):
            return Unfollowed(f"{name} in the place of {wanted}")
    name = "a function" if callable(value) else "no value"
    return Unfollowed(f"{name} in the place of {wanted}")


def _stacked(listing: Listing) -> np.ndarray:
    """Return the cells of a list, with a row for each element, or of a data frame, with a column for each."""
    rows = [cells_from([row]).reshape(()) if isinstance(row, Unknown) else cells_of(row) for row in listing.values]
    check_size(sum(row.size for row in rows))
    if rows and not rows[0].size:
        check_shape((len(rows), *rows[0].shape))
    if DATA_FRAME in listing.classes:
        for column in listing.values:
            require_known_size(column)
        return np.column_stack(rows)
    if all(row.size == 1 for row in rows) and len({row.shape for row in rows}) > 1:  # numbers and vectors of one
        rows = [row.reshape(()) for row in rows]
    return np.stack(rows) if rows else cells_from([])


def cells_of(value: Value) -> np.ndarray:
    """Return the cells of an array, of a list of numbers, or of one number, which has no axes."""
    if isinstance(value, Array):
        return value.cells
    if isinstance(value, Expr | Missing | UnknownNumber | str):
        return cells_from([value]).reshape(())
    if isinstance(value, Listing) and not value.is_record:
        return _stacked(value)
    raise unusable(value, "numbers")


def whole_cells(value: Value) -> np.ndarray:
    """Return the cells of a value, for a use that depends on how many there are."""
    require_known_size(value)
    return cells_of(value)


def from_cells(cells: Any) -> Value:
    """Return the value for the result of a NumPy operation on cells. One without axes is a bare cell."""
    if not isinstance(cells, np.ndarray):
        return cells
    return Array(cells) if cells.ndim else cells.item()


def single(value: Value) -> Value:
    """Return the only cell of an array that has one, and any other value as it is."""
    return value.cells.item() if isinstance(value, Array) and value.cells.size == 1 else value


def scalar(value: Value) -> Expr:
    """Return the formula of a value that must be one number."""
    value = single(value)
    if isinstance(value, Missing):
        return value.quantity
    if not isinstance(value, Expr):
        raise unusable(value, "a number")
    return value


def amount(value: Value) -> float:
    """Return a number that is needed as the script is read, such as a size. No slider may then change it."""
    formula = scalar(value)
    if formula.op == "number":
        return float(formula.value)
    constant = constant_of(formula)
    if constant is None:
        missing = next((quantity for quantity in dependencies_of([formula]) if quantity.role == "open"), None)
        if missing is None:
            raise Unfollowed("a size or position that changes in time")
        if missing.cause:
            raise Unfollowed(Unknown(missing.line, missing.cause))
        raise Unfollowed(f"a size or position from {missing.best.label} (whose value is not known)")
    fix_as_number(formula)
    return as_the_script_computes(formula) if is_nearly_whole(constant) else constant


def is_nearly_whole(value: float) -> bool:
    """Return whether a rounding error could put a value on the other side of a whole number."""
    return math.isfinite(value) and abs(value - round(value)) < ROUNDING_ERROR


def as_the_script_computes(formula: Expr) -> float:
    """Evaluate a constant formula with true divisions.

    Our formulas hold a/b as a times 1/b, which rounds differently: 49 times 1/49 is just below 1.
    """
    if formula.op == "number":
        return float(formula.value)
    if any(quantity not in _EXACT_VALUES for quantity in quantities_in(formula)):
        for quantity in dependencies_of([formula]):
            if quantity not in _EXACT_VALUES:
                _EXACT_VALUES[quantity] = as_the_script_computes(quantity.formula) if quantity.formula else math.nan
    values: dict[Expr, float] = {}
    for part in subexpressions([formula]):
        if isinstance(part, Quantity):
            values[part] = _EXACT_VALUES[part]
        elif part.op == "number":
            values[part] = part.value
        elif part.op == "mul":
            values[part] = 1.0
            for factor in part.args:
                if factor.op == "inv" and values[factor.args[0]]:
                    values[part] /= values[factor.args[0]]
                else:
                    values[part] *= values[factor]
        else:
            values[part] = evaluate([rebuilt(part, [number(values[each]) for each in part.args])], {})[0]
    return values[formula]


def whole(value: Value) -> int:
    """Return a size or a position, rounded towards 0."""
    return int(amount(value))


def text_of(value: Value) -> str:
    """Return a value that must be one string."""
    text = single(value)
    if not isinstance(text, str):
        raise unusable(value, "a string")
    return text


def key_of(value: Value) -> Key:
    """Return a value that must be one string or one constant."""
    key = single(value)
    return key if isinstance(key, str) else amount(value)


def evenly(first: float, last: float, size: int) -> Array | Grid:
    """Return `size` evenly spaced numbers from `first` to `last`."""
    if size > MOST_CELLS:
        return Grid(first, last, size)
    return vector([number(float(f"{each:.15g}")) for each in np.linspace(first, last, max(size, 0))])


def stepped(first: float, bound: float, step: float, reaches_bound: bool = True) -> Array | Grid:
    """Return the numbers from `first` in equal steps up to a bound, which is included only if `reaches_bound`."""
    steps = (bound - first) / step
    # The allowance keeps a rounding error, as in 0.3/0.1, from dropping the bound.
    size = int(np.floor(steps + 1e-10)) + 1 if reaches_bound else int(np.ceil(steps))
    return evenly(first, first + (size - 1) * step, size)
