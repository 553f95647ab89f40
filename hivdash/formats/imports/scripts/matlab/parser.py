"""Parses MATLAB and Octave. docs/scripts.md says why tree-sitter's grammar is not used."""

import re
from collections.abc import Mapping, Sequence
from functools import reduce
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
    Global,
    If,
    Index,
    Loop,
    Name,
    Node,
    Opaque,
    Parameter,
    Parsed,
    Unpacking,
    field_of,
    operation,
)
from hivdash.formats.operators import Link

_WORD = re.compile(
    r"(?P<space>\s+)|(?P<continued>\.\.\..*)|[%#](?P<comment>.*)"
    r"|(?P<number>(?:[0-9]+(?:\.(?![*/^'\\]|\.\.))?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"""|(?P<text>(?<![\w)\]}.'])'(?:[^']|''){0,1000}+'|"(?:[^"]|""){0,1000}+")"""
    r"|(?P<sign>\.?\*\*|\.[*/^'\\]|&&|\|\||[-<>=~!+*/]=|\S)"
)
_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./ \\")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_PREFIXES = {"-": "-x", "+": "+x", "~": "!x", "!": "!x"}
_POWERS = {"^": "^", "**": "^", ".^": ".^", ".**": ".^"}
_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "arguments")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch")
_STRAY_TERM = "begins with a sign, so MATLAB does not join it to the line before, and neither does this model"


class DoubleQuoted(str):
    """Text in double quotes, which is one string in MATLAB but a row of characters in Octave."""


def _words(code: str, first_line: int, comments: dict[int, str]) -> list[Word]:
    found, comment_depth, is_continued = [], 0, False
    for line, text in enumerate(code.split("\n"), first_line):
        comment_depth += text.strip() in ("%{", "#{")
        if comment_depth:
            comment_depth -= text.strip() in ("%}", "#}")
            continue
        begins_line, follows_space = not is_continued, True
        is_continued = is_continued and text.lstrip().startswith(("%", "#"))
        for match in _WORD.finditer(text):
            kind = match.lastgroup or ""
            if kind in ("comment", "continued"):
                comments[line] = match[kind].lstrip(". %")
                is_continued |= kind == "continued"
            elif kind != "space":
                found.append(Word(kind, match[kind], line, begins_line, follows_space))
                begins_line = False
            follows_space = kind == "space"
    return found


def _functions_have_ends(words: Sequence[Word]) -> bool:
    """Either all the functions of a file have an `end`, and may then be nested, or none has."""
    unopened = 0
    for before, word, after in zip(words, words[1:], words[2:], strict=False):
        if word.begins_line or before.text in (";", ",", "else"):
            unopened += word.text in _ENDS and (after.begins_line or after.text in (";", ","))
            unopened -= word.text in _OPENERS
    return unopened > 0


