"""Typesets a model's equations as MathML, which browsers draw without any library."""

import math
from collections.abc import Mapping, Sequence

from hivdash.derivation.content import Line, Matrix
from hivdash.formats.exports.common import Shown
from hivdash.formats.notation import Condition, Notation, above_and_below, needs_brackets
from hivdash.models.formulas.expression import ZERO, Expr
from hivdash.models.in_time.events import Event
from hivdash.models.model import Model
from hivdash.models.names import is_word, symbol_parts
from hivdash.numbers import exact
from hivdash.web.components.markup import Node, el, rich

_SIGNS = {">=": "≥", "<=": "≤", "==": "=", "!=": "≠", ">": ">", "<": "<"}
_MIRRORED = str.maketrans("<>", "><")
_MOST_POINTS = 6  # of a table
_BRACKETS = {"floor": ("⌊", "⌋"), "ceil": ("⌈", "⌉")}


def _symbol(text: str) -> Node:
    letters, lower, raised = symbol_parts(text)
    base = el("mi", letters)
    below = el("mn" if lower.isdigit() else "mi", lower)
    above = el("mn", {"*": "∗", "⁰": "0"}.get(raised, raised))
    if raised:
        return el("msubsup", base, below, above) if lower else el("msup", base, above)
    return el("msub", base, below) if lower else base


def _bracketed(*content: Node) -> Node:
    return el("mrow", el("mo", "(", stretchy="false"), *content, el("mo", ")", stretchy="false"))


def _words(text: str) -> Node:
    return el("mtext", f"\xa0{text}\xa0")


def _math(*content: object) -> Node:
    return el("math", *content, displaystyle="true")


def _rate_of(quantity: Node) -> Node:
    d = el("mtext", "d")
    return el("mfrac", el("mrow", d, quantity), el("mrow", d, el("mi", "t")))


def _with_signs(terms: Sequence[Expr]) -> list[tuple[str, Expr]]:
    return [("−", term.args[0]) if term.op == "neg" else ("+" * bool(i), term) for i, term in enumerate(terms)]


