"""Solve the segments between the events and crossings of a run without delays."""

from typing import NamedTuple

import numpy as np

from hivdash.analysis.stepping.attempt import HUGE_RATE, Attempt, Interpolant, Strategy
from hivdash.analysis.stepping.discrete_state import DiscreteState, Point
from hivdash.analysis.stepping.hybrid import SegmentSamples, first_crossing
from hivdash.analysis.stepping.samples import LARGEST_STATE
from hivdash.models.scenario import Scenario
from hivdash.solvers.crossings import Levels, until_crossing
from hivdash.solvers.ode import Integrator, Solution
from hivdash.solvers.segments import Segment

_PROBES = np.linspace(0, 1, 6)[1:]  # the shares of each step at which to look for a crossing


class _SegmentEnd(NamedTuple):
    variables: np.ndarray
    state: np.ndarray


class OdeSegmentSolver(Attempt):
    """An attempt that goes one segment at a time, with the discrete state that it is given for each.

    Without a step-by-step method it locates crossings quickly, but gives up if the run slides or must stop.
    """

    discrete: DiscreteState

    def __init__(
        self, scenario: Scenario, integrator: Integrator, strategy: Strategy, tolerance: float, keeps_steps: bool
    ) -> None:
        super().__init__(scenario, integrator, strategy, tolerance)
        self.keeps_steps = keeps_steps
        self._longest_first_step = 1e-10  # that step is not watched, so it must be too short to hide a crossing
        self._delay_count = len(self.equations.delays)  # a model may have delays that are all 0 here
        self._may_turn_negative = self.at_risk
        self._last_end: _SegmentEnd | None = None

    def past(self, states: np.ndarray, _times: np.ndarray) -> np.ndarray:
        """Return the delayed states, which are the present ones, as [delay × state, time]."""
        return np.tile(states, (self._delay_count, 1)) if self._delay_count else states[:0]

    def _point(self, time: float, variables: np.ndarray) -> Point:
        state = self._states(variables).tolist()
        return Point(state, state * self._delay_count, self._inside(time))

    def _careful_rates(self, time: float, variables: np.ndarray) -> list[float]:
        if not self.discrete.sliding:
            return super()._careful_rates(time, variables)
        point = self._point(time, variables)
        as_list = variables.tolist()
        rates = self.discrete.mixed_rates(
            lambda values: self.coordinates.rhs(as_list, (*values, *self.seeded), point.time), point
        )
        return rates.tolist() if np.isfinite(rates).all() else [HUGE_RATE] * len(rates)

    def _bind(self, segment: Segment) -> None:
        super()._bind(segment)
        if self.discrete.sliding:
            self.integrator.rates = self._careful_rates

    def _levels(self) -> Levels:
        """Return the levels of the switches as functions of the variables, with their ranges in the present modes."""
        switching = self.discrete.switching
        function = switching.levels_and_rates_in(self.coordinates)
        values = self.values
        earliest, latest = self._interior

        def levels_at(time: float, variables: np.ndarray) -> list[list[float]]:
            return function(variables.tolist(), values, earliest if time < earliest else min(time, latest))

        lows, highs = self.discrete.level_limits()
        return Levels(levels_at, lows.tolist(), highs.tolist(), switching.has_linear_levels)

    def _integrate(self, start: np.ndarray, times: np.ndarray, stops: np.ndarray | None) -> Solution | None:
        if self.method or not self.discrete.modes:
            return super()._integrate(start, times, stops)
        integrator = self.integrator
        integrator.begin_attempt(times[-1])
        tolerances = self.rtol, self.atol
        return until_crossing(
            integrator.rates, integrator.finite_jacobian, self._levels(), start, times, tolerances, self.keeps_steps
        )

    def _watch_step(self, interpolant: Interpolant, begin: float, end: float) -> float | None:
        def must_change(times: np.ndarray) -> np.ndarray:
            states = self._states(interpolant(times).T).T
            return self.discrete.must_change(states, self.past(states, times), times.clip(*self._interior))

        crossing = first_crossing(must_change, begin, end, _PROBES) if self.discrete.modes else None
        if crossing is not None:
            # A state that a switch stops at 0 must not count as negative, so the usual watch ends short of the switch.
            end = begin + (crossing - begin) * (1 - 1e-6)
        stop = super()._watch_step(interpolant, begin, end)
        return crossing if stop is None else stop

    def _variables_at(self, state: np.ndarray) -> np.ndarray:
        """Return the variables from which a segment starts.

        A group that no event has touched keeps its logarithm, which may be far below that of any float.
        """
        seeded_before = self.seeded
        variables, self.seeded = self.coordinates.enter(state.tolist())
        last = self._last_end
        if last is None:
            return variables
        is_untouched = (last.state == state).tolist()
        for k, (group, logarithm) in enumerate(zip(self.coordinates.groups, self.coordinates.logarithms, strict=True)):
            if all(is_untouched[i] for i in group):
                for i in (*group, logarithm):
                    variables[i] = last.variables[i]
                self.seeded[k] = seeded_before[k]
        return variables

    def advance(
        self, segment: Segment, state: np.ndarray, times: np.ndarray, discrete: DiscreteState
    ) -> SegmentSamples | None:
        """Solve up to the segment's end or the first crossing, and sample at `times`. Return None on failure."""
        if discrete.sliding and not self.method:
            return None
        start = self._variables_at(state)
        self.discrete = discrete
        self.values = (*discrete.values_and_modes(), *self.seeded)
        held_by_switches = discrete.states_in_sliding_levels()
        self.at_risk = [i for i in self._may_turn_negative if i not in held_by_switches]

        solution = self._solve_segment(segment, start, np.concatenate([[segment.begin], times, [segment.end]]))
        if not solution:
            return None
        states = self._states(solution.states)
        if self.stopped_by is None and not states.max() < LARGEST_STATE:
            return None
        self._last_end = _SegmentEnd(solution.states[-1], states[-1].copy())
        before_end = states[:-1]  # the run goes on from the last state, which therefore stays as it is
        before_end[before_end < self.noise] = 0.0
        first = 1 if len(solution.t) > 1 else 0  # leaves out the segment's own beginning
        steps = np.concatenate([[0], solution.steps])
        return SegmentSamples(solution.t[first:], states[first:], steps[first:], self.stopped_by)
