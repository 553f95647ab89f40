"""The equations of an endemic state, written with forces of infection and with names for their long coefficients."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from hivdash.derivation.faces import EndemicFace
from hivdash.derivation.rational import Algebra, Rational, TooLong
from hivdash.derivation.sheet import Sheet, length
from hivdash.models.formulas.expression import ZERO, Expr, add, inv, mul, name, names_in, neg, substitute

_LONGEST_SOLUTION = 60  # symbols


class EquilibriumSystem(NamedTuple):
    """Equations that hold at an equilibrium: each rate is 0, and each force of infection equals its definition."""

    rates: dict[Expr, Expr]
    forces: dict[Expr, Expr]
    laws: list[Expr]  # each is 0, and says that a total keeps its size

    @property
    def unknowns(self) -> list[Expr]:
        """The states and the forces of infection."""
        return [*self.rates, *self.forces]


def _as_multiple(sheet: Sheet, per_head: Expr, forces: dict[Expr, Expr]) -> Expr | None:
    """Return a rate per head as a constant times one of the forces, or None if it is no such multiple."""
    for symbol, force in forces.items():
        ratio = sheet.tidy(mul(per_head, inv(force)))
        if names_in(ratio).isdisjoint(sheet.model.state_names):
            return mul(ratio, symbol)
    return None


def with_forces(
    sheet: Sheet, face: EndemicFace, system: EquilibriumSystem, names: Mapping[Expr, Expr] = {}
) -> EquilibriumSystem:
    """Write each new infection as a multiple of a force of infection, and so any other flow that is one.

    Reinfection is such another flow: it moves someone who is infected already, and so is no new infection. `names`
    are those by which the system's rates already call some of their parts.
    """
    model = sheet.model
    letter = sheet.free_letter("lambda", "phi", "chi")
    forces: dict[Expr, Expr] = {}
    rates = dict(system.rates)
    other_flows = [flow for flow in model.dynamics.flows if flow not in model.infection.flows]
    for flow in (*model.infection.flows, *other_flows):
        source, target = name(flow.source or ""), name(flow.target or "")
        if source not in rates:
            continue
        (rate,) = face.restricted([sheet.final_form(model.equations.rate([flow]))])
        (rate,) = substitute([rate], names)
        per_head = sheet.tidy(mul(rate, inv(source)))
        if names_in(per_head).isdisjoint(model.state_names):
            continue
        multiple = _as_multiple(sheet, per_head, forces)
        if not multiple and flow in model.infection.flows:
            multiple = sheet.reusable_symbol(f"{letter}{len(forces) + 1}" if forces else letter)
            forces[multiple] = per_head
        if multiple:
            # Adding this cancels the flow as it was written, and puts the new form in its place.
            correction = add(rate, neg(mul(multiple, source)))
            rates[source] = add(rates[source], correction)
            if target in rates:
                rates[target] = add(rates[target], neg(correction))
    return EquilibriumSystem(rates, forces, system.laws)


def _with_named_coefficients(sheet: Sheet, formula: Expr, unknowns: Collection[Expr]) -> Expr:
    """Return a formula with its terms collected by the unknowns, and with a name for each long coefficient."""
    algebra = sheet.algebra()
    return algebra.write_collected(algebra.read(formula), unknowns, sheet.named_if_long)


def gain_and_loss(algebra: Algebra, rate: Expr, state: Expr) -> tuple[Rational, Rational] | None:
    """Write a state's rate as gain − loss·state, with the state in neither. Return None if it has no such form."""
    value = algebra.read(rate)
    is_linear = algebra.degree(value, state) == 1 and not algebra.degree(value.inverse(), state)
    if not is_linear or not algebra.is_rational_in(value, [state]):
        return None
    gain, coefficient = algebra.coefficients(value, state)
    return (gain, -coefficient) if gain else None


def _linear_solution(sheet: Sheet, system: EquilibriumSystem, state: Expr) -> Expr | None:
    """Solve a state's own equation for it, if that is linear and the state is lost at a constant rate."""
    algebra = sheet.algebra()
    parts = gain_and_loss(algebra, system.rates[state], state)
    if not parts:
        return None
    gain, loss = parts
    if not names_in(algebra.write(loss)).isdisjoint(symbol.value for symbol in system.unknowns):
        return None
    solution = algebra.write_collected(gain * loss.inverse(), system.unknowns, sheet.named_if_long)
    return solution if length(solution) <= _LONGEST_SOLUTION else None


def _without(sheet: Sheet, system: EquilibriumSystem, state: Expr, solution: Expr) -> EquilibriumSystem:
    """Return the system with one state replaced by its solution, and without that state's equation."""

    def rewritten(formula: Expr) -> Expr:
        (replaced,) = substitute([formula], {state: solution})
        return formula if replaced is formula else _with_named_coefficients(sheet, replaced, system.unknowns)

    rates = {other: rewritten(rate) for other, rate in system.rates.items() if other is not state}
    forces = {symbol: rewritten(force) for symbol, force in system.forces.items()}
    return EquilibriumSystem(rates, forces, [rewritten(law) for law in system.laws])


def solve_linear_states(
    sheet: Sheet, system: EquilibriumSystem, kept: Expr
) -> tuple[dict[Expr, Expr], EquilibriumSystem]:
    """Eliminate each state but the `kept` one whose own equation is linear in it, such as a stage of disease.

    Return the solutions, each in terms of the states that were solved after it or not at all, and the equations that
    remain. Coefficients are named as they arise, so the formulas stay short however many stages there are.
    """
    solutions = {}
    for state in reversed(system.rates):
        if state is kept or system.rates[state] is ZERO or len(system.rates) == 1:
            continue
        try:
            with sheet.attempt():
                if solution := _linear_solution(sheet, system, state):
                    system = _without(sheet, system, state, solution)
                    solutions[state] = solution
        except TooLong:
            continue
    return solutions, system
