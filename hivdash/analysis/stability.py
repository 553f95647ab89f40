"""R0, the equilibria, and their stability, from the roots of the linearised equations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

import mpmath
import numpy as np
from scipy.linalg.lapack import dgeev

from hivdash.analysis.delay_roots import Characteristic, Switch
from hivdash.models.declaration import Model
from hivdash.scenarios import Scenario, delay_in

Values = tuple[float, ...]
Kind = Literal["disease-free", "endemic"]
Verdict = Literal["stable", "unstable", "marginal"]

DELAY_ROOTS = 12
# A real root is 0 if it is lost in the rounding of the rates that cancel in it.
_ROUNDING = 1e-12
# A pair is on the axis if its waves would take some hundred million periods to halve or double.
_UNDAMPED = 1e-9


@dataclass(frozen=True)
class Equilibrium:
    kind: Kind
    state: Mapping[str, float]
    prevalence: float
    eigenvalues: tuple[complex, ...]  # rightmost first; with a delay, the rightmost dozen or so
    verdict: Verdict

    @property
    def growth_rate(self) -> float:
        """How fast a small disturbance grows in the long run; negative if it fades."""
        return self.eigenvalues[0].real

    @property
    def oscillates(self) -> bool:
        return self.eigenvalues[0].imag != 0

    @property
    def period(self) -> float | None:
        return math.tau / abs(self.eigenvalues[0].imag) if self.oscillates else None

    @property
    def halving_time(self) -> float | None:
        """The time in which a small disturbance halves, or doubles if the state is unstable."""
        return None if self.verdict == "marginal" else math.log(2) / abs(self.growth_rate)

    @property
    def vector(self) -> np.ndarray:
        return np.array(list(self.state.values()))


@dataclass(frozen=True)
class Analysis:
    scenario: Scenario
    r0: float
    disease_free: Equilibrium
    endemic: Equilibrium | None
    delay_switches: tuple[Switch, ...] = ()  # of the endemic state, in a model with a delay

    @property
    def equilibria(self) -> tuple[Equilibrium, ...]:
        return (self.disease_free, self.endemic) if self.endemic else (self.disease_free,)

    @property
    def endemic_prevalence(self) -> float:
        return self.endemic.prevalence if self.endemic else 0.0

    @property
    def outcome(self) -> Literal["dies out", "endemic", "waves", "marginal"]:
        """What the equilibria's stability says of the long run."""
        if (self.endemic or self.disease_free).verdict == "marginal":
            return "marginal"
        if self.endemic is None:
            return "dies out"
        return "endemic" if self.endemic.verdict == "stable" else "waves"


def endemic_state(model: Model, values: Values) -> list[float] | None:
    r0 = model.compiled.r0(values)
    if r0 <= 1 + _ROUNDING:
        return None
    state = model.endemic(dict(zip(model.parameter_names, values, strict=True)), r0)
    return [state[name] for name in model.state_names]


def prevalence_at(model: Model, state: Sequence[float]) -> float:
    return sum(state[i] for i in model.infected) / sum(state[i] for i in model.people)


def _eigenvalues(jacobian: list[list[float]]) -> list[complex]:
    real, imaginary, *_ = dgeev(jacobian, compute_vl=False, compute_vr=False)
    roots = list(map(complex, real.tolist(), imaginary.tolist()))
    # Next to very fast rates, floats cannot settle the sign of a slow root.
    if 0 < abs(max(z.real for z in roots)) < 1e-12 * max(map(abs, roots)):
        context = mpmath.MPContext()
        context.dps = 80
        roots = [complex(z) for z in context.eig(context.matrix(jacobian), right=False)]
    # Rounding splits a double real root into a pair, which is no oscillation.
    return [z if abs(z.imag) > 1e-7 * abs(z) else complex(z.real) for z in roots]


def roots_at(model: Model, values: Values, state: Sequence[float], count: int = DELAY_ROOTS) -> list[complex]:
    """The eigenvalues at an equilibrium, rightmost first. With a delay: `count` or more, with no gaps."""
    if (delay := delay_in(model, values)) > 0:
        coefficients, others = model.compiled.characteristic(state, values)
        roots = Characteristic(*coefficients).rightmost(delay, count)
        edge = min(z.real for z in roots) if len(roots) >= count else -math.inf
        roots += [complex(z) for z in others if z >= edge]
    else:
        roots = _eigenvalues(model.compiled.jacobian(state, values))
    return sorted(roots, key=lambda z: (-z.real, -z.imag))


def equilibrium_at(model: Model, values: Values, state: Sequence[float], count: int = DELAY_ROOTS) -> Equilibrium:
    roots = roots_at(model, values, state, count)
    lead, endemic = roots[0], state[model.transmitting] > 0
    if endemic:  # its real roots reach 0 only where the state itself ends
        marginal = abs(lead.real) <= _UNDAMPED * abs(lead.imag)
    else:  # 0 is a root, with or without delay, when a few cases neither grow nor shrink
        growth = model.compiled.jacobian(state, values)[model.transmitting][model.transmitting]
        marginal = abs(growth) <= 2 * _ROUNDING * model.compiled.removal_rate(state, values)
    return Equilibrium(
        "endemic" if endemic else "disease-free",
        MappingProxyType(dict(zip(model.state_names, map(float, state), strict=True))),
        prevalence_at(model, state),
        tuple(roots),
        "marginal" if marginal else "stable" if lead.real < 0 else "unstable",
    )


def analyse(scenario: Scenario) -> Analysis:
    """R0, both equilibria, their eigenvalues and a verdict for each."""
    model, values = scenario.model, scenario.values
    r0 = float(model.compiled.r0(values))
    disease_free = equilibrium_at(model, values, model.compiled.disease_free(values))
    if (state := endemic_state(model, values)) is None:
        return Analysis(scenario, r0, disease_free, None)
    switches = Characteristic(*model.compiled.characteristic(state, values)[0]).switches() if model.delay else ()
    return Analysis(scenario, r0, disease_free, equilibrium_at(model, values, state), switches)


def is_unstable(model: Model, values: Values, state: Sequence[float]) -> bool:
    """A quicker answer than `equilibrium_at`: with a delay, roots are only counted, not found."""
    if (delay := delay_in(model, values)) > 0:
        coefficients, others = model.compiled.characteristic(state, values)
        return Characteristic(*coefficients).unstable_count(delay) > 0 or any(z > 0 for z in others)
    return roots_at(model, values, state)[0].real > 0
