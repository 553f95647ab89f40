"""Integrate an ensemble of systems y′ = f(y, t) with events at once, by the method of Dormand and Prince.

A member *halts* at times that are known beforehand, and at each *crossing*, where some function of its states passes a
boundary. At a halt its states and its rates may jump. Crossings differ from member to member, so each has its own time
and its own step size, and only the array operations are shared. A halt costs as much as several steps, so members wait
at theirs until half of those that are still under way have one.

The last axis of every array runs over the members. The coefficients and their sources are in `dormand_prince`.
"""

from typing import Protocol

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.solvers.dormand_prince import ERROR, MAX_FACTOR, NODES, POLYNOMIAL, STAGES, WEIGHTS, step_factors
from hivdash.solvers.piecewise import Piece, PiecewiseOutput, polynomial
from hivdash.solvers.segments import INSIDE, just_after, just_before

_STAGE_WEIGHTS = [STAGES[stage, :stage] for stage in range(1, 6)]
_FIRST_STEP = 5e-3  # as a share of the horizon
_SPARE_STEPS = 25  # for each halt, beyond a member's allowance
_MOST_CROSSINGS = 1000
_PROBES = np.linspace(0, 1, 6)[1:, None]  # the shares of each step at which to look for a crossing
_PROBE_WEIGHTS = _PROBES ** np.arange(1, 5) @ POLYNOMIAL
# Cutting the gap between two probes into 32 sections, six times over, locates a crossing to 2e-10 of the step.
_SECTIONS = np.linspace(0, 1, 33)[1:, None]
_ROUNDS = 6
_REBOUND = 1e-8  # of the step; a member that an event turns back at a boundary is across it again within this
# So many crossings in a row, each within this share of the horizon, show that a member slides or its events pile up.
_CHATTER_COUNT = 4
_CHATTER_GAP = 1e-7
_NEGATIVE = -1e-9  # a state below this share of the starting total has turned negative


