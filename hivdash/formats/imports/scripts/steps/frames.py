"""The tables of pandas, as far as a loop of steps uses them: named columns, and rows that are numbered from 0."""

from collections.abc import Sequence
from dataclasses import dataclass

from hivdash.formats.imports.scripts.python.containers import iterated
from hivdash.formats.imports.scripts.scopes import Journal
from hivdash.formats.imports.scripts.values import (
    NOT_AVAILABLE,
    Array,
    Listing,
    Unfollowed,
    UnknownNumber,
    Value,
    amount,
    cells_of,
    text_of,
    vector,
    whole,
)

FRAME, _ROW = "pandas.DataFrame", "pandas.Series"
ROW_SELECTORS = ("loc", "at", "iloc", "iat")
_BLANK = UnknownNumber(0, NOT_AVAILABLE)


def data_frame(data: Value = None, index: Value = None, columns: Value = None, dtype: Value = None) -> Listing:
    """Return the table that pandas.DataFrame() makes of a dictionary, a matrix or a single value."""
    rows = [] if index is None else list(map(amount, iterated(index)))
    if rows[:-1] != list(range(len(rows) - 1)):  # the last may be that of a long table
        raise Unfollowed("a table whose rows are not numbered from 0")
    if isinstance(data, Listing) and data.is_record:
        names = list(map(str, data.names))
        column_cells = [cells_of(each).ravel() for each in data.values]
    else:
        names = list(map(text_of, iterated(columns)))
        cells = cells_of(_BLANK if data is None else data)
        column_cells = list(cells.T) if cells.ndim == 2 else [cells.ravel()] * len(names)
    length = len(rows) if index is not None or data is None else max(map(len, column_cells))
    filled = [vector(list(each) * length if len(each) == 1 else list(each)) for each in column_cells]
    return Listing(tuple(zip(names, filled, strict=True)), is_record=True, classes=(FRAME,))


@dataclass(frozen=True)
class Rows:
    """A table's `loc` or `iloc`, through which its rows and cells are read and set."""

    frame: Listing

    def _names(self, keys: Sequence[Value]) -> list[str]:
        if len(keys) == 1 or keys[1] == slice(None):
            return list(map(str, self.frame.names))
        if isinstance(keys[1], Listing):
            return list(map(text_of, keys[1].values))
        return [keys[1] if isinstance(keys[1], str) else str(self.frame.names[whole(keys[1])])]

    def element(self, keys: Sequence[Value]) -> Value:
        """Return one cell, or a row with the names of its columns."""
        entries = tuple((name, self.frame.get(name).cells[whole(keys[0])]) for name in self._names(keys))
        if len(keys) > 1 and not isinstance(keys[1], Listing | slice):
            return entries[0][1]
        return Listing(entries, classes=(_ROW,))

    def assign(self, keys: Sequence[Value], value: Value, journal: Journal) -> None:
        """Set one cell or a row. The table grows by a row if that is the next one."""
        names = self._names(keys)
        row = whole(keys[0])
        if isinstance(value, Listing) and value.is_record:
            new_cells = dict(value.entries)
        else:
            values = iterated(value) if isinstance(value, Listing | Array) else [value] * len(names)
            new_cells = dict(zip(names, values, strict=True))
        columns = {name: list(column.cells) for name, column in self.frame.entries}
        length = max(map(len, columns.values()), default=0)
        for name in dict.fromkeys([*columns, *new_cells]):
            cells = columns.setdefault(name, [_BLANK] * length)
            if row == length:
                cells.append(_BLANK)
            cells[row] = new_cells.get(name, cells[row])
        journal.set_entries(self.frame, ((name, vector(cells)) for name, cells in columns.items()))


def is_frame(value: Value) -> bool:
    """Return whether a value is one of these tables."""
    return isinstance(value, Listing) and FRAME in value.classes


def is_row(value: Value) -> bool:
    """Return whether a value is a row of such a table."""
    return isinstance(value, Listing) and _ROW in value.classes
