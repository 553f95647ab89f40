"""The branches of cycles that are born at Hopf points.

At a Hopf point the linearised equations have the solution Re(v·exp(iωt)), where (iω − Σₖ Aₖ·exp(−iωτₖ))·v = 0 and Aₖ is
the Jacobian with respect to the states at delay τₖ, with τ₀ = 0. A small multiple of that wave is corrected to a true
cycle, and pseudo-arclength continuation follows the branch from there.

Source: Kuznetsov, "Elements of Applied Bifurcation Theory", 1995.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from hivdash.analysis.cycles.vector_field import CycleField, PeriodicOrbit
from hivdash.analysis.equilibria.stability import Equilibrium, full_state
from hivdash.deadline import time_limit
from hivdash.display import Displayed
from hivdash.errors import TimeLimitError
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario
from hivdash.solvers.collocation import correct_orbit
from hivdash.solvers.orbit_branches import BranchPoint, follow_branch, locate_sign_change, outwards
from hivdash.solvers.orbits import Orbit, phases_of

Criticality = Literal["supercritical", "subcritical"]
MOST_BRANCHES = 8  # in one diagram
LEAVES = "it leaves the range"
REJOINS = "it shrinks into another Hopf point"
_MOST_STEPS = 150
_FEWEST_STEPS_ACROSS = 14  # the whole range
_SMALL = 0.015  # the amplitude of a branch's first cycle; a tenth of it is tried if that fails
_SAME_FREQUENCY = 0.02


class Hopf(NamedTuple):
    """A Hopf point: the parameter's value, the angular frequency of the waves, and the equilibrium."""

    value: float
    omega: float
    equilibrium: Equilibrium


@dataclass(frozen=True)
class CycleBranch(Displayed):
    """The cycles that grow from one Hopf point as a parameter changes.

    Attributes
    ----------
    hopf
        The parameter's value at the Hopf point.
    values
        The parameter's value at each cycle, in order along the branch.
    cycles
        The cycle at each of the `values`.
    folds
        The values at which the branch turns back.
    ending
        A clause that says why the branch ends, such as "it leaves the range".
    """

    hopf: float
    values: tuple[float, ...]
    cycles: tuple[PeriodicOrbit, ...]
    folds: tuple[float, ...]
    ending: str


class _Family:
    """The equations of the cycles about one Hopf point. Their q is 0 there, and grows by 1 across the range."""

    def __init__(self, scenario: Scenario, span: ParameterRange, hopf: Hopf) -> None:
        equations = scenario.model.equations
        self.span = span
        self.hopf = hopf
        if span.logarithmic:
            self.width = math.log(span.high / span.low)
        else:
            self.width = max(span.high - span.low, 0.1 * abs(hopf.value))
        self.state = np.array(full_state(scenario.model, hopf.equilibrium))

        members = equations.non_accumulators
        at_rest = self.state[members]
        is_logarithm = (at_rest > 0) & ~np.isin(members, equations.may_turn_negative)
        self.field = CycleField(
            scenario, members, is_logarithm, at_rest, lambda q: span.put(scenario.values, self.value_at(q)), hopf.omega
        )

    def value_at(self, q: float) -> float:
        """Return the value of the model's parameter."""
        if self.span.logarithmic:
            return self.hopf.value * math.exp(q * self.width)
        return self.hopf.value + q * self.width

    def q_at(self, value: float) -> float:
        """Return q for a value of the model's parameter."""
        if self.span.logarithmic:
            return math.log(value / self.hopf.value) / self.width
        return (value - self.hopf.value) / self.width

    def small_cycle(self, amplitude: float) -> BranchPoint | None:
        """Return the cycle of a given small size, found from the wave of the linearised equations."""
        field = self.field
        omega = self.hopf.omega
        centre = field.variables(self.state)
        delays = np.array([0, *field.delays(0.0)])
        jacobians = field.jacobians(np.tile(centre, (len(delays), 1, 1)), 0.0)[:, 0]
        characteristic = 1j * omega * np.eye(len(centre)) - np.tensordot(np.exp(-1j * omega * delays), jacobians, 1)
        null_vector = np.linalg.svd(characteristic).Vh[-1].conj()

        edges = np.linspace(0, 1, 7)  # the collocation mesh: six equal intervals of one period
        wave = np.exp(2j * np.pi * phases_of(edges))[:, None] * null_vector
        is_present = self.state[field.members] > 0
        # The amplitude is a root mean square, which for the real part of this unit wave is 1/√2.
        y = centre + amplitude * 2**0.5 * wave.real * is_present
        guess = Orbit(edges, y, math.log(math.tau / omega), 0.0)
        solution = correct_orbit(field, guess, outwards(guess))
        return BranchPoint(*solution) if solution else None


def criticality(scenario: Scenario, span: ParameterRange, hopf: Hopf, unstable_above: bool) -> Criticality | None:
    """Return "supercritical" if small cycles lie on the side where the equilibrium is unstable, or else "subcritical".

    Return None if the side is unclear. `unstable_above` says that the equilibrium is unstable at larger values.
    """
    family = _Family(scenario, span, hopf)
    for amplitude in (_SMALL, _SMALL / 10):
        point = family.small_cycle(amplitude)
        if point and abs(point.tangent.q) > 1e-9:
            are_cycles_above = point.tangent.q > 0
            return "supercritical" if are_cycles_above == unstable_above else "subcritical"
    return None


