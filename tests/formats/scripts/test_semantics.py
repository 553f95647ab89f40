"""Scripts whose meaning is easy to get wrong. The expected values come from running each in R, Octave or Python."""

import math

import pytest

import hivdash
from hivdash.formats.open_values import open_values, with_values
from hivdash.formats.text import parse_model
from tests.formats.scripts.corpus import _scripts, model_for, text_for, values_of

SCRIPTS = _scripts("semantics")

# The first states at the end of the run. They are as exact as the script's own solver and printing.
FINAL_STATES = {
    "df_matrix.R": [335.0421, 785.1301, 664.9579, 214.8699],
    "df_nrow.R": [999.9261, 0.07387204],
    "index_from_end.py": [990.3709541, 9.6290459],
    "int_array.py": [999.999997],
    "m_dotm.m": [45.41224062],
    "m_linspace1.m": [17.86938681],
    "m_numelstr.m": [17.86938681],
    "p_globals.py": [21.80408021],
    "p_listlt.py": [13.9346934],
    "p_ravelview.py": [41.47754722],
    "r_approxlist.R": [20.08112125],
    "r_dft.R": [13.9346934],
    "r_headmat.R": [25.73877361],
    "r_isTRUE.R": [10],
    "r_lazy.R": [84.75917465],
    "r_seqto.R": [100.4979483],
    "r_tail0.R": [10],
    "fill_diagonal.py": [0.4086637436, 0.4088995934, 0.5913362564, 0.5911004066],
    "handle_made_by_eval.m": [260.6383127, 0.2114407428, 4.957617941],
    "long_time_table.R": [0.5267652341],
    "row_assignment_with_equals.R": [0.3444696803, 0.4716253423, 0.6555303197, 0.5283746577],
    "s3_method_values_lost.R": [0.01230846226, 0.01270977587],
    "start_completed_after_na.R": [181.7693613, 680.1724737, 4138.058165],
    "states_by_grepl.R": [0.243030042, 0.2335222846, 0.266969958, 0.2564777154],
    "vector_length.R": [0.4765523267, 0.5234476733],
    "delay_called_missing_file.R": [0.4496617446],
}


def final_states(model):
    run = hivdash.simulate(hivdash.scenario(model))
    return [run[name][-1] for name in model.state_names]


@pytest.mark.parametrize("name", FINAL_STATES)
def test_a_run_ends_where_the_script_does(name):
    expected = FINAL_STATES[name]
    assert final_states(model_for(SCRIPTS[name], name))[: len(expected)] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "line", "reason"),
    [
        ("p_bitand.py", 7, "“&” on the bits of numbers"),
        ("p_boolsum.py", 7, "a sum of two comparisons"),
        ("root_event.R", 4, "an event that a root function sets off"),
    ],
)
def test_a_refusal_names_the_construct(name, line, reason):
    with pytest.raises(hivdash.ModelError) as caught:
        model_for(SCRIPTS[name], name)
    assert caught.value.line == line
    assert reason in caught.value.reason


def test_max_skips_the_nan_outside_an_interpolated_table():
    run = hivdash.simulate(hivdash.scenario(model_for(SCRIPTS["interp_nan.m"], "a.m")), points=11)
    assert run["y_2"][[1, 2, -1]] == pytest.approx([65.5185299, 20.6774443, 499.998696], rel=1e-6)


def test_each_element_of_an_unknown_vector_is_asked_for():
    text = text_for(SCRIPTS["unknown_vector_wrong_reason.m"], "a.m")
    names = [each.name for each in open_values(text)]
    model = parse_model(with_values(text, dict(zip(names, [math.erfc(0.2), math.erfc(0.9)], strict=True))))
    assert "erfc()" in text
    assert final_states(model) == pytest.approx([36.30944749, 9.486904985, 149.7788265, 39.08429839], rel=1e-6)


def test_code_that_is_not_followed_is_reported():
    script = "k = 1;\neval(['k = ' mat2str(2) ';']);\node45(@(t, y) -k*y, [0 5], 1);"
    assert "Line 2 runs code that is made on the way" in text_for(script, "a.m")


