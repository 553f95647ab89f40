"""The Control tab."""

from typing import Any

import numpy as np

from hivdash.analysis.control import ControlResult, optimal_control
from hivdash.analysis.control_problems import PAPER_SETTINGS
from hivdash.errors import InputError
from hivdash.numbers import percent, readable
from hivdash.web import charts, jobs
from hivdash.web.charts import line, on_panel
from hivdash.web.markup import Node, box, chart_text, el, figure, form, go, named, note, rich, select, switch, table
from hivdash.web.view import View, address

_LEVER_STYLES = (("--media", "solid"), ("--aids", "dash"))


def _time(view: View, result: ControlResult) -> tuple[np.ndarray, dict[str, object]]:
    return result.t * view.units.time, charts.time_axis(view, result.t[-1])


def _controls_chart(view: View, result: ControlResult) -> Node:
    (t, time_axis), data, axes, said = _time(view, result), [], [], []
    for i, (name, control) in enumerate(result.controls.items()):
        parameter, constant = view.model.parameter(name), result.best_constant[name]
        data.append(line(t, control, chart_text(named(parameter)), *_LEVER_STYLES[i], **on_panel(i)))
        last = i == len(result.controls) - 1
        data.append(
            line([0, t[-1]], [constant] * 2, "Best constant", "--muted", "dot", 1.4, showlegend=last, **on_panel(i))
        )
        axes.append(charts.size_axis(f"{parameter.symbol}, {parameter.unit}", max(control.max(), constant)))
        said.append(f"{parameter.symbol} runs between {readable(control.min())} and {readable(control.max())}.")
    return charts.chart(
        "controls", "Optimal controls", " ".join(said), data, {"xaxis": time_axis, **charts.stacked(axes)}
    )


def _states_chart(view: View, result: ControlResult) -> Node:
    (t, time_axis), free, people = _time(view, result), result.uncontrolled, view.units.people
    data, axes = [], []
    for i, state in enumerate(view.model.states):
        colour, with_, without = (f"--{state.role}", result.states[state.name] * people, free[state.name] * people)
        name = chart_text(state.symbol)
        placed: dict[str, Any] = on_panel(i) | {"showlegend": False}
        data.append(line(free.t * view.units.time, without, f"{name} without control", colour, "dot", 1.5, **placed))
        data.append(line(t, with_, f"{name} with control", colour, **placed))
        axes.append(charts.size_axis(state.symbol, max(with_.max(), without.max()), nticks=3))
    data += [
        line([None], [None], "With control", "--ink"),
        line([None], [None], "At the sliders' values", "--ink", "dot", 1.5),
    ]
    infected = view.model.states[view.model.transmitting]
    ends = (readable(run[infected.name][-1] * people) for run in (result.states, free))
    summary = "{} ends at {} with control and at {} without.".format(named(infected), *ends)
    title = f"States ({view.units.people_name})"
    return charts.chart("controlled", title, summary, data, {"xaxis": time_axis, **charts.stacked(axes)})


def _adjoints_chart(view: View, result: ControlResult) -> Node:
    (t, time_axis), states = _time(view, result), view.model.states
    data = [
        line(
            t,
            result.adjoints[s.name],
            chart_text(f"Adjoint of {s.symbol}"),
            f"--{s.role}",
            showlegend=False,
            **on_panel(i),
        )
        for i, s in enumerate(states)
    ]
    axes = [charts.axis(state.symbol, nticks=3, zeroline=True) for state in states]
    summary = "At the start: " + ", ".join(f"{s.symbol} {readable(result.adjoints[s.name][0])}" for s in states) + "."
    caption = "What one more unit of each state would add to J. All end at 0."
    return charts.chart(
        "adjoints", "Adjoints", summary, data, {"xaxis": time_axis, **charts.stacked(axes)}, caption=caption
    )


