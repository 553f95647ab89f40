"""Answers the browser's requests: the live view after an edit, its checked verdict, and one step of a slow job."""

import base64
import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from hivdash.errors import AnalysisFailed, InputError, ModelError, quoted
from hivdash.formats.rewriting import text_of
from hivdash.formats.text import CUSTOM, MAX_CHARACTERS
from hivdash.numbers import brief
from hivdash.web.capacity import BRIEF_TIME_BUDGET, FULL_TIME_BUDGET, checking_work, exact_work, heavy_work, live_work
from hivdash.web.components import jobs, timed_changes
from hivdash.web.components.markup import Node, alert, card, el, sentence, switch
from hivdash.web.components.time_series import states_chart
from hivdash.web.lessons import panel as lesson
from hivdash.web.lessons.hidden_verdict import stand_in_for_verdict
from hivdash.web.page import play, share, verdict
from hivdash.web.page.frame import frame, frame_key, picker
from hivdash.web.routes.messages import (
    CheckReply,
    JobReply,
    JobRequest,
    LinkRequest,
    LiveReply,
    LiveRequest,
    PageReply,
    Regions,
)
from hivdash.web.state import edits, link, policies
from hivdash.web.state.offered import LINE, TEXT, allows_custom, is_slow_to_open, model_for, offered, open_slowly
from hivdash.web.state.packing import unpacked
from hivdash.web.state.tab_names import PARTS, TABS
from hivdash.web.state.view import View
from hivdash.web.tabs.control import plan, strategies
from hivdash.web.tabs.control import tab as control
from hivdash.web.tabs.explore import chance, fitted_series
from hivdash.web.tabs.explore import tab as explore
from hivdash.web.tabs.fit import tab as fit
from hivdash.web.tabs.fit import upload
from hivdash.web.tabs.model import derivation, editor, text_edits, way_in
from hivdash.web.tabs.model import tab as model
from hivdash.web.tabs.model.dropped_values import DroppedValue, dropped_values
from hivdash.web.tabs.stability import diagram, regime_map, stroboscopic, transmission
from hivdash.web.tabs.stability import tab as stability
from hivdash.web.tabs.whatif import goal, sensitivity
from hivdash.web.tabs.whatif import tab as whatif
from hivdash.wording.verdict import Wording

_TABS: dict[str, Callable[[View], list[Node]]] = {
    "explore": explore.content,
    "stability": stability.content,
    "whatif": whatif.content,
    "control": control.content,
    "fit": fit.content,
    "model": model.content,
}
JOBS: dict[str, jobs.Job] = {
    "chance": chance.job,
    "diagram": diagram.job,
    "stroboscopic": stroboscopic.job,
    "transmission": transmission.job,
    "goal": goal.answer_job,
    "ways": goal.ways_job,
    "map": regime_map.job,
    "elasticities": sensitivity.elasticities_job,
    "uncertainty": sensitivity.job,
    "control": plan.job,
    "strategies": strategies.job,
    "read": upload.job,
    "fit": fit.fit_job,
    "comparison": fit.comparison_job,
    "claims": model.claims_job,
    "derivation": derivation.job,
    "play": play.job,
    "share": share.job,
}
_QUICK_JOBS = {"share"}


def prepare(name: str, text: str) -> None:
    """Before the work that must be quick."""
    if is_slow_to_open(name.lower(), text):
        with heavy_work():
            open_slowly(text)


def prepare_for(request: LinkRequest) -> None:
    typed = dict(request.get("edits", ())).get(TEXT)
    prepare(*((CUSTOM, typed) if typed else (request["model"], dict(request["settings"]).get(TEXT, ""))))


def opened(request: LinkRequest) -> tuple[View, list[str]]:
    """The view that a request's link describes, and what had to be ignored."""
    name, first = request["model"].lower(), next(iter(offered()))
    settings, problems = link.collect(request["settings"])
    is_known = name in (CUSTOM, *offered())
    view, more = link.read(model_for(name if is_known else first, settings), settings)
    ignored = [f"{quoted(setting)}: {reason}" for setting, reason in (problems | more).items()]
    if name and not is_known:
        ignored.insert(0, f"{quoted(name)} is not one of the models, so this is {first}")
    return view, ignored


