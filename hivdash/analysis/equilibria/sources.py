"""Give a model's equilibria and R0 at many sets of values: from its closed form if it has one, or else by the search.

Both give the same answers, and tests hold the search to the closed forms. Callers need only know whether a source
`is_exact`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from hivdash.analysis.equilibria.feasibility import feasible
from hivdash.analysis.equilibria.interpretation import allowing_for_events, at_changing_rates, at_settled_rates
from hivdash.analysis.equilibria.linearised import unstable_count, unstable_counts
from hivdash.analysis.equilibria.reproduction import r0_at, why_no_r0
from hivdash.analysis.equilibria.search import STARTS, Search
from hivdash.analysis.equilibria.steady_states import (
    AT_FIRST_SIZE,
    AT_START,
    IN_SHARES,
    ROUNDING,
    SteadyStates,
    checked_against_stability,
    endemic_prevalence,
)
from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.formats.questions import added_note
from hivdash.models.in_time.forcing import settled_rows
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario, Values
from hivdash.models.shares import shares_of

_STARTS_FOR_R0 = 12


class Source(ABC):
    """The equilibria of one scenario's model, at each of several `rows` of values."""

    # Whether they are complete, valid at any values, independent of the start, and almost free to compute.
    is_exact: ClassVar[bool]

    def __init__(self, scenario: Scenario, rows: Sequence[Values]) -> None:
        self.scenario = scenario
        self.model = scenario.model
        self.rows = rows

    @abstractmethod
    def steady_states(self, starts: int = STARTS, r0_only: bool = False) -> list[SteadyStates]:
        """Return the result at each row. A search takes so many `starts`. `r0_only` may leave out endemic states."""

    @abstractmethod
    def method(self, row: int = 0) -> str:
        """Return a sentence or two on how the equilibria were found."""

    @abstractmethod
    def unstable_counts(self, results: Sequence[SteadyStates]) -> list[list[int]]:
        """Return, for each equilibrium of each row's result, how many of its roots have a positive real part."""

    def r0_values(self) -> list[float]:
        """Return R0 at each row, or NaN where there is none."""
        results = self.steady_states(_STARTS_FOR_R0, r0_only=True)
        return [math.nan if steady.r0 is None else steady.r0 for steady in results]


class _ClosedForm(Source):
    """A model with one disease-free state, and one endemic state if R0 is above 1."""

    is_exact = True

    def steady_states(self, starts: int = STARTS, r0_only: bool = False) -> list[SteadyStates]:
        closed_form = self.model.closed_form
        assert closed_form
        results = []
        for values in self.rows:
            named_values = dict(zip(self.model.parameter_names, values, strict=True))
            r0 = closed_form.r0(named_values)
            disease_free = closed_form.disease_free(named_values)
            states = [disease_free]
            if r0 > 1 + ROUNDING and not r0_only:
                states.append(closed_form.endemic(named_values, r0))
            results.append(SteadyStates(states, r0, disease_free, r0_state=disease_free))
        return results

    def method(self, row: int = 0) -> str:
        return "These come from the model's closed form, so there are no others."

    def unstable_counts(self, results: Sequence[SteadyStates]) -> list[list[int]]:
        # The disease-free state has one unstable root if there is an endemic state, and otherwise none.
        endemic_points = [
            (values, steady.states[1])
            for values, steady in zip(self.rows, results, strict=True)
            if len(steady.states) > 1
        ]
        endemic_counts = iter(unstable_counts(self.model, endemic_points, None))
        return [[1, next(endemic_counts)] if len(steady.states) > 1 else [0] for steady in results]


