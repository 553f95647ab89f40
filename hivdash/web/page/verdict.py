"""The verdict above every tab, and the table of equilibria behind it."""

from hivdash.analysis.equilibria.stability import Equilibrium
from hivdash.analysis.equilibria.steady_states import KEEP_CHANGING
from hivdash.analysis.long_run.attractor import follow
from hivdash.errors import InputError
from hivdash.numbers import readable
from hivdash.web.capacity import live_work
from hivdash.web.components.markup import Node, button, card, el, figure, note, rich, table
from hivdash.web.state.view import View
from hivdash.wording.long_run import told
from hivdash.wording.verdict import CHECKING, Wording, describe

EQUILIBRIA = "Equilibria"
_ONE_LINE = 80  # characters; a longer sentence is set smaller
_MARKS = {"dies out": "↘", "endemic": "→", "waves": "∿", "marginal": "≈", "no spread": "○", "breaks down": "!"}
_MARKS |= {
    "steady": "→",
    "outbreak": "∧",
    "grows": "↗",
    "shrinks": "↘",
    "changing": "↻",
    "undecided": "?",
    CHECKING: "…",
}


def without_a_run(view: View) -> Wording:
    """When a tab has failed. The long run does not need the chart's run, so it may still be known."""
    try:
        with live_work(0.25):
            analysis, reached = view.analysis, vars(view).get("verdict")
            if reached and reached.tag != CHECKING:
                return reached
            return describe(analysis, told(analysis, follow(analysis), view.units), None, view.units)
    except InputError:
        return Wording("undecided", "There is no verdict, because the model could not be solved at these values.", "")


def banner(wording: Wording) -> Node:
    pointer = button("Try Chance", {"tab": "explore", "chance": "1"}, className="inline")
    return el(
        "div.verdict",
        el("span.tag", el("span", _MARKS[wording.tag], aria_hidden=True), " ", wording.tag),
        el("p.sentence", rich(wording.sentence), role="status", aria_live="polite", aria_atomic=True, id="verdict"),
        el("p.detail", wording.needs_chance and pointer, rich(wording.detail)),
        data_outcome=wording.tag,
        data_long=len(wording.sentence) > _ONE_LINE or None,
        aria_busy=wording.tag == CHECKING,  # so that a screen reader waits for the checked sentence
    )


def _eigenvalues(equilibrium: Equilibrium) -> str:
    upper = [z for z in equilibrium.eigenvalues if z.imag >= 0][:5]
    return ", ".join(readable(z.real) + (f" ± {readable(z.imag)}i" if z.imag else "") for z in upper)


def equilibria(view: View) -> Node:
    model, analysis = view.model, view.analysis
    continuum = "Some equilibria form a continuum, in which the start decides where a run ends; those are not listed."
    remarks = [continuum * analysis.has_continuum, "" if model.closed_form else analysis.search]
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
        reason = "none: R₀ ≤ 1" if model.closed_form else "none found"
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
