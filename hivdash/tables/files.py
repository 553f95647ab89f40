"""Opens an upload, whether text, workbook or zip, as a grid of cells, within limits of size."""

from dataclasses import dataclass
from typing import Any

from hivdash.deadline import check_deadline
from hivdash.encoding import decode, is_binary
from hivdash.errors import Busy, InputError
from hivdash.tables import delimited, digest, workbooks
from hivdash.tables.archive import Archive

MAX_BYTES = 10 * 2**20
MAX_CELLS = 3_000_000
MAX_LINES = 500_000
TOO_LARGE = "the file is over the limit of 10 MB; keep only the rows or the sheet that you need"

_SMALL_DIGEST = 2**17  # a larger one must not outgrow its workbook, which is known to fit into a request
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
Rows = list[tuple[int, list[Any]]]


@dataclass(frozen=True)
class Grid:
    rows: Rows  # each with its line number
    separator: str = ""
    note: str = ""


def _text_grid(data: bytes) -> Grid:
    decoded, note = decode(data)
    if is_binary(decoded):
        raise InputError("this is not a text table or a workbook; save it as CSV or xlsx")
    if max(decoded.count("\n"), decoded.count("\r")) > MAX_LINES:
        raise InputError(f"the table has more than {MAX_LINES} lines; keep only the rows that you need")
    return Grid(*delimited.split(decoded, MAX_CELLS), note)


def _sheet_grid(workbook: workbooks.Workbook, name: str) -> Grid:
    rows, cells = [], 0
    for line, row in enumerate(workbook.rows(name), 1):
        check_deadline()
        if (cells := cells + 1 + len(row)) > MAX_CELLS:
            raise InputError(f"the sheet has more than {MAX_CELLS} cells; keep only the rows that you need")
        if row:
            rows.append((line, row))
    return Grid(rows)


class Upload:
    """`sheets` names a workbook's sheets or a zip's tables; a text file has one, named ""."""

    def __init__(self, data: bytes) -> None:
        if len(data) > MAX_BYTES:
            raise InputError(TOO_LARGE)
        if not data.strip():
            raise InputError("the file is empty")
        self._data, self.sheets = data, [""]
        self._archive: Archive | None = None
        self._workbook: workbooks.Workbook | None = None
        self._opened: dict[str, Rows] = {}
        if data.startswith((b"PK\x03\x04", _OLD_EXCEL, digest.MARK)):
            self._guarded(self._open)

    def _guarded(self, action: Any, *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except (InputError, Busy, digest.SheetNotKept):
            raise
        except Exception as error:  # zipfile, zlib, the XML parser and each library have their own ways to fail
            if isinstance(error.__cause__, InputError):  # openpyxl wraps ours
                raise error.__cause__ from None
            raise InputError("the workbook or zip is damaged; save it again as xlsx or CSV") from None

    def _open(self) -> None:
        if self._data.startswith(digest.MARK):
            self._workbook = digest.read(self._data)
        elif self._data.startswith(_OLD_EXCEL):
            self._workbook = workbooks.xls(self._data)
        elif "[Content_Types].xml" in (names := (archive := Archive(self._data)).namelist()):
            self._workbook = workbooks.xlsx(self._data, archive)
        elif "content.xml" in names:
            self._workbook = workbooks.ods(archive)
        else:
            self._archive = archive
            self.sheets = [name for name in names if name.lower().endswith((".csv", ".tsv", ".txt"))]
        self.sheets = self._workbook.sheets if self._workbook else self.sheets
        if not self.sheets:
            raise InputError("the file holds no CSV, TSV or xlsx table; save it as one of those")

    def digest(self) -> bytes | None:
        """None unless a workbook has just been read the slow way."""
        is_new = self._opened and not self._data.startswith(digest.MARK)
        found = digest.write(self.sheets, self._opened) if is_new else b""
        return found if 0 < len(found) <= max(len(self._data), _SMALL_DIGEST) else None

    def grid(self, sheet: str) -> Grid:
        if self._workbook:
            if sheet not in self._opened:
                self._opened[sheet] = self._guarded(_sheet_grid, self._workbook, sheet).rows
            return Grid(self._opened[sheet])
        return _text_grid(self._guarded(self._archive.contents, sheet) if self._archive else self._data)
