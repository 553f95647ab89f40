"""The Control tab: the problem as the user sets it."""

from hivdash.control.levers import rates_of_death, usual_levers
from hivdash.control.objective import terms_of, written_integrand
from hivdash.control.problems import ControlProblem, usual_lever
from hivdash.models.control import Lever
from hivdash.models.formulas.expression import names_in
from hivdash.models.in_time.changes import AT
from hivdash.models.support import Capability
from hivdash.numbers import exact, readable
from hivdash.papers.catalogue import MODELS
from hivdash.papers.paper import OwnProblem
from hivdash.web.components import jobs
from hivdash.web.components.markup import (
    Node,
    box,
    button,
    el,
    form,
    go,
    inapplicable,
    note,
    offered_parameters,
    rich,
    switch,
    ticks,
)
from hivdash.web.components.questions import asking
from hivdash.web.components.typeset import Typesetter
from hivdash.web.state.link_names import address
from hivdash.web.state.view import View
from hivdash.web.tabs.control import strategies


def _discount(view: View) -> Node:
    return box(view, "control.discount", "Discount, % a year")


def _paper_form(view: View, problem: OwnProblem) -> list[Node]:
    boxes = [box(view, name, f"{setting.symbol}: {setting.label}") for name, setting in problem.settings.items()]
    return [note(problem.description), form(boxes, _discount(view))]


def _lever_ticks(view: View) -> Node:
    """The usual levers and the chosen ones are in sight."""
    model = view.model
    likely = {*usual_levers(model), *view.options.levers}
    choices = {each.name: each.title for each in offered_parameters(view) if each.name not in model.objective_weights}
    return ticks(
        "lever", "Levers", choices, view.options.levers, folded=[name for name in choices if name not in likely]
    )


def _lever_row(view: View, lever: Lever) -> Node:
    name, usual = lever.parameter, usual_lever(view.model, lever.parameter)
    symbol, now = view.model.notation.symbols[name], view.scenario.value_of(name)

    def its_box(key: str, label: str, default: float) -> Node:
        return box(view, f"{key}.{name}", label, initial=exact(view.options.given.get(key, default)))

    fields = [its_box("low", f"Least {symbol}", usual.low), its_box("high", f"Greatest {symbol}", usual.high)]
    if lever.weight:
        fields += [
            its_box("cost", f"Cost weight of {symbol}", usual.weight),
            its_box("free", f"Free value of {symbol}", 0),
        ]
    # Lowering a rate such as transmission is the effort, and that is not free.
    if lever.weight and usual not in view.model.control.levers and lever.free != now:
        label = rich(f"Count effort from {symbol} = {readable(now)}")
        fields.append(button(label, {f"free.{name}": exact(now)}, className="link"))
    return el("div.row.form", fields, key=name)


def _aim(view: View, problem: ControlProblem) -> list[Node]:
    model = view.model
    if not problem.objective:
        burden = " + ".join(model.notation.symbols[name] for name in model.notation.shortened(problem.state_weights))
        what = "time in those states" if model.control.burden else "infected person-time"
        return [
            note(
                f"Choose each lever u over time to minimise J = ∫ {burden} + w·(u − u₀)²/2 dt: {what} plus cost.",
                "w is the cost weight and u₀ the free value. A “minimise:” line in the text sets your own objective.",
            )
        ]
    priced = names_in(*(term.formula for term in terms_of(problem) if term.is_cost))
    unpriced = [lever.parameter for lever in problem.levers if lever.parameter not in priced]
    return [
        Typesetter(model).objective(written_integrand(problem), problem.objective.final),
        *[el("p.caution", rich(f"The objective puts no price on {model.notation.listed(unpriced)}."))] * bool(unpriced),
    ]


def _planner_form(view: View, problem: ControlProblem) -> list[Node]:
    bounds = el("div.stack", [_lever_row(view, lever) for lever in problem.levers])
    title = "Ranges and costs" if any(lever.weight for lever in problem.levers) else "Ranges"
    return [
        *_aim(view, problem),
        el("div.row.levers", _lever_ticks(view), box(view, "T", "Horizon T"), _discount(view)),
        el("details", el("summary", title), bounds, open=len(problem.levers) == 1 or None),
    ]


def _lever_question(view: View) -> Node:
    model = view.model
    choices = [
        button(rich(each.title), {"lever": each.name})
        for each in model.dynamics.offered_parameters
        if each.name not in rates_of_death(model) | model.objective_weights
    ]
    hint = "Choose a rate of treatment, testing or prevention. A “lever” line in the text makes it the usual one."
    return asking("Which parameter can a planner change?", choices, note(hint))


def content(view: View) -> list[Node]:
    if view.paper.undelayed:
        undelayed = MODELS[view.paper.undelayed]
        shared = {
            name: value for name, value in view.scenario.changed.items() if name.partition(AT)[0] in undelayed.settings
        }
        link = go(f"Open {undelayed.title} with these values", address(undelayed, shared | {"tab": "control"}))
        return inapplicable("Control covers the undelayed model.", el("p", link))
    if reason := Capability.CONTROL.refusal(view.scenario):
        return inapplicable(reason)
    if not view.options.levers:
        return [_lever_question(view)]
    own, problem = view.paper.control, view.link.control_problem(view.options.problem)
    kinds = {"paper": "The paper's problem", "planner": "The planner's problem"}
    chooser = switch("problem", "Problem", kinds, view.options.problem) if own else None
    form = _paper_form(view, own) if own and view.options.problem == "paper" else _planner_form(view, problem)
    inputs = (view.link.identity, problem, view.units)
    result = [jobs.placeholder("control", "Optimising", inputs, wide=True, tall=True)]
    return [
        el("div.stack.wide", chooser, form, key="form"),
        *(strategies.place(view, inputs) if view.link.part == "strategies" else result),
    ]
