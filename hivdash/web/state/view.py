"""Everything that a link says: one scenario, any pinned ones, and what to show of them."""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from hivdash.analysis.chance.events import USUAL_CAPACITY, is_in_shares
from hivdash.analysis.equilibria.sources import source_for
from hivdash.analysis.equilibria.stability import Analysis, analyse, first_looks
from hivdash.analysis.long_run.attractor import Fate, evident, follow
from hivdash.analysis.long_run.outcome import LongRun
from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.runs.trajectory import CHART_TOLERANCE, Trajectory
from hivdash.analysis.whatif.effect import Effect, EffectRange, effect_of
from hivdash.caches import kept_with_first, lazy
from hivdash.control.problems import ControlProblem, planner_problem
from hivdash.deadline import time_limit
from hivdash.errors import AnalysisFailed, InputError, TimeLimitError, WorkLimitError
from hivdash.fitting.allowed import AllowedSets
from hivdash.models.distributions import Distribution
from hivdash.models.in_time.changes import AT, timed
from hivdash.models.model import Model
from hivdash.models.parameter_range import Range
from hivdash.models.quantities import State
from hivdash.models.scenario import Scenario
from hivdash.papers.dimensional import in_people_and_years
from hivdash.papers.index import paper_of
from hivdash.papers.paper import Paper
from hivdash.web.capacity import FULL_PATIENCE
from hivdash.web.state.link_names import as_link, carried, is_carried, link_name, link_names
from hivdash.web.state.options import OF_A_LEVER, options_of
from hivdash.web.state.tab_names import PARTS
from hivdash.wording.long_run import told
from hivdash.wording.policy import LEFT_THE_FIT, PENDING, with_effect
from hivdash.wording.units import Units, Words
from hivdash.wording.verdict import Wording, describe, without_analysis

Result = TypeVar("Result")


@kept_with_first
def _background_run(_model: Model, scenario: Scenario) -> Trajectory:
    """A run that stays the same while a slider moves, such as a pin's."""
    return simulate(scenario, tolerance=CHART_TOLERANCE)


@kept_with_first
def _shelf(_model: Model, _scenario: Scenario) -> list[Analysis]:
    """Holds a large model's analysis, once a patient request has made it."""
    return []


@kept_with_first
def _followed(model: Model, scenario: Scenario, units: Units) -> LongRun:
    analysis = next(iter(_shelf(model, scenario)), None) or analyse(scenario)
    analysis = replace(analysis, scenario=scenario)
    return told(analysis, follow(analysis), units)


@kept_with_first
def _effect_range(_model: Model, allowed: AllowedSets, scenario: Scenario) -> EffectRange | None:
    return allowed.effect_range(scenario)


class Known(NamedTuple):
    """What has been worked out for a scenario beforehand, or the reason why it cannot be."""

    scenario: Scenario | None = None
    run: Trajectory | InputError | None = None
    analysis: Analysis | InputError | None = None
    baseline: Trajectory | None = None


_NOTHING_KNOWN = Known()


def _attempt(work: Callable[[], Result]) -> Result | InputError:
    try:
        return work()
    except InputError as error:
        return error


