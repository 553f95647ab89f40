"""R's functions on strings, with which scripts build the names of states and select by them."""

import re
from collections.abc import Sequence
from functools import partial

from hivdash.formats.imports.scripts.arrays import Library
from hivdash.formats.imports.scripts.r.vectors import all_entries, as_vector
from hivdash.formats.imports.scripts.texts import formatted, whole_number_text
from hivdash.formats.imports.scripts.values import (
    Array,
    Unfollowed,
    Value,
    amount,
    checked_text,
    is_mask,
    single,
    text_of,
    truth,
    vector,
)
from hivdash.models.formulas.expression import ZERO, number

# Alternatives of literal characters, dots, simple classes and anchors. With at most one repetition in each, matching
# takes little time whatever the pattern is.
_ATOM = r"(?:[\w .^$-]|\\[.d]|\[[\w-]+\])"
_SIMPLE_PATTERN = re.compile(rf"{_ATOM}*+(?:[+*?]{_ATOM}*+)?")


def _rows(values: Sequence[Value]) -> list[list[Value]]:
    """Pair up the elements of some vectors, and repeat the shorter ones. An empty vector gives empty strings."""
    columns = [[each for _, each in all_entries(value)] for value in values]
    size = max(map(len, columns), default=0)
    return [[column[row % len(column)] if column else "" for column in columns] for row in range(size)]


def _pasted(value: Value) -> str:
    """Return a string as it is, or a number with 15 digits, in the range where R never writes it as a power of ten."""
    if not isinstance(value, str) and not is_mask(value) and 0.001 <= abs(amount(value)) < 1e5:
        return f"{amount(value):.15g}"
    return whole_number_text(value)


def _paste(*values: Value, sep: Value = " ", collapse: Value = None) -> Value:
    """Join strings and numbers element by element, and then into one string if `collapse` is given."""
    texts = [checked_text(text_of(sep).join(map(_pasted, row))) for row in _rows(values)]
    return single(vector(texts)) if collapse is None else checked_text(text_of(collapse).join(texts))


def _paste0(*values: Value, collapse: Value = None) -> Value:
    """Join strings and numbers with nothing between them."""
    return _paste(*values, sep="", collapse=collapse)


def _sprintf(fmt: Value, *values: Value) -> Value:
    """Fill a template once for each element of the vectors."""
    if not all(map(all_entries, values)):
        return vector([])
    return single(vector([formatted(text_of(row[0]), row[1:]) for row in _rows([fmt, *values])]))


def _compiled(pattern: Value, fixed: Value) -> re.Pattern[str]:
    """Return a simple regular expression, or a fixed string, as Python's pattern."""
    expression = text_of(pattern)
    if amount(fixed):
        expression = re.escape(expression)
    elif not all(map(_SIMPLE_PATTERN.fullmatch, expression.split("|"))):
        raise Unfollowed(f"the regular expression “{expression[:40]}”")
    try:
        return re.compile(expression)
    except re.error:
        raise ValueError from None


def _grepl(pattern: Value, x: Value, *, fixed: Value = ZERO) -> Array:
    """Return whether each string holds a match of a simple regular expression."""
    expression = _compiled(pattern, fixed)
    return as_vector([("", truth(bool(expression.search(checked_text(text_of(each)))))) for _, each in all_entries(x)])


def _substituted(count: int, pattern: Value, replacement: Value, x: Value, *, fixed: Value = ZERO) -> Value:
    """Replace the first `count` matches in each string, or all of them if it is 0."""
    expression = _compiled(pattern, fixed)
    if "\\" in text_of(replacement) or "|" in text_of(pattern) or expression.match(""):
        raise Unfollowed(f"the replacement of “{text_of(pattern)[:40]}”")  # R and Python would match it differently
    texts = (expression.sub(text_of(replacement), checked_text(text_of(each)), count) for _, each in all_entries(x))
    return single(vector(list(map(checked_text, texts))))


def _grep(pattern: Value, x: Value, *, value: Value = ZERO, fixed: Value = ZERO) -> Array:
    """Return the positions of the strings that match, or the strings themselves."""
    entries = all_entries(x)
    positions = [place for place, each in enumerate(_grepl(pattern, x, fixed=fixed).cells) if amount(each)]
    return as_vector([entries[each] if amount(value) else ("", number(each + 1)) for each in positions])


def _starts_with(x: Value, prefix: Value) -> Array:
    """Return whether each string begins with a prefix."""
    return as_vector([("", truth(text_of(each).startswith(text_of(prefix)))) for _, each in all_entries(x)])


def functions() -> Library:
    """Return the functions of this module under their names in R."""
    return {
        "paste": _paste,
        "paste0": _paste0,
        "sprintf": _sprintf,
        "grepl": _grepl,
        "grep": _grep,
        "sub": partial(_substituted, 1),
        "gsub": partial(_substituted, 0),
        "startsWith": _starts_with,
    }
