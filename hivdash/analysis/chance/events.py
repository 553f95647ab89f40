"""A scenario's flows, read as random events that happen to whole people."""

import math
from dataclasses import replace

import numpy as np

from hivdash.analysis.chance.interruptions import Counting, EventsInRuns, changing_parameters, functions_of
from hivdash.analysis.chance.moves import Move, counted_states, moves_of
from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.stepping.hybrid import scheduled
from hivdash.caches import kept_with_first
from hivdash.errors import InputError, SettingError
from hivdash.models.flows import Flow
from hivdash.models.formulas import signs
from hivdash.models.formulas.codegen import Function, bound_rows
from hivdash.models.formulas.expression import ONE, evaluate, jacobian, neg, subexpressions
from hivdash.models.in_time.events import SAME_TIME
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.models.valid_range import ValidRange
from hivdash.numbers import readable
from hivdash.solvers.jumps import NoReading, Process

SIZE = ValidRange(1, 1e10, name="size")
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
    starts = [model.states[i].start for i in model.roles.hosts]
    is_small = Scenario.of(model).population_at_start < _MOST_SHARES
    return model.presentation.dimensionless or (
        is_small and not model.dynamics.volumes and any(0 < x < 1 for x in starts)
    )


def volume_of(scenario: Scenario) -> float:
    """By which the states must be multiplied to give amounts."""
    model, values = scenario.model, dict(zip(scenario.model.parameter_names, scenario.values, strict=True))
    if not model.dynamics.volumes:
        return 1.0
    counted = [
        model.equations.inline_at_start(model.dynamics.volumes.get(state, ONE)) for state in counted_states(model)
    ]
    volume, *others = set(evaluate(counted, values)) or {1.0}
    if others:
        raise InputError("there are no chance runs, because the states are concentrations in different volumes")
    if not volume > 0:
        raise InputError("there are no chance runs, because the volume is not above 0")
    return volume


def usual_size(scenario: Scenario) -> float:
    return USUAL_CAPACITY if is_in_shares(scenario.model) else scenario.population_at_start * volume_of(scenario)


def people_per_unit(scenario: Scenario, size: float | None) -> float:
    """`size` is the population at the start, or for a model in shares the whole that they are shares of."""
    size = None if size is None else SIZE.check(size)
    if is_in_shares(scenario.model):
        return size or USUAL_CAPACITY
    if size and not usual_size(scenario):
        raise SettingError("size", "cannot be set, because this population starts empty")
    return size / scenario.population_at_start if size else volume_of(scenario)


def _named(model: Model, flow: Flow) -> str:
    route = " → ".join(model.notation.symbols.get(end or "", "") for end in flow.route).strip()
    return f"the flow {route}" + f" ({flow.name})" * bool(flow.name)


@kept_with_first
def _flows(model: Model, is_delayed: bool) -> tuple[list[Move], int, Function]:
    """Those that move people come first. Also their number, and what makes all the rates from the values."""
    equations, people, moves = model.equations, counted_states(model), moves_of(model)
    jumps = [flow for flow in moves if people & flow.touched]
    if not jumps:
        raise InputError("there are no chance runs, because no flow moves people")
    for flow in (flow for flow in jumps if is_delayed and flow.source in people):
        order = subexpressions([rate := equations.delayed_rate([flow])])
        source = equations.states[model.state_names.index(flow.source or "")]
        if not set(equations.past).isdisjoint(order) and not signs.vanishes(rate, [source]):
            raise InputError(
                f"there are no chance runs, because {_named(model, flow)} removes people according to how many "
                "there were a delay ago, and they may have gone since. With a delay of 0 there are"
            )
    flows = [*jumps, *(flow for flow in moves if not people & flow.touched)]
    rates = [(equations.delayed_rate if is_delayed else equations.rate)([flow]) for flow in flows]
    return flows, len(jumps), bound_rows([equations.states, equations.past * is_delayed], equations.parameters, rates)


@kept_with_first
def _damping(model: Model, is_delayed: bool) -> Function:
    """What makes, from the values, how fast each state's own rate of change falls as that state rises."""
    equations = model.equations
    pairs = zip(equations.delayed_rhs if is_delayed else equations.rhs, equations.states, strict=True)
    slopes = [neg(jacobian([rate], [state])[0][0]) for rate, state in pairs]
    return bound_rows([equations.states, equations.past * is_delayed], equations.parameters, slopes)


def _due(scenario: Scenario, t: np.ndarray) -> list[tuple[float, int]]:
    """The events that go by the clock. One that only rounding parts from a time in `t` comes at that time."""
    found = []
    for time, place in scheduled(scenario, 0, scenario.t_end):
        nearest = t[np.abs(t - time).argmin()]
        found.append((nearest if abs(nearest - time) <= SAME_TIME * time else time, place))
    return sorted(found)


