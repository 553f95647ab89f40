"""The variables in which a run is solved.

An epidemic can sink to 1e-500 people and return, and when it returns depends on that number. So a set of states xᵢ
that vanish together is solved as the logarithm of its total, z = log Σxᵢ, and each member's share sᵢ = xᵢ/Σxᵢ. The
rate of such a state is the total times some gᵢ in which the total cancels, so

    z′ = Σgᵢ/Σsᵢ    and    sᵢ′ = gᵢ − sᵢ·z′.
"""

import math
from collections.abc import Sequence

import numpy as np

from hivdash.caches import lazy
from hivdash.immutable import Sealed
from hivdash.models.equations import Equations
from hivdash.models.formulas import signs
from hivdash.models.formulas.codegen import Function, for_batch_solver, for_solver, jacobian_on_floats, on_floats
from hivdash.models.formulas.expression import ONE, add, call, inv, mul, name, neg, substitute


class Coordinates(Sealed):
    """A model's equations, with each of some `groups` of states written as a logarithm and shares.

    There is one variable in the place of each state. A state that is a group by itself is replaced by its logarithm.
    The members of a larger group are replaced by their shares, and its logarithm comes after all the states.

    Attributes:
        variables, rates: The new variables, and their rates of change.
        values: The parameters, and then a flag for each group: 1, or 0 if it is empty and so has no logarithm.
        logarithms: The position of each group's logarithm among the variables.
        states: The original states, as formulas in the variables.
    """

    def __init__(self, equations: Equations, groups: list[list[int]]) -> None:
        states = equations.states
        self.equations = equations
        self.groups = groups
        self._state_count = len(states)
        seeded_flags = [name(f"seeded {g}") for g in range(len(groups))]
        self.values = [*equations.parameters, *seeded_flags]
        self.variables = [name(f"share {i}") for i in range(len(states))]
        self.logarithms: list[int] = []

        in_variables = dict(zip(states, self.variables, strict=True))
        rates = list(equations.rhs)
        for group, seeded in zip(groups, seeded_flags, strict=True):
            shares = [self.variables[i] for i in group] if len(group) > 1 else [ONE]
            share_of = {states[i]: share for i, share in zip(group, shares, strict=True)}
            rates_per_unit = signs.per_unit([equations.rhs[i] for i in group], share_of)
            assert rates_per_unit is not None, "that is what makes it a group"
            growth = mul(add(*rates_per_unit), inv(add(*shares)))
            if len(group) > 1:
                for i, share, rate in zip(group, shares, rates_per_unit, strict=True):
                    rates[i] = mul(seeded, add(rate, neg(mul(share, growth))))
                position = len(rates)
                self.variables.append(name(f"logarithm {position}"))
                rates.append(mul(seeded, growth))
            else:
                position = group[0]
                rates[position] = mul(seeded, growth)
            self.logarithms.append(position)
            total = mul(seeded, call("exp", self.variables[position]))
            in_variables |= {state: mul(total, share) for state, share in share_of.items()}
        self.states = list(in_variables.values())
        self.rates = substitute(rates, in_variables)
        self._seal()

    @lazy
    def bind(self) -> Function:
        """The function that makes the rhs(time, variables) of a solver from the values; see `for_solver`."""
        return for_solver(self.variables, self.values, self.rates)

    @lazy
    def bind_rows(self) -> Function:
        """The function that makes the rates at many points from the values; see `for_batch_solver`."""
        return for_batch_solver([self.variables], self.values, self.rates)

    @lazy
    def rhs(self) -> Function:
        """f(variables, values, time) gives the rates of change."""
        return on_floats([self.variables, self.values], self.rates)

    @lazy
    def jacobian(self) -> Function:
        """f(variables, values, time) gives the derivatives of the rates, as [rate, variable]."""
        return jacobian_on_floats([self.variables, self.values], self.rates, self.variables)

    def enter(self, state: Sequence[float]) -> tuple[np.ndarray, list[float]]:
        """Return the variables for a state, and the flag of each group."""
        variables = [*state, *[0.0] * (len(self.variables) - self._state_count)]
        seeded = []
        for group, position in zip(self.groups, self.logarithms, strict=True):
            total = sum(state[i] for i in group)
            for i in group:
                variables[i] = state[i] / total if total else 1.0
            variables[position] = math.log(total) if total else 0.0
            seeded.append(float(total > 0))
        return np.array(variables), seeded

    def leave(self, variables: np.ndarray, seeded: Sequence[float]) -> np.ndarray:
        """Return the states for some variables and the groups' flags. Both arrays have them along the last axis."""
        states = variables[..., : self._state_count].copy()
        with np.errstate(over="ignore", invalid="ignore"):
            for group, position, flag in zip(self.groups, self.logarithms, seeded, strict=True):
                # On a column that is not copied, the last bit of NumPy 1's exp depends on where it lies in memory.
                total = flag * np.exp(variables[..., position].copy())
                for i in group:
                    states[..., i] = total * variables[..., i] if len(group) > 1 else total
        return states

    def derivatives_by_state(self, variables: np.ndarray, by_variable: np.ndarray) -> np.ndarray:
        """Turn derivatives by the variables, as [point, variable], into derivatives by the states."""
        by_state = by_variable[:, : self._state_count].copy()
        with np.errstate(all="ignore"):
            for group, position in zip(self.groups, self.logarithms, strict=True):
                by_state[:, group] /= np.exp(variables[:, position, None])
        return np.nan_to_num(by_state, posinf=1e300, neginf=-1e300)
