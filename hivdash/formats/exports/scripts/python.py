"""A Python script that needs only SciPy."""

import keyword
from collections.abc import Collection, Sequence
from typing import ClassVar

from hivdash.encoding import printable
from hivdash.formats.exports.common import floor, set_parameters
from hivdash.formats.exports.scripts.common import Code, Script
from hivdash.formats.exports.scripts.python_parts import FUNCTION, HEAD, MAIN, PAST, RUN, RUN_WITH_EVENTS, STEPS
from hivdash.formats.notation import Condition
from hivdash.models.formulas.expression import RESERVED, Expr
from hivdash.models.in_time.events import Event
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact
from hivdash.solvers.stretches import INSIDE

_OWN = "t np solve_ivp bisect rates run past state pieces NAMES START HORIZON JUMPS float len print map zip repr sorted"
_LOCAL = "times ends begin end low high solution places row shortest delay RuntimeError"
_WITH_EVENTS = "TIMED WHEN respond conditions enumerate due place holds has_changed rows at_first"


class _Python(Code):
    CALLS: ClassVar = {
        "step": "float({0} >= 0)",
        "floor": "np.floor({0})",
        "ceil": "np.ceil({0})",
        "mod": "np.mod({0}, {1})",
        "atan": "np.arctan({0})",
    }
    PAST, AND, OR = "past(t, {delay}, state)[{from_0}]", "and", "or"

    def power(self, base: Expr, exponent: Expr) -> str:
        return f"{self.within(base, 'pow')}**{self.within(exponent, 'mul')}"

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        return f"({self(then)} if {self.condition(condition)} else {self(otherwise)})"


class _Script(Script):
    CODE, DEFINITION = _Python, "    {name} = {formula}\n"

    def _function(self, name: str, formulas: Collection[Expr], body: str, opening: str = "") -> str:
        states, definitions = self.listed(self.model.state_names), self.definitions(formulas)
        return FUNCTION.format(name=name, opening=opening, states=states, definitions=definitions, body=body)

    def _head(self) -> str:
        model, scenario = self.model, self.scenario
        functions = sorted({x.op for x in self.used} & {*RESERVED} - {"if", "step", "abs", "min", "max"})
        parameters = [
            f"{self.names[each.name]} = {value!r}{self.comment(each)}"
            for each, value in zip(model.parameters, scenario.values, strict=True)
        ]
        return HEAD.format(
            remarks=self.remarks(),
            imports="from bisect import bisect\n\n" * bool(self.delays),
            functions=f"from numpy import {', '.join(functions)}\n" * bool(functions),
            parameters="\n".join(parameters),
            names=ascii(list(model.state_names)),
            start=", ".join(map(repr, scenario.start)),
            horizon=exact(scenario.t_end),
            jumps=", ".join(map(exact, self.jumps)),
        )

    def _event(self, name: str, event: Event) -> str:
        values = [value for _, value in event.assignments]
        changed = self.listed(each for each in event.targets if each in self.model.parameter_names)
        opening = f"    # {printable(event.occasion)}\n" + f"    global {changed}\n" * bool(changed)
        body = f"    {self.listed(event.targets)} = {', '.join(map(self.code, values))}\n"
        return self._function(name, values, f"{body}    return [{self.listed(self.model.state_names)}]", opening)

    def _times(self, event: Event) -> str:
        return self.schedule(event, "[{first}]", "np.arange({first}, {last} + 1e-9*({gap}), {gap})", "HORIZON")

    def _run_with_events(self, **parts_of_run: str) -> str:
        events, tests = self.events, self.tests
        body = f"    return [{', '.join(map(self.code.test, tests.values()))}]"
        changed = self.listed(set_parameters(self.model))
        run = RUN_WITH_EVENTS.format(
            timed=", ".join(f"({label}, {self._times(x)})" for label, x in events.items() if label not in tests),
            conditional=", ".join(tests),
            keep=f"global {changed}\n    at_first = [{changed}]\n    " * bool(changed),
            restore=f"\n    [{changed}] = at_first" * bool(changed),
            **parts_of_run,
        )
        functions = [self._event(*each) for each in events.items()]
        return "".join([*functions, self._function("conditions", tests.values(), body), run])

    def write(self) -> str:
        lines = "".join(f"        {self.code(x)},  # {self.names[state]}\n" for state, x in self.rates.items())
        steps = STEPS.format(constants=self.definitions(self.delays), delays=", ".join(map(self.code, self.delays)))
        run = (self._run_with_events if self.model.events else RUN.format)(
            floor=floor(self.scenario),
            inside=str(INSIDE),
            pieces="pieces.clear()" if self.delays else "pieces = []",
            steps=steps * bool(self.delays),
        )
        function = self._function("rates", self.rates.values(), f"    return [\n{lines}    ]")
        return self._head() + PAST * bool(self.delays) + function + run + MAIN


def write(scenario: Scenario, jumps: Sequence[float]) -> str:
    taken = [*keyword.kwlist, *_OWN.split(), *_LOCAL.split(), *_WITH_EVENTS.split() * bool(scenario.model.events)]
    return _Script(scenario, jumps, taken).write()
