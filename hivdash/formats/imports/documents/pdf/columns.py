"""Finds the columns of a page, and puts its segments in reading order."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from statistics import median

from hivdash.formats.imports.documents.pdf.displays import is_rate, word_count
from hivdash.formats.imports.documents.pdf.geometry import Box
from hivdash.formats.imports.documents.pdf.lines import Line, line_of, split_at_gaps

_NARROWEST_GUTTER = 10  # points
_TALLEST_UNRULED_BAND = 80  # points
_MIN_LINES = 5  # of running text on each side of a gutter


def _is_running_text(segment: Line) -> bool:
    letters = sum(atom.character.islower() and not atom.is_math for atom in segment.atoms)
    return letters >= 22


def _crosses(box: Box, gutter: float) -> bool:
    return box.left < gutter - 1 and box.right > gutter + 1


def _find_gutter(segments: Sequence[Line]) -> float | None:
    """Return the position of a blank strip that has running text on both sides, if there is one."""
    text = [segment for segment in segments if _is_running_text(segment)]
    column_widths = {}
    for margin, count in Counter(round(segment.left) for segment in text).most_common(8):
        before = [line for line in text if 0.5 * line.size < margin - line.right < 5 * line.size]
        if count >= _MIN_LINES and len(before) >= _MIN_LINES:
            end = sorted(line.right for line in before)[len(before) * 3 // 4]
            gutter = end + min(margin - end, _NARROWEST_GUTTER) / 2  # the margin may be that of indented lines
            column_widths[gutter] = median(line.width for line in text if round(line.left) == margin)
    return max(column_widths, key=column_widths.__getitem__, default=None)  # those of a table are narrower


def _borrowed_gutter(segments: Sequence[Line], gutters: Sequence[float]) -> float | None:
    """Return the gutter of another page, if one holds on a page that has too little text to show its own."""
    crossings = {gutter: sum(_crosses(segment, gutter) for segment in segments) for gutter in set(gutters)}
    gutter = min(crossings, key=lambda gutter: (crossings[gutter], gutter))  # those of odd and even pages may differ
    text = [segment for segment in segments if _is_running_text(segment)]
    beside = [line for line in text if min(abs(line.left - gutter), abs(line.right - gutter)) < 2 * line.size]
    return gutter if len(beside) >= 2 or crossings[gutter] <= 2 else None


def gutters_of(pages: Sequence[Sequence[Line]]) -> list[float | None]:
    """Return the position of the gutter on each page, or None for a page with one column."""
    gutters = [_find_gutter(segments) for segments in pages]
    known = list(filter(None, gutters))
    if len(known) < len(pages) / 3:
        return gutters
    return [gutter or _borrowed_gutter(segments, known) for gutter, segments in zip(gutters, pages, strict=True)]


def _fills_column(segment: Line, gutter: float, column_width: float) -> bool:
    inner_margin = min(abs(segment.left - gutter), abs(segment.right - gutter))
    return segment.width > 0.8 * column_width and inner_margin < 3 * segment.size and not _crosses(segment, gutter)


def _split_at(gutter: float, segment: Line) -> list[Line]:
    """Return a segment, or its two halves if they only seemed to be one because their type is large."""
    if _crosses(segment, gutter):
        parts = split_at_gaps(segment.atoms, 0.85 * _NARROWEST_GUTTER)
        halves = [line_of(part) for part in parts]
        if not any(_crosses(half, gutter) for half in halves):
            return halves
    return [segment]


def _with_system_apart(segments: Sequence[Line]) -> list[list[Line]]:
    """Return the parts of a column in which equations stand to the right of some text, as they do on slides."""
    ordered = sorted(segments, key=lambda segment: -segment.y)
    rates = [segment for segment in ordered if is_rate(segment)]
    for rate in rates:
        left = min(other.left for other in rates if abs(other.left - rate.left) < 3 * rate.size)
        strip = left - 0.3 * rate.size
        crossing = [segment.y for segment in ordered if _crosses(segment, strip)]
        top = min((y for y in crossing if y > rate.y), default=math.inf)
        bottom = max((y for y in crossing if y < rate.y), default=-math.inf)
        band = [segment for segment in ordered if bottom < segment.y < top]
        before = [segment for segment in band if segment.x < strip]
        level = [segment for segment in before if abs(segment.y - rate.y) < rate.size]
        if any(map(word_count, level)) and not any(map(is_rate, before)):
            above = [segment for segment in ordered if segment.y >= top]
            below = [segment for segment in ordered if segment.y <= bottom]
            parts = [above, before, [segment for segment in band if segment.x >= strip], *_with_system_apart(below)]
            return [part for part in parts if part]
    return [ordered]


def _spanning_bands(segments: Sequence[Line], rules: Sequence[Box], gutter: float) -> list[tuple[float, float]]:
    """Return the bottom and the top of each band of a page that is not set in columns."""
    column_width = min(gutter - min(line.left for line in segments), max(line.right for line in segments) - gutter)
    column_lines = [line for line in segments if _fills_column(line, gutter, 0.9 * column_width)]
    spanning = sorted((box for box in [*segments, *rules] if _crosses(box, gutter)), key=lambda box: box.y)
    bands = [(box.bottom, box.top) for box in spanning]
    for lower, upper in pairwise(spanning):  # what lies between them spans too, unless it is set in columns
        between = sum(lower.y < line.y < upper.y for line in column_lines)
        is_table = not isinstance(lower, Line) and not isinstance(upper, Line) and between < 3
        if is_table or (not between and upper.bottom - lower.top < _TALLEST_UNRULED_BAND):
            bands.append((lower.y, upper.y))
    return bands


def regions(segments: Sequence[Line], rules: Sequence[Box], gutter: float | None) -> list[list[Line]]:
    """Return the parts of a page in reading order: each column, and whatever spans them, such as a title or a table."""
    if gutter is None or not segments:
        return _with_system_apart(segments)
    segments = [half for segment in segments for half in _split_at(gutter, segment)]
    bands = _spanning_bands(segments, rules, gutter)

    def is_spanning(segment: Line) -> bool:
        return any(bottom <= segment.y <= top for bottom, top in bands)

    parts = []
    for spans, group in groupby(sorted(segments, key=lambda segment: -segment.y), is_spanning):
        band = list(group)
        if spans:
            parts.append(band)
            continue
        for column in ([line for line in band if line.x < gutter], [line for line in band if line.x >= gutter]):
            if column:
                parts += regions(column, [], _find_gutter(column))
    return parts
