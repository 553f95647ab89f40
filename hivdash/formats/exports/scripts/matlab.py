"""Writes a file that runs in MATLAB and in Octave, with no toolbox."""

from collections.abc import Collection, Sequence
from typing import ClassVar

from hivdash.encoding import printable
from hivdash.formats.exports.common import absolute_tolerance
from hivdash.formats.exports.scripts import matlab_parts
from hivdash.formats.exports.scripts.common import Code, Script
from hivdash.formats.notation import Condition
from hivdash.models.formulas.expression import Expr
from hivdash.models.in_time.events import Event
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact
from hivdash.solvers.segments import INSIDE

_KEYWORDS = (
    "break case catch classdef continue do else elseif end endif endfor endwhile endswitch endfunction for function "
    "global otherwise parfor persistent return spmd switch try until while"
)
_SCRIPT_WORDS = "t state par history past choose change holds double floor ceil mod atan logical horizon"


class _Matlab(Code):
    CALLS: ClassVar = {"step": "double({0} >= 0)"}
    PAST = "past(t, {delay}, state, history, {from_1})"

    def power(self, base: Expr, exponent: Expr) -> str:
        """Print a power with brackets round a power in its exponent, since MATLAB reads a^b^c from the left."""
        return f"{self.within(base, 'pow')}^{self.within(exponent, 'pow')}"

    def condition(self, condition: Condition) -> str:
        return super().condition(condition._replace(sign=condition.sign.replace("!", "~")))

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        return f"choose({self.condition(condition)}, {self(then)}, {self(otherwise)})"


class _Script(Script):
    CODE = _Matlab
    COMMENT = "%"
    DEFINITION = "{name} = {formula};\n"

    def spelt(self, label: str) -> str:
        """Return a name as the functions spell it. A parameter that no event sets is a field of par."""
        is_field = label in self.model.parameter_names and label not in self.set_by_events
        return f"par.{self.names[label]}" if is_field else self.names[label]

    @property
    def _history(self) -> str:
        """The extra argument that every function takes if the model has delays."""
        return ", history" if self.delays else ""

    def _function(self, result: str, name: str, formulas: Collection[Expr], body: str, comment: str = "") -> str:
        """Return a function that unpacks the state, works out the definitions that `formulas` need, and runs `body`."""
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
        targets = [f"state({self.carried.index(target) + 1})" for target in event.targets]
        body = f"[{', '.join(targets)}] = deal({', '.join(map(self.code, values))});"
        return self._function("state", name, values, body, f"% {printable(event.occasion)}\n")

    def _events_and_driver(self) -> str:
        if not self.events:
            return matlab_parts.STRETCHES.format(inside=INSIDE, history=self._history)
        run = matlab_parts.STRETCHES_WITH_EVENTS.format(inside=INSIDE, history=self._history)
        body = f"holds = [{', '.join(f'({self.code.test(test)})' for test in self.conditions.values())}];"
        functions = [self._event(label, event) for label, event in self.events.items()]
        return "".join([*functions, self._function("holds", "conditions", self.conditions.values(), body), run])

    def _call_of_driver(self) -> str:
        """Return the lines that list any events, and solve the model in stretches."""
        if not self.events:
            return matlab_parts.CALL
        return matlab_parts.CALL_WITH_EVENTS.format(
            timed=", ".join(f"{{@{label}, {self.schedule(event)}}}" for label, event in self.timed.items()),
            conditional=", ".join(f"@{label}" for label in self.conditions),
            count=len(self.model.states),
        )

    def _run_with_driver(self) -> str:
        """Return the lines that list the breakpoints, including those that delays need, and call the driver."""
        steps = ""
        if self.delays:
            steps = matlab_parts.STEPS.format(delays=", ".join(f"({delay})" for delay in self.at_start(self.delays)))
        jumps = ", ".join(map(exact, self.jumps))
        return matlab_parts.RUN_IN_STRETCHES.format(jumps=jumps, steps=steps, call=self._call_of_driver())

    def _main(self, needs_driver: bool) -> str:
        """Return the file's first function, which holds the values and runs the model."""
        model, scenario = self.model, self.scenario
        parameters = [
            f"par.{self.names[parameter.name]} = {exact(value)};{self.comment(parameter)}"
            for parameter, value in zip(model.parameters, scenario.values, strict=True)
        ]
        start_lines = []
        for state, value in zip(model.states, scenario.start, strict=True):
            comment = self.comment(state) or f"  % {self.names[state.name]}"
            start_lines.append(f"    {exact(value)}{comment}\n")
        start_lines += [f"    par.{self.names[parameter]}\n" for parameter in self.set_by_events]
        return matlab_parts.MAIN.format(
            remarks=self.remarks(),
            parameters="\n".join(parameters) or "par = struct();",
            start="".join(start_lines),
            horizon=exact(scenario.t_end),
            floor=absolute_tolerance(scenario),
            names=",".join(self.names[state] for state in model.state_names),
            run=self._run_with_driver() if needs_driver else matlab_parts.RUN,
        )

    def write(self) -> str:
        """Return the whole file."""
        needs_driver = bool(self.jumps or self.delays or self.events)
        lines = "".join(f"    {self.code(rate)}  % {self.names[state]}\n" for state, rate in self.rates.items())
        lines += "".join(f"    0  % {self.names[label]}, which only events change\n" for label in self.set_by_events)
        functions = self._function("change", "rates", self.rates.values(), f"change = [\n{lines}];")
        if needs_driver:
            functions += self._events_and_driver()
        sections = [self._main(needs_driver), functions]
        if self.delays:
            sections.append(matlab_parts.PAST)
        if "choose(" in functions:
            sections.append(matlab_parts.CHOOSE)
        return "".join(sections)


def fixed_parts() -> list[str]:
    """Return the code of every driver and helper that an exported file can hold."""
    drivers = (matlab_parts.STRETCHES, matlab_parts.STRETCHES_WITH_EVENTS)
    written = [driver.format(inside=INSIDE, history=history) for driver in drivers for history in ("", ", history")]
    return [matlab_parts.PAST, *written]


def write(scenario: Scenario, jumps: Sequence[float]) -> str:
    """Return a scenario as a MATLAB function. `jumps` holds the times at which its rates jump."""
    return _Script(scenario, jumps, [*_KEYWORDS.split(), *_SCRIPT_WORDS.split()]).write()
