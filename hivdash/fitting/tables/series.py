"""Picks one place's series out of a table, and accounts for every cell that it leaves out."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from hivdash.deadline import if_too_slow
from hivdash.display import Displayed
from hivdash.errors import InputError, SettingError
from hivdash.fitting.tables import cells
from hivdash.fitting.tables.cells import Cell, Decimal, folded, tidy
from hivdash.fitting.tables.choices import ChoiceNeeded, Choices
from hivdash.fitting.tables.files import MAX_BYTES, Grid, Rows, Upload
from hivdash.fitting.tables.layout import NoTable, Table, cell_at, find_table
from hivdash.numbers import quoted

if TYPE_CHECKING:
    import pandas as pd

MAX_PLACE_CELLS = 150_000
# From the surest name for a column of places to the least sure.
_PLACE_NAMES = (
    r"countryname|country|entity|location|place|geoareaname|geonameshort|pays|pais|land",
    r"(country|countries|location|area|refarea|geographicarea|territory|nation)(?!.*(code|type|id)).*",
    r"region|name|geo|countrycode|code|iso3?",
)
_VALUE_NAME = re.compile(r"(obs|data|display|numeric)?value|factvaluenumeric|numeric|estimate|val")
_BOUND_NAME = re.compile(
    r"(?<![a-z])(low(er)?|upp?(er)?|high|lo|hi|min|max|ci|bound)(?![a-z])|(low|high|_n[lu])$|footnote"
)
_MEASURE_HINTS = {
    "percent": r"%|percent|prevalence",
    "deaths": r"death|died",
    "infections": r"new\b.*infect|newly",
    "people": r"living with|plhiv|plwh",
}


class Skipped(NamedTuple):
    line: int
    t: float | None
    text: str
    reason: str


@dataclass(frozen=True)
class Series(Displayed):
    t: tuple[float, ...]
    value: tuple[float, ...]
    skipped: tuple[Skipped, ...] = ()
    description: str = ""
    likely_measure: str | None = None  # a hint from the file's wording, for the user to confirm
    notes: tuple[str, ...] = ()
    options: dict[str, list[str]] = field(default_factory=dict)  # for sheet, place and series
    chosen: dict[str, str] = field(default_factory=dict)


def _open_table(data: bytes, sheet: str | None, choices: Choices) -> tuple[Grid, Table]:
    """The chosen sheet's table, or else that of the first sheet which has one."""
    upload = Upload(data)
    names = [choices.pick("sheet", sheet, upload.sheets)] if sheet and upload.sheets != [""] else upload.sheets
    problems = []
    for name in names:
        try:
            grid = upload.grid(name)
            table = find_table(grid)
        except NoTable as error:
            problems.append(error)
        else:
            choices.pick("sheet", name, upload.sheets)
            return grid, table
    if len(upload.sheets) > 1 and sheet:
        raise ChoiceNeeded("sheet", f"in {quoted(sheet)}, {problems[0]}", choices.options)
    raise problems[0]


def _has_data(table: Table, row: list[Cell]) -> bool:
    """Tells rows of data from footnotes and repeated headers."""
    if table.year_column is not None:
        return cells.year_in_column(cell_at(row, table.year_column)) is not None
    return len(row) > table.values[0] and sum(cell != "" for cell in row) > 1


def _place_column(table: Table, rows: Rows, place: str | None) -> int | None:
    for pattern in _PLACE_NAMES:
        for column in table.labels:
            named = re.fullmatch(pattern, folded(table.header[column]))
            if named and any(cell_at(row, column) for _, row in rows):
                return column
    texts = {c: {tidy(cell_at(row, c)) for _, row in rows} for c in table.labels[:5]}
    if place:
        return next((c for c in texts if folded(place) in map(folded, texts[c])), None)
    # With no telling name, places are the first column of words that has repeats or, if wide, several rows.
    for column, names in texts.items():
        if len(names - {""}) > 1 and "" not in names and (table.years or len(rows) >= 2 * len(names)):
            return column
    return None


def _rows_of_place(table: Table, rows: Rows, place: str | None, column: int, choices: Choices) -> Rows:
    groups: dict[Cell, Rows] = defaultdict(list)
    name: Cell = ""
    for line, row in rows:
        name = cell_at(row, column) or name  # a merged cell names only its first row
        groups[name].append((line, row))
    by_place: dict[str, Rows] = defaultdict(list)
    for name, group in groups.items():
        by_place[tidy(name)] += group
    if place and folded(place) not in map(folded, by_place):  # perhaps it is a code, such as KEN
        aliases = {
            n: {folded(tidy(cell_at(group[0][1], c))) for c in table.labels[:20]} for n, group in by_place.items()
        }
        named = [n for n in aliases if folded(place) in aliases[n]]
        place = named[0] if len(named) == 1 else place
    return by_place[choices.pick("place", place, sorted(by_place, key=folded))]


