"""Words for models with more than one reproduction number: strains, and hosts with vectors."""

from hivdash.analysis.equilibria.generations import Strain
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium
from hivdash.models.model import Model
from hivdash.numbers import beside

_MOST_NAMED = 4
_CONVENTIONS = {
    "person to person": "It counts from person to person, by way of the vector.",
    "each step": "It counts the step from host to vector or pathogen as a generation of its own.",
    "both groups": "It counts from one group through the other and back, which is two generations.",
    "without births": "It does not count infected births as new infections.",
}


def equilibrium_name(model: Model, equilibrium: Equilibrium) -> str:
    """By who is present, where its kind alone would not tell it from others."""
    kind = equilibrium.kind.capitalize()
    if equilibrium.strains:
        kind = model.notation.listed(equilibrium.strains) + " only" * (
            len(equilibrium.strains) < len(model.infection.strains)
        )
    if absent := [
        name for name in model.roles.reading.states_of("predator", "vector") if _is_gone(model, equilibrium, name)
    ]:
        return f"{kind}, no {model.notation.listed(absent[:_MOST_NAMED])}"
    return kind


def _is_gone(model: Model, equilibrium: Equilibrium, state: str) -> bool:
    is_infected = model.states[model.state_names.index(state)].is_infected
    return equilibrium.kind != "empty" and not is_infected and equilibrium.state.get(state) == 0


def _is_seeded(analysis: Analysis, strain: Strain) -> bool:
    reached, model = analysis.scenario.reached, analysis.scenario.model
    return any(reached[i] for i in model.dynamics.positions(strain.states))


def subject_of(analysis: Analysis, end: Equilibrium) -> str:
    """Who persists at an endemic state, and what that does to the rest. Empty unless there are several strains."""
    model = analysis.scenario.model
    if not end.strains or len(analysis.strains) > _MOST_NAMED:
        return ""
    lost = [each for each in analysis.strains if each.name not in end.strains and _is_seeded(analysis, each)]
    present, is_one = model.notation.listed(end.strains), len(end.strains) == 1
    if beaten := [each.name for each in lost if (each.r0 or 0) > 1]:
        return f"{present} drive{'s' * is_one} out {model.notation.listed(beaten)}"
    return f"only {present} persists" if is_one else f"{present} persist together"


def other_r0_note(analysis: Analysis) -> str:
    """The reproduction numbers that R0 is made of."""
    model, strains = analysis.scenario.model, analysis.strains[:_MOST_NAMED]
    if analysis.r0_person_to_person is not None:
        whole_cycle = beside(analysis.r0_person_to_person, 1)
        return f"R₀ takes the vector as a step of its own; from person to person it is {whole_cycle}."
    each = [
        f"{beside(strain.r0, 1)} for {model.notation.symbols[strain.name]}"
        for strain in strains
        if strain.r0 is not None
    ]
    absent = [strain.name for strain in strains if not _is_seeded(analysis, strain)]
    missing = f" This start never has {model.notation.listed(absent)}." * (0 < len(absent) < len(strains))
    return f"R₀ is {', '.join(each[:-1])} and {each[-1]}.{missing}" if len(each) > 1 else ""


def convention_note(analysis: Analysis, convention: str) -> str:
    """Of a printed R0 that is right by that convention, or for the strain of that name."""
    if not convention:
        return other_r0_note(analysis)
    how = _CONVENTIONS.get(convention) or f"It is that of {analysis.scenario.model.notation.symbols[convention]} alone."
    return f"{how} Ours is {beside(analysis.r0 or 0, 1)}."
