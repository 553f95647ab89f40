"""What the Fit tab shows of a finished fit, and of several side by side."""

import math
from typing import Any

from hivdash.dates import date_of, date_text
from hivdash.figures.axes import size_axis
from hivdash.figures.labels import literal
from hivdash.figures.traces import SERIES, line
from hivdash.fitting.measures import COUNTS
from hivdash.fitting.problem import is_scalable
from hivdash.fitting.results import Estimate, Fit
from hivdash.fitting.unknowns import ORIGIN, OTHER_LABELS
from hivdash.numbers import exact, percent, readable, rounded
from hivdash.papers.index import paper_of
from hivdash.tables.values import Series
from hivdash.web.components import charts
from hivdash.web.components.markup import Node, alert, button, el, figure, go, note, rich, row, table
from hivdash.web.state import fitted_data
from hivdash.web.state.link_names import address, as_link
from hivdash.web.state.link_state import LinkState
from hivdash.web.state.view import View
from hivdash.web.tabs.fit import charts as drawing

_PATIENCE = 3.0


def _settings(fit: Fit) -> dict[str, str]:
    model = fit.scenario.model
    settings = as_link(model, {name: rounded(value, 7) for name, value in fit.scenario.changed.items()})
    settings |= {
        "year": exact(fit.first_year) if fit.first_year else "none",
        "data": fitted_data.write(fitted_data.of_fit(fit)),
    }
    if not paper_of(model).has_dimensional_form:
        return settings
    scales = {"dim.D": 1 / fit.years_per_unit}
    scales |= {"dim.omega": fit.people_per_unit / fit.years_per_unit} if fit.series.keys() & COUNTS else {}
    return settings | {name: exact(rounded(value, 7)) for name, value in scales.items()} | {"units": "people"}


def _fact(estimate: Estimate) -> Node:
    span = f"95%: {' to '.join(readable(end, 3) for end in estimate.interval)}" if estimate.interval else ""
    return el("div", el("dt", estimate.label), el("dd", el("b", readable(estimate.value)), " ", el("span.note", span)))


def _implications(view: View, fit: Fit) -> Node:
    found = View(LinkState.of(fit.scenario), _PATIENCE).follow_long_run()
    doubt = " The warnings below apply to this too." * bool(fit.warnings)
    edits = view.link.resetting({}) | _settings(fit) | {"tab": "explore"}
    return el(
        "section.card.wide",
        el("div.spread", el("h2", "What the fit implies"), button("Use these values", edits, className="primary")),
        el("dl.facts", list(map(_fact, fit.implied.values()))) if fit.implied else None,
        el("p", rich(f"In the long run: {found.sentence}{doubt}" if found else "Its long run takes too long to tell.")),
        el("ul.caution", [el("li", rich(each)) for each in fit.warnings]) if fit.warnings else None,
    )


def _errors(fit: Fit) -> Node:
    rows = []
    has_bounds, holds_out = (
        any(getattr(each, key) is not None for each in fit.series.values()) for key in ("inside", "held_out")
    )
    for each in fit.series.values():
        later = (each.held_out.rmse, each.held_out.carried_forward_rmse) if each.held_out else (None, None)
        inside = figure(None if each.inside is None else 100 * each.inside, 3)
        rows.append(
            [
                each.label,
                each.errors,
                figure(each.rmse, 3),
                *[inside] * has_bounds,
                *[figure(x, 3) for x in later if holds_out],
            ]
        )
    header = [
        "Series",
        "Errors",
        "RMSE",
        *["Inside the bounds, %"] * has_bounds,
        *["RMSE, held out", "Last value carried forward"] * holds_out,
    ]
    beaten = [each.held_out.rmse < each.held_out.carried_forward_rmse for each in fit.series.values() if each.held_out]
    verdict = (
        f"On the times held out, the model beats repeating the last value in {sum(beaten)} of {len(beaten)} series."
    )
    return table("How close it is", header, rows, note(verdict) if beaten else None)


def _headline(fit: Fit) -> str:
    bounded = [(each.inside, len(each.t)) for each in fit.series.values() if each.inside is not None]
    if len(fit.series) > 1 and bounded:
        share = sum(inside * count for inside, count in bounded) / sum(count for _, count in bounded)
        return f"{percent(rounded(share, 2))} of the points are inside their published bounds."
    measure = next(iter(fit.series))
    return (
        f"RMSE {readable(fit.rmse)}{' percentage points' if measure == 'percent' else ' people' * (measure in COUNTS)}."
    )