class Typesetter(Notation[Node]):
    def __init__(self, model: Model, symbols: Mapping[str, str] | None = None) -> None:
        self.model, self._symbols = model, symbols or model.notation.symbols
        self._alternatives: list[Node] = []  # which need brackets after an “and”

    def _symbol_of(self, name: str) -> str:
        return self._symbols.get(name) or self.model.notation.symbol_for(name)

    def name(self, label: str) -> Node:
        return _symbol(self._symbol_of(label))

    def _within(self, x: Expr, outer: str) -> Node:
        return _bracketed(self(x)) if needs_brackets(x, outer) else self(x)

    def _product(self, factors: list[Expr]) -> Node:
        if len(factors) < 2:
            return self(factors[0]) if factors else el("mn", "1")
        parts, wordy = [], any(x.op == "name" and is_word(self._symbol_of(x.value)) for x in factors)
        for factor in factors:
            is_numeric = (factor.args[0] if factor.op == "pow" else factor).op == "number"
            parts += [
                el("mo", "·", lspace="0.1em", rspace="0.1em") if is_numeric or wordy else el("mspace", width="0.14em"),
                self._within(factor, "add"),
            ]
        return el("mrow", parts[1:])

    def _signed(self, sign: str, term: Expr) -> list[Node | None]:
        return [el("mo", sign, form="infix") if sign else None, self._within(term, "add")]

    def number(self, value: float) -> Node:
        digits, _, exponent = exact(value).partition("e")
        if not exponent:
            return el("mi", "π") if value == math.pi else el("mn", digits)
        power = el("msup", el("mn", "10"), el("mn", str(int(exponent)).replace("-", "−")))
        return power if digits == "1" else el("mrow", el("mn", digits), el("mo", "×"), power)

    def past(self, value: Expr, delay: Expr) -> Node:
        return el("mrow", self(value), _bracketed(el("mi", "t"), el("mo", "−"), self._within(delay, "add")))

    def negation(self, x: Expr) -> Node:
        return el("mrow", el("mo", "−"), self._within(x, "add"))

    def sum(self, terms: Sequence[Expr]) -> Node:
        return el("mrow", [part for term in _with_signs(terms) for part in self._signed(*term)])

    def product(self, factors: Sequence[Expr]) -> Node:
        above, below = above_and_below(factors)
        return el("mfrac", self._product(above), self._product(below)) if below else self._product(above)

    def power(self, base: Expr, exponent: Expr) -> Node:
        return el("msup", self._within(base, "pow"), self(exponent))

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> Node:
        cases = [(then, [el("mtext", "if\xa0"), self.condition(condition)]), (otherwise, [el("mtext", "otherwise")])]
        return el("mrow.cases", el("mtable", [el("mtr", el("mtd", self(x)), el("mtd", when)) for x, when in cases]))

    def condition(self, condition: Condition) -> Node:
        left, sign, right = condition
        if self._moves(right) and not self._moves(left):  # as people write it
            left, sign, right = right, sign.translate(_MIRRORED), left
        return el("mrow", self(left), el("mo", _SIGNS[sign]), self(right))

    def _moves(self, x: Expr) -> bool:
        return not self.model.dynamics.names_behind(x).isdisjoint(["t", *self.model.state_names])

    def both(self, comparison: Node, test: Node) -> Node:
        return el("mrow", comparison, _words("and"), _bracketed(test) if test in self._alternatives else test)

    def either(self, first: Node, second: Node) -> Node:
        self._alternatives.append(found := el("mrow", first, _words("or"), second))
        return found

    def table(self, kind: str, args: Sequence[Expr]) -> Node:
        points = [[el("mo", ","), self(x), el("mo", "↦"), self(y)] for x, y in zip(args[1::2], args[2::2], strict=True)]
        if len(points) > _MOST_POINTS:
            points[_MOST_POINTS - 2 : -1] = [[el("mo", ","), el("mo", "…")]]
        return el("mrow", el("mtext", kind), _bracketed(self(args[0]), *(part for x in points for part in x)))

    def call(self, function: str, args: Sequence[Expr]) -> Node:
        if function == "sum":
            return el("mrow", el("munder", el("mo", "∑"), self(args[0])), self._within(args[1], "add"))
        if function == "sqrt":
            return el("msqrt", self(args[0]))
        if function in _BRACKETS:
            opening, closing = _BRACKETS[function]
            return el("mrow", el("mo", opening), self(args[0]), el("mo", closing))
        if function == "exp" and "e" not in self.model.notation.symbols and len(args[0].args) < 3:
            return el("msup", el("mi", "e"), self(args[0]))
        arguments = [part for arg in args for part in (el("mo", ","), self(arg))][1:]
        return el("mrow", el("mtext", "" if function == "list" else function), _bracketed(*arguments))

    def line(self, left: Node, right: Expr, sign: str = "=", *after: Node | None) -> Node:
        """Each term is its own formula, so that lines can wrap."""
        terms = _with_signs(right.args if right.op == "add" else [right])
        drawn = [_math(self._signed(*term)) for term in terms] if len(terms) > 1 else [_math(self(right))]
        return el("div.equation", _math(left, el("mo", sign, form="infix")), el("div", drawn, *after))

    def event(self, event: Event) -> Node:
        if event.condition is not None:
            occasion = [el("mtext", "when\xa0"), self.test(event.condition)]
        else:
            first = [el("mi", "t"), el("mo", "="), self(event.schedule[0])]
            opening = (
                [el("mtext", "every\xa0"), self(event.gap), _words("from")] if event.gap else [el("mtext", "at\xa0")]
            )
            occasion = [*opening, *first, *([_words("until"), self(event.until)] if event.until else [])]
        last = len(event.assignments) - 1
        assignments = [
            _math(self.name(target), el("mo", "←"), self(x), el("mtext", ",\u2003") if place < last else None)
            for place, (target, x) in enumerate(event.assignments)
        ]
        return el("div.equation.event", el("div", _math(*occasion, el("mtext", ":\u2003")), assignments))

    def objective(self, integrand: Expr, final: Expr) -> Node:
        integral = el("msubsup", el("mo", "∫"), el("mn", "0"), el("mi", "T"))
        opening = el(
            "math", el("mtext", "Minimise\xa0"), el("mi", "J"), el("mo", "="), integral, el("mo", "(", stretchy="false")
        )
        terms = [_math(self._signed(*x)) for x in _with_signs(integrand.args if integrand.op == "add" else [integrand])]
        closing = el("math", el("mo", ")"), el("mtext", "\xa0d"), el("mi", "t"))
        at_the_end = None if final is ZERO else _math(self._signed("+", final), _words("at"), el("mi", "T"))
        return el("div.equation", opening, el("div", terms, closing, at_the_end))

    def flow(self, source: str | None, target: str | None, rate: Expr) -> Node:
        before, after = (self.name(end) if end else None for end in (source, target))
        return self.line(el("mrow", before, el("mo", "→"), after), rate, ":")

    def system(self) -> list[Node]:
        """One line for each state, or with groups for each flow, and then for each definition and event."""
        shown = Shown.of(self.model)
        lines = [self.flow(*each) for each in shown.flows]
        lines += [self.line(_rate_of(self.name(state)), rate) for state, rate in shown.rates]
        lines += [self.line(self.name(name), formula) for name, formula in shown.without_those_of_starts(self.model)]
        return [*lines, *map(self.event, shown.events), *[el("p.note", shown.about_indices)] * bool(shown.indices)]

    def derived(self, item: Line | Matrix) -> Node:
        """A formula from a step of the derivation."""
        if isinstance(item, Matrix):
            rows = [el("mtr", [el("mtd", self(x)) for x in row]) for row in item.rows]
            equals = _math(self(item.left), el("mo", "=", form="infix"))
            return el("div.equation.matrix", equals, el("div", _math(el("mtable", rows))))
        value = _math(el("mo", "≈", form="infix"), self(item.shown_value)) if item.shown_value else None
        left = _rate_of(self(item.left)) if item.is_rate else self(item.left)
        return self.line(
            left, item.right, item.sign, value, el("span.remark", rich(item.remark)) if item.remark else None
        )
