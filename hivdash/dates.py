"""Convert between the forms of a calendar time, and write dates for people.

A time is kept as a *fractional year*, in which 2015.0 is the beginning of 1 January 2015. A *day number* counts days
as `date.toordinal` does, and may have a fraction too.
"""

import datetime
import math

DAYS_IN_A_YEAR = 365.25
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MINUTES_IN_A_DAY = 1440
_LAST_DAY = datetime.date.max.toordinal()
_ROUNDING_IN_DAYS = 0.01  # a link rounds its year, so the last minutes of a day count as the next
# The spacings that an axis may use, of which it takes the first that needs no more than so many intervals.
_TICK_DAYS = (1, 2, 7, 14)
_TICK_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24_000)
_MAX_TICK_INTERVALS = 5


def _new_year(year: int) -> int:
    """Return the day number of 1 January. Unlike `datetime`, this works for any year."""
    before = year - 1
    return 365 * before + before // 4 - before // 100 + before // 400 + 1


def _days_in(year: int) -> int:
    return _new_year(year + 1) - _new_year(year)


def day_number(year: float) -> float:
    """Convert a fractional year into a day number."""
    whole = math.floor(year)
    return _new_year(whole) + (year - whole) * _days_in(whole)


def year_at(day: float) -> float:
    """Convert a day number into a fractional year."""
    whole = math.floor(day / 365.2425) + 2  # never too early
    while _new_year(whole) > day:
        whole -= 1
    return whole + (day - _new_year(whole)) / _days_in(whole)


def year_of(date: datetime.date) -> float:
    """Return the fractional year at which a date begins."""
    return year_at(date.toordinal())


def date_at(day: float) -> datetime.date:
    """Return the date of a day number, or the nearest one that `datetime` can hold."""
    return datetime.date.fromordinal(min(max(math.floor(day + _ROUNDING_IN_DAYS), 1), _LAST_DAY))


def date_of(year: float, is_by_day: bool = True) -> datetime.date:
    """Return the date of a fractional year. Unless it `is_by_day`, each whole twelfth is the first day of a month."""
    months = round(12 * year)
    if not is_by_day and abs(12 * year - months) < 1e-6 and 1 <= months // 12 <= datetime.MAXYEAR:
        return datetime.date(months // 12, months % 12 + 1, 1)
    return date_at(day_number(year))


def moment_text(day: float) -> str:
    """Write a day number as a chart's date axis reads it, such as "2015-03-31 12:00"."""
    date = date_at(day)
    minutes = max(round(_MINUTES_IN_A_DAY * (day - date.toordinal())), 0) % _MINUTES_IN_A_DAY
    return f"{date.isoformat()} {minutes // 60:02}:{minutes % 60:02}"


def date_text(date: datetime.date, with_day: bool = True, with_year: bool = True) -> str:
    """Write a date such as "31 Mar 2015", in English whatever the locale."""
    text = _MONTHS[date.month - 1]
    if with_day:
        text = f"{date.day} {text}"
    if with_year:
        text = f"{text} {date.year}"
    return text


def date_ticks(first: float, last: float) -> list[tuple[int, str]]:
    """Choose a few round dates between two day numbers for an axis. Return each one's day number and label."""
    first = max(first, 1)
    last = min(last, _LAST_DAY)
    for step in _TICK_DAYS:
        if last - first <= _MAX_TICK_INTERVALS * step:
            days = range(math.ceil(first - _ROUNDING_IN_DAYS), math.floor(last) + 1, step)
            return [(day, date_text(date_at(day), with_year=day == days[0])) for day in days]
    step = next(months for months in _TICK_MONTHS if last - first <= _MAX_TICK_INTERVALS * 31 * months)
    return _month_ticks(first, last, step)


def _month_ticks(first: float, last: float, step: int) -> list[tuple[int, str]]:
    """Return ticks on the first day of every so many months, counted from January of the year 0."""
    first_month, last_month = (12 * date.year + date.month - 1 for date in (date_at(first), date_at(last)))
    ticks = []
    for month in range(math.ceil(first_month / step) * step, last_month + 1, step):
        date = datetime.date(month // 12, month % 12 + 1, 1)
        if date.toordinal() >= first - _ROUNDING_IN_DAYS:
            label = date_text(date, with_day=False) if step < 12 else str(date.year)
            ticks.append((date.toordinal(), label))
    return ticks
