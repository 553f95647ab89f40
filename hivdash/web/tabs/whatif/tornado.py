"""Tornado charts, which give each parameter a horizontal bar with the largest on top, and that of the elasticities."""

from typing import Any

from hivdash.analysis.whatif.elasticity import elasticities
from hivdash.errors import InputError
from hivdash.figures.axes import axis, round_up
from hivdash.figures.labels import chart_text
from hivdash.figures.traces import Trace
from hivdash.models.quantities import Parameter
from hivdash.numbers import readable
from hivdash.web.components import charts
from hivdash.web.components.markup import Node, el, note, sentence
from hivdash.web.state.view import View

MOST_BARS = 14


def bars(parameters: list[Parameter], values: list[float], name: str, colour: str, pattern: str = "") -> Trace:
    """Return a horizontal bar for each parameter. Plotly draws the first at the bottom."""
    return {
        "type": "bar",
        "orientation": "h",
        "y": [chart_text(parameter.title) for parameter in parameters],
        "x": values,
        "name": name,
        "marker": {"color": colour, "pattern": {"shape": pattern}},
    }


def layout(title: str, half_width: float) -> dict[str, Any]:
    """Return the layout of a tornado chart, whose horizontal axis is centred on 0."""
    return {
        "xaxis": axis(title, range=[-half_width, half_width], zeroline=True),
        "yaxis": {"type": "category", "automargin": True},
    }


def _caption(view: View, with_r0: list[Parameter], has_endemic_state: bool) -> str:
    caption = "These hold for small changes from the sliders' values."
    if not has_endemic_state:
        caption += " There is no endemic equilibrium here, so only R₀ is shown."
    without_r0 = [parameter.name for parameter in view.model.dynamics.offered_parameters if parameter not in with_r0]
    if without_r0:
        caption += f" A small change in {view.model.notation.listed(without_r0)} leaves no R₀."
    if len(with_r0) > MOST_BARS:
        caption += f" These are the {MOST_BARS} largest."
    return caption


def elasticity_chart(view: View) -> Node:
    """Return the chart of the elasticities of R₀ and of the endemic level, or a note on why there are none."""
    try:
        result = elasticities(view.scenario)
    except InputError as error:
        return el("section.card.wide", note(f"There are no elasticities. {sentence(str(error))}"))
    of_r0 = result.r0
    if result.endemic_infected:
        of_level = result.endemic_infected
        level_name = f"Endemic number {view.words.cases.removeprefix('living ')}"
    else:  # In a population without a fixed size, only the share that is infected settles.
        of_level = result.endemic_prevalence or {}
        level_name = "Endemic prevalence"

    def size(parameter: Parameter) -> float:
        return max(abs(of_r0[parameter.name]), abs(of_level.get(parameter.name, 0)))

    with_r0 = [parameter for parameter in view.model.dynamics.offered_parameters if parameter.name in of_r0]
    shown = sorted(with_r0, key=size)[-MOST_BARS:]
    traces = []
    if of_level:
        level_values = [of_level[parameter.name] for parameter in shown]
        traces.append(bars(shown, level_values, chart_text(level_name), "--infected", "/"))
    traces.append(bars(shown, [of_r0[parameter.name] for parameter in shown], "R₀", "--susceptible"))
    half_width = round_up(max(abs(value) for trace in traces for value in trace["x"]))

    largest_first = sorted(shown, key=lambda parameter: -abs(of_r0[parameter.name]))
    listed = ", ".join(f"{parameter.symbol} {readable(of_r0[parameter.name])}" for parameter in largest_first)
    return charts.chart(
        "tornado",
        "Elasticities",
        f"Elasticity of R₀: {listed}.",
        traces,
        layout("% change for a 1% rise", half_width),
        size="wide",
        caption=_caption(view, with_r0, has_endemic_state=bool(of_level)),
    )
