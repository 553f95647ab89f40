"""A model's rates in the variables in which its cycles are solved, and the result that describes a cycle.

Each state x that takes part becomes a variable y: either log x, so that deep troughs keep their accuracy, or x/scale.
The field is

    y′ = (f(x) + R·L·(x₀ − x))/(dx/dy) + q·push·(y − centre).

Here f are the model's rates, at values that may depend on the continuation parameter q. A conserved total L·x would
make each cycle one of a family, so the term in R returns it quickly to its value at the start x₀. The last term is 0
unless a caller sets `push`; it then makes an exact cycle of any wave that grows or fades slowly.

As in `solvers/orbits.py`, `points` have the shape [present and then each past, point, variable].
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hivdash.analysis.equilibria.conservation import Conservation
from hivdash.display import Displayed
from hivdash.immutable import FrozenMapping, HoldsArrays
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario, Values
from hivdash.solvers.collocation import correct_orbit, multipliers
from hivdash.solvers.orbit_branches import outwards
from hivdash.solvers.orbits import Orbit, phases_of

# Below this a state has no effect on anything, and its rate for each unit of it no longer depends on it.
LEAST_LOGARITHM = -560.0
_GREATEST_LOGARITHM = 600  # keeps a wild guess finite
_UNDERFLOW = -800  # a logarithm that gives exactly 0, so that a reported trough is not held up at the least one
_FEWEST_DRAWN_INTERVALS = 30


@dataclass(frozen=True, eq=False)
class PeriodicOrbit(HoldsArrays, Displayed):
    """A cycle: a solution that repeats exactly.

    Attributes
    ----------
    period
        The time after which it repeats.
    low
        The least value of each state over the cycle, by name.
    high
        The greatest value of each state over the cycle, by name.
    multiplier
        The size of the largest Floquet multiplier, other than the 1 that every cycle has: the factor by which a small
        disturbance grows in one period. It is None if it could not be computed.
    t
        The times of the samples, from 0 to `period`.
    states
        The states, with a row for each time. A state that only counts, such as cumulative cases, is NaN.
    """

    period: float
    low: Mapping[str, float]
    high: Mapping[str, float]
    multiplier: float | None
    t: np.ndarray = field(repr=False)
    states: np.ndarray = field(repr=False)

    _extra_in_dict = ("stable",)

    @property
    def stable(self) -> bool:
        """Whether the cycle is known to attract the runs near it."""
        return self.multiplier is not None and self.multiplier < 1


def extremes_by_name(
    model: Model, lowest: np.ndarray, highest: np.ndarray, states: np.ndarray
) -> tuple[Mapping[str, float], Mapping[str, float]]:
    """Return the `lowest` and the `highest` value of each state by name, without the accumulators.

    Groups peak at different times, so the extremes of their totals come from the sampled `states`, as [time, state].
    """
    names = model.equations.non_accumulator_names
    positions = model.equations.non_accumulators
    low = dict(zip(names, lowest[positions].tolist(), strict=True))
    high = dict(zip(names, highest[positions].tolist(), strict=True))
    for name in model.dynamics.totals:
        total = states[:, model.dynamics.members(name)].sum(1)
        if np.isfinite(total).all():
            low[name] = float(total.min())
            high[name] = float(total.max())
    return FrozenMapping(low), FrozenMapping(high)


class CycleField:
    """The vector field of the states at the positions `members`.

    A member's variable is its logarithm where `is_logarithm` says so, and otherwise a share of its `scale`.
    `values_at` gives the model's values at each q. `frequency` is roughly the cycle's, in radians per unit of time.
    """

    def __init__(
        self,
        scenario: Scenario,
        members: Sequence[int],
        is_logarithm: np.ndarray,
        scale: np.ndarray,
        values_at: Callable[[float], Values],
        frequency: float,
    ) -> None:
        self.scenario = scenario
        self.model = scenario.model
        self.members = list(members)
        self.is_logarithm = is_logarithm
        self.scale = np.where(scale > 0, scale, 1.0)
        self.values_at = values_at
        self.centre = np.zeros(len(members))
        self.push = 0.0

        conservation = Conservation(scenario, [values_at(0.0), values_at(0.01)])
        self._laws = conservation.with_accumulators(conservation.laws)  # L, as [law, state]
        self._restoring = 3 * frequency * np.linalg.pinv(self._laws[:, self.members])  # R, as [variable, law]

    def variables(self, states: np.ndarray) -> np.ndarray:
        """Return the variables for states along the last axis."""
        x = states[..., self.members]
        return np.where(self.is_logarithm, np.log(np.maximum(x, math.exp(LEAST_LOGARITHM))), x / self.scale)

    def states(self, y: np.ndarray, least_logarithm: float = LEAST_LOGARITHM) -> np.ndarray:
        """Return all the model's states for variables along the last axis. Those that take no part are 0."""
        states = np.zeros((*y.shape[:-1], len(self.model.states)))
        exponentials = np.exp(y.clip(least_logarithm, _GREATEST_LOGARITHM))
        states[..., self.members] = np.where(self.is_logarithm, exponentials, y * self.scale)
        return states

    def delays(self, q: float) -> Sequence[float]:
        """Return the delays at a value of q."""
        return self.model.compiled.delays(self.values_at(q))

    def _arguments(self, points: np.ndarray, q: float) -> tuple[np.ndarray, np.ndarray, Values]:
        """Return the present states, the past states and the values, as the compiled functions take them."""
        states = self.states(points).transpose(0, 2, 1)
        return states[0], states[1:].reshape(-1, points.shape[1]), self.values_at(q)

    def _unpushed_rates(self, present: np.ndarray, past: np.ndarray, values: Values) -> np.ndarray:
        rates = self.model.compiled.delayed_rhs_vectorised(present, past, values)[:, self.members]
        if len(self._laws):
            shortfalls = (self.scenario.start_at(values) - present.T) @ self._laws.T
            rates += shortfalls @ self._restoring.T
        return rates / np.where(self.is_logarithm, present.T[:, self.members], self.scale)

    def rates(self, points: np.ndarray, q: float) -> np.ndarray:
        """Return y′ as [point, variable]."""
        return self._unpushed_rates(*self._arguments(points, q)) + q * self.push * (points[0] - self.centre)

    def jacobians(self, points: np.ndarray, q: float) -> np.ndarray:
        """Return the Jacobians of y′ as [present and then each past, point, rate, variable]."""
        members = self.members
        arguments = self._arguments(points, q)
        in_states = self.model.compiled.split_jacobian_vectorised(*arguments)
        jacobians = in_states[:, :, members][..., members].swapaxes(0, 1)
        jacobians[0] -= self._restoring @ self._laws[:, members]
        dx_dy = np.where(self.is_logarithm, self.states(points)[..., members], self.scale)
        jacobians *= dx_dy[:, :, None] / dx_dy[0, ..., None]
        # The rate of a logarithm is divided by its state, which adds minus that rate to the diagonal.
        diagonal = np.arange(len(members))
        jacobians[0, :, diagonal, diagonal] += (q * self.push - self.is_logarithm * self._unpushed_rates(*arguments)).T
        return jacobians

    def margin(self, orbit: Orbit) -> float:
        """Return how far the cycle keeps from a negative state, as a share of that state's scale."""
        may_turn_negative = np.isin(self.members, self.model.equations.may_turn_negative)
        is_watched = ~self.is_logarithm & may_turn_negative & orbit.y.any(0)
        if not is_watched.any():
            return math.inf
        lowest, _ = orbit.extremes()
        return float(lowest[is_watched].min())

    def _largest_multiplier(self, orbit: Orbit) -> float | None:
        floquet_multipliers = multipliers(self, orbit)
        if not floquet_multipliers:  # disturbances can need a finer mesh than the cycle itself does
            guess = orbit.halved()
            if finer := correct_orbit(self, guess, outwards(guess)):
                floquet_multipliers = multipliers(self, finer[0])
        return abs(floquet_multipliers[0]) if floquet_multipliers else None

    def describe(self, orbit: Orbit) -> PeriodicOrbit:
        """Return an orbit of this field as a cycle of the model's own states."""
        model = self.model
        mesh_intervals = len(orbit.edges) - 1
        drawn_intervals = mesh_intervals * math.ceil(_FEWEST_DRAWN_INTERVALS / mesh_intervals)
        edges = np.interp(np.linspace(0, mesh_intervals, drawn_intervals + 1), range(mesh_intervals + 1), orbit.edges)
        phases = np.append(0, phases_of(edges))

        positions = model.equations.non_accumulators
        states = np.full((len(phases), len(model.states)), np.nan)
        states[:, positions] = self.states(orbit.at(phases), _UNDERFLOW)[:, positions].clip(0)
        lowest, highest = (self.states(y, _UNDERFLOW).clip(0) for y in orbit.extremes())
        low, high = extremes_by_name(model, lowest, highest, states)
        period = math.exp(orbit.log_period)
        return PeriodicOrbit(period, low, high, self._largest_multiplier(orbit), period * phases, states)
