"""Writes a Python script that needs only SciPy."""

import keyword
from collections.abc import Collection, Sequence
from typing import ClassVar

from hivdash.encoding import printable
from hivdash.formats.exports.common import absolute_tolerance
from hivdash.formats.exports.scripts.common import Code, Script
from hivdash.formats.exports.scripts.python_parts import EVENTS, FUNCTION, HEAD, MAIN, PAST, RUN, RUN_WITH_EVENTS, STEPS
from hivdash.formats.notation import Condition
from hivdash.models.formulas.expression import RESERVED, Expr
from hivdash.models.in_time.events import Event
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact
from hivdash.solvers.segments import INSIDE

# The names that the script's own code uses, which a model's names must avoid.
_OWN = "t np solve_ivp bisect rates run past state pieces NAMES START HORIZON JUMPS float len print map zip repr sorted"
_LOCAL = "times ends begin end low high solution places row shortest delay DELAYS RuntimeError"
_WITH_EVENTS = "TIMED WHEN respond conditions enumerate due place holds has_changed rows times_of"
_FROM_NUMPY = {*RESERVED} - {"if", "step", "abs", "min", "max"}


class _Python(Code):
    CALLS: ClassVar = {
        "step": "float({0} >= 0)",
        "floor": "np.floor({0})",
        "ceil": "np.ceil({0})",
        "mod": "np.mod({0}, {1})",
        "atan": "np.arctan({0})",
    }
    PAST = "past(t, {delay}, state)[{from_0}]"
    AND = "and"
    OR = "or"

    def power(self, base: Expr, exponent: Expr) -> str:
        return f"{self.within(base, 'pow')}**{self.within(exponent, 'mul')}"

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        return f"({self(then)} if {self.condition(condition)} else {self(otherwise)})"


class _Script(Script):
    CODE = _Python
    DEFINITION = "    {name} = {formula}\n"

    def _function(self, name: str, formulas: Collection[Expr], body: str, opening: str = "") -> str:
        """Return a function that unpacks the state, works out the definitions that `formulas` need, and runs `body`."""
        states = self.listed(self.carried)
        definitions = self.definitions(formulas)
        return FUNCTION.format(name=name, opening=opening, states=states, definitions=definitions, body=body)

    def _head(self) -> str:
        """Return the imports, the parameters and the constants of the run."""
        model, scenario = self.model, self.scenario
        functions = sorted({part.op for part in self.subexpressions} & _FROM_NUMPY)
        parameters = [
            f"{self.names[parameter.name]} = {value!r}{self.comment(parameter)}"
            for parameter, value in zip(model.parameters, scenario.values, strict=True)
        ]
        delays = f"\nDELAYS = [{', '.join(self.at_start(self.delays))}]" if self.delays else ""
        return HEAD.format(
            remarks=self.remarks(),
            imports="from bisect import bisect\n\n" if self.delays else "",
            functions=f"from numpy import {', '.join(functions)}\n" if functions else "",
            parameters="\n".join(parameters),
            names=ascii(list(model.state_names)),
            start=", ".join([*map(repr, scenario.start), *map(self.spelt, self.set_by_events)]),
            delays=delays,
            horizon=exact(scenario.t_end),
            jumps=", ".join(map(exact, self.jumps)),
        )

    def _event(self, name: str, event: Event) -> str:
        values = [value for _, value in event.assignments]
        body = f"    {self.listed(event.targets)} = {', '.join(map(self.code, values))}\n"
        body += f"    return [{self.listed(self.carried)}]"
        return self._function(name, values, body, f"    # {printable(event.occasion)}\n")

    def _events(self) -> str:
        """Return a function for each event, one for their conditions, and the lists that say when they happen."""
        functions = [self._event(label, event) for label, event in self.events.items()]
        body = f"    return [{', '.join(map(self.code.test, self.conditions.values()))}]"
        timed = ", ".join(f"({label}, {self.schedule(event)})" for label, event in self.timed.items())
        lists = EVENTS.format(timed=timed, conditional=", ".join(self.conditions))
        return "".join([*functions, self._function("conditions", self.conditions.values(), body), lists])

    def write(self) -> str:
        """Return the whole script."""
        lines = [f"        {self.code(rate)},  # {self.names[state]}\n" for state, rate in self.rates.items()]
        lines += [f"        0,  # {self.names[label]}, which only events change\n" for label in self.set_by_events]
        sections = [self._head()]
        if self.delays:
            sections.append(PAST)
        sections.append(self._function("rates", self.rates.values(), f"    return [\n{''.join(lines)}    ]"))
        if self.events:
            sections.append(self._events())
        return "".join(
            [*sections, _driver(bool(self.events), bool(self.delays), absolute_tolerance(self.scenario)), MAIN]
        )


def _driver(has_events: bool, has_delays: bool, tolerance: str) -> str:
    """Return the functions that solve a model of one kind, with this absolute tolerance."""
    return (RUN_WITH_EVENTS if has_events else RUN).format(
        floor=tolerance,
        inside=INSIDE,
        pieces="pieces.clear()" if has_delays else "pieces = []",
        steps=STEPS if has_delays else "",
    )


def fixed_parts() -> list[str]:
    """Return the code of every driver and helper that an exported script can hold."""
    return [PAST, *(_driver(events, delays, "0") for events in (False, True) for delays in (False, True))]


def write(scenario: Scenario, jumps: Sequence[float]) -> str:
    """Return a scenario as a Python script. `jumps` holds the times at which its rates jump."""
    taken = [*keyword.kwlist, *_OWN.split(), *_LOCAL.split()]
    if scenario.model.dynamics.events:
        taken += _WITH_EVENTS.split()
    return _Script(scenario, jumps, taken).write()
