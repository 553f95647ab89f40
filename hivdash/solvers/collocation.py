"""Corrects a guess at a periodic orbit by Newton's method, and finds its Floquet multipliers."""

import math

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.solvers.newton import Diverged, newton
from hivdash.solvers.orbit_equations import Equations, Solver
from hivdash.solvers.orbits import WEIGHTS, Field, Orbit


def corrected(field: Field, guess: Orbit, normal: Orbit, iterations: int = 9) -> tuple[Orbit, Orbit] | None:
    """The orbit in the plane through `guess`, in phase with it, and the unit tangent of its branch."""
    borders = np.zeros((2, guess.y.size + 2))
    in_phase = guess.changes.reshape(len(guess.widths), len(WEIGHTS), -1) * WEIGHTS[:, None]
    borders[0, :-2] = in_phase.ravel() / (guess.amplitude + 1e-300)
    borders[1, :-2], borders[1, -2:] = (guess.weights * normal.y).ravel(), (normal.log_period, normal.q)
    solver: Solver | None = None
    last_size = math.inf

    def solved(residual: np.ndarray, along_normal: float) -> Orbit:
        assert solver
        x = solver(np.concatenate([-residual, [0, along_normal]]))
        return Orbit(guess.edges, x[:-2].reshape(guess.y.shape), float(x[-2]), float(x[-1]))

    def improved(orbit: Orbit) -> tuple[Orbit, bool]:
        nonlocal solver, last_size
        check_deadline()
        equations = Equations(field, orbit)
        if not np.isfinite(equations.residual).all():
            raise Diverged
        try:
            solver = solver or equations.linearised().solver(equations.by_period_and_parameter(), borders)
        except RuntimeError:  # singular
            raise Diverged from None
        step = solved(equations.residual, 0)
        size = max(np.abs(step.y).max() / min(1.0, guess.amplitude), abs(step.log_period), abs(step.q))
        if not max(abs(step.log_period), abs(step.q)) < 1 or not size < 30 + guess.amplitude:
            raise Diverged
        has_converged = size < 1e-7
        # Close to the solution the same matrix serves again.
        if not (has_converged or size < min(3e-3, last_size / 8)):
            solver = None
        last_size = size
        return orbit.moved(step, 1), has_converged

    with np.errstate(all="ignore"):
        if (orbit := newton(improved, guess, iterations)) is None:
            return None
        tangent = solved(np.zeros(guess.y.size), 1)
        return orbit, tangent.times(tangent.dot(tangent) ** -0.5)


def multipliers(field: Field, orbit: Orbit) -> list[complex] | None:
    """The largest few, without the one that every orbit has at 1. None if even that one does not come out."""
    try:
        with np.errstate(all="ignore"):
            found = Equations(field, orbit).linearised().multipliers()
    except (RuntimeError, np.linalg.LinAlgError):  # ARPACK's errors are of the first kind
        return None
    ordered = sorted(map(complex, found), key=abs, reverse=True)
    if abs((trivial := min(ordered, key=lambda z: abs(z - 1))) - 1) < 0.02:
        ordered.remove(trivial)
    elif abs(ordered[0]) < 1.05:
        return None
    return ordered or [0j]
