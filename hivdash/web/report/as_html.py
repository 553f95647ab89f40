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
_ATTRIBUTES |= {each: each for each in ("viewBox", "refX", "refY", "markerWidth", "markerHeight")}


def _attribute(name: str, value: Any) -> str:
    name = _ATTRIBUTES.get(name) or re.sub("[A-Z]", lambda capital: f"-{capital[0].lower()}", name)
    text = ";".join(f"{key}:{each}" for key, each in value.items()) if isinstance(value, dict) else str(value)
    return f' {name}="{html.escape(text)}"'


def _written(content: Any) -> str:
    if isinstance(content, list):
        return "".join(map(_written, content))
    if not isinstance(content, tuple):
        return html.escape(str(content or ""), quote=False)
    tag, props, *children = content
    return f"<{tag}{''.join(_attribute(*each) for each in props.items())}>{_written(children)}</{tag}>"


def _styles(file: str) -> str:
    return (ASSETS / "styles" / file).read_text("utf-8")


def table_of(rows: Rows) -> Node | None:
    """Return the markup of a table whose first row is its heading, or None if there are no rows."""
    cells = [el("tr", [el("td" if i else "th", rich(cell)) for cell in row]) for i, row in enumerate(rows)]
    return el("div.scroll", el("table", cells)) if rows else None


def _paragraphs(texts: list[str]) -> list[Node]:
    return [el("p", rich(text)) for text in texts]


def for_a_notebook(derivation: Derivation) -> str:
    typesetter = Typesetter(derivation.scenario.model, derivation._symbols)
    steps = [[el("h4", step.title), *typeset_step(typesetter, step)] for step in derivation.steps]
    return f"<style>{_styles('formulas.css')}</style>" + _written(el("div.tex2jax_ignore.mathjax_ignore", *steps))


def write(report: Report) -> str:
    model, typesetter = report.model, Typesetter(report.model, report.symbols)
    steps = [
        [el("h3", f"2.{number} {step.title}"), *typeset_step(typesetter, step)]
        for number, step in enumerate(report.steps, 1)
    ]
    figures = [
        el("figure", chart(each), el("figcaption", f"Figure {number}. ", rich(each.caption)))
        for number, each in enumerate(report.figures, 1)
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
    light_theme = _styles("theme.css").partition("}")[0] + "}"
    styles = light_theme + _styles("formulas.css") + _styles("report.css")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{_written(el('title', model.title))}<style>{styles}</style></head><body>{_written(body)}</body></html>\n"
    )
