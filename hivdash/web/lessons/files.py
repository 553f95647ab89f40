"""Loads the lesson files: the built-in ones, and any in the folder that HIVDASH_LESSONS names."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from hivdash.encoding import decode
from hivdash.errors import InputError, unknown_name
from hivdash.formats.text import CUSTOM
from hivdash.web.lessons.facts import UnknownPrevalence, awaits_long_run, fill, is_true
from hivdash.web.lessons.tasks import Task
from hivdash.web.state import link
from hivdash.web.state.link_names import address, is_carried
from hivdash.web.state.offered import UnknownModel, allows_custom, model_for, offered, starter
from hivdash.web.state.view import View

FORMAT = 1
BUILT_IN = Path(__file__).parents[2] / "lessons"
_STARTER = "starter"  # as in starter/sir
_FILE_KEYS = {"format": int, "title": str, "step": list}
_STEP_KEYS = {
    **dict.fromkeys(("title", "start", "show", "question", "explanation", "goal"), str),
    **dict.fromkeys(("choices", "claims", "only"), list),
    "answer": int,
}
_KINDS = {int: "a whole number", str: "text in quotes", list: "a list"}


@dataclass(frozen=True)
class Step:
    """A prediction, or with a `goal` a task; then `after` is one solution."""

    title: str
    before: View
    after: View
    question: str
    explanation: str
    choices: tuple[str, ...]
    answer: int  # counted from 1; 0 if no choice is the right one
    claims: tuple[str, ...]
    goal: str
    only: tuple[str, ...]

    def ask(self) -> str:
        return fill(self.question, self.before, self.after)

    def explain(self, view: View) -> str:
        try:
            return fill(self.explanation, self.before, view)
        except InputError:  # a solution that the lesson's author did not foresee
            return ""

    def _holds(self, claim: str, view: View) -> bool:
        try:
            return is_true(claim, self.before, view)
        except InputError:
            return False

    def false_claims(self, view: View) -> list[str]:
        return [claim for claim in self.claims if not self._holds(claim, view)]

    def cannot_judge_yet(self, claims: list[str], view: View) -> bool:
        """Say whether all of some claims that fail may do so only because the long run is not known."""
        return all(awaits_long_run(claim, view) for claim in claims)

    @property
    def task(self) -> Task | None:
        """The rules of the step's task, or None if it asks for a prediction."""
        return Task(self.before, self.after, self.goal, self.only) if self.goal else None

    def unmet(self, view: View) -> str | None:
        """Say why a task is not done yet, or return None if it is."""
        if self.task and (breaches := self.task.breaches(view)):
            sentences = [each.sentence for each in breaches]
            if len(sentences) > 3:
                sentences[2:] = [f"There are {len(sentences) - 2} more such changes."]
            return " ".join(sentences)
        try:
            if is_true(self.goal, self.before, view):
                return None
        except UnknownPrevalence as error:
            return f"The goal cannot be checked, because {error}."
        except InputError:  # such as the period of a run without waves
            pass
        if view.verdict.is_provisional and awaits_long_run(self.goal, view):
            return "Checking…"
        return "Not there yet."


@dataclass(frozen=True)
class Lesson:
    name: str
    title: str
    steps: tuple[Step, ...]

    def address(self, number: int, extra: Mapping[str, str], is_outcome: bool = False) -> str:
        """Return the link to a step's question, or to its outcome, with some extra settings."""
        step = self.steps[number - 1]
        view = step.after if is_outcome else step.before
        return address(view.model, {"lesson": self.name, "step": number, **view.link.settings, **extra})


