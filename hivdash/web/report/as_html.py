"""A report as one HTML page, which loads nothing and runs nothing."""

import html
import re
from typing import Any

from hivdash.control.objective import written_integrand
from hivdash.derivation.result import Derivation
from hivdash.models.formulas.expression import ZERO
from hivdash.models.model import Model
from hivdash.web.components.markup import Node, el, rich
from hivdash.web.components.typeset import Typesetter
from hivdash.web.report import blocks
from hivdash.web.report.figures.as_svg import svg
from hivdash.web.report.theme import light_theme
from hivdash.web.report.wide_formulas import with_print_sizes
from hivdash.web.serving.static import ASSETS
from hivdash.web.tabs.model.derivation import typeset_step
from hivdash.web.tabs.model.flow_diagram import flow_diagram

CLOSING = "</main></body></html>\n"

# React's names for attributes have capitals where HTML's have hyphens, except for these.
_ATTRIBUTES = {"className": "class", "tabIndex": "tabindex"}
_ATTRIBUTES |= {name: name for name in ("viewBox", "refX", "refY", "markerWidth", "markerHeight", "patternUnits")}


def _attribute(prop: str, value: Any) -> str:
    """Return one of React's props as an HTML attribute, with a space before it. A dictionary is a style."""
    name = _ATTRIBUTES.get(prop) or re.sub("[A-Z]", lambda capital: f"-{capital[0].lower()}", prop)
    if isinstance(value, dict):
        value = ";".join(f"{key}:{setting}" for key, setting in value.items())
    return f' {name}="{html.escape(str(value))}"'


def _as_html(content: Any) -> str:
    """Return the HTML of a node of the page's markup, a text, or a list of those."""
    if isinstance(content, list):
        return "".join(map(_as_html, content))
    if not isinstance(content, tuple):
        return html.escape(str(content or ""), quote=False)
    tag, props, *children = content
    attributes = "".join(_attribute(prop, value) for prop, value in props.items())
    return f"<{tag}{attributes}>{_as_html(children)}</{tag}>"


def _styles(file: str) -> str:
    return (ASSETS / "styles" / file).read_text("utf-8")


def table_of(rows: blocks.Rows) -> Node:
    """Return the markup of a table whose first row is its heading."""
    heading, *body = rows
    head = el("thead", el("tr", [el("th", rich(cell), scope="col") for cell in heading]))
    body_rows = [el("tr", [el("td", rich(cell)) for cell in row]) for row in body]
    return el("div.scroll", el("table", head, el("tbody", body_rows)))


def for_a_notebook(derivation: Derivation) -> str:
    """Return a derivation as HTML for a notebook's cell. Its classes keep MathJax away from formulas that are set."""
    typesetter = Typesetter(derivation.scenario.model, derivation._symbols)
    steps = [[el("h4", step.title), *typeset_step(typesetter, step)] for step in derivation.steps]
    return f"<style>{_styles('formulas.css')}</style>" + _as_html(el("div.tex2jax_ignore.mathjax_ignore", *steps))


def _caption(label: str, text: str) -> Node:
    return el("figcaption", el("b", f"{label}."), " ", rich(text))


def _markup(block: blocks.Block, model: Model, counters: blocks.Counters) -> Any:
    match block:
        case blocks.Heading(title, is_subsection=True):
            return el("h3", f"{counters.section}.{counters.subsection} ", rich(title))
        case blocks.Heading(title):
            return el("h2", f"{counters.section} {title}")
        case blocks.Table(caption, rows, note):
            tag = "figure.table.long" if len(rows) > blocks.MOST_UNBROKEN_ROWS else "figure.table"
            below = el("p.note", rich(note)) if note else None
            return el(tag, _caption(f"Table {counters.table}", caption), table_of(rows), below)
        case blocks.Figure(caption, picture):
            drawing = svg(picture, f"figure-{counters.figure}", caption)
            return el("figure", drawing, _caption(f"Figure {counters.figure}", caption))
        case blocks.FlowDiagram(caption):
            return el("figure", flow_diagram(model), _caption(f"Figure {counters.figure}", caption))
        case blocks.Equations():
            return el("div.stack.scroll", Typesetter(model).system())
        case blocks.Derived(step, symbols):
            return typeset_step(Typesetter(model, symbols), step)
        case blocks.Objective(problem):
            final = problem.objective.final if problem.objective else ZERO
            return el("div.stack.scroll", Typesetter(model).objective(written_integrand(problem), final))
        case blocks.Link(address):
            return el("p", el("a", block.label, href=address))
        case blocks.Listing(text):
            return el("details", el("summary", "The model's text"), el("pre", text))
    return el("p", rich(block))


def written(block: blocks.Block, model: Model, counters: blocks.Counters) -> str:
    """Return the HTML of one block, which the `counters` have just counted."""
    return _as_html(with_print_sizes(_markup(block, model, counters)))


def opening(title: str) -> str:
    """Return the document as far as its title."""
    styles = light_theme() + _styles("formulas.css") + _styles("report.css")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{_as_html(el('title', title))}<style>{styles}</style></head>"
        f"<body><main>{_as_html(el('h1', title))}\n"
    )
