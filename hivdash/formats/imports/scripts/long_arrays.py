"""Arrays with a cell for each step or sample of a run, which are too long to hold or have no known length.

Such an array is held by a stand-in that has only its first positions and its last. Whatever needs others is refused.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from hivdash.formats.imports.scripts.arrays import whole_numbers
from hivdash.formats.imports.scripts.positions import element_of_grid
from hivdash.formats.imports.scripts.python.dtypes import FLOAT
from hivdash.formats.imports.scripts.quantities import constant_of
from hivdash.formats.imports.scripts.values import (
    DATA_FRAME,
    MOST_CELLS,
    Array,
    Entry,
    Grid,
    Listing,
    Missing,
    Unfollowed,
    Value,
    amount,
    is_mask,
    listed,
    single,
    vector,
)
from hivdash.models.formulas.expression import Expr, number

# The stand-in's length. An axis of this length is taken for the long one, so it is a length that models do not use.
KEPT = 43
TOO_LONG = f"this use of an array of more than {MOST_CELLS} numbers"
_MOST_TRIMMED = 8  # positions that a slice such as [1:] is taken to leave out

# The functions that make an array. Each has the place and the name of the argument that is not a size, if it has one.
ALLOCATORS: dict[str, tuple[int, str] | None] = {
    **dict.fromkeys(("zeros", "ones", "empty", "numeric", "double", "vector", "NaN", "nan")),
    **dict.fromkeys(("rep", "repmat", "repeat", "tile"), (0, "x")),
    **dict.fromkeys(("matrix", "array"), (0, "data")),
    "full": (1, "fill_value"),
}
# The functions that make an array or a table as long as a vector of times.
MADE_LIKE_TIMES = ("zeros_like", "ones_like", "empty_like", "full_like", "data.frame", "tibble", "cbind", "DataFrame")
# The functions whose result is as long as their argument.
KEEP_THE_LENGTH = (
    *MADE_LIKE_TIMES,
    *("copy", "asarray", "array", "transpose", "t", "'", ".'", "as.data.frame", "as_tibble", "as.matrix", "tail"),
    *("*", ".*", "+", "-", "/", "./", "as.numeric", "unlist", "unname"),
)
SIZE_FUNCTIONS = ("len", "length", "numel", "nrow", "NROW", "ncol", "dim", "size", "shape", "height")


@dataclass(eq=False)
class LongArray(Listing):
    """A long array or table. Its one entry is the stand-in, and `size` is its true length if that is known."""

    size: int | None = None

    @property
    def stand_in(self) -> Value:
        """Return the short array that holds the first positions and the last."""
        return self.values[0]


def _lengths(value: Value) -> Sequence[int]:
    """Return the lengths of the axes of an array, a table or a list."""
    if isinstance(value, Array):
        return value.cells.shape
    if not isinstance(value, Listing) or not value.entries:
        return ()
    if DATA_FRAME in value.classes or value.is_record:
        return _lengths(value.values[0])
    return (len(value.entries),)


def as_long(value: Value, size: int | None) -> Value:
    """Return what was computed from a stand-in, as a long array again if it still has the long axis."""
    lengths = _lengths(value)
    if isinstance(value, LongArray):
        return value
    if lengths.count(KEPT) == 1:
        return LongArray((("stand-in", value),), is_record=True, size=size)
    if any(each > KEPT - _MOST_TRIMMED for each in lengths):
        raise Unfollowed(TOO_LONG)
    return value


def stand_in_of(value: Value) -> Value:
    """Return the stand-in of a long array or of evenly spaced numbers. Any other value stands for itself."""
    if isinstance(value, Grid):
        cells = [element_of_grid(value, position) for position in (*range(KEPT - 1), -1)]
        return replace(vector(cells), dtype=FLOAT if any(each.value % 1 for each in cells) else "")
    return value.stand_in if isinstance(value, LongArray) else value


class _Shortener:
    """Replaces the long size among a function's arguments, and remembers it."""

    def __init__(self) -> None:
        self.sizes: set[int | None] = set()

    def size(self, value: Value) -> Value:
        """Return a size, or a list of sizes, with that of the stand-in in the place of a long or unknown one."""
        value = single(value)
        if isinstance(value, Listing) and not value.is_record:
            return replace(value, entries=listed(map(self.size, value.values)).entries)
        if isinstance(value, Array) and value.cells.size <= 3:
            cells = vector([self.size(each) for each in value.cells.flat]).cells
            return Array(cells.reshape(value.cells.shape))
        if isinstance(value, Missing) or (isinstance(value, Expr) and constant_of(value) is None):
            self.sizes.add(None)
        elif isinstance(value, Expr) and amount(value) >= KEPT:
            self.sizes.add(int(amount(value)))
        else:
            return value
        return number(KEPT)

    def array(self, value: Value) -> Value:
        """Return the stand-in of a long array, or a dictionary with those of its columns."""
        if type(value) is Listing and value.is_record:
            return replace(value, entries=tuple((key, self.array(each)) for key, each in value.entries))
        if isinstance(value, Grid | LongArray):
            self.sizes.add(value.size)
        return stand_in_of(value)


