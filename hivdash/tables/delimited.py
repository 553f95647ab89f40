"""Splits a text into rows of cells, working out the separator."""

import csv
import io
import re
from itertools import islice
from typing import Any

from hivdash.errors import InputError
from hivdash.tables.times import amount_in, kind_named
from hivdash.tables.whens import when_in_column

_SEPARATORS = "\t;|,"


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def split(text: str, most_cells: int) -> tuple[list[tuple[int, list[str]]], str]:
    """Each row with its line number, and the separator: the one that frees the most years, or else numbers."""
    sample = text[:60_000]

    def merit(separator: str) -> tuple[float, ...]:
        rows = [row for row in islice(_reader(sample, separator), 200) if len(row) > 1]
        cells = [cell for row in rows for cell in row[:300]]
        # Decimal commas set numbers free too, but they leave the header in one piece.
        named = any(kind_named(cell) is not None for row in rows[:20] for cell in row[:300])
        numbers = sum(amount_in(cell) is not None for cell in cells)
        return sum(bool(when_in_column(cell)) for cell in cells), named, numbers * (0.4 if separator == "," else 1)

    try:
        separator = max(_SEPARATORS, key=merit)
        if not any(merit(separator)):  # perhaps the columns are lined up with spaces
            lines = (line.strip() for line in text.splitlines())
            text = "\n".join(re.sub(r"\s{2,}" if "  " in line else r"^(\S+) ", _tab_after, line) for line in lines)
            separator = "\t"
        if text.count(separator) + text.count("\n") + text.count("\r") > most_cells:
            raise InputError(f"the table has more than {most_cells} cells; keep only the rows that you need")
        reader = _reader(text, separator)
        return [(reader.line_num, row) for row in reader if row], separator
    except csv.Error as error:
        raise InputError(f"the text is not a readable table ({error}); look for an unclosed quote") from None


def _tab_after(match: re.Match[str]) -> str:
    return match[0].strip() + "\t"
