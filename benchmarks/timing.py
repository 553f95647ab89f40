import statistics
import time
from collections.abc import Callable
from typing import Any


def milliseconds(action: Callable[[float], Any], repeats: int = 7) -> float:
    """The median time, with a factor that differs a little each time so that nothing can be cached."""
    times = []
    for repeat in range(repeats + 1):
        begun = time.perf_counter()
        action(1 + 1e-4 * repeat)
        times.append(time.perf_counter() - begun)
    return 1e3 * statistics.median(times[1:])
