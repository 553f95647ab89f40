"""Record what the data leave open in a fit, as plain data that can follow the fitted values in a link."""

from collections.abc import Sequence
from typing import NamedTuple

from hivdash.fitting.implied import implausible
from hivdash.fitting.measures import measures
from hivdash.fitting.unknowns import HUMAN_LIFETIME, OTHER_LABELS, freeable
from hivdash.models.scenario import Scenario
from hivdash.numbers import readable


def _quoted_labels(scenario: Scenario, names: Sequence[str]) -> list[str]:
    labels = measures(scenario.model)
    return [f"“{labels.get(name, name).removesuffix(' a year')}”" for name in names]


class Doubts(NamedTuple):
    """The reasons not to trust a fit too far.

    Attributes:
        population: The population at the start if it was fitted, and otherwise 0.
        is_tied: Whether a series of shares or of rates per 100 000 helps to determine that population.
        pressed: The unknowns that sit on one of their bounds.
        vague: The unknowns that the data do not determine.
        r0: The interval of R0 if that is wide or holds 1, and otherwise empty.
        missed: The measures of the series that the model fails to follow.
        off_trend: The measures of the series whose latest trend it misses.
    """

    population: float = 0.0
    is_tied: bool = False
    pressed: tuple[str, ...] = ()
    vague: tuple[str, ...] = ()
    r0: tuple[float, ...] = ()
    missed: tuple[str, ...] = ()
    off_trend: tuple[str, ...] = ()

    def warnings(
        self, scenario: Scenario, years: float, highest_prevalence: float | None, others: Sequence[str] = ()
    ) -> list[str]:
        """Return a sentence for each doubt and each implausible value, with the gravest first.

        `years` are those in one unit of the model's time, or 0 if the data do not say. Any `others` come before
        the sentence on trends, since they may explain it.
        """
        sentences = []
        if self.missed:
            series = " or ".join(_quoted_labels(scenario, self.missed))
            sentences.append(
                f"The model does not follow {series}, so its estimates and projections may be far out. "
                "Free other parameters, or try another model."
            )
        sentences += implausible(scenario, years, highest_prevalence)
        is_human_lifetime = 0.999 * HUMAN_LIFETIME[0] <= years <= 1.001 * HUMAN_LIFETIME[1]
        if scenario.model.presentation.dimensionless and years and not is_human_lifetime:
            sentences.append(f"A lifetime is {readable(years)} years, which is not a human one.")
        if self.population:
            if self.is_tied:
                advice = "Check it against the real one."
            else:
                advice = "Counts alone say little of it, or of prevalence: enter the real one."
            sentences.append(
                f"The population was fitted, not given: {readable(self.population)} at the start. {advice}"
            )
        if self.r0:
            interval = " to ".join(readable(end, 2) for end in self.r0)
            sentences.append(f"By the data, R₀ at the start could be anything from {interval}.")
        labels = OTHER_LABELS | freeable(scenario)
        for names, verb in ((self.vague, "do not determine"), (self.pressed, "press against the bounds of")):
            # A name such as reporting.deaths has the label of its first part.
            labelled = [labels.get(name) or OTHER_LABELS.get(name.partition(".")[0]) for name in names]
            if any(labelled):
                sentences.append(f"The data {verb}: {'; '.join(filter(None, labelled))}.")
        sentences += others
        if off_trend := [name for name in self.off_trend if name not in self.missed]:
            series = " and ".join(_quoted_labels(scenario, off_trend))
            sentences.append(f"The fit misses the latest trend of {series}, so beware of projecting that.")
        return sentences
