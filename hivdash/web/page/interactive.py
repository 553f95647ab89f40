"""The part of the Share dialog that saves an interactive page, and the sliders that such a page can have."""

from collections.abc import Iterator, Sequence
from typing import Any

from hivdash.web.components.markup import Node, el, parameter_choices, rich
from hivdash.web.page.sliders import sliders
from hivdash.web.state.view import View

MOST_SLIDERS = 3
_USUAL_SLIDERS = 2


def _slider_nodes(node: Any) -> Iterator[Node]:
    """Yield the sliders in a piece of markup."""
    if not isinstance(node, tuple):
        return
    if node[0] == "Slider":
        yield node
    else:
        for child in node[2:]:
            yield from _slider_nodes(child)


def _until_first_change(view: View, parameter: str) -> str:
    """Return words such as " until 2030" for a parameter whose slider holds only until a timed change, or else ""."""
    times = [change.time for change in view.scenario.changes if change.parameter == parameter]
    if not times:
        return ""
    units = view.units
    first_change = min(times)
    if units.is_dated or units.shows_years:
        return f" until {units.date(first_change)}"
    return f" for the first {units.duration(first_change, 6)}"


def plain_sliders(view: View, parameters: Sequence[str]) -> list[Node]:
    """Return the page's own sliders for some parameters, without the button that adds a timed change."""
    embedded = view.with_options({"mode": "embed", "sliders": tuple(parameters)})
    nodes: list[Node] = []
    for parameter, (tag, props, *label) in zip(parameters, _slider_nodes(sliders(embedded)), strict=True):
        period = _until_first_change(view, parameter)
        nodes.append((tag, props | {"timed": False, "bare": False, "label": props["label"] + period}, *label, period))
    return nodes


def chooser(view: View) -> Node:
    """Return the form that chooses the sliders and saves the page; see assets/scripts/components/save-page.js."""
    titles = parameter_choices(view)
    suggested = [name for name in view.options.sliders if name in titles]
    names = list(dict.fromkeys([*suggested, *titles]))
    choices = [
        {
            "parameter": name,
            "title": rich(titles[name] + _until_first_change(view, name)),
            "name": props["name"],
            "scale": props["scale"],
            "initial": props["initial"],
        }
        for name, (_, props, *_) in zip(names, plain_sliders(view, names), strict=True)
    ]
    has_chosen_sliders = "sliders" in view.options.given
    ticked = suggested[: MOST_SLIDERS if has_chosen_sliders else _USUAL_SLIDERS]
    return el("SavePage", choices=choices, initial=ticked, most=MOST_SLIDERS, key=view.link.identity)
