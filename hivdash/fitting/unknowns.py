"""What a fit can vary, and between which bounds."""

from collections.abc import Collection
from dataclasses import dataclass

from hivdash.errors import SettingError
from hivdash.models.in_time.changes import Change, timed
from hivdash.models.model import Model
from hivdash.models.quantities import Parameter
from hivdash.models.scenario import Scenario
from hivdash.numbers import exact

TIME_OF = ":time"  # after a timed change's name, for when it happens
SHARE, LIFETIME, POPULATION, ORIGIN, REPORTING = "share", "lifetime", "population", "origin", "reporting"
OTHER_LABELS = {
    SHARE: "Infected share at the start",
    LIFETIME: "Years per lifetime",
    POPULATION: "Population at the start",
    ORIGIN: "Time of the start",
    REPORTING: "Share that is reported",
}
HUMAN_LIFETIME = (30.0, 100.0)  # years


@dataclass(frozen=True)
class Unknown:
    name: str
    label: str
    low: float
    high: float
    usual: tuple[float, float]  # where the search starts
    now: float | None = None
    people_power: int = 0
    reason: str = ""  # for the bounds, if they are a plausible range


def change_name(model: Model, change: Change) -> str:
    return timed(model.setting_of(change.parameter), change.time)


def freeable(scenario: Scenario, with_starts: bool = True) -> dict[str, str]:
    """Labels by name: the parameters that cannot be negative, their timed changes, and the starts."""
    model = scenario.model
    found = {each.name: each.title for each in model.parameters if each.slider[0] >= 0}
    for change in (each for each in scenario.changes if each.parameter in found):
        label = f"{model.notation.symbols[change.parameter]} from time {exact(change.time)}"
        found |= {change_name(model, change): label, change_name(model, change) + TIME_OF: f"When {label} begins"}
    return found | {f"init.{state.name}": f"{state.symbol}(0)" for state in model.states if with_starts}


def _of_parameter(name: str, label: str, parameter: Parameter, now: float, is_widened: bool) -> Unknown:
    if parameter.plausible and not is_widened:
        low, high = parameter.plausible
        span = (low or high / 1e3, high)
        return Unknown(name, label, *span, (low or high / 30, high), now, parameter.people_power, parameter.reason)
    low, high = parameter.slider
    usual = (low or high / 100, high)
    least, most = parameter.plausible or usual
    bounds = max(parameter.minimum, min(usual[0] / 10, least or usual[0])), max(most, high * 10 if low else high)
    return Unknown(name, label, bounds[0], min(parameter.maximum, bounds[1]), usual, now, parameter.people_power)


def _time_of(scenario: Scenario, change: Change, name: str, label: str, span: float) -> Unknown:
    """It stays on its own side of the parameter's other changes."""
    others = [each.time for each in scenario.changes if each.parameter == change.parameter]
    low = max([span / 200, *((time + change.time) / 2 for time in others if time < change.time)])
    high = min([span, *((time + change.time) / 2 * (1 - 1e-6) for time in others if time > change.time)])
    if not low < high:
        raise SettingError("free", f"{name} lies outside the years of the data, so they say nothing of it")
    return Unknown(name, label, low, high, (max(low, high / 10), high), change.time)


def free_unknown(scenario: Scenario, name: str, widened: Collection[str], span: float) -> Unknown:
    """`span` is the length of the data, in the model's time."""
    model, labels = scenario.model, freeable(scenario)
    if not isinstance(name, str) or name not in labels:
        model.parameter(name, "free")
        raise SettingError("free", f"{name} can be negative, and fits vary positive values only")
    if name in model.parameter_names:
        return _of_parameter(name, labels[name], model.parameter(name), scenario.value_of(name), name in widened)
    if name.startswith("init."):
        size = scenario[name] or model.settings[name].slider[1] / 100
        return Unknown(name, labels[name], size / 1e4, size * 1e3, (size / 10, size * 10), size)
    change = next(each for each in scenario.changes if change_name(model, each) == name.removesuffix(TIME_OF))
    if name.endswith(TIME_OF):
        return _time_of(scenario, change, name, labels[name], span)
    parameter = model.parameter(change.parameter)
    return _of_parameter(name, labels[name], parameter, change.value, parameter.name in widened)
