"""Tell apart the places in a table, and then the series of one place.

A *long* table has a column of times, and a *wide* one has a column for each time. The *tag* of a wide table's column
is what its heading says besides the time.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hivdash.tables.cells import Cell, folded, is_missing, is_value, tidy
from hivdash.tables.files import Rows
from hivdash.tables.merged import filled_down, is_written_out, looks_merged
from hivdash.tables.table import Table, cell_at, holds_dates

# Patterns for the folded name of a column of places, from the surest to the least sure.
_PLACE_NAMES = (
    r"countryname|country|entity|location|place|geoareaname|geonameshort|pays|pais|land|地区",
    r"(?!.*(code|type|id$|level|parent))(country|countries|location|area|refarea|geographicarea|territory|nation).*",
    r"(nameof)?(region|district|province|state|county|city|municipality|area|geo)(name)?|name",
)
_COUNTRY_NAME = r"(country|countries|nation)(name|region|territory|area|orarea|andterritories)?|pays|pais"
_PROVINCE_NAME = (
    r"(nameof|nom|denominazione|sub|health)?"
    r"(provinces?|states?|regions?|districts?|county|city|municipality|prefecture|canton|oblast|governorate|chiefdom"
    r"|departe?ment|departamento|provincia|regione|estado|municipio|bundesland|landkreis|adm(in)?[1-3]"
    r"|loc|locality|town|parish|lga|woreda|zone)"
    r"(state|province|territory|ut|unionterritory)?(name)?"
)
_PLACE_CODE_NAME = r"countrycode|code|iso3?"
_GROUP_NAME = re.compile(r"sex|gender|age(group|band)?|group|arm|site|patient|subject")
# These limit the search in a very large table.
MAX_COLUMNS_EXAMINED = 50
MAX_LABELS_IN_A_KEY = 20
_MAX_ROWS_EXAMINED = 3000
_MAX_UNNAMED_PLACE_COLUMNS = 8


class Entry(NamedTuple):
    """One value of a series and its time, both as they are written."""

    line: int
    time: Cell
    value: Cell


class SeriesCells(NamedTuple):
    """The cells of one series: some rows of a table, and one column if it is long, or several if it is wide."""

    table: Table
    rows: Rows
    columns: list[int]
    name: str = ""

    def entries(self) -> Iterator[Entry]:
        """Yield each value with its line and its time."""
        table = self.table
        sign_columns = _possible_sign_columns(table)
        for line, row in self.rows:
            labels = (tidy(cell_at(row, column)) for column in sign_columns)
            sign = next((label for label in labels if label in ("<", ">", "<=", ">=")), None)
            for column in self.columns:
                time = table.column_times[column].time if table.time_column is None else row[table.time_column]
                cell = cell_at(row, column)
                yield Entry(line, time, sign + tidy(cell).lstrip("<>= ") if sign else cell)


def _possible_sign_columns(table: Table) -> list[int]:
    """Return the columns in which a long table might keep the “<” of a censored value, as some exports do."""
    if table.column_times:
        return []
    # A sign in a column about the lower or upper bound belongs to that bound, and not to the value.
    return [column for column in table.label_columns if not re.search("low|high|upp", table.header[column].lower())]


def data_rows(table: Table) -> Rows:
    """Return a table's rows without its footnotes and the like."""
    if table.time_column is not None:
        return [(line, row) for line, row in table.rows if table.has_time(row)]
    return [
        (line, row)
        for line, row in table.rows
        if len(row) > table.value_columns[0] and sum(cell != "" for cell in row) > 1
    ]


def _count_distinct(table: Table, rows: Rows, columns: Sequence[int]) -> int:
    """Count the distinct combinations of the time and the cells in some columns."""
    key_columns = list(columns) if table.time_column is None else [*columns, table.time_column]
    return len({tuple(cell_at(row, column) for column in key_columns) for _, row in rows})


