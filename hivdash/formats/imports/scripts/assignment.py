"""Assignments to several names at once, and to an element of a vector or list."""

from collections.abc import Sequence
from typing import ClassVar, Protocol

from hivdash.errors import InputError
from hivdash.formats.imports.scripts.naming import Namer
from hivdash.formats.imports.scripts.quantities import Rank
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.syntax import Argument, Call, Constant, Index, Name, Node, Unpacking
from hivdash.formats.imports.scripts.values import (
    MISUSE,
    NO_SUCH_ELEMENT,
    NOTHING,
    Missing,
    Several,
    Unfollowed,
    Unknown,
    Value,
    is_mask,
    is_undefined,
    key_of,
    listed,
    single,
    why_size_is_unknown,
)


class AssigningWalker(Protocol):
    """What an assignment needs of the walker. `Walker` documents these methods."""

    FIRST_POSITION: ClassVar[int]
    namer: Namer

    def value(self, node: Node, scope: Scope) -> Value: ...
    def assign(self, target: Node, value: Value, scope: Scope, rank: Rank = ...) -> Value: ...
    def unpacked(self, value: Value) -> list[Value]: ...
    def keys(self, node: Index, base: Value, scope: Scope) -> list[Value]: ...
    def with_element(self, base: Value, brackets: str, keys: Sequence[Value], value: Value) -> Value: ...
    def spoilt(self, value: Value, unknown: Unknown) -> Value: ...
    def replaced(self, target: Node, value: Value, scope: Scope) -> Value: ...


def _field_names(node: Node) -> list[str]:
    """Return the fields that a node selects from its variable, such as art and rate for p.art.rate."""
    match node:
        case Index(base=base, arguments=[Argument(value=Constant(value=str(name)))]):
            return [*_field_names(base), name]
    return []


def _values_for(walker: AssigningWalker, unpacking: Unpacking, value: Value) -> list[Value]:
    """Split a value into one for each target. A starred target takes a list of all that the others leave."""
    count = len(unpacking.targets)
    starred = [position for position, target in enumerate(unpacking.targets) if target.is_spread]
    if isinstance(value, Missing) and not starred:
        return [value.part(position + walker.FIRST_POSITION) for position in range(count)]
    values = value.values[:count] if isinstance(value, Several) else walker.unpacked(value)
    for position in starred:
        end = len(values) - (count - position - 1)
        values = [*values[:position], listed(values[position:end]), *values[end:]]
    if isinstance(value, Several) and len(values) < count:
        values += [Unknown(unpacking.line, "a later result of this function")] * (count - len(values))
    if len(values) != count:
        raise Unfollowed(f"{len(values)} values for {count} names")
    return values


def unpack(walker: AssigningWalker, unpacking: Unpacking, value: Value, scope: Scope, rank: Rank) -> None:
    """Assign the parts of a value to several targets. If it cannot be split, they all become unknown."""
    try:
        values = _values_for(walker, unpacking, value)
    except Unfollowed as error:
        values = [error.at(unpacking.line)] * len(unpacking.targets)
    for target, part in zip(unpacking.targets, values, strict=True):
        walker.assign(target.value, part, scope, rank)


def _container_of(walker: AssigningWalker, target: Index, scope: Scope) -> Value:
    """Return the value whose element is to be set, or NOTHING if the assignment creates it."""
    if isinstance(target.base, Name):
        return scope.get(target.base.text)
    container = walker.value(target.base, scope)
    is_absent = isinstance(container, Unknown) and container.what == NO_SUCH_ELEMENT
    return NOTHING if is_absent or is_undefined(container) else container


def with_assigned_element(walker: AssigningWalker, target: Index, value: Value, scope: Scope) -> Value:
    """Return the new value of the variable at the root of a target such as p.art.rate.

    The innermost container is changed first, and is then put into the one that holds it.
    """
    container = _container_of(walker, target, scope)
    try:
        if isinstance(container, Unknown):
            raise Unfollowed(container)
        keys = walker.keys(target, container, scope)
        if len(keys) == 1 and isinstance(single(keys[0]), str):
            label = "_".join([*_field_names(target.base), single(keys[0])])
            value = walker.namer.named(value, label, target.line)
        element = walker.namer.literal(value, target.line)
        if isinstance(container, Missing) and len(keys) == 1 and not is_mask(keys[0]):
            changed = container.with_part(key_of(keys[0]), element)
        else:
            changed = walker.with_element(container, target.brackets, keys, element)
    except InputError:  # such as the time limit, which would otherwise count as MISUSE
        raise
    except Unfollowed as error:
        changed = walker.spoilt(container, error.at(target.line))
    except MISUSE:
        cause = Unfollowed(why_size_is_unknown(value) or "this assignment to an element")
        changed = walker.spoilt(container, cause.at(target.line))
    if isinstance(target.base, Call) and target.base.arguments:  # as in R's names(y)[1] <- "S"
        return walker.replaced(target.base, changed, scope)
    if isinstance(target.base, Index):
        return with_assigned_element(walker, target.base, changed, scope)
    return changed
