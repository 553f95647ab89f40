"""Buttons that offer to count a line list's cases, to sum provinces, or to sum days by week, where a file allows it."""

from hivdash.fitting.measures import RATES
from hivdash.tables.sums import SUM
from hivdash.tables.weeks import WEEKDAYS, looks_cumulative, why_not_summable
from hivdash.web.components.markup import Node, button, el, row, select
from hivdash.web.state.view import View
from hivdash.web.tabs.fit.slots import Slot

_MOST_DATE_COLUMNS = 6  # that get a button; the menu has them all once cases are counted


def offer_of_counting(slot: Slot) -> Node | None:
    """Return a button for each column of dates by which to count, if the slot's file looks like a line list."""
    if not slot.dates_to_count_by:
        return None
    buttons = []
    for name in slot.dates_to_count_by[:_MOST_DATE_COLUMNS]:
        edits = {f"{slot.name}.{key}": None for key in ("time", "value", "repeats", "place", "group")}
        buttons.append(button(f"Count by {name}", edits | {f"{slot.name}.count": "1", f"{slot.name}.series": name}))
    return el("div.stack", el("p", "This looks like a line list, with one row for each case."), row(buttons))


def counting_switch(view: View, slot: str) -> Node:
    """Return the button that takes a sheet as a line list, or no longer does."""
    is_on = bool(view.options.series(slot).count)
    edits = {f"{slot}.{key}": None for key in ("series", "value", "weekly", "week_start", "group")}
    return button("Count rows as cases", edits | {f"{slot}.count": None if is_on else "1"}, aria_pressed=is_on)


def _provinces_switch(view: View, slot: Slot) -> Node | None:
    is_on = view.options.series(slot.name).group == SUM
    if slot.province_count < 2 and not (is_on and slot.choices.get("group") == [SUM]):
        return None
    label = f"Sum all {slot.province_count} areas" if slot.province_count > 1 else "Sum all areas"
    edits = {f"{slot.name}.group": None if is_on else SUM, f"{slot.name}.series": None}
    return button(label, edits, aria_pressed=is_on)


def _weeks_switch(view: View, slot: Slot) -> Node | None:
    """Return the button that sums days by week, if it is on or if the series may hold daily counts."""
    options = view.options.series(slot.name)
    if not options.weekly:
        if not slot.series or why_not_summable(slot.series):
            return None
        holds_counts = options.measure in RATES if options.measure else not looks_cumulative(slot.series)
        if not holds_counts:
            return None
    edits = {f"{slot.name}.weekly": None if options.weekly else "1", f"{slot.name}.week_start": None}
    return button("Sum by week", edits, aria_pressed=bool(options.weekly))


def _week_start_menu(view: View, slot: Slot) -> Node | None:
    """Return the choice of the day on which weeks begin, if dated days are summed by week."""
    if not view.options.series(slot.name).weekly or (slot.series and slot.series.time_unit):
        return None
    days = {day: day.capitalize() for day in WEEKDAYS}
    return select(view, f"{slot.name}.week_start", "Weeks begin on", days, initial="monday")


def switches(view: View, slot: Slot) -> list[Node]:
    """Return the buttons for the ways of adding up that are in use for a slot, or that suit its file."""
    counting = counting_switch(view, slot.name) if view.options.series(slot.name).count else None
    controls = (counting, _provinces_switch(view, slot), _weeks_switch(view, slot), _week_start_menu(view, slot))
    return [control for control in controls if control]
