"""The papers' theorems, evaluated at the current sliders."""

import numpy as np

from hivdash.numbers import readable
from hivdash.papers import awareness, media, programs
from hivdash.papers.region import region_bounds
from hivdash.web import charts
from hivdash.web.markup import Node, card, el, figure, note, table
from hivdash.web.view import View


def _conclusion(met: bool, kind: str) -> str:
    return f"all met, so the theorem gives {kind} stability" if met else "not all met, so inconclusive"


def _media(view: View) -> Node:
    if not (endemic := view.analysis.endemic):
        return card("Conditions (23) to (30)", note("These concern the endemic state, and with R₀ ≤ 1 there is none."))
    found = media.conditions(view.scenario, endemic)
    rows = [[c.name, figure(c.left), figure(c.right), "✓ met" if c.met else "not met"] for c in found]
    local, whole = (all(c.met for c in part) for part in (found[:4], found[4:]))
    summary = el(
        "p",
        f"(23) to (26): {_conclusion(local, 'local')}. (27) to (30): {_conclusion(whole, 'global')}. "
        f"By its eigenvalues the endemic state is {endemic.verdict}.",
    )
    return table(
        "Conditions (23) to (30)", ["Condition", "Left side", "Right side", "Left < right"], rows, summary, wide=False
    )


def _programs(view: View) -> Node:
    if not (endemic := view.analysis.endemic):
        return card("The five inequalities", note("These concern the endemic state, and with R₀ ≤ 1 there is none."))
    found, satisfiable = programs.five_inequalities(view.scenario, endemic)
    rows = [
        [a.inequality, f"{readable(a.low)} < {a.constant} < {readable(a.high)}" if a.possible else f"no {a.constant}"]
        for a in found
    ]
    outcome = (
        "Some constants satisfy all five"
        if satisfiable
        else "No constants satisfy all five, so Theorem 2 is inconclusive"
    )
    summary = el("p", f"{outcome}. By its eigenvalues the endemic state is {endemic.verdict}.")
    method = note("The last two rows take p₂ and p₃ as large as the rows above allow.")
    return table("The five inequalities", ["Inequality", "Met for"], rows, summary, method, wide=False)


def _lyapunov(view: View) -> Node:
    run, endemic = view.run, view.analysis.endemic
    if endemic and not view.scenario.is_seeded:
        return card("Lyapunov function", note("It is infinite while nobody transmits; start i₁ above 0."), wide=False)
    halved, printed = (awareness.lyapunov(view.scenario, run.states, as_printed) for as_printed in (False, True))
    t, data = run.t * view.units.time, []
    if endemic:
        data.append(charts.line(t, printed, "As printed", "--aids", "dash"))
    data.append(charts.line(t, halved, "With ½ on the squares", "--ink"))
    finite = np.isfinite(printed)
    layout = {
        "xaxis": charts.time_axis(view, run.t[-1]),
        "yaxis": charts.size_axis("V", printed[finite].max(initial=0)),
    }

    def course(curve: np.ndarray) -> str:
        return (
            "rises for a while"
            if (np.diff(curve[finite]) > 1e-7 * curve[finite].max(initial=0)).any()
            else "never rises"
        )

    if endemic:
        summary = (
            f"R₀ > 1: V measures the distance to the endemic state. "
            f"With ½ it {course(halved)}; as printed it {course(printed)}."
        )
    else:
        summary = f"R₀ ≤ 1: Theorem 3.4's V, taken about the disease-free state, {course(halved)}."
    return charts.chart("lyapunov", "Lyapunov function along the run", summary, data, layout, caption=summary)


def _region(view: View) -> Node:
    bounds = region_bounds(view.run)
    rows = [[b.quantity, figure(b.limit), figure(b.start), figure(b.largest)] for b in bounds]
    if view.run.status == "stopped":
        outcome = f"The run leaves the region. {view.run.message}"
    elif not all(bound.starts_inside for bound in bounds):
        outcome = "The run starts outside the region, so the bounds promise nothing about it."
    elif all(bound.stays_inside for bound in bounds):
        outcome = "The run starts inside the region and stays inside."
    else:
        outcome = "The run starts inside the region and leaves it."
    meaning = note("The region: no state is negative, and each quantity here is at most its bound.")
    return table(
        "Invariant region",
        ["Quantity", "Bound", "At the start", "Largest"],
        rows,
        el("p", outcome),
        meaning,
        wide=False,
    )


def content(view: View) -> list[Node]:
    own = {"awareness": _lyapunov, "programs": _programs, "media": _media}.get(view.model.name)
    return [own(view), _region(view)] if own else [_region(view)]
