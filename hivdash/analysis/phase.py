"""The geometry of a phase plane: nullclines, direction field and further starts."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from hivdash.errors import SettingError
from hivdash.models.compiled import on_arrays
from hivdash.models.declaration import Model
from hivdash.numbers import rounded
from hivdash.scenarios import Scenario

Pair = tuple[str, str]
Curve = tuple[np.ndarray, np.ndarray]
_ALONG = np.linspace(0, 1, 50) ** 2  # closer together near the origin, where nullclines bend


def is_plane(scenario: Scenario, pair: Pair) -> bool:
    """Whether the pair is a system of its own. Otherwise its plot is a projection."""
    return scenario.delay == 0 and _is_closed(scenario.model, pair)


@cache
def _is_closed(model: Model, pair: Pair) -> bool:
    return model.equations.is_closed(pair)


@cache
def _nullcline_pieces(model: Model, pair: Pair, name: str) -> list[tuple[int, Callable[..., Any]]]:
    """Each factor of a state's rate, solved for one axis in terms of the other."""
    equations = model.equations
    axes = [equations.symbols[axis] for axis in pair]
    pieces = []
    for factor, _ in sp.factor_list(equations.rhs[model.state_names.index(name)])[1]:
        # Solving for the state itself stays valid when a coupling is set to 0.
        order = (pair.index(name), 1 - pair.index(name))
        for solved in [axis for axis in order if factor.has(axes[axis])][:1]:
            for root in sp.solve(factor, axes[solved], simplify=False, check=False):
                pieces.append((solved, on_arrays([[axes[1 - solved]], equations.parameters], sp.Matrix([root]))))
    return pieces


def nullclines(scenario: Scenario, pair: Pair, name: str, extent: tuple[float, float]) -> list[Curve]:
    """The curves, between the origin and `extent`, on which the named state does not change."""
    curves = []
    for solved, solution in _nullcline_pieces(scenario.model, pair, name):
        given = extent[1 - solved] * _ALONG
        with np.errstate(all="ignore"):
            found = solution(given[None], np.array(scenario.values)).ravel()
        if np.isfinite(found).all():
            curves.append((given, found) if solved else (found, given))
    return curves


def directions(scenario: Scenario, pair: Pair, x: np.ndarray, y: np.ndarray) -> Curve:
    """The rates of change of a closed pair at the given points."""
    model = scenario.model
    columns = [model.state_names.index(name) for name in pair]
    states = np.zeros((len(model.states), len(x)))
    states[columns] = x, y
    rates = model.compiled.rhs_along(states, scenario.values)[..., 0]
    return rates[:, columns[0]], rates[:, columns[1]]


def started_at(scenario: Scenario, point: dict[str, float]) -> Scenario:
    """Start from a point of a phase plot. N is reached by changing the first state not on an axis."""
    model = scenario.model
    start = dict(zip(model.state_names, scenario.start, strict=True)) | point
    if "N" in point:
        slack = next(name for name in model.population if name not in point)
        rest = sum(start[name] for name in model.population if name != slack)
        if (total := start.pop("N")) < rest:
            raise SettingError("N", f"cannot be less than the {rest:.4g} who start in the other states")
        start[slack] = rounded(total - rest, 10)
    return scenario.change({f"init.{name}": value for name, value in start.items()})


def scattered_starts(scenario: Scenario, pair: Pair, extent: tuple[float, float]) -> list[Scenario]:
    """A few starts around a plot's area; those that cannot exist are left out."""
    starts = []
    for across, up in ((0.9, 0.15), (0.85, 0.8), (0.45, 0.9), (0.1, 0.6), (0.35, 0.05)):
        try:
            starts.append(started_at(scenario, {pair[0]: across * extent[0], pair[1]: up * extent[1]}))
        except SettingError:
            continue
    return starts
