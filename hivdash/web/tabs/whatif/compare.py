"""The part of the What if tab that compares the live scenario with the pinned ones."""

import numpy as np

from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.figures.labels import chart_text
from hivdash.numbers import readable
from hivdash.web.components import charts, pins
from hivdash.web.components.markup import Node
from hivdash.web.components.panels import Panels
from hivdash.web.state.view import View


def _chart(view: View) -> Node:
    """Return the chart of the cases in each scenario, or of the first state in a model without infection."""
    model = view.model
    cases = view.words.cases

    def curve(run: Trajectory) -> np.ndarray:
        return (run.infected if model.infected else run[model.infection.focus_name]) * view.units.people

    def peak_text(run: Trajectory) -> str:
        _, peak = run.peak
        return readable(peak * view.units.people)

    panels = Panels(view, [charts.cases_title(view)], view.run)
    panels.add_pins(0, curve, "--ink", chart_text(cases))
    panels.add_baseline(0, curve, "--infected")
    panels.add(0, view.run.t, curve(view.run), "Now", "--infected")
    summary = f"The present curve peaks at {peak_text(view.run)}."
    for slot, run in view.pinned_runs.items():
        summary += f" {view.options.pin_name(slot)} peaks at {peak_text(run)}."
    caption = None if view.link.pins else "Pin the scenario, then move a slider to compare the two."
    title = f"People {cases}" if view.words.population == "people" else f"Total {cases}"
    return charts.chart("compare", title, summary, *panels.figure(), size="wide short", caption=caption)


def content(view: View) -> list[Node]:
    """Return the pins' controls, the chart of all the scenarios, and the table of their differences."""
    return [pins.pin_controls(view), _chart(view), *pins.differences_table(view)]
