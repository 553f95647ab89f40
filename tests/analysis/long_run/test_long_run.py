"""The long run and its cycles. The values are from independent long runs, shooting and harmonic balance."""

import math
from itertools import pairwise
from urllib.parse import parse_qsl

import numpy as np
import pytest

import hivdash
from hivdash.analysis.diagrams.regime_map import OUTCOMES
from hivdash.analysis.long_run.attractor import find_attractor
from hivdash.solvers.contours import enclosed
from hivdash.web.lessons import files as lessons
from hivdash.web.routes import channels
from tests.cases import PUBLISHED, TEXTS, draws, started_at, typed
from tests.pages import finished, nodes, open_link, view_of

A = "media?delta=0.5&mu=0.005&lambda=0.004"
D = "delay?tau=1.46&A=47.6&mu1=0.0744&mu2=13&d1=0.0499&d2=1.72"
F = "programs?beta=0.00192&beta1=0.00337&lambda=0.0231&k=1.69&mu0=0.0818&alpha=3.42&A=3300&d=0.02565"
DIP = "delay?tau=0.788&A=23.9&mu1=0.443&mu2=0.8&d1=2.9&d2=0.561"
# Period, low, high and multiplier.
CYCLES = {
    A: [(74.9528, 0.977096, 1540.08, 0.495083)],
    "programs?d=0.1&alpha=2&beta1=0.01": [(8.26476, 0.229446, 1.34503, 0.870320)],
    "delay?A=15": [(2.76951, 0.256628, 0.433933, 0.370559)],
    D: [(6.19225, 0.0199739, 0.0737449, 0.969070), (5.74984, 0.0369628, 0.0595805, 1.00459)],
    "delay?A=48.5&mu1=9&tau=2.118": [(1.43159, 0.263531, 0.310375, 0.988193)],
    F: [(20.2661, 0.00257029, 15.2402, 0.981857)],
}
# In x − 2 and y − 2: r′ = r·(m + a·r² − r⁴) and θ′ = 1, so the cycles are circles with known radii.
RINGS = """m = 0.25 [-1, 1]; a = 0 [-1, 1]
u = x - 2; v = y - 2; grow = m + a*(u^2 + v^2) - (u^2 + v^2)^2
x' = grow*u - v; y' = u + grow*v
x(0) = 2.1; y(0) = 2
"""


def case_of(link):
    return view_of(*link.split("?")).scenario


def route(client, link):
    model, query = link.split("?")
    return client.get(f"/api/v1/{model}/long_run.json?{query}").json


@pytest.mark.parametrize("link", CYCLES)
def test_the_cycles(client, link):
    found, model = route(client, link), case_of(link).model
    name = model.state_names[model.infection.focus]
    assert found["outcome"] == "waves" and f"every {CYCLES[link][0][0]:.3g} " in found["sentence"]
    assert len(found["cycles"]) >= len(CYCLES[link])
    for cycle, expected in zip(found["cycles"], CYCLES[link], strict=False):
        sizes = cycle["period"], cycle["low"][name], cycle["high"][name], cycle["multiplier"]
        assert sizes == pytest.approx(expected, rel=1e-4) and cycle["stable"] == (expected[3] < 1)


@pytest.mark.parametrize(
    ("link", "outcome", "value"),
    [
        ("delay?A=16.5&tau=6.5", "breaks down", 30.09),
        ("delay?A=16.5&tau=8", "breaks down", 36.09),
        (DIP, "breaks down", 3.47329),
        ("delay?tau=3.01&A=17&mu1=0.117&mu2=0.238&d1=4.05&d2=1.73", "endemic", 0.123402),
        ("delay?tau=3.84&A=21.5&mu1=0.0534&mu2=1.49&d1=4.96&d2=0.582", "endemic", 1 / 7.45 - 1.0534 / 21.5),
        ("delay?tau=4.002", "endemic", 1 / 2.02 - 1.979311 / 12.245),
        ("media?beta=0.1", "dies out", None),
    ],
)
@pytest.mark.parametrize("horizon", [0.5, 30, 300])
def test_the_verdicts_at_any_horizon(client, link, outcome, value, horizon):
    link += f"&t_end={horizon}"
    found = route(client, link)
    assert found["outcome"] == outcome == hivdash.long_run(case_of(link)).outcome
    assert view_of(*link.split("?")).verdict.sentence == found["sentence"]
    assert value is None or (found["stopped_at"] or found["state"]["i1"]) == pytest.approx(value, rel=1e-5)


