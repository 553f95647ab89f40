"""One leap of a jump process: how many times each flow fires in a step, for many runs at once.

A plain Poisson leap holds the rates still, so it falls behind whatever grows, and overstates the noise of a state
that turns over quickly. Here the mean follows a Runge–Kutta method, and the noise enters at the nodes of Radau's
rule: three quarters of it after a third of the step, and the rest at the end. The rates have two thirds of the step
to respond to the first part.
"""

from collections.abc import Callable

import numpy as np

_EARLY_SHARE = 0.76  # Radau's is 3/4; a little more keeps the variance within 1% over leaps half as long again
_LARGEST_MEAN = 1e18  # that NumPy can draw from


def leap(
    rates: np.ndarray,
    rates_after: Callable[[np.ndarray], np.ndarray],
    durations: np.ndarray,
    jumps: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The progress of each flow in its duration, and its rate at the end. All arrays are [flow, run].

    The first `jumps` flows are random and whole. `rates_after` gives the rates once some progress is made.
    """

    def drawn(means: np.ndarray) -> np.ndarray:
        counts = random.poisson(np.fmin(np.fmax(means[:jumps], 0), _LARGEST_MEAN))
        return np.concatenate([counts, means[jumps:]])

    third = durations / 3
    at_node = rates_after(rates * third)
    expected = at_node * (_EARLY_SHARE * durations)
    early = drawn(expected)
    # The first third by the trapezoidal rule, with the early noise on top.
    progress = (rates + at_node) * (third / 2) + (early - expected)

    # The other two thirds by Kutta's method of third order.
    first = rates_after(progress)
    middle = rates_after(progress + first * third)
    last = rates_after(progress + (2 * middle - first) * (2 * third))
    progress += (first + 4 * middle + last) * (third / 3)
    return early + drawn(progress - early), last
