"""The lesson panel beside the charts."""

from typing import NamedTuple

from hivdash.errors import quoted
from hivdash.web.components.markup import Node, alert, button, el, page_link, rich, row
from hivdash.web.lessons.claims import awaits_long_run
from hivdash.web.lessons.files import LESSONS, step_on_screen
from hivdash.web.lessons.steps import Lesson, LessonStep
from hivdash.web.lessons.tasks import Task
from hivdash.web.state.view import View

_LEAVE = dict.fromkeys(("lesson", "step", "guess"))  # the edits that close a lesson
_OUTCOME = "lesson-outcome"  # the id of the answer to a prediction, or of a task's progress
_NO_GUESS = 0  # the guess of someone who only asks to be shown


class _StepContent(NamedTuple):
    """What the panel shows under a step's question."""

    controls: list[Node]
    outcome: list[Node]  # the answer, or how far the student has got


def _presentation(view: View, *names: str) -> dict[str, str]:
    """Return the page's mode, and any other named settings, for a link that should keep them."""
    return {name: view.link.settings[name] for name in ("mode", *names) if name in view.link.settings}


def _reveal(label: list[str] | str, lesson: Lesson, view: View, guess: int, **props: object) -> Node:
    """Return a button that leads to the step's outcome, from wherever the user has got to."""
    kept = _presentation(view, "sliders") | {"guess": str(guess)}
    return el("Button", label, to=lesson.address(view.options.step, kept, is_outcome=True), landmark=_OUTCOME, **props)


def _doubts(false_claims: list[str]) -> list[Node]:
    """Return a warning for each claim of the lesson's that the model does not bear out."""
    return [alert(f"this step says “{claim}”, but the model does not bear that out") for claim in false_claims]


def _prediction(lesson: Lesson, step: LessonStep, view: View) -> _StepContent:
    """Return the choices of a prediction, and what follows once it has been made."""
    guess = view.options.guess
    buttons = []
    for number, text in enumerate(step.choices, 1):
        label = f"✓ {text}" if guess is not None and number == step.answer else text
        buttons.append(_reveal(rich(label), lesson, view, number, aria_pressed=guess == number))
    choices = el("div.choices", buttons, key=view.options.step)
    if guess is None:
        show_me = _reveal("Show me", lesson, view, _NO_GUESS, className="link", id="reveal")
        return _StepContent([choices, show_me], [])

    outcome = []
    if step.answer:
        result = "Yes." if guess == step.answer else f"The answer: {step.choices[step.answer - 1]}."
        outcome.append(el("p.result", rich(result)))
    outcome.append(el("p", rich(step.explain(step.after))))
    outcome += _doubts(step.false_claims(step.after))
    if view.scenario != step.after.scenario:
        outcome.append(_reveal("Put the sliders back to match this text", lesson, view, guess, className="link"))
    return _StepContent([choices], outcome)


def _success(step: LessonStep, view: View) -> list[Node]:
    """Return what follows a task that is done. The explanation is left out unless it is true of this solution."""
    done = el("p.result", "✓ Done.")
    false_claims = step.false_claims(view)
    if false_claims and all(awaits_long_run(claim, view) for claim in false_claims):
        return [done]
    if false_claims and view.scenario != step.after.scenario:
        return [done, el("p", "You reached the goal in another way than the lesson explains.")]
    return [done, el("p", rich(step.explain(view))), *_doubts(false_claims)]


def _task(lesson: Lesson, step: LessonStep, task: Task, view: View) -> _StepContent:
    """Return the controls of a task, and how far the student has got."""
    shortfall = step.unmet(view)
    if shortfall is None:
        return _StepContent([], _success(step, view))
    progress = [el("p.note", rich(shortfall))]
    if breaches := task.breaches(view):
        label = "Put it back" if len(breaches) == 1 else "Put them back"
        progress.append(row(button(label, task.putting_back(breaches))))
    show_solution = _reveal("Show a solution", lesson, view, _NO_GUESS, className="link", id="reveal")
    return _StepContent([show_solution], progress)


def _navigation(lesson: Lesson, view: View) -> Node:
    """Return the row that turns the pages. Back from a step's outcome returns to its question."""
    number = view.options.step
    kept = _presentation(view)
    previous = number - 1 if view.options.guess is None else number
    back = (
        page_link("← Back", lesson.address(previous, kept), className="button", id="step-back")
        if previous
        else el("span")
    )
    if number < len(lesson.steps):
        onward = page_link("Next →", lesson.address(number + 1, kept), className="button primary", id="step-next")
    else:
        onward = button("Finish", _LEAVE, className="primary")
    return el("div.spread", back, onward)


def panel(view: View) -> Node | None:
    """Return the panel for the view's step of a lesson, or None if no lesson is open."""
    if view.options.lesson is None:
        return None
    close = button("✕", _LEAVE, aria_label="Close the lesson")
    step = step_on_screen(view)
    if step is None:
        missing = (
            f"this server has no step {view.options.step} of a lesson {quoted(view.options.lesson)} for this model"
        )
        return el("section.lesson", row(alert(missing), close), aria_label="Lesson")
    lesson = LESSONS[view.options.lesson]
    controls, outcome = _task(lesson, step, step.task, view) if step.task else _prediction(lesson, step, view)
    return el(
        "section.lesson",
        el("div.spread", el("span.note", f"{lesson.title} · {view.options.step} of {len(lesson.steps)}"), close),
        el("h2", rich(step.title)),
        el("p", rich(step.ask())),
        el(
            "div.stack.progress-of-task" if step.task else "div.stack",
            el("div.stack", controls),
            el("div.stack", outcome, id=_OUTCOME, aria_live="polite"),
        ),
        _navigation(lesson, view),
        aria_label="Lesson",
    )


def users_pins(view: View) -> dict[str, dict[str, str]]:
    """Return the pins that the user made, as opposed to those that came with a lesson's step.

    They are by slot, and each has its link settings without the slot in their names; see assets/scripts/memory.js.
    """
    step = step_on_screen(view)
    lessons_pins = [*step.before.link.pins.items(), *step.after.link.pins.items()] if step else []
    own_slots = [slot for slot, pin in view.link.pins.items() if (slot, pin) not in lessons_pins]
    pins: dict[str, dict[str, str]] = {slot: {} for slot in own_slots}
    for name, text in view.link.settings.items():
        slot = name.partition(".")[0]
        if slot in pins:
            pins[slot][name.removeprefix(slot)] = text
    return pins
