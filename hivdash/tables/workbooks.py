"""The cells of xlsx, xls and ods workbooks. The libraries are slow to load, and only uploads need them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from hivdash.errors import InputError
from hivdash.tables.archive import Archive
from hivdash.tables.cells import Cell

_MOST_ODS_ELEMENTS, _MOST_REPEATS = 250_000, 2000  # odfpy holds a whole document at once

# Its remarks on styles and extensions say nothing about the values.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")


class Workbook(NamedTuple):
    sheets: list[str]
    rows: Callable[[str], Iterator[list[Cell]]]  # of a sheet, from its first line on


def _cell(value: Any, number_format: str = "") -> Cell:
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    # A cell shown as 5.2% holds 0.052. The exponent keeps the point from being taken for a separator.
    return f"{value * 100:.14e}%" if "%" in number_format.replace('"%"', "").replace("\\%", "") else float(value)


def xlsx(data: bytes, archive: Archive) -> Workbook:
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    reader.read()

    def rows(name: str) -> Iterator[list[Cell]]:
        reader.wb[name].reset_dimensions()  # writers often declare a wrong size
        for row in reader.wb[name].iter_rows():
            yield [x if isinstance(x := cell.value, str) else _cell(x, cell.number_format or "") for cell in row]

    return Workbook([sheet.title for sheet in reader.wb.worksheets], rows)


def xls(data: bytes) -> Workbook:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError("the workbook has a password; save it without one")
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )

    def content(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return _cell(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "")
        return cell.value if cell.ctype in (xlrd.XL_CELL_TEXT, xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK) else "#N/A"

    return Workbook(
        book.sheet_names(), lambda name: (list(map(content, row)) for row in book.sheet_by_name(name).get_rows())
    )


def _ods_cell(cell: Any) -> Cell:
    from odf import teletype
    from odf.namespaces import OFFICENS, TEXTNS

    kind, number = (cell.attributes.get((OFFICENS, key)) for key in ("value-type", "value"))
    if kind in ("float", "percentage", "currency"):
        return _cell(float(number), "%" * (kind == "percentage"))
    if kind == "date":
        return cell.attributes[OFFICENS, "date-value"][:10]
    return " ".join(
        teletype.extractText(part) for part in cell.childNodes if getattr(part, "qname", None) == (TEXTNS, "p")
    )


def ods(archive: Archive) -> Workbook:
    from odf.namespaces import TABLENS
    from odf.opendocument import load
    from odf.table import Table, TableRow

    content = archive.contents("content.xml")
    if content.count(b"<") - content.count(b"</") > _MOST_ODS_ELEMENTS or re.search(rb':c="\d{5}', content):
        raise InputError("the ods workbook is too large; save the sheet as CSV or xlsx")
    # odfpy unpacks without a limit, so it gets only what has been unpacked within ours.
    with zipfile.ZipFile(checked := io.BytesIO(), "w") as copy:
        copy.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        copy.writestr("META-INF/manifest.xml", _MANIFEST)
        copy.writestr("content.xml", content)
    tables = {each.getAttribute("name"): each for each in load(checked).spreadsheet.getElementsByType(Table)}

    def repeats(element: Any, what: str) -> int:
        return min(int(element.attributes.get((TABLENS, f"number-{what}-repeated"), 1)), _MOST_REPEATS)

    def rows(name: str) -> Iterator[list[Cell]]:
        for row in tables[name].getElementsByType(TableRow):
            runs = [(_ods_cell(cell), repeats(cell, "columns")) for cell in row.childNodes if hasattr(cell, "qname")]
            while runs and runs[-1][0] == "":  # a row is filled up to the sheet's edge
                runs.pop()
            yield from [[cell for cell, count in runs[:_MOST_REPEATS] for _ in range(count)]] * repeats(row, "rows")

    return Workbook(list(tables), rows)


_MANIFEST = (
    '<manifest:manifest xmlns:manifest="urn:oasis:names:tc:opendocument:xmlns:manifest:1.0">'
    '<manifest:file-entry manifest:full-path="content.xml" manifest:media-type="text/xml"/></manifest:manifest>'
)
