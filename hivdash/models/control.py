"""What a model's text says about optimal control. The package `hivdash.control` poses and solves the problem."""

from dataclasses import dataclass

from hivdash.models.dynamics import Dynamics
from hivdash.models.equations import Equations
from hivdash.models.formulas.expression import Expr, names_in


@dataclass(frozen=True)
class Lever:
    """A parameter u that a planner may vary in time between two bounds, at a cost of weight·(u − free)²/2."""

    parameter: str
    low: float
    high: float
    weight: float
    free: float = 0.0


@dataclass(frozen=True)
class Objective:
    """What a text asks the planner to minimise: the integral of `integrand`, plus `final` at the last time."""

    integrand: Expr
    final: Expr


@dataclass(frozen=True)
class ControlDeclaration:
    """The levers, objective and horizon of a model's control problem, as far as its text gives them."""

    levers: tuple[Lever, ...]
    burden: tuple[str, ...]  # the states that the planner keeps small, if they are not the usual ones
    objective: Objective | None  # it takes the place of any burden
    horizon: float

    def names_in_objective(self, dynamics: Dynamics) -> set[str]:
        """Return the names on which the objective depends, directly or through definitions."""
        if self.objective is None:
            return set()
        return dynamics.names_behind(self.objective.integrand, self.objective.final)

    def weights(self, equations: Equations) -> frozenset[str]:
        """Return the parameters that only the objective uses, so that no run depends on them."""
        in_objective = self.names_in_objective(equations.dynamics)
        if not in_objective:
            return frozenset()
        in_runs = names_in(*equations.in_rates_and_events, *equations.start)
        return frozenset(in_objective.intersection(equations.dynamics.parameter_names) - in_runs)
