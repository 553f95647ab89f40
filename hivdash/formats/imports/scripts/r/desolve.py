"""Reads the arguments of deSolve's solvers, with their events."""

from collections.abc import Sequence
from functools import partial

from hivdash.formats.imports.scripts.functions import called, match_arguments
from hivdash.formats.imports.scripts.quantities import Quantity
from hivdash.formats.imports.scripts.r.roots import jumps_at_roots
from hivdash.formats.imports.scripts.r.vectors import entries_of
from hivdash.formats.imports.scripts.runs import GOES_ON, Jump, Problem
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
# These concern only the numerical method. Any argument that deSolve does not know goes on to the rate function.
_OPTIONS = (
    "method rtol atol hmin hmax hini maxsteps verbose tcrit jacfunc jactype ynames maxordn maxords mf control "
    "maxord lrw liw bandup banddown sparsetype"
)
_REFUSED = {"dllname": "a compiled model", "forcings": "the argument forcings", "mass": "a mass matrix"}
_FIXED_STEPS = "The script takes fixed steps, so its numbers may differ a little from these."
_ROOT = f"The script stops where rootfunc is 0. {GOES_ON}"
# An event's methods by their first three letters, in the order in which deSolve also numbers them.
_CHANGES = {"rep": lambda _, value: value, "add": add, "mul": mul}
_EVENT_COLUMNS = ("var", "time", "value", "method")


def _entry(listing: Listing, *spellings: str) -> Value:
    """Return the first entry that has one of these names, or None."""
    return next((value for key, value in listing.entries if key in spellings), None)


def _from_table(table: Value, states: Array, line: int) -> list[Jump]:
    """Return an event for each row of a data frame. A state and a method may each be given by name or by number."""
    if not isinstance(table, Listing) or any(table.get(name) is NOTHING for name in _EVENT_COLUMNS):
        raise Unfollowed(Unknown(line, "a table of events that is not a data.frame of var, time, value and method"))
    columns = [whole_cells(table.get(name)).ravel() for name in _EVENT_COLUMNS]
    jumps = []
    for row in range(max(map(len, columns))):
        state, time, value, method = (column[row % len(column)] for column in columns)
        state_key = key_of(state)
        place = list(states.names).index(state_key) if isinstance(state_key, str) else int(state_key) - 1
        method_key = key_of(method)
        change = _CHANGES[method_key[:3] if isinstance(method_key, str) else list(_CHANGES)[int(method_key) - 1]]
        after = list(states.cells)
        after[place] = change(after[place], scalar(value))
        jumps.append(Jump([amount(time)], after, line))
    return jumps


def _numbers_from(function: Value, arguments: Sequence[Entry]) -> list[Expr]:
    """Return the numbers that an event's function or a root function gives."""
    return [scalar(each) for _, each in entries_of(called(function, arguments))]


def _jumps(
    events: Value, root_function: Value, others: Sequence[Entry], line: int, time: Quantity, states: Array
) -> list[Jump]:
    """Return the events of a table, of a function at set times, or of a function at roots."""
    if not isinstance(events, Listing):
        raise unusable(events, "a list of events")
    table = _entry(events, "data")
    times = _entry(events, "time", "times")
    root = _entry(events, "root")
    is_at_roots = root is not None and amount(root)
    if table is not None and not is_at_roots:
        return _from_table(table, states, line)
    if (root_function if is_at_roots else times) is None:
        raise Unfollowed(Unknown(line, "an event that has neither times nor a root function"))
    if is_at_roots and (table is not None or times is not None or _entry(events, "terminalroot") is not None):
        raise Unfollowed(Unknown(line, "an event that a root function sets off, with data, time or terminalroot"))
    arguments = [("", time), ("", states), *others]
    after = _numbers_from(_entry(events, "func"), arguments)
    if len(after) != states.cells.size:
        raise Unfollowed(Unknown(line, "an event that does not return every state"))
    if is_at_roots:
        return jumps_at_roots(_numbers_from(root_function, arguments), list(states.cells), after, line)
    return [Jump(sorted({amount(each) for each in whole_cells(times).flat}), after, line)]


def problem_of(solver: str, entries: Sequence[Entry], line: int) -> Problem:
    """Return what a call of one of deSolve's solvers asks for."""
    arguments = match_arguments(_LEADING, entries, may_abbreviate=True)
    further = arguments["..."].entries
    options = {str(key): value for key, value in further if key and value is not None}
    fifth_argument = next((value for key, value in further if not key), solver)
    method = single(options.get("method", fifth_argument))
    for_the_solver = ("events", "rootfun", "rootfunc", *_OPTIONS.split())
    others = [
        ("", arguments.get("parms")),
        *((key, value) for key, value in options.items() if key not in for_the_solver),
    ]
    function, start, times = (arguments.get(name, Missing(name, line)) for name in ("func", "y", "times"))
    problem = Problem(solver, function, start, times, others)
    for option, construct in _REFUSED.items():
        if option in options:
            problem.refusal = Unknown(line, construct)
    if method == "iteration":
        problem.refusal = Unknown(line, "the discrete steps of method = “iteration”")
    if method in ("euler", "rk4"):
        problem.cautions.append(_FIXED_STEPS)
    events = options.get("events")
    root_function = options.get("rootfunc", options.get("rootfun"))
    if events is not None:
        problem.jumps = partial(_jumps, events, root_function, others, line)
    has_events_at_roots = isinstance(events, Listing) and _entry(events, "root") is not None
    if root_function is not None and not has_events_at_roots:
        problem.cautions.append(_ROOT)
    return problem