def test_values_after_a_fitted_vector_keep_their_places():
    text = text_for(SCRIPTS["unknown_vector_shifts_values.m"], "a.m")
    assert [each.name for each in open_values(text)] == ["b", "e"]
    model = parse_model(with_values(text, {"b": 0.8, "e": 0.25}))
    assert (values_of(model)["g"], values_of(model)["m"]) == (0.1, 0.02)
    assert final_states(model) == pytest.approx([0.1556245183, 0.1359523749], rel=1e-6)


@pytest.mark.parametrize(
    "script",
    [
        "p <- c(mystery(), 0.1, 0.2)\node(c(I = 1), 0:5, function(t, y, p) list(-p[2] * y), p)",
        "p = [mystery() 0.1 0.2];\node45(@(t, y) -p(2)*y, [0 5], 1);",
        "p = np.append(mystery(), [0.1, 0.2])\nodeint(lambda y, t: -p[1] * y, [1], [0, 5])",
    ],
)
def test_a_position_after_a_vector_of_unknown_length_is_not_guessed(script):
    with pytest.raises(hivdash.ModelError, match=r"mystery\(\)"):
        model_for(script)


WITH_TWO_GROUPS = {
    "a.R": "K <- matrix(c(2, 1, 1, 3), 2)\nb <- {}\node(c(1, 2), 0:5, function(t, y, p) list(-b * y), NULL)",
    "a.m": "K = [2 1; 1 3];\nb = {};\node45(@(t, y) -b*y, [0 5], [1; 2]);",
    "a.py": "import numpy as np\nK = np.array([[2, 1], [1, 3]])\nb = {}\nodeint(lambda y, t: -b * y, [1, 2], [0, 5])",
}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("a.R", "2 / max(Re(eigen(K)$values))"),
        ("a.R", "2 / Re(eigen(K)$values[1])"),
        ("a.R", "uniroot(function(x) x - 1, c(0, 2))$root"),
        ("a.R", "integrate(dnorm, 0, 1)$value"),
        ("a.R", "as.numeric(readline('Rate?'))"),
        ("a.R", "2 * det(K)"),
        ("a.R", "pgamma(2, 3)"),
        ("a.R", "read.csv('rates.csv')[1, 2]"),
        ("a.m", "2/max(abs(eig(K)))"),
        ("a.m", "2/max(real(eig(K/2)))"),
        ("a.m", "input('Rate?')"),
        ("a.m", "erfc(0.2)"),
        ("a.m", "integral(@exp, 0, 1)"),
        ("a.py", "2 / max(np.linalg.eigvals(K))"),
        ("a.py", "2 / np.max(np.abs(np.linalg.eigvals(K)))"),
        ("a.py", "2 / np.linalg.eigvals(K).real.max()"),
        ("a.py", "2 / np.real(np.linalg.eig(K)[0].max())"),
        ("a.py", "2 / np.linalg.eigvals(K)[0]"),
        ("a.py", "float(input('Rate?'))"),
        ("a.py", "np.random.uniform(0, 1)"),
        ("a.py", "math.erf(0.2)"),
        ("a.py", "brentq(lambda x: x - 1, 0, 2)"),
    ],
)
def test_a_value_that_must_be_one_number_is_asked_for(name, value):
    text = text_for(WITH_TWO_GROUPS[name].format(value), name)
    assert [each.name for each in open_values(text)] == ["b"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("a.R", "2 * eigen(K)$values"),
        ("a.R", "pgamma(scan('days.txt'), 3)"),
        ("a.R", "read.csv('rates.csv')[, 2]"),
        ("a.R", "0 * read.csv('rates.csv')$rate + 1"),
        ("a.m", "inv(K)"),
        ("a.m", "max(load('rates.txt'))"),
        ("a.py", "np.loadtxt('rates.txt').max(axis=0)"),
        ("a.py", "np.random.uniform(0, 1, 2)"),
    ],
)
def test_a_value_that_may_be_a_vector_is_not_asked_for_as_one_number(name, value):
    with pytest.raises(hivdash.ModelError, match="depends on"):
        text_for(WITH_TWO_GROUPS[name].format(value), name)
