"""Tell where long tables that stand side by side under one header row begin, each with its own column of times."""

import re
from itertools import pairwise
from statistics import median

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


def _is_another_table(header: list[Cell], rows: Rows, left: range, right: range) -> bool:
    """Return whether the `right` columns, which begin with times, are not about the times that the `left` begin with.

    The signs are the same name for the times, an empty column between, or times of another length or spacing.
    """
    if folded(tidy(header[left.start])) == folded(tidy(header[right.start])):
        return True
    if not any(holds_values(rows, column) for column in right[1:]):
        return False
    before = right.start - 1
    if _NO_NAME.fullmatch(folded(tidy(header[before]))) and all(map(is_missing, sampled_column(rows, before))):
        return True
    left_gap, right_gap = _usual_gap(rows, left.start), _usual_gap(rows, right.start)
    if not left_gap or not right_gap:
        return False
    has_other_spacing = max(left_gap, right_gap) >= _OTHER_SPACING * min(left_gap, right_gap)
    return has_other_spacing or _last_filled_line(rows, left) != _last_filled_line(rows, right)


def columns_of_tables(header: list[Cell], rows: Rows, named_time_columns: list[int]) -> list[range]:
    """Return the columns of each table under a header. A column of dates may begin one, whatever its name."""
    width = min(len(header), MAX_COLUMNS)
    first_rows = rows[:ROWS_COMPARED]
    time_columns = [
        column for column in range(width) if column in named_time_columns or holds_dates(first_rows, column)
    ]
    begins = time_columns[:1]
    for previous, column, end in zip(time_columns, time_columns[1:], [*time_columns[2:], width], strict=False):
        follows_values = any(holds_values(rows, between) for between in range(previous + 1, column))
        if follows_values and _is_another_table(header, rows, range(begins[-1], column), range(column, end)):
            begins.append(column)
    return [range(begin, end) for begin, end in pairwise([0, *begins[1:], MAX_COLUMNS])]
