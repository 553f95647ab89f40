"""R0, as the spectral radius of the next-generation matrix F·V⁻¹ (van den Driessche and Watmough, 2002).

F holds the rates of new infections and V all other transitions, while infection is rare. Both have one row and one
column for each infected state that can lead to transmission. The radius is a threshold only if no number of cases is
negative and the rates are linear in a few cases, so both are checked here.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dgeev, dgesv

from hivdash.deadline import check_deadline
from hivdash.models.model import Model
from hivdash.models.scenario import Values
from hivdash.solvers.graphs import reachable

UNBOUNDED = "R₀ has no finite value: the infected states never empty, or a rate has no slope at 0."
NEGATIVE = (
    "There is no R₀, because a rate of infection is negative at these values. "
    "Look for an efficacy above 1, or for shares that add up to more than 1."
)
NOT_LINEAR = (
    "There is no R₀, because the rates are not proportional to the number of cases even while these are very few. "
    "Look for a ratio that is 0/0 when nobody is infected."
)
_MOST_NUMBERS = 500_000  # in the matrices of one piece of a run
_ROUNDING = 1e-9
# The shares of the population at which infection counts as rare. The later ones serve for rates such as 1 − exp(−βI),
# which are lost in rounding at the first.
_RARE_SHARES = (1e-100, 1e-12, 1e-9, 1e-7)
_LINEAR_WITHIN = 1e-4


def _dominant_roots(roots: np.ndarray) -> np.ndarray:
    """Return the spectral radius for each row of eigenvalues, or NaN where no positive eigenvalue has that size."""
    radii = np.abs(roots).max(-1)
    return np.where(roots.real.max(-1) >= radii * (1 - _ROUNDING), radii, np.nan)


def spectral_radius(new: np.ndarray, moves: np.ndarray) -> float | None:
    """Return the spectral radius of F·V⁻¹, where `new` is F and `moves` is V.

    Return None if infection never ends, so that V has no inverse, or if a case causes a negative number of others.
    """
    if not (np.isfinite(new).all() and np.isfinite(moves).all()):
        return None
    if len(new) == 1:
        if not new[0, 0]:
            return 0.0
        if new[0, 0] < 0 or moves[0, 0] <= 0:
            return None
        return float(new[0, 0] / moves[0, 0])
    # At these values some states may lead to no transmission; how long they last does not matter.
    if not (leading := reachable(moves != 0)[new.any(0)].any(0)).any():
        return 0.0
    if not leading.all():
        new, moves = (each[np.ix_(leading, leading)] for each in (new, moves))
    # LAPACK is called directly, because NumPy's checks take longer than so small a problem does.
    if dgeev(moves, compute_vl=False, compute_vr=False)[0].min() <= 1e-15 * np.abs(moves.diagonal()).min():
        return None
    *_, generation, failed = dgesv(moves, new)
    if failed or not np.isfinite(generation).all():
        return None
    real, imaginary = dgeev(generation, compute_vl=False, compute_vr=False)[:2]
    radius = float(np.hypot(real, imaginary).max())
    if new.min() >= 0 and generation.min() >= 0:
        return radius
    # With negative entries the radius need not be a threshold, so hold it against the growth of a few cases.
    growth_rate = np.linalg.eigvals(new - moves).real.max()
    is_threshold = (radius > 1) == (growth_rate > 0) or abs(radius - 1) < _ROUNDING
    return radius if is_threshold and real.max() >= radius * (1 - _ROUNDING) else None


def _radii(matrices: np.ndarray) -> list[float | None] | None:
    """Return all the radii at once, or None if some need the care of `spectral_radius`.

    The usual case is that no rate is negative, and each infected state can lead to transmission and is left in the end.
    """
    new, moves = matrices.swapaxes(0, 1)
    if not np.isfinite(matrices).all() or not reachable((moves != 0).all(0))[new.any(1).all(0)].any(0).all():
        return None
    if (np.linalg.eigvals(moves).real.min(1) <= 1e-12 * np.abs(moves.diagonal(0, 1, 2)).max(1)).any():
        return None
    if _has_negative_rates(matrices).any():
        return None
    return np.abs(np.linalg.eigvals(np.linalg.solve(moves, new))).max(1).tolist()


def _has_negative_rates(matrices: np.ndarray) -> np.ndarray:
    """Return, for each pair of F and V, whether cases infect or move on at a negative rate."""
    new, moves = matrices.swapaxes(0, 1)
    between_states = moves * (1 - np.eye(moves.shape[-1]))
    return (new < 0).any((1, 2)) | (between_states > 0).any((1, 2))


@np.errstate(all="ignore")
def _are_linear(model: Model, values: np.ndarray, states: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Return, for each column of `values` and `states`, whether a few cases really change at the rates (F − V)·x."""
    predicted = (matrices[:, 0] - matrices[:, 1]).sum(2)
    gross = np.abs(matrices).sum((1, 3))
    allowed = _LINEAR_WITHIN * (gross + _LINEAR_WITHIN * gross.max(1, keepdims=True)) + 1e-30
    sizes = np.maximum(states.max(0), 1.0)
    seeded = states.copy()

    is_linear = np.zeros(len(matrices), bool)
    for share in _RARE_SHARES:
        # All the infected are seeded, since a ratio that is 0/0 can hide that one of them transmits.
        seeded[model.infected] = cases = share * sizes
        new, leaving = np.split(model.compiled.generation_rates_vectorised(seeded, values), 2, axis=1)
        per_case = (new - leaving) / cases[:, None]
        is_linear |= ~(np.abs(per_case - predicted) > allowed).any(1)
        if is_linear.all():
            break
    return is_linear


