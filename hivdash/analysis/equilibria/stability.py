"""R0, the equilibria, and their stability, from the roots of the linearised equations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from hivdash.analysis.equilibria.first_cases import before_first_cases
from hivdash.analysis.equilibria.generations import Strain, person_to_person, strains_of, strains_present
from hivdash.analysis.equilibria.linearised import Basis, delay_switches, invasion_rates, roots_at
from hivdash.analysis.equilibria.reproduction import r0_at
from hivdash.analysis.equilibria.search import MOST_STARTS, STARTS
from hivdash.analysis.equilibria.sources import Searched, r0_values, source_at, steady_states_of
from hivdash.analysis.equilibria.steady_states import (
    ROUNDING,
    Kind,
    SteadyStates,
    checked_against_stability,
    kind_of,
    outcome_of,
    prevalence_at,
    prevalence_without_endemic_state,
)
from hivdash.analysis.outcomes import Outcome
from hivdash.display import Displayed
from hivdash.models.groups import WithTotals
from hivdash.models.in_time.unrolling import held_at_start
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario, Values
from hivdash.models.shares import shares_of
from hivdash.models.support import Capability
from hivdash.solvers.switches import Switch

Verdict = Literal["stable", "unstable", "marginal"]

DELAY_ROOTS = 12
# A pair is on the axis if its waves would take some hundred million periods to halve or double.
_UNDAMPED = 1e-9


@dataclass(frozen=True)
class Equilibrium(Displayed):
    kind: Kind
    state: Mapping[str, float]  # without the states that only count
    prevalence: float | None  # the share of the hosts who are infected; None if their number cannot be told
    eigenvalues: tuple[complex, ...]  # rightmost first; with a delay, the rightmost dozen or so
    verdict: Verdict
    strains: tuple[str, ...] = ()  # those that are present, in a model that has several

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
class Analysis(Displayed):
    scenario: Scenario
    r0: float | None  # `r0_note` says why there is none, or how it was taken if not as usual
    disease_free: Equilibrium | None
    endemic: Equilibrium | None  # the stable one, or else the largest
    delay_switches: tuple[Switch, ...] | None = ()  # of the endemic state; None if the model has no one pure delay
    equilibria: tuple[Equilibrium, ...] = ()  # all that are isolated, from the fewest cases to the most
    r0_note: str = ""
    search: str = ""  # how the equilibria were found
    has_continuum: bool = False  # there are also equilibria that are not isolated
    r0_before: float | None = None  # at time 0, before any timed change; all else here is at the final values
    strains: tuple[Strain, ...] = ()  # if there are several; R0 is then the largest of theirs
    r0_person_to_person: float | None = None  # if R0 counts infections of vectors as a generation of their own
    period: float | None = None  # if the rates or events repeat; R0 is then the periodic one
    r0_averaged: float | None = None  # that of the rates averaged over the period
    # If the population has no fixed size: the equilibria of its shares, which are not at rest in numbers.
    shares: tuple[Equilibrium, ...] = ()
    _r0_state: tuple[float, ...] = field(default=(), repr=False, compare=False)

    @property
    def endemic_prevalence(self) -> float | None:
        """The prevalence at which infection settles. It is 0 if infection cannot last, and None if it is not known."""
        if endemic := self.endemic or _main_endemic(self.shares):
            return endemic.prevalence
        equilibria = (*self.equilibria, *self.shares)
        is_free_state_stable = any(each.kind == "disease-free" and each.verdict != "unstable" for each in equilibria)
        return prevalence_without_endemic_state(self.scenario.model, is_free_state_stable, self.has_continuum)

    @property
    def stable(self) -> list[Equilibrium]:
        return [each for each in self.equilibria if each.verdict == "stable"]

    @property
    def outcome(self) -> Outcome:
        """What the equilibria's stability says of the long run."""
        equilibria = self.equilibria or self.shares
        verdicts = {each.verdict for each in equilibria}
        if "stable" not in verdicts and "marginal" in verdicts:
            return Outcome.MARGINAL
        decided = [each for each in equilibria if each.verdict != "marginal"]
        return outcome_of([(each.kind, sum(z.real > 0 for z in each.eigenvalues)) for each in decided])

    def _facts(self) -> Mapping[str, Any]:
        names = ("scenario", "r0", "r0_note", "outcome", "equilibria", "delay_switches")
        optional = ("shares", "r0_person_to_person", "strains", "period", "r0_averaged")
        own = [name for name in optional if getattr(self, name)]
        return {name: getattr(self, name) for name in (*names, *own)}


