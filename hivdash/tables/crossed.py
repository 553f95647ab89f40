"""Turn a cross table, with years one way and months or quarters the other, into a long table of one series."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from hivdash.tables.cells import Cell, folded
from hivdash.tables.table import Table, cell_at
from hivdash.tables.time_cells import month_named, time_in_column

_QUARTER = re.compile(r"(?:q|t|qtr|quarter|trimestre)([1-4])|([1-4])(?:st|nd|rd|th)?(?:q|qtr|quarter)")
_MAX_CELLS = 150_000
_MAX_LABELS_TRIED = 8
_MAX_PERIOD_NAMES = 20  # twelve months, with room for totals and the like


class _Observation(NamedTuple):
    """One cell of a cross table, with the row in which it stands."""

    line: int
    row: list[Cell]
    time: Cell
    value: Cell


def _period_code(cell: Cell) -> str | None:
    """Return the month or quarter that a cell names as it is written after a year, such as M3 or Q1."""
    if not isinstance(cell, str) or len(cell) > 20:
        return None
    if match := _QUARTER.fullmatch(folded(cell)):
        return f"Q{match[1] or match[2]}"
    month = month_named(cell)
    return f"M{month}" if month else None


def _are_consecutive(codes: Sequence[str]) -> bool:
    """Return whether three or more periods follow each other within a calendar year.

    In a fiscal year's order some belong to another year, so such a table is left as it is.
    """
    return len(codes) >= 3 and all(later == f"{code[0]}{int(code[1:]) + 1}" for code, later in pairwise(codes))


def _plain_year(cell: Cell) -> str | None:
    """Return the year in a cell as text, or None if the cell names anything but one whole year."""
    time = time_in_column(cell)
    if not time or time.month or time.is_pair:
        return None
    return f"{time.year:g}"


def _joined_time(year_cell: Cell, code: str | None) -> str | None:
    """Return a time such as 2015Q1, or None if the year or the period is lacking."""
    year = _plain_year(year_cell)
    return f"{year}{code}" if year and code else None


def _as_long_table(table: Table, label_columns: list[int], observations: Iterable[_Observation]) -> Table:
    """Build a table with a row for each observation, which holds its time, its labels and its value."""
    rows = [
        (line, [time, *(cell_at(row, column) for column in label_columns), value])
        for line, row, time, value in observations
    ]
    header = ["Period", *(table.header[column] for column in label_columns), ""]
    last = len(header) - 1
    return replace(
        table,
        header=header,
        rows=rows,
        label_columns=list(range(1, last)),
        value_columns=[last],
        time_column=0,
        column_times={},
    )


def _with_periods_across(table: Table, year_column: int, asked: set[str]) -> Table:
    """Uncross a table that has a row for each year, if its columns are the periods."""
    codes = {column: code for column in table.value_columns if (code := _period_code(table.header[column]))}
    if not _are_consecutive(list(codes.values())):
        return table
    if asked & {folded(table.header[column]) for column in table.value_columns}:
        return table
    if not all(_plain_year(row[year_column]) for _, row in table.rows if table.has_time(row)):
        return table
    observations = []
    for line, row in table.rows:
        year = cell_at(row, year_column)
        # A row without a year is kept once, so that it is reported once as left out.
        columns = list(codes) if table.has_time(row) else [min(codes)]
        for column in columns:
            time = _joined_time(year, codes[column]) or year
            observations.append(_Observation(line, row, time, cell_at(row, column)))
    return _as_long_table(table, table.label_columns, observations)


def _column_of_periods(table: Table, asked: set[str]) -> int | None:
    """Return the first label column that mostly names consecutive months or quarters, of which none is asked for."""
    for column in table.label_columns[:_MAX_LABELS_TRIED]:
        names = dict.fromkeys(cell_at(row, column) for _, row in table.rows)
        if len(names) > _MAX_PERIOD_NAMES or asked & {folded(str(name)) for name in names}:
            continue
        codes = list(filter(None, map(_period_code, names)))
        if _are_consecutive(codes) and 2 * len(codes) > len(names):
            return column
    return None


def _with_periods_down(table: Table, asked: set[str]) -> Table:
    """Uncross a table that has a column for each year, if its rows are the periods."""
    headings = table.column_times.values()
    if len({heading.tag for heading in headings}) > 1 or not all(_plain_year(heading.time) for heading in headings):
        return table
    period_column = _column_of_periods(table, asked)
    if period_column is None:
        return table
    observations = []
    for line, row in table.rows:
        name = cell_at(row, period_column)
        code = _period_code(name)
        for column, heading in table.column_times.items():
            observations.append(_Observation(line, row, _joined_time(heading.time, code) or name, cell_at(row, column)))
    return _as_long_table(table, [column for column in table.label_columns if column != period_column], observations)


def uncrossed(table: Table, *asked: str | None) -> Table:
    """Return a cross table as a long one, and any other table as it is.

    A cross table also stays as it is if one of its columns or rows, such as March or Total, is `asked` for.
    """
    if table.has_numeric_times or len(table.rows) * len(table.value_columns) > _MAX_CELLS:
        return table
    asked_names = {folded(name) for name in asked if name}
    if table.time_column is None:
        return _with_periods_down(table, asked_names)
    return _with_periods_across(table, table.time_column, asked_names)
