"""The Fit tab: its choices, and the jobs that search."""

import time
from dataclasses import replace
from typing import Any

from hivdash.errors import InputError, SettingError, TimeLimitError
from hivdash.fitting.measures import COUNTS, is_own, measures
from hivdash.fitting.problem import Choices, FitProblem
from hivdash.fitting.search import Search, ranked
from hivdash.fitting.unknowns import HUMAN_LIFETIME, LIFETIME, freeable
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable
from hivdash.papers.catalogue import MODELS
from hivdash.tables.values import Series
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, box, card, el, note, row, ticks
from hivdash.web.state.options import FILE_CHOICES, SLOTS
from hivdash.web.state.view import View
from hivdash.web.tabs.fit import report, upload

_SOURCES = (
    "Real series: World Bank indicator SH.DYN.AIDS.ZS (data.worldbank.org), UNAIDS (aidsinfo.unaids.org), the WHO "
    "Global Health Observatory, or Our World in Data. Your file is read and forgotten; the server keeps no copy."
)
_CHOICES = ("fit.population", "fit.lifetime", "fit.from", "fit.to", "fit.per")


def _measures_in_use(view: View) -> list[str | None]:
    return [view[f"{slot}.measure"] for slot in upload.slots_in_use(view)]


def _freeable(view: View) -> dict[str, str]:
    are_own = all(each and is_own(each) for each in _measures_in_use(view))
    return freeable(view.scenario, with_starts=are_own or not view.model.has_prevalence)


def choices_of(view: View) -> Choices:
    free = view["fit.free"] and [name for name in view["fit.free"] if name in _freeable(view)]
    per = view["fit.per"] and view["fit.per"] == "period"
    return Choices(
        free, view["fit.population"], view["fit.lifetime"], (view["fit.from"], view["fit.to"]), view["fit.widen"], per
    )


def _begin(request: jobs.Request) -> tuple[dict[str, Series], dict[str, Any]]:
    """The files are read once; after that their series travel in the carry."""
    carry = request.carry or {"given": upload.handed_on(request.view, upload.slots_of(request))}
    return {measure: Series(**each) for measure, each in carry["given"].items()}, carry


def _search(
    view: View, case: Scenario, named: dict[str, Series], choices: Choices, state: Any, profiled: bool
) -> Search:
    series, measure = (named, None) if len(named) > 1 else next(iter(named.items()))[::-1]
    return Search(FitProblem(case, series, measure, choices), view["seed"], state, profiled)


def _go_on(search: Search) -> None:
    begun = time.monotonic()
    while time.monotonic() - begun < jobs.STEP_SECONDS and search.advance():
        pass


def fit_job(request: jobs.Request) -> jobs.Step:
    view, (named, carry) = request.view, _begin(request)
    search = _search(view, view.scenario, named, choices_of(view), carry.get("search"), True)
    if search.progress >= 1:
        return jobs.Step(report.report(view, search.result(), named))
    _go_on(search)
    return jobs.Step(None, carry | {"search": search.state}, 0.95 * search.progress)


def comparison_job(request: jobs.Request) -> jobs.Step:
    """`done` holds, for each model so far, its finished search or the reason why it failed."""
    view, (named, carry) = request.view, _begin(request)
    models = [each for each in dict.fromkeys([*MODELS.values(), view.model]) if named.keys() <= measures(each).keys()]
    done, choices = list(carry.get("done", ())), replace(choices_of(view), free=None, widen=())
    if len(done) < len(models):
        state, progress = None, 0.0
        try:
            search = _search(view, Scenario.of(models[len(done)]), named, choices, carry.get("search"), False)
            _go_on(search)
            if search.progress < 1:
                state, progress = search.state, search.progress
            else:
                search.result()
                done.append(search.state)
        except (SettingError, TimeLimitError):
            raise
        except InputError as error:
            done.append(f"{models[len(done)].title}: {error}")
        return jobs.Step(None, carry | {"search": state, "done": done}, (len(done) + progress) / len(models))
    failures = [each for each in done if isinstance(each, str)]
    reached = [(model, state) for model, state in zip(models, done, strict=True) if not isinstance(state, str)]
    if not reached:
        raise InputError(failures[0])
    fits = [_search(view, Scenario.of(model), named, choices, state, False).result() for model, state in reached]
    return jobs.Step(report.ranking(view, ranked(fits), failures, named))


def _widening(view: View, free: tuple[str, ...]) -> Node | None:
    ranges = {
        p.name: f"{p.title}: {p.reason or ' to '.join(map(readable, p.plausible))}"
        for p in view.model.parameters
        if p.plausible and any(name.partition("@")[0] == p.name for name in free)
    }
    if view.model.dimensionless:
        ranges[LIFETIME] = f"A lifetime: {' to '.join(map(readable, HUMAN_LIFETIME))} years"
    chooser = ticks("fit.widen", "Let these go beyond their plausible range", ranges, view["fit.widen"])
    return el("details", el("summary", "Plausible ranges"), chooser) if ranges else None


def content(view: View) -> list[Node]:
    model, used = view.model, _measures_in_use(view)
    names = [f"{slot}.{key}" for slot in SLOTS for key in (*FILE_CHOICES, "measure")]
    read = (view.identity, [view[name] for name in names], view["fit.per"])
    free = view["fit.free"] if view["fit.free"] is not None else model.fit_parameters
    is_counted = any(each in COUNTS for each in used)
    boxes = [
        *[box(view, "fit.population", "Population in the first year", placeholder="fit it")] * is_counted,
        *[box(view, "fit.lifetime", "Years per lifetime", placeholder="fit it")] * model.dimensionless,
        box(view, "fit.from", "Fit from", placeholder="first"),
        box(view, "fit.to", "to", placeholder="last"),
    ]
    choices = card(
        "2. Fit",
        ticks("fit.free", "Parameters to free", _freeable(view), free),
        note(
            "The infected share at the start is always free." * model.has_prevalence,
            "The other parameters keep their sliders' values. Years after the last are held out, as a test.",
        ),
        _widening(view, free),
        el("p.caution", "Counts need the population. Enter it if you can, or it is fitted too.")
        if is_counted and view["fit.population"] is None
        else None,
        row(boxes),
        row(el("Run", "Fit", job="fit", className="primary"), el("Run", "Compare models", job="comparison")),
    )
    data = (read, [view[name] for name in _CHOICES])
    return [
        card(
            "1. Data",
            el("Upload", note(_SOURCES), clears=names),
            jobs.placeholder("read", "Reading", read, upload=True),
        ),
        choices,
        jobs.placeholder("fit", "Fitting", (data, free, view["fit.widen"]), upload=True, manual=True, wide=True),
        jobs.placeholder("comparison", "Fitting all the models", data, upload=True, manual=True, wide=True),
    ]
