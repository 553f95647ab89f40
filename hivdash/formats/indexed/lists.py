"""The values of a vector or matrix, listed with commas or pasted from a spreadsheet."""

import math
import re

from hivdash.errors import ModelError, quoted
from hivdash.models.groups import Index
from hivdash.models.names import spelt

ROW_END = ";"  # stands between the lines of a list, once they are joined
_NUMBER = r"[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WORD = r"[^\W\d]\w*"
_CELLS = re.compile(rf"(?:{_WORD}\s+)?{_NUMBER}(?:\s+{_NUMBER})*")
_LABELS = re.compile(r"\w+(?:\s+\w+)+")
_LIST_OPENING = re.compile(r"\s*\w+\s*\[[^\[\]]*\]\s*(?:\(\s*0\s*\)\s*)?=")
_ROW = re.compile(rf"(?:{_WORD}\s+)?[\[(]?{_NUMBER}(?:[\s,/]+{_NUMBER})*[\])]*,?(?:\s*\[[^\[\]]*\])?")
_BRACKETED = re.compile(rf"\[([\s,;\[\]]*{_NUMBER}(?:[\s,;\[\]]+{_NUMBER})+[\s,\]]*)\]")


def goes_on_in(first: str, last: str, line: str) -> bool:
    """Whether a line is a further row of the list that the statement `first` opens."""
    if not _LIST_OPENING.match(first) or "=" in line or ":" in line:
        return False
    if last.endswith(("=", ",")):
        return True
    last_row = last.rpartition("=")[2].strip()
    return bool(_ROW.fullmatch(line) and (_ROW.fullmatch(last_row) or _LABELS.fullmatch(last_row)))


def _at_outer_commas(text: str) -> list[str]:
    items, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items]


def _cells(row: str) -> list[str]:
    row = row.strip().removesuffix(",")
    return row.split() if _CELLS.fullmatch(row) else _at_outer_commas(row)


def _without_labels(rows: list[list[str]], axes: list[Index], line: int) -> list[list[str]]:
    """A spreadsheet's heading row and first column, which must name the groups in the text's order."""
    across, down = axes[-1].labels, axes[0].labels

    def refuse_order(found: list[str], wanted: tuple[str, ...]) -> None:
        if list(map(spelt, found)) != list(wanted):
            listed = quoted(", ".join(found))
            raise ModelError(line, f"the labels {listed} must be the index's, in its order: {', '.join(wanted[:8])}")

    words = rows[0][0].split() if len(rows) > 1 and len(rows[0]) == 1 else []
    is_numbered_heading = len(rows) == len(down) + 1 and len(axes) == 2 and tuple(rows[0]) == across
    if len(words) > 1 and _LABELS.fullmatch(rows[0][0]):
        refuse_order(words[-len(across) :], across)
    rows = rows[1:] if is_numbered_heading or (len(words) > 1 and _LABELS.fullmatch(rows[0][0])) else rows
    has_room = len(rows) == len(down) and all(len(row) == 1 + len(across) ** (len(axes) - 1) for row in rows)
    if has_room and all(spelt(row[0]) in down for row in rows):
        refuse_order([row[0] for row in rows], down)
        return [row[1:] for row in rows]
    return rows


def items_in(text: str, name: str, axes: list[Index], line: int) -> list[str]:
    """One formula for all the entries, or one for each. `axes` are the indices that the statement leaves free."""
    if not axes:
        return [text]
    if bracketed := _BRACKETED.fullmatch(text.strip()):
        text = re.sub(r"[\[\]]", " ", bracketed[1])
    rows = [_cells(row) for row in text.split(ROW_END) if row.strip()] or [[""]]
    rows = _without_labels(rows, axes, line)
    items, sizes = [item for row in rows for item in row], [len(axis.labels) for axis in axes]
    if len(items) not in (1, math.prod(sizes)):
        shape = f" ({' by '.join(map(str, sizes))}, row by row)" * (len(sizes) > 1)
        hint = "; write decimals with a point" * bool(re.search(r"\d,\d+\s+\d", text))
        wanted = f"{name} needs {math.prod(sizes)} values{shape}, or one for all"
        raise ModelError(line, f"{wanted}, and this lists {len(items)}{hint}")
    if len(axes) == 2 and len(rows) == sizes[0] and (odd := [i for i, x in enumerate(rows, 1) if len(x) != sizes[1]]):
        raise ModelError(line, f"row {odd[0]} of {name} has {len(rows[odd[0] - 1])} values, and needs {sizes[1]}")
    return items
