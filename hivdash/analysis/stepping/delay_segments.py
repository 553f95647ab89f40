"""Pose a scenario with delays to the delay solver: whole, or segment by segment if it has events or switches."""

from dataclasses import replace
from typing import Any

import numpy as np

from hivdash.analysis.stepping.discrete_state import DiscreteState, Point
from hivdash.analysis.stepping.hybrid import SegmentSamples, first_crossing
from hivdash.analysis.stepping.samples import LARGEST_STATE
from hivdash.models.scenario import Scenario
from hivdash.solvers.dde import DelayProblem, DelayRun, propagated_kinks
from hivdash.solvers.segments import BESIDE, Segment, across_segments

# The solver's steps are long, so each is probed for a crossing, and sampled for a chart, at many points.
_PROBES = np.linspace(0, 1, 49)[1:]
SAMPLES_PER_DELAY_STEP = 12


def delay_problem(scenario: Scenario, breakpoints: list[float]) -> DelayProblem:
    """Return the initial value problem of a scenario with delays, whose rates jump at the `breakpoints`."""
    compiled = scenario.model.compiled
    rates = compiled.bind_delayed_rows(np.array(scenario.values))
    return DelayProblem(
        scenario.start,
        compiled.delays(scenario.values),
        scenario.t_end,
        lambda states, past, times: rates(states, past, times).T,
        lambda state, past, time: compiled.split_jacobian(state, past, scenario.values, time),
        compiled.is_linear_in_present,
        breakpoints,
        scenario.model.equations.may_turn_negative,
        LARGEST_STATE,
    )


class DelaySegmentSolver:
    """Solves the segments between events and crossings, and keeps the `history` that later segments look back on."""

    discrete: DiscreteState

    def __init__(self, scenario: Scenario, tolerance: float, is_for_a_chart: bool) -> None:
        problem = delay_problem(scenario, [])
        self._problem = replace(problem, rates=self._rates, jacobians=self._jacobians, is_linear=False)
        self._run = DelayRun(self._problem, tolerance)
        self._is_for_a_chart = is_for_a_chart
        self._floor = tolerance * max(scenario.start)  # the absolute tolerance of a state that a switch holds
        self._kinks: list[float] = []  # the times to which the delays carry each halt, and on which steps must land
        self._corners: list[float] = []  # the kinks just one delay after a halt
        self.history = self._run.history

    def _rates(self, states: np.ndarray, past: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the rates as [time, state], mixed across any sliding switches."""
        discrete = self.discrete
        rates = discrete.switching.compiled.delayed_rhs_vectorised
        lower = rates(states, past, discrete.values_and_modes(), times)
        if not discrete.sliding:
            return lower
        points = [Point.from_column(states, past, times, i) for i in range(len(times))]
        weights = np.array([discrete.sliding_weights(point) for point in points])
        changes = [rates(states, past, discrete.values_and_modes(switch), times) - lower for switch in discrete.sliding]
        return lower + sum(weights[:, [k]] * change for k, change in enumerate(changes))

    def _jacobians(self, state: list[float], past: list[float], time: float) -> Any:
        return self.discrete.switching.compiled.split_jacobian(state, past, self.discrete.values_and_modes(), time)

    def past(self, _states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the delayed states from the history, as [delay × state, time]."""
        return np.vstack([self.history(times - delay).T for delay in self._problem.delays])

    def _kinks_within(self, segment: Segment) -> list[float]:
        """Note the kinks that follow from a segment's beginning, and return all that lie inside the segment."""
        still_ahead = [time for time in self._kinks if time > segment.begin]
        self._kinks = sorted({*still_ahead, *propagated_kinks([segment.begin], self._problem)})
        self._corners = [time for time in self._corners if time > segment.begin]
        if segment.begin > 0:
            self._corners += [segment.begin + delay for delay in self._problem.delays]
        earliest, latest = segment.interior
        return [time for time in self._kinks if earliest < time < latest]

    def _chart_times(self, begin: float, end: float) -> np.ndarray:
        """Return the further times at which a chart samples a segment that has been solved."""
        step_times = self.history.step_times
        edges = np.append(step_times[step_times >= begin], end)
        within_steps = np.linspace(edges[:-1], edges[1:], SAMPLES_PER_DELAY_STEP, endpoint=False)
        # A jump in a state makes the rates jump one delay later, so the samples mark that as a breakpoint too.
        return np.append(within_steps, np.array(self._corners) * (1 + BESIDE))

    def advance(
        self, segment: Segment, state: np.ndarray, times: np.ndarray, discrete: DiscreteState
    ) -> SegmentSamples:
        """Solve up to the segment's end or the first crossing, sampling at the inner `times`."""
        run = self._run
        self.discrete = discrete
        held_by_switches = discrete.states_in_sliding_levels()
        run.stepper.at_risk = [i for i in self._problem.at_risk if i not in held_by_switches]
        run.stepper.floors[:] = [self._floor if i in held_by_switches else 0.0 for i in range(len(state))]

        def must_change(probe_times: np.ndarray) -> np.ndarray:
            states = self.history(probe_times).T
            inside = probe_times.clip(*segment.interior)
            return discrete.must_change(states, self.past(states, inside), inside)

        def watch(begin: float, end: float) -> float | None:
            return first_crossing(must_change, begin, end, _PROBES) if discrete.modes else None

        run.watch = watch
        run.cut = None
        across_segments([segment.begin, *self._kinks_within(segment), segment.end], state, run.cross)

        stopped_by = None
        if run.stop:
            end, stopped_by = run.stop
        else:
            end = segment.end if run.cut is None else run.cut
        if self._is_for_a_chart:
            times = np.union1d(times, self._chart_times(segment.begin, end))
        t = np.append(times[(times > segment.begin) & (times < end)], end)
        return SegmentSamples(t, self.history(t), np.zeros(len(t), int), stopped_by)
