import numpy as np
import pytest

import hivdash
from hivdash.papers.example import SETTINGS, example_csv

YEARS = tuple(range(1990, 2025))
TRUTH = hivdash.scenario("media", SETTINGS)


def noisy(values, share=0.01, seed=0):
    return hivdash.Series(
        YEARS,
        tuple(values + share * values.max() * np.random.default_rng(seed).uniform(0, 1, 35) * np.resize([1, -1], 35)),
    )


def test_known_parameters_are_recovered_from_the_example():
    result = hivdash.fit(hivdash.scenario("media"), hivdash.read_series(example_csv().encode()), "percent")
    for name, true in {**{name: TRUTH[name] for name in ("beta", "delta", "lambda", "mu0")}, "share": 0.005}.items():
        low, high = result.estimates[name].interval
        assert low < true < high < 2 * low, name
    # The fitted scenario is an ordinary one, which reproduces the curve.
    assert 100 * hivdash.simulate(result.scenario, 35).prevalence == pytest.approx(result.fitted, rel=1e-6)
    assert result.rmse == pytest.approx(np.sqrt(np.mean(result.residuals**2)))
    assert result.aicc == pytest.approx(35 * np.log(result.rmse**2) + 12 + 84 / 28)


@pytest.mark.parametrize("measure", ["people", "infections", "deaths"])
def test_counts_recover_the_population(measure):
    run = hivdash.simulate(TRUTH, 35)
    counts = 200 * {"people": run.infected, "infections": run.new_infections, "deaths": run.deaths}[measure]
    result = hivdash.fit(TRUTH.change(beta=2, delta=0.3), noisy(counts, 0.004), measure, ["beta", "delta"])
    found = [result.estimates[name].value for name in ("beta", "delta", "population")]
    assert found == pytest.approx([0.6, 0.12, 1e7], rel=0.05)
    assert sum(result.scenario.start) == pytest.approx(found[2])
    again = hivdash.simulate(result.scenario, 35)
    assert 200 * run.infected == pytest.approx(again.infected, rel=0.1)


@pytest.mark.parametrize("lifetime", [None, 40])
def test_a_dimensionless_model_gets_a_time_scale(lifetime):
    share = hivdash.simulate(hivdash.scenario("awareness", A=25, t_end=34 / 40), 35).prevalence
    result = hivdash.fit(hivdash.scenario("awareness"), noisy(share, 0.003), "fraction", ["A"], lifetime=lifetime)
    assert (result.scenario["A"], result.years_per_unit) == pytest.approx((25, 40), rel=0.05)


def test_twins_idlers_and_bounds_are_reported():
    series = hivdash.read_series(example_csv().encode())
    twins = hivdash.fit(TRUTH, series, "percent", ["beta", "lambda", "mu"]).estimates
    assert twins["lambda"].note == "cannot be told apart from Media effort (μ)" and twins["lambda"].interval is None
    assert twins["beta"].interval and not twins["beta"].note
    idle = hivdash.fit(TRUTH.change(lambda_=0), series, "percent", ["beta", "mu0"]).estimates
    assert "no effect" in idle["mu0"].note
    faster = noisy(
        100 * hivdash.simulate(hivdash.scenario("programs", beta=0.006, beta1=1, t_end=34), 35).prevalence, 0.001
    )
    assert (
        "upper bound" in hivdash.fit(hivdash.scenario("programs"), faster, "percent", ["beta1"]).estimates["beta1"].note
    )


def test_the_model_that_made_the_data_ranks_first():
    fits = hivdash.compare_models(noisy(100 * hivdash.simulate(TRUTH, 35).prevalence, 0.001), "percent")
    assert {each.scenario.model.name for each in fits} == set(hivdash.MODELS)
    assert fits[0].scenario.model.name == "media"
    assert [each.aicc for each in fits] == sorted(each.aicc for each in fits)


@pytest.mark.parametrize(
    ("values", "measure", "words"),
    [
        ((5, 6, 7, 8), "fraction", "cannot be"),
        ((0, 0, 0, 0), "percent", "all 0"),
        ((1, 2), "percent", "needs 3"),
        ((1, 2, 3), "percent", "too few"),
    ],
)
def test_unusable_series_are_refused(values, measure, words):
    with pytest.raises(hivdash.InputError, match=words):
        hivdash.fit(TRUTH, hivdash.Series(YEARS[: len(values)], values), measure, ["beta", "delta"])
