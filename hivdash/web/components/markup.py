"""Describe page content as plain data, which assets/scripts/markup.js hands to React.

A node is the tuple (tag, props, *children). Strings are always shown as text and never read as markup. Capitalised
tags are the page's few interactive components; every other tag is HTML, SVG or MathML.

A control changes the page by editing the link's settings. An edit maps a setting's name to its new text, or to None
to remove the setting.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from hivdash.figures.labels import SUBSCRIPT
from hivdash.formats.tokens import LINE_BREAK
from hivdash.models.quantities import Parameter
from hivdash.numbers import exact, readable
from hivdash.web.state.options import options_of
from hivdash.web.state.view import View

Node = tuple[Any, ...]

_MOST_LISTED_LINES = 2000  # The rest of a longer text goes into one last item, which bounds the size of the page.


def el(tag: str, *children: Any, **props: Any) -> Node:
    """Return a node with these children and props.

    A tag such as "div.card" also sets classes. Underscores in the props' names become hyphens, as in `aria_label`,
    and props that are None are left out. A child that is a list is replaced by its items.
    """
    tag, _, classes = tag.partition(".")
    if props:
        props = {name.replace("_", "-"): value for name, value in props.items() if value is not None}
    if classes:
        props["className"] = classes.replace(".", " ")
    flattened: list[Any] = []
    for child in children:
        if isinstance(child, list):
            flattened += child
        else:
            flattened.append(child or None)  # An empty place keeps its siblings where React last saw them.
    return (tag, props, *flattened)


# Text


@lru_cache(maxsize=256)
def _with_subscripts(text: str) -> tuple[Any, ...]:
    parts = SUBSCRIPT.split(text)  # plain text and subscripts, in turn
    return tuple(el("sub", part) if position % 2 else part for position, part in enumerate(parts))


def rich(text: str) -> list[Any]:
    """Return a text as children in which the H of Y_H is a subscript.

    Do not use this for the names of pins or files, whose underscores must stay.
    """
    return list(_with_subscripts(text))


def svg_spans(parts: Sequence[str]) -> list[Any]:
    """Return the children of an SVG text, from parts of which every second one is a subscript."""
    return [
        el("tspan", part, baselineShift="-22%", fontSize="75%") if position % 2 else part
        for position, part in enumerate(parts)
    ]


def capitalised(text: str) -> str:
    """Return a text with its first letter in upper case. Unlike `str.capitalize`, this leaves "HIV" as it is."""
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """Return an error's reason as a sentence. A setting's name at its beginning keeps its case."""
    opens_with_name = re.match(r"\S+:", text)
    if not opens_with_name:
        text = capitalised(text)
    return text if text.endswith((".", "?")) else f"{text}."


def alert(text: str) -> Node:
    """Return a paragraph that reports an error, and that screen readers announce."""
    return el("p.alert", sentence(text), role="alert")


def note(*content: str) -> Node:
    """Return a paragraph of small print, made of these sentences."""
    return el("p.note", rich(" ".join(content)))


def listing(text: str) -> Node:
    """Return a model's text as a list of numbered lines."""
    lines = LINE_BREAK.split(text.rstrip(), maxsplit=_MOST_LISTED_LINES)
    items = [el("li", el("code", line or " ")) for line in lines]
    return el("ol.listing.scroll", items, tabIndex=0, aria_label="The model's text")


# Layout


def card(title: str, *content: Any, wide: bool = True) -> Node:
    """Return a card with a heading. A wide card takes a whole row of the grid."""
    return el("section.card.wide" if wide else "section.card", el("h2", rich(title)), *content, key=title)


def inapplicable(reason: str, *more: Any) -> list[Node]:
    """Return the cards that replace a part of the page which does not apply to this model."""
    return [el("section.card.wide", el("p.answer", sentence(reason)), *more, key="inapplicable")]


def unless_unseen(view: View, key: str, make: Callable[[View], Node | list[Node]]) -> list[Node]:
    """Return the cards that `make` builds, unless the card with this key is out of sight.

    Such a card is not rebuilt at every position of a drag. The page keeps the old one, marked as out of date.
    """
    if key in view.unseen:
        return [("Kept", {"key": key})]
    cards = make(view)
    return cards if isinstance(cards, list) else [cards]


def row(*content: Any) -> Node:
    """Return a row that sets its content side by side."""
    return el("div.row", *content)


