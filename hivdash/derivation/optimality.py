"""Step 10: Pontryagin's conditions for a control problem."""

import numpy as np

from hivdash.control.objective import discount_factor, terms_of, written_integrand
from hivdash.control.problems import ControlProblem
from hivdash.derivation.content import Item, Line
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet, check, length, slope, worked_out
from hivdash.models.control import Lever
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
    substitute,
)
from hivdash.models.formulas.inlining import Inliner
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


class _System:
    def __init__(self, sheet: Sheet, problem: ControlProblem) -> None:
        self.sheet, self.problem, self.model = sheet, problem, sheet.model
        states = self.model.state_names
        plain = Inliner({}, states)  # which only writes out tables
        self.definitions = {label: plain(x) for label, x in self.model.dynamics.definitions.items()}
        letter = sheet.letter("lambda", "p", "psi", "xi")
        first = sheet.symbols[sheet.symbol(letter).value][0]
        self.adjoints = {
            x: sheet.symbol(f"{letter}_{x}", f"{first}_{sheet.symbols[x].replace('_', '')}") for x in states
        }
        self.flows = [
            (plain(flow.rate), *(self.adjoints.get(end or "", ZERO) for end in flow.route))
            for flow in self.model.dynamics.flows
        ]
        self.running = mul(discount_factor(problem), plain(written_integrand(problem)))
        self.final = mul(discount_factor(problem), plain(problem.objective.final)) if problem.objective else ZERO
        moves = _gathered([(rate, add(target, neg(source))) for rate, source, target in self.flows], sheet)
        self.hamiltonian = add(*_terms(self.running), *_terms(moves))
        self.changes = {x: add(*map(neg, _terms(self.slope(self.running, x))), *_terms(self.losses(x))) for x in states}
        self.pulls = {lever: self.losses(lever.parameter) for lever in problem.levers}

    def slope(self, formula: Expr, variable: str) -> Expr:
        return slope(formula, variable, self.definitions)

    def losses(self, variable: str) -> Expr:
        """Minus the derivative of the flows' part of H."""
        terms = [(self.slope(rate, variable), add(source, neg(target))) for rate, source, target in self.flows]
        return _gathered(terms, self.sheet)

    def check(self) -> None:
        """Against the terms and the rates that the solver uses."""
        sheet, equations = self.sheet, self.model.equations
        variables = [*equations.states, *(name(lever.parameter) for lever in self.pulls)]
        formulas = [add(*(term.formula for term in terms_of(self.problem))), *equations.rhs]
        rows = [[x, *slopes] for x, slopes in zip(formulas, jacobian(formulas, variables), strict=True)]
        by_levers = [add(self.slope(self.running, x.parameter), neg(pull)) for x, pull in self.pulls.items()]
        for seed, sample in enumerate(sheet.samples):
            costates = np.random.default_rng(seed).normal(size=len(self.adjoints))
            given = sheet.numbers_at(sample, sheet.some_state(seed))
            given |= {"t": self.problem.scenario.t_end * seed / len(sheet.samples)}
            given |= {x.value: each for x, each in zip(self.adjoints.values(), costates, strict=True)}
            numbers = worked_out(self.definitions, given)
            values = np.array([evaluate(row, numbers) for row in rows])
            hamiltonian, *slopes = np.append(1, costates) @ values
            check(evaluate([self.hamiltonian], numbers), [hamiltonian], size=np.abs(values[:, 0]).max())
            check(evaluate(list(map(neg, self.changes.values())), numbers), slopes[: len(self.adjoints)])
            check(evaluate(by_levers, numbers), slopes[len(self.adjoints) :])

    def control(self, lever: Lever) -> Line:
        sheet, control, pull = self.sheet, name(lever.parameter), self.pulls[lever]
        marginal_cost = self.slope(self.running, lever.parameter)
        bend = sheet.tidy(self.slope(marginal_cost, lever.parameter))
        uses = self.model.dynamics.names_behind
        is_implicit = lever.parameter in uses(pull)
        if bend is ZERO or lever.parameter in uses(bend, at_zero := substitute([marginal_cost], {control: ZERO})[0]):
            low, high = readable(lever.low), readable(lever.high)
            rule = f"{sheet.symbols[lever.parameter]} is {low} where this is above 0, and {high} where it is below"
            if bend is not ZERO or is_implicit:
                rule = f"{sheet.symbols[lever.parameter]} makes this 0, if it can between {low} and {high}"
            switching = sheet.symbol(sheet.letter("Phi", "Psi", "Omega") + f"_{lever.parameter}")
            return Line(switching, add(*_terms(sheet.tidy(marginal_cost)), neg(pull)), remark=rule)
        inner = add(sheet.tidy(neg(mul(at_zero, inv(bend)))), mul(pull, inv(bend)))
        clipped = call("min", number(lever.high), call("max", number(lever.low), inner))
        return Line(control, clipped, remark="an equation to solve, since it stands on both sides" * is_implicit)

    def at_the_end(self) -> list[Item]:
        ends = [(adjoint, self.slope(self.final, x)) for x, adjoint in self.adjoints.items()]
        lines = [Line(adjoint, self.sheet.tidy(end), remark="at the end") for adjoint, end in ends if end is not ZERO]
        return ["At the end an adjoint is the final term's derivative by its state, which is 0 but for:", *lines]


def step(sheet: Sheet, problem: ControlProblem) -> list[Item]:
    system, model = _System(sheet, problem), sheet.model
    if max(map(length, [system.hamiltonian, *system.changes.values()])) > _LONGEST:
        raise TooLong
    system.check()
    levers = ", ".join(sheet.symbols[each.parameter] for each in problem.levers)
    aim = "the integral of the burden and the costs is least, with the weights of the Control tab"
    aim = "the text's objective is least" if problem.objective else aim
    used, has_final_term = model.dynamics.names_behind(system.hamiltonian), system.final is not ZERO
    return [
        f"The problem is to choose {levers} over {readable(problem.scenario.t_end)} {model.presentation.time_unit}, "
        f"so that {aim}. "
        "Its Hamiltonian adds each flow, times the adjoint that it enters less the one that it leaves:",
        Line(sheet.symbol(sheet.letter("H", "K", "Q")), system.hamiltonian),
        *(Line(name(label), x) for label, x in model.dynamics.definitions.items() if label in used),
        "Each adjoint changes at minus the derivative of the Hamiltonian by its state"
        + (":" if has_final_term else ", and is 0 at the end:"),
        *(Line(system.adjoints[x], formula, is_rate=True) for x, formula in system.changes.items()),
        *(system.at_the_end() if has_final_term else ()),
        "Each control makes the Hamiltonian least, within its bounds. These conditions are necessary, not sufficient.",
        *map(system.control, problem.levers),
    ]
