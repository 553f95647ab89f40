"""Reads a solver's call as a `Run`.

The rate function is walked at the call, with the values that it would see there, and with a placeholder for the time
and for each state. What it returns is then the right side of the differential equations.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Protocol

import numpy as np

from hivdash.errors import InputError
from hivdash.formats.imports.scripts.budget import Budget
from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.functions import Closure, called
from hivdash.formats.imports.scripts.labels import label_of
from hivdash.formats.imports.scripts.naming import Namer
from hivdash.formats.imports.scripts.quantities import Quantity, Rank, constant_of, dependencies_of, written_out
from hivdash.formats.imports.scripts.runs import Problem, Run, come_from_a_run
from hivdash.formats.imports.scripts.scopes import Journal
from hivdash.formats.imports.scripts.syntax import Block, Call, Exit, Function, Index, Name
from hivdash.formats.imports.scripts.values import (
    FROM_A_RUN,
    MISUSE,
    NO_SUCH_ELEMENT,
    Array,
    Entry,
    Grid,
    Key,
    Missing,
    Unfollowed,
    Unknown,
    Value,
    cells_from,
    cells_of,
    scalar,
    unusable,
)
from hivdash.formats.outline import MAX_STATES
from hivdash.models.formulas.expression import Expr, subexpressions

_MOST_RUNS = 30
_MOST_RUNS_OF_ONE_FUNCTION = 7  # the model and six presets
_MOST_LEGS = 800  # enough for one call a day for two years
# If the script has no start, the number of states is sought by trial, within these limits.
_MOST_GUESSED_STATES = 40
_STEPS_OF_A_SEARCH = 80_000


class RatesWalker(Protocol):
    """What the reading of a solver's call needs of the walker. `Walker` documents these methods."""

    journal: Journal
    namer: Namer
    budget: Budget
    line: int

    def flat(self, value: Value) -> list[Value]: ...
    def state_vector(self, cells: np.ndarray, names: Sequence[Key]) -> Array: ...
    def rates_and_outputs(self, result: Value) -> tuple[list[Value], dict[str, Value]]: ...


def _span(times: Value) -> tuple[float | None, float | None]:
    """Return the first and the last of a solver's times, each of which is None if it is not known."""
    if isinstance(times, Grid):
        return times.first, times.last
    try:
        cells = cells_of(times).ravel()
        if cells.size > 1:
            return constant_of(scalar(cells[0])), constant_of(scalar(cells[-1]))
    except (Unfollowed, ValueError):
        pass
    return None, None


def _rate_function(function: Value) -> Closure | None:
    """Return the script's function that a solver is given, or the one behind a wrapper like lambda t, y: f(t, y, p)."""
    if not isinstance(function, Closure):
        return None
    body = function.tree.body
    if isinstance(body, Block) and len(body.statements) == 1:
        body = body.statements[0]
    if isinstance(body, Exit) and body.value:
        body = body.value
    if not isinstance(body, Call | Index):
        return function
    callee = body.function if isinstance(body, Call) else body.base
    passed_on = {argument.value.text for argument in body.arguments if isinstance(argument.value, Name)}
    inner = function.scope.get(callee.text) if isinstance(callee, Name) else None
    is_wrapper = not passed_on.isdisjoint(parameter.name for parameter in function.tree.parameters)
    return inner if is_wrapper and isinstance(inner, Closure) else function


