"""Choose the rows of a line list that belong to one place and one group."""

from dataclasses import replace

from hivdash.errors import SettingError, quoted
from hivdash.tables import division, grouping
from hivdash.tables.cells import folded
from hivdash.tables.choices import Choices
from hivdash.tables.files import Rows
from hivdash.tables.places import DividedTable, pick_place
from hivdash.tables.sums import SUM
from hivdash.tables.table import Table


def _place_column(table: Table, place: str | None) -> int | None:
    """Return the column that is named as holding places, or any other that holds the `place` that is asked for."""
    not_personal = [column for column in table.label_columns if folded(table.header[column]) != "name"]
    named = grouping.named_place_column(replace(table, label_columns=not_personal), table.rows)
    if not place:
        return named
    candidates = not_personal if named is None else [named, *not_personal]
    column = next((column for column in candidates if grouping.holds_label(table.rows, column, place)), named)
    if column is None:
        raise SettingError("place", f"{quoted(place)} is not in the file")
    return column


def chosen_cases(
    table: Table, group_column: int | None, group: str | None, place: str | None, choices: Choices
) -> Rows:
    """Return the rows of one place and one group, or of all if none is asked for. The column is counted from 1."""
    rows = table.rows
    place_column = _place_column(table, place)
    if place_column is not None:
        rows_by_place = division.rows_by_group(rows, [place_column])
        choices.options["place"] = sorted(rows_by_place, key=folded)
        if place:
            aliases = pick_place(choices, [DividedTable(table, place_column, rows_by_place)], place)
            rows = sorted(row for alias in aliases for row in rows_by_place[alias])
    if group_column:
        rows_by_group = division.rows_by_group(rows, [group_column - 1])
        group = division.pick_group(choices, list(rows_by_group), group)
        if group != SUM:
            rows = rows_by_group[group]
    return rows
