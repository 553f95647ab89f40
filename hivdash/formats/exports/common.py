"""Prepares the parts of a scenario that several exports need, such as its rates, its starts and its events."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from hivdash.encoding import printable
from hivdash.formats.imports.draft import EXPORT_SIGNATURE
from hivdash.formats.imports.schedules import LEEWAY
from hivdash.immutable import FrozenMapping
from hivdash.models.flows import balances
from hivdash.models.formulas.expression import (
    RESERVED,
    TIME,
    Expr,
    add,
    mul,
    name,
    names_in,
    node,
    number,
    subexpressions,
    substitute,
)
from hivdash.models.formulas.inlining import shifts_back
from hivdash.models.formulas.logic import both, compared
from hivdash.models.groups import Index, stem_of
from hivdash.models.in_time.events import Event
from hivdash.models.model import Model
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario
from hivdash.models.variants import Definitions, with_rates
from hivdash.numbers import exact

_MOST_LABELS_SHOWN = 8


def rates(model: Model) -> dict[str, Expr]:
    """Return each state's rate of change in the text's own names. A sum of flows has its gains first."""
    dynamics = model.dynamics
    right_sides = balances(model.state_names, dynamics.written_flows, dynamics.written_equations)
    rate_by_state = {}
    for state, rate in zip(model.state_names, right_sides, strict=True):
        if state not in dynamics.written_equations and rate.op == "add":
            rate = node("add", sorted(rate.args, key=lambda term: term.op == "neg"))
        rate_by_state[state] = rate
    return rate_by_state


def with_past_states(model: Model) -> Model:
    """Return a model in which only states have past values, since other programs keep the past of nothing else.

    The past of a definition becomes a new definition, in terms of past states.
    """
    definitions = Definitions(Names(model.dynamics.all_names, RESERVED))
    states = set(model.equations.states)

    def earlier(value: Expr, delay: Expr) -> Expr:
        return definitions.varied(value, delay, "ago", lambda x: shifts_back(subexpressions([x]), states, delay))

    def rewritten(formula: Expr) -> Expr:
        pasts = [part for part in subexpressions([formula]) if part.op == "past" and part.args[0] not in states]
        return substitute([formula], {past: earlier(*past.args) for past in pasts})[0]

    for label, formula in model.dynamics.definitions.items():
        definitions.formulas[label] = rewritten(formula)
    changed = with_rates(model.dynamics, rewritten)
    return replace(model, dynamics=replace(changed, definitions=FrozenMapping(definitions.formulas)))


def starts(scenario: Scenario) -> dict[str, Expr]:
    """Return each state's start: a formula if it still follows the parameters, and otherwise its number."""
    model = scenario.model
    formulas = model.dynamics.starts
    return {
        state: formulas[state] if state in formulas and value == default else number(value)
        for state, value, default in zip(model.state_names, scenario.start, scenario.default_start, strict=True)
    }


def absolute_tolerance(scenario: Scenario) -> str:
    """Return the absolute tolerance for another program's solver, as code.

    Deep troughs need a tiny one. But with that a state cannot leave 0 on a ramp, so a model that depends on the time
    gets one in proportion to its size.
    """
    if scenario.model.equations.is_timed or scenario.model.dynamics.events:
        return f"{1e-15 * (sum(scenario.start) or 1):.0e}"
    return "1e-40"


def parameters_set_by_events(model: Model) -> list[str]:
    """Return the parameters that events set, in the model's order."""
    targets = {target for event in model.dynamics.events for target in event.targets}
    return [parameter for parameter in model.parameter_names if parameter in targets]


