"""Find R0 where the rates repeat.

Along the disease-free cycle a few cases follow w′ = (F(t) − V(t))·w, and jump at each event. R0 is the number by which
F must be divided for the monodromy matrix of that equation, which takes w through one period, to have a spectral radius
of 1. That matrix is a product of matrix exponentials, on a mesh that is halved until two values of R0 agree.

Sources: Wang and Zhao, "Threshold Dynamics for Compartmental Epidemic Models in Periodic Environments", 2008;
Blanes and Moan, "Fourth- and Sixth-Order Commutator-Free Magnus Integrators for Linear and Non-linear Dynamical
Systems", 2006.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

from hivdash.analysis.equilibria.reproduction import spectral_radius
from hivdash.analysis.stepping.along import evaluate_along, ignoring_the_past, past_at_rest
from hivdash.analysis.stepping.period_map import PeriodMap
from hivdash.analysis.stepping.samples import Samples
from hivdash.deadline import check_deadline
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.solvers.segments import BESIDE

# Each step takes two exponentials, of these mixtures of the matrices at its two Gauss points. The order is 4.
_GAUSS_POINTS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MIXTURES = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6
_FIRST_STEPS = 32  # in one period
_MOST_STEPS = 4096
_AGREEMENT = 1e-6  # between the values of R0 on two successive meshes
_NEUTRAL_MULTIPLIER = 1 + 1e-4  # a multiplier up to this is 1, as far as its differences can tell
_ALL_BUT_NONE = 1e-7  # of the first susceptibles; what is left below this is the solver's error
_WIDEST_BRACKET = 40  # powers of e on either side of the first guess at R0
_HUGE_LOGARITHM = 1e4  # stands for that of a product which overflows; its negative, for one that is 0


class PeriodicR0(NamedTuple):
    """R0 of a periodic model, and that of its mean F and V."""

    value: float
    averaged: float | None


class NoPeriodicR0(Exception):
    """There is no periodic R0. The message says why, in a sentence."""


class NobodySusceptible(NoPeriodicR0):
    """The disease-free cycle has nobody left to infect, as when campaigns recur in a closed population."""


def _log_radius_of_product(factors: np.ndarray) -> float:
    """Return the logarithm of the spectral radius of a product of matrices, of which the first acts first.

    The product can be far beyond the range of floats, so it is formed in pairs, and each round is rescaled.
    """
    logarithm = 0.0
    while True:
        sizes = np.abs(factors).max((1, 2))
        if not np.isfinite(sizes).all():
            return _HUGE_LOGARITHM
        if not sizes.all():
            return -_HUGE_LOGARITHM
        factors = factors / sizes[:, None, None]
        logarithm += np.log(sizes).sum()
        if len(factors) == 1:
            return logarithm + math.log(np.abs(np.linalg.eigvals(factors[0])).max() or 1e-300)
        paired = len(factors) - len(factors) % 2
        factors = np.concatenate([factors[1::2] @ factors[:paired:2], factors[paired:]])


def _mesh(breakpoints: np.ndarray, steps: int) -> np.ndarray:
    """Return the edges of about so many steps from 0 to 1, such that doubling `steps` halves every one of them."""
    segments = []
    for begin, end in pairwise(breakpoints):
        count = math.ceil((end - begin) * _FIRST_STEPS) * steps // _FIRST_STEPS
        segments.append(np.linspace(begin, end, count + 1)[:-1])
    return np.append(np.concatenate(segments), 1.0)


class _Jump(NamedTuple):
    edge: int  # of the mesh, at which an event fires
    matrix: np.ndarray  # what it does to a few cases


class _FewCases:
    """The equation of a few cases over one period, on a mesh that has an edge at each of the `breakpoints`.

    `state` is that of the disease-free cycle when a period begins. Breakpoints, edges and phases count periods.
    """

    def __init__(self, period_map: PeriodMap, state: np.ndarray, breakpoints: np.ndarray, steps: int) -> None:
        self.scenario = period_map.scenario
        period = period_map.period
        edges = _mesh(breakpoints, steps)
        self.widths = np.diff(edges) * period.length

        nodes = (edges[:-1, None] + np.diff(edges)[:, None] * _GAUSS_POINTS).ravel()
        before_breakpoints = breakpoints[1:] - BESIDE * (breakpoints[1:] + period.begin / period.length)
        phases = np.unique([0, *nodes, *before_breakpoints, 1])
        samples = period_map.run(state, phases)
        if len(samples.t) != len(phases):
            raise NoPeriodicR0("The run without infection breaks down, so there is no R₀.")
        matrices = evaluate_along(
            self.scenario,
            lambda compiled: ignoring_the_past(compiled.next_generation_vectorised),
            samples.t,
            samples.states,
            past_at_rest(self.scenario, samples.states),
            samples.settings,
        )
        # The shape is [step, Gauss point, F or V, state, state].
        self.at_nodes = matrices[phases.searchsorted(nodes)].reshape(len(self.widths), 2, *matrices.shape[1:])
        if not np.isfinite(self.at_nodes).all():
            raise NoPeriodicR0("A rate has no slope without infection, so there is no R₀.")

        edge_times = period.begin + edges * period.length
        self.jumps = [
            _Jump(int(np.abs(edge_times - time).argmin()), self._jump_matrix(samples, time, event))
            for time, event in samples.events
        ]

    def _jump_matrix(self, samples: Samples, time: float, event: int) -> np.ndarray:
        """Return what one event does to a few cases, by firing it with a few in each state in turn."""
        model = self.scenario.model
        switching = model.switching
        assert switching and samples.settings is not None
        subsystem = model.infection.infectious_subsystem
        just_before = samples.t.searchsorted(time * (1 - BESIDE / 2)) - 1
        values = switching.values_over_run(self.scenario.values, samples.settings[:, [just_before]])[:, 0].tolist()
        few = 1e-9 * (samples.states[just_before].sum() or 1.0)
        row_of_name = {model.state_names[i]: row for row, i in enumerate(subsystem)}

        matrix = np.eye(len(subsystem))
        for column, i in enumerate(subsystem):
            state = samples.states[just_before].tolist()
            state[i] = few
            assigned = switching.assigned[event](state, state * len(model.equations.delays), values, time)
            for target, value in zip(switching.events[event].targets, assigned, strict=True):
                if target in row_of_name:
                    matrix[row_of_name[target], column] = value / few
        return matrix

    def log_growth(self, log_divisor: float) -> float:
        """Return the logarithm of the monodromy matrix's spectral radius, with F divided by exp(log_divisor)."""
        check_deadline()
        rates = self.at_nodes[:, :, 0] * math.exp(-log_divisor) - self.at_nodes[:, :, 1]
        with np.errstate(all="ignore"):
            exponents = np.einsum("s,mn,snij->smij", self.widths, _MIXTURES, rates)
            factors = expm(exponents.reshape(-1, *rates.shape[2:]))
            for edge, matrix in self.jumps:
                last_before_edge = 2 * edge - 1
                factors[last_before_edge] = matrix @ factors[last_before_edge]
            return _log_radius_of_product(factors)

    def averaged_r0(self) -> float | None:
        """Return R0 of the mean F and V. An event counts as a steady rate that moves as many in a period."""
        F, V = np.einsum("s,snkij->kij", self.widths / 2, self.at_nodes)
        return spectral_radius(F, V + sum(np.eye(len(F)) - jump.matrix for jump in self.jumps))

    def r0(self, guess: float, reach: float) -> float:
        """Return R0 on this mesh. Its logarithm is first sought within `reach` of the guess's, and then farther off."""
        log_guess = math.log(guess)
        direction = 1 if self.log_growth(log_guess) > 0 else -1
        while direction * self.log_growth(log_guess + direction * reach) > 0:
            reach *= 4
            if reach > _WIDEST_BRACKET:
                if direction < 0:
                    return 0.0
                raise NoPeriodicR0("R₀ has no finite value: the infected states never empty.")
        return math.exp(brentq(self.log_growth, log_guess, log_guess + direction * reach, xtol=1e-12))


