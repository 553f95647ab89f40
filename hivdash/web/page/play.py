"""The projector's play button, which sweeps a parameter across its nearest threshold."""

import math
from dataclasses import replace

import numpy as np

from hivdash.analysis.diagrams.bifurcation import bifurcation
from hivdash.models.parameter_range import Range
from hivdash.numbers import exact, readable, rounded
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, el, note, parameter_choices, select
from hivdash.web.state.view import View

_FRAMES = 240


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    span, now = Range.of(view.scenario.final, view["play"]), view.scenario.final.value_of(view["play"])
    parameter, found = (
        span.parameter,
        bifurcation(view.scenario, view["play"]).points if view.analysis.equilibria else (),
    )
    if points := [point for point in found if point.value > 0]:
        point = min(points, key=lambda each: abs(math.log(each.value / (abs(now) or abs(span.high) * 1e-6 or 1))))
        reach = 3 if point.type == "transcritical" else 1.6
        values = np.geomspace(
            max(point.value / reach, parameter.minimum), min(point.value * reach, parameter.maximum), _FRAMES
        )
        values = values[::-1] if now > point.value else values
        crossed = {"hopf": "the onset of waves", "fold": "a fold"}.get(point.type, "R₀ = 1")
        crossed = "a threshold" if crossed == "R₀ = 1" and point.equilibrium.kind != "disease-free" else crossed
        what = f"Crosses {crossed} at {parameter.symbol} = {readable(point.value)}."
    else:
        values, what = (
            span.spaced(_FRAMES),
            f"No equilibrium changes its stability with {parameter.symbol}, so this runs over its whole slider.",
        )
    button = el("Play", name=view.final_name(parameter.name), values=[exact(rounded(value)) for value in values])
    return jobs.Step(el("div.stack", button, note(what)))


def place(view: View) -> Node:
    inputs = jobs.held(view, replace(Range.of(view.scenario, view["play"]), low=0, high=0))
    chooser = select(view, "play", "Sweep", parameter_choices(view))
    return el("div.stack.play", chooser, jobs.placeholder("play", "Finding the threshold", inputs))
