"""Questions that stand in for a figure which the model's text leaves open.

One click answers such a question, by writing a line into the text.
"""

from typing import Any

from hivdash.formats import questions
from hivdash.formats.questions import Answer, Question
from hivdash.web.components.markup import Node, button, el, note, rich, row
from hivdash.web.state.offered import LINE, allows_custom
from hivdash.web.state.view import View


def question_card(text: str, choices: list[Node], *more: Any) -> Node:
    """Return a card with a question and the buttons that answer it."""
    return el("section.card.wide.asking", row(el("p.question", rich(text)), choices), *more, key="question")


def answer_button(answer: Answer) -> Node:
    """Return a button that writes an answer's lines into the model's text."""
    return button(
        rich(answer.label), {LINE: answer.lines}, title=f"Writes “{answer.lines}” into the text", key=answer.lines
    )


def card_of(question: Question | None) -> Node | None:
    """Return a question's card. Where no button can edit the text, the card says what to write instead."""
    if question is None:
        return None
    if question.answers and allows_custom():
        return question_card(question.text, list(map(answer_button, question.answers)))
    lines = " or ".join(f"“{answer.lines}”" for answer in question.answers) or "a line such as “people: N”"
    return question_card(question.text, [], note(f"To answer, write {lines} into the model's text."))


def population_question(view: View) -> Node | None:
    """Return the open question that withholds the prevalence: who is infected, or else who makes up the population."""
    return card_of(questions.infected_question(view.model) or questions.population_question(view.model))


def deaths_question(view: View) -> Node | None:
    """Return the question of which outflows are deaths, if the text leaves that open."""
    return card_of(questions.deaths_question(view.model))


def first_question(view: View) -> Node | None:
    """Return the open question that should be answered first, if there is any."""
    return population_question(view) or deaths_question(view)
