"""Step 9: global stability of the disease-free state, by a linear Lyapunov function.

Write the equations of the n infectious states as x′ = (F − V)x − f, where the remainder f has n components. Let ω be
the left eigenvector of V⁻¹F for R0, and take L = ω·V⁻¹x. Then

    L′ = (R0 − 1) ω·x − ω·V⁻¹f

So L falls for R0 < 1 if f is never negative in a region that solutions cannot leave (Shuai and van den Driessche,
"Global stability of infectious disease models using Lyapunov functions", 2013). If the sign of f cannot be proved, the
region is searched for a state at which L′ exceeds (R0 − 1) ω·x.
"""

from typing import Literal, NamedTuple

import numpy as np

from hivdash.derivation.certificates import is_never_negative, is_never_positive, sign_of
from hivdash.derivation.conditions import assumptions_sentence, drains_now, m_matrix_conditions
from hivdash.derivation.content import Item, Line
from hivdash.derivation.disease_free import DiseaseFree, conservation_laws
from hivdash.derivation.generation import Generation, Rows, extinction_conditions
from hivdash.derivation.region import Total, hosts, total_of
from hivdash.derivation.sheet import Sheet, check, entries, length
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import (
    ZERO,
    Expr,
    add,
    evaluate,
    jacobian,
    mul,
    names_in,
    neg,
    number,
    substitute,
)
from hivdash.models.support import Capability
from hivdash.numbers import readable, rounded

_TRIAL_STATES = 600
_CLEAR_EXCESS = 1e-6  # of L′ over its bound, relative to ω·x; less than this may be rounding
_LONGEST_SHOWN = 120  # symbols
Bounds = dict[Expr, Expr]  # the upper bound of each state that has one


class GlobalStability(NamedTuple):
    """The outcome of the attempt to prove that infection dies out from every start whenever R0 < 1."""

    answer: Literal["proved", "this function fails", "not shown"]
    witness: dict[str, float] | None  # a state at which the function fails
    items: list[Item]


class _Function(NamedTuple):
    """The function L = weights·x at the present values, scaled so that its largest weight is 1."""

    r0: float
    omega: np.ndarray
    weights: np.ndarray  # ω·V⁻¹


def _bounded_by_total(sheet: Sheet, free: DiseaseFree, total: Total | None, bounds: Bounds) -> Expr | None:
    """Return the state that holds all hosts when there is no infection, if the total's bound is therefore its own."""
    occupied = [state for state in hosts(sheet) if state in bounds]
    if len(occupied) != 1:
        return None
    (state,) = occupied
    if total and total.bound and sign_of(sheet, add(total.bound, neg(bounds[state]))) == 0:
        return state
    if conservation_laws(sheet) and not free.is_at_start:
        return state
    return None


def _invariant_bounds(sheet: Sheet, free: DiseaseFree, total: Total | None) -> Bounds:
    """Return the states that cannot rise above their disease-free values, once they are all at or below them.

    A bound is dropped if the state's rate may be positive there. The proofs of the others may have rested on it, so
    they are repeated until none is dropped.
    """
    bounds = {state: value for state, value in free.named.items() if value is not ZERO}
    bounded_by_total = _bounded_by_total(sheet, free, total, bounds)

    def holds(state: Expr) -> bool:
        if state is bounded_by_total:
            return True
        (rate_at_bound,) = substitute([sheet.rates[state]], {state: bounds[state]})
        other_bounds = {other: bound for other, bound in bounds.items() if other is not state}
        return is_never_positive(sheet, rate_at_bound, other_bounds)

    while True:
        kept = {state: bound for state, bound in bounds.items() if holds(state)}
        if len(kept) == len(bounds):
            return bounds
        bounds = kept


def _positions(sheet: Sheet, states: list[Expr]) -> list[int]:
    return [sheet.model.state_names.index(state.value) for state in states]


def _remainders(sheet: Sheet, generation: Generation, linear: Rows) -> list[Expr]:
    """Return f = (F − V)x − x′, checked against the computed rates. `linear` is F − V."""
    remainders = [
        sheet.simplest(sheet.tidy(add(*map(mul, row, generation.states), neg(generation.rates[state]))))
        for state, row in zip(generation.states, linear, strict=True)
    ]
    positions = _positions(sheet, generation.states)
    for seed, sample in enumerate(sheet.samples):
        point = sheet.random_state(seed)
        rates = np.array(sheet.model.compiled.rhs(point, sample.values, FINAL_TIME))[positions]
        matrix = np.reshape(evaluate(entries(linear), sample.numbers), (len(positions), -1))
        computed = matrix @ np.array(point)[positions] - rates
        check(evaluate(remainders, sheet.numbers_at(sample, point)), computed, scale=np.abs(rates).max())
    return remainders


