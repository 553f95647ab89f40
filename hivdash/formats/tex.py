"""Parses LaTeX into a tree of nodes, and expands a document's own macros.

pylatexenc cuts the source into tokens, and is imported only when there is LaTeX to read. A paste is often a fragment,
with a `\\begin` that never ends, so only braces are nested here. Whoever reads a command takes its arguments from a
`Cursor`, as TeX itself does.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from hivdash.deadline import check_deadline
from hivdash.errors import ModelError

DEEPEST = 40  # braces within braces
_MOST_EXPANDED = 100_000  # nodes that macros may add
_PERCENT_STAND_IN = "\ue010"  # a private character, which the tokenizer does not take for a comment
_COMMENT_SIGN = re.compile(r"(?<!\\)(?:\\\\)*%")
_ENDS_IN_VALUE = re.compile(r"=\s*+[\d.,]++\s?$")
_KINDS = {"macro": "command", "begin_environment": "begin", "end_environment": "end"}
_KINDS |= {"mathmode_inline": "math", "mathmode_display": "math"}
DEFINING_COMMANDS = ("newcommand", "renewcommand", "providecommand", "DeclareMathOperator", "def")


class Node(NamedTuple):
    """One piece of LaTeX.

    The parser makes the kinds "char", "command", "group" (in braces), "begin", "end" and "math" (such as `$`).
    """

    kind: str
    text: str
    line: int
    children: tuple["Node", ...] = ()

    @property
    def is_space(self) -> bool:
        """Whether this is white space."""
        return self.kind == "char" and self.text.isspace()

    def is_char(self, characters: str) -> bool:
        """Return whether this is one of some characters."""
        return self.kind == "char" and self.text in characters

    def is_command(self, *names: str) -> bool:
        """Return whether this is one of some commands."""
        return self.kind == "command" and self.text in names


END = Node("nothing", "", 0)  # what a `Cursor` finds after the last node


class Macro(NamedTuple):
    """A command that a document defines. `default` is the value of its first argument, if that is optional."""

    argument_count: int
    body: tuple[Node, ...]
    default: tuple[Node, ...] | None = None


Macros = Mapping[str, Macro]


class Cursor:
    """Reads a list of nodes from left to right."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._waiting = list(reversed(nodes))

    def __iter__(self) -> Iterator[Node]:
        while self._waiting:
            yield self._waiting.pop()

    def peek(self) -> Node:
        """Return the next node without consuming it."""
        return self._waiting[-1] if self._waiting else END

    def peek_past_spaces(self) -> Node:
        """Return the next node that is not white space, and consume nothing."""
        return next((node for node in reversed(self._waiting) if not node.is_space), END)

    def take(self) -> Node:
        """Consume the next node."""
        return self._waiting.pop() if self._waiting else END

    def take_while(self, is_wanted: Callable[[Node], bool]) -> list[Node]:
        """Consume nodes for as long as they pass a test."""
        taken = []
        while self._waiting and is_wanted(self._waiting[-1]):
            taken.append(self._waiting.pop())
        return taken

    def take_past_spaces(self) -> Node:
        """Consume the next node that is not white space."""
        self.take_while(lambda node: node.is_space)
        return self.take()

    def put_back(self, nodes: Sequence[Node]) -> None:
        """Make some nodes the next to be read."""
        self._waiting += reversed(nodes)

    def argument(self) -> tuple[Node, ...]:
        """Consume a command's argument, which is a group or else a single node."""
        node = self.take_past_spaces()
        if node is END:
            return ()
        return node.children if node.kind == "group" else (node,)

    def optional_argument(self) -> tuple[Node, ...] | None:
        """Consume an argument in square brackets, if one comes next."""
        if not self.peek_past_spaces().is_char("["):
            return None
        self.take_past_spaces()
        inside = self.take_while(lambda node: not node.is_char("]"))
        self.take()
        return tuple(inside)

    def skip_star(self) -> None:
        """Consume the star of a command such as `\\section*`, if it has one."""
        if self.peek().is_char("*"):
            self.take()


def split_comment(line: str) -> tuple[str, str]:
    """Return a line's code and its comment. The `%` of a value, as in “p = 5%”, begins no comment."""
    sign = _COMMENT_SIGN.search(line)
    if not sign or _ENDS_IN_VALUE.search(line[: sign.end() - 1]):
        return line, ""
    return line[: sign.end() - 1], line[sign.end() :]


def without_comments(latex: str) -> str:
    """Remove the comments, and keep every line in its place."""
    return "\n".join(split_comment(line)[0] for line in latex.split("\n"))


@cache
def _empty_context() -> Any:
    """Return pylatexenc's table of commands with nothing in it, so that `&` and `--` stay plain characters."""
    from pylatexenc.macrospec import LatexContextDb

    return LatexContextDb()


