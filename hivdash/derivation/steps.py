"""Takes the steps in turn. One that cannot be taken says why, and the others go on."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from hivdash.caches import lazy
from hivdash.control.levers import usual_levers
from hivdash.control.problems import ControlProblem, planner_problem
from hivdash.deadline import check_deadline, time_limit
from hivdash.derivation import (
    direction,
    disease_free,
    endemic,
    generation,
    indices,
    lyapunov,
    optimality,
    region,
    reproduction,
    routh_hurwitz,
)
from hivdash.derivation.content import FailedCheck, Inapplicable, Step
from hivdash.derivation.in_shares import in_shares
from hivdash.derivation.printing import as_printed
from hivdash.derivation.rational import TooLong
from hivdash.derivation.sheet import Sheet
from hivdash.errors import InputError, WorkLimitError
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability

T = TypeVar("T")
TITLES = {
    "region": "The feasible region",
    "disease_free": "The disease-free state",
    "generation": "F and V",
    "r0": "The basic reproduction number",
    "indices": "Sensitivity indices",
    "endemic": "Endemic states",
    "stability": "Local stability",
    "direction": "The direction of the bifurcation",
    "global_stability": "Global stability of the disease-free state",
    "control": "The optimality system",
}
UP_TO_R0 = 4
# For one step. Once the steps have been slow, the rest get less, so that all ten fit into one request.
_SECONDS, _SECONDS_WHEN_LATE, _LATE = 4.0, 0.7, 6.0


class Steps:
    """Each attribute takes its step when it is first read, and is None if that gave no formulas."""

    def __init__(self, scenario: Scenario, vary: Sequence[str] = (), control: ControlProblem | None = None) -> None:
        """The threshold is sought in the first parameter of `vary` that has one."""
        self._scenario, self._vary, self._problem = scenario, vary, control
        rewritten = None if Capability.DERIVATION.refusal(scenario) else in_shares(scenario)
        self.sheet = Sheet(*rewritten) if rewritten else Sheet(scenario)
        self._taken: dict[str, Step] = {}
        self._spent = 0.0

    def _take(self, name: str, derive: Callable[..., T], *needs: Any) -> T | None:
        def untaken(status: Any, reason: str) -> None:
            self._taken[name] = Step(name, TITLES[name], status, (reason,))

        if reason := Capability.DERIVATION.refusal(self._scenario):
            untaken("does not apply", f"{reason[0].upper()}{reason[1:]}.")
            return None
        if any(each is None for each in needs):
            cause = next(self._taken[x] for x in TITLES if x != "region" and self._taken[x].status != "derived")
            untaken("does not apply", f"This needs the step “{cause.title}”, which gave no formulas.")
            return None
        introduced, begun = set(self.sheet.introduced), time.monotonic()
        try:
            with time_limit(_SECONDS if self._spent < _LATE else _SECONDS_WHEN_LATE), np.errstate(all="ignore"):
                found = derive(self.sheet, *needs)
            items: Any = getattr(found, "items", found)
            self._taken[name] = Step(name, TITLES[name], "derived", tuple(map(as_printed, items)))
            return found
        except Inapplicable as reason:
            untaken("does not apply", str(reason))
        except (TooLong, WorkLimitError):
            check_deadline()  # the caller's own limit may be the one that has passed
            untaken("too long", "The formulas of this step are too long to derive or to read.")
        except (FailedCheck, InputError, ArithmeticError, np.linalg.LinAlgError):
            untaken(
                "failed its check", "The formulas that were found did not give the computed numbers, so none is shown."
            )
        finally:
            self._spent += time.monotonic() - begun
        self.sheet.introduced = introduced
        return None

    @lazy
    def region(self) -> object:
        found = self._take("region", region.step)
        self.sheet.introduced.clear()  # many readers skip this step
        return found

    @lazy
    def disease_free(self) -> "disease_free.DiseaseFree | None":
        return self._take("disease_free", disease_free.derive)

    @lazy
    def generation(self) -> "generation.Generation | None":
        return self._take("generation", generation.derive, self.disease_free)

    @lazy
    def r0(self) -> reproduction.Reproduction | None:
        return self._take("r0", reproduction.derive, self.generation)

    @lazy
    def indices(self) -> "indices.Indices | None":
        return self._take("indices", indices.derive, self.r0)

    @lazy
    def endemic(self) -> object:
        return self._take("endemic", endemic.step, self.disease_free, self.generation, self.r0)

    @lazy
    def stability(self) -> object:
        return self._take("stability", lambda sheet: routh_hurwitz.step(sheet, self.disease_free, self.generation))

    @lazy
    def direction(self) -> "direction.Direction | None":
        return self._take("direction", direction.derive, self.disease_free, self.generation, self.r0, self._vary)

    @lazy
    def global_stability(self) -> lyapunov.GlobalStability | None:
        return self._take("global_stability", lyapunov.derive, self.disease_free, self.generation)

    def _optimality(self, sheet: Sheet) -> list[Any]:
        if sheet.shares:  # a planner counts people, and not their shares
            sheet = Sheet(self._scenario)
            sheet.symbols = self.sheet.symbols
        sheet.require(Capability.CONTROL)
        if not self._problem and not usual_levers(sheet.model):
            raise Inapplicable("The text does not show what a planner can change. Choose a lever on the Control tab.")
        return optimality.step(sheet, self._problem or planner_problem(sheet.scenario))

    @lazy
    def control(self) -> object:
        return self._take("control", self._optimality)

    def first(self, count: int = len(TITLES)) -> tuple[Step, ...]:
        names = list(TITLES)[:count]
        for name in names:
            getattr(self, name)
        return tuple(map(self._taken.__getitem__, names))
