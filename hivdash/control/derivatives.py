"""Differentiate a plan's objective J by its controls, twice.

Each step k of the plan's mesh is linearised as one Radau step, δyₖ₊₁ = Aₖ·δyₖ + Bₖ·δu. The sensitivities S = ∂y/∂u
follow forwards from S₀ = 0, and the adjoints backwards by λₖ = λₖ₊₁·Aₖ from λ(T) = ∂J/∂y(T). With the Hamiltonian
H = λ·f + e, in which e is the effort,

    ∇J = λ(T)·S(T) + ∇∫e dt    and    ∇²J = ∫ Zᵀ·∇²H·Z dt + S(T)ᵀ·∇²Φ·S(T),

where Z = ∂(y, u(t))/∂u and Φ is the final term. The controls u are flattened node by node.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hivdash.control.effort import hat_functions
from hivdash.control.plans import Plan, Planner
from hivdash.control.radau import COEFFICIENTS, STAGE_COUNT, stage_times
from hivdash.solvers.segments import just_before

_ALLOWED_DEFECT = 3e-4  # between the run and a Radau step at its stages; the steps' ends are far more exact
_LONGEST_PHASE = 1.5  # of a disturbance that grows or swings, in one step
_EIGENVALUE_SAMPLES = 12  # about so many steps have their eigenvalues computed
_MIN_SUBDIVISION = 0.3
_MAX_SUBDIVISION = 12
_TOO_COARSE = 3  # A mesh is replaced if one of its steps ought to be this many.
_MAX_REMESHINGS = 4
_MAX_MATRIX_ENTRIES = 6e6  # in the stage matrices of one mesh, to bound the memory


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The derivatives of J at a plan.

    Attributes:
        gradient, hessian: The first and second derivatives by the flattened controls.
        adjoints: λ at the times of the plan's mesh, as [time, variable].
        hamiltonian_slope: ∂H/∂u at those times, as [time, lever].
        hamiltonian_curvature: ∂²H/∂u² by each lever alone, as [time, lever].
        next_mesh: A mesh that suits the run better, for the next plan.
    """

    gradient: np.ndarray
    hessian: np.ndarray
    adjoints: np.ndarray
    hamiltonian_slope: np.ndarray
    hamiltonian_curvature: np.ndarray
    next_mesh: np.ndarray


class _LinearSteps(NamedTuple):
    """The linearisation of each step of a mesh."""

    by_variables: np.ndarray  # A, as [step, variable, variable]
    by_controls: np.ndarray  # B, as [step, variable, control], for the two nodes around the step
    left_nodes: np.ndarray  # the index of the first of those nodes
    subdivisions: np.ndarray  # how many steps each one ought to be


def _finite(values: np.ndarray) -> np.ndarray:
    """Return the values with 0 in place of any that is not finite."""
    return values if np.isfinite(values).all() else np.nan_to_num(values, posinf=0, neginf=0)


