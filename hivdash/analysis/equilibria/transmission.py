"""Say who infects whom in a model with groups: the next-generation matrix, and each group's share of transmission.

The matrix is K = F·V⁻¹, kept only for the states in which new cases begin. Its leading eigenvector is the mix of cases
that each generation tends to.

Source: Diekmann, Heesterbeek and Roberts, "The Construction of Next-Generation Matrices for Compartmental Epidemic
Models", 2010.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hivdash.analysis.equilibria.sources import steady_states_of
from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.immutable import HoldsArrays
from hivdash.models.groups import WithTotals
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability


@dataclass(frozen=True, eq=False)
class NextGeneration(HoldsArrays, Displayed):
    """Who infects whom while infection is rare, as `next_generation` returns it.

    Attributes
    ----------
    states
        The names of the states in which new cases begin. Each is one kind of case.
    matrix
        `matrix[i, j]` is how many cases of kind i one case of kind j causes, in all its course. Its largest eigenvalue
        is R0.
    cases
        Each kind's share of the new cases, once their mix has settled.
    transmission
        The share of those new cases that each kind causes.
    """

    states: tuple[str, ...]
    matrix: np.ndarray
    cases: Mapping[str, float]
    transmission: Mapping[str, float]


def _shares_by_name(names: tuple[str, ...], amounts: np.ndarray) -> Mapping[str, float]:
    return WithTotals[float](zip(names, (amounts / amounts.sum()).tolist(), strict=True))


def next_generation(scenario: Scenario) -> NextGeneration:
    """Return the next-generation matrix over the states in which infections begin.

    `matrix[i, j]` is how many cases of kind i one case of kind j causes. `cases` and `transmission` give each kind's
    share of suffering and of causing them. Timed changes give their final values.
    """
    Capability.NEXT_GENERATION.check(scenario)
    scenario = scenario.final
    model = scenario.model
    steady = steady_states_of(scenario, r0_only=True)
    if not steady.r0:
        reason = "R₀ is 0" if steady.r0 == 0 else "it has no R₀"
        raise InputError(f"the model has no next-generation matrix here, because {reason}")

    F, V = model.compiled.next_generation_vectorised(np.array(steady.r0_state)[:, None], scenario.values)[0]
    entered = np.flatnonzero(F.any(1))
    # K solves K·V = F. Least squares also serves where a state that leads to no transmission is never left.
    matrix = np.linalg.lstsq(V.T, F[entered].T, rcond=None)[0].T[:, entered].clip(0)
    roots, vectors = np.linalg.eig(matrix)
    mix_of_cases = np.abs(vectors[:, roots.real.argmax()])
    cases_caused = matrix.sum(0) * mix_of_cases
    names = tuple(model.state_names[model.infection.infectious_subsystem[k]] for k in entered)
    return NextGeneration(names, matrix, _shares_by_name(names, mix_of_cases), _shares_by_name(names, cases_caused))
