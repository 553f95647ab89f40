"""The terms of an objective that hold no state. They need no run, so a quadrature gives them and their slopes."""

from collections.abc import Sequence

import numpy as np

from hivdash.caches import kept_with_first
from hivdash.models.formulas.codegen import Function, on_arrays
from hivdash.models.formulas.expression import Expr, jacobian, name
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario

# Gauss and Legendre's four points are exact up to the seventh power of a control.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_FEWEST_PIECES = 16  # so that a discount is followed even under a constant plan
_STEEPEST = 1e30  # stands for the slope of a square root at 0


@kept_with_first
def _compiled(model: Model, formula: Expr, levers: tuple[str, ...]) -> Function:
    """Gives the value, then the slopes by the levers, and then the second derivatives row by row."""
    controls = list(map(name, levers))
    slopes = jacobian([formula], controls)[0]
    second = [entry for row in jacobian(slopes, controls) for entry in row]
    return on_arrays([model.equations.parameters], [formula, *slopes, *second])


class Effort:
    """Controls are [node, lever], and linear between the nodes."""

    def __init__(self, scenario: Scenario, formula: Expr, levers: tuple[str, ...], jumps: Sequence[float]) -> None:
        self._function, self._values = _compiled(scenario.model, formula, levers), np.array(scenario.values)
        self._columns = [scenario.model.parameter_names.index(lever) for lever in levers]
        self._edges = np.union1d(np.linspace(0, scenario.t_end, _FEWEST_PIECES + 1), jumps)

    def at(self, controls: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Time by time: the value, and its first and second derivatives by the levers."""
        values, count = np.repeat(self._values[:, None], len(times), 1), len(self._columns)
        values[self._columns] = controls.T
        found = self._function(values, times)
        slopes, second = found[:, 1 : 1 + count], found[:, 1 + count :].reshape(-1, count, count)
        if not np.isfinite(found).all():
            slopes = np.nan_to_num(slopes, posinf=_STEEPEST, neginf=-_STEEPEST)
            second = np.nan_to_num(second, posinf=0, neginf=0)
        return found[:, 0], slopes, second

    def _quadrature(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        edges = np.union1d(self._edges, nodes)
        halves = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + halves * (1 + _POINTS)).ravel(), (halves * _WEIGHTS).ravel()

    def total(self, nodes: np.ndarray, controls: np.ndarray) -> float:
        times, weights = self._quadrature(nodes)
        return float(weights @ self.at(interpolated(nodes, controls, times), times)[0])

    def derivatives(self, nodes: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the curvature of the `total`, by the controls node by node."""
        times, weights = self._quadrature(nodes)
        shares = hats(nodes, times)
        _, slopes, second = self.at(shares @ controls, times)
        weighted, curvature = shares.T * weights, np.zeros(controls.shape * 2)
        for one, other in np.argwhere(second.any(0)):
            curvature[:, one, :, other] = (weighted * second[:, one, other]) @ shares
        return (weighted @ slopes).ravel(), curvature.reshape(controls.size, controls.size)


def interpolated(nodes: np.ndarray, controls: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.stack([np.interp(times, nodes, lever) for lever in controls.T], -1)


def hats(nodes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """[time, node]: the share that each node has in the control at each time."""
    places = np.arange(len(nodes))
    return (1 - np.abs(np.interp(times, nodes, places)[:, None] - places)).clip(0)