def _present_function(sheet: Sheet, generation: Generation) -> _Function:
    F = np.array([[sheet.present(entry) for entry in row] for row in generation.F])
    V = np.array([[sheet.present(entry) for entry in row] for row in generation.V])
    V_inverse = np.linalg.pinv(V)
    eigenvalues, eigenvectors = np.linalg.eig((V_inverse @ F).T)
    omega = np.abs(eigenvectors[:, eigenvalues.real.argmax()].real)
    weights = omega @ V_inverse
    return _Function(eigenvalues.real.max(), omega / weights.max(), weights / weights.max())


def _is_proved(sheet: Sheet, linear: Rows, remainders: list[Expr], bounds: Bounds) -> bool:
    """Return whether f, the entries of F − V off its diagonal, and each state's rate at 0 are never negative."""
    off_diagonal = [entry for i, row in enumerate(linear) for j, entry in enumerate(row) if i != j]
    boundary_rates = [
        substitute([sheet.rates[state]], {state: ZERO})[0]
        for i, state in zip(sheet.positions, sheet.states, strict=True)
        if i in sheet.model.equations.may_turn_negative
    ]
    formulas = [*remainders, *off_diagonal, *boundary_rates]
    return all(formula is ZERO or is_never_negative(sheet, formula, bounds) for formula in formulas)


def _has_lags(sheet: Sheet, states: list[Expr], vanished: list[Expr]) -> bool:
    """Return whether the rates of some states still hold a past value once the `vanished` states are 0 for good."""
    if not sheet.past_states:
        return False
    zeros = [*vanished, *(past[state] for past in sheet.past_states for state in vanished)]
    rates = substitute([sheet.delayed_rates[state] for state in states], dict.fromkeys(zeros, ZERO))
    return not names_in(*rates).isdisjoint(variable.value for variable in sheet.model.equations.past)


def _left_out_states_empty(
    sheet: Sheet, free: DiseaseFree, generation: Generation, bounds: Bounds, total: Total | None
) -> bool:
    """Return whether the infected states that do not transmit tend to 0 once those that transmit have done so.

    That is so if their rates are at most their linear parts, on which `extinction_conditions` puts its conditions, or
    if their sum falls at least at the hosts' death rate.
    """
    left_out = [state for state in sheet.infected if state not in generation.states]
    if _has_lags(sheet, left_out, generation.states):
        return False
    rates = substitute([sheet.rates[state] for state in left_out], dict.fromkeys(generation.states, ZERO))
    if total and total.bound:
        excess = add(*rates, mul(total.death_rate, add(*left_out)))
        if is_never_positive(sheet, excess, bounds):
            return True
    for rate, row in zip(rates, jacobian(rates, left_out), strict=True):
        linear_part = add(*map(mul, substitute(row, free.named), left_out))
        # With a delay these states may turn negative, so an upper bound on their rates is not enough.
        if sign_of(sheet, add(rate, neg(linear_part)), bounds) not in ((0,) if sheet.past_states else (0, -1)):
            return False
    return True


def _uninfected_states_settle(sheet: Sheet) -> bool:
    """Return whether the equations without infection are linear and stable, whatever the parameters' values."""
    states = [state for state in sheet.states if state not in sheet.infected]
    if _has_lags(sheet, states, sheet.infected):  # a lag can destabilise even linear equations
        return False
    no_infection = dict.fromkeys(sheet.infected, ZERO)
    rates = dict(zip(states, substitute([sheet.rates[state] for state in states], no_infection), strict=True))
    for law in substitute(conservation_laws(sheet), no_infection):  # each gives one state in terms of the others
        if dependent := next((state for state in rates if state.value in names_in(law)), None):
            del rates[dependent]
            replaced = substitute(list(rates.values()), {dependent: sheet.tidy(add(dependent, neg(law)))})
            rates = dict(zip(rates, replaced, strict=True))
    losses = jacobian([neg(sheet.tidy(rate)) for rate in rates.values()], list(rates))
    if not names_in(*entries(losses)).isdisjoint(state.value for state in states):
        return False
    return drains_now(sheet, losses) and not m_matrix_conditions(sheet, losses)


