"""Further runs of the same rate function, with other numbers, become presets."""

import math

from hivdash.formats.imports.draft import Draft, Item
from hivdash.models.formulas.expression import evaluate, names_in
from hivdash.models.quantities import LARGEST_VALUE


def _number(item: Item) -> float:
    return evaluate([item.formula], {})[0] if item.formula and not names_in(item.formula) else math.nan


def differences(first: Draft, other: Draft) -> dict[str, float] | None:
    """The parameters and starts that the other has otherwise. None if it differs in more than numbers."""
    ours, theirs = first.values | first.starts, other.values | other.starts
    rates, other_rates = ([item.formula for item in each.rates.values()] for each in (first, other))
    events, other_events = ([event for event, _ in each.events] for each in (first, other))
    if ours.keys() != theirs.keys() or (rates, events, first.first_year) != (
        other_rates,
        other_events,
        other.first_year,
    ):
        return None
    changed = {label: _number(item) for label, item in theirs.items() if item.formula is not ours[label].formula}
    are_settings = all(0 <= x <= LARGEST_VALUE and _number(ours[label]) >= 0 for label, x in changed.items())
    return changed if are_settings else None


def preset_label(changed: dict[str, float], number: int) -> str:
    said = ", ".join(f"{label} = {value:.4g}" for label, value in changed.items())
    return said if len(said) <= 30 else f"Run {number}"
