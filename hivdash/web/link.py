"""Reads a link's settings into a View. Whatever is wrong is left out and reported, never guessed at."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from hivdash.analysis.control_problems import PAPER_SETTINGS
from hivdash.errors import InputError, SettingError
from hivdash.models.declaration import Model
from hivdash.numbers import parse_number
from hivdash.scenarios import Scenario, scenario, unknown_name
from hivdash.web.options import PINS, options_of
from hivdash.web.view import View

MAX_SETTINGS = 200
_TRACKING = re.compile(
    r"(utm|mc|pk|mtm|hsa|gad|vero|oly)_\w*|_hs\w+|_g[al]|\w{1,8}cl(k|ick)?id|igsh(id)?|[gw]braid"
    r"|gclsrc|mkt_tok|srsltid|mibextid|li_fat_id|si|ref|ref_src",
    re.IGNORECASE,
)
Problems = dict[str, str]


def reason_of(error: InputError) -> str:
    return error.reason if isinstance(error, SettingError) else str(error)


def collect(pairs: Iterable[tuple[str, str]]) -> tuple[dict[str, str], Problems]:
    """A query's pairs as settings, without tracking tags, or settings that contradict themselves."""
    settings: dict[str, str] = {}
    problems: Problems = {}
    for name, text in pairs:
        if len(settings) >= MAX_SETTINGS:
            problems["link"] = f"has more than {MAX_SETTINGS} settings"
            break
        if name and not _TRACKING.fullmatch(name) and settings.setdefault(name, text) != text:
            problems[name] = "is given twice, with different values"
    return {name: text for name, text in settings.items() if name not in problems}, problems


@cache
def _default(model: Model) -> Scenario:
    return scenario(model)


def _scenario(model: Model, numbers: dict[str, float], prefix: str, problems: Problems) -> Scenario:
    while True:
        try:
            return _default(model).change(numbers)
        except SettingError as error:
            problems[prefix + error.setting] = error.reason
            del numbers[error.setting]


def _conflict(view: View) -> tuple[tuple[str, ...], str] | None:
    """Settings that are each fine alone but not together, and why."""
    involved: tuple[str, ...] = ()
    try:
        if view.options.keys() & {"from", "to"}:
            involved = ("from", "to")
            _ = view.diagram_range
        if view.options.keys() & PAPER_SETTINGS.keys() and view.model.name == "media":
            involved = ("a1", "b1") if view["a1"] > view["b1"] else ("a2", "b2")
            view.control_problem("paper")
        if view.options.keys() & {"low", "high"}:
            involved = ("low", "high")
            view.control_problem("planner")
        involved = ("sweep.values",)
        for value in view["sweep.values"] or ():
            view.model.parameter(view["sweep"]).check(value)
    except InputError as error:
        return involved, reason_of(error)
    return None


def read(model: Model, settings: Mapping[str, str]) -> tuple[View, Problems]:
    """The view, and the reason for each setting that was left out. Of two in conflict, the later goes."""
    known = options_of(model)
    options: dict[str, Any] = {}
    numbers: dict[str, dict[str, float]] = {"": {}}
    problems: Problems = {}
    for name, text in settings.items():
        slot, _, inner = name.partition(".") if name[:4] in PINS else ("", "", name)
        try:
            if name in known:
                if text.strip() or known[name].default is not None:
                    options[name] = known[name].read(text)
                if name in PINS:
                    numbers.setdefault(name, {})
            elif inner in model.settings and slot in ("", *PINS):
                numbers.setdefault(slot, {})[inner] = parse_number(text)
            else:
                problems[name] = unknown_name(name, [*model.settings, *known], f"a setting of {model.name}")
        except InputError as error:
            problems[name] = reason_of(error)
    live = _scenario(model, numbers.pop(""), "", problems)
    pins = {slot: _scenario(model, numbers[slot], slot + ".", problems) for slot in sorted(numbers)}
    options = {name: value for name, value in options.items() if value != known[name].default}
    options |= {slot: f"Pin {slot[-1]}" for slot in pins if slot not in options}
    while conflict := _conflict(view := View(live, options, pins)):
        involved, reason = conflict
        culprit = next(name for name in reversed(options) if name in involved)
        problems[culprit] = reason
        del options[culprit]
    return view, problems
