"""Find which parameters matter for small changes.

The elasticity of a result y to a parameter p is (p/y)·∂y/∂p. An equilibrium x with f(x, p) = 0 moves by
∂x/∂p = −(∂f/∂x)⁻¹·∂f/∂p. R0 is differenced numerically, at nearby values of the shape [parameter × step, value].
"""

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
_RELATIVE_STEP = 4e-4
_STEPS = _RELATIVE_STEP * np.array([-2, -1, 1, 2])
_WEIGHTS = np.array([1, -8, 8, -1]) / (12 * _RELATIVE_STEP)
_ROUNDING = 1e-11  # Terms that cancel exactly leave less than this.


@dataclass(frozen=True)
class Elasticities(Displayed):
    """The percentage change in some results for a 1% rise in each parameter, by parameter.

    Attributes:
        r0: The elasticities of R0.
        endemic_infected: Those of the number infected at the endemic state, or None if no such number is steady.
        endemic_prevalence: Those of the prevalence there, or None without an endemic state or a known population.
    """

    r0: Mapping[str, float]
    endemic_infected: Mapping[str, float] | None
    endemic_prevalence: Mapping[str, float] | None


def _offered_positions(model: Model) -> list[int]:
    """Return the positions of the parameters that get an elasticity. A long vector has only that of its scale."""
    offered = {parameter.name for parameter in model.dynamics.offered_parameters}
    return [position for position, name in enumerate(model.parameter_names) if name in offered]


def _nearby_values(scenario: Scenario) -> np.ndarray:
    """Return the scenario's values with each offered parameter moved by each of the steps in turn."""
    values = np.array(scenario.values)
    is_moved = np.equal.outer(_offered_positions(scenario.model), range(len(values)))
    return (values * (1 + is_moved[:, None] * _STEPS[:, None])).reshape(-1, len(values))


def _differenced(results: np.ndarray) -> np.ndarray:
    """Return p·∂y/∂p for each offered parameter, from the results y at the nearby values."""
    return results.reshape(-1, len(_STEPS)) @ _WEIGHTS


def _by_name(model: Model, numbers: np.ndarray) -> dict[str, float]:
    """Name the offered parameters' elasticities, with 0 for those that are only rounding."""
    names = [model.parameter_names[position] for position in _offered_positions(model)]
    return dict(zip(names, np.where(np.abs(numbers) < _ROUNDING, 0.0, numbers).tolist(), strict=True))


def _shifts(scenario: Scenario, state: list[float], nearby: np.ndarray) -> np.ndarray:
    """Return p·∂x/∂p at an equilibrium x, as [state, parameter]. Conserved totals stay as the start sets them."""
    model = scenario.model
    values = np.array(scenario.values)
    positions = _offered_positions(model)
    occupied = [i for i in model.equations.non_accumulators if state[i]]
    by_state = np.array(model.compiled.jacobian(state, scenario.values))[np.ix_(occupied, occupied)]
    parameter_jacobian = model.compiled.parameter_jacobian_vectorised(tuple(positions))
    by_parameter = np.nan_to_num(parameter_jacobian(np.array(state)[:, None], values)[0, occupied]) * values[positions]

    # Each conservation law makes one equation redundant, and takes its place.
    conservation = Conservation(scenario, [scenario.values])
    face = [model.equations.non_accumulators.index(i) for i in occupied]
    for law, replaced in zip(*conservation.replaced(frozenset(face)), strict=True):
        row = face.index(replaced)
        by_state[row] = conservation.laws[law, face]
        by_parameter[row] = -_differenced(conservation.totals([*map(tuple, nearby.tolist())])[:, law])
    shifts = np.zeros((len(state), len(positions)))
    try:
        shifts[occupied] = -np.linalg.solve(by_state, by_parameter)
    except np.linalg.LinAlgError:
        raise InputError("an equilibrium is on the point of changing here, so it has no elasticities") from None
    return shifts


def _nearby_states(state: list[float], shifts: np.ndarray) -> np.ndarray:
    """Return an equilibrium at each of the nearby values, to first order."""
    return (state + shifts.T[:, None] * _STEPS[:, None]).reshape(-1, len(state))


def _nearby_r0(scenario: Scenario, steady: SteadyStates, nearby: np.ndarray) -> Sequence[float | None]:
    """Return R0 at the nearby values. A disease-free state is moved, and not sought again."""
    if not steady.disease_free or scenario.model.equations.events:
        return r0_values(scenario, [*map(tuple, nearby.tolist())])
    shifts = _shifts(scenario, steady.disease_free, nearby)
    return r0_at(scenario.model, nearby, _nearby_states(steady.disease_free, shifts).tolist())


def _endemic_elasticities(
    scenario: Scenario, steady: SteadyStates, nearby: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return the elasticities of the number infected and of the prevalence, or None for one that does not exist."""
    shares = shares_of(scenario.model) if steady.shares else None
    if shares and steady.shares:
        scenario = shares.scenario(scenario)
        steady = steady.shares
    model = scenario.model
    endemic = endemic_state(model, scenario.values, steady)
    if endemic is None:
        return None, None
    shifts = _shifts(scenario, endemic, nearby)
    of_infected = shifts[model.cases].sum(0) / (np.array(endemic)[model.cases].sum() or np.inf)
    if not model.roles.has_prevalence:
        return of_infected, None
    populations = model.compiled.population_vectorised(_nearby_states(endemic, shifts).T, nearby.T)
    of_population = _differenced(populations / model.compiled.population(endemic, scenario.values) - 1)
    # In shares, the number of cases has no steady value.
    return None if shares else of_infected, of_infected - of_population


def elasticities(scenario: Scenario) -> Elasticities:
    """Return by how many percent each result changes when one parameter rises by 1%.

    The result has `r0`, `endemic_infected` and `endemic_prevalence`, each by parameter.
    """
    Capability.ELASTICITIES.check(scenario)
    scenario = scenario.final
    model = scenario.model
    steady = steady_states_of(scenario)
    if not scenario.values:
        raise InputError("the model has no parameters, and so no elasticities")
    if not steady.r0:
        raise InputError("R₀ is 0 here, so it has no relative changes" if steady.r0 == 0 else steady.r0_note)

    nearby = _nearby_values(scenario)
    r0_slopes = _differenced(np.array(_nearby_r0(scenario, steady, nearby), float) / steady.r0 - 1)
    if steady.period or model.equations.events:
        # A small change in a gap or a frequency can leave two rhythms without a common period.
        of_r0 = {name: slope for name, slope in _by_name(model, r0_slopes).items() if np.isfinite(slope)}
    else:
        of_r0 = _by_name(model, np.nan_to_num(r0_slopes))
    of_infected, of_prevalence = _endemic_elasticities(scenario, steady, nearby)
    return Elasticities(
        r0=of_r0,
        endemic_infected=None if of_infected is None else _by_name(model, of_infected),
        endemic_prevalence=None if of_prevalence is None else _by_name(model, of_prevalence),
    )
