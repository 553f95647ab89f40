"""The arguments of deSolve's solvers."""

from collections.abc import Sequence
from functools import partial

from hivdash.formats.imports.scripts.functions import called, matched
from hivdash.formats.imports.scripts.quantities import Quantity
from hivdash.formats.imports.scripts.r.library import entries_of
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
from hivdash.models.formulas.expression import add, mul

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


def _jumps(events: Value, others: Sequence[Entry], line: int, time: Quantity, states: Array) -> list[Jump]:
    if not isinstance(events, Listing):
        raise unusable(events, "a list of events")
    table, times, root = _entry(events, "data"), _entry(events, "time", "times"), _entry(events, "root")
    if (root is not None and amount(root)) or (table is None and times is None):
        raise Unfollowed(Unknown(line, "an event that a root function sets off"))
    if table is not None:
        return _from_table(table, states, line)
    after = called(_entry(events, "func"), [("", time), ("", states), *others])
    if len(cells := [scalar(each) for _, each in entries_of(after)]) != states.cells.size:
        raise Unfollowed(Unknown(line, "an event that does not return every state"))
    return [Jump(sorted({amount(each) for each in whole_cells(times).flat}), cells, line)]


def problem(solver: str, entries: Sequence[Entry], line: int) -> Problem:
    given = matched(_LEADING, entries, may_abbreviate=True)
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
    if "events" in options:
        found.jumps = partial(_jumps, options["events"], others, line)
    found.cautions += [_FIXED_STEPS] * (method in ("euler", "rk4"))
    found.cautions += [_ROOT] * (not options.keys().isdisjoint(["rootfun", "rootfunc"]))
    return found
