"""Goal seek, under the What if tab."""

from hivdash.analysis.whatif.goal_seek import goal_seek
from hivdash.models.quantities import Parameter
from hivdash.numbers import exact, readable
from hivdash.web.components import jobs
from hivdash.web.components.markup import (
    Node,
    box,
    button,
    el,
    figure,
    inapplicable,
    note,
    parameter_choices,
    rich,
    select,
    table,
)
from hivdash.web.components.questions import population_question
from hivdash.web.state.view import View
from hivdash.web.tabs.explore.measures import prevalence_chart

_MOST_WAYS = 16


def _target(view: View) -> float | None:
    return view.options.goal_percent / 100 if view.options.goal_target == "prevalence" else None


def _answer(view: View) -> Node:
    goal, parameter = (
        goal_seek(view.scenario, view.options.goal, _target(view)),
        view.model.parameter(view.options.goal),
    )
    name = view.link.final_name(parameter.name)
    uses = [
        button(rich(f"Set {parameter.symbol} to {readable(v, 4)}"), {name: exact(v)}, className="primary")
        for v in goal.values
    ]
    return el("section.card.wide", el("p.answer", rich(goal.message), role="status"), el("div.row", uses), key="answer")


def _remark(parameter: Parameter, value: float | None) -> str:
    """Return a few words on a value that lies outside the parameter's slider, or nothing."""
    low, high = parameter.slider
    if value is None or low <= value <= high:
        return ""
    return "only if it is not a share" if (low, high) == (0, 1) else "beyond its slider"


def _ways(view: View, values: list[float | None]) -> Node:
    """Return the table of the value that each parameter would need by itself."""
    model = view.model
    rows = [
        [rich(each.title), figure(view.scenario.final.value_of(each.name)), figure(to), _remark(each, to)]
        for each, to in zip(model.dynamics.main_parameters, values, strict=False)
    ]
    meaning = "A dash means that no value was found."
    if len(model.dynamics.main_parameters) > _MOST_WAYS:
        meaning += f" These are the first {_MOST_WAYS} parameters."
    return table("Every way there", ["Changing only", "From", "To", "Remark"], rows, note(meaning), wide=False)


def answer_job(request: jobs.Request) -> jobs.Step:
    return jobs.Step(_answer(request.view))


def ways_job(request: jobs.Request) -> jobs.Step:
    """One parameter a step."""
    view, names = request.view, [each.name for each in request.view.model.dynamics.main_parameters[:_MOST_WAYS]]
    found = [None if value is None else float(value) for value in request.carry or []][: len(names) - 1]
    found.append(goal_seek(view.scenario, names[len(found)], _target(view)).value)
    return (
        jobs.Step(_ways(view, found)) if len(found) == len(names) else jobs.Step(None, found, len(found) / len(names))
    )


def content(view: View) -> list[Node]:
    if not view.model.infected:
        reason = "Goal seek aims at R₀ or the prevalence, and this model's text has no “infected:” line."
        return [*inapplicable(reason), *filter(None, [population_question(view)])]
    controls = el(
        "div.row.wide",
        select(view, "goal", "Change", parameter_choices(view)),
        select(view, "goal.target", "to bring", {"r0": "R₀ to 1", "prevalence": "endemic prevalence to"}),
        box(view, "goal.percent", "percent") if _target(view) is not None else None,
        key="controls",
    )
    if _target(view) and (question := population_question(view)):
        return [controls, question]
    if view.has_exact_equilibria:  # quick enough to follow the sliders
        found = [goal_seek(view.scenario, name, _target(view)).value for name in view.model.parameter_names]
        return [controls, _answer(view), *prevalence_chart(view), _ways(view, found)]
    inputs = (view.scenario, _target(view))
    answer = jobs.placeholder("goal", "Seeking", (inputs, view.options.goal), wide=True)
    return [controls, answer, *prevalence_chart(view), jobs.placeholder("ways", "Trying each parameter", inputs)]
