"""Divide a table's rows among groups, such as the provinces of a country, so that one can be taken or all summed."""

from collections import defaultdict
from dataclasses import replace

from hivdash.errors import ChoiceNeeded, InputError, SettingError
from hivdash.tables import grouping, sums
from hivdash.tables.cells import folded, tidy
from hivdash.tables.choices import Choices
from hivdash.tables.files import Rows
from hivdash.tables.merged import filled_down, looks_merged, with_cell
from hivdash.tables.places import DividedTable, pick_place
from hivdash.tables.table import Table, cell_at
from hivdash.tables.values import Series


def _without_labels(table: Table, columns: list[int]) -> Table:
    """Return a table in which some columns no longer count as labels."""
    return replace(table, label_columns=[column for column in table.label_columns if column not in columns])


def _labelled_rows(table: Table, group_columns: list[int]) -> Rows:
    """Return a table's rows of data, with the labels of groups written out where their cells are merged.

    Beside a country, an empty cell under the provinces is usually the country's own row, and continues nothing.
    """
    table = replace(table, label_columns=sorted({*table.label_columns, *group_columns}))
    rows = grouping.with_merged_labels(table, grouping.data_rows(table))
    provinces = grouping.province_columns(table) if grouping.country_column(table, rows) is not None else []
    for column in group_columns:
        if column not in provinces and looks_merged(rows, column, table.label_columns):
            rows = filled_down(rows, column, table.label_columns[: grouping.MAX_LABELS_IN_A_KEY])
    return rows


def rows_by_group(rows: Rows, columns: list[int]) -> dict[str, Rows]:
    """Group rows by their labels in one or more columns, such as a county and its state."""
    groups: dict[str, Rows] = defaultdict(list)
    for line, row in rows:
        labels = (tidy(cell_at(row, column)) for column in columns)
        groups[", ".join(filter(None, labels)) or sums.UNNAMED].append((line, row))
    return dict(groups)


def _spans_places(rows: Rows, group_columns: list[int], place_column: int) -> bool:
    """Return whether some group has rows of several places, so that a place must be chosen before the groups."""
    groups = rows_by_group(rows, group_columns).values()
    return any(len({cell_at(row, place_column) for _, row in group} - {""}) > 1 for group in groups)


def _place_column(table: Table, rows: Rows, group_column: int | None, place: str | None) -> int | None:
    """Return the column in which a place is to be chosen before the groups, or None if all rows count."""
    if place:
        return grouping.place_column(table, rows, place, is_one_of_several=False)
    if group_column is None:
        return grouping.country_column(table, rows)
    column = grouping.named_place_column(table, rows)
    return column if column is not None and _spans_places(rows, [group_column], column) else None


def divide(
    table: Table, group_column: int | None, place: str | None, choices: Choices
) -> tuple[Table, dict[str, Rows]]:
    """Choose a place, and return the table without its columns of groups, and the rows of each of the place's groups.

    Without a `group_column`, the groups are the provinces.
    """
    columns = grouping.province_columns(table) if group_column is None else [group_column]
    rows = _labelled_rows(table, columns)
    if not rows:
        raise InputError("no rows of numbers follow the header")
    place_column = _place_column(table, rows, group_column, place)
    if place_column is not None:
        rows_by_place = grouping.rows_by_label(table, rows, place_column)
        aliases = pick_place(choices, [DividedTable(table, place_column, rows_by_place)], place)
        # The name is written out in each row, since a group may not hold the row in which a merged cell stands.
        name = choices.chosen["place"]
        rows = sorted(
            (line, with_cell(row, place_column, name)) for alias in aliases for line, row in rows_by_place[alias]
        )
        columns = [column for column in columns if column != place_column]
    return _without_labels(table, columns), rows_by_group(rows, columns)


def pick_group(choices: Choices, groups: list[str], wanted: str | None) -> str:
    """Choose one of the groups or their sum. The user must always say which."""
    if len(groups) > sums.MAX_GROUPS:
        raise SettingError("group_column", f"has more than {sums.MAX_GROUPS} groups; is it the right column?")
    options = list(dict.fromkeys([sums.SUM, *groups]))
    if not wanted:
        choices.options["group"] = options
        reason = f"the column holds {len(groups)} groups, or take their sum"
        raise ChoiceNeeded("group", reason, choices.options)
    return choices.pick("group", wanted, options)


def national_totals(groups: dict[str, Series], place: str | None) -> list[str]:
    """Return the groups without a name, or with the place's own, whose values show them to be the total of the others.

    Any other such group is one more part, as the mainland is beside a country's overseas territories.
    """
    candidates = [label for label in groups if label == sums.UNNAMED or (place and folded(label) == folded(place))]
    parts = [series for label, series in groups.items() if label not in candidates]
    return [label for label in candidates if sums.is_sum_of(groups[label], parts)]
