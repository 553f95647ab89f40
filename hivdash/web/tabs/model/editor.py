"""The editor under the Model tab, and the ways into it."""

from collections.abc import Mapping
from typing import Any

from hivdash.analysis.checks.text_warnings import slips
from hivdash.errors import InputError
from hivdash.figures.styles import panels
from hivdash.formats.exports.catalogue import FORMATS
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

_MOST_NOTES = 100


def download(view: View, label: str, file: str, options: Mapping[str, str] = {}, **props: Any) -> Node:
    """A route's answer at the view's values. A text that a link carries goes as the body, since it may be long."""
    model = view.model
    to = address(model, as_link(model, view.scenario.changed) | dict(options), f"api/v1/{{}}/{file}", with_text=False)
    return el("Download", label, to=to, body=packed(model.text) if is_carried(model) else None, **props)


def export_menu(view: View) -> Node:
    return el("Menu", [download(view, each.label, f"model.{each.suffix}") for each in FORMATS.values()], label="Export")


def remarks(model: Model) -> list[tuple[str, Note]]:
    """What the reading's own card says is left out."""
    on_the_card = reading_notes(model)
    found = [("warning", each) for each in slips(model)]
    found += [("note", each) for each in model.notes if each not in on_the_card]
    return found[:_MOST_NOTES]


def layout(text: str, *preview: Any, **props: Any) -> Node:
    editor = el("Editor", text=text, accept=",".join(SUFFIXES), **props)
    return el("div.editing.wide", editor, el("div.stack.preview", *preview), key="editor")


def content(view: View) -> list[Node]:
    if not allows_custom():
        return inapplicable("This server has custom models turned off, so there is no editor.")
    model, marks = view.model, []
    preview: list[Node | None] = [first_question(view)]
    # Whatever fails here, the text must stay in reach.
    try:
        with live_work(0.8):
            marks = [{"kind": kind, "line": note.line, "text": note.text} for kind, note in remarks(model)]
            preview += [
                run_chart(view, view.run, view.verdict.equilibrium, size="small" if len(panels(model)) < 3 else "main"),
                reading_card(model),
                *declaration(view),
            ]
    except InputError as error:
        preview.append(alert(str(error)))
    return [layout(text_of(view.scenario), *preview, marks=marks)]


def is_open(view: View) -> bool:
    return view.options.tab == EDITOR["tab"] and view.link.part == EDITOR["part"]
