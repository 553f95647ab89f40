"""What counts as doing a task, and facts that are not known."""

from urllib.parse import urlencode

import pytest

from hivdash.web.lessons.files import LESSONS
from hivdash.web.routes import channels
from hivdash.web.state import edits
from tests.web.lessons.test_lessons import load


def edited(view, changes):
    changed, refused = edits.apply(view, changes)
    assert not refused
    return changed


@pytest.mark.parametrize(
    ("lesson", "number", "changes", "words"),
    [
        ("funding", 5, {"t_end": "52"}, "The horizon has changed"),
        ("funding", 5, {"drop": "0.001"}, "δ should begin at 0.02"),
        ("funding", 5, {"drop@50": None, "drop@69": "0.3"}, "should keep their times"),
        ("funding", 5, {"treat@50": None}, "The timed changes of τ differ"),
        ("delay", 3, {"tau@10": "0.5"}, "τ has a timed change"),
        ("awareness", 4, {"mu1": "5", "mu2": "6"}, "it should stay at 0.979311"),
        ("chance", 5, {"chance.size": "100"}, "The number of people has changed"),
        ("contrast", 6, {"beta@10": "0.01"}, "β has a timed change"),
    ],
)
def test_a_short_cut_is_named_and_can_be_put_back(lesson, number, changes, words):
    step = LESSONS[lesson].steps[number - 1]
    view = edited(step.before, changes)
    assert words in step.unmet(view)
    assert step.task.breaches(edited(view, step.task.putting_back(step.task.breaches(view)))) == []


def test_the_horizon_is_free_where_the_goal_does_not_depend_on_it():
    step = LESSONS["awareness"].steps[3]
    assert step.unmet(edited(step.after, {"t_end": "5"})) is None


def test_a_lesson_that_quotes_an_unknown_prevalence_opens_and_says_so(tmp_path):
    without_infected = "dX/dt = 1 - k*X\nk = 0.5\nX(0) = 1\n"
    text = f"""format = 1
title = "Mine"
[[step]]
title = "Try"
start = "custom?{urlencode({"model": without_infected})}"
question = "Prevalence is {{before.prevalence}}%, and k is {{p.k}}%."
goal = "prevalence < 5"
show = "p.k=1"
explanation = "Done."
claims = ["prevalence = 0"]
"""
    (step,) = load(tmp_path, text).steps
    assert step.ask() == "Prevalence is (not known), and k is 1%."
    assert step.false_claims(step.after) == ["prevalence = 0"]
    assert step.unmet(step.after).startswith("The goal cannot be checked")


def test_the_outcome_is_the_long_runs_even_if_the_headline_is_about_the_chart(tmp_path):
    text = """format = 1
title = "Mine"
[[step]]
title = "Try"
start = "treatment"
question = "End the epidemic."
goal = "outcome = 'dies out'"
show = "treat=2&early=1&drop=0.01&eps=0.02"
explanation = "It {outcome}."
"""
    (step,) = load(tmp_path, text).steps
    assert step.explain(step.after) == "It dies out."


@pytest.mark.parametrize("mu2", ["4.8665", "4.87", "4.9", "5", "5.5"])
def test_an_outcome_that_is_not_known_yet_does_not_contradict_the_lesson(mu2):
    link = {"model": "awareness", "settings": [("lesson", "awareness"), ("step", "4")]}
    moved = channels.live(link | {"edits": [("mu2", mu2)], "frame": None})
    at_rest = channels.check(link | {"settings": list(moved["settings"].items())})
    for reply in (moved, at_rest):
        panel = str(reply["regions"]["lesson"])
        assert "✓ Done" in panel and "another way" not in panel
