"""A table within a grid, and simple questions about its rows and columns. Columns are counted from 0."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hivdash.errors import InputError
from hivdash.tables.cells import Cell, is_missing, is_value, tidy
from hivdash.tables.files import Rows
from hivdash.tables.time_cells import is_date, time_in_column
from hivdash.tables.times import bare_number

MAX_COLUMNS = 2000
_SAMPLED_ROWS = 400
_MAX_TITLE_LENGTH = 300


class NoTable(InputError):
    """A sheet holds nothing that looks like times with values."""


class TimeHeading(NamedTuple):
    """The heading of a column in a wide table. For “Cases 2010”, the time is “2010” and the tag is “Cases”."""

    time: Cell
    tag: str


ColumnTimes = dict[int, TimeHeading]


@dataclass(frozen=True)
class Table:
    """A header with its rows, and the role of each column.

    A long table has a `time_column`. A wide one has none, and `column_times` gives the time of each value column.
    """

    title: str
    header: list[str]
    rows: Rows
    label_columns: list[int]  # these say what a row is about, such as its place or sex
    value_columns: list[int]
    time_column: int | None = None
    time_kind: str = ""  # what that column's name says; see `times.time_kind_named`
    has_numeric_times: bool = False  # that column holds plain numbers, which are not just years
    column_times: ColumnTimes = field(default_factory=dict)
    undated_columns: list[int] = field(default_factory=list)  # numbers in a wide table that have no one time

    def has_time(self, row: list[Cell]) -> bool:
        """Return whether a row of a long table has a readable time."""
        cell = cell_at(row, self.time_column or 0)
        if self.has_numeric_times:
            return bare_number(cell) is not None
        return time_in_column(cell) is not None


def cell_at(row: list[Cell], column: int) -> Cell:
    """Return a row's cell in a column, which is empty if the row ends before it."""
    return row[column] if column < len(row) else ""


def sampled_column(rows: Rows, column: int) -> list[Cell]:
    """Return the cells of a column, or a few hundred evenly spaced ones if it is long."""
    return [cell_at(row, column) for _, row in rows[:: max(1, len(rows) // _SAMPLED_ROWS)]]


def holds_values(rows: Rows, column: int) -> bool:
    """Return whether most of a column's cells are numbers, apart from missing ones. Of just two, one is enough."""
    present = [cell for cell in sampled_column(rows, column) if not is_missing(cell)]
    dotted_dates = sum(isinstance(cell, str) and cell.count(".") == 2 and is_date(cell) for cell in present)
    value_count = sum(map(is_value, present)) - dotted_dates  # 31.03.2015 looks like a number with separators
    return 2 * value_count > len(present) or (len(present) == 2 and value_count == 1)


def holds_dates(rows: Rows, column: int) -> bool:
    """Return whether most of a column's cells, apart from missing ones, are calendar times that are no numbers."""
    present = [cell for cell in sampled_column(rows, column) if not is_missing(cell)]
    return 2 * sum(map(is_date, present)) > len(present)


def count_filled(row: list[Cell]) -> int:
    """Return the number of cells that are not empty."""
    return sum(cell != "" for cell in row)


def title_of(rows: Rows) -> str:
    """Join the rows above a header into one title."""
    return " ".join(tidy(cell) for _, row in rows for cell in row if cell != "")[:_MAX_TITLE_LENGTH]
