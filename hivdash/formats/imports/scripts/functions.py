"""A script's own functions, and how a call's arguments meet a function's parameters."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from typing import Protocol, TypeVar

from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.syntax import Function, Gathering, Parameter, words_in
from hivdash.formats.imports.scripts.values import Entry, Listing, Unfollowed, Value, unusable

LibraryFunction = TypeVar("LibraryFunction", bound=Callable[..., Value])

_GATHERING: dict[object, Gathering] = {
    inspect.Parameter.VAR_POSITIONAL: "unnamed",
    inspect.Parameter.VAR_KEYWORD: "named",
}


class FunctionWalker(Protocol):
    """What a script's function needs of the walker."""

    def enter(self, closure: "Closure", entries: Sequence[Entry]) -> Value:
        """Walk a function's body with some arguments, and return its result."""


def constructor(function: LibraryFunction) -> LibraryFunction:
    """Mark a library function, such as R's c(), that takes all its arguments as one list of names and values."""
    function.takes_entries = True  # type: ignore[attr-defined]
    return function


def is_constructor(function: Value) -> bool:
    """Return whether a function has the mark of `constructor`."""
    return hasattr(function, "takes_entries")


@dataclass(eq=False)
class Closure:
    """One of the script's own functions, together with the scope in which it was defined."""

    walker: FunctionWalker
    tree: Function
    scope: Scope
    given: tuple[Entry, ...] = ()  # arguments that are bound already, as an object is to its method
    defaults: Mapping[str, Value] = field(default_factory=dict)  # in Python, which computes them at the definition
    is_static: bool = False
    variable: str = ""  # the name of the first variable that held it

    def __call__(self, *values: Value) -> Value:
        return self.walker.enter(self, [("", value) for value in values])

    @property
    def name(self) -> str:
        """Return the function's own name, or else that of its variable."""
        return self.tree.name or self.variable

    @cached_property
    def words(self) -> set[str]:
        """Return the names, fields and strings in the function's body."""
        return words_in(self.tree.body)

    def bound(self, entries: Sequence[Entry]) -> "Closure":
        """Return this function with some more of its arguments fixed."""
        return replace(self, given=(*self.given, *entries))


def match_arguments(
    parameters: Sequence[Parameter], entries: Sequence[Entry], may_abbreviate: bool
) -> dict[str, Value]:
    """Return the value of each parameter that a call's arguments give one.

    Arguments are matched by their full names, then by abbreviations if the language allows those, and then by
    position. Parameters such as *args gather what is left.
    """
    names = [parameter.name for parameter in parameters if not parameter.gathers]
    positional_names = [parameter.name for parameter in takewhile(lambda each: not each.gathers, parameters)]
    values = {str(key): value for key, value in entries if key in names}
    unnamed: list[Entry] = [(key, value) for key, value in entries if not key]
    named: list[Entry] = []
    for key, value in entries:
        if not key or key in names:
            continue
        completions = [name for name in positional_names if name.startswith(str(key)) and name not in values]
        if may_abbreviate and len(completions) == 1:
            values[completions[0]] = value
        else:
            named.append((key, value))
    for name in positional_names:
        if unnamed and name not in values:
            _, values[name] = unnamed.pop(0)
    for parameter in parameters:
        gathered: list[Entry] = []
        if parameter.gathers in ("unnamed", "all"):
            gathered += unnamed
            unnamed = []
        if parameter.gathers in ("named", "all"):
            gathered += named
            named = []
        if parameter.gathers:
            values[parameter.name] = Listing(tuple(gathered), is_record=parameter.gathers == "named")
    if named:
        raise Unfollowed(f"the argument {named[0][0]}")
    if unnamed:
        raise Unfollowed("a call with too many arguments")
    return values


def _our_spelling(key: str, parameters: Sequence[Parameter]) -> str:
    """Return R's name for an argument, such as length.out, as our parameter for it is spelt."""
    ours = key.replace(".", "_")
    return ours if any(parameter.name.startswith(ours) for parameter in parameters) else key


def _call_with_names(function: Callable[..., Value], entries: Sequence[Entry], may_abbreviate: bool) -> Value:
    """Call a library function with arguments of which some have names.

    Its parameters are spelt as in the script's language, with an underscore after any that is a keyword of Python's.
    """
    signature = inspect.signature(function)
    parameters = [
        Parameter(0, name.rstrip("_"), None, _GATHERING.get(parameter.kind, ""))
        for name, parameter in signature.parameters.items()
    ]
    respelt = [(_our_spelling(str(key), parameters), value) for key, value in entries]
    values = match_arguments(parameters, respelt, may_abbreviate)
    bound = signature.bind_partial()
    for name, parameter in zip(signature.parameters, parameters, strict=True):
        if parameter.name not in values:
            continue
        value = values[parameter.name]
        if parameter.gathers:
            value = dict(value.entries) if value.is_record else tuple(value.values)
        bound.arguments[name] = value
    return function(*bound.args, **bound.kwargs)


def called(function: Value, entries: Sequence[Entry], may_abbreviate: bool = False) -> Value:
    """Return the result of calling one of the script's functions, or one of a library's, with some arguments."""
    if isinstance(function, Closure):
        return function.walker.enter(function, entries)
    if not callable(function):
        raise unusable(function, "a function")
    if is_constructor(function):
        return function(list(entries))
    if any(key for key, _ in entries):
        return _call_with_names(function, entries, may_abbreviate)
    return function(*(value for _, value in entries))
