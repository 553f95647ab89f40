"""Runs a scenario forward in time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgesv

from hivdash.analysis.equilibria.reproduction import effective_r
from hivdash.analysis.runs.undelayed import LARGEST_STATE, Sampled, check_start, integrate_ode
from hivdash.deadline import check_deadline
from hivdash.display import Displayed, plot
from hivdash.errors import SettingError
from hivdash.immutable import HoldsArrays
from hivdash.models.compiled import Compiled
from hivdash.models.declaration import Model, Parameter
from hivdash.models.formulas.codegen import Function
from hivdash.models.formulas.expression import parts
from hivdash.models.in_time.forcing import landing_times
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Scenario
from hivdash.solvers.dde import DelayProblem, History, integrate_dde
from hivdash.solvers.stretches import INSIDE

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 100_001
TOLERANCE = 1e-10
# Enough for 1e-5 of each curve's peak on every reference run, at half the cost.
CHART_TOLERANCE = 1e-7
# Finer at first, where starts far from equilibrium move quickly.
GRID = np.concatenate([[0], np.geomspace(1e-5, 2e-3, 12, endpoint=False), np.linspace(0.016, 1, 260) ** 1.5])
STEPS_PER_SAMPLE, TOO_MANY_STEPS, _RESTART_STEPS = 2, 12, 50
_TOLERANCES = Parameter("tolerance", "", "", "", "", TOLERANCE, (0, 0), minimum=1e-15, maximum=1)
BESIDE = 10 * INSIDE  # a jump has a sample on each side, this far off as a share of its time
_EXPLODES = "grows without bound."
_FINE_POWERS = np.linspace(0, 1, 400)[:, None] ** np.arange(5)


def _sum_of(states: np.ndarray, columns: list[int]) -> np.ndarray:
    return sum((states[..., i] for i in columns[1:]), states[..., columns[0]]) if columns else 0 * states[..., 0]


def _areas(t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Under a spline, between each two times."""
    if len(t) < 2:
        return y[:0]
    (cubic, square, slope, level), width = CubicSpline(t, y).c, np.diff(t).reshape(-1, *[1] * (y.ndim - 1))
    return (((cubic * width / 4 + square / 3) * width + slope / 2) * width + level) * width


def prevalence_of(model: Model, states: np.ndarray) -> np.ndarray:
    """The share of all people who are infected, AIDS included. States run along the last axis."""
    return _sum_of(states, model.cases) / np.maximum(_sum_of(states, model.people), 1e-300)


def column_of(model: Model, states: np.ndarray, name: str) -> np.ndarray:
    """One state by name, or the population N."""
    if name in model.state_names:
        return states[..., model.state_names.index(name)]
    if name != "N":
        raise KeyError(f"{model.name} has no state {name!r}; it has {', '.join(model.state_names)} and N")
    return _sum_of(states, [model.state_names.index(part) for part in model.population])


def highest(t: np.ndarray, curve: np.ndarray, noise: float = CHART_TOLERANCE) -> tuple[float, float]:
    """The time and value of a curve's maximum, placed between samples by a quartic."""
    i = int(curve.argmax())
    if curve[-1] >= curve[i] * (1 - noise) > curve[0]:  # levels off: rounding must not invent a peak
        return float(t[-1]), float(curve[-1])
    if not 1 < i < len(t) - 2:
        return float(t[i]), float(curve[i])
    width = t[i + 1] - t[i - 1]
    powers = ((t[i - 2 : i + 3] - t[i - 1]) / width)[:, None] ** np.arange(5)
    between = _FINE_POWERS @ dgesv(powers, curve[i - 2 : i + 3])[2]
    top = int(between.argmax())
    return float(t[i - 1] + width * _FINE_POWERS[top, 1]), float(between[top])


