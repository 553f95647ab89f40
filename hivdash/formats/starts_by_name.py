"""Takes a value such as “S0 = 990” as the start of S, which is how papers and scripts often give it."""

from hivdash.formats.outline import Entry, Outline
from hivdash.formats.statements import Statement
from hivdash.models.formulas.expression import ZERO, name, names_in
from hivdash.models.model import Note


def _reached(names: set[str], outline: Outline) -> set[str]:
    """Return some names with all that their definitions use."""
    reached = set(names)
    for defined in reversed(outline.definitions):  # each stands after those that it uses
        if defined in reached:
            reached |= names_in(outline.definitions[defined].formula)
    return reached


def add_starts_by_name(outline: Outline) -> None:
    """Give a state without a start the value that is named after it, if the text shows that this is meant.

    A value that a rate uses, as in k(T0 − T), may be a level and no start. It counts only if the text has no start at
    all and names several in this way. R0 never counts, since it may be the reproduction number. The value stays a
    parameter, so that links which set it keep working.
    """
    values = outline.parameters | outline.definitions
    varying = {*outline.states, "t"}
    candidates = {
        state: value
        for state in outline.states
        for value in (f"{state}_0", f"{state}0")
        if state not in outline.starts and value in values and not _reached({value}, outline) & varying
    }
    if not candidates:
        return
    in_rates = _reached(set(names_in(*(entry.formula for entry in outline.rate_entries))), outline)
    is_usual = not outline.starts and len(candidates.keys() - {"R"}) > 1
    for state, value in candidates.items():
        entry = values[value]
        start = f"{state}(0) = {value}"
        if state != "R" and (is_usual or value not in in_rates):
            statement = Statement(entry.line, start, start, (), "")
            outline.starts[state] = Entry(statement, [], formula=name(value))
            outline.notes.append(Note(entry.line, f"{value} is taken as the start of {state}."))
        elif entry.formula is not ZERO and (state != "R" or value not in in_rates):
            outline.notes.append(Note(entry.line, f"{state} starts at 0. If {value} is its start, add “{start}”."))
