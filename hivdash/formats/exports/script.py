"""Writes a Python script that needs only SciPy. A model's words go into it only as comments."""

import keyword
from collections.abc import Collection, Iterable, Sequence

from hivdash.encoding import printable
from hivdash.formats.exports.common import floor, rates, remarks, set_parameters, with_past_states
from hivdash.formats.exports.script_parts import FUNCTION, HEAD, MAIN, PAST, RUN, RUN_WITH_EVENTS, STEPS
from hivdash.formats.notation import Condition, Text
from hivdash.models.declaration import Parameter
from hivdash.models.formulas.expression import RESERVED, Expr, parts
from hivdash.models.in_time.events import Event
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact
from hivdash.solvers.stretches import INSIDE

_OWN = "t np solve_ivp bisect rates run past state pieces NAMES START HORIZON JUMPS float len print map zip repr sorted"
_LOCAL = "times ends begin end low high solution places row shortest delay RuntimeError"
_WITH_EVENTS = "TIMED WHEN respond conditions enumerate due place holds has_changed rows at_first"
_IN_NUMPY = {"floor": "np.floor", "ceil": "np.ceil", "mod": "np.mod", "atan": "np.arctan"}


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
        if function == "step":
            return f"float({self(args[0])} >= 0)"
        return super().call(_IN_NUMPY.get(function, function), args)


def _remark(parameter: Parameter) -> str:
    return "  # " + printable(", ".join(filter(None, [parameter.label, parameter.unit]))) if parameter.label else ""


class _Script:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.model = scenario, with_past_states(scenario.model)
        taken = [*keyword.kwlist, *RESERVED, *_OWN.split(), *_LOCAL.split()]
        self.names = Names(self.model.all_names, taken + _WITH_EVENTS.split() * bool(self.model.events))
        self.code, self.rates = _Python(self.names, self.model.state_names), rates(self.model)
        formulas = [*self.rates.values(), *(x for each in self.model.events for x in (*each.formulas, *each.schedule))]
        self.used = parts([*formulas, *self._behind(formulas).values()])
        self.delays = list(dict.fromkeys(x.args[1] for x in self.used if x.op == "past"))

    def _behind(self, formulas: Collection[Expr]) -> dict[str, Expr]:
        needed = self.model.equations.names_behind(*formulas)
        return {label: x for label, x in self.model.definitions.items() if label in needed}

    def _definitions(self, formulas: Collection[Expr]) -> str:
        return "".join(f"    {self.names[label]} = {self.code(x)}\n" for label, x in self._behind(formulas).items())

    def _listed(self, labels: Iterable[str]) -> str:
        return ", ".join(self.names[label] for label in labels)

    def _function(self, name: str, formulas: Collection[Expr], body: str, opening: str = "") -> str:
        states, definitions = self._listed(self.model.state_names), self._definitions(formulas)
        return FUNCTION.format(name=name, opening=opening, states=states, definitions=definitions, body=body)

    def _head(self, jumps: Sequence[float]) -> str:
        model, scenario = self.model, self.scenario
        functions = sorted({x.op for x in self.used} & {*RESERVED} - {"if", "step", "abs", "min", "max"})
        parameters = [
            f"{self.names[each.name]} = {value!r}{_remark(each)}"
            for each, value in zip(model.parameters, scenario.values, strict=True)
        ]
        return HEAD.format(
            remarks="\n".join(f"# {line}" for line in remarks(model, self.names)),
            imports="from bisect import bisect\n\n" * bool(self.delays),
            functions=f"from numpy import {', '.join(functions)}\n" * bool(functions),
            parameters="\n".join(parameters),
            names=ascii(list(model.state_names)),
            start=", ".join(map(repr, scenario.start)),
            horizon=exact(scenario.t_end),
            jumps=", ".join(map(exact, jumps)),
        )

    def _event(self, name: str, event: Event) -> str:
        values = [value for _, value in event.assignments]
        changed = self._listed(each for each in event.targets if each in self.model.parameter_names)
        opening = f"    # {printable(event.occasion)}\n" + f"    global {changed}\n" * bool(changed)
        body = f"    {self._listed(event.targets)} = {', '.join(map(self.code, values))}\n"
        return self._function(name, values, f"{body}    return [{self._listed(self.model.state_names)}]", opening)

    def _times(self, event: Event) -> str:
        first, *repeating = (self.code(self.model.equations.at_first(x)) for x in event.schedule)
        if not repeating:
            return f"[{first}]"
        gap, last = repeating[0], f"min({repeating[1]}, HORIZON)" if repeating[1:] else "HORIZON"
        return f"np.arange({first}, {last} + 1e-9*({gap}), {gap})"

    def _run_with_events(self, **parts_of_run: str) -> str:
        events = {self.names.fresh(f"event_{i}"): each for i, each in enumerate(self.model.events, 1)}
        tests = {label: each.condition for label, each in events.items() if each.condition is not None}
        body = f"    return [{', '.join(map(self.code.test, tests.values()))}]"
        changed = self._listed(set_parameters(self.model))
        run = RUN_WITH_EVENTS.format(
            timed=", ".join(f"({label}, {self._times(x)})" for label, x in events.items() if label not in tests),
            conditional=", ".join(tests),
            keep=f"global {changed}\n    at_first = [{changed}]\n    " * bool(changed),
            restore=f"\n    [{changed}] = at_first" * bool(changed),
            **parts_of_run,
        )
        functions = [self._event(*each) for each in events.items()]
        return "".join([*functions, self._function("conditions", tests.values(), body), run])

    def write(self, jumps: Sequence[float]) -> str:
        lines = "".join(f"        {self.code(x)},  # {self.names[state]}\n" for state, x in self.rates.items())
        steps = STEPS.format(constants=self._definitions(self.delays), delays=", ".join(map(self.code, self.delays)))
        run = (self._run_with_events if self.model.events else RUN.format)(
            floor=floor(self.scenario),
            inside=str(INSIDE),
            pieces="pieces.clear()" if self.delays else "pieces = []",
            steps=steps * bool(self.delays),
        )
        function = self._function("rates", self.rates.values(), f"    return [\n{lines}    ]")
        return self._head(jumps) + PAST * bool(self.delays) + function + run + MAIN


def write(scenario: Scenario, jumps: Sequence[float]) -> str:
    return _Script(scenario).write(jumps)
