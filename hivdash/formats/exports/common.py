"""What every export needs to know of a scenario."""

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

_MOST_LABELS = 8


def rates(model: Model) -> dict[str, Expr]:
    """Each state's rate of change in the text's own names, with its gains first."""
    found = dict(
        zip(
            model.state_names,
            balances(model.state_names, model.dynamics.written_flows, model.dynamics.written_equations),
            strict=True,
        )
    )
    for state, rate in found.items():
        if state not in model.dynamics.written_equations and rate.op == "add":
            found[state] = node("add", sorted(rate.args, key=lambda term: term.op == "neg"))
    return found


def with_past_states(model: Model) -> Model:
    """Other programs keep the past of states alone, so that of a definition gets a definition of its own."""
    definitions, states = Definitions(Names(model.dynamics.all_names, RESERVED)), set(model.equations.states)

    def earlier(value: Expr, delay: Expr) -> Expr:
        return definitions.varied(value, delay, "ago", lambda x: shifts_back(subexpressions([x]), states, delay))

    def rewritten(formula: Expr) -> Expr:
        pasts = [x for x in subexpressions([formula]) if x.op == "past" and x.args[0] not in states]
        return substitute([formula], {x: earlier(*x.args) for x in pasts})[0]

    for label, formula in model.dynamics.definitions.items():
        definitions.formulas[label] = rewritten(formula)
    changed = with_rates(model.dynamics, rewritten)
    return replace(model, dynamics=replace(changed, definitions=FrozenMapping(definitions.formulas)))


def starts(scenario: Scenario) -> dict[str, Expr]:
    """A formula where the start follows the parameters, and otherwise its number."""
    model = scenario.model
    return {
        state: model.dynamics.starts[state] if state in model.dynamics.starts and x == default else number(x)
        for state, x, default in zip(model.state_names, scenario.start, scenario.default_start, strict=True)
    }


def floor(scenario: Scenario) -> str:
    """A solver's absolute tolerance. Troughs need a tiny one, but with that a state cannot leave 0 on a ramp."""
    is_timed = scenario.model.equations.is_timed or scenario.model.dynamics.events
    return f"{1e-15 * (sum(scenario.start) or 1):.0e}" if is_timed else "1e-40"


def set_parameters(model: Model) -> list[str]:
    """Those that events set."""
    return [each for each in model.parameter_names if any(each in event.targets for event in model.dynamics.events)]


def as_conditions(model: Model, names: Names) -> tuple[list[Event], dict[str, Expr]]:
    """The events, for a language that has only conditions. One that repeats keeps its next time in a new name.

    Also gives the first value of each such name. An event that went by the clock keeps its first `time`.
    """
    events, counters = [], dict[str, Expr]()
    for event in model.dynamics.events:
        if event.time is None:
            events.append(event)
        elif event.gap is None:
            events.append(Event(event.assignments, event.time, condition=compared(TIME, ">=", event.time)))
        else:
            counter = name(label := names.added(f"next {len(counters) + 1}"))
            counters[label], condition = event.time, compared(TIME, ">=", counter)
            if event.until is not None:  # with room for the rounding in many sums
                condition = both(condition, compared(add(event.until, mul(LEEWAY, event.gap)), ">=", counter))
            assignments = (*event.assignments, (label, add(counter, event.gap)))
            events.append(Event(assignments, event.time, condition=condition))
    return events, counters


def remarks(model: Model, names: Names) -> list[str]:
    """Return the lines for a file's head. `Draft.heed` reads the title, the clock and the infected from them again."""
    infected = ", ".join(names[model.state_names[i]] for i in model.infected)
    lines = [
        f"“{model.title}{EXPORT_SIGNATURE}",
        f"After {model.presentation.citation}" if model.presentation.citation else "",
    ]
    lines.append(f"Time is in {model.presentation.time_unit}.")
    if model.presentation.first_year:
        lines.append(f"Time 0 is the year {exact(model.presentation.first_year)}.")
    if infected:
        lines.append(f"infected: {infected}")
    if (switching := model.switching) and switching.is_in_rates:
        lines.append("A rate switches on a state. Where hivdash slides along that switch, other solvers may stall.")
    renamed = {stem_of(old): (old, new) for old, new in reversed(names.changed.items())}  # one entry of each
    lines += [f"{old} is called {new} here{', and so on' * ('[' in old)}." for old, new in reversed(renamed.values())]
    return [printable(line.replace("\\", "/")) for line in lines if line]


class Shown(NamedTuple):
    """A model's mathematics for a reader. One with groups is shown once, with its indices."""

    indices: Sequence[Index]
    flows: Sequence[tuple[str | None, str | None, Expr]]
    rates: Sequence[tuple[str, Expr]]
    definitions: Sequence[tuple[str, Expr]]
    events: Sequence[Event]

    @classmethod
    def of(cls, model: Model) -> "Shown":
        if not model.dynamics.groups:
            return cls(
                (), (), list(rates(model).items()), list(model.dynamics.definitions.items()), model.dynamics.events
            )
        written = model.dynamics.groups.written
        flows = [each[:3] for each in written.flows]
        return cls(model.dynamics.groups.indices, flows, written.equations, written.definitions, written.events)

    def without_those_of_starts(self, model: Model) -> list[tuple[str, Expr]]:
        """The definitions, but for those that only the starts use."""
        uses = {label: names_in(formula) for label, formula in model.dynamics.definitions.items()}

        def behind(formulas: Iterable[Expr]) -> set[str]:
            found = names_in(*formulas)
            for label in reversed(uses):  # each comes after those that it uses
                found |= uses[label] if label in found else set()
            return set(map(stem_of, found))

        running = [*rates(model).values(), *(x for event in model.dynamics.events for x in event.formulas)]
        hidden = behind(model.dynamics.starts.values()) - behind(
            [*running, *(name(each.name) for each in model.dynamics.outputs)]
        )
        return [(label, formula) for label, formula in self.definitions if stem_of(label) not in hidden]

    @property
    def about_indices(self) -> str:
        def labels(index: Index) -> str:
            listed = index.labels if len(index.labels) <= _MOST_LABELS else (*index.labels[:2], "…", index.labels[-1])
            return ", ".join(listed)

        verbs = {True: "runs", False: "run"}
        return " ".join(f"{' and '.join(x.names)} {verbs[len(x.names) == 1]} over {labels(x)}." for x in self.indices)
