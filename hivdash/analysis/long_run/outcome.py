"""What becomes of a start in the long run: the outcome, and the result that holds it.

The result also carries the page's sentence. The words belong to `wording/`, which builds on this package, so the
caller passes in the function that writes them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from hivdash.analysis.cycles.vector_field import PeriodicOrbit
from hivdash.analysis.equilibria.stability import Analysis, Equilibrium, analyse
from hivdash.analysis.equilibria.steady_states import outcome_at
from hivdash.analysis.long_run.attractor import Attractor, find_attractor
from hivdash.analysis.outcomes import Outcome
from hivdash.display import Displayed
from hivdash.immutable import PickledByFields
from hivdash.models.in_time.forcing import has_settled
from hivdash.models.scenario import Scenario


@dataclass(frozen=True)
class LongRun(Displayed, PickledByFields):
    """Where a start ends up, as `long_run` returns it.

    Attributes
    ----------
    outcome
        The `Outcome`, which is also a plain string such as "endemic".
    sentence
        The page's sentence for that outcome.
    cycles
        The cycle that the run reaches, if any, and then any unstable one that parts it from a stable equilibrium.
    equilibrium
        The equilibrium that the run reaches or cycles round, or None. If the run breaks down, it is the endemic
        equilibrium, or else the disease-free one.
    stopped_at
        The time at which a state turned negative or grew without bound, or None if the run did not get that far.
    remark
        Any sentence that follows the main one.
    """

    outcome: Outcome
    sentence: str
    cycles: tuple[PeriodicOrbit, ...] = ()
    equilibrium: Equilibrium | None = None
    stopped_at: float | None = None
    remark: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "outcome", Outcome(self.outcome))  # a pickle holds the plain string


class Description(NamedTuple):
    """An outcome in words: the main sentence, and any that follows it."""

    sentence: str
    remark: str = ""


Describe = Callable[[Analysis, Attractor, Outcome], Description]


def _outcome_without_equilibrium(scenario: Scenario, ending: str) -> Outcome:
    if ending == "grows":
        return Outcome.GROWS
    if ending == "shrinks":
        return Outcome.SHRINKS
    if ending == "rests":
        return Outcome.ENDEMIC if scenario.model.infected else Outcome.STEADY
    return Outcome.OUTBREAK


def _outcome_without_ending(analysis: Analysis) -> Outcome:
    """Return the outcome for a start whose runs have shown no attractor."""
    scenario = analysis.scenario
    is_followed_by_periods = analysis.period and not scenario.delay
    if not is_followed_by_periods and not has_settled(scenario.model, scenario.final.values):
        return Outcome.CHANGING
    return Outcome.MARGINAL if analysis.outcome == Outcome.MARGINAL else Outcome.UNDECIDED


def outcome_of(analysis: Analysis, attractor: Attractor) -> Outcome:
    """Return the outcome for a start whose run has been followed to this end."""
    scenario = analysis.scenario
    if attractor.run and attractor.ending == "breaks down":
        return Outcome.BREAKS_DOWN
    if scenario.model.infected and not scenario.is_seeded:
        return Outcome.NO_SPREAD
    if attractor.cycles:
        return Outcome.WAVES
    if attractor.ending == "dies out":
        return Outcome.DIES_OUT
    if attractor.run and attractor.ending == "recurs":
        return Outcome.CHANGING
    if attractor.equilibrium:
        return outcome_at(attractor.equilibrium.kind)
    if attractor.run and attractor.ending not in ("undecided", "irregular"):
        return _outcome_without_equilibrium(scenario, attractor.ending)
    return _outcome_without_ending(analysis)


def conclude(analysis: Analysis, attractor: Attractor, describe: Describe) -> LongRun:
    """Return the result for a start whose run has been followed to this end."""
    outcome = outcome_of(analysis, attractor)
    sentence, remark = describe(analysis, attractor, outcome)
    if outcome == Outcome.NO_SPREAD:
        return LongRun(outcome, sentence, equilibrium=analysis.disease_free)
    stopped_at = attractor.run.stopped_at if attractor.run and attractor.ending != "irregular" else None
    if outcome == Outcome.BREAKS_DOWN:
        return LongRun(outcome, sentence, (), analysis.endemic or analysis.disease_free, stopped_at, remark)
    return LongRun(outcome, sentence, attractor.cycles, attractor.equilibrium, stopped_at, remark)


def long_run(scenario: Scenario, describe: Describe) -> LongRun:
    """Follow a start until it is shown to reach an equilibrium or a cycle, or to break down."""
    analysis = analyse(scenario)
    return conclude(analysis, find_attractor(analysis), describe)
