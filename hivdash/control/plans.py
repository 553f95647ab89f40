"""Run a model under a plan of controls, and find the plan's objective J.

The controls have the shape [node, lever], and are linear between the nodes. The run is solved like any other, in
logarithms where it can be, so fast rates and deep troughs are no trouble. The terms of J that hold states are
integrated as one more variable, the last. The other terms come from `effort.py`.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from scipy.integrate import Radau

from hivdash.caches import kept_with_first
from hivdash.control.effort import Effort, interpolate_controls
from hivdash.control.objective import final_term, terms_of
from hivdash.control.problems import ControlProblem
from hivdash.control.radau import STAGE_COUNT, stage_times
from hivdash.deadline import check_deadline
from hivdash.errors import TimeLimitError, WorkLimitError
from hivdash.models.coordinates import Coordinates
from hivdash.models.formulas.codegen import jacobian_on_arrays, jacobian_on_floats, on_floats
from hivdash.models.formulas.expression import Expr, add, dependents, gradient, mul, name, subexpressions, substitute
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.solvers.ode import Integrator

_SAME_TIME = 1e-9  # A time of the mesh within this relative distance of a breakpoint gives way to it.
_NEGLIGIBLE = 1e-13  # the tolerance that is used where the other one, absolute or relative, is meant to decide


class _Functions:
    """The compiled formulas of a control problem. Their variables y include the integral of the burden.

    Attributes:
        rates, jacobian: The rates f(y, u) and ∂f/∂y at one point.
        linearisation: f, ∂f/∂y and ∂f/∂u side by side, at many points.
        hamiltonian_hessian: The second derivatives of λ·f by y and u, at many points.
        final, final_gradient, final_hessian: The final term of J, and its derivatives by y.
    """

    def __init__(self, coordinates: Coordinates, lever_positions: tuple[int, ...], burden: Expr, final: Expr) -> None:
        in_variables = dict(zip(coordinates.equations.states, coordinates.states, strict=True))
        burden, final = substitute([burden, final], in_variables)
        variables = [*coordinates.variables, name("the burden")]
        rates = [*coordinates.rates, burden]
        levers = [coordinates.values[i] for i in lever_positions]
        constants = [value for value in coordinates.values if value not in levers]
        adjoints = [name(f"adjoint {i}") for i in range(len(variables))]
        arguments = [variables, levers, constants]
        varying = [*variables, *levers]

        self.rates = on_floats(arguments, rates)
        self.jacobian = jacobian_on_floats(arguments, rates, variables)
        self.linearisation = jacobian_on_arrays(arguments, rates, varying, with_values=True)
        hamiltonian_gradient = gradient(add(*map(mul, adjoints, rates)), varying)
        self.hamiltonian_hessian = jacobian_on_arrays(
            [variables, levers, adjoints, constants], hamiltonian_gradient, varying
        )
        final_gradient = gradient(final, variables)
        self.final = on_floats([variables, constants], final)
        self.final_gradient = on_floats([variables, constants], final_gradient)
        self.final_hessian = jacobian_on_floats([variables, constants], final_gradient, variables)


@kept_with_first
def _functions(coordinates: Coordinates, lever_positions: tuple[int, ...], burden: Expr, final: Expr) -> _Functions:
    return _Functions(coordinates, lever_positions, burden, final)


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan holds the levers' values over time, and the run under them.

    Attributes:
        nodes: The times at which the controls are given. A constant plan has just one.
        controls: The levers' values, as [node, lever].
        cost: The objective J.
        magnitude: The sum of the absolute parts of J. Tolerances are shares of this, since the parts may cancel.
        mesh: The times between which the run is linearised. They include the nodes.
        variables: The run as [time, variable], at time 0 and then at the Radau stages of each step of the mesh.
    """

    nodes: np.ndarray
    controls: np.ndarray
    cost: float
    magnitude: float
    mesh: np.ndarray
    variables: np.ndarray

    @property
    def variables_on_mesh(self) -> np.ndarray:
        """The variables at the times of the mesh alone."""
        return self.variables[::STAGE_COUNT]

    def controls_at(self, times: np.ndarray) -> np.ndarray:
        """Return the controls at some times, as [time, lever]."""
        return interpolate_controls(self.nodes, self.controls, times)


