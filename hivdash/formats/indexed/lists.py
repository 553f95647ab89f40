"""Reads the values of a vector or matrix, listed with commas or pasted from a spreadsheet."""

import math
import re

from hivdash.errors import ModelError, quoted
from hivdash.models.groups import Index
from hivdash.models.names import spelt

ROW_END = ";"  # stands between the lines of a list, once they are joined
_NUMBER = r"[-+−]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_WORD = r"[^\W\d]\w*"
_CELLS = re.compile(rf"(?:{_WORD}\s+)?{_NUMBER}(?:\s+{_NUMBER})*")
_LABELS = re.compile(r"\w+(?:\s+\w+)+")
LIST_OPENING = re.compile(r"\s*\w+\s*\[[^\[\]]*\]\s*(?:\(\s*0\s*\)\s*)?=")
_ROW = re.compile(rf"(?:{_WORD}\s+)?[\[(]?{_NUMBER}(?:[\s,/]+{_NUMBER})*[\])]*,?(?:\s*\[[^\[\]]*\])?")
_BRACKETED = re.compile(rf"\[([\s,;\[\]]*{_NUMBER}(?:[\s,;\[\]]+{_NUMBER})+[\s,\]]*)\]")


def is_further_row(first: str, last: str, line: str) -> bool:
    """Return whether `line` is a further row of the list that begins with `first`, and so far ends with `last`."""
    if not LIST_OPENING.match(first) or "=" in line or ":" in line:
        return False
    if last.endswith(("=", ",")):
        return True
    last_row = last.rpartition("=")[2].strip()
    return bool(_ROW.fullmatch(line) and (_ROW.fullmatch(last_row) or _LABELS.fullmatch(last_row)))


def _split_at_outer_commas(text: str) -> list[str]:
    items = [""]
    depth = 0
    for character in text:
        if character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items]


def _cells(row: str) -> list[str]:
    row = row.strip().removesuffix(",")
    return row.split() if _CELLS.fullmatch(row) else _split_at_outer_commas(row)


def _check_order(pasted: list[str], labels: tuple[str, ...], line: int) -> None:
    if tuple(map(spelt, pasted)) != labels:
        listed = quoted(", ".join(pasted))
        raise ModelError(line, f"the labels {listed} must be the index's, in its order: {', '.join(labels[:8])}")


def _without_labels(rows: list[list[str]], axes: list[Index], line: int) -> list[list[str]]:
    """Remove a spreadsheet's heading row and first column, which must name the groups in the text's order."""
    row_labels, column_labels = axes[0].labels, axes[-1].labels
    top = rows[0]
    if len(rows) > 1 and len(top) == 1 and _LABELS.fullmatch(top[0]):  # a row of words is not cut into cells
        _check_order(top[0].split()[-len(column_labels) :], column_labels, line)
        rows = rows[1:]
    elif len(axes) == 2 and len(rows) == len(row_labels) + 1 and tuple(top) == column_labels:
        rows = rows[1:]
    labelled_length = 1 + len(column_labels) ** (len(axes) - 1)
    has_room_for_labels = len(rows) == len(row_labels) and all(len(row) == labelled_length for row in rows)
    if has_room_for_labels and all(spelt(row[0]) in row_labels for row in rows):
        _check_order([row[0] for row in rows], row_labels, line)
        return [row[1:] for row in rows]
    return rows


def items_in(text: str, name: str, axes: list[Index], line: int) -> list[str]:
    """Return the formulas on the right side of a statement: one for all the entries, or one for each, row by row.

    `axes` are the indices that the statement leaves free.
    """
    if not axes:
        return [text]
    if bracketed := _BRACKETED.fullmatch(text.strip()):
        text = re.sub(r"[\[\]]", " ", bracketed[1])
    rows = [_cells(row) for row in text.split(ROW_END) if row.strip()] or [[""]]
    rows = _without_labels(rows, axes, line)
    items = [item for row in rows for item in row]
    sizes = [len(axis.labels) for axis in axes]
    if len(items) not in (1, math.prod(sizes)):
        shape = f" ({' by '.join(map(str, sizes))}, row by row)" if len(sizes) > 1 else ""
        reason = f"{name} needs {math.prod(sizes)} values{shape}, or one for all, and this lists {len(items)}"
        if re.search(r"\d,\d+\s+\d", text):
            reason += "; write decimals with a point"
        raise ModelError(line, reason)
    if len(axes) == 2 and len(rows) == sizes[0]:
        for number, row in enumerate(rows, 1):
            if len(row) != sizes[1]:
                raise ModelError(line, f"row {number} of {name} has {len(row)} values, and needs {sizes[1]}")
    return items
