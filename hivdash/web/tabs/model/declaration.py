"""A model's equations, its formula for R0 and its flows."""

from hivdash.caches import kept_with_first
from hivdash.derivation.r0_formula import r0_formula
from hivdash.models.declaration import Model
from hivdash.web.components.markup import Node, card, el, note
from hivdash.web.state.view import View
from hivdash.web.tabs.model.flow_diagram import flow_diagram
from hivdash.web.tabs.model.typeset import Typesetter

_MOST_BESIDE = 6


@kept_with_first
def _equations(model: Model, has_r0: bool) -> Node:
    typesetter, formula = Typesetter(model), r0_formula(model) if has_r0 else None
    labelled = [state for state in model.states if state.label]
    key = "; ".join(
        f"{s.symbol}: {s.label[0].lower() + s.label[1:] if s.label[1:2].islower() else s.label}" for s in labelled
    )
    remarks = [key and f"{key}.", "Before time 0 the states equal their start values." * bool(model.equations.delays)]
    if formula and formula.states:
        symbols = " and ".join(model.symbols[name] for name in formula.states)
        remarks.append(f"In R₀, take {symbols} at the disease-free state.")
    elif has_r0 and not formula:
        remarks.append("R₀ has no short formula here.")
    lines = [*typesetter.system(), *([typesetter.r0(formula.r0)] if formula else [])]
    return card(
        "Equations", el("div.stack.scroll", lines, tabIndex=0), note(*remarks), wide=len(model.states) > _MOST_BESIDE
    )


@kept_with_first
def _flows(model: Model) -> Node:
    remarks = [
        note("New infections are in colour.") if model.infected else None,
        el("p", f"From {model.citation}") if model.citation else None,
    ]
    return card("Flows", flow_diagram(model), remarks, wide=len(model.states) > _MOST_BESIDE)


def declaration(view: View) -> list[Node]:
    has_r0 = view.has_analysis and view.analysis.r0 is not None
    return [_equations(view.model, has_r0), _flows(view.model)]
