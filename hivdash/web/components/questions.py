"""A question in the place of a figure that is withheld. One click answers it, by writing a line into the text."""

from typing import Any

from hivdash.formats import questions
from hivdash.formats.questions import Answer, Question
from hivdash.web.components.markup import Node, button, el, note, rich, row
from hivdash.web.state.offered import LINE, allows_custom
from hivdash.web.state.view import View


def asking(text: str, choices: list[Node], *more: Any) -> Node:
    return el("section.card.wide.asking", row(el("p.question", rich(text)), choices), *more, key="question")


def answer_button(answer: Answer) -> Node:
    return button(
        rich(answer.label), {LINE: answer.lines}, title=f"Writes “{answer.lines}” into the text", key=answer.lines
    )


def _card(question: Question | None) -> Node | None:
    if question is None:
        return None
    if question.answers and allows_custom():
        return asking(question.text, list(map(answer_button, question.answers)))
    lines = " or ".join(f"“{each.lines}”" for each in question.answers) or "a line such as “people: N”"
    return asking(question.text, [], note(f"To answer, write {lines} into the model's text."))


def population_question(view: View) -> Node | None:
    """Or first the one about who is infected, without which there is no prevalence either."""
    return _card(questions.infected_question(view.model) or questions.population_question(view.model))


def deaths_question(view: View) -> Node | None:
    return _card(questions.deaths_question(view.model))


def first_question(view: View) -> Node | None:
    return population_question(view) or deaths_question(view)
