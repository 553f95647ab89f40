"""A report's figures, as curves that either format can draw."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from hivdash.analysis.diagrams.bifurcation import Branch, bifurcation
from hivdash.deadline import check_deadline, time_limit
from hivdash.derivation.direction import Direction
from hivdash.errors import InputError
from hivdash.figures.styles import panels
from hivdash.numbers import readable
from hivdash.web.components.time_series import scaled
from hivdash.web.state.view import View

# Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = ("0072B2", "D55E00", "009E73", "CC79A7", "E69F00", "56B4E9", "000000")
_DIAGRAM_SECONDS, _MOST_POINTS = 4.0, 1200


class Curve(NamedTuple):
    label: str  # empty if the legend leaves it out
    x: np.ndarray
    y: np.ndarray
    colour: str
    is_dashed: bool = False


class Figure(NamedTuple):
    caption: str
    x_label: str
    y_label: str
    curves: list[Curve]


def _thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """TeX has little memory. Each stretch keeps its lowest and its highest point, so that no wave is lost."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    if len(y) <= _MOST_POINTS:
        return x, y
    stretches = np.array_split(np.arange(len(y)), _MOST_POINTS // 2)
    kept = np.unique([0, len(y) - 1, *(part[pick(y[part])] for part in stretches for pick in (np.argmin, np.argmax))])
    return x[kept], y[kept]


def run_figures(view: View) -> list[Figure]:
    if not view.has_run:
        return []
    model, run, figures = view.model, view.run, []
    t, clock = view.units.clock(run.t), "Year" if view.units.shows_years else f"Time ({view.units.time_name})"
    for panel in panels(model):
        states = [model.dynamics.compartments[i] for i in panel.states][: len(COLOURS)]
        curves = [
            Curve(x.symbol, *_thinned(t, scaled(view, x.name, run)), colour)
            for x, colour in zip(states, COLOURS, strict=False)
        ]
        caption = f"{model.notation.listed(x.name for x in states)} over time. {run.message}".strip()
        figures.append(Figure(caption, clock, view.link.unit_of(states[0]), curves))
    if model.infected and run.prevalence is not None:
        curve = Curve("", *_thinned(t, 100 * run.prevalence), COLOURS[1])
        figures.append(Figure("The infected share of the population over time.", clock, "Percent", [curve]))
    return figures


def _stretches(branch: Branch, infected: list[str], people: float) -> list[Curve]:
    """One for each run of stable or of unstable states. Each reaches to the next."""
    values = np.array(branch.values)
    totals = people * np.array([sum(each.state[name] for name in infected) for each in branch.equilibria])
    curves = []
    for is_unstable, run in groupby(range(len(values)), lambda i: branch.equilibria[i].verdict == "unstable"):
        places = list(run)
        part = slice(places[0], places[-1] + 2)
        curves.append(Curve("", *_thinned(values[part], totals[part]), COLOURS[is_unstable], is_unstable))
    return curves


def diagram_figure(view: View, direction: Direction | None) -> list[Figure]:
    """Around the threshold of the derivation, unless a range has been chosen. Nothing, if it cannot be had in time."""
    model, vary, low, high = view.model, view.options.vary, view.options.vary_from, view.options.vary_to
    infected = [model.state_names[i] for i in model.infected if i in model.equations.non_accumulators]
    if not infected or not vary:
        return []
    if direction and low is None and high is None:
        vary, parameter = direction.vary, model.parameter(direction.vary)
        ends = sorted((direction.threshold, view.scenario.final.value_of(vary)))
        low, high = max(ends[0] / 2, parameter.minimum), min(ends[1] * 1.25, parameter.maximum)
    try:
        with time_limit(_DIAGRAM_SECONDS):
            diagram = bifurcation(view.scenario.final, vary, low, high)
    except InputError:
        check_deadline()
        return []
    symbol = model.notation.symbols[vary]
    names = {"transcritical": "a transcritical bifurcation", "hopf": "a Hopf bifurcation", "fold": "a fold"}
    points = "; ".join(f"{names[x.type]} at {symbol} = {readable(x.value, 4)}" for x in diagram.points[:6])
    caption = (
        f"The infected at equilibrium against {symbol}: solid where stable, and dashed where not. Cycles are not drawn."
    )
    curves = [curve for branch in diagram.branches for curve in _stretches(branch, infected, view.units.people)]
    total = (
        " + ".join(map(model.notation.symbols.__getitem__, infected)) if len(infected) <= 4 else "All infected states"
    )
    if view.units.people != 1:
        total += f" ({view.units.people_name})"
    return [Figure(caption + f" There is {points}." * bool(points), symbol, total, curves)] if curves else []
