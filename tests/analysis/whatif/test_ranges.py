import numpy as np
import pytest
from scipy import stats

import hivdash
from tests.cases import typed

SIS = "infected: I\nhorizon: 5\nb = 0.3; g = 0.25; n = 100; e = 0 [0, 1]\nI' = (1 - e)*b*I*(1 - I/n) - g*I\nI(0) = 1\n"


@pytest.mark.parametrize(
    ("written", "law"),
    [
        ("[0.1, 1/2]", stats.uniform(0.1, 0.4)),
        ("0.1 to 0.5", stats.uniform(0.1, 0.4)),
        ("±50%", stats.uniform(0.15, 0.3)),
        ("log-uniform(0.1, 1)", stats.loguniform(0.1, 1)),
        ("triangular(0.1, 0.2, 0.5)", stats.triang(0.25, 0.1, 0.4)),
        ("Normal(0.3, 0.3)", stats.truncnorm(-1, np.inf, 0.3, 0.3)),  # a rate cannot be negative
        ("lognormal(log(0.3), 0.5)", stats.lognorm(0.5, scale=0.3)),
        ("beta(3, 7)", stats.beta(3, 7)),
        ("beta(2, 2, 0.1, 0.5)", stats.beta(2, 2, 0.1, 0.4)),
    ],
)
def test_each_stratum_of_a_distribution_gets_one_sample(written, law):
    case = typed(f"{SIS}vary b: {written}\nvary g, n: fixed")
    assert hivdash.parse_model(hivdash.model_text(case.model)) == case.model
    found = hivdash.uncertainty(case, samples=40)
    assert found.parameters == ("b",)
    assert sorted((40 * law.cdf(found.samples[:, 0])).astype(int)) == list(range(40))
    assert found.r0 == pytest.approx(found.samples[:, 0] / 0.25)
    assert found.chance_above_one == pytest.approx(law.sf(0.25), abs=1 / 40)


def test_given_ranges_come_before_the_texts_and_may_move_a_zero():
    case = typed(SIS + "vary b: fixed", {"e@2": 0.5})
    found = hivdash.uncertainty(case, spread=0, samples=20, ranges={"b": (0.2, 0.4), "e": "normal(0.5, 1)"})
    assert found.ranges == {"b": "uniform(0.2, 0.4)", "e": "normal(0.5, 1)"} and not found.failures
    assert found.samples[:, 1].min() > 0 and found.samples[:, 1].max() < 1
    assert found.prcc["r0"]["b"].value > 0.99


def test_the_common_spread_draws_the_samples_that_were_released():
    shares = stats.qmc.LatinHypercube(3, rng=1).random(20)
    released = stats.qmc.scale(shares, [0.24, 0.2, 80], [0.36, 0.3, 120])
    assert hivdash.uncertainty(typed(SIS), samples=20).samples == pytest.approx(released, rel=1e-14)


@pytest.mark.parametrize(
    ("written", "reason"),
    [
        ("normal(0.3)", r"normal\(mean, sd\)"),
        ("[0.5, 0.1]", "low below high"),
        ("[-1, 1]", "reaches outside"),
        ("normal(-1, 0.1)", "mostly outside"),
        ("gamma(2, 3)", "write fixed"),
        ("uniform(0, g)", "only a number"),
        ("±150%", "below 100%"),
    ],
)
def test_a_bad_range_is_refused_on_its_line(written, reason):
    with pytest.raises(hivdash.ModelError, match=f"line 6: the range of b .*{reason}"):
        typed(f"{SIS}vary b: {written}")
