"""Step 6: the endemic states, from one polynomial in the force of infection or in one infected state.

With the force of infection λ held fixed, the equations of an equilibrium are usually linear in the states. Solving them
and putting the result into the definition of λ leaves one polynomial. Its root λ = 0 is the disease-free state, and
each positive root at which no state is negative is an endemic state. If that fails, an infected state takes λ's place.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.steady_states import kind_of
from hivdash.derivation.certificates import assumptions, is_never_negative, sign_of
from hivdash.derivation.content import FailedCheck, Inapplicable, Item, Line
from hivdash.derivation.disease_free import DiseaseFree, conservation_laws
from hivdash.derivation.elimination import eliminate
from hivdash.derivation.generation import Generation
from hivdash.derivation.rational import Algebra, Rational, TooLong, product_of
from hivdash.derivation.reproduction import Reproduction
from hivdash.derivation.sheet import Numbers, Sample, Sheet, check, length, with_definitions
from hivdash.models.formulas.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    evaluate,
    factors_of_product,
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

_HIGHEST_DEGREE = 5
_LONGEST = 150  # symbols in one formula
_MOST_FORCES = 2
_MOST_STATES_WITHOUT_A_FORCE = 6
_ROOT_TOLERANCE = 1e-5  # relative to the largest state


class _System(NamedTuple):
    """The equations of an equilibrium, and the unknown in which they are to become one polynomial."""

    rates: dict[Expr, Expr]
    forces: dict[Expr, Expr]  # the definition of each force of infection that the rates use
    unknown: Expr


class _Reduction(NamedTuple):
    """A system that has been reduced to one polynomial."""

    system: _System
    states: dict[str, Expr]  # each in terms of the unknown, and of those before it
    coefficients: list[Expr]  # from the constant term up


def _as_multiple_of_force(sheet: Sheet, force: Expr, forces: dict[Expr, Expr]) -> tuple[Expr, Expr]:
    """Return a constant and the symbol of which a force is that multiple. Add it to `forces` if it is a new one."""
    for symbol, known in forces.items():
        ratio = sheet.tidy(mul(force, inv(known)))
        if names_in(ratio).isdisjoint(sheet.model.state_names):
            return ratio, symbol
    letter = sheet.free_letter("lambda", "phi", "chi")
    symbol = sheet.new_symbol(f"{letter}{len(forces) + 1}" if forces else letter)
    forces[symbol] = force
    return ONE, symbol


def _with_forces(sheet: Sheet, rates: dict[Expr, Expr]) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
    """Return the rates with each new infection as a multiple of a force of infection, and those forces."""
    forces: dict[Expr, Expr] = {}
    rates = dict(rates)
    for flow in sheet.model.infection.flows:
        if flow.source not in sheet.model.equations.non_accumulator_names:
            continue
        source, target = name(flow.source or ""), name(flow.target or "")
        incidence = sheet.final_form(sheet.model.equations.rate([flow]))
        ratio, symbol = _as_multiple_of_force(sheet, sheet.tidy(mul(incidence, inv(source))), forces)
        # Adding this cancels the flow as it was written, and puts the new form in its place.
        correction = add(incidence, neg(mul(ratio, symbol, source)))
        rates[source] = add(rates[source], correction)
        if target in rates:
            rates[target] = add(rates[target], neg(correction))
    return rates, forces


def _systems_to_try(sheet: Sheet, generation: Generation) -> Iterator[_System]:
    rates, forces = _with_forces(sheet, generation.rates)
    states_in_forces = names_in(*forces.values()) & set(sheet.model.state_names)
    if len(forces) <= _MOST_FORCES and len(states_in_forces) > 1:
        yield _System(rates, forces, next(iter(forces)))
    if len(sheet.states) <= _MOST_STATES_WITHOUT_A_FORCE:
        for state in generation.states[:2]:
            yield _System(generation.rates, {}, state)


def _eliminate_all_but_one(sheet: Sheet, algebra: Algebra, system: _System) -> tuple[dict[Expr, Rational], Rational]:
    """Solve for the states, and then for any other forces. Return the solutions and the equation that is left."""
    rates, forces, last = system
    others = [symbol for symbol in (*rates, *forces) if symbol is not last]
    balances = [algebra.read(formula) for formula in (*rates.values(), *conservation_laws(sheet))]
    definitions = [algebra.read(add(force, neg(symbol))) for symbol, force in forces.items()]
    if not all(algebra.is_rational_in(equation, [*others, last]) for equation in (*balances, *definitions)):
        raise Inapplicable(
            "A rate is not a ratio of polynomials in the states, so the endemic states have no such form."
        )
    nonzero = [*sheet.infected, *forces]
    states = [symbol for symbol in others if symbol not in forces]
    solutions, remaining = eliminate(algebra, balances, states, nonzero, kept=[last, *forces])
    for state, solution in solutions.items():
        definitions = [algebra.substitute(equation, state, solution) for equation in definitions]
    unsolved = [symbol for symbol in others if symbol not in solutions]
    further_solutions, remaining = eliminate(algebra, [*remaining, *definitions], unsolved, nonzero, kept=[last])
    if len(further_solutions) < len(unsolved) or not remaining:
        raise TooLong
    return solutions | further_solutions, remaining[0]


def _in_terms_of_r0(sheet: Sheet, algebra: Algebra, value: Rational, reproduction: Reproduction) -> Expr | None:
    """Write a value as a multiple of 1 − R0, or of 1 − R0² if R0 is a root. Return None if that is no shorter."""
    if reproduction.r0.op == "sqrt":
        formula, exponent = reproduction.r0.args[0], 2
    else:
        formula, exponent = reproduction.r0, 1
    kept = [name(label) for label in sheet.abbreviations_in([algebra.write(value)])]
    power_of_r0 = algebra.read(sheet.expanded(formula, kept))
    multiplier = algebra.write(value * algebra.sum(algebra.read(ONE), -power_of_r0).inverse(), sheet.shortened)
    if length(multiplier) >= length(algebra.write(value)):
        return None
    return mul(multiplier, add(ONE, neg(power(reproduction.symbol, number(exponent)))))


def _reduce(sheet: Sheet, system: _System, reproduction: Reproduction) -> _Reduction:
    algebra = sheet.algebra()
    solutions, equation = _eliminate_all_but_one(sheet, algebra, system)
    # A factor whose terms are all positive has no positive root.
    polynomial = product_of({factor: 1 for factor in equation.factors if min(factor.values()) < 0})
    if not 0 < algebra.degree(polynomial, system.unknown) <= _HIGHEST_DEGREE:
        raise TooLong
    values = algebra.coefficients(polynomial, system.unknown)
    if sheet.present(algebra.write(values[-1])) < 0:
        values = [-value for value in values]
    shorten = sheet.shortened if len(values) == 2 else sheet.simplest
    coefficients = [algebra.write(value, shorten) for value in values]
    with suppress(TooLong):
        coefficients[0] = _in_terms_of_r0(sheet, algebra, values[0], reproduction) or coefficients[0]
    states = {state.value: algebra.write(value, sheet.shortened) for state, value in reversed(solutions.items())}
    if max(map(length, [*coefficients, *states.values()])) > _LONGEST:
        raise TooLong
    return _Reduction(system, states, coefficients)


def _with_r0(reproduction: Reproduction, sample: Sample) -> Numbers:
    return with_definitions({reproduction.symbol.value: reproduction.r0}, sample.numbers)


def _endemic_solutions(sheet: Sheet, reduction: _Reduction, numbers: Numbers) -> list[Numbers]:
    """Return the numbers at each positive root of the polynomial at which no state is negative."""
    coefficients = evaluate(reduction.coefficients, numbers)
    if not np.isfinite(coefficients).all():
        raise FailedCheck
    roots = sorted(z.real for z in np.roots(coefficients[::-1]) if z.real > 0 and abs(z.imag) < 1e-9 * z.real)
    solutions = [with_definitions(reduction.states, numbers | {reduction.system.unknown.value: root}) for root in roots]
    return [solution for solution in solutions if all(solution[state.value] >= 0 for state in sheet.states)]


def _check_solutions(sheet: Sheet, sample: Sample, solutions: list[Numbers]) -> None:
    """Check that every solution is an equilibrium, and that every computed endemic state is a solution."""
    model, positions = sheet.model, sheet.positions
    points = np.zeros((len(solutions), len(model.states)))
    for point, solution in zip(points, solutions, strict=True):
        point[positions] = [solution[state.value] for state in sheet.states]
        rates = np.array(model.compiled.rhs(point.tolist(), sample.values))
        turnover = np.abs(np.array(model.compiled.jacobian(point.tolist(), sample.values))) @ point
        check(rates[positions] / (turnover[positions] + 1e-300), [0], scale=1)
    for equilibrium in sample.steady.states:
        if kind_of(model, equilibrium) != "endemic":
            continue
        computed = np.array(equilibrium)[positions]
        distances = np.abs(points[:, positions] - computed).max(1, initial=0)
        if (distances <= _ROOT_TOLERANCE * computed.max()).any():
            continue
        if not computed.all():
            raise Inapplicable("Some endemic states lack a state that others have, so no one polynomial gives all.")
        raise FailedCheck


def _first_reduction(sheet: Sheet, generation: Generation, reproduction: Reproduction) -> _Reduction:
    """Return the first reduction that is short and passes its check, or raise the failure of the last."""
    failure: Exception = TooLong()
    for system in _systems_to_try(sheet, generation):
        try:
            reduction = _reduce(sheet, system, reproduction)
            for sample in sheet.samples:
                _check_solutions(sheet, sample, _endemic_solutions(sheet, reduction, _with_r0(reproduction, sample)))
            return reduction
        except (TooLong, FailedCheck) as error:
            failure = error
    raise failure


def _rule_of_signs(sheet: Sheet, coefficients: list[Expr], constant_symbol: Expr, numbers: Numbers, r0: Expr) -> str:
    """Say what Descartes' rule of signs shows at the present values, and for all values if that can be proved."""
    signs = [sign for sign in np.sign(evaluate(coefficients, numbers)) if sign]
    changes = sum(bool(a != b) for a, b in itertools.pairwise(signs))
    counts = " or ".join(map(str, range(changes, -1, -2)))
    at_present = (
        f"At the present values the signs change {changes} {'time' if changes == 1 else 'times'}, "
        f"so by Descartes' rule the number of positive roots is {counts}."
    )
    constant, *others = coefficients
    are_nonnegative = [is_never_negative(sheet, coefficient) for coefficient in others]
    (multiplier,) = substitute([constant], {r0: ZERO})
    if r0.value not in names_in(constant) or sign_of(sheet, multiplier) != 1 or not are_nonnegative[-1]:
        return at_present
    if all(are_nonnegative):
        rule = "and the others never are. So there is one positive root then, and none otherwise."
    else:
        rule = "and there is then a positive root. Below that, there are roots only if another coefficient is negative."
    shown = sheet.symbols[constant_symbol.value]
    return f"{shown} is negative just when R₀ > 1, {rule} {assumptions(sheet)} {at_present}"


