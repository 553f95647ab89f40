"""Turns libSBML's formulas into ours, with the file's functions written out."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

from hivdash.deadline import check_deadline
from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import delayed, own
from hivdash.formats.imports.operations import OPERATORS, PI, applied, inexpressible, plus, times
from hivdash.formats.sbml_library import library
from hivdash.models.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    conditional,
    inv,
    name,
    neg,
    node,
    number,
    power,
    substitute,
)
from hivdash.models.formulas.logic import whether

_COMPARISONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_BINARY = {"minus": "-", "divide": "/", "power": "^"}
_CONSTANTS = {"true": ONE, "false": ZERO, "pi": PI, "exponentiale": number(math.e)}
_VARIADIC: dict[str, Callable[..., Expr]] = {
    "plus": plus,
    "times": times,
    "and": lambda *tests: reduce(OPERATORS["&"], tests, ONE),
    "or": lambda *tests: reduce(OPERATORS["|"], tests, ZERO),
    "xor": lambda *tests: reduce(lambda a, b: whether(a, whether(b, ZERO, ONE), whether(b)), tests, ZERO),
}
_DEEPEST = 150
RATE_OF = "rate of"


def _piecewise(args: list[Expr]) -> Expr:
    """Return the choices for values and tests that alternate, perhaps followed by a value for all other cases.

    Where no piece holds SBML gives no value, and files that leave that case out never reach it.
    """
    result = args[-1] if len(args) % 2 else args[-2]
    for value, test in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = whether(test, value, result)
    return result


def rate_of(value: Expr) -> Expr:
    """Return a placeholder for a rate of change, which the reader replaces once it knows all the rates."""
    return node(RATE_OF, [value])


def _quotient(a: Expr, b: Expr) -> Expr:
    """Return a/b, rounded towards 0."""
    ratio = times(a, inv(b))
    return conditional(ratio, ">=", ZERO, node("floor", [ratio]), node("ceil", [ratio]))


def _operation(kind: str, args: list[Expr], line: int) -> Expr:
    """Return our formula for the MathML operator or function called `kind`."""
    if kind in _VARIADIC:
        return _VARIADIC[kind](*args)
    if kind in _COMPARISONS:
        return _VARIADIC["and"](*(OPERATORS[_COMPARISONS[kind]](a, b) for a, b in pairwise(args)))
    match kind, args:
        case "minus", [a]:
            return neg(a)
        case _, [a, b] if kind in _BINARY:
            return OPERATORS[_BINARY[kind]](a, b)
        case "root", [*degree, a]:
            return applied("sqrt", [a], line) if degree in ([], [number(2)]) else power(a, inv(degree[0]))
        case "log", [*base, a]:
            return applied("log", [a, *(base or [number(10)])], line)
        case "piecewise", [_, *_]:
            return _piecewise(args)
        case "delay", [value, delay]:
            return delayed(value, delay)
        case "rateOf", [value]:
            return rate_of(value)
        case "implies", [a, b]:
            return whether(a, whether(b), ONE)
        case "quotient", [a, b]:
            return _quotient(a, b)
        case "rem", [a, b]:
            return plus(a, neg(times(b, _quotient(a, b))))
    return applied(kind, args, line)


class Formulas:
    """Reads the formulas of one libSBML model."""

    def __init__(self, model: Any) -> None:
        self._sbml = library()
        self._model = model
        self._bodies: dict[str, Expr] = {}

    def read(self, tree: Any, line: int, local: Mapping[str, Expr] = {}, depth: int = 0) -> Expr:
        """Return our formula for a libSBML tree. `local` holds the names of a reaction or a function."""
        check_deadline()
        if tree is None or depth > _DEEPEST:
            raise ModelError(line, "this formula is missing, nested too deeply, or calls itself")
        sbml = self._sbml
        kind = tree.getType()
        if tree.isNumber() or kind == sbml.AST_NAME_AVOGADRO:
            return self._number(tree, line)
        if tree.isName():
            return TIME if kind == sbml.AST_NAME_TIME else local.get(tree.getName()) or own(tree.getName())
        children = [tree.getChild(i) for i in range(tree.getNumChildren())]
        # libSBML holds a long sum or product as a chain, which would count as deep nesting.
        while kind in (sbml.AST_PLUS, sbml.AST_TIMES) and children and children[0].getType() == kind:
            children[:1] = [children[0].getChild(i) for i in range(children[0].getNumChildren())]
        args = [self.read(child, line, local, depth + 1) for child in children]
        if kind == sbml.AST_FUNCTION:
            return self._called(tree.getName(), args, line, depth)
        # A file may call the first two by any name; their URLs say what they are.
        named = {sbml.AST_FUNCTION_DELAY: "delay", sbml.AST_FUNCTION_RATE_OF: "rateOf", sbml.AST_POWER: "power"}
        label = named.get(kind) or tree.getOperatorName() or tree.getName() or ""
        return _CONSTANTS[label] if label in _CONSTANTS else _operation(label, args, line)

    def _number(self, tree: Any, line: int) -> Expr:
        """Return a number. One with an exponent goes through its digits, so that no rounding error shows in it."""
        has_exponent = tree.getType() == self._sbml.AST_REAL_E and math.isfinite(tree.getMantissa())
        value = float(f"{tree.getMantissa():.17f}e{tree.getExponent()}") if has_exponent else tree.getValue()
        if not math.isfinite(value):
            raise inexpressible(line, f"the number {value}")
        return number(float(f"{value:.15g}") if has_exponent else value)

    def _called(self, label: str, args: list[Expr], line: int, depth: int) -> Expr:
        """Return the body of one of the file's functions, with these values for its arguments."""
        function = self._model.getFunctionDefinition(label)
        if function is None or function.getNumArguments() != len(args):
            raise ModelError(line, f"the file has no function {quoted(label)} that takes {len(args)} values")
        placeholders = [name(f"argument {i}") for i in range(len(args))]
        if label not in self._bodies:
            local = {function.getArgument(i).getName(): placeholders[i] for i in range(len(args))}
            self._bodies[label] = self.read(function.getBody(), function.getLine(), local, depth + 1)
        return substitute([self._bodies[label]], dict(zip(placeholders, args, strict=True)))[0]
