"""Reads infix operators by precedence climbing, for our own language and for those that are imported."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeVar

from hivdash.deadline import check_deadline


class HasText(Protocol):
    @property
    def text(self) -> str: ...


Piece = TypeVar("Piece", bound=HasText)
Tree = TypeVar("Tree")


class Link(NamedTuple, Generic[Tree]):
    """One operand in a chain such as a - b + c, with the sign before it and the places of its tokens."""

    sign: str
    operand: Tree
    begin: int
    end: int


class OperatorParser(ABC, Generic[Piece, Tree]):
    """The last of the `tokens` marks the end, and has no text."""

    BINDING: ClassVar[Mapping[str, int]]  # a higher number binds more tightly
    POWERS_FROM_THE_RIGHT: ClassVar[bool] = True

    def __init__(self, tokens: Sequence[Piece]) -> None:
        self.tokens, self.at, self.depth = tokens, 0, 0

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)].text

    def take(self) -> Piece:
        token = self.tokens[self.at]
        self.at = min(self.at + 1, len(self.tokens) - 1)
        return token

    def binding(self) -> int:
        """Of the operator that comes next; -1 if none does."""
        return self.BINDING.get(self.peek(), -1)

    def operator(self) -> str:
        return self.take().text

    @abstractmethod
    def operand(self, least: int) -> Tree:
        """What a formula begins with, where only operators that bind `least` tightly or more belong to it."""

    @abstractmethod
    def joined(self, first: Tree, links: Sequence[Link[Tree]]) -> Tree:
        """A chain of operators that bind equally."""

    def formula(self, least: int = 0) -> Tree:
        left = self.operand(least)
        while (binding := self.binding()) >= least:
            links = []
            while self.binding() == binding:
                check_deadline()
                sign, begin = self.operator(), self.at
                from_the_right = self.POWERS_FROM_THE_RIGHT and sign in ("^", "**")
                links.append(Link(sign, self.formula(binding if from_the_right else binding + 1), begin, self.at))
            left = self.joined(left, links)
        return left
