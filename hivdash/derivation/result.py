"""A derivation for Python programs, with its formulas in SymPy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from hivdash.derivation.as_latex import StepWriter
from hivdash.derivation.content import Step
from hivdash.derivation.endemic_stability.step import Answer
from hivdash.derivation.sheet import entries
from hivdash.derivation.steps import Steps, in_reading_order
from hivdash.display import Displayed, typeset
from hivdash.errors import InputError
from hivdash.immutable import FrozenMapping
from hivdash.models.formulas.expression import Expr, name, subexpressions
from hivdash.models.formulas.inlining import Inliner
from hivdash.models.scenario import Scenario

_LARGEST_EXACT = 1000  # a fraction with a larger numerator or denominator becomes a float


@dataclass(frozen=True)
class Derivation(Displayed):
    """The formulas of a derivation, as SymPy expressions.

    Whatever a step did not give is None or empty, and that step's entry in `steps` says why.

    Attributes:
        scenario: The scenario that was derived.
        r0: The basic reproduction number, in the parameters and the abbreviations.
        abbreviations: Each further symbol, in terms of the parameters alone.
        disease_free: The formula of each state at the disease-free equilibrium.
        infected: The states that are the rows and columns of F and V.
        F: The matrix of new infections.
        V: The matrix of all other transitions.
        indices: For each parameter p, the sensitivity index (p/R0)·∂R0/∂p.
        direction: Whether the bifurcation at R0 = 1 is forward or backward.
        vary: The parameter by which that bifurcation is reached.
        threshold: The value of that parameter at which R0 is 1. It is None if several rates of transmission had to be
            lowered together.
        global_stability: What the linear Lyapunov function shows of the disease-free equilibrium.
        endemic_stability: Whether the endemic state attracts every positive solution. "proved" holds for all values
            under the assumptions that its step lists, and "false" is about the present values. It is None if there is
            no endemic state, or the model cannot be derived.
        critical_delay: The shortest delay at which the endemic state changes its stability, or None if there is none.
            With several delays, it is that of the first one in the order of the parameters that has such a value.
        steps: Every step, with its status and its text.
    """

    scenario: Scenario = field(repr=False)
    r0: Any
    abbreviations: Mapping[Any, Any]
    disease_free: Mapping[str, Any]
    infected: tuple[str, ...]
    F: Any
    V: Any
    indices: Mapping[str, Any]
    direction: Literal["forward", "backward"] | None
    vary: str | None
    threshold: float | None
    global_stability: Literal["proved", "this function fails", "not shown"] | None
    steps: tuple[Step, ...] = field(repr=False)
    _symbols: Mapping[str, str] = field(repr=False)
    endemic_stability: Literal["proved", "proved at these values", "false", "not shown"] | None = None
    critical_delay: float | None = None

    _extra_in_dict = ("latex",)
    _not_in_dict = ("steps",)

    @property
    def latex(self) -> str:
        """All the steps in LaTeX, for a document that loads amsmath."""
        writer = StepWriter(self._symbols)
        return "\n\n".join(
            f"\\subsection*{{{step.title}}}\n{writer.step(step)}" for step in in_reading_order(self.steps)
        )

    def _repr_html_(self) -> str:
        return typeset(self)


def _in_sympy(formula: Expr) -> Any:
    import sympy  # slow to load

    operations = {
        "add": sympy.Add,
        "mul": sympy.Mul,
        "neg": lambda x: -x,
        "inv": lambda x: 1 / x,
        "pow": sympy.Pow,
        "abs": sympy.Abs,
        "min": sympy.Min,
        "max": sympy.Max,
        "step": lambda x: sympy.Piecewise((1, x >= 0), (0, True)),
        "if": lambda test, then, otherwise: sympy.Piecewise((then, sympy.Ne(test, 0)), (otherwise, True)),
    }
    formula = Inliner({}, [])(formula)  # writes out any table
    converted: dict[Expr, Any] = {}
    for part in subexpressions([formula]):
        if part.op == "name":
            expression = sympy.Symbol(part.value)
        elif part.op == "number":
            expression = sympy.Integer(int(part.value)) if part.value == round(part.value) else sympy.Float(part.value)
        else:
            operation = operations.get(part.op) or getattr(sympy, part.op)
            expression = operation(*(converted[arg] for arg in part.args))
        # SymPy works out the powers of fractions exactly, however long that takes.
        coefficient, rest = expression.as_coeff_Mul()
        if coefficient.is_Rational and max(abs(coefficient.p), coefficient.q) > _LARGEST_EXACT:
            expression = coefficient.evalf() * rest
        converted[part] = expression
    return converted[formula]


def _matrix_in_sympy(rows: list[list[Expr]]) -> Any:
    import sympy

    return sympy.ImmutableMatrix([[_in_sympy(entry) for entry in row] for row in rows])


def _disease_free_formulas(steps: Steps) -> dict[str, Expr]:
    """Return the formula of each state at the disease-free state, in place of its abbreviation."""
    if not steps.disease_free:
        return {}
    sheet = steps.sheet
    values = steps.disease_free.named
    return {state.value: sheet.abbreviations.get(values[state].value, values[state]) for state in sheet.states}


def _abbreviations_used(steps: Steps, other_formulas: list[Expr]) -> list[Expr]:
    """Return the abbreviations in F, V, R0 and some other formulas."""
    formulas = list(other_formulas)
    if steps.generation:
        formulas += entries([*steps.generation.F, *steps.generation.V])
    if steps.r0:
        formulas.append(steps.r0.r0)
    return [name(label) for label in steps.sheet.abbreviations_in(formulas)]


def _endemic_stability(steps: Steps, all_steps: tuple[Step, ...]) -> Answer | None:
    """Return the answer about the endemic state. A step that ran out of time or failed its check has shown nothing."""
    if steps.endemic_stability:
        return steps.endemic_stability.answer
    status = next(step.status for step in all_steps if step.name == "endemic_stability")
    return None if status == "does not apply" else "not shown"


def derive(scenario: Scenario, vary: str | None = None, *, parameter: str | None = None) -> Derivation:
    """Derive the algebra of a paper, from the disease-free state to the optimality system.

    Every formula is checked against the computed numbers. The direction of the bifurcation is taken where the parameter
    `vary` brings R0 to 1. Without it, that is the rate of transmission. `parameter` is another name for `vary`.
    """
    if parameter is not None:
        if vary is not None:
            raise InputError("give either vary or parameter, not both: they are two names for one argument")
        vary = parameter
    steps = Steps(scenario, None if vary is None else scenario.model.parameter(vary).name)
    all_steps = steps.first()
    sheet = steps.sheet
    generation = steps.generation
    direction = steps.direction

    disease_free = _disease_free_formulas(steps)
    indices = steps.indices.formulas if steps.indices else {}
    abbreviations = _abbreviations_used(steps, [*disease_free.values(), *indices.values()])

    return Derivation(
        scenario=scenario,
        r0=_in_sympy(steps.r0.r0) if steps.r0 else None,
        abbreviations=FrozenMapping({_in_sympy(symbol): _in_sympy(sheet.expanded(symbol)) for symbol in abbreviations}),
        disease_free=FrozenMapping({label: _in_sympy(formula) for label, formula in disease_free.items()}),
        infected=tuple(state.value for state in generation.states) if generation else (),
        F=_matrix_in_sympy(generation.F) if generation else None,
        V=_matrix_in_sympy(generation.V) if generation else None,
        indices=FrozenMapping({label: _in_sympy(formula) for label, formula in indices.items()}),
        direction=direction.kind if direction else None,
        vary=direction.vary if direction else vary,
        threshold=direction.threshold if direction and not direction.lowered_with else None,
        global_stability=steps.global_stability.answer if steps.global_stability else None,
        critical_delay=steps.delay.critical_delay if steps.delay else None,
        steps=all_steps,
        _symbols=FrozenMapping(sheet.symbols),
        endemic_stability=_endemic_stability(steps, all_steps),
    )
