"""The typed options of a link, the cache that its evaluations share, and the steps of a job."""

from dataclasses import replace

import pytest

import hivdash
from hivdash.web.components import jobs
from hivdash.web.state.options import options_of
from hivdash.web.state.result_cache import RecentResults
from hivdash.web.state.typed_options import Options, SeriesOptions
from tests.pages import view_of


def link_names_of(options_class):
    return {attribute.name for attribute in vars(options_class).values() if hasattr(attribute, "name")}


def test_every_typed_option_is_one_that_links_have():
    grouped = hivdash.parse_model("index i: 1..2\nk = 1\nS[i]' = -k*S[i]\nS[i](0) = 1")
    declared = {name for model in [*hivdash.MODELS.values(), grouped] for name in options_of(model)}
    assert {"tab", "map.x"} <= link_names_of(Options) <= declared
    assert {f"fit2.{name}" for name in link_names_of(SeriesOptions)} <= declared


def test_an_option_has_the_value_in_the_link_or_else_its_default():
    options = view_of("media", "map.colour=r0&fit2.file=2").options
    assert (options.map_colour, options.samples) == ("r0", 500)
    assert (options.series("fit").file, options.series("fit2").file) == (None, 2)


def test_a_pin_is_not_run_again_when_a_slider_moves():
    first, second = (view_of("media", f"A={value}&pin1.A=9") for value in (11, 12))
    assert first.pinned_runs["pin1"] is second.pinned_runs["pin1"]


def test_results_for_one_scenario_are_not_passed_to_another():
    view = view_of("media", "A=11")
    view = replace(view, precomputed=view.precomputed._replace(run=view.run))
    assert view.with_scenario(view.scenario.change(A=12)).run.scenario["A"] == 12


def test_the_cache_keeps_recent_results_but_no_failures():
    results = RecentResults()
    with pytest.raises(ZeroDivisionError):
        results.get_or_compute(0, lambda: 1 / 0)
    assert results.get_or_compute(0, lambda: "first") == results.get_or_compute(0, lambda: "second") == "first"
    for key in range(1, 100):
        results.get_or_compute(key, lambda: "later")
    assert (results.get(0), results.get(99)) == (None, "later")


@pytest.mark.parametrize(("seconds", "expected"), [(-1, [0]), (1000, [0, 1, 2])])
def test_a_step_does_at_least_one_piece_and_begins_none_after_its_time(monkeypatch, seconds, expected):
    monkeypatch.setattr(jobs, "STEP_SECONDS", seconds)
    pieces = iter(range(3))
    assert list(jobs.within_one_step(pieces)) == expected
    assert len(list(pieces)) == 3 - len(expected)
