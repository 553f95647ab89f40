"""Turns formulas into numerical functions.

A few formulas become Python statements (`python_source`), and many of one kind become operations on whole arrays
(`array_code`). This module chooses between the two, and callers see no difference.

`arguments` lists the names that each argument of the new function supplies, as in [states, parameters]. The function
takes numbers in the same arrangement, and then the time. If the time is left out, it is `FINAL_TIME`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hivdash.models.formulas.array_functions import ArrayFunction, batches
from hivdash.models.formulas.expression import TABLES, ZERO, Expr, jacobian, subexpressions, substitute
from hivdash.models.formulas.python_source import Inputs, flattened, point_function, rows_function, solver_function

Function = Callable[..., Any]
FINAL_TIME = 1e12  # stands for "in the end", when rates that change in time have settled
# Array code is the quicker one if there are this many subexpressions in all, and this many for each of its layers.
_MANY_SUBEXPRESSIONS = 500
_SUBEXPRESSIONS_PER_LAYER = 25
_LARGEST_WRITTEN_JACOBIAN = 12_000  # subexpressions times variables; beyond it, derivatives are not written as formulas


def _size(formulas: Sequence[Expr]) -> int:
    """Return the number of subexpressions, without the points of tables, which add nothing to the cost of a call."""
    order = subexpressions(formulas)
    points = {point for part in order if part.op in TABLES for point in part.args[1:]}
    return len(order) - len(points)


def _as_array_code(arguments: Sequence[Inputs], results: Sequence[Expr]) -> ArrayFunction | None:
    """Return array code for the results, or None if Python statements would be quicker."""
    count = _size(results)
    if count < _MANY_SUBEXPRESSIONS:
        return None
    function = ArrayFunction(arguments, results)
    return function if function.layer_count * _SUBEXPRESSIONS_PER_LAYER <= count else None


def _at_one_point(function: ArrayFunction, argument_count: int, inputs: Sequence[Any]) -> np.ndarray:
    time = inputs[argument_count] if len(inputs) > argument_count else FINAL_TIME
    return function.at_one_point(inputs[:argument_count], time)


def _at_many_points(function: ArrayFunction, argument_count: int, inputs: Sequence[Any]) -> np.ndarray:
    time = inputs[argument_count] if len(inputs) > argument_count else FINAL_TIME
    return function.at_many_points([np.asarray(numbers, float) for numbers in inputs[:argument_count]], time)


def on_floats(arguments: Sequence[Inputs], result: Any) -> Function:
    """Return a function that computes formulas at one point.

    `result` is one formula or nested lists of them. The function takes a sequence of floats for each argument, and
    returns floats that are nested in the same way. Whatever has no value is infinite or NaN.
    """
    function = _as_array_code(arguments, flattened(result))
    if function is None:
        return point_function(arguments, result, FINAL_TIME)
    shape = np.array(result, object).shape
    return lambda *inputs: _at_one_point(function, len(arguments), inputs).reshape(shape).tolist()


def on_arrays(arguments: Sequence[Inputs], result: Any) -> Function:
    """Return a function that computes formulas at many points, in an array of shape (points, *the shape of `result`).

    Its first argument has the shape (names, points). The others have that shape too, or (names,) if they are the same
    at all points. If the last comes as the same tuple again, whatever follows from it alone is not computed again.
    """
    formulas = flattened(result)
    shape = np.array(result, object).shape
    if function := _as_array_code(arguments, formulas):
        return lambda *inputs: _at_many_points(function, len(arguments), inputs).reshape(-1, *shape)
    # The last of several arguments holds the parameters' values, which `bind` fixes once for many calls.
    has_values = len(arguments) > 1
    varying_count = max(len(arguments) - 1, 1)
    bind, batch_size = rows_function(arguments[:varying_count], arguments[-1] if has_values else [], formulas)
    latest: tuple[Any, Function] = None, bind  # the latest values, with their function; one object, as threads share it

    def rows(inputs: Sequence[Any], time: Any) -> np.ndarray:
        nonlocal latest
        values = inputs[-1] if has_values else ()
        latest_values, bound = latest
        if values is not latest_values:
            array = np.asarray(values, float)
            bound = bind(array[:, 0] if array.shape[1:] == (1,) else array)  # numbers are quicker than arrays of one
            if isinstance(values, tuple):  # anything else could be changed before the next call
                latest = values, bound
        return bound(*[np.asarray(numbers, float) for numbers in inputs[:varying_count]], time)

    @np.errstate(all="ignore")
    def evaluate(*inputs: Any) -> np.ndarray:
        point_count = inputs[0].shape[1]
        time = np.asarray(inputs[-1], float) if len(inputs) > len(arguments) else FINAL_TIME
        inputs = inputs[: len(arguments)]
        if point_count <= batch_size:
            return rows(inputs, time).T.reshape(point_count, *shape)
        out = np.empty((len(formulas), point_count))
        for batch in batches(point_count, batch_size, [np.asarray(numbers, float) for numbers in inputs], time):
            out[:, batch.points] = rows(batch.arguments, batch.time)
        return out.T.reshape(point_count, *shape)

    return evaluate


def for_batch_solver(arguments: Sequence[Inputs], values: Inputs, results: Sequence[Expr]) -> Function:
    """Return bind(values), which makes a function of the arguments and the time, for the inner loops of solvers.

    That function takes arrays of shape (names, points), returns one of shape (results, points), and may let NumPy warn.
    Whatever follows from the values alone is computed once, by bind.
    """
    function = _as_array_code([*arguments, values], results)
    bind = function.rows if function else rows_function(arguments, values, results)[0]
    return np.errstate(all="ignore")(bind)


def for_solver(states: Inputs, values: Inputs, rates: Sequence[Expr]) -> Function:
    """Return bind(values, earliest, latest, checks, check, rescue), which makes the rhs(time, state) of a solver.

    That call is most of a slider move's work, so it is one flat function. It holds the time between `earliest` and
    `latest`, calls check(time, state) whenever `checks` yields true, and returns rescue(time, state) on overflow.
    """
    if function := _as_array_code([states, values], rates):
        return function.for_solver
    return solver_function(states, values, rates)


def _can_write_jacobian(roots: Sequence[Expr], variables: Inputs) -> bool:
    return _size(roots) * len(variables) <= _LARGEST_WRITTEN_JACOBIAN


def jacobian_on_floats(arguments: Sequence[Inputs], roots: Sequence[Expr], variables: Inputs) -> Function:
    """Return a function like that of `on_floats` for the Jacobian. A large one comes as an array, and not as lists."""
    if _can_write_jacobian(roots, variables):
        return on_floats(arguments, jacobian(roots, variables))
    function = ArrayFunction(arguments, roots, variables)
    return lambda *inputs: _at_one_point(function, len(arguments), inputs)[:, 1:]


def jacobian_on_arrays(
    arguments: Sequence[Inputs], roots: Sequence[Expr], variables: Inputs, zeros: Inputs = (), with_values: bool = False
) -> Function:
    """Return a function like that of `on_arrays` for Jacobians, in the shape (points, roots, variables).

    They are taken where the `zeros` are 0. `with_values` adds a first column with the values of the roots themselves.
    """
    first_column = 0 if with_values else 1
    if not _can_write_jacobian(roots, variables):
        function = ArrayFunction(arguments, roots, variables, zeros)
        return lambda *inputs: _at_many_points(function, len(arguments), inputs)[..., first_column:]
    rows = [[root, *derivatives] for root, derivatives in zip(roots, jacobian(roots, variables), strict=True)]
    entries = substitute(flattened(rows), dict.fromkeys(zeros, ZERO))
    width = 1 + len(variables)
    return on_arrays(arguments, [entries[i * width + first_column : (i + 1) * width] for i in range(len(roots))])
