"""The steps of a derivation in LaTeX, which needs only amsmath."""

from collections.abc import Mapping

from hivdash.derivation.content import Line, Matrix, Step
from hivdash.derivation.sheet import length
from hivdash.formats.latex import Latex, sentence, symbol
from hivdash.formats.notation import above_and_below, needs_brackets
from hivdash.models.formulas.expression import Expr, node
from hivdash.models.names import symbol_of

_SIGNS = {"=": "=", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx"}
_SYMBOLS_IN_A_ROW = 22
_NEXT_ROW = " \\\\\n  &\\quad "


class Writer(Latex):
    def __init__(self, symbols: Mapping[str, str], wrapper: str = "{}") -> None:
        """Each formula is put into the `wrapper`, with which a document can shrink one that is too wide."""
        super().__init__(lambda label: symbol(symbols.get(label) or symbol_of(label)))
        self._wrapper = wrapper

    def within(self, x: Expr, outer: str) -> str:
        text = self(x)
        if not needs_brackets(x, outer):
            return text
        return rf"\left({text}\right)" if r"\frac" in text else f"({text})"

    def _in_rows(self, x: Expr) -> str:
        """A long sum is broken between its terms, even if it is a factor."""
        if length(x) <= _SYMBOLS_IN_A_ROW:
            return self(x)
        if x.op == "neg" and x.args[0].op == "mul":
            return "-" + self._in_rows(x.args[0])
        if x.op == "mul":
            longest = max(above_and_below(x.args)[0], key=length, default=x)
            if longest.op == "add" and length(longest) > _SYMBOLS_IN_A_ROW:
                rest = self.product([each for each in x.args if each is not longest])
                return rf"{rest} \Bigl({self._in_rows(longest)}\Bigr)"
        if x.op != "add":
            return self(x)
        rows: list[list[Expr]] = [[]]
        for term in x.args:
            if rows[-1] and sum(map(length, [*rows[-1], term])) > _SYMBOLS_IN_A_ROW:
                rows.append([])
            rows[-1].append(term)
        first, *others = (self(node("add", row)) for row in rows)
        return _NEXT_ROW.join([first, *(row if row.startswith("-") else f"+ {row}" for row in others)])

    def displayed(self, item: Line | Matrix) -> str:
        if isinstance(item, Matrix):
            rows = " \\\\\n  ".join(" & ".join(map(self, row)) for row in item.rows)
            # An array, because pmatrix stops at ten columns.
            array = f"\\begin{{array}}{{{'c' * len(item.rows)}}}\n  {rows}\n\\end{{array}}"
            body = rf"{self(item.left)} = \left({array}\right)"
        else:
            left = rf"\frac{{d {self(item.left)}}}{{dt}}" if item.is_rate else self(item.left)
            right = self._in_rows(item.right)
            right += rf" \approx {self(item.shown_value)}" if item.shown_value else ""
            right += rf" \qquad \text{{{sentence(item.remark)}}}" * bool(item.remark)
            sign = _SIGNS[item.sign]
            is_broken = _NEXT_ROW in right
            body = (
                f"\\begin{{aligned}}\n  {left} &{sign} {right}\n\\end{{aligned}}"
                if is_broken
                else f"{left} {sign} {right}"
            )
        return rf"\[ {self._wrapper.format(body)} \]"

    def step(self, step: Step) -> str:
        return "\n".join("\n" + sentence(x) if isinstance(x, str) else self.displayed(x) for x in step.items).strip()
