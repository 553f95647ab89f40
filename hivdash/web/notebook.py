"""The dashboard and its charts inside a notebook."""

import re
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
from hivdash.web.serving.static import ASSETS
from hivdash.web.state import link
from hivdash.web.state.link_names import address
from hivdash.web.tabs.stability.diagram import whole_chart


@cache
def _root() -> str:
    """One server, on this machine alone, for as long as the kernel lives."""
    from hivdash.web.app import create_app  # slow, and a plot needs none of it
    from hivdash.web.serving.local import local_server

    server = local_server(create_app(in_notebook=True).server, "127.0.0.1", 0)
    threading.Thread(target=server.run, daemon=True).start()
    return f"http://127.0.0.1:{server.effective_port}/"


def show(scenario: Scenario, height: int, settings: dict[str, Any]) -> None:
    view = link.view_of(scenario, settings)
    url = _root() + address(view.model, view.link.settings)
    if "ipykernel" in sys.modules:
        from IPython.display import IFrame, display

        display(IFrame(url, "100%", height, extras=['title="hivdash"', 'allow="clipboard-write"']))
    else:
        print(f"hivdash is at {url} while this program runs")
        webbrowser.open(url)


@cache
def _colours() -> dict[str, str]:
    light = (ASSETS / "styles/theme.css").read_text("utf-8").partition("}")[0]
    return dict(re.findall(r"(--[\w-]+): (#\w+)", light))


def _coloured(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _coloured(each, name) for name, each in value.items()}
    return _colours().get(value, value) if key == "color" else value


def _numbers(values: Any) -> Any:
    return unpack(values) if isinstance(values, dict) else values


def _figure(chart: Node) -> go.Figure:
    props = chart[1]
    data = [
        _coloured(trace) | {"x": _numbers(trace["x"] or props["x"]), "y": _numbers(trace["y"])}
        for trace in props["data"]
    ]
    layout = props["layout"] | {"title": props["title"], "template": "plotly_white", "height": 520}
    return go.Figure(data, layout, skip_invalid=True)  # some keys are for the dashboard's own scripts


def plot_run(run: Trajectory, scale: str) -> go.Figure:
    return _figure(run_chart(link.view_of(run.scenario, {"scale": scale}), run))


def plot_diagram(diagram: Diagram, state: str | None, axis: str) -> go.Figure:
    settings = {"vary": diagram.range.parameter.name, "vary.axis": axis} | ({"vary.state": state} if state else {})
    return _figure(whole_chart(link.view_of(diagram.scenario, settings), diagram))
