"""Everything that a link says: one scenario, any pinned ones, and what to show of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any
from urllib.parse import urlencode

# Python 3.11's own cached_property shares one lock among all views, so one slow run would stall them all.
from werkzeug.utils import cached_property

from hivdash.analysis.control_problems import PAPER_SETTINGS, ControlProblem, paper_problem, planner_problem
from hivdash.analysis.ranges import Range
from hivdash.analysis.simulate import CHART_TOLERANCE, Trajectory, simulate
from hivdash.analysis.stability import Analysis, analyse
from hivdash.models.declaration import Model, State
from hivdash.numbers import exact
from hivdash.scenarios import Scenario
from hivdash.units import Units
from hivdash.web.options import PARTS, options_of


@lru_cache(maxsize=12)
def background_run(scenario: Scenario) -> Trajectory:
    """A run that stays the same while a slider moves, such as a pin's."""
    return simulate(scenario, tolerance=CHART_TOLERANCE)


def address(model: str, settings: Mapping[str, Any]) -> str:
    """A link relative to the app's root."""
    texts = {name: value if isinstance(value, str) else exact(value) for name, value in settings.items()}
    return f"{model}?{urlencode(texts, safe=':,;')}" if texts else model


@dataclass(frozen=True, eq=False)
class View:
    scenario: Scenario
    options: Mapping[str, Any]  # those that differ from their defaults
    pins: Mapping[str, Scenario]  # by slot; a pin's name is the option of the same slot

    def __getitem__(self, name: str) -> Any:
        return self.options[name] if name in self.options else options_of(self.model)[name].default

    @property
    def model(self) -> Model:
        return self.scenario.model

    @cached_property
    def settings(self) -> dict[str, str]:
        """The link's settings in their shortest form."""
        known = options_of(self.model)
        settings = {name: exact(value) for name, value in self.scenario.changed.items()}
        settings |= {name: known[name].write(value) for name, value in self.options.items()}
        for slot, pin in self.pins.items():
            settings |= {f"{slot}.{name}": exact(value) for name, value in pin.changed.items()}
        return settings

    @cached_property
    def analysis(self) -> Analysis:
        return analyse(self.scenario)

    @cached_property
    def run(self) -> Trajectory:
        return simulate(self.scenario, tolerance=CHART_TOLERANCE)

    @cached_property
    def pinned_runs(self) -> dict[str, Trajectory]:
        """Pins run to the live horizon, so that their totals can be compared."""
        return {slot: background_run(replace(pin, t_end=self.scenario.t_end)) for slot, pin in self.pins.items()}

    @cached_property
    def units(self) -> Units:
        if self.model.dimensionless and self["units"] == "people":
            return Units.dimensional(self["dim.omega"], self["dim.D"])
        return Units.native(self.model)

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
        if name == "N":
            return State("N", "N", "Population", "susceptible", 0, (0, 0))
        return self.model.states[self.model.state_names.index(name)]

    def unit_of(self, state: State) -> str:
        return self.model.unit_of(state) if state.role == "media" else self.units.people_name

    @property
    def diagram_range(self) -> Range:
        return Range.of(self.scenario, self["vary"], self["from"], self["to"])

    def control_problem(self, kind: str) -> ControlProblem:
        if kind == "paper":
            return paper_problem(self.scenario, **{name: self[name] for name in PAPER_SETTINGS})
        bounds = {name: self[name] for name in ("low", "high", "cost")}
        return planner_problem(self.scenario, *self["lever"], **bounds, horizon=self["T"])

    def resetting(self, settings: Mapping[str, float]) -> dict[str, str | None]:
        """The edits that put the scenario at its defaults, except for `settings`."""
        return {name: exact(settings[name]) if name in settings else None for name in self.model.settings}
