"""Applies what the user has just typed, dragged or clicked. A bad edit is refused and changes nothing."""

import json
from collections.abc import Mapping

from hivdash.analysis.runs.phase_plane import started_at
from hivdash.errors import InputError, SettingError, TimeLimitError
from hivdash.models.in_time.changes import AT, MAX_CHANGES, TOO_MANY, checked_time, timed
from hivdash.numbers import exact, parse_number, rounded
from hivdash.papers.dimensional import DIMENSIONAL, from_dimensional, to_dimensional
from hivdash.web.state import link, policies
from hivdash.web.state.link_names import as_link, link_names, settings_named
from hivdash.web.state.options import MAX_STARTS, options_of
from hivdash.web.state.view import View

Edits = Mapping[str, str | None]  # None puts a setting back to its default


def _click(view: View, text: str) -> Edits:
    """Start from a point of the phase plot, and keep the start before it as a further one."""
    across, _, up = text.partition(";")
    point = {view.options.x: parse_number(across), view.options.y: parse_number(up)}
    started = started_at(view.scenario, {name: rounded(x / view.units.people) for name, x in point.items()})
    earlier = tuple(dict.fromkeys((*view.options.starts, view.scenario.start)))[-MAX_STARTS:]
    start = {name: exact(value) for name, value in started.settings.items() if name.startswith("init.")}
    return start | {"starts": options_of(view.model)["starts"].write(earlier)}


def _dimensional_rate(view: View, name: str, text: str) -> Edits:
    """Change one dimensional rate and hold the others, which moves the dimensionless parameters."""
    rates = to_dimensional(view.scenario.settings, view.options.dim_omega, view.options.dim_death_rate)
    if name not in rates:
        raise InputError(f"is not a rate of {view.model.name}")
    rates[name] = parse_number(text)
    edits = {f"dim.{scale}": exact(rates[scale]) for scale in ("omega", "D")}
    for parameter, value in from_dimensional(**rates).items():
        try:
            edits[parameter] = exact(view.model.settings[parameter].check(rounded(value, 12)))
        except SettingError as error:
            raise InputError(f"makes {parameter} = {value:.3g}, which {error.reason}") from None
    return edits | {"units": "people"}


def _is_rate(view: View, name: str) -> bool:
    return view.paper.has_dimensional_form and name.startswith("dim.") and name[4:] in DIMENSIONAL


def _timed_changes(view: View, stem: str, text: str | None) -> Edits:
    """All the changes of one parameter, as [[time, value], …] in the units shown. With no parameter, it clears all."""
    try:
        rows = [(str(time), str(value)) for time, value in json.loads(text or "[]")]
    except (ValueError, TypeError, RecursionError):
        raise InputError("must be a list of times and values") from None
    model, others = view.model, [name for name in as_link(view.model, view.scenario.changed) if AT in name]
    edits: dict[str, str | None] = dict.fromkeys(name for name in others if not stem or name.startswith(stem + AT))
    if len(others) - len(edits) + len(rows) > MAX_CHANGES:
        raise InputError(TOO_MANY)
    if not rows:
        return edits
    if stem not in settings_named(model):
        raise InputError("is not a parameter")
    parameter, part = model.settings[settings_named(model)[stem]], "the time"
    try:
        timed_rows = sorted((view.units.from_clock(parse_number(shown)), shown, value) for shown, value in rows)
        part, before = "the value", view.scenario[settings_named(model)[stem]]
        values = [before := parameter.check(parse_number(policies.typed_value(x, before))) for *_, x in timed_rows]
    except InputError as error:
        raise InputError(f"{part} {link.reason_of(error)}") from None
    for (time, shown, _), value in zip(timed_rows, values, strict=True):
        if edits.get(name := timed(stem, checked_time(time, model.settings["t_end"].maximum))):
            raise InputError(f"there are two changes at {shown.strip()}; move or remove one")
        edits[name] = exact(value)
    return edits | policies.horizon_for(view, (time for time, *_ in timed_rows if timed(stem, time) not in others))


def _meaning(view: View, name: str, text: str | None) -> Edits:
    if name.endswith(AT):
        return _timed_changes(view, name[:-1], text)
    if text is not None and name == policies.POLICY:
        return policies.applied(view, text)
    if text is not None and name == "click":
        return _click(view, text)
    if text is not None and _is_rate(view, name):
        return _dimensional_rate(view, name[4:], text)
    return {name: text}


def _with(view: View, edits: Edits) -> dict[str, str]:
    named, written = settings_named(view.model), link_names(view.model)
    edited = {written[named[name]] if name in named else name for name in edits}
    kept = {name: text for name, text in view.link.settings.items() if name not in edited}
    return kept | {name: text for name, text in edits.items() if text is not None}


def apply(view: View, edits: Edits) -> tuple[View, link.Problems]:
    """The view after the edits, oldest first, and the reason for each one that was refused."""
    refused: link.Problems = {}
    accepted: dict[str, str | None] = {}
    for name, text in edits.items():
        try:
            # A click, a dimensional rate or a list of changes builds on the edits before it.
            builds = accepted and (name in ("click", policies.POLICY) or name.endswith(AT) or _is_rate(view, name))
            accepted |= _meaning(_apply_plain(view, accepted)[0] if builds else view, name, text)
        except TimeLimitError:
            raise
        except InputError as error:
            refused[name] = str(error) if name == "click" else link.reason_of(error)
    changed, problems = _apply_plain(view, accepted)
    return changed, refused | problems


def _apply_plain(view: View, edits: Edits) -> tuple[View, link.Problems]:
    remaining, refused = dict(edits), dict[str, str]()
    while remaining:
        changed, problems = link.read(view.model, _with(view, remaining))
        if not problems:
            return changed, refused
        # An edit can also be wrong by upsetting a setting that it did not name; then the newest is at fault.
        other, reason = next(iter(problems.items()))
        faults = {name: why for name, why in problems.items() if name in remaining}
        for name, why in (faults or {next(reversed(remaining)): f"conflicts with {other}, which {reason}"}).items():
            refused[name] = why
            del remaining[name]
    return view, refused
