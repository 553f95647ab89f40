"""Settle from a whole column what one date cannot say: the order of its parts, its year, and which week it means."""

import datetime
from collections.abc import Sequence
from itertools import pairwise

from hivdash.errors import ChoiceNeeded, quoted
from hivdash.tables.cells import Cell, tidy
from hivdash.tables.time_cells import NO_YEAR, WEEKS, CalendarTime, full_year

ORDERS = {
    "dmy": "Day first: 31/3/21",
    "mdy": "Month first: 3/31/21 or Mar-31",
    "ymd": "Year first: 21/3/31",
    "my": "Month and year: Mar-21",
}
TimeColumn = list[CalendarTime | None]  # with None for each cell that holds no time
_Readings = dict[str, list[CalendarTime]]  # the same dates, as each of some orders reads them

# These stand in for a year that is not given.
_LEAP_YEAR = 2000
_COMMON_YEAR = 2001
_NEARLY_EVEN = 1.15  # the longest month is at most this much longer than the shortest


def first_day(time: CalendarTime) -> datetime.date | None:
    """Return a date, or the first day of a month or a year. Return None if there is no such day."""
    try:
        return datetime.date(int(time.year) or _LEAP_YEAR, time.month or 1, time.day or 1)
    except ValueError:
        return None


# The order of day, month and year


def _read_as(time: CalendarTime, order: str) -> CalendarTime:
    """Read a doubtful date in one of the `ORDERS`."""
    first = time.day or 0
    second = time.month or 0
    last = int(time.year % 100)
    if time.doubt == "day or year":  # Mar-14
        if order == "mdy":
            return CalendarTime(NO_YEAR, month=second, day=last)
        return CalendarTime(time.year, month=second, periods_a_year=12)
    if order == "ymd":
        return CalendarTime(full_year(first), month=second, day=last)
    if order == "mdy":
        return CalendarTime(time.year, month=first, day=second)
    return CalendarTime(time.year, month=second, day=first)


def _gaps_in_days(times: Sequence[CalendarTime]) -> list[int]:
    days = [date.toordinal() for date in map(first_day, times) if date]
    return [later - day for day, later in pairwise(days)]


def _are_monotonic(times: Sequence[CalendarTime]) -> bool:
    return len({gap > 0 for gap in _gaps_in_days(times)}) <= 1


def _are_evenly_spaced(times: Sequence[CalendarTime]) -> bool:
    gaps = [abs(gap) for gap in _gaps_in_days(sorted(times))]
    return max(gaps, default=0) <= _NEARLY_EVEN * min(gaps, default=0)


def _begin_whole_periods(times: Sequence[CalendarTime]) -> bool:
    """Return whether dates are the first days of all twelve months, or of successive quarters or halves."""
    steps = {abs((time.month or 0) - (later.month or 0)) for time, later in pairwise(times)}
    return all(time.day == 1 for time in times) and (len(times) == 12 or steps in ({3}, {6}))


def _are_one_a_year(times: Sequence[CalendarTime]) -> bool:
    return len({time.year for time in times}) == len(times)


def _candidate_orders(doubtful: Sequence[CalendarTime]) -> list[str]:
    """Return the orders in which dates of this form are written, the likeliest first."""
    example = doubtful[0]
    if example.doubt == "day or year":
        return ["my"] if len({time.year for time in doubtful}) == 1 else ["mdy", "my"]
    orders = ["dmy"] if example.doubt == "dotted" else ["dmy", "mdy"]
    if example.has_short_year and example.year != NO_YEAR and _are_one_a_year(doubtful):
        orders.append("ymd")  # the last number never repeats, so it may be the day
    return orders


def _possible_readings(doubtful: Sequence[CalendarTime]) -> _Readings:
    """Read the dates in each candidate order, and keep the orders that leave the fewest of them impossible."""
    readings = {order: [_read_as(time, order) for time in doubtful] for order in _candidate_orders(doubtful)}
    faults = {order: sum(not first_day(time) or time.day == 0 for time in times) for order, times in readings.items()}
    return {order: times for order, times in readings.items() if faults[order] == min(faults.values())}


def _most_regular(readings: _Readings) -> _Readings:
    """Narrow down the readings by each sign of a regular series in turn, skipping any that none of them shows."""
    for is_regular in (_are_monotonic, _are_evenly_spaced, _begin_whole_periods):
        readings = {order: times for order, times in readings.items() if is_regular(times)} or readings
    return readings


def possible_dates(time: CalendarTime) -> set[datetime.date]:
    """Return the days that one cell could mean. A month or a week means its first day, and a quarter or half none."""
    if time.doubt == "day or year" or time.periods_a_year not in (1, 12, WEEKS):
        return set()
    meanings: TimeColumn = [time]
    if time.doubt:
        meanings = [times[0] for times in _possible_readings([time._replace(has_short_year=False)]).values()]
    meanings, _ = weeks_as_days(meanings)
    return {date for meaning in meanings if meaning and (date := first_day(meaning))}


