import numpy as np
import pytest

import hivdash
from hivdash.wording.units import Units
from hivdash.wording.verdict import describe
from tests.cases import MODELS, PUBLISHED, REFERENCE, draws, started_at

NEAR_WAVES = {
    "delay": {"A": 14},
    "programs": {"d": 0.1, "alpha": 2, "beta1": 0.01},
    "media": {"delta": 0.5, "mu": 0.005},
}


@pytest.mark.parametrize("expected", REFERENCE["runs"], ids=lambda run: f"{run['model']}-{run['name']}")
def test_reference_equilibria(expected):
    analysis = hivdash.analyse(hivdash.scenario(expected["model"], expected["set"]))
    assert analysis.r0 == pytest.approx(expected["r0"], rel=1e-9)
    for found, wanted in zip(analysis.equilibria, expected["equilibria"], strict=True):
        assert (found.kind, dict(found.state)) == (wanted["kind"], pytest.approx(wanted["state"], rel=1e-9))
        assert found.eigenvalues[0] == pytest.approx(complex(*wanted["rightmost_root"]), abs=1e-8)
        assert found.verdict == ("stable" if wanted["rightmost_root"][0] < 0 else "unstable")


@pytest.mark.parametrize("expected", REFERENCE["delay_switches"], ids=lambda each: str(each["set"]))
def test_reference_delay_switches(expected):
    found = hivdash.analyse(hivdash.scenario("delay", expected["set"])).delay_switches
    for switch, wanted in zip(found, expected["switches"], strict=True):
        assert (switch.tau, switch.omega) == pytest.approx((wanted["tau"], wanted["omega"]), rel=1e-8)
        assert switch.to == wanted["to"]


@pytest.mark.parametrize("model", MODELS)
def test_equilibria_zero_the_equations(model):
    random = np.random.default_rng(3)
    for case in draws(model, 300, seed=3):
        parameter = random.choice(case.model.parameters)
        for each in (case, case.change({parameter.name: 0}) if parameter.minimum == 0 else case):
            for equilibrium in hivdash.analyse(each).equilibria:
                state, compiled = equilibrium.vector, each.model.compiled
                size_of_terms = np.abs(compiled.jacobian(state, each.values)) @ state
                assert state.min() >= 0
                assert np.all(np.abs(compiled.rhs(state, each.values)) <= 1e-10 * size_of_terms + 1e-12 * state.sum())


@pytest.mark.parametrize("model", PUBLISHED)
def test_the_verdict_matches_a_perturbed_run(model):
    seen = set()
    cases = [*draws(model, 25, seed=4), *(draws(model, 25, 4, NEAR_WAVES[model]) if model in NEAR_WAVES else ())]
    for case in cases:
        for each in hivdash.analyse(case).equilibria:
            horizon, i = 9 / abs(each.growth_rate) + 4 * case.delay, case.model.infection.focus
            if horizon * max(abs(each.eigenvalues[0]), 0.05) > 1500:
                continue  # too close to neutral to tell in a reasonable run
            start, nudge = each.vector, 1e-5 * (each.vector[i] or 1e-4 * each.vector.sum())
            start[i] += nudge
            run = hivdash.simulate(started_at(case, start, t_end=horizon))
            distance = np.abs(run.states[:, i] - each.vector[i])
            grew = (
                run.status == "stopped" or distance[run.t > horizon / 2].max() > nudge or distance.max() > 1e3 * nudge
            )
            assert grew == (each.verdict == "unstable"), case
            seen.add((each.kind, each.verdict))
    assert len(seen) == (4 if model in NEAR_WAVES else 3)


@pytest.mark.parametrize(
    "settings", [{}, {"tau": 60}, {"tau": 400, "A": 48.5, "mu1": 9}, {"A": 3000}, {"tau": 1e-3}, {"A": 2}]
)
def test_no_delay_root_is_missed(settings):
    """The argument principle counts the roots in a box, independently of how they were found."""
    case = hivdash.scenario("delay", settings)
    p = case.settings
    a, b = 1 + p["mu1"], 1 + p["d1"] + p["mu2"]
    for each in hivdash.analyse(case).equilibria:
        n1, n0 = (p["A"] * (each.state["i1"] - each.state["s"]), p["A"] * (b * each.state["i1"] - a * each.state["s"]))

        def f(z, n1=n1, n0=n0):
            return (z + a) * (z + b) + (n1 * z + n0) * np.exp(-z * p["tau"])

        roots = np.array([z for z in each.eigenvalues if z not in (-1, -1 - p["d2"])])
        assert len(roots) >= 12
        assert np.all(np.abs(f(roots)) <= 1e-7 * (np.abs(roots) + a + b) ** 2)
        parts = np.unique(roots.real)
        left = (parts[0] + parts[1]) / 2
        reach = 2 * (a + b + abs(left) + (abs(n1) + abs(n0) ** 0.5) * max(1, np.exp(-left * p["tau"])))
        close = np.concatenate([z.imag + np.linspace(-1, 1, 2001) * 50 * abs(z.real - left) for z in roots])
        heights = np.unique(np.concatenate([np.linspace(-reach, reach, 2_000_001), close[np.abs(close) < reach]]))
        edge = np.linspace(left, reach, 20_000)
        box = np.concatenate(
            [left + 1j * heights[::-1], edge - 1j * reach, reach + 1j * heights[::100], edge[::-1] + 1j * reach]
        )
        winding = np.diff(np.unwrap(np.angle(f(box)))).sum() / (2 * np.pi)
        assert round(winding) == (roots.real > left).sum()


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("media", {"beta": 0.12}),
        ("delay", {"A": 3.99820822}),
        ("delay", {"tau": 4.003266611}),
        ("complacency", {"beta": 0.145}),
    ],
)
def test_thresholds_are_marginal(model, settings):
    assert hivdash.analyse(hivdash.scenario(model, settings)).outcome == "marginal"


def test_a_slow_root_beside_fast_ones_is_not_marginal():
    assert hivdash.analyse(hivdash.scenario("media", delta=1e6, d=1e-9)).disease_free.verdict == "stable"


@pytest.mark.parametrize(
    ("model", "settings", "tag", "words"),
    [
        ("media", {}, "endemic", "settles at 65.8%"),
        ("media", {"t_end": 10}, "endemic", "chart ends before"),
        ("media", {"beta": 0.1}, "dies out", "R₀ = 0.833"),
        ("media", {"beta": 0.12001}, "endemic", "R₀ = 1.0001"),
        ("media", {"init.Y_H": 0}, "no spread", "Nobody is infected"),
        ("media", {"init.Y_H": 0, "init.Y_A": 9}, "no spread", "Nobody can pass HIV on"),
        ("delay", {}, "endemic", "Critical delay τ = 4.003"),
        ("delay", {"A": 8}, "endemic", "stable at every delay"),
        ("delay", {"A": 15}, "waves", "never settles"),
        ("delay", {"A": 20, "tau": 2}, "breaks down", "after 5.409"),
    ],
)
def test_the_wording_agrees_with_the_run(model, settings, tag, words):
    case = hivdash.scenario(model, settings)
    wording = describe(hivdash.analyse(case), hivdash.long_run(case), hivdash.simulate(case), Units.native(case.model))
    assert wording.tag == tag
    assert words in f"{wording.sentence} {wording.detail}"
