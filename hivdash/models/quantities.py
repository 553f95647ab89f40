"""The named quantities of a model: its parameters, its states and its outputs."""

from dataclasses import dataclass
from typing import Literal

from hivdash.models.distributions import Distribution
from hivdash.models.names import symbol_of
from hivdash.models.valid_range import ValidRange

Role = Literal["susceptible", "aware", "infected", "aids", "media", "other", "count"]
LARGEST_VALUE = 1e15  # of a parameter whose text sets no limit
LOGARITHMIC_RATIO = 50  # a range whose ends differ by at least this factor gets a logarithmic scale


def _title(label: str, symbol: str) -> str:
    if label and symbol:
        return f"{label} ({symbol})"
    return label or symbol


@dataclass(frozen=True)
class Parameter:
    """A number that the user may set. `slider` is its usual range, and `minimum` and `maximum` are its limits."""

    name: str
    symbol: str
    label: str
    unit: str
    help: str
    default: float
    slider: tuple[float, float]
    group: str = ""  # the heading above its slider
    minimum: float = 0.0
    maximum: float = 1e6
    ours: bool = False  # whether we chose the default, because the paper gives none
    people_power: int = 0  # the same epidemic in c times as many people needs the value times c to this power
    plausible: tuple[float, float] | None = None  # in the real world, at the model's usual size; fits stay inside
    reason: str = ""  # for the plausible range
    distribution: Distribution | None = None  # for random samples, if the text gives one

    @property
    def title(self) -> str:
        """The label followed by the symbol, or whichever of them there is."""
        return _title(self.label, self.symbol)

    @property
    def logarithmic(self) -> bool:
        """Whether the slider has a logarithmic scale."""
        low, high = self.slider
        return low > 0 and high / low >= LOGARITHMIC_RATIO

    def check(self, value: float, name: str | None = None) -> float:
        """Return the value as a float, or raise a `SettingError` that says what is wrong with it."""
        return ValidRange(self.minimum, self.maximum).check(value, name or self.name)


@dataclass(frozen=True)
class State:
    """A variable that has a differential equation, such as the number of susceptible people."""

    name: str
    symbol: str
    label: str
    role: Role
    start: float  # at the parameters' defaults
    slider: tuple[float, float]
    unit: str = ""  # if it is not the model's own
    person: bool = True  # whether it counts hosts

    @property
    def title(self) -> str:
        """The label followed by the symbol, or whichever of them there is."""
        return _title(self.label, self.symbol)

    @property
    def is_infected(self) -> bool:
        """Whether the state holds infected individuals, or the pathogen itself."""
        return self.role in ("infected", "aids")

    lives_with_hiv = is_infected  # a released name


@dataclass(frozen=True)
class Output:
    """A definition whose value along a run is drawn in a chart."""

    name: str
    label: str
    unit: str

    @property
    def title(self) -> str:
        """The label, or else the symbol."""
        return self.label or symbol_of(self.name)
