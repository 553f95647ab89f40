"""An R script that needs only deSolve."""

from collections.abc import Collection, Sequence
from typing import ClassVar

from hivdash.encoding import printable
from hivdash.formats.exports.common import floor, set_parameters
from hivdash.formats.exports.scripts import r_parts
from hivdash.formats.exports.scripts.common import Code, Script
from hivdash.formats.notation import Condition
from hivdash.models.declaration import Parameter, State
from hivdash.models.formulas.expression import Expr
from hivdash.models.in_time.events import Event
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


def _vector(entries: Sequence[tuple[str, float, str]]) -> str:
    """One name, value and comment to a line."""
    commas = [","] * (len(entries) - 1) + [""]
    lines = [
        f"  {name} = {exact(x)}{comma}{comment}\n" for (name, x, comment), comma in zip(entries, commas, strict=False)
    ]
    return f"c(\n{''.join(lines)})" if lines else "NULL"


class _Script(Script):
    CODE, DEFINITION = _R, "    {name} <- {formula}\n"

    def _function(self, name: str, formulas: Collection[Expr], body: str, comment: str = "") -> str:
        return r_parts.FUNCTION.format(name=name, definitions=self.definitions(formulas), body=body, comment=comment)

    def _head(self) -> str:
        """A parameter that an event sets is carried as a state."""
        model, scenario, changing = self.model, self.scenario, set_parameters(self.model)
        values = list(zip(model.parameters, scenario.values, strict=True))
        start: list[tuple[Parameter | State, float]] = list(zip(model.states, scenario.start, strict=True))
        start += [each for each in values if each[0].name in changing]
        return r_parts.HEAD.format(
            remarks=self.remarks() + r_parts.SMOOTHED * bool(self.delays and self.tests),
            parameters=_vector([(self.names[p.name], x, self.comment(p)) for p, x in values if p.name not in changing]),
            start=_vector([(self.names[each.name], x, self.comment(each)) for each, x in start]),
            horizon=exact(scenario.t_end),
        )

    def _rates(self) -> str:
        named = {self.names.fresh(f"d{self.names[state]}"): rate for state, rate in self.rates.items()}
        lines = "".join(f"    {name} <- {self.code(rate)}\n" for name, rate in named.items())
        listed = ", ".join([*named, *["0"] * len(set_parameters(self.model))])
        return self._function("rates", self.rates.values(), f"{lines}    list(c({listed}))")

    def _event(self, name: str, event: Event) -> str:
        values = [value for _, value in event.assignments]
        targets = ", ".join(f'"{self.names[each]}"' for each in event.targets)
        body = f"    replace(state, c({targets}), c({', '.join(map(self.code, values))}))"
        return self._function(name, values, body, f"# {printable(event.occasion)}\n")

    def _run_with_events(self, **solving: str) -> str:
        timed = {label: each for label, each in self.events.items() if label not in self.tests}
        repeating = "{first} + ({gap}) * seq(0, max(({last} - ({first})) / ({gap}) + 1e-9, 0))"
        run = (r_parts.RUN_WITH_EVENTS if self.tests else r_parts.RUN_WITH_TIMED_EVENTS).format(
            comma=", " * bool(self.jumps),
            timed=", ".join(timed),
            schedules=", ".join(
                self.schedule(x, "{first}", repeating, exact(self.scenario.t_end)) for x in timed.values()
            ),
            conditional=", ".join(self.tests),
            count=len(self.model.states),
            **solving,
        )
        body = f"    as.logical(c({', '.join(map(self.code.test, self.tests.values()))}))"
        functions = [self._event(*each) for each in self.events.items()]
        functions += [self._function("conditions", self.tests.values(), body)] * bool(self.tests)
        return "".join([*functions, run])

    def _options(self) -> str:
        found = f"rtol = 1e-10, atol = {floor(self.scenario)}, maxsteps = 1e6"
        if not self.delays:
            return found
        delays = f"with(as.list(parameters), c({', '.join(self.at_first(self.delays))}))"
        found += ", hini = 1e-10 * horizon" * bool(self.events)  # deSolve's past smears a jump over the next step
        return f"{found},\n  hmax = min(setdiff({delays}, 0), horizon) / 20, control = list(mxhist = 1e6)"

    def write(self) -> str:
        solving = {"solver": "dede" if self.delays else "ode", "options": self._options()}
        solving["jumps"] = ", ".join(map(exact, self.jumps))
        plain = r_parts.RUN_WITH_JUMPS if self.jumps else r_parts.RUN
        run = self._run_with_events(**solving) if self.events else plain.format(**solving)
        return self._head() + r_parts.PAST * bool(self.delays) + self._rates() + run + r_parts.END


def write(scenario: Scenario, jumps: Sequence[float]) -> str:
    return _Script(scenario, jumps, [*_KEYWORDS.split(), *_OWN.split()]).write()
