"""The two control problems. Both minimise the integral of weighted states plus weight·u²/2 a lever."""

from collections.abc import Mapping
from dataclasses import dataclass

from hivdash.errors import InputError, SettingError
from hivdash.models.declaration import Lever, Parameter
from hivdash.scenarios import Scenario, unknown_name

HORIZON = Parameter("T", "T", "horizon", "", "", 50, (0, 0), minimum=1e-3, maximum=1000)
# fmt: off
PAPER_SETTINGS = {
    setting.name: setting
    for setting in (
        Parameter("A1", "A₁", "weight of Y_H", "", "", 1, (0, 0), maximum=1e15),
        Parameter("A2", "A₂", "weight of X_M", "", "", 0.5, (0, 0), maximum=1e15),
        Parameter("A3", "A₃", "cost of λ₀", "", "", 1e4, (0, 0), minimum=1e-12, maximum=1e20),
        Parameter("A4", "A₄", "cost of μ₀", "", "", 1e4, (0, 0), minimum=1e-12, maximum=1e20),
        Parameter("a1", "a₁", "least λ₀", "", "", 0.01, (0, 0)),
        Parameter("b1", "b₁", "most λ₀", "", "", 0.9, (0, 0)),
        Parameter("a2", "a₂", "least μ₀", "", "", 0.01, (0, 0)),
        Parameter("b2", "b₂", "most μ₀", "", "", 0.9, (0, 0)),
        HORIZON,
    )
}
LOW = Parameter("low", "", "Least effort", "", "", 0, (0, 0))
HIGH = Parameter("high", "", "Greatest effort", "", "", 0, (0, 0))
COST = Parameter("cost", "w", "Cost weight", "", "", 1, (0, 0), minimum=1e-12, maximum=1e20)
# fmt: on


@dataclass(frozen=True)
class ControlProblem:
    scenario: Scenario  # its horizon is the problem's
    levers: tuple[Lever, ...]
    state_weights: Mapping[str, float]


def _lever(parameter: str, bounds: Mapping[str, float], weight: float) -> Lever:
    (low_name, low), (high_name, high) = bounds.items()
    if low > high:
        raise SettingError(low_name, f"the bounds are crossed: {low_name} = {low:g} is above {high_name} = {high:g}")
    return Lever(parameter, low, high, weight)


def paper_problem(scenario: Scenario, **settings: float) -> ControlProblem:
    """The `media` paper's problem as printed. Takes any of A1, A2, A3, A4, a1, b1, a2, b2 and T."""
    if scenario.model.name != "media":
        raise InputError("the paper's control problem belongs to the media model")
    for name in settings.keys() - PAPER_SETTINGS.keys():
        raise SettingError(name, unknown_name(name, PAPER_SETTINGS, "a setting of this problem"))
    s = {name: setting.check(settings.get(name, setting.default)) for name, setting in PAPER_SETTINGS.items()}
    levers = (
        _lever("lambda0", {"a1": s["a1"], "b1": s["b1"]}, s["A3"]),
        _lever("mu0", {"a2": s["a2"], "b2": s["b2"]}, s["A4"]),
    )
    return ControlProblem(scenario.change(t_end=s["T"]), levers, {"Y_H": s["A1"], "X_M": s["A2"]})


def planner_problem(
    scenario: Scenario,
    *levers: str,
    low: float | None = None,
    high: float | None = None,
    cost: float | None = None,
    horizon: float | None = None,
) -> ControlProblem:
    """Minimise infected person-time plus cost·u²/2. Whatever is left out is the model's default."""
    model = scenario.model
    if model.undelayed:
        raise InputError(f"control covers the undelayed model, {model.undelayed.name}")
    offered = {lever.parameter: lever for lever in model.levers}
    chosen = []
    for name in dict.fromkeys(levers or offered):
        if name not in offered:
            raise SettingError("lever", f"must be {' or '.join(offered)} in {model.name}")
        usual = offered[name]
        bounds = {
            "low": LOW.check(usual.low if low is None else low),
            "high": HIGH.check(usual.high if high is None else high),
        }
        chosen.append(_lever(name, bounds, COST.check(usual.weight if cost is None else cost)))
    t_end = HORIZON.check(model.control_horizon if horizon is None else horizon)
    weights = {state.name: 1.0 for state in model.states if state.role == "infected"}
    return ControlProblem(scenario.change(t_end=t_end), tuple(chosen), weights)
