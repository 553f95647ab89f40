"""What a report says, in either format."""

from collections.abc import Mapping
from typing import NamedTuple

from hivdash.deadline import check_deadline
from hivdash.derivation.content import Step
from hivdash.errors import InputError
from hivdash.formats.exports.catalogue import export_model
from hivdash.models.model import Model
from hivdash.numbers import exact, readable, rounded
from hivdash.version import __version__
from hivdash.web.report.figures import Figure, diagram_figure, run_figures
from hivdash.web.state.full_link import full_link
from hivdash.web.state.view import View
from hivdash.web.tabs.model.declaration import about_the_past, key_to_states
from hivdash.web.tabs.model.derivation import steps_of
from hivdash.web.tabs.model.editor import remarks
from hivdash.wording.verdict import CHECKING

Rows = list[list[str]]  # the first is the heading


class Report(NamedTuple):
    model: Model
    opening: list[str]
    reading: list[str]
    values: Rows
    steps: tuple[Step, ...]
    symbols: Mapping[str, str]
    verdict: list[str]
    equilibria: Rows
    figures: list[Figure]
    closing: str
    link: str
    listing: str


def _without_empty_columns(rows: Rows) -> Rows:
    kept = [i for i in range(len(rows[0])) if any(row[i] for row in rows[1:])]
    return [[row[i] for i in kept] for row in rows] if kept else []


def table_of_values(view: View) -> Rows:
    """Return a row for each parameter, timed change and start value of the view's scenario."""
    model, scenario = view.model, view.scenario
    rows = [[p.symbol, p.label, exact(rounded(scenario.value_of(p.name), 10)), p.unit] for p in model.parameters]
    rows += [
        [model.notation.symbols[each.parameter], _from_time(view, each.time), exact(each.value), ""]
        for each in scenario.changes
    ]
    rows += [
        [f"{state.symbol}(0)", state.label, exact(rounded(x, 10)), model.presentation.unit_of(state)]
        for state, x in zip(model.states, scenario.start, strict=True)
    ]
    return _without_empty_columns([["Symbol", "Meaning", "Value", "Unit"], *rows])


def _reading(model: Model) -> list[str]:
    """What the results take for granted."""
    infected = model.notation.listed(model.state_names[i] for i in model.infected)
    said = [key_to_states(model), f"Taken as infected: {infected}." * bool(model.infected), about_the_past(model)]
    notes = dict.fromkeys(each.text for each in (*model.notes, *(note for _, note in remarks(model))))
    return [each for each in (" ".join(filter(None, said)), *notes) if each]


def _equilibria(view: View) -> Rows:
    found = view.analysis.equilibria if view.has_analysis else ()
    rows = [
        [view.model.notation.symbols[name], *(readable(x.state[name], 5) for x in found)]
        for name in view.model.equations.non_accumulator_compartments
    ]
    heading = ["State", *(f"{x.kind.capitalize()}, {x.verdict}" for x in found)]
    return [heading, *rows] if found else []


def _verdict(view: View) -> list[str]:
    try:
        verdict = view.verdict
    except InputError as error:
        check_deadline()
        return [f"There is no verdict: {error}."]
    if verdict.tag == CHECKING:
        return ["The long run was not followed to its end in the time allowed. The dashboard goes further."]
    return [verdict.sentence, verdict.detail]


def _listing(view: View) -> str:
    """Return the model's text with the view's values and timed changes, as Export writes it."""
    try:
        return export_model(view.scenario, "text")
    except InputError:
        check_deadline()
        return f"# The values in this text are the model's own, and not those of the table above.\n{view.model.text}"


def _from_time(view: View, time: float) -> str:
    """Return the start of a timed change in the model's own time, and as the charts show it if that differs."""
    if view.units.first_year is not None:
        return f"From time {exact(time)} ({view.units.date(time)})"
    if view.units.time != 1:
        return f"From time {exact(time)} ({view.units.duration(time)})"
    return f"From time {exact(time)}"


def gathered(view: View, root: str) -> Report:
    model, steps = view.model, steps_of(view)
    taken = steps.first()
    changed = {name: text for name, text in view.link.settings.items() if name != "mode"}
    settings = changed | {"tab": "model", "part": "derivation"}
    return Report(
        model=model,
        opening=[
            model.summary,
            f"After {model.presentation.citation}" * bool(model.presentation.citation),
            f"Time is in {model.presentation.time_unit}.",
        ],
        reading=_reading(model),
        values=table_of_values(view),
        steps=taken,
        symbols=steps.sheet.symbols,
        verdict=[each for each in _verdict(view) if each],
        equilibria=_equilibria(view),
        figures=[*run_figures(view), *diagram_figure(view, steps.direction)],
        closing=f"Made with hivdash {__version__}. This link opens the model at these values:",
        listing=_listing(view),
        link=full_link(root, model, settings),
    )
