"""A finished run, and all that can be read from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from hivdash.analysis.equilibria.reproduction import effective_r
from hivdash.analysis.runs.curves import CHART_TOLERANCE, find_peak, running_integral
from hivdash.analysis.runs.happenings import EXPLODES, events_of, why_stopped
from hivdash.analysis.runs.sampling import TOLERANCE, SolvedRun, chart_times, solve
from hivdash.analysis.stepping.along import Pick, evaluate_along, ignoring_the_past, past_at_rest
from hivdash.analysis.stepping.samples import Times
from hivdash.display import Displayed, plot
from hivdash.immutable import HoldsArrays
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


def _sum_of_columns(states: np.ndarray, columns: list[int]) -> np.ndarray:
    if len(columns) == 1:
        return states[..., columns[0]]
    return states.take(columns, -1) @ np.ones(len(columns))  # several times quicker than a sum along a short axis


def population_of(scenario: Scenario, states: np.ndarray, t: np.ndarray | float = FINAL_TIME) -> np.ndarray:
    """Return the number of hosts for each row of `states`, which has the shape [time, state]."""
    if scenario.model.roles.reading.is_size_at_start:
        return np.full(len(states), scenario.population_at_start)
    plain = unrolled(scenario)
    return plain.model.compiled.population_vectorised(states.T, plain.values, t)


def column_of(scenario: Scenario, states: np.ndarray, name: str, t: np.ndarray | float = FINAL_TIME) -> np.ndarray:
    """Return one state, a total over groups or the population N, by name, for each row of `states`."""
    model = scenario.model
    if members := model.dynamics.members(name):
        return _sum_of_columns(states, members)
    if name != "N":
        known = ", ".join(compartment.name for compartment in model.dynamics.compartments)
        raise KeyError(f"{model.name} has no state {name!r}; it has {known} and N")
    if model.infection.is_population_summed:
        return _sum_of_columns(states, model.dynamics.positions(model.roles.population))
    return population_of(scenario, states, t)


@dataclass(frozen=True, eq=False)
class Trajectory(HoldsArrays, Displayed):
    """One run of a scenario, as `simulate` returns it.

    `run["Y_H"]` is one state at each time, `run["N"]` is the population, and an output or a parameter goes by its
    name. With groups, `run["I[women,young]"]` is one of them, and `run["I[women]"]` and `run["I"]` are totals.

    Attributes
    ----------
    scenario
        The scenario that was run.
    t
        The times of the samples. Unless you chose them, each jump in the rates or the states has one on both sides.
    states
        The states, with a row for each time and a column for each of the model's `state_names`.
    new_infections
        The rate of new infections at each time, per unit of time.
    stopped_at
        The time at which a state turned negative or grew without bound, or None if the run reached its horizon.
    message
        A sentence that says why the run stopped, or "" if it did not.
    past
        The states one delay ago, with a row for each delay and state and a column for each time. It is None without a
        delay.
    events
        The time of each event that fired, with its occasion as the model's text gives it.
    settings
        The parameters that events set and the modes of the switches, with a row for each and a column for each time.
        It is None if the model has neither.
    """

    scenario: Scenario
    t: np.ndarray
    states: np.ndarray
    new_infections: np.ndarray
    stopped_at: float | None = None
    message: str = ""
    past: np.ndarray | None = field(default=None, repr=False)
    events: tuple[tuple[float, str], ...] = ()
    settings: np.ndarray | None = field(default=None, repr=False)
    _may_miss_breakpoints: bool = field(default=False, repr=False)  # since the caller chose the times
    _noise: ClassVar[float] = CHART_TOLERANCE  # smaller relative differences may be the solver's
    _extra_in_dict = ("status", "peak")
    _not_in_dict = ("past", "settings")

    def __post_init__(self) -> None:
        for array in (self.t, self.states, self.new_infections):
            array.flags.writeable = False

    def _is_formula(self, name: str) -> bool:
        """Return whether a name is that of an output, a parameter or a definition, and so must be evaluated."""
        model = self.scenario.model
        if any(output.name == name for output in model.dynamics.outputs):
            return True
        if name == "N" or model.dynamics.members(name):
            return False
        names = list(model.parameter_names)
        if not model.equations.delays:
            names += model.dynamics.definitions
        return bool(model.dynamics.groups.members(name, names))

    def __getitem__(self, name: str) -> np.ndarray:
        model = self.scenario.model
        if self._is_formula(name):
            return self._evaluate(lambda compiled: compiled.quantity_vectorised(name))
        if name == "N" and name not in model.state_names and not model.infection.is_population_summed:
            return self._population
        return column_of(self.scenario, self.states, name, self.t)

    def _evaluate(self, pick: Pick, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return one of the model's compiled functions at the samples in `rows`."""
        plain = unrolled(self.scenario)
        states = self.states[rows]
        past = past_at_rest(plain, states) if self.past is None else self.past[:, rows]
        settings = None if self.settings is None else self.settings[:, rows]
        return evaluate_along(plain, pick, self.t[rows], states, past, settings)

    @property
    def _population(self) -> np.ndarray:
        if self.settings is None or self.scenario.model.roles.reading.is_size_at_start:
            return population_of(self.scenario, self.states, self.t)
        return self._evaluate(lambda compiled: ignoring_the_past(compiled.population_vectorised))

    @property
    def status(self) -> Literal["complete", "stopped"]:
        """Whether the run reached its horizon, or stopped early."""
        return "complete" if self.stopped_at is None else "stopped"

    @property
    def infected(self) -> np.ndarray:
        """The number of infected hosts at each time."""
        return _sum_of_columns(self.states, self.scenario.model.cases)

    @property
    def prevalence(self) -> np.ndarray | None:
        """The infected share of the hosts, or None if it cannot be told who is infected or how many hosts there are."""
        if not self.scenario.model.roles.has_prevalence:
            return None
        return self.infected / np.maximum(self._population, 1e-300)

    @property
    def deaths(self) -> np.ndarray:
        """The deaths from any cause among the infected, per unit of time.

        An outflow that may be a recovery is not counted, and the model's `notes` then say so.
        """
        return self._evaluate(lambda compiled: compiled.deaths_vectorised)

    @property
    def disease_deaths(self) -> np.ndarray:
        """The `deaths` beyond those at the susceptible's death rate. For HIV, these are the deaths from AIDS."""
        excess = self._evaluate(lambda compiled: compiled.disease_deaths_vectorised)
        return np.maximum(np.nan_to_num(excess), 0.0)

    @property
    def effective_r(self) -> np.ndarray:
        """The number whom each case would infect if everything stayed as it is at that time, or NaN if undefined."""
        matrices_at = partial(
            self._evaluate, lambda compiled: ignoring_the_past(compiled.present_generation_vectorised)
        )
        return effective_r(self.scenario.model, matrices_at, len(self.t), self.scenario.reached)

    @property
    def explodes(self) -> bool:
        """Whether the run stopped because a state grew without bound, and not because one turned negative."""
        return self.message.endswith(EXPLODES)

    @property
    def _main_curve(self) -> np.ndarray:
        model = self.scenario.model
        return self.infected if model.infected else self[model.infection.focus_name]

    @property
    def peak(self) -> tuple[float, float]:
        """The time and the height of the peak of `infected`, or of the first state if no state is infected."""
        t, curve = self.t, self._main_curve
        if self._may_miss_breakpoints and len(t) > 1:
            # The peak may be a corner between two samples, which no interpolation finds. A chart's samples hold it.
            chart = solve_trajectory(self.scenario, chart_times(self.scenario), TOLERANCE)
            is_later = chart.t > t[0]
            t = np.append(t[0], chart.t[is_later])
            curve = np.append(curve[0], chart._main_curve[is_later])
        return find_peak(t, curve, self._noise)

    def total(self, rate: np.ndarray) -> float:
        """Return the integral over the run of a rate such as `new_infections`."""
        return float(self.cumulative(rate)[-1]) if len(self.t) else 0.0

    def cumulative(self, rate: np.ndarray) -> np.ndarray:
        """Return the integral of a rate up to each time. Several rates can be given as the columns of one array."""
        return running_integral(self.t, rate)

    def to_frame(self) -> "pd.DataFrame":
        """Return the times and the states as a pandas table."""
        import pandas as pd  # slow to load, and the page never needs it

        return pd.DataFrame({"t": self.t} | {name: self[name] for name in self.scenario.model.state_names})

    def plot(self, scale: str = "linear") -> Any:
        """Return the states over time as a Plotly figure. `scale` may be "log"."""
        return plot(self, scale)

    def _facts(self) -> Mapping[str, Any]:
        states = {name: self[name] for name in self.scenario.model.state_names}
        peak_time, peak_value = self.peak
        peak = {"time": peak_time, "value": peak_value}
        return {"scenario": self.scenario, "message": self.message, "peak": peak, "t": self.t, "states": states}

    def _in_brief(self) -> str:
        return f"a run of {self.scenario._in_brief()}"


