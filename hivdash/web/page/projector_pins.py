"""Pinning in Projector, whose Explore tab has room only for its charts."""

from hivdash.analysis.whatif.comparison import summarise_briefly
from hivdash.errors import InputError
from hivdash.numbers import readable
from hivdash.web.components.markup import Node, button, el
from hivdash.web.components.pins import pin_button, removal_of_pin
from hivdash.web.state.view import View


def _comparison(view: View, slot: str) -> str:
    """Return a phrase for how the present infections compare with a pin's, or "" if a run has no total."""
    try:
        averted = summarise_briefly(view.run).averted_since(summarise_briefly(view.pinned_runs[slot]))
    except InputError:
        return ""
    if averted is None:
        return ""
    if averted == 0:
        return ": as many infections now"
    amount = readable(abs(averted) * view.units.people)
    direction = "fewer" if averted > 0 else "more"
    phrase = f": {amount} {direction} infections now"
    if view.units.people_name not in ("", "people"):
        phrase += f" ({view.units.people_name})"
    return phrase


def _pin_row(view: View, slot: str) -> Node:
    """Return a pin's name and its comparison with the present scenario, beside a button that removes it."""
    name = view.options.pin_name(slot)
    remove = button("✕", removal_of_pin(view, slot), className="small", aria_label=f"Remove {name}")
    return el("div.spread", el("p.note", name + _comparison(view, slot)), remove, key=slot)


def pin_controls(view: View) -> Node | None:
    """Return the Pin button and a row for each pin, or None where the open tab has its own."""
    if view.options.tab == "whatif" and view.link.part == "compare":
        return None
    return el("div.stack.pins", pin_button(view), [_pin_row(view, slot) for slot in view.link.pins])
