"""The steps of a derivation in LaTeX, which needs only amsmath."""

from collections.abc import Mapping, Sequence

from hivdash.derivation.content import Line, Matrix, Step
from hivdash.derivation.sheet import length
from hivdash.formats.latex import Latex, sentence, symbol
from hivdash.formats.notation import needs_brackets, numerator_and_denominator
from hivdash.models.formulas.expression import Expr, node
from hivdash.models.names import symbol_of

_SIGNS = {"=": "=", ">": ">", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx"}
_SYMBOLS_IN_A_ROW = 22
_NEXT_ROW = " \\\\\n  &\\quad "


class StepWriter(Latex):
    """Writes the formulas and sentences of a derivation in LaTeX.

    `symbols` says how each name is printed. Each displayed formula is put into the format string `wrapper`, with which
    a document can shrink one that is too wide.
    """

    def __init__(self, symbols: Mapping[str, str], wrapper: str = "{}") -> None:
        super().__init__(lambda label: symbol(symbols.get(label) or symbol_of(label)))
        self._wrapper = wrapper

    def within(self, x: Expr, outer: str) -> str:
        """Write x as an argument of the operation `outer`, with tall brackets only around a fraction."""
        text = self(x)
        if not needs_brackets(x, outer):
            return text
        return rf"\left({text}\right)" if r"\frac" in text else f"({text})"

    def call(self, function: str, args: Sequence[Expr]) -> str:
        """Write a call. The logarithm of a fraction needs no brackets."""
        if function == "log" and args[0].op == "mul" and numerator_and_denominator(args[0].args)[1]:
            return rf"\log{self(args[0])}"
        return super().call(function, args)

    def step(self, step: Step) -> str:
        """Write a step's paragraphs and formulas, without its title."""
        pieces = ["\n" + sentence(item) if isinstance(item, str) else self.displayed(item) for item in step.items]
        return "\n".join(pieces).strip()

    def displayed(self, item: Line | Matrix) -> str:
        """Write a line or a matrix as displayed mathematics."""
        body = self._matrix(item) if isinstance(item, Matrix) else self._line(item)
        return rf"\[ {self._wrapper.format(body)} \]"

    def _matrix(self, matrix: Matrix) -> str:
        rows = " \\\\\n  ".join(" & ".join(map(self, row)) for row in matrix.rows)
        # This is an array because pmatrix stops at ten columns.
        array = f"\\begin{{array}}{{{'c' * len(matrix.rows)}}}\n  {rows}\n\\end{{array}}"
        return rf"{self(matrix.left)} = \left({array}\right)"

    def _line(self, line: Line) -> str:
        left = rf"\frac{{d {self(line.left)}}}{{dt}}" if line.is_rate else self(line.left)
        right = self._in_rows(line.right)
        if line.shown_value:
            right += rf" \approx {self(line.shown_value)}"
        if line.remark:
            right += rf" \qquad \text{{{sentence(line.remark)}}}"
        sign = _SIGNS[line.sign]
        if _NEXT_ROW in right:
            return f"\\begin{{aligned}}\n  {left} &{sign} {right}\n\\end{{aligned}}"
        return f"{left} {sign} {right}"

    def _in_rows(self, formula: Expr) -> str:
        """Write a formula, breaking a long sum between its terms even if that sum is a factor."""
        if length(formula) <= _SYMBOLS_IN_A_ROW:
            return self(formula)
        if formula.op == "add":
            return self._sum_in_rows(formula)
        if formula.op == "neg" and formula.args[0].op == "mul":
            return "-" + self._in_rows(formula.args[0])
        if formula.op == "mul":
            numerator, _ = numerator_and_denominator(formula.args)
            longest = max(numerator, key=length, default=formula)
            if longest.op == "add" and length(longest) > _SYMBOLS_IN_A_ROW:
                other_factors = self.product([factor for factor in formula.args if factor is not longest])
                return rf"{other_factors} \Bigl({self._in_rows(longest)}\Bigr)"
        return self(formula)

    def _sum_in_rows(self, total: Expr) -> str:
        rows: list[list[Expr]] = [[]]
        for term in total.args:
            if rows[-1] and sum(map(length, [*rows[-1], term])) > _SYMBOLS_IN_A_ROW:
                rows.append([])
            rows[-1].append(term)
        first, *others = (self(node("add", row)) for row in rows)
        return _NEXT_ROW.join([first, *(row if row.startswith("-") else f"+ {row}" for row in others)])
