"""The download routes under /api/v1. They take the same settings as a link, but refuse any bad one."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from hivdash.analysis.chance.stochastic import MOST_POINTS, USUAL_POINTS, stochastic
from hivdash.analysis.checks.text_warnings import slips
from hivdash.analysis.cycles.vector_field import PeriodicOrbit
from hivdash.analysis.diagrams.bifurcation import bifurcation
from hivdash.analysis.equilibria.generations import Strain
from hivdash.analysis.equilibria.stability import Equilibrium, analyse
from hivdash.analysis.runs.simulate import MAX_POINTS, states_alone
from hivdash.control.solve import optimal_control
from hivdash.control.strategies import strategies
from hivdash.errors import Busy, ChoiceNeeded, InputError, SettingError
from hivdash.formats import files
from hivdash.formats.exports.catalogue import FORMATS, export_model
from hivdash.formats.notation import formula_text
from hivdash.formats.text import CUSTOM, MAX_CHARACTERS, route_text
from hivdash.models.model import Model
from hivdash.models.support import Capability
from hivdash.numbers import parse_number
from hivdash.papers.example import example_csv
from hivdash.tables.files import MAX_BYTES, TOO_LARGE
from hivdash.tables.layout import Pointed
from hivdash.tables.series import read_series
from hivdash.web.capacity import BRIEF_TIME_BUDGET, FULL_TIME_BUDGET, heavy_work, live_work
from hivdash.web.report.formats import REPORTS_BY_SUFFIX, written
from hivdash.web.serving.network import roots_for_others
from hivdash.web.serving.paths import root_of_request
from hivdash.web.state import link
from hivdash.web.state.link_state import LinkState
from hivdash.web.state.offered import TEXT, UnknownModel, allows_custom, is_slow_to_open, model_for, require_custom
from hivdash.web.state.option_kinds import Option, whole
from hivdash.web.state.view import View

api = Blueprint("api", __name__)
_POINTS = whole(2, MAX_POINTS, 501)
_EXPORTS = {each.suffix: name for name, each in FORMATS.items()}
_HEAVY_POINTS, _ROWS_AT_ONCE = 20_001, 1000
_OF_A_STRATEGY = ("cost", "infections_averted", "deaths_averted")
_SERIES_SETTINGS = ("place", "sheet", "series", "group", "decimal", "repeats", "dates", "limit", *Pointed._fields)


def _route(file: str) -> Any:
    """A custom model that is too long for a link comes as the body of a POST."""
    return api.route(f"/<model>/{file}", methods=["GET", "POST"])


def _body(most: int, too_large: str) -> bytes:
    if request.mimetype == "multipart/form-data":
        raise InputError("send the file itself as the request's body, not as a form")
    if (request.content_length or 0) > most:
        raise InputError(too_large)
    return request.get_data()


def _sent_file(name: str, settings: dict[str, str]) -> bytes | None:
    if request.method != "POST":
        return None
    if name != CUSTOM or TEXT in settings:
        raise InputError(f"a body is a model's file, so it goes to /{CUSTOM}/ and without {TEXT}= in the query")
    require_custom()
    return _body(files.MAX_BYTES, files.TOO_LARGE)


def _model(name: str, settings: dict[str, str], sent: bytes | None) -> Model:
    if sent is None:
        return model_for(name, settings)
    translation = files.translate(sent)
    return files.model_of(translation) if translation.origins else model_for(name, {TEXT: translation.text})


def _json(content: dict[str, Any], status: int = 200) -> Response:
    return Response(json.dumps(content, allow_nan=False), status, mimetype="application/json")


def _listed(curves: Mapping[Any, np.ndarray]) -> dict[str, list[float]]:
    return {str(name): curve.tolist() for name, curve in curves.items()}


def _file(text: str | Iterator[str], name: str, kind: str = "text/csv") -> Response:
    return Response(text, mimetype=kind, headers={"Content-Disposition": f'attachment; filename="{name}"'})


def _query() -> dict[str, str]:
    settings, problems = link.collect(request.args.items(multi=True))
    link.refuse(problems)
    return settings


def _view(model: str, allowed: Option = _POINTS) -> tuple[View, int]:
    """The view and the number of points. Every route accepts `points`, so that one query serves them all."""
    settings = _query()
    try:
        points = allowed.read(settings.pop("points")) if "points" in settings else allowed.default
    except InputError as error:
        raise SettingError("points", str(error)) from None
    try:
        sent = _sent_file(model, settings)  # before the work begins, since a slow sender is not a stuck worker
        text = settings.get(TEXT, "") if sent is None else sent.decode(errors="replace")
        with heavy_work() if is_slow_to_open(model, text) else live_work():
            view, problems = link.read(_model(model, settings, sent), settings)
    except UnknownModel as error:
        abort(404, f"model: {error}")
    link.refuse(problems)
    return view, points


def _is_large(view: View) -> bool:
    return view.model.dynamics.is_large


def _usual_work(view: View) -> AbstractContextManager[None]:
    return heavy_work() if _is_large(view) else live_work()


def _equilibrium(each: Equilibrium) -> dict[str, Any]:
    return {
        "kind": each.kind,
        "state": dict(each.state),
        "eigenvalues": [[z.real, z.imag] for z in each.eigenvalues],
        "verdict": each.verdict,
        "prevalence": each.prevalence,
        "strains": each.strains,
        "oscillates": each.oscillates,
        "period": each.period,
        "halving_time": each.halving_time,
    }


def _strain(strain: Strain) -> dict[str, Any]:
    invasion = [{"resident": present, "number": number} for present, number in strain.invasion.items()]
    return {"name": strain.name, "states": strain.states, "r0": strain.r0, "invasion": invasion}


def _reading(model: Model) -> dict[str, Any]:
    reading = model.roles.reading
    return {
        "population": reading.size and formula_text(reading.size),
        "infected": [model.state_names[i] for i in model.infected],
        "suggested_infected": reading.suggested,
        "new_infections": [route_text(flow.route) for flow in model.infection.flows],
        "deaths": [formula_text(each.rate) for each in reading.exits_with("disease death")]
        if reading.knows_deaths
        else None,
        "said": sorted(reading.said),
    }


def _csv(names: Sequence[str], t: np.ndarray, states: np.ndarray) -> Iterator[str]:
    yield ",".join(("t", *names)) + "\n"
    for begin in range(0, len(t), _ROWS_AT_ONCE):
        part = slice(begin, begin + _ROWS_AT_ONCE)
        yield "".join(",".join(map(repr, row)) + "\n" for row in np.column_stack([t[part], states[part]]).tolist())


@_route("trajectory.csv")
def trajectory(model: str) -> Response:
    view, points = _view(model)
    with heavy_work() if points > _HEAVY_POINTS and not _is_large(view) else nullcontext(), _usual_work(view):
        t, states, why_stopped = states_alone(view.scenario, points)
    if why_stopped:
        return _json({"error": why_stopped, "stopped_at": float(t[-1])}, 422)
    return _file(_csv(view.model.state_names, t, states), f"{model}-trajectory.csv")


@_route("analysis.json")
def analysis(model: str) -> Response:
    view, _ = _view(model)
    with _usual_work(view):
        found, warnings = analyse(view.scenario), slips(view.model)
    content: dict[str, Any] = {
        "r0": found.r0,
        "r0_before": found.r0_before,
        "outcome": found.outcome,
        "equilibria": list(map(_equilibrium, found.equilibria)),
    }
    content |= {
        "endemic": found.endemic and _equilibrium(found.endemic),
        "r0_note": found.r0_note,
        "search": found.search,
    }
    content |= {"r0_person_to_person": found.r0_person_to_person, "strains": list(map(_strain, found.strains))}
    content |= {"period": found.period, "r0_averaged": found.r0_averaged}
    content["reading"] = _reading(view.model)
    content["notes"] = [note._asdict() for note in view.model.notes]
    content["warnings"] = [note._asdict() for note in warnings]
    if view.model.equations.delays:
        content["delay_switches"] = None if found.delay_switches is None else list(map(asdict, found.delay_switches))
    return _json(content)


def _cycle(cycle: PeriodicOrbit) -> dict[str, Any]:
    sizes = {"low": dict(cycle.low), "high": dict(cycle.high)}
    return {"period": cycle.period, **sizes, "multiplier": cycle.multiplier, "stable": cycle.stable}


@_route("long_run.json")
def long_run(model: str) -> Response:
    view, _ = _view(model)
    # The horizon plays no part, and the answer is in the model's own units.
    view = View(LinkState.of(replace(view.scenario, t_end=view.model.dynamics.t_end)), BRIEF_TIME_BUDGET)
    with live_work():
        found = view.follow_long_run()
    if found is None:
        with heavy_work():
            found = replace(view, time_budget=FULL_TIME_BUDGET).follow_long_run()
    assert found, "with full patience the answer is at worst that it is undecided"
    end = found.equilibrium if found.outcome in ("dies out", "endemic", "steady") else None
    content = {"outcome": found.outcome, "sentence": found.sentence, "cycles": list(map(_cycle, found.cycles))}
    return _json(content | {"stopped_at": found.stopped_at, "state": dict(end.state) if end else None})


@_route("bifurcation.json")
def diagram(model: str) -> Response:
    view, _ = _view(model)
    with heavy_work():
        found = bifurcation(view.scenario, view.options.vary, view.options.vary_from, view.options.vary_to)
        cycles = [
            {
                "hopf": each.hopf,
                "values": each.values,
                "cycles": list(map(_cycle, each.cycles)),
                "folds": each.folds,
                "ending": each.ending,
            }
            for each in found.cycles
        ]
    branches = [
        {
            "kind": branch.kind,
            "values": branch.values,
            "states": {
                name: [each.state[name] for each in branch.equilibria]
                for name in view.model.equations.non_accumulator_names
            },
            "verdicts": [each.verdict for each in branch.equilibria],
        }
        for branch in found.branches
    ]
    points = [
        {"type": point.type, "value": point.value, "omega": point.omega}
        | ({"criticality": point.criticality} if point.type == "hopf" else {})
        for point in found.points
    ]
    return _json(
        {
            "vary": view.options.vary,
            "from": found.range.low,
            "to": found.range.high,
            "branches": branches,
            "points": points,
            "cycles": cycles,
        }
    )


@_route("stochastic.json")
def chance(model: str) -> Response:
    view, points = _view(model, whole(2, MOST_POINTS, USUAL_POINTS))
    with heavy_work():
        found = stochastic(view.scenario, view.options.runs, view.options.seed, points, size=view.link.chance_size)
    content = {name: getattr(found, name) for name in ("runs", "seed", "people_per_unit", "major_outbreak")}
    content |= {name: np.array(getattr(found, name)).tolist() for name in ("t", "extinct", "extinct_interval")}
    content |= {name: _listed(getattr(found, name)) for name in ("mean", "sd")}
    return _json(content | {"quantiles": {state: _listed(each) for state, each in found.quantiles.items()}})


def _control_view(model: str) -> View:
    view, _ = _view(model)
    if reason := Capability.CONTROL.refusal(view.scenario):
        raise InputError(reason + (f"; use {view.paper.undelayed}" if view.paper.undelayed else ""))
    return view


@_route("strategies.json")
def compared_strategies(model: str) -> Response:
    view = _control_view(model)
    with heavy_work():
        rows = strategies(view.link.control_problem(view.options.problem), effect=view.options.control_effect)
    names = ("levers", "converged", "J", *_OF_A_STRATEGY, "average_ratio", "incremental_ratio", "dominance")
    return _json({"strategies": [{name: getattr(row, name) for name in names} for row in rows]})


@_route("control.json")
def control(model: str) -> Response:
    view = _control_view(model)
    with heavy_work():
        result = optimal_control(view.link.control_problem(view.options.problem))
    if not result.converged:
        return _json({"converged": False, "message": result.message, "J": None, "t": [], "controls": {}})
    curves = {group: _listed(getattr(result, group)) for group in ("controls", "states", "adjoints", "residuals")}
    figures = {
        name: getattr(result, name)
        for name in ("J", "parts", "J_uncontrolled", "J_best_constant", "best_constant", *_OF_A_STRATEGY)
    }
    figures["J_uncontrolled"] = result.J_uncontrolled if np.isfinite(result.J_uncontrolled) else None
    return _json({"converged": True, **figures, "t": result.t.tolist(), **curves})


def _stem(view: View) -> str:
    """Of a file's name."""
    if view.model.name != CUSTOM:
        return view.model.name
    return re.sub(r"[^a-z0-9]+", "-", view.model.title.lower()).strip("-") or "model"


