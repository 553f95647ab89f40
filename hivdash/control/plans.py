"""A plan of controls: its cost from an accurate run, and that cost's gradient and curvature.

Controls are linear between nodes. The run is solved like any other, so fast rates and deep troughs are no
trouble. Its linearisation then advances by Radau steps, on a mesh that follows the run.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from scipy.integrate import Radau

from hivdash.caches import kept_with_first
from hivdash.control.effort import Effort, hats, interpolated
from hivdash.control.objective import final_term, terms_of
from hivdash.control.problems import ControlProblem
from hivdash.deadline import check_deadline
from hivdash.errors import TimeLimitError, WorkLimitError
from hivdash.models.coordinates import Coordinates
from hivdash.models.formulas.codegen import jacobian_on_arrays, jacobian_on_floats, on_floats
from hivdash.models.formulas.expression import Expr, add, dependents, gradient, mul, name, subexpressions, substitute
from hivdash.models.in_time.forcing import breakpoints_of
from hivdash.solvers.ode import Integrator
from hivdash.solvers.stretches import just_before

_STAGES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_POWERS = np.arange(1, 4)
_RADAU = (_STAGES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(_STAGES[:, None] ** (_POWERS - 1))
_DEFECT = 3e-4  # at the stages; the steps' ends are far more exact
_MOST_NUMBERS = 6e6  # in the stage matrices of one mesh


class _Functions:
    """The rates, with the integral of the terms that hold states as one more variable."""

    def __init__(self, coordinates: Coordinates, columns: tuple[int, ...], burden: Expr, final: Expr) -> None:
        meanings = dict(zip(coordinates.equations.states, coordinates.states, strict=True))
        burden, final = substitute([burden, final], meanings)
        variables, rates = [*coordinates.variables, name("the burden")], [*coordinates.rates, burden]
        levers = [coordinates.values[i] for i in columns]
        values = [x for x in coordinates.values if x not in levers]
        groups, adjoints = [variables, levers, values], [name(f"adjoint {i}") for i in range(len(variables))]
        self.rates = on_floats(groups, rates)
        self.jacobian = jacobian_on_floats(groups, rates, variables)
        self.along = jacobian_on_arrays(groups, rates, [*variables, *levers], with_values=True)
        pulls = gradient(add(*map(mul, adjoints, rates)), [*variables, *levers])
        self.hessian = jacobian_on_arrays([variables, levers, adjoints, values], pulls, [*variables, *levers])
        final_slopes = gradient(final, variables)
        self.final = on_floats([variables, values], final)
        self.final_slopes = on_floats([variables, values], final_slopes)
        self.final_hessian = jacobian_on_floats([variables, values], final_slopes, variables)


@kept_with_first
def _functions(coordinates: Coordinates, columns: tuple[int, ...], burden: Expr, final: Expr) -> _Functions:
    return _Functions(coordinates, columns, burden, final)


@dataclass(frozen=True, eq=False)
class Plan:
    nodes: np.ndarray  # the times of the controls; a constant plan has just one
    controls: np.ndarray  # [node, lever]
    cost: float
    size: float  # of the parts of the cost, which may cancel
    mesh: np.ndarray
    variables: np.ndarray  # at time 0, and then at the three stages of each step

    def at(self, times: np.ndarray) -> np.ndarray:
        return interpolated(self.nodes, self.controls, times)


@dataclass(frozen=True, eq=False)
class Slopes:
    gradient: np.ndarray  # by the controls, node by node
    curvature: np.ndarray
    adjoints: np.ndarray  # this and the next two: at each time of the mesh
    by_lever: np.ndarray  # the Hamiltonian's slope
    bend: np.ndarray  # and its second derivative, by each lever alone
    mesh: np.ndarray  # one that suits the run better


def stage_times(mesh: np.ndarray) -> np.ndarray:
    times = mesh[:-1, None] + np.diff(mesh)[:, None] * _STAGES
    times[:, -1] = mesh[1:]
    return times


def integral(mesh: np.ndarray, at_stages: np.ndarray) -> np.ndarray:
    return np.outer(np.diff(mesh), _RADAU[-1]).ravel() @ at_stages


def _finite(found: np.ndarray) -> np.ndarray:
    return found if np.isfinite(found).all() else np.nan_to_num(found, posinf=0, neginf=0)


class Planner:
    def __init__(self, problem: ControlProblem) -> None:
        scenario, model = problem.scenario, problem.scenario.model
        self.t_end, self.landings = scenario.t_end, breakpoints_of(scenario)
        self.low, self.high = np.array([(lever.low, lever.high) for lever in problem.levers], float).T
        self.levers = tuple(lever.parameter for lever in problem.levers)
        self.columns = list(map(model.parameter_names.index, self.levers))
        self.coordinates = model.compiled.logarithmic
        if not all(self.coordinates.enter(scenario.start)[1]):  # an empty group has no logarithm to perturb
            self.coordinates = model.compiled.plain
        start, self.seeded = self.coordinates.enter(scenario.start)
        self.start = np.append(start, 0.0)
        self.values = tuple(x for i, x in enumerate((*scenario.values, *self.seeded)) if i not in self.columns)
        self.terms = terms_of(problem)
        formulas = [term.formula for term in self.terms]
        with_states = dependents(subexpressions(formulas), model.equations.states)
        burden, effort = (add(*(x for x in formulas if (x in with_states) == wanted)) for wanted in (True, False))
        self.functions = _functions(self.coordinates, tuple(self.columns), burden, final_term(problem))
        self.effort = Effort(scenario, effort, self.levers, self.landings)
        self.is_logarithm = np.isin(range(len(self.start)), self.coordinates.logarithms)
        self.floors = np.full(len(self.start), 1e-13 * min(sum(scenario.start) or 1.0, 1.0))
        self.floors[-1] *= self.t_end * (max(problem.state_weights.values(), default=0) or 1.0)
        self.at_risk = [i for i in model.equations.may_turn_negative if not self.is_logarithm[i]]

    def _integrator(self, nodes: np.ndarray, controls: np.ndarray) -> Integrator:
        integrator, values, edges = Integrator(), self.values, nodes[1:-1].tolist()
        slopes = np.diff(controls, axis=0) / np.diff(nodes)[:, None] if len(nodes) > 1 else 0 * controls
        offsets = controls[: len(slopes)] - slopes * nodes[: len(slopes), None]
        lines = [list(zip(*line, strict=True)) for line in zip(offsets.tolist(), slopes.tolist(), strict=True)]
        rates_of, checks = self.functions.rates, integrator.checks

        def levers_at(time: float) -> list[float]:
            return [offset + slope * time for offset, slope in lines[bisect_right(edges, time)]]

        def rates(time: float, state: np.ndarray) -> list[float]:
            if next(checks):
                integrator.check_pace(time, state)
            return rates_of(state.tolist(), levers_at(time), values, time)

        def jacobian(time: float, state: np.ndarray) -> np.ndarray:
            return np.array(self.functions.jacobian(state.tolist(), levers_at(time), values, time), float)

        integrator.rates, integrator.jacobian = rates, jacobian
        return integrator

    def run(self, nodes: np.ndarray, controls: np.ndarray, mesh: np.ndarray, tolerance: float) -> Plan | None:
        """None if the model cannot be solved under these controls, or leaves the non-negative region."""
        check_deadline()
        stops = np.union1d(nodes, self.landings)
        nearest = stops[np.minimum(stops.searchsorted(mesh * (1 - 1e-9)), len(stops) - 1)]
        mesh = np.union1d(mesh[np.abs(mesh - nearest) > 1e-9 * mesh], stops)
        times, integrator = np.append(0, stage_times(mesh)), self._integrator(nodes, controls)
        rtol, atol = np.where(self.is_logarithm, 1e-13, tolerance), np.where(self.is_logarithm, tolerance, self.floors)
        try:
            solution = integrator.quick(self.start, times, rtol, atol, np.append(stops[1:], self.t_end))
            solution = solution or integrator.stepwise(Radau, self.start, times, rtol, atol, lambda *_: None)
        except TimeLimitError:
            raise
        except WorkLimitError:
            return None
        if not solution or any(
            x.min() < -1e-7 * x.max() - 1e3 * self.floors[0] for x in solution.states.T[self.at_risk]
        ):
            return None
        last = solution.states[-1].tolist()
        costs = [last[-1], self.effort.total(nodes, controls), self.functions.final(last, self.values, self.t_end)]
        size = sum(map(abs, costs)) or 1.0
        return Plan(nodes, controls, sum(costs), size, mesh, solution.states) if np.isfinite(size) else None

    def _along(self, variables: np.ndarray, controls: np.ndarray, times: np.ndarray) -> np.ndarray:
        """[point, rate, its value and then its slopes by the variables and the levers]."""
        times = just_before(times)  # not yet past a jump
        return _finite(self.functions.along(variables.T, controls.T, self.values, times))

    def _steps(self, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each step: its derivative by the variables, that by the controls at two nodes, the first of those nodes,
        and how many steps it ought to be."""
        size, mesh, times = len(self.start), plan.mesh, stage_times(plan.mesh)
        count, widths = len(times), np.diff(mesh)
        found = self._along(plan.variables[1:], plan.at(times.ravel()), times.ravel()).reshape(count, 3, size, -1)
        weights = widths[:, None, None] * _RADAU
        matrices = -(weights[:, :, None, :, None] * found[:, None, :, :, 1 : 1 + size].transpose(0, 1, 3, 2, 4))
        matrices = matrices.reshape(count, 3 * size, 3 * size) + np.eye(3 * size)
        first = plan.nodes.searchsorted(mesh[:-1], "right") - 1
        shares = np.interp(times, plan.nodes, range(len(plan.nodes))) - first[:, None]
        by_lever = found[..., 1 + size :]
        sources = np.concatenate(
            [by_lever * (1 - shares[..., None, None]), by_lever * shares[..., None, None], found[..., :1]], -1
        )
        sources = (weights @ sources.reshape(count, 3, -1)).reshape(count, 3, size, -1)
        stages = plan.variables[1:].reshape(count, 3, size)
        sources[..., -1] -= stages - plan.variables[:-1:3, None]
        starts = np.broadcast_to(np.eye(size), (count, 3, size, size))
        solved = np.linalg.solve(matrices, np.concatenate([starts, sources], -1).reshape(count, 3 * size, -1))

        sizes = np.where(
            self.is_logarithm, 1.0, np.abs(stages).max(1) + 1e-3 * np.abs(plan.variables).max(0) + self.floors
        )
        defects = (np.abs(solved[..., -1]).reshape(count, 3, size) / sizes[:, None]).max((1, 2))
        # A run at rest has no defect, but disturbances of it may still grow or swing.
        some = np.arange(0, count, 1 + count // 12)
        roots = np.linalg.eigvals(found[some, 1, :, 1 : 1 + size])
        pace = np.interp(range(count), some, np.where(np.abs(roots.imag) > -roots.real, np.abs(roots), 0).max(1))
        wanted = np.maximum((defects / _DEFECT) ** 0.25, widths * pace / 1.5).clip(0.3, 12)
        return solved[:, -size:, :size], solved[:, -size:, size:-1], first, wanted

    def _better_mesh(self, plan: Plan, wanted: np.ndarray) -> np.ndarray:
        """As many steps as are wanted between each two nodes."""
        wanted = wanted * min(1.0, _MOST_NUMBERS / (3 * len(self.start)) ** 2 / wanted.sum())
        position, stops = np.append(0, wanted.cumsum()), np.union1d(plan.nodes, [*self.landings, self.t_end])
        at_stops = np.interp(stops, plan.mesh, position)
        counts = np.append(0, np.ceil(np.diff(at_stops)).cumsum())
        mesh = np.interp(np.interp(np.arange(counts[-1] + 1), counts, at_stops), position, plan.mesh)
        mesh[counts.astype(int)] = stops
        return mesh

    def _curvatures(self, plan: Plan, adjoints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Hamiltonian's first and second derivatives by variables and levers, at the times of the mesh."""
        variables, controls = plan.variables[::3], plan.at(plan.mesh)
        first = (adjoints[:, None] @ self._along(variables, controls, plan.mesh)[..., 1:])[:, 0]
        second = self.functions.hessian(variables.T, controls.T, adjoints.T, self.values, just_before(plan.mesh))
        return first, _finite(second)

    @property
    def span(self) -> np.ndarray:
        return np.where(self.high > self.low, self.high - self.low, 1.0)

    def slopes(self, plan: Plan, tolerance: float) -> tuple[Plan, Slopes]:
        """Also gives the plan again, on a finer mesh if that was needed."""
        with np.errstate(all="ignore"):
            for tries_left in range(4, -1, -1):
                maps, pushes, first, wanted = self._steps(plan)
                mesh = self._better_mesh(plan, wanted)
                if (
                    wanted.max() < 3
                    or not tries_left
                    or not (finer := self.run(plan.nodes, plan.controls, mesh, tolerance))
                ):
                    break
                plan = finer
            size, levers, count = len(self.start), len(self.columns), len(plan.mesh)
            adjoints, moves = np.zeros((count, size)), np.zeros((count, size + levers, plan.controls.size + levers))
            at_the_end = plan.variables[-1].tolist(), self.values, self.t_end
            adjoints[-1] = self.functions.final_slopes(*at_the_end)
            adjoints[-1, -1] = 1.0
            steps = np.arange(count - 1)[:, None]
            moves[steps + 1, :size, first[:, None] * levers + np.arange(2 * levers)] = pushes.transpose(0, 2, 1)
            of_variables = moves[:, :size]
            for k in range(count - 1):
                adjoints[-2 - k] = adjoints[-1 - k].dot(maps[-1 - k])
                of_variables[k + 1] += maps[k].dot(of_variables[k])
            moves = moves[..., :-levers]
            shares = hats(plan.nodes, plan.mesh)
            for lever in range(levers):
                moves[:, size + lever, lever::levers] = shares
            by_point, second = self._curvatures(plan, adjoints)
            spans = np.gradient(plan.mesh) * np.r_[0.5, np.ones(count - 2), 0.5]
            flat = moves.reshape(-1, moves.shape[2])
            curvature = flat.T @ ((second * spans[:, None, None]) @ moves).reshape(flat.shape)
            last_moves = moves[-1, :size]
            by_controls, effort_curvature = self.effort.derivatives(plan.nodes, plan.controls)
            by_controls += adjoints[-1] @ last_moves
            curvature += (
                effort_curvature + last_moves.T @ np.array(self.functions.final_hessian(*at_the_end)) @ last_moves
            )
            _, effort_slopes, effort_second = self.effort.at(plan.at(plan.mesh), just_before(plan.mesh))
            bend = (second[:, size:, size:] + effort_second).diagonal(0, 1, 2)
        return plan, Slopes(by_controls, curvature, adjoints, by_point[:, size:] + effort_slopes, bend, mesh)
