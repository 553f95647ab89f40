"""A short script that describes something enormous is answered, or refused with its true reason."""

import math

import pytest

import hivdash
from tests.formats.scripts.corpus import model_for
from tests.formats.scripts.test_reading import in_matlab, in_python, in_r

EMPTY = "an empty array of more than 1700 rows or columns"
LARGE = "an array of more than 1700 numbers"
NESTED = "nested lists of more than 10000 values"
DOUBLED_IN_R = "x <- list()\nfor (i in 1:60) x <- list(a = x, b = x)\n"


def python_with(setup):
    return in_python("return k * y[0], 0", f"from copy import deepcopy\n{setup}")


def r_with(setup):
    return in_r("list(c(k * y[1], 0))", setup)


def matlab_with(setup):
    return in_matlab(f"{setup}\nd = [k*y(1); 0];")


def doubled_in_python(innermost):
    return f"x = {innermost}\nfor i in range(60): x = [x, x]\n"


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (python_with("k = len(list(np.zeros((10**9, 0))))"), EMPTY),
        (python_with("k = np.zeros(0).reshape(10**9, 0).sum(1)[0]"), EMPTY),
        (python_with("k = np.repeat(np.zeros((3, 0)), 10**10, 0).sum()"), EMPTY),
        (python_with("k = np.repeat(np.ones(4), 2**62).sum()"), LARGE),
        (python_with("k = (np.zeros((1000, 0)) @ np.zeros((0, 1000))).sum()"), LARGE),
        (python_with(doubled_in_python("[]") + "k = np.sum(x)"), EMPTY),
        (python_with(doubled_in_python("[True]") + "k = np.sum(x @ x)"), LARGE),
        (python_with("x = [1]\nfor i in range(14): x = [x, deepcopy(x)]\nk = len(x[1])"), "a deep copy of more than"),
        (python_with(doubled_in_python("[1]") + "k = 1 + (x == deepcopy(x))"), NESTED),
        (python_with(doubled_in_python("[1]") + "k = len(x if input() else deepcopy(x))"), NESTED),
        (python_with(doubled_in_python("[True]") + "k = np.ones(2)[x]"), NESTED),
        (r_with("k <- rowSums(matrix(0, 5e7, 0))"), EMPTY),
        (r_with("k <- sum(diag(1, 5e7, 0))"), EMPTY),
        (r_with("k <- rep(1, 0, each = 1e10)"), LARGE),
        (r_with(DOUBLED_IN_R + "k <- unlist(x)"), NESTED),
        (r_with(DOUBLED_IN_R + "k <- length(modifyList(x, x))"), NESTED),
        (matlab_with("k = zeros(1e5, 0)*zeros(0, 1e5);"), EMPTY),
        (matlab_with("k = sum(reshape([], 0, 1e9));"), EMPTY),
    ],
)
def test_something_enormous_is_refused_for_its_size(script, reason):
    with pytest.raises(hivdash.ModelError, match=reason):
        model_for(script)


@pytest.mark.parametrize(
    ("script", "k"),
    [
        (r_with("k <- round(1.25, 1e9)"), 1.25),
        (r_with("k <- 1 + round(1.25, -1e9)"), 1),
        (python_with("k = round(1.25, 10**9)"), 1.25),
        (matlab_with("k = round(1.25, 1e9);"), 1.25),
        (r_with("unused <- matrix(0, 5e7, 0)\nk <- 3"), 3),
        (python_with("k = len(np.zeros((5, 0)))"), 5),
        (python_with(doubled_in_python("[1]") + "k = len(deepcopy(x))"), 2),
        (python_with("a = [1]\nb = deepcopy([a, a])\nb[0][0] = 4\nk = b[1][0] + a[0]"), 5),
    ],
)
def test_what_has_a_small_answer_gets_it(script, k):
    run = hivdash.simulate(hivdash.scenario(model_for(script), t_end=1), 2)
    assert run.states[-1, 0] == pytest.approx(2 * math.exp(k), rel=1e-5)
