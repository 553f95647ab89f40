"""The states against time, in stacked panels."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from hivdash.analysis.equilibria.stability import Equilibrium
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.caches import kept_with_first
from hivdash.figures.axes import log_axis, size_axis, stacked
from hivdash.figures.labels import chart_text, literal, with_unit
from hivdash.figures.styles import MOST_PANELS, Panel, is_crowded, panels, styles
from hivdash.figures.traces import Trace, line, on_panel, outline, pack
from hivdash.models.groups import Index
from hivdash.models.model import Model
from hivdash.models.quantities import State
from hivdash.numbers import readable
from hivdash.web.components import charts, split
from hivdash.web.components.markup import Node, button, sentence, switch
from hivdash.web.state.options import PINS
from hivdash.web.state.view import View

_FARTHEST_LEVEL, _STUB_FROM = 2.0, 0.94
_MANY_GROUPS, _FEW_SAMPLES = 8, 120  # so many curves get fewer points each
PIN_DASHES = dict(zip(PINS, ("longdash", "dashdot", "longdashdot", "dash"), strict=True))
_SCALES = {"linear": "Linear", "log": "Log"}
_SCALE_SWITCHES = {each: switch("scale", "Scale", _SCALES, each) for each in _SCALES}
_CHANCE_SWITCHES = [button("Chance", {"chance": None if on else "1"}, aria_pressed=on) for on in (False, True)]


class Panels:
    """Collects curves in stacked panels, and gives each an axis that fits them on the view's scale."""

    def __init__(self, view: View, titles: Sequence[str], run: Trajectory | None = None) -> None:
        """The events of the `run` are marked, and where it stops."""
        self._run = run
        self.view, self.titles, self.log = view, titles, view.options.scale == "log"
        self.data: list[Trace] = []
        self._most, self._lowest = [0.0] * len(titles), [0.0] * len(titles)
        self._least = [np.inf] * len(titles)  # above 0

    def add(self, panel: int, t: np.ndarray | None, y: np.ndarray, name: str, *style: Any, **more: Any) -> None:
        """With `t` None the curve uses the chart's shared times."""
        if t is not None:
            drawn = outline(y)
            t, y = t[drawn], y[drawn]
        most, lowest = float(np.fmax.reduce(y, initial=0.0)), float(np.fmin.reduce(y, initial=0.0))
        self._most[panel], self._lowest[panel] = max(self._most[panel], most), min(self._lowest[panel], lowest)
        if self.log:
            y = np.where(y > 1e-300, y, np.nan)
            # A curve that starts at 0 rises through endless decades; those must not set the scale.
            shown = y[len(y) // 12 :] if np.isnan(y[0]) else y
            self._least[panel] = min(self._least[panel], np.fmin.reduce(shown, initial=np.inf))
        compact = not self.log and (1e-25 < most < 1e35 or most == 0)
        x = t if t is None else charts.pack_times(self.view, t)
        self.data.append(line(x, pack(y, compact), name, *style, **more) | on_panel(panel))

    def level(self, panel: int, value: float, colour: str, name: str, listed: bool, **more: Any) -> None:
        if listed or value <= _FARTHEST_LEVEL * self._most[panel]:  # one that is far above would flatten the curves
            self._most[panel] = max(self._most[panel], value)
        if value > 0:
            self._least[panel] = min(self._least[panel], value)
        t_end, is_a_stub = self.view.scenario.t_end, is_crowded(self.view.model) and not listed
        ends = list(map(self.view.units.clock, (_STUB_FROM * t_end if is_a_stub else 0.0, t_end)))
        y = value if value or not self.log else None
        self.data.append(line(ends, [y, y], name, colour, "dot", 1.2, showlegend=listed, **on_panel(panel), **more))

    def add_pins(self, panel: int, curve: Callable[[Trajectory], np.ndarray], colour: str, of: str) -> None:
        for slot, run in self.view.pinned_runs.items():
            name, listed = (
                literal(self.view.options.pin_name(slot)),
                not any(t.get("legendgroup") == slot for t in self.data),
            )
            label = name if listed else f"{name}: {of}"
            more = {"opacity": 0.55, "legendgroup": slot, "showlegend": listed, "meta": f"{name}: {of}"}
            self.add(panel, run.t, curve(run), label, colour, PIN_DASHES[slot], 1.5, **more)

    def add_baseline(
        self, panel: int, curve: Callable[[Trajectory], np.ndarray], colour: str, listed: bool = True
    ) -> None:
        if run := self.view.baseline:
            look = {"opacity": 0.4, "legendgroup": "baseline", "showlegend": listed}
            self.add(panel, run.t, curve(run), "Without the changes", colour, "solid", 1.5, **look)

    def figure(self, shares: Sequence[float] | None = None) -> tuple[list[Trace], dict[str, Any]]:
        axes, notes = [], []
        for i, (title, least, most) in enumerate(zip(self.titles, self._least, self._most, strict=True)):
            logarithmic = self.log and least < np.inf
            linear = size_axis(title, most, self._lowest[i])
            axes.append(log_axis(title, least, most) if logarithmic else linear)
            if self.log and not logarithmic:
                place = {"xref": "paper", "yref": f"y{i + 1 if i else ''} domain", "x": 0.5, "y": 0.5}
                notes.append({"text": "0 throughout, which a log scale cannot show", "showarrow": False, **place})
        layout = {"xaxis": charts.time_axis(self.view, self.view.scenario.t_end), **stacked(axes, shares)}
        if self._run and (stop := self._run.stopped_at) is not None:
            place = {"x": self.view.units.clock(stop), "yref": "paper", "y": 0.5, "xanchor": "left"}
            notes.append({"text": " ◀ the run stops here", "showarrow": False, **place})
        marks = charts.change_marks(self.view, axes, shares is not None)
        marks += charts.event_marks(self.view, self._run.events, axes[0]) if self._run and self._run.events else []
        return self.data + marks, layout | {"annotations": notes, "hovermode": "x"}


def scaled(view: View, name: str, run: Trajectory) -> np.ndarray:
    """A state of a run in the units shown."""
    return run[name] * view.units.people


def scale_switch(view: View) -> Node:
    return _SCALE_SWITCHES[view.options.scale]


def _panel_title(view: View, panel: Panel) -> str:
    states = [view.model.dynamics.compartments[i] for i in panel.states]
    unit = view.link.unit_of(states[0]).removesuffix(" of capacity")
    if panel.kind == "apart" and len(states) == 1 and unit:
        return unit.capitalize()
    if len(states) == 1 and not panel.is_whole and 0 < len(states[0].label) <= 12:
        return states[0].label
    if panel.kind == "apart" or not panel.is_whole:
        symbols = ", ".join(state.symbol for state in states)
        if len(symbols.replace("_", "")) <= 12 or panel.kind == "apart":
            return symbols[:14]
    kind = view.words.with_it if panel.kind == "infected" else view.words.without_it
    return with_unit(kind, unit, "{}\n({})")


def peak_text(view: View) -> str:
    (time, value), units, cases = view.run.peak, view.units, view.words.cases
    if value == 0:
        return f"{view.words.nobody} is {cases}."
    if time in (0, view.run.t[-1]):
        return f"Highest at the {'end' if time else 'start'}: {units.amount(value)} {cases}."
    return f"Peak: {units.amount(value)} {cases}, {units.moment(time)}."


def states_chart(view: View) -> Node:
    return run_chart(view, view.run, view.verdict.equilibrium, peak_text(view))


def _by_state(view: View, run: Trajectory, drawn: Any, target: Equilibrium | None) -> tuple[Panels, list[float]]:
    """With the share of the height that each panel gets."""
    style, groups = styles(view.model), panels(view.model)
    placed = [(place, view.model.dynamics.compartments[i]) for place, group in enumerate(groups) for i in group.states]
    stack = Panels(view, [_panel_title(view, group) for group in groups], run)
    for place, state in placed:
        stack.add_pins(place, partial(scaled, view, state.name), style[state.name][0], chart_text(state.symbol))
    for place, state in placed:
        stack.add(place, None, scaled(view, state.name, run)[drawn], chart_text(state.title), *style[state.name])
    if target:
        for place, state in placed:
            if (level := target.state.get(state.name)) is not None:
                label = chart_text(f"Equilibrium {state.symbol}")
                stack.level(place, level * view.units.people, style[state.name][0], label, False, legendgroup="levels")
        stack.data.append(line([None], [None], "Equilibrium level", "--muted", "dot", 1.2, legendgroup="levels"))
    return stack, [0.6 if group.kind == "apart" else 1.25 if group.kind == "infected" else 1 for group in groups]


@kept_with_first
def _split_states(model: Model, index: Index) -> dict[State, list[tuple[str, list[int]]]]:
    """The states that get a panel, with their groups. They have the index, and the infected are first in line."""
    parts = {
        each: split.parts_of(model, index, model.dynamics.members(each.name)) for each in model.dynamics.compartments
    }
    first = sorted((each for each in parts if parts[each]), key=lambda each: not each.is_infected)[:MOST_PANELS]
    return {each: parts[each] for each in parts if each in first}


def _by_group(view: View, run: Trajectory, drawn: Any, index: Index) -> tuple[Panels, list[float]]:
    shown = _split_states(view.model, index)
    stack = Panels(view, [each.label if 0 < len(each.label) <= 12 else each.symbol for each in shown], run)
    for place, state in enumerate(shown):
        curves = {label: run.states[drawn][:, its].sum(1) * view.units.people for label, its in shown[state]}
        split.add_curves(partial(stack.add, place, None), index, curves, chart_text(state.symbol), not place)
    return stack, [1.0] * len(shown)


def run_chart(
    view: View, run: Trajectory, target: Equilibrium | None = None, caption: str = "", size: str = ""
) -> Node:
    """`target` is the equilibrium whose levels are marked."""
    units, drawn, index = view.units, outline(*run.states.T), split.chosen_index(view)
    if index and len(index.labels) > _MANY_GROUPS and len(run.t) > _FEW_SAMPLES:
        drawn = np.linspace(0, len(run.t) - 1, _FEW_SAMPLES).round().astype(int) if isinstance(drawn, slice) else drawn
    stack, shares = _by_group(view, run, drawn, index) if index else _by_state(view, run, drawn, target)
    last = ((state.label or state.symbol, run[state.name][-1]) for state in view.model.dynamics.compartments)
    ends = ", ".join(f"{label} {readable(x * units.people)}" for label, x in last)
    return charts.chart(
        "time-series",
        "Over time",
        sentence(f"{units.moment(run.t[-1])}: {ends}"),
        *stack.figure(shares),
        split.chooser(view),
        scale_switch(view),
        view.options.tab == "explore" and _CHANCE_SWITCHES[bool(view.options.chance)],
        size=size or main_size(view),
        x=charts.pack_times(view, run.t[drawn]),
        caption=caption,
    )


def main_size(view: View) -> str:
    """Of the chart of the states, and of any beside it."""
    index = split.chosen_index(view)
    count = len(_split_states(view.model, index) if index else panels(view.model))
    return {4: "main roomy", 5: "main roomy lofty"}.get(count, "main")
