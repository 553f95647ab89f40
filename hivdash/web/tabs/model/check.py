"""“Check my numbers”: a claimed R0 or equilibrium beside the true one."""

import math
from contextlib import suppress

from hivdash.analysis.checks.printed_figures import Check, check_numbers, checkable, r0_name
from hivdash.analysis.checks.printed_formula import FormulaCheck
from hivdash.errors import InputError
from hivdash.numbers import parse_number, readable
from hivdash.web.components.markup import Node, box, button, card, el, figure, note, rich, row, table
from hivdash.web.state.view import View
from hivdash.wording.strains import convention_note, other_r0_note

_MARKS = {True: ("holds", "✓ agrees"), False: ("fails", "✗ differs")}


def _symbol(view: View, name: str) -> str:
    return "R₀" if name == r0_name(view.model) else view.model.notation.symbols.get(name, name)


def _status(agrees: bool, text: str = "") -> Node:
    return el("span.status", text or _MARKS[agrees][1], data_status=_MARKS[agrees][0])


def _about_formula(view: View, found: FormulaCheck) -> list[Node]:
    if found.is_equivalent:
        tried = f"It gives R₀ at the present values, and at {found.tried - 1} other sets, most of them random."
        return [el("p.answer", _status(True, "✓ This formula is equivalent to R₀.")), note(tried)]
    changed = ", ".join(f"{view.model.notation.symbols[name]} = {x:g}" for name, x in found.differs_at.items())
    where = f"It is right at the present values, but with {changed}" if changed else "At the present values"
    value = readable(found.printed, 6) if math.isfinite(found.printed) else "no number"
    said = f"{where} it gives {value}, and R₀ is {readable(found.true, 6)}."
    squared = "It is the square of R₀, which counts a whole cycle of transmission, and crosses 1 at the same values."
    return [
        el("p.answer", _status(False, "✗ This formula is not R₀."), " ", rich(said)),
        note(squared if found.is_square else other_r0_note(view.analysis)),
    ]


def _answers(view: View, check: Check) -> list[Node]:
    said, figures = [], dict(check.figures)
    r0 = figures.pop(r0_name(view.model), None)
    if check.formula:
        said += _about_formula(view, check.formula)
    elif r0:
        wrong = f"✗ R₀ is {readable(r0.true, 6)}, not as printed." if r0.true is not None else "✗ This model has no R₀."
        said.append(el("p.answer", _status(r0.agrees, "✓ R₀ is right to its printed digits." if r0.agrees else wrong)))
        if r0.agrees and (convention := convention_note(view.analysis, check.convention)):
            said.append(el("p", rich(convention)))
        if not r0.agrees:
            other = "A paper that counts other flows as new infections gets another R₀, on the same side of 1."
            said.append(note(view.analysis.r0_note or other, other_r0_note(view.analysis)))
    if not figures:
        return said
    agrees, nearest = all(each.agrees for each in figures.values()), check.nearest
    is_whole = len(check.residuals) == len(view.model.equations.non_accumulators)
    right = "This is an equilibrium" if is_whole else "These fit an equilibrium"
    verdict = f"✓ {right}, to the printed digits." if agrees else "✗ This is not an equilibrium of these equations."
    if nearest:
        found = f"{'It' if agrees else 'The nearest true one'} is {nearest.kind} and {nearest.verdict}."
        found += f" It has {view.model.notation.listed(nearest.strains)}." * bool(nearest.strains)
    else:
        found = "None was found at these values."
        verdict = verdict if is_whole else "✗ No equilibrium fits these figures."
    return [*said, el("p.answer", _status(agrees, verdict), " ", rich(found))]


def _as_read(typed: str, number: float) -> str:
    """Return a figure as it was typed, and say how it was read unless it is a plain number."""
    with suppress(InputError):
        parse_number(typed)
        return typed
    return f"{typed}, read as {readable(number, 9)}"


def _tables(view: View, check: Check) -> list[Node]:
    model, true = view.model, check.nearest.state if check.nearest else {}
    printed: dict[str, str | Node] = {
        name: _as_read(view.options.claim(name) or "", each.printed) for name, each in check.figures.items()
    }
    if check.formula:
        printed[r0_name(model)] = figure(check.formula.present if math.isfinite(check.formula.present) else None, 9)
    rows = [
        [rich(_symbol(view, name)), printed[name], figure(each.true, 9), _status(each.agrees)]
        for name, each in check.figures.items()
    ]
    rows += [
        [rich(model.notation.symbols[name]), "", figure(x, 9), ""]
        for name, x in true.items()
        if name not in check.figures
    ]
    digits = note("A figure agrees if the true one rounds to it, or begins with its digits.")
    found = [table("Printed and true", ["", "Printed", "True", "Result"], rows, digits, wide=False)]
    if check.figures.keys() - {r0_name(model)}:
        rows = [
            [
                rich(f"d{model.notation.symbols[name]}/dt"),
                figure(rate, 3),
                figure(allowed, 2),
                _status(is_met, "✓" if is_met else "✗ not 0"),
            ]
            for name, (rate, allowed) in check.residuals.items()
            for is_met in [abs(rate) <= allowed * (1 + 1e-6) + 1e-300]
        ]
        left_out = "An equation is left out unless all its states are given." * (
            len(rows) < len(model.equations.non_accumulators)
        )
        explanation = note("At an equilibrium each rate is 0, give or take what the missing digits allow.", left_out)
        found.append(
            table("Residuals", ["Equation", "Residual", "Digits allow", "Result"], rows, explanation, wide=False)
        )
    return found


def content(view: View) -> list[Node]:
    names = checkable(view.model)
    boxes = {name: box(view, f"claim.{name}", _symbol(view, name)) for name in names}
    r0_box = boxes.pop(r0_name(view.model), None)
    given = {name: claim for name in names if (claim := view.options.claim(name))}
    blank = {f"claim.{name}": None for name in names}
    papers = view.link.resetting({}) | blank | {f"claim.{name}": text for name, text in view.paper.printed.items()}
    check = check_numbers(view.scenario, given) if given else None
    form = card(
        "Check my numbers",
        note(
            "Enter R₀ or an equilibrium with every digit that is printed, and leave the rest blank.",
            "R₀ may also be a formula, such as “beta/k; k = gamma + mu”.",
            "The parameters are the sliders' values, taken as exact.",
        ),
        r0_box and el("div.row.form.formula", r0_box),
        el("div.row.form", list(boxes.values())),
        row([button("Try the paper's", papers)] * bool(view.paper.printed), [button("Clear", blank)] * bool(given)),
        el("div.stack", _answers(view, check) if check else [], role="status"),
    )
    return [form, *(_tables(view, check) if check else ())]
