"""Cuts a model's text into statements, and a formula into tokens."""

import re
from collections.abc import Iterator
from operator import add
from typing import Literal, NamedTuple

from hivdash.errors import ModelError, quoted
from hivdash.formats.indexed.lists import ROW_END, goes_on_in
from hivdash.formats.pasted import continues, without_layout

MAX_NAME = 60
LINE_BREAK = re.compile("\r\n|[\n\r\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060-\u2064\xad]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[<>=!]=|[-+*/^()\[\]{},<>:])|(?P<other>\S))"
)
_ASIDE = r'\([^()"“#=]*\)'  # a “;” within it, as in (Smith 2010; Jones 2012), ends no statement
_PIECE = re.compile(rf'(?P<text>"[^"]*"|“[^”]*”)|(?P<end>;)|#(?P<comment>.*)|(?P<code>(?:{_ASIDE}|[^"“;#])+|["“])')
_HEADING = re.compile(r"\s*[A-Za-z][^:=>→⟶;#]*:(?!=)")
_BEFORE_NEXT_VALUE = re.compile(
    r"(?:, ?(?:and )?| and )(?=[^\W\d]\w{0,60}(?:\[[\w, ]{0,80}\])? ?(?:\( ?0 ?\) ?)?=(?!=))"
)
_TABLE = re.compile(r"\b(?:table|steps)\s*\(")
_OBJECTIVE = re.compile(r"minimi[sz]e\b", re.IGNORECASE)
_EVENT = re.compile(r"\s*(at|every|when)\b", re.IGNORECASE)
_SETS_OR_FLOWS = re.compile(r"->|[→⟶]|(?<![<>=!])=(?!=)")
_ADVICE = {
    "=": "each statement needs a line of its own, or a “;” before it",
    "%": "within a formula write a share, such as 0.05 for 5%, and begin a comment with #",
    "√": "write sqrt(…)",
    "|": "write abs(…)",
    "'": "a rate of change can stand only on the left of “=”",
    '"': "a label needs a quotation mark at each end",
    "?": "put a number in its place",
}


class AsTyped(NamedTuple):
    """How a statement stood in the text, before its value was rewritten as a plain number."""

    text: str
    suffix: str  # the unit and the slider's range, which should follow a new value in its place


class Statement(NamedTuple):
    line: int
    text: str  # as typed
    code: str  # without the quoted texts
    labels: tuple[str, ...]  # the quoted texts
    comment: str  # if the statement has its line to itself
    printed: AsTyped | None = None

    @property
    def label(self) -> str:
        """The first quoted text, or else a short comment."""
        return self.labels[0] if self.labels else self.comment * (len(self.comment) <= 40 and ";" not in self.comment)


class Token(NamedTuple):
    kind: Literal["number", "name", "sign", "function"]
    text: str
    joined: bool = False  # cut from the same word as the token before


def lines_of(text: str) -> list[str]:
    lines = LINE_BREAK.split(_INVISIBLE.sub("", text))
    for number in (number for number, line in enumerate(lines, 1) if _CONTROL.search(line)):
        raise ModelError(number, "there is a control character here; retype the line, or save it as plain text")
    return lines


def _listed(code: str) -> list[str]:
    """Papers list values with commas, as in “β = 0.5, μ = 0.1 and d = 1”."""
    return _BEFORE_NEXT_VALUE.split(code) if ":" not in code and code.count("=") > 1 else [code]


def _on_line(number: int, line: str) -> list[Statement]:
    found: list[list[str]] = [[]]
    comment, is_heading = "", _HEADING.match(line)
    for piece in _PIECE.finditer(" ".join(line.split())):
        if piece["end"]:
            found.append([])
        elif piece["text"] or (piece["code"] and is_heading):
            found[-1].append(piece[0])
        elif piece["code"]:
            first, *more = _listed(without_layout(piece[0]))
            found[-1].append(first)
            found += [[each] for each in more]
        else:
            comment = piece["comment"].strip("# ")
    found = [pieces for pieces in found if "".join(pieces).strip()]
    made = []
    for pieces in found:
        texts = [piece for piece in pieces if len(piece) > 1 and piece[0] in '"“']
        code = "".join(" " if piece in texts else piece for piece in pieces).strip()
        labels = tuple(text[1:-1].strip() for text in texts)
        made.append(Statement(number, "".join(pieces).strip(), code, labels, comment if len(found) == 1 else ""))
    return made


def event_parts(code: str) -> tuple[str, str, str] | None:
    """The word, the occasion and the assignments of an event. The words are not reserved, so `at = 3` is none."""
    if not (match := _EVENT.match(code)):
        return None
    depth = 0
    for place in range(match.end(), len(code)):
        depth += (code[place] in "([{") - (code[place] in ")]}")
        if code[place] == ":" and not depth:
            occasion = code[match.end() : place]
            is_other = _SETS_OR_FLOWS.search(occasion) or code[place + 1 : place + 2] == "="
            return None if is_other else (match[1].lower(), occasion.strip(), code[place + 1 :])
    return None


def _joining(held: list[Statement], statement: Statement) -> str | None:
    """What joins a line to the statement before it, or None if it begins one of its own."""
    first, last = held[0].code, held[-1].code
    is_event = event_parts(first) is not None
    if goes_on_in(first, last, statement.code):
        return f" {ROW_END} "
    is_in_a_table = bool(_TABLE.search(first)) and not last.endswith(")")
    is_unclosed = is_in_a_table and sum(each.code.count("(") - each.code.count(")") for each in held) > 0
    if is_unclosed or (is_event and last.endswith((",", ":"))):
        return " "
    can_continue = is_event or _OBJECTIVE.match(first) or not _HEADING.match(first)
    return continues([each.code for each in held[-2:]], statement.code) if can_continue else None


def _is_row(held: list[Statement], statement: Statement) -> bool:
    """The rows of a matrix may be set apart by “;” as well as by lines."""
    return goes_on_in(held[0].code, held[-1].code, statement.code)


def statements(text: str) -> Iterator[Statement]:
    """A statement that runs over several lines has the number of its first."""
    held: list[Statement] = []
    signs: list[str] = []

    def whole() -> Statement:
        typed, code = ("".join(map(add, signs, each)) for each in ([s.text for s in held], [s.code for s in held]))
        labels = tuple(label for each in held for label in each.labels)
        return Statement(held[0].line, typed, code, labels, held[-1].comment or held[0].comment)

    for number, line in enumerate(lines_of(text), 1):
        for place, statement in enumerate(_on_line(number, line)):
            if (
                sign := _joining(held, statement) if held and (not place or _is_row(held, statement)) else None
            ) is None:
                yield from [whole()] if held else ()
                held, signs = [], []
            held.append(statement)
            signs.append(sign or "")
    yield from [whole()] if held else ()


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
