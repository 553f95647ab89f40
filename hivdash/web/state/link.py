"""Reads a link's settings. Whatever is wrong is left out and reported, never guessed at."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from hivdash.analysis.whatif.inputs import input_named
from hivdash.deadline import check_deadline
from hivdash.errors import InputError, SettingError, TimeLimitError, unknown_name
from hivdash.models.groups import without_spaces
from hivdash.models.in_time.changes import AT, MAX_CHANGES, TOO_MANY, time_in, timed
from hivdash.models.model import PARAMETER_PREFIX, Model
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact, parse_number
from hivdash.web.state.link_names import TRACKING, as_link, in_link, is_carried, link_names, settings_named
from hivdash.web.state.link_state import LinkState
from hivdash.web.state.offered import TEXT
from hivdash.web.state.options import LEVER_KEYS, PINS, options_of
from hivdash.web.state.typed_options import Options
from hivdash.web.state.view import View

MAX_SETTINGS = 1400  # enough for 280 changed values in the scenario and in each of four pins
MOST_PROBLEMS = 12  # that are explained in full
_GIVEN_TWICE = "is given twice, with different values"
_LIVE = ""  # the slot of the scenario that the sliders show, beside those of the pins

Problems = dict[str, str]  # the reason why each setting was left out, by its name in the link


def reason_of(error: InputError) -> str:
    """Return an error's message without the name of the setting that it concerns."""
    return error.reason if isinstance(error, SettingError) else str(error)


def refuse(problems: Problems) -> None:
    """Raise an InputError that lists the problems, if there are any."""
    if not problems:
        return
    listed = [f"{name[:60]}: {reason}" for name, reason in islice(problems.items(), MOST_PROBLEMS)]
    if len(problems) > MOST_PROBLEMS:
        listed.append(f"and {len(problems) - MOST_PROBLEMS} more")
    raise InputError("; ".join(listed))


def collect(pairs: Iterable[tuple[str, str]]) -> tuple[dict[str, str], Problems]:
    """Return a query's pairs as settings, without tracking tags or settings that contradict themselves."""
    settings: dict[str, str] = {}
    problems: Problems = {}
    for name, text in pairs:
        if len(settings) >= MAX_SETTINGS:
            problems["link"] = f"has more than {MAX_SETTINGS} settings"
            break
        if not name or TRACKING.fullmatch(name):
            continue
        if settings.setdefault(name, text) != text:
            problems[name] = _GIVEN_TWICE
    return {name: text for name, text in settings.items() if name not in problems}, problems