class Searched(Source):
    """The equilibria of any model, from the numerical search."""

    is_exact = False

    @lazy
    def search(self) -> Search:
        """The search at all the rows, which also knows the totals that they conserve."""
        return Search(self.scenario, self.rows)

    def steady_states(self, starts: int = STARTS, r0_only: bool = False) -> list[SteadyStates]:
        """Return the result at each row, from so many `starts`. With `r0_only`, endemic states are not sought."""
        if not self.rows:
            return []
        search = self.search
        are_settled = settled_rows(self.model, self.rows)
        searched = feasible(self.scenario, self.rows, search.run(starts, r0_only))
        results = []
        for values, points, is_settled in zip(self.rows, searched, are_settled, strict=True):
            interpret = at_settled_rates if is_settled else at_changing_rates
            results.append(interpret(search, values, points))
        self._add_shares(results, starts, r0_only)
        self._add_r0(results)
        return [allowing_for_events(search, values, steady) for values, steady in zip(self.rows, results, strict=True)]

    def _add_shares(self, results: list[SteadyStates], starts: int, r0_only: bool) -> None:
        """Where the numbers have no disease-free state, take R0 at the one that the shares have, if they have one.

        This is for populations that grow or shrink without end, in which S never comes to rest but S/N may.
        """
        lacking = [row for row, steady in enumerate(results) if steady.r0_state and not steady.disease_free]
        shares = shares_of(self.model) if lacking else None
        if not shares:
            return
        scenario = shares.scenario(self.scenario)
        rows = [self.rows[row] for row in lacking]
        search = Search(scenario, rows)
        searched = feasible(scenario, rows, search.run(starts, r0_only or not shares.is_scale_free))

        for row, values, points in zip(lacking, rows, searched, strict=True):
            at_fixed_size = at_settled_rates(search, values, points)
            if not at_fixed_size.disease_free:
                continue
            steady = results[row]
            if shares.is_scale_free:
                disease_free = shares.normalised(at_fixed_size.disease_free)
                states = [shares.normalised(state) for state in at_fixed_size.states]
                in_shares = at_fixed_size._replace(states=states, disease_free=disease_free, r0_state=disease_free)
                note = steady.r0_note.replace(AT_START, IN_SHARES)
                results[row] = steady._replace(r0_state=disease_free, r0_note=note, shares=in_shares)
            else:
                note = steady.r0_note.replace(AT_START, AT_FIRST_SIZE)
                results[row] = steady._replace(r0_state=at_fixed_size.disease_free, r0_note=note)

    def _add_r0(self, results: list[SteadyStates]) -> None:
        """Add R0 to each result that has a state at which to take it, or else the reason why there is none."""
        states = {row: steady.r0_state for row, steady in enumerate(results) if steady.r0_state}
        numbers = r0_at(self.model, [self.rows[row] for row in states], list(states.values()))
        note_on_reading = added_note(self.model)
        for (row, state), r0 in zip(states.items(), numbers, strict=True):
            if r0 is None:
                note = why_no_r0(self.model, self.rows[row], state)
            else:
                note = f"{results[row].r0_note} {note_on_reading}".strip()
            results[row] = results[row]._replace(r0=r0, r0_note=note)

    def unstable_counts(self, results: Sequence[SteadyStates]) -> list[list[int]]:
        """Return, for each equilibrium of each row's result, how many of its roots have a positive real part."""
        points = [(values, state) for values, steady in zip(self.rows, results, strict=True) for state in steady.states]
        counts = iter(unstable_counts(self.model, points, self.search.basis if points else None))
        return [[next(counts) for _ in steady.states] for steady in results]

    def method(self, row: int = 0) -> str:
        """Return a few sentences on how the equilibria were sought, and what that leaves out."""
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


def source_for(model: Model) -> type[Source]:
    """Return the kind of source that a model's equilibria come from."""
    return _ClosedForm if model.closed_form else Searched


def source_at(scenario: Scenario, rows: Sequence[Values]) -> Source:
    """Return the source of a scenario's equilibria at some sets of values."""
    check_deadline()
    return source_for(scenario.model)(scenario, rows)


def _with_r0_checked(source: Source, row: int, steady: SteadyStates) -> SteadyStates:
    """Withdraw an R0 that the stability of the disease-free state contradicts."""
    if source.is_exact or not steady.disease_free:
        return steady
    is_unstable = unstable_count(source.model, source.rows[row], steady.disease_free, steady.basis) > 0
    return checked_against_stability(steady, is_unstable)


def steady_states_of(scenario: Scenario, r0_only: bool = False) -> SteadyStates:
    """Return the equilibria and R0 at a scenario's own values. With `r0_only`, endemic states may be left out."""
    source = source_at(scenario, [scenario.values])
    (steady,) = source.steady_states(r0_only=r0_only)
    return _with_r0_checked(source, 0, steady)


def steady_states_of_each(scenarios: Sequence[Scenario]) -> list[SteadyStates]:
    """Return the equilibria and R0 of scenarios that differ only in their values, in one search if possible."""
    if not scenarios or scenarios[0].model.dynamics.events:
        return [steady_states_of(scenario) for scenario in scenarios]
    source = source_at(scenarios[0], [scenario.values for scenario in scenarios])
    return [_with_r0_checked(source, row, steady) for row, steady in enumerate(source.steady_states())]


def r0_values(scenario: Scenario, rows: Sequence[Values]) -> list[float]:
    """Return R0 at each set of values, or NaN where there is none."""
    return source_at(scenario, rows).r0_values()


def endemic_prevalences(scenario: Scenario, rows: Sequence[Values]) -> list[float]:
    """Return the endemic prevalence at each set of values: 0 if infection cannot last, and NaN if it is not known."""
    results = source_at(scenario, rows).steady_states(STARTS // 2)
    levels = [endemic_prevalence(scenario.model, values, steady) for values, steady in zip(rows, results, strict=True)]
    return [math.nan if level is None else level for level in levels]
