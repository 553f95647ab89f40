"""Wide tables, which have a column for each time."""

import re
from collections import Counter
from itertools import pairwise

from hivdash.tables.cells import Cell, is_missing, is_value, tidy
from hivdash.tables.files import Rows
from hivdash.tables.table import (
    MOST_COLUMNS,
    Table,
    Times,
    cell_at,
    count_filled,
    holds_values,
    title_of,
)
from hivdash.tables.times import amount_in
from hivdash.tables.whens import when_in

_WITH_YEAR = re.compile(r"(.*?)[ _.-]*(?<!\d)((?:19|20)\d\d)(?!\d)[ _.-]*(.*)")
_BOUNDS_A_YEAR = re.compile(
    r"\b(pre|post|before|after|until|up to|since|from|by|target|goal|total|to)\b|[<>≤≥+]|\d", re.IGNORECASE
)
_LONGEST_GAP = 25  # between the years of a header


def _year_within(cell: Cell) -> tuple[str, str] | None:
    """The year in a name such as “Cases 2010”, and the rest of it. “Before 2010” has none."""
    if not (isinstance(cell, str) and (match := _WITH_YEAR.fullmatch(tidy(cell)[:200]))):
        return None
    before, year, after = match.groups()
    # The digits of a 95% interval or of the usual ages say nothing of the time.
    words = re.sub(r"95|_", " ", f"{before} {after}").replace("15-49", "")
    return None if _BOUNDS_A_YEAR.search(words) else (year, " ".join(filter(None, (before, after))))


def times_in_header(row: list[Cell]) -> Times:
    plain: Times = {column: (cell, "") for column, cell in enumerate(row) if when_in(cell)}
    named = {column: found for column, cell in enumerate(row) if column not in plain and (found := _year_within(cell))}
    # By itself, a name with a year in it is only a name.
    uses = Counter(rest for _, rest in named.values())
    repeated: Times = {column: each for column, each in named.items() if plain or uses[each[1]] > 1}
    return dict(sorted((plain | repeated).items()))


def _are_counts(times: Times, above: list[Cell], below: Rows) -> bool:
    """Whether bare numbers that could be years are more likely a row of counts near 2000."""
    whens = dict.fromkeys(when for cell, _ in times.values() if (when := when_in(cell)))
    as_listed = [when.year for when in whens]
    years = sorted(set(as_listed))
    names = [tidy(cell_at(above, column)) for column in times]
    has_own_header = all(names) and len(set(names)) == len(names) and not any(map(is_value, names))
    years_go_down = len(times) == 2 and any(when_in(cell_at(cells, min(times))) for _, cells in below[:1])
    is_in_order = as_listed in (years, years[::-1])
    has_long_gap = any(later - year > _LONGEST_GAP for year, later in pairwise(years))
    return has_own_header or years_go_down or has_long_gap or not is_in_order


def wide_header(row: list[Cell], above: list[Cell], below: Rows) -> Times:
    """The times of a wide header, or nothing if the row is not one."""
    times = times_in_header(row[:MOST_COLUMNS])
    distinct = {when for cell, _ in times.values() if (when := when_in(cell))}
    other_numbers = sum(is_value(cell) for column, cell in enumerate(row) if column not in times)
    if len(distinct) < 2 or other_numbers >= len(times):
        return {}
    are_bare_numbers = all(amount_in(cell) is not None and not rest for cell, rest in times.values())
    return {} if are_bare_numbers and _are_counts(times, above, below) else times


def _spread(row: list[Cell], columns: range) -> dict[int, str]:
    """A merged cell stands only in its first column."""
    names, last = {}, ""
    for column in columns:
        names[column] = last = tidy(cell_at(row, column)) or last
    return names


def _is_second_header(cells: list[Cell]) -> bool:
    """Such as Men and Women under each year."""
    has_data = any(is_value(cell) or (cell != "" and is_missing(cell)) for cell in cells)
    return count_filled(cells) > 1 and not has_data


def wide_table(above: Rows, header: list[Cell], rows: Rows, times: Times) -> Table:
    first, names = min(times), [tidy(cell) for cell in header]
    under = rows[0][1] if rows else []
    years_come_again = len(set(times.values())) < len(times)
    if _is_second_header(under[first:]):
        years = _spread(header, range(first, len(under)))
        times = {c: (year, tidy(under[c])) for c, year in years.items() if when_in(year) and under[c] != ""}
        names = [tidy(cell_at(header, c)) or tidy(cell_at(under, c)) for c in range(len(under))]
        rows = rows[1:]
    elif above and years_come_again:  # once under each heading of the row above
        headings = _spread(above[-1][1], range(first, len(header)))
        times = {c: (cell, f"{headings[c]} {rest}".strip()) for c, (cell, rest) in times.items()}
        above = above[:-1]
    labels, undated = [], []
    for column in (c for c in range(len(names)) if c not in times):
        mentions_a_year = re.search(r"\d{4}", names[column])
        if (column > first or mentions_a_year) and holds_values(rows, column):
            undated.append(column)
        elif not mentions_a_year:
            labels.append(column)
    return Table(title_of(above), names, rows, labels, list(times), times=times, undated=undated)
