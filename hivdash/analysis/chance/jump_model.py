"""Read a scenario's flows as random events that happen to whole people.

With Ω people in one unit of a state, a flow of rate f(x) happens at the rate Ω·f(n/Ω) to the counts n = Ω·x. That is
the same epidemic in Ω times as many people, whatever form the rates have. Runs are held as [row, run]. The first rows
are the states, and any others belong to the model's own events; see `interruptions.py`. Those are the events
that its text declares, such as a pulse of vaccination, and not the random ones. A *cell* is a short interval of time
within which the rates depend on the states alone; see `cells.py`.

Source: Kurtz, "Solutions of ordinary differential equations as limits of pure jump Markov processes", 1970.
"""

from dataclasses import replace

import numpy as np

from hivdash.analysis.chance.cells import cell_edges, cell_middles, events_on_grid
from hivdash.analysis.chance.interruptions import Counting, EventsInRuns, changing_parameters, functions_of
from hivdash.analysis.chance.moves import Move, counted_states, moves_of
from hivdash.analysis.runs.simulate import simulate
from hivdash.caches import kept_with_first
from hivdash.errors import InputError, SettingError
from hivdash.models.flows import Flow
from hivdash.models.formulas import signs
from hivdash.models.formulas.codegen import Function, for_batch_solver
from hivdash.models.formulas.expression import ONE, Expr, evaluate, jacobian, neg, subexpressions
from hivdash.models.in_time.unrolling import unrolled
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.models.valid_range import ValidRange
from hivdash.numbers import readable
from hivdash.solvers.jump_process import NotAJumpProcess, Process

SIZE = ValidRange(1, 1e10, name="size")
USUAL_CAPACITY = 50_000.0  # the default Ω for a model whose states are shares
_LARGEST_SUM_OF_SHARES = 1.5  # shares add up to 1, but a start may put its cases on top of that
_CAUSES = {
    "negative": "has a negative rate",
    "empty": "goes on when nobody is left to take",
    "undefined": "has no value",
    "endless": "grows beyond counting",
}


@kept_with_first
def is_in_shares(model: Model) -> bool:
    """Tell whether a model's states are shares of some number of people, and not numbers of them."""
    starts = [model.states[i].start for i in model.roles.hosts]
    is_small = Scenario.of(model).population_at_start < _LARGEST_SUM_OF_SHARES
    return model.presentation.dimensionless or (
        is_small and not model.dynamics.volumes and any(0 < x < 1 for x in starts)
    )


def volume_of(scenario: Scenario) -> float:
    """Return the volume by which states that are concentrations must be multiplied to give amounts, or else 1."""
    model = scenario.model
    if not model.dynamics.volumes:
        return 1.0
    formulas = [model.equations.inline_at_start(model.dynamics.volumes.get(x, ONE)) for x in counted_states(model)]
    values = dict(zip(model.parameter_names, scenario.values, strict=True))
    volumes = set(evaluate(formulas, values)) or {1.0}
    if len(volumes) > 1:
        raise InputError("there are no chance runs, because the states are concentrations in different volumes")
    (volume,) = volumes
    if not volume > 0:
        raise InputError("there are no chance runs, because the volume is not above 0")
    return volume


def usual_size(scenario: Scenario) -> float:
    """Return the number of people that stochastic runs have if no size is given."""
    return USUAL_CAPACITY if is_in_shares(scenario.model) else scenario.population_at_start * volume_of(scenario)


def people_per_unit(scenario: Scenario, size: float | None) -> float:
    """Return Ω. `size` is the population at the start, or for a model in shares the whole that they are of."""
    size = None if size is None else SIZE.check(size)
    if is_in_shares(scenario.model):
        return size or USUAL_CAPACITY
    if size and not usual_size(scenario):
        raise SettingError("size", "cannot be set, because this population starts empty")
    return size / scenario.population_at_start if size else volume_of(scenario)


def _flow_text(model: Model, flow: Flow) -> str:
    """Name a flow for a message, as in “the flow S → I (infection)”."""
    route = " → ".join(model.notation.symbols.get(end or "", "") for end in flow.route).strip()
    return f"the flow {route} ({flow.name})" if flow.name else f"the flow {route}"


def _check_delayed_removal(model: Model, flow: Flow) -> None:
    """Refuse a flow out of a state whose rate depends on the past, and does not vanish when that state is empty."""
    equations = model.equations
    rate = equations.delayed_rate([flow])
    source = equations.states[model.state_names.index(flow.source or "")]
    if not set(equations.past).isdisjoint(subexpressions([rate])) and not signs.vanishes(rate, [source]):
        raise InputError(
            f"there are no chance runs, because {_flow_text(model, flow)} removes people according to how many "
            "there were a delay ago, and they may have gone since. Set the delay to 0 to get them"
        )


