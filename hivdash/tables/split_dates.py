"""Join dates whose year, month and day stand in three columns."""

import re

from hivdash.tables.cells import Cell, folded, tidy
from hivdash.tables.files import Rows
from hivdash.tables.merged import with_cell
from hivdash.tables.table import MAX_COLUMNS, cell_at
from hivdash.tables.time_cells import month_named

_PART_NAMES = (r"year|yr|yyyy|annee|ano|jahr", r"month|mm|mois|mes|monat", r"day(ofmonth)?|dd|jour|dia|tag")
_DATE = re.compile(r"\d{4}-(0?[1-9]|1[0-2])-(0?[1-9]|[12]\d|3[01])")
_NEARLY_ALL = 0.9  # of the rows must make a date; a count of days since a start soon passes 31


def _joined_date(row: list[Cell], columns: list[int]) -> str:
    year, month, day = (tidy(cell_at(row, column)).removesuffix(".0") for column in columns)
    date = f"{year}-{month_named(month) or month}-{day}"
    return date if _DATE.fullmatch(date) else ""


def with_joined_dates(header: list[Cell], rows: Rows) -> tuple[list[Cell], Rows]:
    """Return a header and its rows with whole dates in place of the days, if there are years, months and days."""
    names = [folded(tidy(cell)) for cell in header[:MAX_COLUMNS]]
    columns = [column for part in _PART_NAMES for column, name in enumerate(names) if re.fullmatch(part, name)]
    has_each_part_once = all(sum(bool(re.fullmatch(part, name)) for name in names) == 1 for part in _PART_NAMES)
    if not has_each_part_once or any("date" in name for name in names):
        return header, rows
    day_column = columns[-1]
    dates = [_joined_date(row, columns) for _, row in rows]
    if sum(map(bool, dates)) <= _NEARLY_ALL * sum(tidy(cell_at(row, day_column)).isdecimal() for _, row in rows):
        return header, rows
    joined_rows = [(line, with_cell(row, day_column, date)) for (line, row), date in zip(rows, dates, strict=True)]
    return with_cell(header, day_column, "date"), joined_rows
