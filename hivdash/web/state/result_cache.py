"""Slow results that later requests for the same model are likely to need again.

The cache only saves time. Any server can answer any request without it, so it may forget whatever it likes.
"""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from cachetools import LRUCache

from hivdash.analysis.equilibria.stability import Analysis
from hivdash.analysis.long_run.outcome import LongRun
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.analysis.whatif.effect import EffectRange
from hivdash.caches import by_size
from hivdash.fitting.allowed import AllowedSets
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.wording.units import Units

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

_MOST_RESULTS = 16  # of one kind, for one model


class RecentResults(Generic[Key, Result]):
    """The most recently used results of one kind. Several threads may use it at once."""

    def __init__(self) -> None:
        self._results: LRUCache[Key, Result] = LRUCache(_MOST_RESULTS)
        self._lock = threading.Lock()

    def get(self, key: Key) -> Result | None:
        """Return the stored result, or None if there is none."""
        with self._lock:
            return self._results.get(key)

    def get_or_compute(self, key: Key, compute: Callable[[], Result]) -> Result:
        """Return the stored result, or else compute and store it. An exception is not stored."""
        with self._lock:
            if key in self._results:
                return self._results[key]
        result = compute()  # outside the lock, so that one slow result does not hold up other requests
        with self._lock:
            self._results[key] = result
        return result


class ResultCache:
    """The recent results for one model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        # Runs that stay the same while a slider moves: those of pins, and those without the timed changes.
        self.background_runs = RecentResults[Scenario, Trajectory]()
        # The next two do not depend on the horizon, so their keys are scenarios with the model's default one.
        self.large_analyses = RecentResults[Scenario, Analysis]()
        self.long_runs = RecentResults[tuple[Scenario, Units], LongRun]()
        self.effect_ranges = RecentResults[tuple[AllowedSets, Scenario], EffectRange | None]()


@by_size(lambda cache: cache.model.size)
def cache_for(model: Model) -> ResultCache:
    """Return this process's cache for a model. Only the caches of the latest few models are kept."""
    return ResultCache(model)
