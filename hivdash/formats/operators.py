"""Reads infix operators by precedence climbing, for our own language and for those that are imported."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeVar

from hivdash.deadline import check_deadline


class HasText(Protocol):
    """A token of any language."""

    @property
    def text(self) -> str:
        """The token as it is written."""


Piece = TypeVar("Piece", bound=HasText)
Tree = TypeVar("Tree")


class Link(NamedTuple, Generic[Tree]):
    """One operand in a chain such as a - b + c, with the sign before it and the places of its tokens."""

    sign: str
    operand: Tree
    begin: int
    end: int


class OperatorParser(ABC, Generic[Piece, Tree]):
    """The base of the parsers of formulas. A subclass gives the precedences, reads operands and builds the tree.

    The last of the `tokens` marks the end, and has no text.
    """

    BINDING: ClassVar[Mapping[str, int]]  # a higher number binds more tightly
    POWERS_FROM_THE_RIGHT: ClassVar[bool] = True

    def __init__(self, tokens: Sequence[Piece]) -> None:
        self.tokens = tokens
        self.at = 0  # the position of the next token
        self.depth = 0  # of nesting, for a subclass to count and limit

    def peek(self, ahead: int = 0) -> str:
        """Return the text of the next token, or of one further ahead, without consuming it."""
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)].text

    def take(self) -> Piece:
        """Consume and return the next token. At the end, that is always the end marker."""
        token = self.tokens[self.at]
        self.at = min(self.at + 1, len(self.tokens) - 1)
        return token

    def binding(self) -> int:
        """Return how tightly the next operator binds, or -1 if no operator comes next."""
        return self.BINDING.get(self.peek(), -1)

    def operator(self) -> str:
        """Consume and return the next operator."""
        return self.take().text

    @abstractmethod
    def operand(self, least: int) -> Tree:
        """Read the first operand of a formula whose operators all bind at least as tightly as `least`."""

    @abstractmethod
    def joined(self, first: Tree, links: Sequence[Link[Tree]]) -> Tree:
        """Return the tree for a chain of operators that bind equally."""

    def formula(self, least: int = 0) -> Tree:
        """Read a formula, up to the first operator that binds less tightly than `least`."""
        left = self.operand(least)
        while (binding := self.binding()) >= least:
            links = []
            while self.binding() == binding:
                check_deadline()
                sign = self.operator()
                begin = self.at
                groups_from_the_right = self.POWERS_FROM_THE_RIGHT and sign in ("^", "**")
                operand = self.formula(binding if groups_from_the_right else binding + 1)
                links.append(Link(sign, operand, begin, self.at))
            left = self.joined(left, links)
        return left
