"""The two solvers of a run with events: one for ordinary equations, and one for those with delays."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hivdash.analysis.stepping.attempt import LARGEST_STATE, Attempt
from hivdash.analysis.stepping.hybrid import Leg, first_crossing
from hivdash.analysis.stepping.regime import Point, Regime
from hivdash.models.scenario import Scenario, Values
from hivdash.solvers.dde import DelayProblem, DelayRun, echoes
from hivdash.solvers.ode import Abandoned
from hivdash.solvers.stretches import BESIDE, Stretch, from_stop_to_stop

_PROBES, _PROBES_WITH_DELAYS = np.linspace(0, 1, 6)[1:], np.linspace(0, 1, 49)[1:]  # the latter's steps are long
_SAMPLES_IN_A_STEP = 12  # with delays, for a chart


def _held_by_switches(regime: Regime) -> set[int]:
    """The states in the levels along which the run slides. One may rest at 0, with a rate that is only rounding."""
    return {i for switch in regime.sliding for i in regime.switching.states_in_levels[switch]}


class UndelayedLegs(Attempt):
    """The quick method gives up at the first crossing, which a method that goes step by step can then locate."""

    regime: Regime

    def __init__(self, *plan: Any, keeps_steps: bool) -> None:
        """The `plan` is that of any attempt."""
        super().__init__(*plan)
        self.keeps_steps = keeps_steps
        self._longest_first_step, self._delays = 1e-10, len(self.equations.delays)
        self._may_turn_negative = self.at_risk
        self._last: tuple[np.ndarray, np.ndarray] | None = None  # the variables and the state where the last leg ended

    def past(self, states: np.ndarray, _times: np.ndarray) -> np.ndarray:
        return np.tile(states, (self._delays, 1)) if self._delays else states[:0]

    def _point(self, time: float, variables: np.ndarray) -> Point:
        state = self.coordinates.leave(variables, self.seeded).tolist()
        return Point(state, state * self._delays, self._held(time))

    def _rescue(self, time: float, variables: np.ndarray) -> list[float]:
        if not self.regime.sliding:
            return super()._rescue(time, variables)
        point, listed = self._point(time, variables), variables.tolist()
        rates = self.regime.mixed(lambda held: self.coordinates.rhs(listed, (*held, *self.seeded), point.time), point)
        return rates.tolist() if np.isfinite(rates).all() else [1e150] * len(rates)

    def _bind(self, stretch: Stretch) -> None:
        super()._bind(stretch)
        regime, rates = self.regime, self.integrator.rates
        limits = list(zip(*regime.limits(), strict=True))

        def until_a_crossing(time: float, variables: np.ndarray) -> list[float]:
            levels = regime.at(regime.switching.levels, self._point(time, variables))
            if any(level < low or level >= high for level, (low, high) in zip(levels, limits, strict=True)):
                raise Abandoned
            return rates(time, variables)

        if regime.sliding:
            self.integrator.rates = self._rescue
        elif limits and not self.method:
            self.integrator.rates = until_a_crossing

    def _watch(self, piece: Callable[[Any], np.ndarray], begin: float, end: float) -> float | None:
        def has_ended(times: np.ndarray) -> np.ndarray:
            states = self.coordinates.leave(piece(times).T, self.seeded).T
            return self.regime.has_ended(states, self.past(states, times), times.clip(*self._span))

        crossing = first_crossing(has_ended, begin, end, _PROBES) if self.regime.modes else None
        # A state that a switch stops at 0 must not count as negative, so the usual watch ends short of the switch.
        stop = super()._watch(piece, begin, end if crossing is None else begin + (crossing - begin) * (1 - 1e-6))
        return crossing if stop is None else stop

    def _enter(self, state: np.ndarray) -> np.ndarray:
        """A group that no event has touched keeps its logarithm, which may be far below any float's."""
        seeded_before, (start, self.seeded) = self.seeded, self.coordinates.enter(state.tolist())
        for k, (group, place) in enumerate(zip(self.coordinates.groups, self.coordinates.logarithms, strict=True)):
            if self._last and (self._last[1][group] == state[group]).all():
                start[[*group, place]], self.seeded[k] = self._last[0][[*group, place]], seeded_before[k]
        return start

    def advance(self, stretch: Stretch, state: np.ndarray, times: np.ndarray, regime: Regime) -> Leg | None:
        if regime.sliding and not self.method:
            return None
        start, self.regime = self._enter(state), regime
        self.values = (*regime.held(), *self.seeded)
        self.at_risk = [i for i in self._may_turn_negative if i not in _held_by_switches(regime)]
        if not (found := self._solve(stretch, start, np.concatenate([[stretch.begin], times, [stretch.end]]))):
            return None
        states = self.coordinates.leave(found.states, self.seeded)
        if not (found.stopped or states.max() < LARGEST_STATE):
            return None
        self._last = found.states[-1], states[-1].copy()
        states[:-1][states[:-1] < self.noise] = 0.0
        first = len(found.t) > 1  # is the leg's own beginning
        steps = np.append(0, found.steps)
        return Leg(found.t[first:], states[first:], steps[first:], self.stopped_by)


