"""Writes formulas as the source of Python functions, and compiles it.

The source holds only numbered variables, float literals and the functions of the language. No name from a model's text
ever enters it. A function's arguments are g0, g1 and so on, each a sequence of inputs, and then the time t.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.models.formulas.expression import (
    FUNCTIONS,
    TABLES,
    TIME,
    ZERO,
    Expr,
    add,
    dependents,
    factors_of_product,
    lookup_of,
    mul,
    node,
    subexpressions,
    substitute,
)
from hivdash.models.formulas.lookup import Lookup, WeightedLookups
from hivdash.models.formulas.operations import ON_ARRAYS

Function = Callable[..., Any]
Inputs = Sequence[Expr]  # the names that one argument of a function supplies
_ON_FLOATS = FUNCTIONS | {"pow": math.pow, "choose": lambda test, then, otherwise: then if test else otherwise}
_MOST_NUMBERS = 2_000_000  # that a function's intermediate arrays hold at once
_FOLDED = ("neg", "inv")  # these become the subtractions and divisions of the operations that use them
# Python's compiler recurses on long expressions, so these limits split them into statements.
_LONGEST_INLINE = 120  # characters
_MOST_OPERANDS = 40
_JOINED = "joined lookups"  # an operation that exists only while source is written
_FEWEST_JOINED = 3


def flattened(nested: Any) -> list[Expr]:
    """Return the formulas in nested sequences, in order."""
    return [nested] if isinstance(nested, Expr) else [formula for item in nested for formula in flattened(item)]


def _with_lookups_joined(total: Expr, varying: Container[Expr]) -> Expr:
    """Return a sum in which lookups with constant factors are one node, as a table of parameters gives them.

    That node's arguments are the place at which they are read, and then the factors. Its value is the tables.
    """
    alike = defaultdict(list)
    for term in total.args:
        changing = [factor for factor in factors_of_product(term) if factor in varying]
        if len(changing) == 1 and changing[0].op in TABLES:
            (table,) = changing
            weight = mul(*(factor for factor in factors_of_product(term) if factor is not table))
            alike[table.op, table.args[0]].append((term, table, weight))
    for (_, x), entries in alike.items():
        if len(entries) >= _FEWEST_JOINED:
            terms, tables, weights = zip(*entries, strict=True)
            joined_terms = set(terms)
            total = add(
                node(_JOINED, [x, *weights], tables), *(term for term in total.args if term not in joined_terms)
            )
            break
    return total


def _with_all_sums_joined(results: Sequence[Expr], varying_inputs: Sequence[Expr]) -> list[Expr]:
    """Return the results with each sum of weighted lookups replaced by one lookup."""
    order = subexpressions(results)
    if not any(part.op in TABLES for part in order):
        return list(results)
    varying = dependents(order, varying_inputs)
    sums = {part: _with_lookups_joined(part, varying) for part in order if part.op == "add"}
    return substitute(results, {part: joined for part, joined in sums.items() if joined is not part})


class _Statements:
    """The statements that compute some results. A subexpression gets a statement if it is used twice.

    If `varying_inputs` are given, whatever does not depend on them goes into `constant`, so that it can be computed
    once. Everything else goes into `varying`.
    """

    def __init__(
        self, arguments: Sequence[Inputs], results: Sequence[Expr], varying_inputs: Iterable[Expr] | None = None
    ) -> None:
        check_deadline()
        self.code = {TIME: "t"}  # the Python expression for each formula
        for g, inputs in enumerate(arguments):
            self.code |= {symbol: f"g{g}_{i}" for i, symbol in enumerate(inputs)}
        # One statement for each argument, which spreads it over variables.
        self.unpacking = [f"{self.nested(inputs)} = g{g}" if inputs else "pass" for g, inputs in enumerate(arguments)]
        self.constant: list[str] = []
        self.varying: list[str] = []
        self.lookups: dict[str, Lookup | WeightedLookups] = {}  # by the name under which the statements call each
        order = subexpressions(results)
        self._varying_parts = set(order) if varying_inputs is None else dependents(order, varying_inputs)
        uses = Counter([*results, *(arg for part in order for arg in part.args)])
        for part in reversed(order):
            if part.op in _FOLDED:  # each use of it writes its argument out again
                uses[part.args[0]] += uses[part] - 1
        for part in order:
            if part.op == "number":
                self.code[part] = f"({part.value!r})"
            elif part not in self.code:
                self.code[part] = self._write(part, uses[part])

    def nested(self, formulas: Any) -> str:
        """Return the Python expression for one formula, or for nested lists of them."""
        if isinstance(formulas, Expr):
            return self.code[formulas]
        return f"[{', '.join(map(self.nested, formulas))}]"

    def functions_on_floats(self) -> dict[str, Any]:
        """Return the functions that the statements may call, in their versions for single numbers."""
        return _ON_FLOATS | {label: lookup.on_floats() for label, lookup in self.lookups.items()}

    def _write(self, part: Expr, use_count: int) -> str:
        is_constant = part not in self._varying_parts
        statements = self.constant if is_constant else self.varying
        code = self._operation(part, statements)
        is_reused = (use_count > 1 or is_constant) and part.op not in _FOLDED
        return self._store(code, statements) if is_reused or len(code) > _LONGEST_INLINE else code

    def _store(self, code: str, statements: list[str]) -> str:
        variable = f"v{len(self.constant) + len(self.varying)}"
        statements.append(f"{variable} = {code}")
        return variable

    def _chain(self, op: str, first: str, others: Sequence[Expr], statements: list[str]) -> str:
        """Write a sum or a product whose first operand is already written."""
        sign, inverse_op, inverse_sign = ("+", "neg", "-") if op == "add" else ("*", "inv", "/")
        code = first
        for count, operand in enumerate(others, 1):
            if operand.op == inverse_op:
                code += inverse_sign + self.code[operand.args[0]]
            else:
                code += sign + self.code[operand]
            if count % _MOST_OPERANDS == 0:
                code = self._store(code, statements)
        return f"({code})"

    def _operation(self, part: Expr, statements: list[str]) -> str:
        args = [self.code[arg] for arg in part.args]
        if part.op == "mul":
            constants = [factor for factor in part.args if factor not in self._varying_parts]
            if 1 < len(constants) < len(args):
                product = self._chain("mul", self.code[constants[0]], constants[1:], self.constant)
                others = [factor for factor in part.args if factor in self._varying_parts]
                return self._chain("mul", self._store(product, self.constant), others, statements)
        if part.op in ("add", "mul"):
            return self._chain(part.op, args[0], part.args[1:], statements)
        if part.op == "neg":
            return f"(-{args[0]})"
        if part.op == "inv":
            return f"(1.0/{args[0]})"
        if part.op in TABLES:
            label = f"lookup{len(self.lookups)}"
            self.lookups[label] = lookup_of(part)
            return f"{label}({args[0]})"
        if part.op == _JOINED:
            label = f"lookup{len(self.lookups)}"
            self.lookups[label] = WeightedLookups(list(map(lookup_of, part.value)))
            joined = self._store(f"{label}({', '.join(args[1:])})", self.constant)
            return f"{joined}({args[0]})"
        function = "choose" if part.op == "if" else part.op
        if function not in _ON_FLOATS:
            raise ValueError(f"{part!r} is not among the function's inputs")
        return f"{function}({', '.join(args)})"


def _defined(source: Any, functions: dict[str, Any]) -> Function:
    """Run source that defines a function f, with nothing in reach but the given functions, and return f."""
    namespace = {"__builtins__": {}, **functions}
    exec(source, namespace)
    return namespace["f"]


def point_function(arguments: Sequence[Inputs], result: Any, default_time: float) -> Function:
    """Return a function that computes nested lists of formulas at one point. See `codegen.on_floats`."""
    statements = _Statements(arguments, flattened(result))
    signature = "".join(f"g{g}, " for g in range(len(arguments))) + f"t={default_time}"
    body = "\n ".join([*statements.unpacking, *statements.varying, f"return {statements.nested(result)}"])
    code = compile(f"def f({signature}):\n {body}", "<model>", "exec")
    with_floats = _defined(code, statements.functions_on_floats())
    with_numpy = _defined(code, ON_ARRAYS | statements.lookups)

    def evaluate(*given: Any) -> Any:
        try:
            return with_floats(*given)
        except (ArithmeticError, ValueError):  # NumPy is slower, but goes on with infinities and NaN
            with np.errstate(all="ignore"):
                return np.array(with_numpy(*(np.asarray(numbers, float) for numbers in given))).tolist()

    return evaluate


_ROWS_TEMPLATE = """
def f(g{last}):
    {unpack_values}
    {constant}
    def rows({arguments}, t):
        out = zeros(({count}, g0.shape[1]))
        if g0.shape[1] == 1:  # NumPy is far quicker with numbers than with arrays of one
            {arguments}, = {flat_arguments},
        {unpack_arguments}
        {varying}
        {stores}
        return out
    return rows
