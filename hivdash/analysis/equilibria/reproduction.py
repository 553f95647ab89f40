"""R0, as the spectral radius of the next-generation matrix."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dgeev, dgesv

from hivdash.deadline import check_deadline
from hivdash.models.declaration import Model
from hivdash.models.scenario import Values
from hivdash.solvers.graphs import reachable

_MOST_NUMBERS = 500_000  # in the matrices of one piece of a run


def spectral_radius(new: np.ndarray, moves: np.ndarray) -> float | None:
    """Of F·V⁻¹. None if it has no finite value."""
    if not (np.isfinite(new).all() and np.isfinite(moves).all()):
        return None
    if len(new) == 1:
        return abs(float(new[0, 0] / moves[0, 0])) if moves[0, 0] > 0 else None if new[0, 0] else 0.0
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
    return float(np.hypot(*dgeev(generation, compute_vl=False, compute_vr=False)[:2]).max())


def _radii(matrices: np.ndarray) -> list[float | None] | None:
    """All at once, in the usual case that each infected state can lead to transmission and is left in the end."""
    new, moves = matrices.swapaxes(0, 1)
    if not np.isfinite(matrices).all() or not reachable((moves != 0).all(0))[new.any(1).all(0)].any(0).all():
        return None
    if (np.linalg.eigvals(moves).real.min(1) <= 1e-12 * np.abs(moves.diagonal(0, 1, 2)).max(1)).any():
        return None
    return np.abs(np.linalg.eigvals(np.linalg.solve(moves, new))).max(1).tolist()


def r0_at(model: Model, rows: Sequence[Values] | np.ndarray, states: Sequence[Sequence[float]]) -> list[float | None]:
    """At each set of values and state without infection. None where infection lasts for ever, or has no rate."""
    if not model.equations.spreading or not len(rows):
        return [0.0] * len(rows)
    matrices = model.compiled.next_generation_along(np.array(states).T, np.array(rows).reshape(len(rows), -1).T)
    return (len(matrices) > 1 and _radii(matrices)) or [spectral_radius(*each) for each in matrices]


def effective_r(
    model: Model, matrices_at: Callable[[np.ndarray], np.ndarray], count: int, reached: Sequence[bool]
) -> np.ndarray:
    """Along a run of `count` samples, given F and V at any of them. A strain that is never `reached` has no part."""
    found, spreading = np.full(count, np.nan), model.equations.spreading
    present = [k for k, i in enumerate(spreading) if reached[i]]
    for part in np.array_split(np.arange(count), count * len(spreading) ** 2 // _MOST_NUMBERS + 1) if spreading else ():
        check_deadline()
        matrices = matrices_at(part)
        if present and model.equations.strains:
            matrices = matrices[..., present, :][..., present]
        known = np.isfinite(matrices).all((1, 2, 3))
        known[known] = np.linalg.eigvals(matrices[known, 1]).real.min(1) > 0
        new, moves = matrices[known].swapaxes(0, 1)
        found[part[known]] = np.abs(np.linalg.eigvals(np.linalg.solve(moves, new))).max(1)
    return found
