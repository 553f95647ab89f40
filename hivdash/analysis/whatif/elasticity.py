"""Which parameters matter for small changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hivdash.analysis.equilibria.conservation import Conservation
from hivdash.analysis.equilibria.reproduction import r0_at
from hivdash.analysis.equilibria.sources import r0_values, steady_states_of
from hivdash.analysis.equilibria.steady_states import SteadyStates, endemic_state
from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.models.shares import shares_of
from hivdash.models.support import Capability

# A central difference of fourth order, whose error is below the rounding that is tidied away.
_STEPS, _WEIGHTS = 4e-4 * np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / (12 * 4e-4)


@dataclass(frozen=True)
class Elasticities(Displayed):
    """The percentage change for a 1% rise in each parameter. The endemic ones are None without such a state."""

    r0: Mapping[str, float]
    endemic_infected: Mapping[str, float] | None
    endemic_prevalence: Mapping[str, float] | None


def _places(model: Model) -> list[int]:
    """Of the parameters that get an elasticity. A long vector or a matrix has only that of its scale."""
    offered = {each.name for each in model.dynamics.offered_parameters}
    return [place for place, name in enumerate(model.parameter_names) if name in offered]


def _shifts(scenario: Scenario, state: list[float], rows: np.ndarray) -> np.ndarray:
    """How far an equilibrium moves, as [state, parameter], to keep the rates at 0 and the totals as they start."""
    model, values, x = scenario.model, np.array(scenario.values), np.array(state)
    present = [i for i in model.equations.non_accumulators if x[i]]
    matrix = np.array(model.compiled.jacobian(state, scenario.values))[np.ix_(present, present)]
    places = _places(model)
    push = (
        np.nan_to_num(model.compiled.parameter_jacobian_vectorised(tuple(places))(x[:, None], values)[0, present])
        * values[places]
    )
    conserved, face = (
        Conservation(scenario, [scenario.values]),
        [model.equations.non_accumulators.index(i) for i in present],
    )
    for law, replaced in zip(*conserved.replaced(frozenset(face)), strict=True):
        totals = conserved.totals([tuple(row) for row in rows.tolist()])[:, law].reshape(len(places), -1)
        matrix[face.index(replaced)], push[face.index(replaced)] = conserved.laws[law, face], -totals @ _WEIGHTS
    shifts = np.zeros((len(x), len(places)))
    try:
        shifts[present] = -np.linalg.solve(matrix, push)
    except np.linalg.LinAlgError:
        raise InputError("an equilibrium is on the point of changing here, so it has no elasticities") from None
    return shifts


def _nearby_r0(scenario: Scenario, steady: SteadyStates, rows: np.ndarray) -> Sequence[float | None]:
    """Return R0 at rows of values near the scenario's own. A disease-free state is moved, and not sought again."""
    model = scenario.model
    if not steady.disease_free or model.equations.events:
        return r0_values(scenario, [*map(tuple, rows.tolist())])
    moves = _shifts(scenario, steady.disease_free, rows).T[:, None] * _STEPS[:, None]
    return r0_at(model, rows, (steady.disease_free + moves).reshape(len(rows), -1))


def elasticities(scenario: Scenario) -> Elasticities:
    """By how many percent each result changes when one parameter rises by 1%.

    The result has `r0`, `endemic_infected` and `endemic_prevalence`, each by parameter.
    """
    Capability.ELASTICITIES.check(scenario)
    scenario = scenario.final
    model, values, places = scenario.model, np.array(scenario.values), _places(scenario.model)

    def by_name(numbers: np.ndarray) -> dict[str, float]:
        tidy = np.where(np.abs(numbers) < 1e-11, 0.0, numbers)  # terms that cancel exactly leave rounding
        return dict(zip((model.parameter_names[i] for i in places), tidy.tolist(), strict=True))

    steady = steady_states_of(scenario)
    if not len(values):
        raise InputError("the model has no parameters, and so no elasticities")
    if not steady.r0:
        raise InputError("R₀ is 0 here, so it has no relative changes" if steady.r0 == 0 else steady.r0_note)
    rows = (values * (1 + np.equal.outer(places, range(len(values)))[:, None] * _STEPS[:, None])).reshape(
        -1, len(values)
    )
    is_plain = not (steady.period or model.equations.events)
    radii = np.array(_nearby_r0(scenario, steady, rows), float).reshape(len(places), -1)
    slopes = (radii / steady.r0 - 1) @ _WEIGHTS
    # A small change in a gap or a frequency can leave two rhythms without a common period.
    of_r0 = by_name(np.nan_to_num(slopes)) if is_plain else {k: x for k, x in by_name(slopes).items() if np.isfinite(x)}
    shares = shares_of(model) if steady.shares else None
    if shares and steady.shares:
        scenario, model, steady = shares.scenario(scenario), shares.model, steady.shares
    if (endemic := endemic_state(model, scenario.values, steady)) is None:
        return Elasticities(of_r0, None, None)
    state, shifts = np.array(endemic), _shifts(scenario, endemic, rows)
    infected = shifts[model.cases].sum(0) / (state[model.cases].sum() or np.inf)
    if not model.roles.has_prevalence:
        return Elasticities(of_r0, by_name(infected), None)
    moved = (state + shifts.T[:, None] * _STEPS[:, None]).reshape(len(rows), -1)
    sizes = model.compiled.population_vectorised(moved.T, rows.T).reshape(len(places), -1)
    hosts = (sizes / model.compiled.population(endemic, scenario.values) - 1) @ _WEIGHTS
    # In shares, the number of cases has no steady value.
    return Elasticities(of_r0, None if shares else by_name(infected), by_name(infected - hosts))
