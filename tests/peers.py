"""Runs a file in another program. Each gives the times, and a column for each name."""

import io
import subprocess
import sys

import numpy as np


def in_xppaut(text, folder):
    (folder / "model.ode").write_text(text, "utf-8")
    done = subprocess.run(
        ["xppaut", "model.ode", "-silent"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=120
    )
    assert (folder / "output.dat").exists(), done.stdout[-600:]
    return np.loadtxt(folder / "output.dat")


def in_roadrunner(text, times, names):
    import roadrunner

    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-12, 1e-22
    runner.integrator.maximum_num_steps = 10**6
    return np.array(runner.simulate(times=list(times), selections=["time", *names]))


def _printed_by(command, text, folder):
    (folder / command[-1]).write_text(text, "utf-8")
    printed = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300)
    assert printed.returncode == 0, printed.stderr
    return np.loadtxt(io.StringIO(printed.stdout), delimiter=",", skiprows=1)


def in_python(text, folder):
    return _printed_by([sys.executable, "-I", "script.py"], text, folder)


def in_r(text, folder):
    return _printed_by(["Rscript", "script.R"], text, folder)


def in_octave(text, folder):
    return _printed_by(["octave", "--no-gui", "--quiet", "--no-init-file", "model.m"], text, folder)


def assert_same(ours, theirs, tolerance):
    """To a share of each curve's largest value."""
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    assert ours.shape == theirs.shape
    assert (np.abs(ours - theirs).max(0) <= tolerance * np.abs(theirs).max(0) + 1e-30).all()
