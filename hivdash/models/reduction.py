"""Solves the linear ones among the equations of an equilibrium in advance, so that a search has fewer unknowns.

In an SEIR model, I′ = kE − γI gives I = kE/γ, and R follows in the same way. Only S and E are left to seek. The method
is Gauss–Jordan elimination on formulas, so one reduction serves all parameter values at which `holds_at` is true.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.immutable import Sealed
from hivdash.models.formulas.codegen import FINAL_TIME, Function, jacobian_on_arrays, on_arrays
from hivdash.models.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    dependents,
    inv,
    mul,
    neg,
    number,
    subexpressions,
    substitute,
)

Linear = dict[Expr, Expr]  # a linear form: the coefficient of each state, and under ONE the constant term
_MOST_TERMS = 4000  # that the elimination may write; beyond that it would cost more than it saves
_LEAST_PIVOT = 1e-6  # as a share of the state's gross loss; less could be rounding, where the truth is 0


def _sum(forms: Sequence[Linear]) -> Linear:
    terms = defaultdict(list)
    for form in forms:
        for state, coefficient in form.items():
            terms[state].append(coefficient)
    totals = {state: add(*coefficients) for state, coefficients in terms.items()}
    return {state: total for state, total in totals.items() if total is not ZERO}


def _scaled(form: Linear, factor: Expr) -> Linear:
    return {state: mul(factor, coefficient) for state, coefficient in form.items()}


def _without(form: Linear, state: Expr) -> Linear:
    return {other: coefficient for other, coefficient in form.items() if other is not state}


def _linear_forms(formulas: Sequence[Expr], states: Sequence[Expr]) -> list[Linear | None]:
    """Return each formula as a linear form, or None in place of one that is not linear in the states."""
    order = subexpressions(formulas)
    with_states = dependents(order, states)
    linear = set(states)
    for part in order:
        varying_args = [arg for arg in part.args if arg in with_states]
        is_linear_operation = part.op in ("add", "neg") or (part.op == "mul" and len(varying_args) == 1)
        if is_linear_operation and linear.issuperset(varying_args):
            linear.add(part)
    linear_formulas = dict.fromkeys(formula for formula in formulas if formula in linear or formula not in with_states)

    forms: dict[Expr, Linear] = {state: {state: ONE} for state in states}

    def form_of(part: Expr) -> Linear:
        return forms[part] if part in with_states else {ONE: part}

    for part in subexpressions(linear_formulas):
        if part not in with_states or not part.args:
            continue
        if part.op == "add":
            forms[part] = _sum([form_of(term) for term in part.args])
        else:
            (varying,) = with_states.intersection(part.args)
            factor = neg(ONE) if part.op == "neg" else mul(*(arg for arg in part.args if arg is not varying))
            forms[part] = _scaled(forms[varying], factor)
    return [form_of(formula) if formula in linear_formulas else None for formula in formulas]


def _eliminate(rates: Mapping[Expr, Linear]) -> tuple[dict[Expr, Linear], dict[Expr, Expr]]:
    """Solve each rate for its own state. Return the solutions, and the pivots: the net losses that were divided by."""
    forms = dict(rates)  # a state's rate, and from its elimination on its solution
    pivots: dict[Expr, Expr] = {}
    term_count = 0
    for state in rates:
        check_deadline()
        if term_count > _MOST_TERMS or state not in forms[state]:
            continue
        pivots[state] = neg(forms[state][state])
        solution = forms[state] = _scaled(_without(forms[state], state), inv(pivots[state]))
        for other, form in list(forms.items()):
            if state in form:
                forms[other] = _sum([_without(form, state), _scaled(solution, form[state])])
                term_count += len(solution)
    return {state: forms[state] for state in pivots}, pivots


class Reduction(Sealed):
    """The equations gain = loss at the final rates, for only the states whose positions are `unknown`.

    If `solves` is false, every state stays unknown. The functions take those states in the shape (unknowns, points),
    and then the parameter values.
    """

    def __init__(
        self,
        states: Sequence[Expr],
        gains: Sequence[Expr],
        losses: Sequence[Expr],
        parameters: Sequence[Expr],
        solves: bool = True,
    ) -> None:
        count = len(states)
        sides = substitute([*gains, *losses], {TIME: number(FINAL_TIME)})
        forms = _linear_forms(sides, states) if solves else [None] * len(sides)
        rates: dict[Expr, Linear] = {}
        gross_losses: dict[Expr, Expr] = {}
        for state, gain, loss in zip(states, forms[:count], forms[count:], strict=True):
            if gain is not None and loss is not None and state in loss:
                rates[state] = _sum([gain, {other: neg(coefficient) for other, coefficient in loss.items()}])
                gross_losses[state] = loss[state]
        solutions, pivots = _eliminate(rates)
        solved = {state: add(*map(mul, form.values(), form.keys())) for state, form in solutions.items()}

        self.unknown = [i for i, state in enumerate(states) if state not in solutions]
        self._variables = [states[i] for i in self.unknown]
        self._parameters = parameters
        self._states = [solved.get(state, state) for state in states]
        self._sides = substitute([*(sides[i] for i in self.unknown), *(sides[count + i] for i in self.unknown)], solved)
        # The reduction holds where none of these formulas in the parameters is negative.
        margins = [add(mul(pivot, inv(gross_losses[state])), number(-_LEAST_PIVOT)) for state, pivot in pivots.items()]
        self._conditions = [*margins, *(coefficient for form in solutions.values() for coefficient in form.values())]
        self._seal()

    @lazy
    def _conditions_vectorised(self) -> Function:
        return on_arrays([[], self._parameters], self._conditions)

    def holds_at(self, values: np.ndarray | Sequence[float], count: int) -> np.ndarray:
        """Return, for each of `count` sets of values, whether the solved states are determined and non-negative."""
        conditions = self._conditions_vectorised(np.empty((0, count)), values)
        return ((conditions >= 0) & (conditions < np.inf)).all(1)

    @lazy
    def states_vectorised(self) -> Function:
        """The function that gives all the states from the unknown ones, in the shape (points, states)."""
        return on_arrays([self._variables, self._parameters], self._states)

    @lazy
    def _sizes_vectorised(self) -> Function:
        return on_arrays([self._variables, self._parameters], self._sides)

    def sizes_vectorised(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the gains and the losses without their derivatives, in the shape (2, unknowns, 1, points)."""
        return self._sizes_vectorised(x, values).T.reshape(2, len(x), 1, -1)

    @lazy
    def _sides_vectorised(self) -> Function:
        return jacobian_on_arrays([self._variables, self._parameters], self._sides, self._variables, with_values=True)

    def sides_vectorised(self, x: np.ndarray, values: np.ndarray | Sequence[float]) -> np.ndarray:
        """Return the gains and losses and then their derivatives, in the shape (2, unknowns, 1 + unknowns, points)."""
        return self._sides_vectorised(x, values).transpose(1, 2, 0).reshape(2, len(x), 1 + len(x), -1)
