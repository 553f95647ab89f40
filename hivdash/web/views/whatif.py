"""The What if tab, with its sweep and goal seek."""

import numpy as np

from hivdash.analysis.compare import summarise, sweep
from hivdash.analysis.goal import goal_seek
from hivdash.analysis.simulate import CHART_TOLERANCE
from hivdash.numbers import exact, readable, rounded
from hivdash.papers import FIGURES
from hivdash.web import charts
from hivdash.web.markup import (
    Node,
    box,
    button,
    el,
    figure,
    named,
    note,
    parameter_choices,
    rich,
    select,
    state_choices,
    table,
)
from hivdash.web.view import View
from hivdash.web.views import compare, sensitivity
from hivdash.web.views.time_series import Panels, prevalence_chart, scale_switch, scaled


def sweep_values(view: View) -> tuple[float, ...]:
    """The values typed, or else a few around the slider's."""
    if view["sweep.values"]:
        return view["sweep.values"]
    parameter, now = view.model.parameter(view["sweep"]), view.scenario[view["sweep"]]
    around = now * np.array([0.25, 0.5, 1, 2]) if now else parameter.slider[1] * np.array([0, 0.01, 0.1, 0.5])
    return tuple(dict.fromkeys(min(max(rounded(v, 6), parameter.minimum), parameter.maximum) for v in around))


def _paper_figures(view: View) -> list[Node]:
    figures = FIGURES.get(view.model.name, {})
    buttons = [button(rich(label), view.resetting({}) | settings) for label, settings in figures.items()]
    return [el("div.row.wide", el("span.note", "The paper's figures:"), buttons, key="figures")] if figures else []


def _sweep(view: View) -> list[Node]:
    parameter, state, values = (
        view.model.parameter(view["sweep"]),
        view.state(view["sweep.state"]),
        sweep_values(view),
    )
    runs = sweep(view.scenario, parameter.name, values, tolerance=CHART_TOLERANCE)
    panels, rows, people = (Panels(view, [charts.state_title(view, state)], marks_stop=False), [], view.units.people)
    for value, run, style in zip(values, runs, charts.SERIES, strict=False):
        label = f"{parameter.symbol} = {readable(value, 6)}" + " (breaks down)" * (run.status == "stopped")
        panels.add(0, run.t, scaled(view, state.name, run), label, *style)
        summary = summarise(run)
        numbers = (
            summary.r0,
            summary.peak * people,
            summary.peak_time * view.units.time,
            100 * summary.endemic_prevalence,
        )
        rows.append([label, *map(figure, numbers)])
    controls = el(
        "div.row.wide",
        select(view, "sweep", "Vary", parameter_choices(view), clears=["sweep.values"]),
        box(view, "sweep.values", "over", placeholder="; ".join(map(exact, values)), words=True),
        select(view, "sweep.state", "and show", state_choices(view)),
        key="controls",
    )
    title = f"{named(state)} for several {parameter.symbol}"
    ends = ", ".join(
        f"{readable(run[state.name][-1] * people)} for {row[0]}" for run, row in zip(runs, rows, strict=True)
    )
    header = ["Run", "R₀", "Peak living with HIV", f"Peak time, {view.units.time_name}", "Endemic prevalence, %"]
    chart = charts.chart(
        "sweep", title, f"The curves end at {ends}.", panels.data, panels.layout(), scale_switch(view), size="wide"
    )
    return [controls, chart, *_paper_figures(view), table("The runs", header, rows)]


def _goal(view: View) -> list[Node]:
    to_prevalence = view["goal.target"] == "prevalence"
    target = view["goal.percent"] / 100 if to_prevalence else None
    goals = {name: goal_seek(view.scenario, name, target) for name in view.model.parameter_names}
    goal = goals[view["goal"]]
    controls = el(
        "div.row.wide",
        select(view, "goal", "Change", parameter_choices(view)),
        select(view, "goal.target", "to bring", {"r0": "R₀ to 1", "prevalence": "endemic prevalence to"}),
        box(view, "goal.percent", "percent") if to_prevalence else None,
        key="controls",
    )
    symbol = view.model.parameter(view["goal"]).symbol
    uses = [
        button(f"Set {symbol} to {readable(v, 4)}", {view["goal"]: exact(v)}, className="primary") for v in goal.values
    ]
    rows = [[rich(named(p)), figure(view.scenario[p.name]), figure(goals[p.name].value)] for p in view.model.parameters]
    answer = el("section.card.wide", el("p.answer", goal.message, role="status"), el("div.row", uses), key="answer")
    alone = table(
        "Every way there", ["Changing only", "From", "To"], rows, note("A dash: no value does it."), wide=False
    )
    return [controls, answer, prevalence_chart(view), alone]


def content(view: View) -> list[Node]:
    parts = {"sweep": _sweep, "compare": compare.content, "goal": _goal, "sensitivity": sensitivity.content}
    return parts[view.part](view)
