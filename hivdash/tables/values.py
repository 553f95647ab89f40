"""Turns the cells of one series into numbers, and accounts for every cell that it leaves out."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from hivdash.dates import date_of, date_text
from hivdash.display import Displayed
from hivdash.errors import ChoiceNeeded, InputError, quoted
from hivdash.tables import cells, hints
from hivdash.tables.cells import Cell, Decimal, tidy
from hivdash.tables.choices import Choices
from hivdash.tables.grouping import Part
from hivdash.tables.table import cell_at
from hivdash.tables.times import Timeline, timeline

NOT_A_TIME = "no year, or no single one"
Bounds = tuple[float | None, float | None]


class Skipped(NamedTuple):
    line: int
    t: float | None
    text: str
    reason: str


class Censored(NamedTuple):
    """A value that is known only to lie below a bound, or else above it."""

    t: float
    bound: float
    is_below: bool = True


class Spelling(NamedTuple):
    """What the user says of the cells, where the file leaves it open."""

    decimal: Decimal | None = None
    keeps_repeats: bool = False
    dates: str | None = None  # one of `days.ORDERS`
    limit: float | None = None  # of detection; a value under it is censored


@dataclass(frozen=True)
class Series(Displayed):
    """Data to fit: a `value` at each time `t`. Build one as `Series(t, value)`, or with `read_series`.

    `low` and `high` are any bounds that came with the values, and `censored` those given only as a limit, such as
    “<100”. `skipped` lists the rows that could not be read.
    """

    t: tuple[float, ...]
    value: tuple[float, ...]
    skipped: tuple[Skipped, ...] = ()
    description: str = ""
    likely_measure: str | None = None  # a hint from the file's wording, for the user to confirm
    notes: tuple[str, ...] = ()
    options: dict[str, list[str]] = field(default_factory=dict)  # for sheet, place and series
    chosen: dict[str, str] = field(default_factory=dict)
    low: tuple[float | None, ...] = ()  # the published bounds of each value, if the file has any
    high: tuple[float | None, ...] = ()
    period: float = 1.0  # in years, if the times are months or quarters
    time_unit: str = ""  # nothing for calendar years; else "days" and so on from time 0, or "model"
    censored: tuple[Censored, ...] = ()  # they are also among the `skipped`, since they have no value
    is_by_day: bool = False  # the times are dates; otherwise a year's fraction counts twelve equal months

    @property
    def is_dated(self) -> bool:
        return not self.time_unit and (self.is_by_day or self.period < 1)

    def when(self, t: float) -> str:
        """A time as a reader would write it."""
        if not self.is_dated:
            return f"{t:.7g}"
        return date_text(date_of(t, self.is_by_day), with_day=self.is_by_day)


def _others(part: Part, columns: list[int]) -> list[Cell]:
    return list(islice((cell_at(row, c) for _, row in part.table.rows for c in columns), 30_000))


def _number(cell: Cell, mark: Decimal | None) -> float | None:
    try:
        return cells.number_in(cell, mark)
    except (cells.Unreadable, cells.Ambiguous):
        return None


def hint_for(part: Part, mark: Decimal | None = ".") -> str | None:
    said, own = hints.phrases(part), [cell for _, _, cell in part.entries()]
    said[0] += " %" * any("%" in cell for cell in own if isinstance(cell, str))
    hint = hints.likely_measure(said, part.table.header, 0)
    if hint in (None, "fraction"):  # then the size of the values may tell
        alike = _others(part, part.columns) if part.name == part.table.header[part.columns[0]] or not part.name else []
        largest = max((_number(cell, mark) or 0 for cell in {*own, *alike}), default=0)
        hint = hints.likely_measure(said, part.table.header, largest)
    return hint


def _decimal(part: Part, own: list[Cell], separator: str) -> Decimal | None:
    """What marks decimals: by the series' own cells, then the file's others, then what is measured."""
    if shown := cells.decimal_mark(own) or cells.decimal_mark(_others(part, part.table.values)):
        return shown
    point = any("." in cell for cell in own if isinstance(cell, str) and cells.is_value(cell))
    measure = hint_for(part, "." if point else ",")
    if measure in ("percent", "fraction"):
        return "." if point else ","
    if point and separator == ",":
        return "."
    return "." if measure and not point and separator != ";" else None


def _bounds(cell: Cell, beside: list[Cell | None], mark: Decimal | None) -> Bounds:
    ends = [inner if outer is None else outer for inner, outer in zip(cells.range_in(cell), beside, strict=True)]
    return _number(ends[0], mark), _number(ends[1], mark)


def _censored(time: float | None, cell: Cell, mark: Decimal | None, factor: float) -> list[Censored]:
    if time is None or not (found := cells.censoring(cell)) or (bound := _number(found[2], mark)) is None:
        return []
    is_below, may_equal, rest = found
    bound *= 1.0 if cells.has_unit(rest) else factor
    # A bound is strict, which matters for whole numbers: “≤5” is below a little more than 5.
    return [Censored(time, math.nextafter(bound, math.inf if is_below else 0) if may_equal else bound, is_below)]


def _timeline(part: Part, written: list[Cell], order: str | None, choices: Choices) -> Timeline:
    try:
        return timeline(written, part.table.kind, part.table.counted, order)
    except ChoiceNeeded as asked:
        asked.options = choices.options | asked.options
        raise


def series_in(part: Part, bounds: dict[str, Part], separator: str, spelling: Spelling, choices: Choices) -> Series:
    decimal, keeps_repeats, order, limit = spelling
    table, entries, said = part.table, list(part.entries()), hints.phrases(part)
    mark = decimal or _decimal(part, [cell for _, _, cell in entries], separator)
    line_of_times = _timeline(part, [time for _, time, _ in entries], order, choices)
    factor, unit = hints.multiple(said)
    ends = [bounds[side].entries() if side in bounds else () for side in ("low", "high")]
    is_beside = all(each.rows is part.rows for each in bounds.values())
    limits = [{(line * is_beside, time): cell for line, time, cell in each} for each in ends]
    skipped = [
        Skipped(line, None, f"{table.header[c]}: {tidy(cell_at(row, c))}"[:80], NOT_A_TIME)
        for line, row in part.rows
        for c in table.undated[:20]
        if cell_at(row, c) != ""
    ]
    points: list[tuple[float, float, Bounds]] = []
    censored: list[Censored] = []
    seen, flags, unbounded = dict[float, float](), Counter[str](), 0
    for (line, written, cell), time in zip(entries, line_of_times.times, strict=True):
        try:
            if time is None:
                raise cells.Unreadable(NOT_A_TIME)
            number = cells.number_in(cell, mark)
            if limit is not None and number * (1.0 if cells.has_unit(cell) else factor) < limit:
                censored.append(Censored(time, limit))
                raise cells.Unreadable("censored: under the limit of detection")
        except cells.Unreadable as reason:
            censored += _censored(time, cell, mark, factor)
            text = tidy(cell) if time is not None else f"{tidy(written)} {tidy(cell)}"
            skipped.append(Skipped(line, time, text[:80], str(reason)))
            continue
        except cells.Ambiguous as text:
            why = f"{quoted(str(text))} on line {line} could be a decimal or thousands, so the decimal mark is needed"
            raise ChoiceNeeded("decimal", why, choices.options | {"decimal": [".", ","]}) from None
        if time in seen and not keeps_repeats:
            if seen[time] != number:
                why = f"line {line} gives {quoted(tidy(written))} a second, different value"
                why += "; keep one, or keep repeated measurements"
                raise ChoiceNeeded("repeats", why, choices.options | {"repeats": ["refuse", "keep"]})
            skipped.append(Skipped(line, time, tidy(cell)[:80], "repeats an earlier row"))
            continue
        seen[time], scale = number, 1.0 if cells.has_unit(cell) else factor
        low, high = _bounds(cell, [each.get((line * is_beside, written)) for each in limits], mark)
        if (low or 0) > number or (high is not None and high < number):
            low, high, unbounded = None, None, unbounded + 1
        flags.update(filter(None, [cells.flag_in(cell)]))
        points.append((time, number * scale, (low and low * scale, high and high * scale)))
    if not points and all(time is None for time in line_of_times.times):
        raise InputError("none of this series' times can be read; write them as 1990, 2015 Q1 or 2015-03-31")
    points.sort(key=lambda point: point[0])
    notes = [
        *line_of_times.notes,
        *[f"The file says {quoted(unit)}, so its figures are multiplied by {factor:.0f}."] * (factor > 1),
    ]
    notes += [
        f"Values with the flag {quoted(flag)} are taken as they stand ({count})." for flag, count in flags.items()
    ]
    notes += [f"The bounds of {unbounded} values do not enclose them, and are left out."] * bool(unbounded)
    lows, highs = (tuple(point[2][side] for point in points) for side in (0, 1))
    has_bounds = any(end is not None for end in (*lows, *highs))
    return Series(
        tuple(point[0] for point in points),
        tuple(point[1] for point in points),
        tuple(skipped),
        hints.description(said),
        hint_for(part, mark),
        tuple(notes),
        low=lows * has_bounds,
        high=highs * has_bounds,
        period=line_of_times.period,
        time_unit=line_of_times.unit,
        censored=tuple(sorted(censored if keeps_repeats else {x for x in censored if x.t not in seen})),
        is_by_day=line_of_times.is_by_day,
    )
