"""Control problems. Each minimises the integral of weighted states plus weight·(u − free)²/2 for each lever."""

from collections.abc import Mapping
from dataclasses import dataclass

from hivdash.analysis.runs.simulate import simulate
from hivdash.caches import kept_with_first
from hivdash.control.levers import MAX_LEVERS, usual_bounds, usual_levers
from hivdash.display import Displayed
from hivdash.errors import InputError, SettingError
from hivdash.models.declaration import LARGEST_VALUE, Lever, Model, Parameter
from hivdash.models.scenario import Scenario
from hivdash.numbers import rounded

HORIZON = Parameter("T", "T", "horizon", "", "", 50, (0, 0), minimum=1e-3, maximum=1000)
COST = Parameter("cost", "w", "Cost weight", "", "", 1, (0, 0), minimum=1e-12, maximum=1e20)


@dataclass(frozen=True)
class ControlProblem(Displayed):
    scenario: Scenario  # its horizon is the problem's
    levers: tuple[Lever, ...]
    state_weights: Mapping[str, float]


def checked_lever(parameter: str, bounds: Mapping[str, float], weight: float, free: float = 0.0) -> Lever:
    (low_name, low), (high_name, high) = bounds.items()
    if low > high:
        raise SettingError(low_name, f"the bounds are crossed: {low_name} = {low:g} is above {high_name} = {high:g}")
    return Lever(parameter, low, high, weight, free)


def obstacle(model: Model) -> str | None:
    """Why the planner's problem does not apply to a model, if it does not."""
    if model.equations.delays:
        return "control covers undelayed models only, and this one has a delay"
    if model.events:
        return "control cannot use events, and this model has some; remove them from its text to plan without them"
    if not model.infected:
        return "control minimises infections, and this model's text has no “infected:” line"
    return None if model.parameters else "control varies a parameter, and this model has none"


@kept_with_first
def usual_lever(model: Model, name: str) -> Lever:
    """As the text gives it; or else over the slider, with full effort costing as much as the default epidemic."""
    if declared := next((lever for lever in model.levers if lever.parameter == name), None):
        return declared
    parameter = model.parameter(name, "lever")
    low, high = usual_bounds(model, parameter)
    run = simulate(Scenario.of(model).change(t_end=model.control_horizon), tolerance=1e-6)
    weight = 2 * (run.total(run.infected) or 1.0) / (model.control_horizon * max(high, -low) ** 2)
    return Lever(name, max(low, parameter.minimum), high, min(max(rounded(weight, 1), COST.minimum), COST.maximum))


def planner_problem(
    scenario: Scenario,
    *levers: str,
    low: float | None = None,
    high: float | None = None,
    cost: float | None = None,
    horizon: float | None = None,
    free: float = 0.0,
) -> ControlProblem:
    """Minimise the burden's person-time plus cost·(u − free)²/2. Whatever is left out is the lever's default."""
    model = scenario.model
    if reason := obstacle(model):
        raise InputError(reason)
    names = [model.parameter(name, "lever").name for name in levers or usual_levers(model)]
    if not names:
        raise SettingError("lever", "the text does not show what a planner can change; name a parameter")
    if len(names := list(dict.fromkeys(names))) > MAX_LEVERS:
        raise SettingError("lever", f"there can be at most {MAX_LEVERS}")
    chosen = []
    for name in names:
        usual, knob = usual_lever(model, name), model.parameter(name)
        # For a moment a lever may pass the limits that keep the model's equilibria finite.
        limits = Parameter(name, "", "", "", "", 0, (0, 0), "", min(knob.minimum, 0), min(knob.maximum, LARGEST_VALUE))
        bounds = {
            "low": limits.check(usual.low if low is None else low, "low"),
            "high": limits.check(usual.high if high is None else high, "high"),
        }
        weight = COST.check(usual.weight if cost is None else cost)
        chosen.append(checked_lever(name, bounds, weight, limits.check(free, "free")))
    t_end = HORIZON.check(model.control_horizon if horizon is None else horizon)
    cases = [model.states[i] for i in model.cases]
    usual_burden = [state.name for state in [each for each in cases if each.role == "infected"] or cases]
    weights = dict.fromkeys(model.burden or usual_burden, 1.0)
    return ControlProblem(scenario.without_changes.change(t_end=t_end), tuple(chosen), weights)
