"""A model's mathematics as plain functions, each generated on first use.

Unless it says otherwise, a function takes the states, the parameter values and, if it matters, the time.
Those that end in `_along` take many points at once; see `codegen.on_arrays`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hivdash.caches import by_size, kept_with_first, lazy
from hivdash.models.coordinates import Coordinates
from hivdash.models.equations import Equations
from hivdash.models.faces import Faces, faces_of
from hivdash.models.fading import Fading, fading_of
from hivdash.models.formulas.codegen import (
    FINAL_TIME,
    Function,
    bound_rows,
    on_arrays,
    on_floats,
    slopes_on_arrays,
    slopes_on_floats,
)
from hivdash.models.formulas.expression import TIME, ZERO, Expr, dependents, jacobian, number, parts, substitute
from hivdash.models.in_time.switching import Switching, modes_for, switches_on_states
from hivdash.models.reduction import Reduction

if TYPE_CHECKING:
    from hivdash.models.declaration import Model


def _in_halves(function: Function) -> Function:
    """For one whose rows are two sets: [point, set, row, column]."""

    def halved(*arguments: Any) -> np.ndarray:
        found = function(*arguments)
        return found.reshape(len(found), 2, found.shape[1] // 2, found.shape[2])

    return halved


class Compiled:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self._present = [equations.states, equations.parameters]
        self._with_past = [equations.states, equations.past, equations.parameters]

    @lazy
    def start(self) -> Function:
        """Takes the values alone, as do the next three."""
        return on_floats([self.equations.parameters], self.equations.start)

    @lazy
    def delays(self) -> Function:
        return on_floats([self.equations.parameters], self.equations.delays)

    @lazy
    def schedules(self) -> Function:
        """For each event that goes by the clock: its first time, its gap or 0, and the time when it ends."""
        timed = [each for each in self.equations.events if each.time is not None]
        rows = [[each.time, each.gap or ZERO, each.until or number(10 * FINAL_TIME)] for each in timed]
        return on_floats([self.equations.parameters], rows)

    @lazy
    def periods(self) -> Function:
        """The one that the text gives, or else those of its formulas."""
        equations, given = self.equations, self.equations.model.period
        return on_floats([equations.parameters], [equations.at_first(given)] if given else equations.periods)

    @lazy
    def switching(self) -> Switching | None:
        """None unless a run must stop for events, or for switches on its states."""
        switches, modes = modes_for(switches_on_states(self.equations))
        if not (switches or self.equations.events):
            return None
        held = Equations(self.equations.model, modes, [modes[x] for x in switches])
        return Switching(Compiled(held) if switches else self, switches)

    @lazy
    def start_along(self) -> Function:
        return on_arrays([self.equations.parameters], self.equations.start)

    @lazy
    def delays_along(self) -> Function:
        return on_arrays([self.equations.parameters], self.equations.delays)

    @lazy
    def set_times_along(self) -> Function:
        return on_arrays([self.equations.parameters], self.equations.switches[0])

    @lazy
    def rhs(self) -> Function:
        return on_floats(self._present, self.equations.rhs)

    @lazy
    def rhs_along(self) -> Function:
        return on_arrays(self._present, self.equations.rhs)

    @lazy
    def jacobian(self) -> Function:
        return slopes_on_floats(self._present, self.equations.rhs, self.equations.states)

    @lazy
    def jacobian_along(self) -> Function:
        return slopes_on_arrays(self._present, self.equations.rhs, self.equations.states)

    @kept_with_first
    def by_parameters(self, positions: tuple[int, ...]) -> Function:
        """The derivatives of the rates by some of the parameters, along many points."""
        chosen = [self.equations.parameters[i] for i in positions]
        return slopes_on_arrays(self._present, self.equations.rhs, chosen)

    @lazy
    def _live_states(self) -> Sequence[Expr]:
        return [self.equations.states[i] for i in self.equations.live]

    @lazy
    def unreduced(self) -> Reduction:
        """The gains and losses of all the live states."""
        return Reduction(self._live_states, *self.equations.gains_and_losses, self.equations.parameters, solves=False)

    @lazy
    def reduced(self) -> Reduction:
        return Reduction(self._live_states, *self.equations.gains_and_losses, self.equations.parameters)

    @lazy
    def reduced_without_infection(self) -> Reduction:
        """Its states are the live ones that are not infected."""
        equations, infected = self.equations, self.equations.model.infected
        nobody = {equations.states[i]: ZERO for i in infected}
        healthy = [k for k, i in enumerate(equations.live) if i not in infected]
        gains, losses = (substitute([side[k] for k in healthy], nobody) for side in equations.gains_and_losses)
        return Reduction([self._live_states[k] for k in healthy], gains, losses, equations.parameters)

    @lazy
    def loss_rates(self) -> Function:
        """How fast each state loses, for each unit of it."""
        losses = dict(zip(self._live_states, self.equations.gains_and_losses[1], strict=True))
        return on_floats(self._present, [jacobian([losses.get(x, ZERO)], [x])[0][0] for x in self.equations.states])

    @lazy
    def coefficients(self) -> list[Expr]:
        gains, losses = self.equations.gains_and_losses
        return self.equations.coefficients([*gains, *losses])

    @lazy
    def coefficients_along(self) -> Function:
        """Takes an array without rows, which gives the number of points, and the values."""
        return on_arrays([[], self.equations.parameters], self.coefficients)

    @kept_with_first
    def faces(self, vanishing: tuple[bool, ...]) -> Faces:
        """Given which of the `coefficients` are 0. States are numbered among the live ones."""
        equations = self.equations
        zeros = [x for x, vanishes in zip(self.coefficients, vanishing, strict=True) if vanishes]
        infected = equations.model.infected or equations.model.positions(equations.model.reading.suggested)
        uninfected = frozenset(k for k, i in enumerate(equations.live) if i not in infected)
        return faces_of(self._live_states, *equations.gains_and_losses, zeros, uninfected)

    @lazy
    def generation_rates_along(self) -> Function:
        """The rates whose slopes are F and V: each spreading state's new infections, and then its net outflow."""
        return on_arrays(self._present, self.equations.generation_rates)

    @lazy
    def next_generation_along(self) -> Function:
        """F and V, whatever the infected states are given as."""
        equations, states = self.equations, self.equations.states
        spreading, infected = ([states[i] for i in each] for each in (equations.spreading, equations.model.infected))
        return _in_halves(slopes_on_arrays(self._present, equations.generation_rates, spreading, infected))

    @lazy
    def present_generation_along(self) -> Function:
        rates, weights = self.equations.present_generation_rates, self.equations.case_weights
        return _in_halves(slopes_on_arrays(self._present, rates, weights, weights))

    @lazy
    def slopes_of_flows(self) -> Function:
        """The derivatives of each flow into an infected state by the infected states; 0 for any other flow."""
        equations, model = self.equations, self.equations.model
        infected = [equations.states[i] for i in model.infected]
        entering = {state.value for state in infected}
        rates = [equations.rate([flow]) if flow.target in entering else ZERO for flow in model.flows]
        return slopes_on_floats(self._present, rates, infected)

    @lazy
    def population(self) -> Function:
        return on_floats(self._present, self.equations.population)

    @lazy
    def population_along(self) -> Function:
        return on_arrays(self._present, self.equations.population)

    @lazy
    def remainders_along(self) -> Function:
        """The sizes of the classes that the text writes as differences, such as N − I."""
        return on_arrays(self._present, self.equations.model.reading.remainders)

    @lazy
    def forcings_along(self) -> Function:
        """Takes a row of times and the values, as do the `triggers`."""
        return on_arrays([[TIME], self.equations.parameters], self.equations.forcings)

    @lazy
    def triggers(self) -> list[Function]:
        return [on_arrays([[TIME], self.equations.parameters], each) for each in self.equations.switches[1]]

    @lazy
    def set_times(self) -> Function:
        """Takes the values alone."""
        return on_floats([self.equations.parameters], self.equations.switches[0])

    @lazy
    def incidence_along(self) -> Function:
        """Takes the past states after the present ones, as do the next six."""
        return on_arrays(self._with_past, self.equations.incidence)

    @lazy
    def deaths_along(self) -> Function:
        return on_arrays(self._with_past, self.equations.deaths)

    @lazy
    def disease_deaths_along(self) -> Function:
        return on_arrays(self._with_past, self.equations.disease_deaths)

    @kept_with_first
    def quantity_along(self, label: str) -> Function:
        return on_arrays(self._with_past, self.equations.quantity(label))

    @lazy
    def delayed_rhs_along(self) -> Function:
        return on_arrays(self._with_past, self.equations.delayed_rhs)

    @lazy
    def bind_delayed_rows(self) -> Function:
        equations = self.equations
        return bound_rows([equations.states, equations.past], equations.parameters, equations.delayed_rhs)

    def _split_jacobian(self) -> list[list[list[Expr]]]:
        """The derivatives by the present states, and then by the states at each delay."""
        equations, size = self.equations, len(self.equations.states)
        rows = jacobian(equations.delayed_rhs, [*equations.states, *equations.past])
        return [[row[k : k + size] for row in rows] for k in range(0, len(rows[0]), size)]

    @lazy
    def split_jacobian(self) -> Function:
        return on_floats(self._with_past, self._split_jacobian())

    @lazy
    def split_jacobian_along(self) -> Function:
        return on_arrays(self._with_past, self._split_jacobian())

    @lazy
    def is_linear_in_present(self) -> bool:
        equations = self.equations
        entries = [entry for row in jacobian(equations.delayed_rhs, equations.states) for entry in row]
        return dependents(parts(entries), [*equations.states, *equations.past, TIME]).isdisjoint(entries)

    @lazy
    def fading(self) -> Fading:
        return fading_of(self.equations)

    @lazy
    def logarithmic(self) -> Coordinates:
        return Coordinates(self.equations, self.fading.groups)

    @lazy
    def plain(self) -> Coordinates:
        return Coordinates(self.equations, [])


@by_size(lambda compiled: compiled.equations.size)
def compiled_form(model: "Model") -> Compiled:
    """Shared by equal models, so that one which arrives again, as by pickle, is not compiled again."""
    return Compiled(Equations(model))
