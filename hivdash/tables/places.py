"""Choose one of the places that tables name, however it is spelt, or by its code."""

from collections import Counter, defaultdict
from typing import NamedTuple

from hivdash.tables import grouping
from hivdash.tables.cells import folded, tidy
from hivdash.tables.choices import Choices
from hivdash.tables.files import Rows
from hivdash.tables.table import Table, cell_at


class DividedTable(NamedTuple):
    """A table whose rows of data are divided by place. Without a column of places, they are all under ""."""

    table: Table
    place_column: int | None
    rows_by_place: dict[str, Rows]


def is_a_place(name: str, tables: list[DividedTable]) -> bool:
    """Return whether one of the tables has a place of this name."""
    return any(folded(name) == folded(place) for divided in tables for place in divided.rows_by_place)


def _places_labelled(label: str, tables: list[DividedTable]) -> set[str]:
    """Return the folded names of the places whose first row has some label, such as the code KEN."""
    wanted = folded(label)
    places = set()
    for table, _, rows_by_place in tables:
        columns = table.label_columns[: grouping.MAX_LABELS_IN_A_KEY]
        for name, rows in rows_by_place.items():
            if any(folded(tidy(cell_at(rows[0][1], column))) == wanted for column in columns):
                places.add(folded(name))
    return places


def pick_place(choices: Choices, tables: list[DividedTable], wanted: str | None) -> list[str]:
    """Choose a place by its name or its code, and return all the ways in which the tables spell its name."""
    row_counts: dict[str, Counter[str]] = defaultdict(Counter)  # by folded name, and then by spelling
    for divided in tables:
        for spelling, rows in divided.rows_by_place.items():
            row_counts[folded(spelling) or spelling][spelling] += len(rows)
    if wanted and folded(wanted) not in row_counts:
        labelled = _places_labelled(wanted, tables)
        if len(labelled) == 1:
            wanted = labelled.pop()
    usual_spellings = [max(counts, key=counts.__getitem__) for counts in row_counts.values()]
    chosen = choices.pick("place", wanted, sorted(usual_spellings, key=folded))
    return list(row_counts[folded(chosen) or chosen])
