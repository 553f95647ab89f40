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
from hivdash.web.report.figures import Figure, diagram_figures, run_figures
from hivdash.web.state.full_link import full_link
from hivdash.web.state.view import View
from hivdash.web.tabs.model.declaration import history_note, key_to_states
from hivdash.web.tabs.model.derivation import steps_of
from hivdash.web.tabs.model.editor import remarks
from hivdash.wording.verdict import CHECKING

Rows = list[list[str]]  # a table; the first row is its heading


class Report(NamedTuple):
    """The content of a report, in the order in which it is shown."""

    model: Model
    opening: list[str]  # the sentences of the first paragraph
    reading: list[str]  # paragraphs on what the results take for granted
    values: Rows
    steps: tuple[Step, ...]  # of the derivation
    symbols: Mapping[str, str]  # for the names in those steps
    verdict: list[str]  # paragraphs
    equilibria: Rows
    figures: list[Figure]
    closing: str
    link: str
    listing: str  # the model's text


def _without_empty_columns(rows: Rows) -> Rows:
    heading, *body = rows
    filled = [column for column in range(len(heading)) if any(row[column] for row in body)]
    return [[row[column] for column in filled] for row in rows] if filled else []


def _from_time(view: View, time: float) -> str:
    """Return the start of a timed change in the model's own time, and as the charts show it if that differs."""
    if view.units.first_year is not None:
        return f"From time {exact(time)} ({view.units.date(time)})"
    if view.units.time != 1:
        return f"From time {exact(time)} ({view.units.duration(time)})"
    return f"From time {exact(time)}"


def table_of_values(view: View) -> Rows:
    """Return a row for each parameter, timed change and start value of the view's scenario."""
    model = view.model
    scenario = view.scenario
    rows = [["Symbol", "Meaning", "Value", "Unit"]]
    for parameter in model.parameters:
        value = exact(rounded(scenario.value_of(parameter.name), 10))
        rows.append([parameter.symbol, parameter.label, value, parameter.unit])
    for change in scenario.changes:
        rows.append([model.notation.symbols[change.parameter], _from_time(view, change.time), exact(change.value), ""])
    for state, start in zip(model.states, scenario.start, strict=True):
        rows.append([f"{state.symbol}(0)", state.label, exact(rounded(start, 10)), model.presentation.unit_of(state)])
    return _without_empty_columns(rows)


def _opening(model: Model) -> list[str]:
    citation = model.presentation.citation
    return [model.summary, f"After {citation}" if citation else "", f"Time is in {model.presentation.time_unit}."]


def _reading(model: Model) -> list[str]:
    """Return the paragraphs that say what the results take for granted."""
    sentences = [key_to_states(model)]
    if model.infected:
        infected = model.notation.listed(model.state_names[index] for index in model.infected)
        sentences.append(f"Taken as infected: {infected}.")
    sentences.append(history_note(model))
    notes = [*model.notes, *(remark.note for remark in remarks(model))]
    paragraphs = [" ".join(filter(None, sentences)), *dict.fromkeys(note.text for note in notes)]
    return list(filter(None, paragraphs))


def _table_of_equilibria(view: View) -> Rows:
    """Return a table with a column for each equilibrium, or no rows if there is none."""
    if not view.has_analysis or not view.analysis.equilibria:
        return []
    equilibria = view.analysis.equilibria
    rows = [["State", *(f"{equilibrium.kind.capitalize()}, {equilibrium.verdict}" for equilibrium in equilibria)]]
    for name in view.model.equations.non_accumulator_compartments:
        values = [readable(equilibrium.state[name], 5) for equilibrium in equilibria]
        rows.append([view.model.notation.symbols[name], *values])
    return rows


def _verdict(view: View) -> list[str]:
    try:
        verdict = view.verdict
    except InputError as error:
        check_deadline()
        return [f"There is no verdict: {error}."]
    if verdict.tag == CHECKING:
        return ["The long run was not followed to its end in the time allowed. The dashboard goes further."]
    return [text for text in (verdict.sentence, verdict.detail) if text]


def _listing(view: View) -> str:
    """Return the model's text with the view's values and timed changes, as Export writes it."""
    try:
        return export_model(view.scenario, "text")
    except InputError:
        check_deadline()
        return f"# The values in this text are the model's own, and not those of the table above.\n{view.model.text}"


def report_of(view: View, root: str) -> Report:
    """Derive, solve and gather everything for a view's report. Its link leads to the app at `root`."""
    model = view.model
    derivation = steps_of(view)
    steps = tuple(step for step in derivation.first() if step.belongs_in_report)
    settings = {name: text for name, text in view.link.settings.items() if name != "mode"}
    return Report(
        model=model,
        opening=_opening(model),
        reading=_reading(model),
        values=table_of_values(view),
        steps=steps,
        symbols=derivation.sheet.symbols,
        verdict=_verdict(view),
        equilibria=_table_of_equilibria(view),
        figures=[*run_figures(view), *diagram_figures(view, derivation.direction)],
        closing=f"Made with hivdash {__version__}. This link opens the model at these values:",
        listing=_listing(view),
        link=full_link(root, model, settings | {"tab": "model", "part": "derivation"}),
    )
