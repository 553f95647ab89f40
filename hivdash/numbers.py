"""Numbers as people type them and as people like to read them."""

import math
import re
from numbers import Integral, Real
from typing import Any

from hivdash.errors import InputError, SettingError, quoted

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_ONE_COMMA_GROUP = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+,\d+")
_SPACE_GROUPS = re.compile(r"[+-]?\d{1,3}(\s\d{3})+([.,]\d*)?")


def parse_number(typed: str) -> float:
    """Read a typed number, with a decimal point or comma. Refuse whatever could mean two things."""
    return float(number_text(typed)) + 0.0


def number_text(typed: str) -> str:
    """The same digits, as Python writes them."""
    typed = typed.strip()
    text = typed.lower().replace("−", "-")
    if not text:
        raise InputError("is empty; enter a number")
    if text.lstrip("+-") == "nan":
        raise InputError("NaN is not a number")
    if text.lstrip("+-") in ("inf", "infinity", "∞"):
        raise InputError("must be finite, not infinite")
    if _ONE_COMMA_GROUP.fullmatch(text):
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise InputError(f"{quoted(typed)} is ambiguous; write {whole} or {decimal}")
    if _SPACE_GROUPS.fullmatch(text):
        text = re.sub(r"\s", "", text)
    elif _COMMA_GROUPS.fullmatch(text):
        text = text.replace(",", "")
    elif _POINT_GROUPS.fullmatch(text):
        text = text.replace(".", "")
    # An unescaped plus in a link arrives as a space.
    text = text.replace(",", ".").replace("e ", "e+")
    match = _PLAIN.fullmatch(text) if len(text) < 400 else None
    if not match:
        raise InputError(f"{quoted(typed)} is not a number")
    value = float(text)
    if math.isinf(value):
        raise InputError(f"{quoted(typed)} is too large to be a finite number")
    if value == 0 and match[1].strip("0."):
        raise InputError(f"{quoted(typed)} is too small to tell from 0")
    return text


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def checked_seed(seed: Any) -> int:
    if not is_whole(seed) or seed < 0:
        raise SettingError("seed", "must be a whole number, 0 or more")
    return int(seed)


def exact(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value)).removesuffix(".0").replace("e+", "e")


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def brief(value: float) -> str:
    """Exact if that fits in a slider's box, where a cut-off exponent would mislead."""
    return next(text for digits in (17, 5, 4, 3, 2) if len(text := exact(rounded(value, digits))) <= 9 or digits == 2)


def readable(value: float, digits: int = 3) -> str:
    """A few significant digits, with thin spaces between thousands and a true minus sign."""
    size = abs(value)
    if 10**digits - 0.5 <= size < 1e10:
        text = f"{value:,.0f}".replace(",", "\u202f" if size >= 1e4 else "")
    elif size == math.inf:
        text = "∞" if value > 0 else "-∞"
    elif "e" in (text := f"{value + 0.0:.{digits}g}"):
        text = re.sub(r"e\+?(-?)0*", r"e\1", text)
    return text.replace("-", "−")


def percent(share: float) -> str:
    return f"{readable(100 * share)}%"


def beside(value: float, threshold: float) -> str:
    """Like `readable`, with enough digits to show on which side of a threshold the value lies."""
    digits = next((n for n in range(3, 13) if rounded(value, n) != threshold), 3)
    return readable(value, digits)


def headcount(value: float, digits: int = 3) -> str:
    """A number of people as it is said, such as 3.2 million, with no more digits than are asked for."""
    value = rounded(value, digits)
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if size <= abs(value) < 1000 * size:
            return f"{readable(value / size, max(digits, 3))} {word}"
    return readable(value, digits)
