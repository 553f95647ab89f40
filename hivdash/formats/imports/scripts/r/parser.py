"""Parses R. No parser of R installs from a wheel without a later download."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from hivdash.formats.imports.scripts.parsing import Broken, ScriptParser, Word
from hivdash.formats.imports.scripts.syntax import (
    Argument,
    Assign,
    Block,
    Call,
    Constant,
    Exit,
    Function,
    If,
    Index,
    Loop,
    Name,
    Node,
    Opaque,
    Parameter,
    Parsed,
    field_of,
    operation,
)
from hivdash.formats.operators import Link

_WORD = re.compile(
    r"(?P<space>\s+)|#(?P<comment>.*)|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)L?"
    r"|(?P<name>(?:[^\W\d]|\.)[\w.]*|`[^`\n]{1,200}`)"
    r"""|(?P<text>"(?:[^"\\]|\\[\s\S]){0,3000}+"|'(?:[^'\\]|\\[\s\S]){0,3000}+')"""
    r"|(?P<sign>%[^%\s]{0,9}%|<<-|->>|<-|->|\|>|:::?|\*\*|&&|\|\||[<>=!]=|\[\[|\S)"
)
_LEVELS = ("=", "<- <<-", "-> ->>", "~", "| ||", "& &&", "!", "< <= > >= == !=", "+ -", "* /", "|>", ":", "-x", "^ **")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_PREFIXES = {"!": _BINDING.pop("!"), "~": _BINDING["~"], **dict.fromkeys("+-", _BINDING.pop("-x"))}
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None}
_STRAY_TERM = "begins with a sign, so R does not join it to the line before, and neither does this model"


def _words(code: str, line: int, comments: dict[int, str]) -> list[Word]:
    found, begins_line, follows_space = [], True, True
    for match in _WORD.finditer(code):
        kind = match.lastgroup or ""
        if kind == "comment":
            comments[line] = match[kind]
        elif kind != "space":
            found.append(Word(kind, match[kind], line, begins_line, follows_space))
        follows_space = kind in ("space", "comment")
        begins_line = follows_space and (begins_line or "\n" in match[0])
        line += match[0].count("\n")
    return found


def _assignment(target: Node, value: Node, sign: str) -> Assign:
    if isinstance(target, Constant) and isinstance(target.value, str):
        target = Name(target.line, target.value)
    if isinstance(target, Name) and isinstance(value, Function):
        value = Function(value.line, value.parameters, value.body, target.text)
    return Assign(target.line, target, value, is_outer=sign in ("<<-", "->>"))


def _is_placeholder(argument: Argument) -> bool:
    """Return whether an argument is the dot that stands for the left side of a pipe."""
    return isinstance(argument.value, Name) and argument.value.text == "."


def _unescaped(text: str) -> str:
    """Return the characters that a string's escapes stand for."""
    return re.sub(r"\\([\s\S])", lambda match: {"n": "\n", "t": "\t"}.get(match[1], match[1]), text)


def _combined(left: Node, sign: str, right: Node) -> Node:
    if sign in ("->", "->>"):
        return _assignment(right, left, sign)
    if sign in ("|>", "%>%"):
        function, others = (right.function, right.arguments) if isinstance(right, Call) else (right, ())
        if any(map(_is_placeholder, others)):
            filled = (replace(each, value=left) if _is_placeholder(each) else each for each in others)
            return Call(right.line, function, tuple(filled))
        return Call(right.line, function, (Argument(left.line, left), *others))
    if sign.startswith("%") and sign not in ("%%", "%/%", "%*%"):  # a script may define its own
        operands = (Argument(left.line, left), Argument(right.line, right))
        return Call(right.line, Name(right.line, sign), operands)
    return Opaque(left.line, "a formula with ~") if sign == "~" else operation(right.line, sign, left, right)


