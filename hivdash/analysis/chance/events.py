"""A scenario's flows, read as random events that happen to whole people."""

import math
from dataclasses import replace

import numpy as np

from hivdash.analysis.chance.moves import Move, counted_states, moves_of
from hivdash.analysis.runs.simulate import simulate
from hivdash.caches import kept_with_first
from hivdash.errors import InputError, SettingError
from hivdash.models.declaration import Flow, Model, Parameter
from hivdash.models.formulas import signs
from hivdash.models.formulas.codegen import Function, on_arrays
from hivdash.models.formulas.expression import parts
from hivdash.models.in_time.forcing import landing_times
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable
from hivdash.solvers.jumps import NoReading, Process

SIZE = Parameter("size", "N", "Population", "people", "", 0, (0, 0), minimum=1, maximum=1e10)
USUAL_CAPACITY = 50_000.0
_MOST_EDGES = 6000
_MOST_SHARES = 1.5  # shares add up to 1, but a start may put its cases on top of that
_SWING = 0.03  # by which a rate that depends on t may change within a cell
_CAUSES = {
    "negative": "has a negative rate",
    "empty": "goes on when nobody is left to take",
    "undefined": "has no value",
    "endless": "grows beyond counting",
}


@kept_with_first
def is_in_shares(model: Model) -> bool:
    """Whether the states are shares of some number of people, and not numbers of them."""
    starts = [model.states[i].start for i in model.people]
    is_small = Scenario.of(model).population_at_start < _MOST_SHARES
    return model.dimensionless or (is_small and any(0 < x < 1 for x in starts))


def usual_size(scenario: Scenario) -> float:
    return USUAL_CAPACITY if is_in_shares(scenario.model) else scenario.population_at_start


def people_per_unit(scenario: Scenario, size: float | None) -> float:
    """`size` is the population at the start, or for a model in shares the whole that they are shares of."""
    size = None if size is None else SIZE.check(size)
    if is_in_shares(scenario.model):
        return size or USUAL_CAPACITY
    if size and not usual_size(scenario):
        raise SettingError("size", "cannot be set, because this population starts empty")
    return size / usual_size(scenario) if size else 1.0


def _named(model: Model, flow: Flow) -> str:
    route = " → ".join(model.symbols.get(end or "", "") for end in flow.route).strip()
    return f"the flow {route}" + f" ({flow.name})" * bool(flow.name)


@kept_with_first
def _flows(model: Model, is_delayed: bool) -> tuple[list[Move], int, Function]:
    """Those that move people come first. Also their number, and all the rates."""
    equations, people, moves = model.equations, counted_states(model), moves_of(model)
    jumps = [flow for flow in moves if people & set(flow.route)]
    if not jumps:
        raise InputError("there are no chance runs, because no flow moves people")
    for flow in (flow for flow in jumps if is_delayed and flow.source in people):
        order = parts([rate := equations.delayed_rate([flow])])
        source = equations.states[model.state_names.index(flow.source or "")]
        if not set(equations.past).isdisjoint(order) and not signs.vanishes(rate, [source]):
            raise InputError(
                f"there are no chance runs, because {_named(model, flow)} removes people according to how many "
                "there were a delay ago, and they may have gone since. With a delay of 0 there are"
            )
    flows = [*jumps, *(flow for flow in moves if not people & set(flow.route))]
    rates = [(equations.delayed_rate if is_delayed else equations.rate)([flow]) for flow in flows]
    return flows, len(jumps), on_arrays([equations.states, equations.past * is_delayed, equations.parameters], rates)


