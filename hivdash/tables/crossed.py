"""Reads a table with years one way and months or quarters the other as the one series that it is."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from hivdash.tables.cells import Cell, folded
from hivdash.tables.table import Table, cell_at
from hivdash.tables.whens import month_named, when_in_column

_QUARTER = re.compile(r"(?:q|t|qtr|quarter|trimestre)([1-4])|([1-4])(?:st|nd|rd|th)?(?:q|qtr|quarter)")
_MOST_CELLS = 150_000


def _period(cell: Cell) -> str | None:
    """As it is written after a year, such as M3 or Q1."""
    if not isinstance(cell, str) or len(cell) > 20:
        return None
    if match := _QUARTER.fullmatch(folded(cell)):
        return f"Q{match[1] or match[2]}"
    return f"M{month}" if (month := month_named(cell)) else None


def _make_a_year(periods: Sequence[str]) -> bool:
    """In a fiscal year's order some belong to another year, so those are not taken."""
    return len(periods) >= 3 and all(b == f"{a[0]}{int(a[1:]) + 1}" for a, b in pairwise(periods))


def _time(year: Cell, period: str | None) -> str | None:
    when = when_in_column(year)
    return f"{when.year:g}{period}" if period and when and not (when.month or when.is_pair) else None


def _long(table: Table, labels: list[int], cells: Iterator[tuple[int, list[Cell], Cell, Cell]]) -> Table:
    """`cells` gives a line, its row, a time and a value."""
    rows = [(line, [time, *(cell_at(row, c) for c in labels), value]) for line, row, time, value in cells]
    header = ["Period", *(table.header[c] for c in labels), ""]
    places = list(range(1, len(header) - 1))
    return replace(table, header=header, rows=rows, labels=places, values=[len(header) - 1], time_column=0, times={})


def _with_periods_across(table: Table, years: int, asked: set[str]) -> Table:
    periods = {c: period for c in table.values if (period := _period(table.header[c]))}
    if (
        not _make_a_year(list(periods.values()))
        or asked & {folded(table.header[c]) for c in table.values}
        or not all(_time(row[years], "Q1") for _, row in table.rows if table.has_time(row))
    ):
        return table
    cells = (
        (line, row, _time(cell_at(row, years), period) or cell_at(row, years), cell_at(row, column))
        for line, row in table.rows
        for column, period in periods.items()
        if table.has_time(row) or column == min(periods)
    )
    return _long(table, table.labels, cells)


def _with_periods_down(table: Table, asked: set[str]) -> Table:
    if len({tag for _, tag in table.times.values()}) > 1 or not all(_time(y, "Q1") for y, _ in table.times.values()):
        return table
    for label in table.labels[:8]:
        names = dict.fromkeys(cell_at(row, label) for _, row in table.rows)
        periods = list(filter(None, map(_period, names))) if len(names) <= 20 else []
        if _make_a_year(periods) and 2 * len(periods) > len(names) and not asked & {folded(str(x)) for x in names}:
            cells = (
                (line, row, _time(year, _period(name := cell_at(row, label))) or name, cell_at(row, column))
                for line, row in table.rows
                for column, (year, _) in table.times.items()
            )
            return _long(table, [c for c in table.labels if c != label], cells)
    return table


def uncrossed(table: Table, *asked: str | None) -> Table:
    """The table stays as it is if one of its columns or rows, such as March or Total, is `asked` for."""
    if table.counted or len(table.rows) * len(table.values) > _MOST_CELLS:
        return table
    names = {folded(name) for name in asked if name}
    if table.time_column is None:
        return _with_periods_down(table, names)
    return _with_periods_across(table, table.time_column, names)
