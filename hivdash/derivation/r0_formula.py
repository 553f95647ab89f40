"""R0 as a formula, where that is short and quick to derive. It is shown only if it gives the computed number."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.reproduction import r0_at
from hivdash.analysis.equilibria.sources import source_at
from hivdash.caches import kept_with_first
from hivdash.derivation.rational import Algebra, Rational, TooLong
from hivdash.errors import TimeLimitError, WorkLimitError
from hivdash.models.declaration import Model
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import ZERO, Expr, call, evaluate, jacobian, names_in, parts, substitute
from hivdash.models.scenario import Scenario
from hivdash.solvers.graphs import strong_components

_MOST_SYMBOLS, _MOST_STATES = 70, 8
Rows = list[list[Rational]]


class Formula(NamedTuple):
    r0: Expr
    states: list[str]  # those in it, which stand for their values without infection


def _solved(algebra: Algebra, matrix: Rows, right: Rows) -> Rows:
    """Gauss–Jordan elimination, with the sparsest rows first so that formulas stay short."""
    rows, size = [a + b for a, b in zip(matrix, right, strict=True)], len(matrix)
    for k in sorted(range(size), key=lambda k: sum(map(bool, matrix[k])) * sum(bool(row[k]) for row in matrix)):
        pivot = rows[k][k].inverse()
        rows[k] = [entry * pivot for entry in rows[k]]
        for i in range(size):
            if i != k and (factor := -rows[i][k]):
                rows[i] = [algebra.sum(a, factor * b) for a, b in zip(rows[i], rows[k], strict=True)]
    return [row[size:] for row in rows]


def _disease_free(model: Model, algebra: Algebra) -> dict[Expr, Rational]:
    """That state, if the equations without infection are linear."""
    equations = model.equations
    fed = model.compiled.faces((False,) * len(model.compiled.coefficients)).always
    healthy = [equations.states[i] for k, i in enumerate(model.live) if k in fed and i not in model.infected]
    nobody = {x: ZERO for x in equations.states if x not in healthy}
    rates = substitute([equations.rhs[equations.states.index(x)] for x in healthy], nobody)
    slopes = jacobian(rates, healthy)
    if not 0 < len(healthy) <= _MOST_STATES or set(parts([x for row in slopes for x in row])) & set(healthy):
        raise TooLong
    sources = [[-algebra.read(x)] for x in substitute(rates, dict.fromkeys(healthy, ZERO))]
    solution = _solved(algebra, [list(map(algebra.read, row)) for row in slopes], sources)
    return dict.fromkeys(nobody, algebra.read(ZERO)) | {x: row[0] for x, row in zip(healthy, solution, strict=True)}


def _radii(model: Model, algebra: Algebra, given: dict[Expr, Rational]) -> Iterator[Expr]:
    """One for each strain."""
    new, moves = ([[algebra.read(x, given) for x in row] for row in each] for each in model.equations.next_generation)
    # V⁻¹·F has the same eigenvalues as F·V⁻¹.
    matrix = _solved(algebra, moves, new)
    for part in strong_components(np.array([list(map(bool, row)) for row in matrix])):
        block = [[matrix[i][j] for j in part] for i in part]
        if trace := algebra.sum(*(block[k][k] for k in range(len(part)))):
            yield algebra.write(trace)  # right if the block has rank one
        elif len(part) > 1:  # two populations that infect only each other
            squared = algebra.sum(*(block[i][j] * block[j][i] for i in range(len(part)) for j in range(i)))
            yield call("sqrt", algebra.write(squared))


def _length(formula: Expr) -> int:
    lengths: dict[Expr, int] = {}
    for x in parts([formula]):
        lengths[x] = sum(lengths[arg] for arg in x.args) or 1
    return lengths[formula]


def _agrees(model: Model, formula: Expr, anywhere: bool) -> bool:
    """At the defaults and at other values; `anywhere` tries states that are no equilibrium."""
    scenario, random = Scenario.of(model), np.random.default_rng(0)
    rows = [
        tuple((np.array(scenario.values) * random.uniform(0.7, 1, len(scenario.values)) ** k).tolist())
        for k in range(3)
    ]
    rows.append(tuple(value or 0.3 for value in rows[1]))
    size = sum(scenario.start) or 1.0
    states = [
        [size * random.uniform(0.2, 1) * (i not in model.infected) for i in range(len(model.states))] for _ in rows
    ]
    wanted = (
        r0_at(model, rows, states)
        if anywhere
        else [steady.r0 for steady in source_at(scenario, rows).steady_states(r0_only=True)]
    )
    names = (*model.parameter_names, *model.state_names, "t")
    found = [
        evaluate([formula], dict(zip(names, (*row, *x, FINAL_TIME), strict=True)))[0]
        for row, x in zip(rows, states, strict=True)
    ]
    pairs = [(a, b) for a, b in zip(found, wanted, strict=True) if b is not None]
    return len(pairs) > 1 and all(math.isclose(a, b, rel_tol=1e-8) for a, b in pairs)


@kept_with_first
def r0_formula(model: Model) -> Formula | None:
    """In the parameters alone if possible, or else with the disease-free states left in it."""
    equations = model.equations
    if not 0 < len(equations.spreading) <= _MOST_STATES or equations.is_timed or equations.events:
        return None
    for solves in (True, False):
        algebra = Algebra([*equations.parameters, *equations.states])
        try:
            radii = list(_radii(model, algebra, _disease_free(model, algebra) if solves else {}))
        except TimeLimitError:
            raise
        except (TooLong, WorkLimitError):
            continue
        formula = reduce(lambda a, b: call("max", a, b), radii or [ZERO])
        states = [name for name in model.state_names if name in names_in(formula)]
        if _length(formula) <= _MOST_SYMBOLS and not (solves and states) and _agrees(model, formula, not solves):
            return Formula(formula, states)
    return None
