"""The numbers that a script names. Each may become a parameter, a definition or a state."""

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
    """A script may give one number several names. The first of the highest rank is kept."""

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
    rank: Rank
    label: str
    line: int


class Quantity(Expr):
    """A name in a formula. An open one has no value in the script, and `cause` says what hid it, if anything did."""

    # Unlike other formulas it belongs to one reading of a script, which fills it in as it goes.
    __setattr__ = object.__setattr__  # type: ignore[assignment]

    def __init__(
        self, role: Literal["value", "state", "time", "open"], line: int, formula: Expr | None = None, cause: str = ""
    ) -> None:
        self.op, self.args, self.value = "name", (), self
        self.role, self.line, self.formula, self.cause = role, line, formula, cause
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
        if rank > Rank.PLACE or all(each.label != label for each in self.claims):
            self.claims.append(Claim(rank, label, line))

    @property
    def best(self) -> Claim:
        return max(self.claims, key=lambda each: each.rank, default=Claim(Rank.NONE, "", self.line))

    @property
    def is_named(self) -> bool:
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


def behind(formulas: Iterable[Expr], since: Quantity | None = None) -> list[Quantity]:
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
    return any(each.varies for each in quantities_in(formula))


def constant_of(formula: Expr) -> float | None:
    """With the script's own values. None if it changes in time or is open."""
    if not formula.args:
        return formula.constant if isinstance(formula, Quantity) else formula.value
    known = {}
    for part in subexpressions([formula]):
        if part.op == "name":
            if not isinstance(part, Quantity) or part.constant is None:
                return None
            known[part.value] = part.constant
    return None if math.isnan(value := evaluate([formula], known)[0]) else value


def count_on(formula: Expr) -> None:
    """The model's shape depends on this value, so a slider must not change it."""
    for each in behind([formula]):
        each.is_counted = True


def signed_product(*factors: Expr) -> Expr:
    """The sign of −0.3*x goes before the product, which shows it to be a loss."""
    return times(*(node("neg", [neg(x)]) if x.op == "number" and x.value < 0 else x for x in factors))


def _given(test: Expr, holds: bool, side: Expr, depth: int = 4) -> Expr:
    """One side of a choice, in which the same test need not be made again."""
    if side.op != "if" or not depth:
        return side
    then, otherwise = (_given(test, holds, each, depth - 1) for each in side.args[1:])
    return (then if holds else otherwise) if side.args[0] is test else choice(side.args[0], then, otherwise)


def rewritten(formula: Expr, replacement: Callable[[Quantity], Expr]) -> Expr:
    """With its quantities replaced, and without the brackets and choices that this makes needless."""
    order = subexpressions([formula])
    gaps = {x.args[0] for x in order if x.op in ("step", "abs")}  # their two sides are those of a comparison
    new: dict[Expr, Expr] = {}
    for x in order:
        args = [new[arg] for arg in x.args]
        if isinstance(x, Quantity):
            new[x] = replacement(x)
        elif x.op == "step" and not names_in(*args):
            new[x] = number(evaluate([rebuilt(x, args)], {})[0])
        elif x.op in ("add", "mul") and x not in gaps and tuple(args) != x.args:
            new[x] = plus(*args) if x.op == "add" else signed_product(*args)
        elif x.op == "if":
            new[x] = choice(args[0], _given(args[0], True, args[1]), _given(args[0], False, args[2]))
        else:
            new[x] = rebuilt(x, args)
    return new[formula]


def written_out(formula: Expr, is_kept: Callable[[Quantity], bool] = lambda _: False) -> Expr:
    new: dict[Quantity, Expr] = {}
    for each in behind([formula]):
        new[each] = each if each.formula is None or is_kept(each) else rewritten(each.formula, new.__getitem__)
    return rewritten(formula, new.__getitem__)
