"""Read the arguments that say which parameter a diagram varies."""

from hivdash.errors import InputError
from hivdash.models.parameter_range import ParameterRange
from hivdash.models.scenario import Scenario


def varied_range(
    scenario: Scenario, vary: str | None, parameter: str | None, low: float | None, high: float | None
) -> ParameterRange:
    """Return the range of the parameter that the caller named, either as `vary` or as `parameter`."""
    if vary is not None and parameter is not None:
        raise InputError("vary and parameter are two names for one argument; give only one of them")
    if parameter is not None:
        return ParameterRange.of(scenario, parameter, low, high, setting="parameter")
    if vary is None:
        raise InputError('name the parameter to vary, as in parameter="beta"')
    return ParameterRange.of(scenario, vary, low, high)
