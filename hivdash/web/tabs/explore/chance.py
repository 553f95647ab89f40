"""Stochastic runs on the Explore tab: a few single runs, the band of many, and how often the infection dies out."""

import base64
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivdash.analysis.chance.extinction import extinct_share
from hivdash.analysis.chance.jump_model import is_in_shares, usual_size
from hivdash.analysis.chance.stochastic import EXAMPLES, USUAL_POINTS, Ensemble, share_interval
from hivdash.errors import InputError
from hivdash.figures.axes import axis, stacked
from hivdash.figures.labels import with_unit
from hivdash.figures.styles import styles
from hivdash.figures.traces import Trace, line, on_panel
from hivdash.numbers import brief
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import Node, box, button, card, el, note, row, select, sentence, state_choices
from hivdash.web.components.panels import Panels
from hivdash.web.state.view import View
from hivdash.web.tabs.explore import chance_caption

_POPULATION_SIZES = {"Village": 500, "Town": 50_000, "City": 5_000_000}
_QUANTILES = (0.05, 0.5, 0.95)
# At each time the job keeps the quantiles, the single runs that are drawn, and the share of runs that have died out.
_CURVE_COUNT = len(_QUANTILES) + EXAMPLES + 1
_LEAST_ON_LOG_AXIS = 1e-3  # The deterministic curve falls far below one individual, which would stretch the axis.


class _Progress(NamedTuple):
    """The state of the job after some of the ensemble's segments of time."""

    segments_done: int
    states: np.ndarray  # [state, run], at the end of the last of those segments
    curves: np.ndarray  # [time, curve], up to there

    def to_carry(self) -> dict[str, int | str]:
        packed = base64.b64encode(self.states.tobytes() + self.curves.tobytes()).decode()
        return {"done": self.segments_done, "packed": packed}


def _progress_from(carry: dict[str, str] | None, ensemble: Ensemble) -> _Progress:
    start = ensemble.start
    if not carry:
        return _Progress(0, start, np.empty((0, _CURVE_COUNT)))
    numbers = np.frombuffer(base64.b64decode(carry["packed"]))
    states = numbers[: start.size].reshape(start.shape)
    return _Progress(int(carry["done"]), states, numbers[start.size :].reshape(-1, _CURVE_COUNT))


def _drawn_states(view: View) -> list[int]:
    """Return the positions of the states whose sum is drawn: the chosen ones, or the cases, or else everyone."""
    model = view.model
    name = view.options.chance_state
    if name and model.dynamics.members(name):
        return model.dynamics.members(name)
    if model.cases and name != "N":
        return model.cases
    return model.dynamics.positions(model.roles.population)


def _advance(view: View, ensemble: Ensemble, progress: _Progress) -> Iterator[_Progress]:
    """Simulate the remaining segments, and yield the progress after each."""
    for segment in range(progress.segments_done, len(ensemble.segments)):
        recorded, states = ensemble.run_segment(segment, progress.states)  # `recorded` is [time, state, run]
        drawn = recorded[:, _drawn_states(view)].sum(1)
        examples = drawn[:, np.arange(EXAMPLES) % ensemble.runs].T  # With few runs, some repeat.
        curves = np.array([*np.quantile(drawn, _QUANTILES, 1), *examples, extinct_share(ensemble.jump_model, recorded)])
        del recorded  # It would otherwise stay in memory beside the next segment's record.
        progress = _Progress(segment + 1, states, np.vstack([progress.curves, curves.T]))
        yield progress


# The chart


def _axis_title(view: View, is_counted: bool) -> str:
    """Return the title of the upper panel. `is_counted` says whether it shows whole individuals."""
    model = view.model
    name = view.options.chance_state
    if name == "N" and not model.infection.is_population_summed:
        title = " + ".join(model.notation.symbols[state] for state in model.roles.population)
    elif name:
        title = view.link.state(name).symbol
    else:
        title = view.words.with_it or "N"

    if name is not None and not is_counted:
        unit = view.link.state(name).unit
    elif is_in_shares(model):
        unit = view.words.individuals
    else:
        unit = model.presentation.unit
    return with_unit(title, unit, "{}\n({})")


