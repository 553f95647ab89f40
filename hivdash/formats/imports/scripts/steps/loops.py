"""Tries each loop of a script as a run of hand-written steps, and leaves that run's end in the script's variables."""

from collections import Counter as Tally
from collections.abc import Iterator, Sequence

from hivdash.errors import InputError
from hivdash.formats.imports.scripts.control import Control, Work
from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.functions import Closure
from hivdash.formats.imports.scripts.long_arrays import KEPT, stand_in_of
from hivdash.formats.imports.scripts.quantities import Quantity, constant_of, dependencies_of
from hivdash.formats.imports.scripts.runs import GOES_ON, LOOP, Problem, Run
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.steps.counting import Counter, Line, rounded
from hivdash.formats.imports.scripts.steps.equations import Equations
from hivdash.formats.imports.scripts.steps.memory import Path, moved, store
from hivdash.formats.imports.scripts.steps.turns import TurnEffect, Turns, TurnWalker, series_through, statements_of
from hivdash.formats.imports.scripts.syntax import (
    Assign,
    Builtin,
    Call,
    Exit,
    Function,
    Index,
    Loop,
    Name,
    Node,
    Opaque,
    nodes_in,
    variables_of,
    variables_set_in,
    words_in,
)
from hivdash.formats.imports.scripts.values import (
    FROM_A_RUN,
    MISUSE,
    MOST_CELLS,
    Grid,
    Missing,
    Unfollowed,
    Unknown,
    UnknownNumber,
    Value,
    listed,
    single,
)
from hivdash.models.formulas.expression import Expr, number

_MOST_FAILURES = 3  # after which a loop is no longer tried
_DEEPEST_HELPER = 4
_COUNT_WITHIN = "the count of one of two nested loops"
_MAY_STOP = f"The script's loop may stop early, on a test of the states. {GOES_ON}"


def _callee(node: Node) -> str:
    """Return the name of the function or operator that a node calls."""
    function = node.function if isinstance(node, Call) else None
    if isinstance(function, Index):
        return str(getattr(function.arguments[0].value, "value", ""))
    return function.name if isinstance(function, Builtin) else getattr(function, "text", "")


def _updated_variables(loop: Loop) -> set[str]:
    """Return the variables that a loop sets from their own values, as by S[i + 1] = S[i] - … or S.append(S[-1] - …)."""
    updated = set()
    elements = (each for each in nodes_in(loop.body) if isinstance(each, Index) and each.brackets != ".")
    indexed = {name for each in elements for name in variables_of(each)}
    for node in nodes_in(loop.body, enters_functions=False):
        if isinstance(node, Assign) and _callee(node.value) in ("+", "-", "+=", "-=", "max"):
            updated |= set(variables_of(node.target)) & words_in(node.value)
        elif isinstance(node, Call) and _callee(node) == "append" and node.arguments:
            updated |= set(variables_of(node.function)) & indexed
    return updated


