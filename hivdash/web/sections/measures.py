"""What follows from a run: prevalence, new infections, and the model's own outputs."""

from collections.abc import Callable
from operator import itemgetter

import numpy as np

from hivdash.analysis.simulate import Trajectory, highest
from hivdash.numbers import readable
from hivdash.web import charts
from hivdash.web.markup import Node, chart_text, el, ticks
from hivdash.web.sections.time_series import Panels
from hivdash.web.view import View


def _chart(
    view: View, name: str, title: str, curve: Callable[[Trajectory], np.ndarray], unit: str, colour: str = "--infected"
) -> Node:
    def finite(run: Trajectory) -> np.ndarray:
        return np.where(np.isfinite(y := curve(run)), y, np.nan)

    stack, y, label = Panels(view, [unit], view.run.stopped_at), finite(view.run), chart_text(title)
    stack.add_pins(0, finite, colour, label)
    stack.add(0, view.run.t, y, label, colour, showlegend=bool(view.pins))
    caption = summary = "It has no value in this run."
    if (known := np.isfinite(y)).any():
        (time, most), unit = highest(view.run.t[known], y[known]), " " * bool(unit and unit[0] != "%") + unit
        caption = f"Highest after {view.units.duration(time)}: {readable(most)}{unit}."
        summary = f"From {readable(y[known][0])} to {readable(y[known][-1])}{unit}."
    return charts.chart(name, title, summary, stack.data, stack.layout(), size="short", caption=caption)


def prevalence_chart(view: View) -> Node:
    return _chart(view, "prevalence", "Prevalence", lambda run: 100 * run.prevalence, f"% of {view.words.population}")


def _incidence(view: View) -> Node:
    units = view.units
    unit = "people a year" if (units.people_name, units.time_name) == ("people", "years") else view.model.per_time
    return _chart(view, "incidence", "New infections", lambda run: units.people / units.time * run.new_infections, unit)


def _outputs(view: View) -> list[Node]:
    outputs, shown = view.model.outputs, view["outputs"]
    drawn = [
        _chart(view, f"output {each.name}", each.title, itemgetter(each.name), each.unit, "--series-4")
        for each in outputs
        if each.name in shown
    ]
    chooser = el("div.wide", ticks("outputs", "Outputs to draw", {each.name: each.title for each in outputs}, shown))
    return [*[chooser] * (len(shown) < len(outputs) or len(outputs) > 4), *drawn]


def content(view: View) -> list[Node]:
    return [*([prevalence_chart(view), _incidence(view)] if view.model.infected else ()), *_outputs(view)]
