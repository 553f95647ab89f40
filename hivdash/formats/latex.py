"""Formulas, symbols and sentences in LaTeX."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from hivdash.formats.notation import Condition, Text, above_and_below
from hivdash.models.formulas.expression import Expr, mul
from hivdash.models.in_time.events import Event
from hivdash.models.names import GREEK, symbol_parts
from hivdash.numbers import exact

# LaTeX has no command for a Greek letter that looks like a Latin one.
_AS_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_LETTERS = {letter: _AS_LATIN.get(letter, f"\\{word}") for word, letter in GREEK.items()}
_IN_TEXT = {each: "\\" + each for each in "&%$#_{}"} | {letter: f"${code}$" for letter, code in _LETTERS.items()}
_IN_TEXT |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$", ">": "$>$"}
_IN_TEXT |= {"“": "``", "”": "''", "’": "'", "–": "--", "—": "---", "−": "$-$", "[": "{[}", "*": "{*}"}
_SIGNS = {">=": r"\geq", "<=": r"\leq", "==": "=", "!=": r"\neq", ">": ">", "<": "<"}
_BRACKETS = {"floor": (r"\lfloor", r"\rfloor"), "ceil": (r"\lceil", r"\rceil")}
_COMMANDS = {"atan": r"\arctan"} | {each: rf"\operatorname{{{each}}}" for each in ("abs", "step", "mod")}
_IN_TEXT |= {sign: f"${code}$" for sign, code in {"≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "′": "'"}.items()}
_IN_TEXT |= {sign: f"${code}$" for sign, code in {"·": r"\cdot", "∂": r"\partial", "×": r"\times", "→": r"\to"}.items()}
_END_OF_LATIN = 0x180  # the T1 encoding has the letters before this code point, except for those on the next line
_IN_TEXT |= dict(zip("ĦħĸŦŧ", "HhkTt", strict=True)) | {"‘": "`", "ʼ": "'", "⁄": "/"}
_SCRIPTS = re.compile(r"(?<=\b\w)_([^\W_⁰]+)|([₀-₉]+)|(⁻?[⁰¹²³⁴-⁹]+)")


def _character(letter: str) -> str:
    """Return the LaTeX for one character, or else for the nearest that pdfLaTeX has a glyph for, or else “?”."""
    if letter in _IN_TEXT:
        return _IN_TEXT[letter]
    if letter.isspace():
        return " "
    if ord(letter) < _END_OF_LATIN and unicodedata.category(letter) != "Cc":
        return letter
    unaccented = unicodedata.normalize("NFD", letter)[0]
    return _character(unaccented) if unaccented != letter else "?"


def words(text: str) -> str:
    """Return a text as LaTeX that prints it literally. pdfLaTeX would stop at a character that it has no glyph for."""
    return "".join(map(_character, unicodedata.normalize("NFKC", text)))


def sentence(text: str) -> str:
    """With the subscripts and superscripts of Y_H, R₀ and V⁻¹."""
    wrappers = ("{}", r"\textsubscript{{{}}}", r"\textsubscript{{{}}}", r"\textsuperscript{{{}}}")
    pieces = enumerate(_SCRIPTS.split(text))
    return "".join(wrappers[place % 4].format(words(piece)) for place, piece in pieces if piece)


def _letters(text: str) -> str:
    if len(text) == 1 and unicodedata.name(text, "").startswith("MATHEMATICAL BOLD"):
        return rf"\mathbf{{{words(text)}}}"
    if text in _LETTERS or (text.isascii() and (len(text) == 1 or text.isdigit())):
        return _LETTERS.get(text, text)
    return rf"\mathrm{{{text}}}" if re.fullmatch("[A-Za-z0-9]+", text) else rf"\text{{{words(text)}}}"


def symbol(shown: str) -> str:
    base, lower, raised = symbol_parts(shown)
    upper = {"*": "^{*}", "⁰": "^{0}", "′": "'"}.get(raised, "")
    below = "".join(x if x in ",+-" else _letters(x) for x in re.split("([-+,])", lower) if x)
    return _letters(base) + f"_{{{below}}}" * bool(lower) + upper


def numeral(value: float) -> str:
    digits, _, exponent = exact(value).partition("e")
    return f"{digits} \\times 10^{{{int(exponent)}}}" if exponent else digits


class Latex(Text):
    def number(self, value: float) -> str:
        return numeral(value)

    def product(self, factors: Sequence[Expr]) -> str:
        above, below = above_and_below(factors)
        if below:
            return rf"\frac{{{self(mul(*above))}}}{{{self(mul(*below))}}}"
        first, *rest = (self.within(each, "add") for each in factors)
        return first + "".join((r" \cdot " if each[0].isdigit() else r" \, ") + each for each in rest)

    def power(self, base: Expr, exponent: Expr) -> str:
        text = self(base)
        return (text if re.fullmatch(r"[\w\\{}.]+", text) else f"({text})") + f"^{{{self(exponent)}}}"

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        cases = rf"{self(then)} & \text{{if }} {self.condition(condition)} \\ {self(otherwise)} & \text{{otherwise}}"
        return rf"\begin{{cases}} {cases} \end{{cases}}"

    def condition(self, condition: Condition) -> str:
        return super().condition(condition._replace(sign=_SIGNS[condition.sign]))

    def both(self, comparison: str, test: str) -> str:
        return super().both(comparison, test).replace(" and ", r"\text{ and }", 1)

    def either(self, first: str, second: str) -> str:
        return rf"{first}\text{{ or }}{second}"

    def table(self, kind: str, args: Sequence[Expr]) -> str:
        points = (rf"{self(key)} \mapsto {self(value)}" for key, value in zip(args[1::2], args[2::2], strict=True))
        return rf"\operatorname{{{kind}}}({self(args[0])};\ " + r",\ ".join(points) + ")"

    def call(self, function: str, args: Sequence[Expr]) -> str:
        if function == "sum":
            return rf"\sum_{{{self(args[0])}}} {self.within(args[1], 'add')}"
        if function == "list":
            return "(" + r",\ ".join(map(self, args)) + ")"
        if function == "sqrt":
            return rf"\sqrt{{{self(args[0])}}}"
        if function in _BRACKETS:
            return rf"\left{_BRACKETS[function][0]} {self(args[0])} \right{_BRACKETS[function][1]}"
        return super().call(_COMMANDS.get(function, "\\" + function), args)

    def flow(self, source: str | None, target: str | None, rate: Expr) -> str:
        ends = (self.name(end) if end else "" for end in (source, target))
        return r" \to ".join(ends) + rf" &: \quad {self(rate)}"

    def event(self, event: Event) -> str:
        if event.condition is not None:
            occasion = f"When ${self.test(event.condition)}$ turns true"
        elif event.gap is None:
            occasion = f"At $t = {self(event.schedule[0])}$"
        else:
            occasion = f"Every ${self(event.gap)}$ from $t = {self(event.schedule[0])}$"
            occasion += f" until $t = {self(event.until)}$" if event.until is not None else ""
        assignments = (rf"${self.name(target)} \leftarrow {self(x)}$" for target, x in event.assignments)
        return rf"\item {occasion}: {', '.join(assignments)}."


def environment(kind: str, rows: Iterable[str], opening: str = "") -> list[str]:
    return [f"\\begin{{{kind}}}{opening}", " \\\\\n".join(rows), f"\\end{{{kind}}}"]
