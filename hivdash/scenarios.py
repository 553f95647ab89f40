"""A scenario is one model with its values, start and horizon: the input to every analysis."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from hivdash.errors import SettingError
from hivdash.models import MODELS
from hivdash.models.declaration import Model


def unknown_name(name: str, known: Iterable[str], kind: str) -> str:
    """The reason to give for a name that is not among the known ones."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name[:60].lower(), by_lower_case, n=1)
    return f"is not {kind}" + (f"; did you mean {by_lower_case[close[0]]}?" if close else "")


@dataclass(frozen=True, repr=False)
class Scenario:
    """Make one with `hivdash.scenario`, and vary it with `change`; both check every value."""

    model: Model
    values: tuple[float, ...]
    start: tuple[float, ...]
    t_end: float

    def __getitem__(self, name: str) -> float:
        return self.settings[name]

    def __repr__(self) -> str:
        return f"scenario({self.model.name!r}, {self.changed})"

    @property
    def settings(self) -> dict[str, float]:
        """Every setting, by its name in a link."""
        return dict(zip(self.model.settings, (*self.values, *self.start, self.t_end), strict=True))

    @property
    def changed(self) -> dict[str, float]:
        """The settings that differ from the model's defaults."""
        return {k: value for k, value in self.settings.items() if value != self.model.settings[k].default}

    @property
    def delay(self) -> float:
        return delay_in(self.model, self.values)

    @property
    def is_seeded(self) -> bool:
        return self.start[self.model.transmitting] > 0

    def change(self, settings: Mapping[str, float] | None = None, /, **named: float) -> "Scenario":
        """A copy with other settings. As a keyword, `lambda` is spelt `lambda_`."""
        model, merged = self.model, self.settings
        for name, value in {**(settings or {}), **{k.removesuffix("_"): v for k, v in named.items()}}.items():
            if name not in merged:
                raise SettingError(name, unknown_name(name, merged, f"a setting of {model.name}"))
            merged[name] = model.settings[name].check(value)
        counted = [f"init.{name}" for name in model.population]
        if not any(merged[name] for name in counted):
            culprit = next((name for name in reversed(list(settings or {})) if name in counted), counted[0])
            states = ", ".join(model.population)
            raise SettingError(culprit, f"leaves the population empty; one of {states} must start above 0")
        numbers, split = tuple(merged.values()), len(model.parameters)
        return Scenario(model, numbers[:split], numbers[split:-1], numbers[-1])


def delay_in(model: Model, values: tuple[float, ...]) -> float:
    return values[model.parameter_names.index(model.delay)] if model.delay else 0.0


def scenario(model: str | Model, settings: Mapping[str, float] | None = None, /, **named: float) -> Scenario:
    """A model at its defaults, except for the settings given.

    >>> scenario("media", {"init.Y_H": 50}, beta=0.9, t_end=80)
    scenario('media', {'beta': 0.9, 'init.Y_H': 50.0, 't_end': 80.0})
    """
    if isinstance(model, str):
        if model not in MODELS:
            raise SettingError("model", f"{model!r} is not one of {', '.join(MODELS)}")
        model = MODELS[model]
    values = tuple(float(parameter.default) for parameter in model.parameters)
    start = tuple(float(state.start) for state in model.states)
    return Scenario(model, values, start, float(model.t_end)).change(settings, **named)
