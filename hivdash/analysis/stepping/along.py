"""Evaluate a model's formulas along a run, with the parameters and the switches' modes that held at each time."""

from collections.abc import Callable

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.models.compiled import Compiled
from hivdash.models.formulas.codegen import Function
from hivdash.models.in_time.switching import Switching
from hivdash.models.scenario import Scenario

# Chooses one of a model's vectorised functions of the states, the past states, the values and the time. The caller
# cannot pass the function itself, because a model with switches is compiled a second time, with their modes.
Pick = Callable[[Compiled], Function]
_SAMPLES_AT_ONCE = 2000  # bounds the memory, since with switches every sample has its own column of values


def ignoring_the_past(function: Function) -> Function:
    """Return a function of the states, the values and the time in the form that a `Pick` must give."""
    return lambda states, _past, values, t: function(states, values, t)


def past_at_rest(scenario: Scenario, states: np.ndarray) -> np.ndarray:
    """Return the past states for a run whose delays are all 0, as [delay × state, time], from [time, state]."""
    delay_count = len(scenario.model.equations.delays)
    return np.tile(states.T, (delay_count, 1)) if delay_count else states.T[:0]


def _evaluate_with_modes(
    scenario: Scenario,
    switching: Switching,
    function: Function,
    t: np.ndarray,
    states: np.ndarray,
    past: np.ndarray,
    settings: np.ndarray,
) -> np.ndarray:
    """Where the run slides along a switch, mix the results of its two sides as the rates are mixed."""
    first_mode = len(scenario.values)
    values = switching.values_over_run(scenario.values, settings)
    upper_shares = values[first_mode:] % 1
    values[first_mode:] -= upper_shares
    results = function(states.T, past, values, t)
    on_lower_sides = results.copy()
    for switch in np.flatnonzero(upper_shares.any(1)):
        slides = upper_shares[switch] > 0
        raised_values = values[:, slides]
        raised_values[first_mode + switch] += 1
        change = function(states[slides].T, past[:, slides], raised_values, t[slides]) - on_lower_sides[slides]
        results[slides] += (upper_shares[switch, slides] * change.T).T
    return results


def evaluate_along(
    scenario: Scenario, pick: Pick, t: np.ndarray, states: np.ndarray, past: np.ndarray, settings: np.ndarray | None
) -> np.ndarray:
    """Return the picked function at each sample of a run, as [time, ...].

    `states` has the shape [time, state], `past` [delay × state, time] and `settings` [value, time].
    """
    switching = scenario.model.switching
    if settings is None or not switching:
        return pick(scenario.model.compiled)(states.T, past, scenario.values, t)
    if len(t) <= _SAMPLES_AT_ONCE:
        return _evaluate_with_modes(scenario, switching, pick(switching.compiled), t, states, past, settings)
    check_deadline()
    parts = np.array_split(np.arange(len(t)), len(t) // _SAMPLES_AT_ONCE + 1)
    return np.concatenate(
        [evaluate_along(scenario, pick, t[part], states[part], past[:, part], settings[:, part]) for part in parts]
    )