class _Parser(ScriptParser):
    BINDING: ClassVar[Mapping[str, int]] = _BINDING

    def _goes_on(self) -> bool:
        return bool(self.bracket) or not self.word.begins_line

    def binding(self) -> int:
        if not self._goes_on():
            return -1
        return _BINDING["|>"] if self.peek().startswith("%") else super().binding()

    def joined(self, first: Node, links: Sequence[Link[Node]]) -> Node:
        if links[0].sign in ("=", "<-", "<<-"):
            *targets, value = first, *(link.operand for link in links)
            for target, link in zip(reversed(targets), reversed(links), strict=True):
                value = _assignment(target, value, link.sign)
            return value
        for link in links:
            first = _combined(first, link.sign, link.operand)
        return first

    def statement(self) -> Node:
        if self.peek() in ("+", "-") and self.word.begins_line and self.tokens[self.at - 1].text != "{":
            self.cautions.append((self.word.line, _STRAY_TERM))
        found = self.formula()
        if not self.word.begins_line and self.peek() not in (";", "}"):
            raise Broken
        return found

    def after_fault(self) -> Node:
        """A block that the broken line opens may or may not run."""
        skipped = self.skip_line(lambda word: word.text in ("{", "}"))
        if self.word.begins_line or not self.accept("{"):
            return skipped
        return If(skipped.line, skipped, self._braces(), Block(skipped.line))

    def _braces(self) -> Block:
        body = self.block(["}"])
        self.take()
        return body

    def _bracketed(self) -> Node:
        self.expect("(")
        with self.inside("("):
            inner = self.formula()
        self.expect(")")
        return inner

    def _arguments(self, closer: str) -> tuple[Argument, ...]:
        found: list[Argument] = []
        with self.inside("("):
            while self.peek() != closer or (found and closer == "]"):
                line, label = self.word.line, ""
                if self.word.kind in ("name", "text") and self.peek(1) == "=":
                    label = self.take().text.strip("`'\"")
                    self.take()
                is_spread = self.peek() == "..."
                is_empty = self.peek() in (",", closer)
                value = operation(line, "all") if is_empty else self.formula(_BINDING["<-"])
                found.append(Argument(line, value, label, is_spread))
                if not self.accept(","):
                    break
        self.expect(closer)
        return tuple(found)

    def _function(self, line: int) -> Function:
        self.expect("(")
        parameters = []
        for each in self._arguments(")"):
            if each.name:
                parameters.append(Parameter(each.line, each.name, each.value))
            elif isinstance(each.value, Name):
                parameters.append(Parameter(each.line, each.value.text, None, "all" if each.is_spread else ""))
            else:
                raise Broken
        return Function(line, tuple(parameters), self.formula())

    def _for(self, line: int) -> Loop:
        self.expect("(")
        with self.inside("("):
            target = Name(line, self.name())
            self.expect("in")
            elements = self.formula()
        self.expect(")")
        return Loop(line, target, elements, self.formula())

    def _keyword(self, text: str, line: int) -> Node:
        match text:
            case "function" | "\\":
                return self._function(line)
            case "if":
                test, then = self._bracketed(), self.formula()
                return If(line, test, then, self.formula() if self.accept("else") else Block(line))
            case "for":
                return self._for(line)
            case "while" | "repeat":
                return Loop(line, None, self._bracketed() if text == "while" else Constant(line, True), self.formula())
            case "break" | "next":
                return Exit(line, "break" if text == "break" else "continue")
            case "return":
                self.expect("(")
                return Exit(line, "return", next((each.value for each in self._arguments(")")), None))
            case "else":
                raise Broken
        if self.accept("::", ":::"):
            text = self.name()
        return Constant(line, _CONSTANTS[text]) if text in _CONSTANTS else Name(line, text.strip("`"))

    def _primary(self) -> Node:
        if self.peek() == "(":
            return self._bracketed()
        kind, text, line, *_ = self.take()
        if kind in ("number", "text"):
            return Constant(line, float(text) if kind == "number" else _unescaped(text[1:-1]))
        if kind == "name" or text == "\\":
            return self._keyword(text, line)
        if text == "{":
            return self._braces()
        raise Broken

    def operand(self, least: int) -> Node:
        line = self.word.line
        if (sign := self.peek()) in _PREFIXES:
            self.take()
            return operation(line, f"{sign}x", self.formula(_PREFIXES[sign]))
        found = self._primary()
        while self._goes_on() and self.peek() in ("(", "[", "[[", "$", "@"):
            sign = self.take().text
            if sign == "(":
                found = Call(line, found, self._arguments(")"))
            elif sign in ("$", "@"):
                found = field_of(found, self.take().text.strip("`'\""))
            else:
                found = Index(line, found, self._arguments("]"), sign)
                if sign == "[[":
                    self.expect("]")
        return found


def parse(code: str, first_line: int) -> Parsed:
    comments: dict[int, str] = {}
    parser = _Parser(_words(code, first_line, comments))
    return Parsed(parser.block(), comments, parser.cautions)
