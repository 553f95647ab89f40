"""Reads a link's settings into a View. Whatever is wrong is left out and reported, never guessed at."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from hivdash.deadline import check_deadline
from hivdash.errors import InputError, SettingError, TimeLimitError, unknown_name
from hivdash.models.groups import closed_up
from hivdash.models.in_time.changes import AT, MAX_CHANGES, TOO_MANY, time_in, timed
from hivdash.models.model import PARAMETER_PREFIX, Model
from hivdash.models.scenario import Scenario
from hivdash.numbers import parse_number
from hivdash.web.state.link_names import TRACKING, as_link, in_link, is_carried, link_names, settings_named
from hivdash.web.state.link_state import LinkState
from hivdash.web.state.offered import TEXT
from hivdash.web.state.options import OF_A_LEVER, PINS, options_of
from hivdash.web.state.typed_options import Options
from hivdash.web.state.view import View

MAX_SETTINGS = 1400  # 280 values changed, also in each of four pins
MOST_PROBLEMS = 12  # that are explained in full
Problems = dict[str, str]


def reason_of(error: InputError) -> str:
    return error.reason if isinstance(error, SettingError) else str(error)


def refuse(problems: Problems) -> None:
    if problems:
        named = [f"{name[:60]}: {reason}" for name, reason in islice(problems.items(), MOST_PROBLEMS)]
        raise InputError("; ".join(named) + f"; and {len(problems) - len(named)} more" * (len(problems) > len(named)))


def collect(pairs: Iterable[tuple[str, str]]) -> tuple[dict[str, str], Problems]:
    """A query's pairs as settings, without tracking tags, or settings that contradict themselves."""
    settings: dict[str, str] = {}
    problems: Problems = {}
    for name, text in pairs:
        if len(settings) >= MAX_SETTINGS:
            problems["link"] = f"has more than {MAX_SETTINGS} settings"
            break
        if name and not TRACKING.fullmatch(name) and settings.setdefault(name, text) != text:
            problems[name] = "is given twice, with different values"
    return {name: text for name, text in settings.items() if name not in problems}, problems


def _scenario(model: Model, numbers: dict[str, float], prefix: str, problems: Problems) -> Scenario:
    for extra in [name for name in numbers if AT in name][MAX_CHANGES:]:
        problems[prefix + in_link(model, extra)] = TOO_MANY
        del numbers[extra]
    while True:
        try:
            return Scenario.of(model).change(numbers)
        except SettingError as error:
            problems[prefix + in_link(model, error.setting)] = error.reason
            del numbers[error.setting]


def _conflict(view: View) -> tuple[tuple[str, ...], str] | None:
    """Settings that are each fine alone but not together, and why."""
    involved: tuple[str, ...] = ()
    try:
        if view.options.given.keys() & {"from", "to"}:
            involved = ("from", "to")
            _ = view.link.diagram_range
        if (own := view.paper.control) and view.options.given.keys() & own.settings.keys():
            involved = next(
                (
                    pair
                    for pair in own.bounds
                    if view.options.paper_setting(pair[0]) > view.options.paper_setting(pair[1])
                ),
                (),
            )
            view.link.control_problem("paper")
        if involved := tuple(name for name in view.options.given if name.partition(".")[0] in ("lever", *OF_A_LEVER)):
            _ = view.options.levers and view.link.control_problem("planner")
        involved = ("sweep.values",)
        for value in view.options.sweep_values or ():
            view.model.parameter(view.options.sweep).check(value)
    except TimeLimitError:
        raise
    except InputError as error:
        return involved, reason_of(error)
    return None


def read(model: Model, settings: Mapping[str, str]) -> tuple[View, Problems]:
    """The view, and the reason for each setting that was left out. Of two in conflict, the later goes."""
    check_deadline()
    known, named = options_of(model), settings_named(model)
    options: dict[str, Any] = {}
    numbers: dict[str, dict[str, float]] = {"": {}}
    problems: Problems = {}
    for name, text in settings.items():
        slot, _, inner = name.partition(".") if name[:5].rstrip(".") in PINS else ("", "", name)
        inner, at, time = closed_up(inner).partition(AT)
        try:
            if name in known:
                if text.strip() or known[name].default is not None:
                    options[name] = known[name].read(text)
                if name in PINS:
                    numbers.setdefault(name, {})
            elif inner in named:
                value = model.settings[named[inner]].check(parse_number(text))
                setting = timed(named[inner], time_in(time, model.settings["t_end"].maximum)) if at else named[inner]
                if numbers.setdefault(slot, {}).setdefault(setting, value) != value:
                    problems[name] = "is given twice, with different values"
            elif PARAMETER_PREFIX + inner in named:
                problems[name] = f"is a parameter, which a link sets as {PARAMETER_PREFIX}{inner}"
            elif name != TEXT or not is_carried(model):
                alike = (
                    [*link_names(model).values(), *known] if len(problems) < MOST_PROBLEMS else []
                )  # slow to compare
                problems[name] = unknown_name(name.partition(AT)[0], alike, f"a setting of {model.name}")
        except TimeLimitError:
            raise
        except InputError as error:
            problems[name] = reason_of(error)
    live = _scenario(model, numbers.pop(""), "", problems)
    pins = {slot: _scenario(model, numbers[slot], slot + ".", problems) for slot in sorted(numbers)}
    options = {name: value for name, value in options.items() if value != known[name].default}
    options |= {slot: f"Pin {slot[-1]}" for slot in pins if slot not in options}
    while conflict := _conflict(view := View(LinkState(live, Options(model, options), pins))):
        involved, reason = conflict
        culprit = next(name for name in reversed(options) if name in involved)
        problems[culprit] = reason
        del options[culprit]
    return view, problems


def view_of(scenario: Scenario, settings: Mapping[str, Any] = {}) -> View:
    """The view of a scenario that was made in Python, with some of a link's settings."""
    texts = as_link(scenario.model, scenario.changed) | {name: str(value) for name, value in settings.items()}
    view, problems = read(scenario.model, texts)
    refuse(problems)
    return view
