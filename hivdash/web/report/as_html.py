"""A report as one HTML page, which loads nothing and runs nothing."""

import html
import re
from typing import Any

from hivdash.derivation.result import Derivation
from hivdash.web.components.markup import Node, el, rich
from hivdash.web.components.typeset import Typesetter
from hivdash.web.report.content import Report, Rows
from hivdash.web.report.svg_chart import chart
from hivdash.web.serving.static import ASSETS
from hivdash.web.tabs.model.derivation import CHECKED, typeset_step
from hivdash.web.tabs.model.flow_diagram import flow_diagram

# React's names for attributes have capitals where HTML's have hyphens, except for these.
_ATTRIBUTES = {"className": "class", "tabIndex": "tabindex"}
_ATTRIBUTES |= {name: name for name in ("viewBox", "refX", "refY", "markerWidth", "markerHeight")}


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


def table_of(rows: Rows) -> Node | None:
    """Return the markup of a table whose first row is its heading, or None if there are no rows."""
    if not rows:
        return None
    heading, *body = rows
    table_rows = [el("tr", [el("th", rich(cell)) for cell in heading])]
    table_rows += [el("tr", [el("td", rich(cell)) for cell in row]) for row in body]
    return el("div.scroll", el("table", table_rows))


def _paragraphs(texts: list[str]) -> list[Node]:
    return [el("p", rich(text)) for text in texts]


def for_a_notebook(derivation: Derivation) -> str:
    """Return a derivation as HTML for a notebook's cell. Its classes keep MathJax away from formulas that are set."""
    typesetter = Typesetter(derivation.scenario.model, derivation._symbols)
    steps = [[el("h4", step.title), *typeset_step(typesetter, step)] for step in derivation.steps]
    return f"<style>{_styles('formulas.css')}</style>" + _as_html(el("div.tex2jax_ignore.mathjax_ignore", *steps))


def write(report: Report) -> str:
    """Return a report as a whole HTML document."""
    model = report.model
    typesetter = Typesetter(model, report.symbols)
    steps = [
        [el("h3", f"2.{number} {step.title}"), *typeset_step(typesetter, step)]
        for number, step in enumerate(report.steps, 1)
    ]
    figures = [
        el("figure", chart(figure), el("figcaption", f"Figure {number}. ", rich(figure.caption)))
        for number, figure in enumerate(report.figures, 1)
    ]
    body = el(
        "main",
        el("h1", model.title),
        _paragraphs([" ".join(report.opening)]),
        el("h2", "1 The model"),
        el("div.stack.scroll", typesetter.system()),
        _paragraphs(report.reading),
        flow_diagram(model),
        table_of(report.values),
        el("h2", "2 Derivation"),
        el("p", CHECKED),
        *steps,
        el("h2", "3 Results"),
        _paragraphs(report.verdict),
        table_of(report.equilibria),
        figures,
        el("h2", "4 Reproducing this"),
        el("p", report.closing, " ", el("a", report.link, href=report.link)),
        el("pre", report.listing),
    )
    light_theme = _styles("theme.css").partition("}")[0] + "}"  # the file's first rule
    styles = light_theme + _styles("formulas.css") + _styles("report.css")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{_as_html(el('title', model.title))}<style>{styles}</style></head><body>{_as_html(body)}</body></html>\n"
    )
