"""What a new text from the editor does to the view, and what to show if it has a fault."""

from contextlib import suppress
from typing import Any

from hivdash.errors import InputError, ModelError, UnknownNames
from hivdash.formats.indexed.outline import outline_of
from hivdash.formats.languages import language_of
from hivdash.formats.open_values import open_values
from hivdash.formats.outline import MAX_PARAMETERS, MAX_STATES
from hivdash.formats.rewriting import text_of, with_line
from hivdash.models.in_time.changes import AT
from hivdash.models.names import spelt
from hivdash.web.components.markup import sentence
from hivdash.web.state import link
from hivdash.web.state.link_names import as_link
from hivdash.web.state.offered import custom_model
from hivdash.web.state.options import options_of
from hivdash.web.state.view import View

EDITOR = {"tab": "model", "part": "edit"}
_MOST_ASKED = MAX_PARAMETERS + MAX_STATES
_OF_THE_OLD_MODEL = ("lesson", "step", "guess")


def with_text(view: View, text: str) -> View:
    """The text holds the sliders' values. Pins keep theirs, and other choices last if they still mean something."""
    model, known = custom_model(text), options_of(view.model)
    kept = {name: known[name].write(value) for name, value in view.options.items() if name not in _OF_THE_OLD_MODEL}
    changes = {name: x for name, x in view.scenario.changed.items() if AT in name}
    for prefix, settings in (("", changes), *((f"{slot}.", pin.settings) for slot, pin in view.pins.items())):
        kept |= as_link(model, {k: x for k, x in settings.items() if k.partition(AT)[0] in model.settings}, prefix)
    return link.read(model, kept)[0]


def with_written_line(view: View, line: str) -> View:
    """An answer to a question about the model, or a change to its reading."""
    return with_text(view, with_line(text_of(view.scenario), line))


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
