"""Outbreaks as they are reported. The data come from SciPy, in benchmarks/fits.py: R0 is 2."""

import datetime
import math

import numpy as np
import pytest
from scipy import optimize, stats

import hivdash
from benchmarks.fits import cases_so_far, outbreak_coverage
from hivdash.dates import date_of
from hivdash.fitting.suggestion import suggested_errors
from tests.cases import typed

SIR = """time: days
infected: I
beta = 0.3 [0.1, 2]; gamma = 0.2 [0.02, 1]
S(0) = 99980; I(0) = 20
new = beta*S*I/(S + I + R)
S -> I: new
I -> R: gamma*I
"""
DECAY = "time: days\nk = 0.1 [0.01, 1]\nx' = -k*x\nx(0) = 50"
FIRST = datetime.date(2020, 2, 3)


def table(header, times, values, **choices):
    rows = "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True))
    return hivdash.read_series(f"{header},n\n{rows}".encode(), **choices)


def dated(days):
    return [FIRST + datetime.timedelta(int(each)) for each in days]


def fitted(series, measure="infections", free=("beta",), **choices):
    return hivdash.fit(typed(SIR), series, measure, free, population=1e5, **choices)


def counts(edges):
    return np.diff(cases_so_far(np.array(edges, float)))


DAYS, WEEKS = np.arange(71), np.arange(0, 78, 7)
UNEVEN = np.cumsum([0, *[2, 5, 3, 1, 7, 4] * 3])


@pytest.mark.parametrize(
    ("header", "times", "edges"),
    [
        ("day", DAYS[:-1], DAYS),
        ("t", DAYS[:-1], DAYS),
        ("date", dated(DAYS[:-1]), DAYS),
        ("week", range(11), WEEKS),
        ("hours", 24 * WEEKS[:-1], WEEKS),
        ("date", dated(WEEKS[:-1]), WEEKS),
        ("period", [f"2020-W{week:02}" for week in range(6, 17)], WEEKS),
        ("day", UNEVEN[1:], UNEVEN),
        ("date", dated(UNEVEN[:-1]), UNEVEN),
    ],
)
def test_a_count_is_the_total_over_its_period(header, times, edges):
    found = fitted(table(header, times, counts(edges)))
    assert (found.implied["r0"].value, found.rmse) == (pytest.approx(2, rel=1e-5), pytest.approx(0, abs=0.1))
    assert any("uneven" in each for each in found.notes) == (edges is UNEVEN)


def test_rows_that_are_missing_are_not_added_to_the_next():
    kept = [day for day in DAYS[:-1] if day % 7 < 5]
    found = fitted(table("day", kept, counts(DAYS)[kept]))
    assert (found.implied["r0"].value, "its own period" in found.notes[0]) == (pytest.approx(2, rel=1e-5), True)


def test_weeks_can_end_at_their_dates():
    found = fitted(table("date", dated(WEEKS[1:]), counts(WEEKS)), periods="before")
    assert (date_of(found.first_year), found.estimates["share"].value) == (FIRST, pytest.approx(2e-4, rel=1e-4))


def test_a_reporting_fraction_is_given_or_fitted():
    series = table("day", DAYS[:-1], 0.3 * counts(DAYS))
    assert fitted(series, reporting=0.3).rmse < 0.01
    found = fitted(series, reporting="fit")
    assert (found.estimates["reporting"].value, found.scenario["beta"]) == pytest.approx((0.3, 0.4), rel=1e-4)


@pytest.mark.parametrize("origin", [FIRST, "2020-02-03", "3 Feb 2020", "fit"])
def test_the_model_can_start_before_the_data(origin):
    found = fitted(table("date", dated(DAYS[20:-1]), counts(DAYS)[20:]), origin=origin)
    assert (date_of(found.first_year), found.scenario["init.I"]) == (FIRST, pytest.approx(20, rel=1e-4))
    assert ("share" in found.estimates, "origin" in found.estimates) == (origin != "fit", origin == "fit")


