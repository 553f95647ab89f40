"""The Fit tab's first step: the user's files, the series that are read from them, and what was left out."""

import base64
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from hivdash.deadline import if_too_slow
from hivdash.errors import ChoiceNeeded, InputError, TimeLimitError
from hivdash.figures.axes import size_axis
from hivdash.figures.traces import markers
from hivdash.fitting.measures import RATES, measures
from hivdash.fitting.observed import is_by_increases, needs_per_period, usual_errors
from hivdash.fitting.suggestion import suggested_errors
from hivdash.numbers import readable
from hivdash.tables.days import ORDERS
from hivdash.tables.digest import SheetNotKept
from hivdash.tables.files import Upload
from hivdash.tables.series import TOO_SLOW, Reader
from hivdash.tables.sums import SUM
from hivdash.tables.values import Censored, Series, Spelling
from hivdash.web.components import charts, jobs
from hivdash.web.components.markup import Node, alert, button, el, figure, row, select, table
from hivdash.web.state.options import FILE_CHOICES, OF_A_SERIES, SLOTS
from hivdash.web.state.view import View
from hivdash.web.tabs.fit.charts import on_axis, time_axis
from hivdash.web.tabs.fit.pointing import pointer
from hivdash.web.tabs.fit.settings import POINTED, choices_of, pointed_in, slots_in_use
from hivdash.wording.units import YEARS_IN

_LABELS = {"sheet": "Sheet", "group": "Group", "place": "Country", "series": "Series"}
_LABELS |= {"decimal": "Decimal mark", "repeats": "Repeats", "dates": "Dates"}
_SPELLINGS = {
    "decimal": {".": "Point: 1.5", ",": "Comma: 1,5"},
    "repeats": {"refuse": "Are a mistake", "keep": "Keep every measurement"},
    "dates": ORDERS,
}
_SHOWN_AS = _SPELLINGS | {"group": {SUM: "The sum of all"}}
_ERRORS = {
    "normal": "Normal: the same for all",
    "relative": "Relative: in proportion",
    "log": "Normal on a log scale",
    "poisson": "Poisson counts",
    "negative binomial": "Negative binomial counts",
}
_HANDED_ON = ("t", "value", "low", "high", "period", "time_unit", "censored", "is_by_day")
_MOST_CHOICES, _MOST_LISTED = 2000, 1100


@dataclass
class Slot:
    """One series, as far as it could be read."""

    name: str  # the prefix of its settings
    reader: Reader | None = None
    series: Series | None = None
    error: InputError | None = None
    options: dict[str, list[str]] = field(default_factory=dict)
    chosen: dict[str, str] = field(default_factory=dict)


def _read(request: jobs.Request, name: str, uploads: dict[int, Upload], opened: dict[Any, Reader]) -> Slot:
    """A further series is of the first one's place and, if it is in the same file, of its sheet."""
    view, slot = request.view, Slot(name)
    own = {key: view.options.series(name).value(key) for key in FILE_CHOICES}
    number, pointed = own["file"] or 1, pointed_in(view, name)
    sheet = own["sheet"] or (
        view.options.series("fit").sheet if number == (view.options.series("fit").file or 1) else None
    )
    try:
        if number > len(request.files):
            raise InputError(
                "load a file first" if number == 1 else f"file {number} is not loaded; add it, or remove this"
            )
        if not (reader := opened.get(key := (number, sheet, pointed))):
            uploads[number] = uploads.get(number) or Upload(request.files[number - 1].data)
            slot.reader = reader = Reader(uploads[number])
            reader.open(sheet, pointed)
        slot.reader = opened[key] = reader
        spelling = Spelling(own["decimal"], own["repeats"] == "keep", own["dates"], own["limit"])
        slot.series = reader.read(
            own["place"] or view.options.series("fit").place, own["series"], own["group"], spelling
        )
    except TimeLimitError:
        raise
    except InputError as error:
        slot.error = error
    if slot.reader:
        asked = slot.error.options if isinstance(slot.error, ChoiceNeeded) else {}
        settled = {key: list(spellings) for key, spellings in _SPELLINGS.items() if own[key]}
        slot.options, slot.chosen = slot.reader.choices.options | asked | settled, dict(slot.reader.choices.chosen)
    return slot


def slots_of(request: jobs.Request, uploads: dict[int, Upload]) -> list[Slot]:
    """`uploads` gathers the files that are opened, by their numbers."""
    opened: dict[Any, Reader] = {}
    with if_too_slow(TOO_SLOW):
        return [_read(request, name, uploads, opened) for name in slots_in_use(request.view)]


def handed_on(view: View, slots: list[Slot]) -> dict[str, Any]:
    """The series by measure, as plain data for the jobs that fit them."""
    found = {}
    for slot in slots:
        if not slot.series:
            raise slot.error or InputError("load a file first")
        if not (measure := view.options.series(slot.name).measure):
            raise InputError("first confirm what the series measures, under “It measures”")
        if measure in found:
            raise InputError("two series are said to measure the same; change or remove one")
        found[measure] = {key: getattr(slot.series, key) for key in _HANDED_ON}
    return found


