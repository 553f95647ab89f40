"""A script's own functions, and how a call's arguments meet a function's parameters."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.syntax import Function, Parameter, words_in
from hivdash.formats.imports.scripts.values import Entry, Listing, Unfollowed, Value, unusable

if TYPE_CHECKING:
    from hivdash.formats.imports.scripts.walker import Walker

F = TypeVar("F", bound=Callable[..., Value])


def constructor(function: F) -> F:
    """Marks a built-in function that takes one list of keys and values, since any key may be given."""
    function.takes_entries = True  # type: ignore[attr-defined]
    return function


def is_constructor(function: Value) -> bool:
    return hasattr(function, "takes_entries")


@dataclass(eq=False)
class Closure:
    walker: "Walker"
    tree: Function
    scope: Scope
    given: tuple[Entry, ...] = ()  # arguments that are bound already, as an object is to its method
    defaults: Mapping[str, Value] = field(default_factory=dict)  # where they are taken as the function is made
    is_static: bool = False
    variable: str = ""  # the first that held it

    def __call__(self, *values: Value) -> Value:
        return self.walker.enter(self, [("", each) for each in values])

    @cached_property
    def words(self) -> set[str]:
        return words_in(self.tree.body)

    def bound(self, entries: Sequence[Entry]) -> "Closure":
        return replace(self, given=(*self.given, *entries))


def matched(parameters: Sequence[Parameter], entries: Sequence[Entry], may_abbreviate: bool) -> dict[str, Value]:
    """Names are matched first, and then places. A parameter that gets nothing is left out."""
    plain = [each.name for each in parameters if not each.gathers]
    by_place = plain[: next((i for i, each in enumerate(parameters) if each.gathers), None)]
    found = {str(key): value for key, value in entries if key in plain}
    unnamed: list[Entry] = [each for each in entries if not each[0]]
    named: list[Entry] = []
    for key, value in entries:
        longer = [name for name in by_place if may_abbreviate and name.startswith(str(key)) and name not in found]
        if key and key not in plain and len(longer) == 1:
            found[longer[0]] = value
        elif key and key not in plain:
            named.append((key, value))
    for name in by_place:
        if unnamed and name not in found:
            found[name] = unnamed.pop(0)[1]
    for each in parameters:
        taken: list[Entry] = []
        if each.gathers in ("unnamed", "all"):
            taken, unnamed = unnamed, []
        if each.gathers in ("named", "all"):
            taken, named = taken + named, []
        if each.gathers:
            found[each.name] = Listing(tuple(taken), is_record=each.gathers == "named")
    if unnamed or named:
        raise Unfollowed(f"the argument {named[0][0]}" if named else "a call with too many arguments")
    return found


def _signature(function: Callable[..., Value]) -> list[Parameter]:
    """Ours end in an underscore where the script's name for one is a word of Python's."""
    gathering = {inspect.Parameter.VAR_POSITIONAL: "unnamed", inspect.Parameter.VAR_KEYWORD: "named"}
    return [
        Parameter(0, each.name.rstrip("_"), None, gathering.get(each.kind, ""))  # type: ignore[call-overload]
        for each in inspect.signature(function).parameters.values()
    ]


def _spelt(key: str, parameters: Sequence[Parameter]) -> str:
    """Return R's name for an argument, such as length.out, as our parameter for it is spelt."""
    ours = key.replace(".", "_")
    return ours if any(each.name.startswith(ours) for each in parameters) else key


def called(function: Value, entries: Sequence[Entry], may_abbreviate: bool = False) -> Value:
    if isinstance(function, Closure):
        return function.walker.enter(function, entries)
    if not callable(function):
        raise unusable(function, "a function")
    if is_constructor(function):
        return function(list(entries))
    if not any(key for key, _ in entries):
        return function(*(value for _, value in entries))
    parameters = _signature(function)
    given = matched(parameters, [(_spelt(str(key), parameters), value) for key, value in entries], may_abbreviate)
    bound = inspect.signature(function).bind_partial()
    for name, parameter in bound.signature.parameters.items():
        if name.rstrip("_") in given:
            value = given[name.rstrip("_")]
            if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                value = dict(value.entries) if value.is_record else tuple(value.values)
            bound.arguments[name] = value
    return function(*bound.args, **bound.kwargs)
