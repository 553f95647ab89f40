"""The Fit tab."""

import math
import time
from typing import Any

import numpy as np

from hivdash.errors import InputError, SettingError, TimeLimitError
from hivdash.fitting.problem import COUNTS, FitProblem, is_scalable, measures, obstacle
from hivdash.fitting.search import STARTS, Fit, advance, conclude, ranked, starting_points
from hivdash.fitting.tables.series import Series
from hivdash.models.declaration import Model
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact, readable, rounded
from hivdash.papers.catalogue import MODELS
from hivdash.papers.index import paper_of
from hivdash.web import charts, jobs
from hivdash.web.charts import line, markers
from hivdash.web.markup import (
    Node,
    alert,
    box,
    button,
    card,
    el,
    figure,
    go,
    inapplicable,
    literal,
    note,
    rich,
    row,
    table,
    ticks,
)
from hivdash.web.names import address, as_link
from hivdash.web.sections.upload import FILE_CHOICES, series_of
from hivdash.web.view import View

_SOURCES = (
    "Real series: World Bank indicator SH.DYN.AIDS.ZS (data.worldbank.org), "
    "UNAIDS (aidsinfo.unaids.org), the WHO Global "
    "Health Observatory, or Our World in Data. Your file is read and forgotten; the server keeps no copy."
)


def _problem(view: View, case: Scenario, series: Series, free: tuple[str, ...] | None) -> FitProblem:
    return FitProblem(case, series, view["fit.measure"], free, view["fit.population"], view["fit.lifetime"])


def _begin(request: jobs.Request) -> tuple[Series, dict[str, Any]]:
    """The file is read once; after that its series travels in the carry."""
    if request.carry is None:
        series = series_of(request)
        if not request.view["fit.measure"]:
            raise InputError("first confirm what the series measures, under “It measures”")
        return series, {"t": series.t, "value": series.value, "search": None, "done": []}
    return Series(tuple(request.carry["t"]), tuple(request.carry["value"])), request.carry


def _search(problem: FitProblem, carry: dict[str, Any], seed: int) -> tuple[np.ndarray | None, float]:
    """Go on with the search for a moment. Gives the best point once it is over, and the share done."""
    begun = time.monotonic()
    saved = carry["search"] or [[], starting_points(problem, seed)]
    tried, waiting = [(float(cost), np.array(x)) for cost, x in saved[0]], [np.array(x) for x in saved[1]]
    while time.monotonic() - begun < jobs.STEP_SECONDS:
        if advance(problem, tried, waiting):
            carry["search"] = None
            return tried[0][1], 0.0
    carry["search"] = [[[cost, x.tolist()] for cost, x in tried], [x.tolist() for x in waiting]]
    return None, len(tried) / (STARTS + 1)


def _fitted_settings(result: Fit, counted: bool) -> dict[str, str]:
    model = result.scenario.model
    settings = as_link(model, {name: rounded(value, 7) for name, value in result.scenario.changed.items()})
    if not paper_of(model).has_dimensional_form:
        return settings
    scales = {"dim.D": 1 / result.years_per_unit} | (
        {"dim.omega": result.people_per_unit / result.years_per_unit} if counted else {}
    )
    return settings | {name: exact(rounded(value, 7)) for name, value in scales.items()} | {"units": "people"}


def _fit_chart(view: View, name: str, title: str, fits: list[Fit], size: str) -> Node:
    best, label = fits[0], measures(view.model)[view["fit.measure"]]
    styles = charts.SERIES if len(fits) > 1 else [("--infected", "solid")]
    data = [
        line(*each.curve, literal(each.scenario.model.title), *style) for each, style in zip(fits, styles, strict=False)
    ]
    data.append(markers(best.t.tolist(), best.observed.tolist(), "Data", "--ink", "circle", 6))
    axes = [charts.size_axis(label.replace(", ", ",\n"), max(best.observed.max(), *(f.curve[1].max() for f in fits)))]
    if len(fits) == 1:
        misfit = best.residuals.tolist()
        data.append(markers(best.t.tolist(), misfit, "Residual: data minus model", "--muted", "diamond", 6, yaxis="y2"))
        reach = charts.round_up(max(map(abs, misfit)))
        axes.append(charts.axis("Residual", range=[-reach, reach], zeroline=True, nticks=5))
    layout = {"xaxis": charts.axis("Year", tickformat="d"), **charts.stacked(axes, [3, 1][: len(axes)])}
    summary = f"{best.scenario.model.title} follows {len(best.t)} values with an RMSE of {readable(best.rmse)}."
    return charts.chart(name, title, summary, data, layout, size=size)


