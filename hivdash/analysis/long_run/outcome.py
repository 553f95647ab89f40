"""What becomes of a start in the long run: the outcome, and the result that holds it.

The result also carries the page's sentence. The words belong to `wording/`, which builds on this package, so the
caller passes in the function that writes them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from hivdash.analysis.cycles.vector_field import PeriodicOrbit
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, analyse
from hivdash.analysis.long_run.attractor import Fate, follow
from hivdash.display import Displayed
from hivdash.models.in_time.forcing import has_settled
from hivdash.models.scenario import Scenario

Outcome = Literal[
    "dies out", "endemic", "waves", "breaks down", "undecided",
    "marginal", "no spread", "outbreak", "grows", "shrinks", "changing", "steady",
]  # fmt: skip


@dataclass(frozen=True)
class LongRun(Displayed):
    """Where a start ends up, as one of a few outcomes and in a sentence."""

    outcome: Outcome
    sentence: str
    cycles: tuple[PeriodicOrbit, ...] = ()  # the one that the run reaches, then any that parts it from a stable state
    equilibrium: Equilibrium | None = None  # that the run reaches, or cycles round
    stopped_at: float | None = None
    remark: str = field(default="", repr=False)


class Description(NamedTuple):
    """An outcome in words: the main sentence, and any that follows it."""

    sentence: str
    remark: str = ""


Describe = Callable[[Analysis, Fate, Outcome], Description]


def _outcome_at(equilibrium: Equilibrium) -> Outcome:
    if equilibrium.kind in ("empty", "disease-free"):
        return "dies out"
    return "steady" if equilibrium.kind == "steady" else "endemic"


def _outcome_without_equilibrium(scenario: Scenario, ending: str) -> Outcome:
    if ending == "grows":
        return "grows"
    if ending == "shrinks":
        return "shrinks"
    if ending == "rests":
        return "endemic" if scenario.model.infected else "steady"
    return "outbreak"


def _outcome_without_ending(analysis: Analysis) -> Outcome:
    scenario = analysis.scenario
    is_followed_by_periods = analysis.period and not scenario.delay
    if not is_followed_by_periods and not has_settled(scenario.model, scenario.final.values):
        return "changing"
    return "marginal" if analysis.outcome == "marginal" else "undecided"


def outcome_of(analysis: Analysis, fate: Fate) -> Outcome:
    """Return the outcome for a start whose run has been followed to this end."""
    scenario = analysis.scenario
    if fate.run and fate.ending == "breaks down":
        return "breaks down"
    if scenario.model.infected and not scenario.is_seeded:
        return "no spread"
    if fate.cycles:
        return "waves"
    if fate.ending == "dies out":
        return "dies out"
    if fate.run and fate.ending == "recurs":
        return "changing"
    if fate.equilibrium:
        return _outcome_at(fate.equilibrium)
    if fate.run and fate.ending not in ("undecided", "irregular"):
        return _outcome_without_equilibrium(scenario, fate.ending)
    return _outcome_without_ending(analysis)


def conclude(analysis: Analysis, fate: Fate, describe: Describe) -> LongRun:
    """Return the result for a start whose run has been followed to this end."""
    outcome = outcome_of(analysis, fate)
    sentence, remark = describe(analysis, fate, outcome)
    if outcome == "no spread":
        return LongRun(outcome, sentence, equilibrium=analysis.disease_free)
    stopped_at = fate.run.stopped_at if fate.run and fate.ending != "irregular" else None
    if outcome == "breaks down":
        return LongRun(outcome, sentence, (), analysis.endemic or analysis.disease_free, stopped_at, remark)
    return LongRun(outcome, sentence, fate.cycles, fate.equilibrium, stopped_at, remark)


def long_run(scenario: Scenario, describe: Describe) -> LongRun:
    """Follow a start until it is shown to reach an equilibrium or a cycle, or to break down."""
    analysis = analyse(scenario)
    return conclude(analysis, follow(analysis), describe)
