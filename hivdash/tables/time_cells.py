"""Read the calendar time in one cell: a year however it is written, a half, a quarter, a month, a week or a date.

What one cell cannot settle, such as the order of day and month, is recorded for `days` to settle from the others.
"""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from hivdash.tables.cells import Cell, folded, is_value, tidy

NO_YEAR = 0  # stands for the year of a date that gives none
WEEKS = 52

_RECENT_YEAR = r"(?P<year>(?:19|20)\d\d)"
_YEAR = r"(?P<year>(?:1[5-9]|20)\d\d)"  # beside a month, an earlier year cannot be a mere count
_WORD = r"(?P<word>[^\W\d]{3,10})\.?"  # which may be the name of a month
_CLOCK = r"(?:[ T]\d\d?:\d\d.*)?"
# Any form may be followed by a footnote's mark, a note in brackets, or a word for "year".
_SUFFIX = r"(?: ?\*+| ?\[YR\d{4}\]| ?[(\[](?P<note>[^()\[\]]*)[)\]]| ?[a-fpr†‡]| ?(?:年度?|년|г\.?|год|р\.?))?"
_FORMS = [
    re.compile(form + _SUFFIX, re.IGNORECASE)
    for form in (
        rf"(?:YR|Y|X|FY|F|CY|year|mid|end)?[ -]?{_RECENT_YEAR}(?:[.,]0+)?",  # 2015, FY2015
        rf"(?:FY ?)?{_YEAR} ?[-/–] ?(?P<second>\d\d?|\d{{4}})",  # 2011-12, 2011/2012
        rf"{_YEAR}[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)日?{_CLOCK}",  # 2015-03-31
        rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<other>\d\d?)[-/.](?:{_YEAR}|(?P<short>\d\d)){_CLOCK}",  # 3/4/15
        rf"{_YEAR}[-/ _]?(?P<kind>[QTHSMW]) ?(?P<part>\d\d?)",  # 2015 Q1
        rf"(?P<kind>[QTHSMW])(?P<part>\d\d?)[-/ _,]+{_YEAR}",  # Q1 2015
        rf"(?P<month>\d\d?)[-/]{_YEAR}",  # 3/2015
        rf"{_RECENT_YEAR}年(?P<month>\d\d?)月",
        rf"(?:(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[ -/]?)?{_WORD},?[ -/]?{_YEAR}",  # 31 March 2015, March 2015
        rf"{_WORD} (?P<day>\d\d?)(?:st|nd|rd|th)?,? {_YEAR}",  # March 31, 2015
        rf"{_YEAR}[ -/]{_WORD}",  # 2015 March
        rf"(?P<day>\d\d?)[ -/]?{_WORD}[ -/]?(?P<short>\d\d)",  # 31-Mar-15
        r"(?P<word>[^\W\d]{3})-(?P<short>\d\d)(?P<or_day>)",  # Mar-14
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[ -/]?{_WORD}",  # 31 March
        rf"{_WORD}[ -/](?P<day>\d\d?)(?:st|nd|rd|th)?",  # March 31
    )
]
# Most cells are no times, and this quick test spares them the forms above.
_MAY_BE_A_TIME = re.compile(
    r"19|20|\d[-/.]\d\d?[-/.]\d|\d{4}[-/ _]?\w|\d[-/]\d{4}|\d.{0,3}[^\W\d]{3}|[^\W\d]{3}.{0,2}\d|\d[-/ _,]+\d{4}"
)
_MONTH_NAMES = (
    "january janvier januar enero janeiro",
    "february fevrier februar febrero fevereiro",
    "march mars marz marzo marco",
    "april avril abril",
    "may mai mayo maio",
    "june juin juni junio junho",
    "july juillet juli julio julho",
    "august aout agosto",
    "september septembre septiembre setembro",
    "october octobre oktober octubre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro",
)
_PERIODS_A_YEAR = {"q": 4, "t": 4, "h": 2, "s": 2, "m": 12, "w": WEEKS}  # t is for trimester, and s for semester
# A note with these words says that the value is no observation of that whole year.
_NOT_AN_OBSERVED_YEAR = re.compile(
    r"target|goal|proje[ck]t|forecast|to date|so far|ytd|partial|half|months|\bq[1-4]|jan\w*\W"
)


class CalendarTime(NamedTuple):
    """A calendar time, as far as one cell states it."""

    year: float
    month: int | None = None  # or the number of the half, quarter or week
    day: int | None = None
    periods_a_year: int = 1  # 2, 4, 12 or 52 if the cell names such a period, and 1 for a year or a date
    is_pair: bool = False  # it is written like 2011-12, which may be a month, a fiscal year or a range
    # For 3/4/15 this is "order", and for 3.4.15 "dotted"; `day` then holds the first number and `month` the second.
    # For Mar-14 it is "day or year".
    doubt: Literal["", "order", "dotted", "day or year"] = ""
    has_short_year: bool = False
    note: str = ""


