"""A scenario is one model with its values, start, horizon and timed changes: the input to every analysis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

from hivdash.caches import lazy
from hivdash.display import Displayed
from hivdash.errors import InputError, SettingError, unknown_name
from hivdash.models.declaration import PARAMETER_PREFIX, Model
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import evaluate
from hivdash.models.groups import SCALE
from hivdash.models.in_time.changes import AT, MAX_CHANGES, TOO_MANY, Change, time_in, timed
from hivdash.models.in_time.events import last_time
from hivdash.models.names import start_setting

Values = tuple[float, ...]


def _pairs(settings: Any) -> list[tuple[str, Any]]:
    """The entries of a mapping, or of anything that lists them in the same way, such as a pandas Series."""
    if settings is None:
        return []
    if not hasattr(settings, "items") or hasattr(settings, "columns"):
        kind = type(settings).__name__
        raise InputError(f"settings must be a dict or one pandas Series, as in {{'beta': 0.5}}, not a {kind}")
    pairs = list(settings.items())
    for name, _ in pairs:
        if not isinstance(name, str):
            raise InputError(f"settings are named by strings, as in {{'beta': 0.5}}, not by {name!r:.60}")
    return pairs


def _setting_name(model: Model, name: str, given_as: str = "") -> str:
    if name in model.settings:
        return name
    for bare in (name.removeprefix(PARAMETER_PREFIX), name.removesuffix("_")):
        if bare in model.parameter_names:
            return model.setting_of(bare)
    if family := model.groups.families.get(name.removeprefix("init.").removeprefix(PARAMETER_PREFIX)):
        entry = "init." * name.startswith("init.") + family.entries[0]
        every = f", or multiply them all with {family.name}{SCALE}" * (family.name + SCALE in model.settings)
        if entry in model.settings:
            raise SettingError(given_as or name, f"has groups; set one, as in {entry}{every}")
    raise SettingError(given_as or name, unknown_name(name, model.settings, f"a setting of {model.name}"))


@dataclass(frozen=True, repr=False)
class Scenario(Displayed):
    """Make one with `hivdash.scenario`, and vary it with `change`; both check every value."""

    model: Model
    values: Values
    start: Values
    t_end: float
    changes: tuple[Change, ...] = ()  # in order of time; `values` hold before them

    @classmethod
    def of(cls, model: Model) -> "Scenario":
        """A model at its defaults."""
        values = tuple(parameter.default for parameter in model.parameters)
        return cls(model, values, tuple(state.start for state in model.states), model.t_end)

    def __getitem__(self, name: str) -> float:
        return self.settings[name]

    def __repr__(self) -> str:
        return f"scenario({self.model.name!r}, {self.changed})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario, (self.model, self.values, self.start, self.t_end, self.changes)

    def value_of(self, parameter: str) -> float:
        return self.values[self.model.parameter_names.index(parameter)]

    @property
    def settings(self) -> dict[str, float]:
        """Every setting, by name."""
        plain = dict(zip(self.model.settings, (*self.values, *self.start, self.t_end), strict=True))
        return plain | {timed(self.model.setting_of(each.parameter), each.time): each.value for each in self.changes}

    def values_at(self, time: float) -> Values:
        latest = {each.parameter: each.value for each in self.changes if each.time <= time}
        return tuple(map(latest.get, self.model.parameter_names, self.values))

    @property
    def stages(self) -> list[Values]:
        """The values before the changes, and after each."""
        return [self.values, *(self.values_at(each.time) for each in self.changes)]

    @property
    def without_changes(self) -> "Scenario":
        return replace(self, changes=()) if self.changes else self

    @property
    def final(self) -> "Scenario":
        """At the values that the last change leaves, throughout."""
        return replace(self, values=self.values_at(math.inf), changes=()) if self.changes else self

    @property
    def last_change(self) -> float:
        """The time of the last timed change, or of the last event on a schedule that ends."""
        schedules = self.model.compiled.schedules(self.values) if self.model.equations.events else ()
        ends = [end for each in schedules if (end := last_time(*each)) < FINAL_TIME]
        return max([*ends, self.changes[-1].time if self.changes else 0.0])

    @lazy
    def default_start(self) -> Values:
        """The start that the model's text gives at these values."""
        model = self.model
        return tuple(model.compiled.start(self.values) if model.starts else (state.start for state in model.states))

    @property
    def population_at_start(self) -> float:
        return self.model.compiled.population(self.start, self.values, 0.0)

    @property
    def changed(self) -> dict[str, float]:
        """The settings that differ from the model's defaults."""
        defaults = (*(p.default for p in self.model.parameters), *self.default_start, self.model.t_end)
        return {name: x for (name, x), default in zip_longest(self.settings.items(), defaults) if x != default}

    @property
    def delay(self) -> float:
        """The longest delay."""
        return max((delay for values in self.stages for delay in self.model.compiled.delays(values)), default=0.0)

    @property
    def reached(self) -> tuple[bool, ...]:
        """For each state, whether it can ever differ from 0."""
        ever = map(any, zip(*self.stages, strict=True)) if self.changes else self.values
        return self.model.equations.reached(tuple(map(bool, (*self.start, *ever))))

    @property
    def is_seeded(self) -> bool:
        """Whether anyone at the start can pass the infection on, now or later."""
        reached, model = self.reached, self.model
        return any(reached[i] for i in model.equations.spreading or model.infected)

    def start_at(self, values: Sequence[float]) -> Values:
        """The start under other values: a state follows its formula, unless it has been set to something else."""
        if not self.model.starts:
            return self.start
        triples = zip(self.start, self.default_start, self.model.compiled.start(values), strict=True)
        return tuple(new if now == default else now for now, default, new in triples)

    def _with_changes(self, given: Sequence[tuple[str, Any]]) -> tuple[Change, ...]:
        model, found = self.model, {each[:2]: each.value for each in self.changes}
        for name, value in given:
            stem, _, time = name.partition(AT)
            if (parameter := model.settings[_setting_name(model, stem, name)]) not in model.parameters:
                raise SettingError(name, "only a parameter can change in time")
            if value is not None and parameter.name in model.equations.fixed_by_events:
                raise SettingError(name, "an event sets this or goes by it, so change it with an “at” line in the text")
            try:
                key = time_in(time, model.settings["t_end"].maximum), parameter.name
            except InputError as error:
                raise SettingError(name, str(error)) from None
            found.pop(key, None)
            found |= {} if value is None else {key: parameter.check(value, name)}
        if len(found) > MAX_CHANGES:
            raise SettingError(given[-1][0], TOO_MANY)
        return tuple(sorted(Change(*key, value) for key, value in found.items()))

    def change(self, settings: Mapping[str, Any] | None = None, /, **named: float) -> "Scenario":
        """A copy with other settings. As a keyword, `lambda` is spelt `lambda_`.

        {"beta@10": 0.5} sets beta from time 10 on, and {"beta@10": None} takes that change away.
        """
        model, split, pairs = self.model, len(self.values), [*_pairs(settings), *named.items()]
        later = [(name, value) for name, value in pairs if AT in name]
        changes = self._with_changes(later) if later else self.changes
        given = {_setting_name(model, start_setting(name)): value for name, value in pairs if AT not in name}
        given = {name: model.settings[name].check(value, name) for name, value in given.items()}
        names = list(model.settings)
        values = tuple(given.get(name, x) for name, x in zip(names, self.values, strict=False))
        start = tuple(given.get(name, x) for name, x in zip(names[split:], self.start_at(values), strict=False))

        def blamed(candidates: Sequence[str]) -> str:
            return next((name for name in reversed(given) if name in candidates), next(reversed(given)))

        for state, x in zip(model.state_names, start, strict=True):
            if not 0 <= x < math.inf:
                suspects = [model.setting_of(name) for name in model.equations.parameters_in_start(state)]
                raise SettingError(blamed(suspects), f"makes {state} start at {x:g}, and a state cannot")
        changed = Scenario(model, values, start, given.get("t_end", self.t_end), changes)
        for stage in changed.stages if model.equations.delays else ():
            for delay, length in zip(model.equations.delays, model.compiled.delays(stage), strict=True):
                if not 0 <= length < math.inf:
                    suspects = [model.setting_of(name) for name in model.equations.parameters_in(delay)]
                    culprit = later[-1][0] if later and stage != values else blamed(suspects)
                    raise SettingError(culprit, f"makes a delay of {length:g}, and a delay cannot be negative")
        for formula, what in model.equations.must_be_positive:
            for stage in changed.stages if given or later else ():
                if not evaluate([formula], dict(zip(model.parameter_names, stage, strict=True)))[0] > 0:
                    suspects = [model.setting_of(name) for name in model.equations.parameters_in(formula)]
                    raise SettingError(blamed(suspects) if given else later[-1][0], what)
        counted = [model.state_names.index(name) for name in model.population]
        if not any(start[i] for i in counted) and any(model.states[i].start for i in counted) and given:
            culprit, states = blamed([names[split + i] for i in counted]), ", ".join(model.population)
            raise SettingError(culprit, f"leaves the population empty; one of {states} must start above 0")
        return changed

    def _facts(self) -> Mapping[str, Any]:
        return {"model": self.model, "changed": self.changed, "settings": self.settings}

    def _in_brief(self) -> str:
        return ", ".join([self.model.name, *(f"{name} = {value:.5g}" for name, value in self.changed.items())])
