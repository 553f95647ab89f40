"""Write a control problem's objective as formulas, term by term, with the levers' costs told apart from the burden.

The objective is J = ∫ exp(−r·t)·L(x, u, t) dt + exp(−r·T)·Φ(x(T)), with the discount rate r, the integrand L and the
final term Φ. Cost-effectiveness needs to know which terms of L are money spent and which are harm done.
"""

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
_JUMPS = ("step", "floor", "table", "steps")
_CORNERS = ("abs", "min", "max")
_SQUARE_IT = "write a penalty as a square, such as max(I - limit, 0)^2"
_MOST_TERMS = 60  # beyond which sums stay whole, since definitions can double them again and again


class Term(NamedTuple):
    """One term of the integrand.

    Attributes:
        label: The one state or lever that the term concerns, or else its formula as text.
        formula: The discounted term, in states, parameters and time.
        is_cost: Whether it is the cost of a lever, and not part of the burden of disease.
    """

    label: str
    formula: Expr
    is_cost: bool


def discount_factor(problem: ControlProblem) -> Expr:
    """Return the formula exp(−r·t), or 1 if the problem is not discounted."""
    return call("exp", neg(mul(number(problem.discount), TIME))) if problem.discount else ONE


def quadratic_cost(lever: Lever) -> Expr:
    """Return the formula weight·(u − free)²/2 of a lever u."""
    effort = add(name(lever.parameter), neg(number(lever.free)))
    return mul(number(lever.weight), power(effort, number(2)), inv(number(2)))


def written_integrand(problem: ControlProblem) -> Expr:
    """Return the whole integrand in the names of the text, without the discount."""
    from_text = problem.objective.integrand if problem.objective else ZERO
    states = (mul(number(weight), name(state)) for state, weight in problem.state_weights.items())
    return add(
        *states, *(from_text.args if from_text.op == "add" else [from_text]), *map(quadratic_cost, problem.levers)
    )


def final_term(problem: ControlProblem) -> Expr:
    """Return the discounted term that J has at the end of the horizon, which may be 0."""
    if not problem.objective:
        return ZERO
    return mul(discount_factor(problem), problem.scenario.model.equations.inline(problem.objective.final))


class _Splitter:
    """Takes the integrand of a model's text apart into terms of cost and terms of burden."""

    def __init__(self, problem: ControlProblem) -> None:
        self.problem = problem
        self.model = problem.scenario.model
        self.levers = {lever.parameter for lever in problem.levers}
        self.states = set(self.model.state_names)
        self.summand_count = 0

    def _uses(self, formula: Expr) -> set[str]:
        return self.model.dynamics.names_behind(formula)

    def _summands(self, formula: Expr) -> tuple[Expr, ...]:
        """Return the summands of a + b, −(a + b) or (a + b)/2, one level deep. A formula that is no sum has none."""
        definitions = self.model.dynamics.definitions
        if formula.op == "name" and formula.value in definitions and self._uses(formula) & self.levers:
            return self._summands(definitions[formula.value])
        if formula.op == "neg":
            return tuple(map(neg, self._summands(formula.args[0])))
        if formula.op == "mul":
            varying = [i for i, factor in enumerate(formula.args) if self._uses(factor) & (self.levers | self.states)]
            if len(varying) == 1:
                (position,) = varying
                before, after = formula.args[:position], formula.args[position + 1 :]
                return tuple(mul(*before, summand, *after) for summand in self._summands(formula.args[position]))
        return formula.args if formula.op == "add" else ()

    def pieces(self, formula: Expr) -> Iterator[Expr]:
        """Yield the summands of a formula, however deeply its sums are nested."""
        summands = self._summands(formula) if self.summand_count < _MOST_TERMS else ()
        self.summand_count += len(summands)
        if not summands:
            yield formula
        for summand in summands:
            yield from self.pieces(summand)

    def _value(self, formula: Expr, levers: dict[str, float]) -> float:
        """Evaluate a formula in mid-horizon, with some levers set and the same number in every state."""
        scenario = self.problem.scenario
        point = dict(zip(self.model.parameter_names, scenario.values, strict=True)) | levers
        point |= dict.fromkeys(self.states, sum(scenario.start) / len(self.states) or 1.0)
        return evaluate([formula], point | {"t": scenario.t_end / 2})[0]

    def _without_cost(self, formula: Expr) -> Expr:
        """Return the part that is burden of a term with both levers and states.

        A lever that raises the term, as in c·u·I, is being paid for. One that lowers it, as in (1 − u)·β·S·I, is doing
        its work.
        """
        if self._value(formula, {}) == 0 != self._value(formula, dict.fromkeys(self.levers, 0.0)):
            return ZERO  # as w·(u − u₀)²·S is at rest
        idle = substitute([formula], dict.fromkeys(map(name, self.levers), ZERO))[0]
        is_raised = self._value(formula, dict.fromkeys(self.levers, 0.5)) > self._value(idle, {})
        return idle if is_raised else formula

    def terms(self, piece: Expr) -> Iterator[Term]:
        """Yield the burden and the cost in one summand, leaving out whichever is 0."""
        formula = self.model.equations.inline(piece)
        text = formula_text(piece)
        levers = sorted(names_in(formula) & self.levers)
        states = sorted(names_in(formula) & self.states)
        if not levers:
            burden = formula
        elif not states:
            burden = ZERO
        else:
            burden = self._without_cost(formula)

        if burden is not ZERO:
            is_of_one_state = len(states) == 1 and not names_in(burden) & self.levers
            yield Term(states[0] if is_of_one_state else text, burden, is_cost=False)
        if burden is not formula:
            if len(levers) == 1:
                label = levers[0]
            elif burden is ZERO:
                label = text
            else:
                label = f"the levers in {text}"
            yield Term(label, add(formula, neg(burden)), is_cost=True)


