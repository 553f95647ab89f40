"""Makes array programs callable in the ways that `codegen` describes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.models.formulas.array_code import Kernel, program_for
from hivdash.models.formulas.array_jacobians import SparseJacobian
from hivdash.models.formulas.expression import TIME, Expr, evaluate

_MOST_NUMBERS = 400_000  # in one work array, so that it stays in the processor's cache


class Batch(NamedTuple):
    """A subset of the points at which a function is wanted, with the arguments and the time for those points."""

    points: slice
    arguments: list[Any]
    time: Any


def batches(point_count: int, batch_size: int, arguments: Sequence[Any], time: Any) -> Iterator[Batch]:
    """Split the points into batches. An argument that is the same at all points is left whole."""
    for begin in range(0, point_count, batch_size):
        check_deadline()
        points = slice(begin, begin + batch_size)
        sliced = [array[:, points] if np.shape(array)[1:] == (point_count,) else array for array in arguments]
        yield Batch(points, sliced, time[points] if np.shape(time) == (point_count,) else time)


class _Binding(NamedTuple):
    """All that follows from the parameter values alone."""

    given: Any  # the object in which the caller passed them
    values: np.ndarray
    constants: np.ndarray
    kernels: list[Kernel]


class ArrayFunction:
    """Computes some formulas, the `roots`, and their derivatives by the `variables`, with the `zeros` set to 0.

    `arguments` lists the names that each argument supplies. The zeros need not be among them. If there are several
    arguments, the last holds the parameter values. What follows from those alone is computed by a second program, and
    is kept for as long as they stay the same.
    """

    def __init__(
        self,
        arguments: Sequence[Sequence[Expr]],
        roots: Sequence[Expr],
        variables: Sequence[Expr] = (),
        zeros: Sequence[Expr] = (),
    ) -> None:
        *varying_arguments, parameters = arguments if len(arguments) > 1 else [*arguments, []]
        varying = [symbol for argument in varying_arguments for symbol in argument]
        self._varying_argument_count = len(varying_arguments)
        self._varying_slot_count = len(varying)
        # A parameter by which we differentiate must be an input, and not a constant.
        variable_set = set(variables)
        self._variable_parameters = [i for i, parameter in enumerate(parameters) if parameter in variable_set]
        inputs = list(dict.fromkeys([*varying, *(parameters[i] for i in self._variable_parameters), TIME, *zeros]))
        slots = {symbol: slot for slot, symbol in enumerate(inputs)}
        self._time_slot = slots[TIME]
        self._zero_slots = [slots[symbol] for symbol in zeros]

        self._program = program_for(inputs, roots)
        self._constants_program = program_for(parameters, self._program.constants)
        literals = np.array(evaluate(self._constants_program.constants, {}))
        self._constants_kernels = self._constants_program.kernels(literals)
        self._jacobian = SparseJacobian(self._program, [slots[symbol] for symbol in variables]) if variables else None
        self._column_count = 1 + len(variables)
        # This measures the cost of a call. The constants' layers count for less, because they are seldom computed.
        self.layer_count = len(self._program.layers) + len(self._constants_program.layers) // 4
        self._latest: _Binding | None = None

    def _bind(self, given: Any) -> _Binding:
        latest = self._latest  # read once, because threads share it
        if latest and given is latest.given and isinstance(given, tuple):
            return latest
        values = np.asarray(given, float)
        if values.ndim > 1 and (values == values[:, :1]).all():
            values = values[:, 0]
        if latest and np.array_equal(latest.values, values):
            self._latest = latest._replace(given=given)
            return latest
        work = self._constants_program.empty_work(*values.shape[1:])
        work[: len(values)] = values
        for kernel in self._constants_kernels:
            kernel(work)
        constants = work[self._constants_program.results]
        binding = _Binding(given, values.copy(), constants, self._program.kernels(constants))
        if values.ndim == 1:  # values that differ from point to point are large, and seldom come again
            self._latest = binding
        return binding

    def _compute(self, arguments: Sequence[Any], time: Any, out: np.ndarray) -> None:
        """Fill in `out`, which holds zeros in the shape (roots, 1 + variables) or (points, roots, 1 + variables)."""
        points = out.shape[:-2]
        count = self._varying_argument_count
        binding = self._bind(arguments[count] if len(arguments) > count else ())
        work = self._program.empty_work(*points)
        work[self._time_slot] = time
        filled = 0
        for inputs in map(np.asarray, (*arguments[:count], binding.values[self._variable_parameters])):
            if len(inputs):
                work[filled : filled + len(inputs)] = inputs.reshape(len(inputs), -1) if points else inputs
                filled += len(inputs)
        work[self._zero_slots] = 0.0
        for kernel in binding.kernels:
            kernel(work)
        out[..., 0] = work[self._program.results].T
        if jacobian := self._jacobian:
            out[..., jacobian.rows, jacobian.columns + 1] = jacobian.entries(work, binding.constants).T

    @np.errstate(all="ignore")
    def at_one_point(self, arguments: Sequence[Any], time: float) -> np.ndarray:
        """Return the value of each root and then its derivatives, in the shape (roots, 1 + variables)."""
        out = np.zeros((len(self._program.results), self._column_count))
        self._compute(arguments, time, out)
        return out

    @np.errstate(all="ignore")
    def at_many_points(self, arguments: Sequence[Any], time: Any) -> np.ndarray:
        """Return an array of shape (points, roots, 1 + variables). The first argument has the shape (names, points)."""
        point_count = arguments[0].shape[1]
        numbers_per_point = self._program.size
        if self._jacobian:
            numbers_per_point += self._jacobian.size
        if np.ndim(arguments[-1]) > 1:
            numbers_per_point += len(self._program.constants)
        out = np.zeros((point_count, len(self._program.results), self._column_count))
        for batch in batches(point_count, max(_MOST_NUMBERS // numbers_per_point, 1), arguments, time):
            self._compute(batch.arguments, batch.time, out[batch.points])
        return out

    def rows(self, values: Any) -> Callable[..., np.ndarray]:
        """Bind the parameter values, as `codegen.bound_rows` describes."""
        program = self._program
        kernels = self._bind(values).kernels
        varying_slots, time_slot = slice(self._varying_slot_count), self._time_slot

        def rows(*arguments: Any) -> np.ndarray:
            work = program.empty_work(arguments[0].shape[1])
            work[varying_slots] = np.concatenate(arguments[:-1])
            work[time_slot] = arguments[-1]
            for kernel in kernels:
                kernel(work)
            return work[program.results]

        return rows

    def for_solver(
        self, values: Any, earliest: float, latest: float, checks: Iterator[bool], check: Any, rescue: Any
    ) -> Callable[[float, np.ndarray], Any]:
        """Bind the parameter values, as `codegen.for_solver` describes. The solver must keep NumPy from warning."""
        with np.errstate(all="ignore"):
            kernels = self._bind(values).kernels
        work = self._program.empty_work()
        state_slots, time_slot, rate_slots = slice(self._varying_slot_count), self._time_slot, self._program.results

        def rhs(t: float, state: np.ndarray) -> Any:
            if next(checks):
                check(t, state)
            work[state_slots] = state
            work[time_slot] = min(max(t, earliest), latest)
            for kernel in kernels:
                kernel(work)
            rates = work[rate_slots]
            # One dot product is the quickest test of whether all rates are finite.
            return rates if -np.inf < rates.dot(rates) < np.inf else rescue(t, state)

        return rhs
