"""Further runs of the same rate function, with other numbers, become presets."""

import math

from hivdash.formats.imports.draft import Draft, Item
from hivdash.models.formulas.expression import evaluate, names_in
from hivdash.models.quantities import LARGEST_VALUE

_LONGEST_LABEL = 30


def _number(item: Item) -> float:
    """Return an item's value, or NaN if it is not a plain number."""
    return evaluate([item.formula], {})[0] if item.formula and not names_in(item.formula) else math.nan


def _structure(draft: Draft) -> tuple[object, ...]:
    """Return all that a preset cannot change."""
    names = {*draft.values, *draft.starts}
    rates = [rate.formula for rate in draft.rates.values()]
    events = [event for event, _ in draft.events]
    return names, rates, events, draft.first_year


def differences(first: Draft, other: Draft) -> dict[str, float] | None:
    """Return the parameters and starts that `other` sets differently, or None if it differs in more than those."""
    if _structure(first) != _structure(other):
        return None
    old = first.values | first.starts
    new = other.values | other.starts
    changed = {label: _number(item) for label, item in new.items() if item.formula is not old[label].formula}
    are_settings = all(0 <= value <= LARGEST_VALUE and _number(old[label]) >= 0 for label, value in changed.items())
    return changed if are_settings else None


def preset_label(changed: dict[str, float], run_number: int) -> str:
    """Return the title of a preset, which lists its values if they are few."""
    values = ", ".join(f"{label} = {value:.4g}" for label, value in changed.items())
    return values if len(values) <= _LONGEST_LABEL else f"Run {run_number}"
