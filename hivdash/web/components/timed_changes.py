"""Timed changes: what the sliders need to show them, what they avert, and what each tab makes of them."""

import math
from typing import Any

from hivdash.analysis.whatif.effect import EffectRange
from hivdash.numbers import brief, exact, rounded
from hivdash.web.components.markup import Node, button, el, figure, note, row, table
from hivdash.web.state.link_names import link_name
from hivdash.web.state.tab_names import PARTS
from hivdash.web.state.view import View

EFFECT = "The timed changes"
_FINAL = "This uses the final values of the timed changes, as if they had held from the start."
_OF_THE_RANGE = (
    "The least and the most come from sets of values at the edge of the fit's 95% intervals, each with the changes in "
    "proportion to its own values. They allow for neither a wrong model nor a wrong value that was not fitted."
)
_IN_TABS = {
    **dict.fromkeys(("stability", "goal", "check", "conditions"), _FINAL),
    "derivation": _FINAL,
    "sweep": "The runs have the timed changes, and the sweep varies the value before them. R₀ is the final one.",
    "sensitivity": "Elasticities use the final values. The samples scale each timed change with its parameter.",
    **dict.fromkeys(PARTS["control"], "This does not use the timed changes: plans start from the sliders' values."),
    "fit": "The fit has the timed changes, with their times counted from the first year of the data.",
    **dict.fromkeys(("equations", "edit"), "The timed changes are not in the text, but exports have them."),
    "claims": "This does not use the timed changes.",
}


def remark(view: View, place: str) -> Node | None:
    if not view.scenario.changes or place not in _IN_TABS:
        return None
    return el("p.note.wide.timed", _IN_TABS[place], key="changes")


def for_sliders(view: View) -> dict[str, Any]:
    """See assets/scripts/components/changes.js."""
    units, rows = view.units, dict[str, list[list[str]]]()
    for time, parameter, value in view.scenario.changes:
        listed = rows.setdefault(link_name(view.model, parameter), [])
        listed.append([exact(rounded(units.clock(time), 13)), exact(value)])
    low, high = units.clock(0.0), units.clock(view.scenario.t_end)
    step = 10.0 ** math.floor(math.log10(max(high - low, 1e-9) / 40))
    scale = {"low": low, "high": high, "step": 5 * step if (high - low) / step > 200 else step}
    return {"rows": rows, "scale": scale, "unit": units.clock_name}


def _rows(view: View) -> list[list[Any]]:
    labels = ("Infections", view.words.deaths, f"Deaths of those {view.words.cases}, any cause")
    people, spans = view.units.people, view.effect_range
    rows: list[list[Any]] = []
    for place, (label, total) in enumerate(zip(labels, view.effect or (), strict=False)):
        if total:
            rows.append([label, *(figure(x * people) for x in (*total, 0.0 - total.added))])
        if total and isinstance(spans, EffectRange):
            span = (spans.infections, spans.disease_deaths, None)[place]
            rows[-1] += [figure(rounded(-end * people, 2)) for end in span[::-1]] if span else [figure(None)] * 2
    return rows


def effect(view: View) -> list[Node]:
    """The table behind the verdict's first sentence."""
    if not view.scenario.changes:
        return []
    units, scenario = view.units, view.scenario
    listed = [
        f"{view.model.notation.symbols[parameter]} = {brief(value)} from {units.date(time, 6)}"
        + " (past the horizon, so only the long run has it)" * (time >= scenario.t_end)
        for time, parameter, value in scenario.changes
    ]
    rows, has_range = _rows(view), isinstance(view.effect_range, EffectRange)
    missing = "A run stops early, so there are no totals." * bool(view.model.infected and not rows)
    span = f"Totals cover {units.duration(scenario.t_end)}; a negative number is a rise." * bool(rows)
    footer = row(
        note("; ".join(listed) + ".", span, missing, _OF_THE_RANGE * has_range), button("Remove all", {"@": None})
    )
    return [
        table(EFFECT, ["", "Without them", "With them", "Averted", *["At least", "At most"] * has_range], rows, footer)
    ]
