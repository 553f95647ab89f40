"""How a model is described and first shown: its title, its units, its presets and the defaults of its charts."""

from collections.abc import Mapping
from dataclasses import dataclass

from hivdash.models.quantities import State

USUAL_CHARTS = ("states", "phase")
CHARTS = (*USUAL_CHARTS, "prevalence", "infections")
LAST_YEAR = 3000


@dataclass(frozen=True)
class Citation:
    """The paper from which a model comes."""

    authors: str
    title: str
    source: str = ""

    def __str__(self) -> str:
        quoted_title = f"“{self.title}”" if self.title else ""
        return ", ".join(filter(None, (self.authors, quoted_title, self.source))) + "."


@dataclass(frozen=True)
class Preset:
    """A named set of settings that one click applies."""

    label: str
    settings: Mapping[str, float]


@dataclass(frozen=True)
class PrintedClaim:
    """An R0 or an equilibrium as the model's paper prints it: pairs of a name and a number or a formula."""

    label: str
    figures: tuple[tuple[str, str], ...]

    @property
    def r0(self) -> str:
        """The printed R0, followed by any abbreviations in its formula, or "" if this is an equilibrium."""
        (name, formula), *abbreviations = self.figures
        if name != "R0":
            return ""
        return ", ".join([formula, *(f"{label} = {meaning}" for label, meaning in abbreviations)])

    @property
    def text(self) -> str:
        """The figures as one list."""
        return ", ".join(f"{name} = {figure}" for name, figure in self.figures)


@dataclass(frozen=True)
class Presentation:
    """The words, units and default choices with which a model is shown."""

    title: str
    summary: str
    caveat: str  # what the model leaves out
    citation: Citation | None
    disease: str
    time_unit: str
    unit: str  # of the states that count hosts
    first_year: float | None  # the calendar year at time 0
    presets: tuple[Preset, ...]
    key_parameters: tuple[str, ...]  # the first two are the default axes of the diagram and the map
    fit_parameters: tuple[str, ...]  # those that a fit frees by default
    phase_pair: tuple[str, str]  # the default axes of the phase plot
    first_charts: tuple[str, ...]  # for the top of Explore; each is one of the `CHARTS`, or “output” and a name
    dates: tuple[str, ...] = ()  # the parameters that are times on the calendar, which move if the first year does
    our_starts: tuple[str, ...] = ()  # the states whose starts are not the paper's
    fractional_order: str = ""  # of the paper's derivatives, where the model stands in for those at order 1
    printed: tuple[PrintedClaim, ...] = ()

    @property
    def dimensionless(self) -> bool:
        """Whether time is measured in lifetimes, and not in a unit of the calendar."""
        return self.time_unit == "lifetimes"

    @property
    def per_time(self) -> str:
        """The unit of a rate, such as “per year”."""
        return f"per {self.time_unit.removesuffix('s')}"

    def unit_of(self, state: State) -> str:
        """Return the unit of a state, which is empty if it is not known."""
        if state.unit:
            return state.unit
        return self.unit if state.person else ""
