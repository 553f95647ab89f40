"""The paper's mathematics, step by step."""

from typing import Any

from hivdash.derivation.as_latex import Writer
from hivdash.derivation.content import Step
from hivdash.derivation.direction import usual_parameters
from hivdash.derivation.steps import TITLES, UP_TO_R0, Steps
from hivdash.models.support import Capability
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, card, el, inapplicable, note, parameter_choices, rich, row, select
from hivdash.web.components.typeset import Typesetter
from hivdash.web.state.options import OF_A_LEVER
from hivdash.web.state.view import View
from hivdash.web.tabs.model.editor import download

CHECKED = "Each formula was checked against the computed numbers, at the present values and at three random sets."
_OPEN = ("disease_free", "generation", "r0")
# The settings of other tabs that the derivation and the report follow.
_FOLLOWED = ("vary", "from", "to", "year", "units", "dim", "problem", "lever", *OF_A_LEVER, "T", "control")


def followed_settings(view: View) -> dict[str, str]:
    own = view.paper.control.settings if view.paper.control else ()
    return {name: text for name, text in view.link.settings.items() if name.partition(".")[0] in (*_FOLLOWED, *own)}


def steps_of(view: View) -> Steps:
    model = view.model
    vary = [view.options.vary] if "vary" in view.options.given else [view.options.vary, *usual_parameters(model)]
    has_problem = not Capability.CONTROL.refusal(model) and (view.options.problem == "paper" or view.options.levers)
    return Steps(view.scenario, vary, view.link.control_problem(view.options.problem) if has_problem else None)


def typeset_step(typesetter: Typesetter, step: Step) -> list[Node]:
    return [
        el("p", rich(block))
        if isinstance(block, str)
        else el("div.stack.scroll", list(map(typesetter.derived, block)), tabIndex=0)
        for block in step.blocks
    ]


def _card(name: str, remark: str, *content: Any) -> Node:
    title = el("h2", f"{list(TITLES).index(name) + 1}. {TITLES[name]}")
    heading = el("summary", title, el("span.note", remark))
    return el("details.card.step", heading, el("div.stack", *content), key=name, open=name in _OPEN or None)


def _taken(view: View, steps: Steps, step: Step) -> Node:
    symbols, actions, is_derived = steps.sheet.symbols, [], step.status == "derived"
    if is_derived:
        actions.append(el("Copy", label="LaTeX", text=Writer(symbols).step(step), rows=3, folded=True))
    if step.name == "direction" and steps.r0 and not view.model.equations.delays:
        actions.append(select(view, "vary", "Threshold in", parameter_choices(view), clears=["from", "to"]))
    formulas = typeset_step(Typesetter(view.model, symbols), step)
    return _card(step.name, "" if is_derived else step.status, formulas, row(actions))


def job(request: jobs.Request) -> jobs.Step:
    """R0 comes first. The later steps keep their places meanwhile, so that one that is open stays so."""
    view, is_first = request.view, not (isinstance(request.carry, dict) and request.carry.get("rest"))
    steps = steps_of(view)
    taken = steps.first(UP_TO_R0) if is_first else steps.first()
    if not is_first and all(step.status == "does not apply" for step in taken):
        return jobs.Step(el("div.stack", inapplicable(f"No step applies. {taken[1].text}")))
    cards = [_taken(view, steps, step) for step in taken]
    cards += [_card(name, "deriving…") for name in list(TITLES)[len(cards) :]]
    return jobs.Step(el("div.stack", cards), {"rest": True}, 0.4) if is_first else jobs.Step(el("div.stack", cards))


def content(view: View) -> list[Node]:
    followed = followed_settings(view)
    reports = {"report.html": "Report (HTML)", "report.tex": "Report (LaTeX)"}
    downloads = [download(view, label, file, followed, className="button") for file, label in reports.items()]
    depends_on = (view.link.identity, view.scenario.changed, followed)
    return [
        card("Derivation", note(CHECKED, "A report holds the model, these steps and the figures."), row(downloads)),
        jobs.placeholder("derivation", "Deriving", depends_on, wide=True, tall=True),
    ]
