"""Find the best plan, adding nodes where the Hamiltonian shows that they would gain.

The search finds the best constant plan, lets several starts compete on a few nodes, and then refines the winner. By
Pontryagin's principle an optimal control minimises the Hamiltonian H at every time. The gap ∫ H(u) − min H dt
therefore measures how far a plan is from optimal, and its parts show which intervals need more nodes.

The controls are linear between the *nodes*. The *mesh* is a finer grid that includes them, on which H is evaluated.

Source: Lenhart and Workman, "Optimal Control Applied to Biological Models", 2007.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivdash.control.derivatives import Derivatives, differentiate
from hivdash.control.descent import descend
from hivdash.control.plans import Plan, Planner
from hivdash.errors import InputError

FIRST_NODES = np.array([0, 0.01, 0.03, *np.linspace(0.07, 0.97, 11), 1])  # as shares of the horizon
FINE_TOLERANCE = 1e-8  # of the runs that give the result
_ROUGH_TOLERANCE = 1e-6  # of the runs that choose a start
_MAX_CONTROLS = 700  # nodes times levers
_MIN_STEPS_BETWEEN_NODES = 3  # of the mesh, so that the gap is seen between the nodes
_SMOOTH_INTERVALS = 50  # polishing leaves no interval between nodes longer than the horizon over this

# The following are shares of J. A descent ends when a further step would gain less than these.
_ROUGH_STEP_GAIN = 1e-4
_STEP_GAIN = 1e-6
_POLISH_STEP_GAIN = 2e-8
# Refinement ends when the gap is below the first, or when two rounds of more nodes each gain less than the second.
_TARGET_GAP = 2e-5
_NODE_GAIN = 4e-6
# However the search ended, a plan with a larger gap than this is not called optimal.
MAX_GAP = 1e-3


class PontryaginCheck(NamedTuple):
    """How far a plan is from minimising the Hamiltonian."""

    residuals: np.ndarray  # each control minus the minimiser, as [time of the mesh, lever]
    gaps: np.ndarray  # by how much the minimiser would lower ∫H dt in each step of the mesh


class Optimised(NamedTuple):
    """The best plan, or else the last one tried and the reason why it is not the best."""

    plan: Plan
    failure: str = ""


def check_pontryagin(planner: Planner, plan: Plan, derivatives: Derivatives) -> PontryaginCheck:
    """Compare the controls with those that minimise a quadratic model of the Hamiltonian at each time.

    This uses the adjoints point by point, and not the gradient, so it is a check on the optimiser too.
    """
    controls = plan.controls_at(plan.mesh)
    slope = derivatives.hamiltonian_slope
    # A Hamiltonian that is linear or concave is least at a bound.
    curvature = np.maximum(derivatives.hamiltonian_curvature, 1e-200)
    residuals = controls - np.clip(controls - slope / curvature, planner.low, planner.high)
    # This is H(u) − min H in the quadratic model. The trapezoidal rule then integrates it over each step.
    excess = (residuals * (slope - curvature * residuals / 2)).sum(1)
    return PontryaginCheck(residuals, np.diff(plan.mesh) * (excess[1:] + excess[:-1]) / 2)


def best_constant(planner: Planner) -> Plan:
    """Return the best constant plan, from a scan across the bounds' orders of magnitude and then a descent."""
    lever_count = len(planner.levers)
    mesh = np.linspace(0, 1, 12) ** 2 * planner.t_end
    all_together = {(share,) * lever_count for share in (0, 0.01, 0.1, 0.4, 1)}
    one_at_a_time = {tuple(row) for row in np.eye(lever_count)}
    trials = []
    for shares in sorted(all_together | one_at_a_time):
        controls = planner.low + np.array(shares) * (planner.high - planner.low)
        if plan := planner.run(np.zeros(1), controls[None], mesh, _ROUGH_TOLERANCE):
            trials.append(plan)
    if not trials:
        raise InputError("at every constant effort tried, a state turns negative or the model cannot be solved")
    cheapest = min(trials, key=lambda plan: plan.cost)
    return descend(planner, cheapest, _STEP_GAIN, 25, _ROUGH_TOLERANCE).plan


def _best_on_first_nodes(planner: Planner, constant: Plan, guesses: Sequence[np.ndarray]) -> Plan:
    """Descend from the best constant plan, both bounds and any guesses, since the problem is not convex."""
    nodes = FIRST_NODES * planner.t_end
    levels = np.unique([constant.controls[0], planner.low, planner.high], axis=0)
    starts = [np.tile(level, (len(nodes), 1)) for level in levels]
    plans = []
    for start in [*starts, *guesses]:
        if plan := planner.run(nodes, start.clip(planner.low, planner.high), constant.mesh, _ROUGH_TOLERANCE):
            plans.append(descend(planner, plan, _ROUGH_STEP_GAIN, 25, _ROUGH_TOLERANCE).plan)
    return min(plans, key=lambda plan: plan.cost, default=constant)


