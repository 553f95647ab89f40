"""Reads labels of groups such as 15-64 and 65+, in an index line, in subscripts and round a pasted matrix."""

import re

from hivdash.errors import ModelError, quoted
from hivdash.formats.indexed.indices import INDEX_LINE
from hivdash.formats.indexed.lists import LIST_OPENING
from hivdash.formats.paste.lines import Lines, code_and_tail

AGE_GROUP = re.compile(r"(?<![\w.+–-])(?:\d{1,3}[-–]\d{1,3}|\d{1,3}\+|(?:[<≤≥>]|[<>]=)\d{1,3})(?![\w.+–-])")
_HEADING_ROW = re.compile(rf"[\s,]*(?:[^\W\d]\S*[\s,]+)?(?:{AGE_GROUP.pattern}[\s,]*){{2,}}")
_LABELLED_ROW = re.compile(rf"\s*({AGE_GROUP.pattern})(?:\s+|,\s*)(?=[\d.])")
_SIGNS = {"<=": "upto", ">=": "from", "≤": "upto", "≥": "from", "<": "under", ">": "over", "+": "plus"}


def _label(typed: str) -> str:
    """Return a label in letters, digits and _, such as 15_64 or 65plus."""
    return re.sub(r"[<>]=|\W", lambda sign: _SIGNS.get(sign[0], "_"), typed)


def _check_order(lines: Lines, number: int, typed: list[str], indices: list[list[str]]) -> None:
    """Check the labels of a matrix's rows or columns against the index that has them, or note that none does."""
    labels = [_label(label) for label in typed]
    if not labels or labels in indices:
        return
    listed = quoted(", ".join(typed))
    if any(set(labels) & set(index) for index in indices):
        raise ModelError(number, f"the labels {listed} must be the index's, in its order")
    lines.note(number, f"The labels {listed} are taken to be the index's groups, in its order.")


def _remove_matrix_labels(lines: Lines, indices: list[list[str]]) -> None:
    row_labels: dict[int, list[str]] = {}  # by the line on which their list opens
    opening_line = 0
    for number in lines.filled():
        line = lines.unread[number]
        opening = LIST_OPENING.match(line)
        if opening or re.search("[=:]", AGE_GROUP.sub("", line)):
            opening_line = number if opening else 0
        if not opening_line:
            continue
        start = opening.end() if opening else 0
        if _HEADING_ROW.fullmatch(line, start) and (not opening or "," not in line[start:]):
            _check_order(lines, number, AGE_GROUP.findall(line, start), indices)
            lines.unread[number] = line[:start]
        elif not opening and (row := _LABELLED_ROW.match(line)):
            row_labels.setdefault(opening_line, []).append(row[1])
            lines.unread[number] = line[row.end() :]
    for number, labels in row_labels.items():
        _check_order(lines, number, labels, indices)


def rename_age_groups(lines: Lines) -> bool:
    """Write the labels of age groups as names can hold them. Return whether the text has an index at all."""
    indices = []
    names: dict[str, str] = {}
    for number in lines.filled():
        code, tail = code_and_tail(lines.unread[number])
        if match := INDEX_LINE.fullmatch(code.strip()):
            renamed = {typed: _label(typed) for typed in AGE_GROUP.findall(match[2])}
            labels = AGE_GROUP.sub(lambda typed: _label(typed[0]), match[2])
            indices.append(re.findall(r"\w+", labels))
            if renamed:
                names |= renamed
                lines.unread[number] = f"index {match[1]}:{labels} {tail}"
                lines.note(number, f"In names and links, these groups are {', '.join(renamed.values())}.")
    if not indices:
        return False
    _remove_matrix_labels(lines, indices)

    def with_names(subscripts: re.Match[str]) -> str:
        return AGE_GROUP.sub(lambda typed: names.get(typed[0], typed[0]), subscripts[0])

    for number in lines.filled():
        lines.unread[number] = re.sub(r"(?<=\w)\[[^\[\]]*\]", with_names, lines.unread[number])
    return True
