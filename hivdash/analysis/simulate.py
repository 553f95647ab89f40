"""Runs a scenario forward in time."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgesv

from hivdash.analysis.dde import integrate_dde
from hivdash.analysis.deadline import check_deadline
from hivdash.analysis.ode import integrate_ode
from hivdash.errors import SettingError
from hivdash.models.declaration import Model
from hivdash.scenarios import Scenario

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 100_001
TOLERANCE = 1e-10
# Enough for 1e-5 of each curve's peak on every reference run, at half the cost.
CHART_TOLERANCE = 1e-7
# Finer at first, where starts far from equilibrium move quickly.
_GRID = np.concatenate([[0], np.geomspace(1e-5, 2e-3, 12, endpoint=False), np.linspace(0.016, 1, 260) ** 1.5])
_STEPS_PER_SAMPLE, _TOO_MANY_STEPS = 2, 12
_FINE_POWERS = np.linspace(0, 1, 400)[:, None] ** np.arange(5)


def _sum_of(states: np.ndarray, columns: list[int]) -> np.ndarray:
    return sum((states[..., i] for i in columns[1:]), states[..., columns[0]])


def prevalence_of(model: Model, states: np.ndarray) -> np.ndarray:
    """The share of all people who live with HIV, AIDS included. States run along the last axis."""
    return _sum_of(states, model.infected) / _sum_of(states, model.people)


def column_of(model: Model, states: np.ndarray, name: str) -> np.ndarray:
    """One state by name, or the population N."""
    if name == "N":
        return _sum_of(states, [model.state_names.index(part) for part in model.population])
    if name not in model.state_names:
        raise KeyError(f"{model.name} has no state {name!r}; it has {', '.join(model.state_names)} and N")
    return states[..., model.state_names.index(name)]


def highest(t: np.ndarray, curve: np.ndarray) -> tuple[float, float]:
    """The time and value of a curve's maximum, placed between samples by a quartic."""
    i = int(curve.argmax())
    if curve[-1] >= curve[i] * (1 - 1e-7) > curve[0]:  # levels off: rounding must not invent a peak
        return float(t[-1]), float(curve[-1])
    if not 1 < i < len(t) - 2:
        return float(t[i]), float(curve[i])
    width = t[i + 1] - t[i - 1]
    powers = ((t[i - 2 : i + 3] - t[i - 1]) / width)[:, None] ** np.arange(5)
    between = _FINE_POWERS @ dgesv(powers, curve[i - 2 : i + 3])[2]
    top = int(between.argmax())
    return float(t[i - 1] + width * _FINE_POWERS[top, 1]), float(between[top])


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A run. `run["Y_H"]` is one state, and `run["N"]` the population."""

    scenario: Scenario
    t: np.ndarray
    states: np.ndarray  # one row for each time
    new_infections: np.ndarray  # per unit of time
    stopped_at: float | None = None
    message: str = ""

    def __post_init__(self) -> None:
        for array in (self.t, self.states, self.new_infections):
            array.flags.writeable = False

    def __getitem__(self, name: str) -> np.ndarray:
        return column_of(self.scenario.model, self.states, name)

    @property
    def status(self) -> Literal["complete", "stopped"]:
        return "complete" if self.stopped_at is None else "stopped"

    @property
    def infected(self) -> np.ndarray:
        """Everyone living with HIV."""
        return _sum_of(self.states, self.scenario.model.infected)

    @property
    def prevalence(self) -> np.ndarray:
        return prevalence_of(self.scenario.model, self.states)

    @property
    def deaths(self) -> np.ndarray:
        """Deaths from any cause among people living with HIV, per unit of time."""
        return self.scenario.model.compiled.deaths_along(self.states.T, self.scenario.values).ravel()

    @property
    def peak(self) -> tuple[float, float]:
        """When the most people live with HIV, and how many."""
        return highest(self.t, self.infected)

    def total(self, rate: np.ndarray) -> float:
        """The integral over the run of a rate such as `new_infections`."""
        return float(CubicSpline(self.t, rate).integrate(0, self.t[-1])) if len(self.t) > 1 else 0.0

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd  # slow to load, and the page never needs it

        return pd.DataFrame({"t": self.t} | {name: self[name] for name in self.scenario.model.state_names})


def simulate(scenario: Scenario, points: int | None = None, *, tolerance: float = TOLERANCE) -> Trajectory:
    """Run a scenario to its horizon, or until the delay model leaves the non-negative region.

    With `points` the samples are evenly spaced. Without, they are as dense as the curves need.
    """
    if points is None:
        return _run(scenario, scenario.t_end * _GRID, tolerance, refine=True)
    if not 2 <= points <= MAX_POINTS or points != int(points):
        raise SettingError("points", f"must be a whole number from 2 to {MAX_POINTS}")
    return simulate_at(scenario, np.linspace(0, scenario.t_end, int(points)), tolerance)


def simulate_at(scenario: Scenario, times: np.ndarray, tolerance: float) -> Trajectory:
    """Sample a run at `times`, which rise from 0 to the horizon."""
    return _run(scenario, times.copy(), tolerance, refine=False)


def _subdivided(times: np.ndarray, parts: np.ndarray) -> np.ndarray:
    position = np.append(0, np.cumsum(np.maximum(parts, 1)))
    return np.interp(np.arange(position[-1] + 1), position, times)


def _resolved(scenario: Scenario, grid: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Samples on the grid, and more wherever the solver's many steps show that the curves move fast."""
    # Spare samples are cheap, and usually save a long run from being solved twice.
    spare = min(int(1.5 * scenario.t_end / scenario.model.t_end), 40)
    times = _subdivided(grid, np.full(len(grid) - 1, spare)) if spare > 1 else grid
    states, steps = integrate_ode(scenario, times, tolerance)
    if steps[2:].max() > _TOO_MANY_STEPS:
        times = _subdivided(times, -(-steps // _STEPS_PER_SAMPLE))
        states, steps = integrate_ode(scenario, times, tolerance)
    if len(times) == len(grid):
        return times, states
    needed = np.isin(times, grid)
    needed[1:] |= np.diff(steps.cumsum() // _STEPS_PER_SAMPLE, prepend=0) > 0
    return times[needed], states[needed]


def _run(scenario: Scenario, times: np.ndarray, tolerance: float, refine: bool) -> Trajectory:
    check_deadline()
    if scenario.delay > 0:
        return _run_delayed(scenario, times, tolerance, refine)
    if refine:
        times, states = _resolved(scenario, times, tolerance)
    else:
        states, _ = integrate_ode(scenario, times, tolerance)
    incidence = scenario.model.compiled.incidence_along(states.T, scenario.values)
    return Trajectory(scenario, times, states, incidence.ravel())


def _run_delayed(scenario: Scenario, times: np.ndarray, tolerance: float, refine: bool) -> Trajectory:
    solution = integrate_dde(scenario, tolerance)
    end, message = solution.end, ""
    if refine:
        edges = np.unique(np.append(solution.history.step_times, end))
        parts = np.maximum(np.ceil(np.diff(edges) * len(_GRID) / (end or 1)), 12).astype(int)
        times = _subdivided(edges, parts)
    if solution.negative_state is not None:
        times = np.append(times[times < end], end)
        message = (
            f"The run stops at t = {end:.4g}, where {scenario.model.state_names[solution.negative_state]} "
            "turns negative: the model removes people at the infection rate of one delay ago, "
            "even when they are no longer there."
        )
    # The solver stopped at the first true negative value, so anything below 0 is rounding.
    states = np.maximum(solution.history(times), 0.0)
    past = np.maximum(solution.history(times - scenario.delay), 0.0)
    incidence = scenario.model.compiled.incidence_along(past.T, scenario.values).ravel()
    return Trajectory(scenario, times, states, incidence, end if message else None, message)
