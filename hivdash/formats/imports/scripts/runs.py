"""What is known about one run of a script's model: the solver's arguments, the states, the rates and the events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from hivdash.formats.imports.scripts.quantities import Quantity, dependencies_of
from hivdash.formats.imports.scripts.syntax import Function
from hivdash.formats.imports.scripts.values import FROM_A_RUN, Array, Entry, Unknown, Value
from hivdash.models.formulas.expression import Expr

LOOP = "loop"  # in the place of a solver's name, for hand-written steps
GOES_ON = "Here the run goes on."  # the end of each caution about a run that may stop early


class Jump(NamedTuple):
    """An event, with the states after it. It happens at its `times`, on its `schedule` or on its `condition`."""

    times: Sequence[float]
    states: Sequence[Expr]
    line: int
    schedule: Sequence[Expr] = ()  # the first time, and any gap and last time
    condition: Expr | None = None
    settings: Sequence[tuple[Quantity, Expr]] = ()  # the parameters that it sets, with their new values

    @property
    def formulas(self) -> list[Expr]:
        """Return all the formulas in the event."""
        condition = [self.condition] if self.condition else []
        return [*self.states, *self.schedule, *condition, *(x for setting in self.settings for x in setting)]


@dataclass
class Problem:
    """The arguments of a solver's call. `solver` is empty if the script has only a rate function."""

    solver: str
    function: Value
    start: Value
    times: Value
    others: Sequence[Entry] = ()  # the rate function's further arguments
    place_of_time: int | None = 0  # among the rate function's first two parameters, if it takes the time
    refusal: Unknown | None = None  # an option that changes the run, and cannot be translated
    cautions: list[str] = field(default_factory=list)
    jumps: Callable[[Quantity, Array], list[Jump]] | None = None  # makes the events from the time and the states
    samples: Value = None  # the times of the result's rows, where they are not `times`
    carries_parameters: bool = False  # among its states, for events to set

    @property
    def may_stop_early(self) -> bool:
        """Return whether the script's run may end before its last time, as on an event."""
        return any(each.endswith(GOES_ON) for each in self.cautions)


@dataclass
class Run:
    """An initial value problem that a script solves. `states`, `starts` and `rates` are in the solver's order."""

    problem: Problem
    line: int  # of the solver's call, or of the loop
    function: Function | None  # the rate function
    name: str  # of the rate function
    time: Quantity
    states: list[Quantity] = field(default_factory=list)
    starts: list[Expr] = field(default_factory=list)
    span: tuple[float | None, float | None] = (None, None)  # the first time and the last
    rates: list[Expr] = field(default_factory=list)
    outputs: dict[str, Expr | Unknown] = field(default_factory=dict)
    jumps: list[Jump] = field(default_factory=list)
    counted: set[Quantity] = field(default_factory=set)  # the values that set a size, a position or a branch
    has_dropped_guard: bool = False  # a guard against the solver's errors, such as max(S, 0), was left out
    fault: Unknown | None = None  # what keeps the rates from being translated
    miscount: int | None = None  # the number of rates, if it is not that of the states
    held: set[Quantity] = field(default_factory=set)  # the states that are really parameters, which events set
    legs: list["Run"] = field(default_factory=list)  # the runs that were joined to make this one
    step_size: float | None = None  # of a loop of hand-written steps
    has_step_size: bool = False  # whether that loop's formulas hold the size, as dt
    is_in_unfinished_loop: bool = False

    @property
    def is_sound(self) -> bool:
        """Return whether the rates could be followed, and are as many as the states."""
        return not self.fault and self.miscount is None

    @property
    def goes_on_from_another(self) -> bool:
        """Return whether the start comes from the result of an earlier run."""
        return come_from_a_run(self.starts)

    @cached_property
    def ends(self) -> list[Quantity]:
        """Return a placeholder for each state's value at the end of the run."""
        return [Quantity("open", self.line, cause=FROM_A_RUN) for _ in self.states]


def come_from_a_run(starts: Sequence[Value]) -> bool:
    """Return whether any of some starting values is computed from the result of an earlier run."""
    formulas = [start for start in starts if isinstance(start, Expr)]
    return any(quantity.cause == FROM_A_RUN for quantity in dependencies_of(formulas))
