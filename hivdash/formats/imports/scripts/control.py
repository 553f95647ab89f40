"""Walks blocks, branches and loops.

If a test changes in time, neither side can be chosen. Each is then walked as a trial, whose changes the journal records
and undoes, and every variable that either side changes becomes if(test, one value, the other). `return`, `break` and
`continue` only set a flag in the scope's `exits`, so that they too can happen only at times.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from hivdash.formats.imports.scripts.budget import Budget
from hivdash.formats.imports.scripts.naming import Namer
from hivdash.formats.imports.scripts.quantities import Rank, constant_of, fix_as_number, quantities_in
from hivdash.formats.imports.scripts.scopes import Change, Changes, Journal, Scope, joined, read
from hivdash.formats.imports.scripts.syntax import Block, Exit, If, Loop, Node, variables_set_in
from hivdash.formats.imports.scripts.values import NOTHING, Grid, Unfollowed, Unknown, Value
from hivdash.models.formulas.expression import ONE, ZERO, Expr, is_equality, number, subexpressions

Work: TypeAlias = Callable[[], Value]  # the walk of one statement, side or turn
_EXITS = ("return", "break", "continue")
# Even a loop that is given up gets these turns, in which it may call the solver, and then go on from that run.
_FIRST_TURNS = 2
_TOO_LONG = "a loop that is too long to follow"


class StatementWalker(Protocol):
    """What branches and loops need of the walker. `Walker` documents these methods."""

    journal: Journal
    namer: Namer
    budget: Budget

    def value(self, node: Node, scope: Scope, takes_several: bool = False) -> Value: ...
    def statement(self, node: Node, scope: Scope) -> Value: ...
    def test(self, node: Node, scope: Scope) -> Expr | Unknown: ...
    def result_of(self, node: Node | None, scope: Scope) -> Value: ...
    def assign(self, target: Node, value: Value, scope: Scope, rank: Rank = ...) -> Value: ...
    def elements_of(self, value: Value) -> list[Value]: ...
    def forget(self, names: Iterable[str], unknown: Unknown, scope: Scope) -> None: ...


class _Joined(NamedTuple):
    """The result of walking both sides of a branch."""

    value: Value
    is_complete: bool  # whether everything that a side knew is still known


def _only_picks_a_variant(test: Expr) -> bool:
    """Return whether a constant test is like scenario == 2. One such as p > 1 belongs to the model instead."""
    has_no_slider = all(quantity.is_counted or not quantity.is_named for quantity in quantities_in(test))
    comparisons = (part for part in subexpressions([test]) if part.op == "step")
    return has_no_slider or all(map(is_equality, comparisons))


def _joining_order(change: Change) -> int:
    """Return a key that sorts an array before the list that holds it, and that list before its variable."""
    if isinstance(change.holder, np.ndarray):
        return 0
    return 1 if change.key == "entries" else 2


class Control:
    """The control flow of one walk through a script."""

    def __init__(self, walker: StatementWalker) -> None:
        self._walker = walker
        self._journal = walker.journal
        self._namer = walker.namer

    def _apply(self, changes: Iterable[Change]) -> None:
        """Make the changes of a trial for good."""
        for change in changes:
            self._journal.write(*change)

    def _join(self, test: Expr | Unknown, sides: Sequence[Changes], scope: Scope, line: int) -> bool:
        """Apply the joined changes of two trials. Return False if that loses a value which a side knew."""
        is_complete = True
        all_changes = sorted((sides[0] | sides[1]).items(), key=lambda item: _joining_order(item[1]))
        for slot, (holder, key, _) in all_changes:
            is_variable = holder is scope.variables
            before = scope.get(key) if is_variable else read(holder, key)
            first, second = (side[slot].value if slot in side else before for side in sides)
            if holder is scope.exits and key in _EXITS:
                first, second = (ZERO if flag is NOTHING else flag for flag in (first, second))
            value = joined(test, first, second, line)
            if isinstance(value, Unknown) and not (isinstance(first, Unknown) and isinstance(second, Unknown)):
                is_complete = False
            if is_variable and value is not first and value is not second:
                value = self._namer.named(value, key, line)
            self._journal.write(holder, key, value)
        return is_complete

    def _both_sides(self, test: Expr | Unknown, then: Work, otherwise: Work, scope: Scope, line: int) -> _Joined:
        """Walk both sides of a branch, and join their values and their changes."""
        was_conditional = self._namer.is_conditional
        self._namer.is_conditional = True
        try:
            first, first_changes = self._journal.trial(then)
            second, second_changes = self._journal.trial(otherwise)
        finally:
            self._namer.is_conditional = was_conditional
        keeps_variables = self._join(test, [first_changes, second_changes], scope, line)
        value = joined(test, first, second, line)
        loses_value = isinstance(value, Unknown) and first is not None and second is not None
        return _Joined(value, keeps_variables and not loses_value)

    def branch(self, test: Expr | Unknown, then: Work, otherwise: Work, scope: Scope, line: int) -> Value:
        """Walk the side that a test picks, or both sides if time, a state or a slider can change the test."""
        holds = None if isinstance(test, Unknown) else constant_of(test)
        if holds is None or isinstance(test, Unknown):
            return self._both_sides(test, then, otherwise, scope, line).value
        if self._namer.states and not _only_picks_a_variant(test):
            both, changes = self._journal.trial(partial(self._both_sides, test, then, otherwise, scope, line))
            if both.is_complete:
                self._apply(changes.values())
                return both.value
        fix_as_number(test)
        return then() if holds else otherwise()

    def choice(self, node: If, scope: Scope) -> Value:
        """Walk an `if`, and return its value."""
        then = partial(self._walker.value, node.then, scope)
        otherwise = partial(self._walker.value, node.otherwise, scope)
        return self.branch(self._walker.test(node.test, scope), then, otherwise, scope, node.line)

    def exit(self, node: Exit, scope: Scope) -> Value:
        """Note a `return`, `break` or `continue`, on which the enclosing blocks then act."""
        if node.kind == "return":
            self._journal.write(scope.exits, "result", self._walker.result_of(node.value, scope))
        self._journal.write(scope.exits, node.kind, ONE)
        return NOTHING

    def _unless_exited(self, kind: str, remainder: Work, scope: Scope, line: int) -> Value:
        """Walk what follows an exit that is taken only at times, as the other side of a branch."""

        def leave() -> Value:
            self._journal.write(scope.exits, kind, ONE)
            return NOTHING

        def go_on() -> Value:
            self._journal.write(scope.exits, kind, ZERO)
            return remainder()

        return self._both_sides(scope.exits[kind], leave, go_on, scope, line).value

    def _in_order(self, steps: Iterator[Work], exits: Sequence[str], scope: Scope, line: int) -> Value:
        """Walk some statements or turns until one of the `exits` is taken, and return the last value."""
        value = NOTHING
        while True:
            for kind in exits:
                is_taken = scope.exits.get(kind, ZERO)
                if is_taken is ONE:
                    return NOTHING
                if is_taken is not ZERO:
                    last = self._unless_exited(kind, partial(self._in_order, steps, exits, scope, line), scope, line)
                    return value if last is NOTHING else last
            step = next(steps, None)
            if step is None:
                return value
            value = step()

    def block(self, node: Block, scope: Scope) -> Value:
        """Walk a block, and return the value of its last statement."""
        if not node.statements:
            return None
        steps = (partial(self._walker.statement, statement, scope) for statement in node.statements)
        return self._in_order(steps, _EXITS, scope, node.line)

    def function_body(self, body: Node, scope: Scope, at_end: Callable[[Value], Value]) -> Value:
        """Walk a function's body, and return its result.

        If no `return` is reached, `at_end` makes the result from the value of the last statement.
        """
        last = self._walker.value(body, scope, takes_several=True)
        has_returned = scope.exits.get("return", ZERO)
        if has_returned is ONE:
            return scope.exits.get("result")
        ending = at_end(last)
        if has_returned is ZERO:
            return ending
        return joined(has_returned, scope.exits.get("result"), NOTHING if ending is None else ending, body.line)

    def _turn(self, node: Loop, element: Value, scope: Scope) -> None:
        if node.target:
            self._walker.assign(node.target, element, scope, Rank.LOOP)
        self._walker.value(node.body, scope)
        self._journal.write(scope.exits, "continue", ZERO)

    def _goes_on(self, node: Loop, scope: Scope) -> bool:
        """Return whether a `while` loop takes another turn, which must not depend on time or on unknown values."""
        test = self._walker.test(node.head, scope)
        if isinstance(test, Unknown) or constant_of(test) is None:
            raise Unfollowed("a “while” loop")
        fix_as_number(test)
        return bool(constant_of(test))

    def _elements(self, node: Loop, scope: Scope) -> Iterator[Value]:
        """Yield the value of a loop's variable at each turn. Raise Unfollowed once the next cannot be known."""
        if node.target is None:
            while self._goes_on(node, scope):
                yield None
            return
        sequence = self._walker.value(node.head, scope)
        if isinstance(sequence, Grid):
            yield number(sequence.first)
            raise Unfollowed(_TOO_LONG)
        yield from self._walker.elements_of(sequence)

    def _turns(self, node: Loop, scope: Scope, faults: list[Unknown]) -> Iterator[Work]:
        """Yield the walk of each turn. If the loop is given up, the reason is added to `faults`."""
        is_spent = self._walker.budget.for_loop()
        count = 0
        try:
            for count, element in enumerate(self._elements(node, scope)):
                if count >= _FIRST_TURNS and is_spent():
                    raise Unfollowed(_TOO_LONG)
                yield partial(self._turn, node, element, scope)
        except Unfollowed as error:
            faults.append(error.at(node.line))
            for _ in range(count, _FIRST_TURNS):
                yield partial(self._turn, node, faults[0], scope)

    def loop(self, node: Loop, scope: Scope) -> Value:
        """Walk a loop turn by turn. If it is given up, all that it may change becomes unknown."""
        faults: list[Unknown] = []
        turns = self._turns(node, scope, faults)
        _, changes = self._journal.trial(partial(self._in_order, turns, ("return", "break"), scope, node.line))
        if faults:
            self._join(faults[0], [changes, {}], scope, node.line)
            self._walker.forget(variables_set_in(node), faults[0], scope)
        else:
            self._apply(changes.values())
        self._journal.write(scope.exits, "break", ZERO)
        return None

    def mapped(self, function: Callable[[Value], Value], elements: Sequence[Value]) -> list[Value]:
        """Return a function's result for each element, within the work that one loop may take."""
        is_spent = self._walker.budget.for_loop()
        results = []
        for count, element in enumerate(elements):
            if count >= _FIRST_TURNS and is_spent():
                raise Unfollowed(_TOO_LONG)
            results.append(function(element))
        return results