def _linearisation(planner: Planner, variables: np.ndarray, controls: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return f, ∂f/∂y and ∂f/∂u side by side, as [time, rate, column]. At a jump they are those before it."""
    return _finite(planner.functions.linearisation(variables.T, controls.T, planner.constants, just_before(times)))


def _subdivisions(planner: Planner, plan: Plan, defects: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
    """Return how many steps each step ought to be, from its defects [step, stage, variable] and its Jacobian."""
    step_count = len(defects)
    stages = plan.variables[1:].reshape(defects.shape)
    sizes = np.abs(stages).max(1) + 1e-3 * np.abs(plan.variables).max(0) + planner.floors
    sizes = np.where(planner.is_logarithm, 1.0, sizes)
    relative_defects = (np.abs(defects) / sizes[:, None]).max((1, 2))
    for_accuracy = (relative_defects / _ALLOWED_DEFECT) ** 0.25

    # A run at rest has no defect, but disturbances of it may still grow or swing.
    sampled = np.arange(0, step_count, 1 + step_count // _EIGENVALUE_SAMPLES)
    eigenvalues = np.linalg.eigvals(jacobians[sampled])
    is_undamped = np.abs(eigenvalues.imag) > -eigenvalues.real
    fastest = np.interp(range(step_count), sampled, np.where(is_undamped, np.abs(eigenvalues), 0).max(1))
    for_disturbances = np.diff(plan.mesh) * fastest / _LONGEST_PHASE
    return np.maximum(for_accuracy, for_disturbances).clip(_MIN_SUBDIVISION, _MAX_SUBDIVISION)


def _linear_steps(planner: Planner, plan: Plan) -> _LinearSteps:
    """Solve the linearised stage equations of all steps at once."""
    size = len(planner.start)
    times = stage_times(plan.mesh)
    step_count = len(times)
    by_stage = (step_count, STAGE_COUNT, size)
    system_size = STAGE_COUNT * size
    columns = _linearisation(planner, plan.variables[1:], plan.controls_at(times.ravel()), times.ravel())
    rates, jacobians, by_lever = np.split(columns.reshape(*by_stage, -1), [1, 1 + size], axis=-1)

    # The matrix of a step has the blocks δᵢⱼ·I − h·aᵢⱼ·∂f/∂y(Yⱼ).
    weights = np.diff(plan.mesh)[:, None, None] * COEFFICIENTS
    blocks = weights[:, :, None, :, None] * jacobians[:, None].transpose(0, 1, 3, 2, 4)
    matrices = np.eye(system_size) - blocks.reshape(step_count, system_size, system_size)

    # The right-hand sides are a change in each variable at the step's start, a change in each control at the two
    # nodes around it, and the amount by which the run fails to satisfy the stage equations.
    left_nodes = plan.nodes.searchsorted(plan.mesh[:-1], "right") - 1
    right_share = (np.interp(times, plan.nodes, range(len(plan.nodes))) - left_nodes[:, None])[..., None, None]
    sources = np.concatenate([by_lever * (1 - right_share), by_lever * right_share, rates], -1)
    sources = (weights @ sources.reshape(step_count, STAGE_COUNT, -1)).reshape(*by_stage, -1)
    sources[..., -1] -= plan.variables[1:].reshape(by_stage) - plan.variables_on_mesh[:-1, None]
    starts = np.broadcast_to(np.eye(size), (*by_stage, size))
    right_sides = np.concatenate([starts, sources], -1).reshape(step_count, system_size, -1)
    responses = np.linalg.solve(matrices, right_sides)

    at_ends = responses[:, -size:]
    subdivisions = _subdivisions(planner, plan, responses[..., -1].reshape(by_stage), jacobians[:, 1])
    return _LinearSteps(at_ends[..., :size], at_ends[..., size:-1], left_nodes, subdivisions)


def _adapted_mesh(planner: Planner, plan: Plan, subdivisions: np.ndarray) -> np.ndarray:
    """Return a mesh that has the wanted number of steps between each two nodes or breakpoints, as memory allows."""
    most_steps = _MAX_MATRIX_ENTRIES / (STAGE_COUNT * len(planner.start)) ** 2
    subdivisions = subdivisions * min(1.0, most_steps / subdivisions.sum())
    wanted_so_far = np.append(0, subdivisions.cumsum())
    fixed_times = np.union1d(plan.nodes, [*planner.breakpoints, planner.t_end])
    wanted_at_fixed = np.interp(fixed_times, plan.mesh, wanted_so_far)
    fixed_indices = np.append(0, np.ceil(np.diff(wanted_at_fixed)).cumsum())
    levels = np.interp(np.arange(fixed_indices[-1] + 1), fixed_indices, wanted_at_fixed)
    mesh = np.interp(levels, wanted_so_far, plan.mesh)
    mesh[fixed_indices.astype(int)] = fixed_times
    return mesh


def _adjoints(steps: _LinearSteps, final_gradient: list[float]) -> np.ndarray:
    """Return λ as [time, variable], working backwards from the gradient of the final term."""
    maps = steps.by_variables
    adjoints = np.zeros((len(maps) + 1, len(final_gradient)))
    adjoints[-1] = final_gradient
    adjoints[-1, -1] = 1.0  # The last variable, the burden, is itself a part of J.
    for k in reversed(range(len(maps))):
        adjoints[k] = adjoints[k + 1].dot(maps[k])
    return adjoints


def _sensitivities(plan: Plan, steps: _LinearSteps) -> np.ndarray:
    """Return Z, the derivatives of the variables and then of the levers, as [time, variable or lever, control]."""
    maps = steps.by_variables
    step_count, size, _ = maps.shape
    lever_count = plan.controls.shape[1]
    # There is room for one node too many, because a constant plan has no node to the right of its steps.
    sensitivities = np.zeros((step_count + 1, size + lever_count, plan.controls.size + lever_count))
    step_ends = np.arange(1, step_count + 1)[:, None]
    nearby_controls = steps.left_nodes[:, None] * lever_count + np.arange(2 * lever_count)
    sensitivities[step_ends, :size, nearby_controls] = steps.by_controls.transpose(0, 2, 1)
    of_variables = sensitivities[:, :size]
    for k in range(step_count):
        of_variables[k + 1] += maps[k].dot(of_variables[k])
    sensitivities = sensitivities[..., :-lever_count]
    hats = hat_functions(plan.nodes, plan.mesh)
    for lever in range(lever_count):
        sensitivities[:, size + lever, lever::lever_count] = hats
    return sensitivities


def _derivatives(planner: Planner, plan: Plan, steps: _LinearSteps, next_mesh: np.ndarray) -> Derivatives:
    """Assemble the derivatives of J and of the Hamiltonian from the linearised steps."""
    functions = planner.functions
    size = len(planner.start)
    variables = plan.variables_on_mesh
    controls = plan.controls_at(plan.mesh)
    times = just_before(plan.mesh)
    final_point = (variables[-1].tolist(), planner.constants, planner.t_end)
    adjoints = _adjoints(steps, functions.final_gradient(*final_point))
    sensitivities = _sensitivities(plan, steps)
    final_sensitivities = sensitivities[-1, :size]

    # These are the derivatives of λ·f by the variables and the levers, at each time.
    first = (adjoints[:, None] @ _linearisation(planner, variables, controls, plan.mesh)[..., 1:])[:, 0]
    second = _finite(functions.hamiltonian_hessian(variables.T, controls.T, adjoints.T, planner.constants, times))

    effort_gradient, effort_hessian = planner.effort.derivatives(plan.nodes, plan.controls)
    trapezoid_weights = np.gradient(plan.mesh) * np.r_[0.5, np.ones(len(plan.mesh) - 2), 0.5]
    stacked = sensitivities.reshape(-1, plan.controls.size)
    running_hessian = stacked.T @ ((second * trapezoid_weights[:, None, None]) @ sensitivities).reshape(stacked.shape)
    final_hessian = final_sensitivities.T @ np.array(functions.final_hessian(*final_point)) @ final_sensitivities

    _, effort_first, effort_second = planner.effort.integrand(controls, times)
    return Derivatives(
        gradient=effort_gradient + adjoints[-1] @ final_sensitivities,
        hessian=running_hessian + (effort_hessian + final_hessian),
        adjoints=adjoints,
        hamiltonian_slope=first[:, size:] + effort_first,
        hamiltonian_curvature=(second[:, size:, size:] + effort_second).diagonal(0, 1, 2),
        next_mesh=next_mesh,
    )


def differentiate(planner: Planner, plan: Plan, tolerance: float) -> tuple[Plan, Derivatives]:
    """Return the plan, run again on a finer mesh if its own was too coarse, and the derivatives of its J."""
    with np.errstate(all="ignore"):
        for remeshings in range(_MAX_REMESHINGS + 1):
            steps = _linear_steps(planner, plan)
            next_mesh = _adapted_mesh(planner, plan, steps.subdivisions)
            if steps.subdivisions.max() < _TOO_COARSE or remeshings == _MAX_REMESHINGS:
                break
            finer = planner.run(plan.nodes, plan.controls, next_mesh, tolerance)
            if finer is None:
                break
            plan = finer
        return plan, _derivatives(planner, plan, steps, next_mesh)
