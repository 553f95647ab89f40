"""What the data leave open in a fit. It is plain data, so that it can follow the fitted values in a link."""

from typing import NamedTuple

from hivdash.fitting.implied import implausible
from hivdash.fitting.unknowns import HUMAN_LIFETIME, OTHER_LABELS, freeable
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable


class Doubts(NamedTuple):
    population: float = 0.0  # if it was fitted
    is_tied: bool = False  # to a series of shares or rates
    pressed: tuple[str, ...] = ()  # the unknowns that sit on a bound
    vague: tuple[str, ...] = ()
    r0: tuple[float, ...] = ()  # its interval, if that is wide or holds 1

    def warnings(self, scenario: Scenario, years: float, highest_prevalence: float | None) -> list[str]:
        """The gravest first. `years` are in one unit of the model's time, or 0 if the data do not say."""
        found = implausible(scenario, years, highest_prevalence)
        if (
            scenario.model.presentation.dimensionless
            and years
            and not 0.999 * HUMAN_LIFETIME[0] <= years <= 1.001 * HUMAN_LIFETIME[1]
        ):
            found.append(f"A lifetime is {readable(years)} years, which is not a human one.")
        if self.population:
            untied = "Counts alone say little of it, or of prevalence: enter the real one."
            cure = "Check it against the real one." if self.is_tied else untied
            found.append(f"The population was fitted, not given: {readable(self.population)} at the start. {cure}")
        if self.r0:
            found.append(
                f"By the data, R₀ at the start could be anything from {' to '.join(readable(x, 2) for x in self.r0)}."
            )
        labels = OTHER_LABELS | freeable(scenario)
        for names, what in ((self.vague, "do not determine"), (self.pressed, "press against the bounds of")):
            if listed := [x for name in names if (x := labels.get(name) or labels.get(name.partition(".")[0]))]:
                found.append(f"The data {what}: {'; '.join(listed)}.")
        return found
