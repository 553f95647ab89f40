"""Find the probability of a major outbreak, from the branching process that the first cases follow.

A case of type i is replaced, at its next event e, by nᵢₑₖ cases of each type k. That event has the probability pᵢₑ. The
probabilities q that the line of one case dies out are the least solution of qᵢ = Σₑ pᵢₑ·Πₖ qₖ^nᵢₑₖ. With xᵢ first
cases of each type, a major outbreak has the probability 1 − Πᵢ qᵢ^xᵢ.

Source: Allen and van den Driessche, "Relations between deterministic and stochastic thresholds for disease extinction
in continuous- and discrete-time infectious disease models", 2013.
"""

import numpy as np

from hivdash.analysis.chance.jump_model import JumpModel
from hivdash.solvers.newton import newton

_SLIVER = 1e-7  # of a case, so that the rates are linear in it
_LEAST_PROBABILITY = 1e-12


def _offspring_law(events: JumpModel, types: list[int]) -> tuple[np.ndarray, np.ndarray] | None:
    """Return p and each event's effect on the cases, as [type, event], or None if they form no branching process.

    An event replaces a case by itself plus the event's effect, so n itself, which can be very large, is never needed.
    """
    # Each column has a sliver of a case of one type, and the last has no cases at all.
    states = np.repeat(events.start[:, None], len(types) + 1, 1)
    states[events.model.infected] = 0
    states[types, np.arange(len(types))] = _SLIVER
    affects_cases = events.effects[types].any(0)
    with np.errstate(all="ignore"):
        rates = events.rates_at(states, states[:0], 0.0)[affects_cases]
    if not np.isfinite(rates).all() or rates[:, -1].any():
        return None
    rates = rates[:, :-1]
    rates = np.where(rates > 1e-6 * rates.max(0), rates, 0)  # The rest are of second order in the sliver.
    can_happen = rates.any(1)
    rates = rates[can_happen]
    effects = events.effects[types][:, affects_cases][:, can_happen]
    removed = np.maximum(-effects, 0)
    needs_second_case = removed.sum(0) > np.minimum(removed, 1)
    if needs_second_case[rates.T > 0].any():
        return None
    return (rates / (rates.sum(0) + 1e-300)).T, effects


def _extinction_probabilities(probabilities: np.ndarray, effects: np.ndarray) -> np.ndarray | None:
    """Return q by Newton's method, which rises from 0 to the least root."""
    type_count = len(probabilities)

    def newton_step(q: np.ndarray) -> tuple[np.ndarray, bool]:
        terms = probabilities * q[:, None] * (q[:, None] ** effects).prod(0)
        jacobian = terms @ effects.T / q
        np.fill_diagonal(jacobian, (terms * (1 + effects)).sum(1) / q)
        step = np.linalg.lstsq(np.eye(type_count) - jacobian, terms.sum(1) - q, rcond=None)[0]
        return np.clip(q + step, _LEAST_PROBABILITY, 1), np.abs(step).max() < 1e-15

    return newton(newton_step, np.full(type_count, _LEAST_PROBABILITY), 60, must_converge=False)


def major_outbreak(events: JumpModel) -> float | None:
    """Return the probability of a major outbreak, with the rates and all who are not infected held as at the start.

    Return None where cases do not act alone and at once: with a delay, a pathogen, or infection from outside.
    """
    types = events.model.infection.infectious_subsystem
    if not types or events.is_delayed or not events.is_whole[types].all():
        return None
    law = _offspring_law(events, types)
    if law is None:
        return None
    extinction = _extinction_probabilities(*law)
    if extinction is None:
        return None
    return round(float(1 - (extinction ** events.start[types]).prod()), 6)
