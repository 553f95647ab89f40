"""Write out the labels that a table gives only once, as merged cells and indented lists do.

An empty cell continues the label above it, but only within the same entry of the label columns to its left. So
“Born abroad” under “Route C” ends where the next route begins.
"""

from collections.abc import Sequence
from itertools import pairwise

from hivdash.tables.cells import Cell, is_value
from hivdash.tables.files import Rows
from hivdash.tables.table import cell_at


def with_cell(row: list[Cell], column: int, cell: Cell) -> list[Cell]:
    """Return a copy of a row with another cell in one column."""
    return [*(cell_at(row, before) for before in range(column)), cell, *row[column + 1 :]]


def filled_down(rows: Rows, column: int, label_columns: Sequence[int]) -> Rows:
    """Return the rows with each empty cell of a column replaced by the label that it continues, if there is one."""
    if all(cell_at(row, column) != "" for _, row in rows):
        return rows
    outer_labels: dict[int, Cell] = {outer: "" for outer in label_columns if outer < column}
    label: Cell = ""
    filled_rows = []
    for line, row in rows:
        for outer, previous in outer_labels.items():
            cell = cell_at(row, outer)
            if cell not in ("", previous) and not is_value(cell):  # a number is taken to count the rows
                outer_labels[outer] = cell
                label = ""
        own_label = cell_at(row, column)
        if own_label == "" and label != "":
            filled_rows.append((line, with_cell(row, column, label)))
        else:
            label = own_label
            filled_rows.append((line, row))
    return filled_rows


def is_written_out(rows: Rows, column: int) -> bool:
    """Return whether a column has the same label in two successive rows, which shows that its cells are not merged."""
    return any(label == following != "" for label, following in pairwise(cell_at(row, column) for _, row in rows))


def looks_merged(rows: Rows, column: int, label_columns: Sequence[int]) -> bool:
    """Return whether a column's empty cells could be merged ones. The outermost labels would not begin with one."""
    if not rows or (column == min(label_columns) and cell_at(rows[0][1], column) == ""):
        return False
    return not is_written_out(rows, column)
