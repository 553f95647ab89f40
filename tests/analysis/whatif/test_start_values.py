"""Sweeps and samples of a start value, checked against the closed forms of the SIR model."""

import numpy as np
import pytest

import hivdash
from hivdash.web.components import jobs
from hivdash.web.state import link
from hivdash.web.tabs.whatif import sensitivity, tab

SIR = hivdash.parse_model("""
S' = -beta*S*I
I' = beta*S*I - gamma*I
R' = gamma*I
beta = 0.0005
gamma = 0.1
S(0) = 1000
I(0) = 1
R(0) = 0
infected: I
""")
THRESHOLD = 200  # gamma/beta


def peak(susceptible, infected):
    return infected + susceptible - THRESHOLD * (1 + np.log(susceptible / THRESHOLD))


@pytest.mark.parametrize("name", ["I(0)", "init.I"])
def test_a_sweep_varies_a_start_value(name):
    runs = hivdash.sweep(hivdash.scenario(SIR, t_end=100), name, [1, 50])
    assert [run.peak[1] for run in runs] == pytest.approx([peak(1000, 1), peak(1000, 50)], rel=1e-5)


def test_an_unknown_start_value_is_named():
    with pytest.raises(hivdash.InputError, match=r"no start value 'E\(0\)'; it has init.S, init.I, init.R"):
        hivdash.sweep(hivdash.scenario(SIR), "E(0)", [1])


def test_each_sample_has_the_r0_of_its_own_start():
    scenario = hivdash.scenario(SIR, t_end=100)
    result = hivdash.uncertainty(scenario, spread=0, samples=20, ranges={"S(0)": (400, 1600)})
    assert result.parameters == ("init.S",)
    starts = result.samples[:, 0]
    assert sorted((starts - 400) // 60) == list(range(20))  # one in each stratum
    assert result.r0 == pytest.approx((starts + 1) / THRESHOLD, rel=3e-3)
    assert result.prcc["peak"]["init.S"].value == pytest.approx(1)


def test_a_start_value_is_not_spread_unasked():
    assert hivdash.uncertainty(hivdash.scenario(SIR), samples=20).parameters == ("beta", "gamma")


def test_links_keep_the_start_value():
    settings = {
        "tab": "whatif",
        "sweep": "I(0)",
        "sweep.values": "1;50",
        "range.init.I": "uniform(1, 9)",
        "samples": "20",
    }
    view, problems = link.read(SIR, settings)
    assert (problems, view.options.sweep, list(view.link.ranges)) == ({}, "init.I", ["init.I"])
    assert "I(0) = 50" in str(tab.content(view))
    step = sensitivity.job(jobs.Request(view))
    while step.carry:
        step = sensitivity.job(jobs.Request(view, step.carry))
    assert "uniform(1, 9); each other non-zero parameter" in str(step.content)
    assert "sweep.values" in link.read(SIR, settings | {"sweep.values": "-1"})[1]
