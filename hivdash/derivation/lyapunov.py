"""Step 9: global stability of the disease-free state, by Shuai and van den Driessche's linear Lyapunov function."""

from typing import Literal, NamedTuple

import numpy as np

from hivdash.derivation.certificates import assumptions, sign_of
from hivdash.derivation.content import Item, Line
from hivdash.derivation.disease_free import DiseaseFree, conservation
from hivdash.derivation.generation import Generation
from hivdash.derivation.region import Total, hosts, total_of
from hivdash.derivation.sheet import Sheet, check, length
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import ZERO, Expr, add, evaluate, mul, neg, number, substitute
from hivdash.models.support import Capability
from hivdash.numbers import readable, rounded

_TRIES, _CLEARLY, _LONGEST_SHOWN = 600, 1e-6, 120


class GlobalStability(NamedTuple):
    answer: Literal["proved", "this function fails", "not shown"]
    witness: dict[str, float] | None  # a state at which the function fails
    items: list[Item]


def _bounds(sheet: Sheet, free: DiseaseFree, total: Total | None) -> dict[Expr, Expr]:
    """The states that cannot rise above their disease-free values, once they are all at or below them."""
    bounds = {x: value for x, value in free.named.items() if value is not ZERO}
    members = [x for x in hosts(sheet) if x in bounds]
    is_whole = (
        total and total.bound and len(members) == 1 and sign_of(sheet, add(total.bound, neg(bounds[members[0]]))) == 0
    )
    by_total = members if is_whole or (len(members) == 1 and conservation(sheet) and not free.is_at_start) else []
    while True:
        at_bounds = {x: substitute([sheet.rates[x]], {x: bounds[x]})[0] for x in bounds if x not in by_total}
        rising = [
            x
            for x, rate in at_bounds.items()
            if sign_of(sheet, rate, {y: b for y, b in bounds.items() if y is not x}) not in (0, -1)
        ]
        if not rising:
            return bounds
        bounds = {x: bound for x, bound in bounds.items() if x not in rising}


def _states(sheet: Sheet, free: DiseaseFree, bounds: dict[Expr, Expr], total: Total | None) -> np.ndarray:
    """Some in the region, with three digits, so that a reader can try one."""
    chance, usual = np.random.default_rng(0), np.array(evaluate(list(free.named.values()), sheet.samples[0].numbers))
    sizes = np.where(usual > 0, usual, usual.max() or 1)
    states = sizes * chance.uniform(0, 1, (_TRIES, len(sizes))) ** chance.choice([0.1, 1, 6], (_TRIES, len(sizes)))
    if total:
        places = [list(free.named).index(x) for x in total.states]
        most = usual[places].sum() if total.bound is None else sheet.present(total.bound)
        shrinking = 0.99 * most / states[:, places].sum(1, keepdims=True)
        states[:, places] *= shrinking if total.bound is None else np.minimum(shrinking, 1)
    states[:, [x not in sheet.live for x in free.named]] = 0
    states = np.vectorize(rounded)(states, 3)
    is_bounded = [x in bounds for x in free.named]
    return states[(states[:, is_bounded] <= usual[is_bounded]).all(1)]


