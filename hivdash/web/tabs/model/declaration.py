"""A model's equations, its formula for R0 and its flows."""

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

_MOST_BESIDE, _MOST_LINES_OF_R0, _LONGEST_R0 = 6, 6, 120
_LONGEST_WRITTEN_OUT = 10  # symbols; a longer R0 keeps its abbreviations


def _r0(scenario: Scenario) -> tuple[list[Node], str]:
    """Its formula with the abbreviations in it, and a remark."""
    model, steps = scenario.model, Steps(scenario)
    if not (steps.r0 and steps.disease_free):
        return [], "R₀ has no short formula here."
    sheet, typesetter = steps.sheet, Typesetter(model, steps.sheet.symbols)
    kept = [*steps.disease_free.named.values(), *map(name, model.dynamics.definitions)]
    written_out = sheet.expanded(steps.r0.r0, kept)
    formula = written_out if length(written_out) <= _LONGEST_WRITTEN_OUT else steps.r0.r0
    behind = sheet.behind([formula])
    # The disease-free state may depend on the start, which this card does not follow.
    free = [x.value for x in steps.disease_free.named.values() if x.value in behind]
    lines = [Line(steps.r0.symbol, formula)]
    lines += [sheet.line(name(label)) for label in behind if label not in (*free, *model.dynamics.definitions)]
    remark = f"Take {' and '.join(map(sheet.symbols.__getitem__, free))} from the disease-free state." * bool(free)
    if len(lines) > _MOST_LINES_OF_R0 or sum(length(each.right) for each in lines) > _LONGEST_R0:
        return [], "R₀ is under Derivation."
    return [typesetter.line(typesetter(each.left), printable(each.right)) for each in lines], remark


def key_to_states(model: Model) -> str:
    labelled = [state for state in model.dynamics.compartments if state.label]
    key = "; ".join(
        f"{s.symbol}: {s.label[0].lower() + s.label[1:] if s.label[1:2].islower() else s.label}" for s in labelled
    )
    return key and f"{key}."


def about_the_past(model: Model) -> str:
    return "Before time 0 the states equal their start values." * bool(model.equations.delays)


@kept_with_first
def _has_r0_by_default(model: Model) -> bool:
    try:
        return analyse(Scenario.of(model)).r0 is not None
    except InputError:
        check_deadline()
        return False


@kept_with_first
def _equations(model: Model, with_r0: Scenario | None) -> Node:
    r0, remark = _r0(with_r0) if with_r0 else ([], "")
    lines = el("div.stack.scroll.whole", Typesetter(model).system(), r0, tabIndex=0)
    return card(
        "Equations",
        lines,
        note(key_to_states(model), about_the_past(model), remark),
        wide=len(model.dynamics.compartments) > _MOST_BESIDE,
    )


@kept_with_first
def _flows(model: Model) -> Node:
    remarks = [
        note("New infections are in colour.") if model.infected else None,
        el("p", f"From {model.presentation.citation}") if model.presentation.citation else None,
    ]
    return card("Flows", flow_diagram(model), remarks, wide=len(model.dynamics.compartments) > _MOST_BESIDE)


def declaration(view: View) -> list[Node]:
    with_r0 = None
    if not view.model.dynamics.groups and view.has_analysis and view.analysis.r0 is not None:
        # The formula is the same at any values, so a slider need not derive it again.
        with_r0 = Scenario.of(view.model) if _has_r0_by_default(view.model) else view.scenario
    return [_equations(view.model, with_r0), _flows(view.model)]
