"""Writes SBML's reactions as flows where every one is a flow, and otherwise as equations."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from hivdash.formats.imports.draft import Draft, Item
from hivdash.formats.imports.operations import plus, times
from hivdash.models.formulas.expression import ZERO, Expr, inv, neg, subexpressions

_LARGEST_COUNT = 1000  # of one species in one occurrence of a reaction


class Reaction(NamedTuple):
    """A reaction of an SBML file."""

    changes: dict[str, Expr]  # in one occurrence, by species
    rates: dict[str, Expr]  # the occurrences in a unit of time, divided by the volume of each species
    line: int
    label: str
    is_reversible: bool

    def rate_of_change(self, species: str) -> Expr:
        """Return the reaction's term in the equation of a species."""
        change, rate = self.changes[species], self.rates[species]
        is_loss = change.op == "number" and change.value < 0
        return neg(times(neg(change), rate)) if is_loss else times(change, rate)

    @property
    def counts(self) -> dict[str, int] | None:
        """The changes as integers, or None unless they are all whole numbers."""
        counts = {}
        for species, change in self.changes.items():
            if change.op != "number" or change.value % 1 or abs(change.value) > _LARGEST_COUNT:
                return None
            counts[species] = int(change.value)
        return counts


def per_volume(rate: Expr, volume: Expr) -> Expr:
    """Divide a rate by a volume. Most rates have the volume as a factor, which then cancels."""
    if rate.op == "neg":
        return neg(per_volume(rate.args[0], volume))
    factors = list(rate.args) if rate.op == "mul" else [rate]
    if volume not in factors:
        return times(rate, inv(volume))
    factors.remove(volume)
    return times(*factors)


def _is_one_flow(reaction: Reaction, varying: Collection[Expr]) -> bool:
    """Return whether a reaction can be written as one flow.

    Some files lump all the gains of a species into one reaction, and some give a net rate, which can reverse.
    """
    rate, *others = set(reaction.rates.values())
    if others or not reaction.counts or rate.op in ("add", "neg") or (rate.op == "number" and rate.value < 0):
        return False
    subtracted = [term for factor in rate.args if factor.op == "add" for term in factor.args if term.op == "neg"]
    is_difference = any(part in varying for part in subexpressions(subtracted))
    return not (is_difference and reaction.is_reversible)


def write_rates(
    draft: Draft, reactions: Sequence[Reaction], dilutions: Mapping[str, Item], varying: Collection[Expr]
) -> None:
    """Add the reactions to a draft, as flows or as equations. The terms of equations are later paired as usual."""
    if not dilutions and all(_is_one_flow(reaction, varying) for reaction in reactions):
        for reaction in reactions:
            rate = next(iter(reaction.rates.values()))
            draft.flows.append((reaction.counts or {}, Item(rate, reaction.line, reaction.label)))
        return
    terms: dict[str, list[Item]] = {}
    for reaction in reactions:
        for species in reaction.changes:
            terms.setdefault(species, []).append(Item(reaction.rate_of_change(species), reaction.line))
    for species, dilution in dilutions.items():
        terms.setdefault(species, []).append(dilution)
    for species, its_terms in terms.items():
        draft.set(draft.rates, species, Item(plus(*(term.formula or ZERO for term in its_terms)), its_terms[0].line))
    whole_counts = [sorted(reaction.counts.values()) for reaction in reactions if reaction.counts]
    if any(counts not in ([-1], [1], [-1, 1]) for counts in whole_counts):
        draft.remarks.append(
            "The reactions have become equations, so chance runs move one at a time, whatever a turn takes."
        )
