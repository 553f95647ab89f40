"""Reads the arguments of SciPy's solvers."""

from hivdash.formats.imports.scripts.functions import Closure
from hivdash.formats.imports.scripts.python.containers import iterated
from hivdash.formats.imports.scripts.runs import GOES_ON, Problem
from hivdash.formats.imports.scripts.values import Array, Entry, Listing, Missing, Unknown, Value, amount

_EVENTS = f"The script may stop at one of its events. {GOES_ON}"


def _others(function: Value, args: Value) -> list[Entry]:
    """Return the rate function's further arguments. If `args` is unknown, each is missing under its own name."""
    if args is None:
        return []
    if isinstance(args, Missing | Unknown) and isinstance(function, Closure):
        cause = args.what if isinstance(args, Unknown) else args.cause
        further = function.tree.parameters[2 + len(function.given) :]
        return [("", Missing(parameter.name, args.line, cause)) for parameter in further if not parameter.gathers]
    values = iterated(args) if isinstance(args, Listing | Array) else [args]
    return [("", value) for value in values]


def odeint(
    func: Value, y0: Value, t: Value, args: Value = None, *_: Value, tfirst: Value = None, **__: Value
) -> Problem:
    """Return what a call of odeint asks for."""
    is_time_first = tfirst is not None and amount(tfirst)
    return Problem("odeint", func, y0, t, _others(func, args), place_of_time=0 if is_time_first else 1)


def solve_ivp(
    fun: Value,
    t_span: Value,
    y0: Value,
    *_: Value,
    t_eval: Value = None,
    events: Value = None,
    args: Value = None,
    **__: Value,
) -> Problem:
    """Return what a call of solve_ivp asks for."""
    problem = Problem("solve_ivp", fun, y0, t_span, _others(fun, args), samples=t_eval)
    if events is not None:
        problem.cautions.append(_EVENTS)
    return problem
