"""Turns SBML's events into ours. Ours happen one after another, where SBML's of one instant may all read first."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from hivdash.formats.imports.draft import Draft, own
from hivdash.formats.imports.mathml import Formulas
from hivdash.formats.imports.schedules import with_schedules
from hivdash.models.formulas.expression import ZERO
from hivdash.models.formulas.logic import whether
from hivdash.models.in_time.events import Event


class Triggered(NamedTuple):
    event: Event
    line: int
    may_fire_at_start: bool
    reads_first: bool  # before any other event of the same instant has set something


def events_in(model: Any, formulas: Formulas) -> Iterator[Triggered]:
    """A trigger without a formula never fires, and an assignment without one does nothing."""
    for each in model.getListOfEvents():
        trigger, line = each.getTrigger(), each.getLine()
        assigned = {
            x.getVariable(): formulas.read(x.getMath(), x.getLine())
            for x in each.getListOfEventAssignments()
            if x.isSetMath()
        }
        if assigned and trigger and trigger.isSetMath():
            event = Event(tuple(assigned.items()), condition=whether(formulas.read(trigger.getMath(), line)))
            yield Triggered(event, line, not trigger.getInitialValue(), each.getUseValuesFromTriggerTime())


def merged(found: Sequence[Triggered]) -> list[Triggered]:
    """Events with one trigger that all read first are one event."""
    kept: dict[object, Triggered] = {}
    for place, each in enumerate(found):
        key = (each.event.condition, each.may_fire_at_start) if each.reads_first else place
        first = kept.setdefault(key, each)
        assignments = dict([*first.event.assignments, *each.event.assignments])
        kept[key] = first._replace(event=replace(first.event, assignments=tuple(assignments.items())))
    return list(kept.values())


def _readers_first(draft: Draft, found: Sequence[Triggered]) -> list[Triggered]:
    read = [draft.behind(*(x for _, x in each.event.assignments)) if each.reads_first else () for each in found]
    readers = {
        place: [i for i, used in enumerate(read) if i != place and any(own(x) in used for x in each.event.targets)]
        for place, each in enumerate(found)
    }
    try:
        return [found[place] for place in TopologicalSorter(readers).static_order()]
    except CycleError:
        draft.remarks.append("If two events happen at one instant, the later line here sees what the earlier one set.")
        return list(found)


def write_events(draft: Draft, found: Sequence[Triggered]) -> None:
    """For a draft that is otherwise complete."""
    for event, line, may_fire_at_start, _ in _readers_first(draft, found):
        if may_fire_at_start and draft.at_start(event.condition or ZERO):
            draft.events.append((Event(event.assignments, time=ZERO), line))
        if event.condition is not None and event.condition.op != "number":
            draft.events.append((event, line))
    with_schedules(draft)
