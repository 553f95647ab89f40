"""Solves the linear ones among the equations of an equilibrium, once and for all, so that a search has fewer unknowns.

In an SEIR model, I′ = kE − γI gives I = kE/γ, and R follows in the same way. Only S and E are left to seek.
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

Linear = dict[Expr, Expr]  # the coefficient of each state, and under ONE the constant term
_MOST_TERMS = 4000  # that the elimination may write; beyond that it would cost more than it saves
_LEAST_PIVOT = 1e-6  # as a share of the state's gross loss; less could be rounding, where the truth is 0


def _summed(forms: Sequence[Linear]) -> Linear:
    terms = defaultdict(list)
    for form in forms:
        for key, coefficient in form.items():
            terms[key].append(coefficient)
    return {key: total for key, each in terms.items() if (total := add(*each)) is not ZERO}


def _times(form: Linear, factor: Expr) -> Linear:
    return {key: mul(factor, coefficient) for key, coefficient in form.items()}


def _linear_forms(formulas: Sequence[Expr], states: Sequence[Expr]) -> list[Linear | None]:
    """None for a formula that is not linear in the states."""
    order = subexpressions(formulas)
    moving, linear = dependents(order, states), set(states)
    for x in order:
        inner = [arg for arg in x.args if arg in moving]
        is_linear_operation = x.op in ("add", "neg") or (x.op == "mul" and len(inner) == 1)
        if is_linear_operation and linear.issuperset(inner):
            linear.add(x)
    wanted = dict.fromkeys(x for x in formulas if x in linear or x not in moving)

    forms: dict[Expr, Linear] = {x: {x: ONE} for x in states}

    def form_of(x: Expr) -> Linear:
        return forms[x] if x in moving else {ONE: x}

    for x in (x for x in subexpressions(wanted) if x in moving and x.args):
        if x.op == "add":
            forms[x] = _summed(list(map(form_of, x.args)))
        else:
            (inner_part,) = moving.intersection(x.args)
            factor = neg(ONE) if x.op == "neg" else mul(*(arg for arg in x.args if arg is not inner_part))
            forms[x] = _times(forms[inner_part], factor)
    return [form_of(x) if x in wanted else None for x in formulas]


def _with(form: Linear, state: Expr, solution: Linear) -> Linear:
    """A form with a state replaced by its solution."""
    others = {key: coefficient for key, coefficient in form.items() if key is not state}
    return _summed([others, _times(solution, form[state])])


def _eliminated(rates: Mapping[Expr, Linear]) -> tuple[dict[Expr, Linear], dict[Expr, Expr]]:
    """Gauss–Jordan elimination: states in terms of the others, and for each the net loss that was divided by."""
    forms, pivots, terms = dict(rates), dict[Expr, Expr](), 0
    for state in rates:
        check_deadline()
        if terms > _MOST_TERMS or state not in forms[state]:
            continue
        others = {key: coefficient for key, coefficient in forms[state].items() if key is not state}
        pivots[state] = neg(forms[state][state])
        solution = forms[state] = _times(others, inv(pivots[state]))
        for user in [each for each, form in forms.items() if state in form]:
            forms[user] = _with(forms[user], state, solution)
            terms += len(solution)
    return {state: forms[state] for state in pivots}, pivots


class Reduction(Sealed):
    """The gains and losses of the `unknown` states alone. The functions take those states, and then the values."""

    def __init__(
        self,
        states: Sequence[Expr],
        gains: Sequence[Expr],
        losses: Sequence[Expr],
        parameters: Sequence[Expr],
        solves: bool = True,
    ) -> None:
        """At the final rates. Unless it `solves`, every state stays unknown."""
        sides = substitute([*gains, *losses], {TIME: number(FINAL_TIME)})
        forms = _linear_forms(sides, states) if solves else [None] * len(sides)
        rates, own_losses = {}, {}
        for state, gain, loss in zip(states, forms, forms[len(states) :], strict=False):
            if gain is not None and loss is not None and state in loss:
                rates[state] = _summed([gain, {key: neg(x) for key, x in loss.items()}])
                own_losses[state] = loss[state]
        solutions, pivots = _eliminated(rates)

        self.unknown = [k for k, state in enumerate(states) if state not in solutions]
        self._variables, self._parameters = [states[k] for k in self.unknown], parameters
        solved = {state: add(*map(mul, form.values(), form)) for state, form in solutions.items()}
        self._states = [solved.get(state, state) for state in states]
        self._sides = substitute([sides[first + k] for first in (0, len(states)) for k in self.unknown], solved)
        shares_lost = [mul(pivot, inv(own_losses[state])) for state, pivot in pivots.items()]
        self._margins = [add(share, number(-_LEAST_PIVOT)) for share in shares_lost]
        self._coefficients = [x for form in solutions.values() for x in form.values()]
        self._seal()

    @lazy
    def _checks(self) -> Function:
        return on_arrays([[], self._parameters], [*self._margins, *self._coefficients])

    def holds_at(self, values: np.ndarray | Sequence[float], count: int) -> np.ndarray:
        """For each of so many sets of values: whether the solved states are determined, and cannot be negative."""
        found = self._checks(np.empty((0, count)), values)
        return ((found >= 0) & (found < np.inf)).all(1)

    @lazy
    def states_vectorised(self) -> Function:
        return on_arrays([self._variables, self._parameters], self._states)

    @lazy
    def _sizes_vectorised(self) -> Function:
        return on_arrays([self._variables, self._parameters], self._sides)

    def sizes_vectorised(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Like `sides_vectorised`, without the derivatives."""
        return self._sizes_vectorised(x, values).T.reshape(2, len(x), 1, -1)

    @lazy
    def _sides_vectorised(self) -> Function:
        return jacobian_on_arrays([self._variables, self._parameters], self._sides, self._variables, with_values=True)

    def sides_vectorised(self, x: np.ndarray, values: np.ndarray | Sequence[float]) -> np.ndarray:
        """As [gain or loss, equation, value and then derivatives, point]."""
        return self._sides_vectorised(x, values).transpose(1, 2, 0).reshape(2, len(x), 1 + len(x), -1)
