"""Reads odin's interpolate(), whose points are arrays that the model, or the R code round it, sets."""

from collections.abc import Sequence
from typing import NamedTuple

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import Draft
from hivdash.formats.imports.odin.formula import Declarations, Translator
from hivdash.formats.imports.odin.statements import Statement, function_called
from hivdash.formats.imports.odin.supplied import supplied
from hivdash.formats.imports.operations import inexpressible
from hivdash.formats.imports.scripts.syntax import Argument, Call, Constant, Name, Node, nodes_in
from hivdash.models.formulas.expression import TIME, Expr, node, number

_OUR_FUNCTIONS = {"linear": "table", "constant": "steps"}


class Interpolation(NamedTuple):
    """A call such as interpolate(times, values, "linear")."""

    times: str  # the name of an array
    values: str  # the name of an array
    function: str  # ours for this kind: "table" or "steps"


def interpolation_in(right: Node) -> Interpolation | None:
    """Return the interpolation that is the right side of a statement, or None if that is something else."""
    if not isinstance(right, Call) or function_called(right) != "interpolate":
        return None
    match [argument.value for argument in right.arguments]:
        case [Name(text=times), Name(text=values)]:
            kind = "spline"  # odin's default
        case [Name(text=times), Name(text=values), Constant(value=str(kind)) | Name(text=kind)]:
            pass
        case _:
            raise ModelError(right.line, "interpolate() takes two arrays and a kind, and must stand alone after “<-”")
    if kind not in _OUR_FUNCTIONS:
        raise inexpressible(right.line, f"interpolation of the kind {quoted(kind)}, unlike linear and constant,")
    return Interpolation(times, values, _OUR_FUNCTIONS[kind])


class Tables:
    """The interpolated data of one model. `code` is the whole file, in which R may supply the points."""

    def __init__(self, draft: Draft, code: str) -> None:
        self._draft = draft
        self._code = code
        self._elements: dict[str, dict[int, Expr]] = {}  # of the arrays that the model sets one by one

    def _take(self, statement: Statement) -> bool:
        """Return whether a statement about an interpolated array only declares it, or sets one of its elements."""
        if statement.kind:
            return statement.kind == "dim"
        match statement.indices:
            case [Argument(value=Constant(value=float(position)))] if position.is_integer():
                formula = Translator(Declarations()).formula(statement.right)
                self._elements.setdefault(statement.name, {})[int(position)] = formula
                return True
        return any(function_called(part) in ("user", "parameter", "c") for part in nodes_in(statement.right))

    def take_points(self, statements: Sequence[Statement]) -> list[Statement]:
        """Note the statements that only give the points of an interpolation, and return the others."""
        interpolations = filter(None, (interpolation_in(statement.right) for statement in statements))
        arrays = {array for each in interpolations for array in (each.times, each.values)}
        return [statement for statement in statements if not (statement.name in arrays and self._take(statement))]

    def _points(self, array: str) -> list[Expr] | None:
        """Return the elements of an array, or None unless the file gives them all."""
        if elements := self._elements.get(array):
            positions = sorted(elements)
            is_complete = positions == list(range(1, len(elements) + 1))
            return [elements[position] for position in positions] if is_complete else None
        numbers = supplied(array, self._code)
        if numbers is None or numbers.size < 2:
            return None
        self._draft.remarks.append(f"The points of {array} are taken from “{array} = c(…)” in the R code.")
        return [number(value) for value in numbers.flat]

    def table(self, statement: Statement, interpolation: Interpolation) -> Expr | None:
        """Return our table in time for an interpolation, or None if the file leaves its points open."""
        times, values, function = interpolation
        keys = self._points(times)
        heights = self._points(values)
        if not (keys and heights):
            example = f"{statement.name} = {function}(t, 0: 1, 10: 0.5)"
            self._draft.remarks.append(
                f"The file does not give both {times} and {values}. Write them as in “{example}”."
            )
            return None
        if len(keys) != len(heights):
            raise ModelError(statement.line, f"{times} has {len(keys)} points, and {values} has {len(heights)}")
        return node(function, [TIME, *(x for point in zip(keys, heights, strict=True) for x in point)])
