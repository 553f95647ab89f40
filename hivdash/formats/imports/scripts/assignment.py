"""Assignments to several names at once, and to an element of a vector or list."""

from typing import TYPE_CHECKING

from hivdash.errors import InputError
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

if TYPE_CHECKING:
    from hivdash.formats.imports.scripts.walker import Walker


def _fields(node: Node) -> list[str]:
    """Those between a variable and the last field, such as art in p.art.rate."""
    match node:
        case Index(base=base, arguments=[Argument(value=Constant(value=str(label)))]):
            return [*_fields(base), label]
    return []


def unpack(walker: "Walker", target: Unpacking, value: Value, scope: Scope, rank: Rank) -> None:
    count, starred = len(target.targets), [i for i, each in enumerate(target.targets) if each.is_spread]
    try:
        if isinstance(value, Missing) and not starred:
            values = [value.part(i + walker.FIRST_POSITION) for i in range(count)]
        else:
            values = value.values[:count] if isinstance(value, Several) else walker.unpacked(value)
        for place in starred:
            end = len(values) - (count - place - 1)
            values = [*values[:place], listed(values[place:end]), *values[end:]]
        if isinstance(value, Several) and len(values) < count:
            values += [Unknown(target.line, "a later result of this function")] * (count - len(values))
        if len(values) != count:
            raise Unfollowed(f"{len(values)} values for {count} names")
    except Unfollowed as error:
        values = [error.at(target.line)] * count
    for each, element in zip(target.targets, values, strict=True):
        walker.assign(each.value, element, scope, rank)


def with_assigned_element(walker: "Walker", target: Index, value: Value, scope: Scope) -> Value:
    """The variable at the root of a target such as p.art.rate, after the assignment."""
    if isinstance(target.base, Name):
        base = scope.get(target.base.text)
    else:
        base = walker.value(target.base, scope)
        is_absent = getattr(base, "what", "") == NO_SUCH_ELEMENT or is_undefined(base)
        base = NOTHING if is_absent else base
    try:
        if isinstance(base, Unknown):
            raise Unfollowed(base)
        keys = walker.keys(target, base, scope)
        if len(keys) == 1 and isinstance(key := single(keys[0]), str):
            value = walker.namer.named(value, "_".join([*_fields(target.base), key]), target.line)
        element = walker.namer.literal(value, target.line)
        if isinstance(base, Missing) and len(keys) == 1 and not is_mask(keys[0]):
            changed = base.with_part(key_of(keys[0]), element)
        else:
            changed = walker.with_element(base, target.brackets, keys, element)
    except InputError:
        raise
    except (Unfollowed, *MISUSE) as error:
        cause = Unfollowed(why_size_is_unknown(value) or "this assignment to an element")
        if isinstance(error, Unfollowed):
            cause = error
        changed = walker.spoilt(base, cause.at(target.line))
    if isinstance(target.base, Call) and target.base.arguments:  # as in R's names(y)[1] <- "S"
        return walker.replaced(target.base, changed, scope)
    return with_assigned_element(walker, target.base, changed, scope) if isinstance(target.base, Index) else changed
