"""Each script's translation runs as the script itself does."""

import numpy as np
import pytest

import hivdash
from tests.formats.scripts import originals
from tests.formats.scripts.corpus import MATLAB, PYTHON, R, model_for
from tests.peers import assert_same

pytestmark = pytest.mark.slow


def assert_runs_as(script, theirs):
    scenario = hivdash.scenario(model_for(script))
    assert scenario.t_end == pytest.approx(theirs[-1, 0] - theirs[0, 0])
    run = hivdash.simulate(scenario, points=originals.POINTS)
    assert_same(np.column_stack([run[name] for name in scenario.model.state_names]), theirs[:, 1:], 1e-6)


@pytest.mark.parametrize("name", R)
def test_r(name, tmp_path):
    assert_runs_as(R[name], originals.in_r(R[name], tmp_path))


@pytest.mark.parametrize("name", PYTHON)
def test_python(name, tmp_path):
    assert_runs_as(PYTHON[name], originals.in_python(PYTHON[name], tmp_path))


@pytest.mark.parametrize("name", MATLAB)
def test_matlab(name, tmp_path):
    assert_runs_as(MATLAB[name], originals.in_octave(MATLAB[name], tmp_path, name))
