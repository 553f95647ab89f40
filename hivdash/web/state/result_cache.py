"""Slow results that later requests for the same model are likely to need again.

The cache only saves time. Any server can answer any request without it, so it may forget whatever it likes.
"""

import io
import pickle
import threading
from collections.abc import Callable, Hashable
from typing import IO, Any, Generic, TypeVar

from cachetools import LRUCache

from hivdash.analysis.equilibria.stability import Analysis
from hivdash.analysis.long_run.outcome import LongRun
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.analysis.whatif.effect import EffectRange
from hivdash.caches import by_size
from hivdash.fitting.allowed import AllowedSets
from hivdash.fitting.projection import ProjectedSeries
from hivdash.fitting.record import FitRecord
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

    def items(self) -> list[tuple[Key, Result]]:
        """Return the stored results with their keys."""
        with self._lock:
            return list(self._results.items())

    def update(self, items: list[tuple[Key, Result]]) -> None:
        """Store results that were computed elsewhere."""
        with self._lock:
            self._results.update(items)


class _PicklerWithoutModel(pickle.Pickler):
    """Leaves one model out of a pickle, so that the receiver's results can refer to its own copy."""

    def __init__(self, file: IO[bytes], model: Model) -> None:
        super().__init__(file)
        self._model = model

    def persistent_id(self, value: Any) -> str | None:
        return "model" if isinstance(value, Model) and value == self._model else None


class _UnpicklerWithModel(pickle.Unpickler):
    """Puts a model wherever `_PicklerWithoutModel` has left one out."""

    def __init__(self, file: IO[bytes], model: Model) -> None:
        super().__init__(file)
        self._model = model

    def persistent_load(self, _id: Any) -> Model:
        return self._model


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
        self.fitted_bands = RecentResults[tuple[FitRecord, Scenario], list[ProjectedSeries]]()

    @property
    def _behind_verdicts(self) -> list[RecentResults[Any, Any]]:
        return [self.large_analyses, self.long_runs, self.effect_ranges, self.fitted_bands]

    def export(self, *scenarios: Scenario) -> bytes:
        """Return the results behind the verdicts on some scenarios, for this model's cache in another process."""

        def is_wanted(key: Any) -> bool:
            parts = key if isinstance(key, tuple) else (key,)
            return any(isinstance(part, Scenario) and part in scenarios for part in parts)

        results = [[item for item in kind.items() if is_wanted(item[0])] for kind in self._behind_verdicts]
        file = io.BytesIO()
        _PicklerWithoutModel(file, self.model).dump(results)
        return file.getvalue()

    def take_in(self, exported: bytes) -> None:
        """Store the results that `export` gave in another process."""
        results = _UnpicklerWithModel(io.BytesIO(exported), self.model).load()
        for kind, items in zip(self._behind_verdicts, results, strict=True):
            kind.update(items)


@by_size(lambda cache: cache.model.size)
def cache_for(model: Model) -> ResultCache:
    """Return this process's cache for a model. Only the caches of the latest few models are kept."""
    return ResultCache(model)
