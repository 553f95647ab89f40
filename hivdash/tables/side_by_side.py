"""Tell where long tables that stand side by side under one header row begin, each with its own column of times."""

import re
from itertools import pairwise
from statistics import median

from hivdash.deadline import check_deadline
from hivdash.errors import InputError
from hivdash.tables.cells import Cell, folded, is_missing, tidy
from hivdash.tables.files import Rows
from hivdash.tables.table import MAX_COLUMNS, cell_at, holds_dates, holds_values, sampled_column
from hivdash.tables.times import read_timeline

ROWS_COMPARED = 60
_NO_NAME = re.compile(r"(unnamed|x)?\d*")  # as pandas and R fill in an empty heading
_OTHER_SPACING = 2  # the times of two tables differ in their usual gap by at least this factor


def _usual_gap(rows: Rows, column: int) -> float | None:
    """Return the median gap between a column's first times in years, or None unless they run in one direction."""
    cells = [cell_at(row, column) for _, row in rows[:ROWS_COMPARED]]
    try:
        timeline = read_timeline(cells, "date", are_numeric=False)
    except InputError:
        return None
    gaps = [later - time for time, later in pairwise(time for time in timeline.times if time is not None)]
    is_monotonic = all(gap > 0 for gap in gaps) or all(gap < 0 for gap in gaps)
    return abs(median(gaps)) if gaps and is_monotonic and not timeline.unit else None


def _last_filled_line(rows: Rows, columns: range) -> int:
    filled_lines = (line for line, row in reversed(rows) if any(not is_missing(cell_at(row, c)) for c in columns))
    return next(filled_lines, 0)


def _have_other_times(rows: Rows, left: range, right: range) -> bool:
    """Return whether two sets of columns, which each begin with times, differ in their times' spacing or length."""
    left_gap, right_gap = _usual_gap(rows, left.start), _usual_gap(rows, right.start)
    if not left_gap or not right_gap:
        return False
    has_other_spacing = max(left_gap, right_gap) >= _OTHER_SPACING * min(left_gap, right_gap)
    return has_other_spacing or _last_filled_line(rows, left) != _last_filled_line(rows, right)


def _begin_of_next_table(names: list[str], rows: Rows, own: range, last_times: int, following: range) -> int | None:
    """Return the column at which another table begins, or None if the `following` columns belong to the `own` table.

    `following` begins with a column of times, and `last_times` is the column of times before that:

        place  week        cases  (empty)  date  index
        own ->
               last_times  between ------  following -

    The signs of another table are an empty column between the two, a name for the times that comes again, or times of
    another spacing or length.
    """

    def has_values(columns: range) -> bool:
        return any(holds_values(rows, column) for column in columns)

    between = range(last_times + 1, following.start)
    for column in between:
        is_empty = _NO_NAME.fullmatch(names[column]) and all(map(is_missing, sampled_column(rows, column)))
        if is_empty and has_values(range(own.start, column)) and has_values(range(column, following.stop)):
            return column + 1
    if not has_values(between):
        return None
    if names[following.start] in names[own.start : last_times + 1]:
        # Any labels before the first table's times may come again too.
        labels = names[own.start : names.index(names[following.start], own.start)]
        begin = following.start - len(labels)
        return begin if names[begin : following.start] == labels else following.start
    if has_values(following[1:]) and _have_other_times(rows, range(last_times, following.start), following):
        return following.start
    return None


def columns_of_tables(header: list[Cell], rows: Rows, named_time_columns: list[int]) -> list[range]:
    """Return the columns of each table under a header. A column of dates may begin one, whatever its name."""
    names = [folded(tidy(cell)) for cell in header[:MAX_COLUMNS]]
    first_rows = rows[:ROWS_COMPARED]
    time_columns = [
        column for column in range(len(names)) if column in named_time_columns or holds_dates(first_rows, column)
    ]
    begins = [0]
    for previous, column, end in zip(time_columns, time_columns[1:], [*time_columns[2:], len(names)], strict=False):
        check_deadline()
        begin = _begin_of_next_table(names, rows, range(begins[-1], column), previous, range(column, end))
        if begin is not None:
            begins.append(begin)
    return [range(begin, end) for begin, end in pairwise([*begins, MAX_COLUMNS])]