def form(*fields: Any) -> Node:
    """Return a form that sets many fields in columns, each under its label."""
    return el("div.row.form", *fields)


# Controls


def button(label: Any, edits: Mapping[str, str | None], **props: Any) -> Node:
    """Return a button that applies these edits to the link."""
    return el("Button", label, edits=edits, **props)


def page_link(label: Any, address: str, **props: Any) -> Node:
    """Return a link to another address within the dashboard."""
    return el("Go", label, to=address, **props)


def _default_text(view: View, name: str) -> str:
    """Return an option's default as a link would spell it."""
    option = options_of(view.model)[name]
    return "" if option.default is None else option.write(option.default)


def box(view: View, name: str, label: str, **props: Any) -> Node:
    """Return a text box for one of the view's options."""
    props.setdefault("initial", _default_text(view, name))
    return el("Box", rich(label), name=name, key=name, **props)


def select(view: View, name: str, label: str, choices: Mapping[str, str], **props: Any) -> Node:
    """Return a drop-down list for one of the view's options. `choices` maps its values to their labels.

    The prop `clears` lists the settings that lose their meaning when this one changes.
    """
    props.setdefault("initial", _default_text(view, name))
    return el("Select", label, name=name, key=name, choices=list(choices.items()), **props)


def switch(name: str, label: str, choices: Mapping[str, str], current: str) -> Node:
    """Return a button for each value of a setting, with that of the current value pressed."""
    buttons = [button(text, {name: value}, aria_pressed=value == current) for value, text in choices.items()]
    return el("div.switch", buttons, role="group", aria_label=label)


def tick_boxes(
    name: str, label: str, choices: Mapping[str, str], chosen: Sequence[str], folded: Sequence[str] = ()
) -> Node:
    """Return tick boxes for a setting that lists several values. The `folded` ones are shown only after a click."""
    options = [(value, rich(text)) for value, text in choices.items()]
    return el("Ticks", name=name, label=label, choices=options, initial=",".join(chosen), folded=list(folded))


# What the controls offer


def offered_parameters(view: View) -> list[Parameter]:
    """Return the parameters that controls offer.

    A long vector or a matrix is represented by its scale, and by any entry that the link or the text names.
    """
    model = view.model
    if len(model.dynamics.offered_parameters) == len(model.parameters):
        return list(model.parameters)
    named = {parameter.name for parameter in model.dynamics.offered_parameters}
    named.update(model.presentation.key_parameters, model.presentation.fit_parameters)
    named.update(lever.parameter for lever in model.control.levers)
    for value in view.options.given.values():
        named.update(value if isinstance(value, tuple) else [value])
    return [parameter for parameter in model.parameters if parameter.name in named or parameter.distribution]


def parameter_choices(view: View) -> dict[str, str]:
    """Return the titles of the offered parameters, by name."""
    return {parameter.name: parameter.title for parameter in offered_parameters(view)}


def state_choices(view: View) -> dict[str, str]:
    """Return the titles of the states that a chart can show, by name.

    Whole compartments come first and the population last. Single groups are offered where they are few, or where the
    link has chosen them.
    """
    dynamics = view.model.dynamics
    names = [compartment.name for compartment in dynamics.compartments]
    if not dynamics.is_large:
        names += [*dynamics.totals, *view.model.state_names]
    names += [value for value in view.options.given.values() if isinstance(value, str) and dynamics.members(value)]
    names.append("N")
    return {name: view.link.state(name).title for name in names}


# Tables


def number_cell(value: float | None, digits: int = 4) -> Node:
    """Return a table cell that shows a rounded number and exports the exact one. None is shown as a dash."""
    if value is None:
        return ("td", {"className": "number", "data-value": ""}, "–")
    return ("td", {"className": "number", "data-value": exact(value)}, readable(value, digits))


def _as_cell(content: Any) -> Node:
    is_cell = isinstance(content, tuple) and content[0] == "td"
    return content if is_cell else el("td", content)


def table(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]], *after: Any, wide: bool = True) -> Node:
    """Return a titled table that can be downloaded as CSV. The first item of each row is its heading."""
    head = el("thead", el("tr", [el("th", label, scope="col") for label in header]))
    body_rows = [el("tr", el("th", heading, scope="row"), list(map(_as_cell, cells))) for heading, *cells in rows]
    return el("Table", head, el("tbody", body_rows), *after, title=title, wide=wide, key=title)
