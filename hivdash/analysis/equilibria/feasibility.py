"""Check the points that the search returns, so that a listed equilibrium is at rest and feasible."""

from collections.abc import Sequence

import numpy as np

from hivdash.analysis.equilibria.search import SearchResult
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario, Values

# At rest, a state's gains and losses differ by less than this share of them.
_IMBALANCE = 1e-5
_ROUNDING = 1e-7
_SAMPLES_ON_SIMPLEX = 200


def _are_at_rest(model: Model, states: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return whether gains equal losses at each row of `states`, with the same row of `values`.

    The search takes an empty state to stay empty. That is not so if a negative rate goes on draining it.
    """
    x = states[:, model.equations.non_accumulators].T
    gains, losses = model.compiled.unreduced.sizes_vectorised(x, values.T)[:, :, 0]
    with np.errstate(invalid="ignore"):
        return ~(np.abs(gains - losses) > _IMBALANCE * (gains + losses)).any(0)


def _have_room(model: Model, states: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return, for each row of `states`, whether no class that is written as a remainder, such as N − I, is negative."""
    if not model.roles.reading.remainders:
        return np.ones(len(states), bool)
    remainders = model.compiled.remainders_vectorised(states.T, values.T)
    # Rounding is measured against each remainder's size when every state but the totals is empty.
    is_total = np.isin(model.state_names, model.roles.reading.states_of("total"))
    when_empty = model.compiled.remainders_vectorised(states.T * is_total[:, None], values.T)
    return ~(remainders < -_ROUNDING * np.abs(when_empty)).any(1)


def _stays_in_simplex(model: Model, values: Values, hosts: list[int], example: Sequence[float]) -> bool:
    """Return whether shares that add up to 1 can never come to more, judged at sampled points."""
    points = np.tile(example, (_SAMPLES_ON_SIMPLEX, 1))
    points[:, hosts] = np.random.default_rng(0).dirichlet(np.full(len(hosts), 0.5), _SAMPLES_ON_SIMPLEX)
    rates = model.compiled.rhs_vectorised(points.T, values)[:, hosts]
    return bool((rates.sum(1) <= _ROUNDING * np.abs(rates).sum(1)).all())


def _without_excess_shares(scenario: Scenario, values: Values, states: list[list[float]]) -> list[list[float]]:
    """Drop the equilibria whose shares add up to more than 1, if the model is in shares and cannot get there."""
    model = scenario.model
    hosts = model.dynamics.positions(model.roles.reading.states_of("host"))

    def size(state: Sequence[float]) -> float:
        return sum(state[i] for i in hosts)

    beyond = [state for state in states if size(state) > 1 + _ROUNDING]
    if not beyond or len(beyond) == len(states):
        return states
    disease_free = [state for state in states if not any(state[i] for i in model.infected)]
    is_in_shares = bool(disease_free) and abs(max(map(size, disease_free)) - 1) <= _ROUNDING
    if is_in_shares and _stays_in_simplex(model, values, hosts, beyond[0]):
        return [state for state in states if state not in beyond]
    return states


def feasible(scenario: Scenario, rows: Sequence[Values], searched: Sequence[SearchResult]) -> list[SearchResult]:
    """Return the results of a search at each row of values, without the points that fail a check."""
    model = scenario.model
    row_of_point = [row for row, result in enumerate(searched) for _ in result.states]
    if not row_of_point:
        return list(searched)
    points = np.array([state for result in searched for state in result.states])
    values = np.array(rows, float).reshape(len(rows), -1)[row_of_point]
    passes = iter(_are_at_rest(model, points, values) & _have_room(model, points, values))

    results = []
    for row, result in zip(rows, searched, strict=True):
        states = [state for state in result.states if next(passes)]
        if model.infected:
            states = _without_excess_shares(scenario, row, states)
        results.append(result._replace(states=states))
    return results
