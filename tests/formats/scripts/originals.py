"""Runs a script in its own language, as far as its first call of a solver, which is made at tight tolerances."""

import io
import re
import subprocess
import sys

import numpy as np

from hivdash.formats.imports.scripts.sources import code_in

POINTS = 38  # so that no sample falls on an event

_R = f"""
suppressMessages(library(deSolve))
.first <- function(y, times, func, parms, method = NULL, ..., events = NULL) {{
  samples <- seq(min(times), max(times), length.out = {POINTS})
  wanted <- sort(unique(c(samples, events$time, events$data$time)))
  out <- .lsoda(y, wanted, func, parms, rtol = 1e-11, atol = 1e-13 * sum(y), hmax = diff(range(times)) / 2000,
                maxsteps = 1e6, events = events, ...)
  write.table(out[out[, 1] %in% samples, 1:(length(y) + 1)], "run.csv", sep = ",", row.names = FALSE, col.names = FALSE)
  quit()
}}
.lsoda <- lsoda
attach(list(ode = .first, lsoda = .first), warn.conflicts = FALSE)
"""
_PYTHON = f"""
import os, sys
from unittest.mock import MagicMock
import numpy, scipy.integrate
_solve = scipy.integrate.solve_ivp
def _first(fun, t_span, y0, args=(), **_):
    span = t_span[0], t_span[-1]
    times = numpy.linspace(*span, {POINTS})
    tight = dict(rtol=1e-11, atol=1e-14, max_step=(span[1] - span[0]) / 2000)
    run = _solve(fun, span, numpy.atleast_1d(y0), "LSODA", times, args=args, **tight)
    numpy.savetxt("run.csv", numpy.vstack([times, run.y]).T, delimiter=",")
    os._exit(0)
def _odeint(func, y0, t, args=(), tfirst=False):
    _first(func if tfirst else lambda t, y, *more: func(y, t, *more), t, y0, args)
scipy.integrate.solve_ivp, scipy.integrate.odeint = _first, _odeint
sys.modules["matplotlib"] = sys.modules["matplotlib.pyplot"] = MagicMock()
sys.modules["pylab"] = numpy
exec(open("script.py", encoding="utf-8").read(), {{"__name__": "__main__"}})
"""
_OCTAVE = f"""function varargout = first(f, times, y0, options, varargin)
  if ischar(f), f = str2func(f); end
  samples = linspace(times(1), times(end), {POINTS})';
  lsode_options("relative tolerance", 1e-11); lsode_options("absolute tolerance", 1e-13 * sum(y0));
  lsode_options("maximum step size", (times(end) - times(1)) / 2000);
  dlmwrite("run.csv", [samples, lsode(@(y, t) f(t, y, varargin{{:}}), y0(:), samples)], "precision", 17);
  exit(0);
end
"""


def _run(command, folder):
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=200)
    assert (folder / "run.csv").exists(), done.stderr[-1000:]
    return np.loadtxt(io.StringIO((folder / "run.csv").read_text()), delimiter=",")


def _code(script):
    return "\n".join(code for _, code in code_in(script).pieces)


def in_r(script, folder):
    (folder / "script.R").write_text(_R + _code(script).replace("deSolve::", ""), "utf-8")
    return _run(["Rscript", "script.R"], folder)


def in_python(script, folder):
    (folder / "script.py").write_text(re.sub(r"(?m)^[%!].*", "", _code(script)), "utf-8")
    return _run([sys.executable, "-I", "-c", _PYTHON], folder)


def in_octave(script, folder, name):
    (folder / "first.m").write_text(_OCTAVE)
    script = re.sub(r"\bode\d+s?\(", "first(", script)
    script = script.replace('lsode ("f", [1; 0.02], (t', "first (@(t, x) f(x, t), [0 50], [1; 0.02], (t")
    is_plain_script = not script.startswith(("function", "1;"))
    if is_plain_script and (functions := re.search(r"(?ms)^function .*", script)):  # Octave needs them first
        script = f"1;\n{functions[0]}\n{script[: functions.start()].replace('clear;', '')}"
    stem = "script_" if is_plain_script else name.removesuffix(".m")
    (folder / f"{stem}.m").write_text(script, "utf-8")
    return _run(["octave", "--no-gui", "--quiet", "--no-init-file", "--eval", stem], folder)
