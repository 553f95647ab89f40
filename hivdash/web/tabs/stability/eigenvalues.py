"""The chart of the equilibria's eigenvalues in the complex plane. With a delay they are characteristic roots."""

from itertools import cycle
from typing import Any

from hivdash.figures.axes import axis, round_up
from hivdash.figures.labels import chart_text
from hivdash.figures.traces import KIND_COLOURS, Trace, markers
from hivdash.numbers import readable
from hivdash.web.components import charts
from hivdash.web.components.equilibria_table import BEING_SOUGHT
from hivdash.web.components.markup import Node, card, note
from hivdash.web.state.view import View
from hivdash.wording.strains import equilibrium_name

_SYMBOLS = ("circle", "square", "star", "x", "triangle-up-open")


def _traces(view: View) -> list[Trace]:
    """Return a trace for each equilibrium. Those with one name are told apart by their row in the table."""
    equilibria = view.analysis.equilibria
    labels = [
        chart_text(f"{equilibrium_name(view.model, equilibrium)}, {equilibrium.verdict}") for equilibrium in equilibria
    ]
    symbols = cycle(_SYMBOLS)
    traces = []
    for row, (equilibrium, label) in enumerate(zip(equilibria, labels, strict=True), 1):
        name = label if labels.count(label) == 1 else f"{label} (row {row})"
        symbol = "diamond-open" if equilibrium is view.analysis.disease_free else next(symbols)
        real_parts = [eigenvalue.real for eigenvalue in equilibrium.eigenvalues]
        imaginary_parts = [eigenvalue.imag for eigenvalue in equilibrium.eigenvalues]
        traces.append(markers(real_parts, imaginary_parts, name, KIND_COLOURS[equilibrium.kind], symbol, 10))
    return traces


def _layout(view: View) -> dict[str, Any]:
    """Return axes that hold every eigenvalue, and always show some of the shaded unstable half-plane."""
    eigenvalues = [eigenvalue for equilibrium in view.analysis.equilibria for eigenvalue in equilibrium.eigenvalues]
    left = round_up(max(1e-9, *(-eigenvalue.real for eigenvalue in eigenvalues)))
    right = round_up(max(left / 5, *(eigenvalue.real for eigenvalue in eigenvalues)))
    height = round_up(1.05 * max(eigenvalue.imag for eigenvalue in eigenvalues) or left)
    unstable_half = {"type": "rect", "x0": 0, "x1": right, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    unstable_half |= {
        "fillcolor": "--warning-wash",
        "line": {"width": 0},
        "label": {"text": "unstable", "textposition": "top center"},
    }
    unit = view.model.presentation.per_time
    return {
        "xaxis": axis(f"Real part: growth rate, {unit}", range=[-left, right], zeroline=True),
        "yaxis": axis("Imaginary part: frequency", range=[-height, height], zeroline=True),
        "shapes": [unstable_half],
    }


def eigenvalue_chart(view: View) -> Node:
    """Return the chart of the eigenvalues, or a note while a large model's equilibria are being sought."""
    if view.is_first_look:
        return card("Eigenvalues", note(BEING_SOUGHT), wide=False)
    summary = " ".join(
        f"{equilibrium_name(view.model, equilibrium)}: the rightmost real part is {readable(equilibrium.growth_rate)}."
        for equilibrium in view.analysis.equilibria
    )
    caption = "A state is unstable if any of its roots lies right of 0. A pair off the horizontal axis means waves."
    title = "Rightmost roots" if view.scenario.final.delay else "Eigenvalues"
    return charts.chart("roots", title, summary, _traces(view), _layout(view), size="main", caption=caption)