def settle_order(times: TimeColumn, cells: Sequence[Cell], chosen: str | None) -> tuple[TimeColumn, str]:
    """Settle whether dates such as 03/04/2015 are in March or in April. Return them, with a note if that is a guess.

    `cells` holds the same times as written, and `chosen` is the user's choice from `ORDERS`, if any. Raise
    `ChoiceNeeded` if the order matters and the dates do not show it.
    """
    doubtful = list(dict.fromkeys(time for time in times if time and time.doubt))
    if not doubtful:
        return times, ""
    readings = _possible_readings(doubtful)
    orders = list(readings)
    note = ""
    if chosen is not None and chosen in readings:
        order = chosen
    elif len(orders) == 1 or all(map(_are_one_a_year, readings.values())):  # of yearly dates, only the year is used
        order = orders[0]
    else:
        example = quoted(next(tidy(cell) for cell, time in zip(cells, times, strict=True) if time and time.doubt))
        likeliest = _most_regular(readings) if len(doubtful) > 2 else readings
        if len(likeliest) > 1:
            doubt = "end in a day or a year" if "my" in orders else "have the day or the month first"
            raise ChoiceNeeded("dates", f"dates such as {example} could {doubt}", {"dates": orders})
        (order,) = likeliest
        order_in_words = ORDERS[order].partition(":")[0].lower()
        note = f"By their order and spacing, dates such as {example} are read with the {order_in_words}."
    return [_read_as(time, order) if time and time.doubt else time for time in times], note


# Dates, weeks and months without a year


def days_without_years(times: TimeColumn) -> list[int | None]:
    """Number the days of dates that give no year. In the file's order, a leap of most of a year crosses New Year."""
    has_leap_day = any(time and (time.month, time.day) == (2, 29) for time in times)
    year = _LEAP_YEAR if has_leap_day else _COMMON_YEAR
    year_length = 366 if has_leap_day else 365
    days: list[int | None] = []
    previous = None
    for time in times:
        date = first_day(time._replace(year=year)) if time else None
        if date is None:
            days.append(None)
            continue
        day = date.toordinal()
        if previous is not None:  # take the year that brings it nearest to the previous date
            day += year_length * round((previous - day) / year_length)
        days.append(day)
        previous = day
    return days


def across_new_year(numbers: Sequence[float | None], periods_a_year: int) -> list[float | None] | None:
    """Count the weeks or months of a season, such as 51, 52, 1, 2, from 0 at the earliest.

    Return None unless the numbers run in one direction and cross New Year.
    """
    known = [number for number in numbers if number is not None]
    highest = WEEKS + 1 if periods_a_year == WEEKS else periods_a_year
    if not all(number % 1 == 0 and 1 <= number <= highest for number in known):
        return None
    steps = [later - number for number, later in pairwise(known)]
    wraps = [abs(step) > periods_a_year / 2 for step in steps]
    goes_forwards = {(step > 0) != is_wrap for step, is_wrap in zip(steps, wraps, strict=True) if step}
    if not any(wraps) or len(goes_forwards) > 1:
        return None

    unwrapped = [known[0]]
    offset = 0.0
    for (previous, number), is_wrap in zip(pairwise(known), wraps, strict=True):
        if is_wrap:
            year_length = max(periods_a_year, previous, number)  # a year may have a week 53
            offset += year_length if number < previous else -year_length
        unwrapped.append(number + offset)
    earliest = min(unwrapped)
    counts = (number - earliest for number in unwrapped)
    return [None if number is None else next(counts) for number in numbers]


# Numbered weeks


def _iso_start(year: int) -> datetime.date:
    return datetime.date.fromisocalendar(year, 1, 1)


def _mmwr_start(year: int) -> datetime.date:
    """Return the Sunday on or before 4 January, when the CDC's first epidemiological week begins."""
    fourth = datetime.date(year, 1, 4)
    return fourth - datetime.timedelta(fourth.isoweekday() % 7)


# For each way of numbering weeks, the first day of a year's first week. Of those that fit equally, the first is used.
_CALENDARS = {
    "ISO weeks, which begin on Monday": _iso_start,
    "MMWR weeks, which begin on Sunday": _mmwr_start,
    "counted from each 1 January": lambda year: datetime.date(year, 1, 1),
}


def _misfit(calendar: str, weeks: set[tuple[int, int | None]]) -> float:
    """Count the weeks 53 that a calendar does not have. One that it has but the file skips counts far less."""
    start = _CALENDARS[calendar]
    long_years = {year for year, _ in weeks if (start(year + 1) - start(year)).days > 7 * WEEKS}
    impossible = sum(week == 53 and year not in long_years for year, week in weeks)
    skipped = sum({(year, 52), (year + 1, 1)} <= weeks and (year, 53) not in weeks for year in long_years)
    return impossible + skipped / 100


def weeks_as_days(times: TimeColumn) -> tuple[TimeColumn, str]:
    """Replace each numbered week by its first day, and return a note that names the calendar if there are any.

    Calendars differ in which years have a week 53, so the file's own weeks show which it uses.
    """
    weeks = {(int(time.year), time.month) for time in times if time and time.periods_a_year == WEEKS}
    if not weeks:
        return times, ""
    calendar = min(_CALENDARS, key=lambda name: _misfit(name, weeks))

    def as_date(week: CalendarTime) -> CalendarTime:
        date = _CALENDARS[calendar](int(week.year)) + datetime.timedelta(weeks=(week.month or 1) - 1)
        return CalendarTime(date.year, date.month, date.day)

    dates = [as_date(time) if time and time.periods_a_year == WEEKS else time for time in times]
    return dates, f"The weeks are taken to be {calendar}."
