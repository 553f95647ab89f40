"""What follows from a run: prevalence, a choice of rates and totals, and the model's own outputs."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter, itemgetter

import numpy as np

from hivdash.analysis.runs.trajectory import Trajectory, highest, noise_of
from hivdash.figures.labels import chart_text
from hivdash.models.groups import Index, entry_name
from hivdash.models.quantities import Output
from hivdash.numbers import readable
from hivdash.web.components import charts, split
from hivdash.web.components.markup import Node, el, select, ticks, unless_unseen
from hivdash.web.components.questions import deaths_question
from hivdash.web.components.time_series import Panels
from hivdash.web.state.view import View

Curve = Callable[[Trajectory], np.ndarray]

_FEW_OUTPUTS = 4


def _stacked(view: View, title: str, curve: Curve, unit: str, colour: str = "--infected") -> tuple[Panels, str, str]:
    """The curves, a summary and a caption."""

    def finite(run: Trajectory) -> np.ndarray:
        return np.where(np.isfinite(y := curve(run)), y, np.nan)

    stack, y, label = Panels(view, [unit], view.run), finite(view.run), chart_text(title)
    stack.add_pins(0, finite, colour, label)
    stack.add_baseline(0, finite, colour)
    stack.add(0, view.run.t, y, label, colour, showlegend=bool(stack.data))
    if not (known := np.isfinite(y)).any():
        return stack, "It has no value in this run.", "It has no value in this run."
    (time, most), unit = (
        highest(view.run.t[known], y[known], noise_of(view.run)),
        " " * bool(unit and unit[0] != "%") + unit,
    )
    summary = f"From {readable(y[known][0])} to {readable(y[known][-1])}{unit}."
    return stack, summary, f"Highest {view.units.moment(time)}: {readable(most)}{unit}."


def _chart(view: View, name: str, title: str, curve: Curve, unit: str, colour: str = "--infected") -> Node:
    stack, summary, caption = _stacked(view, title, curve, unit, colour)
    return charts.chart(name, title, summary, *stack.figure(), size="short", caption=caption)


def _prevalence_by_group(view: View, index: Index) -> Node | None:
    """None unless each group's size is the sum of its states."""
    model, run = view.model, view.run
    cases, hosts = (
        dict(split.parts_of(model, index, x)) for x in (model.cases, model.dynamics.positions(model.roles.population))
    )
    if not (
        cases and model.infection.is_population_summed and sum(map(len, hosts.values())) == len(model.roles.population)
    ):
        return None
    sizes = {label: np.maximum(run.states[:, its].sum(1), 1e-300) for label, its in hosts.items()}
    curves = {label: 100 * run.states[:, its].sum(1) / sizes[label] for label, its in cases.items() if label in sizes}
    stack = Panels(view, ["% of the group"], run)
    split.add_curves(partial(stack.add, 0, run.t), index, curves, "Prevalence", True)
    peaks = {label: highest(run.t, curve, noise_of(run))[1] for label, curve in curves.items()}
    worst = max(peaks, key=peaks.__getitem__)
    caption = f"Highest in “{worst}”: {readable(peaks[worst])}% of that group."
    return charts.chart("prevalence", "Prevalence", caption, *stack.figure(), size="short", caption=caption)


def prevalence_chart(view: View) -> list[Node]:
    def percent(run: Trajectory) -> np.ndarray:
        return 100 * np.asarray(run.prevalence)

    if not view.model.roles.has_prevalence:
        return []
    if (index := split.chosen_index(view)) and (by_group := _prevalence_by_group(view, index)):
        return [by_group]
    return [_chart(view, "prevalence", "Prevalence", percent, f"% of {view.words.population}")]


def _chosen_measure(view: View) -> Node:
    units, deaths, measure = view.units, view.words.deaths, view.options.measure
    titles = {
        "infections": "New infections",
        "rt": "Effective reproduction number",
        "deaths": deaths,
        "total_infections": "Cumulative infections",
        "total_deaths": f"Cumulative {deaths.replace('Deaths', 'deaths')}",
    }
    chooser = select(view, "measure", "Measure", titles, quiet=True)
    is_of_hosts = "deaths" in measure or (measure != "rt" and view.model.roles.reading.rivals)
    if is_of_hosts and (question := deaths_question(view)):
        return el("div.stack.wide", chooser, question, key="incidence")
    rate, is_total = attrgetter("disease_deaths" if "deaths" in measure else "new_infections"), "total" in measure

    def curve(run: Trajectory) -> np.ndarray:
        if measure == "rt":
            return run.effective_r
        return units.people * (run.cumulative(rate(run)) if is_total else rate(run) / units.time)

    per_time = (
        "people a year"
        if (units.people_name, units.time_name) == ("people", "years")
        else view.model.presentation.per_time
    )
    unit = "per case" if measure == "rt" else units.people_name if is_total else per_time
    stack, summary, caption = _stacked(
        view, titles[measure], curve, unit, "--aids" if "deaths" in measure else "--infected"
    )
    if measure == "rt":
        stack.level(0, 1.0, "--ink", "R = 1", True)
        caption = "How many each case would infect if nothing changed."
    elif is_total:
        caption = f"{units.amount(curve(view.run)[-1] / units.people)} over {units.duration(view.run.t[-1])}."
    return charts.chart(
        "incidence", titles[measure], summary, *stack.figure(), chooser, size="short chosen", caption=caption
    )


def _output_chart(output: Output, view: View) -> Node:
    family, index = view.model.dynamics.groups.families.get(output.name), split.chosen_index(view)
    if family and index and index in family.axes:
        stack = Panels(view, [output.unit], view.run)
        curves = {label: view.run[entry_name(output.name, [label])] for label in index.labels}
        split.add_curves(partial(stack.add, 0, view.run.t), index, curves, chart_text(output.title), True)
        return charts.chart(f"output {output.name}", output.title, "By group.", *stack.figure(), size="short")
    return _chart(view, f"output {output.name}", output.title, itemgetter(output.name), output.unit, "--series-4")


def output_chooser(view: View) -> list[Node]:
    outputs, shown = view.model.dynamics.outputs, view.options.outputs
    if len(shown) == len(outputs) <= _FEW_OUTPUTS:
        return []
    choices = {each.name: each.title for each in outputs}
    return [el("div.wide", ticks("outputs", "Outputs to draw", choices, shown), key="outputs")]


def names(view: View) -> list[str]:
    """Of the charts that this view has."""
    model = view.model
    outputs = [f"output {each.name}" for each in model.dynamics.outputs if each.name in view.options.outputs]
    return [*["prevalence"] * model.roles.has_prevalence, *["infections"] * bool(model.infected), *outputs]


def chart(view: View, name: str) -> list[Node]:
    if name == "prevalence":
        return unless_unseen(view, name, prevalence_chart)
    if name == "infections":
        return unless_unseen(view, "incidence", _chosen_measure)
    output = next(each for each in view.model.dynamics.outputs if f"output {each.name}" == name)
    return unless_unseen(view, name, partial(_output_chart, output))
