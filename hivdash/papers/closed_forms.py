"""Give R0 and the equilibria of the five papers' models by explicit formulas.

They make maps and sliders several times quicker than the general search, which the tests run against them. Each
function takes the parameters `p` by name, and returns any states in the order of the model's text.
"""

import math
from collections.abc import Mapping

from scipy.optimize import brentq

from hivdash.models.model import ClosedForm

Named = Mapping[str, float]


def _awareness_endemic(p: Named, r0: float) -> list[float]:
    """Return s, s_h, i₁ and i₂ at the endemic state. A delay does not move it."""
    s = (1 + p["d1"] + p["mu2"]) / p["A"]
    i1 = (1 + p["mu1"]) * (r0 - 1) / p["A"]
    return [s, p["mu1"] * s, i1, p["mu2"] * i1 / (1 + p["d2"])]


def _awareness_r0(p: Named) -> float:
    return p["A"] / ((1 + p["mu1"]) * (1 + p["d1"] + p["mu2"]))


def _awareness_free(p: Named) -> list[float]:
    return [1 / (1 + p["mu1"]), p["mu1"] / (1 + p["mu1"]), 0.0, 0.0]


def _programs_endemic(p: Named, r0: float) -> list[float]:
    """Return X, X*, Y and M at the endemic state."""
    beta, beta1, d = p["beta"], p["beta1"], p["d"]
    programs_per_case = p["k"] * p["alpha"] / p["mu0"]
    leaving = beta + p["lambda"] * programs_per_case
    # Y is the positive root of a·Y² + b·Y − c, written so that nothing cancels.
    a = leaving * beta1 * beta
    b = d * (leaving * (1 - r0 * beta1) + beta1 * beta)
    c = d * d * (r0 - 1)
    root = math.sqrt(b * b + 4 * a * c)
    y = 2 * c / (b + root) if b > 0 else (root - b) / (2 * a)
    x = p["A"] / (leaving * y + d)
    m = programs_per_case * y
    return [x, p["lambda"] * x * m / (beta1 * beta * y + d), y, m]


def _programs_r0(p: Named) -> float:
    return p["beta"] * p["A"] / (p["d"] * (p["alpha"] + p["d"]))


def _programs_free(p: Named) -> list[float]:
    return [p["A"] / p["d"], 0.0, 0.0, 0.0]


def _media_endemic(p: Named, r0: float) -> list[float]:
    """Return X, Y_H, X_M, Y_A and M at the endemic state."""
    d = p["d"]
    aids_per_case = p["delta"] / (p["alpha"] + d)
    media_per_case = p["mu"] * (1 + aids_per_case) / p["mu0"]
    aware_odds = p["lambda"] * media_per_case / (p["lambda0"] + d)
    capacity = p["A"] / d
    lost = p["alpha"] * aids_per_case / d  # by how much each case lowers the population
    # Y_H is the smaller root of (capacity − lost·Y)(R0 − 1 − aware_odds·Y) = R0·(1 + aids_per_case)·Y.
    # The linear coefficient of that quadratic is −(u + v + w), and the root is written so that nothing cancels.
    u = capacity * aware_odds
    v = lost * (r0 - 1)
    w = r0 * (1 + aids_per_case)
    y = 2 * capacity * (r0 - 1) / (u + v + w + math.sqrt((u - v) ** 2 + w * (w + 2 * (u + v))))
    x = (capacity - lost * y) / r0
    return [x, y, aware_odds * x * y, aids_per_case * y, media_per_case * y]


def _media_r0(p: Named) -> float:
    return p["beta"] / (p["delta"] + p["d"])


def _media_free(p: Named) -> list[float]:
    return [p["A"] / p["d"], 0.0, 0.0, 0.0, 0.0]


def _complacency_endemic(p: Named, r0: float) -> list[float]:
    """Return S, I and A at the endemic state, which takes one equation in one unknown."""

    def state(log_n_over_s: float) -> list[float]:
        odds = math.expm1(log_n_over_s)
        s = p["S0"] / (p["mu"] + (p["mu"] + p["lambda"]) * odds)
        return [s, odds * s, p["lambda"] * odds * s / (p["delta"] + p["mu"])]

    # One case replaces itself where R0·exp(−ε·A)·S/N = 1. The unknown is log(N/S).
    log_r0 = math.log(r0)

    def log_replacement(log_n_over_s: float) -> float:
        _, _, aids = state(log_n_over_s)
        return log_r0 - log_n_over_s - p["epsilon"] * aids

    return state(brentq(log_replacement, 0, log_r0, xtol=1e-300, maxiter=2000))


def _complacency_r0(p: Named) -> float:
    return p["beta"] / (p["mu"] + p["lambda"])


def _complacency_free(p: Named) -> list[float]:
    return [p["S0"] / p["mu"], 0.0, 0.0]


_AWARENESS = ClosedForm(_awareness_r0, _awareness_free, _awareness_endemic)
# In the order of the model picker.
CLOSED_FORMS = {
    "awareness": _AWARENESS,
    "delay": _AWARENESS,
    "programs": ClosedForm(_programs_r0, _programs_free, _programs_endemic),
    "media": ClosedForm(_media_r0, _media_free, _media_endemic),
    "complacency": ClosedForm(_complacency_r0, _complacency_free, _complacency_endemic),
}
