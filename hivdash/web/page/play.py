"""The projector's play button, which sweeps a parameter across its nearest threshold."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hivdash.analysis.diagrams.bifurcation import bifurcation
from hivdash.analysis.diagrams.branches import threshold
from hivdash.models.parameter_range import Range
from hivdash.numbers import exact, readable, rounded
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, el, note, parameter_choices, select
from hivdash.web.lessons.files import task_on_screen
from hivdash.web.page.projector_pins import pin_controls
from hivdash.web.state.view import View

_FRAMES = 240


class _Crossing(NamedTuple):
    value: float
    name: str
    reach: float  # the factor by which the sweep goes past it on each side


def _choices(view: View) -> dict[str, str]:
    """Return the titles of the parameters that can be swept, by name. In a task they are those that may change."""
    task = task_on_screen(view)
    if task and task.only:
        return {each.name: each.title for each in map(view.model.parameter, task.only)}
    return parameter_choices(view)


def _swept(view: View) -> str:
    """Return the name of the parameter to sweep."""
    choices = _choices(view)
    return view.options.play if view.options.play in choices else next(iter(choices))


def _crossings(view: View, span: Range) -> list[_Crossing]:
    if not view.analysis.equilibria:  # as in a closed population, where R0 still has its threshold
        return [_Crossing(value, "R₀ = 1", 3) for value in threshold(view.scenario.final, span)]
    crossings = []
    for point in bifurcation(view.scenario, _swept(view)).points:
        if point.type == "transcritical":
            name = "R₀ = 1" if point.equilibrium.kind == "disease-free" else "a threshold"
            crossings.append(_Crossing(point.value, name, 3))
        else:
            crossings.append(_Crossing(point.value, "the onset of waves" if point.type == "hopf" else "a fold", 1.6))
    return crossings


def job(request: jobs.Request) -> jobs.Step:
    """Return the Play button, with values that cross the threshold nearest to the parameter's present value."""
    view = request.view
    span, now = Range.of(view.scenario.final, _swept(view)), view.scenario.final.value_of(_swept(view))
    parameter = span.parameter
    if crossings := [each for each in _crossings(view, span) if each.value > 0]:
        origin = abs(now) or abs(span.high) * 1e-6 or 1
        value, name, reach = min(crossings, key=lambda each: abs(math.log(each.value / origin)))
        values = np.geomspace(max(value / reach, parameter.minimum), min(value * reach, parameter.maximum), _FRAMES)
        values = values[::-1] if now > value else values
        what = f"Crosses {name} at {parameter.symbol} = {readable(value)}."
    else:
        values, what = (
            span.spaced(_FRAMES),
            f"No equilibrium changes its stability with {parameter.symbol}, so this runs over its whole slider.",
        )
    button = el("Play", name=view.link.final_name(parameter.name), values=[exact(rounded(value)) for value in values])
    return jobs.Step(el("div.stack", button, note(what)))


def place(view: View) -> Node:
    inputs = jobs.held(view, replace(Range.of(view.scenario, _swept(view)), low=0, high=0))
    chooser = select(view, "play", "Sweep", _choices(view))
    return el("div.stack.play", chooser, jobs.placeholder("play", "Finding the threshold", inputs), pin_controls(view))
