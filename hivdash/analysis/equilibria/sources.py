"""Where a model's equilibria come from: its closed form if it has one, and otherwise the search.

Nothing else asks which. Both give the same answers, and tests hold the search to the closed forms.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from hivdash.analysis.equilibria.feasibility import feasible
from hivdash.analysis.equilibria.first_cases import before_first_cases
from hivdash.analysis.equilibria.linearised import unstable_count, unstable_counts
from hivdash.analysis.equilibria.periodic import NobodySusceptible, NoPeriodicR0, periodic_r0
from hivdash.analysis.equilibria.reproduction import r0_at, why_no_r0
from hivdash.analysis.equilibria.search import STARTS, Found, Search
from hivdash.analysis.equilibria.steady_states import (
    AT_FIRST_SIZE,
    AT_START,
    BETWEEN_EVENTS,
    BY_EVENTS,
    FINAL_RATES,
    IN_SHARES,
    KEEP_CHANGING,
    ROUNDING,
    RUNS_OUT,
    SteadyStates,
    checked_against_stability,
    endemic_prevalence,
    kind_of,
)
from hivdash.analysis.stepping.period_map import PeriodMap
from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.errors import TimeLimitError, WorkLimitError
from hivdash.formats.questions import added_note
from hivdash.models.formulas.expression import evaluate
from hivdash.models.in_time.forcing import has_settled, settled_rows
from hivdash.models.in_time.periods import period_of
from hivdash.models.in_time.unrolling import held_at_start
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario, Values
from hivdash.models.shares import shares_of

_NOT_DECLARED = "The text has no “infected:” line, so there is no R₀."
IMPORTED = "Infection arrives from outside, so there is no disease-free state and no R₀."
_NOT_REPEATING = "The rates and events do not repeat with the text's “period:”, so there is no R₀."
_DELAYED = "The periodic R₀ is not computed for a model with a delay."
_STARTS_FOR_R0 = 12


class Source(ABC):
    """The equilibria of one scenario's model, at each of several sets of values."""

    # Whether they are complete, valid at any values, independent of the start, and almost free to compute.
    is_exact: ClassVar[bool]

    def __init__(self, scenario: Scenario, rows: Sequence[Values]) -> None:
        self.scenario, self.model, self.rows = scenario, scenario.model, rows

    @abstractmethod
    def steady_states(self, starts: int = STARTS, r0_only: bool = False) -> list[SteadyStates]:
        """A search takes so many `starts`. With `r0_only`, endemic states may be left out."""

    @abstractmethod
    def method(self, row: int = 0) -> str:
        """How they were found, in a sentence or two."""

    @abstractmethod
    def unstable_counts(self, found: Sequence[SteadyStates]) -> list[list[int]]:
        """For each equilibrium of each row, how many of its roots lie on the right."""

    def r0_values(self) -> list[float]:
        """NaN where there is none."""
        found = self.steady_states(_STARTS_FOR_R0, r0_only=True)
        return [math.nan if each.r0 is None else each.r0 for each in found]


class _ClosedForm(Source):
    is_exact = True

    def _named(self) -> Iterator[dict[str, float]]:
        return (dict(zip(self.model.parameter_names, values, strict=True)) for values in self.rows)

    def steady_states(self, starts: int = STARTS, r0_only: bool = False) -> list[SteadyStates]:
        assert self.model.closed_form
        (r0_of, free_of, endemic_of), found = self.model.closed_form, []
        for named in self._named():
            r0, free = r0_of(named), free_of(named)
            has_endemic = r0 > 1 + ROUNDING and not r0_only
            states = [free, endemic_of(named, r0)] if has_endemic else [free]
            found.append(SteadyStates(states, r0, free, r0_state=free))
        return found

    def method(self, row: int = 0) -> str:
        return "These come from the model's closed form, so there are no others."

    def unstable_counts(self, found: Sequence[SteadyStates]) -> list[list[int]]:
        """R0 settles that of the disease-free state."""
        endemic = [(values, each.states[1]) for values, each in zip(self.rows, found, strict=True) if each.states[1:]]
        counts = iter(unstable_counts(self.model, endemic, None))
        return [[1, next(counts)] if each.states[1:] else [0] for each in found]


