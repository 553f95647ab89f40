"""Step 1: the states stay non-negative, and their total is bounded."""

from typing import NamedTuple

from hivdash.derivation.certificates import assumptions, sign_of
from hivdash.derivation.content import Item, Line
from hivdash.derivation.in_shares import EXPLANATION
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet, check, length
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import ZERO, Expr, add, evaluate, inv, jacobian, mul, name, neg, substitute
from hivdash.models.support import Capability

_LONGEST_SHOWN = 60


class Total(NamedTuple):
    """Its rate is at most inflow − death·total. Both are 0 if it is constant."""

    states: list[Expr]
    inflow: Expr
    death: Expr

    @property
    def bound(self) -> Expr | None:
        return None if self.death is ZERO else mul(self.inflow, inv(self.death))


def hosts(sheet: Sheet) -> list[Expr]:
    return [x for x in sheet.live if x.value in sheet.model.roles.reading.states_of("host")]


def is_conserved(sheet: Sheet, states: list[Expr]) -> bool:
    return bool(states) and sign_of(sheet, add(*map(sheet.rates.__getitem__, states))) == 0


def total_of(sheet: Sheet) -> Total | None:
    if len(states := hosts(sheet)) < 2:
        return None
    try:
        algebra = sheet.algebra()
        rate = algebra.write(algebra.read(add(*map(sheet.rates.__getitem__, states))))
    except TooLong:
        return None
    empty = dict.fromkeys(sheet.live, ZERO)
    inflow, *slopes = (sheet.tidy(each) for each in substitute([rate, *map(neg, jacobian([rate], states)[0])], empty))
    for death in [ZERO] if rate is ZERO else sorted({x for x in slopes if sheet.present(x) > 0}, key=sheet.present):
        if sign_of(sheet, add(rate, neg(inflow), mul(death, add(*states)))) in (0, -1):
            return Total(states, inflow, death)
    return None


def _at_the_edges(sheet: Sheet) -> list[Item]:
    equations = sheet.model.equations
    every_rate = zip(equations.states, map(sheet.settled, equations.rhs), strict=True)
    edges = {x: sheet.tidy(substitute([rate], {x: ZERO})[0]) for x, rate in every_rate}
    for seed, sample in enumerate(sheet.samples):
        for place, edge in enumerate(edges.values()):
            state = [0.0 if i == place else each for i, each in enumerate(sheet.some_state(seed))]
            rates = sheet.model.compiled.rhs(state, sample.values, FINAL_TIME)
            check(evaluate([edge], sheet.numbers_at(sample, state)), [rates[place]], size=max(map(abs, rates)))
    at_risk = {sheet.model.state_names[i] for i in sheet.model.equations.may_turn_negative}
    if unsure := [x for x, edge in edges.items() if x.value in at_risk and sign_of(sheet, edge) not in (0, 1)]:
        return [f"The form of the rates does not show that {sheet.listed(unsure)} cannot turn negative."]
    said = "Where a state is 0, its rate is not negative, so no state can fall below 0."
    shown = (x for x, edge in edges.items() if length(edge) <= _LONGEST_SHOWN)
    lines = [Line(x, edges[x], is_rate=True, remark=f"where {sheet.symbols[x.value]} = 0") for x in shown]
    return [f"{said} {assumptions(sheet)}{sheet.about_time}", *lines, *sheet.new_lines([each.right for each in lines])]


def step(sheet: Sheet) -> list[Item]:
    sheet.require(Capability.DERIVED_STABILITY)
    items = _at_the_edges(sheet)
    if sheet.shares:
        return [EXPLANATION, *items]
    if len(items) == 1 or not (total := total_of(sheet)):
        return [*items, "No bound on the total follows from the form of the rates."]
    whole = add(*total.states)
    if total.bound is None:
        return [*items, f"The rates of {sheet.listed(total.states)} add up to 0, so their total is constant."]
    places = [sheet.model.state_names.index(x.value) for x in total.states]
    most = add(total.inflow, neg(mul(total.death, whole)))
    for seed, sample in enumerate(sheet.samples):
        rates = sheet.model.compiled.rhs(state := sheet.some_state(seed), sample.values, FINAL_TIME)
        excess = sum(rates[i] for i in places) - evaluate([most], sheet.numbers_at(sample, state))[0]
        check([max(excess, 0)], [0], size=max(map(abs, rates)))
    own = (
        name(label)
        for label, x in sheet.model.dynamics.definitions.items()
        if x.op == "add" and {*x.args} == {*total.states}
    )
    size, bound = next(own, None) or sheet.symbol(sheet.letter("N", "P", "H")), sheet.tidy(total.bound)
    return [
        *items,
        "Adding the equations bounds the total. Solutions within the bound stay within it, and the others approach it:",
        Line(size, whole),
        Line(size, add(total.inflow, neg(mul(total.death, size))), sign="≤", is_rate=True),
        Line(size, bound, sheet.present(bound), "≤"),
        *sheet.new_lines([bound]),
    ]
