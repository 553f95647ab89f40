"""A branch of equilibria against one parameter, before anything is said of its stability."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from hivdash.analysis.equilibria.linearised import Basis

SAMPLES_ACROSS_RANGE = 120


class ArcPoint(NamedTuple):
    """An equilibrium at one value of the parameter."""

    value: float
    state: list[float]


@dataclass
class Arc:
    """One branch, as a function of a *position* along it. The parameter can turn back, whereas the position cannot."""

    at: Callable[[float], ArcPoint]  # takes any position from the first sample to the last
    samples: list[float]  # rising positions that are dense enough to draw the branch
    marks: dict[float, Literal["fold", "transcritical"]] = field(default_factory=dict)  # where a real root is 0
    basis: Basis = None  # of the directions that keep the conserved totals
    may_oscillate: bool = True
    is_exact: bool = False  # if so, it comes from a closed form, and a position is the parameter's value
