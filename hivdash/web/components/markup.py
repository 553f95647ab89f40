"""Describes page content as plain data, which assets/scripts/markup.js hands to React.

A node is (tag, props, *children). Strings are always text, never markup. Capitalised tags are the few
interactive components; every other tag is HTML, SVG or MathML.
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


def el(tag: str, *children: Any, **props: Any) -> Node:
    """`"div.card"` sets a class, `aria_label` becomes `aria-label`, and lists of children are spread."""
    tag, _, classes = tag.partition(".")
    if props:
        props = {name.replace("_", "-"): value for name, value in props.items() if value is not None}
    if classes:
        props["className"] = classes.replace(".", " ")
    spread: list[Any] = []
    for child in children:
        if isinstance(child, list):
            spread += child
        else:
            spread.append(child or None)  # an empty place keeps its siblings where React last saw them
    return (tag, props, *spread)


@lru_cache(maxsize=256)
def _rich(text: str) -> tuple[Any, ...]:
    return tuple(el("sub", part) if i % 2 else part for i, part in enumerate(SUBSCRIPT.split(text)))


def rich(text: str) -> list[Any]:
    """A text with Y_H as a subscript. Not for the names of pins or files."""
    return list(_rich(text))


def sentence(text: str) -> str:
    """An error's reason as a sentence, unless it opens with a setting's name."""
    opens_with_name = re.match(r"\S+:", text)
    return (text if opens_with_name else text[:1].upper() + text[1:]) + "." * (not text.endswith((".", "?")))


def alert(text: str) -> Node:
    return el("p.alert", sentence(text), role="alert")


def note(*content: str) -> Node:
    return el("p.note", rich(" ".join(content)))


def inapplicable(reason: str, *more: Any) -> list[Node]:
    """In place of a part of the page that does not apply to this model."""
    return [el("section.card.wide", el("p.answer", sentence(reason)), *more, key="inapplicable")]


def card(title: str, *content: Any, wide: bool = True) -> Node:
    return el("section.card.wide" if wide else "section.card", el("h2", rich(title)), *content, key=title)


def unless_unseen(view: View, key: str, make: Callable[[View], Node | list[Node]]) -> list[Node]:
    """A card that is out of sight is not made for every stop of a drag. The page keeps it, marked as out of date."""
    made = ("Kept", {"key": key}) if key in view.unseen else make(view)
    return made if isinstance(made, list) else [made]


def listing(text: str) -> Node:
    """A model's text, with its lines numbered."""
    lines = [el("li", el("code", line or " ")) for line in LINE_BREAK.split(text.rstrip(), maxsplit=2000)]
    return el("ol.listing.scroll", lines, tabIndex=0, aria_label="The model's text")


def row(*content: Any) -> Node:
    return el("div.row", *content)


def form(*fields: Any) -> Node:
    """Many fields in columns, each under its label."""
    return el("div.row.form", *fields)


def button(label: Any, edits: Mapping[str, str | None], **props: Any) -> Node:
    return el("Button", label, edits=edits, **props)


def go(label: Any, address: str, **props: Any) -> Node:
    return el("Go", label, to=address, **props)


def _default_text(view: View, name: str) -> str:
    option = options_of(view.model)[name]
    return "" if option.default is None else option.write(option.default)


def box(view: View, name: str, label: str, **props: Any) -> Node:
    """A text box for one of the view's options."""
    props.setdefault("initial", _default_text(view, name))
    return el("Box", rich(label), name=name, key=name, **props)


def select(view: View, name: str, label: str, choices: Mapping[str, str], **props: Any) -> Node:
    """`clears` lists the settings that lose their meaning when this one changes."""
    props.setdefault("initial", _default_text(view, name))
    return el("Select", label, name=name, key=name, choices=list(choices.items()), **props)


def switch(name: str, label: str, choices: Mapping[str, str], current: str) -> Node:
    """A few buttons, of which one is pressed."""
    buttons = [button(text, {name: value}, aria_pressed=value == current) for value, text in choices.items()]
    return el("div.switch", buttons, role="group", aria_label=label)


def ticks(name: str, label: str, choices: Mapping[str, str], chosen: Sequence[str], folded: Sequence[str] = ()) -> Node:
    """Those that are `folded` are a click away."""
    options = [(value, rich(text)) for value, text in choices.items()]
    return el("Ticks", name=name, label=label, choices=options, initial=",".join(chosen), folded=list(folded))


def offered_parameters(view: View) -> list[Parameter]:
    """Of a long vector or a matrix, only the scale and any entry that the link or the text names."""
    model = view.model
    if len(model.dynamics.offered_parameters) == len(model.parameters):
        return list(model.parameters)
    named = {x for each in view.options.given.values() for x in (each if isinstance(each, tuple) else [each])}
    named |= {
        *model.presentation.key_parameters,
        *model.presentation.fit_parameters,
        *(each.parameter for each in model.control.levers),
    }
    named |= {each.name for each in model.dynamics.offered_parameters}
    return [each for each in model.parameters if each.name in named or each.distribution]


def parameter_choices(view: View) -> dict[str, str]:
    return {parameter.name: parameter.title for parameter in offered_parameters(view)}


def state_choices(view: View) -> dict[str, str]:
    """The totals come first. Single groups are offered only where they are few."""
    model, chosen = (
        view.model,
        [x for x in view.options.given.values() if isinstance(x, str) and view.model.dynamics.members(x)],
    )
    singles = (*model.dynamics.totals, *model.state_names) if not model.dynamics.is_large else ()
    return {
        name: view.link.state(name).title
        for name in (*(x.name for x in model.dynamics.compartments), *singles, *chosen, "N")
    }


def figure(value: float | None, digits: int = 4) -> Node:
    """A table cell that shows a rounded number and exports the exact one."""
    if value is None:
        return ("td", {"className": "number", "data-value": ""}, "–")
    return ("td", {"className": "number", "data-value": exact(value)}, readable(value, digits))


def table(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]], *after: Any, wide: bool = True) -> Node:
    """A titled table that downloads as CSV. Each row's first cell is its heading."""

    def cell(content: Any) -> Node:
        return content if isinstance(content, tuple) and content[0] == "td" else el("td", content)

    head = el("thead", el("tr", [el("th", label, scope="col") for label in header]))
    body = el("tbody", [el("tr", el("th", first, scope="row"), list(map(cell, rest))) for first, *rest in rows])
    return el("Table", head, body, *after, title=title, wide=wide, key=title)


def svg_spans(parts: Sequence[str]) -> list[Any]:
    """The content of an SVG text, in which every second part is a subscript."""
    return [el("tspan", part, baselineShift="-22%", fontSize="75%") if i % 2 else part for i, part in enumerate(parts)]
