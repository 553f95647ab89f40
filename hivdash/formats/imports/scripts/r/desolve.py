"""The arguments of deSolve's solvers."""

from collections.abc import Sequence
from functools import partial

from hivdash.formats.imports.scripts.functions import called, match_arguments
from hivdash.formats.imports.scripts.quantities import Quantity
from hivdash.formats.imports.scripts.r.library import entries_of
from hivdash.formats.imports.scripts.r.roots import jumps_at_roots
from hivdash.formats.imports.scripts.runs import Jump, Problem
from hivdash.formats.imports.scripts.syntax import Parameter
from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Entry,
    Listing,
    Missing,
    Unfollowed,
    Unknown,
    Value,
    amount,
    key_of,
    scalar,
    single,
    unusable,
    whole_cells,
)
from hivdash.models.formulas.expression import Expr, add, mul

SOLVERS = ("ode", "lsoda", "lsode", "lsodes", "lsodar", "vode", "radau", "rk", "rk4", "euler", "dede")
_LEADING = [*(Parameter(0, name) for name in ("y", "times", "func", "parms")), Parameter(0, "...", gathers="all")]
_OPTIONS = (
    "method rtol atol hmin hmax hini maxsteps verbose tcrit jacfunc jactype ynames maxordn maxords mf control "
    "maxord lrw liw bandup banddown sparsetype"
)
_REFUSED = {"dllname": "a compiled model", "forcings": "the argument forcings", "mass": "a mass matrix"}
_FIXED_STEPS = "The script takes fixed steps, so its numbers may differ a little from these."
_ROOT = "The script stops where rootfunc is 0. Here the run goes on."
_CHANGES = {"rep": lambda _, value: value, "add": add, "mul": mul}


def _entry(listing: Listing, *spellings: str) -> Value:
    return next((value for key, value in listing.entries if key in spellings), None)


def _from_table(table: Value, states: Array, line: int) -> list[Jump]:
    if not isinstance(table, Listing) or any(table.get(key) is NOTHING for key in ("var", "time", "value", "method")):
        raise Unfollowed(Unknown(line, "a table of events that is not a data.frame of var, time, value and method"))
    columns = [whole_cells(table.get(key)).ravel() for key in ("var", "time", "value", "method")]
    found = []
    for row in range(max(map(len, columns))):
        state, time, value, method = (each[row % len(each)] for each in columns)
        place = list(states.names).index(key) if isinstance(key := key_of(state), str) else int(key) - 1
        change = _CHANGES[how[:3] if isinstance(how := key_of(method), str) else list(_CHANGES)[int(how) - 1]]
        after = list(states.cells)
        after[place] = change(after[place], scalar(value))
        found.append(Jump([amount(time)], after, line))
    return found


def _numbers_from(function: Value, arguments: Sequence[Entry]) -> list[Expr]:
    """Return the numbers that an event's function or a root function gives."""
    return [scalar(each) for _, each in entries_of(called(function, arguments))]


def _jumps(
    events: Value, root_function: Value, others: Sequence[Entry], line: int, time: Quantity, states: Array
) -> list[Jump]:
    """Return the events of a table, of a function at set times, or of a function at roots."""
    if not isinstance(events, Listing):
        raise unusable(events, "a list of events")
    table, times, root = _entry(events, "data"), _entry(events, "time", "times"), _entry(events, "root")
    is_at_roots = root is not None and amount(root)
    if table is not None and not is_at_roots:
        return _from_table(table, states, line)
    if (root_function if is_at_roots else times) is None:
        raise Unfollowed(Unknown(line, "an event that has neither times nor a root function"))
    if is_at_roots and (table is not None or times is not None or _entry(events, "terminalroot") is not None):
        raise Unfollowed(Unknown(line, "an event that a root function sets off, with data, time or terminalroot"))
    arguments = [("", time), ("", states), *others]
    if len(after := _numbers_from(_entry(events, "func"), arguments)) != states.cells.size:
        raise Unfollowed(Unknown(line, "an event that does not return every state"))
    if is_at_roots:
        return jumps_at_roots(_numbers_from(root_function, arguments), list(states.cells), after, line)
    return [Jump(sorted({amount(each) for each in whole_cells(times).flat}), after, line)]


def problem(solver: str, entries: Sequence[Entry], line: int) -> Problem:
    given = match_arguments(_LEADING, entries, may_abbreviate=True)
    options = {str(key): value for key, value in given["..."].entries if key and value is not None}
    method = single(options.get("method", next((value for key, value in given["..."].entries if not key), solver)))
    is_ours = ("events", "rootfun", "rootfunc", *_OPTIONS.split())
    others = [("", given.get("parms")), *(each for each in options.items() if each[0] not in is_ours)]
    function, start, times = (given.get(name, Missing(name, line)) for name in ("func", "y", "times"))
    found = Problem(solver, function, start, times, others)
    for option in options.keys() & _REFUSED:
        found.refusal = Unknown(line, _REFUSED[option])
    if method == "iteration":
        found.refusal = Unknown(line, "the discrete steps of method = “iteration”")
    root_function = options.get("rootfunc", options.get("rootfun"))
    if "events" in options:
        found.jumps = partial(_jumps, options["events"], root_function, others, line)
    if method in ("euler", "rk4"):
        found.cautions.append(_FIXED_STEPS)
    events = options.get("events")
    if root_function is not None and not (isinstance(events, Listing) and _entry(events, "root") is not None):
        found.cautions.append(_ROOT)
    return found
