"""Step 2: the state without infection."""

from typing import NamedTuple

from hivdash.analysis.equilibria.first_cases import are_first_cases_extra, before_first_cases
from hivdash.analysis.equilibria.steady_states import AT_FIRST_SIZE
from hivdash.derivation.content import Inapplicable, Item, Line
from hivdash.derivation.elimination import eliminated, substituted_back
from hivdash.derivation.in_shares import EXPLANATION
from hivdash.derivation.rational import TooLong
from hivdash.derivation.region import hosts, is_conserved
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

_LONGEST = 150


class DiseaseFree(NamedTuple):
    named: dict[Expr, Expr]  # by state: 0, or an abbreviation such as S⁰
    is_at_start: bool  # there is no single such state, so the start stands for it
    items: list[Item]

    def need_fixed_size(self, sheet: Sheet) -> None:
        """Refuse a step in shares unless their threshold is R0 = 1, as it is where births make up for deaths."""
        if not sheet.shares:
            return
        flows = [flow for flow in sheet.model.dynamics.flows if None in flow.route]
        for population in sheet.shares.populations:
            gains = sheet.model.equations.rate(flow for flow in flows if flow.target in population.counted)
            losses = sheet.model.equations.rate(flow for flow in flows if flow.source in population.counted)
            if self.put_in(sheet, sheet.settled(add(gains, neg(losses)))) is not ZERO:
                raise Inapplicable(
                    "Births and deaths need not balance here even without infection. So the threshold for the "
                    "share who are infected is not R₀ = 1, on which this step rests."
                )

    def put_in(self, sheet: Sheet, formula: Expr) -> Expr:
        """With the state's own formulas where that is about as short, as when S/N cancels."""
        (with_names,) = substitute([formula], self.named)
        formulas = {x: sheet.abbreviations[x.value] for x in self.named.values() if x is not ZERO}
        short, full = sheet.tidy(with_names), sheet.tidy(substitute([with_names], formulas)[0])
        return full if length(full) <= length(short) + 3 else short


def computed(sheet: Sheet, sample: Sample) -> list[float]:
    """Return the state at which the analysis takes R0, at one sample of the values."""
    if sample.steady.r0_state:
        return sample.steady.r0_state
    return before_first_cases(sheet.model, sample.values, sheet.scenario.start_at(sample.values))


def _way_of_r0(sample: Sample) -> tuple[bool, ...]:
    """Tell apart the kinds of state at which R0 is taken, since each kind has a formula of its own."""
    steady = sample.steady
    return bool(steady.disease_free), bool(steady.shares), AT_FIRST_SIZE in steady.r0_note


def start_of(sheet: Sheet, state: Expr) -> Expr:
    """Its formula, unless it has been set to something else."""
    scenario, place = sheet.scenario, sheet.model.state_names.index(state.value)
    follows = scenario.start[place] == scenario.default_start[place]
    return sheet.with_own(sheet.model.equations.start[place]) if follows else number(scenario.start[place])


def _size_equations(sheet: Sheet, shares: Shares) -> list[Expr]:
    """Return, for each population without a fixed size, the formula that is 0 while it has its first size."""
    equations = []
    for population in shares.populations:
        states = list(map(name, population.counted))
        size = ONE if sheet.shares else add(*(start_of(sheet, x) for x in states))
        equations.append(add(*states, neg(size)))
    return equations


def conservation(sheet: Sheet) -> list[Expr]:
    """Return the equations of the totals that never change, each as a formula that is 0."""
    if sheet.shares:
        return _size_equations(sheet, sheet.shares)
    if not is_conserved(sheet, states := hosts(sheet)):
        return []
    return [add(*states, *(neg(start_of(sheet, x)) for x in states))]


def _before_first_cases(sheet: Sheet, present: list[Expr]) -> dict[Expr, Expr]:
    """Return the formulas of the start, with each first case put back among the susceptible."""
    formulas = {x: [start_of(sheet, x)] for x in present}
    if not are_first_cases_extra(sheet.model, sheet.scenario.values, sheet.scenario.start):
        for infected, origins in sheet.model.roles.reading.origins.items():
            cases, starts = start_of(sheet, name(infected)), {x: start_of(sheet, x) for x in map(name, origins)}
            total = add(*starts.values())
            for x in formulas.keys() & starts.keys():
                share = mul(starts[x], inv(total)) if sheet.present(total) else inv(number(len(starts)))
                formulas[x].append(cases if len(starts) == 1 else mul(cases, share))
    return {x: terms[0] if len(terms) == 1 else sheet.tidy(add(*terms)) for x, terms in formulas.items()}