class Runs:
    """The runs that one walk through a script has met, and the reading of each new one."""

    def __init__(self, walker: RatesWalker) -> None:
        self._walker = walker
        self._namer = walker.namer
        self.recorded: list[Run] = []
        self.unread_lines: set[int] = set()  # of the calls that were too many
        self.calls = 0  # of solvers and loops of steps, whether or not they were read
        self.result_of: Callable[[Run], Value] | None = None  # set if the results of runs are followed
        self.is_cut_short = False  # whether a run had too many legs
        self._fault: Unknown | None = None

    def note_fault(self, unknown: Unknown) -> None:
        """Note a construct that spoils the rates if it stands among them, whichever variables it sets."""
        self._fault = self._fault or unknown

    def take_fault(self) -> Unknown | None:
        """Return what has spoilt the rates since this was last asked, if anything has."""
        fault = self._fault
        self._fault = None
        return fault

    def _has_room(self, function: Function | None, starts: Sequence[Value]) -> bool:
        """Return whether one more run is read. One that goes on from another is a leg, of which there may be many."""
        if self.result_of and come_from_a_run(starts):
            self.is_cut_short |= len(self.recorded) >= _MOST_LEGS
            return len(self.recorded) < _MOST_LEGS
        first_legs = [run for run in self.recorded if not (self.result_of and run.goes_on_from_another)]
        of_this_function = sum(run.function is function for run in first_legs)
        return of_this_function < _MOST_RUNS_OF_ONE_FUNCTION and len(first_legs) < _MOST_RUNS

    def add(self, run: Run) -> None:
        """Record a run that a loop of steps makes."""
        self.calls += 1
        if self._has_room(run.function, run.starts):
            self.recorded.append(run)
        else:
            self.unread_lines.add(run.line)

    def solve(self, problem: Problem) -> Value:
        """Record the run of a solver's call, and return what the script gets from that call."""
        line = self._walker.line
        unknown_result = Unknown(line, FROM_A_RUN)
        if self._namer.states:  # a call within a rate function
            return unknown_result
        self.calls += 1
        function = _rate_function(problem.function)
        try:
            starts = self._walker.flat(problem.start)
        except (Unfollowed, *MISUSE):
            starts = []
        if not self._has_room(function.tree if function else None, starts):
            self.unread_lines.add(line)
            return unknown_result
        run = self.run_of(problem, line)
        self.recorded.append(run)
        return self.result_of(run) if self.result_of else unknown_result

    def run_of(self, problem: Problem, line: int) -> Run:
        """Return the run for a problem, without recording it."""
        if isinstance(problem.start, Missing | Unknown):
            return self._run_without_start(problem, line)
        return self._run(problem, line, size=None)

    def _run_without_start(self, problem: Problem, line: int) -> Run:
        """Return the run with the fewest states that the function works with, or else the nearest attempt."""
        attempts = []
        last_step = self._walker.budget.steps + _STEPS_OF_A_SEARCH
        for size in range(1, _MOST_GUESSED_STATES + 1):
            run = self._run(problem, line, size)
            attempts.append(run)
            if run.is_sound:
                return self._named_by_derivatives(run)
            fails_for_another_reason = run.fault and len(run.rates) == size and run.fault.what != NO_SUCH_ELEMENT
            if fails_for_another_reason or self._walker.budget.steps > last_step:
                break
        return next((run for run in reversed(attempts) if len(run.rates) == len(run.states)), attempts[0])

    def _named_by_derivatives(self, run: Run) -> Run:
        """Walk a run again with its states named after their derivatives, if R's with(as.list(y), …) needs that."""
        labels = list(map(label_of, run.rates))
        if any(labels) and not _uses_states(run):
            run = self._run(run.problem, run.line, len(labels), [state_of(label) or label for label in labels])
        if not run.fault and not _uses_states(run) and len(run.states) > 1:
            run.fault = Unknown(run.line, "the names in a start vector (whose value is not known)")
        return run

    def _starts(self, start: Value, size: int | None, line: int) -> tuple[list[Expr], Sequence[Key]]:
        """Return the starting values and their names. With a `size`, the start is unknown, and so is each value."""
        if size is not None:
            cause = start.what if isinstance(start, Unknown) else start.cause
            return [Quantity("open", start.line, cause=cause) for _ in range(size)], ()
        cells = [
            self._namer.named(cell, "start", line, Rank.NONE) if isinstance(cell, Unknown) else cell
            for cell in self._walker.flat(start)
        ]
        return list(map(scalar, cells)), getattr(start, "names", ())

    def _run(self, problem: Problem, line: int, size: int | None, names: Sequence[Key] = ()) -> Run:
        """Walk the rate function, and undo whatever it changes. What cannot be followed becomes the run's fault."""
        function = _rate_function(problem.function)
        tree = function.tree if function else None
        run = Run(problem, line, tree, function.name if function else "", Quantity("time", line))
        run.span = _span(problem.times)
        try:
            if problem.refusal:
                raise Unfollowed(problem.refusal)
            run.starts, start_names = self._starts(problem.start, size, line)
            if not 0 < len(run.starts) <= MAX_STATES:
                raise Unfollowed(f"{len(run.starts)} states (the limit is {MAX_STATES})")
            self._walker.journal.trial(lambda: self._walk_rates(run, names or start_names))
        except Unfollowed as error:
            run.fault = error.at(tree.line if tree and run.states else line)
        except InputError:  # such as the time limit, which would otherwise count as MISUSE
            raise
        except MISUSE:
            run.fault = Unknown(line, "a start, rates or events of this shape")
        finally:
            self._namer.states = ()
        return run

    def _call_rate_function(self, run: Run, names: Sequence[Key]) -> tuple[list[Value], dict[str, Value]]:
        """Return the rates and the named outputs for a run's placeholders."""
        problem = run.problem
        leading: list[Entry] = [("", self._walker.state_vector(cells_from(run.states), names))]
        if problem.place_of_time is not None:
            leading.insert(problem.place_of_time, ("", run.time))
        result = called(problem.function, [*leading, *problem.others])
        if isinstance(result, Missing | Unknown) or result is None:
            raise unusable(result, "the rates")
        return self._walker.rates_and_outputs(result)

    def _walk_rates(self, run: Run, names: Sequence[Key]) -> None:
        """Fill in a run's states, rates, outputs and events."""
        namer = self._namer
        self._fault = None
        for quantity in namer.quantities:
            quantity.is_counted = False
        namer.states = run.states = _new_states(run, names)
        namer.has_dropped_guard = False
        rates, outputs = self._call_rate_function(run, names)
        if len(rates) != len(run.states):
            run.miscount = len(rates)
            return
        run.rates = rates  # even if they are faulty, their number guides the search for the number of states
        if self._fault:
            raise Unfollowed(self._fault)
        run.rates = [namer.unguarded(scalar(rate)) for rate in rates]
        for label, value in outputs.items():
            try:
                run.outputs[label] = namer.unguarded(scalar(value))
            except Unfollowed as error:
                run.outputs[label] = error.at(run.line)
        self._walk_events(run, names)
        run.counted = {quantity for quantity in namer.quantities if quantity.is_counted}
        run.has_dropped_guard = namer.has_dropped_guard
        self._check_for_memory(run, names)

    def _walk_events(self, run: Run, names: Sequence[Key]) -> None:
        if run.problem.jumps:
            claims_before = [list(state.claims) for state in run.states]
            run.jumps = run.problem.jumps(run.time, self._walker.state_vector(cells_from(run.states), names))
            for state, claims in zip(run.states, claims_before, strict=True):
                state.claims = claims or state.claims  # an event that swaps two states does not rename them
        if run.problem.carries_parameters:
            pairs = (pair for jump in run.jumps for pair in zip(run.states, jump.states, strict=True))
            run.held = {state for state, after in pairs if after is not state} & _carried_parameters(run)

    def _check_for_memory(self, run: Run, names: Sequence[Key]) -> None:
        """Refuse a function that gives other rates at its second call, since those depend on the solver's steps."""
        again = replace(run, time=Quantity("time", run.line), states=_new_states(run, names))
        self._namer.states = again.states
        rates, _ = self._call_rate_function(again, names)
        again.rates = [self._namer.unguarded(scalar(rate)) for rate in rates]
        if not _have_same_rates(run, again):
            raise Unfollowed("a rate function that remembers values from one call to the next")


