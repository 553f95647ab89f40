import numpy as np
import pytest
from scipy.integrate import trapezoid

import hivdash
from hivdash.analysis.whatif.uncertainty import prcc
from tests.cases import MODELS, draws


def test_elasticities_of_r0_match_the_closed_forms():
    zeros = dict.fromkeys(hivdash.MODELS["media"].parameter_names, 0)
    assert hivdash.elasticities(hivdash.scenario("media")).r0 == pytest.approx(
        zeros | {"beta": 1, "delta": -5 / 6, "d": -1 / 6}
    )
    programs = hivdash.elasticities(hivdash.scenario("programs")).r0
    assert [programs[name] for name in ("beta", "A", "alpha", "d", "k")] == pytest.approx([1, 1, -0.6, -1.4, 0])
    expected = {"A": 1, "mu1": -0.979311 / 1.979311, "mu2": -0.7 / 2.02, "d1": -0.32 / 2.02, "d2": 0}
    assert hivdash.elasticities(hivdash.scenario("awareness")).r0 == pytest.approx(expected)


@pytest.mark.parametrize("model", MODELS)
def test_endemic_elasticities_match_finite_differences(model):
    case = hivdash.scenario(model)
    # A central difference needs room on both sides of each value.
    case = case.change(
        {each.name: 0.9 * each.maximum for each in case.model.parameters if each.default == each.maximum}
    )
    for name, found in hivdash.elasticities(case).endemic_prevalence.items():
        low, high = (
            hivdash.analyse(case.change({name: case[name] * np.exp(h)})).endemic_prevalence for h in (-1e-5, 1e-5)
        )
        assert found == pytest.approx(np.log(high / low) / 2e-5, abs=1e-6)


def test_prcc_of_a_known_function():
    """For normal variables, rank correlation is 6/π·asin(r/2), which gives the partial ones exactly."""
    random, slopes = np.random.default_rng(0), np.array([2, -1, 0])
    inputs = random.normal(size=(40_000, 3))
    output = np.exp(inputs @ slopes + random.normal(size=40_000))
    ranked = np.eye(4)
    ranked[3, :3] = ranked[:3, 3] = 6 / np.pi * np.arcsin(slopes / np.sqrt(6) / 2)
    precision = np.linalg.inv(ranked)
    expected = -precision[3, :3] / np.sqrt(precision[3, 3] * precision.diagonal()[:3])
    found = prcc(inputs, output)
    assert [each.value for each in found] == pytest.approx(expected, abs=0.01)
    assert found[2].low < 0 < found[2].high and found[2].high - found[2].low == pytest.approx(2 * 1.96 / 200, rel=0.01)
    assert prcc(inputs, np.ones(40_000)) is None


def test_the_experiment_is_seeded_and_its_band_holds_the_run():
    case = hivdash.scenario("media")
    first, again, other = (hivdash.uncertainty(case, samples=60, seed=seed) for seed in (7, 7, 8))
    assert np.array_equal(first.band, again.band) and not np.array_equal(first.band, other.band)
    curve = hivdash.simulate(case, len(first.t))["Y_H"]
    assert np.all(first.band[0] <= curve) and np.all(curve <= first.band[2])
    assert first.prcc["r0"]["beta"].low > 0.9 and first.prcc["r0"]["delta"].high < -0.9


def test_failed_samples_are_reported():
    result = hivdash.uncertainty(hivdash.scenario("delay", A=16), samples=40)
    assert 0 < len(result.failures) < 40
    assert set(result.failures.values()) == {"the run leaves the non-negative region"}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_goal_seek_hits_its_target(model):
    solved = 0
    for case in draws(model, 5, seed=6):
        for name in case.model.parameter_names:
            for value in hivdash.goal_seek(case, name).values:
                assert hivdash.analyse(case.change({name: value})).r0 == pytest.approx(1, rel=1e-9)
            for value in hivdash.goal_seek(case, name, prevalence=0.1).values:
                assert hivdash.analyse(case.change({name: value})).endemic_prevalence == pytest.approx(0.1, rel=1e-6)
                solved += 1
    assert solved > 3


def test_goal_seek_says_why_there_is_no_value():
    unmoved, unreachable = (hivdash.goal_seek(hivdash.scenario("media"), "mu", target) for target in (None, 0.95))
    assert unmoved.value is None and "cannot move R₀" in unmoved.message
    assert unreachable.value is None and "and 91%" in unreachable.message


def test_comparison_counts_infections_averted():
    base = hivdash.scenario("media", lambda_=0, t_end=10)
    result = hivdash.compare(base, hivdash.scenario("media"))
    run = hivdash.simulate(base.change(t_end=150), 30_001)
    assert result.baseline.infections == pytest.approx(
        trapezoid(1.33 * run["X"] * run["Y_H"] / run["N"], run.t), rel=1e-5
    )
    assert result.infections_averted == result.baseline.infections - result.other.infections > 0
    assert [each.scenario["mu"] for each in hivdash.sweep(base, "mu", [0, 1e-3])] == [0, 1e-3]


def test_goal_seek_offers_no_value_of_a_rate_that_r0_does_not_depend_on():
    """In a closed SEIR model R0 is β/γ at every σ above 0."""
    rates = "S' = -b*S*I; E' = b*S*I - sigma*E; I' = sigma*E - g*I; R' = g*I"
    model = hivdash.parse_model(f"infected: E, I; b = 0.5; sigma = 0.2; g = 0.1; S(0) = 0.99; I(0) = 0.01; {rates}")
    assert hivdash.goal_seek(hivdash.scenario(model), "sigma").value is None
