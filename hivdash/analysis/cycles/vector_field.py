"""A model's rates in the variables in which its cycles are solved."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hivdash.analysis.equilibria.conservation import Conservation
from hivdash.display import Displayed
from hivdash.immutable import FrozenMapping, HoldsArrays
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario, Values
from hivdash.solvers.collocation import corrected, multipliers
from hivdash.solvers.orbit_branches import outwards
from hivdash.solvers.orbits import Orbit, phases_of

# Below this a state has no effect on anything, and its rate for each unit of it no longer depends on it.
LEAST_LOGARITHM = -560.0


@dataclass(frozen=True, eq=False)
class PeriodicOrbit(HoldsArrays, Displayed):
    """`multiplier` is the size of the largest Floquet multiplier other than the 1 that every cycle has."""

    period: float
    low: Mapping[str, float]
    high: Mapping[str, float]
    multiplier: float | None  # None if it could not be computed
    t: np.ndarray = field(repr=False)
    states: np.ndarray = field(repr=False)  # one row for each time; a state that only counts is NaN

    @property
    def stable(self) -> bool:
        return self.multiplier is not None and self.multiplier < 1


def extremes_by_name(
    model: Model, lowest: np.ndarray, highest: np.ndarray, states: np.ndarray
) -> tuple[Mapping[str, float], Mapping[str, float]]:
    """Of each live state. Groups peak at different times, so a total's come from the sampled `states`."""
    low, high = (
        dict(zip(model.equations.non_accumulator_names, x[model.equations.non_accumulators].tolist(), strict=True))
        for x in (lowest, highest)
    )
    for name in model.dynamics.totals:
        if np.isfinite(total := states[:, model.dynamics.members(name)].sum(1)).all():
            low[name], high[name] = float(total.min()), float(total.max())
    return FrozenMapping(low), FrozenMapping(high)


class CycleField:
    """Each of the `members` is its logarithm if it is in `logged`, and otherwise a share of its `scale`.

    The parameter q sets the values through `values_at`. It can also push the variables away from a `centre`, at the
    rate q·`push`, which makes a cycle of any wave that grows or fades slowly.
    """

    def __init__(
        self,
        scenario: Scenario,
        members: Sequence[int],
        logged: np.ndarray,
        scale: np.ndarray,
        values_at: Callable[[float], Values],
        pace: float,
    ) -> None:
        self.scenario, self.model, self.values_at = scenario, scenario.model, values_at
        self.members, self.logged, self.scale = list(members), logged, np.where(scale > 0, scale, 1.0)
        self.centre, self.push = np.zeros(len(members)), 0.0
        conserved = Conservation(scenario, [values_at(0.0), values_at(0.01)])
        self._laws = conserved.full(conserved.laws)
        # A conserved total would make a family of cycles, so it is made to return quickly to its start value.
        self._restoring = 3 * pace * np.linalg.pinv(self._laws[:, self.members])

    def variables(self, states: np.ndarray) -> np.ndarray:
        x = states[..., self.members]
        return np.where(self.logged, np.log(np.maximum(x, math.exp(LEAST_LOGARITHM))), x / self.scale)

    def states(self, y: np.ndarray, least: float = LEAST_LOGARITHM) -> np.ndarray:
        states = np.zeros((*y.shape[:-1], len(self.model.states)))
        states[..., self.members] = np.where(self.logged, np.exp(y.clip(least, 600)), y * self.scale)
        return states

    def delays(self, q: float) -> Sequence[float]:
        return self.model.compiled.delays(self.values_at(q))

    def _arguments(self, points: np.ndarray, q: float) -> tuple[np.ndarray, np.ndarray, Values]:
        states = self.states(points).transpose(0, 2, 1)
        return states[0], states[1:].reshape(-1, points.shape[1]), self.values_at(q)

    def _plain_rates(self, now: np.ndarray, past: np.ndarray, values: Values) -> np.ndarray:
        rates = self.model.compiled.delayed_rhs_vectorised(now, past, values)[:, self.members]
        if len(self._laws):
            rates += ((self.scenario.start_at(values) - now.T) @ self._laws.T) @ self._restoring.T
        return rates / np.where(self.logged, now.T[:, self.members], self.scale)

    def rates(self, points: np.ndarray, q: float) -> np.ndarray:
        return self._plain_rates(*self._arguments(points, q)) + q * self.push * (points[0] - self.centre)

    def slopes(self, points: np.ndarray, q: float) -> np.ndarray:
        arguments, members = self._arguments(points, q), self.members
        slopes = self.model.compiled.split_jacobian_vectorised(*arguments)[:, :, members][..., members].swapaxes(0, 1)
        slopes[0] -= self._restoring @ self._laws[:, members]
        sizes = np.where(self.logged, self.states(points)[..., members], self.scale)
        slopes *= sizes[:, :, None] / sizes[0, ..., None]
        own = np.arange(len(members))
        slopes[0, :, own, own] += (q * self.push - self.logged * self._plain_rates(*arguments)).T
        return slopes

    def margin(self, orbit: Orbit) -> float:
        """How far the cycle keeps from a negative state, as a share of that state's scale."""
        watched = ~self.logged & np.isin(self.members, self.model.equations.may_turn_negative) & orbit.y.any(0)
        return float(orbit.extremes()[0][watched].min()) if watched.any() else math.inf

    def described(self, orbit: Orbit) -> PeriodicOrbit:
        model, period = self.model, math.exp(orbit.log_period)
        lowest, highest = (self.states(each, -800).clip(0) for each in orbit.extremes())
        pieces = len(orbit.edges) - 1
        edges = np.interp(np.linspace(0, pieces, pieces * -(-30 // pieces) + 1), range(pieces + 1), orbit.edges)
        phases = np.append(0, phases_of(edges))
        states = np.full((len(phases), len(model.states)), np.nan)
        states[:, model.equations.non_accumulators] = self.states(orbit.at(phases), -800)[
            :, model.equations.non_accumulators
        ].clip(0)
        # Disturbances can need a finer mesh than the cycle itself does.
        if not (found := multipliers(self, orbit)) and (
            finer := corrected(self, halved := orbit.halved(), outwards(halved))
        ):
            found = multipliers(self, finer[0])
        low, high = extremes_by_name(model, lowest, highest, states)
        return PeriodicOrbit(period, low, high, abs(found[0]) if found else None, period * phases, states)
