"""The chance of a major outbreak, from the branching process that the first cases follow."""

import numpy as np

from hivdash.analysis.chance.events import Events
from hivdash.solvers.newton import newton

_TINY = 1e-7  # of a case, so that the rates are linear in it


def major_outbreak(events: Events) -> float | None:
    """With the rates, and everyone who is not infected, held as at the start.

    None where cases do not act alone and at once: with a delay, a pathogen, or infection from outside.
    """
    model, kinds = events.model, events.model.infection.infectious_subsystem
    if not kinds or events.is_delayed or not events.is_whole[kinds].all():
        return None
    states = np.repeat(events.start[:, None], len(kinds) + 1, 1)
    states[model.infected] = 0
    states[kinds, np.arange(len(kinds))] = _TINY
    effects = events.effects[kinds]
    with np.errstate(all="ignore"):
        rates = events.rates_at(states, states[:0], 0.0)[effects.any(0)]
    effects = effects[:, effects.any(0)]
    if not np.isfinite(rates).all() or rates[:, -1].any():
        return None
    rates = np.where(rates[:, :-1] > 1e-6 * rates.max(0)[:-1], rates[:, :-1], 0)
    # What each event leaves in place of one case of each kind, as [kind, event, kind left].
    left = np.eye(len(kinds))[:, None] + effects.T
    if (left[rates.T > 0] < 0).any():
        return None
    left, shares = left.clip(0), (rates / (rates.sum(0) + 1e-300)).T

    def improved(dying: np.ndarray) -> tuple[np.ndarray, bool]:
        terms = shares * (dying**left).prod(2)
        slopes = np.einsum("ij,ijk->ik", terms, left) / dying
        step = np.linalg.lstsq(np.eye(len(kinds)) - slopes, terms.sum(1) - dying, rcond=None)[0]
        return np.clip(dying + step, 1e-12, 1), np.abs(step).max() < 1e-15

    # Newton's method rises from 0 to the least root, which is each kind's chance of dying out.
    dying = newton(improved, np.full(len(kinds), 1e-12), 60, must_converge=False)
    return None if dying is None else round(float(1 - (dying ** events.start[kinds]).prod()), 6)
