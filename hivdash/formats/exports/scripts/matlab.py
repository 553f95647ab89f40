"""A file that runs in MATLAB and in Octave, with no toolbox."""

from collections.abc import Collection, Sequence
from typing import ClassVar

from hivdash.encoding import printable
from hivdash.formats.exports.common import floor
from hivdash.formats.exports.scripts import matlab_parts
from hivdash.formats.exports.scripts.common import Code, Script
from hivdash.formats.notation import Condition
from hivdash.models.formulas.expression import Expr
from hivdash.models.in_time.events import Event
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact
from hivdash.solvers.stretches import INSIDE

_KEYWORDS = (
    "break case catch classdef continue do else elseif end endif endfor endwhile endswitch endfunction for function "
    "global otherwise parfor persistent return spmd switch try until while"
)
_OWN = "t state par history past choose change holds double floor ceil mod atan logical horizon"


class _Matlab(Code):
    CALLS: ClassVar = {"step": "double({0} >= 0)"}
    PAST = "past(t, {delay}, state, history, {from_1})"

    def power(self, base: Expr, exponent: Expr) -> str:
        """MATLAB reads a^b^c from the left."""
        return f"{self.within(base, 'pow')}^{self.within(exponent, 'pow')}"

    def condition(self, condition: Condition) -> str:
        return super().condition(condition._replace(sign=condition.sign.replace("!", "~")))

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        return f"choose({self.condition(condition)}, {self(then)}, {self(otherwise)})"


class _Script(Script):
    CODE, COMMENT, DEFINITION = _Matlab, "%", "{name} = {formula};\n"

    def spelt(self, label: str) -> str:
        """Return a name as the functions spell it. A parameter that no event sets is a field of par."""
        is_field = label in self.model.parameter_names and label not in self.set_by_events
        return f"par.{self.names[label]}" if is_field else self.names[label]

    @property
    def _history(self) -> str:
        return ", history" * bool(self.delays)

    def _function(self, result: str, name: str, formulas: Collection[Expr], body: str, comment: str = "") -> str:
        return matlab_parts.FUNCTION.format(
            result=result,
            name=name,
            history=self._history,
            comment=comment,
            states="\n".join(f"{self.names[state]} = state({i});" for i, state in enumerate(self.carried, 1)),
            definitions=self.definitions(formulas),
            body=body,
        )

    def _event(self, name: str, event: Event) -> str:
        values = [value for _, value in event.assignments]
        targets = [f"state({self.carried.index(each) + 1})" for each in event.targets]
        body = f"[{', '.join(targets)}] = deal({', '.join(map(self.code, values))});"
        return self._function("state", name, values, body, f"% {printable(event.occasion)}\n")

    def _stretches(self) -> str:
        if not self.events:
            return matlab_parts.STRETCHES.format(inside=INSIDE, history=self._history)
        run = matlab_parts.STRETCHES_WITH_EVENTS.format(inside=INSIDE, history=self._history)
        body = f"holds = [{', '.join(f'({self.code.test(each)})' for each in self.tests.values())}];"
        functions = [self._event(*each) for each in self.events.items()]
        return "".join([*functions, self._function("holds", "conditions", self.tests.values(), body), run])

    def _call_of_driver(self) -> str:
        """Return the lines that list any events, and solve the model in stretches."""
        if not self.events:
            return matlab_parts.CALL
        return matlab_parts.CALL_WITH_EVENTS.format(
            timed=", ".join(f"{{@{label}, {self.schedule(event)}}}" for label, event in self.timed.items()),
            conditional=", ".join(f"@{label}" for label in self.tests),
            count=len(self.model.states),
        )

    def _main(self, is_plain: bool) -> str:
        model, scenario = self.model, self.scenario
        values, start = (
            zip(model.parameters, scenario.values, strict=True),
            zip(model.states, scenario.start, strict=True),
        )
        parameters = [f"par.{self.names[each.name]} = {exact(x)};{self.comment(each)}" for each, x in values]
        delays = ", ".join(f"({each})" for each in self.at_first(self.delays))
        steps = matlab_parts.STEPS.format(delays=delays) * bool(delays)
        in_stretches = matlab_parts.RUN_IN_STRETCHES.format(
            jumps=", ".join(map(exact, self.jumps)), steps=steps, call=self._call_of_driver()
        )
        start_lines = [f"    {exact(x)}{self.comment(s) or f'  % {self.names[s.name]}'}\n" for s, x in start]
        start_lines += [f"    par.{self.names[each]}\n" for each in self.set_by_events]
        return matlab_parts.MAIN.format(
            remarks=self.remarks(),
            parameters="\n".join(parameters) or "par = struct();",
            start="".join(start_lines),
            horizon=exact(scenario.t_end),
            floor=floor(scenario),
            names=",".join(self.names[each] for each in model.state_names),
            run=matlab_parts.RUN if is_plain else in_stretches,
        )

    def write(self) -> str:
        is_plain = not (self.jumps or self.delays or self.events)
        lines = "".join(f"    {self.code(x)}  % {self.names[state]}\n" for state, x in self.rates.items())
        lines += "".join(f"    0  % {self.names[each]}, which only events change\n" for each in self.set_by_events)
        functions = self._function("change", "rates", self.rates.values(), f"change = [\n{lines}];")
        functions += "" if is_plain else self._stretches()
        helpers = matlab_parts.PAST * bool(self.delays) + matlab_parts.CHOOSE * ("choose(" in functions)
        return self._main(is_plain) + functions + helpers


def fixed_parts() -> list[str]:
    """Return the code of every driver and helper that an exported file can hold."""
    drivers = (matlab_parts.STRETCHES, matlab_parts.STRETCHES_WITH_EVENTS)
    written = [each.format(inside=INSIDE, history=history) for each in drivers for history in ("", ", history")]
    return [matlab_parts.PAST, *written]


def write(scenario: Scenario, jumps: Sequence[float]) -> str:
    return _Script(scenario, jumps, [*_KEYWORDS.split(), *_OWN.split()]).write()
