"""Calendar times. One is kept as a year with a fraction, in which 1 January is 0."""

import datetime
import math

DAYS_IN_A_YEAR = 365.25
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TICK_DAYS, _TICK_MONTHS = (1, 2, 7, 14), (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24_000)
_MOST_TICKS = 5


def _new_year(year: int) -> int:
    """As `date.toordinal` counts, but for any year."""
    before = year - 1
    return 365 * before + before // 4 - before // 100 + before // 400 + 1


def day_number(year: float) -> float:
    whole = math.floor(year)
    return _new_year(whole) + (year - whole) * (_new_year(whole + 1) - _new_year(whole))


def year_at(day: float) -> float:
    whole = math.floor(day / 365.2425) + 2
    while _new_year(whole) > day:
        whole -= 1
    return whole + (day - _new_year(whole)) / (_new_year(whole + 1) - _new_year(whole))


def year_of(date: datetime.date) -> float:
    return year_at(date.toordinal())


def date_at(day: float) -> datetime.date:
    """A link rounds its year, so the last minutes of a day count as the next."""
    return datetime.date.fromordinal(min(max(math.floor(day + 0.01), 1), datetime.date.max.toordinal()))


def date_of(year: float, is_by_day: bool = True) -> datetime.date:
    """Otherwise the fraction counts twelve equal months."""
    months = round(12 * year)
    if not is_by_day and abs(12 * year - months) < 1e-6 and 1 <= months // 12 <= datetime.MAXYEAR:
        return datetime.date(months // 12, months % 12 + 1, 1)
    return date_at(day_number(year))


def moment_text(day: float) -> str:
    """As a chart's date axis reads it."""
    minutes = max(round(1440 * (day - (date := date_at(day)).toordinal())), 0) % 1440
    return f"{date.isoformat()} {minutes // 60:02}:{minutes % 60:02}"


def date_text(date: datetime.date, with_day: bool = True, with_year: bool = True) -> str:
    return f"{date.day} " * with_day + _MONTHS[date.month - 1] + f" {date.year}" * with_year


def date_ticks(first: float, last: float) -> list[tuple[int, str]]:
    """A few round dates between two day numbers, each with its label."""
    first, last = max(first, 1), min(last, datetime.date.max.toordinal())
    if step := next((each for each in _TICK_DAYS if last - first <= _MOST_TICKS * each), 0):
        days = range(math.ceil(first - 0.01), math.floor(last) + 1, step)
        return [(day, date_text(date_at(day), with_year=day == days[0])) for day in days]
    step = next(each for each in _TICK_MONTHS if last - first <= _MOST_TICKS * 31 * each)
    begin, end = (12 * each.year + each.month - 1 for each in map(date_at, (first, last)))
    dates = (datetime.date(i // 12, i % 12 + 1, 1) for i in range(-(-begin // step) * step, end + 1, step))
    labelled = ((each.toordinal(), date_text(each, with_day=False) if step < 12 else str(each.year)) for each in dates)
    return [each for each in labelled if each[0] >= first - 0.01]