def test_the_chart_stops_at_a_short_dip():
    assert view_of(*DIP.split("?")).run.stopped_at == pytest.approx(3.47329, rel=1e-5)


def test_a_start_inside_the_unstable_cycle_settles():
    case = case_of(F)
    rest = hivdash.analyse(case).endemic.vector
    inside, outside = (hivdash.long_run(started_at(case, rest * [1, 1, factor, 1])) for factor in (1.5, 2.6))
    assert (inside.outcome, outside.outcome) == ("endemic", "waves")
    assert 1.5 < outside.cycles[1].high["Y"] / rest[2] < 2.6


@pytest.mark.parametrize(
    ("link", "vary", "hopf", "criticality", "fold"),
    [
        (A, "lambda", 0.00156649, "supercritical", None),
        (D, "tau", 1.477306, "subcritical", 1.41482),
        (F, "d", 0.0257009, "subcritical", None),
    ],
)
def test_hopf_points_are_named_and_their_branches_pass_through_the_cycle(link, vary, hopf, criticality, fold):
    case = case_of(link)
    diagram = hivdash.bifurcation(case, vary, 0.9 * hopf, max(1.01 * hopf, case[vary]))
    (point,), (branch,) = diagram.points, diagram.cycles
    assert (point.value, point.criticality) == (pytest.approx(hopf, rel=1e-5), criticality)
    assert branch.cycles[0].stable == (criticality == "supercritical") and branch.cycles[-1].stable
    assert len(branch.folds) == (criticality == "subcritical") and branch.ending == "it leaves the range"
    assert fold is None or branch.folds[0] == pytest.approx(fold, rel=1e-4)
    there = hivdash.long_run(case.change({vary: branch.values[-1]})).cycles[0]
    assert (branch.cycles[-1].period, branch.cycles[-1].high) == (
        pytest.approx(there.period, rel=1e-4),
        pytest.approx(dict(there.high), rel=1e-4),
    )


def test_a_branch_with_known_radii():
    diagram = hivdash.bifurcation(typed(RINGS, a=1), "m")
    (branch,) = diagram.cycles
    assert diagram.points[0].criticality == "subcritical" and branch.folds == pytest.approx([-0.25], rel=1e-5)
    for m, cycle in zip(branch.values, branch.cycles, strict=True):
        squared = (cycle.high["x"] - 2) ** 2
        assert (cycle.period, m + squared - squared**2) == pytest.approx((math.tau, 0), abs=1e-4)
        assert cycle.multiplier == pytest.approx(math.exp(math.tau * 2 * squared * (1 - 2 * squared)), abs=1e-3)


@pytest.mark.parametrize(
    ("case", "vary", "endings"),
    [
        (case_of("delay?A=20&tau=2"), "tau", ["s reaches 0"]),
        (case_of("delay?A=48.5&mu1=9"), "tau", ["another Hopf point"] * 3),
        (typed(TEXTS["hospital-beds"].replace("b = 0.02", "b = 0.02 [0.01, 0.05]")), "b", ["period grows"] * 2),
    ],
)
def test_a_branch_ends_with_a_reason(case, vary, endings):
    for branch, ending in zip(hivdash.bifurcation(case, vary).cycles, endings, strict=True):
        assert ending in branch.ending and all(cycle.multiplier is not None for cycle in branch.cycles)


def test_a_cycle_in_a_population_of_constant_size():
    """Hethcote, Stech and van den Driessche's stages of immunity."""
    stages = "\n".join(f"R{i} -> {f'R{i + 1}' if i < 16 else 'S'}: R{i}" for i in range(1, 17))
    case = typed(f"infected: I\nS -> I: 3*S*I\nI -> R1: I\n{stages}\nS(0) = 0.99; I(0) = 0.01", t_end=2000)
    (cycle,) = hivdash.long_run(case).cycles
    late = hivdash.simulate(case, np.linspace(1950, 2000, 20_000))["I"]
    assert (cycle.low["I"], cycle.high["I"]) == pytest.approx((late.min(), late.max()), rel=1e-4) and cycle.stable


def test_a_trough_below_the_smallest_float():
    case = case_of("media?beta=5&delta=2&lambda=0.05&lambda0=0.001&mu=0.02&mu0=0.005&d=0.002&t_end=40000")
    (cycle,), run = hivdash.long_run(case).cycles, hivdash.simulate(case)
    rises = run.t[1:][np.diff((run["Y_H"] > 1).astype(int)) > 0]
    assert cycle.low["Y_H"] == 0 and cycle.period == pytest.approx(rises[-1] - rises[-2], rel=1e-3)