class SteppingControl(Control):
    """Follows branches and loops as `Control` does, but reads a loop of steps as a run."""

    def __init__(self, walker: TurnWalker, reads_steps: bool) -> None:
        super().__init__(walker)
        self._follower = walker
        self._reads_steps = reads_steps
        self._failures: Tally[Loop] = Tally()
        self._functions: dict[tuple[object, ...], Function] = {}
        self.obstacles: list[Unknown] = []  # what kept loops that look like steps from being read

    def branch(self, test: Expr | Unknown, then: Work, otherwise: Work, scope: Scope, line: int) -> Value:
        """Walk a branch. Within a step, one that only the first turn or the last takes is left out."""
        if self._follower.turns and isinstance(test, Expr):
            test = self._follower.turns.counter.settled(test)
        return super().branch(test, then, otherwise, scope, line)

    def _sequence(self, head: Node, scope: Scope) -> tuple[list[Value], int | None]:
        """Return the first elements that a loop goes over, and how many there are if that is known."""
        walker = self._follower
        name = _callee(head)
        arguments = [each.value for each in head.arguments] if isinstance(head, Call) else []
        if name in ("tqdm", "list") and arguments:
            return self._sequence(arguments[0], scope)
        if name == "enumerate" and arguments:
            elements, count = self._sequence(arguments[0], scope)
            first = constant_of(walker.value(arguments[1], scope)) if arguments[1:] else 0
            return [listed([number(i), each]) for i, each in enumerate(elements, int(first or 0))], count
        value = walker.value(head, scope)
        if isinstance(value, Grid):
            return list(stand_in_of(value).cells[: KEPT - 1]), value.size
        if not isinstance(value, Unknown | Missing):
            elements = walker.elements_of(value)
            return elements, len(elements)
        if name in ("range", "xrange", "seq_len", "seq_along") and len(arguments) == 1:
            return [number(walker.FIRST_POSITION + i) for i in range(2)], None
        if name in ("range", "xrange", ":") and len(arguments) == 2:
            start = single(walker.value(arguments[0], scope))
            if isinstance(start, Expr) and (first := constant_of(start)) is not None:
                return [number(first), number(first + 1)], None
        raise Unfollowed(
            value if isinstance(value, Unknown) else f"a loop over {value.path} (whose value is not known)"
        )

    def _step(self, node: Loop, scope: Scope, repeats: int) -> TurnEffect | None:
        """Return what a turn of a loop does, or None if it has too few. An outer loop may repeat it `repeats` times."""
        elements, count = self._sequence(node.head, scope) if node.target else ([None, None], None)
        if len(elements) < 2:
            return None
        sizes = {each for each in self._namer.quantities if each.is_counted}
        counter = Counter(node.line, count and count * repeats, sizes)
        element = series_through(elements, counter, len(elements) == count) if node.target else None
        if repeats > 1:
            element = UnknownNumber(node.line, _COUNT_WITHIN)
        step = Turns(self._follower, node, scope, counter).step(elements[0], element)
        line: Line | None = counter.line(element) if isinstance(element, Expr) else None
        if step and line and isinstance(node.target, Name):
            step.clocks.append((node.target.text, line))
        return step

    def _new_run(self, node: Loop) -> Run:
        """Return an empty run. Loops that call the same rate function share their function."""
        called = self._follower.functions_called
        named = [each for each in called if each.name and any(map(state_of, words_in(each)))] or called
        name = next((each.name for each in reversed(named) if each.name), self._follower.function_at_hand)
        if len({each.name for each in named if state_of(each.name)}) > 1:  # one function for each equation
            name = self._follower.function_at_hand
        function = self._functions.setdefault((node, *dict.fromkeys(called)), Function(node.line, (), node.body))
        return Run(Problem(LOOP, None, None, None), node.line, function, name, Quantity("time", node.line))

    def _leave_results(self, step: TurnEffect, equations: Equations, run: Run) -> None:
        """Put the run's end where the loop would leave it, so that a later run can go on from it."""
        unknown = UnknownNumber(run.line, FROM_A_RUN)
        turns = step.counter.turns
        last: dict[Path, tuple[Path, Value]] = {}
        ends = dict(zip(equations.states, run.ends, strict=True))
        for each in step.carried:
            state = equations.aliases.get(each, each)
            if each.new is each.old or (isinstance(each.new, Expr) and constant_of(each.new) is not None):
                last[each.path] = each.following, each.after_first_turn
            elif state in ends:
                last[each.path] = each.following, ends[state]
            else:
                last[each.path] = each.following, equations.at_end(each, run) or unknown
        for path, (following, tick) in step.ticks.items():
            last[path] = following, unknown if turns is None else number(rounded(tick.at(turns)))
        results: dict[Path, Value] = {}
        for path, (following, value) in last.items():
            count = 1 if following == path else min(turns or KEPT, MOST_CELLS // 2)
            if "stand-in" in path and following != path:
                axis = next(i for i, (a, b) in enumerate(zip(path, following, strict=True)) if a != b)
                count = KEPT - path[axis]
            elif following != path and turns and turns <= MOST_CELLS and len(path) <= 4:
                count = turns
            results |= {moved(path, following, turn): unknown for turn in range(count - 1)}
            results[moved(path, following, count - 1)] = value
        store(results, self._journal, unknown)

    def _as_run(self, node: Loop, scope: Scope, repeats: int) -> Run | None:
        """Read a loop as a run, and leave its results. Raise Unfollowed for what keeps it from being read."""
        self._follower.functions_called = []
        self._namer.has_dropped_guard = False
        if not (step := self._step(node, scope, repeats)):
            return None
        run = self._new_run(node)
        run.counted = {each for each in self._namer.quantities if each.is_counted}
        run.has_dropped_guard = self._namer.has_dropped_guard
        equations = Equations(step, run)
        updated = _updated_variables(node)
        lost = [x for x in step.carried if isinstance(x.new, Unknown) and x.path[1] in updated]
        if not equations.write():
            if step.faults:
                raise Unfollowed(lost[0].new if lost else step.faults[0])
            return None
        if not set(run.states).issuperset(each for each in dependencies_of(run.rates) if each.role == "state"):
            raise Unfollowed("a value that the steps carry along in a way that is not followed")
        if any(each.new.what == _COUNT_WITHIN for each in lost):
            raise Unfollowed(_COUNT_WITHIN)
        run.outputs = {each.old.best.label: each.new for each in lost}
        run.counted |= {each for each in dependencies_of(run.rates) if each.is_counted}
        if step.may_stop_early:
            run.problem.cautions.append(_MAY_STOP)
        self._leave_results(step, equations, run)
        return run

    def _looks_like_steps(self, node: Loop, scope: Scope) -> bool:
        """Return whether a loop updates several variables, or one by way of the script's own functions."""
        updated = _updated_variables(node)
        if len(updated) > 1 or (updated and self._follower.functions_called):
            return True
        for assignment in (each for each in nodes_in(node.body) if isinstance(each, Assign)):
            words = words_in(assignment.value)
            calls_a_helper = any(isinstance(scope.get(word), Closure) for word in words)
            if calls_a_helper and not words.isdisjoint(variables_of(assignment.target)):
                return True
        return False

    def _tried(self, node: Loop, scope: Scope, repeats: int = 1) -> bool:
        """Add the run that a loop makes, and return whether it makes one. If not, nothing is left changed."""
        runs = self._follower.runs
        runs_before = list(runs.recorded)
        calls_before = runs.calls
        sizes = [each for each in self._namer.quantities if each.is_counted]
        steps_before = self._follower.budget.steps_outside_rates
        run = None
        try:
            run, changes = self._journal.trial(lambda: self._as_run(node, scope, repeats))
        except InputError:
            raise
        except (Unfollowed, RecursionError, *MISUSE) as error:
            if repeats == 1 and self._looks_like_steps(node, scope):
                cause = error if isinstance(error, Unfollowed) else Unfollowed("steps of this form")
                self.obstacles.append(cause.at(node.line))
        for each in sizes:
            each.is_counted = True
        if run is None:
            if repeats == 1:
                self._failures[node] += _MOST_FAILURES if runs.calls > calls_before else 1
            runs.recorded = runs_before
            return False
        self._apply(changes.values())
        runs.add(run)
        # Like a solver's call, the reading of a run does not count against any loop round it.
        self._follower.budget.steps_outside_rates = steps_before
        return True

    def _only_repeats(self, others: Sequence[Node], inner: Loop, scope: Scope) -> bool:
        """Return whether the statements beside a loop change nothing that it uses."""
        words = words_in(inner)
        for _ in range(_DEEPEST_HELPER):
            words |= {x for word in words if isinstance(helper := scope.get(word), Closure) for x in helper.words}
        for node in (each for statement in others for each in nodes_in(statement)):
            is_own_function = isinstance(node, Name) and isinstance(scope.get(node.text), Closure)
            is_method = (
                isinstance(node, Call)
                and not words.isdisjoint(variables_of(node.function))
                and isinstance(node.function, Index)
            )
            if is_own_function or is_method or isinstance(node, Exit | Opaque):
                return False
        return all(words.isdisjoint(variables_set_in(each)) for each in others)

    def _tried_as_one(self, node: Loop, scope: Scope) -> bool:
        """Read a loop over days that only repeats a loop over each day's steps as one run of all those steps."""
        statements = statements_of(node)
        inner = [each for each in statements if isinstance(each, Loop)]
        others = [each for each in statements if not isinstance(each, Loop)]
        if len(inner) != 1 or not node.target or not inner[0].target or not self._only_repeats(others, inner[0], scope):
            return False
        try:
            repeats = self._sequence(node.head, scope)[1]
        except (Unfollowed, *MISUSE):
            return False
        if not repeats or repeats < 2:
            return False

        def read() -> bool:
            unknown = UnknownNumber(node.line, _COUNT_WITHIN)
            for name in variables_of(node.target or node):
                self._journal.write(scope.variables, name, unknown)
            self._follower.forget({x for each in others for x in variables_set_in(each)}, unknown, scope)
            return self._tried(inner[0], scope, repeats)

        is_read, changes = self._journal.trial(read)
        if is_read:
            self._apply(changes.values())
        return is_read

    def loop(self, node: Loop, scope: Scope) -> Value:
        """Read a loop as a run if it is one, and otherwise follow its turns."""
        is_candidate = self._reads_steps and not self._namer.states and self._failures[node] < _MOST_FAILURES
        if is_candidate and (self._tried_as_one(node, scope) or self._tried(node, scope)):
            return None
        return super().loop(node, scope)

    def _turns(self, node: Loop, scope: Scope, faults: list[Unknown]) -> Iterator[Work]:
        """Yield a loop's turns. If it is given up, the runs that it has made are not all that it would make."""
        first_run = len(self._follower.runs.recorded)
        yield from super()._turns(node, scope, faults)
        if faults:
            for run in self._follower.runs.recorded[first_run:]:
                run.is_in_unfinished_loop = True