class Searched(Source):
    is_exact = False

    @lazy
    def search(self) -> Search:
        return Search(self.scenario, self.rows)

    def steady_states(self, starts: int = STARTS, r0_only: bool = False) -> list[SteadyStates]:
        if not self.rows:
            return []
        search, settled = self.search, settled_rows(self.model, self.rows)
        searched = feasible(self.scenario, self.rows, search.run(starts, r0_only))
        results = [
            _from_search(search, values, points) if is_settled else _while_changing(search, values, points)
            for values, points, is_settled in zip(self.rows, searched, settled, strict=True)
        ]
        results = self._with_r0(self._with_shares(results, starts, r0_only))
        return [_with_events(search, values, each) for values, each in zip(self.rows, results, strict=True)]

    def _with_shares(self, results: list[SteadyStates], starts: int, r0_only: bool) -> list[SteadyStates]:
        """Where the numbers have no disease-free state, take R0 at the one that the shares have, if they have one."""
        lacking = [row for row, steady in enumerate(results) if steady.r0_state and not steady.disease_free]
        if not lacking or not (shares := shares_of(self.model)):
            return results
        scenario, rows = shares.scenario(self.scenario), [self.rows[row] for row in lacking]
        search = Search(scenario, rows)
        searched = feasible(scenario, rows, search.run(starts, r0_only or not shares.is_scale_free))

        results = list(results)
        for row, values, points in zip(lacking, rows, searched, strict=True):
            held = _from_search(search, values, points)
            if not held.disease_free:
                continue
            note = results[row].r0_note.replace(AT_START, IN_SHARES if shares.is_scale_free else AT_FIRST_SIZE)
            results[row] = results[row]._replace(r0_state=held.disease_free, r0_note=note)
            if shares.is_scale_free:
                free, states = shares.normalised(held.disease_free), list(map(shares.normalised, held.states))
                in_shares = held._replace(states=states, disease_free=free, r0_state=free)
                results[row] = results[row]._replace(r0_state=free, shares=in_shares)
        return results

    def _with_r0(self, results: list[SteadyStates]) -> list[SteadyStates]:
        """Add R0 to each result that has a state at which to take it, or else the reason why there is none."""
        states = {row: steady.r0_state for row, steady in enumerate(results) if steady.r0_state}
        radii = r0_at(self.model, [self.rows[row] for row in states], list(states.values()))
        results, added = list(results), added_note(self.model)
        for (row, state), r0 in zip(states.items(), radii, strict=True):
            note = why_no_r0(self.model, self.rows[row], state) if r0 is None else f"{results[row].r0_note} {added}"
            results[row] = results[row]._replace(r0=r0, r0_note=note.strip())
        return results

    def unstable_counts(self, found: Sequence[SteadyStates]) -> list[list[int]]:
        points = [(values, state) for values, each in zip(self.rows, found, strict=True) for state in each.states]
        counts = iter(unstable_counts(self.model, points, self.search.basis if points else None))
        return [[next(counts) for _ in each.states] for each in found]

    def method(self, row: int = 0) -> str:
        faces = self.search.faces(row)
        sets = "each set" if faces.complete else f"only {len(faces.possible)} of the sets"
        sentences = [
            f"They were sought by Newton's method from many starts in {sets} of states that can be present together.",
            "No search is complete for every model.",
        ]
        if len(self.search.laws):
            sentences.append("The totals that the model conserves are held at their start values.")
        if frozenset() in faces.possible and self.model.infected:
            sentences.append("An empty population is left out unless it is stable.")
        return " ".join(sentences)


def _likeliest(search: Search, values: Values, states: list[list[float]]) -> list[float]:
    """Of several disease-free states, the one that the start would reach: stable without infection, and near."""

    def rank(state: list[float]) -> tuple[bool, float]:
        unstable = unstable_count(search.model, values, state, search.directions(~search.infected))
        return unstable > 0, math.dist(state, search.scenario.start_at(values))

    return min(states, key=rank) if len(states) > 1 else states[0]


def _has_hosts_elsewhere(model: Model) -> bool:
    """Return whether a closed population lives on in classes that no rate depends on, when all the others are empty.

    That is then no empty population, but the end of an outbreak, with one state for each way to divide those classes.
    """
    reading = model.roles.reading
    if not model.infected or reading.exits_with("natural death"):
        return False
    has_idle_class = not set(reading.states_of("host")) <= set(model.equations.non_accumulator_names)
    return has_idle_class or bool(reading.exits_with("lives on"))


def _from_search(search: Search, values: Values, found: Found) -> SteadyStates:
    """Sort the points that the search gave, and choose the state at which to take R0."""
    scenario, model = search.scenario, search.model
    states = sorted(found.states, key=lambda x: (sum(map(x.__getitem__, model.cases)), sum(x), x))
    kinds = [kind_of(model, x) for x in states]
    free = [x for x, kind in zip(states, kinds, strict=True) if kind == "disease-free"]
    has_continuum = found.has_continuum
    if "empty" in kinds:
        empty = states[kinds.index("empty")]
        has_continuum |= _has_hosts_elsewhere(model)
        if _has_hosts_elsewhere(model) or unstable_count(model, values, empty, search.basis):
            states.remove(empty)
    bare = SteadyStates(states, None, None, FINAL_RATES * model.equations.is_timed, has_continuum, search.basis)
    if not model.infected:
        hint = f" The equations suggest “infected: {', '.join(model.roles.reading.suggested)}”." * bool(
            model.roles.reading.suggested
        )
        return bare._replace(r0_note=_NOT_DECLARED + hint)
    if free:
        chosen = _likeliest(search, values, free)
        return bare._replace(disease_free=chosen, r0_state=chosen)
    before = before_first_cases(model, values, scenario.start_at(values))
    rates = model.compiled.rhs(before, values)
    if any(rates[i] > 0 for i in model.infected):
        return bare._replace(r0_note=IMPORTED)
    return bare._replace(r0_note=f"{AT_START} {bare.r0_note}".strip(), r0_state=before)


