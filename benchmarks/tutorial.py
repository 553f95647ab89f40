"""The baseline: the Explore tab as the Dash tutorial would have it written.

It uses `solve_ivp` with RK45, a DataFrame and `plotly.express`, and returns whole figures. It borrows
hivdash's equations and verdict, so neither counts in the difference.
"""

import os
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import plotly.express as px
from dash import Dash, Input, Output, dcc, html
from scipy.integrate import solve_ivp

import hivdash
from hivdash.analysis.simulate import CHART_TOLERANCE, prevalence_of

line = partial(px.line, render_mode="svg")  # its WebGL mode would be slower still without a GPU
POINTS = len(hivdash.simulate(hivdash.scenario("media")).t)  # as many as hivdash draws


def solve(case: hivdash.Scenario, tolerance: float) -> np.ndarray:
    rhs, times = case.model.compiled.rhs, np.linspace(0, case.t_end, POINTS)
    run = solve_ivp(
        lambda _t, y: rhs(y, case.values), (0, case.t_end), case.start, t_eval=times, rtol=tolerance, atol=1e-12
    )
    return run.y.T


def error_of(states: np.ndarray, exact: np.ndarray) -> float:
    """The largest error, as a share of each curve's peak."""
    return float((np.abs(states - exact).max(0) / exact.max(0)).max())


def loosest_tolerance(error_at: Callable[[float], float], allowed: float) -> float:
    return next(tolerance for tolerance in (10 ** (-k / 2) for k in range(6, 27)) if error_at(tolerance) <= allowed)


@cache
def equal_tolerance(model: str) -> float:
    """The loosest tolerance at which RK45 is as accurate as hivdash's charts on the default run."""
    case = hivdash.scenario(model)
    exact = hivdash.simulate(case, POINTS, tolerance=1e-12).states
    ours = error_of(hivdash.simulate(case, POINTS, tolerance=CHART_TOLERANCE).states, exact)
    return loosest_tolerance(lambda tolerance: error_of(solve(case, tolerance), exact), ours)


def create_app(name: str, charts: int = 4) -> Dash:
    """With 4 charts it shows what Explore shows; with 2, only the time series and the phase plot."""
    model, tolerance, app = hivdash.MODELS[name], equal_tolerance(name), Dash(__name__, update_title=None)
    sliders = [
        dcc.Slider(0, 2 * p.default, p.default / 100, value=p.default, id=p.name, updatemode="drag", marks=None)
        for p in model.parameters
    ]
    graphs = [dcc.Graph(id=f"chart{i}", style={"width": "49%", "display": "inline-block"}) for i in range(charts)]
    app.layout = html.Div(
        [html.Div(sliders, style={"width": "25%"}), html.Div([html.P(id="verdict"), *graphs], style={"width": "75%"})],
        style={"display": "flex"},
    )

    outputs = [Output("verdict", "children"), *(Output(f"chart{i}", "figure") for i in range(charts))]

    @app.callback(outputs, [Input(parameter, "value") for parameter in model.parameter_names])
    def update(*values: float) -> list[Any]:
        case = hivdash.scenario(name, dict(zip(model.parameter_names, values, strict=True)))
        states, analysis = solve(case, tolerance), hivdash.analyse(case)
        frame = pd.DataFrame(states, columns=list(model.state_names)).assign(t=np.linspace(0, case.t_end, POINTS))
        figures = [
            line(frame, x="t", y=list(model.state_names)),
            line(frame, x=model.phase_pair[0], y=model.phase_pair[1]),
        ]
        if charts == 4:
            frame["prevalence"] = prevalence_of(model, states)
            frame["incidence"] = model.compiled.incidence_along(states.T, [], case.values)
            figures += [line(frame, x="t", y="prevalence"), line(frame, x="t", y="incidence")]
        return [f"R0 = {analysis.r0:.3g}: {analysis.outcome}", *figures]

    return app


def server() -> Any:
    return create_app(os.environ.get("MODEL", "media")).server
