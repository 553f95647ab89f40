"""Finds tables among the lines of a column, by the blank strips that run down between their cells."""

import re
from collections.abc import Sequence
from itertools import pairwise

from hivdash.formats.imports.documents.pdf.displays import cells_of, is_equation, is_rate, without_number
from hivdash.formats.imports.documents.pdf.geometry import Atom, Box
from hivdash.formats.imports.documents.pdf.lines import Line, line_of, split_at_gaps
from hivdash.formats.imports.documents.pdf.words import (
    BULLETS,
    characters_of,
    joined_prose,
    part_of,
    prose_of,
    tokens_of,
)

CAPTION = re.compile(r"(?i)Tab(?:le|ela|elle|la|leau|\.) ?[A-Z]?[\dIVX]")
_CELL_GAP = 0.8  # ems
_MIN_STRIP = 0.5
_MAX_ROW_GAP = 2.2

_Strip = tuple[float, float]


def _cells(line: Line, uprights: Sequence[Box]) -> list[Line]:
    """Split a line at its wide gaps, and at any vertical rule."""
    walls = [wall.x for wall in uprights if wall.bottom < line.y < wall.top and line.left < wall.x < line.right]
    if not walls:
        return cells_of(line, _CELL_GAP)
    groups: dict[int, list[Atom]] = {}
    for atom in line.atoms:
        groups.setdefault(sum(wall < atom.x for wall in walls), []).append(atom)
    return [part_of(line, atoms) for atoms in groups.values()]


def _narrowed(strips: Sequence[_Strip], cells: Sequence[Line]) -> list[_Strip]:
    """Return what is left of some blank strips beside the cells of one more line."""
    ends = [float("-inf"), *(edge for cell in cells for edge in (cell.left, cell.right)), float("inf")]
    blanks = list(zip(ends[::2], ends[1::2], strict=True))
    overlaps = [(max(left, start), min(right, end)) for left, right in strips for start, end in blanks]
    return [(left, right) for left, right in overlaps if right - left > _MIN_STRIP * cells[0].size]


def _is_display(line: Line) -> bool:
    body = without_number(line)
    return body is None or is_rate(body) or is_equation(body)


def table_length(lines: Sequence[Line], uprights: Sequence[Box]) -> int:
    """Return how many of some lines, from the first on, are a table. That is 0 if they do not begin with one."""
    cells = _cells(lines[0], uprights)
    if len(cells) < 2 or _is_display(lines[0]) or CAPTION.match(characters_of(lines[0].atoms)):
        return 0
    if characters_of(cells[0].atoms) in BULLETS:
        return 0
    strips = [(first.right, second.left) for first, second in pairwise(cells)]
    length, full_rows = 1, 1
    for position, (previous, line) in enumerate(pairwise(lines), 2):
        cells = _cells(line, uprights)
        if previous.bottom - line.top > _MAX_ROW_GAP * line.size or CAPTION.match(characters_of(line.atoms)):
            break
        body = without_number(line)
        if body and (is_rate(body) or (full_rows < 2 and is_equation(body))):
            break
        narrowed = _narrowed(strips, cells)
        is_subheading = len(cells) == 1 and line.width < 0.6 * lines[0].width and position == length + 1
        if not narrowed and not is_subheading:
            break
        if len(cells) > 1:
            strips, length, full_rows = narrowed, position, full_rows + 1
        elif position == length + 1 and (line.left > strips[0][0] or previous.y - line.y < 0.85 * line.size):
            # This is the rest of a cell, or a cell that is centred beside several lines.
            length = position
        elif position > length + 4:
            break
    has_wide_strip = any(right - left > 1.1 * lines[0].size for left, right in strips)
    return length if full_rows >= 3 or (full_rows == 2 and len(strips) > 1 and has_wide_strip) else 0


