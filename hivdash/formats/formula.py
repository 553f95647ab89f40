"""Parses one formula, and prints it again. Nothing in it is ever run as code."""

import math
from collections.abc import Callable, Collection, Sequence

from hivdash.errors import ModelError
from hivdash.formats.tokens import Token
from hivdash.models.formulas.expression import (
    COMPARISONS,
    FUNCTIONS,
    TIME,
    Expr,
    comparison,
    conditional,
    name,
    neg,
    node,
    number,
)
from hivdash.numbers import exact, quoted

MAX_DEPTH = 30
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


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


class _Parser:
    def __init__(
        self,
        tokens: Sequence[Token],
        line: int,
        varying: Collection[str],
        has_pi: bool,
        start_of: Callable[[str], Expr] | None,
    ) -> None:
        self.tokens, self.line, self.at, self.depth = [*tokens, *[Token("sign", "")] * 3], line, 0, 0
        self.varying, self.has_pi, self.start_of = varying, has_pi, start_of

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead].text

    def take(self) -> Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def error(self, reason: str) -> ModelError:
        return ModelError(self.line, reason)

    def since(self, begin: int) -> str:
        return "".join(token.text for token in self.tokens[begin : self.at])

    def sum(self) -> Expr:
        terms: list[Expr] = []
        while not terms or self.peek() in ("+", "-"):
            negative = self.peek() in ("+", "-") and self.take().text == "-"
            term = self.product()
            terms.append(node("neg", [term]) if negative else term)
        return node("add", terms) if len(terms) > 1 else terms[0]

    def product(self) -> Expr:
        factors, begin = [self.factor()], self.at
        while True:
            following = self.tokens[self.at]
            if following.text in ("*", "/"):
                self.take()
                begin, factor = self.at, self.factor()
                factors.append(node("inv", [factor]) if following.text == "/" else factor)
            elif following.kind != "sign" or following.text in _CLOSERS:
                before, middle = self.tokens[self.at - 1], self.at
                if following.kind == before.kind == "number":
                    gap = quoted(f"{before.text} {following.text}")
                    raise self.error(f"{gap} is two numbers; close the gap, or write * between them")
                factors.append(self.factor())
                if factors[-2].op == "inv" or (following.joined and factors[-2].op == "pow"):
                    sign = "/" if factors[-2].op == "inv" else "^"
                    b, c = self.since(begin if sign == "/" else middle - 1), self.since(middle)
                    b = b.removesuffix(c)
                    typed, one, other = (quoted(f"…{sign}{each}") for each in (f"{b} {c}", f"({b}*{c})", f"{b}*{c}"))
                    raise self.error(f"{typed} is ambiguous: it could mean two things; write {one} or {other}")
            else:
                return node("mul", factors) if len(factors) > 1 else factors[0]

    def factor(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"this is nested more than {MAX_DEPTH} deep; move a part into a definition of its own")
        if self.peek() in ("+", "-"):
            result = node("neg", [self.factor()]) if self.take().text == "-" else self.factor()
        else:
            result = self.atom()
            if self.peek() == "^":
                self.take()
                is_e = result.op == "number" and result.value == math.e
                result = node("exp", [self.factor()]) if is_e else node("pow", [result, self.factor()])
        self.depth -= 1
        return result

    def bracketed(self) -> list[Expr]:
        self.take()
        inside = [self.sum()]
        while self.after_formula() == ",":
            inside.append(self.sum())
        return inside

    def after_formula(self) -> str:
        if (sign := self.take().text) in COMPARISONS:
            raise self.error(f"“{sign}” can stand only in a choice such as if(x {sign} a, 1, 0); or write step(x - a)")
        return sign

    def choice(self) -> Expr:
        form = self.error("a choice is written if(x < a, then, otherwise), with one of < <= > >= == !=")
        if self.take().text not in _CLOSERS:
            raise form
        left = self.sum()
        if (sign := self.take().text) not in COMPARISONS:
            raise form
        self.at -= 1  # the sign stands in for the bracket before the rest
        if len(rest := self.bracketed()) != 3:
            raise form
        return conditional(left, sign, *rest)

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
        return self.function(token.text) if token.text in FUNCTIONS else self.named(token.text)

    def function(self, function: str) -> Expr:
        if self.peek() not in _CLOSERS:
            raise self.error(f"{function} is a function, and needs brackets: {function}(x)")
        first, *more = self.bracketed()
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
        if word not in self.varying:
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
) -> Expr:
    """`varying` holds the names that have past values, and `start_of` says what S(0) stands for."""
    _check_brackets(tokens, line)
    parser = _Parser(tokens, line, varying, has_pi, start_of)
    formula = parser.sum()
    if parser.after_formula():
        raise parser.stray_comma()
    return formula


_BINDING = {"add": 1, "neg": 1, "mul": 2, "inv": 2, "pow": 3}


def needs_brackets(inner: Expr, outer: str) -> bool:
    binding = 1 if inner.op == "number" and inner.value < 0 else _BINDING.get(inner.op, 4)
    return binding <= _BINDING[outer]


def formula_text(
    x: Expr,
    spell: Callable[[str], str] = str,
    times: str = "*",
    special: Callable[[Expr, Callable[[Expr], str]], str | None] = lambda x, text: None,
) -> str:
    """With the defaults, a text that parses to the same formula. `special` is for other languages."""

    def within(inner: Expr, outer: str) -> str:
        return f"({text(inner)})" if needs_brackets(inner, outer) else text(inner)

    def text(x: Expr) -> str:
        if (own := special(x, text)) is not None:
            return own
        match x.op:
            case "number":
                return exact(x.value)
            case "name":
                return spell(x.value)
            case "past":
                return f"{text(x.args[0])}(t - {within(x.args[1], 'add')})"
            case "neg" | "inv":
                return ("-" if x.op == "neg" else "1/") + within(x.args[0], x.op)
            case "add" | "mul":
                sign, inverse, opposite = (" + ", "neg", " - ") if x.op == "add" else (times, "inv", "/")
                first = text(x.args[0]) if x.args[0].op == inverse else within(x.args[0], x.op)
                return first + "".join(
                    opposite + within(each.args[0], x.op) if each.op == inverse else sign + within(each, x.op)
                    for each in x.args[1:]
                )
            case "if":
                left, sign, right = comparison(x)
                return f"if({text(left)} {sign} {text(right)}, {text(x.args[1])}, {text(x.args[2])})"
            case "pow":
                return f"{within(x.args[0], 'pow')}^{within(x.args[1], 'mul')}"
        return f"{x.op}({', '.join(map(text, x.args))})"

    return text(x)
