"""Apply a model's own events and switches within stochastic runs.

Runs are held as [row, run]. Below its states, each run has the parameters that events set, and then whether each
event's condition holds. `cells`, `runs` and `times` give each column's cell of time, its run's number and its time.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivdash.analysis.chance.cells import cell_middles
from hivdash.caches import kept_with_first
from hivdash.errors import InputError, WorkLimitError
from hivdash.models.formulas.codegen import Function, on_arrays
from hivdash.models.formulas.expression import ZERO, Expr
from hivdash.models.in_time.switching import switches_on_states
from hivdash.models.model import Model
from hivdash.numbers import readable

_LONGEST_CHAIN = 40  # of events that set each other off at one instant
# Gives a function's values as [value, run], from the rows, each run's cell, the runs, and their times.
Evaluate = Callable[[Function, np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Functions(NamedTuple):
    """The compiled sides of the switches, the conditions of the events, and the values that each event assigns."""

    sides: Function
    conditions: Function
    assigned: list[Function]


@kept_with_first
def functions_of(model: Model, is_delayed: bool) -> Functions:
    """Compile the formulas of a model's switches and events."""
    equations = model.equations

    def compiled(written_out: list[Expr]) -> Function:
        formulas = equations.with_past(written_out)
        if not is_delayed:
            formulas = equations.without_past(formulas)
        return on_arrays([equations.states, equations.past if is_delayed else (), equations.parameters], formulas)

    return Functions(
        compiled(switches_on_states(equations) or [ZERO]),
        compiled([event.condition or ZERO for event in equations.events] or [ZERO]),
        [compiled([value for _, value in event.assignments]) for event in equations.events],
    )


def changing_parameters(model: Model) -> list[str]:
    """Return the parameters that events set, in the model's order."""
    return [name for name in model.parameter_names if name in model.time_dependence.parameters_set_by_events]


class Counting(NamedTuple):
    """The factor by which the states are multiplied, and which of them then count whole individuals."""

    scale: float
    is_whole: np.ndarray


class EventsInRuns:
    """The model's events, in the form in which the jump process's solver asks for its interruptions."""

    def __init__(
        self,
        model: Model,
        functions: Functions,
        evaluate: Evaluate,
        counting: Counting,
        edges: np.ndarray,
        due: list[tuple[float, int]],
        random: np.random.Generator,
    ) -> None:
        """`due` lists the events that go by the clock, each as its time and its index among the model's."""
        self._model = model
        self._functions = functions
        self._evaluate = evaluate
        self._random = random
        self._scale, self._is_whole = counting
        self._events = model.equations.events
        self._edges = edges
        self._middles = cell_middles(edges)
        self._rows = {name: row for row, name in enumerate([*model.state_names, *changing_parameters(model)])}
        self._has_conditions = any(event.condition for event in self._events)
        self._due_in_cell: dict[int, list[int]] = defaultdict(list)
        for time, index in due:
            if edges[0] <= time <= edges[-1]:
                self._due_in_cell[int(edges.searchsorted(time))].append(index)

    def _whole(self, before: np.ndarray, exact: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Round a change up or down at random. Gains and losses share a draw, so that a transfer loses nobody."""
        change = np.round(exact - before, 6)
        return before + np.sign(change) * np.floor(np.abs(change) + draws)

    def _apply(
        self, index: int, states: np.ndarray, cells: np.ndarray, runs: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Return the rows of some runs after one event has happened in each."""
        event = self._events[index]
        after = states.copy()
        draws = self._random.random(len(runs))
        values = self._evaluate(self._functions.assigned[index], states, cells, runs, times)
        for target, value in zip(event.targets, values, strict=True):
            row = self._rows[target]
            is_state = target in self._model.state_names
            after[row] = value * self._scale if is_state else value
            if is_state and self._is_whole[row]:
                after[row] = self._whole(states[row], after[row], draws)
            is_faulty = ~np.isfinite(after[row]) | (is_state & (after[row] < -1e-9))
            if is_faulty.any():
                has_value = np.isfinite(value).all()
                fault = f"takes more from {target} than it has" if has_value else f"gives {target} no value"
                when = f"{readable(times[is_faulty][0], 3)} {self._model.presentation.time_unit}"
                raise InputError(f"there are no chance runs, because after about {when} “{event.occasion}” {fault}")
        return after

    def sides(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Return which side of each switch every run is on, as [switch, run]."""
        return self._evaluate(self._functions.sides, states, cells, runs, self._middles[cells])

    def respond(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Apply, in place, each event whose condition has just become true, and then any that those set off."""
        if not self._has_conditions:
            return states
        held_before = states[len(self._rows) :]
        for _ in range(_LONGEST_CHAIN):
            holds = self._evaluate(self._functions.conditions, states, cells, runs, self._middles[cells])
            has_turned_true = holds > held_before
            held_before[:] = holds
            if not has_turned_true.any():
                return states
            for index in np.flatnonzero(has_turned_true.any(1)).tolist():
                among = has_turned_true[index]
                states[:, among] = self._apply(index, states[:, among], cells[among], runs[among], times[among])
        raise WorkLimitError("in a chance run, events set each other off without end")

    def on_entering(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Apply, in place, the events that are due as each run enters its cell, and any that they set off."""
        times = self._edges[cells]
        for cell in self._due_in_cell.keys() & set(cells.tolist()):
            among = cells == cell
            for index in self._due_in_cell[cell]:
                states[:, among] = self._apply(index, states[:, among], cells[among], runs[among], times[among])
        return self.respond(states, cells, runs, times)
