"""The sheets of a workbook that have been opened, in a form that is many times quicker to read again.

The browser keeps it and sends it in the workbook's place, since the server keeps nothing.
"""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence

from hivdash.errors import InputError
from hivdash.tables.archive import MAX_UNPACKED_BYTES
from hivdash.tables.cells import Cell
from hivdash.tables.workbooks import Workbook

MARK = b"\0hivdash sheets\0"


class SheetNotKept(Exception):
    """The workbook itself is needed."""


def write(sheets: Sequence[str], opened: Mapping[str, Sequence[tuple[int, list[Cell]]]]) -> bytes:
    return MARK + zlib.compress(json.dumps([sheets, opened], separators=(",", ":")).encode(), 1)


def read(data: bytes) -> Workbook:
    sheets, opened = json.loads(zlib.decompressobj().decompress(data[len(MARK) :], MAX_UNPACKED_BYTES))

    def rows(name: str) -> Iterator[list[Cell]]:
        if name not in opened:
            raise SheetNotKept
        last = 0
        for line, row in opened[name]:
            if not set(map(type, row)) <= {str, float}:
                raise InputError("the copy of the workbook is damaged; load the file again")
            yield from ([] for _ in range(line - last - 1))
            yield list(row)
            last = line

    return Workbook(list(map(str, sheets)), rows)
