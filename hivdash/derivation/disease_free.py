"""Step 2: the state without infection."""

from typing import NamedTuple

from hivdash.derivation.content import Inapplicable, Item, Line
from hivdash.derivation.elimination import eliminated, substituted_back
from hivdash.derivation.rational import TooLong
from hivdash.derivation.region import hosts, is_conserved
from hivdash.derivation.sheet import Sample, Sheet, check, length
from hivdash.models.formulas.expression import ZERO, Expr, add, call, evaluate, inv, mul, neg, number, power, substitute

_LONGEST = 150


class DiseaseFree(NamedTuple):
    named: dict[Expr, Expr]  # by state: 0, or an abbreviation such as S⁰
    is_at_start: bool  # there is no single such state, so the start stands for it
    items: list[Item]

    def put_in(self, sheet: Sheet, formula: Expr) -> Expr:
        """With the state's own formulas where that is about as short, as when S/N cancels."""
        (with_names,) = substitute([formula], self.named)
        formulas = {x: sheet.abbreviations[x.value] for x in self.named.values() if x is not ZERO}
        short, full = sheet.tidy(with_names), sheet.tidy(substitute([with_names], formulas)[0])
        return full if length(full) <= length(short) + 3 else short


def computed(sheet: Sheet, sample: Sample) -> list[float]:
    if sample.steady.disease_free:
        return sample.steady.disease_free
    return [0.0 if i in sheet.model.infected else x for i, x in enumerate(sheet.scenario.start_at(sample.values))]


def start_of(sheet: Sheet, state: Expr) -> Expr:
    """Its formula, unless it has been set to something else."""
    scenario, place = sheet.scenario, sheet.model.state_names.index(state.value)
    follows = scenario.start[place] == scenario.default_start[place]
    return sheet.with_own(sheet.model.equations.start[place]) if follows else number(scenario.start[place])


def conservation(sheet: Sheet) -> list[Expr]:
    """The equation of a total that never changes, if there is one."""
    states = hosts(sheet)
    return [add(*states, *(neg(start_of(sheet, x)) for x in states))] * is_conserved(sheet, states)


def _solved(sheet: Sheet, present: list[Expr], wanted: list[float]) -> dict[Expr, Expr]:
    absent, algebra = {x: ZERO for x in sheet.live if x not in present}, sheet.algebra()
    equations = [
        algebra.read(x) for x in substitute([*map(sheet.rates.__getitem__, present), *conservation(sheet)], absent)
    ]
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


def derive(sheet: Sheet) -> DiseaseFree:
    rates, first = sheet.rates, sheet.samples[0].steady
    if not sheet.model.infected or (first.r0 is None and not first.disease_free):
        raise Inapplicable(first.r0_note)
    is_at_start = not first.disease_free
    samples = [each for each in sheet.samples if bool(each.steady.disease_free) != is_at_start]
    states = [computed(sheet, each) for each in samples]
    present = [x for x, i in zip(rates, sheet.model.live, strict=True) if any(state[i] for state in states)]
    formulas = {x: start_of(sheet, x) for x in present} if is_at_start else _solved(sheet, present, states[0])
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
    said = "Without infection, setting every rate to 0 gives this state."
    if is_at_start:
        said = "There is no single state without infection, so the start stands for it, with the infected taken out."
    elif not present:
        said = "Without infection, every state is 0."
    said += sheet.about_time
    lines: list[Line] = [sheet.line(named[x]) for x in present]
    said += f" {sheet.listed(empty)} {'is' if len(empty) == 1 else 'are'} 0." * bool(empty and present)
    return DiseaseFree(named, is_at_start, [said, *lines, *sheet.new_lines([each.right for each in lines])])