def _boundaries(table: Sequence[Sequence[Line]]) -> list[float]:
    """Return the positions between the columns. A few cells may span them, as headings do."""
    full_rows = [row for row in table if len(row) > 1]
    events = sorted(event for row in full_rows for cell in row for event in ((cell.left, 1), (cell.right, -1)))
    tolerated = len(full_rows) // 5
    boundaries = []
    valley: list[tuple[int, float, float]] = []
    count = peak = 0
    for (position, change), (following, _) in pairwise(events):
        count += change
        if count == 0 and following - position > 2:
            boundaries.append((position + following) / 2)
            valley, peak = [], 0
        elif count > tolerated:
            if valley:
                _, narrowness, middle = min(valley)
                if -narrowness > 3:
                    boundaries.append(middle)
            valley, peak = [], count
        elif peak:
            valley.append((count, position - following, (position + following) / 2))
    return boundaries


def _spurious_boundary(table: Sequence[Sequence[Line]], boundaries: Sequence[float]) -> float | None:
    """Return the left boundary of a column that is only the last words of some justified cells, and has no heading."""
    for left, right in pairwise([*boundaries, float("inf")]):
        inside = [(row, position) for row in table for position, cell in enumerate(row) if left < cell.x < right]
        has_heading = any(row is table[0] for row, _ in inside)
        are_words = all(
            position and characters_of(row[position - 1].atoms[-1:] + row[position].atoms[:1]).isalpha()
            for row, position in inside
        )
        if are_words and not has_heading:
            return left
    return None


def _in_columns(cells: Sequence[Line], boundaries: Sequence[float]) -> list[str]:
    """Return the text of a line in each column."""
    columns: list[list[Atom]] = [[] for _ in range(len(boundaries) + 1)]
    for cell in cells:
        for atoms in split_at_gaps(cell.atoms, 0.55 * cell.size):
            columns[sum(boundary < atoms[0].x for boundary in boundaries)] += atoms
    lines = [line_of(atoms) if atoms else None for atoms in columns]
    return [prose_of(line, tokens_of(line)) if line else "" for line in lines]


def _is_symbol_or_number(text: str) -> bool:
    return bool(re.match(r"\$[^$]*\$$|[-−]?\.?\d|.{1,2}$", text))


def _is_own_row(texts: Sequence[str]) -> bool:
    """Return whether a line begins a row, as opposed to carrying on the cells of another."""
    data = list(filter(_is_symbol_or_number, texts))
    return len(data) >= 2 or texts[0] in data or (bool(texts[0]) and bool(data) and sum(map(bool, texts)) > 1)


def table_rows(lines: Sequence[Line], rules: Sequence[Box], uprights: Sequence[Box]) -> list[list[str]]:
    """Return the cells of a table, with those that run over several lines joined."""
    cells = [_cells(line, uprights) for line in lines]
    boundaries = _boundaries(cells)
    while spurious := _spurious_boundary(cells, boundaries):
        boundaries.remove(spurious)
    texts = [_in_columns(row, boundaries) for row in cells]
    width = max(line.width for line in lines)
    dividers = [rule.y for rule in rules if rule.width > 0.6 * width and rule.horizontal_gap(lines[0]) < 0]
    sections = [sum(divider > line.y for divider in dividers) for line in lines]
    anchors = [position for position, row in enumerate(texts) if position == 0 or _is_own_row(row)]
    if len(anchors) < 2:
        return texts
    members: dict[int, list[int]] = {}
    for position, line in enumerate(lines):
        candidates = [anchor for anchor in anchors if sections[anchor] == sections[position]]
        earlier = [anchor for anchor in candidates if anchor <= position]
        later = [anchor for anchor in candidates if anchor > position]
        is_centred = later and line.baseline - lines[later[0]].baseline < 0.85 * line.size
        is_subheading = bool(earlier) and texts[position][0] and _is_symbol_or_number(texts[earlier[-1]][0])
        if position in anchors or not candidates or is_subheading or all(texts[position][:2]):
            owner = position
        elif is_centred or not earlier:
            owner = later[0] if len(later) == 1 or is_centred else position
        else:
            owner = earlier[-1]
        members.setdefault(owner, []).append(position)
    return [
        [
            joined_prose([texts[position][column] for position in group if texts[position][column]])
            for column in range(len(boundaries) + 1)
        ]
        for _, group in sorted(members.items())
    ]