def _about_uninfected_states(sheet: Sheet, free: DiseaseFree, bounds: Bounds, total: Total | None) -> str:
    """Return what is proved of the states without infection, and what is only assumed."""
    bounded = {*bounds, *sheet.infected, *(total.states if total else ())}
    unbounded = [state for state in sheet.states if state not in bounded and not sheet.shares]
    text = f"It is assumed that no solution has {sheet.listed(unbounded)} growing without bound. " if unbounded else ""
    if free.is_at_start:
        return f"{text}There is no single disease-free state, so where the other states end depends on the start."
    if _uninfected_states_settle(sheet):
        return f"{text}Without infection the equations are linear and stable, so the disease-free state is the limit."
    return (
        f"{text}The disease-free state is then the limit if it attracts every solution without infection. "
        "That is assumed here, and not proved."
    )


def _trial_states(sheet: Sheet, free: DiseaseFree, bounds: Bounds, total: Total | None) -> np.ndarray:
    """Sample states from the region, one in each row, rounded so that a reader can check one by hand."""
    random = np.random.default_rng(0)
    disease_free = np.array(evaluate(list(free.named.values()), sheet.samples[0].numbers))
    is_bounded = [state in bounds for state in free.named]
    largest = disease_free.max() or 1
    scales = np.tile(np.where(disease_free > 0, disease_free, largest), (_TRIAL_STATES, 1))
    scales[::2] = np.where(is_bounded, disease_free, largest)  # a state without a bound can pass its disease-free value
    shape = scales.shape
    # The exponents put many of the values near their upper bounds, and many near 0.
    points = scales * random.uniform(0, 1, shape) ** random.choice([0.1, 1, 6], shape)
    if total:
        positions = _positions(sheet, total.states)
        totals = points[:, positions].sum(1, keepdims=True)
        if total.bound is None:
            points[:, positions] *= 0.99 * disease_free[positions].sum() / totals
        else:
            points[:, positions] *= np.minimum(0.99 * sheet.present(total.bound) / totals, 1)
    points[:, [state not in sheet.states for state in free.named]] = 0
    points = np.vectorize(rounded)(points, 3)
    return points[(points[:, is_bounded] <= disease_free[is_bounded]).all(1)]


def _counterexample(
    sheet: Sheet, generation: Generation, function: _Function, points: np.ndarray
) -> tuple[dict[str, float], str] | None:
    """Return the point at which L′ most exceeds its bound, with a sentence about it, or None if there is none."""
    positions = _positions(sheet, generation.states)
    rates = [sheet.model.compiled.rhs(point, sheet.scenario.values, FINAL_TIME) for point in points.tolist()]
    growth = np.array(rates).reshape(len(points), -1)[:, positions] @ function.weights
    allowed = (function.r0 - 1) * points[:, positions] @ function.omega
    excess = np.nan_to_num((growth - allowed) / (points[:, positions] @ function.omega + 1e-300))
    if not (excess > _CLEAR_EXCESS).any():
        return None
    worst = int(excess.argmax())
    witness = {state.value: float(points[worst, i]) for state, i in zip(sheet.states, sheet.positions, strict=True)}
    where = ", ".join(f"{sheet.symbols[label]} = {readable(value)}" for label, value in witness.items())
    return witness, (
        f"This function fails. At {where}, L′ is {readable(growth[worst])}, where the condition needs at most "
        f"{readable(allowed[worst])}. That does not show the state to be unstable: another function may work."
    )


def vector_letter(sheet: Sheet) -> str:
    """Return the letter for the vector of the infectious states, which must not be the name of one state."""
    return sheet.free_letter("x", "X", "u", "U")


