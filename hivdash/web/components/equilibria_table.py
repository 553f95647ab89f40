"""The tables of equilibria and of strains, on the Explore and Stability tabs."""

from typing import Any

from hivdash.analysis.equilibria.stability import Equilibrium
from hivdash.analysis.equilibria.steady_states import BY_EVENTS, KEEP_CHANGING, RUNS_OUT
from hivdash.models.model import Model
from hivdash.numbers import readable
from hivdash.web.components.markup import Node, card, figure, note, rich, table
from hivdash.web.state.view import View
from hivdash.wording.strains import equilibrium_name

EQUILIBRIA, STRAINS, PERIODS = "Equilibria", "Strains", "Over a period"
BEING_SOUGHT = "The equilibria are being sought…"
_OF_SHARES = "The population has no fixed size, so these are the equilibria of its shares, which add up to 1."
_NOT_SOUGHT = "None is listed, because events may move the model away from any."


def _eigenvalues(equilibrium: Equilibrium) -> str:
    upper = [z for z in equilibrium.eigenvalues if z.imag >= 0][:5]
    return ", ".join(readable(z.real) + (f" ± {readable(z.imag)}i" if z.imag else "") for z in upper)


def _row(model: Model, equilibrium: Equilibrium, scale: float) -> list[Any]:
    """Return the cells for one equilibrium, with its states multiplied by `scale`."""
    levels = [figure(equilibrium.state[name] * scale) for name in model.equations.non_accumulator_compartments]
    if model.roles.has_prevalence:
        levels.append(figure(None if equilibrium.prevalence is None else 100 * equilibrium.prevalence, 3))
    return [rich(equilibrium_name(model, equilibrium)), equilibrium.verdict, *levels, _eigenvalues(equilibrium)]


def _period_table(view: View, period: float) -> Node:
    """A model whose rates repeat has cycles in place of equilibria."""
    analysis, time = view.analysis, view.units.time
    rows = [[f"Period of the rates, {view.units.time_name}", figure(period * time)]]
    has_periodic_r0 = analysis.r0 is not None and RUNS_OUT not in analysis.r0_note
    if has_periodic_r0:
        rows.append([rich("R₀ over a whole period"), figure(analysis.r0)])
        rows.append([rich("R₀ of the averaged rates"), figure(analysis.r0_averaged)])
    elif analysis.r0 is not None:
        rows.append([rich("R₀ at the start"), figure(analysis.r0)])
    if cycle := next(iter(view.long_run.cycles if view.long_run else ()), None):
        rows.append([f"Period of the waves, {view.units.time_name}", figure(cycle.period * time)])
        rows.append(["Their largest multiplier", figure(cycle.multiplier)])
    meaning = "Only the first R₀ tells whether a few cases spread." if has_periodic_r0 else analysis.r0_note
    stability = "Waves are stable if that multiplier is below 1." if cycle else ""
    return table(
        PERIODS,
        ["Quantity", "Value"],
        rows,
        note("The rates repeat, so there are no equilibria.", meaning, stability),
        wide=False,
    )


def equilibria_table(view: View) -> Node:
    if not view.has_analysis:
        return card(EQUILIBRIA, note(view.verdict.detail))
    model, analysis = view.model, view.analysis
    if view.is_first_look:
        return card(EQUILIBRIA, note(BEING_SOUGHT))
    if analysis.period:
        return _period_table(view, analysis.period)
    continuum = "Some equilibria form a continuum, in which the start decides where a run ends; those are not listed."
    remarks = [continuum * analysis.has_continuum, "" if view.has_exact_equilibria else analysis.search]
    if counting := [
        state.symbol
        for state in model.dynamics.compartments
        if state.name not in model.equations.non_accumulator_compartments
    ]:
        remarks.append(f"Nothing depends on {', '.join(counting)}, which is left out.")
    if analysis.r0_note in (KEEP_CHANGING, BY_EVENTS):
        return card(EQUILIBRIA, note(analysis.r0_note))
    equilibria, scale = analysis.equilibria, view.units.people
    if analysis.shares and not analysis.endemic:
        equilibria, scale = analysis.shares, 1.0
        remarks[0] = _OF_SHARES
    if not equilibria:
        is_sought = not model.equations.events
        return card(EQUILIBRIA, note("No isolated one was found.", *remarks) if is_sought else note(_NOT_SOUGHT))
    rows = [_row(model, each, scale) for each in equilibria]
    if model.infected and all(each.kind != "endemic" for each in equilibria):
        reason = "none: R₀ ≤ 1" if view.has_exact_equilibria else "none found"
        rows.append(
            [
                "Endemic",
                reason,
                *[figure(None)] * (len(model.equations.non_accumulator_compartments) + model.roles.has_prevalence),
                "",
            ]
        )
    roots = "Rightmost roots" if view.scenario.final.delay else "Eigenvalues"
    header = [
        "State",
        "Stability",
        *(rich(model.notation.symbols[name]) for name in model.equations.non_accumulator_compartments),
        *["Prevalence, %"] * model.roles.has_prevalence,
    ]
    return table(
        EQUILIBRIA,
        [*header, f"{roots}, {model.presentation.per_time}"],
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
            rich(model.notation.symbols[each.name]),
            rich(model.notation.listed(each.states)),
            figure(each.r0),
            *(figure(each.invasion.get(x)) for x in residents),
        ]
        for each in strains
    ]
    header = [
        "Strain",
        "Its states",
        "R₀",
        *(rich(f"Invading {model.notation.listed(present)}") for present in residents),
    ]
    explanation = (
        "An invasion number is how many one case infects where only the other is endemic. Above 1, it spreads."
    )
    return [table(STRAINS, header, rows, note(explanation) if residents else None)]
