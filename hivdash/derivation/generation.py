"""Step 3: the matrices F and V of van den Driessche and Watmough."""

from typing import NamedTuple

import numpy as np

from hivdash.derivation.content import Inapplicable, Item, Matrix
from hivdash.derivation.disease_free import DiseaseFree, computed
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet, check, length
from hivdash.models.formulas.expression import Expr, add, evaluate, mul, neg, subexpressions

_MOST_STATES, _LONGEST_ENTRY = 16, 80
Rows = list[list[Expr]]


class Generation(NamedTuple):
    states: list[Expr]  # the infected ones that lead to transmission
    new: Rows
    moves: Rows
    rates: dict[Expr, Expr]  # the sheet's, with the outflows abbreviated
    items: list[Item]


def derive(sheet: Sheet, free: DiseaseFree) -> Generation:
    model = sheet.model
    states = [model.equations.states[i] for i in model.infection.infectious_subsystem]
    if not states or sheet.samples[0].steady.r0 is None:
        raise Inapplicable(sheet.samples[0].steady.r0_note or "No infected state leads to new infections.")
    if len(states) > _MOST_STATES:
        raise TooLong
    new, moves = (
        [[free.put_in(sheet, sheet.settled(x)) for x in row] for row in each]
        for each in model.infection.next_generation
    )
    if max(length(x) for row in (*new, *moves) for x in row) > _LONGEST_ENTRY:
        raise TooLong
    letter, rates = sheet.letter("k", "K", "q", "h"), dict(sheet.rates)
    for i, x in enumerate(states):
        outflow = moves[i][i]
        if any(each.op == "add" for each in subexpressions([outflow])):
            moves[i][i] = sheet.abbreviate(f"{letter}#", outflow)
            rates[x] = add(sheet.tidy(add(rates[x], mul(outflow, x))), neg(mul(moves[i][i], x)))
    for sample in (each for each in sheet.samples if each.steady.r0 is not None):
        wanted = model.compiled.next_generation_vectorised(
            np.array([computed(sheet, sample)]).T, np.array([sample.values]).T
        )
        for ours, theirs in zip((new, moves), wanted[0], strict=True):
            check(evaluate([x for row in ours for x in row], sample.numbers), theirs.ravel())
    said = f"Near that state, F holds the new infections and V every other change, for {sheet.listed(states)}."
    left_out = [x for x in sheet.infected if x not in states]
    said += f" {sheet.listed(left_out)} cannot lead to transmission, and can be left out." * bool(left_out)
    matrices = [Matrix(sheet.symbol("F"), new), Matrix(sheet.symbol("V"), moves)]
    lines = sheet.new_lines([x for row in (*new, *moves) for x in row])
    return Generation(states, new, moves, rates, [said, *matrices, *lines])
