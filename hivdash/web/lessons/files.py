"""Loads the lesson files: the built-in ones, and any in the folder that HIVDASH_LESSONS names.

docs/lessons.md describes their format.
"""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from hivdash.encoding import decode
from hivdash.errors import InputError, unknown_name
from hivdash.formats.text import CUSTOM
from hivdash.models.model import Model
from hivdash.web.lessons.claims import is_true
from hivdash.web.lessons.facts import UnknownPrevalence, fill
from hivdash.web.lessons.steps import Lesson, LessonStep
from hivdash.web.lessons.tasks import Task
from hivdash.web.state import link
from hivdash.web.state.link_names import is_carried
from hivdash.web.state.offered import UnknownModel, allows_custom, model_for, offered_models, starter
from hivdash.web.state.view import View

FORMAT = 1
BUILT_IN = Path(__file__).parents[2] / "lessons"
_STARTER_FOLDER = "starter"  # as in starter/sir
_MOST_CHOICES = 9
_SETTINGS_OF_THE_READER = ("lesson", "step", "guess", "mode")  # a pasted link may have them, but a step does not
_FILE_KEYS = {"format": int, "title": str, "step": list}
_STEP_KEYS = {
    "title": str,
    "start": str,
    "show": str,
    "question": str,
    "explanation": str,
    "goal": str,
    "choices": list,
    "claims": list,
    "only": list,
    "answer": int,
    "hide_verdict": bool,
}
_TYPE_NAMES = {int: "a whole number", str: "text in quotes", list: "a list", bool: "true or false"}


def _check_table(table: Any, types: Mapping[str, type], required: tuple[str, ...]) -> None:
    """Raise InputError unless a TOML table has the required keys, only known ones, and values of the right types."""
    if not isinstance(table, dict):
        raise InputError("must begin with a line [[step]]")
    for key, value in table.items():
        if key not in types:
            raise InputError(f"{key} {unknown_name(key, types, 'a known key')}")
        if not isinstance(value, types[key]):
            raise InputError(f"{key} must be {_TYPE_NAMES[types[key]]}")
    for key in required:
        if not table.get(key):
            raise InputError(f"{key} is missing")


def _model_at(path: str, settings: dict[str, str]) -> Model:
    """Return the model that the path of a step's link names, which may be one of the editor's starters."""
    folder, _, name = path.rstrip("/").rpartition("/")
    try:
        if folder == _STARTER_FOLDER and name not in (*offered_models(), CUSTOM):
            return starter(name)
        return model_for(name, settings)
    except UnknownModel as error:
        raise InputError(f"start must name a model, as in “name?beta=0.9”: {error}") from None


def _view(start: str, show: str = "") -> View:
    """Return the view that a step's `start` describes, with the settings of `show` on top.

    `start` is a link as copied from the browser, or just its model and settings.
    """
    url = urlsplit(start.strip())
    settings = dict(parse_qsl(f"{url.query}&{url.fragment}", keep_blank_values=True))
    settings |= dict(parse_qsl(show.strip().lstrip("?"), keep_blank_values=True))
    for name in _SETTINGS_OF_THE_READER:
        settings.pop(name, None)
    view, problems = link.read(_model_at(url.path, settings), settings)
    if problems:
        setting, reason = next(iter(problems.items()))
        raise InputError(f"{setting}: {reason}")
    return view


def _read_step(table: Any) -> LessonStep:
    """Return the step that one [[step]] table describes."""
    _check_table(table, _STEP_KEYS, required=("title", "start", "question", "explanation"))
    step = LessonStep(
        title=table["title"],
        before=_view(table["start"]),
        after=_view(table["start"], table.get("show", "")),
        question=" ".join(table["question"].split()),
        explanation=" ".join(table["explanation"].split()),
        choices=tuple(map(str, table.get("choices", ()))),
        answer=table.get("answer", 0),
        claims=tuple(map(str, table.get("claims", ()))),
        goal=table.get("goal", ""),
        only=tuple(map(str, table.get("only", ()))),
        hide_verdict=table.get("hide_verdict", False),
    )
    if not 0 <= step.answer <= len(step.choices) <= _MOST_CHOICES:
        raise InputError("answer must be the number of one of the choices, of which there can be nine")
    return step


def _try_out(step: LessonStep) -> None:
    """Evaluate all that a step quotes and claims, so that a mistake shows at start-up and not in front of a class."""
    for name in step.only:
        step.before.model.parameter(name, "only")
    fill(step.question + step.explanation, step.before, step.after)
    for claim in step.claims:
        with suppress(UnknownPrevalence):
            is_true(claim, step.before, step.after)
    if step.task is None:
        return
    with suppress(UnknownPrevalence):
        if not is_true(step.goal, step.before, step.after) or step.task.breaches(step.after):
            raise InputError("show must give settings that reach the goal")


def load(path: Path) -> Lesson:
    """Read one lesson file. An InputError names the file, the step and the cause."""
    place = path.name
    try:
        document = tomllib.loads(decode(path.read_bytes())[0])
        if document.get("format") != FORMAT:
            raise InputError(f"this version of hivdash reads lessons that begin with format = {FORMAT}")
        _check_table(document, _FILE_KEYS, required=("title", "step"))
        steps = []
        for number, table in enumerate(document["step"], 1):
            place = f"{path.name}, step {number}"
            step = _read_step(table)
            if path.parent != BUILT_IN:  # the tests try those, which spares every start some seconds
                _try_out(step)
            steps.append(step)
    except (InputError, tomllib.TOMLDecodeError, OSError) as error:
        raise InputError(f"{place}: {error}") from None
    return Lesson(path.stem, document["title"], tuple(steps))


def _can_be_served(lesson: Lesson) -> bool:
    """Say whether this server can open every step. A starter travels in its link, which a server may refuse."""
    return allows_custom() or not any(is_carried(step.before.model) for step in lesson.steps)


def load_all(folder: str | None) -> dict[str, Lesson]:
    """Return the built-in lessons and those in a folder, by name.

    Lessons about a model come first, in the models' order. A file in the folder replaces a lesson of the same name.
    """
    if folder and not Path(folder).is_dir():
        raise InputError(f"the lessons folder {folder} does not exist")
    model_order = {name: position for position, name in enumerate(offered_models())}
    paths = sorted(BUILT_IN.glob("*.toml"), key=lambda path: (model_order.get(path.stem, len(model_order)), path.stem))
    if folder:
        paths += sorted(Path(folder).glob("*.toml"))
    return {lesson.name: lesson for lesson in map(load, paths) if _can_be_served(lesson)}


LESSONS = load_all(os.environ.get("HIVDASH_LESSONS"))


def step_on_screen(view: View) -> LessonStep | None:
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
