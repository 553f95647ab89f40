"""Reads a column of times: calendar times of any kind, or time since a start."""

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
from hivdash.tables.whens import NO_YEAR, WEEKS, When, when_in, when_in_column

UNITS = ("hours", "days", "weeks", "months", "years", "model")
_MOST_DAYS_OF_MONTHS = 3  # as where reports fall on the first working day
_FIRST_SERIAL_DAY = datetime.date(1899, 12, 30)
_OTHER_WORDS = {"days": "jours?|dias?", "weeks": "wks?|semanas?|semaines?", "months": "mois", "hours": "hrs?"}


def _elapsed(unit: str, other_words: str) -> str:
    """Such as “day”, “days post infection”, “dpi” and “time (d)”."""
    before, after = "time|study|epi|iso|mmwr|calendar", r"pi|since\w*|post\w*|after\w*|ofillness|ofyear|no|num(ber)?"
    return rf"({before})?(in)?({unit}?|{other_words})({after})?|{unit[0]}pi" + f"|time{unit[0]}" * (unit != "months")


_NAMES = {
    "": r"(calendar|dim|fiscal|financial|report(ing)?|survey|data|iso|epi|mmwr)?"
    r"(season|year|yr|annee|ano|anno|jahr|rok|год|年份?|年度|연도)s?(of\w+)?",
    "date": r"\w{0,12}date|fecha|datum|日期",
    "model": r"t|(dim)?time(period|dim|year)?|period|periode?o?|quarter|yearmonth|yearquarter",
    **{unit: _elapsed(unit, others) for unit, others in _OTHER_WORDS.items()},
    "years": r"time(in)?years?",
    "lifetimes": r"time(in)?lifetimes?",
}


class Timeline(NamedTuple):
    times: list[float | None]
    period: float = 1.0
    unit: str = ""
    notes: tuple[str, ...] = ()
    is_by_day: bool = False  # otherwise a year's fraction counts twelve equal months


