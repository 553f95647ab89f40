"""A control problem's objective as formulas, term by term, with the levers' costs told apart from the burden."""

from collections.abc import Iterator
from typing import NamedTuple

from hivdash.control.problems import ControlProblem
from hivdash.errors import InputError, quoted
from hivdash.formats.notation import formula_text
from hivdash.models.control import Lever
from hivdash.models.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    call,
    dependents,
    evaluate,
    inv,
    jacobian,
    mul,
    name,
    names_in,
    neg,
    number,
    power,
    subexpressions,
    substitute,
)

AT_THE_END = "at the end"  # the label of the final term
_JUMPS, _CORNERS = ("step", "floor"), ("abs", "min", "max")
_SQUARE_IT = "write a penalty as a square, such as max(I - limit, 0)^2"
_MOST_TERMS = 60  # beyond which sums stay whole, since definitions can double them again and again


class Term(NamedTuple):
    label: str  # the state or the lever that it is of, or else its formula
    formula: Expr  # discounted, in states, parameters and time
    is_cost: bool  # of a lever


def discount_factor(problem: ControlProblem) -> Expr:
    return call("exp", neg(mul(number(problem.discount), TIME))) if problem.discount else ONE


def quadratic_cost(lever: Lever) -> Expr:
    effort = add(name(lever.parameter), neg(number(lever.free)))
    return mul(number(lever.weight), power(effort, number(2)), inv(number(2)))


def written_integrand(problem: ControlProblem) -> Expr:
    """In the names of the text, and not discounted."""
    own = problem.objective.integrand if problem.objective else ZERO
    states = (mul(number(weight), name(state)) for state, weight in problem.state_weights.items())
    return add(*states, *(own.args if own.op == "add" else [own]), *map(quadratic_cost, problem.levers))


def final_term(problem: ControlProblem) -> Expr:
    if not problem.objective:
        return ZERO
    return mul(discount_factor(problem), problem.scenario.model.equations.inline(problem.objective.final))


class _Splitter:
    """Takes a text's integrand apart."""

    def __init__(self, problem: ControlProblem) -> None:
        self.problem, self.model = problem, problem.scenario.model
        self.levers = {lever.parameter for lever in problem.levers}
        self.states, self.count = set(self.model.state_names), 0

    def _uses(self, formula: Expr) -> set[str]:
        return self.model.dynamics.names_behind(formula)

    def _summands(self, formula: Expr) -> tuple[Expr, ...]:
        """One level deep, as of a + b, −(a + b) or (a + b)/2. Empty if it is no sum."""
        if (
            formula.op == "name"
            and formula.value in self.model.dynamics.definitions
            and self._uses(formula) & self.levers
        ):
            return self._summands(self.model.dynamics.definitions[formula.value])
        if formula.op == "neg":
            return tuple(map(neg, self._summands(formula.args[0])))
        if formula.op == "mul":
            moving = [i for i, x in enumerate(formula.args) if self._uses(x) & (self.levers | self.states)]
            if len(moving) == 1:
                before, (inner, *after) = formula.args[: moving[0]], formula.args[moving[0] :]
                return tuple(mul(*before, each, *after) for each in self._summands(inner))
        return formula.args if formula.op == "add" else ()

    def pieces(self, formula: Expr) -> Iterator[Expr]:
        summands = self._summands(formula) if self.count < _MOST_TERMS else ()
        self.count += len(summands)
        if not summands:
            yield formula
        for each in summands:
            yield from self.pieces(each)

    def _value(self, formula: Expr, levers: dict[str, float]) -> float:
        """With somebody in every state."""
        scenario = self.problem.scenario
        point = dict(zip(self.model.parameter_names, scenario.values, strict=True)) | levers
        point |= dict.fromkeys(self.states, sum(scenario.start) / len(self.states) or 1.0)
        return evaluate([formula], point | {"t": scenario.t_end / 2})[0]

    def _without_cost(self, formula: Expr) -> Expr:
        """Of a term with both levers and states. A lever that raises it, as in c·u·I, is being paid for.

        One that lowers it, as in (1 − u)·β·S·I, is doing its work.
        """
        if self._value(formula, {}) == 0 != self._value(formula, dict.fromkeys(self.levers, 0.0)):
            return ZERO  # as w·(u − u₀)²·S is at rest
        idle = substitute([formula], dict.fromkeys(map(name, self.levers), ZERO))[0]
        is_raised = self._value(formula, dict.fromkeys(self.levers, 0.5)) > self._value(idle, {})
        return idle if is_raised else formula

    def terms(self, piece: Expr) -> Iterator[Term]:
        formula, text = self.model.equations.inline(piece), formula_text(piece)
        levers, states = (sorted(names_in(formula) & names) for names in (self.levers, self.states))
        burden = formula if not levers else ZERO if not states else self._without_cost(formula)
        if burden is not ZERO:
            is_of_one_state = len(states) == 1 and not names_in(burden) & self.levers
            yield Term(states[0] if is_of_one_state else text, burden, False)
        if burden is not formula:
            label = levers[0] if len(levers) == 1 else text if burden is ZERO else f"the levers in {text}"
            yield Term(label, add(formula, neg(burden)), True)


def terms_of(problem: ControlProblem) -> list[Term]:
    """Those of the integrand."""
    terms = [Term(state, mul(number(weight), name(state)), False) for state, weight in problem.state_weights.items()]
    if problem.objective:
        splitter = _Splitter(problem)
        terms += [term for piece in splitter.pieces(problem.objective.integrand) for term in splitter.terms(piece)]
    terms += [Term(lever.parameter, quadratic_cost(lever), True) for lever in problem.levers if lever.weight]
    return [term._replace(formula=mul(discount_factor(problem), term.formula)) for term in terms]


def check_smoothness(problem: ControlProblem) -> None:
    """Newton's method would not see a jump, and would circle round a corner. A corner that is squared is smooth."""
    if not problem.objective:
        return
    equations = problem.scenario.model.equations
    formulas = list(map(equations.inline, (problem.objective.integrand, problem.objective.final)))
    order, in_rates = subexpressions(formulas), set(subexpressions(equations.rhs))
    moving = dependents(order, [*equations.states, *(name(lever.parameter) for lever in problem.levers)])
    powers = {x for x in order if x.op == "pow" and x.args[1].op == "number" and x.args[1].value >= 2}
    unsquared = {*formulas, *(arg for x in order if x not in powers for arg in x.args)}
    for x in (x for x in order if x in moving and x not in in_rates):
        if x.op in _JUMPS or (x.op in _CORNERS and x in unsquared):
            fault = "a jump" if x.op in _JUMPS else f"a corner, at {quoted(formula_text(x))}"
            raise InputError(f"the objective must be smooth, and has {fault}; {_SQUARE_IT}")


def linear_levers(problem: ControlProblem) -> list[str]:
    """Those in which the Hamiltonian is a straight line, so that its least value is at one of their bounds."""
    formulas = [*(term.formula for term in terms_of(problem)), *problem.scenario.model.equations.rhs]
    slopes = zip(*jacobian(formulas, [name(lever.parameter) for lever in problem.levers]), strict=True)
    return [x.parameter for x, its in zip(problem.levers, slopes, strict=True) if x.parameter not in names_in(*its)]