class _Parser(ScriptParser):
    BINDING: ClassVar[Mapping[str, int]] = _BINDING

    def __init__(self, words: Sequence[Word]) -> None:
        super().__init__(words)
        self._closers_of_functions = _ENDS if _functions_have_ends(self.tokens) else ("function",)

    def _goes_on(self) -> bool:
        return self.bracket == "(" or not self.word.begins_line

    def _begins_element(self) -> bool:
        """In a matrix, [a -b] has two elements, and [a - b] has one."""
        is_tight = not self.tokens[min(self.at + 1, len(self.tokens) - 1)].follows_space
        return self.bracket == "[" and self.word.follows_space and self.peek() in ("+", "-") and is_tight

    def binding(self) -> int:
        return super().binding() if self._goes_on() and not self._begins_element() else -1

    def joined(self, first: Node, links: Sequence[Link[Node]]) -> Node:
        if links[0].sign == ":":
            return operation(first.line, ":", first, *(link.operand for link in links))
        return reduce(lambda left, link: operation(link.operand.line, link.sign, left, link.operand), links, first)

    def _arguments(self, closer: str) -> tuple[Argument, ...]:
        found: list[Argument] = []
        with self.inside("("):
            while not self.accept(closer):
                if found:
                    self.expect(",")
                line, label = self.word.line, ""
                if self.peek(1) == "=":
                    label = self.name()
                    self.take()
                found.append(Argument(line, operation(line, "all") if self.accept(":") else self.formula(), label))
        return tuple(found)

    def _matrix(self, line: int, closer: str) -> Node:
        rows: list[list[Node]] = [[]]
        with self.inside("["):
            while not self.accept(closer):
                if self.word.begins_line or self.peek() == ";":
                    rows.append([])
                if not self.accept(",", ";"):
                    rows[-1].append(self.formula())
        rows = [row for row in rows if row]
        if closer == "}" and len(rows) > 1:
            if any(len(row) > 1 for row in rows):
                return Opaque(line, "a cell array with rows and columns")
            return operation(line, "transpose", operation(line, "{}", *(row[0] for row in rows)))
        if closer == "}":
            return operation(line, "{}", *(each for row in rows for each in row))
        return operation(line, "vertcat", *(operation(row[0].line, "horzcat", *row) for row in rows))

    def _parameters(self) -> tuple[Parameter, ...]:
        found = []
        while not self.accept(")"):
            line, label = self.word.line, "~" if self.accept("~") else self.name()
            found.append(Parameter(line, label, None, "unnamed" if label == "varargin" else ""))
            self.accept(",")
        return tuple(found)

    def _primary(self) -> Node:
        kind, text, line, *_ = self.take()
        if kind == "number":
            return Constant(line, float(text.lower().replace("d", "e")))
        if kind == "text":
            content = text[1:-1].replace(text[0] * 2, text[0])
            return Constant(line, content if text[0] == "'" else DoubleQuoted(content))
        if kind == "name":
            return Name(line, text)
        if text in ("[", "{"):
            return self._matrix(line, "]" if text == "[" else "}")
        if text == "@" and self.accept("("):
            return Function(line, self._parameters(), self.formula())
        if text == "@":
            return operation(line, "str2func", Constant(line, self.name()))
        if text != "(":
            raise Broken
        with self.inside("("):
            inner = self._assignment()
        self.expect(")")
        return inner

    def _suffixed(self, found: Node) -> Node:
        while self._goes_on() and not (self.bracket == "[" and self.word.follows_space):
            if self.accept("("):
                found = Index(found.line, found, self._arguments(")"), "(")
            elif self.accept("{"):
                found = Index(found.line, found, self._arguments("}"), "{")
            elif not self.accept("."):
                break
            elif self.accept("("):
                found = Index(found.line, found, self._arguments(")"), ".")
            else:
                found = field_of(found, self.name())
        return found

    def _signed(self, is_exponent: bool) -> Node:
        """Powers and transposes go from left to right, and bind more tightly than a sign: −a^2 is −(a^2)."""
        line = self.word.line
        if self.peek() in _PREFIXES:
            with self.inside(self.bracket):
                return operation(line, _PREFIXES[self.take().text], self._signed(is_exponent))
        found = self._suffixed(self._primary())
        while not is_exponent and self._goes_on():
            if self.accept("'", ".'"):
                found = self._suffixed(operation(line, "transpose", found))
            elif self.peek() in _POWERS:
                found = operation(line, _POWERS[self.take().text], found, self._signed(is_exponent=True))
            else:
                break
        return found

    def operand(self, least: int) -> Node:
        if self.peek() == "~" and self.peek(1) in (",", "]"):  # a result that is not wanted
            return Name(self.take().line, "~")
        return self._signed(is_exponent=False)

    def _assignment(self) -> Node:
        left = self.formula()
        if not self._goes_on() or self.peek() not in ("=", "+=", "-=", "*=", "/="):
            return left
        sign, value = self.take().text, self.formula()
        match left:
            case _ if sign != "=":
                value = operation(left.line, sign[0], left, value)
            case Name() | Index():
                pass
            case Call(arguments=[Argument(value=Call(arguments=targets))]):  # a matrix of one row
                left = Unpacking(left.line, targets) if len(targets) > 1 else targets[0].value
            case _:
                raise Broken
        return Assign(left.line, left, value)

    def _head(self) -> Node:
        """What follows `if` or its kin. A fault here must not cost the block its `end`."""
        begin = self.at
        try:
            found = self.formula()
            if self.word.kind == "sign" and not self.word.begins_line and self.peek() not in (",", ";"):
                raise Broken
        except Broken:
            self.at = begin
            return self.skip_line()
        return found

    def _body(self) -> Block:
        body = self.block(_ENDS)
        self.take()
        return body

    def _branches(self, line: int, another: str, last: str, subject: Node | None = None) -> Node:
        """Those of an `if`, or with a subject those of a `switch`."""
        test = operation(line, "case", subject, self._head()) if subject else self._head()
        then = self.block([another, last, *_ENDS])
        closer = self.take()
        if closer.text != another:
            return If(line, test, then, self._body() if closer.text == last else Block(line))
        with self.inside(""):
            return If(line, test, then, self._branches(closer.line, another, last, subject))

    def _for(self, line: int) -> Loop:
        is_bracketed = self.accept("(")
        target = Name(line, self.name())
        self.expect("=")
        elements = self.formula() if is_bracketed else self._head()
        if is_bracketed:
            self.expect(")")
        return Loop(line, target, elements, self._body())

    def _do_until(self, line: int) -> Loop:
        """Read Octave's loop that tests at its end."""
        body = self.block(["until"])
        self.expect("until")
        leave = If(line, self.formula(), Exit(line, "break"), Block(line))
        return Loop(line, None, Constant(line, True), Block(line, (body, leave)))

    def _function(self, line: int) -> Node:
        names = []
        while self.peek() != "(" and not self.word.begins_line and not self.accept(";"):
            word = self.take()
            names += [word.text] * (word.kind == "name")
        if not names:
            raise Broken
        parameters = self._parameters() if not self.word.begins_line and self.accept("(") else ()
        body = self.block(self._closers_of_functions)
        self.accept(*_ENDS)
        return Function(line, parameters, body, names[-1], tuple(names[:-1]))

    def _rest_of_command(self) -> list[str]:
        found = ""
        while not self.word.begins_line and self.peek() not in (";", ","):
            found += " " * self.word.follows_space + self.take().text.strip("'\"")
        return found.split()

    def _compound(self) -> Node | None:
        _, text, line, *_ = self.word
        if text == "do" and (self.tokens[self.at + 1].kind == "name" or self.tokens[self.at + 1].begins_line):
            return self._do_until(self.take().line)
        if self.peek(1) == "=" or not self.accept(*_OPENERS, "function"):
            return None
        match text:
            case "if":
                return self._branches(line, "elseif", "else")
            case "switch":
                subject = self._head()
                self.block(["case", *_ENDS])
                self.expect("case")
                return self._branches(line, "case", "otherwise", subject)
            case "for" | "parfor":
                return self._for(line)
            case "while":
                return Loop(line, None, self._head(), self._body())
            case "function":
                return self._function(line)
        body = self.block(["catch", *_ENDS])
        self._body()
        return body if text == "try" else Block(line)

    def statement(self) -> Node:
        if compound := self._compound():
            return compound
        (kind, text, line, *_), after = self.word, self.tokens[self.at + 1]
        if self.accept("return", "break", "continue"):
            return Exit(line, "return" if text == "return" else "break" if text == "break" else "continue")
        if kind == "name" and after.kind != "sign" and not after.begins_line:  # a command, such as “hold on”
            self.take()
            given = tuple(self._rest_of_command())
            if text in ("global", "persistent"):
                return Global(line, given) if text == "global" else Opaque(line, "a persistent variable", given)
            return Index(line, Name(line, text), tuple(Argument(line, Constant(line, each)) for each in given), "(")
        if text in ("+", "-") and self.word.begins_line:
            self.cautions.append((line, _STRAY_TERM))
        found = self._assignment()
        if not self.word.begins_line and self.peek() not in (";", ",", "else", *_ENDS):
            raise Broken
        return found


def parse(code: str, first_line: int) -> Parsed:
    comments: dict[int, str] = {}
    parser = _Parser(_words(code, first_line, comments))
    return Parsed(parser.block(), comments, parser.cautions)
