"""Draw one tau-leap of a Markov jump process: how many times each flow fires in a step, for many runs at once.

A plain leap fires a flow of rate a Poisson(a·τ) times. That holds the rates still, so it falls behind whatever grows,
and overstates the noise of a state that turns over quickly. Here the mean follows a Runge–Kutta method, and the noise
enters at the nodes of Radau's rule: three quarters of it after a third of the step, and the rest at the end. The
rates then have two thirds of the step to respond to the first part.

All arrays have the shape [flow, run]. The plain leap is from Gillespie, "Approximate accelerated stochastic
simulation of chemically reacting systems", 2001.
"""

from collections.abc import Callable

import numpy as np

_EARLY_SHARE = 0.76  # Radau's is 3/4; a little more keeps the variance within 1% over leaps half as long again
_MAX_POISSON_MEAN = 1e18  # NumPy cannot draw from a much larger one


def leap(
    rates: np.ndarray,
    rates_after: Callable[[np.ndarray], np.ndarray],
    durations: np.ndarray,
    random_flow_count: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the amount that each flow moves in its duration, and an estimate of its rate at the end.

    The first `random_flow_count` flows move random whole numbers, and the rest are continuous. `rates` holds the
    rates at the beginning, and `rates_after(amounts)` returns them once the flows have moved those amounts.
    """

    def draw(means: np.ndarray) -> np.ndarray:
        counts = random.poisson(np.fmin(np.fmax(means[:random_flow_count], 0), _MAX_POISSON_MEAN))
        return np.concatenate([counts, means[random_flow_count:]])

    third = durations / 3
    rates_at_node = rates_after(rates * third)
    early_means = rates_at_node * (_EARLY_SHARE * durations)
    early_amounts = draw(early_means)
    # The first third goes by the trapezoidal rule, with the early noise on top.
    amounts = (rates + rates_at_node) * (third / 2) + (early_amounts - early_means)

    # The other two thirds go by Kutta's method of third order.
    first_rates = rates_after(amounts)
    middle_rates = rates_after(amounts + first_rates * third)
    last_rates = rates_after(amounts + (2 * middle_rates - first_rates) * (2 * third))
    amounts += (first_rates + 4 * middle_rates + last_rates) * (third / 3)
    return early_amounts + draw(amounts - early_amounts), last_rates
