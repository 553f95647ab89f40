"""Recognise a *line list*, which has a row for each case, and find the dates by which its cases can be counted."""

import re
from itertools import pairwise

from hivdash.errors import SettingError
from hivdash.tables.cells import Cell, folded, is_missing, is_value, tidy
from hivdash.tables.files import Grid, Rows
from hivdash.tables.identifiers import ends_in_id
from hivdash.tables.layout import GivenLayout
from hivdash.tables.split_dates import with_joined_dates
from hivdash.tables.table import NoTable, Table, cell_at, count_filled, holds_dates, holds_values, sampled_column
from hivdash.tables.time_cells import is_date, time_in
from hivdash.tables.times import time_kind_named

_MAX_ROWS_BEFORE_HEADER = 100
_MAX_COLUMNS = 300
_MIN_ROWS = 5  # of a table that is taken for a line list unasked
_NEARLY_ALL = 0.9  # of the rows have their own identifier
_FEW_CODES = 4  # a column with no more distinct numbers than this holds answers, such as 0 and 1 for no and yes
# Patterns for folded names.
_CASE_NUMBER = re.compile(r"(case|patient|record|person|serial|unique|row)(no|num|number|code|key)|no|key|case")
_AGE = re.compile(r"age(in)?(years?|yrs?)?|edad|idade|alter")
_PERSONAL = re.compile(rf"{_AGE.pattern}|sexo?|sexe|gender|\w*(outcome|onset|symptom|occupation|birth)\w*")
_TALLY = re.compile(
    r"n|value|freq(uency)?|num(ber)?|\w*(cases|deaths|casos|infections|count|counts)|(total|anzahl|numberof|cum)\w*"
    r"|confirm(ed)?|incidence|prevalence"
)
_BIRTH = re.compile(r"birth|^dob$|naissance|nacimiento|nascimento|geburt")
_ABOUT_TIME = re.compile(r"date|onset|fecha|datum|year|week|day")


def _name(table: Table, column: int) -> str:
    return folded(table.header[column])


def _names_an_identifier(name: str) -> bool:
    return ends_in_id(name) or bool(_CASE_NUMBER.fullmatch(folded(name)))


def _is_header(row: list[Cell], next_row: list[Cell]) -> bool:
    """Return whether a row holds only names, and is no title, which would be much shorter than the next row."""
    has_data = any(is_value(cell) or is_date(cell) for cell in row)
    return not has_data and 2 * count_filled(row) > count_filled(next_row)


def _header_line(rows: Rows) -> int:
    """Return the line of the longest row of names before the data, or 0 if there is none."""
    first_rows = rows[:_MAX_ROWS_BEFORE_HEADER]
    line_of_names = 0
    most_names = 0
    for (line, row), (_, next_row) in pairwise(first_rows):
        if _is_header(row, next_row):
            if count_filled(row) > most_names or most_names == 1:
                line_of_names, most_names = line, count_filled(row)
        elif most_names > 1 and count_filled(row) > 1:
            break
    return line_of_names


def case_table(grid: Grid, pointed: GivenLayout) -> Table:
    """Return a sheet as a table of cases, in which every column is a label. Raise `NoTable` if it has no dates."""
    rows = [(line, row) for line, row in grid.rows if any(cell != "" for cell in row)]
    header_line = _header_line(rows) if pointed.header_row is None else pointed.header_row
    header = next((row for line, row in rows if line == header_line), [])
    body = [(line, row) for line, row in rows if line > header_line and row != header]
    if not body:
        raise NoTable("there are no rows of cases to count")
    header, body = with_joined_dates(header, body)
    width = min(max(len(header), len(body[0][1])), _MAX_COLUMNS)
    names = [tidy(cell_at(header, column)) or f"Column {column + 1}" for column in range(width)]
    for setting in ("time_column", "group_column"):
        if (getattr(pointed, setting) or 0) > width:
            raise SettingError(setting, f"the table has only {width} columns")
    table = Table("", names, body, label_columns=list(range(width)), value_columns=[])
    if pointed.time_column is None and not date_columns(table):
        raise NoTable("no column holds dates to count the cases by; point at the header row and the time column")
    return table


