"""The count of a loop's turns, and the formulas that follow from it alone: positions, times and tests of them."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hivdash.formats.imports.operations import plus, times
from hivdash.formats.imports.scripts.quantities import Quantity, constant_of, dependencies_of, varies, written_out
from hivdash.formats.imports.scripts.values import Unfollowed
from hivdash.models.formulas.expression import ZERO, Expr, is_equality, node, number, subexpressions, substitute

_MOST_CHANGES = 500  # in a table of values by step
_MOST_TURNS = 2_000_000  # that are searched for those at which a test holds


def rounded(value: float) -> float:
    """Remove the rounding errors of a sum or a quotient of a script's numbers."""
    return float(f"{value:.11g}")


class Line(NamedTuple):
    """A value that grows by the same amount at every turn."""

    first: float
    slope: float

    def at(self, turn: float) -> float:
        """Return the value at a turn, counted from 0."""
        return self.first + self.slope * turn

    @property
    def root(self) -> float:
        """Return the turn, not always a whole one, at which the value is 0."""
        return round(-self.first / self.slope, 6)


def all_parts(formulas: Iterable[Expr]) -> list[Expr]:
    """Return the parts of some formulas, and of the quantities that they use."""
    formulas = list(formulas)
    return subexpressions([*(each.formula for each in dependencies_of(formulas) if each.formula), *formulas])


def _gap_of(comparison: Expr) -> Expr:
    """Return a - b for a comparison, which is held as step(a - b), or for an equality as step(-|a - b|)."""
    (argument,) = comparison.args
    return argument.args[0].args[0] if is_equality(comparison) else argument


class Counter:
    """The number of turns that a loop has made, as a quantity that starts at 0."""

    def __init__(self, line: int, turns: int | None, sizes: Collection[Quantity]) -> None:
        self.quantity = Quantity("time", line)
        self.turns = turns  # of the whole loop, if that is known
        self.sizes = sizes  # the constants that have set a size before the loop, such as the number of steps
        self.is_first_turn_special = False

    def formula(self, line: Line) -> Expr:
        """Return the formula of a value that grows evenly."""
        return plus(times(number(line.slope), self.quantity), number(line.first))

    def is_in(self, formula: Expr) -> bool:
        """Return whether a formula depends on the turn."""
        return varies(formula) and self.quantity in dependencies_of([formula])

    def line(self, x: Expr, is_fixed: Callable[[Quantity], bool] = lambda _: True) -> Line | None:
        """Return a formula as a line, if it is one. It may use only those constants for which `is_fixed` holds."""
        if x is self.quantity:
            return Line(0, 1)
        if x.op == "number":
            return Line(x.value, 0)
        if isinstance(x, Quantity):
            if x.formula is None or not (x.varies or is_fixed(x)):
                return None
            if x.varies:
                return self.line(x.formula, is_fixed)
            return None if x.constant is None else Line(x.constant, 0)
        lines = []
        for argument in x.args:
            line = self.line(argument, is_fixed)
            if line is None:
                return None
            lines.append(line)
        return _combined(x, lines)

    def value_at(self, formula: Expr, turn: int) -> float | None:
        """Return a formula's value at one turn, or None if it depends on more than the turn."""
        if line := self.line(formula):
            return rounded(line.at(turn))
        return constant_of(substitute([written_out(formula)], {self.quantity: number(turn)})[0])

    def settled(self, test: Expr) -> Expr:
        """Settle the comparisons that single out only the first turn or the last, such as i > 0 and i < n."""
        outcomes = {}
        last = math.inf if self.turns is None else self.turns - 2
        for comparison in (x for x in subexpressions([test]) if x.op == "step"):
            gap = _gap_of(comparison)
            line = self.line(gap, lambda each: each in self.sizes or not each.is_named)
            if line and line.slope and last > 2:
                first, second, third = (self.value_at(comparison, turn) for turn in (0, 1, 2))
                if second == third and not 1 < line.root <= last:
                    outcomes[comparison] = number(second or 0)
                    self.is_first_turn_special |= first != second
        return substitute([test], outcomes)[0]

    def first_change(self, test: Expr) -> int | None:
        """Return the first turn at which a test has another outcome than at the second, where the turn decides it."""
        changes = []
        for comparison in (x for x in all_parts([test]) if x.op == "step"):
            gap = _gap_of(comparison)
            line = self.line(gap)
            if line and line.slope and line.root >= 1:
                is_strict = line.slope < 0 and not is_equality(comparison)
                changes.append(math.floor(line.root) + 1 if is_strict else math.ceil(line.root))
        return min(changes, default=None)

    def turns_at_which(self, equality: Expr) -> list[int]:
        """Return the turns at which an equality holds, such as day == 30 or day % 7 == 0."""
        gap = written_out(_gap_of(equality))
        line = self.line(gap)
        if line and line.slope:
            return [int(line.root)] if line.root % 1 == 0 and line.root >= 0 else []
        remainders = [x for x in subexpressions([gap]) if x.op == "mod"]
        if len(remainders) == 1 and self.turns and self.turns <= _MOST_TURNS:
            dividend = self.line(remainders[0].args[0])
            divisor = constant_of(remainders[0].args[1])
            offset = constant_of(substitute([gap], {remainders[0]: ZERO})[0])
            if dividend and divisor and offset is not None:
                values = np.round(dividend.first + dividend.slope * np.arange(self.turns), 9) % divisor
                return np.flatnonzero(np.isclose(values, abs(offset), atol=1e-9)).tolist()
        raise Unfollowed("this test for single steps of the loop")

    def through(self, cells: Sequence[Expr], first_turn: int, is_whole: bool = True) -> Expr:
        """Return the formula that takes these constant values at successive turns.

        Unless the values are the whole series, they must lie on a line, which is then taken to go on.
        """
        values = [constant_of(each) for each in cells]
        if all(each is cells[0] for each in cells) or (None not in values and len(set(values)) == 1):
            return cells[0]
        if None not in values:
            numbers = np.array(values, dtype=float)
            slope = (numbers[-1] - numbers[0]) / (len(numbers) - 1)
            if np.allclose(np.diff(numbers), slope, rtol=1e-7, atol=0):
                return self.formula(Line(round(numbers[0] - first_turn * slope, 11), float(f"{slope:.14g}")))
        changes = [i for i, each in enumerate(values) if i == 0 or each is None or each != values[i - 1]]
        if not is_whole or len(changes) > _MOST_CHANGES:
            raise Unfollowed(f"a table by step that has more than {_MOST_CHANGES} values")
        points = [
            (number(first_turn + i if i else 0), written_out(cells[i], lambda each: each.is_named)) for i in changes
        ]
        return node("steps", [self.quantity, *(x for point in points for x in point)])


def _combined(x: Expr, lines: Sequence[Line]) -> Line | None:
    """Return the line that an operation makes of its arguments' lines, if it makes one."""
    sloping = [line for line in lines if line.slope]
    if x.op == "add":
        slope = sum(line.slope for line in lines)
        is_level = all(abs(slope) < 1e-9 * abs(line.slope) for line in sloping)
        return Line(sum(line.first for line in lines), 0 if is_level else slope)
    if x.op == "neg":
        return Line(-lines[0].first, -lines[0].slope)
    if x.op == "mul" and len(sloping) == 1:
        factor = math.prod(line.first for line in lines if not line.slope)
        return Line(factor * sloping[0].first, factor * sloping[0].slope)
    if sloping or not lines:
        return None
    value = constant_of(node(x.op, [number(line.first) for line in lines]))
    return None if value is None else Line(value, 0)