def with_merged_labels(table: Table, rows: Rows) -> Rows:
    """Write out the labels that stand only in their first row, in each column that is needed to tell rows apart.

    Other empty cells are left empty, since they may mean that there is no such label.
    """
    label_columns = table.label_columns[:MAX_LABELS_IN_A_KEY]
    for column in label_columns:
        first_rows = rows[:_MAX_ROWS_EXAMINED]
        labels = {cell_at(row, column) for _, row in first_rows}
        has_gaps_between_names = "" in labels and not all(map(is_missing, labels))
        if not has_gaps_between_names or not looks_merged(first_rows, column, label_columns):
            continue
        distinct_rows = _count_distinct(table, first_rows, label_columns)
        if distinct_rows == len(first_rows):
            break
        if _count_distinct(table, filled_down(first_rows, column, label_columns), label_columns) > distinct_rows:
            rows = filled_down(rows, column, label_columns)
    return rows


def with_numbered_groups(table: Table, rows: Rows, by_name_only: bool) -> Table:
    """Turn the columns of a long table that hold the numbers of groups, such as 1 and 2 for sex, into labels.

    Such a column is known by its name, or, unless `by_name_only`, because a few numbers tell repeated times apart.
    """
    if table.time_column is None:
        return table
    label_columns = list(table.label_columns)
    value_columns = list(table.value_columns)
    for column in table.value_columns[:MAX_COLUMNS_EXAMINED]:
        if len(value_columns) == 1:
            break
        name = folded(table.header[column])
        is_named = _GROUP_NAME.fullmatch(name) or any(re.fullmatch(pattern, name) for pattern in _PLACE_NAMES)
        if is_named or (not by_name_only and _tells_times_apart(table, rows, label_columns, column)):
            value_columns.remove(column)
            label_columns.append(column)
    return replace(table, label_columns=sorted(label_columns), value_columns=value_columns)


def _tells_times_apart(table: Table, rows: Rows, label_columns: list[int], column: int) -> bool:
    """Return whether every number in a column repeats, and the column at least doubles the distinct rows."""
    rows = rows[:_MAX_ROWS_EXAMINED]
    if min(Counter(cell_at(row, column) for _, row in rows).values()) == 1:
        return False
    key_columns = label_columns[:MAX_LABELS_IN_A_KEY]
    return _count_distinct(table, rows, [*key_columns, column]) >= 2 * _count_distinct(table, rows, key_columns)


def _columns_named(table: Table, pattern: str) -> list[int]:
    return [column for column in table.label_columns if re.fullmatch(pattern, folded(table.header[column]))]


def _first_filled(rows: Rows, columns: list[int]) -> int | None:
    return next((column for column in columns if any(cell_at(row, column) for _, row in rows)), None)


def province_columns(table: Table) -> list[int]:
    """Return the label columns that are named for parts of a country, such as provinces and districts."""
    return _columns_named(table, _PROVINCE_NAME)[:_MAX_UNNAMED_PLACE_COLUMNS]


def country_column(table: Table, rows: Rows) -> int | None:
    """Return the column that is named as holding countries, if there is one."""
    return _first_filled(rows, _columns_named(table, _COUNTRY_NAME))


def named_place_column(table: Table, rows: Rows) -> int | None:
    """Return the column whose name says most surely that it holds places, if there is one."""
    patterns = (*_PLACE_NAMES, _PLACE_CODE_NAME)
    return _first_filled(rows, [column for pattern in patterns for column in _columns_named(table, pattern)])


def holds_label(rows: Rows, column: int, label: str) -> bool:
    """Return whether a column has some label, whatever its case, accents and punctuation."""
    wanted = folded(label)
    return any(folded(tidy(cell)) == wanted for cell in {cell_at(row, column) for _, row in rows})


def place_column(table: Table, rows: Rows, place: str | None, is_one_of_several: bool) -> int | None:
    """Return the column that names the places, or None if there is none.

    It is known by its name, or else by holding the `place` that the user asks for, or else by its contents.
    `is_one_of_several` says that the sheet has other tables too.
    """
    named = named_place_column(table, rows)
    if named is not None:
        provinces = province_columns(table)
        if place and provinces:  # one province may be asked for in a table of countries
            return next((column for column in (named, *provinces) if holds_label(rows, column, place)), named)
        return named
    names_by_column = {
        column: {tidy(cell_at(row, column)) for _, row in rows}
        for column in table.label_columns[:_MAX_UNNAMED_PLACE_COLUMNS]
        if not holds_dates(rows, column)
    }
    if place:
        for column, names in names_by_column.items():
            if folded(place) in map(folded, names):
                return column
        if not is_one_of_several:
            return None
    return _likeliest_place_column(table, rows, names_by_column, is_one_of_several)


