"""Recognise and read wide tables, which have a column for each time."""

import re
from collections import Counter
from itertools import pairwise

from hivdash.tables.cells import Cell, is_missing, is_value, tidy
from hivdash.tables.files import Rows
from hivdash.tables.table import (
    MAX_COLUMNS,
    ColumnTimes,
    Table,
    TimeHeading,
    cell_at,
    count_filled,
    holds_values,
    title_of,
)
from hivdash.tables.time_cells import is_date, time_in
from hivdash.tables.times import bare_number

_NAME_WITH_YEAR = re.compile(r"(.*?)[ _.-]*(?<!\d)((?:19|20)\d\d)(?!\d)[ _.-]*(.*)")
# Beside these words, signs or further digits, a year is the end of a range or a target, and no time of observation.
_RANGE_OR_TARGET = re.compile(
    r"\b(pre|post|before|after|until|up to|since|from|by|target|goal|total|to)\b|[<>≤≥+]|\d", re.IGNORECASE
)
_MAX_GAP_IN_YEARS = 25  # between the columns of a header


def _heading_with_year(cell: Cell) -> TimeHeading | None:
    """Split a name such as “Cases 2010” into its year and the rest. Return None for one such as “Before 2010”."""
    match = _NAME_WITH_YEAR.fullmatch(tidy(cell)[:200]) if isinstance(cell, str) else None
    if not match:
        return None
    before, year, after = match.groups()
    # The digits of a 95% interval or of the usual ages say nothing of the time.
    words = re.sub(r"95|_", " ", f"{before} {after}").replace("15-49", "")
    if _RANGE_OR_TARGET.search(words):
        return None
    return TimeHeading(year, " ".join(filter(None, (before, after))))


def times_in_header(row: list[Cell]) -> ColumnTimes:
    """Return the headings that are times or hold a year, by column."""
    plain: ColumnTimes = {}
    tagged: ColumnTimes = {}
    for column, cell in enumerate(row):
        if time_in(cell):
            plain[column] = TimeHeading(cell, "")
        elif heading := _heading_with_year(cell):
            tagged[column] = heading
    if not plain:  # by itself, a name with a year in it is only a name
        tag_counts = Counter(heading.tag for heading in tagged.values())
        tagged = {column: heading for column, heading in tagged.items() if tag_counts[heading.tag] > 1}
    return dict(sorted((plain | tagged).items()))


def _are_counts(headings: ColumnTimes, row_above: list[Cell], rows_below: Rows) -> bool:
    """Return whether bare numbers that could be years are more likely a row of counts near 2000."""
    times = dict.fromkeys(time for heading in headings.values() if (time := time_in(heading.time)))
    years_as_listed = [time.year for time in times]
    years = sorted(set(years_as_listed))
    is_in_order = years_as_listed in (years, years[::-1])
    has_long_gap = any(later - year > _MAX_GAP_IN_YEARS for year, later in pairwise(years))
    names = [tidy(cell_at(row_above, column)) for column in headings]
    has_own_header = all(names) and len(set(names)) == len(names) and not any(map(is_value, names))
    years_go_down = len(headings) == 2 and any(time_in(cell_at(row, min(headings))) for _, row in rows_below[:1])
    return has_own_header or years_go_down or has_long_gap or not is_in_order


def _have_dates_below(headings: ColumnTimes, rows_below: Rows) -> bool:
    """Return whether the next rows have dates in the same columns, as where each row has a start and an end date."""
    next_rows = rows_below[:2]
    return bool(next_rows) and all(any(is_date(cell_at(row, column)) for column in headings) for _, row in next_rows)


def wide_header(row: list[Cell], row_above: list[Cell], rows_below: Rows) -> ColumnTimes:
    """Return the times in a row if it is the header of a wide table, and nothing if it is not."""
    headings = times_in_header(row[:MAX_COLUMNS])
    distinct_times = {time for heading in headings.values() if (time := time_in(heading.time))}
    other_numbers = sum(is_value(cell) for column, cell in enumerate(row) if column not in headings)
    if len(distinct_times) < 2 or other_numbers >= len(headings) or _have_dates_below(headings, rows_below):
        return {}
    are_bare_numbers = all(bare_number(time) is not None and not tag for time, tag in headings.values())
    if are_bare_numbers and _are_counts(headings, row_above, rows_below):
        return {}
    return headings


def _fill_merged(row: list[Cell], columns: range) -> dict[int, str]:
    """Return the text over each column, given that a merged cell stands only in its first."""
    texts = {}
    text = ""
    for column in columns:
        text = tidy(cell_at(row, column)) or text
        texts[column] = text
    return texts


def _is_second_header(cells: list[Cell]) -> bool:
    """Return whether the cells under the years are further headings, such as Men and Women, and not data."""
    has_data = any(is_value(cell) or (cell != "" and is_missing(cell)) for cell in cells)
    return count_filled(cells) > 1 and not has_data


def wide_table(rows_above: Rows, header: list[Cell], rows: Rows, headings: ColumnTimes) -> Table:
    """Build a wide table from its header, in which `headings` are the times.

    A second row of headings, under the years or over them, gives each column its tag.
    """
    first = min(headings)
    names = [tidy(cell) for cell in header]
    row_below = rows[0][1] if rows else []
    years_repeat = len(set(headings.values())) < len(headings)
    if _is_second_header(row_below[first:]):
        years = _fill_merged(header, range(first, len(row_below)))
        headings = {
            column: TimeHeading(year, tidy(row_below[column]))
            for column, year in years.items()
            if time_in(year) and row_below[column] != ""
        }
        names = [tidy(cell_at(header, column)) or tidy(cell) for column, cell in enumerate(row_below)]
        rows = rows[1:]
    elif rows_above and years_repeat:  # once under each heading of the row above
        upper = _fill_merged(rows_above[-1][1], range(first, len(header)))
        headings = {
            column: TimeHeading(time, f"{upper[column]} {tag}".strip()) for column, (time, tag) in headings.items()
        }
        rows_above = rows_above[:-1]

    label_columns = []
    undated_columns = []
    for column, name in enumerate(names):
        if column in headings:
            continue
        mentions_a_year = re.search(r"\d{4}", name)
        if (column > first or mentions_a_year) and holds_values(rows, column):
            undated_columns.append(column)
        elif not mentions_a_year:
            label_columns.append(column)
    title = title_of(rows_above)
    return Table(
        title, names, rows, label_columns, list(headings), column_times=headings, undated_columns=undated_columns
    )
