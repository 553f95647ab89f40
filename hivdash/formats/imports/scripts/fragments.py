"""Scripts that call no solver: a rate function alone, or only lines such as dSdt = …"""

import re
from collections.abc import Iterator, Mapping, Sequence

from hivdash.formats.imports.scripts.derivatives import FORMS, state_of
from hivdash.formats.imports.scripts.functions import Closure
from hivdash.formats.imports.scripts.quantities import varies, written_out
from hivdash.formats.imports.scripts.runs import Problem, Run
from hivdash.formats.imports.scripts.syntax import (
    Argument,
    Assign,
    Block,
    Call,
    Exit,
    Function,
    Index,
    Name,
    Node,
    Parameter,
    Unpacking,
    operation,
    variables_of,
    within,
    words_in,
)
from hivdash.formats.imports.scripts.values import NOTHING, Array, Entry, Grid, Listing, Missing, Value
from hivdash.formats.imports.scripts.walker import Walker
from hivdash.models.formulas.expression import Expr, subexpressions

_TIME = re.compile(r"(?i)t+|_t?|~|times?|(?:current|cur)[._]?time(?:point)?|t[._]?(?:now|span)|years?|days?")
_STARTS = "y0 x0 init inits yini state initial initial_state initial.state initial_values initial_conditions start"
_TIMES = "times tspan t_span t time"
_MOST_CANDIDATES = 12
_VECTORS = {"R": "c", "Python": "[]", "MATLAB": "vertcat"}


def functions_in(walker: Walker) -> list[Closure]:
    """Those that no other function mentions come first."""
    values = (value for scope in walker.file_scopes for value in scope.variables.values())
    found = list({each.tree: each for each in values if isinstance(each, Closure)}.values())
    return sorted(found, key=lambda each: (is_helper(each, found), each.tree.line))


def is_helper(function: Closure, others: Sequence[Closure]) -> bool:
    return any((function.tree.name or function.variable) in each.words for each in others if each is not function)


def _variable(walker: Walker, name: str) -> Value:
    found = (scope.variables[name] for scope in walker.file_scopes if name in scope.variables)
    return next((each for each in found if not isinstance(each, Missing)), NOTHING)


def _vector_named(walker: Walker, names: Sequence[str]) -> tuple[str, Value]:
    found = ((name, _variable(walker, name)) for name in names)
    return next(((name, value) for name, value in found if isinstance(value, Array | Listing | Grid)), ("", None))


def _run_of(walker: Walker, function: Closure) -> Run:
    """Its arguments, its start and its times are sought among the script's variables, by name."""
    parameters, line = [each for each in function.tree.parameters if not each.gathers], function.tree.line
    place_of_time = next((i for i, each in enumerate(parameters[:2]) if _TIME.fullmatch(each.name)), None)
    state = parameters[1 if place_of_time == 0 else 0].name
    others: list[Entry] = []
    taken = []
    for each in parameters[1 if place_of_time is None else 2 :]:
        if (value := _variable(walker, each.name)) is not NOTHING:
            others.append((each.name, value))
            taken.append(each.name)
    times_name, times = _vector_named(walker, _TIMES.split())
    start_name, start = _vector_named(walker, [f"{state}0", *_STARTS.split()])
    for name, tried in [(start_name, start)] * bool(start_name) + [("", Missing(f"{state}0", line))]:
        guessed = ", ".join(filter(None, [*taken, name, times_name]))
        cautions = [f"No solver is called, so these were matched by their names: {guessed}."] * bool(guessed)
        run = walker.runs.run_of(Problem("", function, tried, times, others, place_of_time, cautions=cautions), line)
        if not run.fault and run.miscount is None:
            break
    return run


def _has_a_loss(rates: Sequence[Value]) -> bool:
    """Return whether anything is subtracted in some rates, other than within a comparison."""
    formulas = [written_out(each) for each in rates if isinstance(each, Expr)]
    comparisons = {x for x in subexpressions(formulas) if x.op == "step"}
    return any(x.op == "neg" or (x.op == "number" and x.value < 0) for x in subexpressions(formulas, comparisons))


