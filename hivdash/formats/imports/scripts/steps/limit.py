"""Expands the formulas of one step to the first order in the step's size h.

Every consistent method changes the states by h·f(t, y) and terms of a higher order, so the first order gives the rates
f, whether the script uses Euler's method, Heun's or that of Runge and Kutta.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from hivdash.formats.imports.operations import PI, plus, times
from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.quantities import Quantity, signed_product, varies
from hivdash.formats.imports.scripts.steps.counting import Counter, Line, rounded
from hivdash.formats.imports.scripts.values import Unfollowed
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    call,
    choice,
    conditional,
    inv,
    is_equality,
    neg,
    node,
    number,
    rebuilt,
    subexpressions,
)

Terms: TypeAlias = dict[Expr, float]  # a sum, as the coefficient of each of its terms


def is_state(x: Expr) -> bool:
    """Return whether a formula is one of the numbers that the loop carries from turn to turn."""
    return isinstance(x, Quantity) and x.role == "state"


def _numeric_factor(x: Expr) -> float | None:
    """Return the value of a factor that is a plain number or one over such a number, and otherwise None."""
    if x.op == "inv" and x.args[0].op == "number" and x.args[0].value:
        return 1 / x.args[0].value
    return x.value if x.op == "number" else None


def terms_of(x: Expr, coefficient: float = 1.0, terms: Terms | None = None) -> Terms:
    """Collect the like terms of a sum, such as those of (k + 2k + 2k + k)/6."""
    terms = {} if terms is None else terms
    factors = x.args if x.op == "mul" else (x,)
    numbers = [value for value in map(_numeric_factor, factors) if value is not None]
    rest = [each for each in factors if _numeric_factor(each) is None]
    coefficient *= math.prod(numbers)
    brackets = [each for each in rest if each.op == "add" and ONE in each.args]
    if len(rest) == 1 and rest[0].op in ("add", "neg"):
        for each in rest[0].args:
            terms_of(each, -coefficient if rest[0].op == "neg" else coefficient, terms)
    elif len(rest) == 2 and len(brackets) == 1 and any(map(is_state, rest)):
        for each in brackets[0].args:  # as in S*(1 - mu)
            terms_of(times(each, next(filter(is_state, rest))), coefficient, terms)
    elif coefficient:
        term = times(*rest)
        total = terms.get(term, 0) + coefficient
        terms[term] = 0 if abs(total) < 1e-12 * abs(coefficient) else total
    return terms


def sum_of(terms: Terms) -> Expr:
    """Return the formula of some collected terms. A coefficient such as 1/14 stays a division."""
    written = []
    for term, coefficient in terms.items():
        size = float(f"{abs(coefficient):.14g}")
        if size and size != rounded(size) and rounded(1 / size) % 0.25 == 0:
            product = times(term, inv(number(rounded(1 / size))))
        else:
            product = times(number(size), term)
        written.append(neg(product) if coefficient < 0 else product)
    return plus(*written)


def _sign_of(x: Expr) -> int:
    """Return 1 for a state or a sum of states, -1 for the negative of one, and 0 for anything else."""
    if x.op == "neg":
        return -_sign_of(x.args[0])
    return int(is_state(x) or (x.op == "add" and all(map(is_state, x.args))))


@dataclass
class Clock:
    """How a loop's turns relate to the time of the run."""

    counter: Counter
    time: Quantity
    step: float | None  # the time that one turn takes, unless the script leaves it open
    origin: float = 0  # the time at the first turn

    @property
    def known_step(self) -> float:
        """Return the time that one turn takes, for a use that needs its value."""
        if self.step is None:
            raise Unfollowed("a count of steps whose size the script does not give")
        return self.step

    def time_at(self, turn: float) -> float:
        """Return the time at which a turn begins."""
        return float(f"{self.origin + self.known_step * turn:.10g}")

    def in_time(self, line: Line) -> Expr:
        """Return a value that grows evenly as a formula of time."""
        if not line.slope:
            return number(rounded(line.first))
        slope = float(f"{line.slope / self.known_step:.10g}")
        return plus(
            signed_product(number(slope), self.time),
            number(round(line.first - slope * self.origin, 6 if self.origin else 10)),
        )


