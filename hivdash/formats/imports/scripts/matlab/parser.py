"""Parses MATLAB and Octave. docs/scripts.md says why tree-sitter's grammar is not used."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from hivdash.formats.imports.scripts.parsing import ParseError, ScriptParser, Token, source_text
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

_TOKEN = re.compile(
    r"(?P<space>\s+)|(?P<continued>\.\.\..*)|[%#](?P<comment>.*)"
    r"|(?P<number>(?:[0-9]+(?:\.(?![*/^'\\]|\.\.))?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"""|(?P<text>(?<![\w)\]}.'])'(?:[^']|''){0,1000}+'|"(?:[^"]|""){0,1000}+")"""
    r"|(?P<sign>\.?\*\*|\.[*/^'\\]|&&|\|\||[-<>=~!+*/]=|\S)"
)
# The infix operators, from the loosest to the tightest. Signs and powers are parsed with their operands.
_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./ \\")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_PREFIXES = {"-": "-x", "+": "+x", "~": "!x", "!": "!x"}
_POWERS = {"^": "^", "**": "^", ".^": ".^", ".**": ".^"}
_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "arguments")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch")
_STRAY_TERM = "begins with a sign, so MATLAB does not join it to the line before, and neither does this model"


class DoubleQuoted(str):
    """Text in double quotes, which is one string in MATLAB but a row of characters in Octave."""


def _tokenize(code: str, first_line: int) -> tuple[list[Token], dict[int, str]]:
    """Return the tokens of some code, and its comments by line. A line that follows “...” does not begin one."""
    tokens = []
    comments = {}
    comment_depth = 0  # of block comments, which may be nested
    is_continued = False
    for line, text in enumerate(code.split("\n"), first_line):
        if text.strip() in ("%{", "#{"):
            comment_depth += 1
        if comment_depth:
            if text.strip() in ("%}", "#}"):
                comment_depth -= 1
            continue
        begins_line = not is_continued
        follows_space = True
        is_continued = is_continued and text.lstrip().startswith(("%", "#"))
        for match in _TOKEN.finditer(text):
            kind = match.lastgroup or ""
            if kind in ("comment", "continued"):
                comments[line] = match[kind].lstrip(". %")
                is_continued |= kind == "continued"
            elif kind != "space":
                tokens.append(Token(kind, match[kind], line, begins_line, follows_space))
                begins_line = False
            follows_space = kind == "space"
    return tokens, comments


def _functions_have_ends(tokens: Sequence[Token]) -> bool:
    """Return whether a file's functions close with `end`, and so may be nested. Either all of them do, or none."""
    spare_ends = 0
    for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if not (token.begins_line or before.text in (";", ",", "else")):
            continue
        if token.text in _OPENERS:
            spare_ends -= 1
        elif token.text in _ENDS and (after.begins_line or after.text in (";", ",")):
            spare_ends += 1
    return spare_ends > 0


