"""A solver's call: the rate function is walked there and then, with the values that it would see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

from hivdash.errors import InputError
from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.functions import Closure, called
from hivdash.formats.imports.scripts.quantities import Quantity, Rank, behind, constant_of, written_out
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

if TYPE_CHECKING:
    from hivdash.formats.imports.scripts.walker import Walker

LOOP = "loop"  # in the place of a solver's name, for hand-written steps
GOES_ON = "Here the run goes on."  # the end of each caution about a run that may stop early
_MOST_RUNS, _MOST_OF_ONE_FUNCTION, _MOST_LEGS = 30, 7, 800
_STEPS_OF_A_SEARCH, _MOST_GUESSED_STATES = 80_000, 40  # for the number of states, where the script has no start


class Jump(NamedTuple):
    """An event, with the states after it. It happens at its `times`, on its `schedule` or on its `condition`."""

    times: Sequence[float]
    states: Sequence[Expr]
    line: int
    schedule: Sequence[Expr] = ()  # the first time, and any gap and last time
    condition: Expr | None = None
    settings: Sequence[tuple[Quantity, Expr]] = ()  # the parameters that it sets, with their new values

    @property
    def formulas(self) -> list[Expr]:
        """Return all the formulas in the event."""
        condition = [self.condition] if self.condition else []
        return [*self.states, *self.schedule, *condition, *(x for setting in self.settings for x in setting)]


@dataclass
class Problem:
    """What a solver is given. Without a `solver`, the script has only the rate function."""

    solver: str
    function: Value
    start: Value
    times: Value
    others: Sequence[Entry] = ()  # the rate function's further arguments
    place_of_time: int | None = 0  # among its first two
    refusal: Unknown | None = None  # an option that changes the run, and cannot be translated
    cautions: list[str] = field(default_factory=list)
    jumps: Callable[[Quantity, Array], list[Jump]] | None = None  # from the time and the states
    samples: Value = None  # the times of the result's rows, where they are not `times`
    carries_parameters: bool = False  # among its states, for events to set

    @property
    def may_stop_early(self) -> bool:
        """Return whether the script's run may end before its last time, as on an event."""
        return any(each.endswith(GOES_ON) for each in self.cautions)


@dataclass
class Run:
    problem: Problem
    line: int
    function: Function | None
    name: str
    time: Quantity
    states: list[Quantity] = field(default_factory=list)
    starts: list[Expr] = field(default_factory=list)
    span: tuple[float | None, float | None] = (None, None)  # the first time and the last
    rates: list[Expr] = field(default_factory=list)
    outputs: dict[str, Expr | Unknown] = field(default_factory=dict)
    jumps: list[Jump] = field(default_factory=list)
    counted: set[Quantity] = field(default_factory=set)
    has_dropped_guard: bool = False
    fault: Unknown | None = None
    miscount: int | None = None  # the number of rates, if it is not that of the states
    held: set[Quantity] = field(default_factory=set)  # the states that are really parameters, which events set
    legs: list["Run"] = field(default_factory=list)  # the runs that were joined to make this one
    step_size: float | None = None  # of a loop of hand-written steps
    has_step_size: bool = False  # whether that loop's formulas hold the size, as dt
    is_in_unfinished_loop: bool = False

    @property
    def goes_on_from_another(self) -> bool:
        """Return whether the start comes from the result of an earlier run."""
        return _come_from_a_run(self.starts)

    @cached_property
    def ends(self) -> list[Quantity]:
        """Return a placeholder for each state's value at the end of the run."""
        return [Quantity("open", self.line, cause=FROM_A_RUN) for _ in self.states]


def _come_from_a_run(starts: Sequence[Value]) -> bool:
    return any(each.cause == FROM_A_RUN for each in behind(x for x in starts if isinstance(x, Expr)))


def _span(times: Value) -> tuple[float | None, float | None]:
    if isinstance(times, Grid):
        return times.first, times.last
    try:
        cells = cells_of(times).ravel()
        return (constant_of(scalar(cells[0])), constant_of(scalar(cells[-1]))) if cells.size > 1 else (None, None)
    except (Unfollowed, ValueError):
        return None, None


def _inner(closure: Closure) -> Closure:
    """The function behind a wrapper such as lambda t, y: model(t, y, p)."""
    body = closure.tree.body
    if isinstance(body, Block) and len(body.statements) == 1:
        body = body.statements[0]
    if isinstance(body, Exit) and body.value:
        body = body.value
    if not isinstance(body, Call | Index):
        return closure
    callee = body.function if isinstance(body, Call) else body.base
    passed_on = {each.value.text for each in body.arguments if isinstance(each.value, Name)}
    inner = closure.scope.get(callee.text) if isinstance(callee, Name) else None
    is_wrapper = not passed_on.isdisjoint(each.name for each in closure.tree.parameters)
    return inner if is_wrapper and isinstance(inner, Closure) else closure


