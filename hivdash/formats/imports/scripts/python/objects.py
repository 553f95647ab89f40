"""Plain classes, data classes and named tuples, in which scripts keep a model's values.

An instance is a `Listing`. Its entries are its own attributes, and its `members` are a live view of its class's, so
that it sees a class attribute that is changed later.
"""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from hivdash.formats.imports.scripts.arrays import Library
from hivdash.formats.imports.scripts.functions import Closure, called, match_arguments
from hivdash.formats.imports.scripts.python.containers import TUPLE
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.syntax import Parameter
from hivdash.formats.imports.scripts.values import Entry, Listing, Missing, Unfollowed, Value, text_of
from hivdash.formats.imports.scripts.walker import Walker


class Property(NamedTuple):
    """A method that is called whenever its attribute is read."""

    getter: Closure


class ClassMethod(NamedTuple):
    """A method whose first argument is the class."""

    function: Closure


@dataclass(eq=False)
class Class:
    """One of the script's classes. Calling it makes an instance."""

    walker: Walker
    members: ChainMap[str, Value]  # its own attributes, and then those of its bases
    fields: Sequence[str]  # the attributes that are declared with an annotation
    is_tuple: bool = False
    copies_defaults: bool = False  # each instance gets its own copy of the fields' defaults, as in a data class
    defaults: dict[str, Value] = field(init=False)  # the attributes as they were when the class was made
    takes_entries = True

    def __post_init__(self) -> None:
        self.defaults = dict(self.members)

    def __call__(self, entries: Sequence[Entry]) -> Listing:
        instance = Listing((), is_record=not self.is_tuple, members=self.members.new_child({"__class__": self}))
        if self.is_tuple:
            instance.classes = (TUPLE,)
        if "__init__" in self.members:
            called(member(instance, "__init__"), entries)
            return instance
        instance.entries = self._field_values(entries)
        if "__post_init__" in self.members:
            called(member(instance, "__post_init__"), [])
        return instance

    def _field_values(self, arguments: Sequence[Entry]) -> tuple[Entry, ...]:
        """Return the attributes of a new instance of a class that has no __init__ of its own."""
        line = self.walker.line
        values = match_arguments([Parameter(line, name) for name in self.fields], arguments, may_abbreviate=False)
        if self.copies_defaults:
            values = self.defaults | values
        own_fields = [name for name in self.fields if name in values or name not in self.members]
        named = self.walker.namer.named
        return tuple((name, named(values.get(name, Missing(name, line)), name, line)) for name in own_fields)

    def attribute(self, name: str) -> Value:
        """Return an attribute that is read from the class itself."""
        attribute = self.members[name]
        if isinstance(attribute, ClassMethod):
            return attribute.function.bound([("", self)])
        return attribute


def member(instance: Listing, name: str) -> Value:
    """Return an attribute that an instance has from its class. A method is bound to the instance."""
    attribute = instance.members["__class__"].attribute(name) if name != "__class__" else instance.members[name]
    if isinstance(attribute, Property):
        return attribute.getter(instance)
    is_plain_method = isinstance(instance.members[name], Closure) and not attribute.is_static
    if is_plain_method:
        return attribute.bound([("", instance)])
    return attribute


def class_of(instance: Value) -> Class:
    """Return the result of type() for an instance of one of the script's classes."""
    if not isinstance(instance, Listing) or not instance.members:
        raise Unfollowed("the function type()")
    return instance.members["__class__"]


def _class(walker: Walker, body: Closure, fields: Listing, *bases: Value) -> Class:
    """Walk the body of a class statement, and return the class."""
    scope = Scope(body.scope, is_class=True)
    walker.value(body.tree.body, scope)
    known_bases = [base for base in bases if isinstance(base, Class)]
    other_bases = {getattr(base, "label", "") for base in bases if not isinstance(base, Class)} - {"object"}
    # A class that is inherited twice counts at its last place, as in Python's order of resolution.
    inherited = {id(layer): layer for base in reversed(known_bases) for layer in reversed(base.members.maps)}
    field_names = dict.fromkeys([*(name for base in reversed(known_bases) for name in base.fields), *fields.values])
    return Class(
        walker,
        ChainMap(scope.variables, *reversed(inherited.values())),
        list(field_names),
        is_tuple="NamedTuple" in other_bases,
        copies_defaults=bool(other_bases) or any(base.copies_defaults for base in known_bases),
    )


def _named_tuple(walker: Walker, _name: Value, fields: Value) -> Class:
    """Return the class that namedtuple() makes."""
    names = fields.replace(",", " ").split() if isinstance(fields, str) else list(map(text_of, fields.values))
    return Class(walker, ChainMap(), names, is_tuple=True, copies_defaults=True)


def _data_class(decorated: Value = None, **_options: Value) -> Value:
    """Apply @dataclass, which may first be called with options."""
    if not isinstance(decorated, Class):
        return _data_class
    decorated.copies_defaults = True
    return decorated


def _harmless_decorator(decorated: Value = None, **_options: Value) -> Value:
    """Apply a decorator that leaves the mathematics as it is, which may first be called with options."""
    return decorated if isinstance(decorated, Closure | Class) else _harmless_decorator


def functions(walker: Walker) -> Library:
    """Return the functions of this module under their names in Python."""
    return {
        "class": partial(_class, walker),
        "namedtuple": partial(_named_tuple, walker),
        "type": class_of,
        "property": Property,
        "classmethod": ClassMethod,
        "staticmethod": lambda function: replace(function, is_static=True),
        "dataclass": _data_class,
        **dict.fromkeys(("jit", "njit", "lru_cache"), _harmless_decorator),
    }