def kind_named(header: Cell) -> str | None:
    """What a column's name says of its times: nothing for years, "date", "model" or a unit. None if it has none."""
    name = folded(tidy(header)[:60])
    return next((kind for kind, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)


def amount_in(cell: Cell) -> float | None:
    """A bare number."""
    if isinstance(cell, str) and not re.fullmatch(r"\d*[.,]?\d+(e[-+]?\d+)?|\d+\.", cell := tidy(cell).lower()):
        return None
    try:
        return number_in(cell.replace(",", ".") if isinstance(cell, str) else cell, ".")
    except Unreadable:
        return None


def is_counted(cells: Sequence[Cell]) -> bool:
    """Whether a column of times holds plain numbers that are not all whole years."""
    amounts = [cell for cell in cells if amount_in(cell) is not None]
    return 2 * len(amounts) > sum(cell != "" for cell in cells) and 10 * sum(
        not when_in_column(x) for x in amounts
    ) > len(amounts)


def _without_years(whens: list[When | None], notes: Sequence[str]) -> Timeline:
    numbers = days.days_without_years([when if when and when.year == NO_YEAR else None for when in whens])
    first = min((each for each in numbers if each is not None), default=1)
    said = f"The dates have no year, so time is counted in days from {date_text(date_at(first), with_year=False)}."
    return Timeline([None if each is None else float(each - first) for each in numbers], 1.0, "days", (*notes, said))


def _dated(whens: list[When | None], cells: Sequence[Cell], order: str | None = None) -> Timeline:
    known = [when for when in whens if when]
    pairs = [when for when in known if when.is_pair]
    # Among single years, 2001-03 and 2001-02 are ranges. Among their like, 2011-12 is December or a fiscal year.
    are_usual, are_months = 3 * len(pairs) > len(known), 2 * sum(when.parts == 12 for when in pairs) >= len(pairs)
    for i, when in enumerate(whens):
        if when and when.is_pair:
            meant = When(when.year, when.month, parts=12) if are_months else When(when.year)
            whens[i] = meant if are_usual and (when.month if are_months else when.parts == 1) else None
    whens, about_order = days.in_order(whens, cells, order)
    whens, about_weeks = days.weeks_as_days(whens)
    notes = [f"{when.year:g} has the note {quoted(when.note)}." for when in dict.fromkeys(known) if when.note][:5]
    notes += filter(None, [about_order, about_weeks])
    if 2 * sum(when.year == NO_YEAR for when in whens if when) > len(known):
        return _without_years(whens, notes)
    whens = [when if when and when.year != NO_YEAR else None for when in whens]
    distinct = {when[:4] for when in whens if when}
    if len(distinct) == len({each[0] for each in distinct}) and all(each[3] == 1 or each[3] == 12 for each in distinct):
        return Timeline([when and float(when.year) for when in whens], notes=tuple(notes))
    # One date in each month stands for its month, unless the dates wander within them.
    days_of_month = {min(each[2], 28) for each in distinct if each[2]}
    is_daily = len(distinct) > len({each[:2] for each in distinct}) or len(days_of_month) > _MOST_DAYS_OF_MONTHS
    is_daily |= bool(about_weeks)
    parts = max(each[3] if each[3] > 1 or each[1] is None else 12 for each in distinct)
    is_whole_year = 2 * sum(each[1] is None for each in distinct) > len(distinct)

    def time_of(when: When | None) -> float | None:
        # A year's total among months, or one quarter among years, is no point of the same series.
        if not when or (when.month is None) != is_whole_year:
            return None
        if is_daily:
            return year_of(date) if (date := days.date_in(when)) else None
        return when.year + ((when.month or 1) - 1) / (when.parts if when.parts > 1 else 12)

    times = list(map(time_of, whens))
    gaps = [b - a for a, b in pairwise(sorted({time for time in times if time is not None}))]
    period = 1.0 if is_whole_year else min(median(gaps) if is_daily else min(gaps, default=1 / parts), 1.0)
    period = 1 / round(1 / period) if period > 0.05 else round(period * DAYS_IN_A_YEAR) / DAYS_IN_A_YEAR
    notes += ["Each time is the beginning of its period, as a fraction of a year."] * (period < 1 and not is_daily)
    return Timeline(times, period, "", tuple(notes), is_daily and not is_whole_year)


def timeline(cells: Sequence[Cell], kind: str, counted: bool, order: str | None = None) -> Timeline:
    """The times of one series. `kind` is what the column's name says, and `counted` what `is_counted` does.

    `order` is one of `days.ORDERS`, for dates that leave it open.
    """
    if not counted:
        return _dated(list(map(when_in_column, cells)), cells, order)
    amounts = list(map(amount_in, cells))
    low, high = (pick((x for x in amounts if x is not None), default=0) for pick in (min, max))
    if kind == "weeks" and 190_001 <= low <= high <= 209_953:
        return _dated([when_in(f"{x // 100:.0f}W{x % 100:.0f}") if x else None for x in amounts], cells)
    are_digits_of_dates = 190_001 <= low <= high <= 209_912 or 19_000_101 <= low <= high <= 20_991_231
    if are_digits_of_dates and kind != "hours":
        digits = [f"{x or 0:.0f}" for x in amounts]
        return _dated([when_in("-".join(filter(None, (d[:4], d[4:6], d[6:])))) for d in digits], cells)
    if kind == "date" and 10_000 < low <= high < 73_000:
        dates = [x and _FIRST_SERIAL_DAY + datetime.timedelta(int(x)) for x in amounts]
        found = _dated([When(day.year, day.month, day.day) if day else None for day in dates], cells)
        return found._replace(notes=(*found.notes, "The dates are a spreadsheet's day numbers."))
    if kind in ("", "date", "model") and 1000 < low <= high < 2200 and (kind == "" or low >= 1900):
        return Timeline(amounts)
    if kind in ("weeks", "months") and (season := days.across_new_year(amounts, WEEKS if kind == "weeks" else 12)):
        first = next(number for number, time in zip(amounts, season, strict=True) if time == 0)
        said = f"The {kind} cross New Year, so they are counted on from {kind[:-1]} {first:g}, which is time 0."
        return Timeline(season, 1.0, kind, (said,))
    unit = {"": "years", "date": "model", "lifetimes": "model"}.get(kind, kind)
    return Timeline(
        amounts, 1.0, unit, (f"Time is counted from 0, in {'the model’s own unit' if unit == 'model' else unit}.",)
    )


def time_written(text: str) -> tuple[float, bool]:
    """A time that the user types, and whether it is a date."""
    if not (when := when_in(text)) or not when.month:
        return parse_number(text), False
    readings = days.readings_of(when)
    if len(readings) != 1 or when.year == NO_YEAR:
        raise InputError(f"{quoted(text)} is not clearly one date; write it as 2013-12-02")
    return year_of(readings.pop()), True
