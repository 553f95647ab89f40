"""A derivation for Python programs, with its formulas in SymPy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from hivdash.derivation.as_latex import Writer
from hivdash.derivation.content import Step
from hivdash.derivation.steps import Steps
from hivdash.display import typeset
from hivdash.immutable import FrozenMapping
from hivdash.models.formulas.expression import Expr, name, subexpressions
from hivdash.models.scenario import Scenario

_LARGEST_EXACT = 1000


@dataclass(frozen=True)
class Derivation:
    """What a step did not give is None or empty, and its entry in `steps` says why."""

    scenario: Scenario = field(repr=False)
    r0: Any
    abbreviations: Mapping[Any, Any]  # each in terms of the parameters alone
    disease_free: Mapping[str, Any]
    infected: tuple[str, ...]  # the rows and columns of F and V
    F: Any
    V: Any
    indices: Mapping[str, Any]
    direction: Literal["forward", "backward"] | None
    vary: str | None
    threshold: float | None  # the value of `vary` at which R0 is 1
    global_stability: Literal["proved", "this function fails", "not shown"] | None
    steps: tuple[Step, ...] = field(repr=False)
    _symbols: Mapping[str, str] = field(repr=False)

    @property
    def latex(self) -> str:
        """All the steps, for a document that loads amsmath."""
        writer = Writer(self._symbols)
        return "\n\n".join(f"\\subsection*{{{step.title}}}\n{writer.step(step)}" for step in self.steps)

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
    found: dict[Expr, Any] = {}
    for x in subexpressions([formula]):
        if x.op == "name":
            found[x] = sympy.Symbol(x.value)
        elif x.op == "number":
            found[x] = sympy.Integer(int(x.value)) if x.value == round(x.value) else sympy.Float(x.value)
        else:
            found[x] = (operations.get(x.op) or getattr(sympy, x.op))(*map(found.__getitem__, x.args))
        # SymPy works out the powers of fractions exactly, however long that takes.
        size, rest = found[x].as_coeff_Mul()
        if size.is_Rational and max(abs(size.p), size.q) > _LARGEST_EXACT:
            found[x] = size.evalf() * rest
    return found[formula]


def _matrix(rows: list[list[Expr]]) -> Any:
    import sympy

    return sympy.ImmutableMatrix([list(map(_in_sympy, row)) for row in rows])


def derive(scenario: Scenario, vary: str | None = None) -> Derivation:
    """The algebra of a paper, from the disease-free state to the optimality system, checked against the numbers.

    The direction of the bifurcation is taken where `vary` brings R0 to 1. Without it, a parameter is chosen.
    """
    model = scenario.model
    steps = Steps(scenario, [] if vary is None else [model.parameter(vary).name])
    taken, sheet = steps.first(), steps.sheet
    free, generation, r0, direction = steps.disease_free, steps.generation, steps.r0, steps.direction
    states = {x.value: sheet.abbreviations.get(value.value, value) for x, value in free.named.items()} if free else {}
    indices = steps.indices.formulas if steps.indices else {}
    entries = [x for row in (*generation.new, *generation.moves) for x in row] if generation else []
    used = sheet.behind([*states.values(), *indices.values(), *entries, *([r0.r0] if r0 else [])])
    return Derivation(
        scenario=scenario,
        r0=_in_sympy(r0.r0) if r0 else None,
        abbreviations=FrozenMapping({_in_sympy(name(x)): _in_sympy(sheet.expanded(name(x))) for x in used}),
        disease_free=FrozenMapping(
            {label: _in_sympy(x) for label, x in states.items() if label in model.equations.non_accumulator_names}
        ),
        infected=tuple(x.value for x in generation.states) if generation else (),
        F=_matrix(generation.new) if generation else None,
        V=_matrix(generation.moves) if generation else None,
        indices=FrozenMapping({label: _in_sympy(x) for label, x in indices.items()}),
        direction=direction.kind if direction else None,
        vary=direction.vary if direction else vary,
        threshold=direction.threshold if direction else None,
        global_stability=steps.global_stability.answer if steps.global_stability else None,
        steps=taken,
        _symbols=FrozenMapping(sheet.symbols),
    )
