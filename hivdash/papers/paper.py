"""Describe what can belong to one paper."""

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
    """A theorem applied at some values: its conclusion, with a table or with labelled curves along the run."""

    title: str
    summary: str
    header: tuple[str, ...] = ()
    rows: tuple[tuple[str | float, ...], ...] = ()
    curves: tuple[tuple[str, np.ndarray], ...] = ()
    note: str = ""


class OwnProblem(NamedTuple):
    """A control problem as its paper prints it.

    Attributes:
        settings: Its weights, bounds and horizon, by name.
        build: The function that makes the problem from a scenario and any of those settings.
        description: The problem in words.
        bounds: For each lever, the settings that are its least and its greatest value.
    """

    settings: Mapping[str, NumberField]
    build: Callable[..., ControlProblem]
    description: str
    bounds: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Paper:
    """What the dashboard knows about one paper, beyond its model.

    Attributes:
        claims: Its claims, each with its check.
        theorems: The function that applies its theorems to an analysis and a run.
        figures: The link settings that redraw each figure. The papers give no starts or swept values, so those are
            ours.
        control: Its own control problem.
        has_dimensional_form: Whether `dimensional.py` applies to its model.
        printed: Its endemic state, digit for digit.
        undelayed: The name of the same model without its delay.
    """

    claims: tuple[Claim, ...]
    theorems: Callable[[Analysis, Trajectory], list[Exhibit]] | None = None
    figures: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    control: OwnProblem | None = None
    has_dimensional_form: bool = False
    printed: Mapping[str, str] = field(default_factory=dict)
    undelayed: str | None = None


def without_endemic_state(title: str) -> Exhibit:
    """Return the exhibit that stands in for a theorem about an endemic state that does not exist."""
    return Exhibit(title, "These concern the endemic state, and with R₀ ≤ 1 there is none.")
