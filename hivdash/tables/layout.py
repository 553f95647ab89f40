"""Finds the tables in a grid: their headers, and which columns hold times, values and labels."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from hivdash.deadline import check_deadline
from hivdash.errors import InputError, SettingError
from hivdash.tables.cells import Cell, folded, is_missing, is_value, tidy
from hivdash.tables.files import Grid, Rows
from hivdash.tables.times import amount_in, is_counted, kind_named, month_named, when_in, when_in_column

_NUMERIC_LABEL = re.compile(r"(^|[ _])(code|id|m49|iso\w*|index)$|[a-z](Code|ID|Id)$|^unnamed", re.IGNORECASE)
_WITH_YEAR = re.compile(r"(.*?)[ _.-]*(?<!\d)((?:19|20)\d\d)(?!\d)[ _.-]*(.*)")
_BOUNDS_A_YEAR = re.compile(
    r"\b(pre|post|before|after|until|up to|since|from|by|target|goal|total|to)\b|[<>≤≥+]|\d", re.IGNORECASE
)
_PERIODS = {
    "quarter": "Q",
    "trimestre": "Q",
    "qtr": "Q",
    "month": "M",
    "mois": "M",
    "mes": "M",
    "week": "W",
    "half": "H",
}
_HEAD_ROWS, _LOOK_AHEAD, _MOST_COLUMNS, _MOST_TABLES = 100, 30, 2000, 60
POINT = "point at the header row, the time column and the value column"


class NoTable(InputError):
    """A sheet holds nothing that looks like times with values."""


class Pointed(NamedTuple):
    """What the user says of the layout. Rows and columns count from 1, and a header row of 0 is none."""

    header_row: int | None = None
    time_column: int | None = None
    value_column: int | None = None


@dataclass(frozen=True)
class Table:
    """In a wide table each value column has its own time. In a long one, one column gives the times."""

    title: str
    header: list[str]
    rows: Rows
    labels: list[int]
    values: list[int]
    time_column: int | None = None
    kind: str = ""  # what that column's name says
    counted: bool = False  # it holds plain numbers that are not years
    times: dict[int, tuple[Cell, str]] = field(default_factory=dict)  # of each wide column, with the rest of its name
    undated: list[int] = field(default_factory=list)  # wide columns of numbers that belong to no one time

    def has_time(self, row: list[Cell]) -> bool:
        cell = cell_at(row, self.time_column or 0)
        return (amount_in(cell) if self.counted else when_in_column(cell)) is not None


def cell_at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def _column(rows: Rows, column: int) -> list[Cell]:
    return [cell_at(row, column) for _, row in rows[:: max(1, len(rows) // 400)]]


def _holds_values(rows: Rows, column: int) -> bool:
    present = [cell for cell in _column(rows, column) if not is_missing(cell)]
    return bool(present) and 2 * sum(map(is_value, present)) > len(present) - (len(present) < 4)


def _filled(row: list[Cell]) -> int:
    return sum(cell != "" for cell in row)


def _title(rows: Rows) -> str:
    return " ".join(tidy(cell) for _, row in rows for cell in row if cell != "")[:300]


def _time_columns(row: list[Cell], below: Rows) -> list[int]:
    """Those whose name says so, and whose cells bear it out."""
    found = []
    for column, name in enumerate(row[:_MOST_COLUMNS] if len(row) > 1 else ()):
        if isinstance(name, str) and kind_named(name) is not None:
            cells = [cell for cell in _column(below, column) if cell != ""]
            dated, numbers = sum(bool(when_in_column(x)) for x in cells), sum(amount_in(x) is not None for x in cells)
            if cells and (2 * dated >= len(cells) or 2 * numbers > len(cells)):
                found.append((not dated, column))
    # Beside a calendar, a column of small numbers called month or time is a part of it, or a value.
    return sorted(column for is_elapsed, column in found if is_elapsed == min(found)[0])


def _times_in_header(row: list[Cell]) -> dict[int, tuple[Cell, str]]:
    times = {column: (cell, "") for column, cell in enumerate(row) if when_in(cell)}
    named = {}
    for column, cell in enumerate(row):
        match = _WITH_YEAR.fullmatch(tidy(cell)[:200]) if isinstance(cell, str) and column not in times else None
        if match and not _BOUNDS_A_YEAR.search(
            re.sub(r"(?i)95|[_]", " ", f"{match[1]} {match[3]}").replace("15-49", "")
        ):
            named[column] = match[2], " ".join(filter(None, match.group(1, 3)))
    counts = Counter(tag for _, tag in named.values())
    return dict(sorted((times | {c: each for c, each in named.items() if counts[each[1]] > 1 or times}).items()))


def _wide_header(row: list[Cell], above: list[Cell], below: Rows) -> dict[int, tuple[Cell, str]]:
    """The times of a wide header, or nothing if the row is not one."""
    times = _times_in_header(row[:_MOST_COLUMNS])
    whens = [when for cell, _ in times.values() if (when := when_in(cell))]
    others = sum(is_value(cell) for column, cell in enumerate(row) if column not in times)
    if len(set(whens)) < 2 or others >= len(times):
        return {}
    if all(amount_in(cell) is not None and not tag for cell, tag in times.values()):  # they might be counts near 2000
        years = sorted({when.year for when in whens})
        names = [tidy(cell_at(above, column)) for column in times]
        has_header = all(names) and len(set(names)) == len(names) and not any(map(is_value, names))
        is_column = len(times) == 2 and any(when_in(cell_at(cells, min(times))) for _, cells in below[:1])
        in_order = [when.year for when in dict.fromkeys(whens)] in (years, years[::-1])
        if has_header or is_column or not in_order or max(b - a for a, b in pairwise(years)) > 25:
            return {}
    return times


def _spread(row: list[Cell], columns: range) -> dict[int, str]:
    """A merged cell stands only in its first column."""
    names, last = {}, ""
    for column in columns:
        names[column] = last = tidy(cell_at(row, column)) or last
    return names


def _wide_table(above: Rows, header: list[Cell], rows: Rows, times: dict[int, tuple[Cell, str]]) -> Table:
    first, names = min(times), [tidy(cell) for cell in header]
    under = rows[0][1] if rows else []
    if _filled(under[first:]) > 1 and not any(is_value(x) or (x != "" and is_missing(x)) for x in under[first:]):
        # A second header row, such as Men and Women under each year.
        years = _spread(header, range(first, len(under)))
        times = {c: (year, tidy(under[c])) for c, year in years.items() if when_in(year) and under[c] != ""}
        names, rows = [tidy(cell_at(header, c)) or tidy(cell_at(under, c)) for c in range(len(under))], rows[1:]
    elif above and len(set(times.values())) < len(times):  # the years come again under each heading
        groups = _spread(above[-1][1], range(first, len(header)))
        times, above = {c: (cell, f"{groups[c]} {tag}".strip()) for c, (cell, tag) in times.items()}, above[:-1]
    others = [c for c in range(len(names)) if c not in times]
    undated = [c for c in others if (c > first or re.search(r"\d{4}", names[c])) and _holds_values(rows, c)]
    labels = [c for c in others if c not in undated and not re.search(r"\d{4}", names[c])]
    return Table(_title(above), names, rows, labels, list(times), times=times, undated=undated)


def _with_periods(names: list[str], rows: Rows, column: int) -> tuple[Rows, int | None]:
    """A column of quarters or months beside the years is joined to them."""
    for other, name in enumerate(names):
        if other == column or not (letter := _PERIODS.get(folded(name).removeprefix("epi").removesuffix("s"))):
            continue
        joined, year = [], ""
        for line, row in rows:
            year, part = tidy(cell_at(row, column)) or year, tidy(cell_at(row, other))
            number = (
                month_named(part)
                or {"I": 1, "II": 2, "III": 3, "IV": 4}.get(part)
                or re.sub(r"^\D{0,8}(\d\d?)\D{0,12}$", r"\1", part)
            )
            time = part if when_in(part) else f"{year} {letter}{number}" if part else year
            joined.append((line, [*(cell_at(row, c) for c in range(column)), time, *row[column + 1 :]]))
        if 2 * sum(bool(when_in(row[column])) for _, row in joined) > len(joined):
            return joined, other
    return rows, None


def _long_table(
    grid: Grid, above: Rows, header: list[Cell], rows: Rows, column: int, among: range | None = None
) -> Table:
    names = [tidy(cell) for cell in header]
    rows, period_column = _with_periods(names, rows, column)
    kind = kind_named(cell_at(header, column))
    table = Table(
        _title(above), names, rows, [], [], column, "model" if kind is None else kind, is_counted(_column(rows, column))
    )
    if not (dated := [(line, row) for line, row in rows if table.has_time(row)]):
        raise NoTable("the time column holds no years, dates or numbers")
    for line, row in dated if names and grid.separator == "," else ():
        if len(row) > len(names) and any(is_value(cell) for cell in row[len(names) :]):
            cure = "if its numbers contain commas, put them in quotes or separate the columns with semicolons"
            raise InputError(f"line {line} has more cells than the header; {cure}")
    if (width := max(len(names), *(len(row) for _, row in dated))) > _MOST_COLUMNS:
        raise InputError(f"the table has more than {_MOST_COLUMNS} columns; keep only those that you need")
    names = [tidy(cell_at(header, i)) or f"Column {i + 1}" for i in range(width)]
    others = [i for i in among or range(width) if i not in (column, period_column) and i < width]
    values = [i for i in others if _holds_values(dated, i) and not _NUMERIC_LABEL.search(names[i])]
    # A column of row numbers, as pandas and R write without a name, is no series; nor is the time said again.
    values = [
        i
        for i in values
        if not (i == 0 and header and not tidy(header[0])) and kind_named(names[i]) not in ("", "date")
    ] or values
    if not values:
        raise NoTable("years were found, but no column of numbers beside them")
    return replace(table, header=names, labels=[i for i in others if i not in values], values=values)


def _side_by_side(grid: Grid, above: Rows, header: list[Cell], rows: Rows, columns: list[int]) -> Iterator[Table]:
    """Each time column that has values after it begins a table."""
    begins = [columns[0], *(b for a, b in pairwise(columns) if any(_holds_values(rows, c) for c in range(a + 1, b)))]
    begins = [c for c in begins if c == begins[0] or folded(tidy(header[c])) == folded(tidy(header[begins[0]]))]
    if len(begins) == 1:  # of a year and a date, the one that says more
        yield _long_table(
            grid,
            above,
            header,
            rows,
            max(columns, key=lambda c: len(set(_column(rows, c))) * bool(kind_named(header[c]) in ("", "date"))),
        )
        return
    for begin, end in pairwise([*begins, _MOST_COLUMNS]):
        table = _long_table(grid, above, header, rows, begin, range(begin if begin > begins[0] else 0, end))
        yield replace(table, title=_title([(line, row[begin:end]) for line, row in above]) or table.title)


def _unnamed(grid: Grid, rows: Rows) -> Table:
    head = rows[: 10 * _HEAD_ROWS]
    counts = Counter(i for _, row in head if len(row) > 1 for i, cell in enumerate(row) if when_in(cell))
    if not counts:
        raise NoTable(f"no years were found, and no column is called time; {POINT}")
    (column, most), *others = counts.most_common(2)
    first = next(i for i, (_, row) in enumerate(rows) if len(row) > 1 and when_in(cell_at(row, column)))
    numbers = [x for _, row in head if len(row) > 1 and (x := amount_in(cell_at(row, column))) is not None]
    years = sorted(set(numbers))
    # Counts near 2000 stray outside the calendar, or leap about within it.
    is_count = len(numbers) > 1.2 * most or (len(years) > 2 and years[-1] - years[0] > 15 * (len(years) - 1))
    if is_count or (others and others[0][1] == most):
        raise NoTable(f"it is not clear which column holds the time; {POINT}")
    has_header = first > 0 and _filled(rows[first - 1][1]) > 1
    return _long_table(grid, rows[: first - has_header], rows[first - 1][1] if has_header else [], rows[first:], column)


def _is_header(rows: Rows, i: int, earlier: list[Cell] | None) -> bool:
    """`earlier` is the header of the table that the row would otherwise belong to."""
    (line, row), below = rows[i], rows[i + 1 : i + _LOOK_AHEAD]
    above = rows[i - 1][1] if i and rows[i - 1][0] == line - 1 else []
    if earlier is None:
        is_upper_half = bool(below) and len(_wide_header(below[0][1], row, below[1:])) > 2
        return bool(_wide_header(row, above, below) or (_time_columns(row, below) and not is_upper_half))
    is_apart, is_again = _filled(above) < 2, row[0] == earlier[0] != ""
    if not (is_apart or is_again or (amount_in(row[-1]) or 0) - (amount_in(cell_at(row, len(row) - 2)) or 0) == 1):
        return False
    years = [when.year for cell, _ in _wide_header(row, [], below).values() if (when := when_in(cell))]
    is_regular = len(years) > 2 and {b - a for a, b in pairwise(years)} in ({1}, {5}, {-1})
    is_wide = bool(years) and (
        is_regular
        or is_again
        or (is_apart and len(years) >= _filled(row) - 2 and not _time_columns(earlier, [rows[i]]))
    )
    return is_wide or (not any(map(is_value, row)) and bool(_time_columns(row, below)))


def _blocks(rows: Rows) -> Iterator[tuple[Rows, list[Cell], Rows]]:
    """Each table's title lines, header and rows. A header that merely comes again, as on a new page, begins none."""
    places: list[int] = []
    for i, (_, row) in enumerate(rows):
        if i % 2000 == 0:
            check_deadline()
        earlier = rows[places[-1]][1] if places else None
        if _is_header(rows, i, earlier):
            places += [i] if row != earlier or _filled(rows[i - 1][1]) < 2 else []
            if len(places) > _MOST_TABLES:
                raise InputError(f"the sheet holds more than {_MOST_TABLES} tables; keep only those that you need")
        elif not places and (i > _HEAD_ROWS or (any(map(when_in, row)) and sum(map(is_value, row)) > 1)):
            return  # the data have begun
    titles = [0]
    for before, place in pairwise(places):
        titles.append(next((i + 1 for i in range(place - 1, before, -1) if _filled(rows[i][1]) > 1), before + 1))
    for title, place, end in zip(titles, places, [*titles[1:], len(rows)], strict=False):
        header = rows[place][1]
        yield rows[title:place], header, [(line, row) for line, row in rows[place + 1 : end] if row != header]


