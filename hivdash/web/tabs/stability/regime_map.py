"""The controls of the map of long-run outcomes over two parameters, and the job that computes it."""

import itertools
from typing import Any

from hivdash.analysis.diagrams.breakdown_map import USUAL_RUNS, Plane
from hivdash.analysis.diagrams.regime_map import regime_map
from hivdash.analysis.equilibria.sources import source_for
from hivdash.errors import InputError
from hivdash.models.model import Model
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.support import Capability
from hivdash.solvers.contours import Loop
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, el, parameter_choices, row, select, sentence, switch
from hivdash.web.components.questions import population_question
from hivdash.web.state.view import View
from hivdash.web.tabs.stability.map_chart import map_chart

# The number of cells along each side: with exact equilibria, up to each effort of a search, and beyond those.
_CELLS_IF_EXACT = 60
_CELLS_BY_EFFORT = {6: 48, 12: 32, 24: 20}
_FEWEST_CELLS = 12
_EFFORT_OF_A_DELAY = 3  # relative to the same model without it
_COLOURINGS = {"outcome": "Outcome", "prevalence": "Prevalence", "r0": "R₀"}
# A circle of 7 pixels' radius. It is a path because Plotly flattens its own circle on a logarithmic axis.
_CIRCLE = "M-7,0C-7,9.3 7,9.3 7,0C7,-9.3 -7,-9.3 -7,0Z"


def _cells_per_side(model: Model) -> int:
    """Return the map's resolution, which is lower where each cell takes a longer search for equilibria."""
    if source_for(model).is_exact:
        return _CELLS_IF_EXACT
    state_count = len(model.equations.non_accumulators)
    effort = state_count
    if state_count > 2:
        effort *= 1 + _EFFORT_OF_A_DELAY * len(model.equations.delays)
    for most_effort, cells in _CELLS_BY_EFFORT.items():
        if effort <= most_effort:
            return cells
    return _FEWEST_CELLS


def _ranges(view: View) -> tuple[ParameterRange, ParameterRange]:
    return ParameterRange.of(view.scenario.final, view.options.map_x), ParameterRange.of(
        view.scenario.final, view.options.map_y
    )


class _OutOfTime(Exception):
    """The time of this step of the job is up."""


def _trace_breakdown(plane: Plane, answers: list[bool]) -> tuple[Loop, ...] | None:
    """Return the outline of the region where runs break down, or None if this step's time runs out first.

    The search asks about the same points in the same order each time. So `answers` replays the runs of earlier steps,
    and the results of new runs are appended to it.
    """
    earlier_answers = iter(list(answers))
    turns = jobs.within_one_step(itertools.count())  # one for each new run

    def breaks_at(x: float, y: float) -> bool:
        answer = next(earlier_answers, None)
        if answer is None:
            if next(turns, None) is None:
                raise _OutOfTime
            answer = plane.breaks_at(x, y)
            answers.append(answer)
        return bool(answer)

    try:
        return plane.breakdown(breaks_at)
    except _OutOfTime:
        return None


def _chart(view: View, breakdown: tuple[Loop, ...] | None) -> Node:
    regimes = regime_map(view.scenario.final, view.options.map_x, view.options.map_y, _cells_per_side(view.model))
    return map_chart(view, regimes, breakdown)


def job(request: jobs.Request) -> jobs.JobStep:
    """Draw the equilibria's regions in the first step. If runs can break down, further steps find where they do."""
    view = request.view
    if view.options.map_x == view.options.map_y:
        raise InputError("the map needs two different parameters")
    plane = Plane(view.scenario.final, *_ranges(view))
    answers = request.carry
    if answers is None:
        if plane.can_break:
            return jobs.JobStep(_chart(view, breakdown=None), carry=[], progress=0.05)
        return jobs.JobStep(_chart(view, breakdown=()))
    breakdown = _trace_breakdown(plane, answers)
    if breakdown is None:
        return jobs.JobStep(None, answers, min(len(answers) / USUAL_RUNS, 0.95))
    return jobs.JobStep(_chart(view, breakdown))


def _now_mark(x: float, y: float) -> dict[str, Any]:
    """Return the circle that marks the sliders' values on the map."""
    return {
        "name": "Now",
        "type": "path",
        "path": _CIRCLE,
        "xsizemode": "pixel",
        "ysizemode": "pixel",
        "xanchor": x,
        "yanchor": y,
        "line": {"color": "--ink", "width": 2.5},
        "fillcolor": "--card",
    }


def card(view: View) -> Node:
    """Return the map's controls with its placeholder, or a note on why this model has no map."""
    if reason := Capability.REGIME_MAP.refusal(view.scenario):
        return el("p.note.wide", sentence(reason), key="map")
    x_range, y_range = _ranges(view)
    values = view.scenario.final.values
    mark = _now_mark(values[x_range.position], values[y_range.position])
    controls = row(
        select(view, "map.x", "Map across", parameter_choices(view)),
        select(view, "map.y", "and up", parameter_choices(view)),
        switch("map.colour", "Colour by", _COLOURINGS, view.options.map_colour),
    )
    # Whether a run breaks down depends on its start.
    start = view.scenario.start if view.model.equations.may_turn_negative else []
    depends_on = (jobs.fixed_inputs(view, x_range, y_range), view.options.map_colour, start)
    placeholder = jobs.placeholder("map", "Mapping outcomes", depends_on, marks=[mark], tall=True)
    question = population_question(view) if view.options.map_colour == "prevalence" else None
    return el("div.stack.wide", controls, question, placeholder, key="map")
