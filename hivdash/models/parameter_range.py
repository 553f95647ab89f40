"""A stretch of one parameter's values, along which other analyses search."""

from dataclasses import dataclass

import numpy as np

from hivdash.errors import SettingError
from hivdash.models.quantities import Parameter
from hivdash.models.scenario import Scenario


@dataclass(frozen=True)
class Range:
    parameter: Parameter
    position: int  # of the parameter among the model's values
    low: float
    high: float

    @classmethod
    def of(
        cls, scenario: Scenario, name: str, low: float | None = None, high: float | None = None, setting: str = "vary"
    ) -> "Range":
        """An end that is left out is the slider's, stretched to include the current value."""
        parameter, current = scenario.model.parameter(name, setting), scenario.value_of(name)
        usual_low, usual_high = parameter.slider
        low = min(usual_low, current) if low is None else parameter.check(low, "from")
        high = max(usual_high, current) if high is None else parameter.check(high, "to")
        if not low < high:
            raise SettingError("from", f"must be less than the end of the range, to = {high:g}")
        return cls(parameter, scenario.model.parameter_names.index(name), low, high)

    @property
    def logarithmic(self) -> bool:
        return self.low > 0 and self.high / self.low >= 50

    def spaced(self, count: int) -> np.ndarray:
        """Values that are evenly spaced on the range's own scale."""
        return (np.geomspace if self.logarithmic else np.linspace)(self.low, self.high, count)

    def covered(self, count: int) -> np.ndarray:
        """Values that are dense both in size and in order of magnitude."""
        magnitudes = np.geomspace(self.low or self.high * 1e-10, self.high, count) if self.low >= 0 else ()
        return np.unique(np.concatenate([np.linspace(self.low, self.high, count), magnitudes]))

    def put(self, values: tuple[float, ...], value: float) -> tuple[float, ...]:
        return (*values[: self.position], float(value), *values[self.position + 1 :])

    def _in_brief(self) -> str:
        return f"{self.parameter.name} from {self.low:g} to {self.high:g}"