def terms_of(problem: ControlProblem) -> list[Term]:
    """Return the discounted terms of a problem's integrand."""
    terms = [Term(state, mul(number(weight), name(state)), False) for state, weight in problem.state_weights.items()]
    if problem.objective:
        splitter = _Splitter(problem)
        terms += [term for piece in splitter.pieces(problem.objective.integrand) for term in splitter.terms(piece)]
    terms += [Term(lever.parameter, quadratic_cost(lever), True) for lever in problem.levers if lever.weight]
    return [term._replace(formula=mul(discount_factor(problem), term.formula)) for term in terms]


def check_smoothness(problem: ControlProblem) -> None:
    """Raise an InputError if the objective has a jump or a corner in a state or a lever.

    Newton's method would not see a jump, and would circle round a corner. A corner that is squared is smooth.
    """
    if not problem.objective:
        return
    equations = problem.scenario.model.equations
    formulas = [equations.inline(problem.objective.integrand), equations.inline(problem.objective.final)]
    nodes = subexpressions(formulas)
    in_rates = set(subexpressions(equations.rhs))
    varying = dependents(nodes, [*equations.states, *(name(lever.parameter) for lever in problem.levers)])
    squares = {x for x in nodes if x.op == "pow" and x.args[1].op == "number" and x.args[1].value >= 2}
    unsquared = {*formulas, *(argument for node in nodes if node not in squares for argument in node.args)}
    for node in nodes:
        if node not in varying or node in in_rates:
            continue
        if node.op in _JUMPS or (node.op in _CORNERS and node in unsquared):
            fault = "a jump" if node.op in _JUMPS else f"a corner, at {quoted(formula_text(node))}"
            raise InputError(f"the objective must be smooth, and has {fault}; {_SQUARE_IT}")


def linear_levers(problem: ControlProblem) -> list[str]:
    """Return the levers in which the Hamiltonian is linear, so that its least value is at one of their bounds."""
    formulas = [*(term.formula for term in terms_of(problem)), *problem.scenario.model.equations.rhs]
    levers = [lever.parameter for lever in problem.levers]
    columns = zip(*jacobian(formulas, [name(lever) for lever in levers]), strict=True)
    return [lever for lever, derivatives in zip(levers, columns, strict=True) if lever not in names_in(*derivatives)]
