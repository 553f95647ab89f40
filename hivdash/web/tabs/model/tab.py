"""The Model tab: the model as declared, and its paper's claims as checked."""

from itertools import compress

from hivdash.models.model import Model
from hivdash.numbers import exact, readable, rounded
from hivdash.papers.dimensional import DESCRIPTION, DIMENSIONAL, to_dimensional
from hivdash.papers.index import findings
from hivdash.web.components import jobs
from hivdash.web.components.markup import (
    Node,
    card,
    el,
    figure,
    go,
    inapplicable,
    listing,
    note,
    offered_parameters,
    rich,
    switch,
    table,
)
from hivdash.web.components.questions import first_question
from hivdash.web.state.link_names import address, link_name
from hivdash.web.state.tab_names import PARTS
from hivdash.web.state.view import View
from hivdash.web.tabs.model import check, conditions, derivation, editor
from hivdash.web.tabs.model.declaration import declaration
from hivdash.web.tabs.model.reading import reading_card

_OF_A_PAPER = ("claims", "conditions")
_STATUS_MARKS = {"holds": "✓", "holds in part": "◐", "inconclusive": "?", "needs amending": "✎"}


def _text(model: Model) -> list[Node]:
    notes = [el("li", f"Line {each.line}: " * bool(each.line) + each.text) for _, each in editor.remarks(model)]
    text = el("details.wide", el("summary", "The model's text"), listing(model.text), key="text")
    return [card("Notes on the text", el("ul", notes)), text] if notes else [text]


def _parameters(view: View) -> Node:
    rows = [
        [
            rich(p.title),
            el("code", link_name(view.model, p.name)),
            figure(view.scenario.value_of(p.name), 6),
            readable(p.default, 6) + "†" * p.ours,
            p.unit,
            p.help,
        ]
        for p in offered_parameters(view)
    ]
    header = ["Parameter", "In links", "Now", "Default", "Unit", "Meaning"]
    is_filled = list(map(any, zip(*rows, strict=True)))
    return table(
        "Parameters",
        list(compress(header, is_filled)),
        [list(compress(row, is_filled)) for row in rows],
        note("† Our choice; the rest are the authors'.") if any(p.ours for p in view.model.parameters) else None,
    )


def _dimensional(view: View) -> Node:
    rates = to_dimensional(view.scenario.settings, view.options.dim_omega, view.options.dim_death_rate)
    boxes = [
        el(
            "Box",
            el("span", DIMENSIONAL[name].label, el("br"), f"{DIMENSIONAL[name].symbol}, {DIMENSIONAL[name].unit}"),
            name=f"dim.{name}",
            initial=exact(rounded(value, 10)),
        )
        for name, value in rates.items()
    ]
    return card(
        "In people and years",
        note(DESCRIPTION),
        el("div.row.form.roomy", boxes),
        switch(
            "units",
            "Units of the charts",
            {"model": "Charts in model units", "people": "In people and years"},
            view.options.units,
        ),
    )


def claims_job(request: jobs.Request) -> jobs.Step:
    model, rows = request.view.model, []
    for claim, finding in findings(model.name) if request.view.paper.claims else ():
        mark = el("span", _STATUS_MARKS[finding.status] + " ", aria_hidden=True)
        status = el("span.status", mark, finding.status, data_status=finding.status)
        link = go(
            "Show", address(model, {**finding.link, **request.view.link.presentation}), aria_label=f"Show: {claim.says}"
        )
        rows.append([rich(claim.says), rich(finding.found), status, link])
    courtesy = note(
        "With thanks to the authors, whose models these are. "
        "Each result is computed by this app, at the paper's values",
        "unless it says otherwise. A sufficient condition that is not met is inconclusive: it says nothing either way.",
    )
    return jobs.Step(
        el(
            "div.prose",
            table("The paper, checked", ["The paper says", "We compute", "Result", "Settings"], rows, courtesy),
        )
    )


def parts(view: View) -> dict[str, str]:
    """Those about a paper are offered only for a model that has one."""
    return {name: label for name, label in PARTS["model"].items() if view.paper.claims or name not in _OF_A_PAPER}


def content(view: View) -> list[Node]:
    if own := {"derivation": derivation.content, "edit": editor.content, "check": check.content}.get(view.link.part):
        return own(view)
    if view.link.part != "equations" and not view.paper.claims:
        return inapplicable(
            "This checks the claims and theorems of the built-in papers, and this model is not one of those."
        )
    if view.link.part == "claims":
        return [
            jobs.placeholder(
                "claims", "Checking the claims", (view.model.name, view.options.mode), wide=True, tall=True
            )
        ]
    if view.link.part == "conditions":
        return conditions.content(view.settled)
    cards = [_dimensional] * view.paper.has_dimensional_form + [_parameters] * bool(view.model.parameters)
    reading = [first_question(view), *declaration(view), reading_card(view.model)]
    return [*filter(None, reading), *(each(view) for each in cards), *_text(view.model)]
