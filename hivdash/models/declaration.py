"""What a model's text declares. Everything else is derived from these few types."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from hivdash.caches import lazy
from hivdash.display import Displayed
from hivdash.errors import SettingError
from hivdash.models.compiled import Compiled, compiled_form
from hivdash.models.distributions import Distribution
from hivdash.models.formulas.expression import Expr, add, mul, name, names_in, number
from hivdash.models.groups import SCALE, Groups, Index, entry_name, stem_of
from hivdash.models.in_time.events import Event
from hivdash.models.names import TIMES, symbol_of
from hivdash.models.reading.result import Reading
from hivdash.numbers import exact, is_number

if TYPE_CHECKING:
    from hivdash.models.equations import Equations

Role = Literal["susceptible", "aware", "infected", "aids", "media", "other", "count"]
Route = tuple[str | None, str | None]  # from and to; None is the world outside the model
SMALLEST_NONZERO = 1e-30
LONGEST_HORIZON = 1e5
USUAL_CHARTS = ("states", "phase")
CHARTS = (*USUAL_CHARTS, "prevalence", "infections")
LARGEST_VALUE = 1e15
LAST_YEAR = 3000
PARAMETER_PREFIX = "p."
_FEW_ENTRIES = 10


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
    first_charts: tuple[str, ...] = ()  # for the top of Explore: one of the `CHARTS`, or “output” and its name
    groups: Groups = field(default_factory=Groups)  # empty unless the text has indices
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

    @lazy
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.state_names)}

    def positions(self, states: Iterable[str]) -> list[int]:
        return list(map(self._places.__getitem__, states))

    def members(self, name: str) -> list[int]:
        """The position of a state, or those of the states in a total such as I or I[women]. Else none."""
        return self._totals.get(name) or self.positions(self.groups.members(name, self._places))

    @lazy
    def _totals(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for place, each in enumerate(self.state_names):
            found.setdefault(stem_of(each), []).append(place)
        return found

    def formula_of(self, label: str) -> Expr:
        """A name, or the total of its groups."""
        return add(*map(name, self.groups.members(label, self.all_names) or [label])) if self.groups else name(label)

    def total(self, name: str) -> State:
        """A state by name, or one that stands for a total."""
        first, *others = (self.states[i] for i in self.members(name))
        if first.name == name:
            return first
        symbol = first.symbol.partition("[")[0] + name.removeprefix(stem_of(name)).replace(",", ", ")
        return replace(first, name=name, symbol=symbol, start=first.start + sum(each.start for each in others))

    @lazy
    def compartments(self) -> tuple[State, ...]:
        """The states, with the groups of each added up."""
        return tuple(map(self.total, self._totals))

    @lazy
    def live_compartments(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(stem_of, self.live_names)))

    @lazy
    def main_parameters(self) -> tuple[Parameter, ...]:
        """With each vector or matrix as its scale alone."""
        return tuple(each for each in self.parameters if "[" not in each.name)

    @lazy
    def offered_parameters(self) -> tuple[Parameter, ...]:
        """For a list to choose from: also the entries of the vectors and matrices that have few."""
        sizes = Counter(stem_of(each) for each in self.parameter_names)
        return tuple(x for x in self.parameters if "[" not in x.name or sizes[stem_of(x.name)] <= _FEW_ENTRIES)

    @lazy
    def indices_of_states(self) -> list[Index]:
        families = [each for each in self.groups.families.values() if each.name in self._totals]
        return [index for index in self.groups.indices if any(index in each.axes for each in families)]

    @lazy
    def totals(self) -> tuple[str, ...]:
        """The names of the totals over all groups, such as I, and over all but one index, such as I[women]."""
        families = [each for each in self.groups.families.values() if each.name in self._totals]
        halfway = [
            entry_name(each.name, [label])
            for each in families
            if len(each.axes) > 1
            for axis in each.axes
            for label in axis.labels
        ]
        return tuple(dict.fromkeys([*(each.name for each in families), *halfway]))

    @property
    def focus_name(self) -> str:
        """Of the compartment that holds the `focus`."""
        return stem_of(self.state_names[self.focus])

    @lazy
    def symbols(self) -> dict[str, str]:
        """How each parameter and state is written, by name."""
        return {p.name: p.symbol for p in self.parameters} | {
            s.name: s.symbol for s in (*self.states, *map(self.total, self.totals))
        }

    def symbol_for(self, name: str) -> str:
        """Of any name, such as a definition's or mu[i]."""
        stem, bracket, rest = name.partition("[")
        family = self.symbols.get(stem) or self.symbols.get(stem + SCALE, "").removeprefix(TIMES)
        return self.symbols.get(name) or (family + bracket + rest.replace(",", ", ") if family else symbol_of(name))

    def shortened(self, names: Iterable[str]) -> list[str]:
        """With all the groups of a state as one name."""
        names = list(names)
        whole = {stem for stem, its in self._totals.items() if {self.state_names[i] for i in its} <= set(names)}
        return list(dict.fromkeys(stem_of(each) if stem_of(each) in whole else each for each in names))

    def listed(self, names: Iterable[str]) -> str:
        """The symbols of some states or parameters, as in “S, I and R”."""
        *first, last = [self.symbols[each] for each in self.shortened(names)] or [""]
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
            known = ", ".join(each.name for each in self.main_parameters) or "none"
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
