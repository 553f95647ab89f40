"""Count the cases of a line list by one of its dates. A day without a row has a count of 0."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise

from hivdash.dates import DAYS_IN_A_YEAR, day_number, year_at
from hivdash.errors import InputError, quoted
from hivdash.tables import days
from hivdash.tables.cells import Cell, folded, is_missing, tidy
from hivdash.tables.conversion import MAX_SKIPPED_TEXT
from hivdash.tables.files import Rows
from hivdash.tables.line_lists import date_columns, identifier_column, tally_column
from hivdash.tables.table import Table, cell_at, sampled_column
from hivdash.tables.time_cells import WEEKS, time_in_column
from hivdash.tables.times import Timeline, are_numeric_times, read_timeline, time_kind_named
from hivdash.tables.values import Series, Skipped
from hivdash.tables.weeks import DAYS_IN_A_WEEK

_MAX_COUNTS = 150_000
_MAX_LISTED_ROWS = 20_000  # that were left out; a note gives the number of all
_STRAY_SHARE = 0.02  # at most this share of the cases, or else one case, can be strays at either end
_STRAY_YEARS = 0.75  # a mistyped year moves a date further than this from the others
_DAILY = 365  # periods in a year
_DEATH = re.compile(r"death|died|deces|obito|deceased|fallec|muerte")
_STATUS = re.compile(r"(case|final|epi)?(status|class(ification)?|def(inition)?)|(lab|test)?result|ill|case")


def _periods_a_year(cell: Cell) -> int | None:
    """Return how precise a calendar time is, as the number of such periods in a year, or None if it is no time."""
    time = time_in_column(cell)
    if time is None:
        return None
    return _DAILY if time.day is not None else time.periods_a_year


class _PeriodNumbers:
    """Numbers the periods in which cases are counted, which are days unless the list gives only weeks, months or years.

    Attributes:
        timeline: The time of each cell, or None for one that is unreadable or less precise than most.
        period: The length of a period in years, or 1 for the time since a start.
    """

    def __init__(self, cells: Sequence[Cell], kind: str, are_numeric: bool, order: str | None) -> None:
        precisions = {cell: _periods_a_year(cell) for cell in set(cells)}
        usual = Counter(precisions[cell] for cell in cells if precisions[cell]).most_common(1)
        precision = usual[0][0] if usual and not are_numeric else None
        if precision:
            cells = [cell if precisions[cell] == precision else "" for cell in cells]
        self.timeline: Timeline = read_timeline(cells, kind, are_numeric, order, keeps_precision=True)
        self._days_in_a_period = DAYS_IN_A_WEEK if precision == WEEKS or kind == "weeks" else 1
        self._first_day = 0
        if self.timeline.is_by_day:
            self._first_day = round(day_number(min((t for t in self.timeline.times if t is not None), default=1)))
            self.period = self._days_in_a_period / DAYS_IN_A_YEAR
        else:
            self.period = 1 / precision if precision and not self.timeline.unit else self.timeline.period

    def number_of(self, time: float) -> int:
        """Return the number of the period that holds a time."""
        if self.timeline.is_by_day:
            return (round(day_number(time)) - self._first_day) // self._days_in_a_period
        return math.floor(time / self.period + 1e-6)

    def time_of(self, number: int) -> float:
        """Return the time at which a numbered period begins."""
        if self.timeline.is_by_day:
            return year_at(self._first_day + number * self._days_in_a_period)
        return number / round(1 / self.period)


def _span_without_strays(times: list[float]) -> tuple[float, float]:
    """Return the first and the last of some dates in years, without the few that lie far from the rest.

    Such a date is usually mistyped, and would add years of zeros. Far means beyond a gap that is longer than most of a
    year, and than a quarter of the time that the other cases span.
    """
    times = sorted(times)
    most_strays = max(1, int(_STRAY_SHARE * len(times)))
    if len(times) < 10:
        return times[0], times[-1]
    core_begin, core_end = times[most_strays], times[-1 - most_strays]
    longest_gap = max(_STRAY_YEARS, (core_end - core_begin) / 4)
    gaps = [(time, later) for time, later in pairwise(times) if later - time > longest_gap]
    first = max((later for _, later in gaps if later <= core_begin), default=times[0])
    last = min((time for time, _ in gaps if time >= core_end), default=times[-1])
    return first, last


def _dates_by_order(cells: Iterable[Cell]) -> dict[str, list[Cell]]:
    """Return the distinct dates that can only have the day first, under "dmy", or only the month, under "mdy"."""
    examples: dict[str, list[Cell]] = defaultdict(list)
    for cell in dict.fromkeys(cells):
        time = time_in_column(cell)
        if time and time.doubt == "order" and time.day != time.month and len(dates := days.possible_dates(time)) == 1:
            examples["dmy" if dates.pop().day == time.day else "mdy"].append(cell)
    return examples


def _refuse_mixed_orders(cells: Sequence[Cell]) -> None:
    """Refuse a column in which many dates have the day first and many the month, as the rest could be either."""
    examples = _dates_by_order(cells)
    rarer, commoner = sorted(len(examples[order]) for order in ("dmy", "mdy"))
    if rarer > 1 and 20 * rarer > commoner:
        day_first, month_first = (quoted(tidy(examples[order][0])) for order in ("dmy", "mdy"))
        raise InputError(f"the dates mix {day_first} with {month_first}; write them all as 2015-03-31")


def _order_of_all_dates(table: Table) -> str | None:
    """Return the order of day and month if the table's columns of dates show just one between them."""
    columns = date_columns(table).values()
    orders = list(_dates_by_order(cell for column in columns for cell in sampled_column(table.rows, column)))
    return orders[0] if len(orders) == 1 else None