@dataclass(frozen=True, eq=False)
class Trajectory(HoldsArrays, Displayed):
    """A run. `run["Y_H"]` is one state, `run["N"]` the population, and an output goes by its name too."""

    scenario: Scenario
    t: np.ndarray
    states: np.ndarray  # one row for each time
    new_infections: np.ndarray  # per unit of time
    stopped_at: float | None = None
    message: str = ""
    past: np.ndarray | None = field(default=None, repr=False)  # the states one delay ago, delay by delay
    _noise: ClassVar[float] = CHART_TOLERANCE  # smaller relative differences may be the solver's

    def __post_init__(self) -> None:
        for array in (self.t, self.states, self.new_infections):
            array.flags.writeable = False

    def __getitem__(self, name: str) -> np.ndarray:
        model = self.scenario.model
        is_output = any(output.name == name for output in model.outputs)
        if is_output or (name != "N" and name in model.definitions and not model.equations.delays):
            return self._along(lambda compiled: compiled.quantity_along(name))
        return column_of(model, self.states, name)

    def _along(self, function: Callable[[Compiled], Function]) -> np.ndarray:
        solved = unrolled(self.scenario)
        past = _past_at_rest(solved, self.states) if self.past is None else self.past
        return function(solved.model.compiled)(self.states.T, past, solved.values, self.t)

    @property
    def status(self) -> Literal["complete", "stopped"]:
        return "complete" if self.stopped_at is None else "stopped"

    @property
    def infected(self) -> np.ndarray:
        """Everyone who is infected."""
        return _sum_of(self.states, self.scenario.model.cases)

    @property
    def prevalence(self) -> np.ndarray:
        return prevalence_of(self.scenario.model, self.states)

    @property
    def deaths(self) -> np.ndarray:
        """Deaths from any cause among the infected, per unit of time."""
        return self._along(lambda compiled: compiled.deaths_along)

    @property
    def disease_deaths(self) -> np.ndarray:
        """Those of the `deaths` that would not happen at the susceptible's rate: for HIV, deaths from AIDS."""
        return np.maximum(np.nan_to_num(self._along(lambda compiled: compiled.disease_deaths_along)), 0.0)

    @property
    def effective_r(self) -> np.ndarray:
        """How many each case would infect if everything stayed as it is at that time; NaN if undefined."""
        solved = unrolled(self.scenario)
        return effective_r(solved.model, solved.values, self.t, self.states)

    @property
    def explodes(self) -> bool:
        """Whether the run stopped because a state grew without bound, and not because one turned negative."""
        return self.message.endswith(_EXPLODES)

    @property
    def peak(self) -> tuple[float, float]:
        """When the most are infected, and how many. With no infected states, the first state's peak."""
        model = self.scenario.model
        return highest(self.t, self.infected if model.infected else self.states[:, model.focus], self._noise)

    def total(self, rate: np.ndarray) -> float:
        """The integral over the run of a rate such as `new_infections`."""
        return float(self.cumulative(rate)[-1]) if len(self.t) else 0.0

    def cumulative(self, rate: np.ndarray) -> np.ndarray:
        """The integral of a rate, or of a column for each of several, up to each time."""
        # A spline would ring at a jump, which the samples mark by a pair that all but coincide.
        jumps = np.flatnonzero(np.diff(self.t) < 3 * BESIDE * self.t[1:]) + 1
        pieces = zip(np.split(self.t, jumps), np.split(rate, jumps), strict=True)
        return np.concatenate([part for t, y in pieces for part in (0 * y[:1], _areas(t, y))]).cumsum(0)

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


def noise_of(run: Trajectory) -> float:
    return run._noise


def _checked_times(points: Any, scenario: Scenario) -> np.ndarray:
    try:
        times = np.array(points, float) if np.asarray(points).dtype.kind in "iuf" else np.empty(0)
    except ValueError:
        times = np.empty(0)
    if times.ndim != 1 or not 1 <= len(times) <= MAX_POINTS:
        raise SettingError("points", f"must be a whole number, or a list of 1 to {MAX_POINTS} times")
    if not (np.isfinite(times).all() and times[0] >= 0 and (np.diff(times) > 0).all()):
        raise SettingError("points", "the times must be finite, from 0 on, and rising; sort them and drop repeats")
    if times[-1] > scenario.t_end:
        scenario.model.settings["t_end"].check(float(times[-1]), "points")
    return times


def simulate(
    scenario: Scenario, points: int | Sequence[float] | np.ndarray | None = None, *, tolerance: float = TOLERANCE
) -> Trajectory:
    """Run a scenario to its horizon, or until a state turns negative or grows without bound.

    `points` is a number of evenly spaced samples, or the times themselves, which may pass the horizon.
    Without it the samples are as dense as the curves need.
    """
    _TOLERANCES.check(tolerance)
    if points is None:
        return _run(scenario, scenario.t_end * GRID, tolerance, refine=True)
    if not isinstance(points, Real):
        return simulate_at(scenario, _checked_times(points, scenario), tolerance)
    if not 2 <= float(points) <= MAX_POINTS or float(points) % 1:
        raise SettingError("points", f"must be a whole number from 2 to {MAX_POINTS}")
    return simulate_at(scenario, np.linspace(0, scenario.t_end, int(float(points))), tolerance)


def simulate_at(scenario: Scenario, times: np.ndarray, tolerance: float) -> Trajectory:
    """Sample a run at `times`, which rise from 0 or later."""
    if times[-1] != scenario.t_end and times[-1] > 0:
        scenario = replace(scenario, t_end=float(times[-1]))
    if times[0] == 0 < times[-1]:
        return _run(scenario, times.copy(), tolerance, refine=False)
    run = _run(scenario, np.union1d(times, [0, scenario.t_end]), tolerance, refine=False)
    kept = np.isin(run.t, times if run.stopped_at is None else [*times, run.stopped_at])
    past = None if run.past is None else run.past[:, kept]
    return replace(run, t=run.t[kept], states=run.states[kept], new_infections=run.new_infections[kept], past=past)


def subdivided(times: np.ndarray, parts: np.ndarray) -> np.ndarray:
    position = np.append(0, np.cumsum(np.maximum(parts, 1)))
    return np.interp(np.arange(position[-1] + 1), position, times)


