"""Read the number in one cell, in any common spelling, or give the reason why there is none."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple

Cell = str | float
Decimal = Literal[".", ","]  # a decimal mark

_NUMBER = re.compile(
    r"[~≈]? ?"
    r"(?P<digits>[+-]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*(?:e[+-]?\d+)?)"  # 1 234,5 or 1'234.5 or 1.2e3
    r" ?(?P<unit>%|million|thousand|mn|m|k)? ?\**"
    r"(?P<range> ?[\[(].*[\])]| ?±.*)? ?\**"  # [3.5 - 5] or ± 0.2
    r"(?: (?P<flag>[bdefnprsuz]{1,3}))?"  # Eurostat's flags
)
_MULTIPLES = {"million": 1e6, "mn": 1e6, "m": 1e6, "thousand": 1e3, "k": 1e3}
_DECIMAL_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234
_INEQUALITY = re.compile(r"(?:(?P<below>[<≤]|&lt;|less than|fewer than)|[>≥]|&gt;|more than)(?P<or_equal>=)?")
_INVISIBLE_OR_SUPERSCRIPT = re.compile("[\u200b-\u200f\ufeff\u00b2\u00b3\u00b9\u2070-\u2079]")
_MISSING = {"", ".", "..", "...", "-", "--", "–", "—", ":", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
_MISSING_PREFIXES = (": ", "no data", "not available", "not applicable")


class Unreadable(ValueError):
    """The cell holds no usable number; the message is the reason."""


class Ambiguous(ValueError):
    """The cell could be a decimal or a whole number with a thousands separator; the message is its text."""


class Inequality(NamedTuple):
    """A censored cell, such as <100, taken apart."""

    is_below: bool
    may_equal: bool
    bound: str


def tidy(cell: Cell) -> str:
    """Return a cell as plain text, with single ordinary spaces, and without superscripts, which mark footnotes."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if cell.isascii():
        return " ".join(cell.split())
    text = unicodedata.normalize("NFKC", _INVISIBLE_OR_SUPERSCRIPT.sub("", cell))
    return " ".join(text.replace("−", "-").split())


def folded(text: str) -> str:
    """Reduce a name to its letters and digits, so that names match whatever their case, accents and punctuation."""
    return "".join(character for character in unicodedata.normalize("NFKD", text.casefold()) if character.isalnum())


def _normalised(cell: Cell) -> str:
    """Return a cell as the patterns here expect it: in lower case, and without a spreadsheet's leading apostrophe."""
    return tidy(cell)[:200].lower().lstrip("'").replace("’", "'")


def _match_number(cell: Cell) -> re.Match[str] | None:
    return _NUMBER.fullmatch(_normalised(cell)) if isinstance(cell, str) else None


def _match_number_or_bound(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(_normalised(cell).lstrip("<>≤≥= "))


def is_value(cell: Cell) -> bool:
    """Return whether a cell states a quantity, censored or not."""
    return not isinstance(cell, str) or bool(_match_number_or_bound(cell))


def is_missing(cell: Cell) -> bool:
    """Return whether a cell is empty, or says in one of the usual ways that there are no data."""
    text = _normalised(cell)
    return text in _MISSING or text.startswith(_MISSING_PREFIXES)


def _mark_shown_by(digits: str) -> Decimal | None:
    """Return the decimal mark that a number's own spelling proves, if any."""
    marks = re.findall("[.,]", digits)
    if not marks or _DECIMAL_OR_THOUSANDS.fullmatch(digits):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:  # a mark that repeats separates thousands
        return "," if marks[-1] == "." else "."
    return "." if marks[-1] == "." else ","


def decimal_mark(cells: Iterable[Cell]) -> Decimal | None:
    """Return the decimal mark that some cells show, or None if they show neither or both."""
    matches = (_match_number_or_bound(cell) for cell in cells if isinstance(cell, str))
    shown = {_mark_shown_by(match["digits"]) for match in matches if match} - {None}
    return shown.pop() if len(shown) == 1 else None


def number_in(cell: Cell, decimal: Decimal | None) -> float:
    """Return the central value of a cell, which is finite and not negative.

    The `decimal` mark settles only what the cell itself leaves open. Raise `Ambiguous` if it is needed but is None,
    and `Unreadable` if the cell holds no such value.
    """
    value = _parse_number(cell, decimal) if isinstance(cell, str) else cell
    if not math.isfinite(value):
        raise Unreadable("not a finite number")
    if value < 0:
        raise Unreadable("negative")
    return value


def _parse_number(cell: str, decimal: Decimal | None) -> float:
    text = _normalised(cell)
    if is_missing(cell):
        raise Unreadable("no data")
    if _INEQUALITY.match(text):
        raise Unreadable("censored: only a bound is given")
    match = _NUMBER.fullmatch(text)
    if not match:
        raise Unreadable("not a number")
    digits, unit = match["digits"], match["unit"]
    mark = _mark_shown_by(digits) or decimal
    if _DECIMAL_OR_THOUSANDS.fullmatch(digits):
        if unit in ("%", "million"):  # there are hardly thousands of these
            mark = "." if "." in digits else ","
        elif not mark:
            raise Ambiguous(tidy(cell))
    whole, _, fraction = digits.partition(mark or ".")
    groups = re.split("[ '.,]", whole)
    # Groups have three digits, or two before the last in India's style.
    if len(groups) > 1 and (len(groups[-1]) != 3 or not all(len(group) in (2, 3) for group in groups[1:])):
        raise Unreadable("not a number")
    try:
        return float("".join(groups) + ("." + fraction if fraction else "")) * _MULTIPLES.get(unit, 1)
    except ValueError:
        raise Unreadable("not a number") from None


def inequality_in(cell: Cell) -> Inequality | None:
    """Take apart a censored cell, such as “<100” or “more than 5”. Return None for any other."""
    if not isinstance(cell, str):
        return None
    text = _normalised(cell)
    match = _INEQUALITY.match(text)
    if not match:
        return None
    may_equal = bool(match["or_equal"]) or text[0] in "≤≥"
    return Inequality(bool(match["below"]), may_equal, text[match.end() :].strip())


def has_unit(cell: Cell) -> bool:
    """Return whether a cell's number is followed by its own unit, such as % or million."""
    match = _match_number(cell)
    return bool(match and match["unit"])


def flag_in(cell: Cell) -> str:
    """Return the letters after a number, such as Eurostat's p for provisional, or an empty text."""
    match = _match_number(cell)
    return match["flag"] if match and match["flag"] else ""


def range_in(cell: Cell) -> tuple[Cell, Cell]:
    """Return the two ends of a range after a value, as in “4.1 [3.5 - 5]”, as cells. They are empty without one."""
    match = _match_number(cell)
    if not match:
        return "", ""
    inside_brackets = (match["range"] or "").strip(" [(])")
    without_name = re.sub(r"^(95 ?% ?)?(ci|ui)[:,]?", "", inside_brackets)
    ends = re.split(r"(?<!e)[-–—]| to |;|, ", without_name)
    if len(ends) != 2:
        return "", ""
    unit = match["unit"] or ""
    return _with_unit(ends[0], unit), _with_unit(ends[1], unit)


def _with_unit(end: str, unit: str) -> str:
    """Give the end of a range its value's unit, as in “1.4 million [1.2 - 1.6]”, unless it is written in full."""
    is_short = re.fullmatch(r"\d{1,3}([.,]\d\d?)?", end.strip())
    return f"{end.strip()} {unit}".strip() if is_short else end
