"""Parses an odin model into its statements, such as deriv(S) <- -beta*S."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import Draft
from hivdash.formats.imports.operations import inexpressible
from hivdash.formats.imports.scripts.parsing import ParseError
from hivdash.formats.imports.scripts.r.parser import RParser
from hivdash.formats.imports.scripts.syntax import Argument, Assign, Builtin, Call, Index, Name, Node, nodes_in
from hivdash.formats.tokens import lines_of

_WRAPPER = re.compile(r"^[^#\n]*?\bodin_?\s*\(\s*\{", re.MULTILINE)
_LONGEST_LABEL = 60  # a longer comment is an explanation
_LONGEST_FORMULA = 3000  # in numbers, names and operations


class _OdinParser(RParser):
    MAX_DEPTH = 122  # a pair of brackets takes two levels, so this allows 60 pairs


class Statement(NamedTuple):
    """One equation of an odin model."""

    kind: str  # "deriv", "initial", "output", "dim", or "" for a plain assignment
    name: str
    indices: Sequence[Argument] | None  # what stands in the brackets after the name, if it has any
    right: Node
    line: int
    label: str = ""  # from the comment beside it

    @property
    def is_parameter(self) -> bool:
        """Return whether the right side declares a value that the user may set."""
        return function_called(self.right) in ("user", "parameter")


def function_called(node: Node) -> str:
    """Return the name of the function that a node calls, or "" if the node is not such a call."""
    if isinstance(node, Call) and isinstance(node.function, Name):
        return node.function.text
    return ""


def size_of(formula: Node) -> int:
    """Return how many numbers, names and operations a formula has."""
    return sum(not isinstance(node, Argument | Builtin) for node in nodes_in(formula))


def _syntax_error(error: ParseError) -> ModelError:
    token = error.token
    if error.is_too_deep:
        return ModelError(token.line, "this formula is nested too deeply; give its parts names of their own")
    if token.kind == "end":
        return ModelError(token.line, "this formula is unfinished")
    return ModelError(token.line, f"{quoted(token.text)} is out of place")


def _targets(left: Node) -> tuple[str, list[Node]]:
    """Return the kind of statement that has this left side, and what it sets. Only dim(S, I) sets several."""
    kind = function_called(left)
    if not isinstance(left, Call) or not kind:
        return "", [left]
    targets = [argument.value for argument in left.arguments]
    first_name = next((node.text for target in targets for node in nodes_in(target) if isinstance(node, Name)), "")
    if kind == "update":
        raise inexpressible(left.line, f"the discrete step {quoted(f'update({first_name})')}")
    if kind in ("config", "print") and first_name != "include":
        return kind, []
    is_known = kind == "dim" or (kind in ("deriv", "initial", "output") and len(targets) == 1)
    if not is_known:
        further_arguments = ", …" if len(targets) > 1 else ""
        raise inexpressible(left.line, quoted(f"{kind}({first_name}{further_arguments})"))
    return kind, targets


def _not_a_statement(line: int, code: str) -> ModelError:
    return ModelError(line, f"{quoted(code)} is not an odin statement such as “deriv(S) <- -beta*S”")


def _statements_of(node: Node, line: int, code: str, comment: str) -> list[Statement]:
    """Return the equations in one statement of R, which begins with `code` on `line`."""
    kind, targets = _targets(node.target if isinstance(node, Assign) else node)
    if not targets:
        return []
    if not isinstance(node, Assign) or node.is_outer:
        raise _not_a_statement(line, code)
    if size_of(node.value) > _LONGEST_FORMULA:
        raise ModelError(line, "this formula is too long; give its parts names of their own")
    is_label = len(comment) <= _LONGEST_LABEL and kind not in ("deriv", "dim")
    label = comment if is_label else ""
    statements = []
    for target in targets:
        match target:
            case Name(text=name):
                statements.append(Statement(kind, name, None, node.value, line, label))
            case Index(base=Name(text=name), arguments=indices, brackets="[") if kind != "dim":
                statements.append(Statement(kind, name, indices, node.value, line, label))
            case _:
                raise _not_a_statement(line, code)
    return statements


def parse_statements(text: str, draft: Draft) -> list[Statement]:
    """Return the equations of a model, which may stand inside odin({ … }). The draft takes note of the comments."""
    wrapper = _WRAPPER.search(text)
    if wrapper:
        text = "\n" * text.count("\n", 0, wrapper.end()) + text[wrapper.end() :]
        draft.remarks.append("Only the model inside odin({ … }) was read, not the R code round it.")
    lines = lines_of(text.replace("−", "-"))
    parser = _OdinParser("\n".join(lines), first_line=1)
    nodes = parser.block(["}"]).statements
    while not wrapper and parser.accept("}"):  # as when a model is copied out of its wrapper with the last brace
        nodes += parser.block(["}"]).statements
    if parser.errors:
        raise _syntax_error(parser.errors[0])
    end_line = len(lines) + 1 if parser.token.kind == "end" else parser.token.line
    for line, comment in parser.comments.items():
        if line < end_line:
            draft.read_comment(comment)

    code_lines = {token.line for token in parser.tokens}
    first_lines = [min(part.line for part in nodes_in(node)) for node in nodes]
    statements = []
    for node, line, next_line in zip(nodes, first_lines, [*first_lines[1:], end_line], strict=False):
        # Only the last statement on a line gets the comment there.
        beside = [number for number in range(line, next_line) if number in parser.comments and number in code_lines]
        comment = parser.comments[beside[-1]].strip("# ") if beside else ""
        code = lines[line - 1].partition("#")[0].strip()
        statements += _statements_of(node, line, code, comment)
    return statements
