"""Solves a control problem, and says what its best plan costs and achieves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hivdash.analysis.runs.simulate import simulate
from hivdash.analysis.runs.trajectory import Trajectory, is_sliding
from hivdash.analysis.whatif.effect import difference
from hivdash.caches import kept_with_first
from hivdash.control.objective import AT_THE_END, check_smoothness, final_term
from hivdash.control.optimiser import FINE, best_constant, best_in_time, pontryagin
from hivdash.control.plans import Plan, Planner, integral, stage_times
from hivdash.control.problems import ControlProblem
from hivdash.display import Displayed
from hivdash.errors import InputError
from hivdash.immutable import HoldsArrays
from hivdash.models.formulas.codegen import Function, on_arrays
from hivdash.models.formulas.expression import ZERO, Expr
from hivdash.models.groups import WithTotals
from hivdash.models.model import Model

_SAMPLES = 120  # at least; more than the optimiser needs, for smooth curves
_SMOOTH_IT = "write the switch as a smooth curve, such as 1/(1 + (I/limit)^8)"


@dataclass(frozen=True, eq=False)
class ControlResult(HoldsArrays, Displayed):
    """If `converged` is false, the controls are merely the last ones tried, and `message` says why.

    Every total is over the horizon, and is discounted if the problem is.
    """

    problem: ControlProblem
    converged: bool
    message: str
    J: float
    parts: Mapping[str, float]  # of J, by state and by lever; any other term goes by its formula
    t: np.ndarray
    controls: Mapping[str, np.ndarray]
    states: Mapping[str, np.ndarray]
    adjoints: Mapping[str, np.ndarray]
    residuals: Mapping[str, np.ndarray]  # each control minus the one that Pontryagin's condition asks for
    gap: float  # how much lower the integral of the Hamiltonian could be, as a share of J
    uncontrolled: Trajectory  # at the scenario's own values
    J_uncontrolled: float
    best_constant: Mapping[str, float]
    J_best_constant: float
    infections_averted: float  # against the uncontrolled run
    cost: float = 0.0  # the levers' terms of J
    deaths_averted: float | None = None  # from the disease; None if the text does not show which those are


@kept_with_first
def _along(model: Model, formulas: tuple[Expr, ...]) -> Function:
    return on_arrays([model.equations.states, model.equations.parameters], formulas)


def discounted_total(problem: ControlProblem, run: Trajectory, rate: np.ndarray) -> float:
    return run.total(rate * np.exp(-problem.discount * run.t))


class _Account:
    """The totals of a plan, and of the run without it."""

    def __init__(self, problem: ControlProblem, planner: Planner, plan: Plan, free: Trajectory) -> None:
        scenario = problem.scenario
        self.problem, self.planner, self.plan, self.free = problem, planner, plan, free
        self.states = planner.coordinates.leave(plan.variables, planner.seeded).clip(0)
        self.times = stage_times(plan.mesh).ravel()
        self.values = np.repeat(np.array(scenario.values)[:, None], len(self.times), 1)
        self.values[planner.columns] = plan.at(self.times).T
        self.final = final_term(problem)
        self.terms = _along(scenario.model, (*(term.formula for term in planner.terms), self.final))

    def parts(self) -> tuple[dict[str, float], float]:
        """By label, and the sum of the levers' own."""
        found = self.terms(self.states[1:].T, self.values, self.times)
        totals, at_the_end = integral(self.plan.mesh, found[:, :-1]), float(found[-1, -1])
        # The run's own total is the more exact, so the quadrature only divides it among the terms.
        totals += (self.plan.cost - at_the_end - totals.sum()) * np.abs(totals) / (np.abs(totals).sum() or 1.0)
        parts, cost = dict[str, float](), 0.0
        for term, total in zip(self.planner.terms, totals.tolist(), strict=True):
            parts[term.label] = parts.get(term.label, 0.0) + total
            cost += total * term.is_cost
        return parts | ({} if self.final is ZERO else {AT_THE_END: at_the_end}), cost

    def uncontrolled_cost(self) -> float:
        found = self.terms(self.free.states.T, self.problem.scenario.values, self.free.t)
        return self.free.total(found[:, :-1].sum(1)) + float(found[-1, -1]) if np.isfinite(found).all() else math.inf

    def averted(self, rate_along: Function, uncontrolled_rate: np.ndarray) -> float:
        if (self.plan.controls == list(map(self.problem.resting_value, self.problem.levers))).all():
            return 0.0  # where the two runs would differ only by their errors
        rate = np.nan_to_num(rate_along(self.states[1:].T, [], self.values, self.times))
        with_plan = integral(self.plan.mesh, rate * np.exp(-self.problem.discount * self.times))
        return difference(discounted_total(self.problem, self.free, uncontrolled_rate), float(with_plan))


