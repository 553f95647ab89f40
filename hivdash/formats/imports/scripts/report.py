"""What a translation says of itself: what was read, what was left out, and what the reader should check."""

from collections.abc import Iterator, Sequence

from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.drafting import Drafter
from hivdash.formats.imports.scripts.labels import label_of
from hivdash.formats.imports.scripts.runs import LOOP, Run
from hivdash.formats.imports.scripts.sources import Places
from hivdash.formats.imports.scripts.syntax import within
from hivdash.formats.imports.scripts.values import Unknown
from hivdash.numbers import exact

_MOST_NAMES = 8


def _listed(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:_MOST_NAMES]) + " and others" * (len(names) > _MOST_NAMES)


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
    for state, rate in zip(drafter.states, drafter.run.rates, strict=True):
        if (meant := state_of(label_of(rate))) != state and meant in drafter.states:
            yield f"Check the order: {label_of(rate)} is returned in the place of {state}, and so changes {state}."
            return


def what_to_check(drafter: Drafter, places: Places) -> Iterator[str]:
    run, draft = drafter.run, drafter.draft
    yield from _misplaced(drafter)
    yield from run.problem.cautions
    first, last = run.span
    if first and not draft.first_year:
        yield f"The script's time starts at {exact(first)}. Here that is time 0."
    if last is None:
        yield "The script's time span was not found, so the run starts at time 0 with the usual horizon."
    if drafter.found_by_name:
        yield f"Not given to the rate function, but found elsewhere by name: {_listed(drafter.found_by_name)}."
    if fixed := [
        each.best.label for each in drafter.used if each in run.counted and each.is_named and not each.is_local
    ]:
        yield f"Fixed as numbers, because they set a size, a position or a branch: {_listed(fixed)}."
    if run.has_dropped_guard:
        yield "Left out: guards against an empty population or a negative state. A run stops if one turns negative."
    for label, output in run.outputs.items():
        if isinstance(output, Unknown):
            yield f"Left out: the output {label}, which needs {output.what} on {places.said(output.line)}."
    items = [*draft.values.items(), *((f"{state}(0)", item) for state, item in draft.starts.items())]
    hidden: dict[tuple[str, int], list[str]] = {}
    for label, item in items:
        if item.cause:
            hidden.setdefault((item.cause, item.line), []).append(label)
    for (cause, line), labels in hidden.items():
        yield f"Give {_listed(labels)} yourself: {cause} on {places.said(line)} is not followed."


def cautions_that_matter(drafter: Drafter, cautions: Sequence[tuple[int, str]], places: Places) -> Iterator[str]:
    """Those about the rate function's lines, and about the lines that set its values."""
    lines = {each.line for each in drafter.used}
    lines |= {each.line for each in within(drafter.run.function)} if drafter.run.function else set()
    return said([each for each in cautions if each[0] in lines], places)


def said(cautions: Sequence[tuple[int, str]], places: Places) -> Iterator[str]:
    return (f"L{places.said(line)[1:]} {text}." for line, text in dict.fromkeys(cautions))
