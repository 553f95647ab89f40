"""Reads one cell: a year, a number in any common spelling, or the reason why it is neither."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

Cell = str | float
Decimal = Literal[".", ","]

_Y = r"((?:19|20)\d\d)"
_TIME = r"(?:[ T]\d\d?:\d\d.*)?"
_YEARS = re.compile(
    rf"(?:YR|Y|X|FY|F)? ?{_Y}(?:[.,]0+| ?\[YR\d{{4}}\]|[-/–]\d\d|[-/.]\d\d?[-/.]\d\d?{_TIME}| ?\*+| ?\(\w+\.?\))?"
    rf"|\d\d?[-/.]\d\d?[-/.]{_Y}{_TIME}"
    rf"|(?:\d\d?[ -])?[A-Za-z]{{3,9}}\.?[ -](?:\d\d?,? )?{_Y}"
)
_MID_YEAR = re.compile(r"(?:19|20)\d\d[.,](?:5|25|75)0*")
_NUMBER = re.compile(
    r"[~≈]? ?(?P<digits>[+-]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*(?:e[+-]?\d+)?)"
    r" ?(?P<unit>%|million|thousand|mn|m|k)? ?\**(?: ?[\[(].*[\])]| ?±.*)? ?\**"
)
_MULTIPLES = {"million": 1e6, "mn": 1e6, "m": 1e6, "thousand": 1e3, "k": 1e3}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = {"", ".", "..", "...", "-", "--", "–", "—", ":", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}


class Unreadable(ValueError):
    """The cell holds no usable number; the message is the reason."""


class Ambiguous(ValueError):
    """The cell could be a decimal or a whole number with a thousands separator."""


def tidy(cell: Cell) -> str:
    """A cell as plain text, with every kind of space as one ordinary space."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if cell.isascii():
        return " ".join(cell.split())
    text = unicodedata.normalize("NFKC", re.sub("[\u200b-\u200f\ufeff\u00b2\u00b3\u00b9\u2070-\u2079]", "", cell))
    return " ".join(text.replace("−", "-").split())


def folded(text: str) -> str:
    """For matching names, whatever their case, accents and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if c.isalnum())


def year_in(cell: Cell) -> float | None:
    if not isinstance(cell, str):
        return cell if 1900 <= cell < 2100 and (4 * cell).is_integer() else None
    if len(cell) == 4 and cell.isdecimal():
        return year_in(float(cell))
    return _year_in_text(cell) if 4 <= len(cell) < 40 else None


def year_in_column(cell: Cell) -> float | None:
    """In a column known to hold years, one may also be formatted like an amount, as in 2,023."""
    if (year := year_in(cell)) is None and isinstance(cell, str):
        text = tidy(cell)
        if re.fullmatch(r"[12][ ,.']\d{3}|[12][.,]\d+[eE]\+?0?3", text):
            return year_in(float(text.replace(",", ".") if "e" in text.lower() else text[0] + text[2:]))
    return year


def _year_in_text(cell: str) -> float | None:
    text = tidy(cell).lstrip("'")
    if match := _YEARS.fullmatch(text):
        return float(match[1] or match[2] or match[3])
    return float(text.replace(",", ".")) if _MID_YEAR.fullmatch(text) else None


def _plain(cell: Cell) -> str:
    return tidy(cell)[:200].lower().lstrip("'").replace("’", "'")


def is_value(cell: Cell) -> bool:
    """Whether a cell states a quantity, censored or not."""
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(_plain(cell).lstrip("<>≤≥= ")))


def is_missing(cell: Cell) -> bool:
    text = _plain(cell)
    return text in _MISSING or text.startswith(("no data", "not available", "not applicable"))


def _mark_shown_by(digits: str) -> Decimal | None:
    """The decimal mark that a number's own spelling proves, if any."""
    marks = re.findall("[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    grouping = len(marks) > 1 and len(set(marks)) == 1
    return "." if (marks[-1] == ".") != grouping else ","


def decimal_mark(cells: Iterable[Cell]) -> Decimal | None:
    """The decimal mark that these cells agree on, if any of them shows one."""
    numbers = (_NUMBER.fullmatch(_plain(cell).lstrip("<>≤≥= ")) for cell in cells if isinstance(cell, str))
    shown = {_mark_shown_by(match["digits"]) for match in numbers if match} - {None}
    return shown.pop() if len(shown) == 1 else None


def number_in(cell: Cell, decimal: Decimal | None) -> float:
    """The central value of a cell. `decimal` settles only what the cell itself leaves open."""
    value = _spelt_number(cell, decimal) if isinstance(cell, str) else cell
    if not math.isfinite(value):
        raise Unreadable("not a finite number")
    if value < 0:
        raise Unreadable("negative")
    return value


def _spelt_number(cell: str, decimal: Decimal | None) -> float:
    text = _plain(cell)
    if is_missing(cell):
        raise Unreadable("no data")
    if text.startswith(("<", ">", "≤", "≥", "&lt;", "less than", "fewer than", "more than")):
        raise Unreadable("censored: only a bound is given")
    if not (match := _NUMBER.fullmatch(text)):
        raise Unreadable("not a number")
    digits, unit = match["digits"], match["unit"]
    mark = _mark_shown_by(digits) or decimal
    if _EITHER.fullmatch(digits) and unit in ("%", "million"):
        mark = "." if "." in digits else ","
    elif _EITHER.fullmatch(digits) and not mark:
        raise Ambiguous(tidy(cell))
    whole, _, fraction = digits.partition(mark or ".")
    groups = re.split("[ '.,]", whole)
    if len(groups) > 1 and (len(groups[-1]) != 3 or not all(1 < len(group) < 4 for group in groups[1:])):
        raise Unreadable("not a number")
    try:
        return float("".join(groups) + ("." + fraction if fraction else "")) * _MULTIPLES.get(unit, 1)
    except ValueError:
        raise Unreadable("not a number") from None
