"""Settles what one date cannot say by itself: the order of its parts, its year, and which week it means."""

import datetime
from collections.abc import Callable, Sequence
from itertools import pairwise

from hivdash.errors import ChoiceNeeded, quoted
from hivdash.tables.cells import Cell, tidy
from hivdash.tables.whens import NO_YEAR, WEEKS, When, full_year

ORDERS = {
    "dmy": "Day first: 31/3/21",
    "mdy": "Month first: 3/31/21 or Mar-31",
    "ymd": "Year first: 21/3/31",
    "my": "Month and year: Mar-21",
}
Whens = list[When | None]
_LEAP_YEAR, _COMMON_YEAR = 2000, 2001  # stand-ins for a year that is not given
_NEARLY_EVEN = 1.15  # the longest month is this much longer than the shortest


def date_in(when: When) -> datetime.date | None:
    try:
        return datetime.date(int(when.year) or _LEAP_YEAR, when.month or 1, when.day or 1)
    except ValueError:
        return None


def _read_as(when: When, order: str) -> When:
    first, second = when.day or 0, when.month or 0
    if when.doubt == "day or year":  # Mar-14
        return When(NO_YEAR, second, int(when.year % 100)) if order == "mdy" else When(when.year, second, parts=12)
    if order == "ymd":
        return When(full_year(first), second, int(when.year % 100))
    return When(when.year, first, second) if order == "mdy" else When(when.year, second, first)


def _gaps(readings: Sequence[When]) -> list[int]:
    days = [date.toordinal() for date in map(date_in, readings) if date]
    return [later - day for day, later in pairwise(days)]


def _is_even(readings: Sequence[When]) -> bool:
    gaps = [abs(each) for each in _gaps(sorted(readings))]
    return max(gaps, default=0) <= _NEARLY_EVEN * min(gaps, default=0)


def _is_in_order(readings: Sequence[When]) -> bool:
    return len({each > 0 for each in _gaps(readings)}) <= 1


def _are_whole_periods(readings: Sequence[When]) -> bool:
    """The first days of a whole year's months, or of quarters or halves."""
    steps = {abs((a.month or 0) - (b.month or 0)) for a, b in pairwise(readings)}
    return all(each.day == 1 for each in readings) and (len(readings) == 12 or steps in ({3}, {6}))


def _is_yearly(readings: Sequence[When]) -> bool:
    return len({each.year for each in readings}) == len(readings)


def _possible(doubtful: Sequence[When]) -> dict[str, list[When]]:
    """The orders that leave the fewest dates impossible."""
    if doubtful[0].doubt == "day or year":
        orders = ["my"] if len({each.year for each in doubtful}) == 1 else ["mdy", "my"]
    else:
        orders = ["dmy"] if doubtful[0].doubt == "dotted" else ["dmy", "mdy"]
        orders += ["ymd"] * (doubtful[0].has_short_year and doubtful[0].year != NO_YEAR and _is_yearly(doubtful))
    readings = {order: [_read_as(each, order) for each in doubtful] for order in orders}
    faults = {order: sum(not date_in(x) or x.day == 0 for x in each) for order, each in readings.items()}
    return {order: each for order, each in readings.items() if faults[order] == min(faults.values())}


def readings_of(when: When) -> set[datetime.date]:
    """The days that one cell could mean. A month or a week means its first."""
    if when.doubt == "day or year" or when.parts not in (1, 12, WEEKS):
        return set()
    found = [each[0] for each in _possible([when._replace(has_short_year=False)]).values()] if when.doubt else [when]
    return {date for each in weeks_as_days([*found])[0] if each and (date := date_in(each))}