def _estimate_row(estimate: Estimate, dates: Series | None) -> list[Any]:
    ends = estimate.interval or (None, None)
    cells: list[Any] = [figure(estimate.value), *(figure(end, 3) for end in ends)]
    if dates:
        cells = ["–" if each is None else date_text(date_of(each)) for each in (estimate.value, *ends)]
    return [rich(estimate.label), *cells, rich(estimate.note)]


def _profiles(fit: Fit, dates: dict[str, Series]) -> Node:
    drawn = [
        drawing.profile(name, fit.estimates[name], each, dates.get(name))
        for name, each in fit.profiles.items()
        if len(each.values) > 1
    ]
    meaning = note(
        "Each unknown is held at several values while the others are refitted.",
        "Its 95% interval is where the curve stays under the dashed line. A flat curve means that the data say little.",
    )
    return el("details.wide", el("summary", "Each unknown's profile"), el("div.stack", meaning, el("div.grid", drawn)))


def report(view: View, fit: Fit, named: dict[str, Series]) -> Node:
    model, first = view.model, next(iter(named.values()))
    origins = [name for name, each in fit.estimates.items() if each.label == OTHER_LABELS[ORIGIN]]
    dates = {name: first for name in origins if first.is_dated}
    rows = [_estimate_row(each, dates.get(name)) for name, each in fit.estimates.items()]
    scaling = "Rates per person are rescaled to the real population."
    if not is_scalable(model):
        scaling = f"One unit of the model's states stands for {readable(fit.people_per_unit)} people."
    held = [model.notation.symbols[name] for name in model.presentation.fit_parameters if name not in fit.estimates]
    remark = note(
        "Intervals and bands come from profile likelihood. They assume that the model is right.",
        f"AICc is {readable(fit.aicc, 5)}." * math.isfinite(fit.aicc),
        scaling * bool(fit.series.keys() & COUNTS),
        "The model's time unit is taken to be a year."
        * bool(model.presentation.time_unit == "time units" and fit.first_year),
        f"The series is too short to free {', '.join(held)} as well." * bool(held and view.options.fit_free is None),
    )
    drawn = [
        drawing.fitted("fit" + f" {measure}" * bool(place), each.label, named[measure], each, len(named) == 1)
        for place, (measure, each) in enumerate(fit.series.items())
    ]
    return el(
        "div.grid",
        _implications(view, fit),
        el("p.answer.wide", _headline(fit), role="status"),
        el("ul.note.wide", [el("li", rich(each)) for each in fit.notes]) if fit.notes else None,
        drawn,
        _errors(fit),
        table("Estimates", ["Unknown", "Estimate", "95% from", "to", "Remark"], rows, remark),
        _profiles(fit, dates),
    )


def ranking(view: View, fits: list[Fit], failures: list[str], named: dict[str, Series]) -> Node:
    rows, (measure, series) = [], next(iter(named.items()))
    for each in fits:
        model, aicc = each.scenario.model, each.aicc if math.isfinite(each.aicc) else None
        behind, to_aids = None if aicc is None else aicc - fits[0].aicc, each.implied.get("years_to_aids")
        use = go("Open", address(model, _settings(each)), aria_label=f"Open the fitted {model.title} model")
        numbers = [figure(len(each.estimates)), figure(each.rmse, 3), figure(aicc), figure(behind, 3)]
        rows.append([model.title, *numbers, figure(to_aids.value if to_aids else None, 3), use])
    caveat = note(
        "A lower AICc is better; it is left blank where the series is too short.",
        "Each model frees its usual parameters, within their plausible ranges.",
        "Published series are themselves smoothed estimates from other models, with correlated errors, so this ranks",
        "how well the curves bend. It is no evidence for a mechanism, and the papers' models leave out treatment.",
    )
    header = ["Model", "Unknowns", "RMSE", "AICc", "ΔAICc", "Years to AIDS", "Values"]
    data = [
        line(drawing.on_axis(series, each.curve[0]), each.curve[1], literal(each.scenario.model.title), *style)
        for each, style in zip(fits, SERIES, strict=False)
    ]
    data.append(drawing.points(series, -math.inf, math.inf, "Data", "circle"))
    most = max(*series.value, *(each.curve[1].max() for each in fits))
    label = fits[0].series[measure].label.replace(", ", ",\n")
    layout = {"xaxis": drawing.time_axis(series), "yaxis": size_axis(label, most)}
    summary = f"{fits[0].scenario.model.title} follows the series best, with an RMSE of {readable(fits[0].rmse)}."
    return el(
        "div.grid",
        table("Models ranked by AICc", header, rows, caveat),
        row(list(map(alert, failures))) if failures else None,
        charts.chart("fits", "All models", summary, data, layout, size="wide"),
    )