class RoughTrajectory(Trajectory):
    """A run that was solved together with many others, at a looser tolerance."""

    _noise = 3e-5


def trajectory_of(scenario: Scenario, solved: SolvedRun) -> Trajectory:
    """Return a solver's samples as a result, for a scenario without timed changes."""
    samples, history = solved
    past = None
    if history:
        delays = scenario.model.compiled.delays(scenario.values)
        past = np.vstack([np.maximum(history(samples.t - delay).T, 0.0) for delay in delays])
    incidence = evaluate_along(
        scenario,
        lambda compiled: compiled.incidence_vectorised,
        samples.t,
        samples.states,
        past_at_rest(scenario, samples.states) if past is None else past,
        samples.settings,
    )
    incidence[~np.isfinite(incidence)] = 0.0  # 0/0, once the population has gone
    return Trajectory(
        scenario=scenario,
        t=samples.t,
        states=samples.states,
        new_infections=incidence,
        stopped_at=None if samples.stopped_by is None else float(samples.t[-1]),
        message=why_stopped(scenario, samples),
        past=past,
        events=events_of(scenario, samples),
        settings=samples.settings,
    )


def solve_trajectory(scenario: Scenario, times: Times, tolerance: float) -> Trajectory:
    """Run any scenario at `times`, which rise from 0 to its horizon."""
    plain = unrolled(scenario)
    run = trajectory_of(plain, solve(plain, times, tolerance))
    may_have_breakpoints = bool(plain.model.switching) or plain.model.equations.is_timed
    return replace(run, scenario=scenario, _may_miss_breakpoints=may_have_breakpoints and not times.is_for_a_chart)


def evaluate_on(run: Trajectory, pick: Pick) -> np.ndarray:
    """Return one of the model's compiled functions at each sample of a run."""
    return run._evaluate(pick)


def is_sliding(run: Trajectory) -> np.ndarray:
    """Return, for each time, whether the run slides along a switch, whose mode is then no whole number."""
    switching = unrolled(run.scenario).model.switching
    if not switching or run.settings is None:
        return np.zeros(len(run.t), bool)
    modes = run.settings[len(run.settings) - len(switching.is_step) :]
    return (modes % 1).any(0)


def noise_of(run: Trajectory) -> float:
    """Return the relative difference below which a feature of the run's curves may be the solver's error."""
    return run._noise
