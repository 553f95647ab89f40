"""Cuts a model's text into lines, and a formula into tokens."""

import re
from typing import Literal, NamedTuple

from hivdash.errors import ModelError, quoted

MAX_NAME = 60
LINE_BREAK = re.compile("\r\n|[\n\r\x85\u2028\u2029]")
NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060-\u2064\xad]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[<>=!]=|[-+*/^()\[\]{},<>:])|(?P<other>\S))"
)
# What to write instead of a character that has no meaning in a formula.
_ADVICE = {
    "=": "each statement needs a line of its own, or a “;” before it",
    "%": "within a formula write a share, such as 0.05 for 5%, and begin a comment with #",
    "√": "write sqrt(…)",
    "|": "write abs(…)",
    "'": "a rate of change can stand only on the left of “=”",
    '"': "a label needs a quotation mark at each end",
    "?": "put a number in its place",
}


class Token(NamedTuple):
    """A number, name or sign in a formula. The `Vocabulary` later marks some names as functions."""

    kind: Literal["number", "name", "sign", "function"]
    text: str
    joined: bool = False  # whether it was cut from the same word as the token before, as S from βS


def lines_of(text: str) -> list[str]:
    """Return the lines of a text without invisible characters. A control character raises `ModelError`."""
    lines = LINE_BREAK.split(_INVISIBLE.sub("", text))
    for number, line in enumerate(lines, 1):
        if _CONTROL.search(line):
            raise ModelError(number, "there is a control character here; retype the line, or save it as plain text")
    return lines


def tokens(code: str, line: int) -> list[Token]:
    """Return the tokens of a formula, with ^ in the place of **."""
    result = []
    for match in _TOKEN.finditer(code):
        text = match[0].strip()
        if match["other"]:
            advice = _ADVICE.get(text, "use numbers, names, brackets and + - * / ^")
            raise ModelError(line, f"{quoted(text)} has no meaning in a formula; {advice}")
        if len(text) > MAX_NAME:
            raise ModelError(line, f"{quoted(text)} is longer than {MAX_NAME} characters; shorten it")
        if match["number"]:
            result.append(Token("number", text))
        elif match["name"]:
            result.append(Token("name", text))
        else:
            result.append(Token("sign", "^" if text == "**" else text))
    return result