def taken_up(handed: dict[str, Any]) -> dict[str, Series]:
    found = {measure: Series(**fields) for measure, fields in handed.items()}
    return {measure: replace(x, censored=tuple(Censored(*each) for each in x.censored)) for measure, x in found.items()}


def _cleared(slot: str) -> dict[str, None]:
    return dict.fromkeys(f"{slot}.{key}" for key in (*FILE_CHOICES, *OF_A_SERIES))


def _pickers(request: jobs.Request, slot: Slot) -> Node:
    view, pickers = request.view, []
    is_further = slot.name != SLOTS[0]
    if len(request.files) > 1:
        names = {str(number): each.name for number, each in enumerate(request.files, 1)}
        others = [name for name in _cleared(slot.name) if not name.endswith(".file")]
        pickers.append(select(view, f"{slot.name}.file", "File", names, initial="1", clears=others))
    for key, values in slot.options.items():
        is_inherited = is_further and key == "place" and slot.series and not view.options.series(slot.name).place
        if (len(values) > 1 and not is_inherited) or view.options.series(slot.name).value(key) not in (None, *values):
            choices = {value: _SHOWN_AS.get(key, {}).get(value, value) for value in values[:_MOST_CHOICES]}
            prompt = {} if key in slot.chosen else {"": "Choose…"}
            after = {
                "sheet": ("group", "series", "decimal", "dates", *POINTED.values(), *["place"] * (not is_further)),
                "series": OF_A_SERIES,
            }
            clears = [f"{slot.name}.{each}" for each in after.get(key, ())]
            name = f"{slot.name}.{key}"
            pickers.append(
                select(view, name, _LABELS[key], prompt | choices, initial=slot.chosen.get(key, ""), clears=clears)
            )
    return row(pickers, [button("✕", _cleared(slot.name), aria_label=f"Remove series {slot.name[-1]}")] * is_further)


def _left_out(series: Series) -> list[Node]:
    items = []
    for reason, group in groupby(sorted(series.skipped, key=lambda each: each.reason), lambda each: each.reason):
        skipped = list(group)
        places = [f"line {each.line}" if each.t is None else series.when(each.t) for each in skipped]
        listed = ", ".join(places if len(places) <= 6 else [*places[:3], "…", places[-1]])
        example = f", such as “{skipped[0].text}”" if skipped[0].text else ""
        is_used = reason.startswith("censored") and series.censored
        said = (
            f"Censored {len(skipped)} ({listed}): a fit uses the bound"
            if is_used
            else f"Left out {len(skipped)} ({listed}): {reason}"
        )
        items.append(el("li", f"{said}{example}."))
    return items


def _suggested(view: View, hint: str | None, description: str) -> str | None:
    if hint == "deaths":
        hint = (
            "all_deaths"
            if "any cause" in description.lower() or "all cause" in description.lower()
            else "disease_deaths"
        )
    return hint if hint in measures(view.model) else None


def _in_a_sentence(label: str) -> str:
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def _measure(view: View, slot: Slot, series: Series) -> Node:
    name, hint = f"{slot.name}.measure", _suggested(view, series.likely_measure, series.description)
    choices = {
        key: label for key, label in measures(view.model).items() if key != "deaths" or view.options.value(name) == key
    }
    are_periods = series.period < 1 or series.time_unit in YEARS_IN or view.model.presentation.time_unit in YEARS_IN
    choices = {key: label.replace(" a year", "") if are_periods else label for key, label in choices.items()}
    confirm = (
        button(f"Confirm: {_in_a_sentence(choices[hint])}", {name: hint})
        if hint and not view.options.value(name)
        else None
    )
    periods = {"": "Choose…", "period": "Its own period's count", "year": "A yearly rate"}
    is_open = needs_per_period(view.model, series) or view.options.fit_per
    per = (
        select(view, "fit.per", "A rate's value is", periods) if is_open and view.options.value(name) in RATES else None
    )
    return row(select(view, name, "It measures", {"": "Choose…"} | choices), confirm, per)


def _errors(view: View, slot: Slot, series: Series) -> Node | None:
    if not (measure := view.options.series(slot.name).measure):
        return None
    name, are_values_counted = f"{slot.name}.errors", not any(each % 1 for each in series.value)
    by_increases = is_by_increases(view.model, measure, choices_of(view).increases)
    usual = usual_errors(by_increases, are_values_counted, len(slots_in_use(view)) > 1)
    suited, reason = suggested_errors(view.model, measure, series)
    offer = [button(f"Use {suited}", {name: suited}), el("span.note", f"because {reason}.")]
    return row(
        select(view, name, "Errors", _ERRORS, initial=usual), offer * (not view.options.value(name) and suited != usual)
    )


