"""The table of equilibria, on the Explore and Stability tabs."""

from hivdash.analysis.equilibria.stability import Equilibrium
from hivdash.analysis.equilibria.steady_states import KEEP_CHANGING
from hivdash.numbers import readable
from hivdash.web.components.markup import Node, card, figure, note, rich, table
from hivdash.web.state.view import View

EQUILIBRIA = "Equilibria"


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
            each.kind.capitalize(),
            each.verdict,
            *(figure(value * view.units.people) for value in each.state.values()),
            *[figure(100 * each.prevalence, 3)] * bool(model.infected),
            _eigenvalues(each),
        ]
        for each in view.analysis.equilibria
    ]
    if model.infected and not analysis.endemic:
        reason = "none: R₀ ≤ 1" if view.has_exact_equilibria else "none found"
        rows.append(["Endemic", reason, *[figure(None)] * (len(model.live) + 1), ""])
    roots = "Rightmost roots" if view.scenario.final.delay else "Eigenvalues"
    header = [
        "State",
        "Stability",
        *(rich(model.symbols[name]) for name in model.live_names),
        *["Prevalence, %"] * bool(model.infected),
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
