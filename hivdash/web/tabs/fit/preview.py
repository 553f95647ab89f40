"""What the Fit tab shows of a series that has been read: its values, what was left out, and what it measures."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from hivdash.figures.axes import size_axis
from hivdash.figures.traces import markers
from hivdash.fitting.measures import RATES, measures
from hivdash.fitting.observed import is_by_increases, needs_per_period, usual_errors
from hivdash.fitting.suggestion import suggested_errors
from hivdash.numbers import readable
from hivdash.tables.values import Series
from hivdash.web.components import charts
from hivdash.web.components.markup import Node, alert, button, el, number_cell, row, select, table
from hivdash.web.state.view import View
from hivdash.web.tabs.fit.charts import on_axis, time_axis
from hivdash.web.tabs.fit.settings import choices_of, slots_in_use
from hivdash.web.tabs.fit.slots import Slot
from hivdash.web.tabs.model.declaration import in_mid_sentence
from hivdash.wording.units import YEARS_IN

_ERROR_MODELS = {
    "normal": "Normal: the same for all",
    "relative": "Relative: in proportion",
    "log": "Normal on a log scale",
    "poisson": "Poisson counts",
    "negative binomial": "Negative binomial counts",
}
_RATE_MEANINGS = {"": "Choose…", "period": "Its own period's count", "year": "A yearly rate"}
_MOST_ROWS = 1100
_MOST_NAMED_PLACES = 6


def _omissions(series: Series) -> list[Node]:
    """Return a list item for each reason why values were left out or censored."""
    items = []
    by_reason = sorted(series.skipped, key=lambda cell: cell.reason)
    for reason, group in groupby(by_reason, lambda cell: cell.reason):
        cells = list(group)
        places = [f"line {cell.line}" if cell.t is None else series.when(cell.t) for cell in cells]
        if len(places) > _MOST_NAMED_PLACES:
            places = [*places[:3], "…", places[-1]]
        if reason.startswith("censored") and series.censored:
            text = f"Censored {len(cells)} ({', '.join(places)}): a fit uses the bound"
        else:
            text = f"Left out {len(cells)} ({', '.join(places)}): {reason}"
        if cells[0].text:
            text += f", such as “{cells[0].text}”"
        items.append(el("li", f"{text}."))
    return items


def suggested_measure(view: View, hint: str | None, description: str) -> str | None:
    """Return the model's measure that fits the table reader's hint and the file's description, if there is one."""
    if hint == "deaths":
        is_of_any_cause = "any cause" in description.lower() or "all cause" in description.lower()
        hint = "all_deaths" if is_of_any_cause else "disease_deaths"
    return hint if hint in measures(view.model) else None


def _measure_labels(view: View, series: Series, chosen: str | None) -> dict[str, str]:
    labels = dict(measures(view.model))
    if chosen != "deaths":  # older links have this measure, which does not say of what cause
        labels.pop("deaths", None)
    has_other_periods = (
        series.period < 1 or series.time_unit in YEARS_IN or view.model.presentation.time_unit in YEARS_IN
    )
    if has_other_periods:
        return {measure: label.replace(" a year", "") for measure, label in labels.items()}
    return labels


def _measure_controls(view: View, slot: Slot, series: Series) -> Node:
    """Return the choice of what a series measures. A guess is only offered, and waits for the user to confirm it."""
    option = f"{slot.name}.measure"
    chosen = view.options.series(slot.name).measure
    labels = _measure_labels(view, series, chosen)
    guess = suggested_measure(view, series.likely_measure, series.description)
    confirmation = None
    if guess and not chosen:
        confirmation = button(f"Confirm: {in_mid_sentence(labels[guess])}", {option: guess})
    rate_meaning = None
    if chosen in RATES and (needs_per_period(view.model, series) or view.options.fit_per):
        rate_meaning = select(view, "fit.per", "A rate's value is", _RATE_MEANINGS)
    return row(select(view, option, "It measures", {"": "Choose…"} | labels), confirmation, rate_meaning)


def _error_controls(view: View, slot: Slot, series: Series) -> Node | None:
    """Return the choice of the error model, with a suggestion if another suits the data better than the usual one."""
    options = view.options.series(slot.name)
    if not options.measure:
        return None
    option = f"{slot.name}.errors"
    are_whole_numbers = not any(value % 1 for value in series.value)
    by_increases = is_by_increases(view.model, options.measure, choices_of(view).increases)
    usual = usual_errors(by_increases, are_whole_numbers, len(slots_in_use(view)) > 1)
    suited, reason = suggested_errors(view.model, options.measure, series)
    suggestion = []
    if not options.errors and suited != usual:
        suggestion = [button(f"Use {suited}", {option: suited}), el("span.note", f"because {reason}.")]
    return row(select(view, option, "Errors", _ERROR_MODELS, initial=usual), suggestion)


def _summary(series: Series) -> str:
    count = "1 value" if len(series.t) == 1 else f"{len(series.t)} values"
    bounds = ", with bounds" if series.low else ""
    return (
        f"Read {count} from {series.when(series.t[0])} to {series.when(series.t[-1])}, "
        f"between {readable(min(series.value))} and {readable(max(series.value))}{bounds}."
    )


def _time_heading(series: Series) -> str:
    if series.time_unit:
        return "Time"
    return "Date" if series.is_dated else "Year"


def _table_of_values(series: Series) -> Node:
    """Return the folded table of every value that was read, followed by every cell that was left out."""
    columns: dict[str, Sequence[float | None]] = {"Value": series.value}
    if series.low:
        columns |= {"Low": series.low, "High": series.high}
    rows: list[list[Any]] = [
        [series.when(time), *(number_cell(column[index], 7) for column in columns.values()), ""]
        for index, time in enumerate(series.t)
    ]
    for cell in series.skipped:
        when = "" if cell.t is None else series.when(cell.t)
        rows.append([when, *(number_cell(None) for _ in columns), f"line {cell.line}, “{cell.text}”: {cell.reason}"])
    header = [_time_heading(series), *columns, "Left out"]
    return el("details.wide", el("summary", "Every value"), table("What was read", header, rows[:_MOST_ROWS]))


def _chart(series: Series) -> Node:
    trace = markers(on_axis(series, series.t), series.value, "Data", "--ink", "circle", 6, showlegend=False)
    layout = {"xaxis": time_axis(series), "yaxis": size_axis("Value", max(series.value))}
    return charts.chart("preview", "Preview", _summary(series), [trace], layout, size="tiny")


def preview(view: View, slot: Slot, series: Series) -> list[Node]:
    """Return the preview of a slot's series. It has a chart only if it is the only series, to keep the card short."""
    omissions = _omissions(series) or [el("li", "Nothing was left out.")]
    remarks = el("ul.note", omissions, [el("li", remark) for remark in series.notes])
    if not series.t:
        return [alert("this series has no usable values"), remarks]
    name_in_file = None
    if " " in series.description and series.description not in slot.chosen.values():
        name_in_file = el("p.note", f"The file calls it “{series.description}”.")
    description = el(
        "div.stack",
        el("p", _summary(series), role="status"),
        name_in_file,
        remarks,
        _measure_controls(view, slot, series),
        _error_controls(view, slot, series),
    )
    if len(slots_in_use(view)) > 1:
        return [description, _table_of_values(series)]
    return [el("div.grid", description, _chart(series), _table_of_values(series))]