def _preview(view: View, slot: Slot, series: Series) -> list[Node]:
    remarks = el(
        "ul.note", _left_out(series) or [el("li", "Nothing was left out.")], [el("li", n) for n in series.notes]
    )
    if not series.t:
        return [alert("this series has no usable values"), remarks]
    summary = (
        f"Read {len(series.t)} value{'s' * (len(series.t) != 1)} "
        f"from {series.when(series.t[0])} to {series.when(series.t[-1])}, "
        f"between {readable(min(series.value))} and {readable(max(series.value))}{', with bounds' * bool(series.low)}."
    )
    time = "Time" if series.time_unit else "Date" if series.is_dated else "Year"
    data = [markers(on_axis(series, series.t), series.value, "Data", "--ink", "circle", 6, showlegend=False)]
    layout = {
        "xaxis": time_axis(series),
        "yaxis": size_axis("Value", max(series.value)),
    }
    bounds = [[figure(low, 7), figure(high, 7)] for low, high in zip(series.low, series.high, strict=True)] or [
        []
    ] * len(series.t)
    rows = [
        [series.when(t), figure(x, 7), *ends, ""] for t, x, ends in zip(series.t, series.value, bounds, strict=True)
    ]
    rows += [
        [
            "" if s.t is None else series.when(s.t),
            *[figure(None)] * (1 + len(bounds[0])),
            f"line {s.line}, “{s.text}”: {s.reason}",
        ]
        for s in series.skipped
    ]
    is_named = " " in series.description and series.description not in slot.chosen.values()
    named = el("p.note", f"The file calls it “{series.description}”.") if is_named else None
    words = el(
        "div.stack",
        el("p", summary, role="status"),
        named,
        remarks,
        _measure(view, slot, series),
        _errors(view, slot, series),
    )
    header = [time, "Value", *["Low", "High"] * bool(series.low), "Left out"]
    numbers = el("details.wide", el("summary", "Every value"), table("What was read", header, rows[:_MOST_LISTED]))
    if len(slots_in_use(view)) > 1:
        return [words, numbers]
    return [el("div.grid", words, charts.chart("preview", "Preview", summary, data, layout, size="tiny"), numbers)]


def _offer(view: View, first: Slot) -> Node | None:
    """One click for the series of all adults, where a file has several measures of them."""
    if not first.reader or len(slots_in_use(view)) > 1 or len(found := first.reader.adult_set()) < 2:
        return None
    edits: dict[str, str | None] = {}
    for slot, (hint, name) in zip(SLOTS, found.items(), strict=False):
        edits |= {f"{slot}.file": str(view.options.series("fit").file or 1), f"{slot}.series": name}
        edits[f"{slot}.measure"] = _suggested(view, hint, name)
    use = button(f"Use these {len(found)} series together", edits, className=None if first.series else "primary")
    return el("div.row", use, el("span.note", "; ".join(found.values()) + "."))


def _shown(request: jobs.Request, slot: Slot) -> Node:
    view, error, body = request.view, slot.error, list[Node | None]()
    is_choice = isinstance(error, ChoiceNeeded)
    if slot.series:
        body += _preview(view, slot, slot.series)
    elif isinstance(error, ChoiceNeeded) and error.setting in ("sheet", "place", "series") and "holds" in error.reason:
        body.append(el("p", f"Choose a {_LABELS[error.setting].lower()}."))
    else:
        body.append(alert(error.reason if isinstance(error, ChoiceNeeded) else str(error)))
    if (
        slot.reader
        and slot.reader.grid.rows
        and (
            slot.name == SLOTS[0]
            or not slot.series
            or view.options.series(slot.name).file != view.options.series("fit").file
        )
    ):
        body.append(pointer(view, slot.name, slot.reader.grid, is_open=not (slot.series or is_choice)))
    offer = _offer(view, slot) if slot.name == SLOTS[0] else None
    return el("div.stack.series", _pickers(request, slot), offer, body, key=slot.name)


def job(request: jobs.Request) -> jobs.Step:
    """Its result holds the series for a fit, and each workbook's digest, which the next reading gets instead."""
    view, uploads = request.view, dict[int, Upload]()
    try:
        slots = slots_of(request, uploads)
    except SheetNotKept:
        return jobs.Step(result={"needsFiles": True})
    free = next((slot for slot in SLOTS[1:] if slot not in slots_in_use(view)), None)
    more = button("Add a series", {f"{free}.file": str(len(request.files))}) if free and slots[0].series else None
    try:
        series = handed_on(view, slots)
    except InputError:
        series = None
    digests = [(number, base64.b64encode(x).decode()) for number, each in uploads.items() if (x := each.digest())]
    content = el("div.stack", [_shown(request, slot) for slot in slots], row(more))
    return jobs.Step(content, result={"series": series, "digests": digests})
