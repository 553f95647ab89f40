"""Evaluates a model's formulas along a run, with the values and the sides of its switches that held at each time."""

from collections.abc import Callable

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.models.compiled import Compiled
from hivdash.models.formulas.codegen import Function
from hivdash.models.scenario import Scenario

Pick = Callable[[Compiled], Function]  # gives a function of the states, the past states, the values and the time
_AT_ONCE = 2000


def ignoring_the_past(function: Function) -> Function:
    return lambda states, _past, values, t: function(states, values, t)


def past_at_rest(scenario: Scenario, states: np.ndarray) -> np.ndarray:
    count = len(scenario.model.equations.delays)
    return np.tile(states.T, (count, 1)) if count else states.T[:0]


def along(
    scenario: Scenario, pick: Pick, t: np.ndarray, states: np.ndarray, past: np.ndarray, settings: np.ndarray | None
) -> np.ndarray:
    """For a scenario without timed changes. `states` has a row for each time, and the other arrays a column."""
    if settings is None or not (switching := scenario.model.switching):
        return pick(scenario.model.compiled)(states.T, past, scenario.values, t)
    if len(t) > _AT_ONCE:
        check_deadline()
        pieces = np.array_split(np.arange(len(t)), len(t) // _AT_ONCE + 1)
        return np.concatenate([along(scenario, pick, t[i], states[i], past[:, i], settings[:, i]) for i in pieces])

    function, first_mode = pick(switching.compiled), len(scenario.values)
    values = switching.values_over_run(scenario.values, settings)
    shares = values[first_mode:] % 1
    values[first_mode:] -= shares
    found = function(states.T, past, values, t)
    lower = found.copy()
    for switch in np.flatnonzero(shares.any(1)):
        slides = shares[switch] > 0
        raised = values[:, slides]
        raised[first_mode + switch] += 1
        change = function(states[slides].T, past[:, slides], raised, t[slides]) - lower[slides]
        found[slides] += (shares[switch, slides] * change.T).T
    return found
