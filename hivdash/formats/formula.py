"""Parses one formula of our language. Nothing in it is ever run as code."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from itertools import pairwise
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

MAX_DEPTH, _MOST_COMPARISONS = 30, 10
_SUM, _PRODUCT = 1, 2
_INVERSES = {"-": "neg", "/": "inv"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Function(NamedTuple):
    """One that the text defines. It is written out wherever it is used."""

    arguments: tuple[str, ...]
    body: Expr


def _check_brackets(tokens: Sequence[Token], line: int) -> None:
    opened: list[str] = []
    for token in tokens:
        if token.text in _CLOSERS:
            opened.append(token.text)
        elif token.text in _CLOSERS.values():
            if not opened:
                raise ModelError(line, f"the bracket “{token.text}” closes nothing; remove it, or open it earlier")
            if _CLOSERS[last := opened.pop()] != token.text:
                raise ModelError(line, f"the bracket “{last}” is closed by “{token.text}”; use “{_CLOSERS[last]}”")
    if opened:
        raise ModelError(line, f"the bracket “{opened[-1]}” is left open; close it with “{_CLOSERS[opened[-1]]}”")


class _Parser(OperatorParser[Token, Expr]):
    BINDING: ClassVar = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}  # a power is part of its factor

    def __init__(
        self,
        tokens: Sequence[Token],
        line: int,
        varying: Collection[str],
        has_pi: bool,
        start_of: Callable[[str], Expr] | None,
        functions: Mapping[str, Function],
    ) -> None:
        _check_brackets(tokens, line)
        self.functions, self._comparisons = functions, 0
        super().__init__([*tokens, *[Token("sign", "")] * 3])
        self.line, self.varying, self.has_pi, self.start_of = line, varying, has_pi, start_of

    def error(self, reason: str) -> ModelError:
        return ModelError(self.line, reason)

    def _multiplies(self) -> bool:
        """Whether a factor follows without a sign, as in β S I."""
        return self.tokens[self.at].kind != "sign" or self.peek() in _CLOSERS

    def binding(self) -> int:
        return _PRODUCT if self._multiplies() else super().binding()

    def operator(self) -> str:
        if not self._multiplies():
            return super().operator()
        before, following = self.tokens[self.at - 1 : self.at + 1]
        if before.kind == following.kind == "number":
            gap = quoted(f"{before.text} {following.text}")
            raise self.error(f"{gap} is two numbers; close the gap, or write * between them")
        return ""

    def operand(self, least: int) -> Expr:
        if least > _SUM or self.peek() not in ("+", "-"):
            return self.factor()
        # The sign of a sum's first term belongs to that whole term.
        is_negative, term = self.take().text == "-", self.formula(_PRODUCT)
        return node("neg", [term]) if is_negative else term

    def _ambiguous(self, sign: str, begin: int, link: Link[Expr]) -> ModelError:
        b, c = ("".join(token.text for token in self.tokens[i:j]) for i, j in ((begin, link.begin), link[2:]))
        typed, one, other = (quoted(f"…{sign}{each}") for each in (f"{b} {c}", f"({b}*{c})", f"{b}*{c}"))
        return self.error(f"{typed} is ambiguous: it could mean two things; write {one} or {other}")

    def joined(self, first: Expr, links: Sequence[Link[Expr]]) -> Expr:
        operands = [first]
        for before, link in zip([None, *links], links, strict=False):
            if not link.sign and before and operands[-1].op == "inv":
                raise self._ambiguous("/", before.begin, link)
            if not link.sign and self.tokens[link.begin].joined and operands[-1].op == "pow":
                raise self._ambiguous("^", link.begin - 1, link)
            operands.append(node(_INVERSES[link.sign], [link.operand]) if link.sign in _INVERSES else link.operand)
        return node("add" if links[0].sign in ("+", "-") else "mul", operands)

    def _deeper(self, parse: Callable[[], Expr]) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"this is nested more than {MAX_DEPTH} deep; move a part into a definition of its own")
        result = parse()
        self.depth -= 1
        return result

    def factor(self) -> Expr:
        return self._deeper(self._signed_power)

    def _signed_power(self) -> Expr:
        if self.peek() in ("+", "-"):
            result = node("neg", [self.factor()]) if self.take().text == "-" else self.factor()
        else:
            result = self.atom()
            if self.peek() == "^":
                self.take()
                is_e = result.op == "number" and result.value == math.e
                result = node("exp", [self.factor()]) if is_e else node("pow", [result, self.factor()])
        return result

    def bracketed(self) -> list[Expr]:
        self.take()
        inside = [self.formula()]
        while self.after_formula() == ",":
            inside.append(self.formula())
        return inside

    def after_formula(self) -> str:
        if (sign := self.take().text) in COMPARISONS:
            raise self.error(f"“{sign}” can stand only in a choice such as if(x {sign} a, 1, 0); or write step(x - a)")
        if sign in ("and", "or", "not"):
            raise self.error(f"“{sign}” can stand only between the comparisons of an if(…) or a “when”")
        if sign == ":":
            raise self.error("“:” has no meaning in a formula, except in a table such as table(t, 0: 1, 10: 0.5)")
        return sign

    def _is_bracketed_condition(self) -> bool:
        """Whether the bracket that comes next holds a comparison, other than in a choice of its own."""
        depth, choices = 0, list[int]()
        for before, token in pairwise([self.tokens[-1], *self.tokens[self.at :]]):
            if token.text in _CLOSERS:
                depth += 1
                choices += [depth] * (before.text == "if")
            elif token.text in _CLOSERS.values():
                choices, depth = [each for each in choices if each != depth], depth - 1
            if not depth or (token.text in COMPARISONS and not choices):
                return bool(depth)
        return False

    def _comparison(self, form: ModelError) -> Expr:
        if self.tokens[self.at] == Token("sign", "not"):
            self.take()
            return negated(self._deeper(lambda: self._comparison(form)))
        if self._is_bracketed_condition():
            self.take()
            inside = self._deeper(lambda: self.condition(form))
            if self.take().text not in _CLOSERS.values():
                raise form
            return inside
        left, tests = self.formula(), []
        while self.peek() in COMPARISONS:  # as in 10 < t < 20
            sign, right = self.take().text, self.formula()
            tests.append(compared(left, sign, right))
            left = right
        if not tests:
            raise form
        return self._joined_tests(both, tests)

    def _joined_tests(self, join: Callable[[Expr, Expr], Expr], tests: list[Expr]) -> Expr:
        self._comparisons += len(tests) - 1
        if self._comparisons >= _MOST_COMPARISONS:
            raise self.error(f"a condition can have at most {_MOST_COMPARISONS} comparisons; split it into choices")
        return reduce(join, tests)

    def condition(self, form: ModelError) -> Expr:
        """`form` is the error if there is no comparison."""
        alternatives, required = list[Expr](), [self._comparison(form)]
        while (word := self.tokens[self.at]) in (Token("sign", "and"), Token("sign", "or")):
            self.take()
            if word.text == "or":
                alternatives, required = [*alternatives, self._joined_tests(both, required)], []
            required.append(self._comparison(form))
        return self._joined_tests(either, [*alternatives, self._joined_tests(both, required)])

    def choice(self) -> Expr:
        form = self.error("a choice is written if(x < a, then, otherwise), with one of < <= > >= == !=")
        if self.take().text not in _CLOSERS:
            raise form
        self._comparisons = 0
        test = self.condition(form)
        if self.peek() != "," or len(rest := self.bracketed()) != 2:  # the comma stands in for a bracket
            raise form
        is_single = set(test.args[1:]) == {ONE, ZERO}
        return (
            node("if", [test.args[0], *(rest if test.args[1] is ONE else rest[::-1])])
            if is_single
            else whether(test, *rest)
        )

    def table(self, kind: str) -> Expr:
        form = self.error(f"a table is written {kind}(t, 0: 1, 10: 0.5), with each time before a colon")
        self.take()
        args = [self.formula()]
        while (sign := self.take().text) == "," and self.peek() != ")":
            args.append(self.formula())
            if self.take().text != ":":
                raise form
            args.append(self.formula())
        if len(args) < 3 or (self.take().text if sign == "," else sign) != ")":
            raise form
        if not names_in(*args):
            return written_out(kind, args)
        return node(kind, args)

    def own_function(self, word: str) -> Expr:
        (arguments, body), given = self.functions[word], self.bracketed()
        if len(given) != len(arguments):
            raise self.error(f"{word} takes {len(arguments)} value{'s' * (len(arguments) > 1)}, not {len(given)}")
        return substitute([body], dict(zip(map(name, arguments), given, strict=True)))[0]

    def single(self) -> Expr:
        first, *more = self.bracketed()
        if more:
            raise self.stray_comma()
        return first

    def stray_comma(self) -> ModelError:
        return self.error("a comma has no meaning here; write decimals with a point, and separate statements by “;”")

    def atom(self) -> Expr:
        if self.peek() in _CLOSERS:
            return self.single()
        token = self.take()
        if token.kind == "number":
            if math.isinf(value := float(token.text)) or (value == 0 and token.text.lower().split("e")[0].strip("0.")):
                raise self.error(f"{quoted(token.text)} is too {'large' if value else 'small'} a number; change units")
            return number(value)
        if token.kind == "sign":
            if self.at > 1:
                raise self.error(f"a number or name is missing after “{self.tokens[self.at - 2].text}”; add one")
            raise self.error(
                f"a number or name is missing before “{token.text}”" if token.text else "a formula is missing"
            )
        if token.text == "if":
            return self.choice()
        if token.kind == "function" and token.text in self.functions:
            return self.own_function(token.text)
        if token.kind == "function" and token.text in TABLES:
            return self.table(token.text)
        is_function = token.kind == "function" or (token.text in RESERVED and token.text != "t")
        return self.function(token.text) if is_function else self.named(token.text)

    def function(self, function: str) -> Expr:
        if self.peek() not in _CLOSERS:
            raise self.error(f"{function} is a function, and needs brackets: {function}(x)")
        first, *more = self.bracketed()
        if function == "sum":
            if not more:
                raise self.error("a sum is written sum(j, …), with an index before its comma")
            *letters, body = first, *more
            return reduce(lambda inner, letter: node("sum", [letter, inner]), letters[::-1], body)
        if function == "mod":
            if len(more) != 1:
                raise self.error("mod takes two values, as in mod(t, 7)")
            return node(function, [first, *more])
        if function not in ("min", "max"):
            if more:
                raise self.error(f"{function} takes one value, as in {function}(x); decimals are written with a point")
            return node(function, [first])
        if not 1 <= len(more) <= 3:
            raise self.error(f"{function} takes two to four values, as in {function}(a, b)")
        for each in more:
            first = node(function, [first, each])
        return first

    def named(self, word: str) -> Expr:
        value = number(math.pi) if word == "pi" and not self.has_pi else name(word)
        if self.peek() != "(" or word == "t":
            return value
        if (self.peek(1), self.peek(2)) == ("t", ")") and value.op == "name":
            self.at += 3
            return value
        if stem_of(word) not in self.varying:
            return value
        if (self.peek(1), self.peek(2)) == ("0", ")"):
            if not self.start_of:
                raise self.error(f"{word}(0) can be used only in another start; give that value a name, and use it")
            self.at += 3
            return self.start_of(word)
        ahead = [token.text for token in self.tokens[self.at + 1 : self.at + 6]]
        if ahead[0] != "t" and [ahead[0], *ahead[2:]] != ["-", "+", "t", ")"]:
            return value
        time = self.single()
        rest = [term for term in time.args if term is not TIME]
        if time.op != "add" or len(rest) != len(time.args) - 1 or all(term.op != "neg" for term in rest):
            raise self.error(f"a past value is written {word}(t - delay); to multiply, write {word}*(…)")
        delay = [neg(term) if term.op == "neg" else node("neg", [term]) for term in rest]
        return node("past", [value, node("add", delay) if len(delay) > 1 else delay[0]])


def parse_formula(
    tokens: Sequence[Token],
    line: int,
    varying: Collection[str] = (),
    has_pi: bool = False,
    start_of: Callable[[str], Expr] | None = None,
    functions: Mapping[str, Function] = {},
) -> Expr:
    """`varying` holds the names that have past values, and `start_of` says what S(0) stands for."""
    parser = _Parser(tokens, line, varying, has_pi, start_of, functions)
    formula = parser.formula()
    if parser.after_formula():
        raise parser.stray_comma()
    return formula


def parse_condition(
    tokens: Sequence[Token], line: int, varying: Collection[str], has_pi: bool, functions: Mapping[str, Function]
) -> Expr:
    parser = _Parser(tokens, line, varying, has_pi, None, functions)
    form = parser.error("“when” needs a comparison, as in “when I > 500: …”")
    condition = parser.condition(form)
    if parser.peek():
        raise form
    return condition
