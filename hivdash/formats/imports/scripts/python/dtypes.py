"""Tells Python's whole numbers from its floats, because a NumPy array of whole numbers truncates what is put in it.

Our formulas hold 1 and 1.0 alike. So the type of each expression is worked out beside its value, as INT, FLOAT or
UNKNOWN. A fraction that is put into an array of unknown type is refused.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hivdash.formats.imports.scripts.arrays import elementwise
from hivdash.formats.imports.scripts.functions import Closure
from hivdash.formats.imports.scripts.quantities import Quantity, constant_of
from hivdash.formats.imports.scripts.rounding import truncated
from hivdash.formats.imports.scripts.syntax import Assign, Builtin, Call, Constant, Index, IntegerConstant, Name, Node
from hivdash.formats.imports.scripts.values import Array, Listing, Unfollowed, Value, cells_of
from hivdash.models.formulas.expression import Expr
from hivdash.models.formulas.logic import whether

INT, FLOAT, BOOL, UNKNOWN = "int", "float", "bool", ""

_KEEP_THEIR_TYPE = {
    *("+", "-", "*", "//", "%", "**", "@", "+=", "-=", "*=", "-x", "+x", "[]", "abs", "array", "asarray", "copy"),
    *("list", "tuple", "tolist", "concatenate", "hstack", "vstack", "stack", "append", "sum", "prod", "cumsum", "dot"),
    *("matmul", "outer", "diag", "maximum", "minimum", "multiply", "add", "square", "arange", "full", "tile"),
    *("repeat", "roll", "zeros_like", "ones_like", "empty_like"),
}
_GIVE_FLOATS = {
    *("/", "/=", "divide", "float", "float64", "double", "mean"),
    *("exp", "log", "sqrt", "sin", "cos", "tanh", "interp", "heaviside"),
}
_KEEP_FLOATS = ("round", "floor", "ceil", "clip")  # in an array
_GIVE_WHOLE_NUMBERS = ("int", "len", "range")


def common_type(types: Iterable[str]) -> str:
    """Return the type of an array that holds numbers of these types."""
    distinct = set(types)
    if FLOAT in distinct:
        return FLOAT
    return INT if distinct == {INT} else UNKNOWN


def named_type(dtype: Value) -> str:
    """Return the type that a dtype argument names, such as int, np.float64 or "bool"."""
    name = dtype if isinstance(dtype, str) else getattr(dtype, "label", "") or getattr(dtype, "path", "")
    name = name.rpartition(".")[2]
    if name in ("float", "float64", "float32", "float_", "double", "d", "f8"):
        return FLOAT
    if name in ("int", "int64", "int32", "int_"):
        return INT
    if name in ("bool", "bool_"):
        return BOOL
    raise Unfollowed(f"an array of the type {name[:20] or 'that is given here'}")


def _is_whole(cell: Value) -> bool:
    """Return whether a cell holds a constant whole number."""
    value = constant_of(cell) if isinstance(cell, Expr) else None
    return value is not None and value % 1 == 0


def _whole_part(x: Expr) -> Expr:
    """Truncate a number, unless it is whole already."""
    return x if _is_whole(x) else truncated(x)


def converted(value: Value, dtype: str) -> Array:
    """Return a new array of a given type, as astype() does."""
    array = Array(cells_of(value).copy())
    if dtype == BOOL:
        return elementwise(whether, gives_truths=True)(array)
    if dtype == INT:
        array = Array(cells_of(elementwise(_whole_part)(array)))
    return replace(array, dtype=dtype)


def _innermost(listing: Listing) -> Iterator[Value]:
    """Yield the values in a list and in the lists inside it. Each list is visited once, however often it occurs."""
    visited = {listing}
    waiting = [listing]
    while waiting:
        for value in waiting.pop().values:
            if not isinstance(value, Listing):
                yield value
            elif value.is_record or value in visited:
                continue
            elif any(not getattr(each, "is_record", False) for each in value.values):
                visited.add(value)
                waiting.append(value)
            else:
                yield None  # a list without numbers has no known type


def _name_of(function: Node) -> str:
    """Return the last name of a function, such as array for np.array."""
    match function:
        case Builtin(name=name) | Name(text=name):
            return name
        case Index(arguments=[argument], brackets=".") if isinstance(argument.value, Constant):
            return str(argument.value.value)
    return ""


class NumberTypes:
    """The types of the expressions in one walk through a script."""

    def __init__(self) -> None:
        self._latest: dict[Node, tuple[str, Value]] = {}  # each node's type by its syntax, and its value
        self._of_formula: dict[Expr, str] = {}

    def of_value(self, value: Value) -> str:
        """Return the type of a number, of an array, or of the array that a list would make."""
        if isinstance(value, Listing):
            return common_type(map(self.of_value, _innermost(value)))
        if isinstance(value, Array) and (value.is_mask or value.dtype):
            return value.dtype or INT
        if isinstance(value, Array):
            return FLOAT if any(self.of_value(each) == FLOAT for each in value.cells.flat) else UNKNOWN
        if not isinstance(value, Expr):
            return UNKNOWN
        if isinstance(value, Quantity) and value.role in ("state", "time"):
            return FLOAT
        if not value.args and (constant_of(value) or 0) % 1:
            return FLOAT
        return self._of_formula.get(value, UNKNOWN)

    def _of_node(self, node: Node) -> str:
        """Return the type that a node had when it was last computed."""
        by_syntax, value = self._latest.get(node, (UNKNOWN, None))
        return by_syntax or self.of_value(value)

    def _of_call(self, node: Call) -> str:
        """Return the type of a call's result, from the function and the types of its arguments."""
        name = _name_of(node.function)
        if isinstance(self._latest.get(node.function, (UNKNOWN, None))[1], Closure):
            return UNKNOWN
        if name in _GIVE_FLOATS:
            return FLOAT
        if name in _GIVE_WHOLE_NUMBERS:
            return INT
        operands = [each.value for each in node.arguments]
        if name in _KEEP_FLOATS and operands and self._of_node(operands[0]) == FLOAT:
            return FLOAT if isinstance(self._latest[operands[0]][1], Array) else UNKNOWN
        if name == "where":
            return common_type(map(self._of_node, operands[1:]))
        if name not in _KEEP_THEIR_TYPE:
            return UNKNOWN
        if isinstance(node.function, Index) and isinstance(self._latest[node.function.base][1], Array):
            operands.append(node.function.base)
        common = common_type(map(self._of_node, operands))
        if name == "**" and common == INT:  # a negative exponent gives a float
            exponent = self._latest[operands[1]][1]
            if isinstance(exponent, Expr) and (constant_of(exponent) or 0) < 0:
                return FLOAT
        return common

    def writes_a_float(self, node: Call) -> bool:
        """Return whether a call puts a float into a string, where 2.0 is not written as 2."""
        is_writing = _name_of(node.function) in ("str", "f-string")
        return is_writing and any(self._of_node(each.value) == FLOAT for each in node.arguments)

    def _by_syntax(self, node: Node) -> str:
        """Return the type that follows from a node and its parts, which have just been computed."""
        match node:
            case IntegerConstant():
                return INT
            case Constant(value=float()):
                return FLOAT
            case Call():
                return self._of_call(node)
            case Index(base=base, brackets="[") if isinstance(self._latest[base][1], Array):
                return self._of_node(base)
            case Assign(value=value):
                return self._of_node(value)
        return UNKNOWN

    def _record(self, value: Value, number_type: str) -> None:
        """Note the type of a formula. One that has been seen with two types, as n and float(n) are, has none."""
        if isinstance(value, Expr) and value.op != "number":
            earlier = self._of_formula.setdefault(value, number_type)
            if number_type and earlier != number_type:
                self._of_formula[value] = UNKNOWN

    def note(self, node: Node, result: Value) -> None:
        """Work out the type of a node that has just been computed, and give it to a new array."""
        number_type = self._by_syntax(node) if isinstance(result, Expr | Array | Listing) else UNKNOWN
        if isinstance(result, Array) and not result.is_mask and isinstance(node, Call | Index):
            number_type = result.dtype = result.dtype or number_type
            if number_type == FLOAT and isinstance(node, Call):
                for cell in result.cells.flat:
                    self._record(cell, FLOAT)
        self._latest[node] = (number_type, result)
        self._record(result, number_type)
        if isinstance(node, Call) and isinstance(result, Listing) and _name_of(node.function) in ("[]", "dict"):
            self._note_elements(node, result)

    def _note_elements(self, node: Call, listing: Listing) -> None:
        """Note the types of the elements of a list or dictionary that is written out."""
        if len(node.arguments) != len(listing.entries):
            return
        for argument, element in zip(node.arguments, listing.values, strict=True):
            if not argument.is_spread and (argument.name or not listing.is_record):
                self._record(element, self._of_node(argument.value))

    def stored_in(self, array: Array, value: Value) -> Value:
        """Return a value as an array holds it after an assignment."""
        if array.is_mask:
            return converted(value, BOOL)
        number_type = self.of_value(array)
        if number_type == FLOAT or not isinstance(value, Expr | Array | Listing):
            return value
        if number_type == INT:
            return converted(value, INT)
        if self.of_value(value) == INT or all(map(_is_whole, cells_of(value).flat)):
            return value
        raise Unfollowed("a fraction put into an array that may hold only whole numbers (give it dtype=float)")
