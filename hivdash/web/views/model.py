"""The Model tab: the model as declared, and its paper's claims as checked."""

from functools import cache

from hivdash.models.declaration import Model
from hivdash.numbers import exact, rounded
from hivdash.papers import findings
from hivdash.units import DIMENSIONAL, to_dimensional
from hivdash.web import jobs
from hivdash.web.markup import Node, card, el, figure, go, named, note, rich, switch, table
from hivdash.web.view import View, address
from hivdash.web.views import conditions
from hivdash.web.views.flow_diagram import flow_diagram
from hivdash.web.views.typeset import Typesetter

_STATUS_MARKS = {"holds": "✓", "holds in part": "◐", "inconclusive": "?", "needs amending": "✎"}


@cache
def _declaration(model: Model) -> list[Node]:
    key = "; ".join(
        f"{state.symbol}: {state.label[0].lower() + state.label[1:] if state.label[1].islower() else state.label}"
        for state in model.states
    )
    history = " Before time 0 the states equal their start values." * bool(model.delay)
    return [
        card("Equations", Typesetter(model).system(), note(f"{key}.{history}"), wide=False),
        card("Flows", flow_diagram(model), el("p", f"From {model.citation}"), wide=False),
    ]


def _parameters(view: View) -> Node:
    rows = [
        [
            rich(named(p)),
            el("code", p.name),
            figure(view.scenario[p.name], 6),
            f"{exact(p.default)}{'†' * p.ours}",
            p.unit,
            p.help,
        ]
        for p in view.model.parameters
    ]
    return table(
        "Parameters",
        ["Parameter", "In links", "Now", "Default", "Unit", "Meaning"],
        rows,
        note("† Our choice; the rest are the authors'."),
    )


def _dimensional(view: View) -> Node:
    rates = to_dimensional(view.scenario.settings, view["dim.omega"], view["dim.D"])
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
        note(
            "Enter real rates and the sliders follow: A = αω/D², μ₁ = m₁/D, μ₂ = m₂/D, d₁ = D₁/D and d₂ = D₂/D.",
            "A lifetime is 1/D years and the capacity is ω/D people. The first values of ω and D are ours.",
        ),
        el("div.row.form.roomy", boxes),
        switch(
            "units",
            "Units of the charts",
            {"model": "Charts in model units", "people": "In people and years"},
            view["units"],
        ),
    )


def claims_job(request: jobs.Request) -> jobs.Step:
    model, rows = request.view.model, []
    for claim, finding in findings(model.name):
        mark = el("span", _STATUS_MARKS[finding.status] + " ", aria_hidden=True)
        status = el("span.status", mark, finding.status, data_status=finding.status)
        link = go(
            "Show", address(model.name, {**finding.link, **request.view.presentation}), aria_label=f"Show: {claim.says}"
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


def content(view: View) -> list[Node]:
    if view.part == "claims":
        return [
            jobs.placeholder("claims", "Checking the claims", (view.model.name, view["mode"]), wide=True, tall=True)
        ]
    if view.part == "conditions":
        return conditions.content(view)
    return [*_declaration(view.model), *([_dimensional(view)] if view.model.dimensionless else []), _parameters(view)]
