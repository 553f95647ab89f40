"""Make one attempt at solving y′ = f(y, t), in one choice of variables, tolerances and method.

The *variables* are those of a `Coordinates`: the model's states, except that a group which can vanish together is
written as the logarithm of its total and the members' shares. An attempt either runs in LSODA's own loop, which is
quick but cannot stop on the way, or goes step by step, and then stops where a state turns negative or grows without
bound.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import OdeSolver
from scipy.optimize import brentq

from hivdash.analysis.stepping.samples import LARGEST_STATE, Samples
from hivdash.caches import lazy
from hivdash.models.coordinates import Coordinates
from hivdash.models.scenario import Scenario
from hivdash.solvers.ode import Abandoned, Integrator, Solution
from hivdash.solvers.segments import Segment

# The absolute tolerance of a state that follows the infection. It is so small that the accuracy is relative.
FOLLOWER_FLOOR = 1e-120
HUGE_RATE = 1e150  # stands for a rate that has no value, so that the solver rejects a wild trial step
LOGARITHM_RTOL = 1e-13  # a logarithm's absolute error is the total's relative error, so only the former counts
_SHARE_FLOOR = 1e-18  # the absolute tolerance of a share that needs no relative accuracy
_NEGLIGIBLE = 1e-25  # a variable below this share of another has no effect on it
_PROBES = np.linspace(0, 1, 5)  # the shares of each step at which to look for a negative state

Interpolant = Callable[[Any], np.ndarray]  # gives the variables at a time within one step, or as [variable, time]


class Strategy(NamedTuple):
    """The choices that differ from one attempt to the next."""

    coordinates: Coordinates
    floors: np.ndarray  # the absolute tolerance of each state
    method: type[OdeSolver] | None  # one that goes step by step, or None for LSODA's own loop


class _Stop(NamedTuple):
    time: float
    state: int  # the position of the state that ends the run


class Attempt:
    """One attempt at a whole run."""

    keeps_steps = False  # whether the samples include the solver's own times

    def __init__(self, scenario: Scenario, integrator: Integrator, strategy: Strategy, tolerance: float) -> None:
        coordinates = strategy.coordinates
        self.scenario = scenario
        self.integrator = integrator
        self.coordinates, self.floors, self.method = strategy
        self.equations = coordinates.equations
        # `seeded` says for each group whether it has anyone in it. The compiled rates take it as further values.
        self.start, self.seeded = coordinates.enter(scenario.start)
        self.values = (*scenario.values, *self.seeded)

        self.grouped = [i for group in coordinates.groups for i in group]
        self.always_empty = [i for i, is_reached in enumerate(scenario.reached) if not is_reached]
        self.at_risk = [i for i in self.equations.may_turn_negative if i not in coordinates.logarithms]
        self.is_not_logarithm = [i not in coordinates.logarithms for i in range(len(self.start))]
        self.rtol, self.atol = self._tolerances(tolerance)

        self.stopped_by: int | None = None
        self._interior = (0.0, 0.0)  # of the present segment: the times between which the rates are read
        self._longest_first_step = 1e-7 if self.equations.is_timed else 1.0  # as a share of the segment

    def _tolerances(self, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the relative and the absolute tolerance of each variable."""
        rtol = np.full(len(self.start), tolerance)
        atol = np.full(len(self.start), tolerance)
        atol[: len(self.floors)] = self.floors
        for group, logarithm in zip(self.coordinates.groups, self.coordinates.logarithms, strict=True):
            for i in group:
                atol[i] = FOLLOWER_FLOOR if self.floors[i] <= FOLLOWER_FLOOR else _SHARE_FLOOR
            rtol[logarithm] = LOGARITHM_RTOL
            atol[logarithm] = tolerance
        return rtol, atol

    @lazy
    def noise(self) -> np.ndarray:
        """The level below which each state is only rounding, which a log scale would magnify."""
        levels = 10 * self.floors
        for i in self.always_empty:
            levels[i] = math.inf
        for i in self.grouped:
            levels[i] = 0.0
        return levels

    def _states(self, variables: np.ndarray) -> np.ndarray:
        return self.coordinates.leave(variables, self.seeded)

    # The rates and their Jacobian.

    def _inside(self, time: float) -> float:
        """Return the nearest time at which the present segment's rates hold."""
        return min(max(time, self._interior[0]), self._interior[1])

    def _careful_rates(self, time: float, variables: np.ndarray) -> list[float]:
        """Return the rates even where floats overflow, or where rounding has left a root of a negative number."""
        clipped = np.maximum(variables, 0)
        clipped[self.coordinates.logarithms] = variables[self.coordinates.logarithms]
        rates = self.coordinates.rhs(clipped.tolist(), self.values, self._inside(time))
        return rates if math.isfinite(sum(rates)) else [HUGE_RATE] * len(rates)

    def _exact_jacobian(self, time: float, variables: np.ndarray) -> np.ndarray:
        return np.array(self.coordinates.jacobian(variables.tolist(), self.values, self._inside(time)), float)

    def _jacobian(self, time: float, variables: np.ndarray) -> np.ndarray:
        """Return the Jacobian without the effects of tiny or empty states on large ones.

        Those effects do not matter, and pivoting on them would carry the large states' rounding into the tiny ones.
        """
        matrix = self._exact_jacobian(time, variables)
        sizes = np.abs(variables)
        sizes[self.coordinates.logarithms] = 1.0
        if sizes.min() < _NEGLIGIBLE * sizes.max():
            matrix[(sizes < _NEGLIGIBLE * sizes[:, None]) & self.is_not_logarithm] = 0.0
        if self.always_empty:
            matrix[self.always_empty] = 0.0
            matrix[:, self.always_empty] = 0.0
        return matrix

    def _is_drained_when_empty(self, i: int, time: float, variables: np.ndarray) -> bool:
        """Return whether the model itself drives a state below 0. If not, a negative value is the solver's error."""
        emptied = variables.copy()
        emptied[i] = 0.0
        return self._careful_rates(time, emptied)[i] < 0

    def _bind(self, segment: Segment) -> None:
        """Give the integrator the rates and the Jacobian for one segment."""
        self._interior = segment.interior
        integrator = self.integrator
        try:
            rates = self.coordinates.bind(
                self.values, *self._interior, integrator.checks, integrator.check_pace, self._careful_rates
            )
        except (ArithmeticError, ValueError):  # a constant overflows, as in 1/(1 + exp(1000))

            def rates(time: float, variables: np.ndarray) -> list[float]:
                if next(integrator.checks):
                    integrator.check_pace(time, variables)
                return self._careful_rates(time, variables)

        def rates_until_negative(time: float, variables: np.ndarray) -> list[float]:
            for i in self.at_risk:
                if variables[i] < 0 and self._is_drained_when_empty(i, time, variables):
                    raise Abandoned  # a later attempt goes step by step, and finds where the run stops
            return rates(time, variables)

        integrator.rates = rates_until_negative if self.at_risk and not self.method else rates
        integrator.jacobian = self._jacobian

    # Where a run stops.

    def _negative_stops(self, interpolant: Interpolant, times: np.ndarray, probes: np.ndarray) -> list[_Stop]:
        """Return where each state that turns negative within a step does so. `probes` are the variables at `times`."""
        stops = []
        for i in self.at_risk:
            negative = np.flatnonzero(probes[i] < -self.atol[i])
            if not len(negative) or not self._is_drained_when_empty(i, times[negative[0]], probes[:, negative[0]]):
                continue
            if probes[i, 0] > 0:
                stops.append(_Stop(brentq(lambda t, i=i: interpolant(t)[i], times[0], times[negative[0]]), i))
            else:
                stops.append(_Stop(times[0], i))
        return stops

    def _unbounded_stop(self, interpolant: Interpolant, begin: float, end: float, probes: np.ndarray) -> _Stop | None:
        """Return where a state grows without bound within a step, in finite time or by passing `LARGEST_STATE`."""
        states = self._states(probes[:, -1])
        largest = states.max()
        is_step_tiny = end - begin < 1e-12 * end
        if is_step_tiny and largest > 1e8 * (max(self.scenario.start) or 1.0):
            # A step is also tiny where it ends at a switch, but then the states hardly change in it.
            is_rising = largest > (1 + 1e-8) * self._states(probes[:, 0]).max()
            if is_rising:
                return _Stop(end, int(states.argmax()))
        if largest < LARGEST_STATE:
            return None

        def excess(time: float) -> float:
            return min(self._states(interpolant(time)).max() / LARGEST_STATE, 2) - 1

        time = brentq(excess, begin, end) if excess(begin) < 0 < excess(end) else end
        return _Stop(time, int(states.argmax()))

    def _watch_step(self, interpolant: Interpolant, begin: float, end: float) -> float | None:
        """Return the time at which the run must stop within one of the solver's steps, or None if it goes on."""
        times = begin + (end - begin) * _PROBES
        probes = interpolant(times)
        stops = self._negative_stops(interpolant, times, probes)
        if unbounded := self._unbounded_stop(interpolant, begin, end, probes):
            stops.append(unbounded)
        time, self.stopped_by = min(stops, default=(None, None))
        return time

    # Solving.

    def _first_step(self, start: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the start and the times after a short Taylor step, since relative accuracy cannot start from 0.

        Each order of the series fills at least one more of the empty variables.
        """
        empty_count = sum(
            value == 0 and floor <= FOLLOWER_FLOOR and i not in self.always_empty
            for i, (value, floor) in enumerate(zip(start.tolist(), self.atol.tolist(), strict=True))
        )
        if not empty_count:
            return start, times
        term = np.array(self._careful_rates(times[0], start))
        jacobian = self._exact_jacobian(times[0], start)
        jacobian[~np.isfinite(jacobian)] = 0.0
        fastest_rate = max(np.abs(jacobian).max(), 1e-300, *(abs(term[i]) for i in self.coordinates.logarithms))
        width = min(1e-4 / fastest_rate, (times[1] - times[0]) / 2, self._longest_first_step * (times[-1] - times[0]))
        for order in range(1, empty_count + 2):
            term = term * (width / order)
            start = start + term
            term = jacobian @ term
        return start, np.concatenate([[times[0] + width], times[1:]])

    def _solve_segment(
        self, segment: Segment, start: np.ndarray, times: np.ndarray, stops: np.ndarray | None = None
    ) -> Solution | None:
        self._bind(segment)
        if self.equations.is_timed:
            # A share may leave 0 as gently as a ramp begins, and following that from 1e-120 takes hundreds of steps.
            empty_shares = [i for i in self.grouped if self.is_not_logarithm[i] and not start[i]]
            self.atol[empty_shares] = 1e-6 * self.rtol.max()
        return self._integrate(*self._first_step(start, times), stops)

    def _integrate(self, start: np.ndarray, times: np.ndarray, stops: np.ndarray | None) -> Solution | None:
        if self.method:
            return self.integrator.stepwise(
                self.method, start, times, self.rtol, self.atol, self._watch_step, self.keeps_steps
            )
        return self.integrator.quick(start, times, self.rtol, self.atol, stops)

    def _solve_part(
        self, segment: Segment, start: np.ndarray, times: np.ndarray, corners: Sequence[float] = ()
    ) -> tuple[Solution, np.ndarray] | None:
        """Return the solution at those of the run's `times` that follow a segment's beginning, and the last variables.

        The solver ends a step at each of the `corners` within the segment, but does not start afresh there.
        """
        wanted = times[times.searchsorted(segment.begin, "right") : times.searchsorted(segment.end, "right")]
        # A solver cannot start with a step that is lost in rounding.
        earliest = segment.begin * (1 + 1e-13)
        inner = wanted[(wanted > earliest) & (wanted < segment.end)]
        stops = None
        if corners:
            inner = np.union1d(inner, corners)
            stops = np.append(corners, segment.end)
        solution = self._solve_segment(segment, start, np.concatenate([[segment.begin], inner, [segment.end]]), stops)
        if solution is None:
            return None
        if solution.stopped:
            wanted = np.append(wanted[wanted < solution.t[-1]], solution.t[-1])
        wanted = wanted[wanted > times[0]]  # a run that stops at once has one sample
        rows = np.minimum(solution.t.searchsorted(wanted), len(solution.t) - 1)
        is_at_begin = wanted <= earliest
        rows[is_at_begin] = 0
        variables = np.where(is_at_begin[:, None], start, solution.states[rows])
        part = Solution(wanted, variables, np.append(0, solution.steps)[rows], solution.stopped)
        return part, solution.states[-1]

    def _needs_fresh_starts(self, variables: np.ndarray) -> bool:
        """Return whether a variable is empty and may yet fill, which takes the first step of a new segment."""
        is_empty = (variables == 0) & self.is_not_logarithm
        is_empty[self.always_empty] = False
        return bool(is_empty.any())

    def _solve_all_segments(self, times: np.ndarray, breakpoints: list[float]) -> Solution | None:
        parts = [Solution(times[:1], self.start[None], np.empty(0, int))]
        variables = self.start
        # Starting afresh at each corner of a long table would double the time, so one call is tried for all the rest.
        may_pass_corners = not self.method and self.scenario.model.time_dependence.is_continuous_with_lookups
        for number, (begin, end) in enumerate(pairwise([times[0], *breakpoints, times[-1]])):
            if may_pass_corners and not self._needs_fresh_starts(variables):
                may_pass_corners = False
                if rest := self._solve_part(Segment(number, begin, times[-1]), variables, times, breakpoints[number:]):
                    parts.append(rest[0])
                    break
            solved = self._solve_part(Segment(number, begin, end), variables, times)
            if solved is None:
                return None
            part, variables = solved
            parts.append(part)
            if part.stopped:
                break
        t, states, steps, stopped = zip(*parts, strict=True)
        return Solution(np.concatenate(t), np.concatenate(states), np.concatenate(steps), stopped[-1])

    def run(self, times: np.ndarray, breakpoints: list[float]) -> Samples | None:
        """Return the states at `times`, ending a step at each breakpoint. Return None if the attempt fails."""
        is_one_call = not (breakpoints or self.method)
        if is_one_call:
            solution = self._solve_segment(Segment(0, times[0], times[-1]), self.start, times)
        else:
            solution = self._solve_all_segments(times, breakpoints)
        if not solution:
            return None
        states = self._states(solution.states)
        if not (solution.stopped or states.max() < LARGEST_STATE):
            return None
        states[states < self.noise] = 0.0
        states[0] = self.scenario.start
        return Samples(times if is_one_call else solution.t, states, solution.steps, self.stopped_by)
