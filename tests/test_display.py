"""Colours that everybody can tell apart, and results in a notebook."""

import re
from itertools import combinations

import numpy as np
import pytest

import hivdash
from hivdash.figures.styles import styles
from hivdash.web.serving.static import ASSETS
from tests.cases import MODELS, typed

# Machado, Oliveira and Fernandes, "A Physiologically-based Model for Simulation of Color Vision Deficiency".
DEUTERANOPIA = [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.01182, 0.04294, 0.968881]]
PROTANOPIA = [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]]
TO_XYZ = [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]]  # relative to white


def lab(colour, vision):
    rgb = np.array(list(bytes.fromhex(colour))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    x, y, z = np.cbrt(TO_XYZ @ np.clip(vision @ linear, 0, 1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("vision", [DEUTERANOPIA, PROTANOPIA, np.eye(3)])
def test_curves_differ_for_every_reader(model, vision):
    model = hivdash.MODELS[model]
    for theme in (ASSETS / "styles/theme.css").read_text().split("}")[:2]:
        colours = dict(re.findall(r"(--[\w-]+): #(\w+)", theme))
        for (a, dash), (b, other) in combinations([styles(model)[name] for name in model.state_names], 2):
            distance = np.linalg.norm(lab(colours[a], vision) - lab(colours[b], vision))
            assert dash != other if a == b else distance > (40 if dash == other else 20), (a, b)


def test_results_are_short_readable_tables():
    base = hivdash.scenario("media", beta=0.9)
    waves, data = base.change(delta=0.5, mu=0.005, lambda_=0.02), b"Year,HIV\n1990,1\n1993,3\n1996,6\n1999,7\n2002,6\n"
    expected = [
        (base, "beta = 0.9"),
        (base.model, "lambda0"),
        (hivdash.simulate(base), "Y_H"),
        (hivdash.analyse(base), "7.5"),
        (hivdash.long_run(hivdash.scenario("delay", A=15)), "2.7695"),
        (hivdash.bifurcation(base, "beta"), "transcritical"),
        (hivdash.limit_cycle(waves), "status"),
        (hivdash.regime_map(base, "beta", "mu", 5), "dies out"),
        (hivdash.compare(base, waves), "infections_averted"),
        (hivdash.goal_seek(base, "beta"), "0.12"),
        (hivdash.elasticities(base), "beta = 1,"),
        (hivdash.uncertainty(base, samples=20), "peak"),
        (hivdash.optimal_control(hivdash.planner_problem(base)), "True"),
        (hivdash.read_series(data), "1990, 1993"),
        (hivdash.fit(base, data, "percent", free="beta"), "rmse"),
    ]
    for result, words in expected:
        shown = re.sub("<.*?>", " ", result._repr_html_())
        assert words in shown and len(shown) < 4000 and "array(" not in shown and "object at" not in shown, shown
    assert "<script>" not in hivdash.read_series(data.replace(b"HIV", b"<script> a"))._repr_html_()


def test_a_run_plots_itself():
    run = hivdash.simulate(typed("sica"), 50)
    curves = run.plot(scale="log").data
    assert len(curves) == 4 and all(curve.line.color.startswith("#") for curve in curves)
    assert curves[0].x == pytest.approx(run.t) and curves[0].y == pytest.approx(run["S"])
    with pytest.raises(hivdash.InputError, match="scale"):
        run.plot("cubic")


def test_a_diagram_plots_itself_with_its_cycles():
    figure = hivdash.bifurcation(hivdash.scenario("delay"), "tau", 3, 5).plot("s")
    curves = {curve.name: curve for curve in figure.data}
    assert {"Endemic, stable", "Endemic, unstable", "Cycle, stable"} <= curves.keys()
    assert (*curves["Hopf"].x, *curves["Hopf"].y) == pytest.approx((4.003267, 2.02 / 12.245))
    assert figure.layout.xaxis.range == (3, 5)
