"""The features that set a model or a scenario apart from a plain system of ordinary differential equations.

`support.py` says which analyses and exports take each of them. A new kind of statement in the language should become a
new `Feature` with a test here. Everything then refuses it, until its row in that table declares it.
"""

from collections.abc import Callable, Mapping
from enum import Flag, auto
from typing import NamedTuple

from hivdash.caches import kept_with_first
from hivdash.models.in_time.forcing import has_settled
from hivdash.models.in_time.periods import period_of
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario


class Feature(Flag):
    """One feature, or several joined by `|`. A set of them can be iterated, and tested with `in`."""

    DELAYS = auto()
    POSITIVE_DELAY = auto()
    EVENTS = auto()
    EVENTS_AS_RATES = auto()
    STATE_SWITCHES = auto()
    TIME_IN_RATES = auto()
    PERIODIC_RATES = auto()
    APERIODIC_RATES = auto()
    TIMED_CHANGES = auto()
    GROUPS = auto()
    REACTIONS = auto()
    CONCENTRATIONS = auto()


_ALL_FEATURES = ~Feature(0)


class Description(NamedTuple):
    """How a feature is spoken of in messages and in the manual."""

    phrase: str  # it completes “does not take …”
    meaning: str


DESCRIPTIONS: Mapping[Feature, Description] = {
    Feature.DELAYS: Description("delays", "A formula uses a past value, even if the delay is set to 0."),
    Feature.POSITIVE_DELAY: Description("a delay above 0", "A formula uses a past value, and the delay is not 0."),
    Feature.EVENTS: Description("events", "An event sets a state, repeats, or waits for a condition."),
    Feature.EVENTS_AS_RATES: Description(
        "events that only set parameters", "Events set parameters once, at set times, so they act as rates in time."
    ),
    Feature.STATE_SWITCHES: Description("switches on states", "A rate jumps when a state passes some level."),
    Feature.TIME_IN_RATES: Description("rates that change in time", "A rate, or the condition of an event, uses t."),
    Feature.PERIODIC_RATES: Description("rates that repeat", "Rates or events repeat for ever, as seasons do."),
    Feature.APERIODIC_RATES: Description(
        "rates that keep changing", "Rates or events go on changing for ever, and do not repeat."
    ),
    Feature.TIMED_CHANGES: Description("timed changes", "A setting such as beta@10 changes a parameter from then on."),
    Feature.GROUPS: Description("groups", "The text has indices, such as ages or sexes."),
    Feature.REACTIONS: Description("reactions", "A flow takes or makes several at once, as 2 P -> Q does."),
    Feature.CONCENTRATIONS: Description("concentrations", "Some states are amounts in a volume."),
}


@kept_with_first
def _keeps_changing(scenario: Scenario) -> bool:
    return not has_settled(scenario.model, scenario.final.values)


def has_period(scenario: Scenario) -> bool:
    """Return whether the rates and events have a period, at the values that the last timed change leaves."""
    return period_of(scenario.model, scenario.final.values) is not None


# These features follow from a model's text alone.
_MODEL_TESTS: Mapping[Feature, Callable[[Model], object]] = {
    Feature.DELAYS: lambda model: model.equations.delays,
    Feature.EVENTS: lambda model: model.equations.events,
    Feature.EVENTS_AS_RATES: lambda model: model.equations.has_events_as_rates,
    Feature.STATE_SWITCHES: lambda model: model.switching and model.switching.is_in_rates,
    Feature.TIME_IN_RATES: lambda model: model.equations.is_timed,
    Feature.GROUPS: lambda model: model.dynamics.groups,
    Feature.REACTIONS: lambda model: model.dynamics.reactions,
    Feature.CONCENTRATIONS: lambda model: model.dynamics.volumes,
}
# These depend on a scenario's settings too.
_SCENARIO_TESTS: Mapping[Feature, Callable[[Scenario], object]] = {
    Feature.POSITIVE_DELAY: lambda scenario: scenario.delay > 0,
    Feature.PERIODIC_RATES: lambda scenario: _keeps_changing(scenario) and has_period(scenario),
    Feature.APERIODIC_RATES: lambda scenario: _keeps_changing(scenario) and not has_period(scenario),
    Feature.TIMED_CHANGES: lambda scenario: scenario.changes,
}


def model_of(subject: Model | Scenario) -> Model:
    """Return a scenario's model, or the model itself."""
    return subject.model if isinstance(subject, Scenario) else subject


def has_feature(subject: Model | Scenario, feature: Feature) -> bool:
    """Return whether a model or a scenario has one feature. A model has none of those that depend on settings."""
    if feature in _SCENARIO_TESTS:
        return isinstance(subject, Scenario) and bool(_SCENARIO_TESTS[feature](subject))
    return bool(_MODEL_TESTS[feature](model_of(subject)))


def features_of(subject: Model | Scenario, among: Feature = _ALL_FEATURES) -> Feature:
    """Return the features of a model or a scenario. Some take work to detect, so `among` can limit the search."""
    present = Feature(0)
    for feature in among:
        if has_feature(subject, feature):
            present |= feature
    return present
