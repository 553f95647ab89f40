"""Step 2 of a derivation: the disease-free state.

The numerical analysis has already found that state, and so shows which states are 0 there. The rates of the others are
set to 0 and solved for. A model that has no unique such state, as the SIR model without births,
is taken at its start.
"""

from typing import NamedTuple

from hivdash.analysis.equilibria.first_cases import are_first_cases_extra, before_first_cases
from hivdash.analysis.equilibria.steady_states import AT_FIRST_SIZE
from hivdash.derivation.conditions import Assumption, further_assumptions, required_positive
from hivdash.derivation.content import Inapplicable, Item
from hivdash.derivation.elimination import eliminate, substitute_back
from hivdash.derivation.in_shares import EXPLANATION
from hivdash.derivation.rational import TooLong
from hivdash.derivation.region import conserved_totals, hosts, is_conserved
from hivdash.derivation.sheet import Sample, Sheet, check, length
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    call,
    evaluate,
    inv,
    mul,
    name,
    neg,
    number,
    power,
    substitute,
)
from hivdash.models.shares import Shares, shares_of

_LONGEST = 150  # symbols for each state, on average
_SYMBOLS_SAVED_BY_A_NAME = 3  # a name such as S⁰ is kept only if it saves more symbols than this


class DiseaseFree(NamedTuple):
    """The disease-free state, at which R0 is taken."""

    named: dict[Expr, Expr]  # by state: 0, or an abbreviation such as S⁰
    is_at_start: bool  # there is no unique such state, so the start stands for it
    items: list[Item]
    conditions: list[Assumption]  # under which none of its values is negative

    def require_fixed_size(self, sheet: Sheet) -> None:
        """Refuse a step in shares unless their threshold is R0 = 1, as it is where births make up for deaths."""
        if not sheet.shares:
            return
        flows = [flow for flow in sheet.model.dynamics.flows if None in flow.route]
        for population in sheet.shares.populations:
            gains = sheet.model.equations.rate(flow for flow in flows if flow.target in population.counted)
            losses = sheet.model.equations.rate(flow for flow in flows if flow.source in population.counted)
            if self.substituted_into(sheet, sheet.final_form(add(gains, neg(losses)))) is not ZERO:
                raise Inapplicable(
                    "Births and deaths need not balance here even without infection. So the threshold for the "
                    "share who are infected is not R₀ = 1, on which this step rests."
                )

    def substituted_into(self, sheet: Sheet, formula: Expr) -> Expr:
        """Return a formula at this state. Names such as S⁰ are written out if that is about as short."""
        (with_names,) = substitute([formula], self.named)
        definitions = {x: sheet.abbreviations[x.value] for x in self.named.values() if x is not ZERO}
        abbreviated = sheet.tidy(with_names)
        written_out = sheet.tidy(substitute([with_names], definitions)[0])
        return written_out if length(written_out) <= length(abbreviated) + _SYMBOLS_SAVED_BY_A_NAME else abbreviated


def computed_state(sheet: Sheet, sample: Sample) -> list[float]:
    """Return the state at which the analysis takes R0, at one sample of the values."""
    if sample.steady.r0_state:
        return sample.steady.r0_state
    return before_first_cases(sheet.model, sample.values, sheet.scenario.start_at(sample.values))


def _kind_of_state(sample: Sample) -> tuple[bool, ...]:
    """Tell apart the kinds of state at which R0 is taken, since each kind has a formula of its own."""
    steady = sample.steady
    return bool(steady.disease_free), bool(steady.shares), AT_FIRST_SIZE in steady.r0_note


def _start_of(sheet: Sheet, state: Expr) -> Expr:
    """Return the formula of a state's initial value, or the number to which the user has set it."""
    position = sheet.model.state_names.index(state.value)
    value = sheet.scenario.start[position]
    if value == sheet.scenario.default_start[position]:
        return sheet.with_text_abbreviations(sheet.model.equations.start[position])
    return number(value)


def _size_equations(sheet: Sheet, shares: Shares) -> list[Expr]:
    """Return, for each population without a fixed size, the sum of its states less its size at the start."""
    equations = []
    for population in shares.populations:
        states = [name(label) for label in population.counted]
        size = ONE if sheet.shares else add(*(_start_of(sheet, state) for state in states))
        equations.append(add(*states, neg(size)))
    return equations


def _total_less_start(sheet: Sheet, states: list[Expr]) -> Expr:
    return add(*states, *(neg(_start_of(sheet, state)) for state in states))


def all_conservation_laws(sheet: Sheet) -> list[Expr]:
    """Return the equations of all the totals that never change, each as a formula that is 0."""
    if sheet.shares:
        return _size_equations(sheet, sheet.shares)
    return [_total_less_start(sheet, states) for states in conserved_totals(sheet)]


def conservation_laws(sheet: Sheet) -> list[Expr]:
    """Return the equations that keep the hosts' total constant, if it is, each as a formula that is 0."""
    if sheet.shares:
        return _size_equations(sheet, sheet.shares)
    states = hosts(sheet)
    if not is_conserved(sheet, states):
        return []
    return [_total_less_start(sheet, states)]