def test_a_running_total_includes_the_cases_before_the_data():
    days = np.arange(15.0, 70, 3)
    found = fitted(table("day", days + 5, cases_so_far(days)), "cumulative", origin=5)
    assert (found.scenario["beta"], found.scenario["init.I"], found.origin) == pytest.approx((0.4, 20, 5), rel=1e-4)


def test_totals_that_are_revised_downwards_are_passed_over():
    totals = cases_so_far(DAYS * 1.0).round()
    totals[30] = totals[31] + 50
    found = fitted(table("day", DAYS, totals), "cumulative")
    assert (found.series["cumulative"].errors, "1 of its totals" in found.notes[1]) == ("negative binomial", True)
    assert found.scenario["beta"] == pytest.approx(0.4, rel=1e-3)


def test_any_definition_and_a_start_by_its_own_name():
    run = hivdash.simulate(typed(SIR, beta=0.4).change({"I(0)": 50}), DAYS[:40])
    new = 0.4 * run["S"] * run["I"] / run["N"]
    found = hivdash.fit(typed(SIR), table("day", DAYS[:40], new), "new", ["beta", "I(0)"])
    assert (found.scenario["beta"], found.estimates["init.I"].value) == pytest.approx((0.4, 50), rel=1e-4)
    assert list(fitted(table("day", DAYS[:-1], counts(DAYS)), free=["beta", "I(0)"]).estimates) == ["beta", "init.I"]


LAWS = {
    "normal": lambda mean, scale: stats.norm(mean, scale),
    "relative": lambda mean, scale: stats.norm(mean, scale * mean),
    "log": lambda mean, scale: stats.lognorm(scale, scale=mean),
    "poisson": lambda mean, _: stats.poisson(mean),
    "negative binomial": lambda mean, scale: stats.nbinom(scale, scale / (scale + mean)),
}


@pytest.mark.parametrize("limit", [0, 12])
@pytest.mark.parametrize("errors", LAWS)
def test_the_fit_is_that_of_greatest_likelihood(errors, limit):
    """Against SciPy's distributions and its own search."""
    t, is_counted = np.arange(30), errors in ("poisson", "negative binomial")
    values = 1 + np.random.default_rng(3).negative_binomial(8, 8 / (8 + 90 * np.exp(-0.12 * t)))

    def deviance(logs):
        k, first, scale = np.exp(logs)
        law = LAWS[errors](first * np.exp(-k * t), scale)
        exact = law.logpmf(values) if is_counted else law.logpdf(values)
        return -2 * np.where(values < limit, law.logcdf(limit - is_counted), exact).sum()

    best = optimize.minimize(
        deviance, np.log([0.1, 90, 3]), method="Nelder-Mead", options={"xatol": 1e-8, "maxiter": 2000}
    )
    series = table("day", t, [each if each >= limit else f"<{limit}" for each in values])
    found = hivdash.fit(typed(DECAY), series, "x", ["k", "x(0)"], errors=errors, correlated=False)
    assert (found.scenario["k"], found.scenario["init.x"]) == pytest.approx(np.exp(best.x[:2]), rel=1e-3)
    count = 2 + (errors != "poisson")
    penalty = 2 * count + 2 * count * (count + 1) / (29 - count)
    assert -2 * found.log_likelihood == pytest.approx(best.fun, abs=1e-3)
    assert found.aicc == pytest.approx(best.fun - 30 * (1 + math.log(2 * math.pi)) + penalty, abs=1e-3)
    if errors == "negative binomial":
        assert found.estimates["dispersion"].value == pytest.approx(np.exp(best.x[2]), rel=1e-2)
    if errors == "poisson":
        for end in found.estimates["k"].interval:
            held = optimize.minimize_scalar(lambda x, end=end: deviance([np.log(end), x, 0]), (4, 5))
            assert held.fun - best.fun == pytest.approx(3.84, rel=0.06)
        assert "times the variance that Poisson errors allow" in found.warnings[0]


