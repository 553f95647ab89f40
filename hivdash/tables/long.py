"""Recognise and read long tables, which have a row for each time."""

import re
from collections.abc import Iterator
from dataclasses import replace

from hivdash.errors import InputError
from hivdash.tables.cells import Cell, folded, is_value, tidy
from hivdash.tables.files import Grid, Rows
from hivdash.tables.identifiers import ends_in_id, may_end_in_id
from hivdash.tables.merged import filled_down, with_cell
from hivdash.tables.seasons import Period, calendar_years
from hivdash.tables.side_by_side import ROWS_COMPARED, columns_of_tables
from hivdash.tables.table import (
    MAX_COLUMNS,
    NoTable,
    Table,
    cell_at,
    count_filled,
    holds_dates,
    holds_values,
    sampled_column,
    title_of,
)
from hivdash.tables.time_cells import WEEKS, month_named, time_in, time_in_column
from hivdash.tables.times import CALENDAR_YEARS, are_numeric_times, bare_number, is_spreadsheet_date, time_kind_named

# A column with such a name is a label, even if it holds numbers.
_CODE_NAME = re.compile(r"(^|[ _])(code|m49|iso\w*|index)$|[a-z]code$|^unnamed", re.IGNORECASE)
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
_PERIOD_NAME = re.compile(r"((epi|iso|mmwr)?week|month)(no|num|number)?")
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
        are_day_counts = time_kind_named(name) == "date" and all(
            is_spreadsheet_date(bare_number(cell)) for cell in cells
        )
        if date_count or are_day_counts:
            calendar_columns.append(column)
        else:
            numeric_columns.append(column)
    # Beside a calendar, a column of small numbers called month or time is a part of it, or a value.
    return calendar_columns or numeric_columns


def _period_letter(name: str) -> str | None:
    """Return Q, M, W or H for the name of a column of quarters, months, weeks or halves."""
    if letter := _PERIOD_LETTERS.get(folded(name).removeprefix("epi").removesuffix("s")):
        return letter
    return "W" if time_kind_named(name) == "weeks" else None


def _joined_times(years: list[str], letter: str, periods: list[str]) -> list[str]:
    """Join each year and its period, such as “March” or “2nd quarter”, into a time such as “2015 M3”."""
    times = []
    numbered: dict[int, Period] = {}  # by the index of the row
    for index, (year, period) in enumerate(zip(years, periods, strict=True)):
        if not period or time_in(period):  # a period may have its own year
            times.append(period or year)
            continue
        number = month_named(period) or _ROMAN_QUARTERS.get(period) or _NUMBER_IN_WORDS.sub(r"\1", period)
        times.append(f"{year} {letter}{number}")
        if str(number).isdecimal() and len(str(number)) <= 2:
            numbered[index] = Period(year, int(number))
    if letter in _PERIODS_IN_A_SEASON:
        true_years = calendar_years(list(numbered.values()), _PERIODS_IN_A_SEASON[letter])
        for (index, numbered_period), year in zip(numbered.items(), true_years, strict=True):
            times[index] = f"{year} {letter}{numbered_period.number}"
    return times


def _join_periods(names: list[str], rows: Rows, time_column: int, columns: range) -> tuple[Rows, int | None]:
    """Join a column of periods to the years beside it. Return the new rows, and that column if there is one."""
    for period_column, name in enumerate(names):
        letter = _period_letter(name)
        if period_column == time_column or period_column not in columns or not letter:
            continue
        # A year may stand only in its first row.
        years = [tidy(cell_at(row, time_column)) for _, row in filled_down(rows, time_column, [])]
        times = _joined_times(years, letter, [tidy(cell_at(row, period_column)) for _, row in rows])
        if 2 * sum(bool(time_in(time)) for time in times) > len(rows):
            joined = [(line, with_cell(row, time_column, time)) for (line, row), time in zip(rows, times, strict=True)]
            return joined, period_column
    return rows, None


def _refuse_split_numbers(rows: Rows, width: int) -> None:
    """Refuse a comma-separated table with numbers beyond its header, since a comma has probably split one."""
    for line, row in rows:
        if any(is_value(cell) for cell in row[width:]):
            remedy = "if its numbers contain commas, put them in quotes or separate the columns with semicolons"
            raise InputError(f"line {line} has more cells than the header; {remedy}")


def _value_columns(header: list[Cell], names: list[str], rows: Rows, candidates: list[int]) -> list[int]:
    """Return the candidates that hold numbers. Row numbers, years, months and weeks count only if nothing else does."""
    uncoded = [column for column in candidates if not (_CODE_NAME.search(names[column]) or ends_in_id(names[column]))]
    numeric = [column for column in uncoded if holds_values(rows, column)]
    numeric = [column for column in numeric if not may_end_in_id(names[column])] or numeric

    def is_period(column: int) -> bool:
        return _PERIOD_NAME.fullmatch(folded(names[column])) is not None

    def is_series(column: int) -> bool:
        is_row_number = column == 0 and header and not tidy(header[0])  # as pandas and R write, without a name
        return not is_row_number and time_kind_named(names[column]) not in _CALENDAR_KINDS and not is_period(column)

    return list(filter(is_series, numeric)) or numeric


def long_table(
    grid: Grid, rows_above: Rows, header: list[Cell], rows: Rows, time_column: int, own_columns: range | None = None
) -> Table:
    """Build a long table, whose `header` may be empty. Give its `own_columns` if another table stands beside it."""
    names = [tidy(cell) for cell in header]
    rows, period_column = _join_periods(names, rows, time_column, own_columns or range(len(names)))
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


def _best_time_column(header: list[Cell], rows: Rows, candidates: list[int]) -> int:
    """Return the first of the calendar columns with the most distinct times, since dates say more than years.

    Of a period's start and its end, the start is its time.
    """

    def merit(column: int) -> tuple[int, bool]:
        is_calendar = time_kind_named(header[column]) in _CALENDAR_KINDS
        distinct_times = len(set(sampled_column(rows, column))) if is_calendar else 0
        return distinct_times, "end" not in folded(tidy(header[column])).replace("calendar", "")

    return max(candidates, key=merit)


def long_tables(grid: Grid, rows_above: Rows, header: list[Cell], rows: Rows, columns: list[int]) -> Iterator[Table]:
    """Yield the long table under a header that names these time `columns`, or several if they stand side by side."""
    all_columns = columns_of_tables(header, rows, columns)
    if len(all_columns) == 1:
        yield long_table(grid, rows_above, header, rows, _best_time_column(header, rows, columns))
        return
    for span in all_columns:
        candidates = [column for column in columns if column in span]
        if not candidates:
            candidates = [next(column for column in span if holds_dates(rows[:ROWS_COMPARED], column))]
        own_rows = [(line, row) for line, row in rows if count_filled(row[span.start : span.stop])]
        try:
            table = long_table(grid, rows_above, header, own_rows, _best_time_column(header, rows, candidates), span)
        except NoTable:  # such as a list of dates with their running numbers
            continue
        own_title = title_of([(line, row[span.start : span.stop]) for line, row in rows_above])
        yield replace(table, title=own_title or table.title)
