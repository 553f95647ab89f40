"""Reads a parameter's range or distribution, as a text, a link or a program gives it."""

import re

from hivdash.errors import InputError, ModelError, quoted
from hivdash.formats.statement_parts import constant
from hivdash.models.distributions import FIXED, FORMS, Distribution
from hivdash.numbers import rounded

_LONGEST_TEXT = 200
_SIGNIFICANT_DIGITS = 7
_SPREAD = re.compile(r"(?:±|\+/?-)\s*([\d.]+)\s*%")
_RANGE = re.compile(r"\[(.*),([^,\n]*)\]|(.+)\sto\s(.+)")
_CALL = re.compile(r"([a-z][a-z _-]*)\((.*)\)")
_OUTER_COMMA = re.compile(r",(?![^()]*\))")


def _numbers(texts: list[str]) -> tuple[float, ...]:
    try:
        return tuple(rounded(constant(text, 0), _SIGNIFICANT_DIGITS) for text in texts)
    except ModelError as error:
        raise InputError(f"cannot be read: {error.reason}") from None


def read_distribution(text: str) -> Distribution:
    """Return the distribution that a text such as ±10%, [1, 2] or normal(1, 0.1) describes.

    Its numbers are not yet checked against each other; see `Distribution.check`. The message of an `InputError` is the
    end of a sentence, which the caller begins with the parameter's name.
    """
    # Of a text that is too long, only enough is kept to quote it.
    text = text.strip().lower() if len(text) <= _LONGEST_TEXT else text[:20]
    if text == FIXED.kind:
        return FIXED
    if spread := _SPREAD.fullmatch(text):
        (percent,) = _numbers([spread[1]])
        if not 0 < percent < 100:
            raise InputError("must be a spread above 0 and below 100%")
        return Distribution("spread", (percent / 100,))
    if ends := _RANGE.fullmatch(text):
        return Distribution("uniform", _numbers([end for end in ends.groups() if end is not None]))
    if call := _CALL.fullmatch(text):
        kind = re.sub("[ _-]", "", call[1])
        if kind in FORMS:
            return Distribution(kind, _numbers(_OUTER_COMMA.split(call[2])))
    others = ", ".join(f"{kind}(…)" for kind in FORMS)
    raise InputError(f"cannot be {quoted(text)}; write fixed, ±10%, [low, high], or one of {others}")
