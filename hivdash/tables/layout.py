"""Finds the tables in a grid: where each begins, and whether it is long or wide."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from hivdash.deadline import check_deadline
from hivdash.errors import InputError, SettingError
from hivdash.tables.cells import Cell, is_value, tidy
from hivdash.tables.files import Grid, Rows
from hivdash.tables.long import long_table, side_by_side, time_columns
from hivdash.tables.table import NoTable, Table, cell_at, count_filled, holds_values, sampled_column
from hivdash.tables.times import amount_in
from hivdash.tables.whens import when_in
from hivdash.tables.wide import times_in_header, wide_header, wide_table

_HEAD_ROWS, _LOOK_AHEAD, _MOST_TABLES = 100, 30, 60
_REGULAR_STEPS = ({1}, {5}, {-1})  # between the years of a header
_MOST_STRAYS = 1.2  # numbers for each one that could be a year, in a column of years
_LONGEST_MEAN_GAP = 15  # years
POINT = "point at the header row, the time column and the value column"


class Pointed(NamedTuple):
    """What the user says of the layout. Rows and columns count from 1, and a header row of 0 is none."""

    header_row: int | None = None
    time_column: int | None = None
    value_column: int | None = None
    group_column: int | None = None
    time_unit: str | None = None  # of a column of plain numbers


def _without_named_times(grid: Grid, rows: Rows) -> Table:
    """Where no header names the time, it is the one column that looks like years or dates."""
    head = [row for _, row in rows[: 10 * _HEAD_ROWS] if len(row) > 1]
    counts = Counter(i for row in head for i, cell in enumerate(row) if when_in(cell))
    if not counts:
        raise NoTable(f"no years were found, and no column is called time; {POINT}")
    (column, dates), *runner_up = counts.most_common(2)
    numbers = [x for row in head if (x := amount_in(cell_at(row, column))) is not None]
    years = sorted(set(numbers))
    # Counts near 2000 stray outside the calendar, or leap about within it.
    strays = len(numbers) > _MOST_STRAYS * dates
    leaps = len(years) > 2 and years[-1] - years[0] > _LONGEST_MEAN_GAP * (len(years) - 1)
    is_tied = any(count == dates for _, count in runner_up)
    if strays or leaps or is_tied:
        raise NoTable(f"it is not clear which column holds the time; {POINT}")
    first = next(i for i, (_, row) in enumerate(rows) if len(row) > 1 and when_in(cell_at(row, column)))
    if first > 0 and count_filled(rows[first - 1][1]) > 1:
        return long_table(grid, rows[: first - 1], rows[first - 1][1], rows[first:], column)
    return long_table(grid, rows[:first], [], rows[first:], column)


def _is_first_header(row: list[Cell], above: list[Cell], below: Rows) -> bool:
    if wide_header(row, above, below):
        return True
    is_upper_half = bool(below) and len(wide_header(below[0][1], row, below[1:])) > 2  # with the years under it
    return bool(time_columns(row, below)) and not is_upper_half


def _is_further_header(numbered: tuple[int, list[Cell]], above: list[Cell], below: Rows, earlier: list[Cell]) -> bool:
    """`earlier` is the header of the table that the row would otherwise belong to."""
    row = numbered[1]
    follows_a_gap = count_filled(above) < 2
    begins_like_earlier = row[0] == earlier[0] != ""
    ends_in_consecutive_numbers = (amount_in(row[-1]) or 0) - (amount_in(cell_at(row, len(row) - 2)) or 0) == 1
    if not (follows_a_gap or begins_like_earlier or ends_in_consecutive_numbers):
        return False  # as for nearly every row, so this comes first
    if years := [when.year for cell, _ in wide_header(row, [], below).values() if (when := when_in(cell))]:
        is_regular = len(years) > 2 and {later - year for year, later in pairwise(years)} in _REGULAR_STEPS
        is_nearly_all_years = len(years) >= count_filled(row) - 2
        stands_alone = follows_a_gap and is_nearly_all_years and not time_columns(earlier, [numbered])
        if is_regular or begins_like_earlier or stands_alone:
            return True
    return not any(map(is_value, row)) and bool(time_columns(row, below))


def _header_places(rows: Rows) -> list[int]:
    """A header that merely comes again, as on a new page, begins no table."""
    places: list[int] = []
    for i, (line, row) in enumerate(rows):
        if i % 2000 == 0:
            check_deadline()
        above = rows[i - 1][1] if i and rows[i - 1][0] == line - 1 else []
        below = rows[i + 1 : i + _LOOK_AHEAD]
        if not places:
            if _is_first_header(row, above, below):
                places.append(i)
            elif i > _HEAD_ROWS or (any(map(when_in, row)) and sum(map(is_value, row)) > 1):
                break  # the data have begun
        elif _is_further_header(rows[i], above, below, earlier := rows[places[-1]][1]):
            has_title = count_filled(rows[i - 1][1]) < 2
            if row != earlier or has_title:
                places.append(i)
            if len(places) > _MOST_TABLES:
                raise InputError(f"the sheet holds more than {_MOST_TABLES} tables; keep only those that you need")
    return places


def _blocks(rows: Rows) -> Iterator[tuple[Rows, list[Cell], Rows]]:
    """Each table's title lines, header and rows."""
    places, titles = _header_places(rows), [0]
    for before, place in pairwise(places):
        last_data = next((i for i in range(place - 1, before, -1) if count_filled(rows[i][1]) > 1), before)
        titles.append(last_data + 1)
    for title, place, end in zip(titles, places, [*titles[1:], len(rows)], strict=False):
        header = rows[place][1]
        yield rows[title:place], header, [(line, row) for line, row in rows[place + 1 : end] if row != header]