def _looks_like_rates(run: Run) -> bool:
    """Return whether a function that no solver is given is a rate function, and not a helper such as a tally."""
    if run.miscount is not None or not run.rates:
        return False
    is_timed = run.problem.place_of_time is not None
    if run.fault:
        return is_timed and len(run.states) > 1
    if not any(isinstance(each, Expr) and varies(each) for each in run.rates):
        return False
    return is_timed or (len(run.states) > 1 and _has_a_loss(run.rates))


def lone_functions(walker: Walker) -> list[Run]:
    functions, found = functions_in(walker), list[tuple[Closure, Run]]()
    for each in functions[:_MOST_CANDIDATES]:
        names = [parameter.name for parameter in each.tree.parameters if not parameter.gathers]
        has_states = names and not (len(names) == 1 and _TIME.fullmatch(names[0]))
        takes_a_function = any(
            isinstance(x, Call) and getattr(x.function, "text", "") in names for x in within(each.tree)
        )
        if has_states and not takes_a_function and not is_helper(each, [closure for closure, _ in found]):
            run = _run_of(walker, each)
            found += [(each, run)] * (_looks_like_rates(run) or bool(run.fault and _has_usual_parameters(names)))
    runs = [run for _, run in found]
    return [each for each in runs if len(each.states) > 1] or runs


def _has_usual_parameters(names: Sequence[str]) -> bool:
    return len(names) > 1 and any(map(_TIME.fullmatch, names[:2])) and not {"y", "x", "state"}.isdisjoint(names[:2])


def _derivatives(statements: Sequence[Node]) -> Iterator[tuple[str, str]]:
    """Each state, with the variable that holds its rate."""
    assigned = {
        each.target.text: each.value
        for each in statements
        if isinstance(each, Assign) and isinstance(each.target, Name)
    }
    for form in FORMS:
        found = {match[1]: label for label in assigned if (match := form.fullmatch(label))}
        if form is FORMS[-1]:  # a derivative, unlike a death rate, is not a plain number and is not used by others
            found = {state: label for state, label in found.items() if words_in(assigned[label]) & found.keys()}
        if found:
            return iter(found.items())
    return iter(())


def _as_function(body: Block, walker: Walker) -> Function | None:
    """As if the lines stood in a rate function."""
    line, statements = body.line, body.statements
    buffers = [
        name
        for each in statements
        if isinstance(each, Assign) and isinstance(each.target, Index)
        for name in variables_of(each.target)
    ]
    result: Node
    if buffer := next(filter(state_of, buffers), ""):
        states, result = [state_of(buffer)], Name(line, buffer)
        parameter, opening = states[0], []
    elif derivatives := dict(_derivatives(statements)):
        states, parameter = list(derivatives), "the states"
        result = operation(line, _VECTORS[walker.LANGUAGE], *(Name(line, each) for each in derivatives.values()))
        targets = Unpacking(line, tuple(Argument(line, Name(line, each)) for each in states))
        opening = [Assign(line, targets, Name(line, parameter))]
    else:
        return None
    own = {"t", *states}
    kept = [
        each
        for each in statements
        if not isinstance(each, Exit) and not (isinstance(each, Assign) and own & {*variables_of(each.target)})
    ]
    result = operation(line, "list", result) if walker.LANGUAGE == "R" else result
    return Function(line, (Parameter(line, "t"), Parameter(line, parameter)), Block(line, (*opening, *kept, result)))


def bare_lines(walker: Walker, bodies: Mapping[str, Block]) -> list[Run]:
    for name, body in bodies.items():
        if function := _as_function(body, walker):
            return [_run_of(walker, Closure(walker, function, walker.modules.get(name, walker.top)))]
    return []
