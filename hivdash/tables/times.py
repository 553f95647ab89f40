"""Read a column of times, which are either calendar times of any kind, or the time since a start.

Calendar times become years with a fraction. Times since a start keep their own unit. A *folded* name is one
reduced to its letters and digits in lower case; see `cells.folded`.
"""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from hivdash.dates import DAYS_IN_A_YEAR, date_at, date_text, year_of
from hivdash.errors import InputError, quoted
from hivdash.numbers import parse_number
from hivdash.tables import days
from hivdash.tables.cells import Cell, Unreadable, folded, number_in, tidy
from hivdash.tables.days import TimeColumn
from hivdash.tables.time_cells import NO_YEAR, WEEKS, CalendarTime, time_in, time_in_column

UNITS = ("hours", "days", "weeks", "months", "years", "model")
CALENDAR_YEARS = ""  # the kind of a column that is named as holding calendar years

_MAX_DAYS_OF_THE_MONTH = 3  # monthly dates may fall on this many, as where reports come on the first working day
_MAX_NOTES_ON_YEARS = 5
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_BARE_NUMBER = re.compile(r"(?:\d*[.,])?\d+(e[-+]?\d+)?|\d+\.")


def _elapsed_time_names(unit: str, synonyms: str) -> str:
    """Return a pattern for folded names such as “day”, “days post infection”, “dpi” and “time (d)”."""
    before = "time|study|epi|iso|mmwr|calendar"
    after = r"pi|since\w*|post\w*|after\w*|ofillness|ofyear|no|num(ber)?"
    pattern = rf"({before})?(in)?({unit}?|{synonyms})({after})?|{unit[0]}pi"
    if unit != "months":  # “time (m)” could be minutes
        pattern += f"|time{unit[0]}"
    return pattern


# For each kind of time column, a pattern for its folded name. The first that matches counts.
_COLUMN_NAMES = {
    CALENDAR_YEARS: r"(calendar|dim|fiscal|financial|report(ing)?|survey|data|iso|epi|mmwr)?"
    r"(season|year|yr|annee|ano|anno|jahr|rok|год|年份?|年度|연도)s?(of\w+)?",
    "date": r"\w{0,12}date|date(of\w+|rep\w*|onset)|week(end|start|beginn|commenc)(ing)?|fecha|datum|日期",
    "model": r"t|(dim)?time(period|dim|year)?|period|periode?o?|quarter|yearmonth|yearquarter",
    "days": _elapsed_time_names("days", "jours?|dias?"),
    "weeks": _elapsed_time_names("weeks", "wks?|semanas?|semaines?"),
    "months": _elapsed_time_names("months", "mois"),
    "hours": _elapsed_time_names("hours", "hrs?"),
    "years": r"time(in)?years?",
    "lifetimes": r"time(in)?lifetimes?",
}
# The unit of plain numbers in a column whose kind is not itself one of the `UNITS`.
_UNIT_OF_KIND = {CALENDAR_YEARS: "years", "date": "model", "lifetimes": "model"}


class Timeline(NamedTuple):
    """The times of one series, with None for each cell that holds no usable time."""

    times: list[float | None]
    period: float = 1.0  # the spacing of calendar times, in years
    unit: str = ""  # one of the `UNITS`, or nothing for calendar times
    notes: tuple[str, ...] = ()
    is_by_day: bool = False  # otherwise a year's fraction counts twelve equal months


def time_kind_named(header: Cell) -> str | None:
    """Return the kind of times that a column's name announces, or None if it is no name for a time.

    The kind is `CALENDAR_YEARS`, "date", a unit such as "days", or "model" for a name such as “t” that gives no unit.
    """
    name = folded(tidy(header)[:60])
    return next((kind for kind, pattern in _COLUMN_NAMES.items() if re.fullmatch(pattern, name)), None)


def bare_number(cell: Cell) -> float | None:
    """Return the number in a cell that holds nothing else: no sign, unit or thousands separator. Otherwise None."""
    if isinstance(cell, str):
        text = tidy(cell).lower()
        if not _BARE_NUMBER.fullmatch(text):
            return None
        cell = text.replace(",", ".")
    try:
        return number_in(cell, ".")
    except Unreadable:
        return None


def are_numeric_times(cells: Sequence[Cell]) -> bool:
    """Return whether a column of times mostly holds plain numbers, of which more than a tenth are not years."""
    numbers = [cell for cell in cells if bare_number(cell) is not None]
    if 2 * len(numbers) <= sum(cell != "" for cell in cells):
        return False
    return 10 * sum(not time_in_column(cell) for cell in numbers) > len(numbers)