def _likeliest_place_column(
    table: Table, rows: Rows, names_by_column: dict[int, set[str]], is_one_of_several: bool
) -> int | None:
    """Return the column with the most distinct names, among those that have no empty cell and no number.

    In a long table there must be at least two rows to a name on average, since a place has several times.
    """
    is_wide = bool(table.column_times)
    first_column = min(names_by_column, default=None)
    if is_wide and first_column is not None and cell_at(rows[0][1], first_column) != "":
        names_by_column[first_column].discard("")  # a merged cell names only its first row
    min_names = 1 if is_one_of_several and is_wide else 2
    scores = {}
    for column, names in names_by_column.items():
        is_full_of_words = "" not in names and not any(map(is_value, names))
        if is_full_of_words and len(names) >= min_names and (is_wide or len(rows) >= 2 * len(names)):
            is_longer_than_codes = max(map(len, names)) > 3
            scores[column] = len(names), is_longer_than_codes
    return max(scores, key=scores.__getitem__, default=None)


def rows_by_label(table: Table, rows: Rows, column: int) -> dict[str, Rows]:
    """Group rows by the text in a column. An empty cell may continue the one above it, as a merged cell does."""
    rows_by_cell: dict[Cell, Rows] = defaultdict(list)
    is_beside_countries = column in province_columns(table) and country_column(table, rows) is not None
    if not is_beside_countries and not is_written_out(rows, column):
        rows = filled_down(rows, column, table.label_columns[:MAX_LABELS_IN_A_KEY])
    for line, row in rows:
        rows_by_cell[cell_at(row, column)].append((line, row))
    # Tidying is slow, so it is done once for each distinct cell.
    groups: dict[str, Rows] = defaultdict(list)
    for cell, group in rows_by_cell.items():
        groups[tidy(cell)] += group
    return groups


def _distinguishing_columns(table: Table, rows: Rows, ignored_column: int | None) -> list[int]:
    """Return the label columns that tell series apart, which they do only where times repeat."""
    columns: list[int] = []
    for column in table.label_columns[:MAX_COLUMNS_EXAMINED]:
        if column == ignored_column:
            continue
        labels = {cell_at(row, column) for _, row in rows}
        is_serial_number = len(labels) == len(rows) and table.time_column is not None and all(map(is_value, labels))
        if is_serial_number:
            continue
        if _count_distinct(table, rows, [*columns, column]) > _count_distinct(table, rows, columns):
            columns.append(column)
    return columns


def _named_column_sets(table: Table) -> list[tuple[str, list[int]]]:
    """Return the name and the columns of each series in a row: one column if long, and all with one tag if wide."""
    if not table.column_times:
        return [(table.header[column], [column]) for column in table.value_columns]
    columns_by_tag = defaultdict(list)
    for column, heading in table.column_times.items():
        columns_by_tag[heading.tag].append(column)
    return list(columns_by_tag.items())


def split_into_series(table: Table, rows: Rows, ignored_column: int | None) -> list[SeriesCells]:
    """Divide the rows of one place into series, each named by the labels and the heading that set it apart."""
    key_columns = _distinguishing_columns(table, rows, ignored_column)
    rows_by_labels: dict[tuple[str, ...], Rows] = defaultdict(list)
    for line, row in rows:
        rows_by_labels[tuple(tidy(cell_at(row, column)) for column in key_columns)].append((line, row))
    column_sets = _named_column_sets(table)
    series = []
    for labels, group in rows_by_labels.items():
        for heading, columns in column_sets:
            words = [*labels, heading] if len(column_sets) > 1 or not labels else labels
            name = ", ".join(filter(None, words))
            if labels and not name:  # as for a country's own row among those of its provinces
                name = f"No {table.header[key_columns[0]] or 'label'}"
            series.append(SeriesCells(table, group, columns, name))
    return series
