"""R0, as the spectral radius of the next-generation matrix F·V⁻¹ (van den Driessche and Watmough, 2002).

F holds the rates of new infections and V all other transitions, while infection is rare. Both have one row and one
column for each infected state that can lead to transmission. The radius is a threshold only if no number of cases is
negative and the rates are linear in a few cases, so both are checked here.

Many pairs of F and V travel as one array of `matrices`, of the shape [pair, F or V, state, state].
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dgeev, dgesv

from hivdash.deadline import check_deadline
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import evaluate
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
RELAPSES = "There is no R₀, because at these values the recovered relapse. Add their class to the infected states."
_MOST_ENTRIES = 500_000  # in the matrices of the samples that are treated together
_ROUNDING = 1e-9
# The shares of the population at which infection counts as rare. The later ones serve for rates such as 1 − exp(−βI),
# which are lost in rounding at the first.
_RARE_SHARES = (1e-100, 1e-12, 1e-9, 1e-7)
_LINEAR_WITHIN = 1e-4


def _dominant_roots(roots: np.ndarray) -> np.ndarray:
    """Return the spectral radius for each row of eigenvalues, or NaN where no positive eigenvalue has that size."""
    radii = np.abs(roots).max(-1)
    return np.where(roots.real.max(-1) >= radii * (1 - _ROUNDING), radii, np.nan)


def _is_threshold(radius: float, F: np.ndarray, V: np.ndarray) -> bool:
    """Return whether a radius is above 1 exactly when a few cases grow. With negative entries it need not be."""
    growth_rate = np.linalg.eigvals(F - V).real.max()
    return bool((radius > 1) == (growth_rate > 0) or abs(radius - 1) < _ROUNDING)


def _single_state_radius(infection_rate: float, exit_rate: float) -> float | None:
    if not infection_rate:
        return 0.0
    if infection_rate < 0 or exit_rate <= 0:
        return None
    return float(infection_rate / exit_rate)


def spectral_radius(F: np.ndarray, V: np.ndarray) -> float | None:
    """Return the spectral radius of the next-generation matrix F·V⁻¹.

    Return None if infection never ends, so that V has no inverse, or if a case causes a negative number of others.
    """
    if not (np.isfinite(F).all() and np.isfinite(V).all()):
        return None
    if len(F) == 1:
        return _single_state_radius(F[0, 0], V[0, 0])
    # At these values some states may lead to no transmission; how long they last does not matter.
    leads_to_transmission = reachable(V != 0)[F.any(0)].any(0)
    if not leads_to_transmission.any():
        return 0.0
    if not leads_to_transmission.all():
        among = np.ix_(leads_to_transmission, leads_to_transmission)
        F, V = F[among], V[among]

    # LAPACK is called directly, because NumPy's checks take longer than so small a problem does.
    slowest_exit_rate = dgeev(V, compute_vl=False, compute_vr=False)[0].min()
    if slowest_exit_rate <= 1e-15 * np.abs(V.diagonal()).min():
        return None
    *_, generation, failed = dgesv(V, F)  # V⁻¹·F, which has the same eigenvalues
    if failed or not np.isfinite(generation).all():
        return None
    real_parts, imaginary_parts = dgeev(generation, compute_vl=False, compute_vr=False)[:2]
    radius = float(np.hypot(real_parts, imaginary_parts).max())
    if F.min() >= 0 and generation.min() >= 0:
        return radius
    is_an_eigenvalue = real_parts.max() >= radius * (1 - _ROUNDING)
    return radius if is_an_eigenvalue and _is_threshold(radius, F, V) else None


def _radii(matrices: np.ndarray) -> list[float | None] | None:
    """Return all the radii at once, or None if some need the care of `spectral_radius`.

    The usual case is that no rate is negative, and each infected state can lead to transmission and is left in the end.
    """
    F, V = matrices.swapaxes(0, 1)
    if not np.isfinite(matrices).all():
        return None
    always_transmits = F.any(1).all(0)
    always_leads_to_transmission = reachable((V != 0).all(0))[always_transmits].any(0)
    if not always_leads_to_transmission.all():
        return None
    slowest_exit_rates = np.linalg.eigvals(V).real.min(1)
    if (slowest_exit_rates <= 1e-12 * np.abs(V.diagonal(0, 1, 2)).max(1)).any():
        return None
    if _has_negative_rates(matrices).any():
        return None
    return np.abs(np.linalg.eigvals(np.linalg.solve(V, F))).max(1).tolist()


def _has_negative_rates(matrices: np.ndarray) -> np.ndarray:
    """Return, for each pair of F and V, whether cases infect or move on at a negative rate."""
    F, V = matrices.swapaxes(0, 1)
    between_states = V * (1 - np.eye(V.shape[-1]))
    return (F < 0).any((1, 2)) | (between_states > 0).any((1, 2))


@np.errstate(all="ignore")
def _are_linear(model: Model, values: np.ndarray, states: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Return, for each column of `values` and `states`, whether a few cases really change at the rates (F − V)·x."""
    predicted = (matrices[:, 0] - matrices[:, 1]).sum(2)
    # The tolerance follows the sum of the absolute rates, since the net rate may cancel to 0.
    gross = np.abs(matrices).sum((1, 3))
    allowed = _LINEAR_WITHIN * (gross + _LINEAR_WITHIN * gross.max(1, keepdims=True)) + 1e-30
    sizes = np.maximum(states.max(0), 1.0)
    seeded = states.copy()

    is_linear = np.zeros(len(matrices), bool)
    for share in _RARE_SHARES:
        # All the infected are seeded, since a ratio that is 0/0 can hide that one of them transmits.
        cases = share * sizes
        seeded[model.infected] = cases
        new, leaving = np.split(model.compiled.generation_rates_vectorised(seeded, values), 2, axis=1)
        per_case = (new - leaving) / cases[:, None]
        is_linear |= ~(np.abs(per_case - predicted) > allowed).any(1)
        if is_linear.all():
            break
    return is_linear


