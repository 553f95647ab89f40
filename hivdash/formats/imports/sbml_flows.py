"""Writes SBML's reactions as flows where every one is a flow, and otherwise as equations."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from hivdash.formats.imports.draft import Draft, Item
from hivdash.formats.imports.operations import plus, times
from hivdash.models.formulas.expression import ZERO, Expr, inv, neg, subexpressions

_LARGEST_COUNT = 1000  # of one species in a turn


class Reaction(NamedTuple):
    changes: dict[str, Expr]  # in one turn, by species
    rates: dict[str, Expr]  # the turns in a unit of time, for each unit of that species' volume
    item: Item
    is_reversible: bool

    def rate_of_change(self, species: str) -> Expr:
        change, rate = self.changes[species], self.rates[species]
        is_loss = change.op == "number" and change.value < 0
        return neg(times(neg(change), rate)) if is_loss else times(change, rate)

    @property
    def counts(self) -> dict[str, int] | None:
        """None unless a turn takes and makes whole numbers."""
        is_whole = all(
            x.op == "number" and not x.value % 1 and abs(x.value) <= _LARGEST_COUNT for x in self.changes.values()
        )
        return {species: int(x.value) for species, x in self.changes.items()} if is_whole else None


def per(rate: Expr, volume: Expr) -> Expr:
    """Most rates have the volume as a factor, which then cancels."""
    if rate.op == "neg":
        return neg(per(rate.args[0], volume))
    factors = list(rate.args) if rate.op == "mul" else [rate]
    if volume not in factors:
        return times(rate, inv(volume))
    factors.remove(volume)
    return times(*factors)


def _is_one_flow(reaction: Reaction, moving: Collection[Expr]) -> bool:
    """Some files lump all of a species' gains into one reaction, and some give a net rate, which can reverse."""
    rate, *others = set(reaction.rates.values())
    if others or not reaction.counts or rate.op in ("add", "neg") or (rate.op == "number" and rate.value < 0):
        return False
    subtracted = [term for factor in rate.args if factor.op == "add" for term in factor.args if term.op == "neg"]
    is_difference = any(x in moving for x in subexpressions(subtracted))
    return not (is_difference and reaction.is_reversible)


def write_rates(
    draft: Draft, reactions: Sequence[Reaction], dilutions: Mapping[str, Item], moving: Collection[Expr]
) -> None:
    """The terms of equations are later paired as usual."""
    if not dilutions and all(_is_one_flow(each, moving) for each in reactions):
        for each in reactions:
            rate = next(iter(each.rates.values()))
            draft.flows.append((each.counts or {}, Item(rate, each.item.line, each.item.label)))
        return
    for species in dict.fromkeys([*(species for each in reactions for species in each.changes), *dilutions]):
        terms = [Item(each.rate_of_change(species), each.item.line) for each in reactions if species in each.changes]
        terms += [dilutions[species]] if species in dilutions else []
        draft.set(draft.rates, species, Item(plus(*(term.formula or ZERO for term in terms)), terms[0].line))
    if any(sorted((each.counts or {"": 1}).values()) not in ([-1], [1], [-1, 1]) for each in reactions):
        draft.remarks.append(
            "The reactions have become equations, so chance runs move one at a time, whatever a turn takes."
        )