def read_timeline(
    cells: Sequence[Cell], kind: str, are_numeric: bool, order: str | None = None, keeps_precision: bool = False
) -> Timeline:
    """Read the times of one series.

    `kind` comes from `time_kind_named`, and `are_numeric` from `are_numeric_times`. `order` is one of `days.ORDERS`,
    for dates that leave it open. Unless the timeline `keeps_precision`, one date in each month or year stands for it.
    """
    if are_numeric:
        return _numeric_timeline(cells, kind, keeps_precision)
    return _calendar_timeline(list(map(time_in_column, cells)), cells, order, keeps_precision)


def time_written(text: str) -> tuple[float, bool]:
    """Read a time that the user has typed. Return it, and whether it is a date, which becomes a fractional year."""
    time = time_in(text)
    if not time or not time.month:
        return parse_number(text), False
    dates = days.possible_dates(time)
    if len(dates) != 1 or time.year == NO_YEAR:
        raise InputError(f"{quoted(text)} is not clearly one date; write it as 2013-12-02")
    return year_of(dates.pop()), True


# Calendar times


def _calendar_timeline(times: TimeColumn, cells: Sequence[Cell], order: str | None, keeps_precision: bool) -> Timeline:
    """Settle what the `times` of single `cells` leave open, and turn them into numbers."""
    known = [time for time in times if time]
    notes = [f"{time.year:g} has the note {quoted(time.note)}." for time in dict.fromkeys(known) if time.note]
    times, order_note = days.settle_order(_settle_pairs(times), cells, order)
    times, weeks_note = days.weeks_as_days(times)
    notes = [*notes[:_MAX_NOTES_ON_YEARS], *filter(None, [order_note, weeks_note])]

    if 2 * sum(time.year == NO_YEAR for time in times if time) > len(known):
        return _timeline_without_years(times, notes)
    times = [time if time and time.year != NO_YEAR else None for time in times]
    distinct = {CalendarTime(time.year, time.month, time.day, time.periods_a_year) for time in times if time}
    if keeps_precision:
        return _fractional_timeline(times, distinct, any(time.day for time in distinct), notes)
    # One date or one month in each year stands for its year.
    is_one_a_year = len(distinct) == len({time.year for time in distinct})
    if is_one_a_year and all(time.periods_a_year in (1, 12) for time in distinct):
        return Timeline([float(time.year) if time else None for time in times], notes=tuple(notes))
    return _fractional_timeline(times, distinct, bool(weeks_note) or _are_daily(distinct), notes)


def _settle_pairs(times: TimeColumn) -> TimeColumn:
    """Decide what pairs such as 2011-12 mean.

    If they make up a third of the times or less, they are ranges of years, and are dropped. Otherwise they are all
    months or all fiscal years, by majority.
    """
    known = [time for time in times if time]
    pairs = [time for time in known if time.is_pair]
    are_pairs_common = 3 * len(pairs) > len(known)
    are_months = 2 * sum(pair.periods_a_year == 12 for pair in pairs) >= len(pairs)

    def meaning(pair: CalendarTime) -> CalendarTime | None:
        if not are_pairs_common:
            return None
        if are_months:
            return CalendarTime(pair.year, pair.month, periods_a_year=12) if pair.month else None
        return CalendarTime(pair.year) if pair.periods_a_year == 1 else None

    return [meaning(time) if time and time.is_pair else time for time in times]


def _timeline_without_years(times: TimeColumn, notes: Sequence[str]) -> Timeline:
    """Count dates that give no year in days from the earliest."""
    day_numbers = days.days_without_years([time if time and time.year == NO_YEAR else None for time in times])
    first = min((day for day in day_numbers if day is not None), default=1)
    note = f"The dates have no year, so time is counted in days from {date_text(date_at(first), with_year=False)}."
    elapsed = [None if day is None else float(day - first) for day in day_numbers]
    return Timeline(elapsed, unit="days", notes=(*notes, note))


def _are_daily(distinct: set[CalendarTime]) -> bool:
    """Return whether the days matter. One date in each month stands for its month, unless the dates wander."""
    has_several_in_a_month = len(distinct) > len({(time.year, time.month) for time in distinct})
    days_of_the_month = {min(time.day, 28) for time in distinct if time.day}  # the ends of months count as one
    return has_several_in_a_month or len(days_of_the_month) > _MAX_DAYS_OF_THE_MONTH


def _periods_a_year(time: CalendarTime) -> int:
    """Return how many such times make a year, where a date stands for its month."""
    return 12 if time.periods_a_year == 1 and time.month is not None else time.periods_a_year


