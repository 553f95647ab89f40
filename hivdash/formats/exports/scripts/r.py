"""Writes an R script that needs only deSolve."""

from collections.abc import Collection, Sequence
from typing import ClassVar

from hivdash.encoding import printable
from hivdash.formats.exports.common import absolute_tolerance
from hivdash.formats.exports.scripts import r_parts
from hivdash.formats.exports.scripts.common import Code, Script
from hivdash.formats.notation import Condition
from hivdash.models.formulas.expression import Expr
from hivdash.models.in_time.events import Event
from hivdash.models.quantities import Parameter, State
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact

# A variable does not hide a function in R, so c and list can be a model's own.
_KEYWORDS = "else repeat while function for in next break TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_ NA_character_"
_OWN = "t time state last_event recursive NA_complex_"


class _R(Code):
    CALLS: ClassVar = {"step": "as.numeric({0} >= 0)", "ceil": "ceiling({0})", "mod": "(({0}) %% ({1}))"}
    PAST = "past(t, {delay}, state)[[{from_1}]]"

    def choice(self, condition: Condition, then: Expr, otherwise: Expr) -> str:
        return f"(if ({self.condition(condition)}) {self(then)} else {self(otherwise)})"


class _Script(Script):
    CODE = _R
    DEFINITION = "    {name} <- {formula}\n"

    def _function(self, name: str, formulas: Collection[Expr], body: str, comment: str = "") -> str:
        """Return a function that works out the definitions that `formulas` need, and runs `body`."""
        return r_parts.FUNCTION.format(name=name, definitions=self.definitions(formulas), body=body, comment=comment)

    def _vector(self, entries: Sequence[tuple[Parameter | State, float]]) -> str:
        """Return a named vector, with one quantity, its value and its comment to a line."""
        if not entries:
            return "NULL"
        lines = []
        for position, (quantity, value) in enumerate(entries, 1):
            comma = "," if position < len(entries) else ""
            lines.append(f"  {self.names[quantity.name]} = {exact(value)}{comma}{self.comment(quantity)}\n")
        return f"c(\n{''.join(lines)})"

    def _head(self) -> str:
        """Return the remarks, the parameters and the start, which includes the parameters that events set."""
        model, scenario = self.model, self.scenario
        values = list(zip(model.parameters, scenario.values, strict=True))
        start: list[tuple[Parameter | State, float]] = list(zip(model.states, scenario.start, strict=True))
        start += [(parameter, value) for parameter, value in values if parameter.name in self.set_by_events]
        constants = [(parameter, value) for parameter, value in values if parameter.name not in self.set_by_events]
        remarks = self.remarks()
        if self.delays and self.conditions:
            remarks += r_parts.SMOOTHED
        return r_parts.HEAD.format(
            remarks=remarks,
            parameters=self._vector(constants),
            start=self._vector(start),
            horizon=exact(scenario.t_end),
        )

    def _rates(self) -> str:
        named = {self.names.fresh(f"d{self.names[state]}"): rate for state, rate in self.rates.items()}
        lines = "".join(f"    {name} <- {self.code(rate)}\n" for name, rate in named.items())
        listed = ", ".join([*named, *["0"] * len(self.set_by_events)])
        return self._function("rates", self.rates.values(), f"{lines}    list(c({listed}))")

    def _event(self, name: str, event: Event) -> str:
        values = [value for _, value in event.assignments]
        lines = [f'    state[["{self.names[target]}"]] <- {self.code(value)}\n' for target, value in event.assignments]
        body = f"{''.join(lines)}    state"
        return self._function(name, values, body, f"# {printable(event.occasion)}\n")

    def _events(self) -> str:
        """Return a function for each event, one for their conditions, and the lists that say when they happen."""
        functions = [self._event(label, event) for label, event in self.events.items()]
        if self.conditions:
            body = f"    c({', '.join(map(self.code.test, self.conditions.values()))})"
            functions.append(self._function("conditions", self.conditions.values(), body))
        timed = ", ".join(f"list({label}, {self.schedule(event)})" for label, event in self.timed.items())
        return "".join([*functions, r_parts.EVENTS.format(timed=timed, conditional=", ".join(self.conditions))])

    def _run(self) -> str:
        """Return the code that solves the model, with a driver if the solver has to start afresh on the way."""
        solver = "dede" if self.delays else "ode"
        if not self.events and not self.jumps:
            return r_parts.RUN.format(solver=solver, options=self._options())
        jumps = r_parts.JUMPS.format(jumps=", ".join(map(exact, self.jumps)))
        call = r_parts.CALL.format(solver=solver, options=self._options(), columns=len(self.model.states) + 1)
        if not self.events:
            return jumps + r_parts.WITH_JUMPS + call
        return self._events() + jumps + (r_parts.WITH_EVENTS if self.conditions else r_parts.WITH_TIMED_EVENTS) + call

    def _options(self) -> str:
        """Return the solver's tolerances, and for a model with delays the limits on its steps."""
        options = f"rtol = 1e-10, atol = {absolute_tolerance(self.scenario)}, maxsteps = 1e6"
        if not self.delays:
            return options
        delays = f"with(as.list(parameters), c({', '.join(self.at_start(self.delays))}))"
        if self.events:  # deSolve's past smears a jump over the next step
            options += ", hini = 1e-10 * horizon"
        return f"{options},\n  hmax = min(setdiff({delays}, 0), horizon) / 20, control = list(mxhist = 1e6)"

    def write(self) -> str:
        """Return the whole script."""
        past = r_parts.PAST if self.delays else ""
        return self._head() + past + self._rates() + self._run() + r_parts.END


def fixed_parts() -> list[str]:
    """Return the code of every driver and helper that an exported script can hold."""
    return [r_parts.PAST, r_parts.WITH_JUMPS, r_parts.WITH_TIMED_EVENTS, r_parts.WITH_EVENTS]


def write(scenario: Scenario, jumps: Sequence[float]) -> str:
    """Return a scenario as an R script. `jumps` holds the times at which its rates jump."""
    return _Script(scenario, jumps, [*_KEYWORDS.split(), *_OWN.split()]).write()
