"""The dashboard and its charts inside a notebook."""

import sys
import threading
import webbrowser
from functools import cache
from typing import Any

import plotly.graph_objects as go

from hivdash.analysis.diagrams.bifurcation import Diagram
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.figures.traces import unpack
from hivdash.models.scenario import Scenario
from hivdash.web.components.markup import Node
from hivdash.web.components.time_series import run_chart
from hivdash.web.report.theme import light_colours
from hivdash.web.state import link
from hivdash.web.state.link_names import address
from hivdash.web.tabs.stability.diagram import whole_chart


@cache
def _start_server() -> str:
    """Start one server, for this machine alone and for as long as the kernel lives, and return its address."""
    from hivdash.web.app import create_app  # slow, and a plot needs none of it
    from hivdash.web.serving.local import local_server

    server = local_server(create_app(in_notebook=True).server, "127.0.0.1", 0)
    threading.Thread(target=server.run, daemon=True).start()
    return f"http://127.0.0.1:{server.effective_port}/"


def show(scenario: Scenario, height: int, settings: dict[str, Any]) -> None:
    """Show the dashboard at a scenario in a notebook's cell, or in a browser if there is no notebook."""
    view = link.view_of(scenario, settings)
    url = _start_server() + address(view.model, view.link.settings)
    if "ipykernel" in sys.modules:
        from IPython.display import IFrame, display

        display(IFrame(url, "100%", height, extras=['title="hivdash"', 'allow="clipboard-write"']))
    else:
        print(f"hivdash is at {url} while this program runs")
        webbrowser.open(url)


def _with_colours(value: Any, key: str = "") -> Any:
    """Return a trace, or a part of one, with colours in place of the CSS variables that only the page knows."""
    if isinstance(value, dict):
        return {name: _with_colours(inner, name) for name, inner in value.items()}
    return light_colours().get(value, value) if key == "color" else value


def _as_array(values: Any) -> Any:
    return unpack(values) if isinstance(values, dict) else values


def _figure(chart: Node) -> go.Figure:
    """Return one of the page's charts as a Plotly figure. A trace without x values shares those of the chart."""
    props = chart[1]
    data = [
        _with_colours(trace) | {"x": _as_array(trace["x"] or props["x"]), "y": _as_array(trace["y"])}
        for trace in props["data"]
    ]
    layout = props["layout"] | {"title": props["title"], "template": "plotly_white", "height": 520}
    return go.Figure(data, layout, skip_invalid=True)  # some keys are for the dashboard's own scripts


def plot_run(run: Trajectory, scale: str) -> go.Figure:
    """Return the Explore tab's chart of a run, on a "linear" or a "log" scale."""
    return _figure(run_chart(link.view_of(run.scenario, {"scale": scale}), run))


def plot_diagram(diagram: Diagram, state: str | None, axis: str) -> go.Figure:
    """Return the Stability tab's chart of a bifurcation diagram, against its "parameter" or against "r0"."""
    settings = {"vary": diagram.range.parameter.name, "vary.axis": axis}
    if state:
        settings["vary.state"] = state
    return _figure(whole_chart(link.view_of(diagram.scenario, settings), diagram))
