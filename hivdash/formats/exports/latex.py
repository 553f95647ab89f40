"""Writes the equations and values as a LaTeX document."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from hivdash.formats.exports.common import rates, starts
from hivdash.formats.notation import Condition, Text, above_and_below
from hivdash.models.declaration import Model
from hivdash.models.formulas.expression import Expr, mul, name, node, parts
from hivdash.models.in_time.events import Event
from hivdash.models.names import GREEK, symbol_of, symbol_parts
from hivdash.models.scenario import Scenario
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
_TABLES = {"table": "is straight between its points", "steps": "holds each value until the next point"}
_TERMS_IN_A_LINE = 5


def _words(text: str) -> str:
    """pdfLaTeX stops at a character that it has no glyph for."""
    return "".join(_IN_TEXT.get(c, c if ord(c) < 0x180 else "?") for c in unicodedata.normalize("NFKC", text))


def _letters(text: str) -> str:
    if text in _LETTERS or (text.isascii() and (len(text) == 1 or text.isdigit())):
        return _LETTERS.get(text, text)
    return rf"\mathrm{{{text}}}" if re.fullmatch("[A-Za-z0-9]+", text) else rf"\text{{{_words(text)}}}"


def _symbol(symbol: str) -> str:
    base, lower, raised = symbol_parts(symbol)
    upper = {"*": "^{*}", "⁰": "^{0}", "′": "'"}.get(raised, "")
    return _letters(base) + f"_{{{_letters(lower)}}}" * bool(lower) + upper


def _number(value: float) -> str:
    digits, _, exponent = exact(value).partition("e")
    return f"{digits} \\times 10^{{{int(exponent)}}}" if exponent else digits


class _Latex(Text):
    def number(self, value: float) -> str:
        return _number(value)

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
        if function == "sqrt":
            return rf"\sqrt{{{self(args[0])}}}"
        if function in _BRACKETS:
            return rf"\left{_BRACKETS[function][0]} {self(args[0])} \right{_BRACKETS[function][1]}"
        return super().call(_COMMANDS.get(function, "\\" + function), args)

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


def _in_time(model: Model, latex: _Latex) -> list[str]:
    used = {x.op for x in parts([*rates(model).values(), *model.definitions.values()])}
    lines = [f"“{kind}” {meaning}, and is level beyond its ends." for kind, meaning in _TABLES.items() if kind in used]
    lines = [_words(f"The function {line}") for line in lines]
    if model.events:
        lines.append("These events interrupt the equations. Right sides use the values from before the event.")
        lines += [r"\begin{itemize}", *map(latex.event, model.events), r"\end{itemize}"]
    return lines


def _environment(kind: str, rows: Iterable[str], opening: str = "") -> list[str]:
    return [f"\\begin{{{kind}}}{opening}", " \\\\\n".join(rows), f"\\end{{{kind}}}"]


def write(scenario: Scenario) -> str:
    model = scenario.model
    latex = _Latex(lambda each: _symbol(model.symbols.get(each) or symbol_of(each)))

    def broken(x: Expr) -> str:
        terms = x.args if x.op == "add" else [x]
        lines = [latex(node("add", terms[i : i + _TERMS_IN_A_LINE])) for i in range(0, len(terms), _TERMS_IN_A_LINE)]
        signed = [line if line.startswith("-") else f"+ {line}" for line in lines[1:]]
        return " \\nonumber \\\\\n  &\\quad ".join([lines[0], *signed]) if signed else latex(x)

    equations = [rf"\frac{{d {latex(name(state))}}}{{dt}} &= {broken(x)}" for state, x in rates(model).items()]
    equations += [f"{latex(name(label))} &= {broken(x)}" for label, x in model.definitions.items()]
    values = [(latex(name(p.name)), p.label, _number(scenario.value_of(p.name)), p.unit) for p in model.parameters]
    values += [
        (f"{latex(name(state.name))}(0)", state.label, latex(x), model.unit_of(state))
        for state, x in zip(model.states, starts(scenario).values(), strict=True)
    ]
    rows = [f"${symbol}$ & {_words(label)} & ${value}$ & {_words(unit)}" for symbol, label, value, unit in values]
    lines = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage{amsmath, longtable}",
        r"\allowdisplaybreaks",
        r"\begin{document}",
        rf"\section*{{{_words(model.title)}}}",
        _words(f"After {model.citation} " * bool(model.citation) + f"Time is in {model.time_unit}."),
        *_environment("align", equations),
        *_in_time(model, latex),
        *_environment("longtable", rows, "{llll}\nSymbol & Meaning & Value & Unit \\\\ \\hline"),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