def month_named(word: str) -> int | None:
    """Return the number of the one month whose name begins with a word of at least three letters, or else None."""
    word = folded(word)
    if len(word) < 3:
        return None
    months = [
        month for month, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def full_year(short: int) -> int:
    """Return the year from 1950 to 2049 that ends in two given digits."""
    return short + (2000 if short < 50 else 1900)


def _year_and_number(year: int, second: int) -> CalendarTime | None:
    """Read a pair such as 2011-12, if its second number is the next year or a month."""
    month = second if 1 <= second <= 12 else None
    if second in (year + 1, (year + 1) % 100):
        return CalendarTime(year, month, is_pair=True)
    if month:
        return CalendarTime(year, month, periods_a_year=12, is_pair=True)
    return None


def _numbered_period(year: int, letter: str, number: int) -> CalendarTime | None:
    """Read a period such as Q1 or W53."""
    periods = _PERIODS_A_YEAR[letter.lower()]
    last = WEEKS + 1 if periods == WEEKS else periods
    return CalendarTime(year, number, periods_a_year=periods) if 1 <= number <= last else None


def _numeric_date(year: int, first: int, second: int, mark: str, has_short_year: bool) -> CalendarTime | None:
    """Read a date such as 3/4/15, and leave the order of its numbers open."""
    could_hold_a_month = 1 <= min(first, second) <= 12
    could_hold_a_day = max(first, second) <= 31 or has_short_year  # the year may then come first
    if not (could_hold_a_month and could_hold_a_day):
        return None
    is_dotted = mark == "." and second <= 12
    return CalendarTime(year, second, first, doubt="dotted" if is_dotted else "order", has_short_year=has_short_year)


def _time_from(match: re.Match[str]) -> CalendarTime | None:
    """Build the time from a match of one of the forms, or return None if its parts make no sense."""
    groups = {name: text for name, text in match.groupdict().items() if text is not None}
    note = groups.get("note", "")
    if _NOT_AN_OBSERVED_YEAR.search(note.lower()):
        return None
    year = full_year(int(groups["short"])) if "short" in groups else int(groups.get("year", NO_YEAR))
    if "second" in groups:
        return _year_and_number(year, int(groups["second"]))
    if "kind" in groups:
        return _numbered_period(year, groups["kind"], int(groups["part"]))
    if "first" in groups:
        return _numeric_date(year, int(groups["first"]), int(groups["other"]), groups["mark"], "short" in groups)

    month = None
    if "word" in groups:
        month = month_named(groups["word"])
        if month is None:
            return None
    elif "month" in groups:
        month = int(groups["month"])
        if month > 12:
            return None
    if "or_day" in groups:
        return CalendarTime(year, month, periods_a_year=12, doubt="day or year")
    if "day" in groups:
        return CalendarTime(year, month, int(groups["day"]), note=note)
    return CalendarTime(year, month, periods_a_year=12 if month else 1, note=note)


@lru_cache(maxsize=4096)
def _time_in_text(cell: str) -> CalendarTime | None:
    text = tidy(cell).lstrip("'")
    if re.fullmatch(r"(?:19|20)\d\d[.,](?:5|25|75)0*", text):  # a year with a half or a quarter as its fraction
        return CalendarTime(float(text.replace(",", ".")))
    for form in _FORMS:
        match = form.fullmatch(text)
        if match and (time := _time_from(match)):
            return time
    return None


def time_in(cell: Cell) -> CalendarTime | None:
    """Return the calendar time that a cell states by itself, or None if it states none."""
    if not isinstance(cell, str):
        return CalendarTime(cell) if 1900 <= cell < 2100 and (4 * cell).is_integer() else None
    if 4 <= len(cell) < 60 and _MAY_BE_A_TIME.search(cell):
        return _time_in_text(cell)
    return None


def is_date(cell: Cell) -> bool:
    """Return whether a cell states a day, a week, a month or a quarter, and so cannot be a value or an age band."""
    time = time_in(cell)
    return time is not None and time.month is not None and (time.day is not None or not is_value(cell))


def time_in_column(cell: Cell) -> CalendarTime | None:
    """Return the calendar time in a cell of a column that is known to hold times.

    There, 3/14 is a date too, and a year may be formatted like an amount, as in 2,023 or 2.023E+03.
    """
    time = time_in(cell)
    if time or not isinstance(cell, str) or len(cell) >= 12:
        return time
    text = tidy(cell)
    if match := re.fullmatch(r"(\d\d?)/(\d\d?)", text):
        return CalendarTime(NO_YEAR, int(match[2]), int(match[1]), doubt="order")
    if re.fullmatch(r"[12][ ,.']\d{3}", text):
        return time_in(float(text[0] + text[2:]))
    if re.fullmatch(r"[12][.,]\d+[eE]\+?0?3", text):
        return time_in(float(text.replace(",", ".")))
    return None
