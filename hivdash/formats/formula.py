"""Parses one formula, and prints it again. Nothing in it is ever run as code."""

import math
from collections.abc import Callable, Collection, Sequence

from hivdash.errors import ModelError, closest
from hivdash.formats.tokens import Token
from hivdash.models.declaration import Note
from hivdash.models.expression import FUNCTIONS, TIME, Expr, name, neg, node, number
from hivdash.models.names import spelt
from hivdash.numbers import exact, quoted

MAX_DEPTH = 30
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OTHER_NAMES = {
    "ln": "write log(…)",
    "log10": "write log(…)/log(10)",
    "pow": "write a^b",
    "e": "for the exponential, write exp(…)",
    "tan": "write sin(…)/cos(…)",
    **dict.fromkeys(("heav", "Heaviside", "heaviside", "if", "ifelse"), "write step(x), which is 1 from x = 0 on"),
    "time": "the time is t",
}


class Vocabulary:
    """The names that a text declares, and what the words in its formulas mean."""

    def __init__(self, declared: Collection[str], notes: list[Note]) -> None:
        self.declared, self._notes = set(declared), notes
        self._known = self.declared | {"t", "pi"}
        self._readings: dict[str, list[str]] = {}

    def _splits(self, word: str, last_names: Collection[str]) -> list[list[str]]:
        """Up to two ways to cut a word into known names."""
        ways: list[list[list[str]]] = [[[]], *([] for _ in word)]
        letters = [spelt(letter) for letter in word]
        for begin in range(len(word)):
            piece = ""
            for end in range(begin + 1, len(word) + 1) if ways[begin] else ():
                piece += letters[end - 1]
                if piece in self._known or (end == len(word) and piece in last_names):
                    ways[end] = [*ways[end], *([*way, piece] for way in ways[begin])][:2]
        return ways[-1]

    def _read(self, word: str, before_bracket: bool, line: int) -> list[str]:
        if (whole := spelt(word)) in self._known or whole in FUNCTIONS:
            return [whole]
        if word not in self._readings:
            ways = self._splits(word, FUNCTIONS if before_bracket else ())
            if len(ways) > 1:
                readings = " or ".join("*".join(way) for way in ways)
                raise ModelError(line, f"{quoted(word)} could mean {readings}; write the * that you mean")
            if not ways:
                close = closest(whole, [*self.declared, *FUNCTIONS])
                fix = f"did you mean {close}? If not, define" if close else "define"
                advice = _OTHER_NAMES.get(whole, f"{fix} it, as in “{whole} = 0.1”")
                raise ModelError(line, f"{quoted(word)} is an unknown name; {advice}")
            self._readings[word] = ways[0]
            self._notes.append(Note(line, f"{quoted(word)} is read as {'*'.join(ways[0])}."))
        return self._readings[word]

    def resolve(self, tokens: Sequence[Token], line: int) -> list[Token]:
        """The tokens with each word replaced by the known names that it stands for."""
        resolved = []
        for token, after in zip(tokens, [*tokens[1:], None], strict=False):
            if token.kind == "name":
                names = self._read(token.text, after is not None and after.text in _CLOSERS, line)
                resolved += [Token("name", each, i > 0) for i, each in enumerate(names)]
            else:
                resolved.append(token)
        return resolved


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
                result = node("pow", [result, self.factor()])
        self.depth -= 1
        return result

    def bracketed(self) -> list[Expr]:
        self.take()
        inside = [self.sum()]
        while self.take().text == ",":
            inside.append(self.sum())
        return inside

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
    if parser.peek():
        raise parser.stray_comma()
    return formula


_BINDING = {"add": 1, "neg": 1, "mul": 2, "inv": 2, "pow": 3}


def needs_brackets(inner: Expr, outer: str) -> bool:
    binding = 1 if inner.op == "number" and inner.value < 0 else _BINDING.get(inner.op, 4)
    return binding <= _BINDING[outer]


def formula_text(x: Expr, spell: Callable[[str], str] = str, times: str = "*") -> str:
    """With the defaults, a text that parses to the same formula."""

    def within(inner: Expr, outer: str) -> str:
        return f"({text(inner)})" if needs_brackets(inner, outer) else text(inner)

    def text(x: Expr) -> str:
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
            case "pow":
                return f"{within(x.args[0], 'pow')}^{within(x.args[1], 'mul')}"
        return f"{x.op}({', '.join(map(text, x.args))})"

    return text(x)
