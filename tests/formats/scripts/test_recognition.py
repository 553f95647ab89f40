"""A script's language is told from its content first, and then from its file's name."""

import pytest

from hivdash.formats.languages import language_of

OWN_ODE = "function dy = ode(t, y)\ndy = -2*y;\nend"


@pytest.mark.parametrize(
    ("text", "file_name", "language"),
    [
        (OWN_ODE, "ode.m", "MATLAB"),
        (OWN_ODE, "", "MATLAB"),
        ("ode = @(t, y) -y;\ny = y + h*ode(t, y);", "", "MATLAB"),
        ("y = y + h*ode(t, y);", "steps.m", "MATLAB"),
        ("out = ode(start, times, rates, NULL)", "", "R"),
        ("library(deSolve)\nout = ode(start, times, rates, NULL)", "renamed.m", "R"),
    ],
)
def test_a_function_called_ode_need_not_be_desolves(text, file_name, language):
    assert language_of(text, file_name) == language
