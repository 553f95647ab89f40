"""The numbers that a script names. Each may become a parameter, a definition or a state.

After N = S + I, the variable N holds a `Quantity` whose formula is S + I. Later formulas use it as a name, so the
script's own names survive until `drafting` decides which of them to keep.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Literal, NamedTuple

from hivdash.deadline import check_deadline
from hivdash.formats.imports.operations import plus, times
from hivdash.models.formulas.expression import (
    Expr,
    choice,
    evaluate,
    names_in,
    neg,
    node,
    number,
    rebuilt,
    subexpressions,
)

_serials = itertools.count()


class Rank(IntEnum):
    """How good a source of a name is. Of the names that one number is given, the first of the highest rank is kept."""

    NONE = 0
    PASSING = 1  # as a function's argument, for what changes in time
    PLACE = 2  # q_1, from a vector q
    LOOP = 3  # a loop's variable
    COMMENT = 4
    START = 5  # S, from its start S0
    DERIVATIVE = 6  # S, from dSdt
    ASSIGNED = 7
    LISTED = 8  # S, from the start c(S = 990)


class Claim(NamedTuple):
    """A name that a line of the script offers to a quantity."""

    rank: Rank
    label: str
    line: int


class Quantity(Expr):
    """A name in a formula: a value with a formula of its own, a state, the time, or an open value.

    An open value is one that the script does not give, and `cause` says what hid it, if anything did.
    """

    # Unlike other formulas it belongs to one reading of a script, which fills it in as it goes.
    __setattr__ = object.__setattr__  # type: ignore[assignment]

    def __init__(
        self, role: Literal["value", "state", "time", "open"], line: int, formula: Expr | None = None, cause: str = ""
    ) -> None:
        self.op = "name"
        self.args = ()
        self.value = self  # it is its own name, so that no two quantities are confused
        self.role = role
        self.line = line
        self.formula = formula
        self.cause = cause
        self.serial = next(_serials)  # so that each sorts after those that it uses
        self.claims: list[Claim] = []
        self.constant = constant_of(formula) if formula else None
        self.varies: bool = role in ("state", "time") or (formula is not None and varies(formula))
        self.open_sources: frozenset[Quantity] = frozenset()  # kept, because a search would pass all earlier turns
        if formula and self.constant is None:
            self.open_sources = open_sources(formula)
        self.start: float | None = None  # of a state
        self.is_local = False  # set within the rate function
        self.is_conditional = False  # set on one side of a switch
        self.is_counted = False  # it gives a size, a position or the choice of a branch

    def claim(self, rank: Rank, label: str, line: int) -> None:
        """Offer this quantity a name. A weak one that it has been offered before is not kept twice."""
        if rank > Rank.PLACE or all(claim.label != label for claim in self.claims):
            self.claims.append(Claim(rank, label, line))

    @property
    def best(self) -> Claim:
        """Return the first of the names with the highest rank."""
        return max(self.claims, key=lambda claim: claim.rank, default=Claim(Rank.NONE, "", self.line))

    @property
    def is_named(self) -> bool:
        """Return whether the script has given this quantity a name of its own, unlike q_1 from a vector q."""
        return self.best.rank >= Rank.ASSIGNED


def quantities_in(*formulas: Expr) -> list[Quantity]:
    """Return the quantities that stand in some formulas, without looking into their own formulas."""
    if len(formulas) == 1 and not formulas[0].args:  # the usual case, which needs no search
        return [formulas[0]] if isinstance(formulas[0], Quantity) else []
    return [part for part in subexpressions(formulas) if isinstance(part, Quantity)]


def open_sources(formula: Expr) -> frozenset[Quantity]:
    """Return the open quantities from which a formula is computed, directly or through other quantities."""
    sources: frozenset[Quantity] = frozenset()
    for quantity in quantities_in(formula):
        inherited = frozenset([quantity]) if quantity.role == "open" else quantity.open_sources
        if sources <= inherited:  # sharing the set keeps a long chain of quantities small
            sources = inherited
        elif not inherited <= sources:
            sources |= inherited
    return sources


def dependencies_of(formulas: Iterable[Expr], since: Quantity | None = None) -> list[Quantity]:
    """Return the quantities in some formulas and, in turn, in their formulas. Each comes after those that it uses.

    Quantities that were made before `since` are left out.
    """
    first_serial = since.serial if since else 0
    quantities: set[Quantity] = set()
    visited: set[Expr] = set()
    waiting = list(formulas)
    check_deadline()
    while waiting:
        part = waiting.pop()
        if part in visited:
            continue
        visited.add(part)
        if not isinstance(part, Quantity):
            waiting += part.args
        elif part.serial >= first_serial:
            quantities.add(part)
            if part.formula:
                waiting.append(part.formula)
    return sorted(quantities, key=lambda quantity: quantity.serial)


def varies(formula: Expr) -> bool:
    """Return whether a formula depends on the time or on a state."""
    return any(quantity.varies for quantity in quantities_in(formula))


def constant_of(formula: Expr) -> float | None:
    """Return a formula's number with the script's own values, or None if it changes in time or is open."""
    if not formula.args:
        return formula.constant if isinstance(formula, Quantity) else formula.value
    known = {}
    for part in subexpressions([formula]):
        if part.op == "name":
            if not isinstance(part, Quantity) or part.constant is None:
                return None
            known[part.value] = part.constant
    (value,) = evaluate([formula], known)
    return None if math.isnan(value) else value


def fix_as_number(formula: Expr) -> None:
    """Note that the model's structure depends on a formula's value, so that no slider may change it."""
    for quantity in dependencies_of([formula]):
        quantity.is_counted = True


def signed_product(*factors: Expr) -> Expr:
    """Return a product with the sign of a negative number before it, which shows −0.3*x to be a loss."""
    return times(*(node("neg", [neg(x)]) if x.op == "number" and x.value < 0 else x for x in factors))


def _given(test: Expr, holds: bool, side: Expr, depth: int = 4) -> Expr:
    """Simplify one side of a choice, in whose nested choices the result of the same test is known."""
    if side.op != "if" or not depth:
        return side
    inner_test = side.args[0]
    then, otherwise = (_given(test, holds, inner_side, depth - 1) for inner_side in side.args[1:])
    if inner_test is not test:
        return choice(inner_test, then, otherwise)
    return then if holds else otherwise


def rewritten(formula: Expr, replacement: Callable[[Quantity], Expr]) -> Expr:
    """Return a formula with its quantities replaced, and without the brackets and choices that become needless."""
    parts = subexpressions([formula])
    # A comparison is held as the difference of its two sides, which must not be merged into one sum.
    differences = {part.args[0] for part in parts if part.op in ("step", "abs")}
    new: dict[Expr, Expr] = {}
    for part in parts:
        args = [new[argument] for argument in part.args]
        if isinstance(part, Quantity):
            new[part] = replacement(part)
        elif part.op == "step" and not names_in(*args):
            new[part] = number(evaluate([rebuilt(part, args)], {})[0])
        elif part.op in ("add", "mul") and part not in differences and tuple(args) != part.args:
            new[part] = plus(*args) if part.op == "add" else signed_product(*args)
        elif part.op == "if":
            test, then, otherwise = args
            new[part] = choice(test, _given(test, True, then), _given(test, False, otherwise))
        else:
            new[part] = rebuilt(part, args)
    return new[formula]


def written_out(formula: Expr, is_kept: Callable[[Quantity], bool] = lambda _: False) -> Expr:
    """Return a formula in which each quantity is replaced by its own formula, unless `is_kept` accepts it."""
    new: dict[Quantity, Expr] = {}
    for quantity in dependencies_of([formula]):
        if quantity.formula is None or is_kept(quantity):
            new[quantity] = quantity
        else:
            new[quantity] = rewritten(quantity.formula, new.__getitem__)
    return rewritten(formula, new.__getitem__)
