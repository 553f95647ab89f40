"""Long tables, which have a row for each time."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from hivdash.errors import InputError
from hivdash.tables.cells import Cell, folded, is_value, tidy
from hivdash.tables.files import Grid, Rows
from hivdash.tables.table import (
    MOST_COLUMNS,
    NoTable,
    Table,
    cell_at,
    holds_values,
    sampled_column,
    title_of,
)
from hivdash.tables.times import amount_in, is_counted, kind_named
from hivdash.tables.whens import WEEKS, month_named, when_in, when_in_column

_NUMERIC_LABEL = re.compile(r"(^|[ _])(code|id|m49|iso\w*|index)$|[a-z](Code|ID|Id)$|^unnamed", re.IGNORECASE)
_PERIODS = {
    "quarter": "Q",
    "trimestre": "Q",
    "qtr": "Q",
    "month": "M",
    "mois": "M",
    "mes": "M",
    "week": "W",
    "half": "H",
}
_ROMAN_QUARTERS = {"I": 1, "II": 2, "III": 3, "IV": 4}
_NUMBER_IN_WORDS = re.compile(r"^\D{0,8}(\d\d?)\D{0,12}$")  # as in “week 7” or “2nd quarter”
_CALENDAR_KINDS = ("", "date")  # as `kind_named` calls years and dates


def time_columns(row: list[Cell], below: Rows) -> list[int]:
    """Those whose name says so, and whose cells bear it out."""
    calendars, elapsed = list[int](), list[int]()
    for column, name in enumerate(row[:MOST_COLUMNS] if len(row) > 1 else ()):
        if not isinstance(name, str) or kind_named(name) is None:
            continue
        cells = [cell for cell in sampled_column(below, column) if cell != ""]
        dates = sum(bool(when_in_column(cell)) for cell in cells)
        numbers = sum(amount_in(cell) is not None for cell in cells)
        if cells and (2 * dates >= len(cells) or 2 * numbers > len(cells)):
            (calendars if dates else elapsed).append(column)
    # Beside a calendar, a column of small numbers called month or time is a part of it, or a value.
    return calendars or elapsed


class _Seasons:
    """A season such as 2020/21, or one named by its first year, goes on into the next when its weeks begin again."""

    def __init__(self, parts: int) -> None:
        self._parts = parts
        self._later: dict[str, dict[int, bool]] = {}  # for each season, whether each of its weeks is after New Year
        self._last: dict[str, int] = {}

    def year_of(self, season: str, number: int) -> str:
        if not (when := when_in(season)) or when.day or self._parts == 4:
            return season
        later, last = self._later.setdefault(season, {}), self._last.get(season)
        if last is None:
            later[number] = when.is_pair and number < self._parts / 4
        elif number not in later:
            later[number] = later[last] != (abs(number - last) > 0.75 * self._parts) and (later[last] or number < last)
        self._last[season] = number
        return f"{when.year + later[number]:g}"


def _joined_time(year: str, letter: str, period: str, seasons: _Seasons) -> str:
    if not period:
        return year
    if when_in(period):
        return period
    number = month_named(period) or _ROMAN_QUARTERS.get(period) or _NUMBER_IN_WORDS.sub(r"\1", period)
    return f"{seasons.year_of(year, int(number)) if str(number).isdecimal() else year} {letter}{number}"


def _with_periods(names: list[str], rows: Rows, column: int) -> tuple[Rows, int | None]:
    """A column of quarters or months beside the years is joined to them. Also gives that column."""
    for other, name in enumerate(names):
        letter = _PERIODS.get(folded(name).removeprefix("epi").removesuffix("s")) or "W" * (kind_named(name) == "weeks")
        if other == column or not letter:
            continue
        joined, year, seasons = [], "", _Seasons(WEEKS if letter == "W" else 12 if letter == "M" else 4)
        for line, row in rows:
            year = tidy(cell_at(row, column)) or year  # it may stand only in its first row
            time = _joined_time(year, letter, tidy(cell_at(row, other)), seasons)
            joined.append((line, [*(cell_at(row, c) for c in range(column)), time, *row[column + 1 :]]))
        if 2 * sum(bool(when_in(row[column])) for _, row in joined) > len(joined):
            return joined, other
    return rows, None


def _refuse_split_numbers(rows: Rows, width: int) -> None:
    for line, row in rows:
        if any(is_value(cell) for cell in row[width:]):
            cure = "if its numbers contain commas, put them in quotes or separate the columns with semicolons"
            raise InputError(f"line {line} has more cells than the header; {cure}")


def _value_columns(header: list[Cell], names: list[str], rows: Rows, among: list[int]) -> list[int]:
    numeric = [i for i in among if holds_values(rows, i) and not _NUMERIC_LABEL.search(names[i])]

    def is_series(column: int) -> bool:
        is_row_number = column == 0 and header and not tidy(header[0])  # as pandas and R write, without a name
        return not is_row_number and kind_named(names[column]) not in _CALENDAR_KINDS

    return list(filter(is_series, numeric)) or numeric


def long_table(
    grid: Grid, above: Rows, header: list[Cell], rows: Rows, column: int, among: range | None = None
) -> Table:
    """`column` holds the times. `among` are the table's columns, if another stands beside it."""
    names = [tidy(cell) for cell in header]
    rows, period_column = _with_periods(names, rows, column)
    kind = kind_named(cell_at(header, column))
    counted = is_counted(sampled_column(rows, column))
    table = Table(title_of(above), names, rows, [], [], column, "model" if kind is None else kind, counted)
    if not (dated := [(line, row) for line, row in rows if table.has_time(row)]):
        raise NoTable("the time column holds no years, dates or numbers")
    if names and grid.separator == ",":
        _refuse_split_numbers(dated, len(names))
    if (width := max(len(names), *(len(row) for _, row in dated))) > MOST_COLUMNS:
        raise InputError(f"the table has more than {MOST_COLUMNS} columns; keep only those that you need")
    names = [tidy(cell_at(header, i)) or f"Column {i + 1}" for i in range(width)]
    others = [i for i in among or range(width) if i not in (column, period_column) and i < width]
    if not (values := _value_columns(header, names, dated, others)):
        raise NoTable("years were found, but no column of numbers beside them")
    return replace(table, header=names, labels=[i for i in others if i not in values], values=values)


def side_by_side(grid: Grid, above: Rows, header: list[Cell], rows: Rows, columns: list[int]) -> Iterator[Table]:
    """Of the time `columns`, each that is named like the first and follows some values begins a table."""
    begins = [columns[0]]
    for before, column in pairwise(columns):
        follows_values = any(holds_values(rows, c) for c in range(before + 1, column))
        if follows_values and folded(tidy(header[column])) == folded(tidy(header[columns[0]])):
            begins.append(column)

    def detail(column: int) -> int:
        """Of a year and a date, the date says more."""
        return len(set(sampled_column(rows, column))) if kind_named(header[column]) in _CALENDAR_KINDS else 0

    if len(begins) == 1:
        yield long_table(grid, above, header, rows, max(columns, key=detail))
        return
    for begin, end in pairwise([*begins, MOST_COLUMNS]):
        table = long_table(grid, above, header, rows, begin, range(begin if begin > begins[0] else 0, end))
        yield replace(table, title=title_of([(line, row[begin:end]) for line, row in above]) or table.title)
