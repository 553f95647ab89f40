"""Parses the formulas of odin and XPPAUT, which differ in how tightly their operators bind."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import ClassVar, NamedTuple

from hivdash.deadline import check_deadline
from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.operations import OPERATORS, applied, inexpressible
from hivdash.formats.operators import Link, OperatorParser
from hivdash.models.formulas.expression import Expr, neg, number

_WORD = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)L?|(?P<name>(?:[^\W\d]|\.)[\w.]*)"
    r"|(?P<text>\"[^\"]*\"|'[^']*')|#(?P<comment>.*)|(?P<sign>%[^%\s]{0,3}%|\*\*|&&|\|\||[<>=!]=|\S)"
)
_MOST_WORDS, _DEEPEST = 3000, 60


class Word(NamedTuple):
    kind: str  # one of the pattern's groups
    text: str
    line: int


def words(code: str, line: int) -> Iterator[Word]:
    check_deadline()
    for match in _WORD.finditer(code.replace("−", "-")):
        kind = match.lastgroup or ""
        yield Word(kind, match[kind], line)


class Infix(OperatorParser[Word, Expr]):
    """A language says what its names and calls mean."""

    NEGATION: ClassVar[int]  # how tightly a leading minus binds

    def __init__(self, found: Sequence[Word], line: int) -> None:
        if len(found) > _MOST_WORDS:
            raise ModelError(line, "this formula is too long; give its parts names of their own")
        super().__init__([*found, Word("end", "", found[-1].line if found else line)])

    @property
    def line(self) -> int:
        return self.tokens[self.at].line

    def unexpected(self) -> ModelError:
        if (found := self.peek()) == "[":
            return inexpressible(self.line, f"the array {quoted(self.tokens[self.at - 1].text + '[…]')}")
        if found.startswith("%"):
            return inexpressible(self.line, f"the operator {quoted(found)}")
        return ModelError(self.line, f"{quoted(found)} is out of place" if found else "this formula is unfinished")

    def expect(self, text: str) -> None:
        if self.peek().lower() != text:
            raise self.unexpected()
        self.take()

    def whole(self) -> Expr:
        formula = self.formula()
        self.expect("")
        return formula

    def formula(self, least: int = 0) -> Expr:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise ModelError(self.line, "this formula is nested too deeply; give its parts names of their own")
        found = super().formula(least)
        self.depth -= 1
        return found

    def joined(self, first: Expr, links: Sequence[Link[Expr]]) -> Expr:
        return reduce(lambda left, link: OPERATORS[link.sign](left, link.operand), links, first)

    def bracketed(self, opener: str = "(", closer: str = ")") -> Expr:
        self.expect(opener)
        inside = self.formula()
        self.expect(closer)
        return inside

    def operand(self, least: int) -> Expr:
        if self.peek() == "(":
            return self.bracketed()
        if self.peek() in ("+", "-"):
            return neg(self.formula(self.NEGATION)) if self.take().text == "-" else self.formula(self.NEGATION)
        if self.tokens[self.at].kind not in ("number", "name"):
            raise self.unexpected()
        kind, text, line = self.take()
        if kind == "number":
            if math.isinf(float(text)):
                raise ModelError(line, f"{quoted(text)} is too large a number")
            return number(float(text))
        if self.peek() == "[":
            raise self.unexpected()
        return self.call(text, line) if self.peek() == "(" else self.named(text, line)

    def arguments(self) -> dict[str | int, Expr]:
        """By name where they have one, and otherwise by place."""
        found: dict[str | int, Expr] = {}
        self.expect("(")
        while self.peek() != ")":
            if found:
                self.expect(",")
            key: str | int = sum(isinstance(each, int) for each in found)
            if self.peek(1) == "=":
                key, _ = self.take().text, self.take()
            found[key] = self.formula()
        self.take()
        return found

    def call(self, function: str, line: int) -> Expr:
        return applied(function, list(self.arguments().values()), line)

    def named(self, word: str, line: int) -> Expr:
        raise NotImplementedError
