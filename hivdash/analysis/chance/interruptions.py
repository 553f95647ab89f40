"""A model's events and switches in chance runs.

Below its states, each run holds the parameters that events set, and then whether each condition holds.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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
    sides: Function
    conditions: Function
    assigned: list[Function]


@kept_with_first
def functions_of(model: Model, is_delayed: bool) -> Functions:
    equations = model.equations

    def compiled(written_out: list[Expr]) -> Function:
        formulas = equations.with_past(written_out)
        if not is_delayed:
            formulas = equations.without_past(formulas)
        return on_arrays([equations.states, equations.past * is_delayed, equations.parameters], formulas)

    return Functions(
        compiled(switches_on_states(equations) or [ZERO]),
        compiled([event.condition or ZERO for event in equations.events] or [ZERO]),
        [compiled([value for _, value in event.assignments]) for event in equations.events],
    )


def changing_parameters(model: Model) -> list[str]:
    return [each for each in model.parameter_names if each in model.time_dependence.parameters_set_by_events]


class Counting(NamedTuple):
    scale: float  # by which the states are multiplied
    is_whole: np.ndarray


class EventsInRuns:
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
        """`due` lists the events that go by the clock, each as its time and its place among the model's."""
        self._model, self._functions, self._evaluate, self._random = model, functions, evaluate, random
        self._scale, self._is_whole = counting
        self._events, self._edges = model.equations.events, edges
        self._rows = {label: i for i, label in enumerate([*model.state_names, *changing_parameters(model)])}
        self._middles = np.append((edges[1:] + edges[:-1]) / 2, edges[-1])
        self._has_conditions = any(event.condition for event in self._events)
        self._due: dict[int, list[int]] = defaultdict(list)
        for time, place in due:
            if edges[0] <= time <= edges[-1]:
                self._due[int(edges.searchsorted(time))].append(place)

    def _whole(self, before: np.ndarray, exact: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Rounds the change up or down at random. Gains and losses share a draw, so that a transfer loses nobody."""
        change = np.round(exact - before, 6)
        return before + np.sign(change) * np.floor(np.abs(change) + draws)

    def _apply(
        self, place: int, states: np.ndarray, cells: np.ndarray, runs: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        event, after, draws = self._events[place], states.copy(), self._random.random(len(runs))
        values = self._evaluate(self._functions.assigned[place], states, cells, runs, times)
        for target, value in zip(event.targets, values, strict=True):
            row, is_state = self._rows[target], target in self._model.state_names
            after[row] = value * (self._scale if is_state else 1)
            if is_state and self._is_whole[row]:
                after[row] = self._whole(states[row], after[row], draws)
            if (faulty := ~np.isfinite(after[row]) | (is_state & (after[row] < -1e-9))).any():
                fault = (
                    f"takes more from {target} than it has" if np.isfinite(value).all() else f"gives {target} no value"
                )
                when = f"{readable(times[faulty][0], 3)} {self._model.presentation.time_unit}"
                raise InputError(f"there are no chance runs, because after about {when} “{event.occasion}” {fault}")
        return after

    def sides(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        return self._evaluate(self._functions.sides, states, cells, runs, self._middles[cells])

    def respond(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray, times: np.ndarray) -> np.ndarray:
        if not self._has_conditions:
            return states
        held = states[len(self._rows) :]
        for _ in range(_LONGEST_CHAIN):
            holds = self._evaluate(self._functions.conditions, states, cells, runs, self._middles[cells])
            turned, held[:] = holds > held, holds
            if not turned.any():
                return states
            for place in np.flatnonzero(turned.any(1)).tolist():
                among = turned[place]
                states[:, among] = self._apply(place, states[:, among], cells[among], runs[among], times[among])
        raise WorkLimitError("in a chance run, events set each other off without end")

    def on_entering(self, states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
        times = self._edges[cells]
        for cell in self._due.keys() & set(cells.tolist()):
            among = cells == cell
            for place in self._due[cell]:
                states[:, among] = self._apply(place, states[:, among], cells[among], runs[among], times[among])
        return self.respond(states, cells, runs, times)
