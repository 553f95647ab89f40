"""Solve the charts of an ensemble without delays in one LSODA run, with the members side by side.

The variables are those of a single run, so that deep troughs keep their timing. Each segment is solved on a clock s
that runs from 0 to 1, as dy/ds = length · f(y, t), so the members can differ in the lengths of their segments. Within
this module, arrays have the shape [member, variable] or [time, member, variable], as in `solvers/stacked.py`.
"""

import numpy as np

from hivdash.analysis.runs.ensemble_problem import ChartSampling, Ensemble, EnsembleSamples
from hivdash.analysis.runs.sampling import STEPS_PER_SAMPLE, TOO_MANY_STEPS, subdivided
from hivdash.analysis.stepping.attempt import FOLLOWER_FLOOR, LOGARITHM_RTOL
from hivdash.solvers.segments import Segment, across_segments
from hivdash.solvers.stacked import Stacked, integrate_stacked

_FLOOR = 1e-4  # the absolute tolerance is this share of the population, times the relative tolerance
_MOST_SAMPLES = 1500
RESTART_SAMPLES = 3  # after a start the solver's steps are tiny, which says nothing of the curves
_WELL_ABOVE_FLOOR = 1e4  # a state that stays below this many absolute tolerances is known too poorly for an axis
_LEAST_POPULATION = 1e-4  # of the expected one; below it the absolute tolerances are too loose


class _StackedRun:
    """One solve of all the members."""

    def __init__(self, ensemble: Ensemble, chart: ChartSampling) -> None:
        model = ensemble.model
        self.model = model
        self.chart = chart
        self.coordinates = model.compiled.logarithmic
        logarithms = self.coordinates.logarithms

        variables, seeded = zip(*map(self.coordinates.enter, ensemble.start.T.tolist()), strict=True)
        self.start = np.array(variables)
        self.seeded = seeded[0]
        self.values = np.vstack([ensemble.values, np.array(seeded).T])
        self.is_always_empty = ~np.array(chart.reached)

        tolerance = ensemble.tolerance
        self.floors = _FLOOR * tolerance * self._state_scales()
        self.rtol, self.atol = np.full((2, *self.start.shape), tolerance)
        self.atol[:, : len(self.floors)] = np.where(self.floors, self.floors, _FLOOR * tolerance)
        self.rtol[:, logarithms] = LOGARITHM_RTOL
        self.atol[:, logarithms] = tolerance

        self.with_tails: list[int] = []  # the states that keep their relative accuracy
        if chart.needs_tails:
            self.with_tails = [i for i in model.compiled.fading.carriers if i not in logarithms and chart.reached[i]]
        self.at_risk = [i for i in model.equations.may_turn_negative if i not in logarithms]
        self.has_dipped = np.zeros(len(self.start), bool)  # for each member, whether a state has been below 0

        self.shares = chart.first_shares(ensemble)
        self.solved_segments: list[np.ndarray] = []

    def _state_scales(self) -> np.ndarray:
        """Return the size against which each state's absolute error counts, or 0 if it is solved as a share."""
        population = self.chart.population
        scales = np.array([population if state.person else min(population, 1.0) for state in self.model.states])
        for group in self.coordinates.groups:
            scales[group] = 0.0
        return scales

    def _integrate(self, segment: Segment, start: np.ndarray, shares: np.ndarray) -> Stacked | None:
        rates_in_time = self.coordinates.bind_rows(self.values)
        length = segment.length
        times_at = segment.clock()
        is_timed = self.model.equations.is_timed

        def rates(variables: np.ndarray, clock: float) -> np.ndarray:
            if self.at_risk:
                self.has_dipped |= (variables[self.at_risk] < 0).any(0)
            derivatives = rates_in_time(variables, times_at(clock) if is_timed else 0.0)
            derivatives *= length
            return derivatives

        atol = self.atol.copy()
        present = [i for i in self.with_tails if start[:, i].all()]
        atol[:, present] = FOLLOWER_FLOOR
        if len(present) == len(self.with_tails) or len(shares) < 3:
            return integrate_stacked(rates, start, shares, self.rtol, atol)

        # Relative accuracy cannot start from 0, so a state that is empty gets it after the first sample.
        first = integrate_stacked(rates, start, shares[:2], self.rtol, atol)
        if not first:
            return None
        filled = [i for i in self.with_tails if (first.states[-1, :, i] > 0).all()]
        atol[:, filled] = FOLLOWER_FLOOR
        rest = integrate_stacked(rates, first.states[-1], shares[1:], self.rtol, atol)
        if not rest:
            return None
        return Stacked(np.concatenate([first.states[:1], rest.states]), np.append(first.steps, rest.steps))

    def _cross(self, segment: Segment, start: np.ndarray) -> np.ndarray | None:
        """Solve one segment, again on finer samples if need be. Return the variables at its end, or None on failure."""
        number = segment.number
        solution = self._integrate(segment, start, self.shares[number])
        # The steps are those of the quickest member, so twice as many are usual as in a single run.
        if solution and solution.steps[RESTART_SAMPLES:].max(initial=0) > 2 * TOO_MANY_STEPS:
            self.shares[number] = subdivided(self.shares[number], solution.steps // (2 * STEPS_PER_SAMPLE))
            if sum(map(len, self.shares)) > _MOST_SAMPLES:
                return None
            solution = self._integrate(segment, start, self.shares[number])
        if not solution:
            return None
        self.solved_segments.append(solution.states)
        return solution.states[-1]

    def _are_sound(self, states: np.ndarray) -> np.ndarray:
        """Return, for each member, whether it stayed above 0 and the tolerances suited all of its curves."""
        dynamics = self.model.dynamics
        heights = states.max(0)
        if not self.chart.needs_tails:
            for total in dynamics.totals:  # a state's groups share an axis
                groups = dynamics.members(total)
                heights[:, groups] = heights[:, groups].max(1, keepdims=True)
        is_resolved = ((heights > _WELL_ABOVE_FLOOR * self.floors) | self.is_always_empty).all(1)
        lowest_population = states[..., self.model.roles.hosts].sum(2).min(0)
        return ~self.has_dipped & is_resolved & (lowest_population > _LEAST_POPULATION * self.chart.population)

    def solve(self) -> EnsembleSamples | None:
        """Return the samples of all members, or None if the solver fails."""
        if across_segments(self.chart.edges, self.start, self._cross) is None:
            return None
        states = self.coordinates.leave(np.concatenate(self.solved_segments), self.seeded)
        is_sound = self._are_sound(states)
        noise = 10 * self.floors
        noise[self.with_tails] = 10 * FOLLOWER_FLOOR
        noise[self.is_always_empty] = np.inf
        states[states < noise] = 0.0

        states = states.transpose(2, 0, 1)
        past = np.tile(states, (len(self.model.equations.delays), 1, 1))  # any delays are 0
        return EnsembleSamples(self.chart.times(self.shares), states, past, ~is_sound)


def solve_undelayed_chart(ensemble: Ensemble, chart: ChartSampling) -> EnsembleSamples | None:
    """Solve members without a delay at the times that a chart needs. Return None if the solver fails."""
    return _StackedRun(ensemble, chart).solve()
