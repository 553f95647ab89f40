"""Writes a Python script that needs only SciPy. A model's words go into it only as comments."""

import keyword
from collections.abc import Collection, Sequence

from hivdash.encoding import printable
from hivdash.formats.exports.common import floor, rates, remarks, with_past_states
from hivdash.formats.notation import Condition, Text
from hivdash.models.declaration import Parameter
from hivdash.models.formulas.expression import FUNCTIONS, Expr, parts
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact
from hivdash.solvers.stretches import INSIDE

_OWN = "t np solve_ivp bisect rates run past state pieces NAMES START HORIZON JUMPS float len print map zip repr sorted"
# The first two lines are ours, since Python reads an encoding from a comment there.
_HEAD = '''"""Runs a model with SciPy, and prints its states as CSV."""

{remarks}

{imports}import numpy as np
{functions}from scipy.integrate import solve_ivp

{parameters}

NAMES = {names}
START = [{start}]
HORIZON = {horizon}
JUMPS = [{jumps}]  # the solver starts afresh at each; they hold for the values above
'''
_PAST = '''
pieces = []  # the run so far


def past(t, delay, state):
    """Before time 0 the states equal their starts."""
    if delay == 0 or t <= delay or not pieces:
        return START if delay else state
    return pieces[max(bisect(pieces, t - delay, key=lambda piece: piece.t_min) - 1, 0)](t - delay)
'''
_RUN = '''

def rates(t, state):
    [{states}] = state
{definitions}    return [
{rates}    ]


def run(times):
    """One row of states for each of the times, which rise from 0."""
    {pieces}
    ends, state, begin = {{*JUMPS, times[-1]}}, START, 0.0{steps}
    for end in sorted(each for each in ends if each <= times[-1]):
        if end - begin > 1e-12 * end:
            # Just inside the stretch, so that a jump at either end is not seen.
            low, high = begin * (1 + {inside}), end * (1 - {inside})
            solution = solve_ivp(
                lambda t, state: rates(min(max(t, low), high), state),
                (begin, end), state, method="LSODA", rtol=1e-10, atol={floor}, dense_output=True,
                first_step=1e-9 * (end - begin),
            )
            if not solution.success:
                raise RuntimeError(solution.message)
            pieces.append(solution.sol)
            state, begin = solution.y[:, -1], end
    places = np.searchsorted([piece.t_max for piece in pieces[:-1]], times)
    return np.array([pieces[place](t) for place, t in zip(places, times)])


if __name__ == "__main__":
    times = np.linspace(0, HORIZON, 501)
    print("t", *NAMES, sep=",")
    for t, row in zip(times, run(times)):
        print(t, *row, sep=",")
'''
_STEPS = """
    # The method of steps: no stretch is longer than the shortest delay.
{constants}    shortest = min([delay for delay in [{delays}] if delay > 0], default=times[-1])
    ends.update(np.arange(shortest, times[-1], shortest))"""
_LOCAL = "times ends begin end low high solution places row shortest delay RuntimeError"


class _Python(Text):
    def __init__(self, names: Names, states: Sequence[str]) -> None:
        super().__init__(lambda each: each if each == "t" else names[each])
        self._states = states

    def past(self, value: Expr, delay: Expr) -> str:
        return f"past(t, {self(delay)}, state)[{self._states.index(value.value)}]"

    def power(self, base: Expr, exponent: Expr) -> str:
        return f"{self.within(base, 'pow')}**{self.within(exponent, 'mul')}"

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        return f"({self(then)} if {self.condition(condition)} else {self(otherwise)})"

    def call(self, function: str, args: Sequence[Expr]) -> str:
        return f"float({self(args[0])} >= 0)" if function == "step" else super().call(function, args)


def _remark(parameter: Parameter) -> str:
    return "  # " + printable(", ".join(filter(None, [parameter.label, parameter.unit]))) if parameter.label else ""


def write(scenario: Scenario, jumps: Sequence[float]) -> str:
    model = with_past_states(scenario.model)
    names = Names(model.all_names, [*keyword.kwlist, *FUNCTIONS, *_OWN.split(), *_LOCAL.split()])
    code, formulas = _Python(names, model.state_names), rates(model)
    needed = model.equations.names_behind(*formulas.values())
    definitions = {label: x for label, x in model.definitions.items() if label in needed}
    used = parts([*formulas.values(), *definitions.values()])
    called, delays = {x.op for x in used}, list(dict.fromkeys(x.args[1] for x in used if x.op == "past"))
    in_delays = model.equations.names_behind(*delays)

    def assigned(labels: Collection[str]) -> str:
        return "".join(f"    {names[label]} = {code(x)}\n" for label, x in definitions.items() if label in labels)

    functions = sorted(called & FUNCTIONS.keys() - {"step", "abs", "min", "max"})
    parameters = [
        f"{names[each.name]} = {value!r}{_remark(each)}"
        for each, value in zip(model.parameters, scenario.values, strict=True)
    ]
    head = _HEAD.format(
        remarks="\n".join(f"# {line}" for line in remarks(model, names)),
        imports="from bisect import bisect\n\n" * bool(delays),
        functions=f"from numpy import {', '.join(functions)}\n" * bool(functions),
        parameters="\n".join(parameters),
        names=ascii(list(model.state_names)),
        start=", ".join(map(repr, scenario.start)),
        horizon=exact(scenario.t_end),
        jumps=", ".join(map(exact, jumps)),
    )
    body = _RUN.format(
        states=", ".join(names[state] for state in model.state_names),
        definitions=assigned(definitions),
        rates="".join(f"        {code(rate)},  # {names[state]}\n" for state, rate in formulas.items()),
        floor=floor(scenario),
        inside=INSIDE,
        pieces="pieces.clear()" if delays else "pieces = []",
        steps=_STEPS.format(constants=assigned(in_delays), delays=", ".join(map(code, delays))) * bool(delays),
    )
    return head + _PAST * bool(delays) + body
