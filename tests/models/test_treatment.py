"""The terms of `treatment` that are switched off by default: prevention, the limit to caution, and lost treatment."""

import pytest

import hivdash

BASE = hivdash.scenario("treatment")


def test_the_default_run_is_that_of_the_release():
    released = [456234.05405, 87407.184352, 2038713.2881, 13269.861389, 8467.0396023, 1237.0269916, 123257.19348]
    assert hivdash.simulate(BASE, 8).states[-1] == pytest.approx(released, rel=1e-8)


def test_a_share_of_those_treated_lose_their_treatment_at_once():
    usual, cut = (hivdash.simulate(case, [50.001]) for case in (BASE, BASE.change({"lost@50": 0.3})))
    assert cut["coverage"] == pytest.approx(0.7 * usual["coverage"], rel=1e-3)


def test_all_losing_treatment_is_the_same_as_all_stopping_and_none_starting():
    lost, stopped = (
        hivdash.compare(BASE, BASE.change(changes)) for changes in ({"lost@50": 1}, {"treat@50": 0, "drop@50": 1e4})
    )
    assert lost.infections_averted == pytest.approx(stopped.infections_averted, rel=1e-3)
    assert lost.deaths_averted == pytest.approx(stopped.deaths_averted, rel=1e-3)


def test_no_more_turn_careful_than_precautions_can_reach():
    def most_careful(reach):
        run = hivdash.simulate(BASE.change(response=50, treat=0, reach=reach))
        return (run["P"] / (run["P"] + run["S"])).max()

    assert most_careful(1) > 0.75 and 0.4 < most_careful(0.5) < 0.55


def test_prevention_lowers_transmission_for_sixty_years():
    assert hivdash.analyse(BASE.change(prevention=0.05)).r0 == pytest.approx(hivdash.analyse(BASE).r0 / 4)
