"""What the editor shows if its text has a fault: the reason, the lines to mark, and fixes that take one click."""

from typing import Any, TypedDict

from hivdash.errors import InputError, ModelError, UnknownNames
from hivdash.formats.languages import language_of
from hivdash.formats.open_values import open_values
from hivdash.formats.outline import MAX_PARAMETERS, MAX_STATES
from hivdash.formats.reading import outline_of
from hivdash.models.names import spelt
from hivdash.web.components.markup import sentence
from hivdash.web.state import link

_MOST_MISSING_VALUES = MAX_PARAMETERS + MAX_STATES
_MOST_SINGLE_FIXES = 3
_FIRST_START_VALUES = (1000, 1)  # the first two states are usually the susceptible and the infected


class Fix(TypedDict):
    """A button's label, and the lines that it adds to the text."""

    label: str
    lines: str


class Fault(TypedDict):
    """A fault as assets/scripts/components/editor.js takes it."""

    line: int | None  # the line that the message names
    text: str
    lines: list[int]  # all the lines to mark
    fixes: list[Fix]
    language: str | None  # of a text that needs translating first
    missing: list[dict[str, Any]]  # the values that the text leaves open, for a form that asks for them


def _fixes_for_unknown_names(error: UnknownNames) -> list[Fix]:
    lines = {name: f"{name} = 0.1" for name in error.missing if name != "N" and spelt(name).isidentifier()}
    fixes = []
    if len(lines) > 1:
        fixes.append(Fix(label=f"Add all {len(lines)} as parameters", lines="\n".join(lines.values())))
    for name in list(lines)[:_MOST_SINGLE_FIXES]:
        fixes.append(Fix(label=f"Add {name} as a parameter", lines=lines[name]))
    if "N" in error.missing:
        fixes.append(Fix(label="Add N as the population", lines=f"N = {' + '.join(error.states)}"))
        fixes.append(Fix(label="Add N as a parameter", lines="N = 1000"))
    return fixes


def _fixes(text: str, error: InputError) -> list[Fix]:
    if isinstance(error, UnknownNames):
        return _fixes_for_unknown_names(error)
    if "at the start" not in str(error):
        return []
    try:
        outline = outline_of(text)
    except InputError:
        return []
    if outline.starts:
        return []
    values = dict(zip(outline.states, _FIRST_START_VALUES, strict=False))
    lines = [f"{state}(0) = {values.get(state, 0)}" for state in outline.states]
    return [Fix(label="Add start values", lines="\n".join(lines))]


def fault(text: str, error: InputError) -> Fault:
    """Describe why a text could not be read.

    The parser's own message is replaced if the text is in another language, or if it only lacks some values.
    """
    language = language_of(text)
    missing = [] if language else open_values(text)[:_MOST_MISSING_VALUES]
    line = None
    marked_lines: list[int] = []
    if language:
        reason = f"this looks like {language}, and needs translating"
    elif missing:
        reason = "one value is missing" if len(missing) == 1 else f"{len(missing)} values are missing"
        marked_lines = [value.line for value in missing]
    elif isinstance(error, ModelError):
        reason = error.reason
        line = error.line
        if line:
            marked_lines.append(line)
        if isinstance(error, UnknownNames):
            marked_lines += error.missing.values()
    else:
        reason = link.reason_of(error)
    return {
        "line": line,
        "text": sentence(reason),
        "lines": sorted(set(marked_lines)),
        "fixes": _fixes(text, error),
        "language": language,
        "missing": [value._asdict() for value in missing],
    }