def test_each_series_has_errors_of_its_own():
    t, chance = np.arange(40), np.random.default_rng(1)
    text = DECAY + "\nload = 1000*x"
    named = {"x": table("day", t, chance.poisson(50 * np.exp(-0.07 * t)))}
    named["load"] = table("day", t, 5e4 * np.exp(-0.07 * t) * chance.lognormal(0, 0.2, 40))
    found = hivdash.fit(typed(text), named, free="k", errors={"x": "poisson", "load": "log"})
    assert [each.errors for each in found.series.values()] == ["poisson", "log"]
    low, high = found.estimates["k"].interval
    assert low < 0.07 < high < 1.15 * low


def test_the_widening_can_be_turned_off_and_the_profile_meets_the_interval():
    t = np.arange(40)
    series = table("day", t, 50 * np.exp(-0.05 * t) + np.sin(t / 2))
    wide, plain = (hivdash.fit(typed(DECAY), series, "x", "k", correlated=each) for each in (True, False))
    assert np.ptp(wide.estimates["k"].interval) > 2 * np.ptp(plain.estimates["k"].interval)
    values, rise = plain.profiles["k"]
    assert np.interp(plain.estimates["k"].interval, values, rise) == pytest.approx([1, 1], rel=0.06)
    (low, high), (least, most) = plain.series["x"].band, plain.series["x"].prediction
    assert (least < low).all() and (high < most).all()


def test_phases_that_can_swap_keep_the_names_that_the_sliders_give_them():
    text = "time: days\nd1 = 0.5 [0.05, 3]; d2 = 0.03 [0.001, 0.3]\nA' = -d1*A; B' = -d2*B\n"
    text += "A(0) = 3e4; B(0) = 3e3\nV = A + B"
    t = np.array([*np.arange(0, 3, 0.25), 6, 10, 20, 40, 80])
    load = (4e4 * np.exp(-t) + 4e3 * np.exp(-0.04 * t)) * np.random.default_rng(0).lognormal(0, 0.1, len(t))
    for seed in range(3):
        found = hivdash.fit(
            typed(text), table("day", t, load), "V", ["d1", "d2", "A(0)", "B(0)"], errors="log", seed=seed
        )
        assert 0.6 < found.estimates["d1"].interval[0] < 1 < found.estimates["d1"].interval[1] < 1.5


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"errors": "gamma"}, "errors: must be one of normal, relative, log"),
        ({"errors": {"deaths": "log"}}, "names 'deaths', which is not one of the series"),
        ({"errors": "log"}, "log errors cannot explain a value of 0"),
        ({"reporting": 1.5}, "reporting: must be a fraction"),
        ({"origin": "2020-02-04"}, "cannot be later than the beginning of the data, which is 3 Feb 2020"),
        ({"origin": "01/02/2020"}, "is not clearly one date"),
        ({"origin": "soon"}, "origin: "),
        ({"periods": "weekly"}, "periods: must be one of"),
    ],
)
def test_bad_choices_are_named(choices, words):
    with pytest.raises(hivdash.SettingError, match=words):
        fitted(table("date", dated(range(6)), [0, 2, 3, 5, 8, 9]), **choices)


@pytest.mark.parametrize(
    ("measure", "values", "errors"),
    [
        ("infections", [0, 3, 17, 41], "negative binomial"),
        ("infections", [1200, 3400, 5100, 4800], "normal"),
        ("new", [3.5e4, 2100.5, 310, 55.1], "log"),
        ("percent", [1.2, 2.5, 3.1, 2.9], "normal"),
    ],
)
def test_errors_are_suggested_by_the_values(measure, values, errors):
    assert suggested_errors(typed(SIR).model, measure, table("day", range(4), values))[0] == errors


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["negative binomial", "cumulative"])
def test_intervals_hold_the_truth(kind):
    """Over 20 seeded series, a true 95% falls below 75% about once in 3000. The benchmark has more."""
    assert np.mean([outbreak_coverage(seed, kind) for seed in range(20)], 0).min() >= 0.75
