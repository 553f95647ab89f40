"""Typesets a model's equations as MathML, which browsers draw without any library."""

import sympy as sp

from hivdash.models.declaration import Flow, Model
from hivdash.models.equations import Expression
from hivdash.web.markup import Node, el

_DIGITS = str.maketrans("₀₁₂", "012")


class Typesetter:
    def __init__(self, model: Model) -> None:
        self.model, equations = model, model.equations
        self.symbols = {equations.symbols[name]: text for name, text in model.symbols.items()}
        self.states = set(equations.states)

    def symbol(self, text: str) -> Node:
        base, mark = text[0], text[1:]
        if mark in ("*", "⁰"):
            return el("msup", el("mi", base), el("mn", {"*": "∗", "⁰": "0"}[mark]))
        if mark:
            index = mark.lstrip("_").translate(_DIGITS)
            return el("msub", el("mi", base), el("mn" if index.isdigit() else "mi", index))
        return el("mi", base)

    def _factor_order(self, factor: Expression) -> tuple[int, int]:
        """Constants first, then the states in their declared order."""
        if factor in self.states:
            return 3, list(self.symbols).index(factor)
        return (0 if factor.is_Symbol else 1 if factor.is_Add else 2), 0

    def expression(self, expr: Expression, lagged: bool = False) -> Node:
        if expr.is_Symbol:
            name = self.symbol(self.symbols.get(expr, expr.name))
            if not (lagged and expr in self.states):
                return name
            delay = self.symbol(self.model.parameter(self.model.delay or "").symbol)
            return el("mrow", name, _bracketed(el("mi", "t"), el("mo", "−"), delay))
        if expr.is_Number:
            return el("mn", str(expr))
        if expr.is_Add:
            terms = sorted(expr.args, key=lambda term: (not term.is_Number, self._factor_order(term)))
            return el("mrow", [part for term in terms for part in (el("mo", "+"), self.expression(term, lagged))][1:])
        if expr.could_extract_minus_sign():
            return el("mrow", el("mo", "−"), self.expression(-expr, lagged))
        if isinstance(expr, sp.exp):
            return el("msup", el("mi", "e"), self.expression(expr.args[0], lagged))
        below = [factor for factor in sp.Mul.make_args(expr) if factor.is_Pow and factor.exp.is_negative]
        if below:
            bottom = 1 / sp.Mul(*below)
            return el("mfrac", self.expression(expr * bottom, lagged), self.expression(bottom, lagged))
        if expr.is_Pow:
            return el("msup", self._factor(expr.base, lagged), self.expression(expr.exp))
        factors = [self._factor(factor, lagged) for factor in sorted(expr.args, key=self._factor_order)]
        return el("mrow", [part for factor in factors for part in (el("mspace", width="0.14em"), factor)][1:])

    def _factor(self, expr: Expression, lagged: bool) -> Node:
        return _bracketed(self.expression(expr, lagged)) if expr.is_Add else self.expression(expr, lagged)

    def rate(self, flow: Flow) -> Node:
        return self.expression(self.model.equations.written(flow), flow.lagged)

    def system(self) -> list[Node]:
        """One line for each state, then N and R0. Each term is its own formula, so that lines can wrap."""
        lines = []
        for state in self.model.states:
            flows = [flow for flow in self.model.flows if state.name in (flow.source, flow.target)]
            flows.sort(key=lambda flow: flow.source == state.name)
            signs = ["−" if flow.source == state.name else "+" if i else "" for i, flow in enumerate(flows)]
            terms = [
                _math(sign and el("mo", sign, form="infix"), self.rate(f)) for sign, f in zip(signs, flows, strict=True)
            ]
            d = el("mtext", "d")
            lines.append(
                _equation(el("mfrac", el("mrow", d, self.symbol(state.symbol)), el("mrow", d, el("mi", "t"))), terms)
            )
        equations = self.model.equations
        for name, expr in (("N", equations.population), ("R₀", equations.r0)):
            lines.append(_equation(self.symbol(name), [_math(self.expression(expr))]))
        return lines


def _bracketed(*content: Node) -> Node:
    return el("mrow", el("mo", "(", stretchy="false"), *content, el("mo", ")", stretchy="false"))


def _math(*content: object) -> Node:
    return el("math", *content, displaystyle="true")


def _equation(left: Node, terms: list[Node]) -> Node:
    return el("div.equation", _math(left, el("mo", "=", form="infix")), el("div", terms))
