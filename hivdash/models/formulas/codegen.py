"""Turns formulas into functions: a few into Python source, and many of a kind into array code.

The source holds only numbered variables, float literals and the functions below: no name from a model's text.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.models.formulas.array_functions import ArrayFunction, pieces
from hivdash.models.formulas.expression import (
    FUNCTIONS,
    TIME,
    ZERO,
    Expr,
    dependents,
    jacobian,
    subexpressions,
    substitute,
)
from hivdash.models.formulas.operations import ON_ARRAYS

Function = Callable[..., Any]
Group = Sequence[Expr]
FINAL_TIME = 1e12  # stands for "in the end", when rates that change in time have settled
_ON_FLOATS = FUNCTIONS | {"pow": math.pow, "choose": lambda test, then, otherwise: then if test else otherwise}
# Array code pays from so many parts, if there are so many for each of its layers.
_MANY_PARTS, _PARTS_IN_A_LAYER = 500, 25
_MANY_SLOPES = 12_000  # parts times variables, from which derivatives are not written out as formulas
_MOST_NUMBERS = 2_000_000  # that a function's intermediate arrays hold at once
_FOLDED = ("neg", "inv")  # into the subtractions and divisions that use them
_LONGEST_INLINE, _MOST_OPERANDS = 120, 40  # Python's compiler recurses on long expressions


class _Writer:
    """Writes one statement for each part that is used twice, and leaves the rest inline."""

    def __init__(self, groups: Sequence[Group], results: Sequence[Expr], moving: Iterable[Expr] | None = None) -> None:
        check_deadline()
        self.code = {TIME: "t"} | {x: f"g{g}_{i}" for g, group in enumerate(groups) for i, x in enumerate(group)}
        listed = [", ".join(self.code[x] for x in group) for group in groups]
        self.unpacking = [f"[{names}] = g{g}" if names else "pass" for g, names in enumerate(listed)]
        self.fixed: list[str] = []  # statements that do not involve the `moving` inputs
        self.statements: list[str] = []
        order = subexpressions(results)
        uses = Counter([*results, *(arg for x in order for arg in x.args)])
        for x in reversed(order):
            if x.op in _FOLDED:  # each use of it writes its argument out
                uses[x.args[0]] += uses[x] - 1
        self._varying = set(order) if moving is None else dependents(order, moving)
        for x in order:
            if x.op == "number":
                self.code[x] = f"({x.value!r})"
            elif x not in self.code:
                lines = self.statements if x in self._varying else self.fixed
                text = self._operation(x, lines)
                shared = (uses[x] > 1 or x not in self._varying) and x.op not in _FOLDED
                self.code[x] = self._stored(text, lines) if shared or len(text) > _LONGEST_INLINE else text

    def _stored(self, text: str, lines: list[str]) -> str:
        variable = f"v{len(self.fixed) + len(self.statements)}"
        lines.append(f"{variable} = {text}")
        return variable

    def _chained(self, op: str, first: str, others: Sequence[Expr], lines: list[str]) -> str:
        """A sum or a product."""
        sign, inverse, opposite = ("+", "neg", "-") if op == "add" else ("*", "inv", "/")
        text = first
        for i, arg in enumerate(others, 1):
            text += opposite + self.code[arg.args[0]] if arg.op == inverse else sign + self.code[arg]
            text = text if i % _MOST_OPERANDS else self._stored(text, lines)
        return f"({text})"

    def _operation(self, x: Expr, lines: list[str]) -> str:
        args = [self.code[arg] for arg in x.args]
        fixed = [arg for arg in x.args if arg not in self._varying]
        if x.op == "mul" and 1 < len(fixed) < len(args):
            factor = self._stored(self._chained("mul", self.code[fixed[0]], fixed[1:], self.fixed), self.fixed)
            return self._chained("mul", factor, [arg for arg in x.args if arg in self._varying], lines)
        if x.op in ("add", "mul"):
            return self._chained(x.op, args[0], x.args[1:], lines)
        if x.op in _FOLDED:
            return f"({'-' if x.op == 'neg' else '1.0/'}{args[0]})"
        if x.op == "if":
            return f"choose({', '.join(args)})"
        if x.op not in _ON_FLOATS:
            raise ValueError(f"{x!r} is not among the function's inputs")
        return f"{x.op}({', '.join(args)})"

    @property
    def points_at_once(self) -> int:
        return _MOST_NUMBERS // (len(self.fixed) + len(self.statements) + _MOST_OPERANDS)

    def nested(self, result: Any) -> str:
        return self.code[result] if isinstance(result, Expr) else f"[{', '.join(map(self.nested, result))}]"

    def function(self, last: str) -> Any:
        arguments = "".join(f"g{g}, " for g in range(len(self.unpacking)))
        body = "\n ".join([*self.unpacking, *self.statements, last])
        return compile(f"def f({arguments}t={FINAL_TIME}):\n {body}", "<model>", "exec")


def _defined(code: Any, functions: dict[str, Any]) -> Function:
    namespace = {"__builtins__": {}, **functions}
    exec(code, namespace)
    return namespace["f"]


def _flat(result: Any) -> list[Expr]:
    return [result] if isinstance(result, Expr) else [x for part in result for x in _flat(part)]


def _as_array_code(groups: Sequence[Group], results: Sequence[Expr]) -> ArrayFunction | None:
    if (count := len(subexpressions(results))) < _MANY_PARTS:
        return None
    function = ArrayFunction(groups, results)
    return function if function.layer_count * _PARTS_IN_A_LAYER <= count else None


def _at_one(function: ArrayFunction, count: int, arguments: Sequence[Any]) -> np.ndarray:
    return function.at_one(arguments[:count], arguments[count] if len(arguments) > count else FINAL_TIME)


def _along(function: ArrayFunction, count: int, arguments: Sequence[Any]) -> np.ndarray:
    groups = [np.asarray(each, float) for each in arguments[:count]]
    return function.along(groups, arguments[count] if len(arguments) > count else FINAL_TIME)


def on_floats(groups: Sequence[Group], result: Any) -> Function:
    """Takes a sequence of floats for each group, and then the time if it matters. Gives lists shaped as `result`."""
    if function := _as_array_code(groups, _flat(result)):
        shape = np.array(result, object).shape
        return lambda *arguments: _at_one(function, len(groups), arguments).reshape(shape).tolist()
    writer = _Writer(groups, _flat(result))
    code = writer.function(f"return {writer.nested(result)}")
    quick, forgiving = _defined(code, _ON_FLOATS), _defined(code, ON_ARRAYS)

    def evaluate(*arguments: Any) -> Any:
        try:
            return quick(*arguments)
        except (ArithmeticError, ValueError):  # NumPy goes on with infinities and NaN
            with np.errstate(all="ignore"):
                return np.array(forgiving(*(np.asarray(each, float) for each in arguments))).tolist()

    return evaluate


_BOUND_ROWS = """
def f(g{last}):
    {values}
    {fixed}
    def rows({arguments}, t):
        out = zeros(({count}, g0.shape[1]))
        if g0.shape[1] == 1:  # NumPy is far quicker with numbers than with arrays of one
            {arguments}, = {flattened},
        {unpacking}
        {statements}
        {stores}
        return out
    return rows