def delay_problem(scenario: Scenario, jumps: list[float]) -> DelayProblem:
    compiled = scenario.model.compiled
    rows = compiled.bind_delayed_rows(np.array(scenario.values))
    return DelayProblem(
        scenario.start,
        compiled.delays(scenario.values),
        scenario.t_end,
        lambda states, past, times: rows(states, past, times).T,
        lambda state, past, time: compiled.split_jacobian(state, past, scenario.values, time),
        compiled.is_linear_in_present,
        jumps,
        scenario.model.equations.may_turn_negative,
        LARGEST_STATE,
    )


class DelayedLegs:
    regime: Regime

    def __init__(self, scenario: Scenario, tolerance: float, is_for_a_chart: bool) -> None:
        self._problem = replace(
            delay_problem(scenario, []), rates=self._rates, jacobians=self._jacobians, is_linear=False
        )
        self._run, self._is_for_a_chart = DelayRun(self._problem, tolerance), is_for_a_chart
        self._kinks = list[float]()
        self._corners = list[float]()
        self._floor = tolerance * max(scenario.start)
        self.history = self._run.history

    def _rates(self, states: np.ndarray, past: np.ndarray, times: np.ndarray) -> np.ndarray:
        def rates(values: Values) -> np.ndarray:
            return self.regime.switching.compiled.delayed_rhs_vectorised(states, past, values, times)

        if not self.regime.sliding:
            return rates(self.regime.held())
        points = (Point(states[:, i].tolist(), past[:, i].tolist(), time) for i, time in enumerate(times))
        weights, lower = np.array([self.regime.weights(point) for point in points]), rates(self.regime.held())
        raised = (rates(self.regime.held(switch)) for switch in self.regime.sliding)
        return lower + sum(weights[:, [k]] * (each - lower) for k, each in enumerate(raised))

    def _jacobians(self, state: list[float], past: list[float], time: float) -> Any:
        return self.regime.switching.compiled.split_jacobian(state, past, self.regime.held(), time)

    def past(self, _states: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.vstack([self.history(times - delay).T for delay in self._problem.delays])

    def advance(self, stretch: Stretch, state: np.ndarray, times: np.ndarray, regime: Regime) -> Leg:
        run, self.regime, held = self._run, regime, _held_by_switches(regime)
        run.stepper.at_risk = [i for i in self._problem.at_risk if i not in held]
        run.stepper.floors[:] = [self._floor * (i in held) for i in range(len(state))]
        self._kinks = sorted({*(x for x in self._kinks if x > stretch.begin), *echoes([stretch.begin], self._problem)})
        kinks = [x for x in self._kinks if stretch.interior[0] < x < stretch.interior[1]]

        def has_ended(times: np.ndarray) -> np.ndarray:
            states, inside = self.history(times).T, times.clip(*stretch.interior)
            return regime.has_ended(states, self.past(states, inside), inside)

        def watch(begin: float, end: float) -> float | None:
            return first_crossing(has_ended, begin, end, _PROBES_WITH_DELAYS) if regime.modes else None

        run.watch, run.cut = watch, None
        from_stop_to_stop([stretch.begin, *kinks, stretch.end], state, run.cross)
        end = run.stop[0] if run.stop else stretch.end if run.cut is None else run.cut
        if self._is_for_a_chart:
            edges = np.append(self.history.step_times[self.history.step_times >= stretch.begin], end)
            times = np.union1d(times, np.linspace(edges[:-1], edges[1:], _SAMPLES_IN_A_STEP, endpoint=False))
            # A jump in a state makes the rates jump one delay later, so the samples mark that as a breakpoint too.
            if stretch.begin > 0:
                self._corners += [stretch.begin + delay for delay in self._problem.delays]
            corners = np.array([time for time in self._corners if stretch.begin < time < end])
            times = np.union1d(times, corners * (1 + BESIDE))
        t = np.append(times[(times > stretch.begin) & (times < end)], end)
        return Leg(t, self.history(t), np.zeros(len(t), int), run.stop and run.stop[1])