def full_state(model: Model, equilibrium: Equilibrium) -> list[float]:
    """All the states in order, with those that only count at 0."""
    return [equilibrium.state.get(name, 0.0) for name in model.state_names]


def state_of_r0(analysis: Analysis) -> list[float]:
    """Return the state without infection at which R0 is taken."""
    scenario = analysis.scenario.final
    return list(analysis._r0_state) or before_first_cases(scenario.model, scenario.values, scenario.start)


def _main_endemic(equilibria: Sequence[Equilibrium]) -> Equilibrium | None:
    """Return the stable endemic state, or else the largest."""
    endemic = [each for each in equilibria[::-1] if each.kind == "endemic"]
    return min(endemic, key=lambda each: each.verdict != "stable", default=None)


def _is_marginal(model: Model, values: Values, state: Sequence[float], roots: list[complex]) -> bool:
    lead = roots[0]
    if abs(lead.real) <= _UNDAMPED * abs(lead.imag):
        return True
    if lead.imag or all(state) or abs(lead.real) > 1e-9 * max(model.compiled.loss_rates(state, values)):
        return False
    # 0 is a root, with or without delay, when a few of the absent neither grow nor shrink.
    absent = [i for i in model.equations.non_accumulators if not state[i]]
    return bool(absent) and abs(invasion_rates(model, values, state, [absent])[0]) <= 2 * ROUNDING


def equilibrium_at(
    model: Model, values: Values, state: Sequence[float], basis: Basis = None, count: int = DELAY_ROOTS
) -> Equilibrium:
    roots = roots_at(model, values, state, basis, count)
    return Equilibrium(
        kind_of(model, state),
        WithTotals(
            zip(
                model.equations.non_accumulator_names,
                map(state.__getitem__, model.equations.non_accumulators),
                strict=True,
            )
        ),
        prevalence_at(model, values, state),
        tuple(roots),
        "marginal" if _is_marginal(model, values, state, roots) else "stable" if roots[0].real < 0 else "unstable",
        strains_present(model, state),
    )


def _index(model: Model, values: Values, equilibria: Sequence[Equilibrium]) -> int:
    """Hofbauer's sum over the equilibria that nothing can invade. It is 1 in a bounded model, if none is missed."""
    total = 0
    for each in equilibria:
        state = full_state(model, each)
        absent = [i for i in model.equations.non_accumulators if not state[i]]
        if not absent or invasion_rates(model, values, state, [absent])[0] < 0:
            total += (-1) ** sum(z.real > 0 for z in each.eigenvalues)
    return total


def _r0_at_first(scenarios: Sequence[Scenario]) -> Sequence[float | None]:
    """With the rates held as at time 0. None where the rates never change, and NaN where there is no R0."""
    if not (scenarios[0].changes or scenarios[0].model.equations.is_timed):
        return [None] * len(scenarios)
    return r0_values(held_at_start(scenarios[0]), [each.values for each in scenarios])


def _r0_at_first_given(scenario: Scenario, steady: SteadyStates) -> float | None:
    """Changes seldom move the disease-free state, and then it need not be sought again."""
    model, state = scenario.model, steady.disease_free
    is_alone = sum(kind_of(model, each) == "disease-free" for each in steady.states) == 1
    if state and is_alone and model.equations.is_timed and not (model.dynamics.events or model.equations.delays):
        first = held_at_start(scenario)
        rates, losses = (
            first.model.compiled.rhs(state, first.values),
            first.model.compiled.loss_rates(state, first.values),
        )
        if steady.basis is None and all(
            abs(rates[i]) <= ROUNDING * losses[i] * state[i] for i in model.equations.non_accumulators
        ):
            (r0,) = r0_at(first.model, [first.values], [state])
            return math.nan if r0 is None else r0
    return _r0_at_first([scenario])[0]


def _r0_before(steady: SteadyStates, earlier_r0: float | None) -> float | None:
    if steady.r0 is None or earlier_r0 is None:
        return steady.r0
    return None if math.isnan(earlier_r0) else earlier_r0


def _in_shares(model: Model, values: Values, steady: SteadyStates) -> tuple[Equilibrium, ...]:
    if not steady.shares or not (shares := shares_of(model)):
        return ()
    return tuple(equilibrium_at(shares.model, values, state, steady.shares.basis) for state in steady.shares.states)


