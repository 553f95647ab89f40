"""The report's figures from the Explore tab."""

from dataclasses import replace

from hivdash.figures.labels import chart_text, with_unit
from hivdash.web.components import split, time_series, timed_changes
from hivdash.web.components.markup import Node
from hivdash.web.report.blocks import TABLE_OF_VALUES, Block
from hivdash.web.report.from_page import Chart, caption_of, chart_in, charts_in, figure, tables_in
from hivdash.web.state.view import View
from hivdash.web.tabs.explore import measures
from hivdash.web.tabs.explore.phase_plot import phase_chart


def _without_pins(view: View) -> View:
    """Return a view without its pins. Beside several states, only colour would tell which a pin's curve belongs to."""
    return replace(view, link=replace(view.link, pins={})) if view.link.pins else view


def _with_quantity_on_axis(chart: Chart) -> Chart:
    """Return a chart whose vertical axis names its quantity. On the page it has only the unit, under a title."""
    y_axis = chart["layout"]["yaxis"]
    title = with_unit(chart_text(chart["title"]), y_axis["title"]["text"], "{}<br>({})")
    return {**chart, "layout": chart["layout"] | {"yaxis": y_axis | {"title": {"text": title}}}}


def over_time(view: View) -> list[Block]:
    """Return the states over time, what follows from them, and the effect of any timed changes."""
    states = chart_in(time_series.run_chart(_without_pins(view), view.run, view.verdict.equilibrium), "time-series")
    subject = f"The states over time, from the initial values in {TABLE_OF_VALUES}."
    if index := split.chosen_index(view):
        subject += f" There is a curve for each group of the index {index.names[0]}."
    blocks: list[Block] = [figure(states, subject, view.run.message)]
    names = measures.chart_names(view)
    if "infections" in names and "measure" not in view.options.given:
        names.remove("infections")
    for chart in charts_in([measures.chart(view, name) for name in names]).values():
        blocks.append(figure(_with_quantity_on_axis(chart), f"{chart['title']} over time.", caption_of(chart)))
    return [*blocks, *tables_in(timed_changes.effect_table(view), "The effect of the timed changes.")]


def phase_plot(view: View) -> list[Block]:
    """Return the phase plot of the two states that the link chooses."""
    chart = chart_in(phase_chart(view), "phase")
    x, y = (view.link.state(name).symbol for name in (view.options.x, view.options.y))
    subject = f"{chart['title']} of {y} against {x}. Arrows show the direction of time."
    is_projection = chart["title"] != "Phase plane"
    return [figure(chart, subject, "This is a projection, so paths may cross." if is_projection else "")]


def chance(view: View, content: Node) -> list[Block]:
    """Return the figure of the stochastic runs."""
    chart = chart_in(content, "chance")
    subject = f"{view.options.runs} stochastic runs, in which each flow moves whole {view.words.individuals} at random"
    return [figure(chart, f"{subject} (seed {view.options.seed}).", caption_of(chart))]
