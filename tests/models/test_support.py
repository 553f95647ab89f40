"""The features of models and scenarios, and the table of what each analysis and export supports."""

from dataclasses import replace

import pytest

import hivdash
from docs.make_limits import LIMITS, limits
from hivdash.models.features import DESCRIPTIONS, Feature, features_of
from hivdash.models.support import Capability

SIS = """
infected: I
beta = 0.5; gamma = 0.2; tau = 2
S(0) = 0.9; I(0) = 0.1
S -> I: {}
I -> S: gamma*I
"""
PLAIN = SIS.format("beta*S*I")
DELAYED = SIS.format("beta*S*I(t - tau)")
SEASONAL = SIS.format("beta*(1 + cos(t)/2)*S*I")


def scenario_of(text, settings=None):
    return hivdash.scenario(hivdash.parse_model(text), settings)


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        (PLAIN, {}, Feature(0)),
        (PLAIN, {"beta@3": 0.1}, Feature.TIMED_CHANGES),
        (DELAYED, {}, Feature.DELAYS | Feature.POSITIVE_DELAY),
        (DELAYED, {"tau": 0}, Feature.DELAYS),
        (PLAIN + "at 5: I = I/2", {}, Feature.EVENTS),
        (PLAIN + "at 5: beta = 0.1", {}, Feature.EVENTS_AS_RATES | Feature.TIME_IN_RATES),
        (SIS.format("if(I > 0.3, beta/2, beta)*S*I"), {}, Feature.STATE_SWITCHES),
        (SIS.format("beta*(1 + exp(-t))*S*I"), {}, Feature.TIME_IN_RATES),
        (SEASONAL, {}, Feature.TIME_IN_RATES | Feature.PERIODIC_RATES),
        (SIS.format("beta*(1 + t)*S*I"), {}, Feature.TIME_IN_RATES | Feature.APERIODIC_RATES),
        ("index i: a, b\nk = 1\nx[i](0) = 1\nx[i]' = -k*x[i]", {}, Feature.GROUPS),
        ("k = 1\nP(0) = 9\n2 P -> Q: k*P", {}, Feature.REACTIONS),
        ("k = 1\nP(0) = 9\nP -> Q: k*P\nvolume: 2", {}, Feature.CONCENTRATIONS),
    ],
)
def test_each_feature_is_detected(text, settings, expected):
    assert features_of(scenario_of(text, settings)) == expected


def test_a_model_has_only_the_features_of_its_text():
    assert features_of(hivdash.parse_model(DELAYED)) == Feature.DELAYS


def test_every_feature_is_described():
    assert list(DESCRIPTIONS) == list(Feature)


def derived(scenario, name):
    """Raise the reason for which a step of the derivation is not taken, as the other analyses do."""
    step = next(step for step in hivdash.derive(scenario).steps if step.name == name)
    if step.status != "derived":
        raise hivdash.InputError(step.items[0])


CALLS = {
    Capability.SIMULATION: hivdash.simulate,
    Capability.EQUILIBRIA: hivdash.analyse,
    Capability.LONG_RUN: hivdash.long_run,
    Capability.NEXT_GENERATION: hivdash.next_generation,
    Capability.PRINTED_FIGURES: lambda case: hivdash.check_numbers(case, {"R0": "2.5"}),
    Capability.PRINTED_FORMULA: lambda case: hivdash.check_numbers(case, {"R0": "beta/gamma"}),
    Capability.BIFURCATION: lambda case: hivdash.bifurcation(case, "beta"),
    Capability.REGIME_MAP: lambda case: hivdash.regime_map(case, "beta", "gamma"),
    Capability.STROBOSCOPIC: lambda case: hivdash.stroboscopic(case, "beta"),
    Capability.LIMIT_CYCLE: hivdash.limit_cycle,
    Capability.STOCHASTIC: hivdash.stochastic,
    Capability.THRESHOLD_SEARCH: lambda case: hivdash.goal_seek(case, "beta"),
    Capability.PREVALENCE_SEARCH: lambda case: hivdash.goal_seek(case, "beta", 0.1),
    Capability.ELASTICITIES: hivdash.elasticities,
    Capability.UNCERTAINTY: hivdash.uncertainty,
    Capability.FIT: lambda case: hivdash.fit(case, b"t,I\n0,1\n1,2\n2,3\n3,4\n", "percent"),
    Capability.CONTROL: lambda case: hivdash.planner_problem(case, "beta"),
    Capability.DERIVATION: lambda case: derived(case, "region"),
    Capability.DERIVED_FORMULAS: lambda case: derived(case, "disease_free"),
    Capability.DERIVED_STABILITY: lambda case: derived(case, "global_stability"),
    Capability.TEXT_EXPORT: lambda case: hivdash.export_model(case, "text"),
    Capability.SBML_EXPORT: lambda case: hivdash.export_model(case, "sbml"),
    Capability.XPPAUT_EXPORT: lambda case: hivdash.export_model(case, "xppaut"),
    Capability.LATEX_EXPORT: lambda case: hivdash.export_model(case, "latex"),
    Capability.PYTHON_EXPORT: lambda case: hivdash.export_model(case, "python"),
    Capability.R_EXPORT: lambda case: hivdash.export_model(case, "r"),
    Capability.MATLAB_EXPORT: lambda case: hivdash.export_model(case, "matlab"),
}


@pytest.mark.parametrize("capability", Capability, ids=lambda capability: capability.name)
def test_a_feature_that_a_row_does_not_declare_is_refused(capability, monkeypatch):
    scenario = scenario_of(SIS.format("beta*(1 + exp(-t))*S*I"))
    without_it = replace(capability.support, features=capability.support.features & ~Feature.TIME_IN_RATES)
    monkeypatch.setattr(capability, "_value_", without_it)
    with pytest.raises(hivdash.InputError, match="does not take rates that change in time"):
        CALLS[capability](scenario)


def test_a_refusal_names_the_feature_the_size_or_what_is_missing():
    assert Capability.CONTROL.refusal(scenario_of(PLAIN)) is None
    assert "has a delay" in Capability.CONTROL.refusal(scenario_of(DELAYED, {"tau": 0}))
    assert "cannot use events" in Capability.CONTROL.refusal(scenario_of(PLAIN + "at 5: beta = 0.1"))
    assert "no “infected:” line" in Capability.CONTROL.refusal(scenario_of("k = 1\nx(0) = 1\nx' = -k*x"))
    assert "that repeat" in Capability.STROBOSCOPIC.refusal(scenario_of(PLAIN))
    assert Capability.STROBOSCOPIC.refusal(scenario_of(SEASONAL)) is None


def test_the_limit_of_size_is_the_last_that_is_taken():
    at_limit, above = (scenario_of("\n".join(f"x{i}' = 1 - x{i}" for i in range(count))) for count in (40, 41))
    assert Capability.DERIVATION.refusal(at_limit) is None
    assert "at most 40 states, and this model has 41" in Capability.DERIVATION.refusal(above)


def test_the_manual_says_what_the_table_says():
    assert LIMITS.read_text("utf-8") == limits(), "run `make docs`"
