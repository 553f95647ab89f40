"""A control problem on a time grid: its cost, and the exact gradient from the adjoint equations.

Controls are linear between nodes, and the states advance by classical Runge–Kutta steps. The adjoint runs
back through the same steps, with the Jacobians derived from the model's declaration.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hivdash.control.problems import ControlProblem
from hivdash.deadline import check_deadline

_STAGE_WEIGHTS = np.array([1, 2, 2, 1]) / 6
_STAGE_ADVANCES = (0.5, 0.5, 1.0)


class StepsTooLong(Exception):
    """The explicit steps went unstable."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    cost: float
    parts: np.ndarray  # one for each weighted state, then one for each lever
    gradient: np.ndarray  # (nodes, levers)
    controls: np.ndarray  # this and the rest: one row for each end of a step
    states: np.ndarray
    adjoints: np.ndarray


class Grid:
    """`intervals` pieces of control, or a constant if that is 0, over `steps` Runge–Kutta steps."""

    def __init__(self, problem: ControlProblem, intervals: int, steps: int) -> None:
        self.problem, model = problem, problem.scenario.model
        if intervals:
            steps = -(-steps // intervals) * intervals
        self.intervals, self.steps, self.width = intervals, steps, problem.scenario.t_end / steps
        self.t = np.linspace(0, problem.scenario.t_end, steps + 1)
        self.columns = [model.parameter_names.index(lever.parameter) for lever in problem.levers]
        self.lever_weights = np.array([lever.weight for lever in problem.levers])
        self.free = np.array([lever.free for lever in problem.levers])
        self.by_levers = model.compiled.by_parameters(tuple(self.columns))
        self.state_weights = np.array([problem.state_weights.get(name, 0.0) for name in model.state_names])
        # Controls are needed at the ends and the middle of each step.
        rows = np.arange(2 * steps + 1)
        left, share = np.divmod(rows * intervals / (2 * steps), 1)
        nodes = np.concatenate([left, np.minimum(left + 1, intervals)]).astype(int)
        self._spread = csr_array((np.concatenate([1 - share, share]), (np.tile(rows, 2), nodes)))
        self._gather = self._spread.T.tocsr()
        self._stage_rows = 2 * np.arange(steps)[:, None] + np.array([0, 1, 1, 2])
        # Each stage's time, a little inside its step so that a jump at either end is not seen.
        self._stage_times = self.t[:-1, None] + self.width * np.array([1e-9, 0.5, 0.5, 1 - 1e-9])
        self._simpson = np.bincount(self._stage_rows.ravel(), np.tile(_STAGE_WEIGHTS, steps)) * self.width
        self.node_spans = self._gather @ self._simpson

    def _forward(self, values: np.ndarray) -> tuple[np.ndarray, list[float]]:
        """The state at each stage of each step, and at the end."""
        rhs, x = self.problem.scenario.model.compiled.rhs, list(self.problem.scenario.start)
        h, half, sixth, rows = self.width, self.width / 2, self.width / 6, values.tolist()
        stages: list[float] = []
        every = range(len(x))
        try:
            for begin, middle, end, t in zip(
                rows[::2], rows[1::2], rows[2::2], self._stage_times.tolist(), strict=False
            ):
                k1 = rhs(x, begin, t[0])
                k2 = rhs(x2 := [x[i] + half * k1[i] for i in every], middle, t[1])
                k3 = rhs(x3 := [x[i] + half * k2[i] for i in every], middle, t[2])
                k4 = rhs(x4 := [x[i] + h * k3[i] for i in every], end, t[3])
                stages += x + x2 + x3 + x4
                x = [x[i] + sixth * (k1[i] + 2 * (k2[i] + k3[i]) + k4[i]) for i in every]
        except ArithmeticError as error:
            raise StepsTooLong from error
        result = np.array(stages).reshape(self.steps, 4, -1)
        if not (np.abs(result).max() < 1e30 and result[:, 0].min() >= 0):
            raise StepsTooLong
        return result, x

    def values_with(self, controls: np.ndarray) -> np.ndarray:
        """The model's parameter values, one row for each row of controls."""
        values = np.tile(np.array(self.problem.scenario.values), (len(controls), 1))
        values[:, self.columns] = controls
        return values

    def evaluate(self, nodes: np.ndarray) -> Evaluation:
        check_deadline()
        model, h = self.problem.scenario.model, self.width
        controls = self._spread @ nodes
        values = self.values_with(controls)
        stages, last = self._forward(values)
        size = len(last)
        at_stages = stages.reshape(-1, size).T, values[self._stage_rows.ravel()].T, self._stage_times.ravel()
        # The running cost rides along as one more state, whose adjoint is always 1.
        by_state = np.zeros((self.steps, 4, size + 1, size + 1))
        by_state[..., :size, :size] = model.compiled.jacobian_along(*at_stages).reshape(-1, 4, size, size)
        by_state[..., size, :size] = self.state_weights
        by_lever = self.by_levers(*at_stages)

        slope = by_state[:, 0]
        step_maps = np.eye(size + 1) + h * _STAGE_WEIGHTS[0] * slope
        for stage, advance in enumerate(_STAGE_ADVANCES, 1):
            slope = by_state[:, stage] + advance * h * (by_state[:, stage] @ slope)
            step_maps += h * _STAGE_WEIGHTS[stage] * slope
        backwards = [np.eye(size + 1)[size]]
        for step_map in step_maps[::-1]:
            backwards.append(backwards[-1].dot(step_map))
        adjoints = np.array(backwards[::-1])

        pulls = h * _STAGE_WEIGHTS[:, None] * adjoints[1:, None]
        for stage in (2, 1, 0):
            later = pulls[:, stage + 1, None] @ by_state[:, stage + 1]
            pulls[:, stage] += _STAGE_ADVANCES[stage] * h * later[:, 0]
        effects = np.einsum("si,sij->js", pulls[..., :size].reshape(-1, size), by_lever)
        gradient = np.column_stack([np.bincount(self._stage_rows.ravel(), effect) for effect in effects])
        gradient += self._simpson[:, None] * self.lever_weights * (controls - self.free)

        state_parts = h * (_STAGE_WEIGHTS @ stages.sum(0)) * self.state_weights
        weighted = [model.state_names.index(name) for name in self.problem.state_weights]
        parts = np.append(state_parts[weighted], self._simpson @ (controls - self.free) ** 2 * self.lever_weights / 2)
        states = np.vstack([stages[:, 0], last])
        return Evaluation(float(parts.sum()), parts, self._gather @ gradient, controls[::2], states, adjoints[:, :size])
