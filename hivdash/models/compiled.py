"""A model's formulas as numerical functions, each of which is generated when it is first used.

Unless its docstring says otherwise, a function is called as f(states, values, time), where the time may be left out
if it does not matter. A plain function takes sequences of floats, and returns lists. One whose name ends in
`_vectorised` takes arrays of the shape [variable, point], and returns an array whose first axis runs over the points;
see `codegen.on_arrays`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hivdash.caches import frozen_lazy, kept_with_first, lazy
from hivdash.immutable import Sealed, freeze
from hivdash.models.coordinates import Coordinates
from hivdash.models.equations import Equations
from hivdash.models.faces import Faces, faces_of
from hivdash.models.fading import Fading, fading_of
from hivdash.models.formulas.codegen import (
    FINAL_TIME,
    Function,
    for_batch_solver,
    jacobian_on_arrays,
    jacobian_on_floats,
    on_arrays,
    on_floats,
)
from hivdash.models.formulas.expression import (
    TIME,
    ZERO,
    Expr,
    dependents,
    jacobian,
    number,
    subexpressions,
    substitute,
)
from hivdash.models.in_time.dependence import TimeDependence
from hivdash.models.infection_formulas import InfectionFormulas
from hivdash.models.reduction import Reduction
from hivdash.models.roles import Roles


def _split_into_two_matrices(function: Function) -> Function:
    """Wrap a function that returns F above V, so that it returns the shape [point, F or V, row, column]."""

    def split(*arguments: Any) -> np.ndarray:
        stacked = function(*arguments)
        points, rows, columns = stacked.shape
        return stacked.reshape(points, 2, rows // 2, columns)

    return split


class Compiled(Sealed):
    """The numerical functions for one set of equations, with the formulas from which they are made."""

    def __init__(self, equations: Equations, roles: Roles) -> None:
        self.equations = equations
        self.roles = roles
        self.time_dependence = TimeDependence(equations)
        self.infection = InfectionFormulas(equations, roles)
        # The arguments that a function can take before the time.
        self._values = [equations.parameters]
        self._present = [equations.states, equations.parameters]
        self._with_past = [equations.states, equations.past, equations.parameters]
        self._seal()

    # Functions of the values alone: f(values).

    @lazy
    def start(self) -> Function:
        """f(values) gives the states at time 0."""
        return on_floats(self._values, self.equations.start)

    @lazy
    def start_vectorised(self) -> Function:
        """f(values) gives the states at time 0, as [point, state]."""
        return on_arrays(self._values, self.equations.start)

    @lazy
    def delays(self) -> Function:
        """f(values) gives the length of each delay."""
        return on_floats(self._values, self.equations.delays)

    @lazy
    def delays_vectorised(self) -> Function:
        """f(values) gives the lengths of the delays, as [point, delay]."""
        return on_arrays(self._values, self.equations.delays)

    @lazy
    def schedules(self) -> Function:
        """f(values) gives, for each event that goes by the clock, its first time, its gap or 0, and when it ends."""
        never = number(10 * FINAL_TIME)
        scheduled = [event for event in self.equations.events if event.time is not None]
        return on_floats(self._values, [[event.time, event.gap or ZERO, event.until or never] for event in scheduled])

    @lazy
    def periods(self) -> Function:
        """f(values) gives the period that the text states, or else the periods of its formulas."""
        stated = self.equations.dynamics.period
        periods = [self.equations.inline_at_start(stated)] if stated else self.time_dependence.periods
        return on_floats(self._values, periods)

    @lazy
    def breakpoint_times(self) -> Function:
        """f(values) gives those breakpoints that are formulas in the parameters."""
        return on_floats(self._values, self.time_dependence.breakpoints.times)

    @lazy
    def breakpoint_times_vectorised(self) -> Function:
        """f(values) gives the same breakpoints, as [point, breakpoint]."""
        return on_arrays(self._values, self.time_dependence.breakpoints.times)

    # Functions of the time: f(times, values), where the times have the shape [1, point].

    @lazy
    def forcings_vectorised(self) -> Function:
        """f(times, values) gives the coefficients that change in time, as [point, forcing]."""
        return on_arrays([[TIME], self.equations.parameters], self.time_dependence.forcings)

    @lazy
    def shapes_vectorised(self) -> Function:
        """f(times, values) gives the forcings without their constant factors, as [point, shape]."""
        return on_arrays([[TIME], self.equations.parameters], self.time_dependence.shapes)

    @frozen_lazy
    def breakpoint_triggers(self) -> list[Function]:
        """One f(times, values) for each formula that jumps at the remaining breakpoints."""
        arguments = [[TIME], self.equations.parameters]
        return [on_arrays(arguments, trigger) for trigger in self.time_dependence.breakpoints.triggers]

    # The rates of change, with every delay taken as 0.

    @lazy
    def rhs(self) -> Function:
        """The function gives the rate of change of each state."""
        return on_floats(self._present, self.equations.rhs)

    @lazy
    def rhs_vectorised(self) -> Function:
        """The function gives the rates of change, as [point, state]."""
        return on_arrays(self._present, self.equations.rhs)

    @lazy
    def jacobian(self) -> Function:
        """The function gives the derivatives of the rates by the states, as [rate, state]."""
        return jacobian_on_floats(self._present, self.equations.rhs, self.equations.states)

    @lazy
    def jacobian_vectorised(self) -> Function:
        """The function gives the derivatives of the rates by the states, as [point, rate, state]."""
        return jacobian_on_arrays(self._present, self.equations.rhs, self.equations.states)

    @kept_with_first
    def parameter_jacobian_vectorised(self, positions: tuple[int, ...]) -> Function:
        """Return the function for the derivatives of the rates by some parameters, as [point, rate, parameter]."""
        chosen = [self.equations.parameters[i] for i in positions]
        return jacobian_on_arrays(self._present, self.equations.rhs, chosen)

    # The rates of change with their delays: f(states, past states, values, time).

    @lazy
    def delayed_rhs_vectorised(self) -> Function:
        """f(states, past, values, time) gives the rates of change, as [point, state]."""
        return on_arrays(self._with_past, self.equations.delayed_rhs)

    @lazy
    def bind_delayed_rows(self) -> Function:
        """f(values) makes the function of the states, the past and the time for a solver; see `for_batch_solver`."""
        equations = self.equations
        return for_batch_solver([equations.states, equations.past], equations.parameters, equations.delayed_rhs)

    def _split_jacobian(self) -> list[list[list[Expr]]]:
        equations = self.equations
        size = len(equations.states)
        rows = jacobian(equations.delayed_rhs, [*equations.states, *equations.past])
        return [[row[first : first + size] for row in rows] for first in range(0, len(rows[0]), size)]

    @lazy
    def split_jacobian(self) -> Function:
        """f(states, past, values, time) gives the Jacobian by the present states, and then one for each delay."""
        return on_floats(self._with_past, self._split_jacobian())

    @lazy
    def split_jacobian_vectorised(self) -> Function:
        """f(states, past, values, time) gives the same Jacobians, as [point, present or delay, rate, state]."""
        return on_arrays(self._with_past, self._split_jacobian())

    @lazy
    def is_linear_in_present(self) -> bool:
        """Whether the Jacobian by the present states is constant."""
        equations = self.equations
        entries = [entry for row in jacobian(equations.delayed_rhs, equations.states) for entry in row]
        return dependents(subexpressions(entries), [*equations.states, *equations.past, TIME]).isdisjoint(entries)

    # The variables in which runs are solved.

    @frozen_lazy
    def fading(self) -> Fading:
        """The states that can sink towards 0 without end, and may return."""
        return fading_of(self.equations, self.roles, self.infection.infectious_subsystem)

    @lazy
    def logarithmic(self) -> Coordinates:
        """The equations with each fading group of states written in terms of the logarithm of its total."""
        return Coordinates(self.equations, self.fading.groups)

    @lazy
    def plain(self) -> Coordinates:
        """The equations in the states themselves."""
        return Coordinates(self.equations, [])

    # The equations of an equilibrium, in which accumulators have no part.

    @lazy
    def _unknowns(self) -> Sequence[Expr]:
        return [self.equations.states[i] for i in self.equations.non_accumulators]

    @lazy
    def unreduced(self) -> Reduction:
        """The gains and losses of all the states that are not accumulators."""
        return Reduction(self._unknowns, *self.equations.gains_and_losses, self.equations.parameters, solves=False)

    @lazy
    def reduced(self) -> Reduction:
        """The gains and losses that remain once the states with linear equations are eliminated."""
        return Reduction(self._unknowns, *self.equations.gains_and_losses, self.equations.parameters)

    @lazy
    def reduced_without_infection(self) -> Reduction:
        """The same reduction for the disease-free state. Its states are neither infected nor accumulators."""
        equations = self.equations
        uninfected = [k for k, i in enumerate(equations.non_accumulators) if i not in self.roles.infected]
        gains, losses = (
            substitute([side[k] for k in uninfected], self.infection.nobody_infected)
            for side in equations.gains_and_losses
        )
        return Reduction([self._unknowns[k] for k in uninfected], gains, losses, equations.parameters)

    @lazy
    def loss_rates(self) -> Function:
        """The function gives the derivative of each state's loss by that state."""
        losses = dict(zip(self._unknowns, self.equations.gains_and_losses[1], strict=True))
        rates = [jacobian([losses.get(state, ZERO)], [state])[0][0] for state in self.equations.states]
        return on_floats(self._present, rates)

    @frozen_lazy
    def coefficients(self) -> list[Expr]:
        """The largest subexpressions of the gains and losses that hold no state."""
        gains, losses = self.equations.gains_and_losses
        return self.equations.coefficients([*gains, *losses])

    @lazy
    def coefficients_vectorised(self) -> Function:
        """f(empty, values) gives the `coefficients`. The first array has the shape [0, point]."""
        return on_arrays([[], self.equations.parameters], self.coefficients)

    @kept_with_first
    def faces(self, vanishing: tuple[bool, ...]) -> Faces:
        """Return the sets of states that can be present together, given which of the `coefficients` are 0.

        The states are numbered among those that are not accumulators.
        """
        equations = self.equations
        zeros = [coefficient for coefficient, is_zero in zip(self.coefficients, vanishing, strict=True) if is_zero]
        infected = self.roles.infected or equations.dynamics.positions(self.roles.reading.suggested)
        uninfected = frozenset(k for k, i in enumerate(equations.non_accumulators) if i not in infected)
        return freeze(faces_of(self._unknowns, *equations.gains_and_losses, zeros, uninfected))

    # The next-generation matrix; see `infection_formulas.py`.

    @lazy
    def generation_rates_vectorised(self) -> Function:
        """The function gives the new infections and then the net outflows of the infectious subsystem."""
        return on_arrays(self._present, self.infection.generation_rates)

    @lazy
    def next_generation_vectorised(self) -> Function:
        """The function gives F and V, as [point, F or V, row, column]. It takes every infected state as 0."""
        states = self.equations.states
        subsystem = [states[i] for i in self.infection.infectious_subsystem]
        infected = [states[i] for i in self.roles.infected]
        stacked = jacobian_on_arrays(self._present, self.infection.generation_rates, subsystem, infected)
        return _split_into_two_matrices(stacked)

    @lazy
    def present_generation_vectorised(self) -> Function:
        """The function gives F and V at any state, in the same shape, for the effective reproduction number."""
        weights = self.infection.case_weights
        stacked = jacobian_on_arrays(self._present, self.infection.present_generation_rates, weights, weights)
        return _split_into_two_matrices(stacked)

    @lazy
    def inflow_jacobian(self) -> Function:
        """The function gives [flow, infected state]: the derivatives of the flows into infected states, or else 0."""
        equations = self.equations
        infected = [equations.states[i] for i in self.roles.infected]
        targets = {state.value for state in infected}
        rates = [equations.rate([flow]) if flow.target in targets else ZERO for flow in equations.dynamics.flows]
        return jacobian_on_floats(self._present, rates, infected)

    # What is measured along a run.

    @lazy
    def population(self) -> Function:
        """The function gives the number of hosts."""
        return on_floats(self._present, self.infection.population)

    @lazy
    def population_vectorised(self) -> Function:
        """The function gives the number of hosts at each point."""
        return on_arrays(self._present, self.infection.population)

    @lazy
    def remainders_vectorised(self) -> Function:
        """The function gives the sizes of the classes that the text writes as differences, such as N − I."""
        return on_arrays(self._present, self.roles.reading.remainders)

    @lazy
    def incidence_vectorised(self) -> Function:
        """f(states, past, values, time) gives the rate at which hosts become infected."""
        return on_arrays(self._with_past, self.infection.incidence)

    @lazy
    def deaths_vectorised(self) -> Function:
        """f(states, past, values, time) gives the rate at which infected hosts die."""
        return on_arrays(self._with_past, self.infection.deaths)

    @lazy
    def disease_deaths_vectorised(self) -> Function:
        """f(states, past, values, time) gives the rate of the deaths that the infection adds."""
        return on_arrays(self._with_past, self.infection.disease_deaths)

    @kept_with_first
    def quantity_vectorised(self, label: str) -> Function:
        """Return the f(states, past, values, time) that gives a state, parameter, definition or total."""
        return on_arrays(self._with_past, self.equations.quantity(label))
