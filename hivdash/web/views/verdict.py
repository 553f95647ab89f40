"""The verdict above every tab, and the table of equilibria behind it."""

from hivdash.analysis.simulate import Trajectory
from hivdash.analysis.stability import Equilibrium
from hivdash.analysis.verdict import describe
from hivdash.numbers import readable
from hivdash.web.markup import Node, el, figure, note, rich, table
from hivdash.web.view import View

_MARKS = {"dies out": "↘", "endemic": "→", "waves": "∿", "marginal": "≈", "no spread": "○", "breaks down": "!"}


def banner(view: View, run: Trajectory | None) -> Node:
    wording = describe(view.analysis, run, view.units)
    return el(
        "div.verdict",
        el("span.tag", el("span", _MARKS[wording.tag], aria_hidden=True), " ", wording.tag),
        el("p.sentence", wording.sentence, role="status", aria_live="polite", aria_atomic=True, id="verdict"),
        el("p.detail", wording.detail),
        data_outcome=wording.tag,
    )


def _eigenvalues(equilibrium: Equilibrium) -> str:
    upper = [z for z in equilibrium.eigenvalues if z.imag >= 0][:5]
    return ", ".join(readable(z.real) + (f" ± {readable(z.imag)}i" if z.imag else "") for z in upper)


def equilibria(view: View) -> Node:
    rows = [
        [
            each.kind.capitalize(),
            each.verdict,
            *(figure(value * view.units.people) for value in each.state.values()),
            figure(100 * each.prevalence, 3),
            _eigenvalues(each),
        ]
        for each in view.analysis.equilibria
    ]
    if not view.analysis.endemic:
        rows.append(["Endemic", "none: R₀ ≤ 1", *[figure(None)] * (len(view.model.states) + 1), ""])
    roots = "Rightmost roots" if view.scenario.delay else "Eigenvalues"
    header = ["State", "Stability", *(rich(s.symbol) for s in view.model.states), "Prevalence, %"]
    return table(
        "Equilibria",
        [*header, f"{roots}, per {view.model.time_unit[:-1]}"],
        rows,
        note(
            "An equilibrium is a state that does not change. It is stable if every eigenvalue has a negative real part."
        ),
    )
