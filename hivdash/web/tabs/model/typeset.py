"""Typesets a model's equations as MathML, which browsers draw without any library."""

import math

from hivdash.formats.exports.common import rates
from hivdash.formats.formula import needs_brackets
from hivdash.models.declaration import Model
from hivdash.models.formulas.expression import Expr, comparison
from hivdash.models.names import is_word, symbol_of, symbol_parts
from hivdash.numbers import exact
from hivdash.web.components.markup import Node, el

_SIGNS = {">=": "≥", "<=": "≤", "==": "=", ">": ">"}


def _symbol(text: str) -> Node:
    letters, lower, raised = symbol_parts(text)
    base = el("mi", letters)
    if raised:
        return el("msup", base, el("mn", {"*": "∗", "⁰": "0"}.get(raised, raised)))
    return el("msub", base, el("mn" if lower.isdigit() else "mi", lower)) if lower else base


def _number(value: float) -> Node:
    digits, _, exponent = exact(value).partition("e")
    if not exponent:
        return el("mi", "π") if value == math.pi else el("mn", digits)
    power = el("msup", el("mn", "10"), el("mn", str(int(exponent)).replace("-", "−")))
    return power if digits == "1" else el("mrow", el("mn", digits), el("mo", "×"), power)


def _bracketed(*content: Node) -> Node:
    return el("mrow", el("mo", "(", stretchy="false"), *content, el("mo", ")", stretchy="false"))


def _math(*content: object) -> Node:
    return el("math", *content, displaystyle="true")


def _terms(x: Expr) -> list[tuple[str, Expr]]:
    terms = x.args if x.op == "add" else [x]
    return [("−", term.args[0]) if term.op == "neg" else ("+" * bool(i), term) for i, term in enumerate(terms)]


class Typesetter:
    def __init__(self, model: Model) -> None:
        self.model = model

    def _symbol_of(self, name: str) -> str:
        return self.model.symbols.get(name) or symbol_of(name)

    def name(self, name: str) -> Node:
        return _symbol(self._symbol_of(name))

    def _within(self, x: Expr, outer: str) -> Node:
        return _bracketed(self.formula(x)) if needs_brackets(x, outer) else self.formula(x)

    def _product(self, factors: list[Expr]) -> Node:
        if len(factors) < 2:
            return self.formula(factors[0]) if factors else el("mn", "1")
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

    def formula(self, x: Expr) -> Node:
        match x.op:
            case "number":
                return _number(x.value)
            case "name":
                return self.name(x.value)
            case "past":
                time = _bracketed(el("mi", "t"), el("mo", "−"), self._within(x.args[1], "add"))
                return el("mrow", self.formula(x.args[0]), time)
            case "neg":
                return el("mrow", el("mo", "−"), self._within(x.args[0], "add"))
            case "add":
                return el("mrow", [part for term in _terms(x) for part in self._signed(*term)])
            case "mul" | "inv":
                factors = x.args if x.op == "mul" else [x]
                top = self._product([each for each in factors if each.op != "inv"])
                below = [each.args[0] for each in factors if each.op == "inv"]
                return el("mfrac", top, self._product(below)) if below else top
            case "pow":
                return el("msup", self._within(x.args[0], "pow"), self.formula(x.args[1]))
            case "if":
                left, sign, right = comparison(x)
                test = [self.formula(left), el("mo", _SIGNS[sign]), self.formula(right)]
                cases = [(x.args[1], [el("mtext", "if\xa0"), *test]), (x.args[2], [el("mtext", "otherwise")])]
                rows = [el("mtr", el("mtd", self.formula(value)), el("mtd", when)) for value, when in cases]
                return el("mrow.cases", el("mtable", rows))
            case "sqrt":
                return el("msqrt", self.formula(x.args[0]))
            case "exp" if "e" not in self.model.symbols and len(x.args[0].args) < 3:
                return el("msup", el("mi", "e"), self.formula(x.args[0]))
        arguments = [part for arg in x.args for part in (el("mo", ","), self.formula(arg))][1:]
        return el("mrow", el("mtext", x.op), _bracketed(*arguments))

    def line(self, left: Node, right: Expr) -> Node:
        """Each term is its own formula, so that lines can wrap."""
        terms = _terms(right)
        drawn = [_math(self._signed(*term)) for term in terms] if len(terms) > 1 else [_math(self.formula(right))]
        return el("div.equation", _math(left, el("mo", "=", form="infix")), el("div", drawn))

    def system(self) -> list[Node]:
        """One line for each state, and then for each definition."""
        model, d, lines = self.model, el("mtext", "d"), []
        for state, rate in rates(model).items():
            lines.append(self.line(el("mfrac", el("mrow", d, self.name(state)), el("mrow", d, el("mi", "t"))), rate))
        return lines + [self.line(self.name(name), formula) for name, formula in model.definitions.items()]

    def r0(self, formula: Expr) -> Node:
        return self.line(_symbol("R₀"), formula)
