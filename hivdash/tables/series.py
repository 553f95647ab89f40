"""Picks one place's series out of a file."""

import io
from collections import Counter, defaultdict
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal

from hivdash.deadline import if_too_slow
from hivdash.errors import ChoiceNeeded, InputError, SettingError, quoted
from hivdash.numbers import is_number, is_whole
from hivdash.tables import days, grouping, hints, sums
from hivdash.tables.cells import Decimal, folded, tidy
from hivdash.tables.choices import Choices
from hivdash.tables.crossed import uncrossed
from hivdash.tables.files import MAX_BYTES, Grid, Rows, Upload
from hivdash.tables.grouping import Part
from hivdash.tables.layout import Pointed, find_tables
from hivdash.tables.table import NoTable, Table, cell_at
from hivdash.tables.times import UNITS
from hivdash.tables.values import NOT_A_TIME, Series, Skipped, Spelling, hint_for, series_in

if TYPE_CHECKING:
    import pandas as pd

MAX_PLACE_CELLS = 150_000
TOO_SLOW = "keep only the rows and columns that you need, and save them as CSV"
_MOST_SERIES = 2000


class Reader:
    """Goes from a file to a sheet, a place and its series. What each step found stays, also if a later one fails."""

    def __init__(self, upload: Upload) -> None:
        self.upload, self.choices, self.grid = upload, Choices(), Grid([])
        self.parts: dict[str, Part] = {}

    def open(self, sheet: str | None, pointed: Pointed) -> None:
        """The chosen sheet, or else the first that has a table."""
        sheets, problems, first = self.upload.sheets, [], None
        for name in [self.choices.pick("sheet", sheet, sheets)] if sheet and sheets != [""] else sheets:
            self.grid = self.upload.grid(name)
            self.choices.pick("sheet", name, sheets)
            first = first or (name, self.grid)
            try:
                self._tables = self._whole_tables = find_tables(self.grid, pointed)
                self._group_column = pointed.group_column
                return
            except NoTable as error:
                problems.append(error)
        self.choices.chosen["sheet"], self.grid = first or ("", self.grid)
        if len(sheets) > 1 and sheet:
            raise ChoiceNeeded("sheet", f"in {quoted(sheet)}, {problems[0]}", self.choices.options)
        raise problems[0]

    def _pick_place(self, places: list[tuple[Table, dict[str, Rows]]], place: str | None) -> list[str]:
        """All the spellings of the chosen one."""
        spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
        aliases = defaultdict(set)
        for table, groups in places:
            for name, rows in groups.items():
                spellings[folded(name) or name][name] += len(rows)
                for column in table.labels[:20] if place else ():
                    aliases[folded(tidy(cell_at(rows[0][1], column)))].add(folded(name))
        if place and folded(place) not in spellings and len(aliases[folded(place)]) == 1:  # a code, such as KEN
            place = aliases[folded(place)].pop()
        names = sorted((max(each, key=each.__getitem__) for each in spellings.values()), key=folded)
        chosen = self.choices.pick("place", place, names)
        return list(spellings[folded(chosen) or chosen])

    def go_to(self, place: str | None, series: str | None = None, keeps_repeats: bool = False) -> None:
        self._notes, self.parts = list(filter(None, [self.grid.note])), {}
        found = []
        for table in (uncrossed(each, place, series) for each in self._tables):
            if rows := [(line, row) for line, row in table.rows if grouping.has_data(table, row)]:
                table = grouping.with_numbered_groups(table, rows, keeps_repeats)
                column = grouping.place_column(table, rows, place, len(self._tables) > 1)
                found.append((table, column, {"": rows} if column is None else grouping.by_place(rows, column)))
        if not found:
            raise InputError("the header has years, but no rows of numbers follow")
        places = [(table, groups) for table, column, groups in found if column is not None]
        is_named = not place and any(folded(series or "?") == folded(name) for _, groups in places for name in groups)
        self._series_was_place, self._place = is_named, None if places else place
        spellings = self._pick_place(places, series if is_named else place) if places else []
        if len(spellings) > 1:
            self._notes.append(f"{' and '.join(map(quoted, spellings[:4]))} are taken to be one place.")
        parts = []
        # A table without places is not about the chosen one, unless its series is asked for by name.
        for table, column, groups in (x for x in found if x[1] is not None or not places or (series and not is_named)):
            rows = sorted(each for name in ([""] if column is None else spellings) for each in groups.get(name, ()))
            if len(rows) * len(table.values) > MAX_PLACE_CELLS:
                raise InputError(
                    f"one place has more than {MAX_PLACE_CELLS} values; keep only the series that you need"
                )
            parts += grouping.parts_of(table, rows, column) if rows else []
        self._name(parts, spellings, {id(table): column for table, column, _ in found})

    def _name(self, parts: list[Part], spellings: list[str], place_columns: dict[int, int | None]) -> None:
        if len(parts) > _MOST_SERIES:
            raise InputError(f"one place has more than {_MOST_SERIES} series; keep only those that you need")
        names = Counter(part.name for part in parts)
        for part in parts:
            is_unclear = names[part.name] > 1 or (not part.name and len(self._tables) > 1)
            name = ": ".join(filter(None, [part.table.title[-80:] * is_unclear, part.name]))
            self.parts[name if name not in self.parts else f"{name} ({len(self.parts) + 1})"] = part
        self._bounds = grouping.bounds_of(self.parts)
        self._spellings, self._place_columns = spellings, place_columns

    def hints(self) -> dict[str, str | None]:
        """What each of the place's series probably measures."""
        return {name: hint_for(self.parts[name]) for name in list(self._bounds)[:100]}

    def adult_set(self) -> dict[str, str]:
        return hints.adult_set(self.hints()) if self.parts else {}

    def _without_a_time(self, table: Table) -> list[Skipped]:
        column = self._place_columns[id(table)]
        rows = ((line, row) for line, row in table.rows if not table.times and not table.has_time(row))
        own = [(line, row) for line, row in rows if column is None or tidy(cell_at(row, column)) in self._spellings]
        return [Skipped(line, None, " ".join(map(tidy, row)).strip()[:80], NOT_A_TIME) for line, row in own[:200]]

    def series(self, name: str | None, spelling: Spelling) -> Series:
        central, notes, place = list(self._bounds), list(self._notes), self._place
        name = None if self._series_was_place and name not in self.parts else name
        obvious = grouping.obvious_series(central)
        if place and (folded(place) in map(folded, self.parts) or (not name and obvious is None)):
            name = name or place  # one column for each place
        elif place:
            notes.append(f"The file names no places, so it is taken to be about {quoted(place)}.")
        # A bound is offered with its series, though it can be asked for by itself.
        offered = [each for each in self.parts if each in central or (name and folded(each) == folded(name))]
        part = self.parts[name := self.choices.pick("series", name, offered, obvious)]
        bounds = {side: self.parts[other] for side, other in self._bounds.get(name, {}).items()}
        found = series_in(part, bounds, self.grid.separator, spelling, self.choices)
        skipped = sorted([*found.skipped, *self._without_a_time(part.table)], key=lambda each: (each.t or 0, each.line))
        options, chosen = dict(self.choices.options), dict(self.choices.chosen)
        return replace(found, skipped=tuple(skipped), notes=(*notes, *found.notes), options=options, chosen=chosen)

    def _of_rows(self, rows: Rows | None, place: str | None, name: str | None, spelling: Spelling) -> Series:
        self._tables = self._whole_tables if rows is None else [replace(self._whole_tables[0], rows=rows)]
        self.go_to(place, name, spelling.keeps_repeats)
        return self.series(name, spelling)

    def read(self, place: str | None, name: str | None, group: str | None, spelling: Spelling) -> Series:
        self.choices.forget("group", "place", "series")
        if self._group_column is None:
            return self._of_rows(None, place, name, spelling)
        table = self._whole_tables[0]
        groups = grouping.by_place([x for x in table.rows if grouping.has_data(table, x[1])], self._group_column - 1)
        if len(groups) > sums.MOST_GROUPS:
            raise SettingError("group_column", f"has more than {sums.MOST_GROUPS} groups; is it the right column?")
        options = self.choices.options["group"] = list(dict.fromkeys([sums.SUM, *groups]))
        if not group:
            raise ChoiceNeeded(
                "group", f"the column holds {len(groups)} groups, or take their sum", self.choices.options
            )
        if (group := self.choices.pick("group", group, options)) != sums.SUM:
            return self._of_rows(sorted(groups[group]), place, name, spelling)
        totals = list(filter(sums.is_total, groups))
        parts = {x: rows for x, rows in groups.items() if x not in totals} or groups
        return sums.summed({x: self._of_rows(sorted(rows), place, name, spelling) for x, rows in parts.items()}, totals)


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
    repeats: Literal["refuse", "keep"] | None = None,
    header_row: int | None = None,
    time_column: int | None = None,
    value_column: int | None = None,
    time_unit: str | None = None,
    group_column: int | None = None,
    group: str | None = None,
    dates: str | None = None,
    limit: float | None = None,
) -> Series:
    """Read one series from a CSV, TSV, workbook or zip, given as a path, an open file or its bytes.

    A pandas DataFrame or Series is read as the same table would be, with its index if that is not a plain count.

    Where the file leaves a choice open, the error names the argument that settles it. Where the layout is
    unclear, give the `header_row` (0 for none), `time_column` and `value_column`, counted from 1. A column of plain
    numbers can be given its `time_unit`, such as "days". Of a `group_column`, one `group` is taken, or their "sum".

    `dates` is "dmy", "mdy", "ymd" or "my", where they could be read in two ways. A value under the `limit` is censored.

    The result is a `Series`. Dates become years with a fraction, and its `when(t)` writes one out.
    """
    if decimal not in (None, ".", ","):
        raise SettingError("decimal", "must be “.” or “,”")
    for name, choice in (("place", place), ("sheet", sheet), ("series", series), ("group", group)):
        if not isinstance(choice, str | None):
            raise SettingError(name, f"must be a name in quotes, not {choice!r:.60}")
    if repeats not in (None, "refuse", "keep"):
        raise SettingError("repeats", "must be “keep” or “refuse”")
    for name, choice, allowed in (("dates", dates, tuple(days.ORDERS)), ("time_unit", time_unit, UNITS)):
        if choice not in (None, *allowed):
            raise SettingError(name, f"must be one of {', '.join(allowed)}")
    if group and not group_column:
        raise SettingError("group", "needs the group_column that holds it")
    if limit is not None and not (is_number(limit) and limit > 0):
        raise SettingError("limit", "must be a number above 0")
    pointed = Pointed(header_row, time_column, value_column, group_column, time_unit)
    for name, number in pointed._asdict().items():
        if name != "time_unit" and number is not None and not (is_whole(number) and number >= (name != "header_row")):
            raise SettingError(name, "must be a whole number, counted from 1")
    if hasattr(source, "to_csv"):
        decimal = decimal or "."
    with if_too_slow(TOO_SLOW):
        reader = Reader(Upload(_bytes_of(source)))
        reader.open(sheet, pointed)
        return reader.read(place, series, group, Spelling(decimal, repeats == "keep", dates, limit))
