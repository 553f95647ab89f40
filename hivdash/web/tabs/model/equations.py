"""The Equations part of the Model tab: the model as declared, how it is read, its parameters and its text."""

from itertools import compress

from hivdash.models.model import Model
from hivdash.models.quantities import Parameter
from hivdash.numbers import exact, readable, rounded
from hivdash.papers.dimensional import DESCRIPTION, DIMENSIONAL, to_dimensional
from hivdash.web.components.markup import (
    Node,
    card,
    el,
    listing,
    note,
    number_cell,
    offered_parameters,
    rich,
    switch,
    table,
)
from hivdash.web.components.questions import first_question
from hivdash.web.state.link_names import link_name
from hivdash.web.state.view import View
from hivdash.web.tabs.model.declaration import declaration
from hivdash.web.tabs.model.editor import remarks
from hivdash.web.tabs.model.reading import reading_card

_UNITS = {"model": "Charts in model units", "people": "In people and years"}


def _text_cards(model: Model) -> list[Node]:
    """Return the model's text, after the notes on it if there are any."""
    items = []
    for _, text_note in remarks(model):
        place = f"Line {text_note.line}: " if text_note.line else ""
        items.append(el("li", place + text_note.text))
    text = el("details.wide", el("summary", "The model's text"), listing(model.text), key="text")
    return [card("Notes on the text", el("ul", items)), text] if items else [text]


def _parameter_row(view: View, parameter: Parameter) -> list[object]:
    default = readable(parameter.default, 6)
    if parameter.ours:
        default += "†"
    return [
        rich(parameter.title),
        el("code", link_name(view.model, parameter.name)),
        number_cell(view.scenario.value_of(parameter.name), 6),
        default,
        parameter.unit,
        parameter.help,
    ]


def _parameter_table(view: View) -> Node:
    """Return the table of parameters, without any column that is empty."""
    header = ["Parameter", "In links", "Now", "Default", "Unit", "Meaning"]
    rows = [_parameter_row(view, parameter) for parameter in offered_parameters(view)]
    is_filled = [any(column) for column in zip(*rows, strict=True)]
    footnote = None
    if any(parameter.ours for parameter in view.model.parameters):
        footnote = note("† Our choice; the rest are the authors'.")
    filled_rows = [list(compress(row, is_filled)) for row in rows]
    return table("Parameters", list(compress(header, is_filled)), filled_rows, footnote)


def _dimensional_card(view: View) -> Node:
    """Return the form in which a dimensionless model's rates are set in people and years."""
    options = view.options
    boxes = []
    for name, value in to_dimensional(view.scenario.settings, options.dim_omega, options.dim_death_rate).items():
        field = DIMENSIONAL[name]
        label = el("span", field.label, el("br"), f"{field.symbol}, {field.unit}")
        boxes.append(el("Box", label, name=f"dim.{name}", initial=exact(rounded(value, 10))))
    return card(
        "In people and years",
        note(DESCRIPTION),
        el("div.row.form.roomy", boxes),
        switch("units", "Units of the charts", _UNITS, options.units),
    )


def content(view: View) -> list[Node]:
    """Return this part's cards, with any open question about the model first."""
    question = first_question(view)
    cards = [question] if question else []
    cards += [*declaration(view), reading_card(view.model)]
    if view.paper.has_dimensional_form:
        cards.append(_dimensional_card(view))
    if view.model.parameters:
        cards.append(_parameter_table(view))
    return cards + _text_cards(view.model)