def _checked(table: Any, kinds: Mapping[str, type], required: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError("must begin with a line [[step]]")
    for key, value in table.items():
        if key not in kinds:
            raise InputError(f"{key} {unknown_name(key, kinds, 'a known key')}")
        if not isinstance(value, kinds[key]):
            raise InputError(f"{key} must be {_KINDS[kinds[key]]}")
    for key in required:
        if not table.get(key):
            raise InputError(f"{key} is missing")
    return table


def _view(start: str, show: str = "") -> View:
    """`start` is a link as copied from the browser, or just its model and settings."""
    parts = urlsplit(start.strip())
    pairs = {
        **dict(parse_qsl(f"{parts.query}&{parts.fragment}", True)),
        **dict(parse_qsl(show.strip().lstrip("?"), True)),
    }
    own = {key: text for key, text in pairs.items() if key not in ("lesson", "step", "guess", "mode")}
    try:
        folder, _, name = parts.path.rstrip("/").rpartition("/")
        is_starter = folder == _STARTER and name not in (*offered(), CUSTOM)
        view, problems = link.read(starter(name) if is_starter else model_for(name, own), own)
    except UnknownModel as error:
        raise InputError(f"start must name a model, as in “name?beta=0.9”: {error}") from None
    for setting, reason in problems.items():
        raise InputError(f"{setting}: {reason}")
    return view


def _step(table: Any) -> Step:
    given = _checked(table, _STEP_KEYS, ("title", "start", "question", "explanation"))
    choices, claims, only = (tuple(map(str, given.get(key, ()))) for key in ("choices", "claims", "only"))
    before, after = _view(given["start"]), _view(given["start"], given.get("show", ""))
    question, explanation = (" ".join(given[key].split()) for key in ("question", "explanation"))
    step = Step(
        given["title"],
        before,
        after,
        question,
        explanation,
        choices,
        given.get("answer", 0),
        claims,
        given.get("goal", ""),
        only,
    )
    if not 0 <= step.answer <= len(choices) <= 9:
        raise InputError("answer must be the number of one of the choices, of which there can be nine")
    return step


def _try_out(step: Step) -> None:
    """So that a slip shows at start-up and not in front of a class."""
    for name in step.only:
        step.before.model.parameter(name, "only")
    fill(step.question + step.explanation, step.before, step.after)
    for claim in step.claims:
        with suppress(UnknownPrevalence):
            is_true(claim, step.before, step.after)
    with suppress(UnknownPrevalence):
        if step.task and (not is_true(step.goal, step.before, step.after) or step.task.breaches(step.after)):
            raise InputError("show must give settings that reach the goal")


def load(path: Path) -> Lesson:
    where = path.name
    try:
        given = tomllib.loads(decode(path.read_bytes())[0])
        if given.get("format") != FORMAT:
            raise InputError(f"this version of hivdash reads lessons that begin with format = {FORMAT}")
        steps = []
        for number, table in enumerate(_checked(given, _FILE_KEYS, ("title", "step"))["step"], 1):
            where = f"{path.name}, step {number}"
            steps.append(_step(table))
            if path.parent != BUILT_IN:  # tests try those, which spares every start some seconds
                _try_out(steps[-1])
    except (InputError, tomllib.TOMLDecodeError, OSError) as error:
        raise InputError(f"{where}: {error}") from None
    return Lesson(path.stem, given["title"], tuple(steps))


def load_all(folder: str | None) -> dict[str, Lesson]:
    """Lessons about a model come first, in the models' order. A lecturer's file replaces one of the same name."""
    if folder and not Path(folder).is_dir():
        raise InputError(f"the lessons folder {folder} does not exist")
    order = {name: position for position, name in enumerate(offered())}
    paths = sorted(BUILT_IN.glob("*.toml"), key=lambda path: (order.get(path.stem, len(order)), path.stem))
    paths += sorted(Path(folder).glob("*.toml")) if folder else []
    # A starter travels in its link, which a server may refuse.
    return {
        x.name: x for x in map(load, paths) if allows_custom() or not any(is_carried(y.before.model) for y in x.steps)
    }


LESSONS = load_all(os.environ.get("HIVDASH_LESSONS"))


def step_on_screen(view: View) -> Step | None:
    """Return the step of a lesson that a view names, or None if this server has no such step for its model."""
    lesson = LESSONS.get(view.options.lesson or "")
    if lesson is None or view.options.step > len(lesson.steps):
        return None
    step = lesson.steps[view.options.step - 1]
    return step if step.before.model == view.model else None


def task_on_screen(view: View) -> Task | None:
    """Return the task of the step that a view names, or None if there is none."""
    step = step_on_screen(view)
    return step.task if step else None
