"""Chooses the part of the Model tab to show."""

from collections.abc import Callable

from hivdash.web.components.markup import Node, inapplicable
from hivdash.web.state.tab_names import PARTS
from hivdash.web.state.view import View
from hivdash.web.tabs.model import check, claims, conditions, derivation, editor, equations

_CARDS_BY_PART: dict[str, Callable[[View], list[Node]]] = {
    "equations": equations.content,
    "derivation": derivation.content,
    "edit": editor.content,
    "check": check.content,
    "claims": claims.content,
    "conditions": lambda view: conditions.content(view.settled),
}
_PARTS_ABOUT_A_PAPER = ("claims", "conditions")


def parts(view: View) -> dict[str, str]:
    """Return the labels of the parts to offer. Those about a paper are offered only for a model that has one."""
    hidden = set() if view.paper.claims else set(_PARTS_ABOUT_A_PAPER)
    if view.model.presentation.printed:
        hidden.discard("claims")
    return {name: label for name, label in PARTS["model"].items() if name not in hidden}


def content(view: View) -> list[Node]:
    """Return the cards of the open part."""
    if view.link.part not in parts(view):
        return inapplicable(
            "This checks the claims and theorems of the built-in papers, and this model is not one of those. "
            "Drop your own paper on the editor to have the R₀ and the equilibria that it prints checked."
        )
    return _CARDS_BY_PART[view.link.part](view)
