"""Values that are NaN or NA at times, as an interpolation is beyond the ends of its table.

Our formulas have no NaN. Such a value is held as a formula that is right wherever it is defined, together with the
condition under which it is not. The few operations that turn NaN back into a number consult that condition. If NaN
reaches the rates, the script's own run fails, and ours goes on with the height of the table's nearest end.
"""

from functools import reduce

from hivdash.formats.imports.scripts.quantities import Quantity, Rank, constant_of, dependencies_of
from hivdash.formats.imports.scripts.values import Unfollowed
from hivdash.models.formulas import logic
from hivdash.models.formulas.expression import ONE, ZERO, Expr, call, choice, subexpressions
from hivdash.models.formulas.logic import either, whether


class _WithGap(Quantity):
    """A formula that has no value while `nan_condition` holds."""

    def __init__(self, formula: Expr, is_undefined: Expr) -> None:
        super().__init__("value", 0, formula)
        self.is_undefined = is_undefined
        self.is_local = self.varies

    def claim(self, rank: Rank, label: str, line: int) -> None:
        """Take a name, and with the first name the line on which the value is set."""
        self.line = self.line or line
        super().claim(rank, label, line)


def with_gap(formula: Expr, is_undefined: Expr) -> Expr:
    """Return a formula that stands for NaN while a condition holds."""
    known = constant_of(is_undefined)
    if known:
        raise Unfollowed("an interpolation outside its table")
    if known is not None:
        return formula
    return _WithGap(formula, is_undefined)


def nan_condition(formula: Expr) -> Expr:
    """Return the condition under which a formula is NaN because of an interpolation."""
    if constant_of(formula) is not None:
        return ZERO
    quantities = dependencies_of([formula])
    if not any(isinstance(each, _WithGap) for each in quantities):
        return ZERO
    conditions: dict[Expr, Expr] = {}
    for part in subexpressions([*(each.formula for each in quantities if each.formula), formula]):
        if isinstance(part, Quantity) and part.formula:
            inherited = conditions[part.formula]
            conditions[part] = either(part.is_undefined, inherited) if isinstance(part, _WithGap) else inherited
        elif part.op == "if":
            conditions[part] = choice(part.args[0], conditions[part.args[1]], conditions[part.args[2]])
        else:
            distinct = dict.fromkeys(conditions[each] for each in part.args)
            conditions[part] = reduce(either, distinct, ZERO)
    return conditions[formula]


def compared(sign: str, left: Expr, right: Expr) -> Expr:
    """Compare two formulas. NaN is unequal to everything, and neither smaller nor larger."""
    has_nan = either(nan_condition(left), nan_condition(right))
    return whether(has_nan, ONE if sign == "!=" else ZERO, logic.compared(left, sign, right))


def extreme(kind: str, first: Expr, second: Expr) -> Expr:
    """Return the "min" or "max" of two formulas, or the other of them while one is NaN."""
    return whether(nan_condition(first), second, whether(nan_condition(second), first, call(kind, first, second)))
