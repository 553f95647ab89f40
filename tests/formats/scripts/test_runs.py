"""Hand-written steps are read as differential equations, and a run in legs as one run with timed changes."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivdash
from hivdash.errors import ChoiceNeeded
from tests.formats.scripts.corpus import RUNS, STEPS, model_for, text_for, values_of


def last_states(model):
    run = hivdash.simulate(hivdash.scenario(model))
    return [run[name][-1] for name in model.state_names]


def exact_end(name):
    """Return S and I at time 40 in the epidemic that the script of this name solves."""

    def leg(start, duration, b):
        def rates(_, y):
            return [-b * y[0] * y[1], b * y[0] * y[1] - 0.2 * y[1]]

        return solve_ivp(rates, (0, duration), start, rtol=1e-11, atol=1e-14).y[:, -1]

    middle = leg([0.99, 0.01], 10, 0.5) * [0.5 if "pulse" in name else 1, 1]
    return leg(middle, 30, 0.1 if "lockdown" in name else 0.5)


@pytest.mark.parametrize("name", STEPS)
def test_each_form_of_a_run_gives_the_same_epidemic(name):
    model = model_for(STEPS[name], name)
    assert hivdash.scenario(model).t_end == 40
    assert last_states(model)[:2] == pytest.approx(exact_end(name), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", STEPS)
def test_each_script_itself_gives_that_epidemic_but_for_the_error_of_its_steps(name, tmp_path):
    (tmp_path / name).write_text(STEPS[name])
    program = {"py": [sys.executable, "-I"], "R": ["Rscript"], "m": ["octave-cli", "--quiet"]}[name.split(".")[1]]
    printed = subprocess.run([*program, name], cwd=tmp_path, capture_output=True, text=True, timeout=100, check=True)
    theirs = np.array(printed.stdout.split(), dtype=float)
    assert theirs == pytest.approx(exact_end(name), rel=0.2 if "daily" in name else 0.02)


@pytest.mark.parametrize(
    ("name", "horizon", "end"),
    [
        ("axis_in_other_unit.py", 140, [0.05948104574, 0.0001531887941, 0.9403657655]),
        ("callable_class_own_solver.py", 50, [0.02363026414, 0.04257534880, 0.9337943871]),
        ("day_by_day_in_a_table.R", 49, [0.02405520927, 0.04660644848]),
        ("one_handle_per_equation.m", 20, [204.5578141, 95.9585634, 2216.809053]),
        ("second_leg_lockdown.m", 150, [0.885470555, 8.466105938e-09, 0.1145294365]),
    ],
)
def test_a_script_ends_where_its_own_run_does(name, horizon, end):
    model = model_for(RUNS[name], name)
    assert hivdash.scenario(model).t_end == horizon
    assert last_states(model) == pytest.approx(end, rel=1e-4, abs=1e-9)


def test_the_text_of_a_loop_has_its_equations_and_says_how_they_were_read():
    text = text_for(RUNS["euler_loop.py"])
    assert "dS/dt = -b*S*I\ndI/dt = b*S*I - g*I\n" in text
    assert "horizon: 60\n" in text
    assert "the loop on line 6, as the differential equations that its steps solve" in text
    assert "fixed steps of 0.001" in text
    assert values_of(hivdash.parse_model(text)) == {"b": 0.35, "g": 0.1, "init.S": 0.99, "init.I": 0.01, "t_end": 60}


@pytest.mark.parametrize("name", ["generic_rk4.py", "daily_rk4_without_a_step.py", "object_with_a_step_method.py"])
def test_the_stages_of_a_step_leave_no_trace(name):
    text = text_for(STEPS[name], name)
    assert "k1" not in text
    assert len(text.split("dI/dt = ")[1].split("\n")[0]) <= len("b*S*I - g*I")


def test_a_loop_without_a_step_size_says_what_it_takes_for_one():
    assert "each turn is taken as 1 in time" in text_for(STEPS["daily_list_of_rows.py"], "a.py")


def test_the_rest_of_the_population_is_a_state():
    assert model_for(STEPS["daily_growing_vectors.R"], "a.R").state_names == ("S", "I", "R")


def test_a_second_leg_is_a_timed_change_with_a_slider():
    text = text_for(RUNS["second_leg_lockdown.m"], "a.m")
    assert "b = 0.6\nb_2 = 0.1\n" in text
    assert "at 10: b = b_2\n" in text
    assert "has 2 legs" in text


def stepping(before):
    """Return a loop of steps of 0.5 that has some more lines at its top."""
    steps = " S, I = S - h*b*S*I, I + h*(b*S*I - I/5)"
    return f"b, h, S, I, V, shut = 0.5, 0.5, 0.99, 0.01, 0, 0\nfor k in range(200):\n{before}\n{steps}\n"


def test_a_change_at_every_nth_step_is_a_repeating_event():
    text = text_for(stepping(" if k % 14 == 7:\n  V += 0.1*S\n  S -= 0.1*S"), "a.py")
    assert "every 7 from 3.5 until 94.5: " in text
    assert set(hivdash.parse_model(text).state_names) == {"S", "I", "V"}


def test_a_switch_that_stays_set_is_a_parameter_with_events():
    script = stepping(" if I > 0.1: shut = 1\n elif I < 0.01: shut = 0\n b = 0.1 if shut else 0.5")
    text = text_for(script, "a.py")
    assert "when I > 0.1: shut = " in text
    run = hivdash.simulate(hivdash.scenario(hivdash.parse_model(text)), points=2001)
    assert max(run["I"]) == pytest.approx(0.1, rel=0.01)


def test_the_same_change_between_many_legs_is_one_repeating_event():
    script = "def f(y, t): return -y\ny = [1.0]\nfor week in range(10):\n y = 2*odeint(f, y, [0, 7])[-1]"
    assert "every 7 from 7 until 63: y = 2*y" in text_for(script, "a.py")


def test_a_function_of_steps_alone_asks_only_for_its_arguments():
    script = """function sir(N, I, b)
