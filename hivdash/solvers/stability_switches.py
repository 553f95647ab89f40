"""List the delays at which an equilibrium gains or loses stability, as one delay τ grows from 0.

A pair of characteristic roots can cross the imaginary axis only at certain frequencies ω. At each of them it does so
whenever ω·τ = θ + 2πk for k = 0, 1, …, and always in the same direction. Stability switches when the number of
roots on the right leaves 0 or returns to it.

Source: Cooke and Grossman, "Discrete delay, distributed delay and stability switches", 1982.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

MAX_SWITCHES = 2000
_MAX_CROSSINGS = 50 * MAX_SWITCHES

# The frequency ω, the phase θ, and the direction: +1 if the roots move rightwards, and −1 if leftwards.
Crossing = tuple[float, float, int]


@dataclass(frozen=True)
class Switch:
    """A delay at which stability changes, and the angular frequency of the waves there."""

    tau: float
    omega: float
    to: Literal["unstable", "stable"]


def _repetitions(omega: float, phase: float, direction: int) -> Iterator[tuple[float, float, int]]:
    """Yield each delay at which one crossing recurs, with its frequency and direction."""
    for turns in itertools.count():
        yield (phase + math.tau * turns) / omega, omega, direction


def find_switches(crossings: Sequence[Crossing], unstable: int) -> tuple[Switch, ...]:
    """Return the stability switches in order of delay, up to `MAX_SWITCHES` of them.

    `unstable` is the number of roots with a positive real part when there is no delay.
    """
    # Rightward crossings are the more frequent, so each leftward one can win back one pair of roots at most.
    recoverable = 2 * sum(direction < 0 for _, _, direction in crossings)
    in_order_of_delay = heapq.merge(*(_repetitions(*crossing) for crossing in crossings))
    stability_switches: list[Switch] = []
    for tau, omega, direction in itertools.islice(in_order_of_delay, _MAX_CROSSINGS):
        was_stable = unstable == 0
        unstable += 2 * direction
        if was_stable or unstable == 0:
            stability_switches.append(Switch(tau, omega, "unstable" if unstable else "stable"))
        if unstable > recoverable or len(stability_switches) == MAX_SWITCHES:
            break
    return tuple(stability_switches)
