"""Pinned scenarios, and how the live one differs from them."""

import numpy as np

from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.analysis.whatif.comparison import Summary, summarise_briefly
from hivdash.analysis.whatif.effect import difference
from hivdash.figures.labels import chart_text, with_unit
from hivdash.formats.questions import deaths_question, population_question
from hivdash.numbers import readable
from hivdash.web.components import charts
from hivdash.web.components.markup import Node, box, button, el, figure, note, table
from hivdash.web.components.time_series import Panels
from hivdash.web.state.link_names import as_link
from hivdash.web.state.options import MAX_NAME, PINS
from hivdash.web.state.view import View

_PEAK_TIME = 2  # its place among the cells
_PEAK_TIME_NOISE = 1e-3  # a curve is flat at its peak, so the time is less exact than the height
DIFFERENCES = "Differences"
NO_PREVALENCE = "The endemic prevalence of so large a model is sought only for the verdict."


def pins(view: View) -> Node:
    chips = []
    for slot, pin in view.link.pins.items():
        removal = dict.fromkeys([slot, *as_link(view.model, pin.changed, f"{slot}.")])
        chips.append(
            el(
                "div.pin",
                box(view, slot, f"Name of pin {slot[-1]}", words=True, quiet=True, maxLength=MAX_NAME),
                button(
                    "Restore", view.link.resetting(pin.changed), aria_label=f"Restore {view.options.pin_name(slot)}"
                ),
                button("✕", removal, aria_label=f"Remove {view.options.pin_name(slot)}"),
                key=slot,
            )
        )
    free = next((slot for slot in PINS if slot not in view.link.pins), None)
    edits = as_link(view.model, view.scenario.changed, f"{free}.")
    hint = (
        "Pinned curves stay behind the live ones." if free else f"At most {len(PINS)} pins; remove one to add another."
    )
    add = button("Pin this scenario", edits | {str(free): ""}, disabled=not free)
    return el("div.row.wide.pins", add, chips, el("span.note", hint), key="pins")


def cells(view: View, summary: Summary) -> list[float | None]:
    people = view.units.people
    totals = [None if total is None else total * people for total in (summary.infections, summary.deaths)]
    return [
        summary.r0,
        summary.peak * people,
        view.units.clock(summary.peak_time),
        None if summary.endemic_prevalence is None else 100 * summary.endemic_prevalence,
        *totals,
    ]


def _changes(view: View, live: Summary, pinned: Summary) -> list[float | None]:
    """Return each of the live `cells` minus the pinned one, with 0 for what may be the solver's error."""
    pairs = zip(cells(view, live), cells(view, pinned), strict=True)
    changes = [None if now is None or then is None else difference(now, then) for now, then in pairs]
    # A clock may count from a year such as 1990, so the times themselves are compared.
    delay = difference(live.peak_time, pinned.peak_time, _PEAK_TIME_NOISE)
    changes[_PEAK_TIME] = view.units.clock(delay) - view.units.clock(0.0)
    return changes


def differences(view: View) -> list[Node]:
    if not view.link.pins:
        return []
    live = summarise_briefly(view.run)
    now = cells(view, live)
    rows = [["Now", *map(figure, now), figure(None)]]
    for slot, run in view.pinned_runs.items():
        summary = summarise_briefly(run)
        then, averted = cells(view, summary), live.averted_since(summary)
        changes = _changes(view, live, summary)
        rows.append(
            [
                view.options.pin_name(slot),
                *map(figure, then),
                figure(None if averted is None else averted * view.units.people),
            ]
        )
        rows.append(
            [
                el("span.muted", f"Now minus {view.options.pin_name(slot)}"),
                *(figure(c, 3) for c in changes),
                figure(None),
            ]
        )
    header = ["Scenario", "R₀", "Peak", f"Peak time, {view.units.clock_name}", "Endemic prevalence, %"]
    explanation = note(
        with_unit(f"Totals cover {view.units.duration(view.scenario.t_end)}", view.units.people_name, "{}, in {}")
        + ".",
        f"The peak and the deaths, from any cause, are of those {view.words.cases}.",
        "A run that stops early has no totals. A difference within the solver's error is shown as 0.",
        NO_PREVALENCE * (view.model.dynamics.is_large),
        "A dash under prevalence or deaths may wait for an answer under Model."
        * bool(deaths_question(view.model) or population_question(view.model)),
    )
    return [table(DIFFERENCES, [*header, "Infections", "Deaths", "Infections averted now"], rows, explanation)]


def content(view: View) -> list[Node]:
    model, cases = view.model, view.words.cases

    def curve(run: Trajectory) -> np.ndarray:
        return (run.infected if model.infected else run[model.infection.focus_name]) * view.units.people

    panels = Panels(view, [with_unit(cases[0].upper() + cases[1:], view.units.people_name, "{} ({})")], view.run)
    panels.add_pins(0, curve, "--ink", chart_text(cases))
    panels.add_baseline(0, curve, "--infected")
    panels.add(0, view.run.t, curve(view.run), "Now", "--infected")
    summary = f"The present curve peaks at {readable(view.run.peak[1] * view.units.people)}."
    for slot, run in view.pinned_runs.items():
        summary += f" {view.options.pin_name(slot)} peaks at {readable(run.peak[1] * view.units.people)}."
    caption = None if view.link.pins else "Pin the scenario, then move a slider to compare the two."
    title = f"{'People' if view.words.population == 'people' else 'Total'} {cases}"
    chart = charts.chart("compare", title, summary, *panels.figure(), size="wide short", caption=caption)
    return [pins(view), chart, *differences(view)]