def in_order(whens: Whens, cells: Sequence[Cell], chosen: str | None) -> tuple[Whens, str]:
    """Settles whether 03/04/2015 is in March or April, where that matters. A guess comes with a note."""
    if not (doubtful := list(dict.fromkeys(when for when in whens if when and when.doubt))):
        return whens, ""
    example = quoted(next(tidy(cell) for cell, when in zip(cells, whens, strict=True) if when and when.doubt))
    readings, note = _possible(doubtful), ""
    options = list(readings)
    if chosen not in readings and len(readings) > 1 and not all(map(_is_yearly, readings.values())):
        tests: list[Callable[[Sequence[When]], bool]] = [_is_in_order, _is_even, _are_whole_periods]
        for test in tests if len(doubtful) > 2 else ():
            readings = {order: each for order, each in readings.items() if test(each)} or readings
        if len(readings) > 1:
            doubt = "end in a day or a year" if "my" in options else "have the day or the month first"
            raise ChoiceNeeded("dates", f"dates such as {example} could {doubt}", {"dates": options})
        how = ORDERS[next(iter(readings))].partition(":")[0].lower()
        note = f"By their order and spacing, dates such as {example} are read with the {how}."
    order = chosen if chosen in readings else next(iter(readings))
    return [_read_as(when, order) if when and when.doubt else when for when in whens], note


def days_without_years(whens: Whens) -> list[int | None]:
    """Day numbers in a made-up year. In the file's order, a leap back by most of a year is a New Year."""
    has_leap_day = any(when and (when.month, when.day) == (2, 29) for when in whens)
    year, length = (_LEAP_YEAR, 366) if has_leap_day else (_COMMON_YEAR, 365)
    found: list[int | None] = []
    last = None
    for when in whens:
        date = date_in(when._replace(year=year)) if when else None
        day = date.toordinal() if date else None
        if day is not None:
            last = day = day + length * round(((day if last is None else last) - day) / length)
        found.append(day)
    return found


def _iso_start(year: int) -> datetime.date:
    return datetime.date.fromisocalendar(year, 1, 1)


def _mmwr_start(year: int) -> datetime.date:
    fourth = datetime.date(year, 1, 4)
    return fourth - datetime.timedelta(fourth.isoweekday() % 7)


_CALENDARS = {
    "ISO weeks, which begin on Monday": _iso_start,
    "MMWR weeks, which begin on Sunday": _mmwr_start,
    "counted from each 1 January": lambda year: datetime.date(year, 1, 1),
}


def weeks_as_days(whens: Whens) -> tuple[Whens, str]:
    """Calendars differ in which years have a week 53, and the file's own weeks show which it uses."""
    if not (weeks := {(int(when.year), when.month) for when in whens if when and when.parts == WEEKS}):
        return whens, ""

    def misfits(calendar: str) -> float:
        start = _CALENDARS[calendar]
        long_years = {year for year, _ in weeks if (start(year + 1) - start(year)).days > 7 * WEEKS}
        impossible = sum(week == WEEKS + 1 and year not in long_years for year, week in weeks)
        skipped = sum({(year, 52), (year + 1, 1)} <= weeks and (year, 53) not in weeks for year in long_years)
        return impossible + skipped / 100

    start = _CALENDARS[calendar := min(_CALENDARS, key=misfits)]

    def first_day(when: When) -> When:
        date = start(int(when.year)) + datetime.timedelta(weeks=(when.month or 1) - 1)
        return When(date.year, date.month, date.day)

    return [first_day(x) if x and x.parts == WEEKS else x for x in whens], f"The weeks are taken to be {calendar}."


def across_new_year(numbers: Sequence[float | None], usual_last: int) -> list[float | None] | None:
    """Weeks or months of a season, such as 51, 52, 1, 2, counted on from its first. None if they are no such thing."""
    known = [each for each in numbers if each is not None]
    steps = [later - each for each, later in pairwise(known)]
    leaps = [place for place, step in enumerate(steps) if abs(step) > usual_last / 2]
    are_of_a_year = all(each % 1 == 0 and 1 <= each <= usual_last + (usual_last == WEEKS) for each in known)
    if not leaps or not are_of_a_year:
        return None
    signs = {(step > 0) != (place in leaps) for place, step in enumerate(steps) if step}
    if len(signs) > 1:
        return None
    found, offset = [known[0]], 0.0
    for place, (before, each) in enumerate(pairwise(known)):
        offset += max(usual_last, before, each) * (1 if each < before else -1) * (place in leaps)
        found.append(each + offset)
    counted = iter(each - min(found) for each in found)
    return [None if each is None else next(counted) for each in numbers]
