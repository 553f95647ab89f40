"""Turns SBML's events into ours. Ours happen one after another, where SBML's of one instant may all read first."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from hivdash.formats.imports.draft import Draft, own
from hivdash.formats.imports.mathml import Formulas
from hivdash.formats.imports.schedules import recognise_schedules
from hivdash.models.formulas.expression import ZERO
from hivdash.models.formulas.logic import whether
from hivdash.models.in_time.events import Event


class Triggered(NamedTuple):
    """An event of an SBML file, with the attributes that our events do not have."""

    event: Event
    line: int
    may_fire_at_start: bool
    reads_first: bool  # before any other event of the same instant has set something


def events_in(model: Any, formulas: Formulas) -> Iterator[Triggered]:
    """Yield a model's events. A trigger without a formula never fires, and an assignment without one does nothing."""
    for element in model.getListOfEvents():
        trigger = element.getTrigger()
        line = element.getLine()
        assignments = {
            assignment.getVariable(): formulas.read(assignment.getMath(), assignment.getLine())
            for assignment in element.getListOfEventAssignments()
            if assignment.isSetMath()
        }
        if assignments and trigger and trigger.isSetMath():
            event = Event(tuple(assignments.items()), condition=whether(formulas.read(trigger.getMath(), line)))
            yield Triggered(event, line, not trigger.getInitialValue(), element.getUseValuesFromTriggerTime())


def merged(events: Sequence[Triggered]) -> list[Triggered]:
    """Merge the events that have the same trigger and all read first, since they act as one."""
    kept: dict[object, Triggered] = {}
    for position, triggered in enumerate(events):
        key = (triggered.event.condition, triggered.may_fire_at_start) if triggered.reads_first else position
        first = kept.setdefault(key, triggered)
        assignments = dict([*first.event.assignments, *triggered.event.assignments])
        kept[key] = first._replace(event=replace(first.event, assignments=tuple(assignments.items())))
    return list(kept.values())


def _readers_first(draft: Draft, events: Sequence[Triggered]) -> list[Triggered]:
    """Order the events so that one which reads first comes before any that sets what it reads, if that can be done."""
    reads = {
        position: draft.subexpressions_behind(*(value for _, value in triggered.event.assignments))
        for position, triggered in enumerate(events)
        if triggered.reads_first
    }
    predecessors = {}
    for position, triggered in enumerate(events):
        targets = set(map(own, triggered.event.targets))
        predecessors[position] = [other for other in reads if other != position and targets.intersection(reads[other])]
    try:
        return [events[position] for position in TopologicalSorter(predecessors).static_order()]
    except CycleError:
        draft.remarks.append("If two events happen at one instant, the later line here sees what the earlier one set.")
        return list(events)


def write_events(draft: Draft, events: Sequence[Triggered]) -> None:
    """Add the events to a draft that is otherwise complete."""
    for event, line, may_fire_at_start, _ in _readers_first(draft, events):
        if may_fire_at_start and draft.at_start(event.condition or ZERO):
            draft.events.append((Event(event.assignments, time=ZERO), line))
        if event.condition is not None and event.condition.op != "number":
            draft.events.append((event, line))
    recognise_schedules(draft)
