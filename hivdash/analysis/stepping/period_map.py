"""The map P from a periodic model's states at one time to those a period later, and its cycles.

A cycle that closes after k periods is a root of Pᵏ(x) − x. Newton's method finds it, with the Jacobian of Pᵏ from
forward differences, and Broyden's update in between. That Jacobian's eigenvalues are the cycle's Floquet multipliers,
and the cycle is stable if all lie inside the unit circle. Each conserved total would make the root one of a family, so
steps keep such totals fixed.

Source: Kuznetsov, "Elements of Applied Bifurcation Theory", 1995.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from hivdash.analysis.stepping.samples import Samples, Times
from hivdash.analysis.stepping.undelayed import integrate_ode
from hivdash.models.in_time.periods import Period
from hivdash.models.scenario import Scenario, Values
from hivdash.solvers.newton import Diverged, newton

TOLERANCE = 1e-10
# The step of a difference, as a share of a state's scale. Over few periods the map is so nearly linear in logarithms
# that the solver's error matters more than the curvature, and a longer step is the more accurate.
_DIFFERENCE_STEP = 1e-5
_STEP_FOR_ONE_PERIOD = 1e-4
_EXTRAPOLATED_STRETCH = 10  # extrapolation cancels the curvature, so its steps are longer by this factor
_SCALE_OF_ABSENT = 1e-12  # the scale of a state that is 0, as a share of the population
_CLOSED = 1e-7  # a cycle has closed when its relative misfit is below this
_NEAR = 1e-3  # below this misfit the last Jacobian still serves
_QUICK_PROGRESS = 0.2  # and so it does after a step that has cut the misfit to this share
_LONGEST_STEP = 1.0  # of Newton's method, in logarithms
_MOST_ITERATIONS = 16


_is_same_value = partial(math.isclose, rel_tol=1e-12)


class MapCycle(NamedTuple):
    """A state that returns after a whole number of periods."""

    state: np.ndarray
    periods: int
    multipliers: np.ndarray  # without the 1 of each conserved total
    visited: np.ndarray  # [period, state]: the states after each of those periods
    jacobian: np.ndarray  # of the map over those periods, among the members, in units of their scales

    @property
    def largest_multiplier(self) -> float:
        """The size of the largest Floquet multiplier. The cycle is stable if it is below 1."""
        return float(np.abs(self.multipliers).max(initial=0))


def values_at_end(scenario: Scenario, settings: np.ndarray | None) -> Values:
    """Return the parameters as the events of a run have left them, given the run's `settings`."""
    switching = scenario.model.switching
    if settings is None or not switching:
        return scenario.values
    values_and_modes = switching.values_over_run(scenario.values, settings[:, -1:])[:, 0]
    return tuple(values_and_modes[: len(scenario.values)].tolist())


class PeriodMap:
    """Advances the states of a periodic scenario from the beginning of a period.

    `laws` has the shape [law, state]. Each row weighs the states into a total that the flows conserve.
    """

    def __init__(self, scenario: Scenario, period: Period, laws: np.ndarray) -> None:
        self.scenario = scenario
        self.period = period
        self.laws = laws
        if scenario.model.time_dependence.parameters_set_by_events:
            lead_in = integrate_ode(scenario, Times(np.array([0, period.begin])), TOLERANCE)
            self.scenario = replace(scenario, values=values_at_end(scenario, lead_in.settings))

    def run(
        self, state: np.ndarray, phases: np.ndarray, tolerance: float = TOLERANCE, is_for_a_chart: bool = False
    ) -> Samples:
        """Return the run from a state. The `phases` at which it is sampled count periods, and rise from 0."""
        times = self.period.begin + self.period.length * phases
        scenario = replace(self.scenario, start=tuple(state.tolist()), t_end=float(times[-1]))
        return integrate_ode(scenario, Times(times, is_for_a_chart), tolerance)

    def visited(self, state: np.ndarray, periods: int) -> np.ndarray:
        """Return the states after each of some periods.

        Raise `Diverged` if the run stops, or its parameters do not return.
        """
        samples = self.run(state, np.arange(periods + 1.0))
        final_values = values_at_end(self.scenario, samples.settings)
        if samples.stopped_by is not None or not all(map(_is_same_value, final_values, self.scenario.values)):
            raise Diverged
        return samples.states[1:]

    def cycle(
        self,
        guess: np.ndarray,
        periods: int,
        members: list[int],
        is_relative: bool = True,
        similar: MapCycle | None = None,
    ) -> MapCycle | None:
        """Return the cycle near a guess, or None if Newton's method fails.

        Only the states at the positions `members` need return. With `is_relative` the method works on their logarithms,
        and those that are 0 stay so. The Jacobian of a `similar` cycle, as at a nearby value, saves runs.
        """
        search = _CycleSearch(self, guess, periods, members, is_relative)
        if similar:
            search.borrow_jacobian(similar)
        try:
            state = newton(search.improve, guess, _MOST_ITERATIONS)
            return None if state is None else search.cycle_through(state)
        except Diverged:
            return None

    def accurate_multipliers(self, cycle: MapCycle, members: list[int]) -> np.ndarray:
        """Return a cycle's multipliers from differences of the second order, which take twice as many runs."""
        return _CycleSearch(self, cycle.state, cycle.periods, members, is_relative=True).accurate_multipliers(cycle)


class _NewtonStep(NamedTuple):
    misfit: np.ndarray  # before the step
    change: np.ndarray


