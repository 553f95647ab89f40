"""Systems as LaTeX sets them, and the kinds of model that are refused by name."""

import pytest

import hivdash

VALUES = "b = 0.3; g = 0.1; s = 0.1; S(0) = 1; I(0) = 0.1\n"
ROWS = "\\dot{S} &=& -b S I \\\\[2mm]\n\\dot{I} &=& b S I - g\\left\\{ I + s \\right\\} + g s\n"


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ("\\left\\{\\begin{aligned}", "\\end{aligned}\\right."),
        ("\\[ \\left\\{ \\begin{array}{lcl}", "\\end{array} \\right. \\]"),
        ("\\left\\lbrace\n\\begin{split}", "\\end{split}\n\\right."),
        ("\\begin{cases}", "\\end{cases}"),
    ],
)
def test_a_brace_round_the_system(opening, closing):
    model = hivdash.parse_model(f"{VALUES}{opening}\n{ROWS}{closing}")
    assert model.compiled.rhs([1, 0.1], [0.3, 0.1, 0.1]) == pytest.approx([-0.03, 0.02])


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("D^alpha S = -b*S*I", "fractional derivative"),
        ("{}^{C}D_t^{\\alpha} S(t) = -b S I", "fractional derivative"),
        ("^C_0 D^{0.9}_t S = -b S I", "fractional derivative"),
        ("d^αS/dt^α = −bSI", "fractional derivative"),
        ("\\frac{d^{q} S}{dt^{q}} = -b S I", "fractional derivative"),
        ("DᵅS(t) = −bSI", "fractional derivative"),
        ("dS = (-b*S*I) dt - s*S*I dW", "noise term"),
        ("dS(t) = [−bSI]dt + sS dB_1(t)", "noise term"),
        ("dS/dt = -b*S*I + s*S*ξ(t)", "noise term"),
        ("dS/dt = -b*S*I + s*S*dW/dt", "noise term"),
        ("S(t+1) = S(t) - b*S(t)*I(t)", "discrete-time"),
        ("S_{n+1} = S_n - b S_n I_n", "discrete-time"),
        ("S[k + 1] = S[k] - b*S[k]*I[k]", "discrete-time"),
    ],
)
def test_what_is_not_covered_is_said_by_name(line, kind):
    with pytest.raises(hivdash.ModelError, match=f"line 2: .*{kind}.*not cover"):
        hivdash.parse_model(f"{VALUES}{line}\nI' = b*S*I - g*I")


def test_an_ordinary_slip_keeps_its_own_message():
    with pytest.raises(hivdash.ModelError, match="“q” is an unknown name"):
        hivdash.parse_model("dW/dt = -q*W, dB/dt = k*W\nW(0) = 1")
