"""Numbers written into strings, with which scripts build names such as beta_2."""

import re
from collections.abc import Sequence

from hivdash.formats.imports.scripts.values import Unfollowed, Value, checked_text, is_mask, key_of

_PLACEHOLDER = re.compile(r"%(?:0?\d{0,2}(?:\.\d)?[dfg]|[is%])?")


def whole_number_text(value: Value) -> str:
    """Return a string as it is, or the digits of a small whole number, which every language writes alike."""
    key = key_of(value)
    if isinstance(key, str):
        return key
    if key % 1 or abs(key) >= 1e5 or is_mask(value):
        raise Unfollowed("a string made from a value other than a small whole number")
    return str(int(key))


def formatted(template: str, values: Sequence[Value]) -> str:
    """Fill a template as C's sprintf does, with one value for each placeholder."""
    placeholders = [each for each in _PLACEHOLDER.findall(template) if each != "%%"]
    if "%" in placeholders or len(placeholders) != len(values):
        raise Unfollowed(f"the format “{template[:40]}”")
    fillings: list[str | float] = []
    for placeholder, value in zip(placeholders, values, strict=True):
        if placeholder == "%s":
            fillings.append(whole_number_text(value))
        elif placeholder[-1] in "di":
            fillings.append(int(whole_number_text(value)))
        else:
            fillings.append(key_of(value))
    return checked_text(template % tuple(fillings))
