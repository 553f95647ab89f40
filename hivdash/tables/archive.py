"""Read an untrusted zip or workbook in bounded time and memory, whatever it claims about its own size."""

import io
import re
import zipfile
from typing import IO, Any

from hivdash.deadline import check_deadline
from hivdash.errors import InputError

MAX_UNPACKED_BYTES = 40 * 2**20
_MAX_MEMBERS = 5000
_MAX_ELEMENTS = 3_000_000  # XML elements in one sheet
_MAX_ELEMENTS_HELD = 50_000  # that openpyxl holds together: a row, a shared text, or all the styles
_CHUNK_BYTES = 2**16
_DIRECTORY_ENTRY = b"PK\x01\x02"  # a zip's directory has one for each member
_END_OF_ROW_OR_TEXT = re.compile(rb"</(?:\w{1,20}:)?(?:row|si)>")  # after which openpyxl frees what it held
# Strict Open XML differs from the usual kind, which openpyxl reads, in these namespaces.
_USUAL_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


def _with_usual_namespaces(xml: bytes) -> bytes:
    """Rename the namespaces of Strict Open XML. A part declares them at its head, so its first piece has them whole."""
    for strict, usual in _USUAL_NAMESPACES.items():
        xml = xml.replace(strict, usual)
    return xml


def count_elements(xml: bytes) -> int:
    """Estimate the number of elements in some XML by counting its opening tags."""
    return xml.count(b"<") - xml.count(b"</")


class _LimitedStream(io.RawIOBase):
    """A sheet, or a workbook's shared texts, whose elements are counted as openpyxl reads it piece by piece."""

    def __init__(self, member: IO[bytes]) -> None:
        self._member = member
        self._total_elements = 0
        self._held_elements = 0

    def read(self, size: int = -1) -> bytes:
        """Return the next piece, or raise an `InputError` if there have been too many elements."""
        check_deadline()
        data = self._member.read(min(size, _CHUNK_BYTES) if size > 0 else _CHUNK_BYTES)
        elements = count_elements(data)
        self._total_elements += elements
        if _END_OF_ROW_OR_TEXT.search(data):
            self._held_elements = 0
        self._held_elements += elements
        if self._total_elements > _MAX_ELEMENTS or self._held_elements > 2 * _MAX_ELEMENTS_HELD:
            raise InputError("the workbook has too many cells or too much formatting; save the sheet as CSV")
        return _with_usual_namespaces(data)


class Archive(zipfile.ZipFile):
    """A zip file with limits on its size. `open` and `read` are for openpyxl, and `contents` is for everyone else."""

    def __init__(self, data: bytes) -> None:
        if data.count(_DIRECTORY_ENTRY) > _MAX_MEMBERS:
            raise InputError(f"the zip holds more than {_MAX_MEMBERS} files; keep only the table that you need")
        super().__init__(io.BytesIO(data))
        self._held_elements = 0
        if sum(member.file_size for member in self.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError("the file unpacks to more than the limit of 40 MB; keep only the sheet that you need")

    def _open_member(self, name: Any) -> IO[bytes]:
        """Open a member, which must then be read in pieces.

        Only then does unpacking stop at the declared size. A member that is read whole, or that uses another
        compression, is inflated first.
        """
        if self.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the zip uses an unusual compression; unpack it, and load the table itself")
        return super().open(name)

    def contents(self, name: str) -> bytes:
        """Return the unpacked bytes of a member."""
        with self._open_member(name) as member:
            return b"".join(iter(lambda: member.read(_CHUNK_BYTES), b""))

    def open(self, name: Any, *_: Any, **__: Any) -> Any:
        """Return a stream of a part that openpyxl parses piece by piece."""
        return _LimitedStream(self._open_member(name))

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        """Return a part that openpyxl parses whole. No time limit can interrupt that, so such parts must be small."""
        check_deadline()
        data = self.contents(name)
        self._held_elements += count_elements(data)
        if self._held_elements > _MAX_ELEMENTS_HELD:
            raise InputError("the workbook has too many styles or other settings; save the sheet as CSV")
        return _with_usual_namespaces(data)
