"""Parses one formula of our language, by recursive descent. Nothing in it is ever run as code.

A formula is a sum of products of factors, and a product needs no sign. A factor is an atom, perhaps with a sign before
it and a power after it. An atom is a number, a name, a past value, a call, a choice, a table or a bracketed formula.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from typing import ClassVar, NamedTuple

from hivdash.errors import ModelError, quoted
from hivdash.formats.operators import Link, OperatorParser
from hivdash.formats.tokens import Token
from hivdash.models.formulas.expression import (
    COMPARISONS,
    ONE,
    RESERVED,
    TABLES,
    TIME,
    ZERO,
    Expr,
    name,
    names_in,
    neg,
    node,
    number,
    substitute,
)
from hivdash.models.formulas.logic import both, compared, either, negated, whether
from hivdash.models.formulas.shorthand import written_out
from hivdash.models.groups import stem_of

MAX_DEPTH = 30
_MOST_COMPARISONS = 10
_SUM, _PRODUCT = 1, 2  # how tightly each binds
_INVERSES = {"-": "neg", "/": "inv"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_END = Token("sign", "")
_AND, _OR, _NOT = Token("sign", "and"), Token("sign", "or"), Token("sign", "not")

StartOf = Callable[[str], Expr]  # gives the formula that S(0) stands for, from the name S


class Function(NamedTuple):
    """A function that the text defines. It is written out wherever it is used."""

    arguments: tuple[str, ...]
    body: Expr


class Scope(NamedTuple):
    """What the parser must know about the names of a text."""

    varying: Collection[str]  # the names that change in time, and so have past values
    has_pi: bool  # whether the text declares a pi of its own
    functions: Mapping[str, Function]

    def formula(self, tokens: Sequence[Token], line: int, start_of: StartOf | None = None) -> Expr:
        """Parse a formula. It may use a start such as S(0) only if `start_of` is given."""
        parser = _Parser(tokens, line, self, start_of)
        formula = parser.formula()
        if parser.take_separator():
            raise parser.stray_comma()
        return formula

    def condition(self, tokens: Sequence[Token], line: int) -> Expr:
        """Parse the condition of an event, as a formula that is 1 where it holds and 0 elsewhere."""
        parser = _Parser(tokens, line, self, None)
        malformed = parser.error("“when” needs a comparison, as in “when I > 500: …”")
        condition = parser.condition(malformed)
        if parser.peek():
            raise malformed
        return condition


def parse_formula(tokens: Sequence[Token], line: int, has_pi: bool = False) -> Expr:
    """Parse a formula that stands by itself, without past values or functions of a text's own."""
    return Scope((), has_pi, {}).formula(tokens, line)


def _check_brackets(tokens: Sequence[Token], line: int) -> None:
    opened: list[str] = []
    for token in tokens:
        if token.text in _CLOSERS:
            opened.append(token.text)
        elif token.text in _CLOSERS.values():
            if not opened:
                raise ModelError(line, f"the bracket “{token.text}” closes nothing; remove it, or open it earlier")
            last = opened.pop()
            if _CLOSERS[last] != token.text:
                raise ModelError(line, f"the bracket “{last}” is closed by “{token.text}”; use “{_CLOSERS[last]}”")
    if opened:
        raise ModelError(line, f"the bracket “{opened[-1]}” is left open; close it with “{_CLOSERS[opened[-1]]}”")


