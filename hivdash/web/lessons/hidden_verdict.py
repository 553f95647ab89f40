"""Hides the verdict while it would give away the answer to a lesson's question."""

from hivdash.web.components.markup import Node, el
from hivdash.web.lessons.files import step_on_screen
from hivdash.web.state.view import View


def _gives_the_answer_away(view: View) -> bool:
    """Say whether a prediction is open that the verdict would answer.

    That is so if the lesson's author says so, or if the step changes only the start, the horizon or the charts, since
    the verdict looks beyond all of those. The verdict returns if the user sets a value of their own.
    """
    step = step_on_screen(view)
    if step is None or step.task or view.options.guess is not None or view.scenario != step.before.scenario:
        return False
    if step.hide_verdict:
        return True
    question = step.before.scenario
    outcome = step.after.scenario
    has_same_values = all(question.value_of(name) == outcome.value_of(name) for name in view.model.parameter_names)
    return has_same_values and question.changes == outcome.changes


def stand_in_for_verdict(view: View) -> Node | None:
    """Return the banner that takes the verdict's place during a prediction, or None if the verdict may show."""
    if not _gives_the_answer_away(view):
        return None
    sentence = "Make your prediction first."
    return el(
        "div.verdict",
        el("span.tag", el("span", "?", aria_hidden=True), " ", "predict"),
        el("p.sentence", sentence, role="status", aria_live="polite", aria_atomic=True, id="verdict"),
        el("p.detail", "The verdict would give the answer away, so it shows after you choose.", tabIndex=-1),
    )
