"""R0 where the rates repeat.

After Wang and Zhao, “Threshold Dynamics for Compartmental Epidemic Models in Periodic Environments”.
Along the disease-free cycle a few cases follow w′ = (F − V)·w, and jump at each event. R0 is the number by which F
must be divided for the monodromy matrix of that equation to have a spectral radius of 1.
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
from hivdash.solvers.stretches import BESIDE

# Each step takes two exponentials, of these mixtures of the matrices at its two Gauss points. The order is 4.
_GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MIXTURES = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6
_FIRST_STEPS, _MOST_STEPS, _AGREEMENT = 32, 4096, 1e-6
_NEUTRAL = 1 + 1e-4  # a multiplier up to this is 1, as far as its differences can tell
_ALL_BUT_NONE = 1e-7  # of the first susceptibles; what is left below this is the solver's error
_WIDEST = 40  # powers of e on either side of the averaged R0


class PeriodicR0(NamedTuple):
    value: float
    averaged: float | None  # that of the mean F and V


class NoPeriodicR0(Exception):
    """Its text says why, in a sentence."""


class NobodySusceptible(NoPeriodicR0):
    """The disease-free cycle has nobody left to infect, as when campaigns recur in a closed population."""


def _log_radius(factors: np.ndarray) -> float:
    """Of the product of some matrices, of which the first acts first. It can be far beyond the range of floats."""
    logarithm = 0.0
    while True:
        sizes = np.abs(factors).max((1, 2))
        if not (np.isfinite(sizes).all() and sizes.all()):
            return -1e4 if np.isfinite(sizes).all() else 1e4
        factors, logarithm = factors / sizes[:, None, None], logarithm + np.log(sizes).sum()
        if len(factors) == 1:
            return logarithm + math.log(np.abs(np.linalg.eigvals(factors[0])).max() or 1e-300)
        odd = len(factors) % 2
        factors = np.concatenate([factors[1::2] @ factors[: len(factors) - odd : 2], factors[len(factors) - odd :]])


class _Linearised:
    """The equation of a few cases over one period, on a mesh that has an edge at every jump."""

    def __init__(self, cycle: PeriodMap, state: np.ndarray, breaks: np.ndarray, steps: int) -> None:
        """`breaks` are shares of the period."""
        self.scenario, self.model = cycle.scenario, cycle.scenario.model
        pieces = [
            np.linspace(a, b, math.ceil((b - a) * _FIRST_STEPS) * steps // _FIRST_STEPS + 1)[:-1]
            for a, b in pairwise(breaks)
        ]
        edges = np.append(np.concatenate(pieces), 1.0)
        nodes = (edges[:-1, None] + np.diff(edges)[:, None] * _GAUSS).ravel()
        before = breaks[1:] - BESIDE * (breaks[1:] + cycle.period.begin / cycle.period.length)
        turns = np.unique([0, *nodes, *before, 1])
        run = cycle.run(state, turns)
        if len(run.t) != len(turns):
            raise NoPeriodicR0("The run without infection breaks down, so there is no R₀.")
        past = past_at_rest(self.scenario, run.states)
        matrices = evaluate_along(
            self.scenario,
            lambda x: ignoring_the_past(x.next_generation_vectorised),
            run.t,
            run.states,
            past,
            run.settings,
        )
        self.widths = np.diff(edges) * cycle.period.length
        self.at_nodes = matrices[turns.searchsorted(nodes)].reshape(len(self.widths), 2, *matrices.shape[1:])
        if not np.isfinite(self.at_nodes).all():
            raise NoPeriodicR0("A rate has no slope without infection, so there is no R₀.")
        ends = cycle.period.begin + edges * cycle.period.length
        self.jumps = [(int(np.abs(ends - time).argmin()), self._jump(run, time, place)) for time, place in run.events]

    def _jump(self, run: Samples, time: float, place: int) -> np.ndarray:
        """What one event does to a few cases."""
        model, switching, spreading = self.model, self.model.switching, self.model.infection.infectious_subsystem
        assert switching and run.settings is not None
        sample = run.t.searchsorted(time * (1 - BESIDE / 2)) - 1
        values = switching.values_over_run(self.scenario.values, run.settings[:, [sample]])[:, 0]
        matrix, few = np.eye(len(spreading)), 1e-9 * (run.states[sample].sum() or 1.0)
        for column, i in enumerate(spreading):
            state = run.states[sample].tolist()
            state[i] = few
            assigned = switching.assigned[place](state, state * len(model.equations.delays), values.tolist(), time)
            for target, value in zip(switching.events[place].targets, assigned, strict=True):
                if target in model.state_names and (j := model.state_names.index(target)) in spreading:
                    matrix[spreading.index(j), column] = value / few
        return matrix

    def growth(self, log_divisor: float) -> float:
        """The logarithm of the monodromy matrix's spectral radius."""
        check_deadline()
        rates = self.at_nodes[:, :, 0] * math.exp(-log_divisor) - self.at_nodes[:, :, 1]
        with np.errstate(all="ignore"):
            factors = expm(np.einsum("s,mn,snij->smij", self.widths, _MIXTURES, rates).reshape(-1, *rates.shape[2:]))
            for edge, jump in self.jumps:
                factors[2 * edge - 1] = jump @ factors[2 * edge - 1]
            return _log_radius(factors)

    def averaged(self) -> float | None:
        """An event counts as a steady rate that moves as many in a period."""
        new, moves = np.einsum("s,snkij->kij", self.widths / 2, self.at_nodes)
        return spectral_radius(new, moves + sum(np.eye(len(new)) - jump for _, jump in self.jumps))

    def root(self, guess: float, reach: float) -> float:
        middle, direction = math.log(guess), 1 if self.growth(math.log(guess)) > 0 else -1
        while direction * self.growth(middle + direction * reach) > 0:
            if (reach := 4 * reach) > _WIDEST:
                if direction < 0:
                    return 0.0
                raise NoPeriodicR0("R₀ has no finite value: the infected states never empty.")
        return math.exp(brentq(self.growth, middle, middle + direction * reach, xtol=1e-12))


