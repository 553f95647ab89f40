"""Removes what is printed around the text: running heads, page numbers and line numbers."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from hivdash.formats.imports.documents.pdf.lines import Line

_MARGIN = 0.14  # the share of a page's height, at its top and at its bottom, in which a running head may stand
_MIN_LINE_NUMBERS = 6


def _characters(segment: Line) -> str:
    return "".join(atom.character or "=" for atom in segment.atoms)


def _outermost(segments: Sequence[Line], height: float) -> list[Line]:
    """Return the segments of a page's first and last lines, if they are near its edges and are not formulas."""
    if not segments:
        return []
    highest = max(segment.baseline for segment in segments)
    lowest = min(segment.baseline for segment in segments)
    return [
        segment
        for segment in segments
        if (
            segment.baseline > max(highest - 1.5 * segment.size, (1 - _MARGIN) * height)
            or segment.baseline < min(lowest + 1.5 * segment.size, 1.5 * _MARGIN * height)
        )
        and not re.search("[=+−]", _characters(segment))
    ]


def _signature(segment: Line) -> tuple[str, int]:
    return re.sub(r"\d+", "0", _characters(segment)), round(segment.baseline / 3)


def _stands_apart(segment: Line, segments: Sequence[Line], candidates: Sequence[Line]) -> bool:
    """Return whether no line of the body is level with a segment or next to it, as one is in a table."""
    return not any(
        abs(other.baseline - segment.baseline) < 1.5 * segment.size for other in segments if other not in candidates
    )


def without_running_heads(pages: Sequence[Sequence[Line]], heights: Sequence[float]) -> list[list[Line]]:
    """Return each page's segments, without those at its edges that recur on other pages or are its number."""
    candidates = [_outermost(segments, height) for segments, height in zip(pages, heights, strict=True)]
    counts = Counter(signature for page in candidates for signature in set(map(_signature, page)))
    bodies = []
    for segments, outermost in zip(pages, candidates, strict=True):
        recurring = [line for line in outermost if counts[_signature(line)] > 1 or _characters(line).isdigit()]
        heads = [line for line in recurring if _stands_apart(line, segments, recurring)]
        bodies.append([segment for segment in segments if segment not in heads])
    return bodies


def without_line_numbers(segments: Sequence[Line]) -> list[Line]:
    """Return a page's segments without any column of consecutive numbers that stands outside its text."""
    numbers = [line for line in segments if len(line.atoms) < 5 and re.fullmatch("[0-9]+", _characters(line))]
    text = [line for line in segments if len(line.atoms) > 30]
    if not text:
        return list(segments)
    left = Counter(round(line.left) for line in text).most_common(1)[0][0]
    right = max(line.right for line in text)
    sides = defaultdict(list)
    for number in sorted(numbers, key=lambda line: -line.baseline):
        is_in_text = any(line.left < number.left and abs(line.y - number.y) < 3 * line.size for line in text)
        if (number.right < left and not is_in_text) or number.left > right:
            sides[number.right < left].append(number)
    dropped = set()
    for column in sides.values():
        values = [int(_characters(number)) for number in column]
        if sum(second - first in (1, 5) for first, second in pairwise(values)) >= _MIN_LINE_NUMBERS - 1:
            dropped.update(column)
    return [segment for segment in segments if segment not in dropped]