def r0_at(model: Model, rows: Sequence[Values] | np.ndarray, states: Sequence[Sequence[float]]) -> list[float | None]:
    """Return R0 at each set of values and its state without infection. `why_no_r0` explains any None."""
    if not model.infection.infectious_subsystem or not len(rows):
        return [0.0] * len(rows)
    values, columns = np.array(rows, float).reshape(len(rows), -1).T, np.array(states, float).T
    matrices = model.compiled.next_generation_vectorised(columns, values)
    radii = _radii(matrices) if len(matrices) > 1 else None
    if radii is None:
        radii = [spectral_radius(*pair) for pair in matrices]
    are_linear = _are_linear(model, values, columns, matrices)
    return [radius if is_linear else None for radius, is_linear in zip(radii, are_linear, strict=True)]


def why_no_r0(model: Model, values: Values, state: Sequence[float]) -> str:
    """Return the sentence that says why `r0_at` gives None at these values."""
    matrices = model.compiled.next_generation_vectorised(np.array([state], float).T, values)
    if spectral_radius(*matrices[0]) is not None:
        return NOT_LINEAR
    if np.isfinite(matrices).all() and _has_negative_rates(matrices)[0]:
        return NEGATIVE
    return UNBOUNDED


def effective_r(
    model: Model, matrices_at: Callable[[np.ndarray], np.ndarray], count: int, reached: Sequence[bool]
) -> np.ndarray:
    """Return the effective reproduction number at each of a run's `count` samples, or NaN where it has none.

    `matrices_at` gives F and V at the samples that it is asked for. A strain that is never `reached` has no part.
    """
    numbers, spreading = np.full(count, np.nan), model.infection.infectious_subsystem
    if not spreading:
        return numbers
    present = [k for k, i in enumerate(spreading) if reached[i]]
    for part in np.array_split(np.arange(count), count * len(spreading) ** 2 // _MOST_NUMBERS + 1):
        check_deadline()
        matrices = matrices_at(part)
        if present and model.infection.strains:
            matrices = matrices[..., present, :][..., present]
        known = np.isfinite(matrices).all((1, 2, 3))
        known[known] = np.linalg.eigvals(matrices[known, 1]).real.min(1) > 0
        new, moves = matrices[known].swapaxes(0, 1)
        numbers[part[known]] = _dominant_roots(np.linalg.eigvals(np.linalg.solve(moves, new)))
    return numbers