def disease_free_cycle(cycle: PeriodMap, guess: np.ndarray) -> np.ndarray:
    """Its state at the beginning of a period."""
    model = cycle.scenario.model
    first = cycle.run(guess, np.array([0, 2.0]))
    if first.states[-1, model.infected].any():
        raise NoPeriodicR0("Infection arrives from outside, so there is no disease-free cycle and no R₀.")
    healthy = [i for i in model.equations.non_accumulators if i not in model.infected]
    found = cycle.cycle(first.states[-1], 1, healthy, is_relative=False)
    if found is None or found.largest_multiplier > _NEUTRAL:
        raise NoPeriodicR0("Without infection the model reaches no cycle of its period, so there is no R₀.")
    susceptible = model.dynamics.positions(
        {state for origins in model.roles.reading.origins.values() for state in origins}
    )
    if susceptible:
        remaining = cycle.run(found.state, np.linspace(0, 1, 9)).states[:, susceptible].sum(1).max()
        if remaining < _ALL_BUT_NONE * guess[susceptible].sum():
            raise NobodySusceptible("Nobody is left susceptible.")
    return found.state


def periodic_r0(cycle: PeriodMap, guess: np.ndarray) -> PeriodicR0:
    """`guess` is a state without infection."""
    if not cycle.scenario.model.infection.infectious_subsystem:
        return PeriodicR0(0.0, 0.0)
    state, (length, begin) = disease_free_cycle(cycle, guess), cycle.period
    events = [time for time, _ in cycle.run(state, np.array([0, 1.0])).events]
    landings = breakpoints_of(replace(cycle.scenario, t_end=begin + length), begin)
    breaks = np.unique([0, *(np.array([*events, *landings]) - begin) / length, 1]).clip(0, 1)
    breaks = np.append(breaks[:-1][np.diff(breaks) > 1e-10], 1.0)

    steps, equation = _FIRST_STEPS, _Linearised(cycle, state, breaks, _FIRST_STEPS)
    averaged = equation.averaged()
    coarse = equation.root(averaged or 1.0, 0.1)
    while coarse and steps < _MOST_STEPS:
        equation = _Linearised(cycle, state, breaks, steps := 2 * steps)
        fine = equation.root(coarse, 1e-3)
        if abs(fine - coarse) <= _AGREEMENT * fine:
            return PeriodicR0(fine + (fine - coarse) / 15, equation.averaged())  # Richardson's extrapolation
        coarse = fine
    if coarse:
        raise NoPeriodicR0("The rates change too quickly within a period for R₀ to be computed.")
    return PeriodicR0(0.0, averaged)