def _series_in(table: Table, rows: Rows) -> dict[str, tuple[Rows, list[int]]]:
    """The rows and value columns of each series. Labels tell series apart only where years repeat."""

    def distinct(columns: list[int]) -> int:
        keys = [*columns, *([] if table.year_column is None else [table.year_column])]
        return len({tuple(cell_at(row, c) for c in keys) for _, row in rows})

    telling: list[int] = []
    for column in table.labels[:50]:
        is_words = not any(cells.is_value(cell_at(row, column)) for _, row in rows[:20])
        if is_words and distinct([*telling, column]) > distinct(telling):
            telling.append(column)
    groups: dict[tuple[str, ...], Rows] = defaultdict(list)
    for line, row in rows:
        groups[tuple(tidy(cell_at(row, c)) for c in telling)].append((line, row))
    if table.years:
        return {", ".join(key): (group, table.values) for key, group in groups.items()}
    found = {}
    for key, group in groups.items():
        for column in table.values:
            name = ", ".join([*key, table.header[column]] if len(table.values) > 1 or not key else key)
            found[name if name not in found else f"{name} ({column + 1})"] = group, [column]
    return found


def _obvious_series(names: list[str]) -> str | None:
    central = [name for name in names if not _BOUND_NAME.search(name.lower())]
    plainly_named = [name for name in central if _VALUE_NAME.fullmatch(folded(name))]
    # The column as displayed keeps marks such as "<", which its purely numeric twin drops.
    plainly_named.sort(key=lambda name: "numeric" in name.lower())
    return plainly_named[0] if plainly_named else central[0] if len(central) == 1 else None


def _entries(table: Table, rows: Rows, columns: list[int]) -> Iterator[tuple[int, float, Cell]]:
    # Some exports keep the "<" of a censored value in a column of its own.
    sign_columns = [
        c for c in table.labels if not table.years and not re.search("low|high|upp", table.header[c].lower())
    ]
    for line, row in rows:
        signs = [sign for c in sign_columns if (sign := tidy(cell_at(row, c))) in ("<", ">", "<=", ">=")]
        for column in columns:
            year = table.years[column] if table.year_column is None else cells.year_in_column(row[table.year_column])
            assert year is not None
            cell = cell_at(row, column)
            yield line, year, signs[0] + tidy(cell).lstrip("<>= ") if signs else cell


def _decimal(grid: Grid, table: Table, own: list[Cell], measure: str | None) -> Decimal | None:
    """What marks decimals: by the series' own cells, then the file's others, then what is measured."""
    others = islice((cell_at(row, c) for _, row in table.rows for c in table.values), 30_000)
    if shown := cells.decimal_mark(own) or cells.decimal_mark(others):
        return shown
    point = any("." in cell for cell in own if isinstance(cell, str) and cells.is_value(cell))
    if measure == "percent":
        return "." if point else ","
    if point and grid.separator == ",":
        return "."
    return "." if measure and not point and grid.separator != ";" else None


def _wording(table: Table, rows: Rows, columns: list[int]) -> str:
    """Whatever the file says about the series."""
    constant = [c for c in table.labels if len({cell_at(row, c) for _, row in rows}) == 1]
    parts = [table.header[columns[0]]] if table.year_column is not None else []
    parts += [tidy(cell_at(rows[0][1], c)) for c in constant] + [table.title]
    return max(parts, key=lambda part: (any(re.search(h, part.lower()) for h in _MEASURE_HINTS.values()), len(part)))


def _bytes_of(source: Any) -> bytes:
    if hasattr(source, "to_csv"):
        index = source.index
        is_count = index.name is None and index.nlevels == 1 and index.dtype.kind == "i" and not index.min() > 1000
        holds_years = index.name is None and index.nlevels == 1 and index.dtype.kind in "ifM"
        source = io.StringIO(source.to_csv(index=not is_count, index_label="Year" if holds_years else None))
    if isinstance(source, str) and "\n" in source:
        raise InputError("read_series takes a file's path; for the text itself, pass text.encode()")
    if isinstance(source, str | PathLike):
        with Path(source).open("rb") as file:
            return file.read(MAX_BYTES + 1)
    content = source.read(MAX_BYTES + 1) if hasattr(source, "read") else source
    if isinstance(content, str | bytes | bytearray):
        return content.encode(errors="replace") if isinstance(content, str) else bytes(content)
    wanted = "a path, an open file, bytes or a DataFrame"
    raise InputError(f"a series is read from {wanted}, not a {type(source).__name__}; or build one as Series(t, value)")


