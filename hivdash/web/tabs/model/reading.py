"""The card that says how a model is read, and lets each item be changed."""

from typing import Any

from hivdash.caches import kept_with_first
from hivdash.formats.questions import Answer, death_name, in_symbols, one_group_each, size_answer
from hivdash.formats.text import route_text
from hivdash.models.flows import Flow
from hivdash.models.groups import stem_of
from hivdash.models.model import Model
from hivdash.web.components.markup import Node, card, el, note, rich, row
from hivdash.web.components.questions import answer_button
from hivdash.web.state.offered import allows_custom
from hivdash.wording import reading as words


def _ticks(heading: str, choices: dict[str, str], chosen: list[str], **props: Any) -> Node:
    listed = [(value, rich(label)) for value, label in choices.items()]
    return el(
        "Heading", heading=heading, choices=listed, initial=chosen, key=" ".join([*choices, "|", *chosen]), **props
    )


def _states(model: Model) -> dict[str, str]:
    return {state.name: state.title for state in model.dynamics.compartments}


def _population(model: Model) -> list[Node]:
    reading = model.roles.reading
    sizes = [answer_button(size_answer(each)) for each in reading.likely_sizes if each is not reading.size]
    hint = note("A “people:” line in the text can also give any parameter or formula.")
    return [
        _ticks("people", _states(model), model.notation.shortened(reading.states_of("host", "total"))),
        row(sizes),
        hint,
    ]


def _infected(model: Model) -> list[Node]:
    chosen = [model.state_names[i] for i in model.infected] or list(model.roles.reading.suggested)
    ticks = _ticks("infected", _states(model), model.notation.shortened(chosen))
    if not model.roles.reading.is_guess:
        return [ticks]
    return [
        ticks,
        row(answer_button(Answer("The guess is right", f"infected: {', '.join(model.notation.shortened(chosen))}"))),
    ]


def _route_of_totals(flow: Flow) -> str:
    return route_text((flow.source and stem_of(flow.source), flow.target and stem_of(flow.target)))


def _infections(model: Model) -> list[Node]:
    infected = {model.state_names[i] for i in model.infected}
    routes = {
        _route_of_totals(flow): words.route_symbols(model, i)
        for i, flow in enumerate(model.dynamics.flows)
        if flow.target in infected and stem_of(flow.source or "") != stem_of(flow.target)
    }
    chosen = list(dict.fromkeys(map(_route_of_totals, model.infection.flows)))
    return [_ticks("new infections", routes, chosen), note("Another choice gives another R₀, on the same side of 1.")]


def _deaths(model: Model) -> list[Node]:
    reading, choices = model.roles.reading, dict[str, str]()
    ill = {model.state_names[i] for i in model.cases} | {each.state for each in reading.exits_with("disease death")}
    for each in one_group_each(reading.exits_with("disease death", "lives on", "unknown")):
        if each.state in ill:
            name = death_name(model, each)
            choices[name] = ", ".join(filter(None, [choices.get(name), in_symbols(model, each.rate)]))
    chosen = [death_name(model, each) for each in reading.exits_with("disease death")]
    return [_ticks("deaths", choices, chosen, none="none")] if choices else []


def _item(title: str, item: words.Item, controls: list[Node]) -> Node:
    summary = el("summary", "Change", aria_label=f"Change: {title}")
    change = el("details", summary, controls, open=item.basis in ("not known", "a guess") or None) if controls else None
    basis = el("span.basis", item.basis, data_basis=item.basis)
    return el("div", el("dt", title, basis), el("dd", el("p", rich(item.text)), change), key=title)


@kept_with_first
def _card(model: Model, is_changeable: bool) -> Node:
    items = [("Infected", words.infected_item, _infected)]
    if model.infected:  # the rest follows from that
        items.insert(0, ("Population", words.population_item, _population))
        items += [
            ("New infections", words.infections_item, _infections),
            ("Deaths from infection", words.deaths_item, _deaths),
        ]
    rows = [_item(title, item(model), controls(model) if is_changeable else []) for title, item, controls in items]
    return card("How the model is read", el("dl.reading", rows))


def reading_card(model: Model) -> Node:
    return _card(model, allows_custom())