def _before_first_cases(sheet: Sheet, occupied: list[Expr]) -> dict[Expr, Expr]:
    """Return the formulas of the start, with the first cases shared out among the states that they came from."""
    terms = {state: [_start_of(sheet, state)] for state in occupied}
    if not are_first_cases_extra(sheet.model, sheet.scenario.values, sheet.scenario.start):
        for infected, origins in sheet.model.roles.reading.origins.items():
            cases = _start_of(sheet, name(infected))
            starts = {origin: _start_of(sheet, origin) for origin in map(name, origins)}
            total = add(*starts.values())
            for origin in terms.keys() & starts.keys():
                if len(starts) == 1:
                    terms[origin].append(cases)
                elif sheet.present(total):
                    terms[origin].append(mul(cases, mul(starts[origin], inv(total))))
                else:
                    terms[origin].append(mul(cases, inv(number(len(starts)))))
    return {state: parts[0] if len(parts) == 1 else sheet.tidy(add(*parts)) for state, parts in terms.items()}


def _quadratic_root(sheet: Sheet, coefficients: list[Expr], near: float) -> Expr:
    """Return the formula of that root of c + bx + ax² which is now nearest to a given number."""
    c, b, a = coefficients
    radical = call("sqrt", add(power(b, number(2)), sheet.tidy(neg(mul(number(4), a, c)))))
    if sheet.present(a) < 0:
        a, b = neg(a), neg(b)
    roots = [mul(add(neg(b), term), inv(mul(number(2), a))) for term in (radical, neg(radical))]
    return min(roots, key=lambda root: abs(sheet.present(root) - near))


def _solve(sheet: Sheet, occupied: list[Expr], balances: list[Expr], computed: list[float]) -> dict[Expr, Expr]:
    """Solve for the `occupied` states at which all `balances` are 0. Of two roots, take the `computed` one."""
    empty = {state: ZERO for state in sheet.states if state not in occupied}
    algebra = sheet.algebra()
    equations = [algebra.read(balance) for balance in substitute(balances, empty)]
    solutions, remaining = eliminate(algebra, equations, occupied, nonzero=occupied)
    formulas = {state: algebra.write(value) for state, value in substitute_back(algebra, solutions).items()}
    unsolved = [state for state in occupied if state not in solutions]
    if not unsolved:
        return formulas
    last = unsolved[0]
    if len(unsolved) > 1 or not remaining or algebra.degree(remaining[0], last) != 2:
        raise TooLong
    coefficients = [algebra.write(value) for value in algebra.coefficients(remaining[0], last)]
    root = {last: _quadratic_root(sheet, coefficients, computed[sheet.model.state_names.index(last.value)])}
    return root | {state: substitute([formula], root)[0] for state, formula in formulas.items()}


def _formulas(sheet: Sheet, occupied: list[Expr], computed: list[float]) -> tuple[dict[Expr, Expr], str]:
    """Return the formula of each state that is not 0, and the sentence that says where they come from."""
    steady = sheet.samples[0].steady
    shares = shares_of(sheet.model)
    if steady.disease_free:
        balances = [*all_conservation_laws(sheet), *(sheet.rates[state] for state in occupied)]
        opening = f"{EXPLANATION} " if sheet.shares else ""
        outcome = "setting every rate to 0 gives this state" if occupied else "every state is 0"
        return _solve(sheet, occupied, balances, computed), f"{opening}Without infection, {outcome}."
    if shares and AT_FIRST_SIZE in steady.r0_note:
        rates = dict(zip(sheet.model.equations.states, shares.model.equations.rhs, strict=True))
        balances = [*_size_equations(sheet, shares), *(sheet.final_form(rates[state]) for state in occupied)]
        text = "The population has no fixed size. Held at its first size, it comes to this state without infection."
        return _solve(sheet, occupied, balances, computed), text
    text = "The state without infection is not unique, so the start stands for it, with the first cases as susceptible."
    return _before_first_cases(sheet, occupied), text


def derive(sheet: Sheet) -> DiseaseFree:
    """Derive the disease-free state, and give each of its values that is not 0 a name such as S⁰."""
    rates = sheet.rates  # first, since a model whose rates have no final form is refused for that reason
    steady = sheet.samples[0].steady
    if not sheet.model.infected or (steady.r0 is None and not steady.disease_free):
        raise Inapplicable(steady.r0_note)
    samples = [sample for sample in sheet.samples if _kind_of_state(sample) == _kind_of_state(sheet.samples[0])]
    points = [computed_state(sheet, sample) for sample in samples]
    positions = dict(zip(rates, sheet.positions, strict=True))
    occupied = [state for state, i in positions.items() if any(point[i] for point in points)]

    formulas, text = _formulas(sheet, occupied, points[0])
    if sum(map(length, formulas.values())) > _LONGEST * len(formulas):
        raise TooLong
    for sample, point in zip(samples, points, strict=True):
        check(evaluate(list(formulas.values()), sample.numbers), [point[positions[state]] for state in formulas])

    named = dict.fromkeys(sheet.model.equations.states, ZERO)
    for state in occupied:
        named[state] = sheet.abbreviate(f"{state.value}_0", formulas[state], sheet.symbols[state.value] + "⁰")
    text += sheet.remark_on_time
    empty = [state for state in sheet.states if state not in occupied]
    if empty and occupied:
        text += f" {sheet.listed(empty)} {'is' if len(empty) == 1 else 'are'} 0."
    lines = [sheet.line(named[state]) for state in occupied]
    items: list[Item] = [text, *lines, *sheet.new_lines([line.right for line in lines])]
    conditions = required_positive(sheet, [named[state] for state in occupied], "the disease-free values are positive")
    if assumed := further_assumptions(sheet, conditions):
        items.append(f"These values must be positive.{assumed}")
    return DiseaseFree(named, is_at_start=not steady.disease_free, items=items, conditions=conditions)