def _result(view: View, result: Fit) -> Node:
    measure = view["fit.measure"]
    unit = {"percent": " percentage points", "fraction": ""}.get(measure, " people")
    rows = [
        [
            rich(each.label),
            figure(each.value),
            *(figure(end, 3) for end in each.interval or (None, None)),
            rich(each.note),
        ]
        for each in result.estimates.values()
    ]
    scaling = "Rates per person are rescaled to the real population."
    if not is_scalable(view.model):
        scaling = f"One unit of the model's states stands for {readable(result.people_per_unit)} people."
    remark = note(
        "Intervals come from the linearised fit and assume independent errors, which flatters a smoothed series.",
        f"On the other tabs, time 0 will be {result.t[0]:g}.",
        scaling * (measure in COUNTS),
        "The model's time unit is taken to be a year." * (view.model.time_unit == "time units"),
    )
    held = [view.model.symbols[name] for name in view.model.fit_parameters if name not in result.estimates]
    shortened = view["fit.free"] is None and note(f"The series is too short to free {', '.join(held)} as well.")
    use = button(
        "Use these values", view.resetting({}) | _fitted_settings(result, measure in COUNTS), className="primary"
    )
    return el(
        "div.grid",
        el("div.row.wide", el("p.answer", f"RMSE {readable(result.rmse)}{unit}.", role="status"), use),
        _fit_chart(view, "fit", "Data and fitted curve", [result], "wide"),
        table(
            "Estimates", ["Unknown", "Estimate", "95% from", "to", "Remark"], rows, remark, shortened if held else None
        ),
    )


def fit_job(request: jobs.Request) -> jobs.Step:
    view, (series, carry) = request.view, _begin(request)
    problem = _problem(view, view.scenario, series, view["fit.free"])
    best, progress = _search(problem, carry, view["seed"])
    return jobs.Step(None, carry, progress) if best is None else jobs.Step(_result(view, conclude(problem, best)))


def _ranking(view: View, fits: list[Fit], failures: list[str]) -> Node:
    rows = []
    for each in fits:
        model, aicc = each.scenario.model, each.aicc if math.isfinite(each.aicc) else None
        settings = _fitted_settings(each, view["fit.measure"] in COUNTS)
        behind = None if aicc is None else aicc - fits[0].aicc
        use = go("Open", address(model, settings), aria_label=f"Open the fitted {model.title} model")
        rows.append(
            [model.title, figure(len(each.estimates)), figure(each.rmse, 3), figure(aicc), figure(behind, 3), use]
        )
    caveat = note(
        "A lower AICc is better; it is left blank where the series is too short. "
        "Each model frees its usual parameters.",
        "Published series are themselves smoothed estimates from other models, with correlated errors, so this ranks",
        "how well the curves bend. It is no evidence for a mechanism, and the papers' models leave out treatment.",
    )
    ranking = table("Models ranked by AICc", ["Model", "Unknowns", "RMSE", "AICc", "ΔAICc", "Values"], rows, caveat)
    return el(
        "div.grid", ranking, [alert(why) for why in failures], _fit_chart(view, "fits", "All models", fits, "wide")
    )


def _compared(view: View) -> list[Model]:
    return list(dict.fromkeys([*MODELS.values(), view.model]))


def comparison_job(request: jobs.Request) -> jobs.Step:
    """`done` holds, for each model so far, the point that its search reached or the reason why it failed."""
    view, (series, carry), models = request.view, _begin(request), _compared(request.view)
    done, progress = carry["done"], 0.0
    if len(done) < len(models):
        try:
            problem = _problem(view, Scenario.of(models[len(done)]), series, None)
            best, progress = _search(problem, carry, view["seed"])
            if best is not None:
                conclude(problem, best)
                done.append(best.tolist())
        except (SettingError, TimeLimitError):
            raise
        except InputError as error:
            done.append(f"{models[len(done)].title}: {error}")
        return jobs.Step(None, carry, (len(done) + progress) / len(models))
    failures = [each for each in done if isinstance(each, str)]
    reached = [(model, point) for model, point in zip(models, done, strict=True) if not isinstance(point, str)]
    if not reached:
        raise InputError(failures[0])
    fits = [conclude(_problem(view, Scenario.of(model), series, None), np.array(point)) for model, point in reached]
    return jobs.Step(_ranking(view, ranked(fits), failures))


def content(view: View) -> list[Node]:
    if reason := obstacle(view.model):
        return inapplicable(reason)
    model, file_choices = view.model, [view[name] for name in FILE_CHOICES]
    upload = el("Upload", note(_SOURCES), clears=[*FILE_CHOICES, "fit.measure"])
    reading = jobs.placeholder("read", "Reading", (model.name, file_choices, view["fit.measure"]), upload=True)
    free = view["fit.free"] if view["fit.free"] is not None else model.fit_parameters
    scales = [box(view, "fit.population", "Population in the first year", placeholder="fit it")] * (
        view["fit.measure"] in COUNTS
    )
    scales += [box(view, "fit.lifetime", "Years per lifetime", placeholder="fit it")] * model.dimensionless
    choices = card(
        "2. Fit",
        ticks("fit.free", "Parameters to free", {p.name: p.title for p in model.parameters if p.slider[0] >= 0}, free),
        note("The infected share at the start is always free. The other parameters keep their sliders' values."),
        row(scales, el("Run", "Fit", job="fit", className="primary"), el("Run", "Compare models", job="comparison")),
    )
    data = (file_choices, view["fit.measure"], view["fit.population"], view["fit.lifetime"])
    return [
        card("1. Data", upload, reading),
        choices,
        jobs.placeholder("fit", "Fitting", (model.name, data, free), upload=True, manual=True, wide=True),
        jobs.placeholder("comparison", "Fitting all the models", data, upload=True, manual=True, wide=True),
    ]
