"""Chance runs with events, reactions and volumes, against the exact moments."""

import numpy as np
import pytest
from scipy.linalg import expm

import hivdash
from tests.cases import TIME, typed
from tests.formats.files import listing, parameters, reaction, read, sbml

RUNS = 4000


def assert_moments(chance, state, mean, variance):
    """Within four standard errors of each, at every time but 0."""
    mean, variance = mean[1:], variance[1:]
    assert np.abs((chance.mean[state][1:] - mean) / np.sqrt(variance / chance.runs)).max() < 4
    assert np.abs(chance.sd[state][1:] ** 2 / variance - 1).max() < 4 * np.sqrt(3 / chance.runs)


def test_leaps_keep_the_mean_of_large_counts():
    chance = hivdash.stochastic(typed("-> X: 1000\nX -> : 0.1*X", t_end=50), 10_000, 1, 51)
    mean = 10_000 * (1 - np.exp(-0.1 * chance.t))
    assert_moments(chance, "X", mean, mean)


def test_a_batch_arrives_at_once():
    chance = hivdash.stochastic(typed("-> 5 X: 1\nX -> : 0.2*X", t_end=20), RUNS, 1, 11)
    kept = np.exp(-0.2 * chance.t)
    assert_moments(chance, "X", 25 * (1 - kept), 25 * (1 - kept) + 50 * (1 - kept**2))


def test_sbml_keeps_its_stoichiometry():
    species = [{"id": "P", "initialAmount": 20}, {"id": "D", "initialAmount": 0}]
    pairing = (
        reaction("pairing", {"P": 2}, {"D": 1}, "0.01*P*(P - 1)/2"),
        reaction("parting", {"D": 1}, {"P": 2}, "0.1*D"),
    )
    model = read(sbml(3, species, listing("Reactions", *pairing), sizes=(1, 1)))
    chance, dimers = hivdash.stochastic(hivdash.scenario(model, t_end=10), RUNS, 1, 6), np.arange(11)
    up, down = 0.005 * (20 - 2 * dimers) * (19 - 2 * dimers), 0.1 * dimers
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    odds = np.array([expm(generator * t)[0] for t in chance.t])
    assert_moments(chance, "D", odds @ dimers, odds @ dimers**2 - (odds @ dimers) ** 2)
    assert (chance.examples["P"] + 2 * chance.examples["D"] == 20).all()


def test_chance_counts_amounts_not_concentrations():
    body = parameters(k=0.2) + listing("Reactions", reaction("loss", {"X": 1}, {}, "k*X"))
    model = read(sbml(3, [{"id": "X", "initialAmount": 100}], body, sizes=(2, 1)))
    exported = read(hivdash.export_model(hivdash.scenario(model), "sbml"))
    for each in (model, exported):
        chance = hivdash.stochastic(hivdash.scenario(each, t_end=10), RUNS, 1, 6)
        kept = np.exp(-0.1 * chance.t)
        assert_moments(chance, "X", 100 * kept, 100 * kept * (1 - kept))


def test_states_in_different_volumes_are_refused():
    with pytest.raises(hivdash.InputError, match="different volumes"):
        hivdash.stochastic(typed("X -> Y: X\nX(0) = 9\nvolume X: 2"))


def test_an_event_sets_every_run():
    chance = hivdash.stochastic(typed("X -> : 0.1*X\nX(0) = 9\nat 0: X = 100\nat 5: X = 50", t_end=10), RUNS, 1, 11)
    assert (chance.mean["X"][[0, 5]].tolist(), chance.sd["X"][5]) == ([100, 50], 0)
    assert chance.mean["X"][[4, 10]] == pytest.approx([100 * np.exp(-0.4), 50 * np.exp(-0.5)], rel=0.01)


def test_a_campaign_moves_whole_people_and_loses_none():
    text = "S -> R: 1e-9*S\nS(0) = 25\nevery 1: S = 0.9*S, R = R + 0.1*S"
    chance = hivdash.stochastic(typed(text, t_end=5), RUNS, 1, 6)
    assert (chance.examples["S"] % 1 == 0).all() and (chance.examples["S"] + chance.examples["R"] == 25).all()
    assert chance.mean["S"] == pytest.approx(25 * 0.9 ** np.arange(6), rel=0.005)


def test_each_run_has_its_own_switch():
    chance = hivdash.stochastic(typed("r = 1\n-> X: r\nwhen X >= 3: r = 0", t_end=60), 200, 1, 61)
    assert (chance.mean["X"][-1], chance.sd["X"][-1]) == (3, 0) and chance.sd["X"][2] > 0.5


@pytest.mark.parametrize("name", ["lockdown", "threshold"])
def test_a_large_population_follows_its_switches(name):
    case = typed(TIME[name], t_end=100)
    chance = hivdash.stochastic(case, 20, 1, 11, size=1e7)
    assert chance.mean["I"] / 1000 == pytest.approx(hivdash.simulate(case, 11)["I"], rel=0.04)


def test_an_event_that_takes_too_many_is_named():
    with pytest.raises(hivdash.InputError, match="“at 1” takes more from X than it has"):
        hivdash.stochastic(typed("X -> : X\nX(0) = 20\nat 1: X = X - 7", t_end=2))