S = N - I;
for n = 1:99
  S(n + 1) = S(n) - b*S(n)*I(n)/N;
  I(n + 1) = I(n) + b*S(n)*I(n)/N - I(n)/5;
end
end"""
    open_values = [line.split()[0] for line in text_for(script, "sir.m").split("\n") if line.endswith("= ?")]
    assert open_values == ["N", "b", "I(0)"]


def test_later_runs_of_a_loop_are_presets():
    script = "for b in [0.5, 0.3]:\n S, I = 0.99, 0.01\n for d in range(50):\n  S, I = S - b*S*I, I + b*S*I - I/5\n"
    assert 'preset "b = 0.3": b = 0.3' in text_for(script, "a.py")


def test_an_axis_in_weeks_does_not_make_the_model_run_in_weeks():
    assert model_for(RUNS["axis_in_other_unit.py"]).presentation.time_unit == "days"


def test_a_function_is_found_in_a_file_of_its_own_name():
    model = model_for(RUNS["drive.R"], "drive.R", (RUNS["flu.R"], "flu.R"))
    assert last_states(model) == pytest.approx([0.1366756042, 0.07128652489], rel=1e-6)


def looping(body):
    return f"import numpy as np\nS, I, b = [0.99], [0.01], 0.5\nfor i in range(50):\n{body}\n"


@pytest.mark.parametrize(
    ("script", "said"),
    [
        (RUNS["helper_taken_for_rates.py"], "holds no model"),
        (looping(" n = np.random.binomial(S[i], b*I[i])\n S.append(S[i] - n)\n I.append(I[i] + n)"), "random numbers"),
        (looping(" n = int(b*S[i]*I[i])\n S.append(S[i] - n)\n I.append(I[i] + n)"), "rounded to whole numbers"),
        (looping(" S.append(S[i] - b*S[i]*I[i-1])\n I.append(I[i] + b*S[i]*I[i-1])"), "a delay"),
        (looping(" S.append(S[i] - b*S[i]*sum(I))\n I.append(I[i] + b*S[i]*I[i])"), "a delay"),
        (looping(" n = b*S[i]*np.mean(I[-7:])\n s, j = S[i] - n, I[i] + n\n S.append(s)\n I.append(j)"), "a delay"),
        ("import math\ntotal = 0\nfor i in range(50):\n    total = total + i*i", "holds no model"),
    ],
)
def test_a_loop_that_is_no_differential_equation_is_refused_for_its_true_reason(script, said):
    with pytest.raises(hivdash.ModelError, match=said):
        text_for(script, "a.py")


TWO_FUNCTIONS = """from scipy.integrate import odeint
def first(y, t): return -y*{}
def second(y, t): return -2*y*{}
odeint(first, [1], [0, 1])
odeint(second, [1], [0, 1])
"""


def test_only_functions_that_can_be_translated_are_offered():
    with pytest.raises(ChoiceNeeded):
        text_for(TWO_FUNCTIONS.format(1, 1))
    text = text_for(TWO_FUNCTIONS.format("spline(t)", 1))
    assert "Read: second" in text
    assert "Left out: first, because the model depends on the function spline()" in text
    with pytest.raises(hivdash.ModelError, match="the function spline"):
        text_for(TWO_FUNCTIONS.format("spline(t)", "spline(t)"))


def with_root(root, change):
    return f"""library(deSolve)
sir <- function(t, y, p) with(as.list(y), list(c(-0.5*S*I, 0.5*S*I - 0.2*I)))
act <- function(t, y, p) {{ {change}; y }}
out <- ode(c(S = 0.99, I = 0.01), c(0, 40), sir, NULL, rtol = 1e-11, atol = 1e-13,
  rootfun = function(t, y, p) {root}, events = list(func = act, root = TRUE))
cat(sprintf("%.9g", out[2, -1]))
"""


ROOTS = [('y["I"] - 0.1', 'y["S"] <- 0.8*y["S"]'), ('y["I"] - 0.1', 'y["I"] <- y["I"]/2'), ("t - 10", "y[1] <- 0.3")]


@pytest.mark.slow
@pytest.mark.parametrize(("root", "change"), ROOTS)
def test_an_event_at_a_root_happens_as_in_desolve(root, change):
    script = with_root(root, change)
    printed = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, timeout=100, check=True)
    assert last_states(model_for(script)) == pytest.approx(np.array(printed.stdout.split(), dtype=float), rel=1e-5)


def test_an_event_at_a_root_waits_for_either_crossing_or_is_refused():
    text = text_for(with_root(*ROOTS[0]))
    assert "when I > 0.1: S = 0.8*S\nwhen I < 0.1: S = 0.8*S\n" in text
    assert "the run goes on" not in text
    with pytest.raises(hivdash.ModelError, match="may cross 0 in both directions"):
        text_for(with_root('y["I"] - 0.1', 'y["I"] <- 2*y["I"]'))
