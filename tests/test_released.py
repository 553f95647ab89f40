"""The five models as release b1daffa declared and solved them, at their presets and at each setting's limits."""

import json
from dataclasses import astuple

import numpy as np
import pytest

import hivdash
from tests.cases import DATA

RELEASED = json.loads((DATA / "released_outputs.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED["declared"])
def test_states_parameters_and_presets_are_as_released(name):
    model, released = hivdash.MODELS[name], RELEASED["declared"][name]
    assert json.loads(json.dumps([astuple(p)[:12] for p in model.parameters])) == released["parameters"]
    assert json.loads(json.dumps([astuple(s)[:6] for s in model.states])) == released["states"]
    assert {preset.label: preset.settings for preset in model.presets} == released["presets"]


@pytest.mark.parametrize("name", RELEASED["declared"])
def test_results_are_as_released(name):
    for released in (each for each in RELEASED["results"] if each["model"] == name):
        case = hivdash.scenario(name, released["set"])
        analysis, run = hivdash.analyse(case), hivdash.simulate(case, 4)
        assert (analysis.r0, analysis.outcome) == (pytest.approx(released["r0"], rel=1e-8), released["outcome"]), case
        assert run.t[-1] == pytest.approx(released["t"]), case
        # Where a run stops, the states can move too fast for their values at that instant to be repeatable.
        errors = np.abs(run.states[1:] - released["states"])[: -1 if run.message else None]
        assert np.all(errors <= 1e-5 * run.states.max(0)), case