@_route(f"model.<any({', '.join(_EXPORTS)}):suffix>")
def export(model: str, suffix: str) -> Response:
    view, _ = _view(model)
    stem = "model" if suffix == "m" else _stem(view)  # MATLAB wants a file to have its function's name
    with heavy_work() if suffix == "xml" else _usual_work(view):  # libSBML is slow to load
        return _file(export_model(view.scenario, _EXPORTS[suffix]), f"{stem}.{suffix}", "text/plain")


@_route(f"report.<any({', '.join(REPORTS_BY_SUFFIX)}):suffix>")
def report(model: str, suffix: str) -> Response:
    view, _ = _view(model)
    root = roots_for_others(root_of_request())[0]
    with heavy_work():  # with the patience of the page's checked verdict, so that the two agree
        text = written(replace(view, time_budget=FULL_TIME_BUDGET), REPORTS_BY_SUFFIX[suffix], root)
    return _file(text, f"{_stem(view)}-report.{suffix}", "text/plain")


def _uploads() -> list[files.Upload]:
    """One file as the body, or several as a form."""
    if request.mimetype != "multipart/form-data":
        return [(_body(files.MAX_BYTES, files.TOO_LARGE), request.args.get("name", "")[-200:])]
    if not (sent := [each for _, each in request.files.items(multi=True)]):
        raise InputError("the form holds no file")
    return [(each.read(files.MAX_BYTES + 1), (each.filename or "")[-200:]) for each in sent]


