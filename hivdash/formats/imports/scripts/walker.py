"""Goes through a script's tree in order, with formulas in the place of numbers.

This is abstract interpretation: each node gets a value of one of the kinds in `values`, and nothing is run. A node
that cannot be followed gets an `Unknown`, which does harm only if it reaches the rates. Each language has a subclass,
which adds its library and its rules for elements and scopes.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from hivdash.errors import InputError, TimeLimitError, WorkLimitError
from hivdash.formats.imports.scripts.arrays import INFINITY, Library, reduced
from hivdash.formats.imports.scripts.assignment import unpack, with_assigned_element
from hivdash.formats.imports.scripts.budget import CELLS_IN_A_STEP, Budget
from hivdash.formats.imports.scripts.control import Control
from hivdash.formats.imports.scripts.functions import Closure, called, is_constructor, match_arguments
from hivdash.formats.imports.scripts.interpolation import Interpolator
from hivdash.formats.imports.scripts.naming import Namer
from hivdash.formats.imports.scripts.positions import part_of
from hivdash.formats.imports.scripts.quantities import Rank, constant_of
from hivdash.formats.imports.scripts.scopes import Journal, Scope
from hivdash.formats.imports.scripts.solving import Runs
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

_DEEPEST_CALL = 30
_DEEPEST_RECURSION = 6


def description(function: Node) -> str:
    """Return how a message names the function of a call, such as np.zeros() or “+”."""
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


def _constant(value: float | bool | str | None) -> Value:
    if isinstance(value, bool):
        return truth(value)
    if isinstance(value, float):
        return number(value) if math.isfinite(value) else INFINITY
    return value


class Walker(ABC):
    """One walk through the files of a script. A fragment calls no solver, and may use names that it never sets."""

    LANGUAGE: ClassVar[str]
    SOLVERS: ClassVar[Sequence[str]]
    FIRST_POSITION: ClassVar[int] = 1  # the index of a vector's first element
    ABBREVIATES_ARGUMENTS: ClassVar[bool] = False
    CONSTANTS: ClassVar[Mapping[str, Value]]

    def __init__(self, is_fragment: bool) -> None:
        self.is_fragment = is_fragment
        self.journal = Journal()
        self.namer = Namer(self.FIRST_POSITION)
        self.budget = Budget(self.namer)
        self.top = Scope()
        self.file_scopes: list[Scope] = [self.top]  # where values are sought by name
        self.unread_files: dict[str, Parsed] = {}  # by name, without the suffix
        self.modules: dict[str, Scope] = {}  # of the files that have variables of their own
        self.cautions: list[tuple[int, str]] = []  # lines, with remarks that follow the words “Line 5”
        # Where the current call stands, for the library functions that need to know.
        self.line = 0
        self.scope = self.top
        self._undefined: dict[str, Missing] = {}
        self._call_stack: list[Function] = []
        self.control = Control(self)
        self.runs = Runs(self)
        self.library = self.functions()

    # The rules in which the languages differ

    @abstractmethod
    def functions(self) -> Library:
        """Return the language's functions and operators by name."""

    @abstractmethod
    def element(self, base: Value, brackets: str, keys: Sequence[Value]) -> Value:
        """Return the elements or the field that some keys select. `brackets` is as in `Index`."""

    @abstractmethod
    def with_element(self, base: Value, brackets: str, keys: Sequence[Value], value: Value) -> Value:
        """Return `base` after an assignment to some of its elements. `base` is NOTHING if it did not exist."""

    @abstractmethod
    def elements_of(self, value: Value) -> list[Value]:
        """Return the elements that a loop over a value goes through."""

    def flat(self, value: Value) -> list[Value]:
        """Return the cells of a start or of the rates, in the solver's order."""
        return list(cells_of(value).ravel("F"))

    def unpacked(self, value: Value) -> list[Value]:
        """Return the values that several targets of one assignment take."""
        return self.flat(value)

    def state_vector(self, cells: np.ndarray, names: Sequence[Key]) -> Array:
        """Return the states in the form in which the solver passes them to the rate function."""
        return Array(cells)

    def rates_and_outputs(self, result: Value) -> tuple[list[Value], dict[str, Value]]:
        """Split a rate function's result into the rates and any further outputs by name."""
        return self.flat(result), {}

    def declare_functions(self, body: Node) -> None:  # noqa: B027
        """Define a file's functions before it is walked, in a language where they exist from the start."""

    def statement(self, node: Node, scope: Scope) -> Value:
        """Walk one statement of a block, and return its value."""
        return self.value(node, scope)

    def check_call(self, function: Value, entries: Sequence[Entry], shown: str) -> None:  # noqa: B027
        """Raise Unfollowed if a call has an effect that is not followed. `function` is not yet resolved."""

    def closure(self, node: Function, scope: Scope) -> Value:
        """Return the value of a function's definition."""
        return Closure(self, node, scope)

    def scope_of_call(self, closure: Closure, entries: Sequence[Entry]) -> Scope:
        """Return the scope for one call of a function, before its parameters are set."""
        return Scope(closure.scope)

    def result_of(self, node: Node | None, scope: Scope) -> Value:
        """Return the result of a `return` statement that has this expression, or none."""
        return self.value(node, scope) if node else None

    def at_end(self, function: Function, scope: Scope, last: Value) -> Value:
        """Return the result of a function that reaches its end, where its last statement had the value `last`."""
        return last if function.results is None else None

    def spoilt(self, value: Value, unknown: Unknown) -> Value:
        """Return what a vector or list becomes after a change that cannot be followed."""
        return unknown

    def replaced(self, target: Node, value: Value, scope: Scope) -> Value:
        """Return a variable's value after an assignment to a call, such as R's names(y) <- …"""
        return Unknown(target.line, "this assignment")

    # Files

    def walk_file(self, name: str) -> None:
        """Walk one of the `unread_files`."""
        self.value(self.unread_files.pop(name).body, self.top)
        self.top.exits.clear()

    def include(self, path: str) -> Value:
        """Walk another script that this one reads, or note that it is not among the files."""
        name = re.split(r"[/\\]", path)[-1].rsplit(".", 1)[0]
        if name in self.unread_files:
            self.value(self.unread_files.pop(name).body, self.scope)
        elif not self.runs.recorded:
            self.cautions.append((self.line, f"reads {path}, which is not here. Any values in it are not used"))
        return None

    def evaluated_text(self, *code: Value, **_: Value) -> Value:
        """Pass over a call such as eval(), and forget the variables that its code seems to set."""
        unknown = Unknown(self.line, "code that is made as the script runs")
        names = [name for text in code if isinstance(text, str) for name in names_set_in(text)]
        self.forget(names, unknown, self.scope)
        self.runs.note_fault(unknown)
        if not self.runs.recorded:
            self.cautions.append((self.line, "runs code that is made on the way. Any values that it sets are not used"))
        return unknown

    # Expressions

    def value(self, node: Node, scope: Scope, takes_several: bool = False) -> Value:
        """Return the value of a node, which is an `Unknown` if it cannot be followed.

        Of the several results of a MATLAB function only the first is returned, unless `takes_several` is set.
        """
        try:
            value = self._value(node, scope)
        except Unfollowed as error:
            value = error.at(node.line)
        except TimeLimitError:
            raise
        except (RecursionError, WorkLimitError):
            value = Unknown(node.line, "a formula that is so long or so deeply nested")
        steps = 1
        if isinstance(value, Array) and not isinstance(node, Name):
            steps += value.cells.size // CELLS_IN_A_STEP
        self.budget.spend(steps, node.line)
        if isinstance(value, Several) and not takes_several:
            return next(iter(value.values), None)
        return value

    def _value(self, node: Node, scope: Scope) -> Value:
        match node:
            case Name():
                return self.look_up(node, scope)
            case Constant(value=constant):
                return _constant(constant)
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
        unknown = Unknown(node.line, node.what)
        self.forget(node.sets, unknown, scope)
        if node.spoils_rates:
            self.runs.note_fault(unknown)
        return unknown

    def look_up(self, node: Name, scope: Scope) -> Value:
        """Return the value of a variable or of one of the language's constants, or else a missing value."""
        value = scope.get(node.text)
        if value is not NOTHING:
            return value
        return self.CONSTANTS.get(node.text) or self.undefined(node.text, node.line)

    def undefined(self, name: str, line: int = 0) -> Missing:
        """Return the missing value for a variable or an entry that nothing has set. Each name has only one."""
        if name not in self._undefined:
            self._undefined[name] = Missing(name, line or self.line)
            self._undefined[name].is_undefined = True
        return self._undefined[name]

    def keys(self, node: Index, base: Value, scope: Scope) -> list[Value]:
        """Return the values that stand between the brackets of an index into `base`."""
        return [value for key, value in self.arguments(node.arguments, scope) if key != "drop"]

    def index(self, node: Index, scope: Scope) -> Value:
        """Return the value of an expression such as y[1] or p.beta."""
        return self.indexed(self.value(node.base, scope), node, scope)

    def indexed(self, base: Value, node: Index, scope: Scope) -> Value:
        """Return the elements that an index selects from a value that has been computed."""
        if isinstance(base, Unknown):
            is_of_a_vector = node.brackets == "[" and is_result_a_vector(base.what) and "curve_fit" not in base.what
            if is_of_a_vector and all(isinstance(key, Expr) for key in self.keys(node, base, scope)):
                return UnknownNumber(base.line, base.what)
            return base
        keys = self.keys(node, base, scope)
        self.line = node.line
        try:
            if isinstance(base, Missing) and len(keys) == 1:
                return part_of(base, keys[0], self.FIRST_POSITION)
            return self.element(base, node.brackets, keys)
        except InputError:  # such as the time limit, which would otherwise count as MISUSE
            raise
        except MISUSE:
            raise Unfollowed(NO_SUCH_ELEMENT) from None

    # Tests

    def truth_of(self, value: Value) -> Expr:
        """Return the formula that is 1 where a value counts as true, and 0 elsewhere."""
        value = single(value)
        if isinstance(value, Array):
            return reduced("all", value) if value.cells.size else ZERO
        if isinstance(value, Expr | Missing | Unknown):
            return self.namer.unguarded(whether(scalar(value)))
        is_true = value.entries if isinstance(value, Listing) else value
        return ONE if is_true else ZERO

    def test(self, node: Node, scope: Scope) -> Expr | Unknown:
        """Return the truth of the test of an `if` or a `while`."""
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
        """Return the operand that “and” or “or” gives: the left one if its truth is `settles_it`, or else the right."""
        left_holds = self.truth_of(left)
        fixed = self._fixed_truth(left_holds)
        if fixed is not None:
            return left if fixed == settles_it else right
        if_settled = number(settles_it) if is_mask(left) else scalar(left)
        if settles_it:
            result = whether(left_holds, if_settled, scalar(right))
        else:
            result = whether(left_holds, scalar(right), if_settled)
        return truth(result) if is_mask(right) and (is_mask(left) or not settles_it) else result

    # Calls

    def spread(self, argument: Argument, value: Value) -> list[Entry]:
        """Return the arguments that one such as *args stands for."""
        if isinstance(value, Listing):
            return list(value.entries)
        return [("", element) for element in self.elements_of(value)]

    def arguments(self, arguments: Iterable[Argument], scope: Scope, are_elements: bool = False) -> list[Entry]:
        """Compute a call's arguments. If they are a list's elements they are named now, while their lines are known."""
        entries: list[Entry] = []
        for argument in arguments:
            is_of_cells = isinstance(argument.value, Index) and argument.value.brackets == "{"  # MATLAB's c{:}
            value = self.value(argument.value, scope, takes_several=is_of_cells)
            if argument.is_spread or isinstance(value, Several):
                entries += self.spread(argument, value)
                continue
            if are_elements and argument.name:
                value = self.namer.named(value, argument.name, argument.line)
            elif are_elements:
                value = self.namer.literal(value, argument.line)
            entries.append((argument.name, value))
        return entries

    def resolved(self, function: Value) -> Value:
        """Return the library's function for a name that the script does not set, and any other value as it is."""
        if is_undefined(function):
            return self.library.get(function.label, function)
        return function

    def call(self, node: Call, scope: Scope) -> Value:
        """Return the result of a call."""
        return self.apply(self.value(node.function, scope), node, scope)

    def apply(self, function: Value, node: Call | Index, scope: Scope) -> Value:
        """Call a function that has been computed, with the arguments of a node."""
        resolved = self.resolved(function)
        entries = self.arguments(node.arguments, scope, is_constructor(resolved))
        callee = node.function if isinstance(node, Call) else node.base
        shown = description(callee)
        self.line = node.line
        self.scope = scope
        try:
            self.check_call(function, entries, shown)
            result = self._called(resolved, entries, shown)
        except Unfollowed as error:
            if isinstance(resolved, Closure):
                raise
            self._forget_side_effects(entries, error.at(node.line))
            return result_of_known_size(self.LANGUAGE, shown.removesuffix("()"), entries, error.at(node.line))
        if isinstance(resolved, Interpolator) and isinstance(callee, Name):
            return self.namer.named(result, callee.text, node.line)
        return result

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
                    if home := next(function.scope.homes_of(name), None):
                        self.forget([name], unknown, home)

    def _set_parameters(self, closure: Closure, arguments: Mapping[str, Value], scope: Scope) -> None:
        """Set a function's parameters. Those that are given come first, since a default may use them."""
        for parameter in sorted(closure.tree.parameters, key=lambda parameter: parameter.name not in arguments):
            name = parameter.name
            if name in arguments:
                value = arguments[name]
            elif name in closure.defaults:
                value = closure.defaults[name]
            else:
                value = self.value(parameter.default, scope) if parameter.default else Missing(name, parameter.line)
                scope.left_out.add(name)
            scope.variables[name] = self.namer.named(value, name, parameter.line, is_argument=True)

    def enter(self, closure: Closure, entries: Sequence[Entry]) -> Value:
        """Walk one of the script's functions with some arguments, and return its result."""
        function = closure.tree
        most_recursions = _DEEPEST_RECURSION if self.budget.allows_recursion else 0
        if len(self._call_stack) > _DEEPEST_CALL or self._call_stack.count(function) > most_recursions:
            raise Unfollowed("functions that call each other so deeply")
        entries = [*closure.given, *entries]
        # Of two arguments with one name, the later counts.
        last_of = {key: place for place, (key, _) in enumerate(entries) if key}
        entries = [(key, value) for place, (key, value) in enumerate(entries) if not key or last_of[key] == place]
        arguments = match_arguments(function.parameters, entries, self.ABBREVIATES_ARGUMENTS)
        scope = self.scope_of_call(closure, entries)
        self._call_stack.append(function)
        try:
            self._set_parameters(closure, arguments, scope)
            return self.control.function_body(function.body, scope, lambda last: self.at_end(function, scope, last))
        finally:
            self._call_stack.pop()

    # Assignments

    def assign(
        self, target: Node, value: Value, scope: Scope, rank: Rank = Rank.ASSIGNED, is_outer: bool = False
    ) -> Value:
        """Assign a value to a target, offer it the variable's name with some `rank`, and return it."""
        if isinstance(target, Unpacking):
            unpack(self, target, value, scope, rank)
            return value
        for name in variables_of(target):
            if isinstance(target, Name):
                contents = value = self.namer.named(value, name, target.line, rank)
            elif isinstance(target, Index):
                changed = with_assigned_element(self, target, value, scope)
                contents = self.namer.named(changed, name, target.line, min(rank, Rank.PLACE))
            else:
                contents = self.namer.named(self.replaced(target, value, scope), name, target.line)
            self.journal.write(self.home_of(name, target, scope, is_outer).variables, name, contents)
        return value

    def home_of(self, name: str, target: Node, scope: Scope, is_outer: bool) -> Scope:
        """Return the scope in which an assignment sets its variable. `is_outer` stands for R's <<-."""
        return scope.outer_home_of(name) if is_outer and scope.parent else scope.home_of(name)

    def declare_global(self, names: Sequence[str], scope: Scope) -> None:
        """Make some names refer to variables outside a scope."""
        for name in names:
            scope.elsewhere[name] = scope.outer_home_of(name)

    def forget(self, names: Iterable[str], unknown: Unknown, scope: Scope) -> None:
        """Make some variables unknown."""
        for name in names:
            self.assign(Name(unknown.line, name), unknown, scope)

    def forget_numbers(self, unknown: Unknown, scope: Scope) -> None:
        """Forget every number in a scope, after an assignment to a variable whose name is not known."""
        names = [name for name, value in scope.variables.items() if isinstance(value, Expr | Array)]
        self.forget(names, unknown, scope)
