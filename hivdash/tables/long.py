"""Recognise and read long tables, which have a row for each time."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from hivdash.errors import InputError
from hivdash.tables.cells import Cell, folded, is_value, tidy
from hivdash.tables.files import Grid, Rows
from hivdash.tables.table import MAX_COLUMNS, NoTable, Table, cell_at, holds_values, sampled_column, title_of
from hivdash.tables.time_cells import WEEKS, month_named, time_in, time_in_column
from hivdash.tables.times import CALENDAR_YEARS, are_numeric_times, bare_number, time_kind_named

# A column with such a name is a label, even if it holds numbers.
_CODE_NAME = re.compile(r"(^|[ _])(code|id|m49|iso\w*|index)$|[a-z](Code|ID|Id)$|^unnamed", re.IGNORECASE)
# The letter that stands for each kind of period in a time such as 2015 Q1, by the name of its column.
_PERIOD_LETTERS = {
    "quarter": "Q",
    "trimestre": "Q",
    "qtr": "Q",
    "month": "M",
    "mois": "M",
    "mes": "M",
    "week": "W",
    "half": "H",
}
_PERIODS_IN_A_SEASON = {"W": WEEKS, "M": 12}  # quarters and halves stay in the year that is written beside them
_ROMAN_QUARTERS = {"I": 1, "II": 2, "III": 3, "IV": 4}
_NUMBER_IN_WORDS = re.compile(r"^\D{0,8}(\d\d?)\D{0,12}$")  # as in “week 7” or “2nd quarter”
_CALENDAR_KINDS = (CALENDAR_YEARS, "date")


def time_columns(row: list[Cell], rows_below: Rows) -> list[int]:
    """Return the columns that a row names as times, if the cells below bear that out."""
    if len(row) < 2:
        return []
    calendar_columns = []
    numeric_columns = []
    for column, name in enumerate(row[:MAX_COLUMNS]):
        if not isinstance(name, str) or time_kind_named(name) is None:
            continue
        cells = [cell for cell in sampled_column(rows_below, column) if cell != ""]
        date_count = sum(bool(time_in_column(cell)) for cell in cells)
        number_count = sum(bare_number(cell) is not None for cell in cells)
        if not cells or (2 * date_count < len(cells) and 2 * number_count <= len(cells)):
            continue
        if date_count:
            calendar_columns.append(column)
        else:
            numeric_columns.append(column)
    # Beside a calendar, a column of small numbers called month or time is a part of it, or a value.
    return calendar_columns or numeric_columns


class _Seasons:
    """Works out the calendar year of each week or month in a season, as the rows come one by one.

    A season such as 2020/21, or one named by its first year, goes on into the next year when its numbers begin again.
    """

    def __init__(self, letter: str) -> None:
        self._periods_a_year = _PERIODS_IN_A_SEASON.get(letter)
        self._is_in_second_year: dict[str, dict[int, bool]] = {}  # by season and number
        self._previous_number: dict[str, int] = {}  # by season

    def year_of(self, season: str, number: int) -> str:
        """Return the calendar year of a numbered period, or the `season` as it is written if that is no year."""
        time = time_in(season)
        if not time or time.day or self._periods_a_year is None:
            return season
        is_in_second_year = self._is_in_second_year.setdefault(season, {})
        previous = self._previous_number.get(season)
        if previous is None:
            is_in_second_year[number] = time.is_pair and number < self._periods_a_year / 4
        elif number not in is_in_second_year:
            crosses_new_year = abs(number - previous) > 0.75 * self._periods_a_year
            if is_in_second_year[previous]:
                is_in_second_year[number] = not crosses_new_year
            else:
                is_in_second_year[number] = crosses_new_year and number < previous
        self._previous_number[season] = number
        year = time.year + 1 if is_in_second_year[number] else time.year
        return f"{year:g}"


def _period_letter(name: str) -> str | None:
    """Return Q, M, W or H for the name of a column of quarters, months, weeks or halves."""
    if letter := _PERIOD_LETTERS.get(folded(name).removeprefix("epi").removesuffix("s")):
        return letter
    return "W" if time_kind_named(name) == "weeks" else None


def _joined_time(year: str, letter: str, period: str, seasons: _Seasons) -> str:
    """Join a year and a period, such as “March” or “2nd quarter”, into a time such as “2015 M3”."""
    if not period:
        return year
    if time_in(period):  # it has its own year
        return period
    number = month_named(period) or _ROMAN_QUARTERS.get(period) or _NUMBER_IN_WORDS.sub(r"\1", period)
    if str(number).isdecimal():
        year = seasons.year_of(year, int(number))
    return f"{year} {letter}{number}"


def _join_periods(names: list[str], rows: Rows, time_column: int) -> tuple[Rows, int | None]:
    """Join a column of periods to the years beside it. Return the new rows, and that column if there is one."""
    for period_column, name in enumerate(names):
        letter = _period_letter(name)
        if period_column == time_column or not letter:
            continue
        seasons = _Seasons(letter)
        joined_rows = []
        year = ""
        for line, row in rows:
            year = tidy(cell_at(row, time_column)) or year  # it may stand only in its first row
            time = _joined_time(year, letter, tidy(cell_at(row, period_column)), seasons)
            cells_before = [cell_at(row, column) for column in range(time_column)]
            joined_rows.append((line, [*cells_before, time, *row[time_column + 1 :]]))
        if 2 * sum(bool(time_in(row[time_column])) for _, row in joined_rows) > len(joined_rows):
            return joined_rows, period_column
    return rows, None


def _refuse_split_numbers(rows: Rows, width: int) -> None:
    """Refuse a comma-separated table with numbers beyond its header, since a comma has probably split one."""
    for line, row in rows:
        if any(is_value(cell) for cell in row[width:]):
            remedy = "if its numbers contain commas, put them in quotes or separate the columns with semicolons"
            raise InputError(f"line {line} has more cells than the header; {remedy}")


def _value_columns(header: list[Cell], names: list[str], rows: Rows, candidates: list[int]) -> list[int]:
    """Return the candidates that hold numbers. Row numbers and further years count only if nothing else does."""
    numeric = [column for column in candidates if holds_values(rows, column) and not _CODE_NAME.search(names[column])]

    def is_series(column: int) -> bool:
        is_row_number = column == 0 and header and not tidy(header[0])  # as pandas and R write, without a name
        return not is_row_number and time_kind_named(names[column]) not in _CALENDAR_KINDS

    return list(filter(is_series, numeric)) or numeric


def long_table(
    grid: Grid, rows_above: Rows, header: list[Cell], rows: Rows, time_column: int, own_columns: range | None = None
) -> Table:
    """Build a long table, whose `header` may be empty. Give its `own_columns` if another table stands beside it."""
    names = [tidy(cell) for cell in header]
    rows, period_column = _join_periods(names, rows, time_column)
    kind = time_kind_named(cell_at(header, time_column))
    table = Table(
        title_of(rows_above),
        names,
        rows,
        label_columns=[],
        value_columns=[],
        time_column=time_column,
        time_kind="model" if kind is None else kind,
        has_numeric_times=are_numeric_times(sampled_column(rows, time_column)),
    )
    timed_rows = [(line, row) for line, row in rows if table.has_time(row)]
    if not timed_rows:
        raise NoTable("the time column holds no years, dates or numbers")
    if names and grid.separator == ",":
        _refuse_split_numbers(timed_rows, len(names))
    width = max(len(names), *(len(row) for _, row in timed_rows))
    if width > MAX_COLUMNS:
        raise InputError(f"the table has more than {MAX_COLUMNS} columns; keep only those that you need")

    names = [tidy(cell_at(header, column)) or f"Column {column + 1}" for column in range(width)]
    columns = own_columns or range(width)
    others = [column for column in columns if column < width and column not in (time_column, period_column)]
    value_columns = _value_columns(header, names, timed_rows, others)
    if not value_columns:
        raise NoTable("years were found, but no column of numbers beside them")
    label_columns = [column for column in others if column not in value_columns]
    return replace(table, header=names, label_columns=label_columns, value_columns=value_columns)


def long_tables(grid: Grid, rows_above: Rows, header: list[Cell], rows: Rows, columns: list[int]) -> Iterator[Table]:
    """Yield the long table under a header, or several if they stand side by side.

    Of the time `columns`, each that is named like the first and follows some values begins another table.
    """
    first_name = folded(tidy(header[columns[0]]))
    begins = [columns[0]]
    for previous, column in pairwise(columns):
        follows_values = any(holds_values(rows, between) for between in range(previous + 1, column))
        if follows_values and folded(tidy(header[column])) == first_name:
            begins.append(column)

    def distinct_dates(column: int) -> int:
        return len(set(sampled_column(rows, column))) if time_kind_named(header[column]) in _CALENDAR_KINDS else 0

    if len(begins) == 1:  # of a column of years and one of dates, the dates say more
        yield long_table(grid, rows_above, header, rows, max(columns, key=distinct_dates))
        return
    for begin, end in pairwise([*begins, MAX_COLUMNS]):
        own_columns = range(end) if begin == begins[0] else range(begin, end)
        table = long_table(grid, rows_above, header, rows, begin, own_columns)
        own_title = title_of([(line, row[begin:end]) for line, row in rows_above])
        yield replace(table, title=own_title or table.title)