@pytest.mark.slow
def test_irregular_motion_and_too_little_work_are_not_guessed_at():
    chaos = hivdash.long_run(typed("x' = 0.2*x(t - 30)/(1 + x(t - 30)^10) - 0.1*x; x(0) = 0.5"))
    assert chaos.outcome == "undecided" and "irregular" in chaos.sentence and chaos.cycles == ()
    # This one breaks down at a time that changes with the solver's tolerance, or not at all.
    sensitive = (
        "delay?tau=6.4&A=6.706172219027922&mu1=0.3834161494676054&mu2=0.17595540114143826&d1=0.03597741830257575"
    )
    assert hivdash.long_run(case_of(sensitive + "&d2=2.270021631344629")).outcome != "breaks down"
    assert find_attractor(hivdash.analyse(case_of(D)), effort=0.002).ending == "undecided"


@pytest.mark.parametrize("model", PUBLISHED)
def test_the_chart_shows_a_verdict_early_only_if_it_is_the_final_one(model):
    provisional = 0
    for case in draws(model, 40, seed=13):
        query = "&".join(f"{name}={value!r}" for name, value in case.changed.items())
        reply = open_link(model, query, [("t_end", repr(1.01 * case.t_end))])
        provisional += reply["provisional"]
        if not reply["provisional"]:
            assert reply["regions"]["verdict"][1]["data-outcome"] == hivdash.long_run(case).outcome, case
    assert provisional < 40


def test_during_a_drag_the_sentence_claims_only_what_is_known():
    model, query = D.split("?")
    dragged = open_link(model, query, [("tau", "1.461")])
    said = str(dragged["regions"]["verdict"])
    assert dragged["provisional"] and "can settle" in said and "following this start" in said
    checked = channels.check({"model": model, "settings": list(dragged["settings"].items())})["regions"]
    assert "from this start waves come every 6.2" in str(checked["verdict"])
    phase = next(chart for chart in nodes(checked, "Chart") if chart[1]["name"] == "phase")
    assert {"Cycle", "Unstable cycle"} <= {trace.get("name") for trace in phase[1]["data"]}


def test_lessons_use_the_long_run(tmp_path):
    (tmp_path / "mine.toml").write_text(
        f'format = 1\ntitle = "T"\n[[step]]\ntitle = "T"\nstart = "{D}"\n'
        'question = "?"\nexplanation = "{outcome} {period}"'
    )
    (step,) = lessons.load(tmp_path / "mine.toml").steps
    assert step.explain(step.after) == "waves 6.19"


@pytest.mark.slow
def test_the_map_shows_where_the_run_breaks_down():
    case, random = hivdash.scenario("delay"), np.random.default_rng(0)
    found = hivdash.regime_map(case, "tau", "A")
    cells = random.permutation(np.argwhere(found.outcome == OUTCOMES.index("waves")))[:60]
    breaks = [hivdash.long_run(case.change(tau=found.x[j], A=found.y[i])).outcome == "breaks down" for i, j in cells]
    assert found.breaks_down[tuple(cells.T)].tolist() == breaks and 0 < sum(breaks) < 60
    assert not hivdash.regime_map(typed("vaccination"), "beta", "sigma", 5).breaks_down.any()


@pytest.mark.slow
def test_the_maps_job_reaches_that_region_in_steps():
    text = "k = 1 [0, 2]; j = 1 [0, 2]; x' = j - k - x; x(0) = 1"
    content = finished({"model": "custom", "settings": [*parse_qsl("map.x=k&map.y=j"), ("model", text)]}, "map")
    cells = content[1]["data"][0]
    (k, j), names = cells["centres"], np.array(cells["text"])
    clear = np.abs(np.subtract.outer(j, k)) > 0.02
    assert np.array_equal((names == "breaks down")[clear], (np.subtract.outer(j, k) < 0)[clear])


def test_regions_are_outlined_along_the_computed_curves():
    found = hivdash.regime_map(case_of("delay?A=15"), "tau", "A", 30)
    for name, loops in found.regions.items():
        assert np.array_equal(enclosed(loops, found.x, found.y), found.outcome == OUTCOMES.index(name))
    (loop,) = found.regions["dies out"]
    edge = [(a, b) for a, b in pairwise(loop) if a[1] not in found.y and b[1] not in found.y]
    assert len(edge) > 25 and [a[1] for a, _ in edge] == pytest.approx([3.99820822] * len(edge), rel=2e-4)
