"""The Fit tab's first step: the user's file, what was read from it, and what was left out."""

from itertools import groupby

from hivdash.errors import InputError
from hivdash.fitting.problem import measures
from hivdash.fitting.tables.choices import ChoiceNeeded
from hivdash.fitting.tables.series import Series, read_series
from hivdash.numbers import readable
from hivdash.web import charts, jobs
from hivdash.web.markup import Node, alert, button, el, figure, row, select, table
from hivdash.web.view import View

FILE_CHOICES = ("fit.sheet", "fit.place", "fit.series", "fit.decimal")
_LABELS = {"sheet": "Sheet", "place": "Country", "series": "Series", "decimal": "Decimal mark"}
_MOST_CHOICES = 2000


def series_of(request: jobs.Request) -> Series:
    if not request.upload:
        raise InputError("load a file first")
    sheet, place, series, decimal = (request.view[name] for name in FILE_CHOICES)
    return read_series(request.upload, place, sheet=sheet, series=series, decimal=decimal)


def _pickers(view: View, options: dict[str, list[str]], chosen: dict[str, str]) -> Node:
    pickers = []
    for name, values in options.items():
        if len(values) > 1 or view[f"fit.{name}"] not in (None, *values):
            choices = {
                value: {".": "Point: 1.5", ",": "Comma: 1,5"}.get(value, value) for value in values[:_MOST_CHOICES]
            }
            prompt = {} if name in chosen else {"": "Choose…"}
            clears = {"sheet": FILE_CHOICES[1:], "place": ["fit.series"]}.get(name)
            pickers.append(
                select(
                    view, f"fit.{name}", _LABELS[name], prompt | choices, initial=chosen.get(name, ""), clears=clears
                )
            )
    return row(pickers)


def _left_out(series: Series) -> list[Node]:
    items = []
    for reason, group in groupby(sorted(series.skipped, key=lambda each: each.reason), lambda each: each.reason):
        skipped = list(group)
        places = [f"{each.t:g}" if each.t else f"line {each.line}" for each in skipped]
        listed = ", ".join(places if len(places) <= 6 else [*places[:3], "…", places[-1]])
        example = f", such as “{skipped[0].text}”" if skipped[0].text else ""
        items.append(el("li", f"Left out {len(skipped)} ({listed}): {reason}{example}."))
    return items


def _preview(view: View, series: Series) -> list[Node]:
    remarks = el(
        "ul.note", _left_out(series) or [el("li", "Nothing was left out.")], [el("li", n) for n in series.notes]
    )
    if not series.t:
        return [alert("this series has no usable values"), remarks]
    summary = (
        f"Read {len(series.t)} values from {series.t[0]:g} to {series.t[-1]:g}, "
        f"between {readable(min(series.value))} and {readable(max(series.value))}."
    )
    hint = None
    if series.likely_measure and not view["fit.measure"]:
        label = measures(view.model)[series.likely_measure]
        hint = button(f"Confirm: {label[0].lower()}{label[1:]}", {"fit.measure": series.likely_measure})
    data = [charts.markers(series.t, series.value, "Data", "--ink", "circle", 6, showlegend=False)]
    layout = {"xaxis": charts.axis("Year", tickformat="d"), "yaxis": charts.size_axis("Value", max(series.value))}
    rows = [[f"{year:g}", figure(value, 7), ""] for year, value in zip(series.t, series.value, strict=True)]
    rows += [
        [f"{s.t:g}" if s.t else "", figure(None), f"line {s.line}, “{s.text}”: {s.reason}"] for s in series.skipped
    ]
    words = el(
        "div.stack",
        el("p", summary, role="status"),
        el("p.note", f"The file calls it “{series.description}”.") if " " in series.description else None,
        remarks,
        row(select(view, "fit.measure", "It measures", {"": "Choose…"} | measures(view.model)), hint),
    )
    numbers = el(
        "details.wide", el("summary", "Every value"), table("What was read", ["Year", "Value", "Left out"], rows)
    )
    return [el("div.grid", words, charts.chart("preview", "Preview", summary, data, layout, size="tiny"), numbers)]


def job(request: jobs.Request) -> jobs.Step:
    view = request.view
    try:
        series = series_of(request)
    except ChoiceNeeded as need:
        chosen = {
            name: view[f"fit.{name}"] or values[0] for name, values in need.options.items() if name != need.setting
        }
        simple = need.setting != "decimal" and not view[f"fit.{need.setting}"]
        ask = el("p", f"Choose a {_LABELS[need.setting].lower()}.") if simple else alert(need.reason)
        return jobs.Step(el("div.stack", _pickers(view, need.options, chosen), ask))
    return jobs.Step(el("div.stack", _pickers(view, series.options, series.chosen), _preview(view, series)))
