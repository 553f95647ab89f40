"""What a model's text declares. Everything else is derived from these few types."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from hivdash.caches import lazy
from hivdash.display import Displayed
from hivdash.errors import SettingError
from hivdash.models.compiled import Compiled, compiled_form
from hivdash.models.distributions import Distribution
from hivdash.models.formulas.expression import Expr, add, mul, name, names_in, number
from hivdash.models.in_time.events import Event
from hivdash.models.names import symbol_of
from hivdash.models.reading.result import Reading
from hivdash.numbers import exact, is_number

if TYPE_CHECKING:
    from hivdash.models.equations import Equations

Role = Literal["susceptible", "aware", "infected", "aids", "media", "other", "count"]
Route = tuple[str | None, str | None]  # from and to; None is the world outside the model
SMALLEST_NONZERO = 1e-30
LONGEST_HORIZON = 1e5
LARGEST_VALUE = 1e15
LAST_YEAR = 3000
PARAMETER_PREFIX = "p."


def _title(label: str, symbol: str) -> str:
    """A plain name with its symbol, or whichever there is."""
    return f"{label} ({symbol})" if label and symbol else label or symbol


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
    plausible: tuple[float, float] | None = None  # in the real world, at the model's usual size; fits stay inside
    reason: str = ""  # for that range
    distribution: Distribution | None = None  # for samples, if the text gives one

    @property
    def title(self) -> str:
        return _title(self.label, self.symbol)

    @property
    def logarithmic(self) -> bool:
        low, high = self.slider
        return low > 0 and high / low >= 50

    def check(self, value: float, name: str | None = None) -> float:
        """Return the value as a float, or say what is wrong with it."""
        if not is_number(value):
            reason = f"must be a number, not {value!r:.60}"
        elif not abs(value) < math.inf:
            reason = "must be a finite number"
        elif value < 0 <= self.minimum:
            reason = "cannot be negative"
        elif value == 0 < self.minimum:
            reason = "must be greater than 0"
        elif value < self.minimum:
            reason = f"must be at least {exact(self.minimum)}"
        elif self.maximum < value:
            reason = f"must be at most {exact(self.maximum)}"
        elif 0 < abs(value) < SMALLEST_NONZERO:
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
    start: float  # at the parameters' defaults
    slider: tuple[float, float]
    unit: str = ""  # if not the model's own
    person: bool = True  # whether it counts hosts

    @property
    def title(self) -> str:
        return _title(self.label, self.symbol)

    @property
    def is_infected(self) -> bool:
        return self.role in ("infected", "aids")

    lives_with_hiv = is_infected  # a released name


@dataclass(frozen=True)
class Flow:
    """A rate of movement between states. `None` is the world outside the model."""

    source: str | None
    target: str | None
    rate: Expr
    name: str = ""

    @property
    def route(self) -> Route:
        return self.source, self.target


@dataclass(frozen=True)
class Reaction:
    """A flow that takes or makes several at once, as 2 P -> Q does. Only chance tells it from its `flows`."""

    changes: tuple[tuple[str, int], ...]
    rate: Expr
    name: str = ""

    @property
    def flows(self) -> list[Flow]:
        left = dict(self.changes)
        source, target = (next((state for state in left if sign * left[state] > 0), None) for sign in (-1, 1))
        counted: list[tuple[Route, int]] = []
        if source and target:
            counted.append(((source, target), moved := min(-left[source], left[target])))
            left[source] += moved
            left[target] -= moved
        counted += [
            ((state, None) if count < 0 else (None, state), abs(count)) for state, count in left.items() if count
        ]
        return [Flow(*route, mul(number(count), self.rate), self.name) for route, count in counted]


@dataclass(frozen=True)
class Output:
    """A definition that is drawn."""

    name: str
    label: str
    unit: str

    @property
    def title(self) -> str:
        return self.label or symbol_of(self.name)


@dataclass(frozen=True)
class Preset:
    label: str
    settings: Mapping[str, float]


@dataclass(frozen=True)
class Lever:
    """A parameter that a planner may vary in time, between bounds, at a cost of weight·(u − free)²/2."""

    parameter: str
    low: float
    high: float
    weight: float
    free: float = 0.0


@dataclass(frozen=True)
class Objective:
    """What a text asks the planner to minimise: the integral of `integrand`, plus `final` at the last time."""

    integrand: Expr
    final: Expr


@dataclass(frozen=True)
class Citation:
    authors: str
    title: str
    source: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.authors, self.title and f"“{self.title}”", self.source))) + "."


class Note(NamedTuple):
    """A choice that was made in reading a text."""

    line: int | None
    text: str


class ClosedForm(NamedTuple):
    """R0, the only disease-free state, and the only endemic state where R0 > 1, from the values by name."""

    r0: Callable[[Mapping[str, float]], float]
    disease_free: Callable[[Mapping[str, float]], list[float]]
    endemic: Callable[[Mapping[str, float], float], list[float]]


@dataclass(frozen=True, eq=False, repr=False)
class Model(Displayed):
    """Make one with `parse_model` or `read_model`."""

    name: str
    title: str
    summary: str
    citation: Citation | None
    disease: str
    time_unit: str
    unit: str
    t_end: float
    states: tuple[State, ...]
    parameters: tuple[Parameter, ...]
    definitions: Mapping[str, Expr]  # each after those that it uses
    starts: Mapping[str, Expr]  # only those that follow parameters
    written_flows: tuple[Flow, ...]
    written_equations: Mapping[str, Expr]
    pairs: tuple[Route, ...]  # to be preferred when the terms of equations are paired
    flows: tuple[Flow, ...]  # written or paired
    new_infections: tuple[Route, ...] | None  # None leaves the choice to the usual rule
    said_deaths: tuple[str, ...] | None  # the rates and states that a “deaths:” line lists
    reading: Reading
    population: tuple[str, ...]  # the states that add up to N
    phase_pair: tuple[str, str]
    key_parameters: tuple[str, ...]  # the first two are the default axes of diagram and map
    fit_parameters: tuple[str, ...]
    presets: tuple[Preset, ...]
    levers: tuple[Lever, ...]
    burden: tuple[str, ...]  # the states that the planner keeps small, if not the usual ones
    objective: Objective | None  # in place of any burden
    control_horizon: float
    outputs: tuple[Output, ...]
    first_year: float | None  # of the calendar, at time 0
    caveat: str  # what the model leaves out
    events: tuple[Event, ...]
    period: Expr | None  # if the text gives it
    reactions: tuple[Reaction, ...]  # their flows are the last of the `written_flows`
    volumes: Mapping[str, Expr]  # of the states that are concentrations
    closed_form: ClosedForm | None = None  # a shortcut past the search for equilibria
    text: str = field(default="", compare=False)
    notes: tuple[Note, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<Model {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, tuple(getattr(self, each.name) for each in fields(self))

    @lazy
    def _content(self) -> tuple[Any, ...]:
        return tuple(getattr(self, each.name) for each in fields(self) if each.compare)

    @lazy
    def _hash(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Model) and self._content == other._content)

    def __hash__(self) -> int:
        return self._hash

    @property
    def dimensionless(self) -> bool:
        return self.time_unit == "lifetimes"

    @property
    def per_time(self) -> str:
        return f"per {self.time_unit.removesuffix('s')}"

    def unit_of(self, state: State) -> str:
        return state.unit or (self.unit if state.person else "")

    @lazy
    def state_names(self) -> tuple[str, ...]:
        return tuple(state.name for state in self.states)

    @lazy
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def all_names(self) -> list[str]:
        return [*self.state_names, *self.parameter_names, *self.definitions]

    def positions(self, states: Iterable[str]) -> list[int]:
        return list(map(self.state_names.index, states))

    @lazy
    def symbols(self) -> dict[str, str]:
        """How each parameter and state is written, by name."""
        return {p.name: p.symbol for p in self.parameters} | {s.name: s.symbol for s in self.states}

    def listed(self, names: Iterable[str]) -> str:
        """The symbols of some states or parameters, as in “S, I and R”."""
        *first, last = [self.symbols[each] for each in names] or [""]
        return f"{', '.join(first)} and {last}" if first else last

    @lazy
    def infected(self) -> list[int]:
        """Positions of the infected states, which may include a pathogen."""
        return [i for i, state in enumerate(self.states) if state.is_infected]

    @lazy
    def people(self) -> list[int]:
        """Positions of the states that count hosts. For how many there are, see `Compiled.population`."""
        return [i for i, state in enumerate(self.states) if state.person]

    @lazy
    def cases(self) -> list[int]:
        """Positions of the states of infected people."""
        return [i for i in self.infected if self.states[i].person] or self.infected

    @property
    def plain_flows(self) -> tuple[Flow, ...]:
        """Those that are written as such, and not as reactions."""
        return self.written_flows[: len(self.written_flows) - sum(len(each.flows) for each in self.reactions)]

    @property
    def has_prevalence(self) -> bool:
        return bool(self.infected) and self.reading.size is not None

    @lazy
    def is_population_summed(self) -> bool:
        """Whether N is the sum of the `population`'s states, and not a size that holds a class which is left out."""
        size, own = self.reading.size, self.definitions.get("N")
        is_own_sum = own is not None and names_in(self.equations.inline(own)) == set(self.population)
        is_sum = size is add(*map(name, self.population)) and not self.reading.is_size_at_start
        return size is None or is_own_sum or is_sum

    @lazy
    def focus(self) -> int:
        """Position of the state that charts and cycles speak of: the first infected one, or else the first."""
        return next(i for i in (*self.cases, *self.live) if i in self.live)

    @lazy
    def live(self) -> list[int]:
        """Positions of the states that have a part in equilibria, which are all but those that only count."""
        return self.equations.live

    @lazy
    def live_names(self) -> tuple[str, ...]:
        return tuple(self.state_names[i] for i in self.live)

    @staticmethod
    def setting_of(parameter: str) -> str:
        """A parameter's name among the settings, where the horizon has taken t_end."""
        return PARAMETER_PREFIX + parameter if parameter == "t_end" else parameter

    @lazy
    def settings(self) -> dict[str, Parameter]:
        """Everything that a scenario sets, by name: parameters, start and horizon."""
        starts = [
            Parameter(
                f"init.{s.name}", s.symbol, s.label, self.unit_of(s), "The value at time 0.",
                s.start, s.slider, maximum=max(1e12, 1e3 * s.start), ours=True,
            )
            for s in self.states
        ]  # fmt: skip
        longest = max(LONGEST_HORIZON, 20 * self.t_end)
        horizon = Parameter(
            "t_end", "t_end", "Horizon", self.time_unit, "How far ahead the charts run.",
            self.t_end, (self.t_end / 10, self.t_end * 20), minimum=1e-6, maximum=longest,
        )  # fmt: skip
        return {self.setting_of(p.name): p for p in self.parameters} | {s.name: s for s in (*starts, horizon)}

    def parameter(self, name: str, setting: str = "parameter") -> Parameter:
        if not isinstance(name, str) or name not in self.parameter_names:
            known = ", ".join(self.parameter_names) or "none"
            raise SettingError(setting, f"{self.name} has no parameter {name!r:.60}; it has {known}")
        return self.settings[self.setting_of(name)]

    @lazy
    def compiled(self) -> Compiled:
        return compiled_form(self)

    @lazy
    def equations(self) -> "Equations":
        return self.compiled.equations

    def _facts(self) -> Mapping[str, Any]:
        states = {state.name: state.label for state in self.states}
        parameters = {each.name: {"default": each.default, "unit": each.unit} for each in self.parameters}
        return {"name": self.name, "summary": self.summary, "states": states, "parameters": parameters}

    def _in_brief(self) -> str:
        return self.name