"""


def rows_function(arguments: Sequence[Inputs], values: Inputs, results: Sequence[Expr]) -> tuple[Function, int]:
    """Return the function that `codegen.bound_rows` describes, and the most points that it should take at once."""
    varying_inputs = [*flattened(arguments), TIME]
    results = _with_all_sums_joined(results, varying_inputs)
    statements = _Statements([*arguments, values], results, varying_inputs)
    stores = [f"out[{i}] = {statements.code[result]}" for i, result in enumerate(results) if result is not ZERO]
    source = _ROWS_TEMPLATE.format(
        last=len(arguments),
        unpack_values=statements.unpacking[-1],
        constant="; ".join(statements.constant),
        arguments=", ".join(f"g{g}" for g in range(len(arguments))),
        flat_arguments=", ".join(f"g{g}.flat" for g in range(len(arguments))),
        unpack_arguments="; ".join(statements.unpacking[:-1]),
        varying="; ".join(statements.varying),
        count=len(results),
        stores="; ".join(stores),
    )
    array_count = len(statements.constant) + len(statements.varying) + _MOST_OPERANDS
    array_count += sum(len(x.keys) for x in statements.lookups.values() if isinstance(x, WeightedLookups))
    return _defined(source, ON_ARRAYS | statements.lookups | {"zeros": np.zeros}), _MOST_NUMBERS // array_count


_SOLVER_TEMPLATE = """
def f(g1, earliest, latest, checks, check, rescue):
    {unpack_values}
    {constant}
    def rhs(t, state):
        if next(checks):
            check(t, state)
        g0 = state.tolist()
        {unpack_states}
        {clamp_time}
        try:
            {varying}
            return {rates}
        except errors:
            return rescue(t, state)
    return rhs
"""
_CLAMP_TIME = "t = earliest if t < earliest else latest if t > latest else t"


def solver_function(states: Inputs, values: Inputs, rates: Sequence[Expr]) -> Function:
    """Return the function that `codegen.for_solver` describes."""
    rates = _with_all_sums_joined(rates, [*states, TIME])
    statements = _Statements([states, values], rates, [*states, TIME])
    source = _SOLVER_TEMPLATE.format(
        unpack_values=statements.unpacking[1],
        constant="; ".join(statements.constant),
        unpack_states=statements.unpacking[0],
        clamp_time=_CLAMP_TIME if TIME in subexpressions(rates) else "",
        varying="; ".join(statements.varying),
        rates=statements.nested(rates),
    )
    return _defined(source, statements.functions_on_floats() | {"next": next, "errors": (ArithmeticError, ValueError)})
