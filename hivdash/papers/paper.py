"""What can belong to one paper."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hivdash.analysis.equilibria.stability import Analysis
from hivdash.analysis.runs.trajectory import Trajectory
from hivdash.control.problems import ControlProblem
from hivdash.models.valid_range import NumberField
from hivdash.papers.claim import Claim


class Exhibit(NamedTuple):
    """A theorem at some values: its conclusion, with a table or with curves along the run."""

    title: str
    summary: str
    header: tuple[str, ...] = ()
    rows: tuple[tuple[str | float, ...], ...] = ()
    curves: tuple[tuple[str, np.ndarray], ...] = ()
    note: str = ""


class OwnProblem(NamedTuple):
    """A control problem as its paper prints it."""

    settings: Mapping[str, NumberField]
    build: Callable[..., ControlProblem]
    description: str
    bounds: tuple[tuple[str, str], ...]  # the settings that are each lever's least and greatest


@dataclass(frozen=True)
class Paper:
    claims: tuple[Claim, ...]
    theorems: Callable[[Analysis, Trajectory], list[Exhibit]] | None = None
    # The link settings that redraw each figure. The papers give no starts or swept values, so those are ours.
    figures: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    control: OwnProblem | None = None
    has_dimensional_form: bool = False  # the one in dimensional.py
    printed: Mapping[str, str] = field(default_factory=dict)  # its endemic state, digit for digit
    undelayed: str | None = None  # the name of the same model without its delay


def without_endemic_state(title: str) -> Exhibit:
    return Exhibit(title, "These concern the endemic state, and with R₀ ≤ 1 there is none.")
