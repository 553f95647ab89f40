"""The controls of a diagram against one parameter, and the place where its job draws it."""

from hivdash.figures.traces import Trace, line
from hivdash.models.groups import stem_of
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, box, el, parameter_choices, row, select, state_choices, switch
from hivdash.web.state.view import View

_NOW = {"color": "--ink", "width": 1.2, "dash": "dot"}


def key_to_now() -> Trace:
    """The line itself is a mark, which follows the slider without the job."""
    return line([None], [None], "Now", "--ink", "dot", 1.2)


def place(view: View, job: str, label: str) -> list[Node]:
    span, now = view.link.diagram_range, view.scenario.final.value_of(view.options.vary)
    can_show_r0 = job == "diagram" and view.analysis.r0 is not None
    is_in_range, axes = span.low <= now <= span.high, {"parameter": span.parameter.symbol, "r0": "R₀"}
    if job == "diagram" and view.options.vary_axis == "r0":
        now, is_in_range = view.analysis.r0 or 0.0, can_show_r0
    mark = {"name": "Now", "type": "line", "x0": now, "x1": now, "yref": "paper", "y0": 0, "y1": 1, "line": _NOW}
    live = {
        name: x
        for name, x in state_choices(view).items()
        if stem_of(name) in view.model.equations.non_accumulator_compartments
    }
    controls = row(
        select(view, "vary", "Diagram against", parameter_choices(view), clears=["from", "to"]),
        box(view, "from", "from", placeholder=f"{span.low:g}"),
        box(view, "to", "to", placeholder=f"{span.high:g}"),
        select(view, "vary.state", "showing", live),
        switch("vary.axis", "Axis", axes, view.options.vary_axis)
        if can_show_r0 or "vary.axis" in view.options.given
        else None,
    )
    marks = [mark] if is_in_range else []
    inputs = jobs.held(view, span), view.units, view.options.vary_state, view.options.vary_axis
    return [el("div.wide", controls, key="controls"), jobs.placeholder(job, label, inputs, marks=marks, tall=True)]
