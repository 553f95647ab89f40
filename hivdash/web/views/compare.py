"""Pinned scenarios, and how the live one differs from them."""

from hivdash.analysis.compare import Summary, summarise
from hivdash.numbers import exact, readable
from hivdash.web import charts
from hivdash.web.markup import Node, box, button, el, figure, note, table
from hivdash.web.options import MAX_NAME, PINS
from hivdash.web.view import View
from hivdash.web.views.time_series import Panels


def pins(view: View) -> Node:
    chips = []
    for slot, pin in view.pins.items():
        removal = dict.fromkeys([slot, *(f"{slot}.{name}" for name in pin.changed)])
        chips.append(
            el(
                "div.pin",
                box(view, slot, f"Name of pin {slot[-1]}", words=True, quiet=True, maxLength=MAX_NAME),
                button("Restore", view.resetting(pin.changed), aria_label=f"Restore {view[slot]}"),
                button("✕", removal, aria_label=f"Remove {view[slot]}"),
                key=slot,
            )
        )
    free = next((slot for slot in PINS if slot not in view.pins), None)
    edits = {f"{free}.{name}": exact(value) for name, value in view.scenario.changed.items()}
    hint = (
        "Pinned curves stay behind the live ones." if free else f"At most {len(PINS)} pins; remove one to add another."
    )
    add = button("Pin this scenario", edits | {str(free): ""}, disabled=not free)
    return el("div.row.wide.pins", add, chips, el("span.note", hint), key="pins")


def _cells(view: View, summary: Summary) -> list[float | None]:
    people = view.units.people
    totals = [None if total is None else total * people for total in (summary.infections, summary.deaths)]
    return [
        summary.r0,
        summary.peak * people,
        summary.peak_time * view.units.time,
        100 * summary.endemic_prevalence,
        *totals,
    ]


def differences(view: View) -> list[Node]:
    if not view.pins:
        return []
    live = summarise(view.run)
    now = _cells(view, live)
    rows = [["Now", *map(figure, now), figure(None)]]
    for slot, run in view.pinned_runs.items():
        summary = summarise(run)
        then, averted = _cells(view, summary), live.averted_since(summary)
        changes = [None if a is None or b is None else a - b for a, b in zip(now, then, strict=True)]
        rows.append([view[slot], *map(figure, then), figure(None if averted is None else averted * view.units.people)])
        rows.append([el("span.muted", f"Now minus {view[slot]}"), *(figure(c, 3) for c in changes), figure(None)])
    header = ["Scenario", "R₀", "Peak", f"Peak time, {view.units.time_name}", "Endemic prevalence, %"]
    explanation = note(
        f"Totals cover {view.units.duration(view.scenario.t_end)}, in {view.units.people_name}. The peak and the",
        "deaths, from any cause, are of people living with HIV. A run that stops early has no totals.",
    )
    return [table("Differences", [*header, "Infections", "Deaths", "Infections averted now"], rows, explanation)]


def content(view: View) -> list[Node]:
    panels = Panels(view, [f"Living with HIV ({view.units.people_name})"])
    panels.add_pins(0, lambda run: run.infected * view.units.people, "--ink", "living with HIV")
    panels.add(0, view.run.t, view.run.infected * view.units.people, "Now", "--infected")
    summary = f"Now the curve peaks at {readable(view.run.peak[1] * view.units.people)}; {len(view.pins)} pinned."
    caption = None if view.pins else "Pin the scenario, then move a slider to compare the two."
    chart = charts.chart(
        "compare", "People living with HIV", summary, panels.data, panels.layout(), size="wide short", caption=caption
    )
    return [pins(view), chart, *differences(view)]
