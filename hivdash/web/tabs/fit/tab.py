"""The Fit tab: its choices, and the jobs that search."""

from dataclasses import replace
from typing import Any

from hivdash.errors import InputError, SettingError, TimeLimitError
from hivdash.fitting.choices import Choices
from hivdash.fitting.measures import COUNTS, RATES, is_accumulated, measures
from hivdash.fitting.periods import PERIODS
from hivdash.fitting.problem import FitProblem, frees_share
from hivdash.fitting.search import Search, ranked
from hivdash.fitting.unknowns import HUMAN_LIFETIME, LIFETIME, freeable
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable
from hivdash.papers.catalogue import MODELS
from hivdash.tables.values import Series
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, box, card, el, note, offered_parameters, row, select, ticks
from hivdash.web.state.options import FILE_CHOICES, OF_A_SERIES, SLOTS
from hivdash.web.state.view import View
from hivdash.web.tabs.fit import report, upload
from hivdash.web.tabs.fit.settings import choices_of, measures_in_use, slots_in_use

_SOURCES = (
    "Real series: World Bank indicator SH.DYN.AIDS.ZS (data.worldbank.org), UNAIDS (aidsinfo.unaids.org), the WHO "
    "Global Health Observatory, or Our World in Data. Your file is read and forgotten; the server keeps no copy."
)
_CHOICES = ("population", "lifetime", "from", "to", "per", "origin", "periods", "totals", "intervals")
_COVERS = {"": "what its spacing suggests", **PERIODS}
_TOTALS = {"increases": "its increases", "values": "its values"}
_INTERVALS = {"widened": "widened for errors that run together", "plain": "from the likelihood alone"}


def _begin(request: jobs.Request) -> tuple[dict[str, Series], dict[str, Any]]:
    """The files are read once; after that their series travel in the carry."""
    carry = request.carry or {"given": upload.handed_on(request.view, upload.slots_of(request, {}))}
    return upload.taken_up(carry["given"]), carry


def _search(
    view: View, case: Scenario, named: dict[str, Series], choices: Choices, state: Any, profiled: bool
) -> Search:
    series, measure = (named, None) if len(named) > 1 else next(iter(named.items()))[::-1]
    return Search(FitProblem(case, series, measure, choices), view.options.seed, state, profiled)


def _go_on(search: Search) -> None:
    for _ in jobs.within_one_step(iter(search.advance, False)):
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
    if view.model.presentation.dimensionless:
        ranges[LIFETIME] = f"A lifetime: {' to '.join(map(readable, HUMAN_LIFETIME))} years"
    chooser = ticks("fit.widen", "Let these go beyond their plausible range", ranges, view.options.fit_widen)
    return el("details", el("summary", "Plausible ranges"), chooser) if ranges else None


def _how_reported(view: View, used: list[str]) -> Node:
    labels, slots = measures(view.model), [each for each in slots_in_use(view) if view.options.series(each).measure]
    fields = [box(view, "fit.origin", "The model starts at", placeholder="the first")]
    for slot in slots:
        label = "Share reported" + f" of “{labels[view.options.series(slot).value('measure')]}”" * (len(slots) > 1)
        fields.append(box(view, f"{slot}.reporting", label, placeholder="1"))
    more = [select(view, "fit.periods", "A count covers", _COVERS)] * any(each in RATES for each in used)
    if any(is_accumulated(view.model, each) for each in used):
        usual = "increases" if "cumulative" in used else "values"
        more.append(select(view, "fit.totals", "A running total is fitted by", _TOTALS, initial=usual))
    names = ["fit.origin", "fit.periods", "fit.totals", "fit.intervals", *(f"{slot}.reporting" for slot in slots)]
    return el(
        "details",
        el("summary", "Start, reporting and intervals"),
        el(
            "div.stack",
            row(fields),
            note("The start is a time or a date. Type “fit” to have it, or a share, fitted."),
            row(more, select(view, "fit.intervals", "Intervals are", _INTERVALS)),
        ),
        open=any(name in view.options.given for name in names) or None,
    )


def content(view: View) -> list[Node]:
    model, used = view.model, measures_in_use(view)
    names = [f"{slot}.{key}" for slot in SLOTS for key in (*FILE_CHOICES, *OF_A_SERIES)]
    shown = [view.options.value(name) for name in (*names, "fit.per", "fit.totals") if not name.endswith(".reporting")]
    read = (view.link.identity, shown)
    free = view.options.fit_free if view.options.fit_free is not None else model.presentation.fit_parameters
    # Where the infected share is fitted, the starts are offered only if a link has freed one.
    has_starts = not frees_share(used, free, None) if used else not model.roles.has_prevalence
    is_counted = any(each in COUNTS for each in used)
    boxes = [
        *[box(view, "fit.population", "Population at the start", placeholder="fit it")] * is_counted,
        *[box(view, "fit.lifetime", "Years per lifetime", placeholder="fit it")] * model.presentation.dimensionless,
        box(view, "fit.from", "Fit from", placeholder="first"),
        box(view, "fit.to", "to", placeholder="last"),
    ]
    entries = {*free, *(each.name for each in offered_parameters(view))}
    labels = freeable(view.scenario, with_starts=has_starts)
    offered = {name: label for name, label in labels.items() if "[" not in name or name in entries}
    choices = card(
        "2. Fit",
        ticks(
            "fit.free", "Parameters to free", offered, free, folded=[x for x in offered if "[" in x and x not in free]
        ),
        note(
            "The infected share at the start is always free." * frees_share(used, free, view.options.fit_origin),
            "The other parameters keep their sliders' values. Times after the last are held out, as a test.",
        ),
        _widening(view, free),
        _how_reported(view, used),
        el("p.caution", "Counts need the population. Enter it if you can, or it is fitted too.")
        if is_counted and view.options.fit_population is None
        else None,
        row(boxes),
        row(el("Run", "Fit", job="fit", className="primary"), el("Run", "Compare models", job="comparison")),
    )
    data = (read, [view.options.value(f"fit.{key}") for key in _CHOICES], choices_of(view).reporting)
    return [
        card(
            "1. Data",
            el("Upload", note(_SOURCES), clears=[*names, "fit.origin"]),
            jobs.placeholder("read", "Reading", read, upload=True),
        ),
        choices,
        jobs.placeholder("fit", "Fitting", (data, free, view.options.fit_widen), upload=True, manual=True, wide=True),
        jobs.placeholder("comparison", "Fitting all the models", data, upload=True, manual=True, wide=True),
    ]
