"""The best plan with all the levers, and its checks."""

from collections import Counter
from typing import Any

import numpy as np

from hivdash.control.objective import AT_THE_END, linear_levers
from hivdash.control.singular_arcs import singular_arcs, without_ripples
from hivdash.control.solve import ControlResult, discounted_total, optimal_control
from hivdash.errors import InputError
from hivdash.figures.axes import axis, round_up, size_axis, stacked
from hivdash.figures.labels import chart_text, with_unit
from hivdash.figures.styles import MOST_PANELS, styles
from hivdash.figures.traces import line, on_panel
from hivdash.models.control import Lever
from hivdash.models.groups import stem_of
from hivdash.models.quantities import State
from hivdash.models.support import Capability
from hivdash.numbers import percent, readable
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import (
    Node,
    el,
    figure,
    note,
    rich,
    table,
)
from hivdash.web.state.view import View

_LEVER_STYLES = (
    ("--media", "solid"), ("--aids", "dash"), ("--aware", "dashdot"), ("--susceptible", "longdash"),
    ("--infected", "longdashdot"), ("--tone-cool", "solid"),
)  # fmt: skip


def _time(view: View, result: ControlResult) -> tuple[np.ndarray, dict[str, object]]:
    return view.units.clock(result.t), charts.time_axis(view, result.t[-1])


def _shown_states(view: View) -> list[State]:
    """As many as fit, with the infected first in line."""
    states = view.model.dynamics.compartments
    first = sorted(states, key=lambda state: (state.role != "susceptible", not state.is_infected))[:MOST_PANELS]
    return [state for state in states if state in first]


def _controls_chart(view: View, result: ControlResult) -> Node:
    (t, time_axis), data, axes, said = _time(view, result), [], [], []
    for i, (name, control) in enumerate(without_ripples(result).items()):
        parameter, constant = view.model.parameter(name), result.best_constant[name]
        data.append(line(t, control, chart_text(parameter.title), *_LEVER_STYLES[i], **on_panel(i)))
        last = i == len(result.controls) - 1
        data.append(
            line([t[0], t[-1]], [constant] * 2, "Best constant", "--muted", "dot", 1.4, showlegend=last, **on_panel(i))
        )
        axes.append(size_axis(with_unit(parameter.symbol, parameter.unit, "{}\n({})"), max(control.max(), constant)))
        said.append(f"{parameter.symbol} runs between {readable(control.min())} and {readable(control.max())}.")
    return charts.chart("controls", "Optimal controls", " ".join(said), data, {"xaxis": time_axis, **stacked(axes)})


def _states_chart(view: View, result: ControlResult) -> Node:
    (t, time_axis), free, people = _time(view, result), result.uncontrolled, view.units.people
    data, axes = [], []
    for i, state in enumerate(_shown_states(view)):
        colour, with_, without = (
            styles(view.model)[state.name][0],
            result.states[state.name] * people,
            free[state.name] * people,
        )
        name = chart_text(state.symbol)
        placed: dict[str, Any] = on_panel(i) | {"showlegend": False}
        data.append(
            line(
                view.units.clock(free.t),
                without,
                f"{name} without control",
                colour,
                "dot",
                1.5,
                legendgroup="without",
                **placed,
            )
        )
        data.append(line(t, with_, f"{name} with control", colour, legendgroup="with", **placed))
        axes.append(size_axis(state.symbol, max(with_.max(), without.max()), nticks=3))
    data += [
        line([None], [None], "With control", "--ink", legendgroup="with"),
        line([None], [None], "At the sliders' values", "--ink", "dot", 1.5, legendgroup="without"),
    ]
    infected = view.link.state(view.model.infection.focus_name)
    ends = (readable(run[infected.name][-1] * people) for run in (result.states, free))
    summary = "{} ends at {} with control and at {} without.".format(infected.title, *ends)
    title = with_unit("States", view.units.people_name, "{} ({})")
    return charts.chart("controlled", title, summary, data, {"xaxis": time_axis, **stacked(axes)})


def _adjoints_chart(view: View, result: ControlResult) -> Node:
    (t, time_axis), model = _time(view, result), view.model
    states = [model.states[model.dynamics.members(each.name)[0]] for each in _shown_states(view)]  # one group of each
    data = [
        line(
            t,
            result.adjoints[s.name],
            chart_text(f"Adjoint of {s.symbol}"),
            styles(view.model)[s.name][0],
            showlegend=False,
            **on_panel(i),
        )
        for i, s in enumerate(states)
    ]
    axes = [axis(state.symbol, nticks=3, zeroline=True) for state in states]
    summary = "At the start: " + ", ".join(f"{s.symbol} {readable(result.adjoints[s.name][0])}" for s in states) + "."
    caption = "What one more unit of each state would add to J." + " All end at 0." * (AT_THE_END not in result.parts)
    return charts.chart("adjoints", "Adjoints", summary, data, {"xaxis": time_axis, **stacked(axes)}, caption=caption)


def _residual_chart(view: View, result: ControlResult) -> Node:
    (t, time_axis), data, largest = _time(view, result), [], 5.0
    for lever, style in zip(result.problem.levers, _LEVER_STYLES, strict=False):
        residual = 100 * result.residuals[lever.parameter] / (lever.high - lever.low or 1)
        largest = max(largest, float(np.abs(residual).max()))
        data.append(line(t, residual, chart_text(view.model.parameter(lever.parameter).title), *style))
    reach = round_up(largest)
    layout = {"xaxis": time_axis, "yaxis": axis("Residual, % of the allowed range", range=[-reach, reach])}
    gain = percent(result.gap) if result.gap > 1e-5 else "under 0.001%"
    summary = f"Removing the residual would lower J by {gain}."
    caption = "The residual is each control minus the one that minimises the Hamiltonian, and is 0 at an optimum."
    caption += f" {summary}"
    if linear_levers(result.problem):
        caption += " A linear lever between its bounds has a large residual and gains nothing by it."
    elif largest > 5:
        caption += " Spikes are sharp switches that fall between grid points."
    return charts.chart("residual", "Pontryagin's condition", summary, data, layout, caption=caption)