def _add_band(panels: Panels, t: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    low_name = "5th percentile"
    if panels.is_logarithmic and high.any():  # A band cannot reach down to 0 there.
        low_name += ", raised where a log axis cannot show it"
        floor = 0.5 * high[high > 0].min()
        low = np.where(high > 0, np.maximum(low, floor), 0)
    panels.add(0, t, low, "5th percentile", "--band", "solid", 0, legendgroup="band", showlegend=False, meta=low_name)
    fill = {"legendgroup": "band", "fill": "tonexty", "fillcolor": "--band", "meta": "95th percentile"}
    panels.add(0, t, high, "5 to 95% of runs", "--faint", "solid", 1, **fill)


def _add_single_runs(panels: Panels, t: np.ndarray, runs: list[np.ndarray]) -> None:
    for number, curve in enumerate(runs, 1):
        is_first = number == 1
        name = f"Run {number}"
        style = {"opacity": 0.6, "legendgroup": "runs", "showlegend": is_first, "hoverinfo": "skip", "meta": name}
        panels.add(0, t, curve, "Single runs" if is_first else name, "--tone-sky", "solid", 1, **style)


def _upper_panel(view: View, ensemble: Ensemble, curves: np.ndarray) -> Panels:
    """Draw the band, the single runs, the median and the deterministic run. `curves` is [curve, time]."""
    events = ensemble.jump_model
    positions = _drawn_states(view)
    is_counted = bool(events.is_whole[positions].all())
    # Runs hold their states multiplied by `scale`. Individuals are shown so, and other states in their own units.
    deterministic = events.deterministic.states[:, positions].sum(1)
    if is_counted:
        deterministic = deterministic * events.scale
    else:
        curves = curves / events.scale
    low, median, high, *single_runs = curves
    name = view.options.chance_state
    colour = styles(view.model)[name][0] if name else "--infected"

    panels = Panels(view, [_axis_title(view, is_counted)])
    _add_band(panels, ensemble.t, low, high)
    _add_single_runs(panels, ensemble.t, single_runs[: ensemble.runs])
    panels.add(0, ensemble.t, median, "Median", colour)
    if panels.is_logarithmic:
        deterministic = np.where(deterministic < _LEAST_ON_LOG_AXIS, np.nan, deterministic)
    panels.add(0, events.deterministic.t, deterministic, "Without chance", "--ink", "dash", 1.6)
    return panels


def _extinction_traces(view: View, ensemble: Ensemble, extinct: np.ndarray, label: str) -> list[Trace]:
    """Return the lower panel's curve of the runs without infection, in percent, with its 95% interval."""
    times = view.units.clock(ensemble.t)
    low, high = share_interval(extinct, ensemble.runs)
    edge = {"width": 0, "showlegend": False, "legendgroup": "extinct", **on_panel(1)}
    return [
        line(times, 100 * low, f"{label}, at least", "--band", **edge),
        line(times, 100 * high, f"{label}, at most", "--band", fill="tonexty", fillcolor="--band", **edge),
        line(times, 100 * extinct, label, "--aware", legendgroup="extinct", **on_panel(1)),
    ]


def _chart(view: View, ensemble: Ensemble, curves: np.ndarray) -> Node:
    """Return the chart of the finished ensemble, from its curves of shape [curve, time]."""
    extinct = curves[-1]
    label = "Absent" if chance_caption.comes_back(extinct) else "Died out"
    traces, layout = _upper_panel(view, ensemble, curves[:-1]).figure()
    traces += _extinction_traces(view, ensemble, extinct, label)
    layout |= stacked([layout["yaxis"], axis(f"{label}\n(% of runs)", range=[-4, 104], dtick=50)], [2, 1])
    caption = chance_caption.caption(view, ensemble, extinct)
    return charts.chart("chance", "With chance", caption, traces, layout, size="main", caption=caption)


def job(request: jobs.Request) -> jobs.JobStep:
    """Simulate the next segments of time in all the runs, and return the chart after the last."""
    view = request.view
    try:
        ensemble = Ensemble(view.scenario, view.options.runs, view.options.seed, USUAL_POINTS, view.link.chance_size)
        progress = _progress_from(request.carry, ensemble)
        for later in jobs.within_one_step(_advance(view, ensemble, progress)):
            progress = later
    except InputError as error:
        return jobs.JobStep(card("With chance", el("p.answer", sentence(str(error)))))
    if progress.segments_done < len(ensemble.segments):
        return jobs.JobStep(None, progress.to_carry(), progress.segments_done / len(ensemble.segments))
    return jobs.JobStep(_chart(view, ensemble, progress.curves.T))


# The controls


def _size_box(view: View) -> Node:
    individuals = view.words.individuals
    if is_in_shares(view.model):
        return box(view, "chance.size", f"Capacity, {individuals}", initial=brief(view.link.capacity))
    label = f"{individuals.capitalize()} at the start"
    return box(view, "chance.size", label, initial=brief(usual_size(view.scenario)))


def _size_switch(view: View) -> Node:
    current = view.link.chance_size or usual_size(view.scenario)
    buttons = [
        button(label, {"chance.size": str(size)}, aria_pressed=size == current)
        for label, size in _POPULATION_SIZES.items()
    ]
    return el("div.switch", buttons, role="group", aria_label="Population")


def _controls(view: View) -> Node:
    individuals = view.words.individuals
    default_curve = view.words.with_it if view.model.infected else "Everyone"
    controls = row(
        _size_box(view),
        _size_switch(view) if individuals == "people" else None,
        box(view, "runs", "Runs"),
        box(view, "seed", "Seed"),
        button("Roll again", {"seed": str((view.options.seed + 1) % 2**32)}),
        select(view, "chance.state", "Draw", {"": default_curve} | state_choices(view)),
    )
    explanation = note(
        f"Each flow moves whole {individuals} at random.",
        f"Another size gives the same epidemic in more or fewer {individuals},",
        "with the start rounded and at least one case.",
        "Branching theory assumes that the other states stay as they start.",
    )
    return card("Chance", controls, explanation)


def content(view: View) -> list[Node]:
    """Return the placeholder of the stochastic chart and then its controls, or nothing while Chance is off."""
    if not view.options.chance:
        return []
    options = [view.options.value(name) for name in ("runs", "seed", "scale", "chance.state")]
    depends_on = [view.scenario, view.units, view.link.chance_size, *options]
    return [jobs.placeholder("chance", "Rolling the dice", depends_on, tall=True), _controls(view)]
