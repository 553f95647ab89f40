"""The lines of a paste, as the steps of its reading leave them, and the tests that tell their kinds apart."""

import re
from dataclasses import dataclass, field

from hivdash.formats.headings import is_heading_key
from hivdash.formats.statements import event_parts
from hivdash.models.model import Note

_HEADING = re.compile(r'\s*([A-Za-z][^:=$\\"]*+)(?:"[^"]*"\s*)?:(?!=)(.*)')
_FLOW = re.compile(r"[^=$]*?(?:->|[→⟶])")
_INDEXED = re.compile(r"[^=\\$]*\w ?\[[^=]*=")
_CODE_AND_TAIL = re.compile(r'((?:[^"“#\\]|\\.?)*+)(.*)')


@dataclass
class Lines:
    """The lines of a paste. A step that has read a line takes it out, and may write statements in its place.

    Attributes:
        unread: What is left of each line, by its number.
        statements: What has been written for each line, by its number.
        notes: The choices that were made.
    """

    unread: dict[int, str]
    statements: dict[int, list[str]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def write(self, number: int, statement: str) -> None:
        """Put a statement of our language on a line."""
        self.statements.setdefault(number, []).append(statement)

    def note(self, number: int, text: str) -> None:
        """Record a choice."""
        self.notes.append(Note(number, text))

    def filled(self) -> list[int]:
        """Return the numbers of the unread lines that are not blank."""
        return [number for number, line in self.unread.items() if line.strip()]

    def text(self) -> str:
        """Return all the statements, each on its line."""
        numbers = range(1, max(self.statements, default=0) + 1)
        return "\n".join("; ".join(self.statements.get(number, ())) for number in numbers)


def code_and_tail(line: str) -> tuple[str, str]:
    """Split a line before its first text in quotes or its comment."""
    match = _CODE_AND_TAIL.fullmatch(line)
    assert match, "the pattern matches any line"
    return match[1], match[2]


def is_only_ours(line: str) -> bool:
    """Return whether a line is a comment, a heading, a flow, an event or an indexed statement, which no paper has."""
    code, _ = code_and_tail(line)
    if not code.strip():
        return bool(line.strip())
    if heading := _HEADING.match(line):
        words, value = heading[1].split(), heading[2]
        is_misspelt = len(words) == 1 and 0 < len(value.split()) < 6 and not re.search("[$=]", value)
        if (is_heading_key(heading[1]) and value.strip()) or is_misspelt:
            return True
    if event := event_parts(code):
        return code.lstrip()[0].islower() and "$" not in code and len(event.occasion.split()) < 12
    is_flow = _FLOW.match(code) and (":" in code or len(code.split()) < 8)
    return bool(is_flow or _INDEXED.match(code) or re.match(r"(?i)\s*index\s[^:=]+:", code))
