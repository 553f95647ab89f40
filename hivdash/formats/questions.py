"""The questions that a model's reading leaves open. Each answer is a line for its text."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from hivdash.formats.notation import formula_text
from hivdash.models.formulas.expression import RESERVED, Expr, add, mul, name, names_in, neg
from hivdash.models.groups import stem_of
from hivdash.models.model import Model, Note
from hivdash.models.reading.result import Doubt, Exit
from hivdash.models.renaming import Names

_MOST_TERMS = 6
_MOST_PARTIAL_ANSWERS = 4


class Answer(NamedTuple):
    label: str
    lines: str


class Question(NamedTuple):
    text: str
    answers: list[Answer]


def in_symbols(model: Model, formula: Expr) -> str:
    return formula_text(formula, lambda each: model.notation.symbols.get(each, each), "·")


def one_group_each(exits: list[Exit]) -> list[Exit]:
    """Of those that differ only in their groups, the first."""
    kinds = [(stem_of(each.state), re.sub(r"\[.*?\]", "", formula_text(each.rate))) for each in exits]
    return [each for place, each in enumerate(exits) if "[" not in each.state or kinds[place] not in kinds[:place]]


def terms_of(model: Model, all_exits: list[Exit]) -> str:
    exits = one_group_each(all_exits)
    shown = [in_symbols(model, each.rate) for each in exits[:_MOST_TERMS]]
    shown[-1:] = [each + " and likewise in each group" * (len(exits) < len(all_exits)) for each in shown[-1:]]
    return ", ".join(shown) + f" and {len(exits) - _MOST_TERMS} more" * (len(exits) > _MOST_TERMS)


def added_note(model: Model) -> str:
    if not (added := model.roles.reading.added):
        return ""
    carry, they_are = ("carries", "it is") if len(added) == 1 else ("carry", "they are")
    return f"{model.notation.listed(added)} {carry} infection too, so {they_are} counted as infected."


def death_name(model: Model, way_out: Exit) -> str:
    """Return what a “deaths:” line calls an exit.

    That is a parameter which no other kind of exit has, or else the class that it fills, or the state that it leaves.
    """
    infected = {model.state_names[i] for i in model.infected}
    exits = [each for each in model.roles.reading.exits if each.fate != "natural death" or each.state in infected]
    others = [each for each in exits if (each.fate, each.sink) != (way_out.fate, way_out.sink)]
    shared = names_in(*(each.rate for each in others))
    parameters = model.equations.parameters_in(model.equations.inline(way_out.rate))
    own = [each for each in parameters if each not in shared]
    return stem_of(own[0] if own else way_out.sink or way_out.state)


def _deaths_line(model: Model, exits: list[Exit]) -> str:
    return f"deaths: {', '.join(dict.fromkeys(death_name(model, each) for each in exits)) or 'none'}"


def _partial_answers(model: Model, fatal: list[Exit], unknown: list[Exit]) -> list[Answer]:
    """Return an answer for each of a few open classes or exits, in which it alone stands for death."""
    sinks = list(dict.fromkeys(stem_of(each.sink or "") for each in unknown))
    if all(sinks) and 1 < len(sinks) <= _MOST_PARTIAL_ANSWERS:
        known = [death_name(model, each) for each in fatal]
        return [Answer(f"Only {x} holds the dead", f"deaths: {', '.join(dict.fromkeys([*known, x]))}") for x in sinks]
    by_name = defaultdict[str, list[Exit]](list)
    for way_out in unknown:
        by_name[death_name(model, way_out)].append(way_out)
    if not 1 < len(by_name) <= _MOST_PARTIAL_ANSWERS:
        return []
    return [
        Answer(f"Only {terms_of(model, exits)} is death", _deaths_line(model, fatal + exits))
        for exits in by_name.values()
    ]


def _new_class(model: Model, exits: list[Exit]) -> Answer:
    """An equation for the class that is left out. It pairs with the outflows, so nothing else changes."""
    state = Names(model.dynamics.all_names, RESERVED).fresh("R")
    natural = model.roles.reading.natural_rates.get(exits[0].state, add())
    rate = add(*(each.rate for each in exits), neg(mul(natural, name(state))))
    return Answer(f"They live on: add a state {state} for them", f"{state}' = {formula_text(rate)}")


def deaths_question(model: Model) -> Question | None:
    reading = model.roles.reading
    if reading.rivals or reading.doubt:
        return population_question(model)
    if not (unknown := reading.exits_with("unknown")):
        return None
    fatal = reading.exits_with("disease death")
    dying = Answer("They die", _deaths_line(model, fatal + unknown))
    living = Answer("They live on", _deaths_line(model, fatal))
    has_no_class = not any(each.sink for each in unknown) and not reading.undecided
    if reading.size is None and has_no_class and reading.natural_rates and not model.dynamics.groups:
        living = _new_class(model, unknown + reading.exits_with("lives on"))
    states = model.notation.listed(dict.fromkeys(each.state for each in unknown))
    answers = [dying, living, *_partial_answers(model, fatal, unknown)]
    return Question(f"What becomes of those who leave {states} by {terms_of(model, unknown)}?", answers)


def size_answer(size: Expr) -> Answer:
    text = formula_text(size)
    return Answer("The states are shares of 1" if text == "1" else f"It is {text}", f"people: {text}")


def _people_answer(model: Model, label: str, states: Iterable[str]) -> Answer:
    chosen = set(states)
    return Answer(label, f"people: {', '.join(model.notation.shortened(x for x in model.state_names if x in chosen))}")


def _doubt_question(model: Model, doubt: Doubt) -> Question:
    """Return the question about states that may or may not be in the same unit as the hosts."""
    doubtful, hosts = model.notation.listed(doubt.states), model.roles.reading.states_of("host")
    if doubt.check == "infected hosts are counted":
        answers = [
            _people_answer(model, "Hosts", [*hosts, *doubt.states]),
            _people_answer(model, "A pathogen", hosts),
        ]
        return Question(f"Does {doubtful} count infected hosts, or a pathogen that they shed?", answers)
    text = (
        f"Infection does not add to {doubtful} what it takes from the susceptible, so the two may be in different "
        "units, and no prevalence is shown. Do they count the same kind of thing?"
    )
    return Question(text, [_people_answer(model, "Yes, add them up", hosts)])


def population_question(model: Model) -> Question | None:
    reading = model.roles.reading
    if not model.infected or reading.size is not None:
        return None
    if reading.doubt:
        return _doubt_question(model, reading.doubt)
    if reading.rivals:
        answers = [Answer(model.notation.listed(each), f"people: {', '.join(each)}") for each in reading.rivals]
        everyone = Answer(
            "All together, as the text sizes them", f"people: {', '.join(reading.states_of('host', 'total'))}"
        )
        return Question("Which states are the population whose prevalence you want?", [*answers, everyone])
    hosts, sizes = reading.states_of("host"), list(map(size_answer, reading.likely_sizes))
    has_healthy = len(hosts) > len(model.cases)
    if has_healthy and (question := deaths_question(model)):
        return question._replace(text=f"{question.text} The prevalence depends on it.")
    if has_healthy and (surviving := reading.exits_with("lives on")):
        text = f"Those who leave by {terms_of(model, surviving)} are in no state. How large is the population?"
        only = Answer(f"Count only {model.notation.listed(hosts)}", f"people: {', '.join(hosts)}")
        return Question(text, [_new_class(model, surviving), *sizes, only])
    if has_healthy:
        only = _people_answer(model, f"Count only {model.notation.listed(hosts)}", hosts)
        return Question("The equations do not show who is alive. How large is the population?", [*sizes, only])
    return Question("The susceptible have no state. How large is the population?", sizes)


def infected_question(model: Model) -> Question | None:
    if model.infected or not (suggested := model.roles.reading.suggested):
        return None
    opening = "Is it" if len(suggested) == 1 else "Are they"
    text = f"R₀ needs to know who is infected. {opening} {model.notation.listed(suggested)}?"
    return Question(text, [Answer("Yes", f"infected: {', '.join(suggested)}")])


def reading_notes(model: Model) -> list[Note]:
    """For those who do not see the page: what was completed, and what is open."""
    questions = (ask(model) for ask in (infected_question, population_question, deaths_question))
    open_ones = {each.text.removesuffix(" The prevalence depends on it."): each for each in filter(None, questions)}
    texts = [
        f"{text} Answer with "
        + (" or ".join(f"“{answer.lines}”" for answer in each.answers) or "a “people:” line")
        + "."
        for text, each in open_ones.items()
    ]
    return [Note(None, text) for text in (added_note(model), *texts) if text]