def _while_changing(search: Search, values: Values, found: Found) -> SteadyStates:
    """There are no equilibria, but if the changes repeat there is an R0."""
    model = search.model
    if not (period := period_of(model, values)):
        return SteadyStates([], None, None, _NOT_REPEATING if model.dynamics.period else KEEP_CHANGING)
    bare = SteadyStates([], None, None, _NOT_DECLARED, period=period.length)
    if not model.infected:
        return bare
    if any(model.compiled.delays(values)):
        return bare._replace(r0_note=_DELAYED)
    # An equilibrium of the rates at one moment has the right totals, even if they include the first cases.
    free = [x for x in found.states if kind_of(model, x) == "disease-free"]
    before = before_first_cases(model, values, search.scenario.start_at(values))
    guess = np.array(free[0] if len(free) == 1 else before)
    try:
        scenario = replace(search.scenario, values=values, start=tuple(guess.tolist()))
        r0 = periodic_r0(PeriodMap(scenario, period, search.full(search.laws)), guess)
    except NobodySusceptible:
        (first_r0,) = r0_at(held_at_start(search.scenario).model, [values], [before])
        return bare._replace(r0=first_r0, r0_note=RUNS_OUT)
    except NoPeriodicR0 as reason:
        return bare._replace(r0_note=str(reason))
    except TimeLimitError:
        raise
    except WorkLimitError as error:
        return bare._replace(r0_note=f"There is no R₀, because {error}.")
    return bare._replace(r0=r0.value, r0_averaged=r0.averaged, r0_note=added_note(model))


def _do_events_move_totals(search: Search, values: Values) -> bool:
    model, state = search.model, [1.0 + x for x in search.scenario.start_at(values)]
    point = dict(zip((*model.state_names, *model.parameter_names, "t"), (*state, *values, 0.0), strict=True))
    for event in model.equations.events if len(search.laws) else ():
        after = point | dict(zip(event.targets, evaluate([x for _, x in event.assignments], point), strict=True))
        change = np.array([after[name] - point[name] for name in model.equations.non_accumulator_names])
        if (np.abs(search.laws @ change) > 1e-9 * np.abs(change).sum()).any():
            return True
    return False


def _with_events(search: Search, values: Values, steady: SteadyStates) -> SteadyStates:
    """What can still be said of the equilibria, where a run has events that the equations do not show."""
    equations = search.model.equations
    if not equations.events or not has_settled(search.model, values):
        return steady
    if search.model.time_dependence.parameters_set_by_events or _do_events_move_totals(search, values):
        note = BY_EVENTS if steady.r0 is not None else steady.r0_note
        return steady._replace(states=[], disease_free=None, r0_note=note)
    is_lasting = any(event.condition for event in equations.events)
    return steady._replace(r0_note=f"{steady.r0_note} {BETWEEN_EVENTS * is_lasting}".strip())


def source_for(model: Model) -> type[Source]:
    return _ClosedForm if model.closed_form else Searched


def source_at(scenario: Scenario, rows: Sequence[Values]) -> Source:
    check_deadline()
    return source_for(scenario.model)(scenario, rows)


def steady_states_of(scenario: Scenario, r0_only: bool = False) -> SteadyStates:
    """At the scenario's own values."""
    source = source_at(scenario, [scenario.values])
    return _checked(source, 0, source.steady_states(r0_only=r0_only)[0])


def _checked(source: Source, row: int, steady: SteadyStates) -> SteadyStates:
    if source.is_exact or not steady.disease_free:
        return steady
    unstable = unstable_count(source.model, source.rows[row], steady.disease_free, steady.basis)
    return checked_against_stability(steady, unstable > 0)


def steady_states_of_each(scenarios: Sequence[Scenario]) -> list[SteadyStates]:
    """For scenarios that differ only in their values, in one search."""
    if not scenarios or scenarios[0].model.dynamics.events:
        return list(map(steady_states_of, scenarios))
    source = source_at(scenarios[0], [each.values for each in scenarios])
    return [_checked(source, row, steady) for row, steady in enumerate(source.steady_states())]


def r0_values(scenario: Scenario, rows: Sequence[Values]) -> list[float]:
    return source_at(scenario, rows).r0_values()


def endemic_prevalences(scenario: Scenario, rows: Sequence[Values]) -> list[float]:
    """Return the endemic prevalence at each set of values: 0 if infection cannot last, and NaN if it is not known."""
    steady_sets = source_at(scenario, rows).steady_states(STARTS // 2)
    levels = (endemic_prevalence(scenario.model, *each) for each in zip(rows, steady_sets, strict=True))
    return [math.nan if level is None else level for level in levels]
