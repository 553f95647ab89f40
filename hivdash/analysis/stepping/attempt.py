"""One try at an undelayed run, in one choice of variables, tolerances and method."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import OdeSolver
from scipy.optimize import brentq

from hivdash.caches import lazy
from hivdash.models.coordinates import Coordinates
from hivdash.models.scenario import Scenario
from hivdash.solvers.ode import Abandoned, Integrator, Solution
from hivdash.solvers.stretches import Stretch, from_stop_to_stop

LARGEST_STATE = 1e100
FOLLOWER_FLOOR = 1e-120
_NEGLIGIBLE = 1e-25
_PROBES = np.linspace(0, 1, 5)


class Sampled(NamedTuple):
    t: np.ndarray
    states: np.ndarray
    steps: np.ndarray  # that the solver took between each two times
    stopped_by: int | None  # the state that fell below 0 or grew too large
    # In a run with events or switches: the values that change, as [value, time], and each event's time and place.
    settings: np.ndarray | None = None
    events: tuple[tuple[float, int], ...] = ()


class Attempt:
    """One try at the whole run. With a `method` it goes step by step, and can stop on the way."""

    keeps_steps = False  # whether its samples include the solver's own times

    def __init__(
        self,
        scenario: Scenario,
        integrator: Integrator,
        coordinates: Coordinates,
        floors: np.ndarray,
        tolerance: float,
        method: type[OdeSolver] | None,
    ) -> None:
        self.scenario, self.integrator, self.coordinates, self.method = scenario, integrator, coordinates, method
        self.equations = coordinates.equations
        self.start, self.seeded = coordinates.enter(scenario.start)
        self.values, self.floors = (*scenario.values, *self.seeded), floors
        self.grouped = [i for group in coordinates.groups for i in group]
        self.empty = [i for i, reached in enumerate(scenario.reached) if not reached]
        self.at_risk = [i for i in self.equations.may_turn_negative if i not in coordinates.logarithms]
        self.rtol, self.atol = np.full(len(self.start), tolerance), np.full(len(self.start), tolerance)
        self.atol[: len(floors)] = floors
        for group, place in zip(coordinates.groups, coordinates.logarithms, strict=True):
            for i in group:
                self.atol[i] = FOLLOWER_FLOOR if floors[i] <= FOLLOWER_FLOOR else 1e-18
            self.rtol[place], self.atol[place] = 1e-13, tolerance
        self.is_plain = [i not in coordinates.logarithms for i in range(len(self.start))]
        self.stopped_by: int | None = None
        self._span = (0.0, 0.0)
        self._longest_first_step = 1e-7 if self.equations.is_timed else 1.0  # as a share of the stretch

    @lazy
    def noise(self) -> list[float]:
        """For each state, the level below which it is only rounding, which a log scale would magnify."""
        floors = enumerate(self.floors.tolist())
        return [0.0 if i in self.grouped else math.inf if i in self.empty else 10 * x for i, x in floors]

    def _held(self, time: float) -> float:
        return min(max(time, self._span[0]), self._span[1])

    def _rescue(self, time: float, variables: np.ndarray) -> list[float]:
        """The rates where floats overflow, or where rounding has left a root of a negative number."""
        clipped = np.maximum(variables, 0)
        clipped[self.coordinates.logarithms] = variables[self.coordinates.logarithms]
        rates = self.coordinates.rhs(clipped.tolist(), self.values, self._held(time))
        # Huge rates make the solver reject a wild trial step.
        return rates if math.isfinite(sum(rates)) else [1e150] * len(rates)

    def _jacobian(self, time: float, variables: np.ndarray) -> np.ndarray:
        matrix = np.array(self.coordinates.jacobian(variables.tolist(), self.values, self._held(time)), float)
        # Pivoting would carry rounding from large states into tiny or empty ones, whose effect does not matter here.
        sizes = np.abs(variables)
        sizes[self.coordinates.logarithms] = 1.0
        if sizes.min() < _NEGLIGIBLE * sizes.max():
            matrix[(sizes < _NEGLIGIBLE * sizes[:, None]) & self.is_plain] = 0.0
        if self.empty:
            matrix[self.empty] = matrix[:, self.empty] = 0.0
        return matrix

    def _is_driven_down(self, i: int, time: float, variables: np.ndarray) -> bool:
        emptied = variables.copy()
        emptied[i] = 0.0
        return self._rescue(time, emptied)[i] < 0

    def _bind(self, stretch: Stretch) -> None:
        self._span = stretch.interior
        integrator = self.integrator
        try:
            rates = self.coordinates.bind(
                self.values, *self._span, integrator.checks, integrator.check_pace, self._rescue
            )
        except (ArithmeticError, ValueError):  # a constant overflows, as in 1/(1 + exp(1000))

            def rates(time: float, variables: np.ndarray) -> list[float]:
                if next(integrator.checks):
                    integrator.check_pace(time, variables)
                return self._rescue(time, variables)

        def watched(time: float, variables: np.ndarray) -> list[float]:
            for i in self.at_risk:
                if variables[i] < 0 and self._is_driven_down(i, time, variables):
                    raise Abandoned
            return rates(time, variables)

        integrator.rates, integrator.jacobian = watched if self.at_risk and not self.method else rates, self._jacobian

    def _watch(self, piece: Callable[[Any], np.ndarray], begin: float, end: float) -> float | None:
        times = begin + (end - begin) * _PROBES
        probes, stops = piece(times), []
        for i in self.at_risk:
            below = np.flatnonzero(probes[i] < -self.atol[i])
            if len(below) and self._is_driven_down(i, times[below[0]], probes[:, below[0]]):
                crosses = probes[i, 0] > 0
                stops.append((brentq(lambda t, i=i: piece(t)[i], begin, times[below[0]]) if crosses else begin, i))
        states = self.coordinates.leave(probes[:, -1], self.seeded)
        blows_up = end - begin < 1e-12 * end and states.max() > 1e8 * (max(self.scenario.start) or 1.0)
        # A step is also tiny where it ends at a switch, but then the states hardly change in it.
        blows_up = blows_up and states.max() > (1 + 1e-8) * self.coordinates.leave(probes[:, 0], self.seeded).max()
        if blows_up or not states.max() < LARGEST_STATE:

            def excess(time: float) -> float:
                return min(self.coordinates.leave(piece(time), self.seeded).max() / LARGEST_STATE, 2) - 1

            time = end if blows_up or not excess(begin) < 0 < excess(end) else brentq(excess, begin, end)
            stops.append((time, int(states.argmax())))
        time, self.stopped_by = min(stops, default=(None, None))
        return time

    def _first_step(self, start: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Relative accuracy cannot start from exactly 0, so a short Taylor step goes first."""
        pairs = enumerate(zip(start.tolist(), self.atol.tolist(), strict=True))
        if not (tight := sum(x == 0 and floor <= FOLLOWER_FLOOR and i not in self.empty for i, (x, floor) in pairs)):
            return start, times
        term = np.array(self._rescue(times[0], start))
        matrix = np.array(self.coordinates.jacobian(start.tolist(), self.values, self._held(times[0])), float)
        matrix[~np.isfinite(matrix)] = 0.0
        fastest = max(np.abs(matrix).max(), 1e-300, *(abs(term[i]) for i in self.coordinates.logarithms))
        width = min(1e-4 / fastest, (times[1] - times[0]) / 2)
        width = min(width, self._longest_first_step * (times[-1] - times[0]))
        for order in range(1, 2 + tight):
            start, term = start + (term := term * (width / order)), matrix @ term
        return start, np.concatenate([[times[0] + width], times[1:]])

    def _solve(self, stretch: Stretch, start: np.ndarray, times: np.ndarray) -> Solution | None:
        self._bind(stretch)
        if self.equations.is_timed:
            # A share may leave 0 as gently as a ramp begins, and following that from 1e-120 takes hundreds of steps.
            self.atol[[i for i in self.grouped if self.is_plain[i] and not start[i]]] = 1e-6 * self.rtol.max()
        start, times = self._first_step(start, times)
        if self.method:
            return self.integrator.stepwise(
                self.method, start, times, self.rtol, self.atol, self._watch, self.keeps_steps
            )
        return self.integrator.quick(start, times, self.rtol, self.atol)

    def _in_stretches(self, times: np.ndarray, landings: list[float]) -> Solution | None:
        pieces = [Solution(times[:1], self.start[None], np.empty(0, int))]

        def cross(stretch: Stretch, state: np.ndarray) -> np.ndarray | None:
            _, begin, end = stretch
            wanted = times[(times > begin) & (times <= end)]
            # A solver cannot start with a step that is lost in rounding.
            apart = wanted[(wanted > begin * (1 + 1e-13)) & (wanted < end)]
            if (found := self._solve(stretch, state, np.concatenate([[begin], apart, [end]]))) is None:
                return None
            if found.stopped:
                wanted = np.append(wanted[wanted < found.t[-1]], found.t[-1])
            wanted = wanted[wanted > times[0]]  # a run that stops at once has one sample
            places = np.minimum(found.t.searchsorted(wanted), len(found.t) - 1)
            pieces.append(Solution(wanted, found.states[places], np.append(0, found.steps)[places], found.stopped))
            return None if found.stopped else found.states[-1]

        if from_stop_to_stop([times[0], *landings, times[-1]], self.start, cross) is None and not pieces[-1].stopped:
            return None
        t, states, steps, stopped = zip(*pieces, strict=True)
        return Solution(np.concatenate(t), np.concatenate(states), np.concatenate(steps), stopped[-1])

    def run(self, times: np.ndarray, landings: list[float]) -> Sampled | None:
        in_one_go = not (landings or self.method)
        if in_one_go:
            solution = self._solve(Stretch(0, times[0], times[-1]), self.start, times)
        else:
            solution = self._in_stretches(times, landings)
        if not solution:
            return None
        states = self.coordinates.leave(solution.states, self.seeded)
        if not (solution.stopped or states.max() < LARGEST_STATE):
            return None
        states[states < self.noise] = 0.0
        states[0] = self.scenario.start
        return Sampled(times if in_one_go else solution.t, states, solution.steps, self.stopped_by)