class _Parser(OperatorParser[Token, Expr]):
    """Reads the tokens of one formula. Each method that returns a formula consumes the tokens of that formula."""

    BINDING: ClassVar = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}  # a power is part of its factor

    def __init__(self, tokens: Sequence[Token], line: int, scope: Scope, start_of: StartOf | None) -> None:
        _check_brackets(tokens, line)
        super().__init__([*tokens, _END, _END, _END])  # so that looking ahead is safe
        self._line = line
        self._scope = scope
        self._start_of = start_of
        self._joined_comparisons = 0

    def error(self, reason: str) -> ModelError:
        """Return an error on the formula's line."""
        return ModelError(self._line, reason)

    def stray_comma(self) -> ModelError:
        """Return the error for a comma outside a call."""
        return self.error("a comma has no meaning here; write decimals with a point, and separate statements by “;”")

    def _is_implicit_product(self) -> bool:
        """Return whether a factor follows without a sign, as in β S I."""
        return self.tokens[self.at].kind != "sign" or self.peek() in _CLOSERS

    def binding(self) -> int:
        """Return how tightly the next operator binds, which may be a product without a sign."""
        return _PRODUCT if self._is_implicit_product() else super().binding()

    def operator(self) -> str:
        """Consume the next operator. That of a product without a sign is the empty string."""
        if not self._is_implicit_product():
            return super().operator()
        before, following = self.tokens[self.at - 1 : self.at + 1]
        if before.kind == following.kind == "number":
            gap = quoted(f"{before.text} {following.text}")
            raise self.error(f"{gap} is two numbers; close the gap, or write * between them")
        return ""

    def operand(self, least: int) -> Expr:
        """Read a factor. The sign of a sum's first term belongs to that whole term."""
        if least > _SUM or self.peek() not in ("+", "-"):
            return self._factor()
        sign = self.take().text
        term = self.formula(_PRODUCT)
        return node("neg", [term]) if sign == "-" else term

    def _ambiguity(self, sign: str, begin: int, link: Link[Expr]) -> ModelError:
        """Return the error for a/b c or a^bc, where b starts at `begin` and `link` holds c."""
        first = "".join(token.text for token in self.tokens[begin : link.begin])
        second = "".join(token.text for token in self.tokens[link.begin : link.end])
        typed = quoted(f"…{sign}{first} {second}")
        grouped = quoted(f"…{sign}({first}*{second})")
        apart = quoted(f"…{sign}{first}*{second}")
        return self.error(f"{typed} is ambiguous: it could mean two things; write {grouped} or {apart}")

    def joined(self, first: Expr, links: Sequence[Link[Expr]]) -> Expr:
        """Return a chain of terms as one sum, or a chain of factors as one product."""
        operands = [first]
        for previous, link in zip([None, *links], links, strict=False):
            if not link.sign and previous and operands[-1].op == "inv":
                raise self._ambiguity("/", previous.begin, link)
            if not link.sign and self.tokens[link.begin].joined and operands[-1].op == "pow":
                raise self._ambiguity("^", link.begin - 1, link)
            operands.append(node(_INVERSES[link.sign], [link.operand]) if link.sign in _INVERSES else link.operand)
        return node("add" if links[0].sign in ("+", "-") else "mul", operands)

    def _nested(self, parse: Callable[[], Expr]) -> Expr:
        """Call `parse` one level deeper, within a limit that protects Python's stack."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"this is nested more than {MAX_DEPTH} deep; move a part into a definition of its own")
        result = parse()
        self.depth -= 1
        return result

    def _factor(self) -> Expr:
        return self._nested(self._signed_power)

    def _signed_power(self) -> Expr:
        if self.peek() in ("+", "-"):
            sign = self.take().text
            factor = self._factor()
            return node("neg", [factor]) if sign == "-" else factor
        base = self._atom()
        if self.peek() != "^":
            return base
        self.take()
        exponent = self._factor()
        if base.op == "number" and base.value == math.e:
            return node("exp", [exponent])
        return node("pow", [base, exponent])

    def _arguments(self) -> list[Expr]:
        """Read an opening bracket, formulas with commas between them, and the closing bracket."""
        self.take()
        arguments = [self.formula()]
        while self.take_separator() == ",":
            arguments.append(self.formula())
        return arguments

    def _bracketed(self) -> Expr:
        formula, *others = self._arguments()
        if others:
            raise self.stray_comma()
        return formula

    def take_separator(self) -> str:
        """Consume what ends a formula, which is a comma, a closing bracket or nothing, and refuse any other sign."""
        sign = self.take().text
        if sign in COMPARISONS:
            raise self.error(f"“{sign}” can stand only in a choice such as if(x {sign} a, 1, 0); or write step(x - a)")
        if sign in ("and", "or", "not"):
            raise self.error(f"“{sign}” can stand only between the comparisons of an if(…) or a “when”")
        if sign == ":":
            raise self.error("“:” has no meaning in a formula, except in a table such as table(t, 0: 1, 10: 0.5)")
        return sign

    def _is_bracketed_condition(self) -> bool:
        """Return whether the bracket that comes next holds a comparison, other than in a choice of its own."""
        depth = 0
        choice_depths: list[int] = []  # of the brackets of the choices that are open
        previous = _END
        for token in self.tokens[self.at :]:
            if token.text in _CLOSERS:
                depth += 1
                if previous.text == "if":
                    choice_depths.append(depth)
            elif token.text in _CLOSERS.values():
                if depth in choice_depths:
                    choice_depths.remove(depth)
                depth -= 1
            if depth == 0:
                return False
            if token.text in COMPARISONS and not choice_depths:
                return True
            previous = token
        return False

    def _comparison(self, malformed: ModelError) -> Expr:
        """Read a negated or bracketed condition, or a chain of comparisons such as 10 < t < 20."""
        if self.tokens[self.at] == _NOT:
            self.take()
            return negated(self._nested(lambda: self._comparison(malformed)))
        if self._is_bracketed_condition():
            self.take()
            inside = self._nested(lambda: self.condition(malformed))
            if self.take().text not in _CLOSERS.values():
                raise malformed
            return inside
        tests = []
        left = self.formula()
        while self.peek() in COMPARISONS:
            sign = self.take().text
            right = self.formula()
            tests.append(compared(left, sign, right))
            left = right
        if not tests:
            raise malformed
        return self._joined_tests(both, tests)

    def _joined_tests(self, join: Callable[[Expr, Expr], Expr], tests: list[Expr]) -> Expr:
        self._joined_comparisons += len(tests) - 1
        if self._joined_comparisons >= _MOST_COMPARISONS:
            raise self.error(f"a condition can have at most {_MOST_COMPARISONS} comparisons; split it into choices")
        return reduce(join, tests)

    def condition(self, malformed: ModelError) -> Expr:
        """Read comparisons joined by “and” and “or”, of which “and” binds more tightly. Raise `malformed` if none."""
        alternatives = []
        required = [self._comparison(malformed)]
        while self.tokens[self.at] in (_AND, _OR):
            if self.take() == _OR:
                alternatives.append(self._joined_tests(both, required))
                required = []
            required.append(self._comparison(malformed))
        alternatives.append(self._joined_tests(both, required))
        return self._joined_tests(either, alternatives)

    def _choice(self) -> Expr:
        """Read the brackets after “if”."""
        malformed = self.error("a choice is written if(x < a, then, otherwise), with one of < <= > >= == !=")
        if self.take().text not in _CLOSERS:
            raise malformed
        self._joined_comparisons = 0
        test = self.condition(malformed)
        if self.peek() != ",":
            raise malformed
        branches = self._arguments()  # the comma stands in for the opening bracket
        if len(branches) != 2:
            raise malformed
        is_one_comparison = set(test.args[1:]) == {ONE, ZERO}
        if not is_one_comparison:
            return whether(test, *branches)
        # The test is itself a choice between 1 and 0, so the branches can take the places of those.
        if test.args[1] is ZERO:
            branches.reverse()
        return node("if", [test.args[0], *branches])

    def _table(self, kind: str) -> Expr:
        """Read the brackets after “table” or “steps”. A comma may follow the last point."""
        malformed = self.error(f"a table is written {kind}(t, 0: 1, 10: 0.5), with each time before a colon")
        self.take()
        args = [self.formula()]
        separator = self.take().text
        while separator == "," and self.peek() != ")":
            args.append(self.formula())
            if self.take().text != ":":
                raise malformed
            args.append(self.formula())
            separator = self.take().text
        if separator == ",":
            separator = self.take().text
        if len(args) < 3 or separator != ")":
            raise malformed
        return node(kind, args) if names_in(*args) else written_out(kind, args)

    def _own_function(self, word: str) -> Expr:
        """Read the brackets after one of the text's functions, and return its body with those values."""
        arguments, body = self._scope.functions[word]
        passed_values = self._arguments()
        if len(passed_values) != len(arguments):
            values = "value" if len(arguments) == 1 else "values"
            raise self.error(f"{word} takes {len(arguments)} {values}, not {len(passed_values)}")
        return substitute([body], dict(zip(map(name, arguments), passed_values, strict=True)))[0]

    def _number(self, text: str) -> Expr:
        value = float(text)
        if math.isinf(value):
            raise self.error(f"{quoted(text)} is too large a number; change units")
        significant_digits = text.lower().split("e")[0].strip("0.")
        if value == 0 and significant_digits:
            raise self.error(f"{quoted(text)} is too small a number; change units")
        return number(value)

    def _missing_operand(self, sign: str) -> ModelError:
        """Return the error for a sign, just consumed, that stands where a number or a name should."""
        if self.at > 1:
            return self.error(f"a number or name is missing after “{self.tokens[self.at - 2].text}”; add one")
        return self.error(f"a number or name is missing before “{sign}”" if sign else "a formula is missing")

    def _atom(self) -> Expr:
        if self.peek() in _CLOSERS:
            return self._bracketed()
        kind, text, _ = self.take()
        if kind == "number":
            return self._number(text)
        if kind == "sign":
            raise self._missing_operand(text)
        if text == "if":
            return self._choice()
        if kind == "function" and text in self._scope.functions:
            return self._own_function(text)
        if kind == "function" and text in TABLES:
            return self._table(text)
        if kind == "function" or (text in RESERVED and text != "t"):
            return self._built_in_function(text)
        return self._named(text)

    def _built_in_function(self, function: str) -> Expr:
        if self.peek() not in _CLOSERS:
            raise self.error(f"{function} is a function, and needs brackets: {function}(x)")
        arguments = self._arguments()
        if function == "sum":
            *letters, total = arguments
            if not letters:
                raise self.error("a sum is written sum(j, …), with an index before its comma")
            for letter in reversed(letters):
                total = node("sum", [letter, total])
            return total
        if function in ("min", "max"):
            if not 2 <= len(arguments) <= 4:
                raise self.error(f"{function} takes two to four values, as in {function}(a, b)")
            return reduce(lambda left, right: node(function, [left, right]), arguments)
        if function == "mod" and len(arguments) != 2:
            raise self.error("mod takes two values, as in mod(t, 7)")
        if function != "mod" and len(arguments) != 1:
            raise self.error(f"{function} takes one value, as in {function}(x); decimals are written with a point")
        return node(function, arguments)

    def _named(self, word: str) -> Expr:
        """Read a name with any (t), (0) or (t - delay) after it. Any other bracket is left, to be a factor."""
        value = number(math.pi) if word == "pi" and not self._scope.has_pi else name(word)
        if self.peek() != "(" or word == "t":
            return value
        ahead = [token.text for token in self.tokens[self.at + 1 : self.at + 6]]
        if ahead[:2] == ["t", ")"] and value.op == "name":
            self.at += 3
            return value
        if stem_of(word) not in self._scope.varying:
            return value
        if ahead[:2] == ["0", ")"]:
            if not self._start_of:
                raise self.error(f"{word}(0) can be used only in another start; give that value a name, and use it")
            self.at += 3
            return self._start_of(word)
        is_delay_first = ahead[0] == "-" and ahead[2:] == ["+", "t", ")"]  # as in S(-tau + t)
        if ahead[0] == "t" or is_delay_first:
            return node("past", [value, self._delay(word)])
        return value

    def _delay(self, word: str) -> Expr:
        """Read the (t - delay) of a past value of `word`, and return the delay."""
        time = self._bracketed()
        offsets = [term for term in time.args if term is not TIME]
        if time.op != "add" or len(offsets) != len(time.args) - 1 or all(term.op != "neg" for term in offsets):
            raise self.error(f"a past value is written {word}(t - delay); to multiply, write {word}*(…)")
        terms = [neg(term) if term.op == "neg" else node("neg", [term]) for term in offsets]
        return node("add", terms) if len(terms) > 1 else terms[0]
