"""Split the curves of a model with groups by one of its indices, such as age."""

from collections.abc import Callable

import numpy as np

from hivdash.figures.labels import literal
from hivdash.figures.traces import SERIES
from hivdash.models.groups import Index, stem_and_labels
from hivdash.models.model import Model
from hivdash.web.components.markup import Node, select
from hivdash.web.state.view import View

Groups = dict[str, list[int]]  # the positions of each group's states, by the group's label

# More groups than this get shades along a gradient, and the legend lists only this many of them.
_MOST_IN_LEGEND = 6
# The gradient's red, green and blue, chosen to be visible in both themes.
_GRADIENT = np.array([[86, 76, 196], [22, 140, 190], [0, 158, 115], [200, 150, 20], [213, 74, 30]])


def chosen_index(view: View) -> Index | None:
    """Return the index by which the link splits the charts, or None if they show totals."""
    groups = view.model.dynamics.groups
    if not groups:
        return None
    return next((index for index in groups.indices if index.names[0] == view.options.split), None)


def groups_among(model: Model, index: Index, positions: list[int]) -> Groups:
    """Sort the states at these positions into the groups of an index. States without that index are left out."""
    groups: Groups = {}
    for position in positions:
        stem, labels = stem_and_labels(model.state_names[position])
        if not labels:
            continue
        axes = model.dynamics.groups.families[stem].axes
        if index in axes:
            groups.setdefault(labels[axes.index(index)], []).append(position)
    return groups


def _colour_and_dash(position: int, group_count: int) -> tuple[str, str]:
    if group_count <= _MOST_IN_LEGEND:
        return SERIES[position]
    anchors = np.linspace(0, group_count - 1, len(_GRADIENT))
    red, green, blue = (np.interp(position, anchors, channel) for channel in _GRADIENT.T)
    return f"rgb({red:.0f},{green:.0f},{blue:.0f})", "solid"


def add_curves(
    add: Callable[..., None], index: Index, curves: dict[str, np.ndarray], quantity: str, in_legend: bool
) -> None:
    """Pass each group's curve of a quantity to `add`, with its name and style. A group looks alike in every chart."""
    count = len(index.labels)
    listed = set(np.linspace(0, count - 1, min(count, _MOST_IN_LEGEND)).round().astype(int).tolist())
    width = 2.2 if count <= _MOST_IN_LEGEND else 1.4
    for label, curve in curves.items():
        position = index.labels.index(label)
        name = literal(label)
        legend = {"legendgroup": name, "showlegend": in_legend and position in listed, "meta": f"{quantity}: {name}"}
        add(curve, name, *_colour_and_dash(position, count), width, **legend)


def _choice_label(index: Index) -> str:
    first, last = index.labels[0], index.labels[-1]
    if index.is_numbered:
        return f"By {index.names[0]}: {first} to {last}"
    if len(index.labels) <= 2:
        return f"By {' / '.join(index.labels)}"
    return f"By {first} … {last}"


def chooser(view: View) -> Node | None:
    """Return the list of indices by which the charts can be split, or None if the states have none."""
    indices = view.model.dynamics.indices_of_states
    if not indices:
        return None
    choices = {"": "Totals"} | {index.names[0]: _choice_label(index) for index in indices}
    return select(view, "split", "Split by", choices, quiet=True)
