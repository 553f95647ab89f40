"""Plain classes, data classes and named tuples, in which scripts keep a model's values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from hivdash.formats.imports.scripts.arrays import Library
from hivdash.formats.imports.scripts.functions import Closure, called, matched
from hivdash.formats.imports.scripts.python.containers import TUPLE
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.syntax import Parameter
from hivdash.formats.imports.scripts.values import Entry, Listing, Missing, Value, text_of

if TYPE_CHECKING:
    from hivdash.formats.imports.scripts.walker import Walker


class Property(NamedTuple):
    getter: Closure


@dataclass(eq=False)
class Class:
    walker: "Walker"
    members: dict[str, Value]
    fields: Sequence[str]
    is_tuple: bool = False
    takes_entries = True

    def __call__(self, entries: Sequence[Entry]) -> Listing:
        made, line = Listing((), not self.is_tuple, {"__class__": self, **self.members}), self.walker.line
        made.classes = (TUPLE,) if self.is_tuple else ()
        if "__init__" in self.members:
            called(member(made, "__init__"), entries)
            return made
        given = self.members | matched([Parameter(line, name) for name in self.fields], entries, False)
        named = self.walker.namer.named
        made.entries = tuple((name, named(given.get(name, Missing(name, line)), name, line)) for name in self.fields)
        if "__post_init__" in self.members:
            called(member(made, "__post_init__"), [])
        return made


def member(instance: Listing, name: str) -> Value:
    found = instance.members[name]
    if isinstance(found, Property):
        return found.getter(instance)
    return found.bound([("", instance)]) if isinstance(found, Closure) and not found.is_static else found


def _class(walker: "Walker", body: Closure, fields: Listing, *bases: Value) -> Class:
    scope, known = Scope(body.scope, is_class=True), [each for each in reversed(bases) if isinstance(each, Class)]
    walker.value(body.tree.body, scope)
    members = {name: value for each in known for name, value in each.members.items()} | scope.variables
    names = dict.fromkeys([*(name for each in known for name in each.fields), *fields.values])
    return Class(walker, members, list(names), any(getattr(each, "label", "") == "NamedTuple" for each in bases))


def _named_tuple(walker: "Walker", _name: Value, fields: Value) -> Class:
    names = fields.replace(",", " ").split() if isinstance(fields, str) else list(map(text_of, fields.values))
    return Class(walker, {}, names, is_tuple=True)


def _decorator(decorated: Value = None, **_options: Value) -> Value:
    """One that leaves the mathematics as it is."""
    return decorated if isinstance(decorated, Closure | Class) else _decorator


def functions(walker: "Walker") -> Library:
    return {
        "class": partial(_class, walker),
        "namedtuple": partial(_named_tuple, walker),
        "property": Property,
        "staticmethod": lambda function: replace(function, is_static=True),
        **dict.fromkeys(("dataclass", "jit", "njit", "lru_cache"), _decorator),
    }