def _unpacked(rows: Rows) -> Rows:
    """Eurostat joins its labels by commas in the first column, under a name such as sex,geo\\time."""
    if not rows or not re.fullmatch(r"\w+(,\w+)*\\\w+", tidy(rows[0][1][0])):
        return rows
    return [(line, [*re.sub(r"\\\w+$", "", tidy(row[0])).split(","), *row[1:]]) for line, row in rows]


def _pointed_at(grid: Grid, rows: Rows, pointed: Pointed) -> Table:
    line = pointed.header_row
    if line is None:  # the last row of words before the numbers
        first = next((i for i, (_, row) in enumerate(rows) if sum(map(is_value, row)) > 1), 0)
        line = rows[first - 1][0] if first else 0
    above, below = [each for each in rows if each[0] < line], [each for each in rows if each[0] > line]
    header = next((row for its_line, row in rows if its_line == line), [])
    if not below or (line and not header):
        raise SettingError("header_row", f"line {line} is empty, or has no rows under it")
    if pointed.time_column is None and len(times := _times_in_header(header)) > 1:
        return _wide_table(above, header, below, times)
    column = pointed.time_column or next((c + 1 for c in _time_columns(header, below[:_LOOK_AHEAD])), None)
    if not column or column == pointed.value_column:
        raise NoTable("point at the time column too; it must be another than the value column")
    table = _long_table(grid, above, header, below, column - 1)
    if (value := pointed.value_column) is None:
        return table
    if not _holds_values(below, value - 1):
        raise SettingError("value_column", f"column {value} holds no numbers")
    return replace(table, values=[value - 1], labels=[c for c in table.labels if c != value - 1])


def find_tables(grid: Grid, pointed: Pointed) -> list[Table]:
    rows = _unpacked([(line, row) for line, row in grid.rows if any(cell != "" for cell in row)])
    if pointed != Pointed():
        return [_pointed_at(grid, rows, pointed)]
    tables: list[Table] = []
    for above, header, below in _blocks(rows):
        if not (columns := _time_columns(header, below[:_LOOK_AHEAD])) or len(_times_in_header(header)) > 1:
            tables += [_wide_table(above, header, below, times)] if (times := _times_in_header(header)) else []
        else:
            tables += _side_by_side(grid, above, header, below, columns)
    return tables or [_unnamed(grid, rows)]
