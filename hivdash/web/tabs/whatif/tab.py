"""The What if tab, and its sweep."""

import numpy as np

from hivdash.analysis.runs.trajectory import CHART_TOLERANCE
from hivdash.analysis.whatif.comparison import summarise_briefly, sweep
from hivdash.figures.labels import chart_text
from hivdash.figures.traces import SERIES
from hivdash.numbers import exact, readable, rounded
from hivdash.web.components import charts, pins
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
    state_choices,
    table,
)
from hivdash.web.components.time_series import Panels, scale_switch, scaled
from hivdash.web.state.view import View
from hivdash.web.tabs.whatif import goal, sensitivity


def sweep_values(view: View) -> tuple[float, ...]:
    """The values typed, or else a few around the slider's."""
    if view.options.sweep_values:
        return view.options.sweep_values
    parameter, now = view.model.parameter(view.options.sweep), view.scenario.value_of(view.options.sweep)
    around = now * np.array([0.25, 0.5, 1, 2]) if now else parameter.slider[1] * np.array([0, 0.01, 0.1, 0.5])
    most = 1 if parameter.slider == (0, 1) and now <= 1 else parameter.maximum  # a share stays one
    return tuple(dict.fromkeys(min(max(rounded(v, 6), parameter.minimum), most) for v in around))


def _paper_figures(view: View) -> list[Node]:
    figures = view.paper.figures
    buttons = [button(rich(label), view.link.resetting({}) | dict(settings)) for label, settings in figures.items()]
    return [el("div.row.wide", el("span.note", "The paper's figures:"), buttons, key="figures")] if figures else []


def _sweep(view: View) -> list[Node]:
    parameter, state, values = (
        view.model.parameter(view.options.sweep),
        view.link.state(view.options.sweep_state),
        sweep_values(view),
    )
    runs = sweep(view.scenario, parameter.name, values, tolerance=CHART_TOLERANCE)
    panels, rows, people = (Panels(view, [charts.state_title(view, state)]), [], view.units.people)
    labels = []
    for value, run, style in zip(values, runs, SERIES, strict=False):
        label = f"{parameter.symbol} = {readable(value, 6)}" + " (breaks down)" * (run.status == "stopped")
        panels.add(0, run.t, scaled(view, state.name, run), chart_text(label), *style)
        labels.append(label)
        rows.append([rich(label), *map(figure, pins.cells(view, summarise_briefly(run))[:4])])
    controls = el(
        "div.row.wide",
        select(view, "sweep", "Vary", parameter_choices(view), clears=["sweep.values"]),
        box(view, "sweep.values", "over", placeholder="; ".join(map(exact, values)), words=True),
        select(view, "sweep.state", "and show", state_choices(view)),
        key="controls",
    )
    title = f"{state.title} for several {parameter.symbol}"
    ends = ", ".join(
        f"{readable(run[state.name][-1] * people)} for {label}" for run, label in zip(runs, labels, strict=True)
    )
    header = ["Run", "R₀", f"Peak {view.words.cases}", f"Peak time, {view.units.clock_name}", "Endemic prevalence, %"]
    chart = charts.chart(
        "sweep", title, f"The curves end at {ends}.", *panels.figure(), scale_switch(view), size="wide"
    )
    return [
        controls,
        chart,
        *_paper_figures(view),
        table("The runs", header, rows, note(pins.NO_PREVALENCE) if view.model.dynamics.is_large else None),
    ]


def content(view: View) -> list[Node]:
    parts = {"sweep": _sweep, "compare": pins.content, "goal": goal.content, "sensitivity": sensitivity.content}
    if not view.model.parameters and view.link.part != "compare":
        return inapplicable("This varies parameters, and the model has none.")
    return parts[view.link.part](view)
