"""Timed changes: what the sliders need to show them, what they avert, and what each tab makes of them."""

import math
from typing import Any

import numpy as np

from hivdash.numbers import brief, exact, readable, rounded
from hivdash.web.components.markup import Node, button, el, figure, note, row, table
from hivdash.web.state.link_names import link_name
from hivdash.web.state.tab_names import PARTS
from hivdash.web.state.view import View

EFFECT = "The timed changes"
_FINAL = "This uses the final values of the timed changes, as if they had held from the start."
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


def _totals(view: View) -> list[tuple[str, float, float]]:
    """Each without the changes and with them. A run that stops early has none."""
    runs, words = (view.baseline, view.run), view.words
    if not view.model.infected or any(not run or run.stopped_at is not None for run in runs):
        return []
    rates = {
        "Infections": "new_infections",
        words.deaths: "disease_deaths",
        f"Deaths of those {words.cases}, any cause": "deaths",
    }
    if not view.model.reading.knows_deaths:
        rates = {"Infections": "new_infections"}
    totals = [run.cumulative(np.column_stack([getattr(run, x) for x in rates.values()]))[-1] for run in runs if run]
    found = (np.transpose(totals) * view.units.people).tolist()
    return [(label, before, after) for label, (before, after) in zip(rates, found, strict=True)]


def effect(view: View) -> list[Node]:
    """A sentence for the chart's caption is `averted`; this is the table behind it."""
    if not view.scenario.changes:
        return []
    units, scenario = view.units, view.scenario
    listed = [
        f"{view.model.symbols[parameter]} = {brief(value)} from {units.date(time, 6)}"
        + " (past the horizon, so only the verdict has it)" * (time >= scenario.t_end)
        for time, parameter, value in scenario.changes
    ]
    rows = [[label, figure(before), figure(after), figure(before - after)] for label, before, after in _totals(view)]
    missing = "A run stops early, so there are no totals." * bool(view.model.infected and not rows)
    span = f"Totals cover {units.duration(scenario.t_end)}; a negative number is a rise." * bool(rows)
    footer = row(note("; ".join(listed) + ".", span, missing), button("Remove all", {"@": None}))
    return [table(EFFECT, ["", "Without them", "With them", "Averted"], rows, footer)]


def averted(view: View) -> str:
    if not view.scenario.changes or not (totals := _totals(view)[:2]):
        return ""
    said: list[str] = []
    for label, before, after in (each for each in totals if each[1] or each[2]):
        gap, what = before - after, label if label.startswith("AIDS") else label[0].lower() + label[1:]
        size = readable(rounded(abs(gap), 3)) if abs(gap) > 1e-5 * before else "no"
        verb = "add" if gap < 0 and size != "no" else "avert"
        said.append(f"{verb} " * (not said or not said[0].startswith(verb)) + f"{size} {what}")
    return f"The changes {' and '.join(said)}." if said else ""
