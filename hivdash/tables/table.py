"""A table within a grid, and what can be asked of its rows and columns."""

from dataclasses import dataclass, field

from hivdash.errors import InputError
from hivdash.tables.cells import Cell, is_missing, is_value, tidy
from hivdash.tables.files import Rows
from hivdash.tables.times import amount_in
from hivdash.tables.whens import when_in_column

MOST_COLUMNS = 2000
_SAMPLED_ROWS = 400
Times = dict[int, tuple[Cell, str]]  # of each wide column, with the rest of its name


class NoTable(InputError):
    """A sheet holds nothing that looks like times with values."""


@dataclass(frozen=True)
class Table:
    """In a wide table each value column has its own time. In a long one, one column gives the times."""

    title: str
    header: list[str]
    rows: Rows
    labels: list[int]
    values: list[int]
    time_column: int | None = None
    kind: str = ""  # what that column's name says
    counted: bool = False  # it holds plain numbers that are not years
    times: Times = field(default_factory=dict)
    undated: list[int] = field(default_factory=list)  # wide columns of numbers that belong to no one time

    def has_time(self, row: list[Cell]) -> bool:
        cell = cell_at(row, self.time_column or 0)
        return (amount_in(cell) if self.counted else when_in_column(cell)) is not None


def cell_at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def sampled_column(rows: Rows, column: int) -> list[Cell]:
    return [cell_at(row, column) for _, row in rows[:: max(1, len(rows) // _SAMPLED_ROWS)]]


def holds_values(rows: Rows, column: int) -> bool:
    present = [cell for cell in sampled_column(rows, column) if not is_missing(cell)]
    values = sum(map(is_value, present))
    is_half_of_a_few = 0 < len(present) < 4 and 2 * values == len(present)
    return 2 * values > len(present) or is_half_of_a_few


def count_filled(row: list[Cell]) -> int:
    return sum(cell != "" for cell in row)


def title_of(rows: Rows) -> str:
    return " ".join(tidy(cell) for _, row in rows for cell in row if cell != "")[:300]