def _compiled(model: Model, is_delayed: bool, formulas: list[Expr]) -> Function:
    """Compile formulas into a function that takes the values, and returns a function of states, past and time."""
    equations = model.equations
    return for_batch_solver([equations.states, equations.past if is_delayed else ()], equations.parameters, formulas)


@kept_with_first
def _flows(model: Model, is_delayed: bool) -> tuple[list[Move], int, Function]:
    """Return the flows, how many of them move people and so come first, and the compiled rates of all."""
    people = counted_states(model)
    moves = moves_of(model)
    random_flows = [flow for flow in moves if people & flow.touched]
    if not random_flows:
        raise InputError("there are no chance runs, because no flow moves people")
    for flow in random_flows:
        if is_delayed and flow.source in people:
            _check_delayed_removal(model, flow)
    flows = random_flows + [flow for flow in moves if not people & flow.touched]
    rate_of = model.equations.delayed_rate if is_delayed else model.equations.rate
    return flows, len(random_flows), _compiled(model, is_delayed, [rate_of([flow]) for flow in flows])


@kept_with_first
def _damping(model: Model, is_delayed: bool) -> Function:
    """Compile −∂fᵢ/∂xᵢ, which is how fast each state's own rate of change falls as that state rises."""
    equations = model.equations
    pairs = zip(equations.delayed_rhs if is_delayed else equations.rhs, equations.states, strict=True)
    return _compiled(model, is_delayed, [neg(jacobian([rate], [state])[0][0]) for rate, state in pairs])


