"""Splits the new value that a turn gives a state, such as max(S - dt*infections, 0), into the old one and a change."""

from collections.abc import Collection, Iterator

from hivdash.formats.imports.operations import plus
from hivdash.formats.imports.scripts.quantities import Quantity, constant_of, quantities_in, varies
from hivdash.formats.imports.scripts.steps.turns import Carried
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    choice,
    neg,
    subexpressions,
)
from hivdash.models.formulas.logic import both, negated


def reached_from(formula: Expr, opaque: Collection[Expr]) -> set[Quantity]:
    """Return the quantities behind a formula, without looking inside some formulas other than itself."""
    reached: set[Quantity] = set()
    waiting = [formula]
    hidden = set(opaque) - {formula}
    while waiting:
        new = {x for x in subexpressions([waiting.pop()], hidden) if isinstance(x, Quantity)} - reached
        reached |= new
        waiting += [each.formula for each in new if each.formula]
    return reached


def formula_behind(x: Expr) -> Expr:
    """Return the formula behind the names of a value that changes in time."""
    while isinstance(x, Quantity) and x.formula and x.varies:
        x = x.formula
    return x


def _is_nearly_none(x: Expr) -> bool:
    value = constant_of(x)
    return value is not None and 0 <= value <= 1e-6


class Update:
    """Splits a state's new value into its old value and the change."""

    def __init__(self, state: Carried, others: Collection[Expr], population: float) -> None:
        self._old = state.old
        self._others = others
        self._population = population
        self.on_the_way: list[Expr] = []  # the values that the state takes within the turn
        self.has_dropped_guard = False
        self.change = self._change_or_difference(state.new)

    def _change_or_difference(self, x: Expr) -> Expr:
        """Return x minus the old value, as its written terms if possible and otherwise as a difference."""
        change = self._change(x)
        if change is None and x is not self._old and varies(x):
            self.on_the_way.append(x)
        return plus(formula_behind(x), neg(self._old)) if change is None else change

    def _unclamped(self, x: Expr) -> Expr | None:
        """Return the value that max(…, 0), min(…, N) or “if S < 0” only keeps within its range."""
        for kept, bound in (x.args[-2:], x.args[-2:][::-1]):
            if self._old not in reached_from(kept, self._others):
                continue
            is_tested = x.op == "if" and kept in subexpressions([x.args[0]]) and len(quantities_in(x.args[0])) <= 2
            is_floor = _is_nearly_none(bound) and (x.op == "max" or (is_tested and kept is not self._old))
            is_ceiling = (constant_of(bound) or 0) >= self._population > 0 and (x.op == "min" or is_tested)
            if is_floor and x.op == "if":  # a threshold such as “if I < 1” is part of the model
                is_floor = all(_is_nearly_none(each) for each in subexpressions([x.args[0]], [kept]) if not each.args)
            if is_floor or is_ceiling:
                return kept
        return None

    def _change(self, x: Expr) -> Expr | None:
        """Return x minus the old value, if x is written as the old value and some terms."""
        if x is self._old:
            return ZERO
        if x in self._others or not varies(x):
            return None
        change = None
        if isinstance(x, Quantity) and x.formula:
            change = self._change(x.formula)
        elif x.op == "add":
            for place, term in sorted(enumerate(x.args), key=lambda each: each[1] is not self._old):
                if (term is self._old or term.op in ("name", "add")) and (inner := self._change(term)) is not None:
                    change = plus(inner, *x.args[:place], *x.args[place + 1 :])
                    break
        elif x.op in ("min", "max", "if") and (kept := self._unclamped(x)):
            self.has_dropped_guard = True
            change = self._change_or_difference(kept)
        elif x.op == "if" and any(self._change(each) is not None for each in x.args[1:]):
            change = choice(x.args[0], *map(self._change_or_difference, x.args[1:]))
        if change is not None and isinstance(x, Quantity):
            self.on_the_way.append(x)
        return change


def conditional_settings(x: Expr, old: Expr, condition: Expr = ONE) -> Iterator[tuple[Expr, Expr]]:
    """Yield each value that some tests give a number in the place of its old one, with the condition for that."""
    if (opened := formula_behind(x)).op == "if":
        holds = choice(opened.args[0], ONE, ZERO)
        yield from conditional_settings(opened.args[1], old, both(condition, holds))
        yield from conditional_settings(opened.args[2], old, both(condition, negated(holds)))
    elif opened is not old:
        yield condition, x
