import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any


def milliseconds(action: Callable[[float], Any], repeats: int = 7) -> float:
    """The median time, with a factor that differs a little each time so that nothing can be cached."""
    times = []
    for repeat in range(repeats + 1):
        begun = time.perf_counter()
        action(1 + 1e-4 * repeat)
        times.append(time.perf_counter() - begun)
    return 1e3 * statistics.median(times[1:])


def in_turn(actions: Sequence[Callable[[float], Any]], repeats: int = 7) -> list[float]:
    """Return the median processor time of each action, in seconds. They take turns, so a busy machine slows all alike.

    Each is given a factor that differs a little each time, so that nothing can be cached.
    """
    times: list[list[float]] = [[] for _ in actions]
    for repeat in range(repeats):
        for action, own_times in zip(actions, times, strict=True):
            begun = time.process_time()
            action(1 + 1e-4 * repeat)
            own_times.append(time.process_time() - begun)
    return [statistics.median(own_times) for own_times in times]
