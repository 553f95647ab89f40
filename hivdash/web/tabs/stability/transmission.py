"""For a model with groups: who infects whom, and which groups drive the epidemic."""

from hivdash.analysis.equilibria.transmission import NextGeneration, next_generation
from hivdash.figures.axes import axis
from hivdash.figures.labels import literal
from hivdash.models.groups import stem_and_labels
from hivdash.numbers import percent, readable, rounded
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import Node, el
from hivdash.web.state.view import View

_MOST_NAMED = 20  # groups along an axis


def _group_names(found: NextGeneration) -> list[str]:
    """With the state's own name only where infections begin in several."""
    split = list(map(stem_and_labels, found.states))
    is_one_state = len({stem for stem, _ in split}) == 1
    return [
        ", ".join(labels) if is_one_state and labels else name
        for name, (_, labels) in zip(found.states, split, strict=True)
    ]


def _group_axis(title: str, names: list[str], **more: object) -> dict[str, object]:
    return axis(
        title, type="category", automargin=True, nticks=_MOST_NAMED, categoryarray=names, showgrid=False, **more
    )


def _matrix(found: NextGeneration, names: list[str]) -> Node:
    cells = {"type": "heatmap", "x": names, "y": names, "name": "Cases caused", "showlegend": False, "zmin": 0}
    cells |= {"z": [[rounded(x, 6) for x in row] for row in found.matrix.tolist()]}
    cells |= {"colorscale": [[0, "--card"], [1, "--heat"]], "colorbar": {"thickness": 12}}
    cells |= {"hovertemplate": "One case in %{x} causes %{z:.3g} in %{y}<extra></extra>"}
    layout = {
        "xaxis": _group_axis("A case in", names),
        "yaxis": _group_axis("causes cases in", names, autorange="reversed"),
    }
    to, by = divmod(int(found.matrix.argmax()), len(names))
    summary = f"The largest entry is {readable(found.matrix.max())}, from {names[by]} to {names[to]}."
    caption = "The cases that one case causes while infection is rare. The largest eigenvalue is R₀."
    return charts.chart("generation", "Next-generation matrix", summary, [cells], layout, caption=caption)


def _shares(found: NextGeneration, names: list[str]) -> Node:
    data = [
        {"type": "bar", "x": names, "y": [100 * x for x in shares.values()], "name": label}
        | {"marker": {"color": colour, "pattern": {"shape": pattern}}}
        for label, shares, colour, pattern in (
            ("Causes", found.transmission, "--infected", ""),
            ("Suffers", found.cases, "--susceptible", "/"),
        )
    ]
    most = max(range(len(names)), key=list(found.transmission.values()).__getitem__)
    caused, suffered = (percent(rounded(list(each.values())[most], 2)) for each in (found.transmission, found.cases))
    caption = f"Early on, the group “{names[most]}” causes {caused} of new infections, and suffers {suffered}."
    layout = {"xaxis": _group_axis("Group", names), "yaxis": axis("% of new infections", rangemode="tozero")}
    return charts.chart("shares", "Each group's share of transmission", caption, data, layout, caption=caption)


def job(request: jobs.Request) -> jobs.Step:
    found = next_generation(request.view.scenario)
    names = list(map(literal, _group_names(found)))
    return jobs.Step(el("div.grid", _matrix(found, names), _shares(found, names)))


def place(view: View) -> list[Node]:
    if not (view.model.dynamics.groups and view.analysis.r0) or view.analysis.period:
        return []
    return [jobs.placeholder("transmission", "Counting who infects whom", view.scenario.final, wide=True, tall=True)]
