"""A model's mathematics in symbols, derived from its flows."""

import keyword
import re
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

if TYPE_CHECKING:
    from hivdash.models.declaration import Flow, Model

Expression = Any


def _identifier(name: str) -> str:
    return name + "_" if keyword.iskeyword(name) else name


class Equations:
    def __init__(self, model: "Model") -> None:
        self.model = model
        names = (*model.state_names, *model.parameter_names, "N")
        self.symbols = {name: sp.Symbol(_identifier(name)) for name in names}
        self.states = [self.symbols[name] for name in model.state_names]
        self.parameters = [self.symbols[name] for name in model.parameter_names]
        self.past = [sp.Symbol(f"{name}_past") for name in model.state_names]
        self.population = sum(self.symbols[name] for name in model.population)

    def written(self, flow: "Flow") -> Expression:
        """A flow's rate as declared, with N left as a symbol."""
        text = re.sub(r"[A-Za-z_]\w*", lambda word: _identifier(word[0]), flow.rate)
        return sp.parse_expr(text, {symbol.name: symbol for symbol in self.symbols.values()})

    def rate(self, flow: "Flow", lagged: bool = False) -> Expression:
        rate = self.written(flow).subs(self.symbols["N"], self.population)
        if lagged and flow.lagged:
            return rate.subs(dict(zip(self.states, self.past, strict=True)))
        return rate

    def _balance(self, flows: Iterable["Flow"], lagged: bool = False) -> Expression:
        change = dict.fromkeys((*self.model.state_names, None), sp.Integer(0))
        for flow in flows:
            rate = self.rate(flow, lagged)
            change[flow.source] -= rate
            change[flow.target] += rate
        return sp.Matrix([change[name] for name in self.model.state_names])

    @cached_property
    def rhs(self) -> Expression:
        """The right-hand side with any delay set to zero, which is also the one at an equilibrium."""
        return self._balance(self.model.flows)

    @cached_property
    def delayed_rhs(self) -> Expression:
        return self._balance(self.model.flows, lagged=True)

    @cached_property
    def jacobian(self) -> Expression:
        return self.rhs.jacobian(self.states)

    @cached_property
    def split_jacobian(self) -> tuple[Expression, Expression]:
        """Derivatives by the present and by the past state, where the two are equal."""
        at_rest = dict(zip(self.past, self.states, strict=True))
        present, past = (self.delayed_rhs.jacobian(by).subs(at_rest) for by in (self.states, self.past))
        return present, past

    @cached_property
    def infections(self) -> list["Flow"]:
        infected = {self.model.state_names[i] for i in self.model.infected}
        return [flow for flow in self.model.flows if flow.target in infected and flow.source not in infected]

    @cached_property
    def incidence(self) -> Expression:
        return sum(self.rate(flow) for flow in self.infections)

    @cached_property
    def deaths_with_hiv(self) -> Expression:
        infected = {self.model.state_names[i] for i in self.model.infected}
        return sum(self.rate(f) for f in self.model.flows if f.source in infected and f.target is None)

    @cached_property
    def disease_free(self) -> dict[Expression, Expression]:
        nobody = {self.states[i]: sp.Integer(0) for i in self.model.infected}
        unknown = [state for state in self.states if state not in nobody]
        (solution,) = sp.solve(list(self.rhs.subs(nobody)), unknown, dict=True, simplify=False, check=False)
        return nobody | solution

    @cached_property
    def r0(self) -> Expression:
        """The spectral radius of the next-generation matrix F·V⁻¹.

        New infections enter one state, so the matrix has rank one and the radius is its trace.
        """
        rows = self.model.infected
        infected = [self.states[i] for i in rows]
        new = self._balance(self.infections).extract(rows, [0])
        moves = new - self.rhs.extract(rows, [0])
        f, v = (part.jacobian(infected).subs(self.disease_free) for part in (new, moves))
        return sp.factor((f * v.inv(method="LU")).trace())

    def is_closed(self, pair: tuple[str, str]) -> bool:
        """Whether two states determine their own rates of change, delay aside."""
        if not set(pair) <= set(self.model.state_names):
            return False
        others = {self.symbols[name] for name in self.model.state_names if name not in pair}
        return not any(self.rhs[self.model.state_names.index(name)].free_symbols & others for name in pair)
