"""Each script's translation runs as the script itself does."""

import random
import re
from functools import partial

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


SIGNS = {
    "R": "+ - * / ^ %% < >= == & |",
    "Python": "+ - * / ** % < >= == and or",
    "MATLAB": "+ - * / ^ .* ./ .^ < >= ~= &",
}
WRAPPED = {
    "R": "ode(rep(1, {count}), 0:1, function(t, y, p) list(9 + atan(c({listed}))), NULL)",
    "Python": "import numpy as np\nfrom scipy.integrate import odeint\n"
    "odeint(lambda y, t: 9 + np.arctan([{listed}]), np.ones({count}), [0, 1])",
    "MATLAB": "ode45(@(t, y) 9 + atan([{listed}]'), [0 1], ones({count}, 1));",
}


def random_formula(language, chance):
    """Without brackets, so that its value rests on how tightly the operators bind. No power has a negative base."""
    words = [chance.choice(["", "-"])]
    for _ in range(4):
        words += [
            f"{chance.uniform(0.5, 2):.2f}",
            f" {chance.choice(SIGNS[language].split())} ",
            chance.choice(["", "", "-"]),
        ]
    return "".join(words) + "1.3"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("language", SIGNS)
def test_operators_bind_as_in_the_language(language, seed, tmp_path):
    chance = random.Random(seed)
    formulas = (random_formula(language, chance) for _ in range(200))
    valid = [each for each in formulas if language != "R" or len(re.findall("<|>=|==", each)) < 2][
        :40
    ]  # R has no chains
    script = WRAPPED[language].format(count=len(valid), listed=", ".join(valid))
    run = {"R": originals.in_r, "Python": originals.in_python, "MATLAB": partial(originals.in_octave, name="")}[
        language
    ]
    assert_runs_as(script, run(script, tmp_path))
