"""Goal seek on the What if tab: the value of a parameter that brings R₀ to 1, or the prevalence to a target."""

from hivdash.analysis.whatif.goal_seek import goal_seek
from hivdash.models.quantities import Parameter
from hivdash.numbers import exact, readable
from hivdash.web.components import jobs
from hivdash.web.components.markup import (
    Node,
    box,
    button,
    el,
    inapplicable,
    note,
    number_cell,
    parameter_choices,
    rich,
    select,
    table,
)
from hivdash.web.components.questions import population_question
from hivdash.web.state.view import View
from hivdash.web.tabs.explore.measures import prevalence_chart

_MOST_WAYS = 16  # parameters that the job tries, since each takes a search


def _target_prevalence(view: View) -> float | None:
    """Return the endemic prevalence to aim at, as a share, or None if the aim is R₀ = 1."""
    return view.options.goal_percent / 100 if view.options.goal_target == "prevalence" else None


def _answer_card(view: View) -> Node:
    """Return the answer for the chosen parameter, with a button that sets each value that reaches the goal."""
    goal = goal_seek(view.scenario, view.options.goal, _target_prevalence(view))
    parameter = view.model.parameter(view.options.goal)
    setting = view.link.final_name(parameter.name)
    buttons = [
        button(rich(f"Set {parameter.symbol} to {readable(value, 4)}"), {setting: exact(value)}, className="primary")
        for value in goal.values
    ]
    message = el("p.answer", rich(goal.message), role="status")
    return el("section.card.wide", message, el("div.row", buttons), key="answer")


def _remark(parameter: Parameter, value: float | None) -> str:
    """Return a few words on a value that lies outside the parameter's slider, or nothing."""
    low, high = parameter.slider
    if value is None or low <= value <= high:
        return ""
    return "only if it is not a share" if (low, high) == (0, 1) else "beyond its slider"


def _ways_table(view: View, needed_values: list[float | None]) -> Node:
    """Return the table of the value that each parameter would need by itself."""
    parameters = view.model.dynamics.main_parameters
    rows = []
    for parameter, needed in zip(parameters, needed_values, strict=False):
        current = view.scenario.final.value_of(parameter.name)
        rows.append([rich(parameter.title), number_cell(current), number_cell(needed), _remark(parameter, needed)])
    meaning = "A dash means that no value was found."
    if len(parameters) > _MOST_WAYS:
        meaning += f" These are the first {_MOST_WAYS} parameters."
    return table("Every way there", ["Changing only", "From", "To", "Remark"], rows, note(meaning), wide=False)


def answer_job(request: jobs.Request) -> jobs.JobStep:
    """Seek the goal with the chosen parameter, in one step."""
    return jobs.JobStep(_answer_card(request.view))


def ways_job(request: jobs.Request) -> jobs.JobStep:
    """Seek the goal with one more parameter in each step, and return the table after the last."""
    view = request.view
    parameters = view.model.dynamics.main_parameters[:_MOST_WAYS]
    carried = [None if value is None else float(value) for value in request.carry or []]
    needed_values = carried[: len(parameters) - 1]  # The carry comes from the browser, and could be too long.
    next_parameter = parameters[len(needed_values)]
    needed_values.append(goal_seek(view.scenario, next_parameter.name, _target_prevalence(view)).value)
    if len(needed_values) < len(parameters):
        return jobs.JobStep(None, needed_values, len(needed_values) / len(parameters))
    return jobs.JobStep(_ways_table(view, needed_values))


def content(view: View) -> list[Node]:
    """Return the cards of goal seek. With exact equilibria it is quick enough to follow the sliders, without jobs."""
    if not view.model.infected:
        cards = inapplicable("Goal seek aims at R₀ or the prevalence, and this model's text has no “infected:” line.")
        question = population_question(view)
        return [*cards, question] if question else cards
    target = _target_prevalence(view)
    controls = el(
        "div.row.wide",
        select(view, "goal", "Change", parameter_choices(view)),
        select(view, "goal.target", "to bring", {"r0": "R₀ to 1", "prevalence": "endemic prevalence to"}),
        None if target is None else box(view, "goal.percent", "percent"),
        key="controls",
    )
    question = population_question(view) if target else None
    if question:
        return [controls, question]
    if view.has_exact_equilibria:
        answer = _answer_card(view)
        ways = _ways_table(view, [goal_seek(view.scenario, name, target).value for name in view.model.parameter_names])
    else:
        depends_on = (view.scenario, target)
        answer = jobs.placeholder("goal", "Seeking", (depends_on, view.options.goal), wide=True)
        ways = jobs.placeholder("ways", "Trying each parameter", depends_on)
    return [controls, answer, *prevalence_chart(view), ways]
