"""Integrate an ensemble of systems y′ = f(y(t), y(t − τ₁), …, t) at once, by the method of Dormand and Prince.

The members of the ensemble share their equations, but each has its own parameters, delays and breakpoints. All take
the same steps on a common *clock*, which reads k at a member's k-th breakpoint and runs evenly in between. So each
member lands on its own breakpoints, and the difference between two members holds no noise from the choice of steps.
A *segment* is the time from one breakpoint to the next. The method is explicit, so stiff members are left out, for
the caller to solve singly.

The last axis of every array runs over the members. The coefficients and their sources are in `dormand_prince`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.solvers.dormand_prince import ERROR, MAX_FACTOR, NODES, POLYNOMIAL, STAGES, WEIGHTS, step_factors
from hivdash.solvers.segments import Segment, across_segments

# The first step of the run, and the least that is tried after a breakpoint, as shares of the segment.
_FIRST_STEP = 5e-3
_STEP_AFTER_BREAKPOINT = 0.05
_SPARE_STEPS = 25  # for each segment, since its first steps are short whatever the rates
_STIFF_COVERAGE = 0.7  # a member is stiff if the allowed number of its steps would cover less than this of the run
_MOST_COMPARISONS = 2000  # of one member's times with its breakpoints; with more, a search is quicker
_NEARLY_SLOWEST = 1.05  # stiff members whose next step is within this factor of the shortest are left out together


class Batch(NamedTuple):
    """An ensemble of initial value problems. Before time 0, each member rests at its start."""

    # Takes the states, the past states (delay by delay) and the times, and returns [state, member].
    rates: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    start: np.ndarray  # [state, member]
    edges: np.ndarray  # [edge, member]: 0, the breakpoints in order, and the end
    delays: np.ndarray  # [delay, member]
    floors: Callable[[np.ndarray], np.ndarray]  # given the states' sizes, the sizes below which errors are absolute
    at_risk: Sequence[int] = ()  # a member is left out once one of these states is negative


class Solutions:
    """The dense output of a batch: a polynomial of degree 4 for each step, member and state.

    `left_out` marks the members that were too stiff or turned negative. Their values mean nothing. `count` is the
    number of steps, with one for the constant past.
    """

    def __init__(self, batch: Batch, max_steps: int) -> None:
        state_count, member_count = batch.start.shape
        self.left_out = np.zeros(member_count, bool)
        self._edges = batch.edges
        self._segment_lengths = np.diff(batch.edges, axis=0)
        # Step 0 is the constant past, from −1 to 0 on the clock.
        self.count = 1
        self._begins = np.full(max_steps + 1, -1.0)
        self._widths = np.ones(max_steps + 1)
        self._coefficients = np.empty((max_steps + 1, member_count, 5, state_count))
        self._coefficients[0] = 0.0
        self._coefficients[0, :, 0] = batch.start.T

    def append(self, begin: float, width: float, state: np.ndarray, coefficients: np.ndarray) -> None:
        """Record a step from `state`. The `coefficients` of x to x⁴ have the shape [power, state, member]."""
        step = self.count
        self._begins[step] = begin
        self._widths[step] = width
        self._coefficients[step, :, 0] = state.T
        self._coefficients[step, :, 1:] = coefficients.transpose(2, 0, 1)
        self.count += 1

    def _segments_of(self, times: np.ndarray) -> np.ndarray:
        """Return the number of the segment in which each time lies, for `times` of the shape [time, member]."""
        breakpoints = self._edges[1:-1]
        if len(breakpoints) * len(times) < _MOST_COMPARISONS:
            return (times[None] > breakpoints[:, None]).sum(0)
        return np.transpose(list(map(np.searchsorted, breakpoints.T, times.T)))

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """Return the states as [time, state, member], for `times` of the shape [time, member]."""
        members = np.arange(times.shape[1])
        segment = self._segments_of(times)
        elapsed = np.maximum(times - self._edges[segment, members], 0)
        clock = segment + elapsed / (self._segment_lengths[segment, members] + 1e-300)
        # Segments of no length are skipped, so a time just after one belongs to the step that begins there.
        step = self._begins[: self.count].searchsorted(clock + 1e-13 * (times > 0)) - 1
        share_of_step = np.minimum((clock - self._begins[step]) / self._widths[step], 1)[..., None]
        coefficients = self._coefficients[step, members]
        states = coefficients[..., 4, :]
        for power in (3, 2, 1, 0):  # Horner's rule
            states = states * share_of_step + coefficients[..., power, :]
        return states.transpose(0, 2, 1)


class _Stepper:
    """Takes the steps of a batch. Derivatives and widths refer to the clock, which advances by 1 in each segment."""

    def __init__(self, batch: Batch, tolerance: float, max_steps: int) -> None:
        self.batch = batch
        self.tolerance = tolerance
        self.max_steps = max_steps
        self.horizon = batch.edges[-1]
        self.attempts = 0
        self._proposed_times = np.zeros_like(self.horizon)  # the longest step that the last segment proposed, in time
        self.max_attempts = 2 * max_steps + _SPARE_STEPS * len(batch.edges)
        self.solutions = Solutions(batch, self.max_attempts)
        # No step may be longer than a delay, so a very short delay needs too many.
        self.solutions.left_out |= (batch.delays * max_steps < self.horizon).any(0)
        self._derivatives = np.empty((7, *batch.start.shape))  # at the six stages, and at the end of the step
        self._flat_derivatives = self._derivatives.reshape(7, -1)  # a view of the same numbers

    def _past_states(self, times: np.ndarray) -> np.ndarray:
        """Return the delayed states as [time, delay × state, member], for `times` of the shape [time, member]."""
        time_count, member_count = times.shape
        if not len(self.batch.delays):
            return np.empty((time_count, 0, member_count))
        delayed_times = times[:, None] - self.batch.delays
        return self.solutions(delayed_times.reshape(-1, member_count)).reshape(time_count, -1, member_count)

    def _weighted_sum(self, weights: np.ndarray) -> np.ndarray:
        """Return the weighted sum of as many stages' derivatives as there are weights."""
        return (weights @ self._flat_derivatives[: len(weights)]).reshape(self.batch.start.shape)

    def _attempt_step(
        self, state: np.ndarray, width: float, times: np.ndarray, segment_length: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the state after one step, and each member's relative error. `times` are those of stages 1 to 5."""
        rates = self.batch.rates
        past = self._past_states(times)
        for stage in range(1, 6):
            stage_state = state + self._weighted_sum(width * STAGES[stage, :stage])
            self._derivatives[stage] = rates(stage_state, past[stage - 1], times[stage - 1]) * segment_length
        new_state = state + self._weighted_sum(width * WEIGHTS[:6])
        self._derivatives[6] = rates(new_state, past[-1], times[-1]) * segment_length
        sizes = np.maximum(np.abs(state), np.abs(new_state))
        errors = np.abs(self._weighted_sum(width * ERROR)) / (sizes + self.batch.floors(sizes))
        return new_state, errors.max(0)

    def _leave_out_stiff(self, segment: Segment, clock: float, width: float, factors: np.ndarray) -> None:
        """If the batch has fallen behind its allowance of steps, leave out the members that hold it back."""
        share_done = ((segment.begin + clock * segment.length) / self.horizon).mean()
        if self.attempts <= _SPARE_STEPS * (segment.number + 1) + self.max_steps * share_done:
            return
        left_out = self.solutions.left_out
        next_widths = width * factors
        is_stiff = next_widths * segment.length / self.horizon * self.max_steps < _STIFF_COVERAGE
        # After a stiff member has gone, the steps need time to grow. That is no fault of the members that remain.
        is_stiff &= factors < MAX_FACTOR
        is_slowest = next_widths < _NEARLY_SLOWEST * next_widths[~left_out].min()
        left_out |= is_stiff & is_slowest

    def cross(self, segment: Segment, state: np.ndarray) -> np.ndarray | None:
        """Integrate over one segment. Return the state at its end, or None if every member has been left out."""
        batch = self.batch
        left_out = self.solutions.left_out
        length = segment.length
        if not length.any():
            return state
        times_at = segment.clock()
        clock = 0.0
        width = _FIRST_STEP
        if segment.number:  # the segments of a long table are so short that one step often crosses each
            width = np.fmin.reduce(self._proposed_times / length, initial=1.0, where=~left_out)
            width = max(width, _STEP_AFTER_BREAKPOINT)
        longest_width = 0.0
        first_times = times_at(np.zeros((1, 1)))
        self._derivatives[0] = batch.rates(state, self._past_states(first_times)[0], first_times[0]) * length
        while clock < 1:
            check_deadline()
            self.attempts += 1
            left_out |= self.attempts > self.max_attempts
            if left_out.all():
                return None
            shortest_delay = (batch.delays / length)[:, ~left_out].min(initial=1.0)
            width = min(width, shortest_delay, 1 - clock)
            new_state, errors = self._attempt_step(state, width, times_at(clock + width * NODES[1:, None]), length)
            factors = step_factors(errors, self.tolerance)
            self._leave_out_stiff(segment, clock, width, factors)
            if (errors[~left_out] <= self.tolerance).all():
                coefficients = (width * POLYNOMIAL @ self._flat_derivatives).reshape(4, *state.shape)
                self.solutions.append(segment.number + clock, width, state, coefficients)
                clock = 1.0 if width >= 1 - clock else clock + width
                state = new_state
                self._derivatives[0] = self._derivatives[6]
                if batch.at_risk:
                    left_out |= (state[batch.at_risk] < 0).any(0)
            width *= factors[~left_out].min(initial=MAX_FACTOR)
            longest_width = max(longest_width, width)
        self._proposed_times = longest_width * length
        return state


def integrate_batch(batch: Batch, tolerance: float, most_steps: int) -> Solutions:
    """Integrate every member to its end, with the given relative tolerance for each step.

    Members that would need more than about `most_steps` are left out, so that they do not slow the rest.
    """
    stepper = _Stepper(batch, tolerance, most_steps)
    with np.errstate(all="ignore"):
        across_segments(batch.edges, batch.start, stepper.cross)
    return stepper.solutions
