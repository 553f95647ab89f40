"""Step 6: the endemic states, from one polynomial in the force of infection or in one infected state."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.steady_states import kind_of
from hivdash.derivation.certificates import assumptions, sign_of
from hivdash.derivation.content import FailedCheck, Inapplicable, Item, Line
from hivdash.derivation.disease_free import DiseaseFree, conservation
from hivdash.derivation.elimination import eliminated
from hivdash.derivation.generation import Generation
from hivdash.derivation.rational import Algebra, Rational, TooLong
from hivdash.derivation.reproduction import Reproduction
from hivdash.derivation.sheet import Numbers, Sheet, check, length, worked_out
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    evaluate,
    inv,
    mul,
    name,
    names_in,
    neg,
    number,
    power,
    substitute,
)
from hivdash.numbers import readable

_HIGHEST_DEGREE, _LONGEST, _MOST_FORCES = 5, 150, 2
_MOST_WITHOUT_A_FORCE = 6  # states
_ROOT_TOLERANCE = 1e-5


class _Reduction(NamedTuple):
    unknown: Expr
    forces: dict[Expr, Expr]
    states: dict[str, Expr]  # each in terms of the unknown, and of those before it
    coefficients: list[Expr]  # from the constant term up


def _with_forces(sheet: Sheet, rates: dict[Expr, Expr]) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
    """The rates with each new infection as a multiple of a force of infection, and those forces."""
    forces: dict[Expr, Expr] = {}
    rates, states = dict(rates), set(sheet.model.state_names)
    for flow in (
        each for each in sheet.model.infection.flows if each.source in sheet.model.equations.non_accumulator_names
    ):
        rate, source = sheet.settled(sheet.model.equations.rate([flow])), name(flow.source or "")
        force = sheet.tidy(mul(rate, inv(source)))
        ratios = ((symbol, sheet.tidy(mul(force, inv(known)))) for symbol, known in forces.items())
        symbol, ratio = next((each for each in ratios if states.isdisjoint(names_in(each[1]))), (ZERO, ONE))
        if symbol is ZERO:
            letter = sheet.letter("lambda", "phi", "chi")
            forces[symbol := sheet.symbol(f"{letter}{len(forces) + 1 if forces else ''}")] = force
        for end, sign in ((source, ONE), (name(flow.target or ""), neg(ONE))):
            rates |= (
                {end: add(rates[end], mul(sign, add(rate, neg(mul(ratio, symbol, source)))))} if end in rates else {}
            )
    return rates, forces


def _by_r0(sheet: Sheet, algebra: Algebra, value: Rational, reproduction: Reproduction) -> Expr | None:
    """As a multiple of 1 − R0 or of 1 − R0², if that is what it is."""
    is_root = reproduction.r0.op == "sqrt"
    kept = [x for label in sheet.behind([algebra.write(value)]) if (x := name(label))]
    r0 = algebra.read(sheet.expanded(reproduction.r0.args[0] if is_root else reproduction.r0, kept))
    rest = algebra.write(value * algebra.sum(algebra.read(ONE), -r0).inverse(), sheet.shortened)
    if length(rest) >= length(algebra.write(value)):
        return None
    return mul(rest, add(ONE, neg(power(reproduction.symbol, number(2 if is_root else 1)))))


def _reduced(
    sheet: Sheet, rates: dict[Expr, Expr], forces: dict[Expr, Expr], last: Expr, reproduction: Reproduction
) -> _Reduction:
    algebra, unknowns = sheet.algebra(), [x for x in (*rates, *forces) if x is not last]
    equations = list(map(algebra.read, [*rates.values(), *conservation(sheet)]))
    meanings = [algebra.read(add(force, neg(symbol))) for symbol, force in forces.items()]
    if not all(algebra.is_rational_in(each, [*unknowns, last]) for each in (*equations, *meanings)):
        raise Inapplicable(
            "A rate is not a ratio of polynomials in the states, so the endemic states have no such form."
        )
    nonzero, held = [*sheet.infected, *forces], [last, *forces]
    solved, remaining = eliminated(algebra, equations, [x for x in unknowns if x not in held], nonzero, held)
    for x, solution in solved.items():
        meanings = [algebra.put(each, x, solution) for each in meanings]
    more, remaining = eliminated(
        algebra, [*remaining, *meanings], [x for x in unknowns if x not in solved], nonzero, [last]
    )
    solved |= more
    if len(solved) < len(unknowns) or not remaining:
        raise TooLong
    # A factor whose terms are all positive has no positive root.
    factors = {f: 1 for f in remaining[0].factors if min(f.values()) < 0}
    polynomial = Rational(Fraction(1), factors)
    if not 0 < algebra.degree(polynomial, last) <= _HIGHEST_DEGREE:
        raise TooLong
    values = algebra.coefficients(polynomial, last)
    if sheet.present(algebra.write(values[-1])) < 0:
        values = [-each for each in values]
    coefficients = [algebra.write(each, sheet.shortened if len(values) == 2 else sheet.simplest) for each in values]
    with suppress(TooLong):
        coefficients[0] = _by_r0(sheet, algebra, values[0], reproduction) or coefficients[0]
    states = {x.value: algebra.write(value, sheet.shortened) for x, value in reversed(solved.items())}
    if max(map(length, [*coefficients, *states.values()])) > _LONGEST:
        raise TooLong
    return _Reduction(last, forces, states, coefficients)


def _solutions(sheet: Sheet, found: _Reduction, numbers: Numbers) -> list[Numbers]:
    """Those with no negative state."""
    if not np.isfinite(coefficients := evaluate(found.coefficients, numbers)).all():
        raise FailedCheck
    roots = sorted(z.real for z in np.roots(coefficients[::-1]) if z.real > 0 and abs(z.imag) < 1e-9 * z.real)
    solutions = (worked_out(found.states, numbers | {found.unknown.value: root}) for root in roots)
    return [each for each in solutions if all(each[x.value] >= 0 for x in sheet.live)]


def _checked(sheet: Sheet, found: _Reduction, reproduction: Reproduction) -> list[Numbers]:
    """Every solution is at rest, and every endemic state that the search found is a solution."""
    model, present = sheet.model, []
    for sample in sheet.samples:
        numbers = worked_out({reproduction.symbol.value: reproduction.r0}, sample.numbers)
        present.append(solutions := _solutions(sheet, found, numbers))
        states = np.array([[each[x.value] for x in sheet.live] for each in solutions]).reshape(-1, len(sheet.live))
        for each in solutions:
            state = [
                each.get(label, 0.0) if i in model.equations.non_accumulators else 0.0
                for i, label in enumerate(model.state_names)
            ]
            rates = np.array(model.compiled.rhs(state, sample.values))[model.equations.non_accumulators]
            flows = np.abs(np.array(model.compiled.jacobian(state, sample.values))) @ state
            check(rates / (flows[model.equations.non_accumulators] + 1e-300), 0 * rates, size=1)
        for known in (
            np.array(x)[model.equations.non_accumulators]
            for x in sample.steady.states
            if kind_of(model, x) == "endemic"
        ):
            if not (np.abs(states - known).max(1, initial=0) <= _ROOT_TOLERANCE * known.max()).any():
                if not known.all():
                    raise Inapplicable(
                        "Some endemic states lack a state that others have, so no one polynomial gives all."
                    )
                raise FailedCheck
    return present[0]


def _attempts(sheet: Sheet, generation: Generation) -> Iterator[tuple[dict[Expr, Expr], dict[Expr, Expr], Expr]]:
    rates, forces = _with_forces(sheet, generation.rates)
    states_behind = names_in(*forces.values()) & set(sheet.model.state_names)
    if len(forces) <= _MOST_FORCES and len(states_behind) > 1:
        yield rates, forces, next(iter(forces))
    if len(sheet.live) <= _MOST_WITHOUT_A_FORCE:
        yield from ((generation.rates, {}, x) for x in generation.states[:2])


def _by_signs(sheet: Sheet, symbols: list[Expr], found: _Reduction, numbers: Numbers, r0: Expr) -> str:
    signs = [each for each in np.sign(evaluate(found.coefficients, numbers)) if each]
    changes = sum(bool(a != b) for a, b in itertools.pairwise(signs))
    counts = " or ".join(map(str, range(changes, -1, -2)))
    said = f"At the present values the signs change {changes} time{'s' * (changes != 1)}, "
    said += f"so by Descartes' rule the number of positive roots is {counts}."
    sure = [sign_of(sheet, each) in (0, 1) for each in found.coefficients[1:]]
    (rest,) = substitute([found.coefficients[0]], {r0: ZERO})
    if r0.value not in names_in(found.coefficients[0]) or sign_of(sheet, rest) != 1 or not sure[-1]:
        return said
    first = sheet.symbols[symbols[0].value]
    if all(sure):
        rule = "and the others never are. So there is one positive root then, and none otherwise."
    else:
        rule = "and there is then a positive root. Below that, there are roots only if another coefficient is negative."
    return f"{first} is negative just when R₀ > 1, {rule} {assumptions(sheet)} {said}"


def step(sheet: Sheet, free: DiseaseFree, generation: Generation, reproduction: Reproduction) -> list[Item]:
    if free.is_at_start:
        raise Inapplicable("The model has no isolated equilibria to solve for.")
    if sheet.model.infection.strains:
        raise Inapplicable(
            "With several strains there is a polynomial for each set of them, and these are not derived."
        )
    fault: Exception = TooLong()
    for rates, forces, last in _attempts(sheet, generation):
        try:
            solutions = _checked(sheet, found := _reduced(sheet, rates, forces, last, reproduction), reproduction)
            break
        except (TooLong, FailedCheck) as error:
            fault = error
    else:
        raise fault
    numbers = worked_out({reproduction.symbol.value: reproduction.r0}, sheet.samples[0].numbers)
    only = solutions[0] if len(solutions) == 1 else {}
    unknown = sheet.symbols[last.value]
    items: list[Item] = []
    if forces:
        items += ["Hold the force of infection fixed:", *(Line(symbol, force) for symbol, force in forces.items())]
    items.append(f"With every rate at 0, the states follow from {unknown}, one after another:")
    items += [Line(name(label), formula, only.get(label)) for label, formula in found.states.items()]
    if len(found.coefficients) == 2:
        root = mul(neg(found.coefficients[0]), inv(found.coefficients[1]))
        gap = next(
            (x for x in found.coefficients[0].args if reproduction.symbol.value in names_in(x) and x.op == "add"), None
        )
        if gap:  # as papers write it, with R0 − 1
            rest = sheet.tidy(substitute([neg(root)], {gap: ONE})[0])
            root = mul(add(neg(gap.args[1]), neg(ONE)), *(rest.args if rest.op == "mul" else [rest]))
        items += [
            "The last equation then has one solution with infection:",
            Line(last, root, evaluate([root], numbers)[0]),
        ]
    else:
        letter = sheet.letter("a", "c", "A", "C")
        symbols = [sheet.symbol(f"{letter}{i}") for i in range(len(found.coefficients))]
        terms = [mul(each, power(last, number(i))) for i, each in enumerate(symbols)][::-1]
        items += [f"The last equation, without its root {unknown} = 0, is then a polynomial:", Line(ZERO, add(*terms))]
        items += [
            Line(a, x, evaluate([x], numbers)[0]) for a, x in zip(symbols[::-1], found.coefficients[::-1], strict=True)
        ]
        items.append(_by_signs(sheet, symbols, found, numbers, reproduction.symbol))
    items += sheet.new_lines([*found.coefficients, *found.states.values(), *forces.values()])
    roots = " and ".join(readable(each[last.value], 4) for each in solutions if math.isfinite(each[last.value]))
    count = f"{len(solutions)} endemic state{'s' * (len(solutions) > 1)}, at {unknown} = {roots}"
    return [*items, f"At the present values that gives {count if solutions else 'no endemic state'}."]