def derive(sheet: Sheet, free: DiseaseFree, generation: Generation) -> GlobalStability:
    sheet.require(Capability.DERIVED_STABILITY)
    free.need_fixed_size(sheet)
    model, infected, total = sheet.model, generation.states, total_of(sheet)
    places, bounds = [model.state_names.index(x.value) for x in infected], _bounds(sheet, free, total)
    linear = [
        [add(f, neg(v)) for f, v in zip(*rows, strict=True)]
        for rows in zip(generation.new, generation.moves, strict=True)
    ]
    gaps = [
        sheet.simplest(sheet.tidy(add(*map(mul, row, infected), neg(generation.rates[x]))))
        for x, row in zip(infected, linear, strict=True)
    ]
    for seed, sample in enumerate(sheet.samples):
        state = np.array(sheet.some_state(seed))
        rates = np.array(model.compiled.rhs(state.tolist(), sample.values, FINAL_TIME))[places]
        changes = (
            np.reshape(evaluate([x for row in linear for x in row], sample.numbers), (len(places), -1)) @ state[places]
        )
        check(evaluate(gaps, sheet.numbers_at(sample, state.tolist())), changes - rates, size=np.abs(rates).max())
    new, moves = (
        np.array([list(map(sheet.present, row)) for row in each]) for each in (generation.new, generation.moves)
    )
    roots, vectors = np.linalg.eig((np.linalg.pinv(moves) @ new).T)
    r0, omega = roots.real.max(), np.abs(vectors[:, roots.real.argmax()].real)
    weights = omega @ np.linalg.pinv(moves)
    omega, weights = omega / weights.max(), weights / weights.max()
    letter = sheet.letter("f", "g", "h")
    symbols = [sheet.for_state(letter, x) for x in infected]
    region = [
        "no state is negative",
        *(f"{sheet.symbols[x.value]} ≤ {sheet.symbols[b.value]}" for x, b in bounds.items()),
    ]
    region += ["the total is within its bound"] * bool(total and total.bound)
    function = add(
        *(mul(number(rounded(each, 4)), x) for each, x in zip(weights, infected, strict=True) if each > 1e-12)
    )
    lines = [
        Line(symbol, gap)
        for symbol, gap in zip(symbols, gaps, strict=True)
        if gap is not ZERO and length(gap) <= _LONGEST_SHOWN
    ]
    items: list[Item] = [
        f"Write the infected states' equations as x′ = (F − V)x − {letter}, and take L = ω·V⁻¹x, where ω is the left "
        f"eigenvector of V⁻¹F for R₀. Then L′ = (R₀ − 1)ω·x − ω·V⁻¹{letter}. So L falls for R₀ < 1 if {letter} is "
        f"never negative in a region that solutions cannot leave. In this region {'; '.join(region)}.",
        Line(sheet.symbol(sheet.letter("L", "W", "U")), function, sign="≈", remark="at the present values"),
        *lines,
        *sheet.new_lines(gaps),
    ]
    off_diagonal = (x for i, row in enumerate(linear) for j, x in enumerate(row) if i != j and x is not ZERO)
    at_risk = (
        substitute([sheet.rates[x]], {x: ZERO})[0]
        for i, x in zip(model.equations.non_accumulators, sheet.live, strict=True)
        if i in model.equations.may_turn_negative
    )
    if all(sign_of(sheet, each, bounds) in (0, 1) for each in (*gaps, *off_diagonal, *at_risk)):
        verdict = (
            f"Proved. Multiplied out, each {letter} has only terms that are not negative in that region. "
            "So whenever R₀ < 1, the infection dies out from every start there."
        )
        now = f" At the present values R₀ is {readable(r0)}, so this does not apply to them." * bool(r0 >= 1)
        return GlobalStability("proved", None, [*items, f"{verdict} {assumptions(sheet)}{now}"])
    states = _states(sheet, free, bounds, total)
    rates = np.array([model.compiled.rhs(each, sheet.scenario.values, FINAL_TIME) for each in states.tolist()]).reshape(
        len(states), -1
    )[:, places]
    growth, allowed = rates @ weights, (r0 - 1) * states[:, places] @ omega
    excess = np.nan_to_num((growth - allowed) / (states[:, places] @ omega + 1e-300))
    if not (excess > _CLEARLY).any():
        verdict = f"Not shown. The sign of {letter} does not follow from its form. "
        verdict += "No state was found at which it fails, but that proves nothing."
        return GlobalStability("not shown", None, [*items, verdict])
    worst = int(excess.argmax())
    witness = {
        x.value: float(states[worst, i]) for x, i in zip(sheet.live, model.equations.non_accumulators, strict=True)
    }
    where = ", ".join(f"{sheet.symbols[label]} = {readable(each)}" for label, each in witness.items())
    verdict = (
        f"This function fails. At {where}, L′ is {readable(growth[worst])}, where the condition needs at most "
        f"{readable(allowed[worst])}. That does not show the state to be unstable: another function may work."
    )
    return GlobalStability("this function fails", witness, [*items, verdict])
