"""The vocabulary in which a model is declared. Everything else is derived from these few types."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Literal

from hivdash.errors import SettingError
from hivdash.models.compiled import Compiled
from hivdash.models.equations import Equations
from hivdash.numbers import exact

Role = Literal["susceptible", "aware", "infected", "aids", "media"]
SMALLEST_NONZERO = 1e-30
LONGEST_HORIZON = 1e5


@dataclass(frozen=True)
class Parameter:
    """A number that the user may set. `slider` is the usual range; the limits are wider."""

    name: str
    symbol: str
    label: str
    unit: str
    help: str
    default: float
    slider: tuple[float, float]
    group: str = ""
    minimum: float = 0.0
    maximum: float = 1e6
    ours: bool = False  # the paper gives no value
    people_power: int = 0  # the same epidemic in c times as many people needs c to this power

    @property
    def logarithmic(self) -> bool:
        low, high = self.slider
        return low > 0 and high / low >= 50

    def check(self, value: float, name: str | None = None) -> float:
        """Return the value as a float, or say what is wrong with it."""
        if isinstance(value, bool) or not isinstance(value, Real):
            reason = f"must be a number, not {value!r}"
        elif not math.isfinite(value):
            reason = "must be a finite number"
        elif value < 0:
            reason = "cannot be negative"
        elif value == 0 < self.minimum:
            reason = "must be greater than 0"
        elif value < self.minimum:
            reason = f"must be at least {exact(self.minimum)}"
        elif value > self.maximum:
            reason = f"must be at most {exact(self.maximum)}"
        elif 0 < value < SMALLEST_NONZERO:
            reason = f"must be 0 or at least {SMALLEST_NONZERO}"
        else:
            return float(value)
        raise SettingError(name or self.name, reason)


@dataclass(frozen=True)
class State:
    name: str
    symbol: str
    label: str
    role: Role
    start: float
    slider: tuple[float, float]

    @property
    def lives_with_hiv(self) -> bool:
        return self.role in ("infected", "aids")


@dataclass(frozen=True)
class Flow:
    """A rate of movement between states. `None` is the world outside the model."""

    name: str
    source: str | None
    target: str | None
    rate: str
    lagged: bool = False  # the rate is the one that held a delay ago


@dataclass(frozen=True)
class Preset:
    label: str
    settings: Mapping[str, float]


@dataclass(frozen=True)
class Lever:
    """A parameter that a planner may vary in time, between bounds, at a cost of weight·u²/2."""

    parameter: str
    low: float
    high: float
    weight: float


@dataclass(frozen=True)
class Citation:
    authors: str
    title: str
    source: str = ""

    def __str__(self) -> str:
        return f"{self.authors}, “{self.title}”{', ' + self.source if self.source else ''}."


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    name: str
    title: str
    summary: str
    citation: Citation
    states: tuple[State, ...]
    parameters: tuple[Parameter, ...]
    flows: tuple[Flow, ...]
    population: tuple[str, ...]  # the states that add up to N
    endemic: Callable[[Mapping[str, float], float], Mapping[str, float]]  # from values and R0 > 1
    t_end: float
    phase_pair: tuple[str, str]
    key_parameters: tuple[str, ...]  # the first two are the default axes of diagram and map
    fit_parameters: tuple[str, ...]
    presets: tuple[Preset, ...] = ()
    levers: tuple[Lever, ...] = ()
    control_horizon: float = 50.0
    dimensionless: bool = False
    delay: str | None = None  # the parameter by which lagged flows lag
    undelayed: "Model | None" = field(default=None)

    def __repr__(self) -> str:
        return f"<Model {self.name}>"

    @property
    def time_unit(self) -> str:
        return "lifetimes" if self.dimensionless else "years"

    def unit_of(self, state: State) -> str:
        if state.role == "media":
            return "programs"
        return "share of capacity" if self.dimensionless else "people"

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return tuple(state.name for state in self.states)

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def symbols(self) -> dict[str, str]:
        """How each parameter and state is written, by name."""
        return {p.name: p.symbol for p in self.parameters} | {s.name: s.symbol for s in self.states}

    @cached_property
    def infected(self) -> list[int]:
        """Positions of the states of people living with HIV."""
        return [i for i, state in enumerate(self.states) if state.lives_with_hiv]

    @cached_property
    def people(self) -> list[int]:
        return [i for i, state in enumerate(self.states) if state.role != "media"]

    @property
    def transmitting(self) -> int:
        """Position of the state that new infections enter, which is the one that passes HIV on."""
        return self.infected[0]

    @cached_property
    def settings(self) -> dict[str, Parameter]:
        """Everything that a scenario sets, by its name in a link: parameters, start and horizon."""
        starts = [
            Parameter(
                f"init.{s.name}", s.symbol, s.label, self.unit_of(s), "The value at time 0.",
                s.start, s.slider, maximum=1e12, ours=True,
            )
            for s in self.states
        ]  # fmt: skip
        horizon = Parameter(
            "t_end", "t_end", "Horizon", self.time_unit, "How far ahead the charts run.",
            self.t_end, (self.t_end / 10, self.t_end * 20), minimum=1e-6, maximum=LONGEST_HORIZON,
        )  # fmt: skip
        return {setting.name: setting for setting in (*self.parameters, *starts, horizon)}

    def parameter(self, name: str, setting: str = "parameter") -> Parameter:
        if name not in self.parameter_names:
            known = ", ".join(self.parameter_names)
            raise SettingError(setting, f"{self.name} has no parameter {name!r}; it has {known}")
        return self.settings[name]

    @cached_property
    def equations(self) -> Equations:
        return Equations(self)

    @cached_property
    def compiled(self) -> Compiled:
        return Compiled(self)
