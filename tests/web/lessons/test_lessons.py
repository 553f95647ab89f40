import re
from urllib.parse import parse_qsl, urlsplit

import pytest

import hivdash
from hivdash.web.lessons import files as lessons
from hivdash.web.lessons.files import LESSONS
from hivdash.web.routes import channels

STEPS = [(lesson, number) for lesson in LESSONS.values() for number in range(1, len(lesson.steps) + 1)]
# A file as format 1 was released. It must go on loading unchanged.
FORMAT_1 = """format = 1
title = "Mine"
[[step]]
title = "Lower β"
start = "https://example.org/hiv/media?beta=0.9"
question = "R₀ is {before.r0}. And at β = {beta}?"
choices = ["Above 1", "Below 1"]
answer = 2
show = "beta=0.06"
explanation = "It is {r0}."
claims = ["r0 < 1", "outcome = 'dies out'"]
[[step]]
title = "Try"
start = "media"
question = "End it."
goal = "r0 < 1"
only = ["beta"]
show = "beta=0.1"
explanation = "Done."
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "mine.toml").write_text(text, encoding)
    return lessons.load_all(str(tmp_path))["mine"]


def test_there_is_a_lesson_for_each_model_and_one_across_them():
    assert list(LESSONS) == [*hivdash.MODELS, "chance", "contrast", "funding", "risk"]
    for lesson in LESSONS.values():
        assert 5 <= len(lesson.steps) <= 8 and any(step.goal for step in lesson.steps)
        first = lesson.steps[0]
        assert "treatment" in first.question or first.before.model.name == "treatment"


@pytest.mark.parametrize(("lesson", "number"), STEPS, ids=lambda each: getattr(each, "name", each))
def test_every_step_says_what_the_model_does(client, lesson, number):
    step = lesson.steps[number - 1]
    assert step.claims and step.false_claims(step.after) == []
    assert step.explain(step.after) and not re.search("[{}]", step.ask() + step.explain(step.after))
    if step.goal:
        assert step.unmet(step.before) and step.unmet(step.after) is None
    target = urlsplit(client.get(f"/lesson/{lesson.name}/{number}").location)
    reply = channels.live({"model": target.path[1:], "settings": parse_qsl(target.query), "edits": [], "frame": None})
    assert reply["ignored"] == [] and reply["settings"].items() >= step.before.link.settings.items()
    assert step.title in str(reply["regions"]["lesson"]).replace("\\'", "'")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_lecturers_file_loads(tmp_path, encoding):
    first, task = load(tmp_path, FORMAT_1, encoding).steps
    assert (first.ask(), first.explain(first.after)) == ("R₀ is 7.5. And at β = 0.06?", "It is 0.5.")
    cheat = lessons._view("media?delta=2")
    assert "δ has changed" in task.unmet(cheat)


def test_a_false_claim_is_caught(tmp_path):
    step = load(tmp_path, FORMAT_1.replace('["r0 < 1",', '["r0 > before.r0",')).steps[0]
    assert step.false_claims(step.after) == ["r0 > before.r0"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "format = 1"),
        ("beta=0.06", "betta=0.06", "step 1: betta: .* did you mean beta"),
        ("{r0}", "{rnought}", "“rnought” is not"),
        ("answer = 2", "answer = 3", "answer must be"),
        ("choices", "choises", "did you mean choices"),
        ('"beta=0.1"', '"beta=1"', "step 2: show must give"),
        ('title = "Try"', "title = Try", "line 13"),
    ],
)
def test_slips_name_the_file_and_the_cause(tmp_path, old, new, words):
    with pytest.raises(hivdash.InputError, match=f"mine.toml.*{words}"):
        load(tmp_path, FORMAT_1.replace(old, new))
