"""Finds the table in a grid: its header, and which columns hold years, values and labels."""

import re
from collections import Counter
from dataclasses import dataclass

from hivdash.errors import InputError
from hivdash.fitting.tables.cells import Cell, folded, is_missing, is_value, tidy, year_in, year_in_column
from hivdash.fitting.tables.files import Grid, Rows

_YEAR_NAME = re.compile(
    r"(calendar|dim)?(years?|yr|period|time|timeperiod|timedim|timeyear|date|annee|ano|anno|jahr|rok|год)"
)
_NUMERIC_LABEL = re.compile(r"(^|[ _])(code|id|m49|iso\w*|index)$|[a-z](Code|ID|Id)$|^unnamed", re.IGNORECASE)
_HEAD_ROWS = 100
_MOST_COLUMNS = 2000


class NoTable(InputError):
    """A sheet holds nothing that looks like years with values."""


@dataclass(frozen=True)
class Table:
    """In a wide table each value column has its own year. In a long one, one column gives the years."""

    title: str
    header: list[str]
    rows: Rows
    labels: list[int]
    values: list[int]
    year_column: int | None
    years: dict[int, float]


def cell_at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def _named_year_column(row: list[Cell], below: Rows) -> int | None:
    for column, cell in enumerate(row):
        named = _YEAR_NAME.fullmatch(folded(tidy(cell)))
        if named and any(year_in_column(cell_at(cells, column)) is not None for _, cells in below):
            return column
    return None


def _header_years(row: list[Cell], below: Rows) -> dict[int, float]:
    """The years of a wide header, or nothing if the row is not one."""
    years = {column: year for column, cell in enumerate(row) if (year := year_in(cell)) is not None}
    others = sum(is_value(cell) for column, cell in enumerate(row) if column not in years)
    if len(set(years.values())) < 2 or others >= len(years):
        return {}
    # Two "years" may be a year and a count near 2000, in a long table without a header.
    if len(years) == 2 and any(year_in(cell_at(cells, min(years))) for _, cells in below[:1]):
        return {}
    return years


def _unnamed_year_column(rows: Rows) -> int:
    counts = Counter(i for _, row in rows if len(row) > 1 for i, cell in enumerate(row) if year_in(cell) is not None)
    if not counts:
        raise NoTable("no years were found; the table needs a column or a header row of years such as 1990")
    (best, most), *others = counts.most_common(2)
    if others and others[0][1] == most:
        raise InputError("two columns could hold the years; put “Year” above the right one")
    return best


def _holds_values(rows: Rows, column: int) -> bool:
    cells = [cell_at(row, column) for _, row in rows[:: max(1, len(rows) // 400)]]
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and 2 * sum(map(is_value, present)) >= len(present)


def _title(rows: Rows) -> str:
    return " ".join(tidy(cell) for _, row in rows for cell in row if cell != "")[:300]


def _long_table(grid: Grid, above: Rows, header: list[Cell], rows: Rows, year_column: int) -> Table:
    dated = [(line, row) for line, row in rows if year_in_column(cell_at(row, year_column)) is not None]
    names = [tidy(cell) for cell in header]
    if names and grid.separator == ",":
        for line, row in dated:
            if len(row) > len(names) and any(is_value(cell) for cell in row[len(names) :]):
                raise InputError(
                    f"line {line} has more cells than the header; if its numbers contain commas, "
                    "put them in quotes or separate the columns with semicolons"
                )
    width = max(len(names), *(len(row) for _, row in dated))
    if width > _MOST_COLUMNS:
        raise InputError(f"the table has more than {_MOST_COLUMNS} columns; keep only those that you need")
    names = [tidy(cell_at(header, i)) or f"Column {i + 1}" for i in range(width)]
    others = [i for i in range(width) if i != year_column]
    values = [i for i in others if _holds_values(dated, i) and not _NUMERIC_LABEL.search(names[i])]
    # A column of row numbers, as pandas and R write without a name, is no series.
    if len(values) > 1 and header and values[0] == 0 and not tidy(header[0]):
        values = values[1:]
    if not values:
        raise NoTable("years were found, but no column of numbers beside them")
    return Table(_title(above), names, rows, [i for i in others if i not in values], values, year_column, {})


def find_table(grid: Grid) -> Table:
    rows = [(line, row) for line, row in grid.rows if any(cell != "" for cell in row)]
    for i, (_, row) in enumerate(rows[:_HEAD_ROWS]):
        below = rows[i + 1 : i + 6]
        if years := _header_years(row, below):
            names = [tidy(cell) for cell in row]
            # Columns such as 1990_lower and 1990_Footnote belong to a year, and are no labels.
            labels = [c for c, name in enumerate(names) if c not in years and not re.search(r"\d{4}", name)]
            return Table(_title(rows[:i]), names, rows[i + 1 :], labels, list(years), None, years)
        if len(row) > 1 and (column := _named_year_column(row, below)) is not None:
            return _long_table(grid, rows[:i], row, rows[i + 1 :], column)
        if any(year_in(cell) is not None for cell in row) and sum(map(is_value, row)) > 1:
            break  # the data have begun
    column = _unnamed_year_column(rows[: 10 * _HEAD_ROWS])
    first = next(i for i, (_, row) in enumerate(rows) if len(row) > 1 and year_in(cell_at(row, column)) is not None)
    has_header = first > 0 and sum(cell != "" for cell in rows[first - 1][1]) > 1
    return _long_table(grid, rows[: first - has_header], rows[first - 1][1] if has_header else [], rows[first:], column)