def _linear_items(sheet: Sheet, reduction: _Reduction, numbers: Numbers, r0: Expr) -> list[Item]:
    constant, leading = reduction.coefficients
    root = mul(neg(constant), inv(leading))
    one_less_r0 = next((part for part in constant.args if part.op == "add" and r0.value in names_in(part)), None)
    if one_less_r0:  # papers write the root with R0 − 1
        multiplier = sheet.tidy(substitute([neg(root)], {one_less_r0: ONE})[0])
        root = mul(add(neg(one_less_r0.args[1]), neg(ONE)), *factors_of_product(multiplier))
    line = Line(reduction.system.unknown, root, evaluate([root], numbers)[0])
    return ["The last equation then has one solution with infection:", line]


def _polynomial_items(sheet: Sheet, reduction: _Reduction, numbers: Numbers, r0: Expr) -> list[Item]:
    unknown, coefficients = reduction.system.unknown, reduction.coefficients
    letter = sheet.free_letter("a", "c", "A", "C")
    symbols = [sheet.new_symbol(f"{letter}{i}") for i in range(len(coefficients))]
    degrees = range(len(coefficients))[::-1]
    return [
        f"The last equation, without its root {sheet.symbols[unknown.value]} = 0, is then a polynomial:",
        Line(ZERO, add(*(mul(symbols[i], power(unknown, number(i))) for i in degrees))),
        *(Line(symbols[i], coefficients[i], evaluate([coefficients[i]], numbers)[0]) for i in degrees),
        _rule_of_signs(sheet, coefficients, symbols[0], numbers, r0),
    ]


