"""Read the cells of xlsx, xls and ods workbooks.

The libraries are imported within the functions, because they are slow to load and only uploads need them.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from hivdash.errors import InputError
from hivdash.tables.archive import Archive, count_elements
from hivdash.tables.cells import Cell

_MAX_ODS_ELEMENTS = 250_000  # odfpy holds a whole document at once
_MAX_ODS_REPEATS = 2000  # of one cell or row
_HUGE_RUN_OF_SPACES = re.compile(rb':c="\d{5}')  # ods stores such a run as a count, which odfpy would expand
_ODS_MANIFEST = (
    '<manifest:manifest xmlns:manifest="urn:oasis:names:tc:opendocument:xmlns:manifest:1.0">'
    '<manifest:file-entry manifest:full-path="content.xml" manifest:media-type="text/xml"/></manifest:manifest>'
)

# openpyxl's remarks on styles and extensions say nothing about the values.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")


class Workbook(NamedTuple):
    """The names of a workbook's sheets, and a function that yields the rows of one from its first line on."""

    sheets: list[str]
    rows: Callable[[str], Iterator[list[Cell]]]


def _as_cell(value: Any, number_format: str = "") -> Cell:
    """Return a spreadsheet's value as a float or a text. Dates and percentages become texts."""
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # A cell shown as 5.2% holds 0.052, unless the sign in its format is quoted or escaped.
    if "%" in number_format.replace('"%"', "").replace("\\%", ""):
        return f"{value * 100:.14e}%"  # the exponent keeps the point from being taken for a thousands separator
    return float(value)


def _xlsx_cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, str):  # looking up the format takes time, and a text needs none
        return value
    return _as_cell(value, cell.number_format or "")


def open_xlsx(data: bytes, archive: Archive) -> Workbook:
    """Open an xlsx workbook with openpyxl, which reads it through `archive` so that our limits apply."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    reader.read()

    def rows(name: str) -> Iterator[list[Cell]]:
        sheet = reader.wb[name]
        sheet.reset_dimensions()  # writers often declare a wrong size
        for row in sheet.iter_rows():
            yield list(map(_xlsx_cell, row))

    return Workbook([sheet.title for sheet in reader.wb.worksheets], rows)


def open_xls(data: bytes) -> Workbook:
    """Open a workbook in Excel's old format. An xlsx with a password comes in the same container, and is refused."""
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError("the workbook has a password; save it without one")
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )

    def content(cell: Any) -> Cell:
        """Return what a cell holds. Errors and truth values count as missing."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _as_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return _as_cell(cell.value, number_format or "")
        if cell.ctype in (xlrd.XL_CELL_TEXT, xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
            return cell.value
        return "#N/A"

    def rows(name: str) -> Iterator[list[Cell]]:
        for row in book.sheet_by_name(name).get_rows():
            yield list(map(content, row))

    return Workbook(book.sheet_names(), rows)


def _ods_cell(cell: Any) -> Cell:
    from odf import teletype
    from odf.namespaces import OFFICENS, TEXTNS

    kind = cell.attributes.get((OFFICENS, "value-type"))
    if kind in ("float", "percentage", "currency"):
        return _as_cell(float(cell.attributes[OFFICENS, "value"]), "%" if kind == "percentage" else "")
    if kind == "date":
        return cell.attributes[OFFICENS, "date-value"][:10]  # without the time of day
    paragraphs = [node for node in cell.childNodes if getattr(node, "qname", None) == (TEXTNS, "p")]
    return " ".join(map(teletype.extractText, paragraphs))


def _checked_ods_copy(archive: Archive) -> io.BytesIO:
    """Repack the cells of an ods workbook. odfpy unpacks without a limit, so it gets only what has passed ours."""
    content = archive.contents("content.xml")
    if count_elements(content) > _MAX_ODS_ELEMENTS or _HUGE_RUN_OF_SPACES.search(content):
        raise InputError("the ods workbook is too large; save the sheet as CSV or xlsx")
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        copy.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        copy.writestr("META-INF/manifest.xml", _ODS_MANIFEST)
        copy.writestr("content.xml", content)
    return file


def open_ods(archive: Archive) -> Workbook:
    """Open an OpenDocument workbook, in which a run of equal cells or rows is stored once with a count."""
    from odf.namespaces import TABLENS
    from odf.opendocument import load
    from odf.table import Table, TableRow

    spreadsheet = load(_checked_ods_copy(archive)).spreadsheet
    sheets = {sheet.getAttribute("name"): sheet for sheet in spreadsheet.getElementsByType(Table)}

    def repeats(element: Any, what: str) -> int:
        return min(int(element.attributes.get((TABLENS, f"number-{what}-repeated"), 1)), _MAX_ODS_REPEATS)

    def rows(name: str) -> Iterator[list[Cell]]:
        """Yield the rows of a sheet, with the runs written out."""
        for row in sheets[name].getElementsByType(TableRow):
            runs = [(_ods_cell(cell), repeats(cell, "columns")) for cell in row.childNodes if hasattr(cell, "qname")]
            while runs and runs[-1][0] == "":  # a row is filled with empty cells up to the sheet's edge
                runs.pop()
            cells = [cell for cell, count in runs[:_MAX_ODS_REPEATS] for _ in range(count)]
            for _ in range(repeats(row, "rows")):
                yield cells

    return Workbook(list(sheets), rows)
