"""The cards with a model's equations, its formula for R0, and its flows."""

from hivdash.analysis.equilibria.stability import analyse
from hivdash.caches import kept_with_first
from hivdash.deadline import check_deadline
from hivdash.derivation.content import Line
from hivdash.derivation.printing import printable
from hivdash.derivation.sheet import length
from hivdash.derivation.steps import Steps
from hivdash.errors import InputError
from hivdash.models.formulas.expression import name
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.web.components.markup import Node, card, el, note
from hivdash.web.components.typeset import Typesetter
from hivdash.web.state.view import View
from hivdash.web.tabs.model.flow_diagram import flow_diagram

_MOST_SIDE_BY_SIDE = 6  # compartments; with more, each card takes the whole width
_LONGEST_WRITTEN_OUT = 10  # symbols; a longer R0 keeps its abbreviations
# Beyond these, R0 and its abbreviations are left to the derivation.
_MOST_LINES_OF_R0 = 6
_LONGEST_R0 = 120


def in_mid_sentence(label: str) -> str:
    """Return a label without its opening capital, unless it opens with an abbreviation such as HIV."""
    if label[1:2].islower():
        return label[0].lower() + label[1:]
    return label


def key_to_states(model: Model) -> str:
    """Return a sentence that gives the meaning of each compartment's symbol, or "" if none has a label."""
    entries = [
        f"{state.symbol}: {in_mid_sentence(state.label)}" for state in model.dynamics.compartments if state.label
    ]
    return "; ".join(entries) + "." if entries else ""


def history_note(model: Model) -> str:
    """Return the sentence that says what a delay sees before time 0, or "" for a model without delays."""
    return "Before time 0 the states equal their start values." if model.equations.delays else ""


def _r0_lines(scenario: Scenario) -> tuple[list[Node], str]:
    """Return the formula for R0 followed by the abbreviations in it, and a remark to go with them."""
    model = scenario.model
    steps = Steps(scenario, in_a_hurry=True)
    if not (steps.r0 and steps.disease_free):
        return [], "R₀ has no short formula here."
    sheet = steps.sheet
    disease_free_symbols = steps.disease_free.named.values()
    written_out = sheet.expanded(steps.r0.r0, [*disease_free_symbols, *map(name, model.dynamics.definitions)])
    formula = written_out if length(written_out) <= _LONGEST_WRITTEN_OUT else steps.r0.r0
    abbreviations = sheet.abbreviations_in([formula])
    # The disease-free state may depend on the start, which this card does not follow, so it is only referred to.
    referred_to = [symbol.value for symbol in disease_free_symbols if symbol.value in abbreviations]
    lines = [Line(steps.r0.symbol, formula)]
    for label in abbreviations:
        if label not in referred_to and label not in model.dynamics.definitions:
            lines.append(sheet.line(name(label)))
    if len(lines) > _MOST_LINES_OF_R0 or sum(length(line.right) for line in lines) > _LONGEST_R0:
        return [], "R₀ is under Derivation."
    remark = ""
    if referred_to:
        remark = f"Take {' and '.join(sheet.symbols[label] for label in referred_to)} from the disease-free state."
    typesetter = Typesetter(model, sheet.symbols)
    return [typesetter.line(typesetter(line.left), printable(line.right)) for line in lines], remark


@kept_with_first
def _has_r0_by_default(model: Model) -> bool:
    try:
        return analyse(Scenario.of(model)).r0 is not None
    except InputError:
        check_deadline()
        return False


def _is_wide(model: Model) -> bool:
    return len(model.dynamics.compartments) > _MOST_SIDE_BY_SIDE


@kept_with_first
def _equations_card(model: Model, r0_scenario: Scenario | None) -> Node:
    """Return the card with the equations, and with R0 if there is a scenario at which to derive it."""
    r0_lines, remark = _r0_lines(r0_scenario) if r0_scenario else ([], "")
    lines = el("div.stack.scroll.whole", Typesetter(model).system(), r0_lines, tabIndex=0)
    return card("Equations", lines, note(key_to_states(model), history_note(model), remark), wide=_is_wide(model))


@kept_with_first
def _flows_card(model: Model) -> Node:
    remarks = [
        note("New infections are in colour.") if model.infected else None,
        el("p", f"From {model.presentation.citation}") if model.presentation.citation else None,
    ]
    return card("Flows", flow_diagram(model), remarks, wide=_is_wide(model))


def declaration(view: View) -> list[Node]:
    """Return the cards with the model's equations and its flow diagram."""
    model = view.model
    r0_scenario = None
    if not model.dynamics.groups and view.has_analysis and view.analysis.r0 is not None:
        # The formula is the same at any values, so a slider need not derive it again.
        r0_scenario = Scenario.of(model) if _has_r0_by_default(model) else view.scenario
    return [_equations_card(model, r0_scenario), _flows_card(model)]