def _edges(scenario: Scenario, t: np.ndarray) -> np.ndarray:
    """Some given times, the jumps, and enough others to follow the rates and the past."""
    model, end, found = scenario.model, scenario.t_end, [t]
    if model.equations.is_timed:
        found.append(jumps := np.array(breakpoints_of(scenario), float))
        fine = np.union1d(
            np.linspace(0, end, 20_001)[:: 1 + len(model.time_dependence.forcings) // 50], jumps
        )  # to bound the memory
        sizes = model.compiled.forcings_vectorised(((fine[1:] + fine[:-1]) / 2)[None], scenario.values)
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
        self.flows, self.jumps, rates = _flows(self.model, self.is_delayed)
        self._rates, self._damping = self._in_each_run(rates), self._in_each_run(_damping(self.model, self.is_delayed))
        names, self.is_whole = self.model.state_names, np.isin(self.model.state_names, [*counted_states(self.model)])
        self.effects = np.array([[flow.effect_on(state) for flow in self.flows] for state in names], float)
        exact = np.array(scenario.start) * self.scale
        self.start, cases = np.where(self.is_whole, np.round(exact), exact), self.model.cases
        if exact[cases].any() and not self.start[cases].any():
            self.start[cases[exact[cases].argmax()]] = 1
        self._due, self._delays = _due(plain, t), np.array(self.model.compiled.delays(plain.values))
        self.edges = _edges(plain, np.append(t, [time for time, _ in self._due]))
        # From the same whole people, so that the runs lie around it.
        self.deterministic = simulate(
            replace(scenario, start=tuple((self.start / self.scale).tolist())), tolerance=1e-6
        )
        self._floors = np.where(self.is_whole, 0, 0.05 * self.scale * self.deterministic.states.max(0))
        self._floors[[i for i in range(len(names)) if i not in self.model.equations.non_accumulators]] = np.inf
        self._changing = [self.model.parameter_names.index(each) for each in changing_parameters(self.model)]

    def first_rows(self) -> np.ndarray:
        """The start, and below it what a run keeps for its events."""
        if not self.model.equations.events:
            return self.start
        rows = np.append(self.start, self._values[self._changing])[:, None]
        past = np.tile(self.start[:, None], (len(self._delays) * self.is_delayed, 1))
        return np.append(rows, self._at(functions_of(self.model, self.is_delayed).conditions, rows, past, 0.0))

    def _own_values(self, rows: np.ndarray) -> np.ndarray | None:
        """Those of each run, if its events can have changed them."""
        if not (self._changing and len(rows) > len(self.start)):
            return None
        values = np.repeat(self._values[:, None], rows.shape[1], 1)
        values[self._changing] = rows[len(self.start) :][: len(self._changing)]
        return values

    def _at(self, function: Function, rows: np.ndarray, past: np.ndarray, t: np.ndarray | float) -> np.ndarray:
        values = self._values if (own := self._own_values(rows)) is None else own
        return function(rows[: len(self.start)] / self.scale, past / self.scale, values, t).T

    def _in_each_run(self, bind: Function) -> Function:
        """A function of the rows, the past and the time. Its caller keeps NumPy from warning."""
        usual = bind(self._values)

        def evaluated(rows: np.ndarray, past: np.ndarray, t: np.ndarray | float) -> np.ndarray:
            function = usual if (own := self._own_values(rows)) is None else bind(own)
            return function(rows[: len(self.start)] / self.scale, past / self.scale, t)

        return evaluated

    def rates_at(self, rows: np.ndarray, past: np.ndarray, t: np.ndarray | float) -> np.ndarray:
        rates = self._rates(rows, past, t)
        rates *= self.scale
        return rates

    def process(self, edges: np.ndarray, record: np.ndarray, random: np.random.Generator) -> Process:
        """Each cell has the rates of its middle. Delays read the `record`, which must then begin at time 0."""
        middles = np.append((edges[1:] + edges[:-1]) / 2, edges[-1])
        places = np.interp(middles - self._delays[:, None], edges, np.arange(len(edges))).clip(0, len(edges) - 1.000001)
        earlier, shares, count = places.astype(int), places % 1, len(self.start)
        is_timed = self.model.equations.is_timed

        def past(states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
            if not self.is_delayed:
                return states[:0]
            found = []
            for delay, rows, share in zip(self._delays, earlier[:, cells], shares[:, cells], strict=True):
                first, second = record[rows, :count, runs].T, record[rows + 1, :count, runs].T
                found.append(first + share * (second - first) if delay else states[:count])
            return np.concatenate(found)

        def rates(states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
            return self.rates_at(states, past(states, cells, runs), middles[cells] if is_timed else 0.0)

        def damping(states: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
            found = np.zeros_like(states)  # for what a run keeps for its events too
            found[:count] = self._damping(states, past(states, cells, runs), middles[cells] if is_timed else 0.0)
            return found

        def evaluated(
            function: Function, states: np.ndarray, cells: np.ndarray, runs: np.ndarray, times: np.ndarray
        ) -> np.ndarray:
            return self._at(function, states, past(states, cells, runs), times)

        interruptions, kept = None, (0, record.shape[1] - count)
        if self.model.switching:
            functions, counting = functions_of(self.model, self.is_delayed), Counting(self.scale, self.is_whole)
            interruptions = EventsInRuns(self.model, functions, evaluated, counting, edges, self._due, random)
        effects, is_whole = np.pad(self.effects, (kept, (0, 0))), np.pad(self.is_whole, kept)
        floors = np.pad(self._floors, kept, constant_values=np.inf)
        least = np.pad(np.zeros(count), kept, constant_values=-np.inf)[:, None]
        return Process(rates, damping, effects, self.jumps, is_whole, floors, edges, least, interruptions)

    def refusal(self, fault: NoReading) -> InputError:
        flow, when = (
            _named(self.model, self.flows[fault.flow]),
            f"{readable(fault.time, 3)} {self.model.presentation.time_unit}",
        )
        return InputError(f"there are no chance runs, because after about {when} {flow} {_CAUSES[fault.why]}")
