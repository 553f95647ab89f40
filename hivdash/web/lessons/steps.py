"""A lesson and its steps, as they are once a lesson file has been read."""

from collections.abc import Mapping
from dataclasses import dataclass

from hivdash.errors import InputError
from hivdash.web.lessons.claims import awaits_long_run, is_true
from hivdash.web.lessons.facts import UnknownPrevalence, fill
from hivdash.web.lessons.tasks import Breach, Task
from hivdash.web.state.link_names import address
from hivdash.web.state.view import View

_MOST_SENTENCES = 3  # about the changes that a task does not allow


def _describe_breaches(breaches: list[Breach]) -> str:
    """Return the sentences for some breaches of a task's rules, with only a count of the rest if they are many."""
    sentences = [breach.sentence for breach in breaches]
    if len(sentences) > _MOST_SENTENCES:
        sentences = sentences[: _MOST_SENTENCES - 1]
        sentences.append(f"There are {len(breaches) - len(sentences)} more such changes.")
    return " ".join(sentences)


@dataclass(frozen=True)
class LessonStep:
    """One page of a lesson. It asks for a prediction or, if it has a `goal`, sets a task.

    `before` is the view in which the step opens. `after` is the view that answers the question, or one solution of
    the task. The other fields are those of the lesson file; see docs/lessons.md.
    """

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
    hide_verdict: bool

    @property
    def task(self) -> Task | None:
        """The rules of the step's task, or None if it asks for a prediction."""
        if not self.goal:
            return None
        return Task(self.before, self.after, self.goal, self.only)

    def ask(self) -> str:
        """Return the question, with its facts filled in."""
        return fill(self.question, self.before, self.after)

    def explain(self, view: View) -> str:
        """Return the explanation with the facts of a view, or "" if it quotes a fact that the view does not have."""
        try:
            return fill(self.explanation, self.before, view)
        except InputError:  # a solution that the lesson's author did not foresee
            return ""

    def false_claims(self, view: View) -> list[str]:
        """Return the step's claims that are false in a view, or that cannot be tested there."""
        return [claim for claim in self.claims if not self._holds(claim, view)]

    def _holds(self, claim: str, view: View) -> bool:
        try:
            return is_true(claim, self.before, view)
        except InputError:
            return False

    def unmet(self, view: View) -> str | None:
        """Say why the step's task is not done yet, or return None if it is."""
        breaches = self.task.breaches(view) if self.task else []
        if breaches:
            return _describe_breaches(breaches)
        try:
            if is_true(self.goal, self.before, view):
                return None
        except UnknownPrevalence as error:
            return f"The goal cannot be checked, because {error}."
        except InputError:  # such as the period of a run without waves
            pass
        if awaits_long_run(self.goal, view) and view.has_run and view.verdict.is_provisional:
            return "Checking…"
        return "Not there yet."


@dataclass(frozen=True)
class Lesson:
    """A titled series of steps. Its name is that of its file, and stands in its links."""

    name: str
    title: str
    steps: tuple[LessonStep, ...]

    def address(self, number: int, extra: Mapping[str, str], is_outcome: bool = False) -> str:
        """Return the link to a step's question, or to its outcome, with some extra settings. Steps count from 1."""
        step = self.steps[number - 1]
        view = step.after if is_outcome else step.before
        return address(view.model, {"lesson": self.name, "step": number, **view.link.settings, **extra})
