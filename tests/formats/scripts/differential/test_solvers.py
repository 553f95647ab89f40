"""Each solver that we recognise takes its arguments as the real one does."""

import re
import subprocess
import sys

import pytest

import hivdash
from tests.formats.scripts.corpus import model_for

_R = """library(deSolve)
f <- function(t, y, p) list(c(-p[1] * y[1] * y[2] + 0.01 * t, p[1] * y[1] * {infected} - p[2] * y[2]))
out <- {solver}(c(0.9, 0.1), seq(1, 5, 0.01), f, c(0.8, 0.3){options})
cat(sprintf("%.12g", out[nrow(out), 2:3]))
"""
_PYTHON = """from scipy.integrate import odeint, solve_ivp
def f({leading}, b, g):
    return [-b * y[0] * y[1] + 0.01 * t, b * y[0] * y[1] - g * y[1]]
print(*{call})
"""
_MATLAB = """f = @(t, y) [-0.8*y(1)*y(2) + 0.01*t; 0.8*y(1)*y(2) - 0.3*y(2)];
{call};
printf('%.12g ', y(end, :));
"""
_TIGHT = ", rtol = 1e-10, atol = 1e-12"
_ODESET = "[t, y] = {}(f, [1 5], [0.9 0.1], odeset('RelTol', 1e-9, 'AbsTol', 1e-10, 'InitialStep', 1e-5))"
_ADAPTIVE_IN_R = ("ode", "lsoda", "lsode", "lsodar", "vode", "radau", "rk", "dede")
_NOT_IN_OCTAVE = ("ode113", "ode78", "ode89", "ode23t", "ode23tb")  # MATLAB's manual gives them ode45()'s arguments
_REFUSED = {
    "dde23": "s = dde23(@(t, y, Z) -Z, 1, 1, [0 5]);",
    "ddesd": "s = ddesd(@(t, y, Z) -Z, @(t, y) t/2, 1, [0 5]);",
    "ode15i": "[t, y] = ode15i(@(t, y, yp) yp + y, [0 5], 1, -1);",
}


def _in_r(solver, options=_TIGHT, infected="y[2]"):
    return _R.format(solver=solver, options=options, infected=infected)


SOLVER_CASES = {
    "R": {
        **{solver: _in_r(solver) for solver in _ADAPTIVE_IN_R},
        "lsodes": _in_r("lsodes", f"{_TIGHT}, lrw = 1000"),
        "rk4": _in_r("rk4", ""),
        "euler": _in_r("euler", "").replace("seq(1, 5, 0.01)", "seq(1, 5, 1e-5)"),
        "lagvalue": _in_r("dede", infected="(if (t < 2) 0.1 else lagvalue(t - 1, 2))"),
    },
    "Python": {
        "odeint": _PYTHON.format(leading="y, t", call="odeint(f, [0.9, 0.1], [1, 5], (0.8, 0.3), rtol=1e-10)[-1]"),
        "solve_ivp": _PYTHON.format(
            leading="t, y", call="solve_ivp(f, (1, 5), [0.9, 0.1], args=(0.8, 0.3), rtol=1e-10, atol=1e-12).y[:, -1]"
        ),
    },
    "MATLAB": {
        **{
            solver: _MATLAB.format(call=_ODESET.format(solver))
            for solver in ("ode45", "ode23", "ode15s", "ode23s", *_NOT_IN_OCTAVE)
        },
        "odeset": _MATLAB.format(call=_ODESET.format("ode45").replace("odeset(", "odeset(odeset('MaxStep', 1), ")),
        "lsode": _MATLAB.format(call="y = lsode(@(y, t) f(t, y), [0.9 0.1], [1 5])"),
        **_REFUSED,
    },
}
_COMMANDS = {
    "R": (["Rscript"], "script.R"),
    "Python": ([sys.executable, "-I"], "script.py"),
    "MATLAB": (["octave", "--no-gui", "--quiet", "--no-init-file"], "script.m"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "name"), [(each, name) for each in SOLVER_CASES for name in SOLVER_CASES[each] if name not in _REFUSED]
)
def test_a_run_ends_where_the_real_solver_does(language, name, tmp_path):
    script, (command, file_name) = SOLVER_CASES[language][name], _COMMANDS[language]
    (tmp_path / file_name).write_text(re.sub("|".join(rf"{each}\b" for each in _NOT_IN_OCTAVE), "ode45", script))
    done = subprocess.run([*command, file_name], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    model = model_for(script, file_name)
    run = hivdash.simulate(hivdash.scenario(model))
    theirs = list(map(float, done.stdout.split()))
    assert [run[each][-1] for each in model.state_names] == pytest.approx(theirs, rel=1e-5), done.stderr


@pytest.mark.parametrize("name", _REFUSED)
def test_a_solver_of_other_equations_is_refused_by_name(name):
    with pytest.raises(hivdash.ModelError, match=name):
        model_for(_REFUSED[name], "script.m")
