"""Open an uploaded text file, workbook or zip as a grid of cells, within limits of size."""

from collections.abc import Iterator
from contextlib import contextmanager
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

_SMALL_DIGEST_BYTES = 2**17  # a larger digest must not outgrow its workbook, which is known to fit into a request
_ZIP_SIGNATURE = b"PK\x03\x04"  # xlsx and ods files are zips too
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

Rows = list[tuple[int, list[Any]]]  # each row's line number, counted from 1, and its cells


@dataclass(frozen=True)
class Grid:
    """The cells of one sheet or text file. Empty lines are left out, and rows may differ in length."""

    rows: Rows
    separator: str = ""  # of a text file
    note: str = ""  # for the user, if the encoding was guessed


def _text_grid(data: bytes) -> Grid:
    text, note = decode(data)
    if is_binary(text):
        raise InputError("this is not a text table or a workbook; save it as CSV or xlsx")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise InputError(f"the table has more than {MAX_LINES} lines; keep only the rows that you need")
    rows, separator = delimited.split(text, MAX_CELLS)
    return Grid(rows, separator, note)


def _sheet_rows(workbook: workbooks.Workbook, name: str) -> Rows:
    rows = []
    cell_count = 0
    for line, row in enumerate(workbook.rows(name), 1):
        check_deadline()
        cell_count += 1 + len(row)  # an empty row counts too, so that there cannot be endlessly many
        if cell_count > MAX_CELLS:
            raise InputError(f"the sheet has more than {MAX_CELLS} cells; keep only the rows that you need")
        if row:
            rows.append((line, row))
    return rows


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """Turn any failure of zipfile, zlib, the XML parser or a workbook library into one message for the user."""
    try:
        yield
    except (InputError, Busy, digest.SheetNotKept):
        raise
    except Exception as error:
        if isinstance(error.__cause__, InputError):  # openpyxl wraps our own errors
            raise error.__cause__ from None
        raise InputError("the workbook or zip is damaged; save it again as xlsx or CSV") from None


class Upload:
    """An uploaded file. `sheets` names a workbook's sheets or a zip's tables; a text file has one, named ""."""

    def __init__(self, data: bytes) -> None:
        if len(data) > MAX_BYTES:
            raise InputError(TOO_LARGE)
        if not data.strip():
            raise InputError("the file is empty")
        self.sheets = [""]
        self._data = data
        self._zip_of_texts: Archive | None = None
        self._workbook: workbooks.Workbook | None = None
        self._opened_sheets: dict[str, Rows] = {}
        with _reporting_damage():
            if data.startswith(digest.SIGNATURE):
                self._workbook = digest.read(data)
            elif data.startswith(_XLS_SIGNATURE):
                self._workbook = workbooks.open_xls(data)
            elif data.startswith(_ZIP_SIGNATURE):
                self._open_zip()
        if self._workbook:
            self.sheets = self._workbook.sheets
        if not self.sheets:
            raise InputError("the file holds no CSV, TSV or xlsx table; save it as one of those")

    def _open_zip(self) -> None:
        """Open an xlsx workbook, an ods workbook or a zip of text files, as the names of the members show."""
        archive = Archive(self._data)
        names = archive.namelist()
        if "[Content_Types].xml" in names:
            self._workbook = workbooks.open_xlsx(self._data, archive)
        elif "content.xml" in names:
            self._workbook = workbooks.open_ods(archive)
        else:
            self._zip_of_texts = archive
            self.sheets = [name for name in names if name.lower().endswith((".csv", ".tsv", ".txt"))]

    def digest(self) -> bytes | None:
        """Return a digest of the sheets that were read from a workbook. Return None without any, or if it is large."""
        if not self._opened_sheets or self._data.startswith(digest.SIGNATURE):
            return None
        data = digest.write(self.sheets, self._opened_sheets)
        return data if len(data) <= max(len(self._data), _SMALL_DIGEST_BYTES) else None

    def grid(self, sheet: str) -> Grid:
        """Return the cells of one of the `sheets`."""
        if self._workbook:
            if sheet not in self._opened_sheets:
                with _reporting_damage():
                    self._opened_sheets[sheet] = _sheet_rows(self._workbook, sheet)
            return Grid(self._opened_sheets[sheet])
        data = self._data
        if self._zip_of_texts:
            with _reporting_damage():
                data = self._zip_of_texts.contents(sheet)
        return _text_grid(data)
