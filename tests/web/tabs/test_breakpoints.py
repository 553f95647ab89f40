"""Explore's peaks and totals where a switch, an event or a timed change makes a curve jump or turn a corner."""

import numpy as np
import pytest

import hivdash
from hivdash.web.routes import channels
from hivdash.web.tabs.explore import fitted_series
from tests.cases import typed
from tests.pages import nodes, request_for

SIR = """infected: I
time: days
horizon: 200
S -> I: incidence
I -> R: 0.09*I
I -> : alpha*I
alpha = 0.01
deaths: alpha
incidence = b*S*I/100000
outputs: incidence
S(0) = 99990; I(0) = 10
"""
LOCKDOWNS = {
    "switch": ("b = if(t >= 20, 0.08, 0.4)", ""),
    "event": ("b = 0.4\nat 20: b = 0.08", ""),
    "timed change": ("b = 0.4", "p.b@20=0.08"),
}


@pytest.mark.parametrize("kind", LOCKDOWNS)
@pytest.mark.parametrize(
    ("measure", "chart", "peak"),
    [
        ("infections", "incidence", "1430 per day"),
        ("deaths", "incidence", "37.6 per day"),
        ("infections", "output incidence", "1430."),
        ("infections", "prevalence", "3.77%"),
    ],
)
def test_a_curve_peaks_at_the_lockdown(kind, measure, chart, peak):
    lines, query = LOCKDOWNS[kind]
    page = channels.live(request_for(SIR + lines, f"measure={measure}&{query}"))
    captions = {node[1]["name"]: node[1].get("caption") for node in nodes(page, "Chart")}
    assert f"Highest after 20 days: {peak}" in captions[chart][0]


@pytest.mark.parametrize("kind", ["switch", "event"])
def test_the_cumulative_curve_under_data_is_not_thrown_by_a_jump(kind):
    run = hivdash.simulate(typed(SIR + LOCKDOWNS[kind][0]))
    cumulative = fitted_series.model_curve(run, "cumulative", years=1 / 365.25, people=1.0)
    np.testing.assert_allclose(cumulative, 100_000 - run["S"], rtol=1e-4)