def _denser(mesh: np.ndarray) -> np.ndarray:
    pieces = math.ceil(_SAMPLES / len(mesh))
    return np.interp(np.arange((len(mesh) - 1) * pieces + 1) / pieces, range(len(mesh)), mesh)


def solved(problem: ControlProblem, guesses: Sequence[np.ndarray] = ()) -> ControlResult:
    """`guesses` are further starts, as [node, lever] at the optimiser's first nodes."""
    check_smoothness(problem)
    planner, model = Planner(problem), problem.scenario.model
    if is_sliding(free := simulate(problem.scenario)).any():
        raise InputError(f"control cannot use a run that slides along a switch, as this one does; {_SMOOTH_IT}")
    constant = best_constant(planner)
    plan, message = best_in_time(planner, constant, guesses)
    if message and model.switching and model.switching.is_in_rates:
        message += f". The method needs smooth rates, and one here switches on a state; {_SMOOTH_IT}"
    plan, slopes = planner.slopes(planner.run(plan.nodes, plan.controls, _denser(plan.mesh), FINE) or plan, FINE)
    constant = planner.run(constant.nodes, constant.controls, constant.mesh, FINE) or constant
    is_constant = (plan.controls == constant.controls).all()  # then the two runs differ only by their errors

    account = _Account(problem, planner, plan, free)
    parts, cost = account.parts()
    residuals, gains = pontryagin(planner, plan, slopes)
    adjoints = planner.coordinates.derivatives_by_state(plan.variables[::3], slopes.adjoints)
    has_deaths = bool(model.infected) and model.roles.reading.knows_deaths
    return ControlResult(
        problem=problem,
        converged=not message,
        message=message,
        J=float(plan.cost),
        parts=parts,
        t=plan.mesh,
        controls=dict(zip(planner.levers, plan.at(plan.mesh).T, strict=True)),
        states=WithTotals(zip(model.state_names, account.states[::3].T, strict=True)),
        adjoints=dict(zip(model.state_names, adjoints.T, strict=True)),
        residuals=dict(zip(planner.levers, residuals.T, strict=True)),
        gap=float(gains.sum() / plan.size),
        uncontrolled=free,
        J_uncontrolled=account.uncontrolled_cost(),
        best_constant=dict(zip(planner.levers, constant.controls[0].tolist(), strict=True)),
        J_best_constant=float(plan.cost if is_constant else constant.cost),
        infections_averted=account.averted(model.compiled.incidence_vectorised, free.new_infections),
        cost=cost,
        deaths_averted=account.averted(model.compiled.disease_deaths_vectorised, free.disease_deaths)
        if has_deaths
        else None,
    )


def optimal_control(problem: ControlProblem) -> ControlResult:
    """Solve a problem made by `paper_problem` or `planner_problem`. Check `converged` on the result.

    The result also has `J`, `controls`, `states`, `adjoints`, `cost`, `infections_averted` and `deaths_averted`.
    """
    return solved(problem)
