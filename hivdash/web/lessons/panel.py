"""The lesson panel beside the charts."""

from hivdash.errors import quoted
from hivdash.web.components.markup import Node, alert, button, el, go, rich, row
from hivdash.web.lessons.files import LESSONS, Lesson, Step, step_on_screen
from hivdash.web.lessons.tasks import Task
from hivdash.web.state.view import View

_LEAVE = dict.fromkeys(("lesson", "step", "guess"))
_OUTCOME = "lesson-outcome"  # the id of the answer to a prediction, or of a task's progress


def _presentation(view: View, *names: str) -> dict[str, str]:
    """Return the page's mode, and any other named settings, for a link that should keep them."""
    return {name: view.link.settings[name] for name in ("mode", *names) if name in view.link.settings}


def _reveal(label: list[str] | str, lesson: Lesson, view: View, guess: int, **props: object) -> Node:
    """Return a button that leads to the step's outcome, from wherever the user has got to."""
    kept = _presentation(view, "sliders") | {"guess": str(guess)}
    return el("Button", label, to=lesson.address(view.options.step, kept, is_outcome=True), landmark=_OUTCOME, **props)


def _prediction(lesson: Lesson, step: Step, view: View) -> tuple[list[Node], list[Node]]:
    """Return the controls of a prediction, and what follows once it has been made."""
    guess, buttons = view.options.guess, []
    for number, text in enumerate(step.choices, 1):
        label = f"✓ {text}" if guess is not None and number == step.answer else text
        buttons.append(_reveal(rich(label), lesson, view, number, aria_pressed=guess == number))
    choices = el("div.choices", buttons, key=view.options.step)
    if guess is None:
        return [choices, _reveal("Show me", lesson, view, 0, className="link", id="reveal")], []
    outcome = []
    if step.answer:
        result = "Yes." if guess == step.answer else f"The answer: {step.choices[step.answer - 1]}."
        outcome.append(el("p.result", rich(result)))
    outcome.append(el("p", rich(step.explain(step.after))))
    for claim in step.false_claims(step.after):
        outcome.append(alert(f"this step says “{claim}”, but the model does not bear that out"))
    if view.scenario != step.after.scenario:
        outcome.append(_reveal("Put the sliders back to match this text", lesson, view, guess, className="link"))
    return [choices], outcome


def _success(step: Step, view: View) -> list[Node]:
    """Return what follows a task that is done. The explanation is left out if it is untrue of this solution."""
    done, explanation = el("p.result", "✓ Done."), el("p", rich(step.explain(view)))
    if not (false_claims := step.false_claims(view)):
        return [done, explanation]
    if step.cannot_judge_yet(false_claims, view):
        return [done]
    if view.scenario != step.after.scenario:
        return [done, el("p", "You reached the goal in another way than the lesson explains.")]
    doubts = [alert(f"this step says “{claim}”, but the model does not bear that out") for claim in false_claims]
    return [done, explanation, *doubts]


def _task(lesson: Lesson, step: Step, task: Task, view: View) -> tuple[list[Node], list[Node]]:
    """Return the controls of a task, and how far the student has got."""
    if (lack := step.unmet(view)) is None:
        return [], _success(step, view)
    progress = [el("p.note", rich(lack))]
    if breaches := task.breaches(view):
        label = "Put it back" if len(breaches) == 1 else "Put them back"
        progress.append(row(button(label, task.putting_back(breaches))))
    return [_reveal("Show a solution", lesson, view, 0, className="link", id="reveal")], progress


def _navigation(lesson: Lesson, view: View) -> Node:
    """Return the row that turns the pages. Back from a step's outcome returns to its question."""
    number, kept = view.options.step, _presentation(view)
    previous = number - 1 if view.options.guess is None else number
    back = go("← Back", lesson.address(previous, kept), className="button", id="step-back") if previous else el("span")
    if number < len(lesson.steps):
        onward = go("Next →", lesson.address(number + 1, kept), className="button primary", id="step-next")
    else:
        onward = button("Finish", _LEAVE, className="primary")
    return el("div.spread", back, onward)


def panel(view: View) -> Node | None:
    """Return the panel for the view's step of a lesson, or None if no lesson is open."""
    if view.options.lesson is None:
        return None
    close = button("✕", _LEAVE, aria_label="Close the lesson")
    if (step := step_on_screen(view)) is None:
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
    of_the_lesson = [*step.before.link.pins.items(), *step.after.link.pins.items()] if step else []
    return {
        slot: {
            name.removeprefix(slot): text for name, text in view.link.settings.items() if name.partition(".")[0] == slot
        }
        for slot, pin in view.link.pins.items()
        if (slot, pin) not in of_the_lesson
    }
