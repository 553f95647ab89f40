"""Restores numerals that were typeset for print, such as 2.5 × 10−4, 10 000 and 0·35.

Copying from a PDF puts an exponent on the line, where it looks like a subtraction. The kind of dash, the kind of
multiplication sign and the spaces are all that tell the two apart, so this module keeps them distinct.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

from hivdash.errors import InputError, quoted
from hivdash.formats.pasted import plain

DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)"
NUMBER = rf"{DECIMAL}(?:[eE][-+−–]?\d+)?"

_DASHES = "-−–—‐‑"
_POWER_OF_TEN = re.compile(
    rf"(?:(?<![\w.])(?P<mantissa>{DECIMAL}) ?)?(?P<times>[×·⋅∙∗*]|\\times|\\cdot|(?<![^\W\d])[xX]) ?10"
    rf"(?:(?P<dash> ?[{_DASHES}]|[{_DASHES}] )(?P<negative>\d\d?)(?!\.?\d| ?\^)"
    r"|(?: |(?P<plus>\+))?(?P<positive>1[0-5]|[1-9])(?![.,]?\d| ?\^|[eE][-+\d])"
    r"|(?= ?\^|[⁻⁰¹²³⁴-⁹]))"
)
_GROUPED = re.compile(r"(?<![\w.,])[1-9]\d{0,2}(?P<mark>[, '])\d{3}(?P<more>(?:(?P=mark)\d{3})*)(?!\d|,\d)")
_RAISED_POINT = re.compile(r"(?<![\w.·])(\d+)·(\d+)(?![\d.·^])")
_MARKUP = (
    (r"^(\s*\d\.\d+) (?=10(?:\^|⁻|[-−–]\d))", r"\1 × "),  # a PDF may lose the sign of the product
    (r" *\^ +(?=\{)", "^"),
    (r"<sup>([^<>]*)</sup>", r"^(\1)"),
    (r"\\mu\s*(?=[lLmMg]\b)", "μ"),
    (r"\+/?[-−]", "±"),
    (r"[⋅∙]", "·"),
    (r"(?<=\d)--(?=\d)|—", "–"),
    (r"(?<=\d) ?[~∼] ?(?=\d)", "–"),
    (r"\$", ""),
    (r"^\s*[~∼≈]|~", " "),
)
_KEPT_SIGNS = "−–×·"
_STAND_INS = "\ue000\ue001\ue002\ue003"  # private characters, which `plain` leaves alone


class Context(NamedTuple):
    """What the rest of a text reveals about how one of its numbers is meant."""

    names: Collection[str] = ()  # those that the text defines
    has_decimal_points: bool = False  # so that a comma is not a decimal comma
    has_raised_points: bool = False  # so that 2·5 is 2.5, as The Lancet prints it


class UnclearNumber(InputError):
    """A printed number could mean two things, and the message asks which."""


def without_markup(text: str) -> str:
    """Return a value without LaTeX or HTML, in the usual characters except for the signs − – × and ·."""
    if "\\" in text or "{,}" in text:
        from hivdash.formats.tex_text import value_text  # most texts have no LaTeX

        text = value_text(text)
    for pattern, replacement in _MARKUP:
        text = re.sub(pattern, replacement, text)
    shielded = text.translate(str.maketrans(_KEPT_SIGNS, _STAND_INS))
    restored = plain(shielded).translate(str.maketrans(_STAND_INS, _KEPT_SIGNS))
    return " ".join(restored.split())


def with_en_dashes(text: str) -> str:
    """Turn LaTeX's “--” between two numbers into the dash of a range, which would otherwise subtract twice."""
    return re.sub(r"(?<=[\d}%)])[ $~]{0,4}-{2,3}[ $~]{0,4}(?=[\d.\\])", "–", text)


def _is_power_of_ten(match: re.Match[str], names: Collection[str]) -> bool:
    """Tell whether a product with 10 shows a sign of print, which arithmetic at a keyboard would not."""
    if match["times"] in "xX":
        as_one_name = f"{match['times']}10{match['positive'] or ''}"
        return bool(match["mantissa"]) and as_one_name not in names
    if match["negative"]:
        return match["times"] != "*" or "-" not in match["dash"]
    if match["plus"] and match["times"] not in ("×", "\\times"):
        return False
    return bool(match["positive"] and match["mantissa"]) and match["times"] != "*"


def with_powers_of_ten(code: str, names: Collection[str] = ()) -> tuple[str, list[tuple[str, str]]]:
    """Restore the flattened powers of ten in any formula. Also return each as it was typed and as it is read."""
    readings = []

    def restored(match: re.Match[str]) -> str:
        """Return the formula that takes the place of one match."""
        if not _is_power_of_ten(match, names):
            return match[0]
        mantissa = match["mantissa"] or ""
        exponent = f"-{match['negative']}" if match["negative"] else match["positive"]
        if not exponent:
            formula = f"{mantissa}*10"
        elif mantissa and not code[: match.start()].rstrip().endswith(("/", "^")):
            formula = f"{mantissa}e{exponent}"
        else:  # 1/2 × 10−4 is half of 10⁻⁴
            formula = f"{mantissa}*10^({exponent})"
        readings.append((match[0], formula))
        return formula

    return _POWER_OF_TEN.sub(restored, code), readings


def without_separators(text: str, context: Context) -> str:
    """Remove the commas, spaces or apostrophes between thousands. Ask if a comma could be a decimal comma."""

    def joined(match: re.Match[str]) -> str:
        """Return the digits of one grouped number."""
        digits = match[0].replace(match["mark"], "")
        has_fraction = re.match(r"\.\d", text[match.end() :])
        is_thousands = match["more"] or has_fraction or digits.endswith("000") or context.has_decimal_points
        if match["mark"] == "," and not is_thousands:
            raise UnclearNumber(f"{quoted(match[0])} is ambiguous; write {digits} or {match[0].replace(',', '.')}")
        return digits

    # Within square brackets a comma parts the ends of a slider, or two references.
    pieces = re.split(r"(\[\d+,\d+\])", text)
    if len(pieces) > 1:
        return "".join(piece if piece.startswith("[") else without_separators(piece, context) for piece in pieces)
    return _GROUPED.sub(joined, text)


def shows_raised_points(text: str) -> bool:
    """Tell whether a text has a numeral such as 0·35 or 1·05, which nobody would write as a product."""
    return any(whole == "0" or fraction.startswith("0") for whole, fraction in _RAISED_POINT.findall(text))


def with_decimal_points(text: str, context: Context) -> str:
    """Turn raised points into decimal points, if the value or its text shows that they are not products."""
    has_interval = re.search(r"\d·\d+ ?(?:–|to) ?\d+·\d|\d·\d+ ?%", text)
    if context.has_raised_points or has_interval or shows_raised_points(text):
        return _RAISED_POINT.sub(r"\1.\2", text)
    return text
