"""What a translation says of itself: what was read, what was left out, and what the reader should check."""

from collections.abc import Iterator, Sequence

from hivdash.formats.imports.draft import Draft
from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.drafting import Drafter
from hivdash.formats.imports.scripts.labels import label_of
from hivdash.formats.imports.scripts.runs import LOOP, Run
from hivdash.formats.imports.scripts.sources import Places
from hivdash.formats.imports.scripts.syntax import nodes_in
from hivdash.formats.imports.scripts.values import Unknown
from hivdash.numbers import exact

_MOST_NAMES = 8


def _listed(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    shown = ", ".join(names[:_MOST_NAMES])
    return f"{shown} and others" if len(names) > _MOST_NAMES else shown


def _steps(run: Run, places: Places) -> Iterator[str]:
    """Yield what is said of a loop of hand-written steps."""
    yield f"Read: the loop on {places.said(run.line)}, as the differential equations that its steps solve."
    if not run.has_step_size:
        tick = f"{run.step_size or 1:.6g}"
        yield f"The loop has no step size such as dt, so each turn is taken as {tick} in time."
    size = f" of {run.step_size:.6g}" if run.step_size else ""
    yield f"The script takes fixed steps{size}, so its numbers differ from these, the more so the longer its steps are."


def what_was_read(run: Run, places: Places, broken_lines: Sequence[int]) -> Iterator[str]:
    """Yield the remarks that say where the model comes from."""
    where = places.said(run.function.line if run.function else run.line)
    if run.problem.solver == LOOP:
        yield from _steps(run, places)
    elif run.problem.solver:
        call = f"{run.problem.solver}() on {places.said(run.line)}"
        yield f"Read: {run.name or 'the rate function'} on {where}, with the values, start and times of {call}."
    else:
        what = f"{run.name} on {where}" if run.name else "the lines that set derivatives"
        yield f"Read: {what}. No solver is called."
    if run.legs:
        lines = places.listed([leg.line for leg in run.legs])
        yield (
            f"The script's run has {len(run.legs)} legs, on {lines}, each from the end of the last. "
            "Here they are one run, and what differs between them is a timed change."
        )
    yield "Left out: all that the rates do not need, such as plots and printing."
    if broken_lines:
        yield f"Left out, because it could not be parsed: {places.listed(broken_lines)}."


def _misplaced(drafter: Drafter) -> Iterator[str]:
    """Yield a warning if the first rate that is named after another state stands in the wrong place."""
    for state, rate in zip(drafter.states, drafter.run.rates, strict=True):
        meant = state_of(label_of(rate))
        if meant != state and meant in drafter.states:
            yield f"Check the order: {label_of(rate)} is returned in the place of {state}, and so changes {state}."
            return


def _values_to_give(draft: Draft, places: Places) -> Iterator[str]:
    """Yield a remark for each construct that hides values which the model needs."""
    starts = {f"{state}(0)": item for state, item in draft.starts.items()}
    hidden_by: dict[tuple[str, int], list[str]] = {}
    for label, item in (draft.values | starts).items():
        if item.cause:
            hidden_by.setdefault((item.cause, item.line), []).append(label)
    for (cause, line), labels in hidden_by.items():
        yield f"Give {_listed(labels)} yourself: {cause} on {places.said(line)} is not followed."


def what_to_check(drafter: Drafter, places: Places) -> Iterator[str]:
    """Yield the remarks on what was guessed, changed or left open."""
    run = drafter.run
    yield from _misplaced(drafter)
    yield from run.problem.cautions
    first_time, last_time = run.span
    if first_time and not drafter.draft.first_year:
        yield f"The script's time starts at {exact(first_time)}. Here that is time 0."
    if last_time is None:
        yield "The script's time span was not found, so the run starts at time 0 with the usual horizon."
    if drafter.matched_by_name:
        yield f"Not given to the rate function, but found elsewhere by name: {_listed(drafter.matched_by_name)}."
    counted = [quantity for quantity in drafter.used if quantity in run.counted]
    fixed = [quantity.best.label for quantity in counted if quantity.is_named and not quantity.is_local]
    if fixed:
        yield f"Fixed as numbers, because they set a size, a position or a branch: {_listed(fixed)}."
    if run.has_dropped_guard:
        yield "Left out: guards against an empty population or a negative state. A run stops if one turns negative."
    for label, output in run.outputs.items():
        if isinstance(output, Unknown):
            yield f"Left out: the output {label}, which needs {output.what} on {places.said(output.line)}."
    yield from _values_to_give(drafter.draft, places)


def cautions_that_matter(drafter: Drafter, cautions: Sequence[tuple[int, str]], places: Places) -> Iterator[str]:
    """Yield the parser's cautions about the rate function, and about the lines that set its values."""
    lines = {quantity.line for quantity in drafter.used}
    if drafter.run.function:
        lines |= {node.line for node in nodes_in(drafter.run.function)}
    return as_sentences([(line, text) for line, text in cautions if line in lines], places)


def as_sentences(cautions: Sequence[tuple[int, str]], places: Places) -> Iterator[str]:
    """Yield each distinct caution as a sentence that begins with its line."""
    for line, text in dict.fromkeys(cautions):
        where = places.said(line)
        yield f"{where[0].upper()}{where[1:]} {text}."
