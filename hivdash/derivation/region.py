"""Step 1: the states stay non-negative, and their total is bounded.

No state can turn negative if its rate is at least 0 wherever that state is 0 and no other is negative. If the total N
of the hosts obeys N′ ≤ Λ − μN, then solutions with N ≤ Λ/μ keep that bound, and all others approach it.
"""

from typing import NamedTuple

from hivdash.derivation.certificates import is_never_negative, is_never_positive, sign_of
from hivdash.derivation.conditions import Assumption, further_assumptions, required_positive, stated
from hivdash.derivation.content import Item, Line
from hivdash.derivation.in_shares import EXPLANATION
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet, check, length
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import ZERO, Expr, add, evaluate, inv, jacobian, mul, name, neg, substitute
from hivdash.models.support import Capability

_LONGEST_SHOWN = 60  # symbols


class Total(NamedTuple):
    """The total N of some states, whose rate is at most inflow − death_rate·N. Both are 0 if N is constant."""

    states: list[Expr]
    inflow: Expr
    death_rate: Expr

    @property
    def bound(self) -> Expr | None:
        """The upper bound that the total approaches, or None if the total is constant."""
        return None if self.death_rate is ZERO else mul(self.inflow, inv(self.death_rate))

    def largest_rate(self, size: Expr) -> Expr:
        """Return the upper bound on the total's rate when the total is `size`."""
        return add(self.inflow, neg(mul(self.death_rate, size)))

    def conditions(self, sheet: Sheet) -> list[Assumption]:
        """Return the conditions under which the inequality for the total's rate gives a bound."""
        inflow = required_positive(sheet, [self.inflow], "the inflow is not negative", "≥")
        return inflow + required_positive(sheet, [self.death_rate], "the rate at which the total falls is positive")


def hosts(sheet: Sheet) -> list[Expr]:
    """Return the states that count members of the host population."""
    return [state for state in sheet.states if state.value in sheet.model.roles.reading.states_of("host")]


def is_conserved(sheet: Sheet, states: list[Expr]) -> bool:
    """Return whether the rates of some states add up to exactly 0."""
    return bool(states) and sign_of(sheet, add(*(sheet.rates[state] for state in states))) == 0


def total_of(sheet: Sheet) -> Total | None:
    """Return a proved bound on the rate of the hosts' total, or None if none is found.

    The candidates for the death rate are the states' own rates of loss in an empty population, smallest first.
    """
    states = hosts(sheet)
    if len(states) < 2:
        return None
    try:
        algebra = sheet.algebra()
        rate = algebra.write(algebra.read(add(*(sheet.rates[state] for state in states))))
    except TooLong:
        return None
    losses = [neg(derivative) for derivative in jacobian([rate], states)[0]]
    inflow, *death_rates = map(sheet.tidy, substitute([rate, *losses], dict.fromkeys(sheet.states, ZERO)))
    if rate is ZERO:
        candidates = [ZERO]
    else:
        candidates = sorted({death for death in death_rates if sheet.present(death) > 0}, key=sheet.present)
    for death_rate in candidates:
        if is_never_positive(sheet, add(rate, neg(inflow), mul(death_rate, add(*states)))):
            return Total(states, inflow, death_rate)
    return None


def _boundary_rates(sheet: Sheet) -> dict[Expr, Expr]:
    """Return the rate of each state where that state is 0, checked against the computed rates."""
    equations = sheet.model.equations
    boundary_rates = {
        state: sheet.tidy(substitute([sheet.final_form(rate)], {state: ZERO})[0])
        for state, rate in zip(equations.states, equations.rhs, strict=True)
    }
    for seed, sample in enumerate(sheet.samples):
        for position, formula in enumerate(boundary_rates.values()):
            point = sheet.random_state(seed)
            point[position] = 0.0
            rates = sheet.model.compiled.rhs(point, sample.values, FINAL_TIME)
            check(evaluate([formula], sheet.numbers_at(sample, point)), [rates[position]], scale=max(map(abs, rates)))
    return boundary_rates


def _nonnegativity(sheet: Sheet) -> list[Item]:
    """Return the argument that no state turns negative, or else a single sentence that says which might."""
    boundary_rates = _boundary_rates(sheet)
    at_risk = {sheet.model.state_names[i] for i in sheet.model.equations.may_turn_negative}
    unproved = [
        state for state, rate in boundary_rates.items() if state.value in at_risk and not is_never_negative(sheet, rate)
    ]
    if unproved:
        return [f"The form of the rates does not show that {sheet.listed(unproved)} cannot turn negative."]
    text = "Where a state is 0, its rate is not negative, so no state can fall below 0."
    lines = [
        Line(state, rate, is_rate=True, remark=f"where {sheet.symbols[state.value]} = 0")
        for state, rate in boundary_rates.items()
        if length(rate) <= _LONGEST_SHOWN
    ]
    definitions = sheet.new_lines([line.right for line in lines])
    return [f"{text} {stated(sheet)}{sheet.remark_on_time}", *lines, *definitions]


def _check_total(sheet: Sheet, total: Total) -> None:
    positions = [sheet.model.state_names.index(state.value) for state in total.states]
    largest_rate = total.largest_rate(add(*total.states))
    for seed, sample in enumerate(sheet.samples):
        point = sheet.random_state(seed)
        rates = sheet.model.compiled.rhs(point, sample.values, FINAL_TIME)
        excess = sum(rates[i] for i in positions) - evaluate([largest_rate], sheet.numbers_at(sample, point))[0]
        check([max(excess, 0)], [0], scale=max(map(abs, rates)))


def _symbol_of_total(sheet: Sheet, total: Total) -> Expr:
    """Return the text's own name for the total, or else a new one."""
    for label, formula in sheet.model.dynamics.definitions.items():
        if formula.op == "add" and set(formula.args) == set(total.states):
            return name(label)
    return sheet.new_symbol(sheet.free_letter("N", "P", "H"))


def derive(sheet: Sheet) -> list[Item]:
    """Show that the states stay non-negative and that their total is bounded, as far as the rates' form allows."""
    sheet.require(Capability.DERIVED_STABILITY)
    items = _nonnegativity(sheet)
    if sheet.shares:
        return [EXPLANATION, *items]
    total = total_of(sheet) if len(items) > 1 else None
    if not total:
        return [*items, "No bound on the total follows from the form of the rates."]
    if total.bound is None:
        return [*items, f"The rates of {sheet.listed(total.states)} add up to 0, so their total is constant."]
    _check_total(sheet, total)
    size = _symbol_of_total(sheet, total)
    bound = sheet.tidy(total.bound)
    return [
        *items,
        "Adding the equations bounds the total. Solutions within the bound stay within it, and the others approach it."
        + further_assumptions(sheet, total.conditions(sheet)),
        Line(size, add(*total.states)),
        Line(size, total.largest_rate(size), sign="≤", is_rate=True),
        Line(size, bound, sheet.present(bound), "≤"),
        *sheet.new_lines([bound]),
    ]