def _introduction(sheet: Sheet, letter: str, bounds: Bounds, total: Total | None) -> str:
    conditions = ["no state is negative"]
    conditions += [f"{sheet.symbols[state.value]} ≤ {sheet.symbols[bound.value]}" for state, bound in bounds.items()]
    if total and total.bound:
        conditions.append("the total is within its bound")
    elif sheet.shares:
        conditions.append("the shares add up to 1")
    elif total:
        conditions.append("the total has the size that it has at the start")
    x = vector_letter(sheet)
    return (
        f"Write the infected states' equations as {x}′ = (F − V){x} − {letter}, and take L = ω·V⁻¹{x}, where ω is the "
        f"left eigenvector of V⁻¹F for R₀. Then L′ = (R₀ − 1)ω·{x} − ω·V⁻¹{letter}. So L falls for R₀ < 1 if {letter} "
        f"is never negative in a region that solutions cannot leave. In this region {'; '.join(conditions)}."
    )


def _lines(sheet: Sheet, letter: str, states: list[Expr], function: _Function, remainders: list[Expr]) -> list[Line]:
    """Return the lines that give L, the components of f, and their abbreviations."""
    symbols = [sheet.symbol_for_state(letter, state) for state in states]
    weighted = zip(function.weights, states, strict=True)
    L = add(*(mul(number(rounded(weight, 4)), state) for weight, state in weighted if weight > 1e-12))
    lines = [Line(sheet.new_symbol(sheet.free_letter("L", "W", "U")), L, sign="≈", remark="at the present values")]
    for symbol, remainder in zip(symbols, remainders, strict=True):
        if remainder is not ZERO and length(remainder) <= _LONGEST_SHOWN:
            lines.append(Line(symbol, remainder))
    return [*lines, *sheet.new_lines(remainders)]


def conclusion(
    sheet: Sheet, free: DiseaseFree, generation: Generation, bounds: Bounds, total: Total | None, argument: str
) -> GlobalStability:
    """Complete an `argument` that the infectious states tend to 0 for R0 < 1, if the other infected ones follow."""
    conditions = extinction_conditions(sheet, free, generation)
    is_possible = all(condition.is_possible for condition in conditions)
    if not is_possible or not _left_out_states_empty(sheet, free, generation, bounds, total):
        left_out = [state for state in sheet.infected if state not in generation.states]
        verdict = (
            "Not shown. The remainders have the right sign, but the form of the rates does not show that "
            f"{sheet.listed(left_out or generation.states)} must then tend to 0 too."
        )
        return GlobalStability("not shown", None, [verdict])
    if total:
        conditions += total.conditions(sheet)
    start = "history" if sheet.past_states else "start"
    verdict = (
        f"Proved. {argument} So whenever R₀ < 1, the infection dies out from every {start} there. "
        f"{assumptions_sentence(sheet, conditions)}{sheet.remark_on_time}"
    )
    if (r0 := sheet.samples[0].steady.r0 or 0) >= 1:
        verdict += f" At the present values R₀ is {readable(r0)}, so this does not apply to them."
    return GlobalStability("proved", None, [verdict, _about_uninfected_states(sheet, free, bounds, total)])


def derive(sheet: Sheet, free: DiseaseFree, generation: Generation) -> GlobalStability:
    """Try to prove that L is a Lyapunov function, and otherwise look for a state that shows that it is not."""
    sheet.require(Capability.DERIVED_STABILITY)
    free.require_fixed_size(sheet)
    total = total_of(sheet)
    bounds = _invariant_bounds(sheet, free, total)
    linear = [list(map(add, F_row, map(neg, V_row))) for F_row, V_row in zip(generation.F, generation.V, strict=True)]
    remainders = _remainders(sheet, generation, linear)
    function = _present_function(sheet, generation)
    letter = sheet.free_letter("f", "g", "h")
    items: list[Item] = [_introduction(sheet, letter, bounds, total)]
    items += _lines(sheet, letter, generation.states, function, remainders)

    if _is_proved(sheet, linear, remainders, bounds):
        x = vector_letter(sheet)
        argument = (
            f"Multiplied out, each {letter} has only terms that are not negative in that region. So {x}′ ≤ "
            f"(F − V){x}, and by comparison even a state that has no weight in L tends to 0 if R₀ < 1."
        )
        result = conclusion(sheet, free, generation, bounds, total, argument)
        return result._replace(items=[*items, *result.items])
    if counterexample := _counterexample(sheet, generation, function, _trial_states(sheet, free, bounds, total)):
        witness, verdict = counterexample
        return GlobalStability("this function fails", witness, [*items, verdict])
    verdict = (
        f"Not shown. The sign of {letter} does not follow from its form. "
        "No state was found at which it fails, but that proves nothing."
    )
    return GlobalStability("not shown", None, [*items, verdict])
