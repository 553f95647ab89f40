"""Curves of a model with groups, split by one index."""

from collections.abc import Callable

import numpy as np

from hivdash.figures.labels import literal
from hivdash.figures.traces import SERIES
from hivdash.models.groups import Index, stem_and_labels
from hivdash.models.model import Model
from hivdash.web.components.markup import Node, select
from hivdash.web.state.view import View

_MOST_LISTED = 6  # in the legend; more groups than that get shades in order, of which some are listed
_SHADES = np.array([[86, 76, 196], [22, 140, 190], [0, 158, 115], [200, 150, 20], [213, 74, 30]])  # seen in both themes
Parts = list[tuple[str, list[int]]]  # each group's label, and the positions of its states


def chosen_index(view: View) -> Index | None:
    letter = view.options.split if view.model.dynamics.groups else None
    return next((index for index in view.model.dynamics.groups.indices if index.names[0] == letter), None)


def parts_of(model: Model, index: Index, positions: list[int]) -> Parts:
    """Empty unless some of these states have the index."""
    found: dict[str, list[int]] = {}
    for i in positions:
        stem, labels = stem_and_labels(model.state_names[i])
        if labels and index in (axes := model.dynamics.groups.families[stem].axes):
            found.setdefault(labels[axes.index(index)], []).append(i)
    return list(found.items())


def _style(place: int, count: int) -> tuple[str, str]:
    if count <= _MOST_LISTED:
        return SERIES[place]
    stops = np.linspace(0, count - 1, len(_SHADES))
    return "rgb({:.0f},{:.0f},{:.0f})".format(*(np.interp(place, stops, each) for each in _SHADES.T)), "solid"


def add_curves(add: Callable[..., None], index: Index, curves: dict[str, np.ndarray], of: str, is_listed: bool) -> None:
    """`add` takes a curve, its name and its style. A group looks the same in every chart."""
    count = len(index.labels)
    listed = set(np.linspace(0, count - 1, min(count, _MOST_LISTED)).round().astype(int).tolist())
    for label, curve in curves.items():
        place, name = index.labels.index(label), literal(label)
        look = {"legendgroup": name, "showlegend": is_listed and place in listed, "meta": f"{of}: {name}"}
        add(curve, name, *_style(place, count), 2.2 if count <= _MOST_LISTED else 1.4, **look)


def _title(index: Index) -> str:
    first, *_, last = index.labels * 2
    if index.is_numbered:
        return f"By {index.names[0]}: {first} to {last}"
    return "By " + (" / ".join(index.labels) if len(index.labels) <= 2 else f"{first} … {last}")


def chooser(view: View) -> Node | None:
    indices = view.model.dynamics.indices_of_states
    choices = {"": "Totals"} | {index.names[0]: _title(index) for index in indices}
    return select(view, "split", "Split by", choices, quiet=True) if indices else None