"""


def _written_rows(groups: Sequence[Group], values: Group, results: Sequence[Expr]) -> tuple[Function, int]:
    """Also how many points it should take at once."""
    writer = _Writer([*groups, values], results, [*(x for group in groups for x in group), TIME])
    source = _BOUND_ROWS.format(
        last=len(groups),
        values=writer.unpacking[-1],
        fixed="; ".join(writer.fixed),
        arguments=", ".join(f"g{g}" for g in range(len(groups))),
        flattened=", ".join(f"g{g}.flat" for g in range(len(groups))),
        unpacking="; ".join(writer.unpacking[:-1]),
        statements="; ".join(writer.statements),
        count=len(results),
        stores="; ".join(f"out[{i}] = {writer.code[x]}" for i, x in enumerate(results) if x is not ZERO),
    )
    return _defined(source, ON_ARRAYS | {"zeros": np.zeros}), writer.points_at_once


def bound_rows(groups: Sequence[Group], values: Group, results: Sequence[Expr]) -> Function:
    """Gives bind(values), which makes a function of the groups and the time, for the inner loops of solvers.

    That takes arrays only, gives a row for each result, and may warn. What stays fixed is computed once.
    """
    function = _as_array_code([*groups, values], results)
    return np.errstate(all="ignore")(function.rows if function else _written_rows(groups, values, results)[0])


def on_arrays(groups: Sequence[Group], result: Any) -> Function:
    """Like `on_floats` at many points, which run along the last axis of the inputs and the first of the result.

    The first group sets the number of points. If the last one comes as the same tuple again, what follows from it
    alone is not computed again.
    """
    flat, shape = _flat(result), np.array(result, object).shape
    if function := _as_array_code(groups, flat):
        return lambda *arguments: _along(function, len(groups), arguments).reshape(-1, *shape)
    moving = max(len(groups) - 1, 1)
    bind, size = _written_rows(groups[:moving], groups[-1] if len(groups) > 1 else [], flat)
    latest: tuple[Any, Function] = None, bind

    def rows(given: Sequence[Any], time: Any) -> np.ndarray:
        nonlocal latest
        values, (known, function) = given[-1] if len(given) > 1 else (), latest
        if values is not known:
            numbers = np.asarray(values, float)
            function = bind(numbers[:, 0] if numbers.shape[1:] == (1,) else numbers)  # quicker than arrays of one
            latest = (values, function) if isinstance(values, tuple) else latest
        return function(*[np.asarray(each, float) for each in given[:moving]], time)

    @np.errstate(all="ignore")
    def evaluate(*arguments: Any) -> np.ndarray:
        count, given = arguments[0].shape[1], arguments[: len(groups)]
        time = np.asarray(arguments[-1], float) if len(arguments) > len(groups) else FINAL_TIME
        if count <= size:
            return rows(given, time).T.reshape(count, *shape)
        out = np.empty((len(flat), count))
        for part, (*piece, its_time) in pieces(count, size, [np.asarray(each, float) for each in given], [time]):
            out[:, part] = rows(piece, its_time)
        return out.T.reshape(count, *shape)

    return evaluate


def _slope_formulas(roots: Sequence[Expr], variables: Group, zeros: Group) -> list[list[Expr]]:
    """For each root, itself and then its derivatives."""
    rows = [[x, *slopes] for x, slopes in zip(roots, jacobian(roots, variables), strict=True)]
    entries = iter(substitute(_flat(rows), dict.fromkeys(zeros, ZERO)) if zeros else _flat(rows))
    return [[next(entries) for _ in row] for row in rows]


def _has_many_slopes(roots: Sequence[Expr], variables: Group) -> bool:
    return len(subexpressions(roots)) * len(variables) > _MANY_SLOPES


def jacobian_on_floats(groups: Sequence[Group], roots: Sequence[Expr], variables: Group) -> Function:
    """Like `on_floats`, for the Jacobian. A large one comes as an array."""
    if not _has_many_slopes(roots, variables):
        return on_floats(groups, jacobian(roots, variables))
    function = ArrayFunction(groups, roots, variables)
    return lambda *arguments: _at_one(function, len(groups), arguments)[:, 1:]


def jacobian_on_arrays(
    groups: Sequence[Group], roots: Sequence[Expr], variables: Group, zeros: Group = (), with_values: bool = False
) -> Function:
    """Like `on_arrays`, for Jacobians where the `zeros` are 0. `with_values` puts each root before its slopes."""
    first = 0 if with_values else 1
    if not _has_many_slopes(roots, variables):
        return on_arrays(groups, [row[first:] for row in _slope_formulas(roots, variables, zeros)])
    function = ArrayFunction(groups, roots, variables, zeros)
    return lambda *arguments: _along(function, len(groups), arguments)[..., first:]


_FOR_SOLVER = """
def f(g1, earliest, latest, checks, check, rescue):
    {values}
    {fixed}
    def rhs(t, state):
        if next(checks):
            check(t, state)
        g0 = state.tolist()
        {states}
        {clamp}
        try:
            {statements}
            return {rates}
        except errors:
            return rescue(t, state)
    return rhs
"""


def for_solver(states: Group, values: Group, rates: Sequence[Expr]) -> Function:
    """Gives bind(values, earliest, latest, checks, check, rescue), which makes the rhs(time, state) of a solver.

    That call is most of a slider move's work, so it is one flat function. It holds the time between `earliest`
    and `latest`, calls `check` whenever `checks` yields true, and asks `rescue` where floats overflow.
    """
    if function := _as_array_code([states, values], rates):
        return function.for_solver
    writer = _Writer([states, values], rates, [*states, TIME])
    source = _FOR_SOLVER.format(
        values=writer.unpacking[1],
        fixed="; ".join(writer.fixed),
        states=writer.unpacking[0],
        clamp="t = earliest if t < earliest else latest if t > latest else t" * (TIME in subexpressions(rates)),
        statements="; ".join(writer.statements),
        rates=writer.nested(rates),
    )
    return _defined(source, _ON_FLOATS | {"next": next, "errors": (ArithmeticError, ValueError)})