def _disease_free_cycle(period_map: PeriodMap, guess: np.ndarray) -> np.ndarray:
    """Return the state of the cycle without infection at the beginning of a period."""
    model = period_map.scenario.model
    after_two_periods = period_map.run(guess, np.array([0, 2.0])).states[-1]
    if after_two_periods[model.infected].any():
        raise NoPeriodicR0("Infection arrives from outside, so there is no disease-free cycle and no R₀.")
    uninfected = [i for i in model.equations.non_accumulators if i not in model.infected]
    cycle = period_map.cycle(after_two_periods, 1, uninfected, is_relative=False)
    if cycle is None or cycle.largest_multiplier > _NEUTRAL_MULTIPLIER:
        raise NoPeriodicR0("Without infection the model reaches no cycle of its period, so there is no R₀.")

    susceptible_names = {name for origins in model.roles.reading.origins.values() for name in origins}
    if susceptible := model.dynamics.positions(susceptible_names):
        over_cycle = period_map.run(cycle.state, np.linspace(0, 1, 9)).states[:, susceptible].sum(1)
        if over_cycle.max() < _ALL_BUT_NONE * guess[susceptible].sum():
            raise NobodySusceptible("Nobody is left susceptible.")
    return cycle.state


def _breakpoint_phases(period_map: PeriodMap, state: np.ndarray) -> np.ndarray:
    """Return the shares of a period at which the rates jump or an event fires, with 0 and 1."""
    length, begin = period_map.period
    event_times = [time for time, _ in period_map.run(state, np.array([0, 1.0])).events]
    jump_times = breakpoints_of(replace(period_map.scenario, t_end=begin + length), begin)
    phases = np.unique([0, *(np.array([*event_times, *jump_times]) - begin) / length, 1]).clip(0, 1)
    return np.append(phases[:-1][np.diff(phases) > 1e-10], 1.0)


def periodic_r0(period_map: PeriodMap, guess: np.ndarray) -> PeriodicR0:
    """Return R0 of a periodic model, or raise `NoPeriodicR0`. `guess` is a state without infection."""
    if not period_map.scenario.model.infection.infectious_subsystem:
        return PeriodicR0(0.0, 0.0)
    state = _disease_free_cycle(period_map, guess)
    breakpoints = _breakpoint_phases(period_map, state)

    steps = _FIRST_STEPS
    equation = _FewCases(period_map, state, breakpoints, steps)
    averaged = equation.averaged_r0()
    coarse = equation.r0(averaged or 1.0, reach=0.1)
    while coarse and steps < _MOST_STEPS:
        steps *= 2
        equation = _FewCases(period_map, state, breakpoints, steps)
        fine = equation.r0(coarse, reach=1e-3)
        if abs(fine - coarse) <= _AGREEMENT * fine:
            extrapolated = fine + (fine - coarse) / 15  # by Richardson's rule for order 4
            return PeriodicR0(extrapolated, equation.averaged_r0())
        coarse = fine
    if coarse:
        raise NoPeriodicR0("The rates change too quickly within a period for R₀ to be computed.")
    return PeriodicR0(0.0, averaged)