def _with_jumps(scenario: Scenario, times: np.ndarray) -> np.ndarray:
    """The times, and one on each side of every jump in the rates."""
    if not (landings := landing_times(scenario)):
        return times
    edges = np.array([0, *landings, scenario.t_end])
    inside = subdivided(edges, np.full(len(edges) - 1, 4))
    times = np.union1d(times, inside)
    nearest = np.minimum(np.searchsorted(landings, times * (1 - 1e-7)), len(landings) - 1)
    clear = np.abs(times - np.array(landings)[nearest]) > 1e-7 * times
    clear[[0, -1]] = True
    return np.union1d(times[clear], np.outer(landings, [1 - BESIDE, 1 + BESIDE]))


def _resolved(scenario: Scenario, grid: np.ndarray, tolerance: float) -> Sampled:
    """Samples on the grid, and more wherever the solver's many steps show that the curves move fast."""
    # Spare samples are cheap, and usually save a long run from being solved twice.
    spare = min(int(1.5 * scenario.t_end / scenario.model.t_end), 40)
    grid = _with_jumps(scenario, grid)
    times = subdivided(grid, np.where(np.diff(grid) > 1e-9 * grid[1:], spare, 1)) if spare > 1 else grid
    found = integrate_ode(scenario, times, tolerance)
    if found.stopped_by is not None:
        return found
    wide = np.diff(times) > 1e-9 * times[1:]
    # After a jump the solver starts again with tiny steps, as it does at time 0.
    if (found.steps[2:] - _RESTART_STEPS * ~wide[1:-1]).max() > TOO_MANY_STEPS:
        found = integrate_ode(scenario, subdivided(times, wide * -(-found.steps // STEPS_PER_SAMPLE)), tolerance)
    if len(found.t) == len(grid) or found.stopped_by is not None:
        return found
    needed = np.isin(found.t, grid)
    needed[1:] |= np.diff(found.steps.cumsum() // STEPS_PER_SAMPLE, prepend=0) > 0
    return found._replace(t=found.t[needed], states=found.states[needed])


def _past_at_rest(scenario: Scenario, states: np.ndarray) -> np.ndarray:
    count = len(scenario.model.equations.delays)
    return np.tile(states.T, (count, 1)) if count else states.T[:0]


def _why_stopped(scenario: Scenario, time: float, states: np.ndarray, i: int) -> str:
    model, name = scenario.model, scenario.model.state_names[i]
    opening = f"The run stops at t = {time:.4g}, where {name}"
    if states[-1, i] > 1e6 * max(scenario.start) and states[-1, i] == states[:, i].max():
        return f"{opening} {_EXPLODES}"
    drains = [model.equations.inline(flow.rate) for flow in model.flows if flow.source == name]
    if scenario.delay and any(x.op == "past" for x in parts(drains)):
        reason = "the model removes people at the rate of one delay ago, even when they are no longer there"
    else:
        reason = "the model goes on taking from it when it is empty"
    return f"{opening} turns negative: {reason}."


def delayed_history(scenario: Scenario, tolerance: float) -> tuple[History, float, int | None]:
    """A delayed run as a function of time, where it ends, and the state that stopped it if one did."""
    scenario = unrolled(scenario)
    compiled, values = scenario.model.compiled, np.array(scenario.values)
    problem = DelayProblem(
        scenario.start,
        compiled.delays(scenario.values),
        scenario.t_end,
        lambda states, past, times: compiled.delayed_rhs_along(states, past, values, times),
        lambda state, past, time: compiled.split_jacobian(state, past, scenario.values, time),
        compiled.is_linear_in_present,
        landing_times(scenario),
        scenario.model.equations.at_risk,
        LARGEST_STATE,
    )
    solution = integrate_dde(problem, tolerance)
    return solution.history, solution.end, solution.stopped_by


def _run(scenario: Scenario, times: np.ndarray, tolerance: float, refine: bool) -> Trajectory:
    if scenario.changes:
        return replace(_run(unrolled(scenario), times, tolerance, refine), scenario=scenario)
    check_deadline()
    check_start(scenario)
    past = None
    if scenario.delay > 0:
        history, end, stopped_by = delayed_history(scenario, tolerance)
        if refine:
            edges = np.unique(np.append(history.step_times, end))
            parts = np.maximum(np.ceil(np.diff(edges) * len(GRID) / (end or 1)), 12).astype(int)
            times = _with_jumps(scenario, subdivided(edges, parts))
        if stopped_by is not None:
            times = np.append(times[times < end], end)
        # The solver stopped at the first true negative value, so anything below 0 is rounding.
        states = np.maximum(history(times), 0.0)
        delays = scenario.model.compiled.delays(scenario.values)
        past = np.maximum(np.vstack([history(times - delay).T for delay in delays]), 0.0)
    else:
        times, states, _, stopped_by = (_resolved if refine else integrate_ode)(scenario, times, tolerance)
    lagged = _past_at_rest(scenario, states) if past is None else past
    incidence = scenario.model.compiled.incidence_along(states.T, lagged, scenario.values, times)
    incidence[~np.isfinite(incidence)] = 0.0  # 0/0, once the population has gone
    if stopped_by is None:
        return Trajectory(scenario, times, states, incidence, past=past)
    end = float(times[-1])
    return Trajectory(scenario, times, states, incidence, end, _why_stopped(scenario, end, states, stopped_by), past)
