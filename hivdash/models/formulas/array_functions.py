"""Array programs behind the same calls as the functions that `codegen` writes out."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.models.formulas.array_code import Step, program_for
from hivdash.models.formulas.array_jacobians import Slopes
from hivdash.models.formulas.expression import TIME, Expr, evaluate

_MOST_NUMBERS = 400_000  # in one array of work, so that it stays in the processor's cache


class _Bound(NamedTuple):
    given: Any
    values: np.ndarray
    constants: np.ndarray
    steps: list[Step]


class ArrayFunction:
    """Its arguments are a sequence of numbers for each group, and the time. The last group holds the values.

    What follows from those alone is computed once, and kept for as long as they stay the same.
    """

    def __init__(
        self,
        groups: Sequence[Sequence[Expr]],
        roots: Sequence[Expr],
        variables: Sequence[Expr] = (),
        zeros: Sequence[Expr] = (),
    ) -> None:
        """It also gives the slopes by the `variables`. The `zeros` are 0, and need be in no group."""
        *moving, values = groups if len(groups) > 1 else [*groups, []]
        given, wanted = [x for group in moving for x in group], set(variables)
        self._varied = [place for place, x in enumerate(values) if x in wanted]
        inputs = list(dict.fromkeys([*given, *(values[place] for place in self._varied), TIME, *zeros]))
        self._moving, self._given, self._time = len(moving), len(given), inputs.index(TIME)
        self.program = program_for(inputs, roots)
        self._values = program_for(values, self.program.constants)
        self._value_steps = self._values.steps(np.array(evaluate(self._values.constants, {})))
        places = {x: place for place, x in enumerate(inputs)}
        self.slopes = Slopes(self.program, [places[x] for x in variables]) if variables else None
        self._zeros = [places[x] for x in zeros]
        self.layer_count = len(self.program.layers) + len(self._values.layers) // 4  # those are seldom taken
        self._latest: _Bound | None = None

    def bound(self, given: Any) -> _Bound:
        if (latest := self._latest) and given is latest.given and isinstance(given, tuple):
            return latest
        values = np.asarray(given, float)
        if values.ndim > 1 and (values == values[:, :1]).all():
            values = values[:, 0]
        if latest and np.array_equal(latest.values, values):
            self._latest = latest._replace(given=given)
            return latest
        work = self._values.empty_work(*values.shape[1:])
        work[: len(values)] = values
        for step in self._value_steps:
            step(work)
        constants = work[self._values.results]
        found = _Bound(given, values.copy(), constants, self.program.steps(constants))
        self._latest = found if values.ndim == 1 else latest
        return found

    def _work(self, arguments: Sequence[Any], time: Any, points: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        bound = self.bound(arguments[self._moving] if len(arguments) > self._moving else ())
        work, filled = self.program.empty_work(*points), 0
        work[self._time] = time
        for group in map(np.asarray, (*arguments[: self._moving], bound.values[self._varied])):
            if len(group):
                work[filled : filled + len(group)] = group.reshape(len(group), -1) if points else group
                filled += len(group)
        work[self._zeros] = 0.0
        for step in bound.steps:
            step(work)
        return work, bound.constants

    def _results(self, work: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Fills in [point, root, its value and then its slopes]."""
        out[..., 0] = work[self.program.results].T
        if self.slopes:
            out[..., self.slopes.rows, self.slopes.columns + 1] = self.slopes.at(work, constants).T

    def _empty(self, *points: int) -> np.ndarray:
        return np.zeros((*points, len(self.program.results), 1 + (self.slopes.width if self.slopes else 0)))

    @np.errstate(all="ignore")
    def at_one(self, arguments: Sequence[Any], time: float) -> np.ndarray:
        """[root, its value and then its slopes]."""
        self._results(*self._work(arguments, time, ()), out := self._empty())
        return out

    @np.errstate(all="ignore")
    def along(self, arguments: Sequence[Any], time: Any) -> np.ndarray:
        """The same for each point. The first group sets their number."""
        count = arguments[0].shape[1]
        out, size = self._empty(count), self.program.size + (self.slopes.size if self.slopes else 0)
        size += len(self.program.constants) * (np.ndim(arguments[-1]) > 1)
        for part, (*piece, its_time) in pieces(count, max(_MOST_NUMBERS // size, 1), arguments, [time]):
            self._results(*self._work(piece, its_time, (len(out[part]),)), out[part])
        return out

    def rows(self, values: Any) -> Callable[..., np.ndarray]:
        """See `codegen.bound_rows`."""
        program, steps, given, time = self.program, self.bound(values).steps, self._given, self._time

        def rows(*arguments: Any) -> np.ndarray:
            work = program.empty_work(arguments[0].shape[1])
            work[:given], work[time] = np.concatenate(arguments[:-1]), arguments[-1]
            for step in steps:
                step(work)
            return work[program.results]

        return rows

    def for_solver(
        self, values: Any, earliest: float, latest: float, checks: Iterator[bool], check: Any, rescue: Any
    ) -> Callable[[float, np.ndarray], Any]:
        """See `codegen.for_solver`. The caller keeps NumPy from warning."""
        with np.errstate(all="ignore"):
            steps, work, results = self.bound(values).steps, self.program.empty_work(), self.program.results
        given, time = self._given, self._time

        def rhs(t: float, state: np.ndarray) -> Any:
            if next(checks):
                check(t, state)
            work[:given], work[time] = state, min(max(t, earliest), latest)
            for step in steps:
                step(work)
            rates = work[results]
            return rates if -np.inf < rates.dot(rates) < np.inf else rescue(t, state)

        return rhs


def pieces(count: int, size: int, groups: Sequence[Any], time: Sequence[Any]) -> Iterator[tuple[slice, list[Any]]]:
    """Some of the points at a time, with the arguments for them. What is the same at all points is left whole."""
    for begin in range(0, count, size):
        check_deadline()
        part = slice(begin, begin + size)
        cut = [each[:, part] if np.shape(each)[1:] == (count,) else each for each in groups]
        yield part, [*cut, *(each[part] if np.shape(each) == (count,) else each for each in time)]
