"""Writes out the definitions and tables in a formula, so that only states, parameters and the time remain."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from hivdash.models.formulas.expression import (
    TABLES,
    TIME,
    Expr,
    add,
    name,
    neg,
    node,
    rebuilt,
    subexpressions,
    substitute,
    too_large,
)
from hivdash.models.formulas.shorthand import SHORTHAND, as_lookups, written_out

_MOST_SHIFTED = 20_000  # subexpressions that may be copied in moving delays onto states; nested delays multiply them


def shifts_back(order: Sequence[Expr], states: Collection[Expr], delay: Expr) -> dict[Expr, Expr]:
    """Return the replacements that turn a formula into its value one delay ago. `order` holds its subexpressions."""
    shifts = {x: node("past", [x, delay]) for x in order if x in states}
    shifts |= {x: node("past", [x.args[0], add(x.args[1], delay)]) for x in order if x.op == "past"}
    return shifts | {TIME: add(TIME, neg(delay))}


class Inliner:
    """A function that writes out definitions and tables, and moves each delay onto the states within it.

    `in_time` gives a formula in time for each parameter that is to be replaced by one. If the `constants` are
    given, which are the parameters that no event sets, long tables in time stay lookups; see `shorthand.as_lookups`.
    """

    def __init__(
        self,
        definitions: Mapping[str, Expr],
        states: Iterable[str],
        in_time: Mapping[Expr, Expr] = {},
        constants: Collection[Expr] | None = None,
    ) -> None:
        self._states = set(map(name, states))
        self._inlined: dict[Expr, Expr] = dict(in_time)
        self._constants = constants
        self._shifted_count = 0
        for label, formula in definitions.items():
            self._inlined[name(label)] = self(formula)

    def __call__(self, formula: Expr) -> Expr:
        if formula in self._inlined:
            return self._inlined[formula]
        for x in subexpressions([formula], self._inlined):
            arguments = [self._inlined[argument] for argument in x.args]
            if x.op in TABLES and self._constants is not None:
                self._inlined[x] = as_lookups(x.op, arguments, self._constants) or written_out(x.op, arguments)
            elif x.op in SHORTHAND:
                self._inlined[x] = written_out(x.op, arguments)
            elif x.op == "past":
                self._inlined[x] = self._delayed(*arguments)
            else:
                self._inlined[x] = rebuilt(x, arguments)
        return self._inlined[formula]

    def _delayed(self, formula: Expr, delay: Expr) -> Expr:
        order = subexpressions([formula])
        self._shifted_count += len(order)
        if self._shifted_count > _MOST_SHIFTED:
            raise too_large()
        return substitute([formula], shifts_back(order, self._states, delay))[0]
