"""Reads the options and the further arguments of MATLAB's solvers."""

from collections.abc import Sequence

from hivdash.formats.imports.scripts.functions import Closure
from hivdash.formats.imports.scripts.runs import GOES_ON, Problem
from hivdash.formats.imports.scripts.values import Entry, Listing, Missing, Unknown, Value, text_of

_REFUSED = {"dde23": "the delay solver dde23()", "ddesd": "the delay solver ddesd()", "ode15i": "ode15i()"}
SOLVERS = ("ode45", "ode23", "ode113", "ode78", "ode89", "ode15s", "ode23s", "ode23t", "ode23tb", *_REFUSED)
_EVENTS = f"The script may stop at one of its Events. {GOES_ON}"
_UNKNOWN_OPTIONS = "The solver's options could not be read. A mass matrix among them would change the rates."


def odeset(*arguments: Value) -> Listing:
    """Return a structure of options from names and values in turn, before which up to two structures may stand."""
    earlier: list[Entry] = []
    names_and_values = []
    for position, argument in enumerate(arguments):
        if position < 2 and isinstance(argument, Listing):
            earlier += argument.entries
        else:
            names_and_values.append(argument)
    names = [text_of(name).lower() for name in names_and_values[::2]]
    return Listing((*zip(names, names_and_values[1::2], strict=True), *earlier), is_record=True)


def _needs_flag(function: Value, further_arguments: Sequence[Value]) -> bool:
    """Return whether a rate function has the old form f(t, y, flag, …), to which the solver passes an empty flag."""
    if not isinstance(function, Closure):
        return False
    further_names = [parameter.name for parameter in function.tree.parameters[2:]]
    return further_names[:1] == ["flag"] and len(further_arguments) < len(further_names)


def add_options(problem: Problem, options: Value, further_arguments: Sequence[Value], line: int) -> None:
    """Complete a problem from what follows the start in a call such as ode45(f, times, start, options, p)."""
    if _needs_flag(problem.function, further_arguments):
        further_arguments = ["", *further_arguments]
    problem.others = [("", argument) for argument in further_arguments]
    option_names = {str(name).lower() for name in options.names} if isinstance(options, Listing) else set()
    if problem.solver in _REFUSED:
        problem.refusal = Unknown(line, _REFUSED[problem.solver])
    elif "mass" in option_names:
        problem.refusal = Unknown(line, "a mass matrix")
    if "events" in option_names:
        problem.cautions.append(_EVENTS)
    if isinstance(options, Missing | Unknown):
        problem.cautions.append(_UNKNOWN_OPTIONS)
