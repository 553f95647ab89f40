"""The lesson panel beside the charts."""

from hivdash.errors import quoted
from hivdash.web.components.markup import Node, alert, button, el, go, rich, row
from hivdash.web.lessons.files import LESSONS, Step
from hivdash.web.state.view import View

_LEAVE = dict.fromkeys(("lesson", "step", "guess"))


def _explanation(step: Step, view: View) -> list[Node]:
    doubts = [
        alert(f"this step says “{claim}”, but the model does not bear that out") for claim in step.false_claims(view)
    ]
    return [el("p", rich(step.explain(view))), *doubts]


def _reveal(step: Step, view: View, guess: int) -> dict[str, str | None]:
    """The edits that lead to the step's outcome, from wherever the user has got to."""
    stale = dict.fromkeys(name for name in view.settings if name not in ("lesson", "step", "mode", "sliders"))
    return stale | step.after.settings | {"guess": str(guess)}


def _prediction(step: Step, view: View) -> tuple[list[Node], list[Node]]:
    guess = view["guess"]
    choices = [
        button(
            rich("✓ " * (guess is not None and i == step.answer) + text),
            _reveal(step, view, i),
            aria_pressed=guess == i,
        )
        for i, text in enumerate(step.choices, 1)
    ]
    if guess is None:
        return [
            el("div.choices", choices),
            button("Show me", _reveal(step, view, 0), className="link", id="reveal"),
        ], []
    right = step.choices[step.answer - 1] if step.answer else ""
    result = [el("p.result", rich("Yes." if guess == step.answer else f"The answer: {right}."))] if right else []
    moved = view.scenario != step.after.scenario
    again = [button("Put the sliders back to match this text", _reveal(step, view, guess), className="link")] * moved
    return [el("div.choices", choices)], [*result, *_explanation(step, step.after), *again]


def _task(step: Step, view: View) -> tuple[list[Node], list[Node]]:
    if (lack := step.unmet(view)) is None:
        return [], [el("p.result", "✓ Done."), *_explanation(step, view)]
    return [button("Show a solution", _reveal(step, view, 0), className="link", id="reveal")], [
        el("p.note", rich(lack))
    ]


def panel(view: View) -> Node | None:
    if view["lesson"] is None:
        return None
    lesson, number, close = (
        LESSONS.get(view["lesson"]),
        view["step"],
        button("✕", _LEAVE, aria_label="Close the lesson"),
    )
    if lesson is None or number > len(lesson.steps) or lesson.steps[number - 1].before.model != view.model:
        missing = f"this server has no step {number} of a lesson {quoted(view['lesson'])} for this model"
        return el("section.lesson", row(alert(missing), close), aria_label="Lesson")
    step, shown = lesson.steps[number - 1], view.presentation
    asked, answered = _task(step, view) if step.goal else _prediction(step, view)
    back = (
        go("← Back", lesson.address(number - 1, shown), className="button", id="step-back")
        if number > 1
        else el("span")
    )
    if number < len(lesson.steps):
        onward = go("Next →", lesson.address(number + 1, shown), className="button primary", id="step-next")
    else:
        onward = button("Finish", _LEAVE, className="primary")
    return el(
        "section.lesson",
        el("div.spread", el("span.note", f"{lesson.title} · {number} of {len(lesson.steps)}"), close),
        el("h2", rich(step.title)),
        el("p", rich(step.ask())),
        el("div.stack", asked),
        el("div.stack", answered, aria_live="polite"),
        el("div.spread", back, onward),
        aria_label="Lesson",
    )