def _tab(view: View, content: list[Node]) -> Node:
    tab, parts = view.options.tab, None
    if tab in PARTS and view.options.mode != "embed":
        menu = el("div.row", editor.export_menu(view)) if tab == "model" else None
        choices = model.parts(view) if tab == "model" else PARTS[tab]
        parts = el("div.wide.parts", switch("part", "Part", choices, view.link.part), menu)
    # Each keystroke makes another model, and the editor must outlive it.
    place = view.link.part if tab in PARTS else tab
    key = "editor" if editor.is_open(view) else f"{view.link.identity} {place}"
    return el(
        "div.grid", parts, timed_changes.remark(view, place), content, key=key, role="tabpanel", aria_label=TABS[tab]
    )


def _unopened(request: LinkRequest, error: InputError) -> PageReply:
    """A custom model that is yet to come or cannot be used. The link stays, and the editor offers to mend its text."""
    settings, mending = dict(request["settings"]), None
    if isinstance(cause := error.__cause__, ModelError) and len(text := unpacked(settings[TEXT])) <= MAX_CHARACTERS:
        mending = editor.layout(text, fault=text_edits.fault(text, cause))
    is_new = allows_custom() and way_in.is_asked_for(request["model"], settings)
    content = (
        way_in.content() if is_new else [card("This model cannot be opened", alert(link.reason_of(error))), mending]
    )
    regions: Regions = dict.fromkeys(("tabs", "verdict", "caution", "sliders", "lesson", "footer", "play"))
    regions["header"] = el("div.bar", el("h1", "hivdash"), picker(None, {}, is_new))
    regions["content"] = el("div.grid", content, key="editor")
    identity = hashlib.blake2b(ascii(settings.get(TEXT)).encode(), digest_size=8).hexdigest()
    return {
        "model": CUSTOM,
        "identity": identity,
        "title": "hivdash",
        "settings": settings,
        "frame": None,
        "errors": {},
        "ignored": [],
        "regions": regions,
    }


def _with_text(request: LinkRequest, text: str, meanwhile: str | None) -> View:
    """Return the view after a new text from the editor, with whatever was set while that text was pending."""
    try:
        view = opened(request)[0]
    except InputError:  # the text may be the cure
        view = link.read(next(iter(offered().values())), text_edits.EDITOR)[0]
    if meanwhile:
        return text_edits.with_text_and_meanwhile(view, text, text_edits.Meanwhile.read(meanwhile))
    return text_edits.with_text(view, text)


def _dropped_by_text(request: LiveRequest, typed: View) -> list[DroppedValue]:
    """Return the values of the request's link that the view after a new text has no place for."""
    try:
        return dropped_values(opened(request)[0], typed)
    except InputError:  # there was no model before this text
        return []


def _text_for_the_draft(view: View, is_new: bool) -> str | None:
    """Return the text with the view's values in it, if it has just changed or the editor shows it."""
    if is_new or editor.is_open(view):
        with suppress(InputError), live_work(0.5):
            return text_of(view.scenario)
    return None


def _regions(view: View, wording: Wording, content: list[Node]) -> Regions:
    return {
        "verdict": stand_in_for_verdict(view) or verdict.banner(wording),
        "caution": fitted_series.caution(view),
        "content": _tab(view, content),
        "lesson": lesson.panel(view),
        "play": play.place(view) if view.options.mode == "projector" and view.model.parameters else None,
    }


def regions_of(view: View) -> Regions:
    """All the parts of the page that follow the sliders."""
    try:
        content = _TABS[view.options.tab](view)
    except AnalysisFailed as error:
        content = [el("div.wide", alert(str(error))), states_chart(view)]
    return _regions(view, view.verdict, content)


def _drawn(view: View) -> Regions | InputError:
    try:
        return regions_of(view)
    except InputError as error:
        return error


def following_starts(view: View) -> dict[str, str]:
    """The start values that follow the parameters."""
    starts = zip(view.model.state_names, view.scenario.default_start, strict=True)
    return {f"init.{name}": brief(value) for name, value in starts if name in view.model.dynamics.starts}


