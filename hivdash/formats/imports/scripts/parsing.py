"""What the parsers of R and MATLAB share: words, and going on after a line that cannot be parsed."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from hivdash.deadline import check_deadline
from hivdash.formats.imports.scripts.syntax import Block, Node, Opaque, broken_line
from hivdash.formats.operators import OperatorParser

_DEEPEST = 60


class Word(NamedTuple):
    kind: str  # number, name, text, sign or end
    text: str  # a text keeps its quotation marks, so that it equals no sign
    line: int
    begins_line: bool
    follows_space: bool


class Broken(Exception):
    """The statement at hand cannot be parsed."""


class ScriptParser(OperatorParser[Word, Node]):
    def __init__(self, words: Sequence[Word]) -> None:
        super().__init__([*words, Word("end", "", words[-1].line if words else 1, True, True)])
        self.bracket = ""  # the innermost open one; nothing where statements stand
        self.cautions: list[tuple[int, str]] = []
        self._broken_at: set[int] = set()  # so that a fault deep in a nest is not met again at every level

    @property
    def word(self) -> Word:
        return self.tokens[self.at]

    def accept(self, *texts: str) -> bool:
        if found := self.peek() in texts:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise Broken

    def name(self) -> str:
        if self.word.kind != "name":
            raise Broken
        return self.take().text

    @contextmanager
    def inside(self, bracket: str) -> Iterator[None]:
        if self.depth >= _DEEPEST:
            raise Broken
        outer, self.bracket, self.depth = self.bracket, bracket, self.depth + 1
        try:
            yield
        finally:
            self.bracket, self.depth = outer, self.depth - 1

    def formula(self, least: int = 0) -> Node:
        with self.inside(self.bracket):
            return super().formula(least)

    def skip_line(self, stops: Callable[[Word], bool] = lambda _: False) -> Opaque:
        skipped = [self.take()]
        while not self.word.begins_line and not stops(self.word):
            skipped.append(self.take())
        return broken_line(skipped[0].line, "".join(" " * each.follows_space + each.text for each in skipped))

    @abstractmethod
    def statement(self) -> Node: ...

    def after_fault(self) -> Node:
        return self.skip_line()

    def _statement_or_fault(self) -> Node:
        begin = self.at
        if begin not in self._broken_at:
            try:
                return self.statement()
            except Broken:
                self._broken_at.add(begin)
                self.at = begin
        return self.after_fault() if self.depth < _DEEPEST else self.skip_line()

    def block(self, closers: Collection[str] = ()) -> Block:
        """The statements up to one of the closers, or to the file's end."""
        line, statements = self.word.line, []
        with self.inside(""):
            while self.word.kind != "end" and self.peek() not in closers:
                check_deadline()
                if not self.accept(";", ","):
                    statements.append(self._statement_or_fault())
        return Block(line, tuple(statements))
