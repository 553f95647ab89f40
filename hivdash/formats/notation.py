"""Prints formulas. `FormulaPrinter` walks the tree, and each language says how it writes the parts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

from hivdash.deadline import check_deadline
from hivdash.errors import WorkLimitError
from hivdash.models.flows import Route
from hivdash.models.formulas.expression import ONE, ZERO, Expr, comparison
from hivdash.models.formulas.shorthand import written_out
from hivdash.numbers import exact

Printed = TypeVar("Printed")
OPPOSITES = {">=": "<", "<=": ">", ">": "<=", "==": "!="}
_BINDING = {"add": 1, "neg": 1, "mul": 2, "inv": 2, "pow": 3}
_BINDING_OF_ATOM = 4
# A part that a formula uses twice is printed twice, so a small graph can be a vast tree.
_MOST_PRINTED = 400_000
_PARTS_BETWEEN_CHECKS = 500


class Condition(NamedTuple):
    """A comparison of two formulas."""

    left: Expr
    sign: str  # >=, <=, > or ==; in a test, also the opposite of one
    right: Expr


def needs_brackets(inner: Expr, outer: str) -> bool:
    """Return whether a formula needs brackets as an operand of the operation `outer`."""
    is_negative_number = inner.op == "number" and inner.value < 0
    binding = _BINDING["neg"] if is_negative_number else _BINDING.get(inner.op, _BINDING_OF_ATOM)
    return binding <= _BINDING[outer]


def numerator_and_denominator(factors: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """Sort the factors of a product into the numerator and the denominator of one fraction."""
    numerator = [factor for factor in factors if factor.op != "inv"]
    denominator = [factor.args[0] for factor in factors if factor.op == "inv"]
    return numerator, denominator


class FormulaPrinter(ABC, Generic[Printed]):
    """A printer of formulas, to be called with a formula. A subclass has a method for each kind of node."""

    _printed_parts = 0

    def __call__(self, formula: Expr) -> Printed:
        self._printed_parts += 1
        if self._printed_parts % _PARTS_BETWEEN_CHECKS == 0:
            check_deadline()
            if self._printed_parts > _MOST_PRINTED:
                raise WorkLimitError("the formulas are too long to write out; give their parts names of their own")
        match formula.op:
            case "number":
                return self.number(formula.value)
            case "name":
                return self.name(formula.value)
            case "past":
                return self.past(*formula.args)
            case "neg":
                return self.negation(*formula.args)
            case "add":
                return self.sum(formula.args)
            case "mul":
                return self.product(formula.args)
            case "inv":
                return self.product([formula])
            case "pow":
                return self.power(*formula.args)
            case "if":
                return self.choice(Condition(*comparison(formula)), *formula.args[1:])
            case "table" | "steps":
                return self.table(formula.op, formula.args)
        return self.call(formula.op, formula.args)

    def table(self, kind: str, args: Sequence[Expr]) -> Printed:
        """Print a table, given its variable and then each key and value. By default it is written out as choices."""
        return self(written_out(kind, args))

    def test(self, formula: Expr) -> Printed:
        """Print a tree of choices whose leaves are 1 and 0, as comparisons joined by “and” and “or”."""
        if formula.op != "if":
            return self.condition(Condition(formula, "!=", ZERO))
        then, otherwise = formula.args[1:]
        holds = Condition(*comparison(formula))
        fails = holds._replace(sign=OPPOSITES[holds.sign])
        if then is ZERO or otherwise is ONE:
            holds, fails = fails, holds
            then, otherwise = otherwise, then
        # The test is now (holds and then) or (fails and otherwise), less whatever a leaf makes needless.
        first = self.condition(holds) if then is ONE else self.both(self.condition(holds), self.test(then))
        if otherwise is ZERO:
            return first
        second = self.test(otherwise) if then is ONE else self.both(self.condition(fails), self.test(otherwise))
        return self.either(first, second)

    @abstractmethod
    def condition(self, condition: Condition) -> Printed:
        """Print one comparison."""

    @abstractmethod
    def both(self, comparison: Printed, test: Printed) -> Printed:
        """Join a printed comparison and a printed test by “and”."""

    @abstractmethod
    def either(self, first: Printed, second: Printed) -> Printed:
        """Join two printed tests by “or”."""

    @abstractmethod
    def number(self, value: float) -> Printed:
        """Print a number."""

    @abstractmethod
    def name(self, label: str) -> Printed:
        """Print a name, which may be t."""

    @abstractmethod
    def past(self, value: Expr, delay: Expr) -> Printed:
        """Print what a value was one delay ago."""

    @abstractmethod
    def negation(self, x: Expr) -> Printed:
        """Print −x."""

    @abstractmethod
    def sum(self, terms: Sequence[Expr]) -> Printed:
        """Print a sum, in which the terms that are subtracted are negations."""

    @abstractmethod
    def product(self, factors: Sequence[Expr]) -> Printed:
        """Print a product, in which the factors that divide are inverses."""

    @abstractmethod
    def power(self, base: Expr, exponent: Expr) -> Printed:
        """Print a power."""

    @abstractmethod
    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> Printed:
        """Print a choice between two values."""

    @abstractmethod
    def call(self, function: str, args: Sequence[Expr]) -> Printed:
        """Print a call of a built-in function, given by our name for it."""


class Text(FormulaPrinter[str]):
    """Prints formulas as our language does. Other languages that are written in a line override a few parts."""

    def __init__(self, spell: Callable[[str], str] = str, times: str = "*") -> None:
        """Set up a printer that writes each name by `spell`, and a product with the sign `times`."""
        self._spell = spell
        self._times = times

    def within(self, inner: Expr, outer: str) -> str:
        """Print an operand of the operation `outer`, in brackets if it needs them."""
        return f"({self(inner)})" if needs_brackets(inner, outer) else self(inner)

    def number(self, value: float) -> str:
        """Print a number so that it reads back exactly."""
        return exact(value)

    def name(self, label: str) -> str:
        """Print a name in the chosen spelling."""
        return self._spell(label)

    def past(self, value: Expr, delay: Expr) -> str:
        """Print a past value as S(t - tau)."""
        return f"{self(value)}(t - {self.within(delay, 'add')})"

    def negation(self, x: Expr) -> str:
        """Print -x."""
        return "-" + self.within(x, "neg")

    def sum(self, terms: Sequence[Expr]) -> str:
        """Print a sum as a + b - c."""
        first, *rest = terms
        pieces = [self(first) if first.op == "neg" else self.within(first, "add")]
        for term in rest:
            if term.op == "neg":
                pieces += [" - ", self.within(term.args[0], "add")]
            else:
                pieces += [" + ", self.within(term, "add")]
        return "".join(pieces)

    def product(self, factors: Sequence[Expr]) -> str:
        """Print a product as a*b/c."""
        pieces = ["1"] if factors[0].op == "inv" else []
        for factor in factors:
            if factor.op == "inv":
                pieces += ["/", self.within(factor.args[0], "mul")]
            else:
                pieces += [self._times if pieces else "", self.within(factor, "mul")]
        return "".join(pieces)

    def power(self, base: Expr, exponent: Expr) -> str:
        """Print a power as a^b."""
        return f"{self.within(base, 'pow')}^{self.within(exponent, 'mul')}"

    def condition(self, condition: Condition) -> str:
        """Print a comparison as a >= b."""
        return f"{self(condition.left)} {condition.sign} {self(condition.right)}"

    def both(self, comparison: str, test: str) -> str:
        """Join by “and”, with brackets round a test that holds an “or”."""
        return f"{comparison} and ({test})" if " or " in test else f"{comparison} and {test}"

    def either(self, first: str, second: str) -> str:
        """Join two tests by “or”."""
        return f"{first} or {second}"

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        """Print a choice as if(a >= b, then, otherwise)."""
        return f"if({self.condition(condition)}, {self(then)}, {self(otherwise)})"

    def call(self, function: str, args: Sequence[Expr]) -> str:
        """Print a call as f(a, b)."""
        return f"{function}({', '.join(map(self, args))})"


class _TextWithTables(Text):
    """Our own language, which unlike the others can write a table as its points."""

    def table(self, kind: str, args: Sequence[Expr]) -> str:
        points = (f"{self(key)}: {self(value)}" for key, value in zip(args[1::2], args[2::2], strict=True))
        return f"{kind}({self(args[0])}, {', '.join(points)})"


def condition_text(test: Expr, spell: Callable[[str], str] = str, times: str = "*") -> str:
    """Return the condition of an event in our language."""
    return _TextWithTables(spell, times).test(test)


def formula_text(formula: Expr, spell: Callable[[str], str] = str, times: str = "*") -> str:
    """Return a formula in our language. With the default arguments, the text parses to the same formula."""
    return _TextWithTables(spell, times)(formula)


def route_text(route: Route) -> str:
    """Return the ends of a flow as a text writes them: “S -> I”, “-> S” or “I ->”."""
    source, target = route
    return f"{source or ''} -> {target or ''}".strip()


def reaction_text(changes: Iterable[tuple[str, int]]) -> str:
    """Return the ends of a reaction, such as “2 P + Q -> R”, from its change in each state."""
    products: list[str] = []
    reactants: list[str] = []
    for state, change in changes:
        side = products if change > 0 else reactants
        side.append(state if abs(change) == 1 else f"{abs(change)} {state}")
    return route_text((" + ".join(reactants), " + ".join(products)))
