"""Prints formulas. `Notation` walks the tree, and each language says how it writes the parts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from hivdash.deadline import check_deadline
from hivdash.errors import WorkLimitError
from hivdash.models.formulas.expression import ONE, ZERO, Expr, comparison
from hivdash.models.formulas.shorthand import written_out
from hivdash.numbers import exact

Printed = TypeVar("Printed")
OPPOSITES = {">=": "<", "<=": ">", ">": "<=", "==": "!="}
_BINDING = {"add": 1, "neg": 1, "mul": 2, "inv": 2, "pow": 3}
# A part that a formula uses twice is printed twice, so a small graph can be a vast tree.
_MOST_PRINTED, _CHECK_EVERY = 400_000, 500


class Condition(NamedTuple):
    left: Expr
    sign: str  # >=, <=, > or ==; in a test, also the opposite of one
    right: Expr


def needs_brackets(inner: Expr, outer: str) -> bool:
    binding = 1 if inner.op == "number" and inner.value < 0 else _BINDING.get(inner.op, 4)
    return binding <= _BINDING[outer]


def above_and_below(factors: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """The factors of a product as those of one fraction."""
    return [each for each in factors if each.op != "inv"], [each.args[0] for each in factors if each.op == "inv"]


class Notation(ABC, Generic[Printed]):
    _count = 0

    def __call__(self, x: Expr) -> Printed:
        self._count += 1
        if self._count % _CHECK_EVERY == 0:
            check_deadline()
            if self._count > _MOST_PRINTED:
                raise WorkLimitError("the formulas are too long to write out; give their parts names of their own")
        match x.op:
            case "number":
                return self.number(x.value)
            case "name":
                return self.name(x.value)
            case "past":
                return self.past(*x.args)
            case "neg":
                return self.negation(*x.args)
            case "add":
                return self.sum(x.args)
            case "mul" | "inv":
                return self.product(x.args if x.op == "mul" else [x])
            case "pow":
                return self.power(*x.args)
            case "if":
                return self.choice(Condition(*comparison(x)), *x.args[1:])
            case "table" | "steps":
                return self.table(x.op, x.args)
        return self.call(x.op, x.args)

    def table(self, kind: str, args: Sequence[Expr]) -> Printed:
        return self(written_out(kind, args))

    def test(self, x: Expr) -> Printed:
        """A tree of choices that ends in 1 and 0, as comparisons joined by and and or."""
        if x.op != "if":
            return self.condition(Condition(x, "!=", ZERO))
        holds, (then, otherwise) = Condition(*comparison(x)), x.args[1:]
        fails = holds._replace(sign=OPPOSITES[holds.sign])
        if then is ZERO or otherwise is ONE:
            holds, fails, then, otherwise = fails, holds, otherwise, then
        first = self.condition(holds) if then is ONE else self.both(self.condition(holds), self.test(then))
        if otherwise is ZERO:
            return first
        second = self.test(otherwise) if then is ONE else self.both(self.condition(fails), self.test(otherwise))
        return self.either(first, second)

    @abstractmethod
    def condition(self, condition: Condition) -> Printed: ...

    @abstractmethod
    def both(self, comparison: Printed, test: Printed) -> Printed: ...

    @abstractmethod
    def either(self, first: Printed, second: Printed) -> Printed: ...

    @abstractmethod
    def number(self, value: float) -> Printed: ...

    @abstractmethod
    def name(self, label: str) -> Printed: ...

    @abstractmethod
    def past(self, value: Expr, delay: Expr) -> Printed: ...

    @abstractmethod
    def negation(self, x: Expr) -> Printed: ...

    @abstractmethod
    def sum(self, terms: Sequence[Expr]) -> Printed:
        """Those that are subtracted are negations."""

    @abstractmethod
    def product(self, factors: Sequence[Expr]) -> Printed:
        """Those that divide are inverses."""

    @abstractmethod
    def power(self, base: Expr, exponent: Expr) -> Printed: ...

    @abstractmethod
    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> Printed: ...

    @abstractmethod
    def call(self, function: str, args: Sequence[Expr]) -> Printed: ...


class Text(Notation[str]):
    """Our own language. Others that are written in a line differ from it in a few parts."""

    def __init__(self, spell: Callable[[str], str] = str, times: str = "*") -> None:
        self._spell, self._times = spell, times

    def within(self, inner: Expr, outer: str) -> str:
        return f"({self(inner)})" if needs_brackets(inner, outer) else self(inner)

    def number(self, value: float) -> str:
        return exact(value)

    def name(self, label: str) -> str:
        return self._spell(label)

    def past(self, value: Expr, delay: Expr) -> str:
        return f"{self(value)}(t - {self.within(delay, 'add')})"

    def negation(self, x: Expr) -> str:
        return "-" + self.within(x, "neg")

    def sum(self, terms: Sequence[Expr]) -> str:
        first, *rest = terms
        pieces = [self(first) if first.op == "neg" else self.within(first, "add")]
        for term in rest:
            pieces += (
                [" - ", self.within(term.args[0], "add")] if term.op == "neg" else [" + ", self.within(term, "add")]
            )
        return "".join(pieces)

    def product(self, factors: Sequence[Expr]) -> str:
        pieces = ["1"] if factors[0].op == "inv" else []
        for factor in factors:
            if factor.op == "inv":
                pieces += ["/", self.within(factor.args[0], "mul")]
            else:
                pieces += [self._times if pieces else "", self.within(factor, "mul")]
        return "".join(pieces)

    def power(self, base: Expr, exponent: Expr) -> str:
        return f"{self.within(base, 'pow')}^{self.within(exponent, 'mul')}"

    def condition(self, condition: Condition) -> str:
        return f"{self(condition.left)} {condition.sign} {self(condition.right)}"

    def both(self, comparison: str, test: str) -> str:
        return f"{comparison} and ({test})" if " or " in test else f"{comparison} and {test}"

    def either(self, first: str, second: str) -> str:
        return f"{first} or {second}"

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        return f"if({self.condition(condition)}, {self(then)}, {self(otherwise)})"

    def call(self, function: str, args: Sequence[Expr]) -> str:
        return f"{function}({', '.join(map(self, args))})"


class _OwnText(Text):
    def table(self, kind: str, args: Sequence[Expr]) -> str:
        points = (f"{self(key)}: {self(value)}" for key, value in zip(args[1::2], args[2::2], strict=True))
        return f"{kind}({self(args[0])}, {', '.join(points)})"


def condition_text(test: Expr, spell: Callable[[str], str] = str, times: str = "*") -> str:
    return _OwnText(spell, times).test(test)


def formula_text(x: Expr, spell: Callable[[str], str] = str, times: str = "*") -> str:
    """With the defaults, a text that parses to the same formula."""
    return _OwnText(spell, times)(x)