class HybridSystem(Protocol):
    """The equations of an ensemble. `members` is a mask of those to which a call applies."""

    start: np.ndarray  # [state, member]
    horizons: np.ndarray
    settings: np.ndarray  # [value, member]: whatever changes only at halts; it is replaced there, and never altered
    next_halts: np.ndarray  # the next known time at which each member halts; the last is its horizon
    left_out: np.ndarray  # marks the members that must be solved in another way; the solver adds to it
    at_risk: list[int]  # the states that could turn negative
    can_cross: bool
    is_timed: bool  # whether the rates or the boundaries depend on the time

    def rates(self, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the rates of change, as [state, member]."""

    def floors(self, sizes: np.ndarray) -> np.ndarray:
        """Return, for the states' sizes, the sizes below which errors are absolute."""

    def has_crossed(self, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return whether each point is beyond a boundary, as [probe, member], for states as [state, probe, member]."""

    def halt(self, members: np.ndarray, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Do what happens at the very time of a halt, and return the states."""

    def resume(self, members: np.ndarray, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Do what happens just after a halt, and return the states."""


class _Stepper:
    """Takes the steps of all members. At any moment each is moving, waiting at a halt, finished or left out."""

    def __init__(self, system: HybridSystem, output: PiecewiseOutput, tolerance: float, most_steps: int) -> None:
        self.system = system
        self.tolerance = tolerance
        self.output = output
        self.horizon = system.horizons
        self.state = system.start
        self.time = np.zeros_like(self.horizon)
        self.proposed_width = _FIRST_STEP * self.horizon
        self.interior = self.time, self.horizon  # the times between which the rates are read
        self.is_moving = np.zeros(len(self.time), bool)
        self.is_waiting = ~self.is_moving
        self._steps_per_time = most_steps / self.horizon
        self._spare_steps = np.zeros_like(self.time)  # each halt adds to these, and each attempt takes one
        self._lowest_allowed = _NEGATIVE * system.start.sum(0)

        self._derivatives = np.zeros((7, *self.state.shape))  # at the six stages, and at the end of the step
        self._flat_derivatives = self._derivatives.reshape(7, -1)  # a view of the same numbers
        self._any_times = np.zeros((len(_SECTIONS), len(self.time)))
        self._no_coefficients = np.zeros((4, *self.state.shape))
        # A member that waits with a crossing stays at the beginning of the step that holds it.
        self._has_crossing = np.zeros(len(self.time), bool)
        self._crossing_coefficients = self._no_coefficients.copy()
        self._crossing_width = np.zeros_like(self.time)
        self._share_before_crossing = np.zeros_like(self.time)
        self._last_crossing = np.full_like(self.time, -np.inf)
        self._crossing_count = np.zeros_like(self.time)
        self._quick_crossing_count = np.zeros_like(self.time)

    def _times_at(self, shares: np.ndarray, width: np.ndarray) -> np.ndarray:
        if not self.system.is_timed:
            return self._any_times[: len(shares)]
        earliest, latest = self.interior
        return np.minimum(np.maximum(self.time + shares * width, earliest), latest)

    def _increment(self, weights: np.ndarray, width: np.ndarray) -> np.ndarray:
        """Return the width times the weighted sum of as many stages' derivatives as there are weights."""
        return np.dot(weights, self._flat_derivatives[: len(weights)]).reshape(self.state.shape) * width

    def _attempt(self, width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the states after one step, and each member's relative error."""
        rates = self.system.rates
        times = self._times_at(NODES[:, None], width)
        widths = width[None].repeat(len(self.state), 0)  # NumPy is quicker with equal shapes than at broadcasting
        for stage, weights in enumerate(_STAGE_WEIGHTS, 1):
            self._derivatives[stage] = rates(self.state + self._increment(weights, widths), times[stage])
        new_state = self.state + self._increment(WEIGHTS[:6], widths)
        self._derivatives[6] = rates(new_state, times[5])
        sizes = np.maximum(np.abs(self.state), np.abs(new_state))
        errors = np.abs(self._increment(ERROR, widths)) / (sizes + self.system.floors(sizes))
        return new_state, errors.max(0)

    def _note_crossings(self, is_accepted: np.ndarray, width: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Probe the accepted steps, keep those that hold a crossing, and return which members have one."""
        changes = np.dot(_PROBE_WEIGHTS, self._flat_derivatives).reshape(-1, *self.state.shape) * width
        is_beyond = self.system.has_crossed((self.state + changes).swapaxes(0, 1), self._times_at(_PROBES, width))
        crosses = is_beyond.any(0) & is_accepted
        if crosses.any():
            self._has_crossing |= crosses
            np.copyto(self._crossing_coefficients, coefficients, where=crosses)
            np.copyto(self._crossing_width, width, where=crosses)
            np.copyto(self._share_before_crossing, is_beyond.argmax(0) / len(_PROBES), where=crosses)
        return crosses

    def _leave_out_negative(self) -> None:
        if at_risk := self.system.at_risk:
            self.system.left_out |= (self.state[at_risk] < self._lowest_allowed).any(0)

    def step(self) -> None:
        """Try one step for each moving member. The others take a step of no width."""
        system = self.system
        remaining = system.next_halts - self.time
        width = np.where(self.is_moving, np.minimum(self.proposed_width, remaining), 0.0)
        new_state, errors = self._attempt(width)
        is_accepted = (errors <= self.tolerance) & self.is_moving
        factors = step_factors(errors, self.tolerance)
        # A step that was cut short by a halt, and was easy, says nothing against the width that was proposed.
        self.proposed_width = np.maximum(width * factors, self.proposed_width * (factors == MAX_FACTOR))

        coefficients = np.dot(POLYNOMIAL, self._flat_derivatives).reshape(4, *self.state.shape) * width
        since = np.where(is_accepted, np.maximum(self.time, self.interior[0]), np.inf)
        self.output.add(Piece(since, self.time, width, self.state, coefficients, system.settings))
        advances = is_accepted
        if system.can_cross:
            advances = is_accepted & ~self._note_crossings(is_accepted, width, coefficients)
        lands = advances & (width == remaining)
        self.time = np.where(lands, system.next_halts, self.time + width * advances)
        self.state = np.where(advances, new_state, self.state)
        np.copyto(self._derivatives[0], self._derivatives[6], where=advances)

        self._spare_steps -= self.is_moving
        system.left_out |= self._spare_steps + self._steps_per_time * self.time < 0
        self._leave_out_negative()
        self.is_waiting |= lands | self._has_crossing
        self.is_moving &= ~(self.is_waiting | system.left_out)

    def _move_to_crossings(self) -> None:
        """Take each member that has a crossing to the first point that is known to be beyond the boundary."""
        crosses = self._has_crossing
        before = self._share_before_crossing
        gap = 1 / len(_PROBES)
        state = self.state[:, None].repeat(len(_SECTIONS), 1)
        coefficients = self._crossing_coefficients[:, :, None].repeat(len(_SECTIONS), 2)
        for _ in range(_ROUNDS):
            shares = before + gap * _SECTIONS
            states = polynomial(state, coefficients, shares[None].repeat(len(state), 0))
            is_beyond = self.system.has_crossed(states, self._times_at(shares, self._crossing_width))
            is_beyond[-1] = True  # as the last round showed, whatever the rounding now
            gap /= len(_SECTIONS)
            before = before + gap * is_beyond.argmax(0)
        shares = before + gap
        self.state = np.where(crosses, polynomial(self.state, self._crossing_coefficients, shares), self.state)
        self.time = np.minimum(self.time + crosses * shares * self._crossing_width, self.system.next_halts)
        self._leave_out_negative()

    def _count_crossings(self, crosses: np.ndarray) -> None:
        """Note which members have just crossed a boundary, and leave out those that do so too often."""
        is_quick = self.time - self._last_crossing < _CHATTER_GAP * self.horizon
        self._quick_crossing_count = np.where(is_quick, self._quick_crossing_count + crosses, 0)
        self._crossing_count += crosses
        self._last_crossing = np.where(crosses, self.time, self._last_crossing)
        self.system.left_out |= self._quick_crossing_count >= _CHATTER_COUNT
        self.system.left_out |= self._crossing_count > _MOST_CROSSINGS

    def _rebound(self, crosses: np.ndarray) -> np.ndarray:
        """Take back across the boundary those members that have turned round at it, and return which they are.

        A step of Euler's is exact over so short a time, and saves locating the second crossing.
        """
        width = _REBOUND * self._crossing_width
        state = self.state + width * self._derivatives[0]
        time = self.time + width
        rebounds = crosses & self.is_moving & (time < self.system.next_halts)
        rebounds &= self.system.has_crossed(state[:, None], time[None])[0]
        self.state = np.where(rebounds, state, self.state)
        self.time = np.where(rebounds, time, self.time)
        return rebounds

    def halt(self) -> None:
        """Take all waiting members through their halts."""
        waiting, self.is_waiting = self.is_waiting, np.zeros_like(self.is_waiting)
        crosses = self._has_crossing
        if not crosses.any():
            self._pass_halts(waiting)
            return
        self._move_to_crossings()
        self._has_crossing = np.zeros_like(crosses)
        while waiting.any():
            self._count_crossings(crosses)
            self._pass_halts(waiting)
            waiting = crosses = self._rebound(crosses)

    def _pass_halts(self, waiting: np.ndarray) -> None:
        """Do what happens at some members' halts, and set them moving. A sample at that very time is taken within."""
        system = self.system
        members = waiting & ~system.left_out
        state = system.halt(members, self.state, self.time)
        since = np.where(members, self.time * (1 - INSIDE), np.inf)
        self.output.add(Piece(since, self.time, self.horizon, state, self._no_coefficients, system.settings, True))

        members &= self.time < self.horizon
        self.state = system.resume(members, state, self.time)
        self.interior = np.where(members, just_after(self.time), self.interior[0]), just_before(system.next_halts)
        np.copyto(self._derivatives[0], system.rates(self.state, self.interior[0]), where=members)
        self._spare_steps += _SPARE_STEPS * members
        self.is_moving = np.where(waiting, members, self.is_moving) & ~system.left_out


@np.errstate(all="ignore")
def integrate_hybrid_batch(system: HybridSystem, output: PiecewiseOutput, tolerance: float, most_steps: int) -> None:
    """Integrate every member from time 0 to its horizon, and add each step and each halt to the `output`.

    `tolerance` is relative, and holds for each step. A member is left out if it slides along a boundary, turns
    negative, or would need more than about `most_steps` besides a few for each halt.
    """
    stepper = _Stepper(system, output, tolerance, most_steps)
    while True:
        check_deadline()
        waiting_count = np.count_nonzero(stepper.is_waiting)
        if waiting_count < np.count_nonzero(stepper.is_moving):
            stepper.step()
        elif waiting_count:
            stepper.halt()
        else:
            return