def _carried_parameters(run: Run) -> set[Quantity]:
    """Return the states of one of our exports that stand for parameters: named starts whose rate is a bare 0."""
    columns = zip(run.states, run.starts, run.rates, strict=True)
    return {
        state for state, start, rate in columns if constant_of(rate) == 0 and label_of(start) and not label_of(rate)
    }


def _uses_states(run: Run) -> bool:
    return any(quantity.role == "state" for quantity in dependencies_of(run.rates))


def _new_states(run: Run, names: Sequence[Key]) -> list[Quantity]:
    """Return a placeholder for each of a run's starting values."""
    states = [Quantity("state", run.line) for _ in run.starts]
    for state, start, name in zip_longest(states, run.starts, names):
        state.start = constant_of(start)
        if name:
            state.claim(Rank.LISTED, str(name), run.line)
    return states


def _have_same_rates(first: Run, second: Run) -> bool:
    """Return whether the rates of two walks differ only in which of the walks made their quantities."""
    numbering: dict[object, int] = {}

    def structure(run: Run, rates: Sequence[Expr]) -> list[int]:
        """Return a number for each rate, which is the same for formulas that are built alike."""
        numbers: dict[Expr, int] = {x: -place for place, x in enumerate([run.time, *run.states], 1)}
        made_by_walks = dependencies_of(rates, since=first.time)
        for part in subexpressions([*(x.formula for x in made_by_walks if x.formula), *rates], numbers):
            key: object
            if not isinstance(part, Quantity):
                key = (part.op, part.value, *(numbers[argument] for argument in part.args))
            elif part.formula and part.serial > first.time.serial:
                numbers[part] = numbers[part.formula]
                continue
            else:
                key = part.best.label if part.role == "open" else part
            numbers[part] = numbering.setdefault(key, len(numbering))
        return [numbers[rate] for rate in rates]

    if structure(first, first.rates) == structure(second, second.rates):
        return True
    # Writing the rates out is slow if they rest on a long chain of earlier values, so it is tried last.
    first_rates, second_rates = (list(map(written_out, run.rates)) for run in (first, second))
    return structure(first, first_rates) == structure(second, second_rates)