class _Reader:
    """Sorts a link's settings, one by one, into options, the scenarios' numbers, and problems."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.declared = options_of(model)
        self.options: dict[str, Any] = {}
        self.numbers: dict[str, dict[str, float]] = {_LIVE: {}}  # by slot, and then by the scenario's setting
        self.problems: Problems = {}

    def add(self, name: str, text: str) -> None:
        """Read one setting, or record why it cannot be read."""
        try:
            if name in self.declared:
                self._add_option(name, text)
            else:
                self._add_number(name, text)
        except TimeLimitError:
            raise
        except InputError as error:
            self.problems[name] = reason_of(error)

    def _add_option(self, name: str, text: str) -> None:
        option = self.declared[name]
        if text.strip() or option.default is not None:
            self.options[name] = option.read(text)
        if name in PINS:  # a pin at the model's defaults has a name but no numbers
            self.numbers.setdefault(name, {})

    def _add_number(self, name: str, text: str) -> None:
        """Read a setting of a scenario. Its name has the form [pin1.]stem[@time]."""
        model = self.model
        slot, _, name_in_slot = name.partition(".")
        if slot not in PINS:
            slot = _LIVE
            name_in_slot = name
        stem, at, time = without_spaces(name_in_slot).partition(AT)
        setting = settings_named(model).get(stem)
        if setting is None:
            if name != TEXT or not is_carried(model):
                self.problems[name] = self._why_unknown(name, stem)
            return
        value = model.settings[setting].check(parse_number(text))
        if at:
            setting = timed(setting, time_in(time, model.settings["t_end"].maximum))
        if self.numbers.setdefault(slot, {}).setdefault(setting, value) != value:
            self.problems[name] = _GIVEN_TWICE

    def _why_unknown(self, name: str, stem: str) -> str:
        if PARAMETER_PREFIX + stem in settings_named(self.model):
            return f"is a parameter, which a link sets as {PARAMETER_PREFIX}{stem}"
        candidates = []
        if len(self.problems) < MOST_PROBLEMS:  # looking for a similar name is slow
            candidates = [*link_names(self.model).values(), *self.declared]
        return unknown_name(name.partition(AT)[0], candidates, f"a setting of {self.model.name}")

    def scenario(self, slot: str) -> Scenario:
        """Return the scenario in a slot, without the numbers that it cannot take."""
        numbers = dict(self.numbers[slot])
        prefix = "" if slot == _LIVE else f"{slot}."
        timed_changes = [setting for setting in numbers if AT in setting]
        for setting in timed_changes[MAX_CHANGES:]:
            self.problems[prefix + in_link(self.model, setting)] = TOO_MANY
            del numbers[setting]
        while True:
            try:
                return Scenario.of(self.model).change(numbers)
            except SettingError as error:
                self.problems[prefix + in_link(self.model, error.setting)] = error.reason
                del numbers[error.setting]


class _Conflict(NamedTuple):
    """Options that are each valid alone but not together."""

    names: tuple[str, ...]
    reason: str


def _first_conflict(state: LinkState) -> _Conflict | None:
    """Build each thing that takes several options, and report the first that is refused."""
    options = state.options
    paper_control = state.paper.control
    suspects: tuple[str, ...] = ()
    try:
        if "from" in options.given or "to" in options.given:
            suspects = ("from", "to")
            _ = state.diagram_range
        if paper_control and options.given.keys() & paper_control.settings.keys():
            crossed_bounds = [
                (low, high)
                for low, high in paper_control.bounds
                if options.paper_setting(low) > options.paper_setting(high)
            ]
            suspects = crossed_bounds[0] if crossed_bounds else ()
            state.stated_problem("paper")
        suspects = tuple(name for name in options.given if name.partition(".")[0] in ("lever", *LEVER_KEYS))
        if suspects and options.levers:
            state.stated_problem("planner")
        suspects = ("sweep.values",)
        for value in options.sweep_values or ():
            input_named(state.model, options.sweep).check(value)
    except TimeLimitError:
        raise
    except InputError as error:
        return _Conflict(suspects, reason_of(error))
    return None


def read(model: Model, settings: Mapping[str, str]) -> tuple[View, Problems]:
    """Return the view of a link, and the reason for each setting that was left out.

    Of two options that conflict, the later one is left out.
    """
    check_deadline()
    reader = _Reader(model)
    for name, text in settings.items():
        reader.add(name, text)
    scenario = reader.scenario(_LIVE)
    pins = {slot: reader.scenario(slot) for slot in PINS if slot in reader.numbers}
    options = {name: value for name, value in reader.options.items() if value != reader.declared[name].default}
    if record := options.get("data"):
        scenario = record.placed(scenario)
    for slot in pins:
        options.setdefault(slot, f"Pin {slot[-1]}")
    while True:
        state = LinkState(scenario, Options(model, options), pins)
        conflict = _first_conflict(state)
        if conflict is None:
            return View(state), reader.problems
        latest = next(name for name in reversed(options) if name in conflict.names)
        reader.problems[latest] = conflict.reason
        del options[latest]


def view_of(scenario: Scenario, settings: Mapping[str, Any] = {}) -> View:
    """Return the view of a scenario that was made in Python, with some further settings of a link.

    Raise InputError if any setting is refused.
    """
    texts = as_link(scenario.model, scenario.changed)
    if scenario.calendar and not scenario.model.presentation.dimensionless:
        texts["year"] = exact(scenario.calendar.first_year)
    texts |= {name: str(value) for name, value in settings.items()}
    view, problems = read(scenario.model, texts)
    refuse(problems)
    return view
