"""Names as they are typed, as links spell them, and as a paper would print them."""

import re
import unicodedata

from hivdash.models.groups import SCALE, closed_up, stem_and_labels, stem_of

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon "
    "phi chi psi omega"
)
GREEK = dict(zip(_LETTERS.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK |= {word.capitalize(): letter.upper() for word, letter in GREEK.items()}
# The increment sign passes for a capital delta.
_SPELT = str.maketrans({letter: word for word, letter in GREEK.items()} | {"ς": "sigma", "∆": "Delta"})
TIMES = "×"  # opens the symbol of a vector's scale
_SUBSCRIPT_DIGITS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SYMBOLIC = re.compile(rf"({'|'.join(sorted(GREEK, key=len, reverse=True))}|[^\W\d_])(_?)(\w*)")


def spelt(typed: str) -> str:
    """One spelling for β₁, β1 and beta1."""
    return unicodedata.normalize("NFKC", typed).translate(_SPELT)


def symbol_of(name: str) -> str:
    """β₁ for beta1, η_C for etaC and X* for X_star. What follows an underscore is shown as a subscript."""
    if (stem := stem_of(name)) != name:
        return (
            TIMES + symbol_of(stem) if name.endswith(SCALE) else symbol_of(stem) + name[len(stem) :].replace(",", ", ")
        )
    if not (match := _SYMBOLIC.fullmatch(name)):
        return name
    first, underscore, index = match.groups()
    base = GREEK.get(first, first)
    if index.isascii() and index.isdigit() and not underscore:
        return base + index.translate(_SUBSCRIPT_DIGITS)
    if underscore:
        return base + ("*" if index == "star" else "_" + index)
    is_index = first in GREEK and (len(index) == 1 or index[:1].isupper())
    return f"{base}_{index}" if is_index else name if index else base


def symbol_parts(symbol: str) -> tuple[str, str, str]:
    """Its base, subscript and superscript."""
    stem, labels = stem_and_labels(symbol)
    if labels:
        base, lower, raised = symbol_parts(stem)
        return base, ",".join(filter(None, (lower, *labels))), raised
    match = re.fullmatch(r"(.+?)(?:_(.+?)|([₀-₉]+))?([*⁰′])?", symbol)
    assert match, "any text matches"
    return match[1], unicodedata.normalize("NFKC", match[2] or match[3] or ""), match[4] or ""


def is_word(symbol: str) -> bool:
    """Whether a symbol has several letters in a row, so that a product with it needs a sign."""
    return symbol[1:2].isalnum() and symbol[1] not in "₀₁₂₃₄₅₆₇₈₉⁰"


def start_setting(name: str) -> str:
    """init.I for I(0). Any other name stays."""
    name = closed_up(name)
    return f"init.{spelt(name.removesuffix('(0)').strip())}" if name.endswith("(0)") else name
