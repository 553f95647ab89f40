"""What the chart of stochastic runs counts as dying out, and how its caption explains that."""

import hivdash
from hivdash.figures.traces import unpack
from tests.cases import typed
from tests.pages import finished, nodes, request_for

WITHIN_HOST = """infected: I, V
dT/dt = 10000 - 0.01*T - k*V*T
dI/dt = k*V*T - I
dV/dt = 1800*I - 23*V
k = 1.68e-8
T(0) = 1000000; I(0) = 0; V(0) = 50
time: days
"""
SIR = "infected: I\nS -> I: 0.5*S*I/10000\nI -> R: 0.2*I\nS(0) = 9990; I(0) = 10\nhorizon: 200\n"


def chance_chart(text, query=""):
    """Return the chart's caption, and its curves by name."""
    props = next(nodes(finished(request_for(text, f"chance=1&runs=40&{query}"), "chance"), "Chart"))[1]
    return props["summary"], {trace["name"]: unpack(trace["y"]) for trace in props["data"]}


def test_a_run_has_not_died_out_while_its_virus_remains():
    caption, curves = chance_chart(WITHIN_HOST)
    assert curves["Died out"][0] == 0 and curves["Died out"][-1] > 80
    assert "The equations can go on from a fraction of a case, but a run cannot." in caption


def test_runs_that_end_after_the_outbreak_are_said_to():
    caption, _ = chance_chart(SIR)
    assert "dies out in all 40 runs" in caption and "only after the outbreak has peaked" in caption
    assert "fraction of a case" not in caption


def test_early_ends_are_counted_apart_from_late_ones():
    caption, curves = chance_chart(SIR, "init.I=1")
    early = round(0.4 * curves["Died out"][30])  # well after the early ends, and before any outbreak is over
    assert 8 <= early <= 24  # branching theory expects 40 × 0.2 / 0.5 = 16
    assert f"In {early} it does so early" in caption and f"in {40 - early} after the outbreak" in caption


def test_infection_from_outside_is_absent_and_has_not_died_out():
    caption, curves = chance_chart(SIR + "S -> I: 0.00001*S\n", "init.I=0")
    assert curves["Absent"][0] == 100 and "Died out" not in curves
    assert "can arrive in a run that has none" in caption and "dies out" not in caption


def test_python_counts_the_same_runs_as_the_chart():
    _, curves = chance_chart(WITHIN_HOST, "t_end=2")
    extinct = hivdash.stochastic(typed(WITHIN_HOST, {"t_end": 2}), runs=40).extinct
    assert extinct[0] == 0 < extinct[-1]
    assert (100 * extinct).tolist() == curves["Died out"].tolist()
