"""The Model tab: the model as declared, and its paper's claims as checked."""

from hivdash.analysis.r0_formula import r0_formula
from hivdash.caches import kept_with_first
from hivdash.models.declaration import Model
from hivdash.numbers import brief, exact, rounded
from hivdash.papers.dimensional import DESCRIPTION, DIMENSIONAL, to_dimensional
from hivdash.papers.index import findings
from hivdash.web import jobs
from hivdash.web.markup import Node, card, el, figure, go, inapplicable, listing, note, rich, switch, table
from hivdash.web.names import address, link_name
from hivdash.web.sections import conditions
from hivdash.web.sections.flow_diagram import flow_diagram
from hivdash.web.sections.typeset import Typesetter
from hivdash.web.view import View

_MOST_BESIDE, _MOST_NOTES = 6, 30
_STATUS_MARKS = {"holds": "✓", "holds in part": "◐", "inconclusive": "?", "needs amending": "✎"}


def _equations(model: Model) -> Node:
    typesetter, formula = Typesetter(model), r0_formula(model) if model.infected else None
    labelled = [state for state in model.states if state.label]
    key = "; ".join(
        f"{s.symbol}: {s.label[0].lower() + s.label[1:] if s.label[1:2].islower() else s.label}" for s in labelled
    )
    remarks = [key and f"{key}.", "Before time 0 the states equal their start values." * bool(model.equations.delays)]
    if formula and formula.states:
        symbols = " and ".join(model.symbols[name] for name in formula.states)
        remarks.append(f"In R₀, take {symbols} at the disease-free state.")
    elif model.infected and not formula:
        remarks.append("R₀ has no short formula here.")
    lines = [*typesetter.system(), *([typesetter.r0(formula.r0)] if formula else [])]
    return card(
        "Equations", el("div.stack.scroll", lines, tabIndex=0), note(*remarks), wide=len(model.states) > _MOST_BESIDE
    )


def _flows(model: Model) -> Node:
    routes = dict.fromkeys(
        " → ".join(model.symbols.get(end or "", "outside") for end in flow.route) for flow in model.equations.infections
    )
    choice = f"R₀ counts {', '.join(routes) or 'nothing'} as new infections"
    choice += "." if model.closed_form or model.new_infections else "; a “new infections:” line can choose others."
    remarks = [note(choice) if model.infected else None, el("p", f"From {model.citation}") if model.citation else None]
    return card("Flows", flow_diagram(model), remarks, wide=len(model.states) > _MOST_BESIDE)


@kept_with_first
def _declaration(model: Model) -> list[Node]:
    return [_equations(model), _flows(model)]


def _text(model: Model) -> list[Node]:
    notes = [el("li", f"Line {each.line}: {each.text}") for each in model.notes[:_MOST_NOTES]]
    text = el("details.wide", el("summary", "The model's text"), listing(model.text), key="text")
    return [card("How the text was read", el("ul", notes)), text] if notes else [text]


def _parameters(view: View) -> Node:
    rows = [
        [
            rich(p.title),
            el("code", link_name(view.model, p.name)),
            figure(view.scenario.value_of(p.name), 6),
            f"{brief(p.default)}{'†' * p.ours}",
            p.unit,
            p.help,
        ]
        for p in view.model.parameters
    ]
    return table(
        "Parameters",
        ["Parameter", "In links", "Now", "Default", "Unit", "Meaning"],
        rows,
        note("† Our choice; the rest are the authors'.") if any(p.ours for p in view.model.parameters) else None,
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
        note(DESCRIPTION),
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
    for claim, finding in findings(model.name) if request.view.paper.claims else ():
        mark = el("span", _STATUS_MARKS[finding.status] + " ", aria_hidden=True)
        status = el("span.status", mark, finding.status, data_status=finding.status)
        link = go(
            "Show", address(model, {**finding.link, **request.view.presentation}), aria_label=f"Show: {claim.says}"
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
    if view.part != "equations" and not view.paper.claims:
        return inapplicable(
            "This checks the claims and theorems of the built-in papers, and this model is not one of those."
        )
    if view.part == "claims":
        return [
            jobs.placeholder("claims", "Checking the claims", (view.model.name, view["mode"]), wide=True, tall=True)
        ]
    if view.part == "conditions":
        return conditions.content(view)
    cards = [_dimensional] * view.paper.has_dimensional_form + [_parameters] * bool(view.model.parameters)
    return [*_declaration(view.model), *(each(view) for each in cards), *_text(view.model)]