def _residual_chart(view: View, result: ControlResult) -> Node:
    (t, time_axis), data, largest = _time(view, result), [], 5.0
    for lever, style in zip(result.problem.levers, _LEVER_STYLES, strict=False):
        residual = 100 * result.residuals[lever.parameter] / (lever.high - lever.low or 1)
        largest = max(largest, float(np.abs(residual).max()))
        data.append(line(t, residual, chart_text(named(view.model.parameter(lever.parameter))), *style))
    reach = charts.round_up(largest)
    layout = {"xaxis": time_axis, "yaxis": charts.axis("Residual, % of the allowed range", range=[-reach, reach])}
    gain = percent(result.gap) if result.gap > 1e-5 else "under 0.001%"
    summary = f"Removing it would gain {gain} of J."
    caption = f"Each control minus the one that minimises the Hamiltonian: 0 at an optimum. {summary}"
    if largest > 5:
        caption += " Spikes are sharp switches that fall between grid points."
    return charts.chart("residual", "Pontryagin's condition", summary, data, layout, caption=caption)


def _costs(view: View, result: ControlResult) -> Node:
    rows = [["Optimal J", figure(result.J, 7)]]
    for name, part in result.parts.items():
        label = (
            f"cost of {view.model.parameter(name).symbol}"
            if name in result.controls
            else f"time in {view.state(name).symbol}"
        )
        rows.append([el("span.muted", rich(f"of which {label}")), figure(part, 7)])
    constants = ", ".join(f"{view.model.parameter(n).symbol} = {readable(v)}" for n, v in result.best_constant.items())
    rows += [[f"Best constant effort: {constants}", figure(result.J_best_constant, 7)]]
    rows += [["At the sliders' values", figure(result.J_uncontrolled, 7)]]
    return table("J and its parts", ["Plan", "J"], rows)


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    result = optimal_control(view.control_problem(view["problem"]))
    if not result.converged:
        raise InputError(
            f"the solver did not converge: {result.message}. "
            "No result is shown as optimal; try a shorter T or a larger cost weight"
        )
    saving = max(0.0, 1 - result.J / result.J_best_constant) if result.J_best_constant else 0.0
    gain = f"{percent(saving)} below" if saving > 1e-5 else "the same as"
    answer = el(
        "p.answer.wide", f"Converged: J = {readable(result.J, 6)}, {gain} the best constant effort.", role="status"
    )
    drawn = [draw(view, result) for draw in (_controls_chart, _states_chart, _residual_chart, _adjoints_chart, _costs)]
    return jobs.Step(el("div.grid", answer, drawn))


def _paper_form(view: View) -> list[Node]:
    labels = {name: f"{setting.symbol}: {setting.label}" for name, setting in PAPER_SETTINGS.items()}
    return [
        note(
            "Minimise J = ∫ A₁·Y_H + A₂·X_M + A₃·λ₀²/2 + A₄·μ₀²/2 dt, as printed. "
            "Both controls are rates of forgetting,",
            "and J charges for aware people; with A₂ = 0 the least forgetting is best. The values are ours.",
        ),
        form([box(view, name, label) for name, label in labels.items()]),
    ]


def _planner_form(view: View) -> list[Node]:
    model = view.model
    levers = {lever.parameter: named(model.parameter(lever.parameter)) for lever in model.levers}
    if len(levers) > 1:
        levers = {",".join(levers): "Both"} | levers
    burden = " + ".join(state.symbol for state in model.states if state.role == "infected")
    boxes = {
        "low": "Least effort",
        "high": "Greatest effort",
        "cost": "Cost weight w",
        "T": "Horizon T",
    }
    return [
        note(f"Choose the effort u over time to minimise J = ∫ {burden} + w·u²/2 dt: infected person-time plus cost."),
        form(select(view, "lever", "Lever u", levers), [box(view, name, label) for name, label in boxes.items()]),
    ]


def content(view: View) -> list[Node]:
    if undelayed := view.model.undelayed:
        shared = {name: value for name, value in view.scenario.changed.items() if name in undelayed.settings}
        link = go(f"Open {undelayed.title} with these values", address(undelayed.name, shared | {"tab": "control"}))
        return [el("section.card.wide", el("p.answer", "Control covers the undelayed model."), el("p", link))]
    kinds = {"paper": "The paper's problem", "planner": "The planner's problem"}
    chooser = switch("problem", "Problem", kinds, view["problem"]) if view.model.name == "media" else None
    form = _paper_form(view) if view["problem"] == "paper" else _planner_form(view)
    inputs = (view.control_problem(view["problem"]), view.units)
    return [
        el("div.stack.wide", chooser, form, key="form"),
        jobs.placeholder("control", "Optimising", inputs, wide=True, tall=True),
    ]