def _cautions(table: Table, rows: Rows) -> list[str]:
    """Return a note for each sign that a row may not be exactly one case."""
    notes = []
    tally = tally_column(table)
    if tally is not None:
        notes.append(f"Each row counts once, whatever it has under {quoted(table.header[tally])}.")
    identifier = identifier_column(table)
    if identifier is not None:
        identifiers = [cell for _, row in rows if (cell := cell_at(row, identifier)) not in ("", "NA")]
        if repeats := len(identifiers) - len(set(identifiers)):
            notes.append(f"Rows that repeat an earlier {quoted(table.header[identifier])} count too ({repeats}).")
    for column, name in enumerate(table.header):
        if column == identifier or not _STATUS.fullmatch(folded(name)):
            continue
        if len({cell for cell in sampled_column(rows, column) if not is_missing(cell)}) > 1:
            notes.append(f"Rows count whatever their {quoted(name)}. To count one kind, make it the group column.")
    return notes


def _kind_of_times(name: str) -> str:
    """Return the kind of times that a column's name announces, also where it says more, as “day of onset” does."""
    kind = time_kind_named(name)
    if kind is not None:
        return kind
    return next((f"{unit}s" for unit in ("day", "week", "month") if unit in folded(name)), "date")


def _skipped(line: int, cell: Cell, has_time: bool) -> Skipped:
    """Return the record of a row that is not counted. If its date could be read, that date is a stray."""
    if has_time:
        reason = "far from all other dates"
    elif is_missing(cell):
        reason = "no date"
    else:
        reason = "no readable, full date"
    return Skipped(line, None, tidy(cell)[:MAX_SKIPPED_TEXT], reason)


def counted(table: Table, rows: Rows, column: int, time_unit: str | None, order: str | None) -> Series:
    """Return the number of `rows` in each period, from the first case to the last, by the times in one column.

    `order` is one of `days.ORDERS`, for dates that leave it open.
    """
    name = table.header[column]
    # The whole column is read, because other places' dates help to settle the order of day and month.
    cells = [cell_at(row, column) for _, row in table.rows]
    _refuse_mixed_orders(cells)
    kind = time_unit or _kind_of_times(name)
    are_numeric = bool(time_unit) or are_numeric_times([cell for cell in set(cells) if not is_missing(cell)])
    periods = _PeriodNumbers(cells, kind, are_numeric, order or _order_of_all_dates(table))
    time_by_line = {line: time for (line, _), time in zip(table.rows, periods.timeline.times, strict=True)}
    times = [time for line, _ in rows if (time := time_by_line[line]) is not None]
    if not times:
        raise InputError(f"no case has a readable date under {quoted(name)}; write them as 2015-03-31")
    first, last = _span_without_strays(times) if periods.timeline.is_by_day else (min(times), max(times))
    numbers = range(periods.number_of(first), periods.number_of(last) + 1)
    if numbers.stop - numbers.start > _MAX_COUNTS:
        raise InputError(
            f"the times under {quoted(name)} span more than {_MAX_COUNTS} periods; is it the right column?"
        )

    counts = Counter(periods.number_of(time) for time in times if first <= time <= last)
    uncounted = (
        _skipped(line, cell_at(row, column), has_time=time is not None)
        for line, row in rows
        if (time := time_by_line[line]) is None or not first <= time <= last
    )
    summary = f"Counted {counts.total()} of {len(rows)} rows by {quoted(name)}. A time without any has a count of 0."
    return Series(
        t=tuple(map(periods.time_of, numbers)),
        value=tuple(float(counts[number]) for number in numbers),
        skipped=tuple(islice(uncounted, _MAX_LISTED_ROWS)),
        description=name,
        likely_measure="deaths" if _DEATH.search(folded(name)) else "infections",
        notes=(summary, *periods.timeline.notes, *_cautions(table, rows)),
        period=periods.period,
        time_unit=periods.timeline.unit,
        is_by_day=periods.timeline.is_by_day,
    )
