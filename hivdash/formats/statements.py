"""Cuts a model's text into statements. A line can hold several, and one can run over several lines."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hivdash.formats.indexed.lists import ROW_END, is_further_row
from hivdash.formats.pasted import continuation_sign, without_layout
from hivdash.formats.tokens import lines_of

_ASIDE = r'\([^()"“#=]*\)'  # a “;” within it, as in (Smith 2010; Jones 2012), ends no statement
_PIECE = re.compile(rf'(?P<text>"[^"]*"|“[^”]*+”)|(?P<end>;)|#(?P<comment>.*)|(?P<code>(?:{_ASIDE}|[^"“;#])+|["“])')
_HEADING = re.compile(r"\s*[A-Za-z][^:=>→⟶;#]*:(?!=)")
_BEFORE_NEXT_VALUE = re.compile(
    r"(?:, ?(?:and )?| and )(?=[^\W\d]\w{0,60}(?:\[[\w, ]{0,80}\])? ?(?:\( ?0 ?\) ?)?=(?!=))"
)
_TABLE = re.compile(r"\b(?:table|steps)\s*\(")
_OBJECTIVE = re.compile(r"minimi[sz]e\b", re.IGNORECASE)
_EVENT = re.compile(r"\s*(at|every|when)\b", re.IGNORECASE)
_SETS_OR_FLOWS = re.compile(r"->|[→⟶]|(?<![<>=!])=(?!=)")
_LONGEST_COMMENT_AS_LABEL = 40
_MINUS = "-−–"
DOUBLE_MINUS = (
    "One line ends in a minus and the next begins with one, which makes a plus. Delete one if it is a repeat."
)


class AsTyped(NamedTuple):
    """How a statement stood in the text, before its value was rewritten as a plain number."""

    text: str
    suffix: str  # the unit and the slider's range, which should follow a new value in its place


class Statement(NamedTuple):
    """One statement of a text, not yet sorted by kind."""

    line: int  # the first, if it has several
    text: str  # as typed
    code: str  # without the quoted texts
    labels: tuple[str, ...]  # the quoted texts
    comment: str  # if the statement has its line to itself
    printed: AsTyped | None = None
    has_repeated_minus: bool = False  # whether a minus ends one of its lines and begins the next

    @property
    def label(self) -> str:
        """The first quoted text, or else a short comment."""
        if self.labels:
            return self.labels[0]
        is_short = len(self.comment) <= _LONGEST_COMMENT_AS_LABEL and ";" not in self.comment
        return self.comment if is_short else ""


class EventParts(NamedTuple):
    """The three parts of a statement such as “at 30: S = 0”."""

    keyword: str  # at, every or when
    occasion: str
    assignments: str


def event_parts(code: str) -> EventParts | None:
    """Split an event, or return None for any other statement. The keywords are not reserved, so `at = 3` is none."""
    keyword = _EVENT.match(code)
    if not keyword:
        return None
    depth = 0
    for position in range(keyword.end(), len(code)):
        if code[position] in "([{":
            depth += 1
        elif code[position] in ")]}":
            depth -= 1
        elif code[position] == ":" and not depth:
            occasion, rest = code[keyword.end() : position], code[position + 1 :]
            if _SETS_OR_FLOWS.search(occasion) or rest.startswith("="):
                return None
            return EventParts(keyword[1].lower(), occasion.strip(), rest)
    return None


def _split_listed_values(code: str) -> list[str]:
    """Split values that are listed as papers list them, as in “β = 0.5, μ = 0.1 and d = 1”."""
    if ":" not in code and code.count("=") > 1:
        return _BEFORE_NEXT_VALUE.split(code)
    return [code]


def _statement_from(pieces: list[str], line: int, comment: str) -> Statement:
    """Join pieces of code and quoted texts into a statement."""
    quoted_texts = [piece for piece in pieces if len(piece) > 1 and piece[0] in '"“']
    code = "".join(" " if piece in quoted_texts else piece for piece in pieces)
    labels = tuple(text[1:-1].strip() for text in quoted_texts)
    return Statement(line, "".join(pieces).strip(), code.strip(), labels, comment)


def _statements_on_line(number: int, line: str) -> list[Statement]:
    pieces_by_statement: list[list[str]] = [[]]
    comment = ""
    is_heading = _HEADING.match(line)
    for piece in _PIECE.finditer(" ".join(line.split())):
        if piece["end"]:
            pieces_by_statement.append([])
        elif piece["text"] or (piece["code"] and is_heading):
            pieces_by_statement[-1].append(piece[0])
        elif piece["code"]:
            first, *others = _split_listed_values(without_layout(piece[0], number))
            pieces_by_statement[-1].append(first)
            pieces_by_statement += [[other] for other in others]
        else:
            comment = piece["comment"].strip("# ")
    not_empty = [pieces for pieces in pieces_by_statement if "".join(pieces).strip()]
    if len(not_empty) > 1:
        comment = ""
    return [_statement_from(pieces, number, comment) for pieces in not_empty]


class _PendingStatement:
    """A statement whose later parts may still be to come."""

    def __init__(self, first: Statement) -> None:
        self._parts = [first]
        self._signs = [""]  # what goes before each part
        self._has_repeated_minus = False

    def extend(self, part: Statement, begins_line: bool) -> bool:
        """Take a part in if it continues this statement, and return whether it does."""
        sign = self._joining_sign(part.code, begins_line)
        if sign is None:
            return False
        if self._parts[-1].code.endswith(tuple(_MINUS)) and re.match(rf"[{_MINUS}] ", part.code):  # unlike that of -x
            self._has_repeated_minus = True
        self._parts.append(part)
        self._signs.append(sign)
        return True

    def _joining_sign(self, code: str, begins_line: bool) -> str | None:
        first, last = self._parts[0].code, self._parts[-1].code
        if is_further_row(first, last, code):  # a “;” sets the rows of a matrix apart, as a new line does
            return f" {ROW_END} "
        if not begins_line:
            return None
        is_event = event_parts(first) is not None
        if self._is_unclosed_table() or (is_event and last.endswith((",", ":"))):
            return " "
        if _HEADING.match(first) and not is_event and not _OBJECTIVE.match(first):
            return None
        return continuation_sign([part.code for part in self._parts[-2:]], code)

    def _is_unclosed_table(self) -> bool:
        if not _TABLE.search(self._parts[0].code) or self._parts[-1].code.endswith(")"):
            return False
        return sum(part.code.count("(") - part.code.count(")") for part in self._parts) > 0

    def whole(self) -> Statement:
        """Return the parts as one statement."""
        signed = list(zip(self._signs, self._parts, strict=True))
        return Statement(
            line=self._parts[0].line,
            text="".join(sign + part.text for sign, part in signed),
            code="".join(sign + part.code for sign, part in signed),
            labels=tuple(label for part in self._parts for label in part.labels),
            comment=self._parts[-1].comment or self._parts[0].comment,
            has_repeated_minus=self._has_repeated_minus,
        )


def statements(text: str) -> Iterator[Statement]:
    """Yield the statements of a text. One that runs over several lines has the number of its first."""
    pending = None
    for number, line in enumerate(lines_of(text), 1):
        for position, statement in enumerate(_statements_on_line(number, line)):
            if pending and pending.extend(statement, begins_line=position == 0):
                continue
            if pending:
                yield pending.whole()
            pending = _PendingStatement(statement)
    if pending:
        yield pending.whole()
