"""Charts of who infects whom in a model with groups, and of which groups drive the epidemic."""

from hivdash.analysis.equilibria.transmission import NextGeneration, next_generation
from hivdash.figures.axes import axis
from hivdash.figures.labels import literal
from hivdash.figures.traces import Trace
from hivdash.models.groups import stem_and_labels
from hivdash.numbers import percent, readable, rounded
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import Node, el
from hivdash.web.state.view import View

_MOST_TICKS = 20  # groups that are named along an axis


def _group_names(generation: NextGeneration) -> list[str]:
    """Return a name for each row of the matrix. It includes the compartment only if infections begin in several."""
    compartments = {stem_and_labels(state)[0] for state in generation.states}
    names = []
    for state in generation.states:
        _, labels = stem_and_labels(state)
        names.append(", ".join(labels) if labels and len(compartments) == 1 else state)
    return names


def _group_axis(title: str, names: list[str], **more: object) -> dict[str, object]:
    return axis(
        title, type="category", automargin=True, nticks=_MOST_TICKS, categoryarray=names, showgrid=False, **more
    )


def _matrix_chart(generation: NextGeneration, names: list[str]) -> Node:
    matrix = generation.matrix
    heatmap = {
        "type": "heatmap",
        "x": names,
        "y": names,
        "z": [[rounded(entry, 6) for entry in row] for row in matrix.tolist()],
        "zmin": 0,
        "name": "Cases caused",
        "showlegend": False,
        "colorscale": [[0, "--card"], [1, "--heat"]],
        "colorbar": {"thickness": 12},
        "hovertemplate": "One case in %{x} causes %{z:.3g} in %{y}<extra></extra>",
    }
    layout = {
        "xaxis": _group_axis("A case in", names),
        "yaxis": _group_axis("causes cases in", names, autorange="reversed"),
    }
    target, source = divmod(int(matrix.argmax()), len(names))
    summary = f"The largest entry is {readable(matrix.max())}, from {names[source]} to {names[target]}."
    caption = "The cases that one case causes while infection is rare. The largest eigenvalue is R₀."
    return charts.chart("generation", "Next-generation matrix", summary, [heatmap], layout, caption=caption)


def _bars(names: list[str], shares: list[float], label: str, colour: str, pattern: str) -> Trace:
    marker = {"color": colour, "pattern": {"shape": pattern}}
    return {"type": "bar", "x": names, "y": [100 * share for share in shares], "name": label, "marker": marker}


def _shares_chart(generation: NextGeneration, names: list[str]) -> Node:
    """Return the chart of the share of new infections that each group causes, and the share that it suffers."""
    caused = list(generation.transmission.values())
    suffered = list(generation.cases.values())
    traces = [_bars(names, caused, "Causes", "--infected", ""), _bars(names, suffered, "Suffers", "--susceptible", "/")]
    driver = caused.index(max(caused))
    caption = (
        f"Early on, the group “{names[driver]}” causes {percent(rounded(caused[driver], 2))} of new infections, "
        f"and suffers {percent(rounded(suffered[driver], 2))}."
    )
    layout = {"xaxis": _group_axis("Group", names), "yaxis": axis("% of new infections", rangemode="tozero")}
    return charts.chart("shares", "Each group's share of transmission", caption, traces, layout, caption=caption)


def job(request: jobs.Request) -> jobs.JobStep:
    """Compute the next-generation matrix and return both charts, in one step."""
    generation = next_generation(request.view.scenario)
    names = [literal(name) for name in _group_names(generation)]
    return jobs.JobStep(el("div.grid", _matrix_chart(generation, names), _shares_chart(generation, names)))


def cards(view: View) -> list[Node]:
    """Return the job's placeholder, or nothing unless the model has groups, an R₀ above 0 and no periodic forcing."""
    if not (view.model.dynamics.groups and view.analysis.r0) or view.analysis.period:
        return []
    return [jobs.placeholder("transmission", "Counting who infects whom", view.scenario.final, wide=True, tall=True)]