def _unpacked(rows: Rows) -> Rows:
    """Eurostat joins its labels by commas in the first column, under a name such as sex,geo\\time."""
    if not rows or not re.fullmatch(r"\w+(,\w+)*\\\w+", tidy(rows[0][1][0])):
        return rows
    return [(line, [*re.sub(r"\\\w+$", "", tidy(row[0])).split(","), *row[1:]]) for line, row in rows]


def _pointed_at(grid: Grid, rows: Rows, pointed: Pointed) -> Table:
    line = pointed.header_row
    if line is None:  # the last row of words before the numbers
        first = next((i for i, (_, row) in enumerate(rows) if sum(map(is_value, row)) > 1), 0)
        line = rows[first - 1][0] if first else 0
    above, below = [each for each in rows if each[0] < line], [each for each in rows if each[0] > line]
    header = next((row for its_line, row in rows if its_line == line), [])
    if not below or (line and not header):
        raise SettingError("header_row", f"line {line} is empty, or has no rows under it")
    if pointed.time_column is None and len(times := times_in_header(header)) > 1:
        return wide_table(above, header, below, times)
    column = pointed.time_column or next((c + 1 for c in time_columns(header, below[:_LOOK_AHEAD])), None)
    if not column or column == pointed.value_column:
        raise NoTable("point at the time column too; it must be another than the value column")
    table = long_table(grid, above, header, below, column - 1)
    if (value := pointed.value_column) is None:
        return table
    if not holds_values(below, value - 1):
        raise SettingError("value_column", f"column {value} holds no numbers")
    return replace(table, values=[value - 1], labels=[c for c in table.labels if c != value - 1])


def _as_told(table: Table, pointed: Pointed) -> Table:
    if pointed.time_unit:
        times = sampled_column(table.rows, table.time_column or 0)
        if table.time_column is None or 2 * sum(amount_in(each) is not None for each in times) <= count_filled(times):
            raise SettingError("time_unit", "is only for a column of plain numbers, and these are dates")
        table = replace(table, kind=pointed.time_unit, counted=True)
    if pointed.group_column is None:
        return table
    group = pointed.group_column - 1
    values = [each for each in table.values if each != group]
    if group not in (*table.labels, *table.values) or group in table.times or not values:
        raise SettingError("group_column", "must be another column than those of the times and the values")
    return replace(table, values=values, labels=[each for each in table.labels if each != group])


def find_tables(grid: Grid, pointed: Pointed) -> list[Table]:
    rows = _unpacked([(line, row) for line, row in grid.rows if any(cell != "" for cell in row)])
    if pointed != Pointed():
        return [_as_told(_pointed_at(grid, rows, pointed), pointed)]
    tables: list[Table] = []
    for above, header, below in _blocks(rows):
        columns, times = time_columns(header, below[:_LOOK_AHEAD]), times_in_header(header)
        if columns and len(times) < 2:
            tables += side_by_side(grid, above, header, below, columns)
        elif times:
            tables.append(wide_table(above, header, below, times))
    return tables or [_without_named_times(grid, rows)]