class _CycleSearch:
    """Newton's method for one cycle. Each state is measured in units of its scale; `image` stands for Pᵏ(state)."""

    def __init__(
        self, period_map: PeriodMap, guess: np.ndarray, periods: int, members: list[int], is_relative: bool
    ) -> None:
        self.period_map = period_map
        self.periods = periods
        self.members = members
        self.is_relative = is_relative
        self.population = guess[members].sum() or 1.0
        self.unknowns = [i for i in members if guess[i] or not is_relative]
        self._last_jacobian: np.ndarray | None = None
        self._last_step: _NewtonStep | None = None
        self._is_borrowed = False

    def borrow_jacobian(self, similar: MapCycle) -> None:
        """Begin with the Jacobian of another cycle, and keep it for as long as it brings quick progress."""
        rows = [self.members.index(i) for i in self.unknowns]
        self._last_jacobian = similar.jacobian[np.ix_(rows, rows)]
        self._is_borrowed = True

    def _scales(self, state: np.ndarray, among: list[int]) -> np.ndarray:
        if self.is_relative:
            return np.where(state[among] > 0, state[among], _SCALE_OF_ABSENT * self.population)
        return np.full(len(among), self.population)

    def _jacobian(self, state: np.ndarray, image: np.ndarray, among: list[int], stretch: float = 1.0) -> np.ndarray:
        scales = self._scales(state, among)
        step = max(_STEP_FOR_ONE_PERIOD / self.periods**2, _DIFFERENCE_STEP) if self.is_relative else _DIFFERENCE_STEP
        step *= stretch
        columns = []
        for i, scale in zip(among, scales, strict=True):
            nudged = state.copy()
            nudged[i] += step * scale
            change = self.period_map.visited(nudged, self.periods)[-1] - image
            columns.append(change[among] / (step * scales))
        return np.array(columns).reshape(len(among), len(among)).T

    def _kept_laws(self, state: np.ndarray, image: np.ndarray, among: list[int]) -> np.ndarray:
        """Return the scaled weights of the totals that the map keeps. An event need not keep what the flows do."""
        laws = self.period_map.laws
        is_kept = np.abs(laws @ (image - state)) <= _CLOSED * (np.abs(laws) @ state)
        scaled = laws[is_kept][:, among] * self._scales(state, among)
        return scaled / (np.abs(scaled).sum(1, keepdims=True) + 1e-300)

    @np.errstate(all="ignore")
    def _misfit(self, state: np.ndarray, image: np.ndarray) -> np.ndarray:
        if self.is_relative:
            return np.log(image[self.unknowns] / state[self.unknowns])
        return (image - state)[self.unknowns] / self.population

    def _next_jacobian(self, state: np.ndarray, image: np.ndarray, misfit: np.ndarray) -> np.ndarray:
        """Return the last Jacobian with Broyden's update if that still serves, and otherwise a new one."""
        jacobian, last_step = self._last_jacobian, self._last_step
        largest_misfit = np.abs(misfit).max()
        if last_step is None:
            if jacobian is not None:
                return jacobian
        elif jacobian is not None:
            is_gaining = largest_misfit < _QUICK_PROGRESS * np.abs(last_step.misfit).max()
            if is_gaining or (largest_misfit <= _NEAR and not self._is_borrowed):
                change = last_step.change
                surprise = misfit - last_step.misfit + change - jacobian @ change
                return jacobian + np.outer(surprise, change) / (change @ change or 1.0)
        self._is_borrowed = False
        jacobian = self._jacobian(state, image, self.unknowns)
        if self.is_relative:  # the derivative of the image's logarithm divides by the image, not by the state
            jacobian *= np.exp(-misfit)[:, None]
        return jacobian

    def improve(self, state: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return the state after one step of Newton's method, and whether the cycle has closed."""
        unknowns = self.unknowns
        image = self.period_map.visited(state, self.periods)[-1]
        misfit = self._misfit(state, image)
        if not np.isfinite(misfit).all():
            raise Diverged
        largest_misfit = np.abs(misfit).max(initial=0)
        if largest_misfit < _CLOSED / 100:
            return state, True

        jacobian = self._last_jacobian = self._next_jacobian(state, image, misfit)
        laws = self._kept_laws(state, image, unknowns)
        matrix = np.vstack([jacobian - np.eye(len(unknowns)), laws])
        step = np.linalg.lstsq(matrix, np.append(-misfit, np.zeros(len(laws))), rcond=1e-7)[0]

        improved = state.copy()
        if self.is_relative:
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            improved[unknowns] *= np.exp(step)
        else:
            improved[unknowns] = np.maximum(state[unknowns] + step * self.population, 0)
        self._last_step = _NewtonStep(misfit, step)
        return improved, largest_misfit < _CLOSED

    def _multipliers(self, state: np.ndarray, image: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """Return a Jacobian's eigenvalues in the directions that keep the conserved totals."""
        laws = self._kept_laws(state, image, self.members)
        directions = null_space(laws) if len(laws) else np.eye(len(self.members))
        return np.linalg.eigvals(directions.T @ jacobian @ directions)

    def accurate_multipliers(self, cycle: MapCycle) -> np.ndarray:
        """Return a cycle's multipliers by Richardson's extrapolation from two steps of the differences."""
        state, image = cycle.state, cycle.visited[-1]
        near, far = (self._jacobian(state, image, self.members, steps * _EXTRAPOLATED_STRETCH) for steps in (1, 2))
        return self._multipliers(state, image, 2 * near - far)

    def cycle_through(self, state: np.ndarray) -> MapCycle:
        """Return the cycle at a root, with its multipliers."""
        visited = self.period_map.visited(state, self.periods)
        image = visited[-1]
        jacobian = self._jacobian(state, image, self.members)
        return MapCycle(state, self.periods, self._multipliers(state, image, jacobian), visited, jacobian)
