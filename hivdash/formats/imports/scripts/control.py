"""Blocks, branches and loops. Where a test changes in time, both sides are walked, and their results joined."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from hivdash.formats.imports.scripts.quantities import Rank, constant_of, count_on, quantities_in
from hivdash.formats.imports.scripts.scopes import Change, Changes, Scope, joined, read
from hivdash.formats.imports.scripts.syntax import Block, Exit, If, Loop, Node, variables_set_in
from hivdash.formats.imports.scripts.values import NOTHING, Grid, Unfollowed, Unknown, Value
from hivdash.models.formulas.expression import ONE, ZERO, Expr, is_equality, number, subexpressions

if TYPE_CHECKING:
    from hivdash.formats.imports.scripts.walker import Walker

Work: TypeAlias = Callable[[], Value]
_EXITS = ("return", "break", "continue")
# Even a loop that is given up gets these turns, in which it may call the solver, and then go on from that run.
_FIRST_TURNS = 2
_TOO_LONG = "a loop that is too long to follow"


def _is_a_setting(test: Expr) -> bool:
    """Whether a constant test only picks a variant, as in scenario == 2. One such as p > 1 belongs to the model."""
    is_fixed = all(each.is_counted or not each.is_named for each in quantities_in(test))
    return is_fixed or all(is_equality(x) for x in subexpressions([test]) if x.op == "step")


def _holders_first(change: Change) -> int:
    """An array is joined before the list that holds it, and that before the variable."""
    return 0 if isinstance(change.holder, np.ndarray) else 1 if change.key == "entries" else 2


class Control:
    def __init__(self, walker: "Walker") -> None:
        self._walker, self._journal, self._namer = walker, walker.journal, walker.namer

    def _apply(self, changes: Iterable[Change]) -> None:
        for each in changes:
            self._journal.write(*each)

    def _join(self, test: Expr | Unknown, sides: Sequence[Changes], scope: Scope, line: int) -> bool:
        """Applies the changes of two trials. False if that leaves a value unknown which a side knew."""
        is_complete = True
        for slot, (holder, key, _) in sorted((sides[0] | sides[1]).items(), key=lambda each: _holders_first(each[1])):
            is_variable = holder is scope.variables
            before = scope.get(key) if is_variable else read(holder, key)
            first, second = (side[slot].value if slot in side else before for side in sides)
            if holder is scope.exits and key in _EXITS:
                first, second = (ZERO if each is NOTHING else each for each in (first, second))
            value = joined(test, first, second, line)
            were_known = not (isinstance(first, Unknown) and isinstance(second, Unknown))
            is_complete &= not (were_known and isinstance(value, Unknown))
            is_new = is_variable and value is not first and value is not second
            self._journal.write(holder, key, self._namer.named(value, key, line) if is_new else value)
        return is_complete

    def _both(self, test: Expr | Unknown, then: Work, otherwise: Work, scope: Scope, line: int) -> tuple[Value, bool]:
        was_conditional, self._namer.is_conditional = self._namer.is_conditional, True
        try:
            (first, first_changes), (second, second_changes) = map(self._journal.trial, (then, otherwise))
        finally:
            self._namer.is_conditional = was_conditional
        is_complete = self._join(test, [first_changes, second_changes], scope, line)
        value = joined(test, first, second, line)
        return value, is_complete and not (isinstance(value, Unknown) and first is not None and second is not None)

    def branch(self, test: Expr | Unknown, then: Work, otherwise: Work, scope: Scope, line: int) -> Value:
        known = None if isinstance(test, Unknown) else constant_of(test)
        if known is None or isinstance(test, Unknown):
            return self._both(test, then, otherwise, scope, line)[0]
        if self._namer.states and not _is_a_setting(test):
            (value, is_complete), changes = self._journal.trial(partial(self._both, test, then, otherwise, scope, line))
            if is_complete:
                self._apply(changes.values())
                return value
        count_on(test)
        return then() if known else otherwise()

    def choice(self, node: If, scope: Scope) -> Value:
        then, otherwise = (partial(self._walker.value, each, scope) for each in (node.then, node.otherwise))
        return self.branch(self._walker.test(node.test, scope), then, otherwise, scope, node.line)

    def exit(self, node: Exit, scope: Scope) -> Value:
        if node.kind == "return":
            self._journal.write(scope.exits, "result", self._walker.result_of(node.value, scope))
        self._journal.write(scope.exits, node.kind, ONE)
        return NOTHING

    def _in_turn(self, steps: Iterator[Work], exits: Sequence[str], scope: Scope, line: int) -> Value:
        """After an exit that is taken only at times, the remaining steps are the other side of a branch."""
        value = NOTHING
        while True:
            for kind in exits:
                if (is_taken := scope.exits.get(kind, ZERO)) is ZERO:
                    continue

                def remainder(kind: str = kind) -> Value:
                    self._journal.write(scope.exits, kind, ZERO)
                    return self._in_turn(steps, exits, scope, line)

                def leave(kind: str = kind) -> Value:
                    self._journal.write(scope.exits, kind, ONE)
                    return NOTHING

                if is_taken is ONE:
                    return NOTHING
                last = self._both(is_taken, leave, remainder, scope, line)[0]
                return value if last is NOTHING else last
            if (step := next(steps, None)) is None:
                return value
            value = step()

    def block(self, node: Block, scope: Scope) -> Value:
        steps = (partial(self._walker.statement, each, scope) for each in node.statements)
        return self._in_turn(steps, _EXITS, scope, node.line) if node.statements else None

    def function_body(self, body: Node, scope: Scope, at_end: Callable[[Value], Value]) -> Value:
        """`at_end` gives the result where no `return` does, from the last statement's value."""
        last = self._walker.value(body, scope, takes_several=True)
        has_returned = scope.exits.get("return", ZERO)
        if has_returned is ONE:
            return scope.exits.get("result")
        if has_returned is ZERO:
            return at_end(last)
        otherwise = NOTHING if (ending := at_end(last)) is None else ending
        return joined(has_returned, scope.exits.get("result"), otherwise, body.line)

    def _turn(self, node: Loop, element: Value, scope: Scope) -> None:
        if node.target:
            self._walker.assign(node.target, element, scope, Rank.LOOP)
        self._walker.value(node.body, scope)
        self._journal.write(scope.exits, "continue", ZERO)

    def _elements(self, node: Loop, scope: Scope) -> Iterator[Value]:
        """Raises Unfollowed where they cannot be known."""
        if node.target is None:
            while not isinstance(test := self._walker.test(node.head, scope), Unknown):
                if (holds := constant_of(test)) is None:
                    break
                count_on(test)
                if not holds:
                    return
                yield None
            raise Unfollowed("a “while” loop")
        if isinstance(head := self._walker.value(node.head, scope), Grid):
            yield number(head.first)
            raise Unfollowed(_TOO_LONG)
        yield from self._walker.elements_of(head)

    def _turns(self, node: Loop, scope: Scope, faults: list[Unknown]) -> Iterator[Work]:
        is_spent, count = self._walker.allowance(), 0
        try:
            for count, element in enumerate(self._elements(node, scope)):
                if count >= _FIRST_TURNS and is_spent():
                    raise Unfollowed(_TOO_LONG)
                yield partial(self._turn, node, element, scope)
        except Unfollowed as error:
            faults.append(error.at(node.line))
            yield from [partial(self._turn, node, faults[0], scope)] * max(_FIRST_TURNS - count, 0)

    def loop(self, node: Loop, scope: Scope) -> Value:
        faults: list[Unknown] = []
        turns = partial(self._in_turn, self._turns(node, scope, faults), ("return", "break"), scope, node.line)
        _, changes = self._journal.trial(turns)
        if faults:
            self._join(faults[0], [changes, {}], scope, node.line)
            self._walker.forget(variables_set_in(node), faults[0], scope)
        else:
            self._apply(changes.values())
        self._journal.write(scope.exits, "break", ZERO)
        return None

    def mapped(self, function: Callable[[Value], Value], elements: Sequence[Value]) -> list[Value]:
        is_spent, found = self._walker.allowance(), []
        for count, element in enumerate(elements):
            if count >= _FIRST_TURNS and is_spent():
                raise Unfollowed(_TOO_LONG)
            found.append(function(element))
        return found
