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


def plain_sliders(view: View, parameters: Sequence[str]) -> list[Node]:
    """Return the page's own sliders for some parameters, without the button that adds a timed change."""
    embedded = view.with_options({"mode": "embed", "sliders": tuple(parameters)})
    return [
        (tag, props | {"timed": False, "bare": False}, *label)
        for tag, props, *label in _slider_nodes(sliders(embedded))
    ]


def chooser(view: View) -> Node:
    """Return the form that chooses the sliders and saves the page; see assets/scripts/components/save-page.js."""
    titles = parameter_choices(view)
    suggested = [name for name in view.options.sliders if name in titles]
    names = list(dict.fromkeys([*suggested, *titles]))
    choices = [
        {"parameter": name, "title": rich(titles[name]), **{key: props[key] for key in ("name", "scale", "initial")}}
        for name, (_, props, *_) in zip(names, plain_sliders(view, names), strict=True)
    ]
    ticked = suggested[: MOST_SLIDERS if "sliders" in view.options.given else _USUAL_SLIDERS]
    return el("SavePage", choices=choices, initial=ticked, most=MOST_SLIDERS, key=view.link.identity)
