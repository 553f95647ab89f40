"""The coefficients and the step size controller of Dormand and Prince's explicit Runge–Kutta method, of order 5.

A step of width h from y at time t evaluates kᵢ = f(t + NODES[i]·h, y + h·Σⱼ STAGES[i, j]·kⱼ) for i from 0 to 5. It
ends at y + h·WEIGHTS·k, where the derivative is k₆, and its error is about h·ERROR·k. At the share x of the step, the
solution is y + h·(x, x², x³, x⁴)·POLYNOMIAL·k.

Sources: Dormand and Prince, "A family of embedded Runge-Kutta formulae", 1980; for the polynomial, Shampine, "Some
practical Runge-Kutta formulas", 1986.
"""

import numpy as np

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1])
STAGES = np.array(
    [
        [0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    ]
)
# These run over seven derivatives: those at the six stages, and that at the end of the step.
WEIGHTS = np.array([35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0])
ERROR = WEIGHTS - np.array([5179 / 57600, 0, 7571 / 16695, 393 / 640, -92097 / 339200, 187 / 2100, 1 / 40])
_BULGE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)
_FIRST, _LAST = np.eye(7)[[0, -1]]
# The polynomial is the cubic that matches the values and derivatives at both ends, plus `_BULGE` times x²(1 − x)².
POLYNOMIAL = np.array(
    [_FIRST, 3 * WEIGHTS - 2 * _FIRST - _LAST + _BULGE, _FIRST + _LAST - 2 * WEIGHTS - 2 * _BULGE, _BULGE]
)

# The controller aims a little below the tolerance, and changes a step by a factor within these limits.
_SAFETY = 0.9
_MIN_FACTOR = 0.2
MAX_FACTOR = 5


def step_factors(errors: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the factor by which to change a step that had each error. An error that is NaN gets the smallest."""
    return np.minimum(np.fmax(_SAFETY * (errors / tolerance) ** -0.2, _MIN_FACTOR), MAX_FACTOR)
