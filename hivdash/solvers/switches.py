"""The delays at which stability changes, from the places where roots cross the imaginary axis."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

MAX_SWITCHES = 2000
Crossing = tuple[float, float, int]  # ω, the first ω·τ, and +1 rightwards or −1 leftwards


@dataclass(frozen=True)
class Switch:
    """A delay at which stability changes, and the angular frequency of the waves there."""

    tau: float
    omega: float
    to: Literal["unstable", "stable"]


def switches(crossings: Sequence[Crossing], unstable: int) -> tuple[Switch, ...]:
    """In order, up to MAX_SWITCHES of them. `unstable` counts the roots on the right without delay."""

    def events(omega: float, phase: float, direction: int) -> Iterator[Crossing]:
        return (((phase + math.tau * k) / omega, omega, direction) for k in itertools.count())

    # Rightward crossings are the more frequent, so each leftward kind can win back one pair at most.
    recoverable = 2 * sum(direction < 0 for _, _, direction in crossings)
    found: list[Switch] = []
    merged = heapq.merge(*(events(*crossing) for crossing in crossings))
    for tau, omega, direction in itertools.islice(merged, 50 * MAX_SWITCHES):
        before, unstable = unstable, unstable + 2 * direction
        if before == 0 or unstable == 0:
            found.append(Switch(tau, omega, "unstable" if unstable else "stable"))
        if unstable > recoverable or len(found) == MAX_SWITCHES:
            break
    return tuple(found)