def _holds_times(table: Table, column: int) -> bool:
    """Return whether a column holds dates, or else numbers or years under a name that says that they are times."""
    name = _name(table, column)
    is_named = bool(_ABOUT_TIME.search(name)) and not _AGE.fullmatch(name)
    # A column such as the date of death may be so sparse that a sample of all rows would miss its dates.
    filled_rows = table.rows
    if is_named or "death" in name:
        filled_rows = [(line, row) for line, row in table.rows if cell_at(row, column) not in ("", "NA")]
    if holds_dates(filled_rows, column):
        return True
    cells = [cell for cell in sampled_column(filled_rows, column) if not is_missing(cell)]
    if not is_named or len(set(cells)) < 2:
        return False
    if any(map(time_in, cells)):
        return 4 * sum(bool(time_in(cell)) for cell in cells) > len(cells)
    is_numbered = time_kind_named(name) is not None or "date" in name or "onset" in name
    return is_numbered and len(set(cells)) > 2 and holds_values(filled_rows, column)


def date_columns(table: Table) -> dict[str, int]:
    """Return the columns by which cases could be counted, by their names, which are made unique."""
    columns: dict[str, int] = {}
    for column, name in enumerate(table.header):
        if not _BIRTH.search(folded(name)) and _holds_times(table, column):
            columns[f"{name} ({column + 1})" if name in columns else name] = column
    return columns


def tally_column(table: Table) -> int | None:
    """Return a column whose name and numbers say that a row stands for many cases, if there is one."""
    for column in table.label_columns:
        is_named = _TALLY.fullmatch(_name(table, column)) and holds_values(table.rows, column)
        if is_named and not {tidy(cell) for cell in sampled_column(table.rows, column)} <= {"", "0", "1"}:
            return column
    return None


def identifier_column(table: Table) -> int | None:
    """Return the first column that is named as an identifier, and differs between nearly all rows."""
    for column in table.label_columns:
        if _names_an_identifier(table.header[column]):
            cells = [cell for cell in sampled_column(table.rows, column) if cell != ""]
            if cells and len(set(cells)) >= _NEARLY_ALL * len(cells):
                return column
    return None


def is_about_a_person(name: str) -> bool:
    """Return whether a column's name, such as “age” or “case no.”, is that of no series."""
    return bool(_PERSONAL.fullmatch(folded(name))) or _names_an_identifier(name)


def _holds_measurements(table: Table, column: int) -> bool:
    cells = sampled_column(table.rows, column)
    return (
        not is_about_a_person(table.header[column])
        and len(set(cells)) > _FEW_CODES
        and holds_values(table.rows, column)
    )


def _is_plain_series(table: Table, times: list[int], others: list[int]) -> bool:
    """Return whether each date comes once and has only numbers beside it, which are neither ages nor identifiers."""
    if len(times) != 1 or not others or not all(holds_values(table.rows, column) for column in others):
        return False
    if any(_AGE.fullmatch(_name(table, column)) or _names_an_identifier(table.header[column]) for column in others):
        return False
    return len({cell_at(row, times[0]) for _, row in table.rows}) == len(table.rows)


def line_list_dates(grid: Grid) -> list[str]:
    """Return the names of a sheet's columns of dates if it looks like a line list, and otherwise nothing.

    It must have no column of counts. Then it either identifies and describes persons, or has nothing to read as a
    series: no numbers but ages and codes.
    """
    try:
        table = case_table(grid, GivenLayout())
    except NoTable:
        return []
    if len(table.rows) < _MIN_ROWS or tally_column(table) is not None:
        return []
    dates = date_columns(table)
    others = [column for column in table.label_columns if column not in dates.values()]
    if _is_plain_series(table, list(dates.values()), others):
        return []
    describes_persons = any(_PERSONAL.fullmatch(_name(table, column)) for column in table.label_columns)
    has_ages = any(_AGE.fullmatch(_name(table, column)) and holds_values(table.rows, column) for column in others)
    has_numbers = any(holds_values(table.rows, c) and not is_about_a_person(table.header[c]) for c in others)
    identifies_persons = describes_persons and identifier_column(table) is not None
    has_ages_of_cases = has_ages and (len(dates) > 1 or not any(_holds_measurements(table, c) for c in others))
    if not has_numbers or identifies_persons or has_ages_of_cases:
        return list(dates)
    return []
