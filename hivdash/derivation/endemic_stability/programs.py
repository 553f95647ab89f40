"""Solves the search's linear programs within a fixed number of iterations, and counts their work."""

from typing import Any

import numpy as np
from scipy.optimize import linprog

from hivdash.derivation.work import spend

_MOST_ITERATIONS = 5000
_WORK_TO_SET_UP = 400
_CELLS_PER_UNIT = 150  # of the matrix of constraints
_COLUMNS_PER_UNIT = 100  # in one iteration


def cheapest_solution(costs: Any, A_eq: Any, b_eq: Any, tolerance: float = 1e-7, **bounds: Any) -> np.ndarray | None:
    """Return the non-negative solution with the least cost, or None if none is found. The names are `linprog`'s."""
    rows, columns = A_eq.shape
    spend(_WORK_TO_SET_UP + rows * columns / _CELLS_PER_UNIT)
    options = {"maxiter": _MOST_ITERATIONS, "primal_feasibility_tolerance": tolerance}
    solution = linprog(costs, A_eq=A_eq, b_eq=b_eq, method="highs-ds", options=options, **bounds)
    spend(solution.nit * columns / _COLUMNS_PER_UNIT)
    return solution.x if solution.success else None
