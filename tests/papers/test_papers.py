import numpy as np
import pytest

import hivdash
from hivdash.papers import awareness, media, programs
from hivdash.papers.index import PAPERS, findings
from hivdash.web.state import link
from tests.cases import draws

HOLDS, PART, OPEN, AMEND = "holds", "holds in part", "inconclusive", "needs amending"
EXPECTED = {
    "awareness": [(HOLDS, "3.063"), (AMEND, "0.1867"), (AMEND, "3.8%")],
    "delay": [
        (HOLDS, "delays"),
        (AMEND, "1.9367 and −4.2486; linearising gives 2.0626 and 4.2486"),
        (PART, "and 5"),
        (AMEND, "5.409"),
    ],
    "programs": [
        (HOLDS, "1.92"),
        (AMEND, "614.8046"),
        (OPEN, "every p₁"),
        (OPEN, "theorem is conditional"),
        (AMEND, "unstable: its rightmost eigenvalues have real part 0.00854. No constants meet"),
        (HOLDS, "rises with β"),
        (PART, "7.54, 2.28, 1.01"),
    ],
    "media": [
        (HOLDS, "7610.81"),
        (PART, "N = 12692 and A/2d = 25000, so the assumption fails"),
        (HOLDS, "falls with λ"),
        (OPEN, "met are (26) and (28)."),
        (AMEND, "690 a year and the model's 0"),
        (AMEND, "from (35) and (38)."),
        (PART, "simply both lower"),
        (AMEND, "would leave 0.248"),
    ],
    "complacency": [
        (HOLDS, "200 of 200"),
        (AMEND, "3202.57"),
        (HOLDS, "damped"),
        (AMEND, "0.02 > −6.59, and is met"),
        (AMEND, "at most 0"),
        (AMEND, "−0.0243"),
    ],
}


@pytest.mark.parametrize("model", EXPECTED)
def test_findings(model):
    for (_, finding), (status, words) in zip(findings(model), EXPECTED[model], strict=True):
        assert finding.status == status and words in finding.evidence
    for settings in [*(finding.link for _, finding in findings(model)), *PAPERS[model].figures.values()]:
        assert link.read(hivdash.MODELS[model], {name: str(value) for name, value in settings.items()})[1] == {}


def test_the_five_inequalities_agree_with_a_search_over_their_constants():
    answers = set()
    grid = np.geomspace(1e-9, 1e5, 130)
    p1, p2, p3 = np.meshgrid(grid, grid, grid, sparse=True)
    for case in draws("programs", 60, seed=8, around={"beta1": 0.9, "lambda": 1e-4, "k": 0.02, "A": 300}):
        if endemic := hivdash.analyse(case).endemic:
            p, s = case.settings, endemic.state
            beta, reach = p["beta"], p["lambda"] * s["M"]
            a22, a33, a44 = p1 * (reach + p["d"] + p["beta1"] * beta * s["Y"]), p2 * p["d"], p3 * p["mu0"]
            met = (
                ((beta * (1 - p["beta1"]) + p1 * (reach + p["beta1"] * beta * s["X_star"])) ** 2 < beta * a22)
                & ((beta - 2 / 3 * p2 * p["alpha"]) ** 2 < beta * a33)
                & ((2 / 3 * p3 * p["k"] * p["alpha"]) ** 2 < beta * a44)
                & ((p1 * reach) ** 2 < a22 * a33)
                & ((p1 * p["lambda"] * s["X"]) ** 2 < a22 * a44)
            )
            assert programs.five_inequalities(case, endemic)[1] == met.any()
            answers.add(bool(met.any()))
    assert True in answers


def test_theorem_3s_inequalities_agree_with_a_search_over_their_constants():
    answers, c1 = set(), np.geomspace(1e-14, 1e6, 50_000)
    for case in draws("programs", 60, seed=8):
        if endemic := hivdash.analyse(case).endemic:
            p, (x, aware, y, m) = case.settings, endemic.vector
            n, a11 = x + aware + y, 2 / 3 * p["beta"]
            # The other inequalities are the easier the larger these two are.
            c2 = c1[(c1 * p["alpha"]) ** 2 < a11 * c1 * p["d"]].max()
            c3 = c1[(c1 * p["k"] * p["alpha"]) ** 2 < a11 * c1 * p["mu0"]].max()
            a33, a44 = c2 * p["d"], c3 * p["mu0"]
            a22, a23 = 2 / 3 * c1 * p["lambda"] * m / aware**2 * (n + y), c1 * p["lambda"] * m / aware
            a12 = a23 - p["beta"] * (1 - p["beta1"]) - c1 * p["beta"] * p["beta1"]
            a24 = c1 * p["lambda"] * (n / aware - 1 - y / aware)
            met = (a12**2 < a11 * a22) & (a23**2 < a22 * a33) & (a24**2 < a22 * a44)
            assert programs.global_inequalities(case, endemic)[1] == met.any()
            answers.add(bool(met.any()))
    assert answers == {True, False}


def test_the_lyapunov_function_falls_on_both_sides_of_the_threshold():
    sides = set()
    for case in draws("awareness", 30, seed=9):
        values = awareness.lyapunov(case, hivdash.simulate(case).states)
        assert np.diff(values).max() <= 1e-9 * values[0]
        sides.add(hivdash.analyse(case).r0 > 1)
    assert sides == {True, False}


@pytest.mark.parametrize("name", ["lambda", "mu", "delta", "alpha"])
def test_medias_conditions_have_limits_where_a_rate_is_zero(name):
    case = hivdash.scenario("media", {name: 0})
    assert not np.isnan([(c.left, c.right) for c in media.conditions(case, hivdash.analyse(case).endemic)]).any()


def test_dimensional_rates():
    found = hivdash.from_dimensional(omega=1000, D=0.02, alpha=4e-6, m1=0.02, D1=0.01, delay=5)
    assert found == pytest.approx({"A": 10, "mu1": 1, "d1": 0.5, "tau": 0.1})