def _analysis(scenario: Scenario, steady: SteadyStates, method: str, earlier_r0: float | None) -> Analysis:
    model, values = scenario.model, scenario.final.values
    equilibria = tuple(equilibrium_at(model, values, state, steady.basis) for state in steady.states)
    free = equilibria[steady.states.index(steady.disease_free)] if steady.disease_free else None
    if free and free.verdict != "marginal":
        steady = checked_against_stability(steady, free.verdict == "unstable")
    endemic = _main_endemic(equilibria)
    switches: tuple[Switch, ...] | None = (
        None if model.equations.delays and not model.time_dependence.pure_delay else ()
    )
    if endemic and model.time_dependence.pure_delay:
        switches = delay_switches(model, values, full_state(model, endemic), steady.basis)
    before = _r0_before(steady, earlier_r0)
    found = Analysis(
        scenario, steady.r0, free, endemic, switches, equilibria, steady.r0_note, method, steady.has_continuum, before
    )
    found = replace(found, shares=_in_shares(model, values, steady), _r0_state=tuple(steady.r0_state or ()))
    if steady.period:
        before = steady_states_of(scenario.without_changes).r0 if scenario.changes and steady.r0 else steady.r0
        return replace(found, period=steady.period, r0_averaged=steady.r0_averaged, r0_before=before)
    if found.r0 is None:
        return found
    at = state_of_r0(found)
    return replace(
        found,
        strains=strains_of(model, values, at, steady.states),
        r0_person_to_person=person_to_person(model, values, at),
    )


def _may_lack_one(found: Analysis) -> bool:
    scenario = found.scenario.final
    is_countable = bool(found.equilibria) and not found.has_continuum
    return is_countable and _index(scenario.model, scenario.values, found.equilibria) != 1


def analyse_together(scenarios: Sequence[Scenario]) -> list[Analysis | None]:
    """For scenarios of one model, in one search where they need one. None stands for one to be analysed alone."""
    first, rows = scenarios[0].final, [each.final.values for each in scenarios]
    source = source_at(first, rows)
    if not isinstance(source, Searched) or first.model.dynamics.events:
        return [None] * len(rows)
    steady_sets, earlier = source.steady_states(), _r0_at_first(scenarios)
    # A total that is conserved at only some of the values, such as without births, shows here as a continuum.
    is_usual = len(source.search.laws) and all(each.has_continuum for each in steady_sets)
    found: list[Analysis | None] = []
    for row, (scenario, steady) in enumerate(zip(scenarios, steady_sets, strict=True)):
        is_alike = scenario.start == first.start_at(rows[row]) and (is_usual or not steady.has_continuum)
        analysis = _analysis(scenario, steady, source.method(row), earlier[row]) if is_alike else None
        found.append(None if analysis is None or _may_lack_one(analysis) else analysis)
    return found


def first_looks(scenarios: Sequence[Scenario]) -> list[Analysis]:
    """R0 alone, for scenarios of one model whose equilibria take too long to follow a slider."""
    first, rows = scenarios[0].final, [each.final.values for each in scenarios]
    found = zip(scenarios, source_at(first, rows).steady_states(r0_only=True), _r0_at_first(scenarios), strict=True)
    return [
        Analysis(
            scenario,
            steady.r0,
            None,
            None,
            r0_note=steady.r0_note,
            r0_before=_r0_before(steady, earlier),
            period=steady.period,
            r0_averaged=steady.r0_averaged,
        )
        for scenario, steady, earlier in found
    ]


def analyse(scenario: Scenario) -> Analysis:
    """R0, every equilibrium, its rightmost roots and a verdict for each. Timed changes give their final values.

    The result has an `outcome`, all `equilibria` and any `delay_switches`. Its `r0`, `disease_free` and `endemic` can
    each be None. `endemic` is the stable endemic state, or else the largest. A periodic model has a `period`, and
    `r0_averaged` beside `r0`. A model with vectors has `r0_person_to_person`. Each of any `strains` has its `name`,
    `states`, `r0` and `invasion` numbers. A population without a fixed size has its equilibria in `shares`.
    `endemic_prevalence` is 0 if infection cannot last, and None if it is not known.
    """
    Capability.EQUILIBRIA.check(scenario)
    source = source_at(scenario.final, [scenario.final.values])
    (steady,) = source.steady_states(STARTS)
    earlier_r0 = _r0_at_first_given(scenario, steady)
    found = _analysis(scenario, steady, source.method(), earlier_r0)
    if source.is_exact or not _may_lack_one(found):
        return found
    return _analysis(scenario, source.steady_states(MOST_STARTS)[0], source.method(), earlier_r0)