def _edges(scenario: Scenario, t: np.ndarray) -> np.ndarray:
    """The times asked for, the jumps, and enough others to follow the rates and the past."""
    model, end, found = scenario.model, scenario.t_end, [t]
    if model.equations.is_timed:
        found.append(jumps := np.array(landing_times(scenario), float))
        fine = np.union1d(
            np.linspace(0, end, 20_001)[:: 1 + len(model.equations.forcings) // 50], jumps
        )  # to bound the memory
        sizes = model.compiled.forcings_along(((fine[1:] + fine[:-1]) / 2)[None], scenario.values)
        scales = np.abs(sizes[1:]) + 0.05 * np.abs(sizes).max(0) + 1e-300
        swings = np.fmin(np.abs(np.diff(sizes, axis=0)) / scales, _SWING).max(1, initial=0).cumsum()
        found.append(fine[1:-1][np.diff(swings // _SWING, prepend=0) > 0])
    if delays := [each for each in model.compiled.delays(scenario.values) if each]:
        found.append(np.linspace(0, end, math.ceil(min(max(4 * end / min(delays), 600), 2 * _MOST_EDGES))))
    if len(edges := np.unique(np.concatenate(found))) > _MOST_EDGES:
        raise InputError("for chance runs the rates change too often, or a delay is too short; shorten t_end")
    return edges


class Events:
    """States are held multiplied by `scale`, so that people are whole numbers.

    That is the same epidemic in `scale` times as many people, whatever form the rates have.
    """

    def __init__(self, scenario: Scenario, t: np.ndarray, size: float | None) -> None:
        self.scale, self.is_delayed, plain = people_per_unit(scenario, size), scenario.delay > 0, unrolled(scenario)
        self.model, self._values = plain.model, np.array(plain.values)
        self.flows, self.jumps, self._function = _flows(self.model, self.is_delayed)
        names, self.is_whole = self.model.state_names, np.isin(self.model.state_names, [*counted_states(self.model)])
        self.effects = np.array([[flow.effect_on(state) for flow in self.flows] for state in names], float)
        exact = np.array(scenario.start) * self.scale
        self.start, cases = np.where(self.is_whole, np.round(exact), exact), self.model.cases
        if exact[cases].any() and not self.start[cases].any():
            self.start[cases[exact[cases].argmax()]] = 1
        self.edges, self._delays = _edges(plain, t), np.array(self.model.compiled.delays(plain.values))
        # From the same whole people, so that the runs lie around it.
        self.deterministic = simulate(
            replace(scenario, start=tuple((self.start / self.scale).tolist())), tolerance=1e-6
        )
        self._floors = np.where(self.is_whole, 0, 0.05 * self.scale * self.deterministic.states.max(0))
        self._floors[[i for i in range(len(names)) if i not in self.model.live]] = np.inf

    def rates_at(self, states: np.ndarray, past: np.ndarray, t: np.ndarray | float) -> np.ndarray:
        rates = self._function(states / self.scale, past / self.scale if len(past) else (), self._values, t).T
        rates *= self.scale
        return rates

    def process(self, edges: np.ndarray, record: np.ndarray) -> Process:
        """Each cell has the rates of its middle. Delays read the `record`, which must then begin at time 0."""
        middles, nothing = np.append((edges[1:] + edges[:-1]) / 2, edges[-1]), np.empty(0)
        places = np.interp(middles - self._delays[:, None], edges, np.arange(len(edges))).clip(0, len(edges) - 1.000001)
        earlier, shares = places.astype(int), places % 1

        def past(states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
            found = []
            for delay, rows, share in zip(self._delays, earlier[:, cells], shares[:, cells], strict=True):
                first, second = record[rows, :, runs].T, record[rows + 1, :, runs].T
                found.append(first + share * (second - first) if delay else states)
            return np.concatenate(found)

        def rates(states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
            times = middles[cells] if self.model.equations.is_timed else 0.0
            return self.rates_at(states, past(states, cells, runs) if self.is_delayed else nothing, times)

        return Process(rates, self.effects, self.jumps, self.is_whole, self._floors, edges)

    def refusal(self, fault: NoReading) -> InputError:
        flow, when = _named(self.model, self.flows[fault.flow]), f"{readable(fault.time, 3)} {self.model.time_unit}"
        return InputError(f"there are no chance runs, because after about {when} {flow} {_CAUSES[fault.why]}")
