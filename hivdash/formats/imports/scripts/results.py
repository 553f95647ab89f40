"""A solver's result, of which only the times and the last row are followed, since a later run may start from them."""

import numpy as np

from hivdash.formats.imports.scripts.long_arrays import KEPT, as_long, stand_in_of
from hivdash.formats.imports.scripts.python.dtypes import FLOAT
from hivdash.formats.imports.scripts.runs import Run
from hivdash.formats.imports.scripts.values import (
    FROM_A_RUN,
    MOST_CELLS,
    Array,
    Grid,
    Listing,
    Several,
    Unfollowed,
    Unknown,
    UnknownNumber,
    Value,
    cells_of,
    listed,
    truth,
)
from hivdash.models.formulas.expression import number


def _sample_times(run: Run, chooses_its_own: bool) -> tuple[list[Value], int | None]:
    """Return the times of the rows that are held, and the true number of rows if some are not held."""
    times = run.problem.samples or run.problem.times
    if isinstance(times, Grid):
        return list(stand_in_of(times).cells), times.size
    cells = list(cells_of(times).ravel())
    if chooses_its_own and len(cells) == 2 and not run.problem.samples:
        return [cells[0], UnknownNumber(run.line, FROM_A_RUN), cells[1]], None
    if len(cells) > KEPT and len(cells) * (len(run.states) + 1) > MOST_CELLS:
        return [*cells[: KEPT - 1], cells[-1]], len(cells)
    return cells, None


def result_of(language: str, run: Run) -> Value:
    """Return what a solver's call gives, in the shape that its language has."""
    solver = run.problem.solver
    if not run.is_sound or None in run.span or run.problem.may_stop_early:
        return Unknown(run.line, FROM_A_RUN)
    try:
        chooses_its_own = language != "R" and solver not in ("odeint", "lsode")
        times, size = _sample_times(run, chooses_its_own)
    except (Unfollowed, ValueError):
        times = [number(each or 0) for each in run.span]
        size = None
    count = len(run.states)
    # One row for each time, with columns for the time, the states and the outputs.
    table = np.full((len(times), 1 + count + len(run.outputs)), UnknownNumber(run.line, FROM_A_RUN), dtype=object)
    table[:, 0] = times
    table[-1, 1 : count + 1] = run.ends

    def held(array: Array) -> Value:
        array.dtype = FLOAT
        return as_long(array, size) if size else array

    states = table[:, 1 : count + 1].copy()
    if language == "R":
        names = getattr(run.problem.start, "names", ()) or [str(i) for i in range(1, count + 1)]
        return held(Array(table, dimnames=[(), ["time", *names, *run.outputs]]))
    if solver == "solve_ivp":
        fields = {"t": held(Array(table[:, 0].copy())), "y": held(Array(states.T.copy())), "success": truth(True)}
        return Listing(tuple(fields.items()), is_record=True)
    if solver in ("odeint", "lsode"):
        return held(Array(states))
    return Several(listed([held(Array(table[:, :1].copy())), held(Array(states))]).entries)
