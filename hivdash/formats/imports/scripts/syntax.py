"""The syntax tree that the three languages share. Operators and literal lists are calls of built-in functions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

BROKEN = "a line with a syntax error"
_SET_IN_CODE = re.compile(
    r"(?<![\w.$])([^\W\d][\w.]{0,60})(?:[\[($][^=<\n]{0,60})?\s*(?:\.?[-+*/^]?=(?!=)|<<?-|\+\+|--)"
)
_LISTED_ON_THE_LEFT = re.compile(r"[\s\[(]*([\w\s,~]{1,300})[\])\s]*=(?!=)")


@dataclass(frozen=True, eq=False)
class Node:
    line: int


@dataclass(frozen=True, eq=False)
class Constant(Node):
    value: float | bool | str | None


class IntegerConstant(Constant):
    """A number that Python holds as an int, although its value is kept here as a float."""


@dataclass(frozen=True, eq=False)
class Name(Node):
    text: str


@dataclass(frozen=True, eq=False)
class Builtin(Node):
    """A function of the language that no name in the script can hide, such as +."""

    name: str


@dataclass(frozen=True, eq=False)
class Argument(Node):
    value: Node
    name: str = ""
    is_spread: bool = False  # it stands for all its elements, as *args does


@dataclass(frozen=True, eq=False)
class Call(Node):
    function: Node
    arguments: tuple[Argument, ...]


@dataclass(frozen=True, eq=False)
class Display(Call):
    """A Python tuple or set that is written out, which is built as a list is."""

    kind: str


@dataclass(frozen=True, eq=False)
class Index(Node):
    base: Node
    arguments: tuple[Argument, ...]
    brackets: str  # the opening one, or "." for a field


@dataclass(frozen=True, eq=False)
class Parameter(Node):
    name: str
    default: Node | None = None
    gathers: Literal["", "unnamed", "named", "all"] = ""  # the arguments that no other parameter takes


@dataclass(frozen=True, eq=False)
class Function(Node):
    parameters: tuple[Parameter, ...]
    body: Node
    name: str = ""
    results: tuple[str, ...] | None = None  # the variables that it returns; None if it returns its last value


@dataclass(frozen=True, eq=False)
class Unpacking(Node):
    targets: tuple[Argument, ...]


@dataclass(frozen=True, eq=False)
class Assign(Node):
    target: Node
    value: Node
    is_outer: bool = False  # R's <<-


@dataclass(frozen=True, eq=False)
class Block(Node):
    statements: tuple[Node, ...] = ()


@dataclass(frozen=True, eq=False)
class If(Node):
    test: Node
    then: Node
    otherwise: Node


@dataclass(frozen=True, eq=False)
class Loop(Node):
    """With a `target`, it goes over the elements of `head`. Without one, it goes on while `head` holds."""

    target: Node | None
    head: Node
    body: Node


@dataclass(frozen=True, eq=False)
class Exit(Node):
    kind: Literal["return", "break", "continue"]
    value: Node | None = None


@dataclass(frozen=True, eq=False)
class Global(Node):
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Opaque(Node):
    """What is not read. The names that it may set have no known value after it."""

    what: str
    sets: tuple[str, ...] = ()
    spoils_rates: bool = False  # if it stands among them, whichever names it sets


@dataclass
class Parsed:
    body: Block
    comments: dict[int, str]  # by line
    cautions: list[tuple[int, str]] = field(default_factory=list)  # each follows “Line 5 …”, if the rates use it


def operation(line: int, name: str, *operands: Node) -> Call:
    return Call(line, Builtin(line, name), tuple(Argument(each.line, each) for each in operands))


def field_of(base: Node, name: str) -> Index:
    return Index(base.line, base, (Argument(base.line, Constant(base.line, name)),), ".")


def names_set_in(code: str) -> tuple[str, ...]:
    """A generous guess, for code that is not parsed. A dot may be part of a name, or come before a field."""
    found = _SET_IN_CODE.findall(code)
    listed = _LISTED_ON_THE_LEFT.match(code)
    return (*found, *(each.split(".")[0] for each in found), *re.findall(r"\w+", listed[1] if listed else ""))


def broken_line(line: int, code: str) -> Opaque:
    only_prints = re.match(r"\s*(?:print|cat|disp|f?printf|plot|plt)\b", code)
    return Opaque(line, BROKEN, () if only_prints else names_set_in(code), not only_prints)


def within(root: Node, enters_functions: bool = True) -> Iterator[Node]:
    """A node and all those inside it."""
    waiting = [root]
    while waiting:
        yield (node := waiting.pop())
        if enters_functions or not isinstance(node, Function):
            for member in reversed(vars(node).values()):
                inner = reversed(member) if isinstance(member, tuple) else [member]
                waiting += [each for each in inner if isinstance(each, Node)]


def words_in(root: Node) -> set[str]:
    """The names, fields and strings in a node, any of which may refer to a function."""
    found = (each.text if isinstance(each, Name) else getattr(each, "value", None) for each in within(root))
    return {each for each in found if isinstance(each, str)}


def variables_of(target: Node) -> list[str]:
    """Those that an assignment to this target changes."""
    while isinstance(target, Index):
        target = target.base
    if isinstance(target, Unpacking):
        return [name for each in target.targets for name in variables_of(each.value)]
    if isinstance(target, Call) and target.arguments:  # as in R's names(y) <- …
        return variables_of(target.arguments[0].value)
    return [target.text] if isinstance(target, Name) else []


def outer_variables_set_in(function: Function) -> set[str]:
    """Return the variables outside a function that it sets, with <<- or after declaring them global."""
    declared = {name for node in within(function) if isinstance(node, Global) for name in node.names}
    assignments = [node for node in within(function) if isinstance(node, Assign)]
    return {name for each in assignments for name in variables_of(each.target) if each.is_outer or name in declared}


def variables_set_in(root: Node) -> set[str]:
    found: set[str] = set()
    for node in within(root, enters_functions=False):
        if isinstance(node, Assign | Loop) and node.target:
            found.update(variables_of(node.target))
        elif isinstance(node, Opaque):
            found.update(node.sets)
    return found
