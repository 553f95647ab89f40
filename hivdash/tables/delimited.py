"""Split a text into rows of cells, and work out which character separates them."""

import csv
import io
import re
from itertools import islice
from typing import Any, NamedTuple

from hivdash.errors import InputError
from hivdash.tables.time_cells import is_date, time_in, time_in_column
from hivdash.tables.times import bare_number, time_kind_named

_SEPARATORS = "\t;|,"  # of those that do equally well, the first is used
_SAMPLE_CHARACTERS = 60_000
_SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 300
_HEADER_ROWS = 20
_COMMA_DISCOUNT = 0.4  # splitting at decimal commas makes two numbers of each one


class _Merit(NamedTuple):
    """How well a separator splits a text. The fields are compared in this order."""

    times: int
    names_a_time_column: bool  # splitting at decimal commas would leave the header in one piece
    numbers: float


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _merit(sample: str, separator: str) -> _Merit:
    rows = [row[:_SAMPLE_COLUMNS] for row in islice(_reader(sample, separator), _SAMPLE_ROWS) if len(row) > 1]
    cells = [cell for row in rows for cell in row]
    numbers = sum(bare_number(cell) is not None for cell in cells)
    return _Merit(
        times=sum(bool(time_in_column(cell)) for cell in cells),
        names_a_time_column=any(time_kind_named(cell) is not None for row in rows[:_HEADER_ROWS] for cell in row),
        numbers=numbers * _COMMA_DISCOUNT if separator == "," else numbers,
    )


def _is_one_column_of_dates(text: str) -> bool:
    """Return whether most lines are a date and nothing else, as in the barest line list."""
    lines = [line.strip('" ') for line in text[:_SAMPLE_CHARACTERS].splitlines()[:_SAMPLE_ROWS] if line.strip()]
    # What follows a time of day is not examined, so it could be further columns.
    dates = [line for line in lines if is_date(line) and not re.search(r"\t|^[^:]*+:.*[,;| ]", line)]
    return 2 * len(dates) > len(lines) and all(time.day and time.year for time in filter(None, map(time_in, dates)))


def _spaces_to_tabs(line: str) -> str:
    """Put a tab in place of each run of spaces in a line, or of the first space if there are no runs."""
    line = line.strip()
    if "  " in line:
        return re.sub(r"\s{2,}", "\t", line)
    return re.sub(r"^(\S+) ", "\\1\t", line)


def split(text: str, max_cells: int) -> tuple[list[tuple[int, list[str]]], str]:
    """Return the rows that are not empty, each with its line number, and the separator.

    The separator is the one that yields the most times, or else numbers. If none yields any, the columns are taken to
    be lined up with spaces.
    """
    try:
        merits = {separator: _merit(text[:_SAMPLE_CHARACTERS], separator) for separator in _SEPARATORS}
        separator = max(merits, key=merits.__getitem__)
        if _is_one_column_of_dates(text):
            separator = "\t"
        elif not any(merits[separator]):
            text = "\n".join(map(_spaces_to_tabs, text.splitlines()))
            separator = "\t"
        if text.count(separator) + text.count("\n") + text.count("\r") > max_cells:
            raise InputError(f"the table has more than {max_cells} cells; keep only the rows that you need")
        reader = _reader(text, separator)
        return [(reader.line_num, row) for row in reader if row], separator
    except csv.Error as error:
        raise InputError(f"the text is not a readable table ({error}); look for an unclosed quote") from None