@dataclass(frozen=True, eq=False)
class View:
    scenario: Scenario
    options: Mapping[str, Any]  # those that differ from their defaults
    pins: Mapping[str, Scenario]  # by slot; a pin's name is the option of the same slot
    patience: float = math.inf  # the seconds to spend on the long run, if the chart's run does not show it
    unseen: frozenset[str] = frozenset()  # the keys of cards that are out of sight, and can wait
    known: Known = _NOTHING_KNOWN

    def __getitem__(self, name: str) -> Any:
        return self.options[name] if name in self.options else options_of(self.model)[name].default

    @property
    def model(self) -> Model:
        return self.scenario.model

    @lazy
    def paper(self) -> Paper:
        return paper_of(self.model)

    @lazy
    def words(self) -> Words:
        return Words.of(self.model)

    @lazy
    def identity(self) -> str:
        """Tells one model from another, which its name does not if it is custom."""
        if not is_carried(self.model):
            return self.model.name
        return f"{self.model.name} {hashlib.blake2b(self.model.text.encode(), digest_size=8).hexdigest()}"

    @lazy
    def settings(self) -> dict[str, str]:
        """The link's settings in their shortest form."""
        known = options_of(self.model)
        settings = as_link(self.model, self.scenario.changed)
        settings |= {name: known[name].write(value) for name, value in self.options.items()}
        for slot, pin in self.pins.items():
            settings |= as_link(self.model, pin.changed, f"{slot}.")
        return settings | carried(self.model)

    @property
    def _known(self) -> Known:
        return self.known if self.known.scenario is self.scenario else _NOTHING_KNOWN

    @lazy
    def _analysed(self) -> Analysis | InputError:
        if not self.model.dynamics.is_large:
            return self._known.analysis or _attempt(lambda: analyse(self.scenario))
        if self.is_first_look:
            return self._known.analysis or _attempt(lambda: first_looks([self.scenario])[0])
        if not (shelf := _shelf(self.model, self._whatever_the_horizon)):
            if isinstance(found := _attempt(lambda: analyse(self.scenario)), InputError):
                return found
            shelf.append(found)
        return replace(shelf[0], scenario=self.scenario)

    @property
    def _whatever_the_horizon(self) -> Scenario:
        return replace(self.scenario, t_end=self.model.dynamics.t_end)

    @lazy
    def is_first_look(self) -> bool:
        """A large model's equilibria are not waited for. Until they have been found, its analysis is only R0."""
        is_hurried = self.model.dynamics.is_large and self.patience < FULL_PATIENCE
        return is_hurried and not (self.patience and _shelf(self.model, self._whatever_the_horizon))

    @lazy
    def _simulated(self) -> Trajectory | InputError:
        return self._known.run or _attempt(lambda: simulate(self.scenario, tolerance=CHART_TOLERANCE))

    @property
    def has_run(self) -> bool:
        return isinstance(self._simulated, Trajectory)

    @property
    def has_analysis(self) -> bool:
        return isinstance(self._analysed, Analysis)

    @property
    def analysis(self) -> Analysis:
        if isinstance(self._analysed, InputError):
            raise AnalysisFailed(f"the equilibria could not be analysed: {self._analysed}")
        return self._analysed

    @property
    def run(self) -> Trajectory:
        if isinstance(self._simulated, InputError):
            raise self._simulated
        return self._simulated

    @lazy
    def long_run(self) -> LongRun | None:
        """None if it has not been followed to its end."""
        if not (self.has_run and self.has_analysis) or self.is_first_look:
            return None
        try:
            fate = evident(self.analysis, self.run)
        except WorkLimitError:
            fate = None
        if fate and fate.ending != "grows":
            return told(self.analysis, fate, self.units)
        return self.followed() if self.patience else None

    def followed(self) -> LongRun | None:
        try:
            with time_limit(self.patience):
                return _followed(self.model, self._whatever_the_horizon, self.units)
        except TimeLimitError:
            return told(self.analysis, Fate("undecided"), self.units) if self.patience >= FULL_PATIENCE else None
        except WorkLimitError:
            return told(self.analysis, Fate("undecided"), self.units)

    @lazy
    def verdict(self) -> Wording:
        if self.has_run and isinstance(self._analysed, InputError):
            return without_analysis(self._analysed)
        usual = describe(self.analysis, self.long_run, self.run, self.units, self._people_per_unit)
        if not self.effect or self.scenario.changes[0].time >= self.scenario.t_end:
            return usual
        return with_effect(usual, self.scenario, self.effect, self.effect_range, self.units)

    @lazy
    def effect(self) -> Effect | None:
        """Of the timed changes."""
        try:
            return effect_of(self.baseline, self.run) if self.baseline else None
        except TimeLimitError:
            raise
        except InputError:
            return None

    @lazy
    def effect_range(self) -> EffectRange | str | None:
        """Over the sets of values that a fit allows, or a remark on why there is no range."""
        if not (data := self["data"]) or data.allowed.size < 2:
            return None
        if data.allowed.moved_in(self.scenario):
            return LEFT_THE_FIT
        if not self.patience:
            return PENDING
        try:
            with time_limit(self.patience):
                return _effect_range(self.model, data.allowed, self.scenario)
        except TimeLimitError:
            return PENDING if self.patience < FULL_PATIENCE else "Its range takes too long to work out."

    @property
    def has_exact_equilibria(self) -> bool:
        return source_for(self.model).is_exact

    @property
    def capacity(self) -> float:
        """The number of people that a model in shares stands for."""
        return self["dim.omega"] / self["dim.D"] if self.paper.has_dimensional_form else USUAL_CAPACITY

    @property
    def chance_size(self) -> float | None:
        return self["chance.size"] or (self.capacity if is_in_shares(self.model) else None)

    @property
    def _people_per_unit(self) -> float | None:
        """None where the states count something else, such as cells in a drop of blood."""
        if self.model.roles.reading.members != "people":
            return None
        if is_in_shares(self.model):
            return self.capacity
        return 1.0 if self.model.presentation.unit in ("", "people") else None

    @lazy
    def pinned_runs(self) -> dict[str, Trajectory]:
        """Pins run to the live horizon, so that their totals can be compared."""
        return {
            slot: _background_run(self.model, replace(pin, t_end=self.scenario.t_end))
            for slot, pin in self.pins.items()
        }

    @lazy
    def units(self) -> Units:
        units = Units.native(self.model)
        if self.options.get("units") == "people":
            units = in_people_and_years(self["dim.omega"], self["dim.D"])
        years = 1 / self["dim.D"] if self.paper.has_dimensional_form else units.years
        return replace(units, first_year=self["year"], years=years)

    @lazy
    def baseline(self) -> Trajectory | None:
        """The run without the timed changes, if there are any."""
        if not self.scenario.changes:
            return None
        return self._known.baseline or _background_run(self.model, self.scenario.without_changes)

    @lazy
    def settled(self) -> "View":
        """The same view at the final values, for what has no place for changes."""
        return replace(self, scenario=self.scenario.final) if self.scenario.changes else self

    def final_name(self, parameter: str) -> str:
        """The link's name for the setting that gives a parameter its final value."""
        times = [each.time for each in self.scenario.changes if each.parameter == parameter]
        return timed(link_name(self.model, parameter), times[-1]) if times else link_name(self.model, parameter)

    @property
    def part(self) -> str:
        parts = PARTS[self["tab"]]
        return self["part"] if self["part"] in parts else next(iter(parts))

    @property
    def presentation(self) -> dict[str, str]:
        """The settings that a link to another view keeps, so that a projector stays one."""
        return {"mode": "projector"} if self["mode"] == "projector" else {}

    def state(self, name: str) -> State:
        """A state by name, or one that stands for the population N."""
        if not self.model.dynamics.members(name):
            return State("N", "N", "Population", "susceptible", 0, (0, 0))
        return self.model.dynamics.total(name)

    def unit_of(self, state: State) -> str:
        return self.units.people_name if state.person and not state.unit else state.unit

    @lazy
    def ranges(self) -> dict[str, Distribution]:
        """Those that the link gives, by parameter."""
        return {name.removeprefix("range."): x for name, x in self.options.items() if name.startswith("range.")}

    @property
    def diagram_range(self) -> Range:
        return Range.of(self.scenario.final, self["vary"], self["from"], self["to"])

    def control_problem(self, kind: str) -> ControlProblem:
        if kind == "paper" and (own := self.paper.control):
            problem = own.build(self.scenario, **{name: self[name] for name in own.settings})
        else:
            problem = planner_problem(self.scenario, *self["lever"], **self.lever_settings, horizon=self["T"])
        return replace(problem, discount=self.discount)

    @property
    def lever_settings(self) -> dict[str, Any]:
        """The arguments of `planner_problem` that the link gives, each by lever."""
        found = {
            key: {name: self.options.get(f"{key}.{name}", self.options.get(key)) for name in self["lever"]}
            for key in OF_A_LEVER
        }
        return {key: each for key, each in found.items() if any(value is not None for value in each.values())}

    @property
    def discount(self) -> float:
        """Per unit of the model's time. A link gives it in percent a year."""
        return self["control.discount"] / 100 * self.units.years

    def resetting(self, settings: Mapping[str, float]) -> dict[str, str | None]:
        """The edits that put the scenario at its defaults, except for `settings`."""
        return dict.fromkeys([AT, *link_names(self.model).values()]) | as_link(self.model, settings)
