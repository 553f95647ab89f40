"""Decide when the infection is gone from a stochastic run, and whether runs lose it early or after an outbreak."""

import numpy as np

from hivdash.analysis.chance.jump_model import JumpModel

# A continuous state, such as a virus, decays without ever reaching 0. It counts as gone below this share of the
# amount that goes with one case.
_NEGLIGIBLE_SHARE = 1e-3
# An outbreak multiplies the cases at least by this factor, and is past once they have fallen by it again.
_OUTBREAK_FACTOR = 2


def deterministic_cases(events: JumpModel) -> np.ndarray:
    """Return the number of cases at each time of the deterministic run, in the runs' whole individuals."""
    return events.scale * events.deterministic.states[:, events.model.cases].sum(1)


def extinct_share(events: JumpModel, states: np.ndarray) -> np.ndarray:
    """Return the share of runs that hold no infection at each time, from states of shape [time, state, run].

    Such a run has no infected hosts, and no vectors or pathogen that could infect one. In a model without infected
    states, it is a run whose population is empty.
    """
    model = events.model
    is_extinct = states[:, model.cases or model.roles.hosts].sum(1) == 0
    if not model.infected:
        return is_extinct.mean(1)
    most_cases = max(deterministic_cases(events).max(), 1.0)
    for carrier in set(model.infection.infectious_subsystem) - set(model.cases):
        negligible = 0.0
        if not events.is_whole[carrier]:
            amount_per_case = events.scale * events.deterministic.states[:, carrier].max() / most_cases
            negligible = _NEGLIGIBLE_SHARE * amount_per_case
        is_extinct &= states[:, carrier] <= negligible
    return is_extinct.mean(1)


def first_outbreak_peak(events: JumpModel) -> float | None:
    """Return the time at which the deterministic run's first outbreak peaks, or None if none rises and falls."""
    cases = deterministic_cases(events)
    most_so_far = np.maximum.accumulate(cases)
    has_risen = most_so_far >= _OUTBREAK_FACTOR * max(cases[0], 1.0)
    is_past = has_risen & (cases <= most_so_far / _OUTBREAK_FACTOR)
    if not is_past.any():
        return None
    return float(events.deterministic.t[cases[: is_past.argmax()].argmax()])