class _BranchFollower:
    """Follows one branch, and collects its `values`, `cycles` and `folds` on the way."""

    def __init__(self, family: _Family) -> None:
        self.family = family
        self.field = family.field
        self.low = family.q_at(family.span.low)
        self.high = family.q_at(family.span.high)
        self.values: list[float] = []
        self.cycles: list[PeriodicOrbit] = []
        self.folds: list[float] = []

    def _is_in_range(self, orbit: Orbit) -> bool:
        return self.low <= orbit.q <= self.high

    def _keep(self, orbit: Orbit) -> None:
        span = self.family.span
        self.cycles.append(self.field.describe(orbit))
        self.values.append(min(max(self.family.value_at(orbit.q), span.low), span.high))

    def _keep_any_fold(self, before: BranchPoint, after: BranchPoint) -> None:
        turns_back = before.tangent.q * after.tangent.q < 0
        is_more_than_rounding = max(abs(before.tangent.q), abs(after.tangent.q)) > 1e-6
        if turns_back and is_more_than_rounding:
            fold = locate_sign_change(self.field, before, after, lambda point: point.tangent.q, 1e-5).orbit
            if self._is_in_range(fold) and self.field.margin(fold) > 0:
                self.folds.append(self.family.value_at(fold.q))
                self._keep(fold)

    def _keep_end_of_range(self, before: BranchPoint, after: BranchPoint) -> None:
        end = self.low if after.orbit.q < self.low else self.high
        if self._is_in_range(before.orbit):
            self._keep(locate_sign_change(self.field, before, after, lambda point: point.orbit.q - end, 1e-7).orbit)

    def _breakdown_clause(self, orbit: Orbit) -> str:
        field = self.field
        lowest = np.where(field.is_logarithm, np.inf, orbit.extremes()[0])
        symbol = field.model.states[field.members[lowest.argmin()]].symbol
        return f"{symbol} reaches 0, and beyond that the model breaks down"

    def _take_step(self, first: BranchPoint, before: BranchPoint, after: BranchPoint) -> str | None:
        """Keep the cycles of one step. Return why the branch ends there, or None if it goes on."""
        self._keep_any_fold(before, after)
        turns_negative = self.field.margin(after.orbit) < 0
        if turns_negative:
            after = locate_sign_change(self.field, before, after, lambda point: self.field.margin(point.orbit), 1e-6)
        if not self._is_in_range(after.orbit):
            self._keep_end_of_range(before, after)
            return LEAVES
        self._keep(after.orbit)
        if turns_negative:
            return self._breakdown_clause(after.orbit)
        if after.orbit.amplitude < min(2 * _SMALL, before.orbit.amplitude):
            return REJOINS
        # Near a homoclinic orbit the period goes on growing while the parameter all but stands still.
        has_slowed = after.orbit.log_period - first.orbit.log_period > 0.5
        if has_slowed and all(abs(point.tangent.q) < 3e-4 * point.tangent.log_period for point in (before, after)):
            return "its period grows without bound, as the cycle meets a saddle"
        return None

    def follow(self) -> str:
        """Follow the branch to its end, and return why it ends."""
        first = self.family.small_cycle(_SMALL) or self.family.small_cycle(_SMALL / 10)
        if not first:
            return "no cycle could be found beside its Hopf point"
        self._keep(first.orbit)
        longest_change = (self.high - self.low) / _FEWEST_STEPS_ACROSS
        for before, after in islice(follow_branch(self.field, first, lambda _: longest_change), _MOST_STEPS):
            if ending := self._take_step(first, before, after):
                return ending
        return "it could not be followed further"


def cycle_branch(scenario: Scenario, span: ParameterRange, hopf: Hopf, seconds: float = math.inf) -> CycleBranch:
    """Return the branch of cycles from a Hopf point, as far as it can be followed in so many `seconds`."""
    follower = _BranchFollower(_Family(scenario, span, hopf))
    try:
        with time_limit(seconds):
            ending = follower.follow()
    except TimeLimitError:
        ending = "the limit of time was reached"
    return CycleBranch(hopf.value, tuple(follower.values), tuple(follower.cycles), tuple(follower.folds), ending)


def hopf_point_reached(branch: CycleBranch, points: Sequence[Hopf]) -> float | None:
    """Return the value of the Hopf point at which a branch ends, if any. That point's own branch is the same one."""
    if branch.ending != REJOINS:
        return None
    last_value = branch.values[-1]
    omega = math.tau / branch.cycles[-1].period
    candidates = [
        point.value
        for point in points
        if point.value != branch.hopf and abs(point.omega - omega) < _SAME_FREQUENCY * omega
    ]
    if not candidates:
        return None
    nearest = min(candidates, key=lambda value: abs(value - last_value))
    allowed_distance = 0.1 * np.ptp(branch.values) + 1e-3 * abs(last_value)
    return nearest if abs(nearest - last_value) < allowed_distance else None
