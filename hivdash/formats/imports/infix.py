"""Parses the formulas of XPPAUT, whose operators bind differently from ours."""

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
_MOST_WORDS = 3000
_DEEPEST = 60


class Word(NamedTuple):
    """A token of another program's language, with its line."""

    kind: str  # one of the pattern's groups
    text: str
    line: int


def words(code: str, line: int) -> Iterator[Word]:
    """Yield the tokens of one line of code, including any comment."""
    check_deadline()
    for match in _WORD.finditer(code.replace("−", "-")):
        kind = match.lastgroup or ""
        yield Word(kind, match[kind], line)


class Infix(OperatorParser[Word, Expr]):
    """The base of a parser whose subclass says how tightly the operators bind, and what names and calls mean."""

    NEGATION: ClassVar[int]  # how tightly a leading minus binds

    def __init__(self, tokens: Sequence[Word], line: int) -> None:
        if len(tokens) > _MOST_WORDS:
            raise ModelError(line, "this formula is too long; give its parts names of their own")
        super().__init__([*tokens, Word("end", "", tokens[-1].line if tokens else line)])

    @property
    def line(self) -> int:
        """The line of the next token."""
        return self.tokens[self.at].line

    def unexpected(self) -> ModelError:
        """Return the error for a next token that cannot stand where it does."""
        text = self.peek()
        if text == "[":
            return inexpressible(self.line, f"the array {quoted(self.tokens[self.at - 1].text + '[…]')}")
        if text.startswith("%"):
            return inexpressible(self.line, f"the operator {quoted(text)}")
        return ModelError(self.line, f"{quoted(text)} is out of place" if text else "this formula is unfinished")

    def expect(self, text: str) -> None:
        """Consume the next token, which must be `text` in upper or lower case."""
        if self.peek().lower() != text:
            raise self.unexpected()
        self.take()

    def whole(self) -> Expr:
        """Read a formula that takes up all the tokens."""
        formula = self.formula()
        self.expect("")
        return formula

    def formula(self, least: int = 0) -> Expr:
        """Read a formula, within a limit on nesting that protects Python's stack."""
        self.depth += 1
        if self.depth > _DEEPEST:
            raise ModelError(self.line, "this formula is nested too deeply; give its parts names of their own")
        formula = super().formula(least)
        self.depth -= 1
        return formula

    def joined(self, first: Expr, links: Sequence[Link[Expr]]) -> Expr:
        """Apply a chain of operators from left to right."""
        return reduce(lambda left, link: OPERATORS[link.sign](left, link.operand), links, first)

    def bracketed(self, opener: str = "(", closer: str = ")") -> Expr:
        """Read a formula in brackets."""
        self.expect(opener)
        inside = self.formula()
        self.expect(closer)
        return inside

    def operand(self, least: int) -> Expr:
        """Read a number, a name, a call, a signed operand or a formula in brackets."""
        if self.peek() == "(":
            return self.bracketed()
        if self.peek() in ("+", "-"):
            sign = self.take().text
            signed = self.formula(self.NEGATION)
            return neg(signed) if sign == "-" else signed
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
        """Read the arguments of a call, and return them by name where they have one, and otherwise by position."""
        arguments: dict[str | int, Expr] = {}
        self.expect("(")
        while self.peek() != ")":
            if arguments:
                self.expect(",")
            key: str | int = sum(isinstance(earlier, int) for earlier in arguments)
            if self.peek(1) == "=":
                key = self.take().text
                self.expect("=")
            arguments[key] = self.formula()
        self.take()
        return arguments

    def call(self, function: str, line: int) -> Expr:
        """Read the brackets after a function's name, and return the call."""
        return applied(function, list(self.arguments().values()), line)

    def named(self, word: str, line: int) -> Expr:
        """Return what a name stands for in this language."""
        raise NotImplementedError
