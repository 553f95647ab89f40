"""An interval of one parameter's values, along which other analyses search."""

from dataclasses import dataclass

import numpy as np

from hivdash.errors import SettingError
from hivdash.models.quantities import Parameter
from hivdash.models.scenario import Scenario

_LOGARITHMIC_RATIO = 50  # of the ends of a range, from which it is shown on a logarithmic scale


@dataclass(frozen=True)
class ParameterRange:
    """An interval of one parameter's values."""

    parameter: Parameter
    position: int  # of the parameter among the model's values
    low: float
    high: float

    @classmethod
    def of(
        cls, scenario: Scenario, name: str, low: float | None = None, high: float | None = None, setting: str = "vary"
    ) -> "ParameterRange":
        """Return a checked range of the named parameter, or raise a `SettingError`.

        An end that is left out is the slider's, extended to include the current value. An unknown name is blamed on
        `setting`.
        """
        parameter = scenario.model.parameter(name, setting)
        current = scenario.value_of(name)
        usual_low, usual_high = scenario.slider_of(scenario.model.setting_of(name))
        low = min(usual_low, current) if low is None else parameter.check(low, "from")
        high = max(usual_high, current) if high is None else parameter.check(high, "to")
        if not low < high:
            raise SettingError("from", f"must be less than the end of the range, to = {high:g}")
        return cls(parameter, scenario.model.parameter_names.index(name), low, high)

    @property
    def logarithmic(self) -> bool:
        """Whether the range is wide enough for a logarithmic scale."""
        return self.low > 0 and self.high / self.low >= _LOGARITHMIC_RATIO

    def spaced(self, count: int) -> np.ndarray:
        """Return values that are evenly spaced on the range's own scale."""
        return (np.geomspace if self.logarithmic else np.linspace)(self.low, self.high, count)

    def covered(self, count: int) -> np.ndarray:
        """Return evenly spaced values together with logarithmically spaced ones, so that both scales are covered."""
        magnitudes = np.geomspace(self.low or self.high * 1e-10, self.high, count) if self.low >= 0 else ()
        return np.unique(np.concatenate([np.linspace(self.low, self.high, count), magnitudes]))

    def put(self, values: tuple[float, ...], value: float) -> tuple[float, ...]:
        """Return a model's values with this parameter set to another value."""
        return (*values[: self.position], float(value), *values[self.position + 1 :])

    def _in_brief(self) -> str:
        return f"{self.parameter.name} from {self.low:g} to {self.high:g}"
