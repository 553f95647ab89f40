"""The syntax tree that the three languages share. Operators and literal lists are calls of built-in functions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

BROKEN = "a line with a syntax error"
# A name, perhaps with an index or a field, before any of the three languages' signs of assignment.
_SET_IN_CODE = re.compile(
    r"(?<![\w.$])([^\W\d][\w.]{0,60})(?:[\[($][^=<\n]{0,60})?\s*(?:\.?[-+*/^]?=(?!=)|<<?-|\+\+|--)"
)
_LISTED_ON_THE_LEFT = re.compile(r"[\s\[(]*+([\w\s,~]{1,300}+)[\])\s]*+=(?!=)")  # as in [t, y] = …

# Which of the arguments that no other parameter takes go to a parameter such as *args, **kwargs or R's dots.
Gathering: TypeAlias = Literal["", "unnamed", "named", "all"]


@dataclass(frozen=True, eq=False)
class Node:
    """A part of a script. Nodes are compared by identity, and their lines are counted through all the files."""

    line: int


@dataclass(frozen=True, eq=False)
class Constant(Node):
    """A number, a truth value, a string or the language's null."""

    value: float | bool | str | None


class IntegerConstant(Constant):
    """A number that Python holds as an int, although its value is kept here as a float."""


@dataclass(frozen=True, eq=False)
class Name(Node):
    """A variable or a function, by its name."""

    text: str


@dataclass(frozen=True, eq=False)
class Builtin(Node):
    """A function of the language that no name in the script can hide, such as +."""

    name: str


@dataclass(frozen=True, eq=False)
class Argument(Node):
    """One argument of a call or an index, with its name if it is given by name."""

    value: Node
    name: str = ""
    is_spread: bool = False  # it stands for all its elements, as *args does


@dataclass(frozen=True, eq=False)
class Call(Node):
    """A call of a function."""

    function: Node
    arguments: tuple[Argument, ...]


@dataclass(frozen=True, eq=False)
class Display(Call):
    """A Python tuple or set that is written out, which is built as a list is."""

    kind: str


@dataclass(frozen=True, eq=False)
class Index(Node):
    """A selection of elements or of a field. In MATLAB it may also be a call, which looks the same."""

    base: Node
    arguments: tuple[Argument, ...]
    brackets: str  # the opening one, or "." for a field


@dataclass(frozen=True, eq=False)
class Parameter(Node):
    """One parameter of a function."""

    name: str
    default: Node | None = None
    gathers: Gathering = ""


@dataclass(frozen=True, eq=False)
class Function(Node):
    """The definition of a function, which may be anonymous."""

    parameters: tuple[Parameter, ...]
    body: Node
    name: str = ""
    results: tuple[str, ...] | None = None  # the variables that it returns; None if it returns its last value


@dataclass(frozen=True, eq=False)
class Unpacking(Node):
    """Several targets of one assignment, as in S, I, R = y."""

    targets: tuple[Argument, ...]


@dataclass(frozen=True, eq=False)
class Assign(Node):
    """An assignment to a name, to an element or to several targets."""

    target: Node
    value: Node
    is_outer: bool = False  # R's <<-


@dataclass(frozen=True, eq=False)
class Block(Node):
    """A sequence of statements."""

    statements: tuple[Node, ...] = ()


@dataclass(frozen=True, eq=False)
class If(Node):
    """A choice, as a statement or as an expression. A missing “else” is an empty block."""

    test: Node
    then: Node
    otherwise: Node


@dataclass(frozen=True, eq=False)
class Loop(Node):
    """A loop that sets `target` to each element of `head`, or without a target goes on while `head` holds."""

    target: Node | None
    head: Node
    body: Node


@dataclass(frozen=True, eq=False)
class Exit(Node):
    """A statement that leaves a function, a loop or one turn of a loop."""

    kind: Literal["return", "break", "continue"]
    value: Node | None = None


@dataclass(frozen=True, eq=False)
class Global(Node):
    """A declaration that some variables live outside the current function."""

    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Opaque(Node):
    """A construct that is not read, which `what` describes. The variables in `sets` are unknown after it."""

    what: str
    sets: tuple[str, ...] = ()
    spoils_rates: bool = False  # if it stands among them, whichever names it sets


@dataclass
class Parsed:
    """The result of parsing one file."""

    body: Block
    comments: dict[int, str]  # by line
    # Lines with remarks that follow the words “Line 5”. Each is shown if the rates use its line.
    cautions: list[tuple[int, str]] = field(default_factory=list)


def operation(line: int, name: str, *operands: Node) -> Call:
    """Return the call of a built-in function, such as an operator. "-x" is the name of a leading minus."""
    return Call(line, Builtin(line, name), tuple(Argument(operand.line, operand) for operand in operands))


def field_of(base: Node, name: str) -> Index:
    """Return the node for base.name, or for base$name in R."""
    return Index(base.line, base, (Argument(base.line, Constant(base.line, name)),), ".")


def names_set_in(code: str) -> tuple[str, ...]:
    """Guess, generously, which variables some unparsed code sets."""
    targets = _SET_IN_CODE.findall(code)
    owners = [target.split(".")[0] for target in targets]  # a dot may be part of a name, or come before a field
    several = _LISTED_ON_THE_LEFT.match(code)
    listed = re.findall(r"\w+", several[1]) if several else []
    return (*targets, *owners, *listed)


def broken_line(line: int, code: str) -> Opaque:
    """Return the node for a line that cannot be parsed. It does no harm if it only prints or plots."""
    if re.match(r"\s*(?:print|cat|disp|f?printf|plot|plt)\b", code):
        return Opaque(line, BROKEN)
    return Opaque(line, BROKEN, names_set_in(code), spoils_rates=True)


def nodes_in(root: Node, enters_functions: bool = True) -> Iterator[Node]:
    """Yield a node and all the nodes inside it, in the order of the code."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        yield node
        if enters_functions or not isinstance(node, Function):
            for member in reversed(vars(node).values()):
                children = reversed(member) if isinstance(member, tuple) else [member]
                waiting += [child for child in children if isinstance(child, Node)]


def words_in(root: Node) -> set[str]:
    """Return the names, fields and strings in a node, any of which may refer to a function."""
    words = set()
    for node in nodes_in(root):
        if isinstance(node, Name):
            words.add(node.text)
        elif isinstance(node, Constant) and isinstance(node.value, str):
            words.add(node.value)
    return words


def variables_of(target: Node) -> list[str]:
    """Return the variables that an assignment to this target changes."""
    while isinstance(target, Index):
        target = target.base
    if isinstance(target, Unpacking):
        return [name for part in target.targets for name in variables_of(part.value)]
    if isinstance(target, Call) and target.arguments:  # as in R's names(y) <- …
        return variables_of(target.arguments[0].value)
    return [target.text] if isinstance(target, Name) else []


def outer_variables_set_in(function: Function) -> set[str]:
    """Return the variables outside a function that it sets, with <<- or after declaring them global."""
    declared = {name for node in nodes_in(function) if isinstance(node, Global) for name in node.names}
    assignments = [node for node in nodes_in(function) if isinstance(node, Assign)]
    return {name for each in assignments for name in variables_of(each.target) if each.is_outer or name in declared}


def variables_set_in(root: Node) -> set[str]:
    """Return the variables that a piece of code may set, apart from those in the functions that it defines."""
    variables: set[str] = set()
    for node in nodes_in(root, enters_functions=False):
        if isinstance(node, Assign | Loop) and node.target:
            variables.update(variables_of(node.target))
        elif isinstance(node, Opaque):
            variables.update(node.sets)
    return variables