def check(request: LinkRequest) -> CheckReply:
    """The same view again, once it is at rest, with its start followed to the end."""
    prepare_for(request)
    with checking_work():
        if (
            view := replace(opened(request)[0], time_budget=BRIEF_TIME_BUDGET)
        ).long_run and not view.verdict.is_provisional:
            return {"regions": regions_of(view)}
    with heavy_work():
        return {"regions": regions_of(replace(view, time_budget=FULL_TIME_BUDGET))}


def live(request: LiveRequest) -> LiveReply:
    """`request` holds the model, the settings accepted so far, the edits since, and the frame on screen."""
    prepare_for(request)
    asked = dict(request.get("edits", ()))
    text, line = asked.pop(TEXT, None), asked.pop(LINE, None)
    meanwhile, chosen_horizon = asked.pop(text_edits.MEANWHILE, None), asked.pop(policies.CHOSEN_HORIZON, None)
    with exact_work():
        try:
            before, ignored = opened(request) if text is None else (_with_text(request, text, meanwhile), [])
        except InputError as error:
            if text is None:
                return _unopened(request, error)
            return {"fault": text_edits.fault(text, error)}
        try:
            before = text_edits.with_written_line(before, line) if line else before
        except InputError as error:
            return {"errors": {LINE: text_edits.fault("", error)["text"]}, "final": True}
        dropped = [] if text is None else _dropped_by_text(request, before)
        edited, refused = edits.apply(before, asked)
        if chosen_horizon is not None:
            edited = policies.with_horizon_shrunk(before, edited, chosen_horizon)
        # A slider does not wait for the long run.
        view = replace(edited, time_budget=BRIEF_TIME_BUDGET if edited.scenario == before.scenario else 0)
        errors = {name: sentence(reason) for name, reason in refused.items()}
        # The run goes first, so that the analysis cannot use up its time.
        has_run_alone = view.has_run and not view.has_analysis
        drawn = None if has_run_alone else _drawn(view)
    if drawn is None:
        with live_work(0.5):
            drawn = _drawn(view)
    if not isinstance(drawn, InputError):
        regions, wording = drawn, view.verdict
    elif request["frame"] == frame_key(view) and edited is not before:
        # The last good charts stay. These edits are not worth sending again as they are.
        too_much = {name: sentence(str(drawn)) for name, _ in request.get("edits", ())}
        return {"errors": too_much | errors, "final": True}
    else:
        content = [el("div.wide", alert(str(drawn)))]
        wording = verdict.after_a_failure(view)
        with live_work(0.25):
            content = [editor.layout(text_of(view.scenario), content)] if editor.is_open(view) else content
            regions = _regions(view, wording, content)
    if request["frame"] != frame_key(view):
        regions |= frame(view)
    return {
        "model": view.model.name,
        "identity": view.link.identity,
        "defaults": following_starts(view),
        "title": f"{view.model.title} · {TABS[view.options.tab]} · hivdash",
        "settings": view.link.settings,
        "text": _text_for_the_draft(view, is_new=bool(text or line)),
        "replaced": text_edits.replaced_values(before.scenario, view.scenario),
        "dropped": dropped,
        "pins": lesson.users_pins(view),
        "changes": timed_changes.for_sliders(view),
        "provisional": wording.is_provisional,
        "errors": errors,
        "ignored": ignored[: link.MOST_PROBLEMS],
        "frame": frame_key(view),
        "regions": regions,
    }


def job_step(request: JobRequest) -> JobReply:
    name = request["job"]
    files = tuple(jobs.File(each["name"], base64.b64decode(each["data"])) for each in request.get("files", ()))
    prepare_for(request)
    try:
        with live_work():
            view = opened(request)[0]
        asked = jobs.Request(view, request.get("carry"), files, request.get("root", ""))
        with live_work() if name in _QUICK_JOBS else heavy_work():
            step = JOBS[name](asked)
    except InputError as error:
        step = jobs.Step(alert(str(error)))
    return {"content": step.content, "carry": step.carry, "progress": step.progress, "result": step.result}
