"""Writes an event with indices out for its groups."""

from dataclasses import replace
from functools import partial

from hivdash.errors import ModelError, quoted
from hivdash.formats.indexed.expansion import Expansion, bindings
from hivdash.formats.indexed.indices import Binding, Reference
from hivdash.models.formulas.expression import ONE, Expr, name, substitute
from hivdash.models.groups import SCALE
from hivdash.models.in_time.events import Event


def _assignments(target: Reference, value: Expr, outer: Binding, expansion: Expansion) -> dict[str, Expr]:
    """Write one assignment out over those letters of its target that the event's timing has not bound."""
    indices = expansion.indices
    letters = [letter for letter in indices.letters_in([target]) if letter not in outer]
    # The new value is scaled where it is used, and must not be scaled twice.
    without_scale = {name(target.stem + SCALE): ONE}
    assignments = {}
    for inner in bindings(indices, letters):
        binding = {**outer, **inner}
        if entry := indices.entry(target, binding):
            assignments[entry] = substitute([expansion(value, binding)], without_scale)[0]
    return assignments


def expanded_events(event: Event, line: int, expansion: Expansion) -> list[Event]:
    """Return the events without indices that an event stands for.

    An index in its timing makes one event for each group. Any other index makes one assignment for each group.
    """
    indices = expansion.indices
    timing = [*event.schedule, *filter(None, [event.condition])]
    timing_letters = list(dict.fromkeys(letter for formula in timing for letter in expansion.free_letters(formula)))
    written = [(Reference.of(target, line), value) for target, value in event.assignments]
    for formula in timing:
        expansion.check(formula, timing_letters, line)
    for target, value in written:
        if target.stem in indices.families:
            indices.check(target, line)
        elif target.subscripts:
            raise ModelError(line, f"{quoted(str(target))} is no entry of a state or a parameter")
        expansion.check(value, [*timing_letters, *indices.letters_in([target])], line)

    events = []
    for binding in bindings(indices, timing_letters):
        assignments: dict[str, Expr] = {}
        for target, value in written:
            assignments |= _assignments(target, value, binding, expansion)
        timed = replace(event, assignments=()).rewritten(partial(expansion, binding=binding))
        occasion = event.occasion + "".join(f", {letter} = {label}" for letter, label in binding.items())
        events.append(replace(timed, assignments=tuple(assignments.items()), occasion=occasion))
    return events
