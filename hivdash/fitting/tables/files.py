"""Opens an upload, whether text, workbook or zip, as a grid of cells, within limits of size."""

import datetime
import io
import warnings
from dataclasses import dataclass
from typing import Any

from hivdash.deadline import check_deadline
from hivdash.errors import Busy, InputError
from hivdash.fitting.tables import delimited
from hivdash.fitting.tables.archive import Archive
from hivdash.fitting.tables.cells import Cell
from hivdash.formats.encoding import decode, is_binary

MAX_BYTES = 10 * 2**20
MAX_CELLS = 3_000_000
MAX_LINES = 500_000
TOO_LARGE = "the file is over the limit of 10 MB; keep only the rows or the sheet that you need"

# Its remarks on styles and extensions say nothing about the values.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")

Rows = list[tuple[int, list[Any]]]


@dataclass(frozen=True)
class Grid:
    rows: Rows  # each with its line number
    separator: str = ""
    note: str = ""


def _text_grid(data: bytes) -> Grid:
    decoded, note = decode(data)
    if is_binary(decoded):
        raise InputError("this is not a text table or an xlsx workbook; save it as CSV or xlsx")
    if max(decoded.count("\n"), decoded.count("\r")) > MAX_LINES:
        raise InputError(f"the table has more than {MAX_LINES} lines; keep only the rows that you need")
    return Grid(*delimited.split(decoded, MAX_CELLS), note)


def _workbook_cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    # A cell shown as 5.2% holds 0.052. The exponent keeps the point from being taken for a separator.
    return f"{value * 100:.14e}%" if "%" in cell.number_format.replace('"%"', "").replace("\\%", "") else float(value)


class Upload:
    """`sheets` names a workbook's sheets or a zip's tables; a text file has one, named ""."""

    def __init__(self, data: bytes) -> None:
        if len(data) > MAX_BYTES:
            raise InputError(TOO_LARGE)
        if not data.strip():
            raise InputError("the file is empty")
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old .xls or a password-protected workbook; save it as plain xlsx or CSV")
        self._data, self.sheets = data, [""]
        self._archive: Archive | None = None
        self._workbook: Any = None
        if data.startswith(b"PK\x03\x04"):
            self._guarded(self._open_archive)

    def _guarded(self, action: Any, *arguments: str) -> Any:
        try:
            return action(*arguments)
        except (InputError, Busy):
            raise
        except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own ways to fail
            if isinstance(error.__cause__, InputError):  # openpyxl wraps ours
                raise error.__cause__ from None
            raise InputError("the workbook or zip is damaged; save it again as xlsx or CSV") from None

    def _open_archive(self) -> None:
        from openpyxl.reader.excel import ExcelReader  # slow to load, and only uploads need it

        archive = Archive(self._data)
        if "[Content_Types].xml" in archive.namelist():
            reader = ExcelReader(io.BytesIO(self._data), read_only=True, data_only=True, keep_links=False)
            reader.archive = archive
            reader.read()
            self._workbook = reader.wb
            self.sheets = [sheet.title for sheet in self._workbook.worksheets]
        else:
            self._archive = archive
            self.sheets = [name for name in archive.namelist() if name.lower().endswith((".csv", ".tsv", ".txt"))]
        if not self.sheets:
            raise InputError("the file holds no CSV, TSV or xlsx table; save it as one of those")

    def grid(self, sheet: str) -> Grid:
        if self._workbook:
            return self._guarded(self._sheet_grid, sheet)
        return _text_grid(self._guarded(self._archive.contents, sheet) if self._archive else self._data)

    def _sheet_grid(self, name: str) -> Grid:
        sheet, rows, cells = self._workbook[name], [], 0
        sheet.reset_dimensions()  # writers often declare a wrong size
        for line, row in enumerate(sheet.iter_rows(), 1):
            check_deadline()
            if (cells := cells + 1 + len(row)) > MAX_CELLS:
                raise InputError(f"the sheet has more than {MAX_CELLS} cells; keep only the rows that you need")
            if row:
                rows.append((line, [_workbook_cell(cell) for cell in row]))
        return Grid(rows)