class JumpModel:
    """A scenario as a jump process.

    Attributes:
        model: The scenario's model, with its timed changes written into its rates.
        scale: Ω, by which the states are multiplied so that people are whole numbers.
        flows: The flows, of which the first `random_flow_count` are random and the rest follow their rates smoothly.
        effects: What one occurrence of each flow does, as [state, flow].
        is_whole: Which states are counts of individuals.
        start: The scaled start, in whole people.
        edges: The times that divide the run into cells.
        deterministic: The ordinary run from the same whole people, around which the stochastic runs lie.
    """

    def __init__(self, scenario: Scenario, t: np.ndarray, size: float | None) -> None:
        self.scale = people_per_unit(scenario, size)
        self.is_delayed = scenario.delay > 0
        without_changes = unrolled(scenario)
        self.model = model = without_changes.model
        self._values = np.array(without_changes.values)
        self._set_by_events = [model.parameter_names.index(name) for name in changing_parameters(model)]
        self._delays = np.array(model.compiled.delays(without_changes.values))

        self.flows, self.random_flow_count, rates = _flows(model, self.is_delayed)
        self._rates = self._in_each_run(rates)
        self._damping = self._in_each_run(_damping(model, self.is_delayed))
        self.effects = np.array([[flow.effect_on(state) for flow in self.flows] for state in model.state_names], float)
        self.is_whole = np.isin(model.state_names, [*counted_states(model)])
        self.start = self._in_whole_people(scenario.start)
        self._schedule = events_on_grid(without_changes, t)
        self.edges = cell_edges(without_changes, np.append(t, [time for time, _ in self._schedule]))

        rounded_start = tuple((self.start / self.scale).tolist())
        self.deterministic = simulate(replace(scenario, start=rounded_start), tolerance=1e-6)
        # Steps are limited by each state's change relative to its size plus its floor. A continuous state has a floor
        # so that it does not force tiny steps near 0. An accumulator, which no rate depends on, never limits a step.
        self._floors = np.where(self.is_whole, 0, 0.05 * self.scale * self.deterministic.states.max(0))
        self._floors[[i for i in range(len(self.start)) if i not in model.equations.non_accumulators]] = np.inf

    def _in_whole_people(self, start: tuple[float, ...]) -> np.ndarray:
        """Scale and round a start. If it has any cases at all, at least one remains."""
        exact = np.array(start) * self.scale
        whole = np.where(self.is_whole, np.round(exact), exact)
        cases = self.model.cases
        if exact[cases].any() and not whole[cases].any():
            whole[cases[exact[cases].argmax()]] = 1
        return whole

    def first_rows(self) -> np.ndarray:
        """Return the rows of a run at time 0: the start, and below it what a run keeps for its events."""
        if not self.model.equations.events:
            return self.start
        rows = np.append(self.start, self._values[self._set_by_events])[:, None]
        past = np.tile(self.start[:, None], (len(self._delays) if self.is_delayed else 0, 1))
        conditions = functions_of(self.model, self.is_delayed).conditions
        return np.append(rows, self._evaluate(conditions, rows, past, 0.0))

    def _values_by_run(self, rows: np.ndarray) -> np.ndarray | None:
        """Return each run's values as [parameter, run] if its events can have changed them, and otherwise None."""
        if not (self._set_by_events and len(rows) > len(self.start)):
            return None
        values = np.repeat(self._values[:, None], rows.shape[1], 1)
        values[self._set_by_events] = rows[len(self.start) :][: len(self._set_by_events)]
        return values

    def _evaluate(self, function: Function, rows: np.ndarray, past: np.ndarray, t: np.ndarray | float) -> np.ndarray:
        """Evaluate one of the functions of the model's events, as [value, run]."""
        run_values = self._values_by_run(rows)
        values = self._values if run_values is None else run_values
        return function(rows[: len(self.start)] / self.scale, past / self.scale, values, t).T

    def _in_each_run(self, bind: Function) -> Function:
        """Turn compiled formulas into a function of the rows, the past and the time. Its caller silences NumPy."""
        with_common_values = bind(self._values)

        def evaluated(rows: np.ndarray, past: np.ndarray, t: np.ndarray | float) -> np.ndarray:
            run_values = self._values_by_run(rows)
            function = with_common_values if run_values is None else bind(run_values)
            return function(rows[: len(self.start)] / self.scale, past / self.scale, t)

        return evaluated

    def rates_at(self, rows: np.ndarray, past: np.ndarray, t: np.ndarray | float) -> np.ndarray:
        """Return how often each flow happens in each run, as [flow, run]."""
        rates = self._rates(rows, past, t)
        rates *= self.scale
        return rates

    def _past_reader(self, edges: np.ndarray, record: np.ndarray) -> Function:
        """Return a function that reads the states a delay before the middle of each run's cell from the record."""
        state_count = len(self.start)
        positions = np.interp(cell_middles(edges) - self._delays[:, None], edges, np.arange(len(edges)))
        positions = positions.clip(0, len(edges) - 1.000001)
        earlier_edges = positions.astype(int)
        shares = positions % 1

        def past(rows: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
            if not self.is_delayed:
                return rows[:0]
            blocks = []
            for delay, edge, share in zip(self._delays, earlier_edges[:, cells], shares[:, cells], strict=True):
                before = record[edge, :state_count, runs].T
                after = record[edge + 1, :state_count, runs].T
                blocks.append(before + share * (after - before) if delay else rows[:state_count])
            return np.concatenate(blocks)

        return past

    def process(self, edges: np.ndarray, record: np.ndarray, random: np.random.Generator) -> Process:
        """Return the jump process between some of the edges. Each cell has the rates of its middle.

        `record` is where the solver writes the runs, as [edge, row, run]. Delays read it, so it must then begin at 0.
        """
        state_count = len(self.start)
        middles = cell_middles(edges)
        past = self._past_reader(edges, record)
        is_timed = self.model.equations.is_timed

        def rates(rows: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
            return self.rates_at(rows, past(rows, cells, runs), middles[cells] if is_timed else 0.0)

        def damping(rows: np.ndarray, cells: np.ndarray, runs: np.ndarray) -> np.ndarray:
            by_row = np.zeros_like(rows)
            by_row[:state_count] = self._damping(rows, past(rows, cells, runs), middles[cells] if is_timed else 0.0)
            return by_row

        def evaluated(
            function: Function, rows: np.ndarray, cells: np.ndarray, runs: np.ndarray, times: np.ndarray
        ) -> np.ndarray:
            return self._evaluate(function, rows, past(rows, cells, runs), times)

        interruptions = None
        if self.model.switching:
            functions = functions_of(self.model, self.is_delayed)
            counting = Counting(self.scale, self.is_whole)
            interruptions = EventsInRuns(self.model, functions, evaluated, counting, edges, self._schedule, random)
        # No flow changes the rows below the states, and they have no limits.
        padding = (0, record.shape[1] - state_count)
        effects = np.pad(self.effects, (padding, (0, 0)))
        is_whole = np.pad(self.is_whole, padding)
        floors = np.pad(self._floors, padding, constant_values=np.inf)
        least = np.pad(np.zeros(state_count), padding, constant_values=-np.inf)[:, None]
        return Process(rates, damping, effects, self.random_flow_count, is_whole, floors, edges, least, interruptions)

    def refusal(self, fault: NotAJumpProcess) -> InputError:
        """Return the error that tells the user which flow cannot be read as a random event, and why."""
        flow = _flow_text(self.model, self.flows[fault.flow])
        when = f"{readable(fault.time, 3)} {self.model.presentation.time_unit}"
        return InputError(f"there are no chance runs, because after about {when} {flow} {_CAUSES[fault.why]}")