def _costs(view: View, result: ControlResult) -> Node:
    rows = [["Optimal J", figure(result.J, 7)]]
    parts: Counter[str] = Counter()
    for name, part in result.parts.items():
        parts.update({stem_of(name) if name in view.model.state_names else name: part})
    for name, part in parts.items():
        label = view.model.notation.symbols.get(name, name)
        if name in result.controls or view.model.dynamics.members(name):
            label = f"{'cost of' if name in result.controls else 'time in'} {label}"
        rows.append([el("span.muted", rich(f"of which {label}")), figure(part, 7)])
    constants = ", ".join(f"{view.model.parameter(n).symbol} = {readable(v)}" for n, v in result.best_constant.items())
    rows += [[rich(f"Best constant effort: {constants}"), figure(result.J_best_constant, 7)]]
    rows += [
        ["At the sliders' values", figure(result.J_uncontrolled if np.isfinite(result.J_uncontrolled) else None, 7)]
    ]
    return table("J and its parts", ["Plan", "J"], rows)


def _averted(view: View, result: ControlResult) -> str:
    free, change = result.uncontrolled, result.infections_averted
    usual, span = discounted_total(result.problem, free, free.new_infections), view.units.duration(result.t[-1])
    if not view.model.infected:
        return f"Over {span} the best plan takes J from {readable(result.J_uncontrolled)} to {readable(result.J)}."
    if abs(change) <= 1e-4 * usual or not usual:
        return f"The best plan leaves the infections over {span} as they are at the sliders' values."
    amount = f"{readable(abs(change) * view.units.people)} infections"
    if view.units.people_name not in ("people", ""):
        amount += f" ({view.units.people_name})"
    if view.link.discount:
        amount += ", after discounting"
    verb = "averts" if change > 0 else "adds"
    share = percent(abs(change) / usual)
    return f"Over {span} the best plan {verb} {amount}. That is {share} of those at the sliders' values."


def _timing(view: View, result: ControlResult, lever: Lever) -> str:
    """When a lever is more than half as far from its cheapest value as it ever is."""
    symbol, control, t = (
        view.model.notation.symbols[lever.parameter],
        without_ripples(result)[lever.parameter],
        result.t,
    )
    effort = np.abs(control - min(max(lever.free, lever.low), lever.high))
    if np.ptp(control) <= 0.01 * np.abs(control).max():
        return f"Hold {symbol} at {readable(float(np.median(control)))} throughout."
    edges = np.flatnonzero(np.diff(np.r_[False, effort > effort.max() / 2, False])).reshape(-1, 2)
    ends = [[view.units.date(t[i], 2) for i in (a, b - 1)] for a, b in edges[:3]]
    spans = [f"at {begin}" if begin == end else f"from {begin} to {end}" for begin, end in ends]
    unit = f" {view.units.time_name}" * (view.units.first_year is None)
    when = f"{', and '.join(spans)}{unit}{', and again later' * (len(edges) > 3)}"
    return f"Act most on {symbol} {when}, when it reaches {readable(control[effort.argmax()])}."


def _linear_note(view: View, result: ControlResult) -> Node | None:
    if not (arcs := singular_arcs(result)):
        return None
    listed, singular = view.model.notation.listed, [name for name, its in arcs.items() if its]
    return note(
        f"A lever that enters linearly, as {listed(arcs)} {'do' if len(arcs) > 1 else 'does'}, is best at a bound,",
        f"except on a singular arc. There only its local average matters, and that is drawn for {listed(singular)}."
        if singular
        else "and switches from one to the other.",
    )


def _burden_note(view: View, result: ControlResult) -> Node | None:
    """A plan that counts people on treatment as a burden would withhold it."""
    counted = [view.model.notation.symbols[name] for name in dict.fromkeys(map(stem_of, result.problem.state_weights))]
    if (
        result.infections_averted >= 0
        or view.options.problem != "planner"
        or view.model.control.burden
        or len(counted) < 2
    ):
        return None
    return note(
        f"J counts all time lived in {', '.join(counted)} as a burden, even where treatment keeps people alive.",
        "A “burden:” line in the model's text can leave such a state out.",
    )


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    if reason := Capability.CONTROL.refusal(view.scenario):
        raise InputError(reason)
    result = optimal_control(view.link.control_problem(view.options.problem))
    if not result.converged:
        raise InputError(
            f"the solver did not converge: {result.message}. "
            "No result is shown as optimal; try a shorter T or a larger cost weight"
        )
    saving = (result.J_best_constant - result.J) / abs(result.J_best_constant) if result.J_best_constant else 0.0
    gain = f"{percent(saving)} below" if saving > 1e-5 else "the same as"
    answer = el(
        "div.stack.wide",
        el("p.answer", _averted(view, result)),
        el("p", rich(" ".join(_timing(view, result, lever) for lever in result.problem.levers))),
        _burden_note(view, result),
        _linear_note(view, result),
        note(f"Converged: J = {readable(result.J, 6)}, {gain} the best constant effort."),
        role="status",
    )
    checks = el("div.grid", [draw(view, result) for draw in (_residual_chart, _adjoints_chart)])
    folded = el("details.wide", el("summary", "Adjoints, and the check of Pontryagin's condition"), checks)
    return jobs.Step(
        el("div.grid", answer, [draw(view, result) for draw in (_controls_chart, _states_chart, _costs)], folded)
    )
