"""The values that a translation leaves as “?”, and files that supply them by name."""

import csv
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from hivdash.errors import InputError
from hivdash.formats.imports.scripts.supplied import plain_name, value_for
from hivdash.formats.outline import constant
from hivdash.numbers import exact, parse_number

_OPEN = re.compile(
    r"[ \t]*(?P<name>[^\W\d]\w{0,60}(?:\[[\w, ]{1,40}\])?(?:\(0\))?)[ \t]*=[ \t]*(?P<mark>\?)"
    r'(?:[^"\n]{0,80}"(?P<label>[^"\n]*)")?'
)
_PAIR = re.compile(r"""(?:^|[{;,])\s*["']?([^\W\d][\w.]{0,60}(?:\(0\))?)["']?\s*(?:<-|[=:])([^#%;,"}]{1,80})(,\d)?""")
_MOST_LINES = 2000


class OpenValue(NamedTuple):
    name: str
    line: int
    label: str


def open_values(text: str) -> list[OpenValue]:
    matches = enumerate(map(_OPEN.match, text.split("\n")), 1)
    return [OpenValue(match["name"], line, match["label"] or "") for line, match in matches if match]


def with_values(text: str, numbers: Mapping[str, float]) -> str:
    def filled(line: str) -> str:
        if (match := _OPEN.match(line)) and (value := value_for(match["name"], numbers)) is not None:
            return line[: match.start("mark")] + exact(value) + line[match.end("mark") :]
        return line

    return "\n".join(map(filled, text.split("\n")))


def _number(cell: str) -> float | None:
    with suppress(InputError):
        return parse_number(cell)
    with suppress(InputError):
        return constant(cell, 0) if re.search(r"\d", cell) else None
    return None


def _pairs(lines: list[str]) -> Iterator[tuple[str, float | None]]:
    """From lines such as beta = 0.3, from a table with a name and one number in each row, or from two rows."""
    for line in lines:
        yield from ((name, _number(value)) for name, value, comma in _PAIR.findall(line) if not comma)
    delimiter = next((each for each in "\t;," if each in lines[0]), " ")
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) and None not in map(_number, rows[1]):
        rows = list(map(list, zip(*rows, strict=True)))
    for name, *cells in filter(None, rows):
        if len(numbers := [x for x in map(_number, cells[:9]) if x is not None]) == 1 and "=" not in name:
            yield name, numbers[0]


def listed_numbers(text: str) -> dict[str, float]:
    lines = [line[:1000] for line in text.splitlines()[:_MOST_LINES] if line.strip()] or [""]
    return {plain_name(name): value for name, value in _pairs(lines) if value is not None}