def _has_relapses(model: Model, values: Sequence[float]) -> bool:
    """Return whether some values bring back a relapse that the text sets to 0, and that F and V therefore leave out."""
    relapses = model.roles.reading.dormant_relapses
    if not relapses:
        return False
    named_values = dict(zip(model.parameter_names, values, strict=True))
    return any(evaluate(list(relapses), {**named_values, **dict.fromkeys(model.state_names, 1.0), "t": FINAL_TIME}))


def r0_at(model: Model, rows: Sequence[Values] | np.ndarray, states: Sequence[Sequence[float]]) -> list[float | None]:
    """Return R0 at each set of values and its state without infection. `why_no_r0` explains any None."""
    if not model.infection.infectious_subsystem or not len(rows):
        return [0.0] * len(rows)
    values = np.array(rows, float).reshape(len(rows), -1).T
    columns = np.array(states, float).T
    matrices = model.compiled.next_generation_vectorised(columns, values)
    radii = _radii(matrices) if len(matrices) > 1 else None
    if radii is None:
        radii = [spectral_radius(*pair) for pair in matrices]
    are_linear = _are_linear(model, values, columns, matrices)
    are_valid = are_linear & ~np.array([_has_relapses(model, row) for row in values.T.tolist()])
    return [radius if is_valid else None for radius, is_valid in zip(radii, are_valid, strict=True)]


def why_no_r0(model: Model, values: Values, state: Sequence[float]) -> str:
    """Return the sentence that says why `r0_at` gives None at these values."""
    if _has_relapses(model, values):
        return RELAPSES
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

    `matrices_at` gives F and V at the samples that it is asked for. `reached` says whether each state can ever
    differ from 0; in a model with strains, those that cannot are left out.
    """
    numbers = np.full(count, np.nan)
    subsystem = model.infection.infectious_subsystem
    if not subsystem:
        return numbers
    present = [k for k, i in enumerate(subsystem) if reached[i]]
    for samples in np.array_split(np.arange(count), count * len(subsystem) ** 2 // _MOST_ENTRIES + 1):
        check_deadline()
        matrices = matrices_at(samples)
        if present and model.infection.strains:
            matrices = matrices[..., present, :][..., present]
        is_defined = np.isfinite(matrices).all((1, 2, 3))
        slowest_exit_rates = np.linalg.eigvals(matrices[is_defined, 1]).real.min(1)
        is_defined[is_defined] = slowest_exit_rates > 0
        F, V = matrices[is_defined].swapaxes(0, 1)
        numbers[samples[is_defined]] = _dominant_roots(np.linalg.eigvals(np.linalg.solve(V, F)))
    return numbers
