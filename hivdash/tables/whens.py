"""The calendar time that one cell states: a year however it is written, a month, a quarter, a week or a date."""

import re
from functools import lru_cache
from typing import NamedTuple

from hivdash.tables.cells import Cell, folded, tidy

NO_YEAR, WEEKS = 0, 52
_Y = r"(?P<year>(?:19|20)\d\d)"
_OLD = r"(?P<year>(?:1[5-9]|20)\d\d)"  # beside a month, an earlier year cannot be a mere count
_WORD = r"(?P<word>[^\W\d]{3,10})\.?"
_NOTE = r"(?: ?\*+| ?\[YR\d{4}\]| ?[(\[](?P<note>[^()\[\]]*)[)\]]| ?[a-fpr†‡]| ?(?:年度?|년|г\.?|год|р\.?))?"
_CLOCK = r"(?:[ T]\d\d?:\d\d.*)?"
_FORMS = [
    re.compile(form + _NOTE, re.IGNORECASE)
    for form in (
        rf"(?:YR|Y|X|FY|F|CY|year|mid|end)?[ -]?{_Y}(?:[.,]0+)?",
        rf"(?:FY ?)?{_OLD} ?(?P<sign>[-/–]) ?(?P<second>\d\d?|\d{{4}})",
        rf"{_OLD}[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)日?{_CLOCK}",
        rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<other>\d\d?)[-/.](?:{_OLD}|(?P<short>\d\d)){_CLOCK}",
        rf"{_OLD}[-/ _]?(?P<kind>[QTHSMW]) ?(?P<part>\d\d?)",
        rf"(?P<kind>[QTHSMW])(?P<part>\d\d?)[-/ _,]+{_OLD}",
        rf"(?P<month>\d\d?)[-/]{_OLD}",
        rf"{_Y}年(?P<month>\d\d?)月",
        rf"(?:(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[ -/]?)?{_WORD},?[ -/]?{_OLD}",
        rf"{_WORD} (?P<day>\d\d?)(?:st|nd|rd|th)?,? {_OLD}",
        rf"{_OLD}[ -/]{_WORD}",
        rf"(?P<day>\d\d?)[ -/]?{_WORD}[ -/]?(?P<short>\d\d)",
        r"(?P<word>[^\W\d]{3})-(?P<short>\d\d)(?P<or_day>)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[ -/]?{_WORD}",
        rf"{_WORD}[ -/](?P<day>\d\d?)(?:st|nd|rd|th)?",
    )
]
_MAY_BE_A_TIME = re.compile(
    r"19|20|\d[-/.]\d\d?[-/.]\d|\d{4}[-/ _]?\w|\d[-/]\d{4}|\d.{0,3}[^\W\d]{3}|[^\W\d]{3}.{0,2}\d|\d[-/ _,]+\d{4}"
)
_MONTH_NAMES = (
    "january janvier januar enero janeiro", "february fevrier februar febrero fevereiro", "march mars marz marzo marco",
    "april avril abril", "may mai mayo maio", "june juin juni junio junho", "july juillet juli julio julho",
    "august aout agosto", "september septembre septiembre setembro", "october octobre oktober octubre outubro",
    "november novembre noviembre novembro", "december decembre dezember diciembre dezembro",
)  # fmt: skip
_PARTS_OF_A_YEAR = {"q": 4, "t": 4, "h": 2, "s": 2, "m": 12, "w": WEEKS}
_NOT_A_YEARS_VALUE = re.compile(
    r"target|goal|proje[ck]t|forecast|to date|so far|ytd|partial|half|months|\bq[1-4]|jan\w*\W"
)


class When(NamedTuple):
    year: float
    month: int | None = None
    day: int | None = None
    parts: int = 1  # of a year, if the cell names one of them; `month` is then which
    is_pair: bool = False  # of numbers, such as 2011-12
    doubt: str = ""  # "order" or "dotted" for a date in numbers, of which `day` is the first; "day or year" for Mar-14
    has_short_year: bool = False
    note: str = ""


def month_named(word: str) -> int | None:
    word = folded(word)
    found = [i for i, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def full_year(short: int) -> int:
    return short + (2000 if short < 50 else 1900)


def _when(found: dict[str, str | None]) -> When | None:
    def whole(key: str) -> int | None:
        return int(text) if (text := found.get(key)) else None

    short, note = whole("short"), found.get("note") or ""
    year = whole("year") or (NO_YEAR if short is None else full_year(short))
    if _NOT_A_YEARS_VALUE.search(note.lower()):
        return None
    if (second := whole("second")) is not None:
        is_fiscal, month = second in (year + 1, (year + 1) % 100), second if 1 <= second <= 12 else None
        return When(year, month, parts=1 if is_fiscal else 12, is_pair=True) if is_fiscal or month else None
    if kind := found.get("kind"):
        parts, part = _PARTS_OF_A_YEAR[kind.lower()], whole("part") or 0
        return When(year, part, parts=parts) if 1 <= part <= parts + (parts == WEEKS) else None
    if found.get("first"):
        first, other = whole("first") or 0, whole("other") or 0
        doubt = "dotted" if found["mark"] == "." and other <= 12 else "order"
        is_possible = 1 <= min(first, other) <= 12 and (max(first, other) <= 31 or short is not None)
        return When(year, other, first, doubt=doubt, has_short_year=short is not None) if is_possible else None
    month = month_named(word) if (word := found.get("word")) else whole("month")
    if (word and not month) or (month or 0) > 12:
        return None
    if found.get("or_day") is not None:
        return When(year, month, parts=12, doubt="day or year")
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
    return _when_in_text(cell) if 4 <= len(cell) < 60 and _MAY_BE_A_TIME.search(cell) else None


def when_in_column(cell: Cell) -> When | None:
    """In a column known to hold years, one may also be formatted like an amount, as in 2,023. And 3/14 is a date."""
    if (when := when_in(cell)) is None and isinstance(cell, str) and len(cell) < 12:
        if match := re.fullmatch(r"(\d\d?)/(\d\d?)", text := tidy(cell)):
            return When(NO_YEAR, int(match[2]), int(match[1]), doubt="order")
        if re.fullmatch(r"[12][ ,.']\d{3}|[12][.,]\d+[eE]\+?0?3", text):
            return when_in(float(text.replace(",", ".") if "e" in text.lower() else text[0] + text[2:]))
    return when
