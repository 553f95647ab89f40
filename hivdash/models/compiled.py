"""A model's mathematics as plain float functions, each generated on first use.

Unless it says otherwise, a function takes the states and then the parameter values, in declared order.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from hivdash.models.equations import Expression

if TYPE_CHECKING:
    from hivdash.models.declaration import Model

Function = Callable[..., Any]


def on_floats(arguments: Sequence[Any], result: Expression) -> Function:
    return sp.lambdify(arguments, result, "math", cse=True, docstring_limit=0)


def on_arrays(arguments: Sequence[Any], matrix: Expression) -> Function:
    """Evaluate a matrix at many points: states of shape (states, points) give (points, rows, columns)."""
    entries = sp.lambdify(arguments, list(matrix), [{"exp": np.exp}, "math"], cse=True, docstring_limit=0)
    shape = matrix.shape

    def evaluate(states: np.ndarray, *rest: Any) -> np.ndarray:
        result = np.empty((shape[0] * shape[1], len(states[0])))
        for i, entry in enumerate(entries(states, *rest)):
            result[i] = entry
        return result.T.reshape(-1, *shape)

    return evaluate


_FOR_SOLVER = """
def bind(_values, _checks, _check):
    {values}, = _values
    def rhs(_time, _state):
        if next(_checks):
            _check(_time, _state)
        {states}, = _state.tolist()
        try:
            {shared}
            return {rates}
        except ArithmeticError:
            return [1e150] * len(_state)
    return rhs
"""


def for_solver(states: Sequence[Any], values: Sequence[Any], rates: Sequence[Expression]) -> Function:
    """Gives bind(values, checks, check), which makes the rhs(time, state) that a solver calls.

    That call is most of a slider move's work, so it is one flat function. It calls `check` whenever `checks`
    yields true, and answers a wild trial step with huge rates, so that the solver rejects the step.
    """
    shared, reduced = sp.cse(list(rates), sp.numbered_symbols("_shared"))
    source = _FOR_SOLVER.format(
        values=", ".join(map(str, values)),
        states=", ".join(map(str, states)),
        shared="; ".join(f"{name} = {sp.pycode(term)}" for name, term in shared),
        rates=f"[{', '.join(map(sp.pycode, reduced))}]",
    )
    namespace: dict[str, Any] = {"math": math}
    exec(source, namespace)
    return namespace["bind"]


class Compiled:
    def __init__(self, model: "Model") -> None:
        self._model = model
        self._equations = model.equations
        self._arguments = [model.equations.states, model.equations.parameters]

    @cached_property
    def rhs(self) -> Function:
        return on_floats(self._arguments, list(self._equations.rhs))

    @cached_property
    def rhs_along(self) -> Function:
        return on_arrays(self._arguments, self._equations.rhs)

    @cached_property
    def jacobian(self) -> Function:
        return on_floats(self._arguments, self._equations.jacobian.tolist())

    @cached_property
    def jacobian_along(self) -> Function:
        return on_arrays(self._arguments, self._equations.jacobian)

    @cached_property
    def parameter_jacobian_along(self) -> Function:
        return on_arrays(self._arguments, self._equations.rhs.jacobian(self._equations.parameters))

    @cached_property
    def incidence_along(self) -> Function:
        return on_arrays(self._arguments, sp.Matrix([self._equations.incidence]))

    @cached_property
    def deaths_along(self) -> Function:
        return on_arrays(self._arguments, sp.Matrix([self._equations.deaths_with_hiv]))

    @cached_property
    def removal_rate(self) -> Function:
        """The rate, per person, of leaving the transmitting state."""
        equations, i = self._equations, self._model.transmitting
        return on_floats(self._arguments, (equations.incidence - equations.rhs[i]).diff(equations.states[i]))

    @cached_property
    def r0(self) -> Function:
        """Takes the parameter values alone, as do `r0_gradient` and `disease_free`."""
        return on_floats([self._equations.parameters], self._equations.r0)

    @cached_property
    def r0_gradient(self) -> Function:
        parameters = self._equations.parameters
        return on_floats([parameters], [self._equations.r0.diff(symbol) for symbol in parameters])

    @cached_property
    def disease_free(self) -> Function:
        equations = self._equations
        return on_floats([equations.parameters], [equations.disease_free[s] for s in equations.states])

    @cached_property
    def logarithmic(self) -> tuple[Function, Function]:
        """Right-hand side (see `for_solver`) and Jacobian, with the transmitting state as its logarithm.

        The values take one more entry: 1, or 0 where that state is empty and so has no logarithm.
        """
        equations, i = self._equations, self._model.transmitting
        state, seeded = equations.states[i], sp.Symbol("seeded")
        rhs = equations.rhs.copy()
        rhs[i] = seeded * sum(term / state for term in sp.Add.make_args(rhs[i]))
        rhs = rhs.subs(state, seeded * sp.exp(state))
        arguments = equations.states, [*equations.parameters, seeded]
        return for_solver(*arguments, rhs), on_floats(list(arguments), rhs.jacobian(equations.states).tolist())

    @cached_property
    def delayed_rhs_along(self) -> Function:
        """Takes the present states, the past states and the values."""
        equations = self._equations
        return on_arrays([equations.states, equations.past, equations.parameters], equations.delayed_rhs)

    @cached_property
    def split_jacobian(self) -> Function:
        return on_floats(self._arguments, [part.tolist() for part in self._equations.split_jacobian])

    @cached_property
    def is_linear_in_present(self) -> bool:
        return not self._equations.split_jacobian[0].free_symbols & set(self._equations.states)

    @cached_property
    def characteristic(self) -> Function:
        """Gives (p1, p0, n1, n0) of z² + p1·z + p0 + (n1·z + n0)·exp(−z·delay), and the other roots.

        This covers a delay that acts through one flow on two states, with the rest merely following.
        """
        present, past = self._equations.split_jacobian
        every = range(past.rows)
        loop = [i for i in every if any(past.row(i)) or any(past.col(i))]
        rest = [i for i in every if i not in loop]
        followers = present.extract(rest, rest)
        now, then = present.extract(loop, loop), past.extract(loop, loop)
        if len(loop) != 2 or then.det() != 0 or any(present.extract(loop, rest)) or not followers.is_lower:
            raise NotImplementedError("the delay must act through one flow on a closed pair of states")
        n0 = sp.expand((now + then).det() - now.det())
        coefficients = [-now.trace(), now.det(), -then.trace(), n0]
        return on_floats(self._arguments, [coefficients, list(followers.diagonal()) if rest else []])
