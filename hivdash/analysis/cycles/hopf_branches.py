"""The branches of cycles that are born at Hopf points."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from hivdash.analysis.cycles.vector_field import CycleField, PeriodicOrbit
from hivdash.analysis.equilibria.stability import Equilibrium, full_state
from hivdash.deadline import time_limit
from hivdash.display import Displayed
from hivdash.errors import TimeLimitError
from hivdash.models.parameter_range import Range
from hivdash.models.scenario import Scenario
from hivdash.solvers.collocation import corrected
from hivdash.solvers.orbit_branches import Step, following, located, outwards
from hivdash.solvers.orbits import Orbit, phases_of

Criticality = Literal["supercritical", "subcritical"]
MOST_BRANCHES, _MOST_ORBITS, _SMALL = 8, 150, 0.015
LEAVES, REJOINS = "it leaves the range", "it shrinks into another Hopf point"


class Hopf(NamedTuple):
    value: float
    omega: float
    equilibrium: Equilibrium


@dataclass(frozen=True)
class CycleBranch(Displayed):
    hopf: float  # where it is born
    values: tuple[float, ...]  # in order along the branch
    cycles: tuple[PeriodicOrbit, ...]
    folds: tuple[float, ...]
    ending: str  # why it ends


class _Family:
    """The cycles about one Hopf point. q is 0 there, and grows by 1 across the range."""

    def __init__(self, scenario: Scenario, span: Range, hopf: Hopf) -> None:
        model, self.span, self.hopf = scenario.model, span, hopf
        self.is_log = span.logarithmic
        self.width = math.log(span.high / span.low) if self.is_log else max(span.high - span.low, 0.1 * abs(hopf.value))
        self.state = np.array(full_state(model, hopf.equilibrium))
        at_rest = self.state[model.equations.non_accumulators]
        logged = (at_rest > 0) & ~np.isin(model.equations.non_accumulators, model.equations.may_turn_negative)
        self.field = CycleField(
            scenario,
            model.equations.non_accumulators,
            logged,
            at_rest,
            lambda q: span.put(scenario.values, self.value(q)),
            hopf.omega,
        )

    def value(self, q: float) -> float:
        return self.hopf.value * math.exp(q * self.width) if self.is_log else self.hopf.value + q * self.width

    def coordinate(self, value: float) -> float:
        return (math.log(value / self.hopf.value) if self.is_log else value - self.hopf.value) / self.width

    def small(self, amplitude: float) -> Step | None:
        """The cycle of a given small size, from the waves of the linearised equations."""
        field, omega, rest = self.field, self.hopf.omega, self.field.variables(self.state)
        delays = np.array([0, *field.delays(0.0)])
        slopes = field.slopes(np.tile(rest, (len(delays), 1, 1)), 0.0)[:, 0]
        matrix = 1j * omega * np.eye(len(rest)) - np.tensordot(np.exp(-1j * omega * delays), slopes, 1)
        edges = np.linspace(0, 1, 7)
        wave = np.exp(2j * np.pi * phases_of(edges))[:, None] * np.linalg.svd(matrix)[2][-1].conj()
        guess = Orbit(
            edges,
            rest + amplitude * 2**0.5 * wave.real * (self.state[field.members] > 0),
            math.log(math.tau / omega),
            0.0,
        )
        found = corrected(field, guess, outwards(guess))
        return Step(*found) if found else None


def criticality(scenario: Scenario, span: Range, hopf: Hopf, unstable_above: bool) -> Criticality | None:
    """Supercritical if small cycles lie on the side where the equilibrium is unstable. None if that is unclear."""
    family = _Family(scenario, span, hopf)
    for amplitude in (_SMALL, _SMALL / 10):
        if (step := family.small(amplitude)) and abs(step.tangent.q) > 1e-9:
            return "supercritical" if (step.tangent.q > 0) == unstable_above else "subcritical"
    return None


def _orbits(family: _Family, folds: list[float]) -> Iterator[Orbit | str]:
    """The orbits in order, and last the reason why there are no more."""
    field, span = family.field, family.span
    low, high = family.coordinate(span.low), family.coordinate(span.high)
    if not (first := family.small(_SMALL) or family.small(_SMALL / 10)):
        yield "no cycle could be found beside its Hopf point"
        return
    yield first.orbit
    for step, after in islice(following(field, first, lambda _: (high - low) / 14), _MOST_ORBITS):
        if step.tangent.q * after.tangent.q < 0 and max(abs(step.tangent.q), abs(after.tangent.q)) > 1e-6:
            fold = located(field, step, after, lambda each: each.tangent.q, 1e-5).orbit
            if low <= fold.q <= high and field.margin(fold) > 0:
                folds.append(family.value(fold.q))
                yield fold
        if (margin := field.margin(after.orbit)) < 0:
            after = located(field, step, after, lambda each: field.margin(each.orbit), 1e-6)
        if not low <= (q := after.orbit.q) <= high:
            end = low if q < low else high
            if low <= step.orbit.q <= high:
                yield located(field, step, after, lambda each, end=end: each.orbit.q - end, 1e-7).orbit  # type: ignore[misc]
            yield LEAVES
            return
        yield after.orbit
        slowed = after.orbit.log_period - first.orbit.log_period
        if margin < 0:
            lowest = np.where(field.logged, np.inf, after.orbit.extremes()[0]).argmin()
            yield f"{field.model.states[field.members[lowest]].symbol} reaches 0, and beyond that the model breaks down"
        elif after.orbit.amplitude < min(2 * _SMALL, step.orbit.amplitude):
            yield REJOINS
        elif slowed > 0.5 and all(abs(each.tangent.q) < 3e-4 * each.tangent.log_period for each in (step, after)):
            yield "its period grows without bound, as the cycle meets a saddle"
        else:
            continue
        return
    yield "it could not be followed further"


def cycle_branch(scenario: Scenario, span: Range, hopf: Hopf, seconds: float = math.inf) -> CycleBranch:
    family, folds, values, cycles = _Family(scenario, span, hopf), list[float](), [], []
    try:
        with time_limit(seconds):
            for found in _orbits(family, folds):
                if isinstance(found, str):
                    break
                cycles.append(family.field.described(found))
                values.append(min(max(family.value(found.q), span.low), span.high))
    except TimeLimitError:
        found = "the limit of time was reached"
    return CycleBranch(hopf.value, tuple(values), tuple(cycles), tuple(folds), str(found))


def arrival(branch: CycleBranch, points: Sequence[Hopf]) -> float | None:
    """The Hopf point at which a branch ends, whose own branch is then the same one."""
    if branch.ending != REJOINS:
        return None
    value, omega = branch.values[-1], math.tau / branch.cycles[-1].period
    alike = [each.value for each in points if each.value != branch.hopf and abs(each.omega - omega) < 0.02 * omega]
    nearest = min(alike, key=lambda each: abs(each - value), default=None)
    return (
        nearest
        if nearest is not None and abs(nearest - value) < 0.1 * np.ptp(branch.values) + 1e-3 * abs(value)
        else None
    )
