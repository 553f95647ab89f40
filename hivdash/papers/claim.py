"""A paper's claim, paired with the computation that checks it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

import numpy as np

from hivdash.analysis.equilibria.sources import r0_values
from hivdash.analysis.equilibria.stability import Equilibrium, analyse
from hivdash.models.scenario import Scenario
from hivdash.papers.catalogue import scenario

Status = Literal["holds", "holds in part", "inconclusive", "needs amending"]


@dataclass(frozen=True)
class Finding:
    found: str
    status: Status
    link: Mapping[str, float | str] = field(default_factory=dict)  # the settings that show it


@dataclass(frozen=True)
class Claim:
    says: str
    check: Callable[[], Finding]


@dataclass(frozen=True)
class Condition:
    """An inequality, left < right."""

    name: str
    left: float
    right: float

    @property
    def met(self) -> bool:
        return self.left < self.right


def in_the_checker(printed: Mapping[str, str]) -> dict[str, str]:
    """The link settings that put printed figures into “Check my numbers”."""
    return {"tab": "model", "part": "check"} | {f"claim.{name}": text for name, text in printed.items()}


def holds_if(true: bool, otherwise: Status = "needs amending") -> Status:
    return "holds" if true else otherwise


def ratio(top: float, bottom: float) -> float:
    """Division for conditions whose limit, as a rate goes to 0, is what the paper means."""
    return top / bottom if bottom else math.inf if top else 0.0


def r0_of(case: Scenario) -> float:
    return r0_values(case, [case.values])[0]


def endemic_of(case: Scenario) -> Equilibrium:
    endemic = analyse(case).endemic
    assert endemic, "the claims are checked only where R0 > 1"
    return endemic


def random_scenarios(model: str, count: int) -> Iterator[Scenario]:
    """The same seeded draws each time, spread over all the sliders."""
    base, random = scenario(model), np.random.default_rng(0)
    for _ in range(count):
        values = {}
        for parameter in base.model.parameters:
            low, high = parameter.slider
            values[parameter.name] = math.exp(random.uniform(math.log(low or high / 100), math.log(high)))
        yield base.change(values)


def levels(model: str, state: str, parameter: str, values: list[float]) -> list[float]:
    return [endemic_of(scenario(model, {parameter: value})).state[state] for value in values]


def trend(model: str, state: str, parameter: str) -> str:
    """Whether an endemic level "rises" or "falls" as a parameter goes from 20% below its default to 20% above."""
    found = levels(model, state, parameter, (scenario(model)[parameter] * np.linspace(0.8, 1.2, 5)).tolist())
    rises = {b > a for a, b in pairwise(found)}
    return "turns" if len(rises) > 1 else "rises" if rises.pop() else "falls"


def trends(model: str, expected: list[tuple[str, str, str]]) -> Finding:
    """Check claims of the form (state, "rises" or "falls", parameter)."""
    settings = scenario(model).model.settings
    found = [(state, trend(model, state, parameter), parameter) for state, _, parameter in expected]
    text = "; ".join(f"{settings[f'init.{s}'].symbol} {way} with {settings[p].symbol}" for s, way, p in found)
    link = {"tab": "whatif", "sweep": expected[0][2], "sweep.state": expected[0][0]}
    return Finding(f"Within 20% of the paper's values, the endemic {text}.", holds_if(found == expected), link)


def threshold_agreement(model: str, count: int = 200) -> tuple[int, int]:
    """In how many random scenarios the disease-free state is stable exactly when R0 < 1, and of how many."""
    cases = random_scenarios(model, count)
    return sum((analyse(case).equilibria[0].verdict == "stable") == (r0_of(case) < 1) for case in cases), count
