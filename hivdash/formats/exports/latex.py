"""Writes the equations and values as a LaTeX document."""

from hivdash.formats.exports.common import DisplayedEquations, rates, starts
from hivdash.formats.latex import Latex, environment, numeral, symbol, words
from hivdash.models.formulas.expression import Expr, name, node, subexpressions
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario

_TABLES = {"table": "is straight between its points", "steps": "holds each value until the next point"}
_TERMS_IN_A_LINE = 5


def lines_after_equations(model: Model, latex: Latex) -> list[str]:
    """Return the lines that follow a model's equations, and explain its tables, its indices and its events."""
    shown = DisplayedEquations.of(model)
    operations = {part.op for part in subexpressions([*rates(model).values(), *model.dynamics.definitions.values()])}
    lines = []
    for kind, meaning in _TABLES.items():
        if kind in operations:
            lines.append(words(f"The function “{kind}” {meaning}, and is level beyond its ends."))
    if shown.indices:
        lines.append(words(shown.about_indices))
    if model.dynamics.events:
        lines.append("These events interrupt the equations. Right sides use the values from before the event.")
        lines += [r"\begin{itemize}", *map(latex.event, shown.events), r"\end{itemize}"]
    return lines


def _right_side(formula: Expr, latex: Latex) -> str:
    """Return a formula, broken over several lines if it is a long sum."""
    if formula.op != "add" or len(formula.args) <= _TERMS_IN_A_LINE:
        return latex(formula)
    terms = formula.args
    first, *rest = (latex(node("add", terms[i : i + _TERMS_IN_A_LINE])) for i in range(0, len(terms), _TERMS_IN_A_LINE))
    signed = [line if line.startswith("-") else f"+ {line}" for line in rest]
    return " \\nonumber \\\\\n  &\\quad ".join([first, *signed])


def _equations(model: Model, latex: Latex) -> list[str]:
    shown = DisplayedEquations.of(model)
    rows = [latex.flow(*flow) for flow in shown.flows]
    rows += [rf"\frac{{d {latex(name(state))}}}{{dt}} &= {_right_side(rate, latex)}" for state, rate in shown.rates]
    rows += [f"{latex(name(label))} &= {_right_side(formula, latex)}" for label, formula in shown.definitions]
    return environment("align", rows)


def _table_of_values(scenario: Scenario, latex: Latex) -> list[str]:
    def row(quantity: str, label: str, value: str, unit: str) -> str:
        return f"${quantity}$ & {words(label)} & ${value}$ & {words(unit)}"

    model = scenario.model
    rows = []
    for parameter in model.parameters:
        value = numeral(scenario.value_of(parameter.name))
        rows.append(row(latex(name(parameter.name)), parameter.label, value, parameter.unit))
    for state, start in zip(model.states, starts(scenario).values(), strict=True):
        rows.append(row(f"{latex(name(state.name))}(0)", state.label, latex(start), model.presentation.unit_of(state)))
    return environment("longtable", rows, "{llll}\nSymbol & Meaning & Value & Unit \\\\ \\hline")


def write(scenario: Scenario) -> str:
    """Return a whole LaTeX document with a scenario's equations and a table of its values."""
    model = scenario.model
    latex = Latex(lambda word: symbol(model.notation.symbol_for(word)))
    introduction = f"Time is in {model.presentation.time_unit}."
    if model.presentation.citation:
        introduction = f"After {model.presentation.citation} {introduction}"
    lines = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage{amsmath, longtable}",
        r"\allowdisplaybreaks",
        r"\begin{document}",
        rf"\section*{{{words(model.title)}}}",
        words(introduction),
        *_equations(model, latex),
        *lines_after_equations(model, latex),
        *_table_of_values(scenario, latex),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