class _Parser(ScriptParser):
    BINDING: ClassVar[Mapping[str, int]] = _BINDING

    def __init__(self, tokens: Sequence[Token]) -> None:
        super().__init__(tokens)
        self._closers_of_functions = _ENDS if _functions_have_ends(self.tokens) else ("function",)

    def _statement_goes_on(self) -> bool:
        """Return whether the next token can extend a complete expression. A new line does so only within ( )."""
        return self.bracket == "(" or not self.token.begins_line

    def _sign_begins_element(self) -> bool:
        """Return whether the next sign begins an element of a matrix: [a -b] has two, and [a - b] has one."""
        is_tight = not self.tokens[min(self.at + 1, len(self.tokens) - 1)].follows_space
        return self.bracket == "[" and self.token.follows_space and self.peek() in ("+", "-") and is_tight

    def binding(self) -> int:
        """Return the precedence of the operator that comes next, or -1 if none does."""
        return super().binding() if self._statement_goes_on() and not self._sign_begins_element() else -1

    def joined(self, first: Node, links: Sequence[Link[Node]]) -> Node:
        """Join a chain of operators of one precedence from the left. A range such as a:h:b is one operation."""
        if links[0].sign == ":":
            return operation(first.line, ":", first, *(link.operand for link in links))
        for link in links:
            first = operation(link.operand.line, link.sign, first, link.operand)
        return first

    def _arguments(self, closer: str) -> tuple[Argument, ...]:
        """Parse the arguments after an opening bracket. A bare colon becomes a call of all() with no arguments."""
        arguments: list[Argument] = []
        with self.inside("("):
            while not self.accept(closer):
                if arguments:
                    self.expect(",")
                line = self.token.line
                name = ""
                if self.peek(1) == "=":
                    name = self.name()
                    self.take()
                value = operation(line, "all") if self.accept(":") else self.formula()
                arguments.append(Argument(line, value, name))
        return tuple(arguments)

    def _matrix(self, line: int, closer: str) -> Node:
        """Parse a matrix or a cell array after its opening bracket."""
        rows: list[list[Node]] = [[]]
        with self.inside("["):
            while not self.accept(closer):
                if self.token.begins_line or self.peek() == ";":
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
        """Parse a function's parameters after their opening bracket."""
        parameters = []
        while not self.accept(")"):
            line = self.token.line
            name = "~" if self.accept("~") else self.name()
            parameters.append(Parameter(line, name, None, "unnamed" if name == "varargin" else ""))
            self.accept(",")
        return tuple(parameters)

    def _primary(self) -> Node:
        """Parse an expression that has no operators or indices outside its brackets."""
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
            raise ParseError(self.token)
        with self.inside("("):
            inner = self._assignment()
        self.expect(")")
        return inner

    def _suffixed(self, base: Node) -> Node:
        """Parse the indices and fields that follow an expression. In a matrix, a space begins a new element."""
        while self._statement_goes_on() and not (self.bracket == "[" and self.token.follows_space):
            if self.accept("("):
                base = Index(base.line, base, self._arguments(")"), "(")
            elif self.accept("{"):
                base = Index(base.line, base, self._arguments("}"), "{")
            elif not self.accept("."):
                break
            elif self.accept("("):  # a field by its name, as in p.(name)
                base = Index(base.line, base, self._arguments(")"), ".")
            else:
                base = field_of(base, self.name())
        return base

    def _signed(self, is_exponent: bool) -> Node:
        """Parse an operand with its signs, powers and transposes.

        Powers and transposes go from left to right, and bind more tightly than a sign: −a^2 is −(a^2).
        """
        line = self.token.line
        if self.peek() in _PREFIXES:
            with self.inside(self.bracket):
                return operation(line, _PREFIXES[self.take().text], self._signed(is_exponent))
        operand = self._suffixed(self._primary())
        while not is_exponent and self._statement_goes_on():
            if self.accept("'", ".'"):
                operand = self._suffixed(operation(line, "transpose", operand))
            elif self.peek() in _POWERS:
                operand = operation(line, _POWERS[self.take().text], operand, self._signed(is_exponent=True))
            else:
                break
        return operand

    def operand(self, least: int) -> Node:
        """Parse what stands between two infix operators."""
        if self.peek() == "~" and self.peek(1) in (",", "]"):  # a result that is not wanted
            return Name(self.take().line, "~")
        return self._signed(is_exponent=False)

    def _assignment(self) -> Node:
        """Parse an expression, and the value that is assigned to it if one is."""
        left = self.formula()
        if not self._statement_goes_on() or self.peek() not in ("=", "+=", "-=", "*=", "/="):
            return left
        sign = self.take().text
        value = self.formula()
        if sign != "=":
            return Assign(left.line, left, operation(left.line, sign[0], left, value))
        match left:
            case Name() | Index():
                return Assign(left.line, left, value)
            case Call(arguments=[Argument(value=Call(arguments=targets))]):  # [t, y] was parsed as a matrix
                target = Unpacking(left.line, targets) if len(targets) > 1 else targets[0].value
                return Assign(target.line, target, value)
        raise ParseError(self.token)

    def _head(self) -> Node:
        """Parse the expression after `if` or a similar keyword. A fault here must not cost the block its `end`."""
        start = self.at
        try:
            head = self.formula()
            if self.token.kind == "sign" and not self.token.begins_line and self.peek() not in (",", ";"):
                raise ParseError(self.token)
        except ParseError:
            self.at = start
            return self.skip_line()
        return head

    def _body(self) -> Block:
        """Parse a block together with its `end`."""
        body = self.block(_ENDS)
        self.take()
        return body

    def _branches(self, line: int, another: str, last: str, subject: Node | None = None) -> Node:
        """Parse the branches of an `if`, or of a `switch` on `subject`.

        `another` is the keyword of a further branch with a test, and `last` is that of the branch without one.
        """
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
        """Parse a function after its keyword. The last name before its parameters is its own, after its results."""
        names = []
        while self.peek() != "(" and not self.token.begins_line and not self.accept(";"):
            token = self.take()
            if token.kind == "name":
                names.append(token.text)
        if not names:
            raise ParseError(self.token)
        parameters = self._parameters() if not self.token.begins_line and self.accept("(") else ()
        body = self.block(self._closers_of_functions)
        self.accept(*_ENDS)
        return Function(line, parameters, body, names[-1], tuple(names[:-1]))

    def _command(self) -> Node:
        """Parse a statement such as “hold on” or “global a b”, whose words are taken as strings."""
        command = self.take()
        line = command.line
        tokens = []
        while not self.token.begins_line and self.peek() not in (";", ","):
            token = self.take()
            tokens.append(token._replace(text=token.text.strip("'\"")))
        words = tuple(source_text(tokens).split())
        if command.text == "global":
            return Global(line, words)
        if command.text == "persistent":
            return Opaque(line, "a persistent variable", words)
        arguments = tuple(Argument(line, Constant(line, word)) for word in words)
        return Index(line, Name(line, command.text), arguments, "(")

    def _compound(self) -> Node | None:
        """Parse a statement that holds a block, or return None if the next statement is not of that kind."""
        _, text, line, *_ = self.token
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
        """Parse one statement, and note a line such as “+ gamma*I” that was surely meant to continue the last."""
        if compound := self._compound():
            return compound
        first = self.token
        second = self.tokens[self.at + 1]
        for keyword in ("return", "break", "continue"):
            if self.accept(keyword):
                return Exit(first.line, keyword)
        if first.kind == "name" and second.kind != "sign" and not second.begins_line:
            return self._command()
        if first.text in ("+", "-") and first.begins_line:
            self.cautions.append((first.line, _STRAY_TERM))
        statement = self._assignment()
        if not self.token.begins_line and self.peek() not in (";", ",", "else", *_ENDS):
            raise ParseError(self.token)
        return statement


def parse(code: str, first_line: int) -> Parsed:
    """Parse MATLAB or Octave code, whose first line has the number `first_line`."""
    tokens, comments = _tokenize(code, first_line)
    parser = _Parser(tokens)
    return Parsed(parser.block(), comments, parser.cautions)
