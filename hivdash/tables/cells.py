"""Reads one cell: a number in any common spelling, or the reason why it is none."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

Cell = str | float
Decimal = Literal[".", ","]

_NUMBER = re.compile(
    r"[~≈]? ?(?P<digits>[+-]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*(?:e[+-]?\d+)?)"
    r" ?(?P<unit>%|million|thousand|mn|m|k)? ?\**(?P<range> ?[\[(].*[\])]| ?±.*)? ?\**"
    r"(?: (?P<flag>[bdefnprsuz]{1,3}))?"
)
_MULTIPLES = {"million": 1e6, "mn": 1e6, "m": 1e6, "thousand": 1e3, "k": 1e3}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CENSORED = re.compile(r"(?:(?P<below>[<≤]|&lt;|less than|fewer than)|[>≥]|&gt;|more than)(?P<or_equal>=)?")
CENSORED = "censored: only a bound is given"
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


def _plain(cell: Cell) -> str:
    return tidy(cell)[:200].lower().lstrip("'").replace("’", "'")


def is_value(cell: Cell) -> bool:
    """Whether a cell states a quantity, censored or not."""
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(_plain(cell).lstrip("<>≤≥= ")))


def is_missing(cell: Cell) -> bool:
    text = _plain(cell)
    return text in _MISSING or text[:2] == ": " or text.startswith(("no data", "not available", "not applicable"))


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


def censoring(cell: Cell) -> tuple[bool, bool, str] | None:
    """For a cell such as <100: whether the value is below the bound, whether it may equal it, and the bound."""
    if not isinstance(cell, str) or not (match := _CENSORED.match(text := _plain(cell))):
        return None
    return bool(match["below"]), bool(match["or_equal"]) or match[0][0] in "≤≥", text[match.end() :].strip()


def has_unit(cell: Cell) -> bool:
    return isinstance(cell, str) and bool((match := _NUMBER.fullmatch(_plain(cell))) and match["unit"])


def flag_in(cell: Cell) -> str:
    """Letters after a number, such as Eurostat's p for provisional."""
    return (match["flag"] or "") if isinstance(cell, str) and (match := _NUMBER.fullmatch(_plain(cell))) else ""


def range_in(cell: Cell) -> tuple[Cell, Cell]:
    """The two ends of a range after a value, as in 4.1 [3.5 - 5], each as a cell of its own."""
    match = _NUMBER.fullmatch(_plain(cell)) if isinstance(cell, str) else None
    inside = re.sub(r"^(95 ?% ?)?(ci|ui)[:,]?", "", (match["range"] or "").strip(" [(])")) if match else ""
    ends = re.split(r"(?<!e)[-–—]| to |;|, ", inside)
    if not match or len(ends) != 2:
        return "", ""
    # In 1.4 million [1.2 - 1.6] the ends have the value's unit, unless they are written in full.
    unit = match["unit"] or ""
    low, high = (
        f"{end.strip()} {unit}".strip() if re.fullmatch(r"\d{1,3}([.,]\d\d?)?", end.strip()) else end for end in ends
    )
    return low, high


def _spelt_number(cell: str, decimal: Decimal | None) -> float:
    text = _plain(cell)
    if is_missing(cell):
        raise Unreadable("no data")
    if _CENSORED.match(text):
        raise Unreadable(CENSORED)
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