def read_series(
    source: "bytes | str | PathLike[str] | IO[Any] | pd.DataFrame",
    place: str | None = None,
    *,
    sheet: str | None = None,
    series: str | None = None,
    decimal: Decimal | None = None,
) -> Series:
    """Read one yearly series from a CSV, TSV, xlsx or zip, given as a path, an open file or its bytes.

    A pandas DataFrame or Series is read as the same table would be, with its index if that is not a plain count.

    Where the file leaves a choice open, the error names the argument that settles it.
    """
    if decimal not in (None, ".", ","):
        raise SettingError("decimal", "must be “.” or “,”")
    for name, choice in (("place", place), ("sheet", sheet), ("series", series)):
        if not isinstance(choice, str | None):
            raise SettingError(name, f"must be a name in quotes, not {choice!r:.60}")
    if hasattr(source, "to_csv"):
        decimal = decimal or "."
    with if_too_slow("keep only the rows and columns that you need, and save them as CSV"):
        return _series_of(_bytes_of(source), place, sheet, series, decimal)


def _series_of(
    data: bytes, place: str | None, sheet: str | None, series: str | None, decimal: Decimal | None
) -> Series:
    choices = Choices()
    grid, table = _open_table(data, sheet, choices)
    rows = [(line, row) for line, row in table.rows if _has_data(table, row)]
    if not rows:
        raise InputError("the header has years, but no rows of numbers follow")
    undated = [(line, row) for line, row in table.rows if not table.years and not _has_data(table, row)]
    notes = [grid.note] if grid.note else []

    if (place_column := _place_column(table, rows, place)) is not None:
        rows = _rows_of_place(table, rows, place, place_column, choices)
        undated = [(line, row) for line, row in undated if tidy(cell_at(row, place_column)) == choices.chosen["place"]]
    if len(rows) * len(table.values) > MAX_PLACE_CELLS:
        raise InputError(f"one place has more than {MAX_PLACE_CELLS} values; keep only the series that you need")
    found = _series_in(table, rows)
    if place and place_column is None:
        undecided = len(found) > 1 and not (series or _obvious_series(list(found)))
        if undecided or folded(place) in map(folded, found):
            series = series or place  # one column for each place
        else:
            notes.append(f"The file names no places, so it is taken to be about {quoted(place)}.")
    rows, columns = found[choices.pick("series", series, list(found), _obvious_series(list(found)))]

    entries, wording = list(_entries(table, rows, columns)), _wording(table, rows, columns)
    said = wording.lower() + "%" * any("%" in tidy(cell) for _, _, cell in entries)
    measure = next((name for name, hint in _MEASURE_HINTS.items() if re.search(hint, said)), None)
    mark = decimal or _decimal(grid, table, [cell for _, _, cell in entries], measure)
    skipped = [Skipped(line, None, " ".join(map(tidy, row)).strip()[:80], "no year") for line, row in undated[:200]]
    values: dict[float, float] = {}
    for line, year, cell in entries:
        try:
            number = cells.number_in(cell, mark)
        except cells.Unreadable as reason:
            skipped.append(Skipped(line, year, tidy(cell)[:80], str(reason)))
            continue
        except cells.Ambiguous as text:
            why = f"{quoted(str(text))} on line {line} could be a decimal or thousands, so the decimal mark is needed"
            raise ChoiceNeeded("decimal", why, choices.options | {"decimal": [".", ","]}) from None
        if year not in values:
            values[year] = number
        elif values[year] == number:
            skipped.append(Skipped(line, year, tidy(cell)[:80], "repeats an earlier row"))
        else:
            raise InputError(f"line {line} gives {year:g} a second, different value; keep one value a year")
    years = sorted(values)
    return Series(
        tuple(years),
        tuple(values[year] for year in years),
        tuple(sorted(skipped, key=lambda each: (each.t or 0, each.line))),
        wording,
        measure,
        tuple(notes),
        choices.options,
        choices.chosen,
    )