def _tokens(latex: str, line: int) -> Iterator[Node]:
    """Yield the tokens of some LaTeX that begins on a given line. Braces and white space are characters."""
    from pylatexenc.latexwalker import LatexWalker, LatexWalkerEndOfStream

    shielded = latex.replace("%", _PERCENT_STAND_IN)
    walker = LatexWalker(shielded, latex_context=_empty_context())
    state = walker.make_parsing_state()
    position = 0
    while position < len(latex):
        kind, text, length = "char", latex[position], 1
        if text in "\\$":
            check_deadline()
            try:
                token = walker.get_token(position, parsing_state=state)
            except LatexWalkerEndOfStream:  # a backslash at the very end
                pass
            else:
                kind = _KINDS.get(token.tok, "command")
                text = token.arg.replace(_PERCENT_STAND_IN, "%")
                length = token.len - len(getattr(token, "post_space", ""))
                if token.tok == "char":  # a \begin without a name
                    text = text.removeprefix("\\")
        yield Node(kind, text, line)
        line += latex.count("\n", position, position + length)
        position += length


def parse(latex: str, line: int = 1) -> list[Node]:
    """Parse LaTeX that has no comments. A brace without a partner stays a character."""
    levels: list[list[Node]] = [[]]  # each but the first begins with its opening brace
    for token in _tokens(latex, line):
        if token.is_char("{"):
            if len(levels) > DEEPEST:
                raise ModelError(token.line, "braces are nested too deep here; move a part into a definition")
            levels.append([token])
        elif token.is_char("}") and len(levels) > 1:
            brace, *children = levels.pop()
            levels[-1].append(Node("group", "", brace.line, tuple(children)))
        else:
            levels[-1].append(token)
    return [node for level in levels for node in level]


def source_of(nodes: Iterable[Node]) -> str:
    """Return the LaTeX that parses to some nodes."""
    pieces = []
    previous = END
    for node in nodes:
        if node.kind == "group":
            pieces.append(f"{{{source_of(node.children)}}}")
        elif node.kind in ("begin", "end"):
            pieces.append(f"\\{node.kind}{{{node.text}}}")
        elif node.kind == "command":
            pieces.append(f"\\{node.text}")
        elif previous.kind == "command" and previous.text.isalpha() and node.text.isalpha():
            pieces.append(f" {node.text}")  # a macro has put a letter next to a command
        else:
            pieces.append(node.text)
        previous = node
    return "".join(pieces)


def take_definition(command: Node, cursor: Cursor) -> dict[str, Macro]:
    """Consume what follows one of the `DEFINING_COMMANDS`. Return the macro by its name, unless it is malformed."""
    cursor.skip_star()
    name = source_of(cursor.argument()).strip().removeprefix("\\")
    default = None
    if command.text == "def":
        pattern = source_of(cursor.take_while(lambda node: node.kind == "char")).strip()
        count = str(pattern.count("#")) if re.fullmatch(r"(?:#\d)*", pattern) else ""
    else:
        count = source_of(cursor.optional_argument() or ()).strip() or "0"
        default = cursor.optional_argument()
    body = cursor.argument()
    if command.text == "DeclareMathOperator":
        body = (Node("command", "mathrm", command.line), Node("group", "", command.line, body))
    if not re.fullmatch("[0-9]", count):
        return {}
    return {name: Macro(int(count), body, default)}


def read_macros(latex: str) -> dict[str, Macro]:
    """Return the macros that a document defines, by name."""
    macros: dict[str, Macro] = {}
    cursor = Cursor(parse(without_comments(latex)))
    for node in cursor:
        if node.is_command(*DEFINING_COMMANDS):
            macros |= take_definition(node, cursor)
    return macros


class _Expander:
    """Expands macros, within a budget that ends any which call themselves."""

    def __init__(self, macros: Macros) -> None:
        self._macros = macros
        self._budget = _MOST_EXPANDED

    def _spend(self, node: Node, depth: int) -> None:
        self._budget -= 1
        if self._budget < 0 or depth > DEEPEST:
            raise ModelError(node.line, "the macros here expand without end; write out what they stand for")

    def _body(self, body: Sequence[Node], arguments: list[tuple[Node, ...]], call: Node) -> list[Node]:
        """Return a macro's body with its arguments in place, on the line of its call."""
        nodes: list[Node] = []
        cursor = Cursor(body)
        for node in cursor:
            self._spend(call, 0)
            if node.is_char("#") and cursor.peek().is_char("123456789"[: len(arguments)]):
                argument = arguments[int(cursor.take().text) - 1]
                self._budget -= len(argument)
                nodes += argument
            else:
                nodes.append(Node(node.kind, node.text, call.line, tuple(self._body(node.children, arguments, call))))
        return nodes

    def expand(self, nodes: Sequence[Node], depth: int = 0) -> list[Node]:
        """Return the nodes with every macro expanded."""
        result = []
        cursor = Cursor(nodes)
        for node in cursor:
            self._spend(node, depth)
            if node.kind == "command" and (macro := self._macros.get(node.text)):
                arguments = []
                if macro.default is not None:
                    optional = cursor.optional_argument()
                    arguments.append(macro.default if optional is None else optional)
                arguments += [cursor.argument() for _ in range(macro.argument_count - len(arguments))]
                cursor.put_back(self._body(macro.body, arguments, node))
            elif node.children:
                result.append(node._replace(children=tuple(self.expand(node.children, depth + 1))))
            else:
                result.append(node)
        return result


def expanded(nodes: Sequence[Node], macros: Macros | None) -> list[Node]:
    """Return the nodes with a document's macros expanded."""
    return _Expander(macros).expand(nodes) if macros else list(nodes)