def computed_on_stand_ins(name: str, entries: Sequence[Entry], call: Callable[[Sequence[Entry]], Value]) -> Value:
    """Call a function that makes a long array or keeps its length. Return None if this call does neither."""
    shortener = _Shortener()
    short: list[Entry] = []
    if name == "DataFrame" or (
        name in KEEP_THE_LENGTH and any(isinstance(value, Grid | LongArray) for _, value in entries)
    ):
        short = [(key, shortener.array(value)) for key, value in entries]
    elif name == "*" and any(isinstance(value, Listing) for _, value in entries):  # as in [0] * steps
        short = [(key, value if isinstance(value, Listing) else shortener.size(value)) for key, value in entries]
    elif name in ALLOCATORS:
        fill_place, fill_name = ALLOCATORS[name] or (-1, "dtype")
        for place, (key, value) in enumerate(entries):
            is_size = key not in (fill_name, "dtype", "dimnames") and (key or place != fill_place)
            short.append((key, shortener.size(value) if is_size else value))
    if len(shortener.sizes) != 1:
        return None
    return as_long(call(short), shortener.sizes.pop())


def true_sizes(sizes: Value, array: LongArray) -> Value:
    """Return the result of len() or its kin for a long array, from their result for its stand-in."""
    if isinstance(sizes, Listing):
        return replace(sizes, entries=tuple((key, true_sizes(each, array)) for key, each in sizes.entries))
    if isinstance(sizes, Array):
        cells = vector([true_sizes(each, array) for each in sizes.cells.flat]).cells
        return Array(cells.reshape(sizes.cells.shape))
    if amount(sizes) % KEPT:
        return sizes
    if array.size is None:
        return Missing("steps", 0).quantity
    return number(amount(sizes) // KEPT * array.size)


def key_in_stand_in(key: Value, array: LongArray, first_position: int) -> Value:
    """Return the key that selects the same elements from the stand-in. Refuse one for elements that it lacks."""
    if isinstance(key, slice):
        if any(abs(each or 0) >= KEPT - 1 for each in (key.start, key.stop)) or key.step:
            raise Unfollowed(TOO_LONG)
        return key
    if isinstance(single(key), Expr):
        position = amount(key) - first_position
        if position + 1 == array.size:
            return number(KEPT - 1 + first_position)
        if position >= KEPT or (first_position == 0 and position < -1):
            raise Unfollowed(TOO_LONG)
    has_positions = isinstance(key, Array) and not is_mask(key) and not isinstance(key.cells.flat[0], str)
    if has_positions and key.cells.size > 1 and whole_numbers(key).max() >= KEPT:
        raise Unfollowed(TOO_LONG)
    return key