class Limit:
    """The value of each formula as h tends to 0, and its derivative by h there.

    `steps` are the quantities that hold h; there are none in a loop that has no h. `same_as` gives the formulas that
    equal another in the limit, as a state's new value equals its old one.
    """

    def __init__(self, clock: Clock, steps: Collection[Expr], same_as: Mapping[Expr, Expr]) -> None:
        self._clock = clock
        self._steps = set(steps)
        self._same_as = dict(same_as)
        self._values: dict[Expr, Expr] = {}
        self._slopes: dict[Expr, Expr] = {}
        self._poles: set[Expr] = set()  # the formulas that divide by h, in which h keeps its size
        self._merged: dict[tuple[Expr, str], Quantity] = {}
        self._at_full_size: Limit | None = None
        self.has_dropped_guard = False

    def assuming(self, outcomes: Mapping[Expr, Expr]) -> "Limit":
        """Return the limit in which some tests have these outcomes. Both limits share their named quantities."""
        other = Limit(self._clock, self._steps, self._same_as | dict(outcomes))
        other._merged = self._merged
        return other

    def _with_step_kept(self, x: Expr) -> Expr:
        """Return a formula that divides by h with h at its true size, since it has no limit."""
        if self._at_full_size is None:
            size = number(self._clock.known_step)
            self._at_full_size = Limit(self._clock, (), self._same_as | dict.fromkeys(self._steps, size))
        self._poles.add(x)
        return self._at_full_size.value(x)

    def _line(self, x: Expr) -> Line | None:
        """Return a formula as a line, if it has only the turn and plain numbers in it."""
        if not varies(x) or PI in subexpressions([x]):  # 2*pi*t stays as it is written
            return None
        return self._clock.counter.line(x, lambda each: not each.is_named and each not in self._steps)

    def _factors(self, product: Expr) -> list[Expr]:
        """Return the factors of a product. In i*h, which is a time, h keeps its size."""
        factors = list(product.args)
        step = next((each for each in factors if each in self._steps), None)
        for place, factor in enumerate(factors):
            if step and (line := self._line(factor)) and line.slope:
                size = self._clock.known_step
                factors[place] = self._clock.counter.formula(Line(line.first * size, line.slope * size))
                factors.remove(step)
                break
        return factors

    def _quantity(self, x: Quantity, formula: Expr) -> Expr:
        """Return a named quantity in the limit. The stages of a step, which then have one formula, become one."""
        if formula is x.formula and not x.is_local:
            return x
        if formula is not x.formula and (isinstance(formula, Quantity) or formula.op == "number"):
            return formula
        label = x.best.label
        key = (formula, "" if x.varies else label)
        earlier = self._merged.get(key)
        if earlier is None:
            merged = self._merged[key] = Quantity("value", x.line, formula)
            merged.claims = list(x.claims)
            merged.is_local = x.is_local
            merged.is_conditional = x.is_conditional
            merged.is_counted = x.is_counted
            return merged
        if earlier.best.label != label and not state_of(earlier.best.label):
            earlier.claims = []  # k1 is no better a name than k2
        return earlier

    def _comparison(self, x: Expr) -> Expr:
        """Return the limit of a comparison, which is held as the unit step of the gap between its two sides."""
        (gap,) = x.args
        line = None if is_equality(x) else self._line(gap)
        if line and line.slope:
            moment = number(self._clock.time_at(round(-line.first / line.slope, 10)))
            return conditional(self._clock.time, ">=" if line.slope > 0 else "<=", moment, ONE, ZERO).args[0]
        value = self.value(gap)
        if value is ZERO:
            return call("step", self.slope(gap))
        if _sign_of(value) and self.slope(gap) is not ZERO:  # as in “if infections > S”
            self.has_dropped_guard = True
            return ONE if _sign_of(value) > 0 else ZERO
        terms = terms_of(value)
        pace = terms.pop(self._clock.time, 0)
        if pace and not is_equality(x) and not any(map(varies, terms)):  # so that it is plainly a test of the time
            moment = sum_of({term: -coefficient / pace for term, coefficient in terms.items()})
            return conditional(self._clock.time, ">=" if pace > 0 else "<=", moment, ONE, ZERO).args[0]
        return rebuilt(x, [value])

    def _side_taken(self, x: Expr) -> Expr | None:
        """Return the argument that min or max takes for a small step, if one is a state and the other vanishes."""
        for small, large in (x.args, x.args[::-1]):
            if self.value(small) is ZERO and _sign_of(self.value(large)) > 0:
                self.has_dropped_guard = True
                return small if x.op == "min" else large
        return None

    def _value(self, x: Expr) -> Expr:
        if x in self._same_as:
            return self.value(self._same_as[x])
        if x in self._steps:
            return ZERO
        if line := self._line(x):
            return self._clock.in_time(line)
        if x.op == "step":
            return self._comparison(x)
        if x.op == "steps" and x.args[0] is self._clock.counter.quantity:
            return self._table_in_time(x)
        if x.op in ("min", "max") and (side := self._side_taken(x)):
            return self.value(side)
        if x.op == "if":
            test = self.value(x.args[0])
            if test.op == "number":
                return self.value(x.args[1] if test.value else x.args[2])
        return self._value_from_parts(x)

    def _table_in_time(self, table: Expr) -> Expr:
        """Return a table whose keys are turns as one whose keys are times."""
        points = zip(table.args[1::2], table.args[2::2], strict=True)
        by_time = ((number(self._clock.time_at(turn.value)), self.value(height)) for turn, height in points)
        return node("steps", [self._clock.time, *(part for point in by_time for part in point)])

    def _value_from_parts(self, x: Expr) -> Expr:
        """Return a formula's limit from the limits of its operands."""
        inner = self._factors(x) if x.op == "mul" else list(x.args)
        if isinstance(x, Quantity) and x.formula:
            inner = [x.formula]
        values = list(map(self.value, inner))
        is_pole = x.op == "inv" and values[0] is ZERO and self._steps
        if is_pole or (x.op in ("name", "mul", "neg") and not self._poles.isdisjoint(inner)):
            return self._with_step_kept(x)
        if isinstance(x, Quantity):
            return self._quantity(x, values[0]) if values else x
        if x.op == "mul":
            return times(*values)
        if x.op == "add" and tuple(values) != x.args and all(each.op == "number" for each in values):
            return number(sum(each.value for each in values))
        return rebuilt(x, values)

    def value(self, x: Expr) -> Expr:
        """Return a formula as it is for h = 0, in terms of the states and time."""
        if x not in self._values:
            self._values[x] = self._value(x)
        return self._values[x]

    def _slope_of_function(self, x: Expr, slopes: list[Expr]) -> Expr:
        """Apply the chain rule to a function whose arguments have these derivatives."""
        values = list(map(self.value, x.args))
        if x.op == "neg":
            return neg(slopes[0])
        if x.op == "inv":
            return neg(times(slopes[0], self.value(x), self.value(x)))
        if x.op == "exp":
            return times(self.value(x), slopes[0])
        if x.op == "log":
            return times(slopes[0], inv(values[0]))
        if x.op == "pow" and slopes[0] is ZERO:
            return times(self.value(x), call("log", values[0]), slopes[1])
        if x.op == "pow" and slopes[1] is ZERO:
            return times(values[1], node("pow", [values[0], plus(values[1], number(-1))]), slopes[0])
        if x.op in ("min", "max") and values[0] is values[1]:
            return call(x.op, *slopes)
        if x.op in ("min", "max"):
            return conditional(values[0], ">=" if x.op == "max" else "<=", values[1], *slopes)
        if x.op == "abs":
            if values[0] is ZERO:
                return call("abs", slopes[0])
            return conditional(values[0], ">=", ZERO, slopes[0], neg(slopes[0]))
        raise Unfollowed(f"a step whose size stands inside {x.op}()")

    def _slope(self, x: Expr) -> Expr:
        self.value(x)
        if x in self._steps:
            return ONE
        if x in self._poles or x.op == "step" or self._line(x):
            return ZERO
        if isinstance(x, Quantity):
            if x.formula is None and x in self._same_as and self.value(x) is ZERO:  # a flow from the turn before
                return self.slope(self._same_as[x])
            return self.slope(x.formula) if x.formula else ZERO
        if x.op == "if":
            return choice(self.value(x.args[0]), self.slope(x.args[1]), self.slope(x.args[2]))
        if x.op == "mul":
            factors = self._factors(x)
            terms = []
            for place, factor in enumerate(factors):
                values = list(map(self.value, factors))
                if ZERO not in values[:place] + values[place + 1 :]:
                    terms.append(times(*values[:place], self.slope(factor), *values[place + 1 :]))
            return plus(*terms)
        if x.op in ("min", "max") and (side := self._side_taken(x)):
            return self.slope(side)
        slopes = list(map(self.slope, x.args))
        if x.op == "add" or all(each is ZERO for each in slopes):
            return plus(*slopes)
        return self._slope_of_function(x, slopes)

    def slope(self, x: Expr) -> Expr:
        """Return a formula's derivative by h at h = 0."""
        if not self._steps:
            return ZERO
        if x not in self._slopes:
            self._slopes[x] = self._slope(x)
        return self._slopes[x]