def _subdivided(nodes: np.ndarray, piece_counts: np.ndarray) -> np.ndarray:
    """Return the nodes with each interval cut into its number of equal pieces."""
    new_indices = np.append(0, piece_counts.astype(int).cumsum())
    return np.interp(np.arange(new_indices[-1] + 1), new_indices, nodes)


def _on_nodes(planner: Planner, plan: Plan, nodes: np.ndarray) -> Plan:
    """Return the same controls on other nodes, with enough steps between them. If that run fails, return `plan`."""
    mesh = np.union1d(plan.mesh, _subdivided(nodes, np.full(len(nodes) - 1, _MIN_STEPS_BETWEEN_NODES)))
    is_distinct = np.append(np.diff(mesh) > 1e-7 * mesh[1:], True)
    return planner.run(nodes, plan.controls_at(nodes), mesh[is_distinct], FINE_TOLERANCE) or plan


def _polished(planner: Planner, plan: Plan) -> Plan:
    """Subdivide the long intervals between nodes, and take two more steps of descent.

    J is flat near its minimum, so it settles long before the curves lose their corners and its parts settle.
    """
    nodes = _subdivided(plan.nodes, np.ceil(np.diff(plan.nodes) / planner.t_end * _SMOOTH_INTERVALS))
    is_at_bounds = ((plan.controls == planner.low) | (plan.controls == planner.high)).all()
    if is_at_bounds or len(nodes) * len(planner.levers) > _MAX_CONTROLS:
        return plan
    finer = descend(planner, _on_nodes(planner, plan, nodes), _POLISH_STEP_GAIN, 2, FINE_TOLERANCE).plan
    return finer if finer.cost < plan.cost else plan


def _refined(planner: Planner, plan: Plan) -> Optimised:
    """Descend and add nodes in turn, until the gap is small or more nodes no longer help."""
    nodes = np.union1d(plan.nodes, [planner.t_end])
    previous_cost = np.inf
    idle_rounds = 0
    while True:
        plan = _on_nodes(planner, plan, nodes)
        plan, derivatives, is_stationary = descend(planner, plan, _STEP_GAIN, 40, FINE_TOLERANCE)
        steps_between_nodes = np.diff(plan.mesh.searchsorted(plan.nodes))
        if (steps_between_nodes < _MIN_STEPS_BETWEEN_NODES).any():  # The descent has coarsened the mesh.
            plan, derivatives = differentiate(planner, _on_nodes(planner, plan, plan.nodes), FINE_TOLERANCE)
        interval_of_step = plan.nodes.searchsorted(plan.mesh[:-1], "right") - 1
        gaps = np.bincount(interval_of_step, check_pontryagin(planner, plan, derivatives).gaps)
        idle_rounds = idle_rounds + 1 if previous_cost - plan.cost <= _NODE_GAIN * plan.magnitude else 0

        if is_stationary and (gaps.sum() <= _TARGET_GAP * plan.magnitude or idle_rounds >= 2):
            return Optimised(plan)
        has_failed_on_new_nodes = len(plan.nodes) < len(nodes)
        if plan.controls.size > _MAX_CONTROLS or idle_rounds > 2 or has_failed_on_new_nodes:
            if is_stationary:
                return Optimised(plan, "J was still changing on the finest time grid")
            return Optimised(plan, "the optimiser stalled before Pontryagin's condition was met")

        # Halving an interval leaves between a quarter and a sixteenth of its gap. The fourth root assumes the better
        # case, so that no more nodes are added than are needed.
        target = max(_TARGET_GAP * plan.magnitude, gaps.sum() / 200) / len(gaps) / 2
        nodes = _subdivided(nodes, np.ceil((gaps / target + 1e-300) ** 0.25).clip(1, 4))
        previous_cost = plan.cost


def best_in_time(planner: Planner, constant: Plan, guesses: Sequence[np.ndarray]) -> Optimised:
    """Find the best plan that varies in time. `guesses` are further starts, as [node, lever] at `FIRST_NODES`."""
    refined = _refined(planner, _best_on_first_nodes(planner, constant, guesses))
    if refined.failure:
        return refined
    polished = _polished(planner, refined.plan)
    # A lever that enters linearly can hide a short burst between two nodes, which the finer ones have now found.
    if refined.plan.cost - polished.cost > 3 * _TARGET_GAP * refined.plan.magnitude:
        refined_again = _refined(planner, polished)
        if not refined_again.failure:
            return refined_again
    return Optimised(polished)
