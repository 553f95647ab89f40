"""Integrate the terms of an objective that hold no state, such as the cost of the levers themselves.

The integral E = ∫ e(u(t), t) dt needs no run of the model, so Gauss–Legendre quadrature gives it and its derivatives.
The controls are u(t) = Σₖ φₖ(t)·uₖ, where φₖ is the hat function of node k. The values uₖ have the shape [node, lever].
"""

from collections.abc import Sequence

import numpy as np

from hivdash.caches import kept_with_first
from hivdash.models.formulas.codegen import Function, on_arrays
from hivdash.models.formulas.expression import Expr, jacobian, name
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario

# Four Gauss–Legendre points are exact up to the seventh power of a control.
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
_MIN_INTERVALS = 16  # so that a discount is followed even under a constant plan
_STEEPEST = 1e30  # stands for the slope of a square root at 0


@kept_with_first
def _compiled(model: Model, formula: Expr, levers: tuple[str, ...]) -> Function:
    """Compile a function that returns a formula's value, its gradient by the levers, and its Hessian by rows."""
    controls = list(map(name, levers))
    gradient = jacobian([formula], controls)[0]
    hessian = [entry for row in jacobian(gradient, controls) for entry in row]
    return on_arrays([model.equations.parameters], [formula, *gradient, *hessian])


class Effort:
    """The integral of the terms that hold no state, as a function of the controls at their nodes."""

    def __init__(
        self, scenario: Scenario, formula: Expr, levers: tuple[str, ...], breakpoints: Sequence[float]
    ) -> None:
        self._function = _compiled(scenario.model, formula, levers)
        self._values = np.array(scenario.values)
        self._lever_positions = [scenario.model.parameter_names.index(lever) for lever in levers]
        self._edges = np.union1d(np.linspace(0, scenario.t_end, _MIN_INTERVALS + 1), breakpoints)

    def integrand(self, controls: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return e, its gradient and its Hessian by the levers at each time, for controls given as [time, lever]."""
        lever_count = len(self._lever_positions)
        values = np.repeat(self._values[:, None], len(times), 1)
        values[self._lever_positions] = controls.T
        outputs = self._function(values, times)
        gradients = outputs[:, 1 : 1 + lever_count]
        hessians = outputs[:, 1 + lever_count :].reshape(-1, lever_count, lever_count)
        if not np.isfinite(outputs).all():
            gradients = np.nan_to_num(gradients, posinf=_STEEPEST, neginf=-_STEEPEST)
            hessians = np.nan_to_num(hessians, posinf=0, neginf=0)
        return outputs[:, 0], gradients, hessians

    def _quadrature(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the times and weights of a quadrature none of whose intervals straddles a node or a breakpoint."""
        edges = np.union1d(self._edges, nodes)
        half_widths = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + half_widths * (1 + _GAUSS_POINTS)
        return times.ravel(), (half_widths * _GAUSS_WEIGHTS).ravel()

    def total(self, nodes: np.ndarray, controls: np.ndarray) -> float:
        """Return the integral E over the horizon."""
        times, weights = self._quadrature(nodes)
        efforts, _, _ = self.integrand(interpolate_controls(nodes, controls, times), times)
        return float(weights @ efforts)

    def derivatives(self, nodes: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient and the Hessian of E by the flattened controls."""
        times, weights = self._quadrature(nodes)
        hats = hat_functions(nodes, times)
        _, gradients, hessians = self.integrand(hats @ controls, times)
        weighted_hats = hats.T * weights
        hessian = np.zeros((*controls.shape, *controls.shape))
        for lever, other_lever in np.argwhere(hessians.any(0)):
            hessian[:, lever, :, other_lever] = (weighted_hats * hessians[:, lever, other_lever]) @ hats
        return (weighted_hats @ gradients).ravel(), hessian.reshape(controls.size, controls.size)


def interpolate_controls(nodes: np.ndarray, controls: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the controls at some times, as [time, lever]."""
    return np.stack([np.interp(times, nodes, lever) for lever in controls.T], -1)


def hat_functions(nodes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the share that each node has in the control at each time, as [time, node]."""
    indices = np.arange(len(nodes))
    fractional_indices = np.interp(times, nodes, indices)
    return (1 - np.abs(fractional_indices[:, None] - indices)).clip(0)