def as_conditions(model: Model, names: Names) -> tuple[list[Event], dict[str, Expr]]:
    """Return the events for a language that has only conditions, and the first value of each counter that they need.

    A counter is a new name that holds the next time of a repeating event. An event that went by the clock keeps its
    first `time` beside its new condition.
    """
    events = []
    counters: dict[str, Expr] = {}
    for event in model.dynamics.events:
        if event.time is None:
            events.append(event)
        elif event.gap is None:
            events.append(Event(event.assignments, event.time, condition=compared(TIME, ">=", event.time)))
        else:
            label = names.added(f"next {len(counters) + 1}")
            counters[label] = event.time
            counter = name(label)
            condition = compared(TIME, ">=", counter)
            if event.until is not None:  # with room for the rounding in many sums
                condition = both(condition, compared(add(event.until, mul(LEEWAY, event.gap)), ">=", counter))
            assignments = (*event.assignments, (label, add(counter, event.gap)))
            events.append(Event(assignments, event.time, condition=condition))
    return events, counters


def remarks(model: Model, names: Names) -> list[str]:
    """Return the lines for a file's head. `Draft.read_comment` reads the title, clock and infected from them."""
    presentation = model.presentation
    lines = [f"“{model.title}{EXPORT_SIGNATURE}"]
    if presentation.citation:
        lines.append(f"After {presentation.citation}")
    lines.append(f"Time is in {presentation.time_unit}.")
    if presentation.first_year:
        lines.append(f"Time 0 is the year {exact(presentation.first_year)}.")
    if model.infected:
        lines.append(f"infected: {', '.join(names[model.state_names[i]] for i in model.infected)}")
    if model.switching and model.switching.is_in_rates:
        lines.append("A rate switches on a state. Where hivdash slides along that switch, other solvers may stall.")
    first_renamed = {stem_of(old): (old, new) for old, new in reversed(names.changed.items())}  # of each family
    for old, new in reversed(first_renamed.values()):
        lines.append(f"{old} is called {new} here, and so on." if "[" in old else f"{old} is called {new} here.")
    return [printable(line.replace("\\", "/")) for line in lines]


def _stems_behind(model: Model, formulas: Iterable[Expr]) -> set[str]:
    """Return the stems of the names that some formulas use, directly or through definitions."""
    used = names_in(*formulas)
    for label, formula in reversed(list(model.dynamics.definitions.items())):  # each comes after those that it uses
        if label in used:
            used |= names_in(formula)
    return set(map(stem_of, used))


class DisplayedEquations(NamedTuple):
    """A model's mathematics for a reader. One with groups is shown once, with its indices."""

    indices: Sequence[Index]
    flows: Sequence[tuple[str | None, str | None, Expr]]
    rates: Sequence[tuple[str, Expr]]
    definitions: Sequence[tuple[str, Expr]]
    events: Sequence[Event]

    @classmethod
    def of(cls, model: Model) -> "DisplayedEquations":
        """Return the mathematics of a model. Without groups, its flows are summed into equations."""
        dynamics = model.dynamics
        if not dynamics.groups:
            return cls((), (), list(rates(model).items()), list(dynamics.definitions.items()), dynamics.events)
        written = dynamics.groups.written
        flows = [(source, target, rate) for source, target, rate, _ in written.flows]
        return cls(dynamics.groups.indices, flows, written.equations, written.definitions, written.events)

    def definitions_used_in_run(self, model: Model) -> list[tuple[str, Expr]]:
        """Return the definitions, except for those that only the starts use."""
        dynamics = model.dynamics
        during_run = list(rates(model).values())
        during_run += [formula for event in dynamics.events for formula in event.formulas]
        during_run += [name(output.name) for output in dynamics.outputs]
        hidden = _stems_behind(model, dynamics.starts.values()) - _stems_behind(model, during_run)
        return [(label, formula) for label, formula in self.definitions if stem_of(label) not in hidden]

    @property
    def about_indices(self) -> str:
        """A sentence for each index, such as “i and j run over young, old.”"""
        sentences = []
        for index in self.indices:
            labels = index.labels
            if len(labels) > _MOST_LABELS_SHOWN:
                labels = (*labels[:2], "…", labels[-1])
            verb = "runs" if len(index.names) == 1 else "run"
            sentences.append(f"{' and '.join(index.names)} {verb} over {', '.join(labels)}.")
        return " ".join(sentences)
