"""What-if analyses of a population whose births follow its size, so that only its shares settle."""

import json

import pytest
from scipy.integrate import solve_ivp

import hivdash
from hivdash.analysis.whatif.comparison import summarise
from hivdash.web.routes import channels
from tests.cases import typed
from tests.pages import request_for

TEXT = """dU/dt = m*N-beta*U*Y/N-(m+v)*U+w*P
dP/dt = v*U-(m+w)*P
dY/dt = beta*U*Y/N-(m+d)*Y
N = U+P+Y
m = 0.02; v = 0.3; w = 0.05; beta = 0.3; d = 0.1
U(0) = 990; Y(0) = 10
infected: Y
"""
R0_FOR_EACH_BETA = (0.02 + 0.05) / (0.02 + 0.05 + 0.3) / (0.02 + 0.1)
# The rates keep changing, so there are no equilibria, but the infection does not die out.
DRIFTING = "infected: I\nb = 0.5; g = 0.1\nS -> I: b*(1 + t)*S*I\nI -> S: g*I\nS(0) = 0.9; I(0) = 0.1\nhorizon: 10"


def settled_share(beta, m=0.02, v=0.3, w=0.05, d=0.1):
    """Return the share that is infected at the end of a long run of the equations for the shares."""

    def rates(_, shares):
        """Return the rates of the protected and the infected shares."""
        p, y = shares
        u = 1 - p - y
        return v * u - (m + w) * p + d * y * p, beta * u * y - (m + d) * y + d * y * y

    return solve_ivp(rates, (0, 20_000), [0, 0.01], "LSODA", rtol=1e-10, atol=1e-12).y[1, -1]


def test_goal_seek_works_in_shares():
    case = typed(TEXT)
    assert hivdash.goal_seek(case, "beta").values == pytest.approx([1 / R0_FOR_EACH_BETA])
    assert hivdash.goal_seek(case, "beta", prevalence=0).values == pytest.approx([1 / R0_FOR_EACH_BETA])
    assert settled_share(hivdash.goal_seek(case, "beta", prevalence=0.05).value) == pytest.approx(0.05, rel=1e-5)


def test_sweeps_and_comparisons_work_in_shares():
    low, high = map(summarise, hivdash.sweep(typed(TEXT), "beta", [0.3, 1]))
    assert (low.r0, low.endemic_prevalence) == (pytest.approx(0.473, abs=5e-4), 0)
    assert (high.r0, high.endemic_prevalence) == pytest.approx((R0_FOR_EACH_BETA, settled_share(1)))
    assert hivdash.compare(typed(TEXT), typed(TEXT, beta=1)).other == high


def test_sensitivity_works_in_shares():
    fixed = dict.fromkeys("mvwd", "fixed")
    result = hivdash.uncertainty(typed(TEXT, beta=1), samples=20, ranges=fixed)
    assert result.r0 == pytest.approx(result.samples[:, 0] * R0_FOR_EACH_BETA)
    assert result.prcc["endemic_prevalence"]["beta"].value == pytest.approx(1)
    page = channels.live(request_for(TEXT, "tab=whatif&part=sensitivity&p.beta=1"))
    assert '"name": "Endemic prevalence"' in json.dumps(page, default=str)


def test_a_prevalence_that_is_not_known_does_not_become_zero():
    case = typed(DRIFTING)
    assert hivdash.compare(case, case.change(b=0.6)).other.endemic_prevalence is None
    assert hivdash.goal_seek(case, "b", prevalence=0.05).value is None
    assert hivdash.goal_seek(case, "b", prevalence=0).value is None