class Runs:
    def __init__(self, walker: "Walker") -> None:
        self._walker, self._namer = walker, walker.namer
        self.found: list[Run] = []
        self.unread_lines: set[int] = set()  # of the calls that were too many
        self.calls = 0  # of solvers and loops of steps, whether or not they were read
        self.result_of: Callable[[Run], Value] | None = None  # where the results of runs are followed
        self.is_cut_short = False  # a run had too many legs
        self._fault: Unknown | None = None

    def note_fault(self, unknown: Unknown) -> None:
        """For what spoils the rates if it happens among them, whichever variables it sets."""
        self._fault = self._fault or unknown

    def take_fault(self) -> Unknown | None:
        """Return what has spoilt the rates since this was last asked, if anything has."""
        fault, self._fault = self._fault, None
        return fault

    def _has_room(self, function: Function | None, starts: Sequence[Value]) -> bool:
        """Return whether one more run is read. One that goes on from another is a leg, of which there may be many."""
        if self.result_of and _come_from_a_run(starts):
            self.is_cut_short |= len(self.found) >= _MOST_LEGS
            return len(self.found) < _MOST_LEGS
        first_legs = [each for each in self.found if not (self.result_of and each.goes_on_from_another)]
        is_new = sum(each.function is function for each in first_legs) < _MOST_OF_ONE_FUNCTION
        return is_new and len(first_legs) < _MOST_RUNS

    def add(self, run: Run) -> None:
        """Keep a run that a loop of steps makes."""
        self.calls += 1
        if self._has_room(run.function, run.starts):
            self.found.append(run)
        else:
            self.unread_lines.add(run.line)

    def solve(self, problem: Problem) -> Value:
        """Read a solver's call, and return what the script gets from it."""
        line = self._walker.line
        if self._namer.states:
            return Unknown(line, FROM_A_RUN)
        self.calls += 1
        function = _inner(problem.function).tree if isinstance(problem.function, Closure) else None
        try:
            starts = self._walker.flat(problem.start)
        except (Unfollowed, *MISUSE):
            starts = []
        if not self._has_room(function, starts):
            self.unread_lines.add(line)
            return Unknown(line, FROM_A_RUN)
        self.found.append(run := self.run_of(problem, line))
        return self.result_of(run) if self.result_of else Unknown(line, FROM_A_RUN)

    def run_of(self, problem: Problem, line: int) -> Run:
        start = problem.start
        if not isinstance(start, Missing | Unknown):
            return self._run(problem, line, None)
        # The fewest states with which the function works, or else the attempt that came nearest.
        attempts, last_step = [], self._walker.steps + _STEPS_OF_A_SEARCH
        for size in range(1, _MOST_GUESSED_STATES + 1):
            attempts.append(run := self._run(problem, line, size))
            if not run.fault and run.miscount is None:
                return self._named_by_derivatives(run)
            has_its_size = run.fault and len(run.rates) == size and run.fault.what != NO_SUCH_ELEMENT
            if has_its_size or self._walker.steps > last_step:
                break
        return next((each for each in reversed(attempts) if len(each.rates) == len(each.states)), attempts[0])

    def _named_by_derivatives(self, run: Run) -> Run:
        """R's with(as.list(state), …) needs the states' names, which only the derivatives give."""
        labels = [each.best.label if isinstance(each, Quantity) and each.is_named else "" for each in run.rates]
        if any(labels) and not _uses_states(run):
            run = self._run(run.problem, run.line, len(labels), [state_of(each) or each for each in labels])
        if not run.fault and not _uses_states(run) and len(run.states) > 1:
            run.fault = Unknown(run.line, "the names in a start vector (not set in the script)")
        return run

    def _starts(self, start: Value, size: int | None, line: int) -> tuple[list[Expr], Sequence[Key]]:
        if size is None:
            cells = [
                self._namer.named(x, "start", line, Rank.NONE) if isinstance(x, Unknown) else x
                for x in self._walker.flat(start)
            ]
            return list(map(scalar, cells)), getattr(start, "names", ())
        cause, where = (start.what, start.line) if isinstance(start, Unknown) else (start.cause, start.line)
        return [Quantity("open", where, cause=cause) for _ in range(size)], ()

    def _run(self, problem: Problem, line: int, size: int | None, names: Sequence[Key] = ()) -> Run:
        inner = _inner(problem.function) if isinstance(problem.function, Closure) else None
        name = (inner.tree.name or inner.variable) if inner else ""
        run = Run(problem, line, inner.tree if inner else None, name, Quantity("time", line), span=_span(problem.times))
        try:
            if problem.refusal:
                raise Unfollowed(problem.refusal)
            run.starts, start_names = self._starts(problem.start, size, line)
            if not 0 < len(run.starts) <= MAX_STATES:
                raise Unfollowed(f"{len(run.starts)} states (the limit is {MAX_STATES})")
            self._walker.journal.trial(lambda: self._walk_rates(run, names or start_names))
        except Unfollowed as error:
            run.fault = error.at(inner.tree.line if inner and run.states else line)
        except InputError:
            raise
        except MISUSE:
            run.fault = Unknown(line, "a start, rates or events of this shape")
        finally:
            self._namer.states = ()
        return run

    def _result(self, run: Run, names: Sequence[Key]) -> tuple[list[Value], dict[str, Value]]:
        problem = run.problem
        leading: list[Entry] = [("", self._walker.state_vector(cells_from(run.states), names))]
        if problem.place_of_time is not None:
            leading.insert(problem.place_of_time, ("", run.time))
        result = called(problem.function, [*leading, *problem.others])
        if isinstance(result, Missing | Unknown) or result is None:
            raise unusable(result, "the rates")
        return self._walker.rates_and_outputs(result)

    def _walk_rates(self, run: Run, names: Sequence[Key]) -> None:
        namer, self._fault = self._namer, None
        run.states = _states(run, names)
        for each in namer.quantities:
            each.is_counted = False
        namer.states, namer.has_dropped_guard = run.states, False
        rates, outputs = self._result(run, names)
        if len(rates) != len(run.states):
            run.miscount = len(rates)
            return
        run.rates = rates
        if self._fault:
            raise Unfollowed(self._fault)
        run.rates = [namer.unguarded(scalar(each)) for each in rates]
        for label, value in outputs.items():
            try:
                run.outputs[label] = namer.unguarded(scalar(value))
            except Unfollowed as error:
                run.outputs[label] = error.at(run.line)
        if run.problem.jumps:
            claims = [list(each.claims) for each in run.states]
            run.jumps = run.problem.jumps(run.time, self._walker.state_vector(cells_from(run.states), names))
            for state, own in zip(run.states, claims, strict=True):  # an event that swaps two does not rename them
                state.claims = own or state.claims
        if run.problem.carries_parameters:
            changed = {x for jump in run.jumps for x, new in zip(run.states, jump.states, strict=True) if new is not x}
            run.held = changed & _carried_parameters(run)
        run.counted = {each for each in namer.quantities if each.is_counted}
        run.has_dropped_guard = namer.has_dropped_guard
        self._check_for_memory(run, names)

    def _check_for_memory(self, run: Run, names: Sequence[Key]) -> None:
        """A function that gives other rates at its second call depends on the solver's steps, and is no equation."""
        again = replace(run, time=Quantity("time", run.line), states=_states(run, names))
        self._namer.states = again.states
        again.rates = [self._namer.unguarded(scalar(each)) for each in self._result(again, names)[0]]
        if not _have_same_rates(run, again):
            raise Unfollowed("a rate function that remembers values from one call to the next")


