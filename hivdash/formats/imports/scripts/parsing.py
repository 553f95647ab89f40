"""What the parsers of R and MATLAB share: tokens, and recovery after a statement that cannot be parsed.

Both are recursive descent parsers, which read operators by precedence climbing. A broken statement becomes an
`Opaque` node, so that a fault in a plot does not cost the user the model.
"""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import ClassVar, NamedTuple

from hivdash.deadline import check_deadline
from hivdash.formats.imports.scripts.syntax import Block, Node, Opaque, broken_line
from hivdash.formats.operators import OperatorParser


class Token(NamedTuple):
    """One number, name, string or sign of a script, with the layout before it."""

    kind: str  # "number", "name", "text", "sign" or "end"
    text: str  # a string keeps its quotation marks, so that it equals no sign
    line: int
    begins_line: bool
    follows_space: bool


class ParseError(Exception):
    """The current statement cannot be parsed, because of an unexpected token or because it is nested too deeply."""

    def __init__(self, token: Token, is_too_deep: bool = False) -> None:
        self.token = token
        self.is_too_deep = is_too_deep


def source_text(tokens: Sequence[Token]) -> str:
    """Join tokens into code again, with a space wherever the script has any."""
    return "".join(f" {token.text}" if token.follows_space else token.text for token in tokens)


class ScriptParser(OperatorParser[Token, Node]):
    """The base of a parser that turns tokens into the shared syntax tree."""

    MAX_DEPTH: ClassVar[int] = 60  # of brackets and formulas, well within Python's limit of recursion

    def __init__(self, tokens: Sequence[Token]) -> None:
        last_line = tokens[-1].line if tokens else 1
        super().__init__([*tokens, Token("end", "", last_line, begins_line=True, follows_space=True)])
        self.bracket = ""  # the innermost open bracket, or "" where statements stand
        self.cautions: list[tuple[int, str]] = []  # as in `Parsed`
        self.errors: list[ParseError] = []  # those that were passed over
        # Where broken statements begin, so that a fault deep in a nest is not met again at every level.
        self._broken_starts: set[int] = set()

    @property
    def token(self) -> Token:
        """Return the next token, without taking it."""
        return self.tokens[self.at]

    def accept(self, *texts: str) -> bool:
        """Take the next token if it is one of these, and return whether it was."""
        if self.peek() not in texts:
            return False
        self.take()
        return True

    def expect(self, text: str) -> None:
        """Take the next token, which must have this text."""
        if not self.accept(text):
            raise ParseError(self.token)

    def name(self) -> str:
        """Take the next token, which must be a name, and return its text."""
        if self.token.kind != "name":
            raise ParseError(self.token)
        return self.take().text

    @contextmanager
    def inside(self, bracket: str) -> Iterator[None]:
        """Parse one level deeper, within a bracket. Line breaks and spaces have other meanings there."""
        if self.depth >= self.MAX_DEPTH:
            raise ParseError(self.token, is_too_deep=True)
        outer_bracket = self.bracket
        self.bracket = bracket
        self.depth += 1
        try:
            yield
        finally:
            self.bracket = outer_bracket
            self.depth -= 1

    def formula(self, least: int = 0) -> Node:
        """Parse an expression whose operators have at least the precedence `least`."""
        with self.inside(self.bracket):
            return super().formula(least)

    def skip_line(self, stops_at: Callable[[Token], bool] = lambda _: False) -> Opaque:
        """Pass over the rest of a broken line, or up to a token that `stops_at` accepts."""
        skipped = [self.take()]
        while not self.token.begins_line and not stops_at(self.token):
            skipped.append(self.take())
        return broken_line(skipped[0].line, source_text(skipped))

    @abstractmethod
    def statement(self) -> Node:
        """Parse one statement, or raise ParseError."""

    def recover(self) -> Node:
        """Pass over a broken statement from its beginning, and return the node that stands for it."""
        return self.skip_line()

    def _statement_or_recovery(self) -> Node:
        start = self.at
        if start not in self._broken_starts:
            try:
                return self.statement()
            except ParseError as error:
                self.errors.append(error.with_traceback(None))
                self._broken_starts.add(start)
                self.at = start
        return self.recover() if self.depth < self.MAX_DEPTH else self.skip_line()

    def block(self, closers: Collection[str] = ()) -> Block:
        """Parse the statements up to one of the closing tokens, which is not taken, or up to the file's end."""
        line = self.token.line
        statements = []
        with self.inside(""):
            while self.token.kind != "end" and self.peek() not in closers:
                check_deadline()
                if not self.accept(";", ","):
                    statements.append(self._statement_or_recovery())
        return Block(line, tuple(statements))
