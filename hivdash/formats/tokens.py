"""Cuts a model's text into statements, and a formula into tokens."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from hivdash.errors import ModelError
from hivdash.numbers import quoted

MAX_NAME = 60
_SAME_AS = str.maketrans(
    {**dict.fromkeys("−–—‐‑", "-"), **dict.fromkeys("·×⋅∙∗•", "*"), **dict.fromkeys("′’ʹ´", "'")}
    | {"÷": "/", "∕": "/", "⁄": "/", "→": "->", "⟶": "->", "∆": "Δ"}
)
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060-\u2064\xad]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")
_RAISED = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[-+*/^()\[\]{},])|(?P<other>\S))"
)
_PIECE = re.compile(r'(?P<text>"[^"]*"|“[^”]*”)|(?P<end>;)|#(?P<comment>.*)|(?P<code>[^"“;#]+|["“])')
_ADVICE = {
    "=": "each statement needs a line of its own, or a “;” before it",
    "%": "write a share, such as 0.05 for 5%",
    "√": "write sqrt(…)",
    "|": "write abs(…)",
    "'": "a rate of change can stand only on the left of “=”",
    '"': "a label needs a quotation mark at each end",
    **dict.fromkeys("<>≤≥", "write step(x - a), which is 1 where x ≥ a and 0 elsewhere"),
}


class Statement(NamedTuple):
    line: int
    text: str  # as typed
    code: str  # without the quoted texts
    labels: tuple[str, ...]  # the quoted texts
    comment: str  # if the statement has its line to itself


class Token(NamedTuple):
    kind: Literal["number", "name", "sign"]
    text: str
    joined: bool = False  # cut from the same word as the token before


def statements(text: str) -> Iterator[Statement]:
    for number, line in enumerate(re.split("\r\n|[\n\r\x85\u2028\u2029]", _INVISIBLE.sub("", text)), 1):
        if _CONTROL.search(line):
            raise ModelError(number, "there is a control character here; retype the line, or save it as plain text")
        found: list[list[re.Match[str]]] = [[]]
        comment = ""
        for piece in _PIECE.finditer(" ".join(line.split())):
            if piece["end"]:
                found.append([])
            elif piece["comment"] is None:
                found[-1].append(piece)
            else:
                comment = piece["comment"].strip("# ")
        found = [pieces for pieces in found if any(piece[0].strip() for piece in pieces)]
        for pieces in found:
            typed, code = ("".join(piece[group] or " " for piece in pieces).strip() for group in (0, "code"))
            labels = tuple(piece["text"][1:-1].strip() for piece in pieces if piece["text"])
            yield Statement(number, typed, code, labels, comment if len(found) == 1 else "")


def plain(code: str) -> str:
    """A formula in the usual characters, however it was typed or pasted. Greek letters stay."""
    code = _RAISED.sub(lambda raised: f"^({raised[0]})", code.translate(_SAME_AS))
    return unicodedata.normalize("NFKC", code).translate(_SAME_AS)


def tokens(code: str, line: int) -> list[Token]:
    found = []
    for match in _TOKEN.finditer(code):
        if odd := match["other"]:
            advice = _ADVICE.get(odd, "use numbers, names, brackets and + - * / ^")
            raise ModelError(line, f"{quoted(odd)} has no meaning in a formula; {advice}")
        if len(text := match[0].strip()) > MAX_NAME:
            raise ModelError(line, f"{quoted(text)} is longer than {MAX_NAME} characters; shorten it")
        kind: Literal["number", "name", "sign"] = "number" if match["number"] else "name" if match["name"] else "sign"
        found.append(Token(kind, "^" if text == "**" else text))
    return found
