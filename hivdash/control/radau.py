"""The three-stage Radau IIA method, as a quadrature and as a way to linearise a run step by step.

A step of width h from y₀ has the stages Yᵢ = y₀ + h·Σⱼ aᵢⱼ·f(Yⱼ) at the times t₀ + cᵢ·h. The last stage is the
step's end, so the last row of a holds the weights of the quadrature.

Source: Hairer and Wanner, "Solving Ordinary Differential Equations II", 1996.
"""

import numpy as np

STAGE_COUNT = 3
_ABSCISSAE = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_POWERS = np.arange(1, STAGE_COUNT + 1)
# The matrix a follows from integrating every polynomial up to the second degree exactly.
COEFFICIENTS = (_ABSCISSAE[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(_ABSCISSAE[:, None] ** (_POWERS - 1))


def stage_times(mesh: np.ndarray) -> np.ndarray:
    """Return the times of the stages in each step of a mesh, as [step, stage]."""
    times = mesh[:-1, None] + np.diff(mesh)[:, None] * _ABSCISSAE
    times[:, -1] = mesh[1:]
    return times


def integral(mesh: np.ndarray, at_stages: np.ndarray) -> np.ndarray:
    """Integrate over a mesh some values that have one row for each stage, in the order of time."""
    return np.outer(np.diff(mesh), COEFFICIENTS[-1]).ravel() @ at_stages
