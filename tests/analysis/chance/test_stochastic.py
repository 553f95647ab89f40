"""Stochastic runs against closed forms. Each comparison allows 4 standard errors, unless it says otherwise."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import hivdash
from hivdash.analysis.chance.stochastic import Ensemble, share_interval
from hivdash.web.components import jobs
from hivdash.web.routes import channels

BIRTH_DEATH = "infected: X\nb = 1.5; d = 1\nX(0) = 2\n-> X: b*X\nX -> : d*X\nhorizon: 3"
IMMIGRATION = "a = 3; d = 1\nX(0) = 0\n-> X: a\nX -> : d*X\nhorizon: 3"
SIR = "infected: I\nb = 2; g = 1\nN = S + I + R\nS(0) = 29; I(0) = 1\nS -> I: b*S*I/N\nI -> R: g*I\nhorizon: 60"


def case(text, settings=None, **named):
    return hivdash.scenario(hivdash.parse_model(text), settings, **named)


def assert_moments(found, state, mean, variance, kurtosis=3):
    assert np.all(np.abs(found.mean[state] - mean) <= 4 * np.sqrt(variance / found.runs) + 1e-9)
    assert found.sd[state] ** 2 == pytest.approx(variance, rel=4 * np.sqrt((kurtosis - 1) / found.runs), abs=1e-9)


def assert_share(share, chance, runs):
    assert np.all(np.abs(share - chance) <= 4 * np.sqrt(chance * (1 - chance) / runs) + 1e-9)


@pytest.mark.parametrize(("start", "kurtosis"), [(2, 9), (40, 3.3), (100_000, 3)])
def test_birth_and_death(start, kurtosis):
    found = hivdash.stochastic(case(BIRTH_DEATH, {"init.X": start}), 6000, points=4)
    growth = np.exp(0.5 * found.t)
    assert_share(found.extinct, ((growth - 1) / (1.5 * growth - 1)) ** start, found.runs)
    assert found.major_outbreak == pytest.approx(1 - (2 / 3) ** start, abs=1e-6)
    if start > 1000:  # the sampling error is below the leaps' own, which is held to 0.2%
        assert found.mean["X"] == pytest.approx(start * growth, rel=2e-3)
    assert_moments(
        found, "X", found.mean["X"] if start > 1000 else start * growth, start * 5 * growth * (growth - 1), kurtosis
    )


@pytest.mark.parametrize("arrivals", [3, 60, 2000])
def test_immigration_and_death(arrivals):
    found = hivdash.stochastic(case(IMMIGRATION, a=arrivals), 5000, points=4)
    mean = arrivals * (1 - np.exp(-found.t))
    assert_moments(found, "X", mean, mean, 3.6)
    assert_share(found.extinct, np.exp(-mean), found.runs)
    assert found.quantiles["X"][0.95][-1] == pytest.approx(stats.poisson.ppf(0.95, mean[-1]), abs=1, rel=0.005)


def test_final_sizes_of_a_small_sir_epidemic():
    @cache
    def sizes(s, i):
        if not i:
            return np.eye(31)[30 - s]
        infection = 2 * s / 30 / (2 * s / 30 + 1)
        return (infection * sizes(s - 1, i + 1) if s else 0) + (1 - infection) * sizes(s, i - 1)

    ensemble = Ensemble(case(SIR), 8000, 1, 2, None)
    seen = np.bincount(ensemble.run_segment(0, ensemble.start)[1][2].astype(int), minlength=31)
    assert stats.chisquare(seen[1:], 8000 * sizes(29, 1)[1:]).pvalue > 1e-3


def test_a_large_sir_epidemic_fizzles_or_reaches_its_final_size():
    found = hivdash.stochastic(case(SIR, {"init.S": 999_999}), 1000, points=2)
    assert found.quantiles["R"][0.75][-1] == pytest.approx(796_812, rel=2e-3)
    assert_share(found.mean["R"][-1] / 796_812, 0.5, 1000)
    assert found.major_outbreak == pytest.approx(0.5, abs=1e-5) and found.extinct[-1] == 1
    assert sum(found.mean.values()) == pytest.approx(1e6, rel=1e-12)


def test_leaps_keep_up_with_the_exact_method_while_the_epidemic_grows():
    growing = hivdash.scenario("media", t_end=4)
    leaps, exact = (hivdash.stochastic(growing, runs, points=3, exact=runs < 2000) for runs in (4000, 1500))
    assert leaps.mean["Y_H"] == pytest.approx(exact.mean["Y_H"], rel=0.01)
    assert leaps.sd["Y_H"] == pytest.approx(exact.sd["Y_H"], rel=0.08)


@pytest.mark.parametrize("name", hivdash.MODELS)
def test_a_huge_population_follows_the_equations(name):
    base = hivdash.scenario(name, {"tau": 0} if name == "delay" else {})
    base = base.change({f"{base.model.presentation.key_parameters[1]}@{base.t_end / 7}": 0.02}, t_end=base.t_end / 3)
    found, run = hivdash.stochastic(base, 4, points=11, size=1e10), hivdash.simulate(base, 11)
    for state in base.model.states:
        people = sum(base.start[i] for i in base.model.roles.hosts)
        factor = 1e10 / people if state.person and not base.model.presentation.dimensionless else 1
        assert found.mean[state.name] / factor == pytest.approx(run[state.name], abs=0.005 * run[state.name].max())


def test_a_rate_that_varies_and_a_very_short_change():
    text = "a = 0\nX(0) = 0\n-> X: a + 4*(1 + sin(3*t))\nhorizon: 2"
    found = hivdash.stochastic(case(text, {"a@1": 5000, "a@1.001": 0}), 5000, points=2)
    mean = np.array([0, 8 + 4 * (1 - np.cos(6)) / 3 + 5])
    assert_moments(found, "X", mean, mean, 3.1)


def test_a_delay_that_removes_nobody_is_followed():
    base = case("X(0) = 1e7\n-> X: 2*X(t - 1)\nX -> : X\nhorizon: 4")
    found = hivdash.stochastic(base, 5, points=5)
    assert found.mean["X"] == pytest.approx(hivdash.simulate(base, 5)["X"], rel=2e-3)


def test_people_stay_whole_and_the_rest_continuous():
    found = hivdash.stochastic(hivdash.scenario("media", t_end=20), 5, size=500)
    people = np.array([found.examples[name] for name in ("X", "Y_H", "X_M", "Y_A")])
    assert (people >= 0).all() and (people % 1 == 0).all() and people[:, 0, 0].tolist() == [499, 1, 0, 0]
    assert (found.examples["M"] % 1 != 0).any() and 10 < found.examples["M"].max() < 500


def test_two_stages_of_infection_branch_by_their_own_law():
    text = "infected: E, I\nS(0) = 1e6; E(0) = 1\nS -> E: 4e-6*S*I\nE -> I: E\nE -> : E\nI -> : I\nhorizon: 1"
    assert hivdash.stochastic(case(text), 1).major_outbreak == pytest.approx(0.25, abs=1e-5)
    assert hivdash.stochastic(hivdash.scenario("media", beta=0.1, t_end=1), 1).major_outbreak == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (hivdash.MODELS["delay"].text, "s → i₁ .* a delay ago"),
        ("X(0) = 5\n-> X: 3*(2 - t)\nX -> : X", "after about 2.* → X has a negative rate"),
        ("X(0) = 5\nX -> : 2", "X → goes on when nobody is left"),
        ("X(0) = 5\n-> X: X^2\nhorizon: 1", "beyond counting"),
    ],
)
def test_a_model_without_a_stochastic_reading_says_why(text, cause):
    with pytest.raises(hivdash.InputError, match=cause):
        hivdash.stochastic(case(text), 20)


def test_the_interval_of_a_share_is_wilsons():
    assert share_interval(np.array(0.25), 200) == pytest.approx(
        stats.binomtest(50, 200).proportion_ci(method="wilson"), abs=1e-5
    )


def test_the_route_is_seeded_and_agrees_with_python(client):
    def get(query):
        return client.get(f"/api/v1/media/stochastic.json?t_end=3&init.Y_H=1&{query}")

    reply, base = get("runs=1000&seed=7&points=4").json, hivdash.scenario("media", {"init.Y_H": 1}, t_end=3)
    found = pickle.loads(pickle.dumps(hivdash.stochastic(base, 1000, 7, 4)))
    assert reply["t"] == [0, 1, 2, 3] and reply["extinct"] == found.extinct.tolist()
    assert reply["sd"]["Y_H"] == found.sd["Y_H"].tolist() and reply["quantiles"]["X"]["0.5"][0] == 49_900
    assert get("runs=1000&seed=8&points=4").json["mean"] != reply["mean"]
    for query in ("runs=10001", "runs=0", "points=2002", "seed=-1", "chance.size=0", "runs=10000&points=2001"):
        assert get(query).status_code == 400 and query.split("=")[0].split(".")[-1] in get(query).json["error"]


def test_the_picture_does_not_depend_on_where_the_job_pauses(monkeypatch):
    def finished(seconds):
        monkeypatch.setattr(jobs, "STEP_SECONDS", seconds)
        request, steps = {"job": "chance", "model": "media", "settings": [["t_end", "5"], ["init.Y_H", "1"]]}, []
        while not steps or steps[-1]["carry"]:
            steps.append(
                json.loads(json.dumps(channels.job_step(request | {"carry": steps[-1]["carry"] if steps else None})))
            )
        return steps

    slow, quick = finished(0), finished(1e9)
    assert (len(slow), len(quick)) == (8, 1) and slow[-1] == quick[-1] and "a major outbreak is 91%" in str(quick)


@pytest.mark.parametrize(
    ("settings", "is_said"),
    [
        (hivdash.MODELS["media"].presets[2].settings, True),
        ({"init.Y_H": 0.2}, True),
        ({}, False),
        ({"beta": 0.03}, False),
    ],
)
def test_the_verdict_says_when_less_than_one_person_is_infected(settings, is_said):
    reply = channels.check({"model": "media", "settings": [[name, str(x)] for name, x in settings.items()]})
    verdict = str(reply["regions"]["verdict"])
    assert ("below one person" in verdict) == ("Try Chance" in verdict) == is_said


@pytest.mark.parametrize("people", [200, 100_000])
def test_leaps_keep_the_variance_of_a_state_that_turns_over_quickly(people):
    """Each person is in A with chance 1/2, and forgets where they were between two points: 100 binomial samples."""
    text = f"A(0) = {people / 2}; B(0) = {people / 2}\nA -> B: A\nB -> A: B\nhorizon: 400"
    runs, leaps_own_error = 3000, 0.01
    found = hivdash.stochastic(case(text), runs, points=101)
    assert found.mean["A"][1:].mean() == pytest.approx(people / 2, abs=4 * np.sqrt(people / 4 / runs / 100))
    assert (found.sd["A"][1:] ** 2).mean() == pytest.approx(
        people / 4, rel=leaps_own_error + 4 * np.sqrt(2 / runs / 100)
    )


@pytest.mark.parametrize(
    ("flows", "variance"),
    [
        ("-> X: 10*X*(1 - X/1e5)\nX -> : X", 90_000 / 9),
        ("-> X: 1e4\nX -> : 2*max(X - 85000, 0)", 1e4 / 2),
        ("-> X: 9e4\nX -> : 9e4*(X/9e4)^8", 90_000 / 8),
    ],
)
def test_leaps_keep_the_variance_of_a_state_that_a_steep_rate_holds(flows, variance):
    """By the linear noise approximation, the variance is the rate of gain over that at which a nudge fades."""
    found = hivdash.stochastic(case(f"{flows}\nX(0) = 90000\nhorizon: 200"), 500, points=101)
    assert found.mean["X"][1:].mean() == pytest.approx(90_000, abs=4 * np.sqrt(variance / 500 / 100) + 0.5)
    assert (found.sd["X"][1:] ** 2).mean() == pytest.approx(variance, rel=0.01 + 4 * np.sqrt(2 / 500 / 100))
