"""Typeset a model's equations as MathML, which browsers draw without any library.

In MathML, `mi` is an identifier, `mn` a number, `mo` an operator, `mtext` plain text and `mrow` a group of these.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hivdash.derivation.content import Line, Matrix
from hivdash.formats.exports.common import DisplayedEquations
from hivdash.formats.notation import Condition, FormulaPrinter, needs_brackets, numerator_and_denominator
from hivdash.models.formulas.expression import ZERO, Expr
from hivdash.models.in_time.events import Event
from hivdash.models.model import Model
from hivdash.models.names import is_word, symbol_parts
from hivdash.numbers import exact
from hivdash.web.components.markup import Node, el, rich

_COMPARISON_SIGNS = {">=": "≥", "<=": "≤", "==": "=", "!=": "≠", ">": ">", "<": "<"}
_MIRRORED = str.maketrans("<>", "><")
_SUPERSCRIPTS = {"*": "∗", "⁰": "0"}
_FUNCTION_BRACKETS = {"floor": ("⌊", "⌋"), "ceil": ("⌈", "⌉")}
_MOST_TABLE_POINTS = 6  # A longer table is cut short with an ellipsis.
_MOST_EXPONENT_PARTS = 2  # With more operands in the exponent, exp(…) is easier to read than a power of e.


class _SignedTerm(NamedTuple):
    sign: str  # "+" or "−", or "" for a positive first term
    term: Expr


def _with_signs(terms: Sequence[Expr]) -> list[_SignedTerm]:
    signed = []
    for position, term in enumerate(terms):
        if term.op == "neg":
            signed.append(_SignedTerm("−", term.args[0]))
        else:
            signed.append(_SignedTerm("+" if position else "", term))
    return signed


def _terms_of(formula: Expr) -> list[_SignedTerm]:
    return _with_signs(formula.args if formula.op == "add" else [formula])


def _symbol(text: str) -> Node:
    """Typeset a symbol such as Y_H or I*, with its subscript and superscript."""
    letters, subscript, superscript = symbol_parts(text)
    base = el("mi", letters)
    below = el("mn" if subscript.isdigit() else "mi", subscript)
    above = el("mn", _SUPERSCRIPTS.get(superscript, superscript))
    if subscript and superscript:
        return el("msubsup", base, below, above)
    if superscript:
        return el("msup", base, above)
    if subscript:
        return el("msub", base, below)
    return base


def _bracketed(*content: Node) -> Node:
    return el("mrow", el("mo", "(", stretchy="false"), *content, el("mo", ")", stretchy="false"))


def _spaced_words(text: str) -> Node:
    return el("mtext", f"\xa0{text}\xa0")


def _math(*content: object) -> Node:
    return el("math", *content, displaystyle="true")


def _time_derivative(quantity: Node) -> Node:
    d = el("mtext", "d")
    return el("mfrac", el("mrow", d, quantity), el("mrow", d, el("mi", "t")))


class Typesetter(FormulaPrinter[Node]):
    """The notation that turns a model's formulas into MathML. Call it with a formula, or use its whole lines.

    `symbols` maps names to the symbols to show, in place of the model's own.
    """

    def __init__(self, model: Model, symbols: Mapping[str, str] | None = None) -> None:
        self.model = model
        self._symbols = symbols or model.notation.symbols
        self._disjunctions: list[Node] = []  # those made so far, which need brackets after an “and”

    def _symbol_of(self, name: str) -> str:
        return self._symbols.get(name) or self.model.notation.symbol_for(name)

    def _operand(self, formula: Expr, operator: str) -> Node:
        """Typeset a formula, in brackets if it needs them as an operand of this operator."""
        return _bracketed(self(formula)) if needs_brackets(formula, operator) else self(formula)

    def _signed(self, sign: str, term: Expr) -> list[Node | None]:
        return [el("mo", sign, form="infix") if sign else None, self._operand(term, "add")]

    def _side_by_side(self, factors: list[Expr]) -> Node:
        """Typeset a product without a fraction bar. Dots separate factors where a space could be misread."""
        if not factors:
            return el("mn", "1")
        if len(factors) == 1:
            return self(factors[0])
        has_words = any(factor.op == "name" and is_word(self._symbol_of(factor.value)) for factor in factors)
        parts = [self._operand(factors[0], "add")]
        for factor in factors[1:]:
            base = factor.args[0] if factor.op == "pow" else factor
            if has_words or base.op == "number":
                parts.append(el("mo", "·", lspace="0.1em", rspace="0.1em"))
            else:
                parts.append(el("mspace", width="0.14em"))
            parts.append(self._operand(factor, "add"))
        return el("mrow", parts)

    def _varies_in_time(self, formula: Expr) -> bool:
        return not self.model.dynamics.names_behind(formula).isdisjoint(["t", *self.model.state_names])

    # The parts of a formula, as `FormulaPrinter` asks for them

    def name(self, label: str) -> Node:
        """Typeset the symbol of a state, a parameter or a definition."""
        return _symbol(self._symbol_of(label))

    def number(self, value: float) -> Node:
        """Typeset a number, with a power of ten in place of an exponent such as e-8."""
        if value == math.pi:
            return el("mi", "π")
        digits, _, exponent = exact(value).partition("e")
        if not exponent:
            return el("mn", digits)
        power = el("msup", el("mn", "10"), el("mn", str(int(exponent)).replace("-", "−")))
        return power if digits == "1" else el("mrow", el("mn", digits), el("mo", "×"), power)

    def past(self, value: Expr, delay: Expr) -> Node:
        """Typeset a delayed value, such as I(t − τ)."""
        return el("mrow", self(value), _bracketed(el("mi", "t"), el("mo", "−"), self._operand(delay, "add")))

    def negation(self, x: Expr) -> Node:
        """Typeset −x."""
        return el("mrow", el("mo", "−"), self._operand(x, "add"))

    def sum(self, terms: Sequence[Expr]) -> Node:
        """Typeset a sum, in which negated terms are subtracted."""
        return el("mrow", [part for sign, term in _with_signs(terms) for part in self._signed(sign, term)])

    def product(self, factors: Sequence[Expr]) -> Node:
        """Typeset a product, as a fraction if some factors divide."""
        numerator, denominator = numerator_and_denominator(factors)
        if not denominator:
            return self._side_by_side(numerator)
        return el("mfrac", self._side_by_side(numerator), self._side_by_side(denominator))

    def power(self, base: Expr, exponent: Expr) -> Node:
        """Typeset a power, with its exponent raised."""
        return el("msup", self._operand(base, "pow"), self(exponent))

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> Node:
        """Typeset a choice between two values as a table of cases."""
        cases = [(then, [el("mtext", "if\xa0"), self.condition(condition)]), (otherwise, [el("mtext", "otherwise")])]
        rows = [el("mtr", el("mtd", self(value)), el("mtd", when)) for value, when in cases]
        return el("mrow.cases", el("mtable", rows))

    def condition(self, condition: Condition) -> Node:
        """Typeset a comparison with the side that varies on the left, as people write it."""
        left, sign, right = condition
        if self._varies_in_time(right) and not self._varies_in_time(left):
            left, right = right, left
            sign = sign.translate(_MIRRORED)
        return el("mrow", self(left), el("mo", _COMPARISON_SIGNS[sign]), self(right))

    def both(self, comparison: Node, test: Node) -> Node:
        """Join two typeset conditions with “and”."""
        return el("mrow", comparison, _spaced_words("and"), _bracketed(test) if test in self._disjunctions else test)

    def either(self, first: Node, second: Node) -> Node:
        """Join two typeset conditions with “or”."""
        disjunction = el("mrow", first, _spaced_words("or"), second)
        self._disjunctions.append(disjunction)
        return disjunction

    def table(self, kind: str, args: Sequence[Expr]) -> Node:
        """Typeset a look-up in a table. `args` holds the argument, and then each point's key and value in turn."""
        pairs = zip(args[1::2], args[2::2], strict=True)
        points = [[el("mo", ","), self(key), el("mo", "↦"), self(value)] for key, value in pairs]
        if len(points) > _MOST_TABLE_POINTS:
            points[_MOST_TABLE_POINTS - 2 : -1] = [[el("mo", ","), el("mo", "…")]]
        return el("mrow", el("mtext", kind), _bracketed(self(args[0]), *(part for point in points for part in point)))

    def call(self, function: str, args: Sequence[Expr]) -> Node:
        """Typeset a function's call, with its mathematical sign if it has one."""
        if function == "sum":
            index, term = args[0], args[1]
            return el("mrow", el("munder", el("mo", "∑"), self(index)), self._operand(term, "add"))
        if function == "sqrt":
            return el("msqrt", self(args[0]))
        if function in _FUNCTION_BRACKETS:
            opening, closing = _FUNCTION_BRACKETS[function]
            return el("mrow", el("mo", opening), self(args[0]), el("mo", closing))
        # If the model has a name e of its own, a power of e would be ambiguous.
        if function == "exp" and "e" not in self.model.notation.symbols and len(args[0].args) <= _MOST_EXPONENT_PARTS:
            return el("msup", el("mi", "e"), self(args[0]))
        with_commas = [part for argument in args for part in (el("mo", ","), self(argument))]
        return el("mrow", el("mtext", "" if function == "list" else function), _bracketed(*with_commas[1:]))

    # Whole lines

    def rate_of(self, state: str) -> Node:
        """Typeset a state's derivative by time."""
        return _time_derivative(self.name(state))

    def line(self, left: Node, right: Expr, sign: str = "=", *after: Node | None) -> Node:
        """Typeset an equation. Each term on the right is a formula of its own, so that a long line can wrap."""
        terms = _terms_of(right)
        formulas = [_math(self._signed(*term)) for term in terms] if len(terms) > 1 else [_math(self(right))]
        return el("div.equation", _math(left, el("mo", sign, form="infix")), el("div", formulas, *after))

    def _occasion(self, event: Event) -> list[Node]:
        """Typeset when an event happens: on a condition, at one time, or at regular intervals."""
        if event.condition is not None:
            return [el("mtext", "when\xa0"), self.test(event.condition)]
        parts = [el("mtext", "at\xa0")]
        if event.gap:
            parts = [el("mtext", "every\xa0"), self(event.gap), _spaced_words("from")]
        parts += [el("mi", "t"), el("mo", "="), self(event.schedule[0])]
        if event.until:
            parts += [_spaced_words("until"), self(event.until)]
        return parts

    def _event(self, event: Event) -> Node:
        occasion = _math(*self._occasion(event), el("mtext", ":\u2003"))
        assignments = []
        for number, (target, value) in enumerate(event.assignments, 1):
            comma = el("mtext", ",\u2003") if number < len(event.assignments) else None
            assignments.append(_math(self.name(target), el("mo", "←"), self(value), comma))
        return el("div.equation.event", el("div", occasion, assignments))

    def _flow(self, source: str | None, target: str | None, rate: Expr) -> Node:
        before, after = (self.name(end) if end else None for end in (source, target))
        return self.line(el("mrow", before, el("mo", "→"), after), rate, ":")

    def system(self) -> list[Node]:
        """Typeset the model: a line for each state (with groups, for each flow), each definition and each event."""
        shown = DisplayedEquations.of(self.model)
        lines = [self._flow(*flow) for flow in shown.flows]
        lines += [self.line(self.rate_of(state), rate) for state, rate in shown.rates]
        lines += [self.line(self.name(name), formula) for name, formula in shown.definitions_used_in_run(self.model)]
        lines += [self._event(event) for event in shown.events]
        if shown.indices:
            lines.append(el("p.note", shown.about_indices))
        return lines

    def objective(self, integrand: Expr, final: Expr) -> Node:
        """Typeset the objective of a control problem: an integral over time, plus a `final` term at the horizon."""
        integral = el("msubsup", el("mo", "∫"), el("mn", "0"), el("mi", "T"))
        bracket = el("mo", "(", stretchy="false")
        opening = el("math", el("mtext", "Minimise\xa0"), el("mi", "J"), el("mo", "="), integral, bracket)
        terms = [_math(self._signed(*term)) for term in _terms_of(integrand)]
        closing = el("math", el("mo", ")"), el("mtext", "\xa0d"), el("mi", "t"))
        final_term = None if final is ZERO else _math(self._signed("+", final), _spaced_words("at"), el("mi", "T"))
        return el("div.equation", opening, el("div", terms, closing, final_term))

    def derived(self, item: Line | Matrix) -> Node:
        """Typeset a formula or a matrix from a step of the derivation."""
        if isinstance(item, Matrix):
            rows = [el("mtr", [el("mtd", self(entry)) for entry in row]) for row in item.rows]
            equals = _math(self(item.left), el("mo", "=", form="infix"))
            return el("div.equation.matrix", equals, el("div", _math(el("mtable", rows))))
        left = _time_derivative(self(item.left)) if item.is_rate else self(item.left)
        value = _math(el("mo", "≈", form="infix"), self(item.shown_value)) if item.shown_value else None
        remark = el("span.remark", rich(item.remark)) if item.remark else None
        return self.line(left, item.right, item.sign, value, remark)
