"""Translates the right side of an odin statement, for a single value or for one entry of an array."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from hivdash.deadline import check_deadline
from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import OWN, Item, delayed, own
from hivdash.formats.imports.operations import OPERATORS, PI, applied, inexpressible, plus
from hivdash.formats.imports.scripts.r.parser import is_empty_argument
from hivdash.formats.imports.scripts.syntax import Argument, Block, Builtin, Call, Constant, If, Index, Name, Node
from hivdash.models.formulas.expression import ONE, TIME, ZERO, Expr, evaluate, names_in, neg, number
from hivdash.models.formulas.logic import whether
from hivdash.models.groups import entry_name

INDICES = ("i", "j", "k", "l")  # odin's names for the first index on the left side, the second, and so on
_BUILT_IN_NAMES = {"Inf": number(math.inf), "pi": PI, "t": TIME, "time": TIME}
_AXIS_OF_FUNCTION = {"nrow": 1, "ncol": 2}

Position = tuple[int, ...]  # of an entry in an array, counted from 1


def entry(array: str, position: Sequence[int]) -> str:
    """Return our name for one entry of an array, such as S[2]."""
    return entry_name(array, map(str, position))


@dataclass
class Declarations:
    """What is known about the names of a model."""

    names: set[str] = field(default_factory=set)  # all that the model sets
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)  # of the arrays
    constants: dict[str, float] = field(default_factory=dict)  # the names that are numbers, by default at least
    sizes: set[str] = field(default_factory=set)  # the constants that give a size or a position


class Translator:
    """Turns R's syntax into our formulas. `position` gives the values of the indices i, j, k and l."""

    def __init__(self, declarations: Declarations, position: Position = ()) -> None:
        self._declarations = declarations
        self._indices = dict(zip(INDICES, map(number, position), strict=False))

    def formula(self, node: Node) -> Expr:
        """Return the formula for an expression."""
        check_deadline()
        match node:
            case Constant(value=bool(truth)):
                return ONE if truth else ZERO
            case Constant(value=float(value)):
                if math.isinf(value):
                    raise ModelError(node.line, "a number on this line is too large")
                return number(value)
            case Name():
                return self._named(node)
            case Index(base=Name(text=array), brackets="["):
                return self._one_entry(array, node)
            case Block(statements=[inner]):
                return self.formula(inner)
            case If(otherwise=Block(statements=[])):
                raise ModelError(node.line, "this “if” needs an “else”")
            case If():
                return whether(self._test(node.test), self.formula(node.then), self.formula(node.otherwise))
            case Call(function=Builtin(name=sign), arguments=[operand]):
                return self._signed(sign, operand.value)
            case Call(function=Builtin(), arguments=[_, _]):
                return self._operations(node)
            case Call(function=Name(text=function)):
                return self._call(function, node)
        raise inexpressible(node.line, "this expression, which is not a number or a formula,")

    def _named(self, name: Name) -> Expr:
        text = name.text
        if text in self._indices:
            return self._indices[text]
        if text in self._declarations.shapes:
            raise ModelError(name.line, f"{quoted(text)} is an array; pick an entry, as in {text}[i]")
        if text in _BUILT_IN_NAMES and text not in self._declarations.names:
            return _BUILT_IN_NAMES[text]
        return own(text)

    def _one_entry(self, array: str, node: Index) -> Expr:
        positions = self.positions(array, node.arguments, node.line)
        if len(positions) != 1:
            raise ModelError(node.line, f"several entries of {array} can stand only in sum(); pick one")
        return own(entry(array, positions[0]))

    def _signed(self, sign: str, operand: Node) -> Expr:
        """Return the formula for an operand with a leading -, + or !."""
        formula = self.formula(operand)
        if sign == "-x":
            return neg(formula)
        if sign == "!x":
            return whether(formula, ZERO, ONE)
        if sign != "+x":
            raise inexpressible(operand.line, f"the operator {quoted(sign.removesuffix('x'))}")
        return formula

    def _operations(self, node: Node) -> Expr:
        """Return the formula for a chain such as a + b - c. A long one would be too deep for recursion."""
        chain = []
        while isinstance(node, Call) and isinstance(node.function, Builtin) and len(node.arguments) == 2:
            if node.function.name not in OPERATORS:
                raise inexpressible(node.line, f"the operator {quoted(node.function.name)}")
            chain.append((OPERATORS[node.function.name], node.arguments[1].value))
            node = node.arguments[0].value
        formula = self.formula(node)
        for operator, operand in reversed(chain):
            formula = operator(formula, self.formula(operand))
        return formula

    def _test(self, node: Node) -> Expr:
        """Return the test of an `if`. One such as i == n is decided now, since a side may use a missing entry."""
        test = self.formula(node)
        sizes = {OWN + name: self._declarations.constants[name] for name in self._declarations.sizes}
        if self._indices and names_in(test) <= sizes.keys():
            return number(evaluate([test], sizes)[0])
        return test

    def _call(self, function: str, call: Call) -> Expr:
        if function in ("user", "parameter", "interpolate"):
            raise ModelError(call.line, f"{function}() must stand alone after “<-”")
        if function.startswith("%"):
            raise inexpressible(call.line, f"the operator {quoted(function)}")
        if function in ("sum", "length", "dim", *_AXIS_OF_FUNCTION):
            return self._call_on_array(function, call)
        arguments = [self.formula(argument.value) for argument in call.arguments]
        if function == "delay" and len(arguments) in (2, 3):
            return delayed(*arguments)
        return applied(function, arguments, call.line)

    def _call_on_array(self, function: str, call: Call) -> Expr:
        """Return the formula for the sum of an array's entries, or for one of its sizes."""
        line = call.line
        match function, [argument.value for argument in call.arguments]:
            case "sum", [Name(text=array)]:
                return plus(*(own(entry(array, position)) for position in self.positions(array, None, line)))
            case "sum", [Index(base=Name(text=array), arguments=indices, brackets="[")]:
                return plus(*(own(entry(array, position)) for position in self.positions(array, indices, line)))
            case "length", [Name(text=array)]:
                return number(math.prod(self._shape_of(array, line)))
            case "nrow" | "ncol", [Name(text=array)]:
                return self._size_of_axis(array, _AXIS_OF_FUNCTION[function], line)
            case "dim", [Name(text=array), axis]:
                return self._size_of_axis(array, self._whole_number(axis), line)
        raise inexpressible(line, f"this use of {function}()")

    def _size_of_axis(self, array: str, axis: int, line: int) -> Expr:
        shape = self._shape_of(array, line)
        if not 1 <= axis <= len(shape):
            raise ModelError(line, f"{array} has no dimension number {axis}")
        return number(shape[axis - 1])

    def _whole_number(self, node: Node) -> int:
        """Return a size or a position, which must be known now. The constants in it are noted as sizes."""
        formula = self.formula(node)
        constants = self._declarations.constants
        used = {name.removeprefix(OWN) for name in names_in(formula)}
        if unknown := used - constants.keys():
            name = min(unknown)
            advice = f"give it a number, as in “{name} <- user(3)”"
            raise ModelError(node.line, f"a size or a position depends on {quoted(name)}; {advice}")
        self._declarations.sizes |= used
        (value,) = evaluate([formula], {OWN + name: constants[name] for name in used})
        if not math.isfinite(value) or value % 1:
            raise ModelError(node.line, "a size or a position must be a whole number")
        return int(value)

    def _shape_of(self, array: str, line: int) -> tuple[int, ...]:
        if array not in self._declarations.shapes:
            raise ModelError(line, f"the array {quoted(array)} needs a size, as in “dim({array}) <- 3”")
        return self._declarations.shapes[array]

    def _range(self, array: str, index: Node, size: int) -> range:
        """Return the positions that one index picks on an axis of a given size."""
        if is_empty_argument(index):
            return range(1, size + 1)
        match index:
            case Call(function=Builtin(name=":"), arguments=bounds):
                first, last = (self._whole_number(bound.value) for bound in bounds)
            case _:
                first = last = self._whole_number(index)
        if last > first and not 1 <= first <= last <= size:
            raise ModelError(index.line, f"{first}:{last} goes beyond {array}, which has {size} there")
        return range(first, last + 1)

    def positions(self, array: str, indices: Sequence[Argument] | None, line: int) -> list[Position]:
        """Return the positions that indices such as [2], [2:n] or [i, ] pick. Without brackets they are all."""
        shape = self._shape_of(array, line)
        if indices is None or (not indices and len(shape) == 1):
            return list(itertools.product(*(range(1, size + 1) for size in shape)))
        if len(indices) < len(shape):
            raise ModelError(line, f"{array} needs {len(shape)} places in its brackets")
        if len(indices) > len(shape):
            raise ModelError(line, f"{array} has only {len(shape)} of the places in these brackets")
        ranges = [self._range(array, index.value, size) for index, size in zip(indices, shape, strict=True)]
        return list(itertools.product(*ranges))

    def shape(self, node: Node) -> tuple[int, ...]:
        """Return the shape that the right side of a dim() statement gives: n, c(n, m) or dim(other)."""
        match node:
            case Call(function=Name(text="dim"), arguments=[Argument(value=Name(text=other))]):
                return self._shape_of(other, node.line)
            case Call(function=Name(text="c"), arguments=sizes):
                return tuple(self._whole_number(size.value) for size in sizes)
        return (self._whole_number(node),)

    def _bound(self, node: Node | None) -> float | None:
        """Return the min or max of a parameter, or None unless it is a finite number."""
        if node is None or _is_null(node):
            return None
        formula = self.formula(node)
        if names_in(formula):
            return None
        (value,) = evaluate([formula], {})
        return value if math.isfinite(value) else None

    def parameter(self, call: Node, line: int) -> Item:
        """Return the default and the bounds in a call of user() or parameter(). Its other options are ignored."""
        assert isinstance(call, Call)
        options = {argument.name: argument.value for argument in reversed(call.arguments)}
        default = options.get("") or options.get("default")
        formula = None if default is None or _is_null(default) else self.formula(default)
        return Item(formula, line, "", self._bound(options.get("min")), self._bound(options.get("max")))


def _is_null(node: Node) -> bool:
    return isinstance(node, Constant) and node.value is None
