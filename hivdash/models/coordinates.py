"""The variables in which a run is solved.

An epidemic can sink to 1e-500 people and return, and when it returns depends on that number. So a group of
states that vanishes together is solved as the logarithm of its total, and each member's share of that.
"""

import math
from collections.abc import Sequence

import numpy as np

from hivdash.caches import lazy
from hivdash.models.equations import Equations
from hivdash.models.formulas import signs
from hivdash.models.formulas.codegen import Function, bound_rows, for_solver, on_floats, slopes_on_floats
from hivdash.models.formulas.expression import ONE, add, call, inv, mul, name, neg, substitute


class Coordinates:
    """A state that is a group by itself is replaced by its logarithm; a larger group's comes after the states.

    The functions take one more value for each group: 1, or 0 where it is empty and so has no logarithm.
    """

    def __init__(self, equations: Equations, groups: list[list[int]]) -> None:
        states = equations.states
        self.equations, self.groups, self._count = equations, groups, len(states)
        self.logarithms: list[int] = []  # the position of each group's
        self.variables = [name(f"share {i}") for i in range(len(states))]
        self.values = [*equations.parameters, *(name(f"seeded {g}") for g in range(len(groups)))]
        meanings, rates = dict(zip(states, self.variables, strict=True)), list(equations.rhs)
        for group, seeded in zip(groups, self.values[len(equations.parameters) :], strict=True):
            shares = [self.variables[i] for i in group] if len(group) > 1 else [ONE]
            members = {states[i]: share for i, share in zip(group, shares, strict=True)}
            changes = signs.per_unit([equations.rhs[i] for i in group], members)
            assert changes is not None, "that is what makes it a group"
            growth = mul(add(*changes), inv(add(*shares)))
            if len(group) > 1:
                for i, share, change in zip(group, shares, changes, strict=True):
                    rates[i] = mul(seeded, add(change, neg(mul(share, growth))))
                self.variables.append(name(f"logarithm {len(rates)}"))
                rates.append(growth)
            self.logarithms.append(place := len(rates) - 1 if len(group) > 1 else group[0])
            rates[place] = mul(seeded, growth)
            total = mul(seeded, call("exp", self.variables[place]))
            meanings |= {state: mul(total, share) for state, share in members.items()}
        self.states, self.rates = list(meanings.values()), substitute(rates, meanings)

    @lazy
    def bind(self) -> Function:
        return for_solver(self.variables, self.values, self.rates)

    @lazy
    def bind_rows(self) -> Function:
        return bound_rows([self.variables], self.values, self.rates)

    @lazy
    def rhs(self) -> Function:
        return on_floats([self.variables, self.values], self.rates)

    @lazy
    def jacobian(self) -> Function:
        return slopes_on_floats([self.variables, self.values], self.rates, self.variables)

    def enter(self, state: Sequence[float]) -> tuple[np.ndarray, list[float]]:
        """The variables for a state, and the further values."""
        variables, seeded = [*state, *[0.0] * (len(self.variables) - self._count)], []
        for group, place in zip(self.groups, self.logarithms, strict=True):
            total = sum(state[i] for i in group)
            for i in group:
                variables[i] = state[i] / total if total else 1.0
            variables[place] = math.log(total) if total else 0.0
            seeded.append(float(total > 0))
        return np.array(variables), seeded

    def slopes_by_state(self, variables: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Turns derivatives by the variables, one row a point, into those by the states."""
        by_state = slopes[:, : self._count].copy()
        with np.errstate(all="ignore"):
            for group, place in zip(self.groups, self.logarithms, strict=True):
                by_state[:, group] /= np.exp(variables[:, place, None])
        return np.nan_to_num(by_state, posinf=1e300, neginf=-1e300)

    def leave(self, variables: np.ndarray, seeded: Sequence[float]) -> np.ndarray:
        """The states, along the last axis."""
        states = variables[..., : self._count].copy()
        with np.errstate(over="ignore", invalid="ignore"):
            for group, place, present in zip(self.groups, self.logarithms, seeded, strict=True):
                # On a column that is not copied, the last bit of NumPy 1's exp depends on where it lies in memory.
                total = present * np.exp(variables[..., place].copy())
                for i in group:
                    states[..., i] = total * variables[..., i] if len(group) > 1 else total
        return states
