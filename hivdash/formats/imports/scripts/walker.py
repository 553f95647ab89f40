"""Goes through a script's tree in order, with formulas in the place of numbers. Each language has its subclass."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from hivdash.deadline import check_deadline
from hivdash.errors import InputError, ModelError, TimeLimitError, WorkLimitError
from hivdash.formats.imports.scripts.arrays import INFINITY, Library, reduced
from hivdash.formats.imports.scripts.assignment import unpack, with_assigned_element
from hivdash.formats.imports.scripts.control import Control
from hivdash.formats.imports.scripts.functions import Closure, called, is_constructor, matched
from hivdash.formats.imports.scripts.interpolation import Interpolator
from hivdash.formats.imports.scripts.naming import Namer
from hivdash.formats.imports.scripts.positions import part_of
from hivdash.formats.imports.scripts.quantities import Rank, constant_of
from hivdash.formats.imports.scripts.runs import Runs
from hivdash.formats.imports.scripts.scopes import Journal, Scope
from hivdash.formats.imports.scripts.syntax import (
    Argument,
    Assign,
    Block,
    Builtin,
    Call,
    Constant,
    Exit,
    Function,
    Global,
    If,
    Index,
    Loop,
    Name,
    Node,
    Opaque,
    Parsed,
    Unpacking,
    names_set_in,
    outer_variables_set_in,
    variables_of,
)
from hivdash.formats.imports.scripts.unknown_results import result_of_known_size
from hivdash.formats.imports.scripts.values import (
    MISUSE,
    NO_SUCH_ELEMENT,
    NOTHING,
    Array,
    Entry,
    Key,
    Listing,
    Missing,
    Several,
    Unfollowed,
    Unknown,
    UnknownNumber,
    Value,
    cells_of,
    is_mask,
    is_result_a_vector,
    is_undefined,
    scalar,
    single,
    truth,
)
from hivdash.models.formulas.expression import ONE, ZERO, Expr, number
from hivdash.models.formulas.logic import whether

# After the first many steps, loops are no longer followed. After the second, the script is refused.
_STEPS_WITH_LOOPS, _MOST_STEPS = 150_000, 400_000
_STEPS_OF_A_LOOP = 30_000
_CELLS_IN_A_STEP = 4
_DEEPEST_CALL, _DEEPEST_RECURSION = 30, 6


def description(function: Node) -> str:
    match function:
        case Name(text=text):
            return f"{text}()"
        case Index(base=Name(text=owner), arguments=[Argument(value=Constant(value=str(label)))], brackets="."):
            return f"{owner}.{label}()"
        case Index(arguments=[Argument(value=Constant(value=str(label)))], brackets="."):
            return f"{label}()"
        case Builtin(name=name):
            return f"“{name.removesuffix('x')}”"
    return "this call"


class Walker(ABC):
    LANGUAGE: ClassVar[str]
    SOLVERS: ClassVar[Sequence[str]]
    FIRST_POSITION: ClassVar[int] = 1
    ABBREVIATES_ARGUMENTS: ClassVar[bool] = False
    CONSTANTS: ClassVar[Mapping[str, Value]]

    def __init__(self, is_fragment: bool) -> None:
        """A fragment calls no solver, and may use names that it never sets."""
        self.journal, self.namer = Journal(), Namer(self.FIRST_POSITION)
        self.control, self.runs = Control(self), Runs(self)
        self.is_fragment, self.top = is_fragment, Scope()
        self.file_scopes: list[Scope] = [self.top]
        self.unread_files: dict[str, Parsed] = {}  # by name, without the suffix
        self.modules: dict[str, Scope] = {}  # of the files that have variables of their own
        self.cautions: list[tuple[int, str]] = []  # each follows “Line 5 …”
        self.line, self.scope = 0, self.top  # of the call at hand
        self.steps = self._steps_outside_rates = 0
        self.library = self.functions()
        self._undefined: dict[str, Missing] = {}
        self._entered: list[Function] = []

    @abstractmethod
    def functions(self) -> Library: ...

    @abstractmethod
    def element(self, base: Value, brackets: str, keys: Sequence[Value]) -> Value: ...

    @abstractmethod
    def with_element(self, base: Value, brackets: str, keys: Sequence[Value], value: Value) -> Value:
        """The base after an assignment to one of its elements. It is NOTHING if it did not exist."""

    @abstractmethod
    def elements_of(self, value: Value) -> list[Value]:
        """Those that a loop goes over."""

    def flat(self, value: Value) -> list[Value]:
        """A start or the rates, in the solver's order."""
        return list(cells_of(value).ravel("F"))

    def unpacked(self, value: Value) -> list[Value]:
        return self.flat(value)

    def state_vector(self, cells: np.ndarray, names: Sequence[Key]) -> Array:
        return Array(cells)

    def rates_and_outputs(self, result: Value) -> tuple[list[Value], dict[str, Value]]:
        return self.flat(result), {}

    def declare_functions(self, body: Node) -> None:  # noqa: B027
        """For a language whose functions exist before their lines are reached."""

    def walk_file(self, name: str) -> None:
        self.value(self.unread_files.pop(name).body, self.top)
        self.top.exits.clear()

    def include(self, path: str) -> Value:
        """Another script, or saved values, which this one reads."""
        if (name := re.split(r"[/\\]", path)[-1].rsplit(".", 1)[0]) in self.unread_files:
            self.value(self.unread_files.pop(name).body, self.scope)
        elif not self.runs.found:
            self.cautions.append((self.line, f"reads {path}, which is not here. Any values in it are not used"))
        return None

    def evaluated_text(self, *code: Value, **_: Value) -> Value:
        """As by eval(). It is not followed, and the variables that it seems to set are no longer known."""
        unknown = Unknown(self.line, "code that is made as the script runs")
        self.forget(
            [name for each in code if isinstance(each, str) for name in names_set_in(each)], unknown, self.scope
        )
        self.runs.note_fault(unknown)
        if not self.runs.found:
            self.cautions.append((self.line, "runs code that is made on the way. Any values that it sets are not used"))
        return unknown

    def allowance(self) -> Callable[[], bool]:
        """For a loop that begins now: tells whether it has taken too many steps. A sweep does not pay for its runs."""
        if self.namer.states:
            most = self.steps + _STEPS_OF_A_LOOP
            return lambda: self.steps > most
        most = min(self._steps_outside_rates + _STEPS_OF_A_LOOP, _STEPS_WITH_LOOPS)
        return lambda: self._steps_outside_rates > most

    def _count(self, steps: int, line: int) -> None:
        self.steps += steps
        self._steps_outside_rates += 0 if self.namer.states else steps
        check_deadline()
        if self.steps > _MOST_STEPS:
            raise ModelError(line, "the script takes too many steps to follow by this line; keep only its model")

    def value(self, node: Node, scope: Scope, takes_several: bool = False) -> Value:
        try:
            found = self._value(node, scope)
        except Unfollowed as error:
            found = error.at(node.line)
        except TimeLimitError:
            raise
        except (RecursionError, WorkLimitError):
            found = Unknown(node.line, "a formula that is so long or so deeply nested")
        is_computed_array = isinstance(found, Array) and not isinstance(node, Name)
        self._count(1 + (found.cells.size // _CELLS_IN_A_STEP if is_computed_array else 0), node.line)
        return next(iter(found.values), None) if isinstance(found, Several) and not takes_several else found

    def _value(self, node: Node, scope: Scope) -> Value:
        match node:
            case Name():
                return self.look_up(node, scope)
            case Constant(value=bool(holds)):
                return truth(holds)
            case Constant(value=value):
                return (number(value) if math.isfinite(value) else INFINITY) if isinstance(value, float) else value
            case Builtin(name=name):
                return self.library.get(name) or Unknown(node.line, f"the operator {description(node)}")
            case Call(function=Builtin(name="and" | "or" | "&&" | "||" as sign), arguments=[left, right]):
                return self._and_or(sign, left.value, right.value, scope)
            case Call():
                return self.call(node, scope)
            case Index():
                return self.index(node, scope)
            case Assign():
                value = self.value(node.value, scope, takes_several=isinstance(node.target, Unpacking))
                return self.assign(node.target, value, scope, is_outer=node.is_outer)
            case Block():
                return self.control.block(node, scope)
            case If():
                return self.control.choice(node, scope)
            case Loop():
                return self.control.loop(node, scope)
            case Exit():
                return self.control.exit(node, scope)
            case Function():
                return self.closure(node, scope)
            case Global():
                return self.declare_global(node.names, scope)
        assert isinstance(node, Opaque)
        self.forget(node.sets, unknown := Unknown(node.line, node.what), scope)
        if node.spoils_rates:
            self.runs.note_fault(unknown)
        return unknown

    def statement(self, node: Node, scope: Scope) -> Value:
        return self.value(node, scope)

    def declare_global(self, names: Sequence[str], scope: Scope) -> None:
        for name in names:
            outer = [*scope.outwards()][1:] or [scope]
            scope.elsewhere[name] = next((each for each in outer if name in each.variables), outer[-1])

    def look_up(self, node: Name, scope: Scope) -> Value:
        if (found := scope.get(node.text)) is not NOTHING:
            return found
        return self.CONSTANTS.get(node.text) or self.undefined(node.text, node.line)

    def undefined(self, name: str, line: int = 0) -> Missing:
        """A variable, or an entry of a list, that nothing has set."""
        if name not in self._undefined:
            self._undefined[name] = Missing(name, line or self.line)
            self._undefined[name].is_undefined = True
        return self._undefined[name]

    def truth_of(self, value: Value) -> Expr:
        value = single(value)
        if isinstance(value, Array):
            return reduced("all", value) if value.cells.size else ZERO
        if isinstance(value, Expr | Missing | Unknown):
            return self.namer.unguarded(whether(scalar(value)))
        return ONE if (value.entries if isinstance(value, Listing) else value) else ZERO

    def test(self, node: Node, scope: Scope) -> Expr | Unknown:
        try:
            return self.truth_of(self.value(node, scope))
        except Unfollowed as error:
            return error.at(node.line)

    def _fixed_truth(self, test: Expr) -> bool | None:
        """Return whether a test holds, or None if time, a state or a slider can change that."""
        known = constant_of(test)
        if known is None or (test.op != "number" and self.namer.states):
            return None
        return bool(known)

    def _and_or(self, sign: str, left: Node, right: Node, scope: Scope) -> Value:
        """Compute “and” or “or”, and leave the right side alone if the left one settles the result."""
        first = self.value(left, scope)
        is_settled = self._fixed_truth(self.truth_of(first)) == (sign in ("or", "||"))
        second = first if is_settled else self.value(right, scope)
        self.line = left.line
        return self._called(self.library[sign], [("", first), ("", second)], f"“{sign}”")

    def short_circuit(self, left: Value, right: Value, settles_it: bool) -> Value:
        """For “and” and “or”. The right side need have no value where the left one settles the result."""
        first = self.truth_of(left)
        if (holds := self._fixed_truth(first)) is not None:
            return left if holds == settles_it else right
        sides = (scalar(left) if not is_mask(left) else number(settles_it), scalar(right))
        found = whether(first, *(sides if settles_it else sides[::-1]))
        return truth(found) if is_mask(right) and (is_mask(left) or not settles_it) else found

    def spread(self, argument: Argument, value: Value) -> list[Entry]:
        return list(value.entries) if isinstance(value, Listing) else [("", each) for each in self.elements_of(value)]

    def arguments(self, arguments: Iterable[Argument], scope: Scope, are_elements: bool = False) -> list[Entry]:
        """The elements of a list are named at once, since only here are their lines known."""
        found: list[Entry] = []
        for each in arguments:
            is_of_cells = isinstance(each.value, Index) and each.value.brackets == "{"
            value = self.value(each.value, scope, takes_several=is_of_cells)
            if each.is_spread or isinstance(value, Several):
                found += self.spread(each, value)
                continue
            if are_elements:
                value = (
                    self.namer.named(value, each.name, each.line) if each.name else self.namer.literal(value, each.line)
                )
            found.append((each.name, value))
        return found

    def resolved(self, function: Value) -> Value:
        """A name that the script does not set may be one of the language's functions."""
        if is_undefined(function):
            return self.library.get(function.label, function)
        return function

    def call(self, node: Call, scope: Scope) -> Value:
        return self.apply(self.value(node.function, scope), node, scope)

    def apply(self, function: Value, node: Call | Index, scope: Scope) -> Value:
        written, function = function, self.resolved(function)
        entries = self.arguments(node.arguments, scope, is_constructor(function))
        shown = description(callee := node.function if isinstance(node, Call) else node.base)
        self.line, self.scope = node.line, scope
        try:
            self.check_call(written, entries, shown)
            found = self._called(function, entries, shown)
        except Unfollowed as error:
            if isinstance(function, Closure):
                raise
            self._forget_side_effects(entries, error.at(node.line))
            return result_of_known_size(self.LANGUAGE, shown.removesuffix("()"), entries, error.at(node.line))
        is_from_data = isinstance(function, Interpolator) and isinstance(callee, Name)
        return self.namer.named(found, shown.removesuffix("()"), node.line) if is_from_data else found

    def check_call(self, function: Value, entries: Sequence[Entry], shown: str) -> None:  # noqa: B027
        """Raise Unfollowed if a call has an effect that is not followed. `function` is not yet resolved."""

    def _called(self, function: Value, entries: Sequence[Entry], shown: str) -> Value:
        """Call a function, and raise Unfollowed if it is not known or cannot take these arguments."""
        if isinstance(function, Missing):
            raise function.unfollowed("") if function.cause else Unfollowed(f"the function {shown}")
        try:
            return called(function, entries, self.ABBREVIATES_ARGUMENTS)
        except InputError:
            raise
        except MISUSE:
            unknown = next((value for _, value in entries if isinstance(value, Unknown)), None)
            raise Unfollowed(unknown or f"this use of {shown}") from None

    def _forget_side_effects(self, entries: Sequence[Entry], unknown: Unknown) -> None:
        """Forget the outer variables that the script's functions set, if a call that is not followed is given any."""
        for _, function in entries:
            if isinstance(function, Closure):
                for name in sorted(outer_variables_set_in(function.tree)):
                    homes = (each.elsewhere.get(name, each) for each in function.scope.outwards())
                    if home := next((each for each in homes if name in each.variables), None):
                        self.forget([name], unknown, home)

    def closure(self, node: Function, scope: Scope) -> Value:
        return Closure(self, node, scope)

    def scope_of_call(self, closure: Closure, entries: Sequence[Entry]) -> Scope:
        return Scope(closure.scope)

    def result_of(self, node: Node | None, scope: Scope) -> Value:
        return self.value(node, scope) if node else None

    def at_end(self, function: Function, scope: Scope, last: Value) -> Value:
        return last if function.results is None else None

    def enter(self, closure: Closure, entries: Sequence[Entry]) -> Value:
        function, entries = closure.tree, [*closure.given, *entries]
        most_recursions = _DEEPEST_RECURSION if self.steps < _STEPS_WITH_LOOPS else 0
        if len(self._entered) > _DEEPEST_CALL or self._entered.count(function) > most_recursions:
            raise Unfollowed("functions that call each other so deeply")
        # Of two arguments with one name, the later counts.
        last_of = {key: place for place, (key, _) in enumerate(entries) if key}
        entries = [each for place, each in enumerate(entries) if last_of.get(each[0], place) == place]
        given = matched(function.parameters, entries, self.ABBREVIATES_ARGUMENTS)
        scope = self.scope_of_call(closure, entries)
        self._entered.append(function)
        try:
            for each in sorted(function.parameters, key=lambda each: each.name not in given):
                if each.name in given:
                    value = given[each.name]
                elif each.name in closure.defaults:
                    value = closure.defaults[each.name]
                else:
                    value = self.value(each.default, scope) if each.default else Missing(each.name, each.line)
                    scope.left_out.add(each.name)
                scope.variables[each.name] = self.namer.named(value, each.name, each.line, is_argument=True)
            return self.control.function_body(function.body, scope, lambda last: self.at_end(function, scope, last))
        finally:
            self._entered.pop()

    def keys(self, node: Index, base: Value, scope: Scope) -> list[Value]:
        return [value for key, value in self.arguments(node.arguments, scope) if key != "drop"]

    def index(self, node: Index, scope: Scope) -> Value:
        return self.indexed(self.value(node.base, scope), node, scope)

    def indexed(self, base: Value, node: Index, scope: Scope) -> Value:
        if isinstance(base, Unknown):
            is_of_a_vector = node.brackets == "[" and is_result_a_vector(base.what) and "curve_fit" not in base.what
            if is_of_a_vector and all(isinstance(each, Expr) for each in self.keys(node, base, scope)):
                return UnknownNumber(base.line, base.what)
            return base
        keys, self.line = self.keys(node, base, scope), node.line
        try:
            if isinstance(base, Missing) and len(keys) == 1:
                return part_of(base, keys[0], self.FIRST_POSITION)
            return self.element(base, node.brackets, keys)
        except InputError:
            raise
        except MISUSE:
            raise Unfollowed(NO_SUCH_ELEMENT) from None

    def forget(self, names: Iterable[str], unknown: Unknown, scope: Scope) -> None:
        for name in names:
            self.assign(Name(unknown.line, name), unknown, scope)

    def forget_numbers(self, unknown: Unknown, scope: Scope) -> None:
        """Forget every number in a scope, after an assignment to a variable whose name is not known."""
        names = [name for name, value in scope.variables.items() if isinstance(value, Expr | Array)]
        self.forget(names, unknown, scope)

    def spoilt(self, value: Value, unknown: Unknown) -> Value:
        """What a vector or list becomes after a change that cannot be followed."""
        return unknown

    def assign(
        self, target: Node, value: Value, scope: Scope, rank: Rank = Rank.ASSIGNED, is_outer: bool = False
    ) -> Value:
        if isinstance(target, Unpacking):
            unpack(self, target, value, scope, rank)
            return value
        for name in variables_of(target):
            if isinstance(target, Name):
                whole = value = self.namer.named(value, name, target.line, rank)
            elif isinstance(target, Index):
                whole = self.namer.named(
                    with_assigned_element(self, target, value, scope), name, target.line, min(rank, Rank.PLACE)
                )
            else:
                whole = self.namer.named(self.replaced(target, value, scope), name, target.line)
            home = self.home_of(name, target, scope, is_outer)
            self.journal.write(home.variables, name, whole)
        return value

    def replaced(self, target: Node, value: Value, scope: Scope) -> Value:
        return Unknown(target.line, "this assignment")

    def home_of(self, name: str, target: Node, scope: Scope, is_outer: bool) -> Scope:
        outer = [*scope.outwards()][1:] if is_outer else []
        return next((each for each in outer if name in each.variables), outer[-1]) if outer else scope.home_of(name)
