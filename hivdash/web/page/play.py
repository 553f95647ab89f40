"""The projector's play button, which sweeps a parameter across its nearest threshold."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hivdash.analysis.diagrams.bifurcation import bifurcation
from hivdash.analysis.diagrams.branches import r0_thresholds
from hivdash.models.parameter_range import ParameterRange
from hivdash.numbers import exact, readable, rounded
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, el, note, parameter_choices, select
from hivdash.web.lessons.files import task_on_screen
from hivdash.web.page.projector_pins import pin_controls
from hivdash.web.state.view import View

_FRAMES = 240  # values in a sweep, which the browser shows at 30 a second
# A sweep goes past its crossing by one of these factors on each side. Waves and folds change the run more quickly.
_REACH_OF_A_THRESHOLD = 3
_REACH_OF_WAVES_OR_A_FOLD = 1.6
_STAND_IN_FOR_ZERO = 1e-6  # of a slider's end; nearness is measured as a ratio, which 0 does not have


class _Crossing(NamedTuple):
    """A value of the swept parameter at which the model's behaviour changes."""

    value: float
    name: str
    reach: float


class _Sweep(NamedTuple):
    """The values that Play goes through, and a sentence on what they show."""

    values: np.ndarray
    description: str


def _choices(view: View) -> dict[str, str]:
    """Return the titles of the parameters that can be swept, by name. In a task they are those that may change."""
    task = task_on_screen(view)
    if task and task.only:
        return {parameter.name: parameter.title for parameter in map(view.model.parameter, task.only)}
    return parameter_choices(view)


def _swept(view: View) -> str:
    """Return the name of the parameter to sweep."""
    choices = _choices(view)
    return view.options.play if view.options.play in choices else next(iter(choices))


def _crossings(view: View, span: ParameterRange) -> list[_Crossing]:
    """Return the thresholds, Hopf points and folds of the swept parameter."""
    if not view.analysis.equilibria:  # as in a closed population, where R0 still has its threshold
        return [_Crossing(value, "R₀ = 1", _REACH_OF_A_THRESHOLD) for value in r0_thresholds(view.scenario.final, span)]
    crossings = []
    for point in bifurcation(view.scenario, _swept(view)).points:
        if point.type == "transcritical":
            name = "R₀ = 1" if point.equilibrium.kind == "disease-free" else "a threshold"
            crossings.append(_Crossing(point.value, name, _REACH_OF_A_THRESHOLD))
        else:
            name = "the onset of waves" if point.type == "hopf" else "a fold"
            crossings.append(_Crossing(point.value, name, _REACH_OF_WAVES_OR_A_FOLD))
    return crossings


def _sweep(view: View, span: ParameterRange) -> _Sweep:
    """Return a sweep across the crossing that is nearest to the present value, starting from that value's side."""
    parameter = span.parameter
    crossings = [crossing for crossing in _crossings(view, span) if crossing.value > 0]
    if not crossings:
        reason = f"No equilibrium changes its stability with {parameter.symbol}, so this runs over its whole slider."
        return _Sweep(span.spaced(_FRAMES), reason)
    present_value = view.scenario.final.value_of(parameter.name)
    origin = abs(present_value) or abs(span.high) * _STAND_IN_FOR_ZERO or 1
    nearest = min(crossings, key=lambda crossing: abs(math.log(crossing.value / origin)))
    low = max(nearest.value / nearest.reach, parameter.minimum)
    high = min(nearest.value * nearest.reach, parameter.maximum)
    values = np.geomspace(low, high, _FRAMES)
    if present_value > nearest.value:
        values = values[::-1]
    return _Sweep(values, f"Crosses {nearest.name} at {parameter.symbol} = {readable(nearest.value)}.")


def job(request: jobs.Request) -> jobs.JobStep:
    """Return the Play button. If the parameter has timed changes, it sweeps the value of the last one."""
    view = request.view
    span = ParameterRange.of(view.scenario.final, _swept(view))
    sweep = _sweep(view, span)
    texts = [exact(rounded(value)) for value in sweep.values]
    button = el("Play", name=view.link.final_name(span.parameter.name), values=texts)
    return jobs.JobStep(el("div.stack", button, note(sweep.description)))


def place(view: View) -> Node:
    """Return the controls under a projector's sliders: the choice of what to sweep, Play's place, and the pins."""
    # The job must not run again as the sweep moves its own parameter, nor as that widens the parameter's range.
    inputs = jobs.fixed_inputs(view, replace(ParameterRange.of(view.scenario, _swept(view)), low=0, high=0))
    chooser = select(view, "play", "Sweep", _choices(view))
    return el("div.stack.play", chooser, jobs.placeholder("play", "Finding the threshold", inputs), pin_controls(view))