def _carried_parameters(run: Run) -> set[Quantity]:
    """Return the states of one of our exports that stand for parameters: named starts whose rate is a bare 0."""

    def is_named(x: Expr) -> bool:
        return isinstance(x, Quantity) and x.is_named

    columns = zip(run.states, run.starts, run.rates, strict=True)
    return {
        state for state, start, rate in columns if constant_of(rate) == 0 and is_named(start) and not is_named(rate)
    }


def _uses_states(run: Run) -> bool:
    return any(each.role == "state" for each in behind(run.rates))


def _states(run: Run, names: Sequence[Key]) -> list[Quantity]:
    found = [Quantity("state", run.line) for _ in run.starts]
    for state, start, name in zip_longest(found, run.starts, names):
        state.start = constant_of(start)
        if name:
            state.claim(Rank.LISTED, str(name), run.line)
    return found


def _have_same_rates(first: Run, second: Run) -> bool:
    """Return whether the rates of two walks differ only in which of the walks made their quantities."""
    numbering: dict[object, int] = {}

    def structure(run: Run, rates: Sequence[Expr]) -> list[int]:
        """Return a number for each rate, which is the same for formulas that are built alike."""
        numbers: dict[Expr, int] = {x: -place for place, x in enumerate([run.time, *run.states], 1)}
        made_by_walks = behind(rates, since=first.time)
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
