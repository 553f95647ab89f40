"""What the three kinds of script share: the printer of formulas, and the parts of a model that each must write."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import ClassVar

from hivdash.encoding import printable
from hivdash.formats.exports.common import rates, remarks, set_parameters, with_past_states
from hivdash.formats.notation import Text
from hivdash.models.formulas.expression import RESERVED, Expr, subexpressions
from hivdash.models.in_time.events import Event
from hivdash.models.quantities import Parameter, State
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario


class Code(Text):
    """Each language gives the patterns in which it differs from our text."""

    CALLS: ClassVar[Mapping[str, str]]  # by function, with {0} and {1} for its arguments
    PAST: ClassVar[str]  # with {delay}, and the state's place as {from_0} or {from_1}
    AND: ClassVar[str] = "&&"
    OR: ClassVar[str] = "||"

    def __init__(self, spell: Callable[[str], str], states: Sequence[str]) -> None:
        super().__init__(lambda each: each if each == "t" else spell(each))
        self._states = states

    def past(self, value: Expr, delay: Expr) -> str:
        place = self._states.index(value.value)
        return self.PAST.format(delay=self(delay), from_0=place, from_1=place + 1)

    def call(self, function: str, args: Sequence[Expr]) -> str:
        return self.CALLS[function].format(*map(self, args)) if function in self.CALLS else super().call(function, args)

    def both(self, comparison: str, test: str) -> str:
        return f"{comparison} {self.AND} " + (f"({test})" if f" {self.OR} " in test else test)

    def either(self, first: str, second: str) -> str:
        return f"{first} {self.OR} {second}"


class Script:
    CODE: ClassVar[type[Code]]
    COMMENT: ClassVar[str] = "#"
    DEFINITION: ClassVar[str]  # a line, with {name} and {formula}

    def __init__(self, scenario: Scenario, jumps: Sequence[float], taken: Iterable[str]) -> None:
        """`taken` are the words that the language and the script's fixed parts need."""
        self.scenario, self.jumps, self.model = scenario, jumps, with_past_states(scenario.model)
        self.names = Names(self.model.dynamics.all_names, [*RESERVED, *taken])
        self.code, self.rates = self.CODE(self.spelt, self.model.state_names), rates(self.model)
        formulas = [
            *self.rates.values(),
            *(x for each in self.model.dynamics.events for x in (*each.formulas, *each.schedule)),
        ]
        self.used = subexpressions([*formulas, *self._behind(formulas).values()])
        self.delays = list(dict.fromkeys(x.args[1] for x in self.used if x.op == "past"))
        self.events = {self.names.fresh(f"event_{i}"): each for i, each in enumerate(self.model.dynamics.events, 1)}
        self.tests = {label: each.condition for label, each in self.events.items() if each.condition is not None}
        self.timed = {label: each for label, each in self.events.items() if each.condition is None}
        # A parameter that an event sets is carried by the solver after the states, with a rate of 0.
        self.set_by_events = set_parameters(self.model)
        self.carried = [*self.model.state_names, *self.set_by_events]

    def spelt(self, label: str) -> str:
        return self.names[label]

    def _behind(self, formulas: Collection[Expr]) -> dict[str, Expr]:
        needed = self.model.dynamics.names_behind(*formulas)
        return {label: x for label, x in self.model.dynamics.definitions.items() if label in needed}

    def definitions(self, formulas: Collection[Expr]) -> str:
        found = self._behind(formulas).items()
        return "".join(self.DEFINITION.format(name=self.names[label], formula=self.code(x)) for label, x in found)

    def listed(self, labels: Iterable[str]) -> str:
        return ", ".join(map(self.spelt, labels))

    def remarks(self) -> str:
        return "\n".join(f"{self.COMMENT} {line}" for line in remarks(self.model, self.names))

    def comment(self, of: Parameter | State) -> str:
        words = printable(", ".join(filter(None, [of.label, of.unit])))
        return f"  {self.COMMENT} {words}" if of.label and of.label != of.name else ""

    def at_first(self, formulas: Iterable[Expr]) -> list[str]:
        """In terms of the parameters alone."""
        return [self.code(self.model.equations.inline_at_start(each)) for each in formulas]

    def schedule(self, event: Event) -> str:
        """Return an event's first time, followed by its gap and its last time if it has them."""
        return ", ".join(self.at_first(event.schedule))
