"""Writes the equations and values as a LaTeX document."""

from hivdash.formats.exports.common import Shown, rates, starts
from hivdash.formats.latex import Latex, environment, numeral, symbol, words
from hivdash.models.formulas.expression import Expr, name, node, subexpressions
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario

_TABLES = {"table": "is straight between its points", "steps": "holds each value until the next point"}
_TERMS_IN_A_LINE = 5


def in_time(model: Model, latex: Latex) -> list[str]:
    shown = Shown.of(model)
    used = {x.op for x in subexpressions([*rates(model).values(), *model.dynamics.definitions.values()])}
    lines = [f"“{kind}” {meaning}, and is level beyond its ends." for kind, meaning in _TABLES.items() if kind in used]
    lines = [words(f"The function {line}") for line in lines]
    lines += [words(shown.about_indices)] * bool(shown.indices)
    if model.dynamics.events:
        lines.append("These events interrupt the equations. Right sides use the values from before the event.")
        lines += [r"\begin{itemize}", *map(latex.event, shown.events), r"\end{itemize}"]
    return lines


def write(scenario: Scenario) -> str:
    model = scenario.model
    latex = Latex(lambda each: symbol(model.notation.symbol_for(each)))

    def broken(x: Expr) -> str:
        terms = x.args if x.op == "add" else [x]
        lines = [latex(node("add", terms[i : i + _TERMS_IN_A_LINE])) for i in range(0, len(terms), _TERMS_IN_A_LINE)]
        signed = [line if line.startswith("-") else f"+ {line}" for line in lines[1:]]
        return " \\nonumber \\\\\n  &\\quad ".join([lines[0], *signed]) if signed else latex(x)

    written = Shown.of(model)
    equations = [latex.flow(*each) for each in written.flows]
    equations += [rf"\frac{{d {latex(name(state))}}}{{dt}} &= {broken(x)}" for state, x in written.rates]
    equations += [f"{latex(name(label))} &= {broken(x)}" for label, x in written.definitions]
    values = [(latex(name(p.name)), p.label, numeral(scenario.value_of(p.name)), p.unit) for p in model.parameters]
    values += [
        (f"{latex(name(state.name))}(0)", state.label, latex(x), model.presentation.unit_of(state))
        for state, x in zip(model.states, starts(scenario).values(), strict=True)
    ]
    rows = [f"${shown}$ & {words(label)} & ${value}$ & {words(unit)}" for shown, label, value, unit in values]
    lines = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage{amsmath, longtable}",
        r"\allowdisplaybreaks",
        r"\begin{document}",
        rf"\section*{{{words(model.title)}}}",
        words(
            f"After {model.presentation.citation} " * bool(model.presentation.citation)
            + f"Time is in {model.presentation.time_unit}."
        ),
        *environment("align", equations),
        *in_time(model, latex),
        *environment("longtable", rows, "{llll}\nSymbol & Meaning & Value & Unit \\\\ \\hline"),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