def _solved(sheet: Sheet, present: list[Expr], balances: list[Expr], wanted: list[float]) -> dict[Expr, Expr]:
    """Solve for the `present` states at which all `balances` are 0. Of two roots, take the one near `wanted`."""
    absent, algebra = {x: ZERO for x in sheet.live if x not in present}, sheet.algebra()
    equations = [algebra.read(x) for x in substitute(balances, absent)]
    solved, remaining = eliminated(algebra, equations, present, nonzero=present)
    found = {x: algebra.write(value) for x, value in substituted_back(algebra, solved).items()}
    if len(unsolved := [x for x in present if x not in solved]) == 1 and remaining:
        if algebra.degree(remaining[0], x := unsolved[0]) != 2:
            raise TooLong
        c, b, a = map(algebra.write, algebra.coefficients(remaining[0], x))
        root = call("sqrt", add(power(b, number(2)), sheet.tidy(neg(mul(number(4), a, c)))))
        if sheet.present(a) < 0:
            a, b = neg(a), neg(b)
        roots = [mul(add(neg(b), each), inv(mul(number(2), a))) for each in (root, neg(root))]
        best = min(roots, key=lambda each: abs(sheet.present(each) - wanted[sheet.model.state_names.index(x.value)]))
        return {x: best} | {other: substitute([value], {x: best})[0] for other, value in found.items()}
    if unsolved:
        raise TooLong
    return found


def _formulas(sheet: Sheet, present: list[Expr], wanted: list[float]) -> tuple[dict[Expr, Expr], str]:
    """Return the formula of each state that is not 0, and the sentence that says where they come from."""
    steady, shares = sheet.samples[0].steady, shares_of(sheet.model)
    if steady.disease_free:
        balances = [*conservation(sheet), *(sheet.rates[x] for x in present)]
        said = "setting every rate to 0 gives this state" if present else "every state is 0"
        opening = f"{EXPLANATION} " if sheet.shares else ""
        return _solved(sheet, present, balances, wanted), f"{opening}Without infection, {said}."
    if shares and AT_FIRST_SIZE in steady.r0_note:
        rates = dict(zip(sheet.model.equations.states, shares.model.equations.rhs, strict=True))
        balances = [*_size_equations(sheet, shares), *(sheet.settled(rates[x]) for x in present)]
        said = "The population has no fixed size. Held at its first size, it comes to this state without infection."
        return _solved(sheet, present, balances, wanted), said
    said = "No single state is free of infection, so the start stands for it, with the first cases as susceptible."
    return _before_first_cases(sheet, present), said


def derive(sheet: Sheet) -> DiseaseFree:
    rates, first = sheet.rates, sheet.samples[0].steady
    if not sheet.model.infected or (first.r0 is None and not first.disease_free):
        raise Inapplicable(first.r0_note)
    is_at_start = not first.disease_free
    samples = [each for each in sheet.samples if _way_of_r0(each) == _way_of_r0(sheet.samples[0])]
    states = [computed(sheet, each) for each in samples]
    present = [
        x
        for x, i in zip(rates, sheet.model.equations.non_accumulators, strict=True)
        if any(state[i] for state in states)
    ]
    formulas, said = _formulas(sheet, present, states[0])
    if sum(map(length, formulas.values())) > _LONGEST * len(formulas):
        raise TooLong
    for sample, state in zip(samples, states, strict=True):
        wanted = [state[sheet.model.state_names.index(x.value)] for x in formulas]
        check(evaluate(list(formulas.values()), sample.numbers), wanted)
    named = dict.fromkeys(map(sheet.model.equations.states.__getitem__, range(len(sheet.model.states))), ZERO)
    for x in present:
        symbol = sheet.symbols[x.value]
        named[x] = sheet.abbreviate(f"{x.value}_0", formulas[x], symbol + "⁰")
    empty = [x for x in sheet.live if x not in present]
    said += sheet.about_time
    lines: list[Line] = [sheet.line(named[x]) for x in present]
    said += f" {sheet.listed(empty)} {'is' if len(empty) == 1 else 'are'} 0." * bool(empty and present)
    return DiseaseFree(named, is_at_start, [said, *lines, *sheet.new_lines([each.right for each in lines])])