def _conclusion(sheet: Sheet, unknown: Expr, solutions: list[Numbers]) -> str:
    if not solutions:
        return "At the present values that gives no endemic state."
    roots = [solution[unknown.value] for solution in solutions]
    listed = " and ".join(readable(root, 4) for root in roots if math.isfinite(root))
    noun = "state" if len(roots) == 1 else "states"
    return (
        f"At the present values that gives {len(roots)} endemic {noun}, at {sheet.symbols[unknown.value]} = {listed}."
    )


def derive(sheet: Sheet, free: DiseaseFree, generation: Generation, reproduction: Reproduction) -> list[Item]:
    """Derive the polynomial whose positive roots give the endemic states, and the states in terms of such a root."""
    if free.is_at_start:
        raise Inapplicable("The model has no isolated equilibria to solve for.")
    if sheet.model.infection.strains:
        raise Inapplicable(
            "With several strains there is a polynomial for each set of them, and these are not derived."
        )
    reduction = _first_reduction(sheet, generation, reproduction)
    _, forces, unknown = reduction.system
    numbers = _with_r0(reproduction, sheet.samples[0])
    solutions = _endemic_solutions(sheet, reduction, numbers)
    shown_values = solutions[0] if len(solutions) == 1 else {}

    items: list[Item] = []
    if forces:
        items += ["Hold the force of infection fixed:", *(Line(symbol, force) for symbol, force in forces.items())]
    items.append(f"With every rate at 0, the states follow from {sheet.symbols[unknown.value]}, one after another:")
    items += [Line(name(label), formula, shown_values.get(label)) for label, formula in reduction.states.items()]
    if len(reduction.coefficients) == 2:
        items += _linear_items(sheet, reduction, numbers, reproduction.symbol)
    else:
        items += _polynomial_items(sheet, reduction, numbers, reproduction.symbol)
    items += sheet.new_lines([*reduction.coefficients, *reduction.states.values(), *forces.values()])
    return [*items, _conclusion(sheet, unknown, solutions)]
