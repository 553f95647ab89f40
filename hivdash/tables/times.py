"""Reads times: years however they are written, months, quarters and dates, and time since a start."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from hivdash.errors import InputError, quoted
from hivdash.tables.cells import Cell, Unreadable, folded, number_in, tidy

_Y = r"(?P<year>(?:19|20)\d\d)"
_NOTE = r"(?: ?\*+| ?\[YR\d{4}\]| ?[(\[](?P<note>[^()\[\]]*)[)\]]| ?[a-fpr†‡]| ?(?:年度?|년|г\.?|год|р\.?))?"
_CLOCK = r"(?:[ T]\d\d?:\d\d.*)?"
_FORMS = [
    re.compile(form + _NOTE, re.IGNORECASE)
    for form in (
        rf"(?:YR|Y|X|FY|F|CY|year|mid|end)?[ -]?{_Y}(?:[.,]0+)?",
        rf"(?:FY ?)?{_Y} ?(?P<sign>[-/–]) ?(?P<second>\d\d?|\d{{4}})",
        rf"{_Y}[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)日?{_CLOCK}",
        rf"(?P<first>\d\d?)[-/.](?P<other>\d\d?)[-/.]{_Y}{_CLOCK}",
        rf"{_Y}[-/ _]?(?P<kind>[QTHSMW]) ?(?P<part>\d\d?)",
        rf"(?P<kind>[QTHSMW])(?P<part>\d\d?)[-/ _,]+{_Y}",
        rf"(?P<month>\d\d?)[-/]{_Y}",
        rf"{_Y}年(?P<month>\d\d?)月",
        rf"(?:(?P<day>\d\d?)[ -])?(?P<word>[^\W\d]{{3,10}})\.?[ -/]{_Y}",
        rf"(?P<word>[^\W\d]{{3,10}})\.? (?P<day>\d\d?),? {_Y}",
        rf"{_Y}[ -/](?P<word>[^\W\d]{{3,10}})\.?",
        r"(?P<word>[^\W\d]{3})-(?P<short>\d\d)",
    )
]
_MONTH_NAMES = (
    "january janvier januar enero janeiro", "february fevrier februar febrero fevereiro", "march mars marz marzo marco",
    "april avril abril", "may mai mayo maio", "june juin juni junio junho", "july juillet juli julio julho",
    "august aout agosto", "september septembre septiembre setembro", "october octobre oktober octubre outubro",
    "november novembre noviembre novembro", "december decembre dezember diciembre dezembro",
)  # fmt: skip
_PARTS_OF_A_YEAR = {"q": 4, "t": 4, "h": 2, "s": 2, "m": 12, "w": 52}
_NOT_A_YEARS_VALUE = re.compile(
    r"target|goal|proje[ck]t|forecast|to date|so far|ytd|partial|half|months|\bq[1-4]|jan\w*\W"
)
_FIRST_SERIAL_DAY = datetime.date(1899, 12, 30)
_NAMES = {
    "": r"(calendar|dim|fiscal|financial|report(ing)?|survey|data)?"
    r"(year|yr|annee|ano|anno|jahr|rok|год|年份?|年度|연도)s?(of\w+)?",
    "date": r"\w{0,12}date|fecha|datum|日期",
    "model": r"t|(dim)?time(period|dim|year)?|period|periode?o?|quarter|yearmonth|yearquarter",
    **{unit: rf"(time)?(in)?{unit}?(since\w*|post\w*|after\w*)?" for unit in ("days", "weeks", "months", "hours")},
    "years": r"time(in)?years?",
    "lifetimes": r"time(in)?lifetimes?",
}


class When(NamedTuple):
    year: float
    month: int | None = None
    day: int | None = None
    parts: int = 1  # of a year, if the cell names one of them; `month` is then which
    is_pair: bool = False  # of numbers, such as 2011-12
    other_order: bool = False  # the cell is a date whose day and month may be the other way round
    note: str = ""


class Timeline(NamedTuple):
    times: list[float | None]
    period: float = 1.0
    unit: str = ""
    notes: tuple[str, ...] = ()


def month_named(word: str) -> int | None:
    word = folded(word)
    found = [i for i, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def _when(found: dict[str, str | None]) -> When | None:
    def whole(key: str) -> int | None:
        return int(text) if (text := found.get(key)) else None

    short = whole("short") or 0
    year, note = whole("year") or short + (2000 if short < 50 else 1900), found.get("note") or ""
    if _NOT_A_YEARS_VALUE.search(note.lower()):
        return None
    if (second := whole("second")) is not None:
        is_fiscal, month = second in (year + 1, (year + 1) % 100), second if 1 <= second <= 12 else None
        return When(year, month, parts=1 if is_fiscal else 12, is_pair=True) if is_fiscal or month else None
    if kind := found.get("kind"):
        parts, part = _PARTS_OF_A_YEAR[kind.lower()], whole("part") or 0
        return When(year, part, parts=parts) if 1 <= part <= parts + (parts == 52) else None
    if found.get("first"):
        return When(year, whole("other"), whole("first"), other_order=True)
    month = month_named(word) if (word := found.get("word")) else whole("month")
    if (word and not month) or (month or 0) > 12:
        return None
    return When(year, month, whole("day"), 12 if month and not found.get("day") else 1, note=note)


@lru_cache(maxsize=4096)
def _when_in_text(cell: str) -> When | None:
    text = tidy(cell).lstrip("'")
    if re.fullmatch(r"(?:19|20)\d\d[.,](?:5|25|75)0*", text):
        return When(float(text.replace(",", ".")))
    matches = (match for form in _FORMS if (match := form.fullmatch(text)))
    return next(filter(None, (_when(match.groupdict()) for match in matches)), None)


def when_in(cell: Cell) -> When | None:
    """The calendar time that a cell states by itself."""
    if not isinstance(cell, str):
        return When(cell) if 1900 <= cell < 2100 and (4 * cell).is_integer() else None
    return _when_in_text(cell) if 4 <= len(cell) < 60 and re.search(r"19|20|-\d\d$", cell) else None


def when_in_column(cell: Cell) -> When | None:
    """In a column known to hold years, one may also be formatted like an amount, as in 2,023."""
    if (when := when_in(cell)) is None and isinstance(cell, str) and len(cell) < 12:
        text = tidy(cell)
        if re.fullmatch(r"[12][ ,.']\d{3}|[12][.,]\d+[eE]\+?0?3", text):
            return when_in(float(text.replace(",", ".") if "e" in text.lower() else text[0] + text[2:]))
    return when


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


def _with_days_and_months(whens: list[When | None], cells: Sequence[Cell]) -> list[When | None]:
    """Settles whether 03/04/2015 is in March or April, where that matters."""
    dates = {when for when in whens if when and when.other_order}
    firsts, seconds = {when.day or 0 for when in dates}, {when.month or 0 for when in dates}
    if (
        len(dates) == len({when.year for when in dates})
        or max(firsts) > 12
        or (len(firsts) == 1 and max(seconds) <= 12)
    ):
        return whens
    if max(seconds) <= 12 and len(seconds) > 1:
        example = next(tidy(cell) for cell, when in zip(cells, whens, strict=True) if when and when.other_order)
        raise InputError(
            f"dates such as {quoted(example)} could have the day or the month first; write them as 2015-03-31"
        )
    return [when._replace(month=when.day, day=when.month) if when and when.other_order else when for when in whens]


def _day_of(when: When) -> float | None:
    try:
        date = datetime.date(int(when.year), when.month or 1, when.day or 1)
    except ValueError:
        return None
    return date.year + (date.timetuple().tm_yday - 1) / datetime.date(date.year, 12, 31).timetuple().tm_yday


def _dated(whens: list[When | None], cells: Sequence[Cell]) -> Timeline:
    known = [when for when in whens if when]
    pairs = [when for when in known if when.is_pair]
    # Among single years, 2001-03 and 2001-02 are ranges. Among their like, 2011-12 is December or a fiscal year.
    are_usual, are_months = 3 * len(pairs) > len(known), 2 * sum(when.parts == 12 for when in pairs) >= len(pairs)
    for i, when in enumerate(whens):
        if when and when.is_pair:
            meant = When(when.year, when.month, parts=12) if are_months else When(when.year)
            whens[i] = meant if are_usual and (when.month if are_months else when.parts == 1) else None
    whens = _with_days_and_months(whens, cells)
    distinct = {when[:4] for when in whens if when}
    notes = [f"{when.year:g} has the note {quoted(when.note)}." for when in dict.fromkeys(known) if when.note][:5]
    if len(distinct) == len({each[0] for each in distinct}) and all(each[3] == 1 or each[3] == 12 for each in distinct):
        return Timeline([when and float(when.year) for when in whens], notes=tuple(notes))
    is_daily = len(distinct) > len({each[:2] for each in distinct})
    parts = max(each[3] if each[3] > 1 or each[1] is None else 12 for each in distinct)
    is_whole_year = 2 * sum(each[1] is None for each in distinct) > len(distinct)

    def time_of(when: When | None) -> float | None:
        # A year's total among months, or one quarter among years, is no point of the same series.
        if not when or (when.month is None) != is_whole_year:
            return None
        return (
            _day_of(when) if is_daily else when.year + ((when.month or 1) - 1) / (when.parts if when.parts > 1 else 12)
        )

    times = list(map(time_of, whens))
    gaps = [b - a for a, b in pairwise(sorted({time for time in times if time is not None}))]
    period = 1.0 if is_whole_year else min(median(gaps) if is_daily else min(gaps, default=1 / parts), 1.0)
    period = 1 / round(1 / period) if period > 0.05 else round(period * 365.25) / 365.25
    notes += ["Each time is the beginning of its period, as a fraction of a year."] * (period < 1)
    return Timeline(times, period, "", tuple(notes))


def timeline(cells: Sequence[Cell], kind: str, counted: bool) -> Timeline:
    """The times of one series. `kind` is what the column's name says, and `counted` what `is_counted` does."""
    if not counted:
        return _dated(list(map(when_in_column, cells)), cells)
    amounts = list(map(amount_in, cells))
    low, high = (pick((x for x in amounts if x is not None), default=0) for pick in (min, max))
    if 190_001 <= low <= high <= 209_912 or 19_000_101 <= low <= high <= 20_991_231:
        digits = [f"{x or 0:.0f}" for x in amounts]
        return _dated([when_in("-".join(filter(None, (d[:4], d[4:6], d[6:])))) for d in digits], cells)
    if kind == "date" and 10_000 < low <= high < 73_000:
        days = [x and _FIRST_SERIAL_DAY + datetime.timedelta(int(x)) for x in amounts]
        found = _dated([When(day.year, day.month, day.day) if day else None for day in days], cells)
        return found._replace(notes=(*found.notes, "The dates are a spreadsheet's day numbers."))
    if kind in ("", "date", "model") and 1000 < low <= high < 2200 and (kind == "" or low >= 1900):
        return Timeline(amounts)
    unit = {"": "years", "date": "model", "lifetimes": "model"}.get(kind, kind)
    return Timeline(
        amounts, 1.0, unit, (f"Time is counted from 0, in {'the model’s own unit' if unit == 'model' else unit}.",)
    )
