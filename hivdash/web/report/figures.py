"""A report's figures, as curves that either format can draw."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from hivdash.analysis.diagrams.bifurcation import Branch, Diagram, bifurcation
from hivdash.deadline import check_deadline, time_limit
from hivdash.derivation.direction import Direction
from hivdash.errors import InputError
from hivdash.figures.styles import panels
from hivdash.numbers import readable
from hivdash.web.components.time_series import state_in_shown_units
from hivdash.web.state.view import View

# Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
COLOURS = ("0072B2", "D55E00", "009E73", "CC79A7", "E69F00", "56B4E9", "000000")
BLUE, VERMILION = COLOURS[:2]

_DIAGRAM_SECONDS = 4.0
_MOST_POINTS = 1200  # of one curve, because TeX has little memory
_MOST_NAMED_BIFURCATIONS = 6
_MOST_NAMED_STATES = 4
_BIFURCATIONS = {"transcritical": "a transcritical bifurcation", "hopf": "a Hopf bifurcation", "fold": "a fold"}


class Curve(NamedTuple):
    """One line of a figure."""

    label: str  # empty if the legend leaves it out
    x: np.ndarray
    y: np.ndarray
    colour: str
    is_dashed: bool = False


class Figure(NamedTuple):
    """A figure of the report, which has its curves on one pair of linear axes."""

    caption: str
    x_label: str
    y_label: str
    curves: list[Curve]


def _thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a limited number of a curve's finite points.

    Each segment keeps its lowest and its highest point, so that no wave is lost.
    """
    is_finite = np.isfinite(y)
    x, y = x[is_finite], y[is_finite]
    if len(y) <= _MOST_POINTS:
        return x, y
    indices = [0, len(y) - 1]
    for segment in np.array_split(np.arange(len(y)), _MOST_POINTS // 2):
        indices += [segment[np.argmin(y[segment])], segment[np.argmax(y[segment])]]
    kept = np.unique(indices)
    return x[kept], y[kept]


def run_figures(view: View) -> list[Figure]:
    """Return a figure for each panel of the states over time, and one for the prevalence if there is any."""
    if not view.has_run:
        return []
    model = view.model
    run = view.run
    times = view.units.clock(run.t)
    time_label = "Year" if view.units.shows_years else f"Time ({view.units.time_name})"
    figures = []
    for panel in panels(model):
        states = [model.dynamics.compartments[index] for index in panel.states][: len(COLOURS)]
        curves = [
            Curve(state.symbol, *_thinned(times, state_in_shown_units(view, state.name, run)), colour)
            for state, colour in zip(states, COLOURS, strict=False)
        ]
        caption = f"{model.notation.listed(state.name for state in states)} over time. {run.message}".strip()
        figures.append(Figure(caption, time_label, view.link.unit_of(states[0]), curves))
    if model.infected and run.prevalence is not None:
        curve = Curve("", *_thinned(times, 100 * run.prevalence), VERMILION)
        figures.append(Figure("The infected share of the population over time.", time_label, "Percent", [curve]))
    return figures


def _branch_curves(branch: Branch, infected: list[str], people_per_unit: float) -> list[Curve]:
    """Return a curve for each stable or unstable segment of a branch. Each reaches to the start of the next."""
    values = np.array(branch.values)
    totals = [sum(equilibrium.state[name] for name in infected) for equilibrium in branch.equilibria]
    heights = people_per_unit * np.array(totals)
    curves = []
    for is_unstable, group in groupby(range(len(values)), lambda i: branch.equilibria[i].verdict == "unstable"):
        indices = list(group)
        segment = slice(indices[0], indices[-1] + 2)
        colour = VERMILION if is_unstable else BLUE
        curves.append(Curve("", *_thinned(values[segment], heights[segment]), colour, is_dashed=is_unstable))
    return curves


def _varied(view: View, direction: Direction | None) -> tuple[str, float | None, float | None]:
    """Return the parameter to vary and its ends. They enclose the derivation's threshold, unless the link has ends."""
    options = view.options
    if not direction or options.vary_from is not None or options.vary_to is not None:
        return options.vary, options.vary_from, options.vary_to
    parameter = view.model.parameter(direction.vary)
    lower, upper = sorted((direction.threshold, view.scenario.final.value_of(direction.vary)))
    return direction.vary, max(lower / 2, parameter.minimum), min(upper * 1.25, parameter.maximum)


def _diagram_caption(diagram: Diagram, symbol: str) -> str:
    caption = (
        f"The infected at equilibrium against {symbol}: solid where stable, and dashed where not. Cycles are not drawn."
    )
    bifurcations = [
        f"{_BIFURCATIONS[point.type]} at {symbol} = {readable(point.value, 4)}"
        for point in diagram.points[:_MOST_NAMED_BIFURCATIONS]
    ]
    if bifurcations:
        caption += f" There is {'; '.join(bifurcations)}."
    return caption


def _infected_label(view: View, infected: list[str]) -> str:
    label = "All infected states"
    if len(infected) <= _MOST_NAMED_STATES:
        label = " + ".join(view.model.notation.symbols[name] for name in infected)
    if view.units.people != 1:
        label += f" ({view.units.people_name})"
    return label


def diagram_figures(view: View, direction: Direction | None) -> list[Figure]:
    """Return the bifurcation diagram, or no figure if there is none or it cannot be computed in time."""
    model = view.model
    infected = [model.state_names[index] for index in model.infected if index in model.equations.non_accumulators]
    if not infected or not model.parameters:
        return []
    parameter, low, high = _varied(view, direction)
    try:
        with time_limit(_DIAGRAM_SECONDS):
            diagram = bifurcation(view.scenario.final, parameter, low, high)
    except InputError:
        check_deadline()
        return []
    curves = [curve for branch in diagram.branches for curve in _branch_curves(branch, infected, view.units.people)]
    if not curves:
        return []
    symbol = model.notation.symbols[parameter]
    return [Figure(_diagram_caption(diagram, symbol), symbol, _infected_label(view, infected), curves)]
