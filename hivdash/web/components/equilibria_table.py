"""The tables of equilibria and of strains, on the Explore and Stability tabs."""

from hivdash.analysis.equilibria.stability import Equilibrium
from hivdash.analysis.equilibria.steady_states import KEEP_CHANGING
from hivdash.numbers import readable
from hivdash.web.components.markup import Node, card, figure, note, rich, table
from hivdash.web.state.view import View
from hivdash.wording.strains import equilibrium_name

EQUILIBRIA, STRAINS = "Equilibria", "Strains"


def _eigenvalues(equilibrium: Equilibrium) -> str:
    upper = [z for z in equilibrium.eigenvalues if z.imag >= 0][:5]
    return ", ".join(readable(z.real) + (f" ± {readable(z.imag)}i" if z.imag else "") for z in upper)


def equilibria_table(view: View) -> Node:
    if not view.has_analysis:
        return card(EQUILIBRIA, note(view.verdict.detail))
    model, analysis = view.model, view.analysis
    continuum = "Some equilibria form a continuum, in which the start decides where a run ends; those are not listed."
    remarks = [continuum * analysis.has_continuum, "" if view.has_exact_equilibria else analysis.search]
    if counting := [state.symbol for i, state in enumerate(model.states) if i not in model.live]:
        remarks.append(f"Nothing depends on {', '.join(counting)}, which is left out.")
    if not analysis.equilibria:
        none = (
            analysis.r0_note
            if analysis.r0_note == KEEP_CHANGING
            else " ".join(["No isolated one was found.", *remarks])
        )
        return card(EQUILIBRIA, note(none))
    rows = [
        [
            rich(equilibrium_name(model, each)),
            each.verdict,
            *(figure(value * view.units.people) for value in each.state.values()),
            *[figure(100 * (each.prevalence or 0), 3)] * model.has_prevalence,
            _eigenvalues(each),
        ]
        for each in view.analysis.equilibria
    ]
    if model.infected and not analysis.endemic:
        reason = "none: R₀ ≤ 1" if view.has_exact_equilibria else "none found"
        rows.append(["Endemic", reason, *[figure(None)] * (len(model.live) + model.has_prevalence), ""])
    roots = "Rightmost roots" if view.scenario.final.delay else "Eigenvalues"
    header = [
        "State",
        "Stability",
        *(rich(model.symbols[name]) for name in model.live_names),
        *["Prevalence, %"] * model.has_prevalence,
    ]
    return table(
        EQUILIBRIA,
        [*header, f"{roots}, {model.per_time}"],
        rows,
        note(
            "An equilibrium is a state that does not change.",
            "It is stable if every eigenvalue has a negative real part.",
            *remarks,
        ),
    )


def strains_table(view: View) -> list[Node]:
    if not (strains := view.analysis.strains if view.has_analysis else ()):
        return []
    model = view.model
    residents = list(dict.fromkeys(present for each in strains for present in each.invasion))
    rows = [
        [
            rich(model.symbols[each.name]),
            rich(model.listed(each.states)),
            figure(each.r0),
            *(figure(each.invasion.get(x)) for x in residents),
        ]
        for each in strains
    ]
    header = ["Strain", "Its states", "R₀", *(rich(f"Invading {model.listed(present)}") for present in residents)]
    explanation = (
        "An invasion number is how many one case infects where only the other is endemic. Above 1, it spreads."
    )
    return [table(STRAINS, header, rows, note(explanation) if residents else None)]