@api.post("/translation.json")
def translation() -> Response:
    """Unchecked, so that the editor can show a fault on its line."""
    if not allows_custom():
        abort(404, "this server has custom models turned off")
    (content, name), *others = _uploads()
    with heavy_work():
        text = files.translate(content, name, others, request.args.get("function", "")).text
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the model is too long: it can have at most {MAX_CHARACTERS} characters")
    return _json({"text": text})


@api.post("/series.json")
def series() -> Response:
    settings = _query()
    link.refuse(
        {name: f"is not one of {', '.join(_SERIES_SETTINGS)}" for name in settings if name not in _SERIES_SETTINGS}
    )
    data = _body(MAX_BYTES, TOO_LARGE)
    chosen: dict[str, Any] = {name: text or None for name, text in settings.items()}
    chosen |= {
        name: int(text)
        for name, text in settings.items()
        if name in Pointed._fields and re.fullmatch("[0-9]{1,9}", text)
    }
    chosen |= {"limit": parse_number(settings["limit"])} if settings.get("limit") else {}
    with heavy_work():
        found = read_series(data, **chosen)
    listed = {name: [each._asdict() for each in getattr(found, name)] for name in ("skipped", "censored")}
    shown = ("t", "value", "low", "high", "period", "time_unit", "is_by_day", "likely_measure", "notes")
    return _json({name: getattr(found, name) for name in shown} | listed | found.chosen)


@api.get("/example.csv")
def example() -> Response:
    return _file(example_csv(), "synthetic-example.csv")


@api.errorhandler(InputError)
def bad_input(error: InputError) -> Response:
    options = {"options": error.options[error.setting][:2000]} if isinstance(error, ChoiceNeeded) else {}
    return _json({"error": str(error), **options}, 400)


@api.errorhandler(Busy)
def busy(_error: Busy) -> Response:
    response = _json({"error": "the server is busy; try again in a moment"}, 503)
    response.headers["Retry-After"] = "1"
    return response


@api.errorhandler(HTTPException)
def http_error(error: HTTPException) -> Response:
    if isinstance(error, RequestEntityTooLarge):
        return _json({"error": TOO_LARGE}, 400)
    return _json({"error": error.description}, error.code or 500)
