"""The controls and the placeholder that the bifurcation diagram and the stroboscopic diagram share."""

from typing import Any

from hivdash.figures.traces import Trace, line
from hivdash.models.groups import stem_of
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, box, el, parameter_choices, row, select, state_choices, switch
from hivdash.web.state.view import View

_NOW_LINE = {"color": "--ink", "width": 1.2, "dash": "dot"}


def now_legend_entry() -> Trace:
    """Return an empty trace that puts “Now” in the legend.

    The line itself is a mark of the placeholder, so that it follows the slider without running the job again.
    """
    return line([None], [None], "Now", "--ink", "dot", 1.2)


def _now_marks(view: View, has_r0_axis: bool) -> list[dict[str, Any]]:
    """Return the upright line at the slider's value or at its R₀, or nothing if that is not on the axis."""
    if has_r0_axis:
        now = view.analysis.r0
        if now is None:
            return []
    else:
        now = view.scenario.final.value_of(view.options.vary)
        if not view.link.diagram_range.low <= now <= view.link.diagram_range.high:
            return []
    return [{"name": "Now", "type": "line", "x0": now, "x1": now, "yref": "paper", "y0": 0, "y1": 1, "line": _NOW_LINE}]


def _controls(view: View, offers_r0_axis: bool) -> Node:
    varied = view.link.diagram_range
    with_levels = view.model.equations.non_accumulator_compartments
    states = {name: title for name, title in state_choices(view).items() if stem_of(name) in with_levels}
    axis_switch = None
    if offers_r0_axis or "vary.axis" in view.options.given:
        axes = {"parameter": varied.parameter.symbol, "r0": "R₀"}
        axis_switch = switch("vary.axis", "Axis", axes, view.options.vary_axis)
    return row(
        select(view, "vary", "Diagram against", parameter_choices(view), clears=["from", "to"]),
        box(view, "from", "from", placeholder=f"{varied.low:g}"),
        box(view, "to", "to", placeholder=f"{varied.high:g}"),
        select(view, "vary.state", "showing", states),
        axis_switch,
    )


def cards(view: View, job: str, label: str) -> list[Node]:
    """Return the controls, and the placeholder for the job "diagram" or "stroboscopic" with its progress label."""
    is_bifurcation = job == "diagram"
    controls = _controls(view, offers_r0_axis=is_bifurcation and view.analysis.r0 is not None)
    marks = _now_marks(view, has_r0_axis=is_bifurcation and view.options.vary_axis == "r0")
    depends_on = (
        jobs.fixed_inputs(view, view.link.diagram_range),
        view.units,
        view.options.vary_state,
        view.options.vary_axis,
    )
    return [el("div.wide", controls, key="controls"), jobs.placeholder(job, label, depends_on, marks=marks, tall=True)]
