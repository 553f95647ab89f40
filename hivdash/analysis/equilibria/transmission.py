"""Who infects whom in a model with groups: the next-generation matrix, and each group's share of transmission."""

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
    """While infection is rare. The largest eigenvalue of the `matrix` is R0."""

    states: tuple[str, ...]  # in which new cases begin
    matrix: np.ndarray  # [i, j]: how many cases of kind i one of kind j causes, in all its course
    cases: Mapping[str, float]  # each kind's share of the new cases, once their mix has settled
    transmission: Mapping[str, float]  # the share of them that each kind causes


def next_generation(scenario: Scenario) -> NextGeneration:
    """The next-generation matrix over the states in which infections begin. Timed changes give their final values.

    `matrix[i, j]` is how many cases of kind i one case of kind j causes. `cases` and `transmission` give each kind's
    share of suffering and of causing them.
    """
    Capability.NEXT_GENERATION.check(scenario)
    scenario, model = scenario.final, scenario.model
    steady = steady_states_of(scenario, r0_only=True)
    if not steady.r0:
        reason = "R₀ is 0" if steady.r0 == 0 else "it has no R₀"
        raise InputError(f"the model has no next-generation matrix here, because {reason}")
    state = np.array(steady.r0_state)
    new, leaving = model.compiled.next_generation_vectorised(state[:, None], scenario.values)[0]
    entered = np.flatnonzero(new.any(1))
    matrix = np.linalg.lstsq(leaving.T, new[entered].T, rcond=None)[0].T[:, entered].clip(0)
    roots, vectors = np.linalg.eig(matrix)
    mix = np.abs(vectors[:, roots.real.argmax()])
    caused, names = (
        matrix.sum(0) * mix,
        tuple(model.state_names[model.infection.infectious_subsystem[i]] for i in entered),
    )
    cases, transmission = (WithTotals[float](zip(names, (x / x.sum()).tolist(), strict=True)) for x in (mix, caused))
    return NextGeneration(names, matrix, cases, transmission)
