"""Write and read a *digest*: the opened sheets of a workbook, as compressed JSON that is many times quicker to read.

The server keeps nothing between requests, so the browser keeps the digest and sends it in the workbook's place.
"""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence

from hivdash.errors import InputError
from hivdash.tables.archive import MAX_UNPACKED_BYTES
from hivdash.tables.cells import Cell
from hivdash.tables.workbooks import Workbook

SIGNATURE = b"\0hivdash sheets\0"  # every digest begins with this


class SheetNotKept(Exception):
    """The digest lacks the sheet that is asked for, so the workbook itself is needed."""


def write(sheets: Sequence[str], opened: Mapping[str, Sequence[tuple[int, list[Cell]]]]) -> bytes:
    """Return a digest of the names of all `sheets`, and of the numbered rows of those that were `opened`."""
    return SIGNATURE + zlib.compress(json.dumps([sheets, opened], separators=(",", ":")).encode(), 1)


def read(data: bytes) -> Workbook:
    """Open a digest as a workbook. It comes from the browser, so its size and its cells are checked."""
    sheets, opened = json.loads(zlib.decompressobj().decompress(data[len(SIGNATURE) :], MAX_UNPACKED_BYTES))

    def rows(name: str) -> Iterator[list[Cell]]:
        """Yield the rows of a sheet, with empty ones for the lines that were not stored."""
        if name not in opened:
            raise SheetNotKept
        previous_line = 0
        for line, row in opened[name]:
            if not set(map(type, row)) <= {str, float}:
                raise InputError("the copy of the workbook is damaged; load the file again")
            for _ in range(line - previous_line - 1):
                yield []
            yield list(row)
            previous_line = line

    return Workbook(list(map(str, sheets)), rows)
