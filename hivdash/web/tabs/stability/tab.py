"""The Stability tab."""

import math
from itertools import cycle

from hivdash.figures.axes import axis, round_up
from hivdash.figures.labels import chart_text
from hivdash.figures.traces import KIND_COLOURS, markers
from hivdash.models.support import Capability
from hivdash.numbers import readable
from hivdash.solvers.switches import MAX_SWITCHES
from hivdash.web.components import charts
from hivdash.web.components.equilibria_table import BEING_SOUGHT, equilibria_table, strains_table
from hivdash.web.components.markup import Node, card, figure, inapplicable, note, table
from hivdash.web.state.view import View
from hivdash.web.tabs.stability import regime_map, transmission
from hivdash.web.tabs.stability.diagram_place import place
from hivdash.wording.strains import equilibrium_name


def _roots_chart(view: View) -> Node:
    equilibria = view.analysis.equilibria
    data, labels = [], [chart_text(f"{equilibrium_name(view.model, each)}, {each.verdict}") for each in equilibria]
    shapes = cycle(("circle", "square", "star", "x", "triangle-up-open"))
    for row, (each, label) in enumerate(zip(equilibria, labels, strict=True), 1):
        name = label if labels.count(label) == 1 else f"{label} (row {row})"
        shape = "diamond-open" if each is view.analysis.disease_free else next(shapes)
        parts = [z.real for z in each.eigenvalues], [z.imag for z in each.eigenvalues]
        data.append(markers(*parts, name, KIND_COLOURS[each.kind], shape, 10))
    roots = [z for each in equilibria for z in each.eigenvalues]
    left = round_up(max(1e-9, *(-z.real for z in roots)))
    right = round_up(max(left / 5, *(z.real for z in roots)))
    height = round_up(1.05 * max(z.imag for z in roots) or left)
    unit = view.model.presentation.per_time
    unstable = {"type": "rect", "x0": 0, "x1": right, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    unstable |= {
        "fillcolor": "--warning-wash",
        "line": {"width": 0},
        "label": {"text": "unstable", "textposition": "top center"},
    }
    layout = {
        "xaxis": axis(f"Real part: growth rate, {unit}", range=[-left, right], zeroline=True),
        "yaxis": axis("Imaginary part: frequency", range=[-height, height], zeroline=True),
        "shapes": [unstable],
    }
    summary = " ".join(
        f"{equilibrium_name(view.model, each)}: the rightmost real part is {readable(each.growth_rate)}."
        for each in equilibria
    )
    caption = "A state is unstable if any of its roots lies right of 0. A pair off the horizontal axis means waves."
    title = "Rightmost roots" if view.scenario.final.delay else "Eigenvalues"
    return charts.chart("roots", title, summary, data, layout, size="main", caption=caption)


def _switches(view: View) -> list[Node]:
    if not (switches := view.analysis.delay_switches):
        return []
    rows = [[f"Becomes {s.to}", figure(s.tau, 7), figure(s.omega, 6), figure(math.tau / s.omega)] for s in switches]
    ending = "Further switches follow." if len(rows) == MAX_SWITCHES else "It stays unstable at every longer delay."
    return [table("Stability switches", ["Endemic state", "Delay", "Frequency ω", "Period"], rows, note(ending))]


def content(view: View) -> list[Node]:
    count = len(view.model.parameters)
    if view.analysis.period and count and not Capability.STROBOSCOPIC.refusal(view.scenario):
        return [*place(view, "stroboscopic", "Following the cycles"), equilibria_table(view)]
    if view.analysis.shares and not view.analysis.equilibria:
        reason = "Diagrams and maps need equilibria in numbers, and this population has no fixed size."
        instead = inapplicable(reason, note("The table lists the equilibria of its shares."))
        return [*instead, equilibria_table(view)]
    if not (view.analysis.equilibria or view.is_first_look):
        reason = "Stability concerns isolated equilibria, and this model has none at these values."
        instead = inapplicable(reason, note("The verdict above comes from the run instead."))
        return [*instead, *transmission.place(view), equilibria_table(view)]
    return [
        *(place(view, "diagram", "Following the branches") if count else ()),
        card("Eigenvalues", note(BEING_SOUGHT), wide=False) if view.is_first_look else _roots_chart(view),
        *transmission.place(view),
        regime_map.place(view) if count > 1 else note("A diagram needs one parameter, and a map two."),
        *_switches(view),
        equilibria_table(view),
        *strains_table(view),
    ]
