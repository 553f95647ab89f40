"""Control problems: which levers may move, and what is to be made small."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hivdash.analysis.runs.simulate import simulate
from hivdash.caches import kept_with_first
from hivdash.control.levers import MAX_LEVERS, usual_bounds, usual_levers
from hivdash.display import Displayed
from hivdash.errors import SettingError
from hivdash.models.control import Lever, Objective
from hivdash.models.model import Model
from hivdash.models.quantities import LARGEST_VALUE
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.models.valid_range import ValidRange
from hivdash.numbers import rounded

HORIZON = ValidRange(1e-3, 1000, name="T")
COST = ValidRange(1e-12, 1e20, name="cost")
DISCOUNT = ValidRange(0, 1e6, name="discount")
ByLever = float | Mapping[str, float | None] | None  # one value for all the levers, or some by name


@dataclass(frozen=True)
class ControlProblem(Displayed):
    """J is the integral of the weighted states and of weight·(u − free)²/2 for each lever, plus any `objective`.

    All of it is discounted by exp(−discount·t).
    """

    scenario: Scenario  # its horizon is the problem's
    levers: tuple[Lever, ...]
    state_weights: Mapping[str, float]
    objective: Objective | None = field(default=None, repr=False)
    discount: float = 0.0

    def resting_value(self, lever: Lever) -> float:
        return self.scenario.value_of(lever.parameter)


def checked_lever(parameter: str, bounds: Mapping[str, float], weight: float, free: float = 0.0) -> Lever:
    (low_name, low), (high_name, high) = bounds.items()
    if low > high:
        raise SettingError(low_name, f"the bounds are crossed: {low_name} = {low:g} is above {high_name} = {high:g}")
    return Lever(parameter, low, high, weight, free)


@kept_with_first
def usual_lever(model: Model, name: str) -> Lever:
    """As the text gives it, or else over the slider.

    Unless the text has an objective of its own, full effort then costs as much as the default epidemic.
    """
    if declared := next((lever for lever in model.control.levers if lever.parameter == name), None):
        return declared
    parameter = model.parameter(name, "lever")
    low, high = usual_bounds(model, parameter)
    if model.control.objective:
        return Lever(name, max(low, parameter.minimum), high, 0.0)
    run = simulate(Scenario.of(model).change(t_end=model.control.horizon), tolerance=1e-6)
    weight = 2 * (run.total(run.infected) or 1.0) / (model.control.horizon * max(high, -low) ** 2)
    return Lever(name, max(low, parameter.minimum), high, min(max(rounded(weight, 1), COST.minimum), COST.maximum))


def _lever(model: Model, name: str, given: Mapping[str, ByLever]) -> Lever:
    usual, knob = usual_lever(model, name), model.parameter(name)
    own = {key: each.get(name) if isinstance(each, Mapping) else each for key, each in given.items()}
    # For a moment a lever may pass the limits that keep the model's equilibria finite.
    limits = ValidRange(min(knob.minimum, 0), min(knob.maximum, LARGEST_VALUE))
    low, high, free = (
        limits.check(getattr(usual, key) if (value := own[key]) is None else value, key)
        for key in ("low", "high", "free")
    )
    weight = usual.weight if own["cost"] is None else COST.check(own["cost"])
    return checked_lever(name, {"low": low, "high": high}, weight, free)


def _usual_weights(model: Model) -> dict[str, float]:
    cases = [model.states[i] for i in model.cases]
    before_aids = [state for state in cases if state.role == "infected"]
    return dict.fromkeys(model.control.burden or [state.name for state in before_aids or cases], 1.0)


def planner_problem(
    scenario: Scenario,
    *levers: str,
    low: ByLever = None,
    high: ByLever = None,
    cost: ByLever = None,
    horizon: float | None = None,
    free: ByLever = 0.0,
    discount: float = 0.0,
) -> ControlProblem:
    """The problem of choosing `levers` in time, for `optimal_control` or `strategies`.

    It minimises what the model's “minimise:” line says, or else the time spent infected. A lever with a `cost` adds
    cost·(u − free)²/2. `low`, `high`, `cost` and `free` are numbers, or dicts of them by lever, and whatever is
    left out is the lever's default. `discount` is a rate per unit of the model's time.
    """
    model = scenario.model
    Capability.CONTROL.check(scenario)
    listed = [x for name in levers for x in model.dynamics.groups.members(str(name), model.parameter_names) or [name]]
    names = [model.parameter(name, "lever").name for name in listed or usual_levers(model)]
    if not names:
        raise SettingError("lever", "the text does not show what a planner can change; name a parameter")
    if len(names := list(dict.fromkeys(names))) > MAX_LEVERS:
        raise SettingError("lever", f"there can be at most {MAX_LEVERS}")
    given = {"low": low, "high": high, "cost": cost, "free": free}
    for key, each in given.items():
        for name in set(each).difference(names) if isinstance(each, Mapping) else ():
            raise SettingError(key, f"{name!r:.60} is not one of the levers, which are {', '.join(names)}")
    if model.control.objective and (
        used := sorted(model.dynamics.names_behind(model.control.objective.final) & set(names))
    ):
        raise SettingError("lever", f"{used[0]} is in the term at the end, so it cannot be a lever")
    return ControlProblem(
        scenario.without_changes.change(t_end=HORIZON.check(model.control.horizon if horizon is None else horizon)),
        tuple(_lever(model, name, given) for name in names),
        {} if model.control.objective else _usual_weights(model),
        model.control.objective,
        DISCOUNT.check(discount),
    )
