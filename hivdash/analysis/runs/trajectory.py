"""A finished run, and all that can be read from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from hivdash.analysis.equilibria.reproduction import effective_r
from hivdash.analysis.runs.curves import CHART_TOLERANCE, highest, running_integral
from hivdash.analysis.stepping.along import Pick, along, ignoring_the_past, past_at_rest
from hivdash.display import Displayed, plot
from hivdash.immutable import HoldsArrays
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

EXPLODES = "grows without bound."


def _sum_of(states: np.ndarray, columns: list[int]) -> np.ndarray:
    if len(columns) == 1:
        return states[..., columns[0]]
    return states.take(columns, -1) @ np.ones(len(columns))  # several times quicker than a sum along a short axis


def population_of(scenario: Scenario, states: np.ndarray, t: np.ndarray | float = FINAL_TIME) -> np.ndarray:
    """The number of hosts, with one row of states for each time."""
    if scenario.model.roles.reading.is_size_at_start:
        return np.full(len(states), scenario.population_at_start)
    solved = unrolled(scenario)
    return solved.model.compiled.population_vectorised(states.T, solved.values, t)


def column_of(scenario: Scenario, states: np.ndarray, name: str, t: np.ndarray | float = FINAL_TIME) -> np.ndarray:
    """One state by name, or the population N."""
    model = scenario.model
    if members := model.dynamics.members(name):
        return _sum_of(states, members)
    if name != "N":
        known = ", ".join(each.name for each in model.dynamics.compartments)
        raise KeyError(f"{model.name} has no state {name!r}; it has {known} and N")
    if model.infection.is_population_summed:
        return _sum_of(states, model.dynamics.positions(model.roles.population))
    return population_of(scenario, states, t)


@dataclass(frozen=True, eq=False)
class Trajectory(HoldsArrays, Displayed):
    """A run. `run["Y_H"]` is one state, `run["N"]` the population, and an output or a parameter goes by its name.

    With groups, `run["I[women,young]"]` is one of them, and `run["I[women]"]` and `run["I"]` are totals.
    """

    scenario: Scenario
    t: np.ndarray
    states: np.ndarray  # one row for each time
    new_infections: np.ndarray  # per unit of time
    stopped_at: float | None = None
    message: str = ""
    past: np.ndarray | None = field(default=None, repr=False)  # the states one delay ago, delay by delay
    events: tuple[tuple[float, str], ...] = ()  # the time of each, and its occasion as the text gives it
    settings: np.ndarray | None = field(default=None, repr=False)  # the values that events and switches change
    _may_miss_breakpoints: bool = field(default=False, repr=False)  # since the caller chose the times
    _noise: ClassVar[float] = CHART_TOLERANCE  # smaller relative differences may be the solver's

    def __post_init__(self) -> None:
        for array in (self.t, self.states, self.new_infections):
            array.flags.writeable = False

    def __getitem__(self, name: str) -> np.ndarray:
        model = self.scenario.model
        is_output = any(output.name == name for output in model.dynamics.outputs)
        named = [*model.parameter_names, *(() if model.equations.delays else model.dynamics.definitions)]
        is_named = not model.dynamics.members(name) and bool(model.dynamics.groups.members(name, named))
        if is_output or (is_named and name != "N"):
            return self._along(lambda compiled: compiled.quantity_vectorised(name))
        if name == "N" and name not in model.state_names and not model.infection.is_population_summed:
            return self._population
        return column_of(self.scenario, self.states, name, self.t)

    def _along(self, pick: Pick, part: np.ndarray | slice = slice(None)) -> np.ndarray:
        solved, states = unrolled(self.scenario), self.states[part]
        past = past_at_rest(solved, states) if self.past is None else self.past[:, part]
        return along(
            solved, pick, self.t[part], states, past, None if self.settings is None else self.settings[:, part]
        )

    @property
    def _population(self) -> np.ndarray:
        if self.settings is None or self.scenario.model.roles.reading.is_size_at_start:
            return population_of(self.scenario, self.states, self.t)
        return self._along(lambda compiled: ignoring_the_past(compiled.population_vectorised))

    @property
    def status(self) -> Literal["complete", "stopped"]:
        return "complete" if self.stopped_at is None else "stopped"

    @property
    def infected(self) -> np.ndarray:
        """The hosts who are infected."""
        return _sum_of(self.states, self.scenario.model.cases)

    @property
    def prevalence(self) -> np.ndarray | None:
        """Their share of all hosts. None if it cannot be told who is infected, or how many hosts there are."""
        if not self.scenario.model.roles.has_prevalence:
            return None
        return self.infected / np.maximum(self._population, 1e-300)

    @property
    def deaths(self) -> np.ndarray:
        """Deaths from any cause among the infected, per unit of time.

        An outflow that may be a recovery is not counted, and the model's `notes` then say so.
        """
        return self._along(lambda compiled: compiled.deaths_vectorised)

    @property
    def disease_deaths(self) -> np.ndarray:
        """Those of the `deaths` that would not happen at the susceptible's rate: for HIV, deaths from AIDS."""
        return np.maximum(np.nan_to_num(self._along(lambda compiled: compiled.disease_deaths_vectorised)), 0.0)

    @property
    def effective_r(self) -> np.ndarray:
        """How many each case would infect if everything stayed as it is at that time; NaN if undefined."""
        matrices = partial(self._along, lambda compiled: ignoring_the_past(compiled.present_generation_vectorised))
        return effective_r(self.scenario.model, matrices, len(self.t), self.scenario.reached)

    @property
    def explodes(self) -> bool:
        """Whether the run stopped because a state grew without bound, and not because one turned negative."""
        return self.message.endswith(EXPLODES)

    @property
    def peak(self) -> tuple[float, float]:
        """When the most are infected, and how many. With no infected states, the first state's peak."""
        model = self.scenario.model

        def curve_of(run: Trajectory) -> np.ndarray:
            return run.infected if model.infected else run[model.infection.focus_name]

        t, curve = self.t, curve_of(self)
        if self._may_miss_breakpoints and len(t) > 1:
            from hivdash.analysis.runs.simulate import simulate

            chart = simulate(self.scenario)
            is_later = chart.t > t[0]
            t, curve = np.append(t[0], chart.t[is_later]), np.append(curve[0], curve_of(chart)[is_later])
        return highest(t, curve, self._noise)

    def total(self, rate: np.ndarray) -> float:
        """The integral over the run of a rate such as `new_infections`."""
        return float(self.cumulative(rate)[-1]) if len(self.t) else 0.0

    def cumulative(self, rate: np.ndarray) -> np.ndarray:
        """The integral of a rate, or of a column for each of several, up to each time."""
        return running_integral(self.t, rate)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd  # slow to load, and the page never needs it

        return pd.DataFrame({"t": self.t} | {name: self[name] for name in self.scenario.model.state_names})

    def plot(self, scale: str = "linear") -> Any:
        """The states over time, as a Plotly figure. `scale` may be "log"."""
        return plot(self, scale)

    def _facts(self) -> Mapping[str, Any]:
        states = {name: self[name] for name in self.scenario.model.state_names}
        peak = dict(zip(("time", "value"), self.peak, strict=True))
        return {"scenario": self.scenario, "message": self.message, "peak": peak, "t": self.t, "states": states}

    def _in_brief(self) -> str:
        return f"a run of {self.scenario._in_brief()}"


class RoughTrajectory(Trajectory):
    """One of many that were solved together, for a chart."""

    _noise = 3e-5


def evaluated(run: Trajectory, pick: Pick) -> np.ndarray:
    return run._along(pick)


def is_sliding(run: Trajectory) -> np.ndarray:
    """At each time, whether the run stays on a switch. Its mode is then no whole number."""
    switching = unrolled(run.scenario).model.switching
    if not switching or run.settings is None:
        return np.zeros(len(run.t), bool)
    modes = run.settings[len(run.settings) - len(switching.is_step) :]
    return (modes % 1).any(0)


def noise_of(run: Trajectory) -> float:
    return run._noise
