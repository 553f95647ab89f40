"""A zip or workbook from a stranger. Whatever it claims about itself, reading it takes bounded time and memory."""

import io
import re
import zipfile
from typing import IO, Any

from hivdash.deadline import check_deadline
from hivdash.errors import InputError

MAX_UNPACKED_BYTES = 40 * 2**20
_MOST_MEMBERS = 5000
_MOST_ELEMENTS = 3_000_000
_MOST_AT_ONCE = 50_000  # elements that openpyxl holds together: a row, a shared text, or all the styles
_CHUNK = 2**16
_RELEASE = re.compile(rb"</(?:\w{1,20}:)?(?:row|si)>")


def _elements(xml: bytes) -> int:
    return xml.count(b"<") - xml.count(b"</")


class _Stream(io.RawIOBase):
    """A sheet, or a workbook's shared texts, as openpyxl reads it piece by piece."""

    def __init__(self, member: IO[bytes]) -> None:
        self._member, self._total, self._held = member, 0, 0

    def read(self, size: int = -1) -> bytes:
        check_deadline()
        data = self._member.read(min(size, _CHUNK) if size > 0 else _CHUNK)
        self._total += (count := _elements(data))
        self._held = count + (0 if _RELEASE.search(data) else self._held)
        if self._total > _MOST_ELEMENTS or self._held > 2 * _MOST_AT_ONCE:
            raise InputError("the workbook has too many cells or too much formatting; save the sheet as CSV")
        return data


class Archive(zipfile.ZipFile):
    def __init__(self, data: bytes) -> None:
        if data.count(b"PK\x01\x02") > _MOST_MEMBERS:
            raise InputError(f"the zip holds more than {_MOST_MEMBERS} files; keep only the table that you need")
        super().__init__(io.BytesIO(data))
        self._held = 0
        if sum(member.file_size for member in self.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError("the file unpacks to more than the limit of 40 MB; keep only the sheet that you need")

    def _member(self, name: Any) -> IO[bytes]:
        """Read in pieces, it ends at its declared size. Read whole, or packed in another way, it is inflated first."""
        if self.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the zip uses an unusual compression; unpack it, and load the table itself")
        return super().open(name)

    def contents(self, name: str) -> bytes:
        with self._member(name) as member:
            return b"".join(iter(lambda: member.read(_CHUNK), b""))

    def open(self, name: Any, *_: Any, **__: Any) -> Any:
        return _Stream(self._member(name))

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        """One of a workbook's other parts, which openpyxl parses whole, where no deadline reaches it."""
        check_deadline()
        self._held += _elements(data := self.contents(name))
        if self._held > _MOST_AT_ONCE:
            raise InputError("the workbook has too many styles or other settings; save the sheet as CSV")
        return data
