"""Step 10: Pontryagin's conditions for a control problem."""

import numpy as np

from hivdash.control.problems import ControlProblem
from hivdash.derivation.content import Item, Line
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet, check, length, slope, worked_out
from hivdash.models.equations import Inliner
from hivdash.models.formulas.expression import (
    ZERO,
    Expr,
    add,
    call,
    evaluate,
    inv,
    jacobian,
    mul,
    name,
    neg,
    number,
    power,
)
from hivdash.numbers import readable

_LONGEST = 500


def _gathered(terms: list[tuple[Expr, Expr]], sheet: Sheet) -> Expr:
    """The sum of each rate times its difference of adjoints, with one term for each difference."""
    by_difference: dict[Expr, list[Expr]] = {}
    for rate, difference in terms:
        by_difference.setdefault(difference, []).append(rate)
    products = [(sheet.tidy(add(*rates)), difference) for difference, rates in by_difference.items()]
    return add(*(mul(rate, difference) for rate, difference in products))


def _terms(x: Expr) -> list[Expr]:
    return list(x.args) if x.op == "add" else [x]


def step(sheet: Sheet, problem: ControlProblem) -> list[Item]:
    model, plain = sheet.model, Inliner({}, sheet.model.state_names)  # which only writes out tables
    definitions = {label: plain(x) for label, x in model.definitions.items()}
    letter = sheet.letter("lambda", "p", "psi", "xi")
    first = sheet.symbols[sheet.symbol(letter).value][0]
    adjoints = {
        x: sheet.symbol(f"{letter}_{x}", f"{first}_{sheet.symbols[x].replace('_', '')}") for x in model.state_names
    }
    flows = [(plain(flow.rate), *(adjoints.get(end or "", ZERO) for end in flow.route)) for flow in model.flows]

    def losses(variable: str) -> Expr:
        """Minus the derivative of the flows' part of H."""
        return _gathered(
            [(slope(rate, variable, definitions), add(source, neg(target))) for rate, source, target in flows], sheet
        )

    weights = {x: number(problem.state_weights.get(x, 0)) for x in model.state_names}
    efforts = [
        mul(
            number(x.weight),
            power(add(name(x.parameter), *[neg(number(x.free))] * bool(x.free)), number(2)),
            inv(number(2)),
        )
        for x in problem.levers
    ]
    running = [*(mul(weight, name(x)) for x, weight in weights.items()), *efforts]
    hamiltonian = add(
        *running, *_terms(_gathered([(rate, add(target, neg(source))) for rate, source, target in flows], sheet))
    )
    changes = {x: add(neg(weights[x]), *_terms(losses(x))) for x in model.state_names}
    pulls = {lever: losses(lever.parameter) for lever in problem.levers}
    if max(map(length, [hamiltonian, *changes.values()])) > _LONGEST:
        raise TooLong
    by_levers = jacobian(model.equations.rhs, [name(lever.parameter) for lever in pulls])
    for seed, sample in enumerate(sheet.samples):
        state, costates = sheet.some_state(seed), np.random.default_rng(seed).normal(size=len(adjoints))
        given = sheet.numbers_at(sample, state) | {"t": problem.scenario.t_end * seed / len(sheet.samples)}
        numbers = worked_out(
            definitions, given | {x.value: each for x, each in zip(adjoints.values(), costates, strict=True)}
        )
        rates, slopes = (
            np.array(f(state, sample.values, given["t"])) for f in (model.compiled.rhs, model.compiled.jacobian)
        )
        check(
            evaluate([hamiltonian], numbers),
            [sum(evaluate(running, numbers)) + costates @ rates],
            size=np.abs(rates).max(),
        )
        check(
            evaluate(list(changes.values()), numbers),
            -np.array(evaluate(list(weights.values()), {})) - costates @ slopes,
        )
        check(
            evaluate(list(pulls.values()), numbers), -costates @ np.array([evaluate(row, numbers) for row in by_levers])
        )
    controls: list[Item] = []
    for lever, pull in pulls.items():
        control, inner = name(lever.parameter), add(number(lever.free), mul(pull, inv(number(lever.weight))))
        clipped = call("min", number(lever.high), call("max", number(lever.low), inner))
        is_implicit = lever.parameter in model.equations.names_behind(pull)
        controls.append(
            Line(control, clipped, remark="an equation to solve, since it stands on both sides" * is_implicit)
        )
    levers = ", ".join(sheet.symbols[each.parameter] for each in problem.levers)
    used = model.equations.names_behind(hamiltonian)
    return [
        f"The problem is to choose {levers} over {readable(problem.scenario.t_end)} {model.time_unit}, so "
        "that the integral of the burden and the costs is least, with the weights of the Control tab. "
        "Its Hamiltonian adds each flow, times the adjoint that it enters less the one that it leaves:",
        Line(sheet.symbol(sheet.letter("H", "K", "Q")), hamiltonian),
        *(Line(name(label), x) for label, x in model.definitions.items() if label in used),
        "Each adjoint changes at minus the derivative of the Hamiltonian by its state, and is 0 at the end:",
        *(Line(adjoints[x], formula, is_rate=True) for x, formula in changes.items()),
        "Each control makes the Hamiltonian stationary, within its bounds. "
        "These conditions are necessary, not sufficient.",
        *controls,
    ]
