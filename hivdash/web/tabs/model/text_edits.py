"""What a new text from the editor does to the view, and what to show if it has a fault."""

import json
from contextlib import suppress
from typing import Any, NamedTuple

from hivdash.errors import InputError, ModelError, SettingError, UnknownNames
from hivdash.formats.indexed.outline import outline_of
from hivdash.formats.languages import language_of
from hivdash.formats.open_values import open_values
from hivdash.formats.outline import MAX_PARAMETERS, MAX_STATES, Outline
from hivdash.formats.rewriting import text_of, with_line
from hivdash.formats.tokens import LINE_BREAK
from hivdash.models.in_time.changes import AT
from hivdash.models.model import PARAMETER_PREFIX
from hivdash.models.names import spelt
from hivdash.models.scenario import Scenario
from hivdash.web.components.markup import sentence
from hivdash.web.state import link
from hivdash.web.state.link_names import as_link
from hivdash.web.state.offered import custom_model
from hivdash.web.state.options import options_of
from hivdash.web.state.view import View

EDITOR = {"tab": "model", "part": "edit"}
MEANWHILE = "model.meanwhile"  # the edit that goes with a text that was pending while other things were set
_MOST_LINES = 20
_MOST_ASKED = MAX_PARAMETERS + MAX_STATES
_OF_THE_OLD_MODEL = ("lesson", "step", "guess")


def with_text(view: View, text: str) -> View:
    """The text holds the sliders' values. Pins keep theirs, and other choices last if they still mean something."""
    model, known = custom_model(text), options_of(view.model)
    kept = {
        name: known[name].write(value) for name, value in view.options.given.items() if name not in _OF_THE_OLD_MODEL
    }
    changes = {name: x for name, x in view.scenario.changed.items() if AT in name}
    for prefix, settings in (("", changes), *((f"{slot}.", pin.settings) for slot, pin in view.link.pins.items())):
        kept |= as_link(model, {k: x for k, x in settings.items() if k.partition(AT)[0] in model.settings}, prefix)
    return link.read(model, kept)[0]


def with_written_line(view: View, line: str) -> View:
    """An answer to a question about the model, or a change to its reading."""
    return with_text(view, with_line(text_of(view.scenario), line))


def replaced_values(before: Scenario, after: Scenario) -> dict[str, float]:
    """Return the earlier value of each setting that edits have moved, apart from the timed changes."""
    earlier, now, values = before.changed, after.changed, before.settings
    return {name: values[name] for name in earlier | now if AT not in name and earlier.get(name) != now.get(name)}


class Meanwhile(NamedTuple):
    """What was set on the last model that worked, while the editor's text had a fault or was still being typed.

    `replaced` holds the earlier value of each setting that was moved, `lines` the answers to questions about the
    model, and `text` the editor's text at the time. The browser keeps them; see assets/scripts/drafts.js.
    """

    replaced: dict[str, float]
    lines: list[str]
    text: str

    @classmethod
    def read(cls, edit: str) -> "Meanwhile":
        """Read the JSON that the browser sends."""
        try:
            given = json.loads(edit)
            replaced = {name: float(value) for name, value in given["replaced"].items()}
            return cls(replaced, [str(line) for line in given["lines"][-_MOST_LINES:]], str(given["text"]))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise InputError("the draft's record of what was set meanwhile is damaged") from None


def _headings(text: str, key: str) -> list[str]:
    """Return the lines of a text that begin with a heading's key, such as “infected”."""
    return [line for line in LINE_BREAK.split(text) if line.partition(":")[0].strip().lower() == key]


def _squeezed_statements(text: str) -> set[str]:
    """Return the statements and rows of a text, which need not be valid, without their spaces and comments."""
    return {"".join(part.split()) for line in LINE_BREAK.split(text) for part in line.partition("#")[0].split(";")}


def _is_retyped(setting: str, outline: Outline, earlier_statements: set[str]) -> bool:
    """Say whether the statement that gives a setting its value is missing from an earlier version of the text."""
    entries = outline.starts if setting.startswith("init.") else outline.parameters
    if not (entry := entries.get(setting.removeprefix("init.").removeprefix(PARAMETER_PREFIX))):
        return True
    return not _squeezed_statements(entry.statement.text) <= earlier_statements


def with_text_and_meanwhile(view: View, text: str, meanwhile: Meanwhile) -> View:
    """Apply a text without undoing what was set while it was pending. Whatever was typed after that still counts."""
    for line in meanwhile.lines:
        key = line.partition(":")[0]
        if _headings(text, key) == _headings(meanwhile.text, key):
            text = with_line(text, line)
    typed = with_text(view, text)
    moved, in_the_text = view.scenario.settings, typed.scenario.settings
    outline, earlier_statements = outline_of(text), _squeezed_statements(meanwhile.text)
    kept = {}
    for name, earlier in meanwhile.replaced.items():
        if name not in moved or name not in in_the_text:
            continue
        if in_the_text[name] == earlier or not _is_retyped(name, outline, earlier_statements):
            kept[name] = moved[name]
    while kept:
        try:
            return typed.with_scenario(typed.scenario.change(kept))
        except SettingError as error:  # the new text does not allow this value
            del kept[error.setting]
    return typed


def _fixes(text: str, error: InputError) -> list[dict[str, str]]:
    """Each has a button's label, and the lines that it adds."""
    if isinstance(error, UnknownNames):
        lines = {name: f"{name} = 0.1" for name in error.missing if name != "N" and spelt(name).isidentifier()}
        fixes = [(f"Add {name} as a parameter", line) for name, line in lines.items()][:3]
        fixes = [(f"Add all {len(lines)} as parameters", "\n".join(lines.values()))] * (len(lines) > 1) + fixes
        if "N" in error.missing:
            fixes += [
                ("Add N as the population", f"N = {' + '.join(error.states)}"),
                ("Add N as a parameter", "N = 1000"),
            ]
        return [{"label": label, "lines": added} for label, added in fixes]
    with suppress(InputError):
        if not (outline := outline_of(text)).starts and "at the start" in str(error):
            starts = [f"{state}(0) = {[1000, 1, 0][min(i, 2)]}" for i, state in enumerate(outline.states)]
            return [{"label": "Add start values", "lines": "\n".join(starts)}]
    return []


def fault(text: str, error: InputError) -> dict[str, Any]:
    """For assets/scripts/components/editor.js."""
    line = error.line if isinstance(error, ModelError) else None
    said = error.reason if isinstance(error, ModelError) else link.reason_of(error)
    lines = [*filter(None, [line]), *(error.missing.values() if isinstance(error, UnknownNames) else ())]
    language = language_of(text)
    missing = [] if language else open_values(text)[:_MOST_ASKED]
    if language:
        line, lines, said = None, [], f"this looks like {language}, and needs translating"
    elif missing:
        line, lines = None, [each.line for each in missing]
        said = "one value is missing" if len(missing) == 1 else f"{len(missing)} values are missing"
    return {
        "line": line,
        "text": sentence(said),
        "lines": sorted(set(lines)),
        "fixes": _fixes(text, error),
        "language": language,
        "missing": [each._asdict() for each in missing],
    }