class Planner:
    """A control problem, compiled so that many plans can be run.

    Attributes:
        low, high: The bounds of each lever.
        lever_positions: Where the levers stand among the model's parameters.
        constants: The values of the other parameters, and then the flags `seeded` of the coordinates.
        start: The variables at time 0.
        is_logarithm: Which variables are logarithms.
        floors: The size below which each of the other variables does not matter.
    """

    def __init__(self, problem: ControlProblem) -> None:
        scenario = problem.scenario
        model = scenario.model
        self.t_end = scenario.t_end
        self.breakpoints = breakpoints_of(scenario)
        self.low, self.high = np.array([(lever.low, lever.high) for lever in problem.levers], float).T
        self.levers = tuple(lever.parameter for lever in problem.levers)
        self.lever_positions = [model.parameter_names.index(lever) for lever in self.levers]

        self.coordinates = model.compiled.logarithmic
        start, self.seeded = self.coordinates.enter(scenario.start)
        if not all(self.seeded):  # An empty group has no logarithm to perturb.
            self.coordinates = model.compiled.plain
            start, self.seeded = self.coordinates.enter(scenario.start)
        self.start = np.append(start, 0.0)
        values = (*scenario.values, *self.seeded)
        self.constants = tuple(value for i, value in enumerate(values) if i not in self.lever_positions)

        self.terms = terms_of(problem)
        formulas = [term.formula for term in self.terms]
        with_states = dependents(subexpressions(formulas), model.equations.states)
        burden = add(*(formula for formula in formulas if formula in with_states))
        effort = add(*(formula for formula in formulas if formula not in with_states))
        self.functions = _functions(self.coordinates, tuple(self.lever_positions), burden, final_term(problem))
        self.effort = Effort(scenario, effort, self.levers, self.breakpoints)

        self.is_logarithm = np.isin(range(len(self.start)), self.coordinates.logarithms)
        self.floors = np.full(len(self.start), _NEGLIGIBLE * min(sum(scenario.start) or 1.0, 1.0))
        self.floors[-1] *= self.t_end * (max(problem.state_weights.values(), default=0) or 1.0)
        self._may_turn_negative = [i for i in model.equations.may_turn_negative if not self.is_logarithm[i]]

    @property
    def span(self) -> np.ndarray:
        """The width of each lever's range, or 1 for a lever that is held fixed."""
        return np.where(self.high > self.low, self.high - self.low, 1.0)

    def _integrator(self, nodes: np.ndarray, controls: np.ndarray) -> Integrator:
        """Return an integrator for the model under some controls. Its functions use floats, which are quicker here."""
        integrator = Integrator()
        is_constant = len(nodes) == 1
        slopes = np.zeros_like(controls) if is_constant else np.diff(controls, axis=0) / np.diff(nodes)[:, None]
        offsets = controls[: len(slopes)] - slopes * nodes[: len(slopes), None]
        # For each interval between nodes, the offset and the slope of each lever.
        lines = [list(zip(*line, strict=True)) for line in zip(offsets.tolist(), slopes.tolist(), strict=True)]
        inner_nodes = nodes[1:-1].tolist()
        constants = self.constants
        compiled_rates = self.functions.rates
        checks = integrator.checks

        def levers_at(time: float) -> list[float]:
            return [offset + slope * time for offset, slope in lines[bisect_right(inner_nodes, time)]]

        def rates(time: float, state: np.ndarray) -> list[float]:
            if next(checks):
                integrator.check_pace(time, state)
            return compiled_rates(state.tolist(), levers_at(time), constants, time)

        def jacobian(time: float, state: np.ndarray) -> np.ndarray:
            return np.array(self.functions.jacobian(state.tolist(), levers_at(time), constants, time), float)

        integrator.rates = rates
        integrator.jacobian = jacobian
        return integrator

    def _turns_negative(self, variables: np.ndarray) -> bool:
        """Tell whether a run, given as [time, variable], goes further below 0 than the solver's error explains."""
        curves = variables.T[self._may_turn_negative]
        return any(curve.min() < -1e-7 * curve.max() - 1e3 * self.floors[0] for curve in curves)

    def run(self, nodes: np.ndarray, controls: np.ndarray, mesh: np.ndarray, tolerance: float) -> Plan | None:
        """Return the plan with some controls, or None if its run cannot be solved or turns negative."""
        check_deadline()
        breakpoints = np.union1d(nodes, self.breakpoints)
        following = breakpoints[np.minimum(breakpoints.searchsorted(mesh * (1 - _SAME_TIME)), len(breakpoints) - 1)]
        mesh = np.union1d(mesh[np.abs(mesh - following) > _SAME_TIME * mesh], breakpoints)
        times = np.append(0, stage_times(mesh))
        # An absolute error in a logarithm is a relative error in its state.
        rtol = np.where(self.is_logarithm, _NEGLIGIBLE, tolerance)
        atol = np.where(self.is_logarithm, tolerance, self.floors)
        integrator = self._integrator(nodes, controls)
        try:
            solution = integrator.quick(self.start, times, rtol, atol, np.append(breakpoints[1:], self.t_end))
            solution = solution or integrator.stepwise(Radau, self.start, times, rtol, atol, lambda *_: None)
        except TimeLimitError:
            raise
        except WorkLimitError:
            return None
        if not solution or self._turns_negative(solution.states):
            return None

        end = solution.states[-1].tolist()
        burden = end[-1]
        parts = [burden, self.effort.total(nodes, controls), self.functions.final(end, self.constants, self.t_end)]
        magnitude = sum(map(abs, parts)) or 1.0
        if not np.isfinite(magnitude):
            return None
        return Plan(nodes, controls, sum(parts), magnitude, mesh, solution.states)
