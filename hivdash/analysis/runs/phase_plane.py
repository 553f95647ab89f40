"""The geometry of a phase plane: nullclines, direction field and further starts."""

import numpy as np

from hivdash.caches import kept_with_first
from hivdash.errors import SettingError
from hivdash.models.formulas import signs
from hivdash.models.formulas.codegen import Function, on_arrays
from hivdash.models.formulas.expression import ONE, ZERO, jacobian, subexpressions, substitute
from hivdash.models.groups import stem_of
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.numbers import rounded
from hivdash.solvers.contours import Partition, by_bisection

Pair = tuple[str, str]
Curve = tuple[np.ndarray, np.ndarray]
_ALONG = np.linspace(0, 1, 50) ** 2  # closer together near the origin, where nullclines bend


def is_plane(scenario: Scenario, pair: Pair) -> bool:
    """Whether the pair is a system of its own. Otherwise its plot is a projection."""
    return scenario.delay == 0 and scenario.model.equations.is_closed(pair)


@kept_with_first
def _nullcline_form(model: Model, pair: Pair, state: str) -> tuple[list[int], int | None, Function]:
    """The axes that are factors of a state's rate, the axis in which the rest is linear, and that rest.

    If there is such an axis, the rest is given as its value at 0 and its slope.
    """
    axes, rate, factors = (
        [model.equations.states[model.state_names.index(each)] for each in pair],
        model.equations.rhs[model.state_names.index(state)],
        [],
    )
    for i, axis in enumerate(axes):
        if rate is not ZERO and (divided := signs.per_unit([rate], {axis: ONE})):
            factors.append(i)
            rate = divided[0]
    # Solving for the state itself stays valid when a coupling is set to 0.
    for i in (pair.index(state), 1 - pair.index(state)):
        slope = jacobian([rate], [axes[i]])[0][0]
        if slope is not ZERO and axes[i] not in subexpressions([slope]):
            line = [*substitute([rate], {axes[i]: ZERO}), slope]
            return factors, i, on_arrays([[axes[1 - i]], model.equations.parameters], line)
    return factors, None, on_arrays([axes, model.equations.parameters], rate)


def nullclines(scenario: Scenario, pair: Pair, state: str, extent: tuple[float, float]) -> list[Curve]:
    """The curves, between the origin and `extent`, on which the named state does not change."""
    factors, solved, rest = _nullcline_form(scenario.model, pair, state)
    x, y = extent[0] * _ALONG, extent[1] * _ALONG
    curves = [(x, 0 * x) if axis else (0 * y, y) for axis in factors]
    if solved is None:

        def rises(points: np.ndarray) -> np.ndarray:
            return rest(points.T, scenario.final.values) > 0

        x, y = x[1:], y[1:]
        inside = rises(np.column_stack([each.ravel() for each in np.meshgrid(x, y)])).reshape(len(y), len(x))
        if len(segments := np.array(Partition(x, y, inside, by_bisection(rises, 7)).edge_of(True))):
            gaps = np.full((len(segments), 1, 2), np.nan)
            points = np.concatenate([segments, gaps], 1).reshape(-1, 2)
            curves.append((points[:, 0], points[:, 1]))
        return curves
    given = x if solved else y
    offset, slope = rest(given[None], scenario.final.values).T
    with np.errstate(all="ignore"):
        found = -offset / slope
    found[~np.isfinite(found) | np.append(slope[:-1] * slope[1:] < 0, False)] = np.nan  # a gap at each pole
    return curves if np.isnan(found).all() else [*curves, (given, found) if solved else (found, given)]


def directions(scenario: Scenario, pair: Pair, x: np.ndarray, y: np.ndarray) -> Curve:
    """The rates of change of a closed pair at the given points."""
    model = scenario.model
    columns = [model.state_names.index(name) for name in pair]
    states = np.zeros((len(model.states), len(x)))
    states[columns] = x, y
    rates = model.compiled.rhs_vectorised(states, scenario.final.values)
    return rates[:, columns[0]], rates[:, columns[1]]


def started_at(scenario: Scenario, point: dict[str, float]) -> Scenario:
    """Start from a point of a phase plot. N is reached by changing the first state not on an axis."""
    model = scenario.model
    start = dict(zip(model.state_names, scenario.start, strict=True))
    for name, total in point.items():
        groups = [model.state_names[i] for i in model.dynamics.members(name)] or [name]
        before = sum(start.get(each, 0.0) for each in groups) * (len(groups) > 1)
        # Groups keep their proportions.
        start |= {each: rounded(total * start[each] / before, 10) if before else total / len(groups) for each in groups}
    if "N" in point and "N" not in model.state_names:
        if not model.infection.is_population_summed:
            raise SettingError("N", "is not a sum of the states here; choose other axes")
        if not (
            slack := next((name for name in model.roles.population if {name, stem_of(name)}.isdisjoint(point)), None)
        ):
            raise SettingError("N", "is the other axis itself; choose other axes")
        rest = sum(start[name] for name in model.roles.population if name != slack)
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