def _fractional_year(time: CalendarTime, is_daily: bool) -> float | None:
    """Return the beginning of a day or a period as a year with a fraction, or None for an impossible date."""
    if is_daily:
        date = days.first_day(time)
        return year_of(date) if date else None
    return time.year + ((time.month or 1) - 1) / _periods_a_year(time)


def _rounded_period(gap: float) -> float:
    """Round a gap, in years, to 1/n of a year for a whole n, or to whole days if it is under about 18 days."""
    gap = min(gap, 1.0)
    if gap > 0.05:
        return 1 / round(1 / gap)
    return round(gap * DAYS_IN_A_YEAR) / DAYS_IN_A_YEAR


def _fractional_timeline(times: TimeColumn, distinct: set[CalendarTime], is_daily: bool, notes: list[str]) -> Timeline:
    """Turn times of which some lie within years into years with a fraction, and measure their spacing."""
    is_yearly = 2 * sum(time.month is None for time in distinct) > len(distinct)
    # A year's total among months, or one quarter among years, is no point of the same series.
    years = [_fractional_year(time, is_daily) if time and (time.month is None) == is_yearly else None for time in times]
    if is_yearly:
        return Timeline(years, notes=tuple(notes))
    gaps = [later - year for year, later in pairwise(sorted({year for year in years if year is not None}))]
    if is_daily:
        usual_gap = median(gaps) if gaps else 1 / DAYS_IN_A_YEAR  # the other dates may all be impossible ones
        return Timeline(years, _rounded_period(usual_gap), notes=tuple(notes), is_by_day=True)
    period = _rounded_period(min(gaps, default=1 / max(map(_periods_a_year, distinct))))
    if period < 1:
        notes = [*notes, "Each time is the beginning of its period, as a fraction of a year."]
    return Timeline(years, period, notes=tuple(notes))


# Plain numbers


def _week_in_digits(number: float | None) -> CalendarTime | None:
    """Read a week such as 202053."""
    return time_in(f"{number // 100:.0f}W{number % 100:.0f}") if number else None


def _date_in_digits(number: float | None) -> CalendarTime | None:
    """Read a month such as 202003, or a date such as 20200331."""
    digits = f"{number or 0:.0f}"
    return time_in("-".join(filter(None, (digits[:4], digits[4:6], digits[6:]))))


def is_spreadsheet_date(number: float | None) -> bool:
    """Return whether a number could be a spreadsheet's count of days for a date from 1927 to 2099."""
    return number is not None and 10_000 < number < 73_000


def _spreadsheet_date(number: float | None) -> CalendarTime | None:
    """Read a date that a spreadsheet has stored as a count of days."""
    if not number:
        return None
    date = _SPREADSHEET_EPOCH + datetime.timedelta(int(number))
    return CalendarTime(date.year, date.month, date.day)


def _numeric_timeline(cells: Sequence[Cell], kind: str, keeps_precision: bool) -> Timeline:
    """Read plain numbers as calendar times if their range and the column's name say so, and else as elapsed time."""
    numbers = list(map(bare_number, cells))
    known = [number for number in numbers if number is not None]
    low = min(known, default=0)
    high = max(known, default=0)
    if kind == "weeks" and 1900_01 <= low <= high <= 2099_53:
        return _calendar_timeline(list(map(_week_in_digits, numbers)), cells, None, keeps_precision)
    if kind != "hours" and (1900_01 <= low <= high <= 2099_12 or 1900_01_01 <= low <= high <= 2099_12_31):
        return _calendar_timeline(list(map(_date_in_digits, numbers)), cells, None, keeps_precision)
    if kind == "date" and is_spreadsheet_date(low) and is_spreadsheet_date(high):
        timeline = _calendar_timeline(list(map(_spreadsheet_date, numbers)), cells, None, keeps_precision)
        return timeline._replace(notes=(*timeline.notes, "The dates are a spreadsheet's day numbers."))
    could_be_years = (kind == CALENDAR_YEARS and low > 1000) or (kind in ("date", "model") and low >= 1900)
    if could_be_years and high < 2200:
        return Timeline(numbers)

    if kind in ("weeks", "months"):
        season = days.across_new_year(numbers, WEEKS if kind == "weeks" else 12)
        if season:
            first = numbers[season.index(0)]
            note = f"The {kind} cross New Year, so they are counted on from {kind[:-1]} {first:g}, which is time 0."
            return Timeline(season, unit=kind, notes=(note,))
    unit = _UNIT_OF_KIND.get(kind, kind)
    unit_in_words = "the model’s own unit" if unit == "model" else unit
    return Timeline(numbers, unit=unit, notes=(f"Time is counted from 0, in {unit_in_words}.",))
