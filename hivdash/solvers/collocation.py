"""Correct a guess at a periodic orbit by Newton's method, and compute its Floquet multipliers.

The unknowns are the orbit's values at the collocation points, the logarithm of its period, and the parameter q. The
collocation equations (see `orbit_equations`) leave two of them free, so two conditions are added. The *phase
condition* ∫ Δy·y′ = 0 stops the orbit from sliding along itself. The *arclength condition* keeps each correction
perpendicular to a given normal, which picks one orbit from the branch.

Source: Doedel, Keller and Kernévez, "Numerical analysis and control of bifurcation problems (II)", 1991.
"""

import math

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.solvers.newton import Diverged, newton
from hivdash.solvers.orbit_equations import CollocationEquations, LinearSolver
from hivdash.solvers.orbits import QUADRATURE_WEIGHTS, Field, Orbit

_CONVERGED_STEP = 1e-7
# The factorised Jacobian serves again after a step that is this small, and this many times smaller than the last.
_REUSE_STEP = 3e-3
_REUSE_CONTRACTION = 8
_TRIVIAL_MULTIPLIER_ERROR = 0.02  # how far from 1 the multiplier may be that should be exactly 1
_CLEARLY_UNSTABLE = 1.05  # a multiplier this large shows instability, even if the trivial one is inaccurate


def _border_rows(guess: Orbit, normal: Orbit) -> np.ndarray:
    """Return the phase condition and the arclength condition, as two rows over all the unknowns."""
    rows = np.zeros((2, guess.y.size + 2))
    derivatives = guess.scaled_derivatives.reshape(len(guess.widths), len(QUADRATURE_WEIGHTS), -1)
    rows[0, :-2] = (derivatives * QUADRATURE_WEIGHTS[:, None]).ravel() / (guess.amplitude + 1e-300)
    rows[1, :-2] = (guess.weights * normal.y).ravel()
    rows[1, -2:] = normal.log_period, normal.q
    return rows


def correct_orbit(field: Field, guess: Orbit, normal: Orbit, iterations: int = 9) -> tuple[Orbit, Orbit] | None:
    """Return the periodic orbit near `guess`, and the unit tangent of its branch.

    The orbit is in phase with the guess, and lies in the plane through it with the given `normal`. Return None if
    Newton's method does not converge within `iterations`.
    """
    border_rows = _border_rows(guess, normal)
    solver: LinearSolver | None = None
    previous_size = math.inf

    def solve(residual: np.ndarray, along_normal: float) -> Orbit:
        """Return the change that cancels a residual, keeps the phase, and has a given component along the normal."""
        assert solver
        change = solver(np.concatenate([-residual, [0, along_normal]]))
        return Orbit(guess.edges, change[:-2].reshape(guess.y.shape), float(change[-2]), float(change[-1]))

    def newton_step(orbit: Orbit) -> tuple[Orbit, bool]:
        """Take one step, with the previous Jacobian if the iteration is converging quickly."""
        nonlocal solver, previous_size
        check_deadline()
        equations = CollocationEquations(field, orbit)
        if not np.isfinite(equations.residual).all():
            raise Diverged
        if solver is None:
            try:
                solver = equations.linearise().bordered_solver(equations.border_columns(), border_rows)
            except RuntimeError:  # the Jacobian is singular or not finite
                raise Diverged from None
        step = solve(equations.residual, 0)
        size = max(np.abs(step.y).max() / min(1.0, guess.amplitude), abs(step.log_period), abs(step.q))
        is_moderate = max(abs(step.log_period), abs(step.q)) < 1 and size < 30 + guess.amplitude
        if not is_moderate:
            raise Diverged
        has_converged = size < _CONVERGED_STEP
        if not (has_converged or size < min(_REUSE_STEP, previous_size / _REUSE_CONTRACTION)):
            solver = None
        previous_size = size
        return orbit.moved(step, 1), has_converged

    with np.errstate(all="ignore"):
        orbit = newton(newton_step, guess, iterations)
        if orbit is None:
            return None
        tangent = solve(np.zeros(guess.y.size), 1)
        return orbit, tangent.times(tangent.dot(tangent) ** -0.5)


def multipliers(field: Field, orbit: Orbit) -> list[complex] | None:
    """Return the largest few Floquet multipliers, largest first, without the trivial one that every orbit has at 1.

    Return None if they cannot be computed, or if the trivial one is missing and the orbit is not clearly unstable.
    """
    try:
        with np.errstate(all="ignore"):
            eigenvalues = CollocationEquations(field, orbit).linearise().multipliers()
    except (RuntimeError, np.linalg.LinAlgError):  # ARPACK's errors are of the first kind
        return None
    largest_first = sorted(map(complex, eigenvalues), key=abs, reverse=True)
    trivial = min(largest_first, key=lambda multiplier: abs(multiplier - 1))
    if abs(trivial - 1) < _TRIVIAL_MULTIPLIER_ERROR:
        largest_first.remove(trivial)
    elif abs(largest_first[0]) < _CLEARLY_UNSTABLE:
        return None
    return largest_first or [0j]
