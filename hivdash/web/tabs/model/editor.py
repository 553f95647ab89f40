"""The editor under the Model tab, with its preview, and the downloads of the model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hivdash.analysis.checks.text_warnings import text_warnings
from hivdash.errors import InputError
from hivdash.figures.styles import panels
from hivdash.formats.exports.catalogue import FORMATS
from hivdash.formats.imports.documents import recognition
from hivdash.formats.languages import SUFFIXES
from hivdash.formats.questions import reading_notes
from hivdash.formats.rewriting import text_of
from hivdash.models.model import Model, Note
from hivdash.web.capacity import live_work
from hivdash.web.components.markup import Node, alert, el, inapplicable
from hivdash.web.components.questions import first_question
from hivdash.web.components.time_series import run_chart
from hivdash.web.state.link_names import address, as_link, is_carried
from hivdash.web.state.offered import allows_custom
from hivdash.web.state.packing import packed
from hivdash.web.state.view import View
from hivdash.web.tabs.model.declaration import declaration
from hivdash.web.tabs.model.reading import reading_card
from hivdash.web.tabs.model.text_edits import EDITOR

_MOST_REMARKS = 100


class Remark(NamedTuple):
    """A note on a model's text, and whether it is a "warning" of a likely mistake or only a "note"."""

    kind: str
    note: Note


def download(view: View, label: str, file: str, options: Mapping[str, str] = {}, **props: Any) -> Node:
    """Return a button that downloads a file of the API at the view's values, with some further link settings.

    A text that the link carries goes as the request's body, since it may be long.
    """
    model = view.model
    settings = as_link(model, view.scenario.changed) | dict(options)
    target = address(model, settings, f"api/v1/{{}}/{file}", with_text=False)
    return el("Download", label, to=target, body=packed(model.text) if is_carried(model) else None, **props)


def export_menu(view: View) -> Node:
    """Return the menu that downloads the model in each of the formats."""
    downloads = [download(view, export.label, f"model.{export.suffix}") for export in FORMATS.values()]
    return el("Menu", downloads, label="Export")


def remarks(model: Model) -> list[Remark]:
    """Return the warnings and notes on a model's text, apart from those that the card on its reading shows."""
    on_reading_card = reading_notes(model)
    warnings = [Remark("warning", note) for note in text_warnings(model)]
    notes = [Remark("note", note) for note in model.notes if note not in on_reading_card]
    return (warnings + notes)[:_MOST_REMARKS]


def layout(text: str, *preview: Any, **props: Any) -> Node:
    """Return the editor with a text in it, beside some cards. `props` go to assets/scripts/components/editor.js."""
    editor = el("Editor", text=text, accept=",".join([*SUFFIXES, *recognition.SUFFIXES]), **props)
    return el("div.editing.wide", editor, el("div.stack.preview", *preview), key="editor")


def _preview_cards(view: View) -> list[Node]:
    size = "small" if len(panels(view.model)) < 3 else "main"
    chart = run_chart(view, view.run, view.verdict.equilibrium, size=size)
    return [chart, reading_card(view.model), *declaration(view)]


def content(view: View) -> list[Node]:
    """Return the editor with the view's model and values, beside a preview of what the text gives."""
    if not allows_custom():
        return inapplicable("This server has custom models turned off, so there is no editor.")
    marks = []
    preview: list[Node | None] = [first_question(view)]
    # Whatever fails here, the text must stay in reach.
    try:
        with live_work(0.8):
            marks = [{"kind": kind, "line": note.line, "text": note.text} for kind, note in remarks(view.model)]
            preview += _preview_cards(view)
    except InputError as error:
        preview.append(alert(str(error)))
    return [layout(text_of(view.scenario), *preview, marks=marks)]


def is_open(view: View) -> bool:
    """Return whether the view shows the editor."""
    return view.options.tab == EDITOR["tab"] and view.link.part == EDITOR["part"]
