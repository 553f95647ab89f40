"""Holds what the three kinds of script share: a printer of formulas, and the parts of a model."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import ClassVar

from hivdash.encoding import printable
from hivdash.formats.exports.common import parameters_set_by_events, rates, remarks, with_past_states
from hivdash.formats.notation import Text
from hivdash.models.formulas.expression import RESERVED, Expr, subexpressions
from hivdash.models.in_time.events import Event
from hivdash.models.quantities import Parameter, State
from hivdash.models.renaming import Names
from hivdash.models.scenario import Scenario


class Code(Text):
    """Prints formulas in a script's language. A subclass gives the patterns in which that differs from our text."""

    CALLS: ClassVar[Mapping[str, str]]  # by function, with {0} and {1} for its arguments
    PAST: ClassVar[str]  # with {delay}, and the state's place as {from_0} or {from_1}
    AND: ClassVar[str] = "&&"
    OR: ClassVar[str] = "||"

    def __init__(self, spell: Callable[[str], str], states: Sequence[str]) -> None:
        super().__init__(lambda word: word if word == "t" else spell(word))
        self._states = states

    def past(self, value: Expr, delay: Expr) -> str:
        """Print a past state as a call of the script's own function for the past."""
        place = self._states.index(value.value)
        return self.PAST.format(delay=self(delay), from_0=place, from_1=place + 1)

    def call(self, function: str, args: Sequence[Expr]) -> str:
        """Print a call, by the language's pattern if it has one."""
        if function in self.CALLS:
            return self.CALLS[function].format(*map(self, args))
        return super().call(function, args)

    def both(self, comparison: str, test: str) -> str:
        """Join by the language's “and”, with brackets round a test that holds an “or”."""
        return f"{comparison} {self.AND} " + (f"({test})" if f" {self.OR} " in test else test)

    def either(self, first: str, second: str) -> str:
        """Join two tests by the language's “or”."""
        return f"{first} {self.OR} {second}"


class Script:
    """The parts of a model that a script in any language must write. Each language's subclass lays them out."""

    CODE: ClassVar[type[Code]]
    COMMENT: ClassVar[str] = "#"
    DEFINITION: ClassVar[str]  # a line, with {name} and {formula}

    def __init__(self, scenario: Scenario, jumps: Sequence[float], taken: Iterable[str]) -> None:
        """Prepare a scenario whose rates jump at the times `jumps`. The script itself needs the words in `taken`."""
        self.scenario = scenario
        self.jumps = jumps
        self.model = with_past_states(scenario.model)
        self.names = Names(self.model.dynamics.all_names, [*RESERVED, *taken])
        self.code = self.CODE(self.spelt, self.model.state_names)
        self.rates = rates(self.model)

        formulas = list(self.rates.values())
        for event in self.model.dynamics.events:
            formulas += [*event.formulas, *event.schedule]
        self.subexpressions = subexpressions([*formulas, *self._definitions_behind(formulas).values()])
        self.delays = list(dict.fromkeys(part.args[1] for part in self.subexpressions if part.op == "past"))

        # The events go by the names of their functions in the script.
        self.events = {self.names.fresh(f"event_{i}"): event for i, event in enumerate(self.model.dynamics.events, 1)}
        self.conditions = {label: event.condition for label, event in self.events.items() if event.condition}
        self.timed = {label: event for label, event in self.events.items() if not event.condition}

        # A parameter that an event sets is carried by the solver after the states, with a rate of 0.
        self.set_by_events = parameters_set_by_events(self.model)
        self.carried = [*self.model.state_names, *self.set_by_events]

    def spelt(self, label: str) -> str:
        """Return one of the model's names as the script's formulas spell it."""
        return self.names[label]

    def _definitions_behind(self, formulas: Collection[Expr]) -> dict[str, Expr]:
        needed = self.model.dynamics.names_behind(*formulas)
        return {label: formula for label, formula in self.model.dynamics.definitions.items() if label in needed}

    def definitions(self, formulas: Collection[Expr]) -> str:
        """Return the lines for the definitions that some formulas need."""
        return "".join(
            self.DEFINITION.format(name=self.names[label], formula=self.code(formula))
            for label, formula in self._definitions_behind(formulas).items()
        )

    def listed(self, labels: Iterable[str]) -> str:
        """Return some names as a list with commas."""
        return ", ".join(map(self.spelt, labels))

    def remarks(self) -> str:
        """Return the comments for the script's head."""
        return "\n".join(f"{self.COMMENT} {line}" for line in remarks(self.model, self.names))

    def comment(self, quantity: Parameter | State) -> str:
        """Return a comment with a quantity's label and unit for the end of its line, if it has a label of its own."""
        if quantity.label in ("", quantity.name):
            return ""
        words = printable(", ".join(filter(None, [quantity.label, quantity.unit])))
        return f"  {self.COMMENT} {words}"

    def at_start(self, formulas: Iterable[Expr]) -> list[str]:
        """Return the code for some formulas at time 0, in terms of the parameters alone."""
        return [self.code(self.model.equations.inline_at_start(formula)) for formula in formulas]

    def schedule(self, event: Event) -> str:
        """Return an event's first time, followed by its gap and its last time if it has them."""
        return ", ".join(self.at_start(event.schedule))
